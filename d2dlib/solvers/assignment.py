"""The best one-to-one assignment of pairs to channels."""

from typing import Any

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring


def best_assignment(rate_mbps: Array, scoring: Scoring, cellular_loss: Any = 0.0) -> Any:
    """(N, M) whether a link is among those that maximise the score, given each one's rate (Hungarian method).

    `cellular_loss` is what each link would take off the score; see `Scoring.cellular_loss`.
    """
    from scipy.optimize import linear_sum_assignment

    gain = scoring.score(rate_mbps) - scoring.outage_score[:, None] - cellular_loss  # over leaving the pair out
    pairs, channels = linear_sum_assignment(np.maximum(gain, 0), maximize=True)  # a channel may also stay unused
    chosen = np.zeros(rate_mbps.shape, dtype=bool)
    chosen[pairs, channels] = True
    chosen &= scoring.serves(rate_mbps) & (gain >= 0)  # the method also matches links of no use
    if not scoring.other_formula:
        return chosen

    # The outage score of a steep utility drowns the others. Then `gain` has settled only how many pairs are left out.
    return _best_without(scoring.weights[~chosen.any(axis=1)], rate_mbps, scoring)


def _best_without(left_out_weights: Array, rate_mbps: Array, scoring: Scoring) -> Any:
    """The best assignment that leaves out one pair for each of these weights. No outage score enters it."""
    from scipy.optimize import linear_sum_assignment

    n, m = rate_mbps.shape
    link_score = np.where(scoring.serves(rate_mbps), scoring.score(rate_mbps), -np.inf)

    # A pair is left out by taking a seat that is reserved for its weight. No link scores more, so all seats are taken.
    top_score = scoring.score(np.full(n, rate_mbps.max(initial=0)))
    may_sit = scoring.weights[:, None] == left_out_weights
    seat_score = np.where(may_sit, top_score[:, None], -np.inf)

    places = np.hstack([link_score, seat_score])
    taken = np.zeros(places.shape, dtype=bool)
    taken[linear_sum_assignment(places, maximize=True)] = True
    return taken[:, :m]  # without the seats
