"""What a solver of a convex problem returns, and how near the optimum it has to be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array, warn
from ..cell.scoring import Scoring

GAP_PER_PAIR = 1e-6  # in the problem's unit
SPECKS = (1e-4, 1e-7, 0.0)  # shares under these fractions of their largest value are tried as zero, in turn
TINY = 1e-100  # stands in for a 0 that would be divided by

# The rows of a (2, M) array that has a value for each limit of each channel, such as the prices.
SPECTRUM = 0
BUDGET = 1


class Solution(NamedTuple):
    """Feasible shares, their rates and value, and the bound that `prices` prove."""

    share: Array  # (N, M)
    rate_mbps: Array  # (N,)
    value: float  # of the score's envelope, at these rates
    bound: float  # no feasible shares have a higher value
    prices: Array  # (2, M) of each channel's spectrum and budget
    unit: float  # what the gap between the value and the bound is measured in
    fallbacks: int = 0  # 1 if CVXPY had to stand in for our own solver
    power: Array | None = None  # (N, M), if the problem chooses powers

    @property
    def certified(self) -> bool:
        """Whether the value is proven to be within `GAP_PER_PAIR` of the optimum. False for NaN."""
        return abs(self.bound - self.value) <= GAP_PER_PAIR * self.unit * len(self.share)


def warn_of_open_gap() -> None:
    """Say that an answer is feasible and its bound true, but that the two are further apart than was asked."""
    warn(
        "the solver could not close its gap between score and bound on this network. "
        "It gives its best answer, and a looser upper_bound. "
        "The utility may be too steep, or some gains, powers or weights may be many orders of magnitude from the rest"
    )


def unit_of(scoring: Scoring, most_mbps: Callable[[], Array]) -> float:
    """The size of prices and tolerances: the mean weight under a logarithm, else what a pair's best link is worth.

    `most_mbps` gives the (N, M) rate of each link, and is called only if that is needed.
    """
    if not scoring.linear and not scoring.other_formula:
        return scoring.mean_weight

    best_mbps = most_mbps().max(axis=1)
    # What a link is worth: its rate, times what one more Mbit/s would add to the score.
    worth = scoring.slope(best_mbps) * best_mbps
    if scoring.linear:
        typical = worth.mean()
    else:
        typical = np.median(worth)  # a steep utility's mean is that of its weakest pair
    return float(typical) if typical else scoring.mean_weight  # a unit of 0 could not be divided by
