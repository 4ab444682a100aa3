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

MOST_ERROR_DB = 100
# The random stream of each kind of gain. These numbers fix the errors that a seed gives: never change them.
STREAMS = {"gain_d2d_to_bs": 0, "gain_d2d": 1, "gain_cellular_to_d2d": 2, "gain_d2d_to_d2d": 3}


def backoff_for_db(gain_error_db: float, probability: float) -> float:
    """The `backoff_db` at which a cellular user loses more than beta with at most about this probability.

    `gain_error_db` is the standard deviation of the errors in the gains, as in `allocate`.

    An optimum seldom puts more than two pairs on a channel. The channel's budget holds if neither pair's gain was
    underestimated by more than the back-off. So the back-off is the error that is exceeded with half the
    `probability`. docs/schemes.md says where this rule fails.

    Examples
    --------
    >>> round(backoff_for_db(gain_error_db=3, probability=0.05), 2)
    5.88
    """
    gain_error_db = check.number("gain_error_db", gain_error_db, least=0)
    probability = check.number("probability", probability, above=0, most=1)
    return gain_error_db * abs(NormalDist().inv_cdf(probability / 2))


def estimate(network: Network, gain_error_db: float, backoff_db: float, seed: int) -> Network:
    """The network as a scheme sees it. The base station measures its own cellular users exactly."""
    gain_error_db = check.number("gain_error_db", gain_error_db, least=0, most=MOST_ERROR_DB)
    backoff_db = check.number("backoff_db", backoff_db, least=0, most=check.MOST_DB)
    if not gain_error_db and not backoff_db:
        return network

    most_gain = 1.0 if network.has_cellular_users else inf  # the most that a `Network` accepts
    seen = partial(_seen, gain_error_db, seed, most_gain)
    between_pairs = network.pair_to_pair
    if between_pairs is not None:  # these gains are many, so their errors are drawn only if they are read
        between_pairs = Deferred(between_pairs.shape, partial(seen, STREAMS["gain_d2d_to_d2d"], between_pairs))
    return replace(
        network,
        # Overrating the gains to the base station shrinks every budget.
        gain_d2d_to_bs=seen(STREAMS["gain_d2d_to_bs"], network.gain_d2d_to_bs, bias_db=backoff_db),
        gain_d2d=seen(STREAMS["gain_d2d"], network.gain_d2d),
        gain_cellular_to_d2d=seen(STREAMS["gain_cellular_to_d2d"], network.gain_cellular_to_d2d),
        pair_to_pair=between_pairs,
    )


def _seen(error_db: float, seed: int, most: float, key: int, true: Array | Deferred, bias_db: float = 0.0) -> Array:
    """The `true` gains, raised by `bias_db` and a normal error in dB from the stream `key`, up to `most`."""
    gain = np.asarray(true)
    off_by_db = error_db * stream(seed, key).standard_normal(gain.shape) + bias_db
    return np.minimum(gain * 10 ** (off_by_db / 10), most)
