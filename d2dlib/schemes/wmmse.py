"""The usual baseline for power control: weighted minimum mean square error (Shi, Razaviyayn, Luo and He, 2011)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._checks import Array
from ..cell.network import Network
from ..solvers.proposal import Proposal
from ..solvers.simultaneous.best_round import best_of
from ..solvers.simultaneous.conversion import links_of, proposal_of
from ..solvers.simultaneous.interference_prices import Prices, Round, harm_per_mw
from ..solvers.simultaneous.links import FREE, Links
from ..solvers.simultaneous.matching import kept_apart

# A multiplier need not be exact, since the powers are scaled to fit the limits afterwards.
LOAD_TOLERANCE = 1e-3
MOST_NEWTON_STEPS = 50


def wmmse(
    network: Network, beta: Array, *, max_power_dbm: float | None = None, rounds: int = 100, history: bool = False
) -> Proposal:
    """Receivers, weights and transmitters in turn, from full power. Every round is played, and the best is kept.

    The textbook form is extended in three ways. Each interference budget has a multiplier, as each power cap does.
    A pair's priority is the slope of the score's envelope at its rate. And under the system rate, the base station is
    one more receiver.

    Parameters
    ----------
    max_power_dbm
        The most that a device sends over all its channels.
    rounds
        How many to play.
    history
        Keep each round's prices and loads.
    """
    links = kept_apart(links_of(network, beta, max_power_dbm).within_reach())
    full_mw = np.where(links.width > 0, 1 / links.cap_per_mw, 0)
    start_mw = links.fit(full_mw)
    silence_mw = np.zeros_like(start_mw)  # under the system rate, it can beat every round
    played = best_of(links, np.array([start_mw, silence_mw]), _play(links, start_mw[None]), rounds, history)
    proposal = proposal_of(network, links, played.power_mw, max_power_dbm)
    return replace(proposal, rounds=played.rounds, history=played.history)


def _play(links: Links, power_mw: Array) -> Iterator[Round]:
    """Rounds without end, from the (1, N, M) powers.

    A link has the amplitude v = sqrt(power), the amplitude gain h and its pair's priority a. Its receiver is
    u = h v / (heard + signal), and its weight is w = 1 + SINR. The new amplitude is pull / cost. The pull is a w u h,
    and the cost is the sum of a w u^2 h^2 over all receivers, plus the multipliers.
    """
    budget_price = np.full_like(power_mw[:, :1], FREE)  # (1, 1, M)
    cap_price = FREE
    now = links.outcome(power_mw)
    while True:
        priority = links.slope(now)
        pull = priority[..., None] * links.width * links.gain * np.sqrt(now.power_mw) / now.heard_mw
        harm = harm_per_mw(links, now.power_mw, now.heard_mw, priority)  # this is a w u^2
        receivers_cost = links.cost_per_mw(harm) + links.gain * harm  # at the others, and at its own
        receivers_cost += links.cellular_cost_per_mw(now.power_mw)

        other_cost = receivers_cost + cap_price * links.cap_per_mw
        budget_price = _multiplier(budget_price, links.budget_per_mw, pull, other_cost, axis=-2)  # over pairs
        other_cost = receivers_cost + budget_price * links.budget_per_mw
        cap_price = _multiplier(cap_price, links.cap_per_mw, pull, other_cost, axis=-1)  # over channels

        cost = other_cost + cap_price * links.cap_per_mw
        asked_mw = (pull / cost) ** 2
        now = links.outcome(links.fit(asked_mw))
        yield Round(now, Prices(budget_price, cap_price, priority[..., None]), asked_mw)


def _multiplier(price: Array, use: Array, pull: Array, other_cost: Array, axis: int) -> Array:
    """The least price at which the powers along `axis` fit a limit, of which 1 mW takes `use`.

    The steps are Newton's on 1 / sqrt(load), which is nearly linear in the price.
    """
    for _ in range(MOST_NEWTON_STEPS):
        cost = other_cost + price * use
        each_load = use * (pull / cost) ** 2
        load = each_load.sum(axis, keepdims=True)
        error = np.where(price == FREE, load - 1, abs(load - 1))  # a free limit need not be filled
        if np.all(error < LOAD_TOLERANCE):
            break
        with np.errstate(all="ignore"):  # where nobody uses the limit, the step is NaN, and `fmax` gives FREE
            half_fall_per_price = (each_load * use / cost).sum(axis, keepdims=True)
            price = np.fmax(price + (np.sqrt(load) - 1) * load / half_fall_per_price, FREE)
    return price
