"""A distributed scheme that reaches the centralized optimum: the alternating direction method of multipliers."""

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.network import Network
from ..solvers import splitting
from ..solvers.admission import weakest
from ..solvers.compiled import compiled
from ..solvers.curve import SPECKS, Problem, fill_channels
from ..solvers.proposal import Earlier, Proposal
from ..solvers.signalling import Record, earlier_prices, newest_heard

REVIEW_EVERY = 5  # rounds
ADMISSION_FROM = (15, 60)  # it starts after three tenths of the rounds, but between these two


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
    n, m, scoring = network.n_pairs, network.n_cellular, network.scoring
    rounds, history = check.count("rounds", rounds, least=1), check.flag("history", history)
    problem = Problem.of(network, beta)
    curve, links = problem.curve, splitting.Links.of(problem)
    gap_goal = n * check.number("gap_per_pair", gap_per_pair, least=0) * min(curve.unit, 1)
    log = Record.empty(rounds, n, m)
    log.prices[0], start = _start(problem, links, warm_start)
    state = links.state_at(start, log.prices[0])
    heard = newest_heard(rounds, n, loss_probability, max_delay_rounds, seed)
    hopeful = scoring.serves(links.rate.sum(axis=1))  # the others know from the start not to ask
    admitted, state[~hopeful] = hopeful.copy(), 0.0
    admission_from = np.clip(0.3 * rounds, *ADMISSION_FROM)

    share, score, played, up, down = np.zeros((n, m)), -np.inf, 0, n * curve.linear, n + m
    while played < rounds:
        stop = min(played + REVIEW_EVERY, rounds)
        up += compiled(splitting.run_rounds)(curve, links, admitted, heard, state, log, played, stop) + 2 * n
        down += 2 * m * (stop - played) + m  # the prices, and each channel's fill factor at the review
        played, prices = stop, log.prices[stop]
        grants = compiled(splitting.grants)(links, state, prices)
        granted, rate_mbps = compiled(fill_channels)(problem, grants, SPECKS[0])
        surplus = np.where(hopeful, compiled(splitting.surpluses)(curve, links, prices), scoring.outage_score)
        if (granted_score := scoring.score(rate_mbps).sum()) > score:
            share, score = granted, granted_score
        log.score[stop - 1], log.bound[stop - 1] = score, prices.sum() + surplus.sum()
        within_reach = prices.sum() + np.where(admitted, surplus, scoring.outage_score).sum()
        if gap_goal and within_reach - score <= gap_goal:
            break
        if played < admission_from or curve.linear:
            continue
        of_outage_rate = np.where(admitted, rate_mbps / curve.outage_mbps, np.inf)
        if ((of_outage_rate > 0) & (of_outage_rate < 1)).any():  # spectrum is wasted
            refused = weakest(of_outage_rate, nothing=0)
            admitted[refused], state[refused] = False, 0.0
            down += len(refused)

    return Proposal(
        share=share,
        upper_bound=float(log.bound.min()),
        prices=log.prices[log.bound.argmin() + 1].copy(),
        rounds=played,
        history=log.history(played, scoring.outage_score.sum()) if history else None,
        values_up=up,
        values_down=down + 2 * int(np.count_nonzero(share)),
    )


def _start(problem: Problem, links: splitting.Links, warm_start: Earlier | None) -> tuple[Array, Array]:
    """Prices and shares to start from. Prices that start too low recover faster than ones that start too high."""
    n, m = problem.rate.shape
    if warm_start is None:
        return np.outer([splitting.going_price(problem) / 2, 0], np.ones(m)), links.spectrum / n
    prices = earlier_prices(warm_start, m)
    return prices, warm_start.share if warm_start.share.shape == (n, m) else links.spectrum / n
