"""The paper's distributed algorithm, `dual`, with a feasible allocation recovered from its rounds."""

from collections.abc import Iterator
from math import fsum, inf
from typing import Any

import numpy as np

from .. import _checks as check
from .. import dual
from .._checks import Array, name_of
from ..cell.network import Network
from ..solvers.compiled import compiled
from ..solvers.fixed_power import dual_rounds
from ..solvers.fixed_power.problem import Problem
from ..solvers.fixed_power.recovery import recover
from ..solvers.proposal import Earlier, Proposal
from ..solvers.signalling import Record, check_room, earlier_prices, gap_goal, newest_heard, values_around_rounds
from ..solvers.solution import TINY

# D is the dual function: the upper bound on the score that a round's prices prove.
# A *recovery* makes a feasible allocation of the pairs' requests, which may themselves break the limits.

FIRST_RECOVERY = 16  # rounds; by then the pairs have named their good channels
RUNAWAY_PRICE = 1e100  # in the problem's unit
VALUES_PER_ANSWER = 3  # a channel, a share and a surplus


def distributed(
    network: Network,
    beta: Array,
    seed: int,
    *,
    rounds: int = 1000,
    gap_per_pair: float = 1e-3,
    step: str | dual.StepRule = "dynamic",
    step_size: float | None = None,
    recovery: str = "matching",
    history: bool = False,
    warm_start: Earlier | None = None,
    loss_probability: float = 0.0,
    max_delay_rounds: int = 0,
) -> Proposal:
    """Projected subgradient steps on the dual, with a feasible allocation recovered as the rounds double.

    Parameters
    ----------
    rounds, gap_per_pair
        Stop after this many rounds, or once the score is this near the bound. A gap of 0 plays every round.
    step, step_size
        "dynamic" is the paper's target-level rule, and `step_size` its factor, under 2. "constant" takes
        steps of `step_size`, and "diminishing" divides that by the root of the round's number. A function
        ``step(t, excess, gap)`` is a rule of your own, like those in `d2dlib.dual`.
    recovery
        "matching" is ours: the best assignment of pairs to channels that they have asked for. The paper's method,
        unaided, is "last" or "average": the requests of the last round or of all, scaled down until they fit.
    history
        Keep the prices, loads and bounds of every round.
    warm_start
        An earlier allocation, whose prices replace the paper's starting prices of 1.
    loss_probability, max_delay_rounds
        Each pair misses each broadcast with this probability, or hears it up to this many rounds late.
    """
    rounds = check.count("rounds", rounds, least=1)
    history = check.flag("history", history)
    check.choice("recovery", recovery, ("matching", "last", "average"))
    problem = Problem.of(network, beta)
    goal = gap_goal(gap_per_pair, problem.scoring, problem.unit)
    steps = dual_rounds.Steps.of(step, step_size, problem.unit)

    run = _Run(problem, rounds, recovery, warm_start)
    if loss_probability != 0 or max_delay_rounds != 0:
        run.add_faults(newest_heard(rounds, network.n_pairs, loss_probability, max_delay_rounds, seed))

    for stop in _doubling(rounds):
        run.play_until(stop, steps)
        run.recover()
        if goal > 0 and run.gap() <= goal:
            break
    run.prove_bound()
    return run.proposal(history)


def _doubling(rounds: int) -> Iterator[int]:
    """The numbers of rounds after which an allocation is recovered: 16, 32, 64 and so on, and the last."""
    stop = FIRST_RECOVERY
    while stop < rounds:
        yield stop
        stop *= 2
    yield rounds


