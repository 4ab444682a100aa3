"""From the relaxation to a set of served pairs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from ..proposal import Proposal
from ..utility import Utility
from .problem import GAP_PER_PAIR, Solution

NO_RATE = 1e-3  # of the tangent rate


def admit(solve_among: Callable[[Any], Solution], most_mbps: Array, utility: Utility) -> Proposal:
    """Solve for all pairs; while some end on the envelope's line, drop the weakest and solve again.

    The first to go are those whose `most_mbps`, a rate that they could not pass even alone, is an outage.
    The best score met is kept. Only the first solve has every pair in it, so its bound is the one reported.
    """
    n_pairs = len(most_mbps)
    pairs = np.arange(n_pairs)
    solution = best = first = solve_among(slice(None))
    best_pairs, best_score, fallbacks = pairs, -np.inf, 0
    while True:
        fallbacks += solution.fallbacks
        left_out = (n_pairs - len(pairs)) * utility.outage_score
        score = utility.score(solution.rate_mbps).sum() + left_out
        if score > best_score:
            best, best_pairs, best_score = solution, pairs, score
        if best_score >= solution.value + left_out - GAP_PER_PAIR * n_pairs:
            break  # no subset of these pairs can do better
        along_line = solution.rate_mbps / utility.tangent_rate_mbps
        hopeless = np.flatnonzero(most_mbps[pairs] < utility.outage_rate_mbps)
        weak = hopeless if (along_line[hopeless] > NO_RATE).any() else _weakest(along_line)
        pairs = np.delete(pairs, weak)
        if not len(pairs) or not len(weak):
            break
        solution = solve_among(pairs)

    def for_all_pairs(rows: Any) -> Any:
        whole = np.zeros_like(first.share)
        whole[best_pairs] = rows
        return whole

    return Proposal(
        share=for_all_pairs(best.share),
        d2d_mw_per_hz=None if best.power is None else for_all_pairs(best.power),
        upper_bound=first.bound,
        prices=first.prices,
        fallbacks=fallbacks,
    )


def _weakest(along_line: Any) -> Any:
    """Pairs that get nothing, and the weakest on the line: one, or a quarter of them where there are many."""
    idle, on_line = (along_line <= NO_RATE).sum(), ((along_line > NO_RATE) & (along_line < 1)).sum()
    return np.argsort(along_line)[: idle + min(on_line, max(1, on_line // 4))]
