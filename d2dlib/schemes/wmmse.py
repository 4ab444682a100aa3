"""The usual baseline for power control: weighted minimum mean square error (Shi, Razaviyayn, Luo and He, 2011)."""

from collections.abc import Iterator

import numpy as np

from .._checks import Array
from ..cell.network import Network
from ..solvers.proposal import Proposal
from ..solvers.simultaneous.interference_prices import Prices, Round, harm_per_mw
from ..solvers.simultaneous.links import FREE, Links
from ..solvers.simultaneous.steps import best_of, kept_apart, links_of, propose


def wmmse(
    network: Network, beta: Array, *, max_power_dbm: float | None = None, rounds: int = 100, history: bool = False
) -> Proposal:
    """Receivers, weights and transmitters in turn, from full power. Every round is played, and the best is kept.

    The textbook form is extended in two ways. Each interference budget has a multiplier, as each power cap does.
    And a pair's weight is the slope of the score's envelope at its rate. The options are those of "reuse".
    """
    links = kept_apart(links_of(network, beta, max_power_dbm))
    start = links.fit((links.width > 0) / links.cap_per_mw)[None]
    power_mw, told = best_of(links, start, _play(links, start), rounds, history)
    return propose(network, links, power_mw, max_power_dbm, rounds=told["rounds"], history=told["history"])


def _play(links: Links, power_mw: Array) -> Iterator[Round]:
    """Rounds without end, from the (1, N, M) powers."""
    budget, cap = np.full_like(power_mw[:, :1], FREE), FREE
    heard_mw, rate_mbps = links.outcome(power_mw)
    while True:
        # With the receiver u = h v / (heard + signal) and the weight w = 1 + SINR, the new amplitude is
        # v = (a w u h) / (sum over all receivers of a w u^2 h^2, plus the multipliers), for a pair's priority a.
        slope = links.scoring.slope(rate_mbps.T)
        pull = slope * links.width * links.gain * np.sqrt(power_mw) / heard_mw
        harm = harm_per_mw(links, power_mw, heard_mw, slope.T)
        cost = links.cost_per_mw(harm) + links.gain * harm
        budget = _multiplier(budget, links.budget_per_mw, pull, cost + cap * links.cap_per_mw, axis=-2)
        cost += budget * links.budget_per_mw
        cap = _multiplier(cap, links.cap_per_mw, pull, cost, axis=-1)
        asked_mw = (pull / (cost + cap * links.cap_per_mw)) ** 2
        power_mw = links.fit(asked_mw)
        heard_mw, rate_mbps = links.outcome(power_mw)
        yield Round(*links.scored(power_mw, rate_mbps), Prices(budget, cap, slope), asked_mw)


def _multiplier(price: Array, use: Array, pull: Array, other_cost: Array, axis: int) -> Array:
    """The least price at which the powers along `axis` fit their limit, by Newton's method on 1 / sqrt(load)."""
    for _ in range(50):
        cost = other_cost + price * use
        loads = use * (pull / cost) ** 2
        load = loads.sum(axis, keepdims=True)
        if np.all(np.where(price == FREE, load - 1, abs(load - 1)) < 1e-3):  # a free limit need not be filled
            break
        with np.errstate(all="ignore"):  # where nobody uses the limit
            price = np.fmax(price + (np.sqrt(load) - 1) * load / (loads * use / cost).sum(axis, keepdims=True), FREE)
    return price
