"""The usual baseline for power control: weighted minimum mean square error (Shi, Razaviyayn, Luo and He, 2011)."""

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.network import Network
from ..solvers.at_once import links_of, propose
from ..solvers.interference import FREE
from ..solvers.proposal import Proposal
from ..solvers.signalling import Record

NEWTON_STEPS = 50
FITS = 1e-3  # how near its limit a priced load must be


def wmmse(
    network: Network, beta: Array, *, max_power_dbm: float | None = None, rounds: int = 100, history: bool = False
) -> Proposal:
    """Receivers, weights and transmitters in turn, from full power. Every round is played, and the best is kept.

    The textbook form is extended in two ways. Each interference budget has a multiplier, as each power cap does.
    And a pair's weight is the slope of the score's envelope at its rate. The options are those of "reuse".
    """
    n, m = network.n_pairs, network.n_cellular
    rounds, history = check.count("rounds", rounds, least=1), check.flag("history", history)
    links, log = links_of(network, beta, max_power_dbm), Record.empty(rounds, n, m)
    budget, cap = np.full((1, m), FREE), np.full((n, 1), FREE)
    best_mw = power_mw = links.fit((links.width > 0) / links.cap_per_mw)
    best_score, heard_mw = -np.inf, links.heard_mw(power_mw)
    rate_mbps = links.rate_mbps(power_mw, heard_mw)
    for played in range(rounds):
        # With the receiver u = h v / (heard + signal) and the weight w = 1 + SINR, the new amplitude is
        # v = (a w u h) / (sum over all receivers of a w u^2 h^2, plus the multipliers), for a pair's priority a.
        signal_mw = links.gain * power_mw
        priority = links.scoring.slope(rate_mbps)[:, None] * links.width
        pull = priority * links.gain * np.sqrt(power_mw) / heard_mw
        harm = priority * signal_mw / (heard_mw * (heard_mw + signal_mw))
        cost = links.cost_per_mw(harm) + links.gain * harm
        budget = _multiplier(budget, links.budget_per_mw, pull, cost + cap * links.cap_per_mw, axis=0)
        cost += budget * links.budget_per_mw
        cap = _multiplier(cap, links.cap_per_mw, pull, cost, axis=1)
        asked_mw = (pull / (cost + cap * links.cap_per_mw)) ** 2
        power_mw = links.fit(asked_mw)
        heard_mw = links.heard_mw(power_mw)
        rate_mbps = links.rate_mbps(power_mw, heard_mw)
        served_mw, log.score[played] = links.scored(power_mw, rate_mbps)
        if log.score[played] > best_score:
            best_mw, best_score = served_mw, log.score[played]
        if history:
            log.prices[played] = np.zeros(m), budget[0]
            log.loads[played] = (asked_mw > 0).sum(axis=0), (asked_mw * links.budget_per_mw).sum(axis=0)
    kept = log.history(rounds, network.scoring.outage_score.sum()) if history else None
    return propose(network, links, best_mw, max_power_dbm, rounds=rounds, history=kept)


def _multiplier(price: Array, use: Array, pull: Array, other_cost: Array, axis: int) -> Array:
    """The least price at which the powers along `axis` fit their limit, by Newton's method on 1 / sqrt(load)."""
    for _ in range(NEWTON_STEPS):
        cost = other_cost + price * use
        loads = use * (pull / cost) ** 2
        load = loads.sum(axis, keepdims=True)
        if ((load < 1 + FITS) & ((load > 1 - FITS) | (price == FREE))).all():
            break
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # where nobody uses the limit
            price = np.fmax(price + (np.sqrt(load) - 1) * load / (loads * use / cost).sum(axis, keepdims=True), FREE)
    return price
