"""What a solver of a convex problem returns, and how near the optimum it has to be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring

GAP_PER_PAIR = 1e-6  # in the problem's unit
SPECKS = (1e-4, 1e-7, 0.0)  # shares under these fractions of their largest value are tried as zero, in turn
TINY = 1e-100  # stands in for a 0 that would be divided by


class Solution(NamedTuple):
    """Feasible shares, their rates and value, and the bound that `prices` prove."""

    share: Array
    rate_mbps: Array
    value: float
    bound: float
    prices: Array
    unit: float
    fallbacks: int = 0
    power: Array | None = None

    @property
    def certified(self) -> bool:
        """Whether the value is proven to be within `GAP_PER_PAIR` of the optimum. False for NaN."""
        return abs(self.bound - self.value) <= GAP_PER_PAIR * self.unit * len(self.share)


def unit_of(scoring: Scoring, most_mbps: Callable[[], Array]) -> float:
    """The size of prices and tolerances: the mean weight under a logarithm, else what a pair's best link is worth."""
    if scoring.scale and not scoring.linear:
        return scoring.mean_weight
    best_mbps = most_mbps().max(axis=1)
    typical = np.mean if scoring.linear else np.median  # a steep utility's mean is that of its weakest pair
    return float(typical(scoring.slope(best_mbps) * best_mbps)) or scoring.mean_weight
