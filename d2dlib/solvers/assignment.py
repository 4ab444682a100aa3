"""The best one-to-one assignment of pairs to channels."""

from typing import Any

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring


def best_assignment(rate_mbps: Array, scoring: Scoring) -> Any:
    """(N, M) whether a link is among those that maximise the score, given each one's rate (Hungarian method)."""
    from scipy.optimize import linear_sum_assignment

    gain = scoring.score(rate_mbps) - scoring.outage_score[:, None]
    pairs, channels = linear_sum_assignment(gain, maximize=True)
    chosen = np.zeros(rate_mbps.shape, dtype=bool)
    chosen[pairs, channels] = True
    return chosen & scoring.serves(rate_mbps)
