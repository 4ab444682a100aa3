"""From the relaxation to a set of served pairs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring
from .proposal import Proposal
from .solution import GAP_PER_PAIR, Solution, warn_of_open_gap

# The solvers maximise the score's *envelope*: a straight line up to a rate called the *knee*, then the utility.
# On that line a pair scores less than the envelope says, so it may be better left out. See `Scoring`.

NO_RATE = 1e-3  # a pair with this fraction of the knee's rate, or less, has been given nothing
DROP_ONE_IN = 4  # of many pairs that fall short, since a solve for each would be slow

Solver = Callable[[Any, Array | None], Solution]  # from a problem, and the prices of the solve before


class Trial(NamedTuple):
    """A solve for some of the N pairs."""

    pairs: Any  # their indices
    solution: Solution
    rate_mbps: Array  # (N,) with 0 for the others


def admit(problem: Any, solve: Solver) -> Proposal:
    """Solve; while some pairs end on the envelope's line, drop the weakest and solve again. Keep the best score.

    `problem` is a `Problem` or a `PowerProblem`. A pair whose links together fall short is in outage under any scheme.
    The first solve leaves out only those, so its bound is the one that holds for the whole problem.
    """
    scoring = problem.scoring
    n, m = problem.load.shape
    pairs = scoring.serves(problem.most_mbps.sum(axis=1)).nonzero()[0]  # those that could be served at all
    if not len(pairs):
        return Proposal(share=np.zeros((n, m)), upper_bound=scoring.outage_score.sum(), prices=np.zeros((2, m)))

    trials = _trials(problem, pairs, solve)
    first = trials[0]
    best = _best(trials, scoring)
    if not (first.solution.certified and best.solution.certified):
        warn_of_open_gap()

    power = best.solution.power
    return Proposal(
        share=_for_all_pairs(best.solution.share, best.pairs, n),
        d2d_mw_per_hz=None if power is None else _for_all_pairs(power, best.pairs, n),
        upper_bound=first.solution.bound + _score_of_the_rest(first.pairs, scoring),
        prices=first.solution.prices,
        fallbacks=sum(trial.solution.fallbacks for trial in trials),
    )


def weakest(of_needed_rate: Array, nothing: float) -> Any:
    """Pairs that get at most `nothing`, and the weakest of those that fall short: one, or a quarter if many do.

    `of_needed_rate` is each pair's rate as a fraction of what it needs. The answer holds indices into it.
    """
    n_idle = int(np.count_nonzero(of_needed_rate <= nothing))
    n_short = int(np.count_nonzero(of_needed_rate < 1)) - n_idle
    n_dropped = n_idle
    if n_short > 0:
        n_dropped += max(1, n_short // DROP_ONE_IN)
    return np.argsort(of_needed_rate)[:n_dropped]


def _trials(problem: Any, pairs: Any, solve: Solver) -> list[Trial]:
    """Solves for ever fewer of these pairs."""
    scoring = problem.scoring
    latest = _trial(problem, pairs, solve, near=None)
    trials = [latest]
    while _another_may_do_better(latest, _best(trials, scoring), scoring):
        weak = weakest(latest.solution.rate_mbps / scoring.knee_mbps, NO_RATE)
        if not len(weak):
            break
        if scoring.other_formula:  # its knee may lie far above the outage rate, so that all could be served under it
            all_served = problem._replace(scoring=scoring.without_admission())
            trials.append(_trial(all_served, latest.pairs, solve, near=None))
        if len(weak) == len(latest.pairs):
            break
        latest = _trial(problem, np.delete(latest.pairs, weak), solve, near=latest.solution.prices)
        trials.append(latest)
    return trials


def _trial(problem: Any, pairs: Any, solve: Solver, near: Array | None) -> Trial:
    """One solve for these pairs. `near` holds the prices of a similar problem, as a starting point."""
    solution = solve(problem.among(pairs), near)
    return Trial(pairs, solution, _for_all_pairs(solution.rate_mbps, pairs, len(problem.load)))


def _best(trials: list[Trial], scoring: Scoring) -> Trial:
    """The earliest of those with the highest score."""
    best = trials[0]
    for trial in trials[1:]:
        if scoring.advantage(trial.rate_mbps, best.rate_mbps) > 0:
            best = trial
    return best


def _another_may_do_better(latest: Trial, best: Trial, scoring: Scoring) -> bool:
    """Whether to leave out more pairs. No subset of the latest ones can score more than their envelope does."""
    solution = latest.solution
    if scoring.other_formula and not scoring.serves(solution.rate_mbps).all():
        return True  # beside the outage score of a steep utility, the solver cannot see the other pairs

    # Fewer pairs gain at most what the envelope overrates, which is nothing under the sum rate.
    envelope_over_score = solution.value - scoring.score(latest.rate_mbps)[latest.pairs].sum()
    lead = 0.0 if best is latest else scoring.advantage(best.rate_mbps, latest.rate_mbps)
    return envelope_over_score - lead > GAP_PER_PAIR * solution.unit * len(latest.rate_mbps)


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
