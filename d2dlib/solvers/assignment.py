"""The best one-to-one assignment of pairs to channels."""

from typing import Any

from scipy.optimize import linear_sum_assignment

from .._checks import Array
from ..utility import Utility


def best_assignment(rate_mbps: Array, utility: Utility) -> tuple[Any, Any]:
    """Indices of the pairs and channels that maximise the score, given each link's rate (Hungarian method)."""
    pairs, channels = linear_sum_assignment(utility.score(rate_mbps) - utility.outage_score, maximize=True)
    served = rate_mbps[pairs, channels] >= utility.outage_rate_mbps
    return pairs[served], channels[served]
