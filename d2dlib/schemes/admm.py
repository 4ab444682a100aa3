"""A distributed scheme that reaches the centralized optimum: the alternating direction method of multipliers."""

from math import inf
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.network import Network
from ..cell.scoring import Scoring
from ..solvers.admission import weakest
from ..solvers.compiled import compiled
from ..solvers.fixed_power.admm_rounds import Pairs, charge, run_rounds
from ..solvers.fixed_power.problem import Problem, fill_channels
from ..solvers.proposal import Earlier, Proposal
from ..solvers.signalling import Record, earlier_prices, gap_goal, newest_heard, values_around_rounds
from ..solvers.solution import SPECKS, SPECTRUM, TINY

# A *grant* is the share that the prices allow a pair. A *going price* is roughly what a channel sells for.

REVIEW_EVERY = 5  # rounds
PENALTY = 1.2  # rho, in going prices: leaving a grant by a whole share then costs about what that share sells for
FIRST_PRICE = 0.5  # of spectrum, in going prices: one that starts too low recovers faster than one that starts too high

# No pair is turned away until the prices have had time to settle. That is a part of all the rounds, within two limits.
SETTLING_PART = 0.3
LEAST_SETTLING_ROUNDS = 15
MOST_SETTLING_ROUNDS = 60


def admm(
    network: Network,
    beta: Array,
    seed: int,
    *,
    rounds: int = 200,
    gap_per_pair: float = 1e-3,
    history: bool = False,
    warm_start: Earlier | None = None,
    loss_probability: float = 0.0,
    max_delay_rounds: int = 0,
) -> Proposal:
    """Pairs ask for shares of any channels, and the base station projects each channel onto its two limits.

    Every few rounds the base station reviews its grants: each pair reports the rate they give it and its
    term of the dual bound, the best grants so far are kept, and the weakest pair in outage is turned away.
    The options are those of "distributed"; a warm start takes over the earlier shares as well as the prices.
    """
    rounds = check.count("rounds", rounds, least=1)
    history = check.flag("history", history)
    problem = Problem.of(network, beta)
    goal = gap_goal(gap_per_pair, problem.scoring, problem.unit)
    log = Record.empty(rounds, *problem.rate.shape)  # first, since it refuses more rounds than fit
    heard = newest_heard(rounds, network.n_pairs, loss_probability, max_delay_rounds, seed)
    settling_rounds = np.clip(SETTLING_PART * rounds, LEAST_SETTLING_ROUNDS, MOST_SETTLING_ROUNDS)

    run = _Run(problem, log, heard, warm_start)
    while run.played < rounds:
        run.play_until(min(run.played + REVIEW_EVERY, rounds))
        rate_mbps = run.review_grants()
        gap = run.review_bound()
        if goal > 0 and gap <= goal:
            break
        if run.played >= settling_rounds:
            run.turn_away_weakest(rate_mbps)
    return run.proposal(history)


