"""From the relaxation to a set of served pairs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring
from .problem import GAP_PER_PAIR, Solution
from .proposal import Proposal

NO_RATE = 1e-3  # of the tangent rate


def admit(solve_among: Callable[[Any, Array | None], Solution], most_mbps: Array, scoring: Scoring) -> Proposal:
    """Solve; while some pairs end on the envelope's line, drop the weakest and solve again. Keep the best score.

    `solve_among` takes the pairs to solve for, and the prices of the solve before. `most_mbps` is the most
    that each link could yield: a pair whose links together fall short is in outage under any scheme. The first
    solve leaves out only those, so its bound is the one that holds for the whole problem. The sum rate is its own
    envelope, so there the first solve is the last.
    """
    n_pairs, share, outage = len(most_mbps), np.zeros(most_mbps.shape), scoring.outage_score
    pairs = scoring.serves(most_mbps.sum(axis=1)).nonzero()[0]
    if not len(pairs):
        return Proposal(share=share, upper_bound=outage.sum(), prices=np.zeros((2, most_mbps.shape[-1])))

    solution = best = first = solve_among(pairs, None)
    left_out = 0.0 if len(pairs) == n_pairs else np.delete(outage, pairs).sum()
    bound, best_pairs, best_score, fallbacks = first.bound + left_out, pairs, -np.inf, 0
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
