"""Gains known with an error, and the margin that makes up for it."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from . import _checks as check
from .network import Network
from .scenario import stream

_UNCERTAIN = ("gain_d2d_to_bs", "gain_d2d", "gain_cellular_to_d2d")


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
    gains = {}
    for key, name in enumerate(_UNCERTAIN):
        true = getattr(network, name)
        shift_db = gain_error_db * stream(seed, key).standard_normal(true.shape)
        if name == "gain_d2d_to_bs":  # overrating this gain is the same as shrinking every budget
            shift_db += backoff_db
        gains[name] = np.minimum(true * 10 ** (shift_db / 10), 1.0)
    return replace(network, **gains)
