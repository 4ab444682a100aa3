"""From the relaxation to a set of served pairs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring
from .proposal import Proposal
from .solution import GAP_PER_PAIR, Solution

NO_RATE = 1e-3  # a pair with this fraction of the knee's rate, or less, has been given nothing
DROP_ONE_IN = 4  # of many pairs that fall short, since a solve for each would be slow

Solver = Callable[[Any, Array | None], Solution]  # from a problem, and the prices of the solve before


class Trial(NamedTuple):
    """A solve for some of the N pairs."""

    pairs: Any  # their indices
    solution: Solution
    scores: Array  # (N,) each pair's part of the score; the others are in outage


def admit(problem: Any, solve: Solver) -> Proposal:
    """Solve; while some pairs end on the envelope's line, drop the weakest and solve again. Keep the best score.

    `problem` is a `Problem` or a `PowerProblem`. A pair whose links together fall short is in outage under any scheme.
    The first solve leaves out only those, so its bound is the one that holds for the whole problem.
    """
    scoring = problem.scoring
    n, m = problem.load.shape
    pairs = scoring.serves(problem.most_mbps.sum(axis=1)).nonzero()[0]
    if not len(pairs):
        return Proposal(share=np.zeros((n, m)), upper_bound=scoring.outage_score.sum(), prices=np.zeros((2, m)))

    first = best = latest = _trial(problem, pairs, solve, near=None)
    fallbacks = first.solution.fallbacks
    while _fewer_may_do_better(latest, best, scoring):
        weak = weakest(latest.solution.rate_mbps / scoring.knee_mbps, NO_RATE)
        if len(weak) in (0, len(latest.pairs)):
            break
        latest = _trial(problem, np.delete(latest.pairs, weak), solve, near=latest.solution.prices)
        fallbacks += latest.solution.fallbacks
        if latest.scores.sum() > best.scores.sum():
            best = latest

    power = best.solution.power
    return Proposal(
        share=_for_all_pairs(best.solution.share, best.pairs, n),
        d2d_mw_per_hz=None if power is None else _for_all_pairs(power, best.pairs, n),
        upper_bound=first.solution.bound + _score_of_the_rest(first.pairs, scoring),
        prices=first.solution.prices,
        fallbacks=fallbacks,
    )


def weakest(of_needed_rate: Array, nothing: float) -> Any:
    """Pairs that get at most `nothing`, and the weakest of those that fall short: one, or a quarter if many do.

    `of_needed_rate` is each pair's rate as a fraction of what it needs. The answer holds indices into it.
    """
    n_idle = np.count_nonzero(of_needed_rate <= nothing)
    n_short = np.count_nonzero(of_needed_rate < 1) - n_idle
    n_dropped = n_idle
    if n_short > 0:
        n_dropped += max(1, n_short // DROP_ONE_IN)
    return np.argsort(of_needed_rate)[:n_dropped]


def _trial(problem: Any, pairs: Any, solve: Solver, near: Array | None) -> Trial:
    solution = solve(problem.among(pairs), near)
    rate_mbps = _for_all_pairs(solution.rate_mbps, pairs, len(problem.load))
    return Trial(pairs, solution, problem.scoring.score(rate_mbps))


def _fewer_may_do_better(latest: Trial, best: Trial, scoring: Scoring) -> bool:
    """No subset of the latest pairs can score more than their envelope does. The sum rate is its own envelope."""
    most = latest.solution.value + _score_of_the_rest(latest.pairs, scoring)
    return best.scores.sum() < most - GAP_PER_PAIR * latest.solution.unit * len(best.scores)


def _score_of_the_rest(pairs: Any, scoring: Scoring) -> float:
    """What the pairs that are not among these score together, in outage."""
    if len(pairs) == len(scoring.weights):
        return 0.0
    return np.delete(scoring.outage_score, pairs).sum()


def _for_all_pairs(values: Array, pairs: Any, n_pairs: int) -> Array:
    """The values of some pairs, with zeros for the others."""
    if len(pairs) == n_pairs:
        return values
    padded = np.zeros((n_pairs, *values.shape[1:]))
    padded[pairs] = values
    return padded
