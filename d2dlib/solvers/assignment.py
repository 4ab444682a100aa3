"""The best one-to-one assignment of pairs to channels."""

from typing import Any

from .._checks import Array
from ..cell.scoring import Scoring


def best_assignment(rate_mbps: Array, scoring: Scoring) -> tuple[Any, Any]:
    """Indices of the pairs and channels that maximise the score, given each link's rate (Hungarian method)."""
    from scipy.optimize import linear_sum_assignment

    pairs, channels = linear_sum_assignment(scoring.score(rate_mbps) - scoring.outage_score[:, None], maximize=True)
    served = scoring.serves(rate_mbps[pairs, channels])
    return pairs[served], channels[served]
