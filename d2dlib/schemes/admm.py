"""A distributed scheme that reaches the centralized optimum: the alternating direction method of multipliers."""

from math import inf

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.network import Network
from ..cell.scoring import Scoring
from ..solvers.admission import weakest
from ..solvers.compiled import compiled
from ..solvers.fixed_power.admm_rounds import charge, run_rounds
from ..solvers.fixed_power.problem import Problem, fill_channels
from ..solvers.proposal import Earlier, Proposal
from ..solvers.signalling import Record, earlier_prices, newest_heard
from ..solvers.solution import SPECKS, TINY

REVIEW_EVERY = 5  # rounds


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
    rounds, history = check.count("rounds", rounds, least=1), check.flag("history", history)
    rate, load, scoring, unit = Problem.of(network, beta)
    n, m = rate.shape
    gap_goal = n * check.number("gap_per_pair", gap_per_pair, least=0) * min(unit, scoring.mean_weight)
    going_price = unit * (1.0 if scoring.linear else scoring.scale * n / m)  # roughly what a channel sells for
    largest = 1 / np.maximum(load, 1)
    most_mbps, root_penalty = largest * rate, np.sqrt(1.2 * going_price)
    step = largest / root_penalty  # the unit of a share in the rounds
    use = np.array([step, step * load])
    spend = scoring.weights * (inf if scoring.linear else scoring.scale)
    demand = spend, scoring.slope(np.zeros(n)), scoring.utility.min_rate_mbps
    heard = newest_heard(rounds, n, loss_probability, max_delay_rounds, seed)

    # Prices that start too low recover faster than ones that start too high.
    log, start = Record.empty(rounds, n, m), largest / n
    log.prices[0] = [[going_price / 2], [0.0]] if warm_start is None else earlier_prices(warm_start, m)
    if warm_start is not None and warm_start.share.shape == (n, m):
        start = warm_start.share
    hopeful = scoring.serves(most_mbps.sum(axis=1))  # the others know not to ask
    admitted = np.flatnonzero(hopeful)
    state = hopeful[:, None] * (np.minimum(start, largest) / step + charge(use, log.prices[0]))

    share, score, up, down = np.zeros((n, m)), -inf, n * scoring.linear, n + m
    for first in range(0, rounds, REVIEW_EVERY):
        played = min(first + REVIEW_EVERY, rounds)
        up += compiled(run_rounds)(step * rate, use, *demand, admitted, heard, state, log, first, played) + 2 * n
        down += 2 * m * (played - first) + m  # the prices, and each channel's fill factor at the review
        prices = log.prices[played]
        charges = charge(use, prices)
        granted, rate_mbps = fill_channels(rate, load, step * (state - charges), SPECKS[0])
        if (granted_score := scoring.score(rate_mbps).sum()) > score:
            share, score = granted, granted_score
        gain = _surpluses(most_mbps, charges * root_penalty, scoring) - scoring.outage_score
        unserved = prices.sum() + scoring.outage_score.sum()
        log.score[played - 1 : played + REVIEW_EVERY] = score
        log.bound[played - 1] = unserved + gain @ hopeful
        if gap_goal and unserved + gain[admitted].sum() - score <= gap_goal:
            break
        # Once the prices have had time to settle, no spectrum is to be wasted on a pair in outage.
        if played >= np.clip(0.3 * rounds, 15, 60) and not scoring.serves(rate_mbps[rate_mbps > 0]).all():
            refused = weakest(rate_mbps[admitted] / scoring.outage_rate_mbps, nothing=0)
            state[admitted[refused]] = 0.0
            admitted, down = np.delete(admitted, refused), down + len(refused)

    return Proposal(
        share=share,
        upper_bound=log.bound.min(),
        prices=log.prices[log.bound.argmin() + 1].copy(),
        rounds=played,
        history=log.history(played, scoring.outage_score.sum()) if history else None,
        values_up=up,
        values_down=down + 2 * int(np.count_nonzero(share)),
    )


def _surpluses(most_mbps: Array, cost: Array, scoring: Scoring) -> Array:
    """(N,) each pair's term of the dual bound: it buys links whole, the cheapest Mbit/s first, while that pays."""
    per_mbps = (cost + TINY) / (most_mbps + TINY**2)
    order = np.arange(len(cost))[:, None], per_mbps.argsort(axis=1)
    # What a Mbit/s is worth where its supply meets its demand.
    worth = np.maximum(per_mbps[order], scoring.slope(most_mbps[order].cumsum(axis=1))).min(axis=1)
    return scoring.surplus(worth) + np.maximum(worth[:, None] * most_mbps - cost, 0).sum(axis=1)