class _Run:
    """One run of the scheme: the state of the rounds, the pairs still admitted, and the best grants so far."""

    def __init__(self, problem: Problem, log: Record, heard: Any, warm_start: Earlier | None) -> None:
        self.problem = problem
        self.log = log
        self.heard = heard

        # The rounds count each link's share in a unit of its own, in which the penalty is 1.
        self.largest = 1 / np.maximum(problem.load, 1)
        self.root_penalty = np.sqrt(PENALTY * _going_price(problem))
        self.share_unit = self.largest / self.root_penalty
        self.pairs = _pairs(problem, self.share_unit)

        self.most_mbps = self.largest * problem.rate
        self.hopeful = problem.scoring.serves(self.most_mbps.sum(axis=1))  # the others know not to ask
        self.admitted = np.flatnonzero(self.hopeful)
        log.prices[0] = _first_prices(problem, warm_start)
        self.state = self._first_state(warm_start)

        self.played = 0
        self.share: Array = np.zeros_like(problem.rate)
        self.score = -inf
        self.values_up = 0
        self.values_down = 0

    def _first_state(self, warm_start: Earlier | None) -> Array:
        """The state in which the first prices grant each pair its earlier shares, or else an equal part."""
        if warm_start is not None and warm_start.share.shape == self.largest.shape:
            share = np.minimum(warm_start.share, self.largest)
        else:
            share = self.largest / len(self.largest)
        state = share / self.share_unit + charge(self.pairs.use, self.log.prices[0])
        state[~self.hopeful] = 0.0
        return state

    def play_until(self, stop: int) -> None:
        """Play more rounds, and count their messages together with those of the review that follows."""
        n, m = self.share.shape
        start = self.played
        requested = compiled(run_rounds)(self.pairs, self.admitted, self.heard, self.state, self.log, start, stop)
        self.played = stop
        self.charges = charge(self.pairs.use, self.log.prices[stop])  # the grants are the state less these

        self.values_up += requested + 2 * n  # each pair's rate and its term of the bound
        self.values_down += 2 * m * (stop - start) + m  # the prices, and each channel's fill factor

    def review_grants(self) -> Array:
        """Scale the grants onto the limits, and keep them if they are the best so far. Returns the pairs' rates."""
        rough_share = self.share_unit * (self.state - self.charges)
        share, rate_mbps = fill_channels(self.problem.rate, self.problem.load, rough_share, SPECKS[0])
        score = self.problem.scoring.score(rate_mbps).sum()
        if score > self.score:
            self.share = share
            self.score = score
        # The score stands until the next review.
        self.log.score[self.played - 1 : self.played + REVIEW_EVERY] = self.score
        return rate_mbps

    def review_bound(self) -> float:
        """Log the dual bound at the latest prices. Returns the gap that is left among the pairs still admitted."""
        scoring = self.problem.scoring
        cost = self.charges * self.root_penalty  # of each link's largest share
        gain = _surpluses(self.most_mbps, cost, scoring) - scoring.outage_score  # over being left out
        with_none_served = self.log.prices[self.played].sum() + scoring.outage_score.sum()

        # The logged bound is for the whole problem, so it also counts the pairs that were turned away.
        self.log.bound[self.played - 1] = with_none_served + gain @ self.hopeful
        return with_none_served + gain[self.admitted].sum() - self.score

    def turn_away_weakest(self, rate_mbps: Array) -> None:
        """If a pair holds spectrum and is in outage all the same, refuse the weakest pairs from now on."""
        scoring = self.problem.scoring
        if scoring.serves(rate_mbps[rate_mbps > 0]).all():
            return
        refused = weakest(rate_mbps[self.admitted] / scoring.outage_rate_mbps, nothing=0)
        self.state[self.admitted[refused]] = 0.0
        self.admitted = np.delete(self.admitted, refused)
        self.values_down += len(refused)

    def proposal(self, with_history: bool) -> Proposal:
        """The best grants, and what the rounds say of them."""
        scoring = self.problem.scoring
        up, down = values_around_rounds(self.share, scoring)
        best_round = self.log.bound.argmin()
        return Proposal(
            share=self.share,
            upper_bound=self.log.bound[best_round],
            prices=self.log.prices[best_round + 1].copy(),  # a round's bound is at the prices that it ends with
            rounds=self.played,
            history=self.log.history(self.played, scoring.outage_score.sum()) if with_history else None,
            values_up=self.values_up + up,
            values_down=self.values_down + down,
        )


def _going_price(problem: Problem) -> float:
    """Roughly what a channel sells for. Under the logarithm, each pair spends about its scale."""
    if problem.scoring.linear:
        return problem.unit
    n, m = problem.rate.shape
    return problem.unit * (problem.scoring.scale * n / m)


def _first_prices(problem: Problem, warm_start: Earlier | None) -> Array:
    """(2, M) the prices of spectrum and budget in the first round."""
    m = problem.rate.shape[1]
    if warm_start is not None:
        return earlier_prices(warm_start, m)
    prices = np.zeros((2, m))  # the budgets start free
    prices[SPECTRUM] = FIRST_PRICE * _going_price(problem)
    return prices


def _pairs(problem: Problem, share_unit: Array) -> Pairs:
    """What the rounds know of the pairs, with each link's share counted in its `share_unit`."""
    scoring = problem.scoring
    return Pairs(
        rate=share_unit * problem.rate,
        use=np.array([share_unit, share_unit * problem.load]),
        spend=scoring.weights * (inf if scoring.linear else scoring.scale),
        steepest=scoring.slope(np.zeros(len(share_unit))),
        min_mbps=scoring.utility.min_rate_mbps,
    )


def _surpluses(most_mbps: Array, cost: Array, scoring: Scoring) -> Array:
    """(N,) each pair's term of the dual bound, if a link's largest share yields `most_mbps` at this `cost`.

    A pair buys links whole, the cheapest Mbit/s first, for as long as that pays.
    """
    cost_per_mbps = (cost + TINY) / (most_mbps + TINY**2)  # a link that carries nothing comes last, even if it is free
    each_pair = np.arange(len(cost))[:, None]
    cheapest_first = cost_per_mbps.argsort(axis=1)

    # What a Mbit/s is worth to each pair where its supply meets its demand.
    supply_price = cost_per_mbps[each_pair, cheapest_first]
    bought_mbps = most_mbps[each_pair, cheapest_first].cumsum(axis=1)
    worth = np.maximum(supply_price, scoring.slope(bought_mbps)).min(axis=1)

    saved_on_cheaper_links = np.maximum(worth[:, None] * most_mbps - cost, 0).sum(axis=1)
    return scoring.surplus(worth) + saved_on_cheaper_links