class _Run:
    """One run of the scheme: the rounds played so far, and the allocation in hand."""

    def __init__(self, problem: Problem, rounds: int, recovery: str, warm_start: Earlier | None) -> None:
        n, m = problem.rate.shape
        check_room(rounds, n, m)
        self.problem = problem
        self.recovery = recovery
        self.is_counted = _counted_pairs(problem)
        self.market = _open_market(problem, self.is_counted)
        self.ledger = _open_ledger(problem, self.market, rounds, warm_start)
        # The log shares the ledger's prices and demand, so the rounds fill those in.
        self.log = Record(self.ledger.prices, self.ledger.demand, np.full(rounds, inf), np.full(rounds, -inf))

        self.played = 0
        self.share = np.zeros((n, m))
        self.scores = np.array([-inf])  # of the counted pairs; any first allocation beats this stand-in
        self.faulty = False
        self.acknowledged: list[Array] = []  # under faults, the prices that every pair has been made to answer

    def add_faults(self, heard: Any) -> None:
        """Let each pair answer the newest prices that it has `heard`, in place of each round's own."""
        self.ledger.heard[:] = heard
        self.faulty = True

    def play_until(self, stop: int, steps: dual_rounds.Steps) -> None:
        """Play more rounds, and log the bounds that they give."""
        start = self.played
        dual_rounds.play(self.market, self.ledger, steps, start, stop)
        self.played = stop
        self.log.bound[start:stop] = self.ledger.dual[start:stop]

        if self.faulty:  # stale answers can drive the prices away under any rule, so that is no error
            self._mend_stale_bounds(start, stop)
        elif not self.ledger.prices[start : stop + 1].max() < RUNAWAY_PRICE * self.problem.unit:  # true for NaN too
            raise ValueError(
                f"the step rule {name_of(steps.rule)!r} sent the prices to infinity or NaN by round {stop}: "
                "take smaller steps"
            )

    def _mend_stale_bounds(self, start: int, stop: int) -> None:
        """Answers to stale prices prove nothing. So strike them out, and hold one exchange that all acknowledge."""
        rounds = np.arange(start, stop)
        is_stale = self.ledger.heard[rounds].min(axis=1) < rounds
        self.log.bound[rounds[is_stale]] = inf

        prices = self._best_prices()
        self.acknowledged.append(prices)
        bound = compiled(dual.dual_value)(self.market, prices)
        self.log.bound[stop - 1] = min(self.log.bound[stop - 1], bound)

    def _best_prices(self) -> Array:
        """The prices of the round with the least D so far."""
        best_round = self.ledger.dual[: self.played].argmin()
        return self.ledger.prices[best_round].copy()

    def recover(self) -> None:
        """Make an allocation of the requests. Our recovery keeps the best so far, and the unaided ones the latest."""
        share = self._feasible_shares()
        rate_mbps = (share * self.problem.rate).sum(axis=1)
        scores = self.problem.scoring.score(rate_mbps)[self.is_counted]
        rise = fsum(np.append(scores, -self.scores).tolist())  # an exact sum, in which no outage score drowns the rest
        if rise > 0 or self.recovery != "matching":
            self.share = share
            self.scores = scores
        self.log.score[self.played - 1 :] = self.scores.sum()

    def _feasible_shares(self) -> Array:
        """(N, M) shares that keep every limit, by the chosen kind of recovery."""
        problem = self.problem
        ledger = self.ledger
        if self.recovery == "matching":
            told_rate = np.where(ledger.asked > 0, problem.rate, 0.0)  # a pair tells a rate when it first asks
            return recover(self.market._replace(rate=told_rate), problem.scoring, problem.unit)
        if self.recovery == "average":
            return dual.fit(ledger.asked / self.played, problem.load)

        # Under "last", each pair has the one channel that it asked for in the last round.
        is_chosen = ledger.channel[:, None] == np.arange(problem.rate.shape[1])
        return dual.fit(np.where(is_chosen, ledger.share[:, None], 0.0), problem.load)

    def _is_bounded(self) -> bool:
        """Whether D bounds the allocation in hand. Under a utility, it bounds only those of one channel a pair."""
        if self.problem.scoring.linear or self.recovery != "average":
            return True
        return np.count_nonzero(self.share, axis=1).max() <= 1

    def gap(self) -> float:
        """How far the score may still be from the best."""
        return self.log.bound.min() - self.scores.sum() if self._is_bounded() else inf

    def prove_bound(self) -> None:
        """Complete the log with the uncounted pairs, and raise its bounds to one that is worked out apart from `dual`.

        The rounds' own D is a bound only if every answer was the best, which an edit to `dual` may have changed.
        """
        proven = inf
        if self._is_bounded():
            candidates = [*self.acknowledged, self.ledger.prices[self.log.bound.argmin()]]
            proven = min(self.problem.one_channel_bound(prices) for prices in candidates)

        uncounted = self.problem.scoring.outage_score[~self.is_counted].sum()
        self.log.score[:] += uncounted
        self.log.bound[:] = np.maximum(self.log.bound + uncounted, proven)

    def _values_sent(self) -> tuple[int, int]:
        """How many numbers went up to the base station, and how many came down."""
        n, m = self.share.shape
        exchanges = len(self.acknowledged)
        up, down = values_around_rounds(self.share, self.problem.scoring)

        up += VALUES_PER_ANSWER * n * self.played
        up += n * exchanges  # a surplus from each pair
        if self.recovery == "matching":
            up += int(np.count_nonzero(self.ledger.asked))  # the rates that were told
        down += 2 * m * (self.played + exchanges)  # the prices
        return up, down

    def proposal(self, with_history: bool) -> Proposal:
        """The allocation in hand, and what the rounds say of it."""
        values_up, values_down = self._values_sent()
        all_in_outage = self.problem.scoring.outage_score.sum()
        return Proposal(
            share=self.share,
            upper_bound=self.log.bound.min() if self._is_bounded() else None,
            prices=self._best_prices(),
            rounds=self.played,
            history=self.log.history(self.played, all_in_outage) if with_history else None,
            values_up=values_up,
            values_down=values_down,
        )


def _counted_pairs(problem: Problem) -> Any:
    """(N,) whether a pair's score counts during the rounds.

    A pair that no channel can serve adds only a constant to D. Under a steep utility that constant is so large that
    the step rule could no longer see D change. So it is left out until the end.
    """
    if problem.scoring.other_formula:
        return problem.scoring.serves(problem.most_mbps.max(axis=1))
    return np.ones(len(problem.rate), dtype=bool)


def _open_market(problem: Problem, is_counted: Any) -> dual.Market:
    """The problem as `dual` takes it. A pair that is not counted gets a weight of next to nothing."""
    scoring = problem.scoring
    weight = np.where(is_counted, scoring.weights, TINY)
    utility = None if scoring.linear else scoring.utility
    return dual.open_market(problem.rate, problem.load, utility, weight)


def _open_ledger(problem: Problem, market: dual.Market, rounds: int, warm_start: Earlier | None) -> dual.Ledger:
    """A ledger whose first prices and first target are in the problem's unit."""
    spend = problem.unit
    if not dual.is_tabulated(market.curve):
        spend *= market.curve.scale  # under the logarithm, a pair pays about this at any price
    ledger = dual.open_ledger(market, rounds, spend=spend)

    if warm_start is None:
        ledger.prices[0] *= problem.unit
    else:
        ledger.prices[0] = earlier_prices(warm_start, problem.rate.shape[1])
    return ledger
