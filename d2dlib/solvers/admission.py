"""From the relaxation to a set of served pairs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from ..proposal import Proposal
from ..utility import Utility
from .problem import GAP_PER_PAIR, Solution

NO_RATE = 1e-3  # of the tangent rate


def admit(solve_among: Callable[[Any, Array | None], Solution], most_mbps: Array, utility: Utility) -> Proposal:
    """Solve; while some pairs end on the envelope's line, drop the weakest and solve again. Keep the best score.

    `solve_among` takes the pairs to solve for, and the prices of the solve before. `most_mbps` is the most
    that each link could yield: a pair whose links together fall short is in outage under any scheme. The first
    solve leaves out only those, so its bound is the one that holds for the whole problem.
    """
    n_pairs, share = len(most_mbps), np.zeros(most_mbps.shape)
    pairs = np.flatnonzero(most_mbps.sum(axis=1) >= utility.outage_rate_mbps)
    if not len(pairs):
        free = np.zeros((2, most_mbps.shape[-1]))
        return Proposal(share=share, upper_bound=n_pairs * utility.outage_score, prices=free)

    solution = best = first = solve_among(pairs, None)
    bound = first.bound + (n_pairs - len(pairs)) * utility.outage_score
    best_pairs, best_score, fallbacks = pairs, -np.inf, 0
    while True:
        fallbacks += solution.fallbacks
        left_out = (n_pairs - len(pairs)) * utility.outage_score
        score = utility.score(solution.rate_mbps).sum() + left_out
        if score > best_score:
            best, best_pairs, best_score = solution, pairs, score
        if best_score >= solution.value + left_out - GAP_PER_PAIR * n_pairs:
            break  # no subset of these pairs can do better
        weak = weakest(solution.rate_mbps / utility.tangent_rate_mbps, NO_RATE)
        if len(weak) in (0, len(pairs)):
            break
        pairs = np.delete(pairs, weak)
        solution = solve_among(pairs, solution.prices)

    share[best_pairs] = best.share
    power = None
    if best.power is not None:
        power = np.zeros(share.shape)
        power[best_pairs] = best.power
    return Proposal(share=share, d2d_mw_per_hz=power, upper_bound=bound, prices=first.prices, fallbacks=fallbacks)


def weakest(of_needed_rate: Array, nothing: float) -> Any:
    """Pairs that get at most `nothing`, and the weakest of those that fall short: one, or a quarter if many do."""
    idle, short = (of_needed_rate <= nothing).sum(), ((of_needed_rate > nothing) & (of_needed_rate < 1)).sum()
    return np.argsort(of_needed_rate)[: idle + min(short, max(1, short // 4))]
