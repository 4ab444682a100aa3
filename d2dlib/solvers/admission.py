"""From the relaxation to a set of served pairs."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from .._checks import Array
from .proposal import Proposal
from .solution import GAP_PER_PAIR, Solution

NO_RATE = 1e-3  # of the tangent rate


def admit(problem: Any, solve: Callable[[Any, Array | None], Solution]) -> Proposal:
    """Solve; while some pairs end on the envelope's line, drop the weakest and solve again. Keep the best score.

    `problem` is a `Problem` or a `PowerProblem`. `solve` takes one, and the prices of the solve before. A pair whose
    links together fall short is in outage under any scheme. The first solve leaves out only those, so its bound is the
    one that holds for the whole problem. The sum rate is its own envelope, so there the first solve is the last.
    """
    scoring, (n_pairs, m) = problem.scoring, problem.load.shape
    share, outage = np.zeros((n_pairs, m)), scoring.outage_score
    pairs = scoring.serves(problem.most_mbps.sum(axis=1)).nonzero()[0]
    if not len(pairs):
        return Proposal(share=share, upper_bound=outage.sum(), prices=np.zeros((2, m)))

    solution = best = first = solve(problem.among(pairs), None)
    left_out = outage.sum() - outage[pairs].sum()
    bound, best_pairs, best_score, fallbacks = first.bound + left_out, pairs, -inf, 0
    while True:
        fallbacks += solution.fallbacks
        rate_mbps = np.zeros(n_pairs)
        rate_mbps[pairs] = solution.rate_mbps
        score = scoring.score(rate_mbps).sum()
        if score > best_score:
            best, best_pairs, best_score = solution, pairs, score
        if best_score >= solution.value + left_out - GAP_PER_PAIR * solution.unit * n_pairs:
            break  # no subset of these pairs can do better
        weak = weakest(solution.rate_mbps / scoring.knee_mbps, NO_RATE)
        if len(weak) in (0, len(pairs)):
            break
        pairs, left_out = np.delete(pairs, weak), left_out + outage[pairs[weak]].sum()
        solution = solve(problem.among(pairs), solution.prices)

    share[best_pairs] = best.share
    if (power := best.power) is not None:
        power = np.zeros_like(share)
        power[best_pairs] = best.power
    return Proposal(share=share, d2d_mw_per_hz=power, upper_bound=bound, prices=first.prices, fallbacks=fallbacks)


def weakest(of_needed_rate: Array, nothing: float) -> Any:
    """Pairs that get at most `nothing`, and the weakest of those that fall short: one, or a quarter if many do."""
    idle = (of_needed_rate <= nothing).sum()
    short = (of_needed_rate < 1).sum() - idle
    return np.argsort(of_needed_rate)[: idle + min(short, max(1, short // 4))]
