"""Gains known with an error, and the margin that makes up for it."""

from dataclasses import replace
from functools import partial
from math import inf
from statistics import NormalDist

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.deferred import Deferred
from ..cell.network import Network
from ..cell.streams import stream


def backoff_for_db(gain_error_db: float, probability: float) -> float:
    """The `backoff_db` at which a cellular user loses more than beta with at most about this probability.

    The margin is the error's upper quantile at half the probability: an optimum seldom puts more than two
    pairs on a channel, and the budget holds if neither's gain was underestimated by more than the margin.
    docs/schemes.md gives its limits.

    Examples
    --------
    >>> round(backoff_for_db(gain_error_db=3, probability=0.05), 2)
    5.88
    """
    gain_error_db = check.number("gain_error_db", gain_error_db, least=0)
    return gain_error_db * abs(NormalDist().inv_cdf(check.number("probability", probability, above=0, most=1) / 2))


def estimate(network: Network, gain_error_db: float, backoff_db: float, seed: int) -> Network:
    """The network as a scheme sees it. The base station measures its own cellular users exactly."""
    gain_error_db = check.number("gain_error_db", gain_error_db, least=0, most=100)
    backoff_db = check.number("backoff_db", backoff_db, least=0, most=300)
    if not gain_error_db and not backoff_db:
        return network
    seen = partial(_seen, gain_error_db, seed, 1.0 if network.has_cellular_users else inf)
    between = network.pair_to_pair
    return replace(
        network,
        gain_d2d_to_bs=seen(0, network.gain_d2d_to_bs, backoff_db),  # overrating it shrinks every budget
        gain_d2d=seen(1, network.gain_d2d),
        gain_cellular_to_d2d=seen(2, network.gain_cellular_to_d2d),
        pair_to_pair=between and Deferred(between.shape, partial(seen, 3, between)),
    )


def _seen(error_db: float, seed: int, most: float, key: int, true: Array | Deferred, bias_db: float = 0.0) -> Array:
    gain = np.asarray(true)
    return np.minimum(gain * 10 ** ((error_db * stream(seed, key).standard_normal(gain.shape) + bias_db) / 10), most)
