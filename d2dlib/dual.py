"""The paper's distributed algorithm: pairs answer prices, and the base station moves the prices.

    maximise sum_i U(sum_j x_ij r_ij)   with   sum_i x_ij <= 1   and   sum_i a_ij x_ij <= 1   on every channel j

The load a_ij = P_D2D g_D2C(i) / beta(j) is interference in units of the budget. Prices are a (2, M) array: p for
each channel's spectrum and q for its budget (the paper's p_2 and p_1). This is the only implementation: the
scheme "distributed" compiles it as it stands, or runs it as plain Python after an edit that cannot be compiled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._checks import Array
from .utility import Utility

ABSTAIN = -1
GROW, SHRINK = 1.5, 0.96  # of the depth of the step rule's target, when it is met and when it is missed
FIRST_DEPTH, LEAST_DEPTH = 0.5, 2e-3  # in units of what the pairs spend together

StepRule = Callable[[int, Array, float], float]


class Curve(NamedTuple):
    """A utility as plain numbers, which a compiler can take: the constants of a logarithm, or else a table."""

    offset: float
    scale: float  # 0 beside a table
    min_mbps: float
    outage_mbps: float
    table: Array  # (3, K) rising rates, the utility at each, and minus its slope up to the next; K is 0 for a logarithm


class Market(NamedTuple):
    """Row i of each array is what pair i knows. The base station knows the loads alone."""

    rate: Array  # (N, M) r_ij, in Mbit/s on the whole channel
    load: Array  # (N, M) a_ij
    largest: Array  # (N, M) the share past which one of the two limits is broken
    ceiling: Array  # (N, M) what that share is worth
    weight: Array  # (N,) of each pair's utility; 1 in the paper
    curve: Curve


class Ledger(NamedTuple):
    """The record of T rounds."""

    heard: Any  # (T, N) the round of the newest prices that a pair has; t unless broadcasts are lost or late
    prices: Array  # (T + 1, 2, M)
    demand: Array  # (T, 2, M) sum_i x_ij and sum_i a_ij x_ij
    dual: Array  # (T,) D(p, q), an upper bound on the score if every pair heard the round's prices
    depth: Array  # (T + 1,) epsilon, how far under the best D the step rule aims
    channel: Any  # (N,) and
    share: Array  # (N,) of the last round's requests
    asked: Array  # (N, M) all requests, summed over the rounds


def open_market(rate: Array, load: Array, utility: Utility | None, weight: Any = 1.0) -> Market:
    """What the pairs work out before the first round. With no utility, they maximise the sum rate."""
    weight, largest = weight * np.ones(len(rate)), 1 / np.maximum(load, 1)
    curve = _curve(utility)
    ceiling = weight[:, None] * worth(curve, largest * rate)
    return Market(np.maximum(rate, 1e-30), load, largest, ceiling, weight, curve)


def open_ledger(market: Market, rounds: int, prices: Any = 1.0, spend: float = 0.8) -> Ledger:
    """Room for `rounds` rounds. The paper's prices start at 1; a pair spends about its utility's scale."""
    n, m = market.rate.shape
    ledger = Ledger(
        heard=np.arange(rounds).repeat(n).reshape(rounds, n),
        prices=np.empty((rounds + 1, 2, m)),
        demand=np.zeros((rounds, 2, m)),
        dual=np.full(rounds, np.inf),
        depth=np.full(rounds + 1, FIRST_DEPTH * spend * n),
        channel=np.full(n, ABSTAIN),
        share=np.zeros(n),
        asked=np.zeros((n, m)),
    )
    ledger.prices[0] = prices
    return ledger


def answer(market: Market, i: int, prices: Array) -> tuple[int, float, float]:
    """Pair i's answer to prices: the one channel and the share of it with the best surplus, and that surplus."""
    curve, weight = market.curve, market.weight[i]
    best_j, best_x, best_surplus = ABSTAIN, 0.0, weight * worth(curve, 0.0)
    for j in range(prices.shape[1]):
        rate, largest = market.rate[i, j], market.largest[i, j]
        cost = prices[0, j] + prices[1, j] * market.load[i, j]
        if market.ceiling[i, j] - min(cost * largest, weight * curve.scale) <= best_surplus:
            continue  # only a short cut: the most that this channel is worth, less the least that the pair would pay
        x = min(demand_mbps(curve, cost / (weight * rate)) / rate, largest)  # KKT: r U'(x r) = cost
        gain = weight * worth(curve, x * rate) if x < largest else market.ceiling[i, j]
        surplus = gain - cost * x
        if surplus > best_surplus:
            best_j, best_x, best_surplus = j, x, surplus
    return best_j, best_x, best_surplus


def demand_mbps(curve: Curve, price: float) -> float:
    """The rate at which the utility's slope has fallen to the `price` of a Mbit/s."""
    if not curve.table.size:
        return curve.min_mbps + curve.scale / (price + 1e-100)
    return curve.table[0, np.searchsorted(curve.table[2], -price)]


def worth(curve: Curve, rate_mbps: Any) -> Any:
    """The utility of a rate, or that of the outage rate if it is less. It takes an array of rates too."""
    rate_mbps = np.maximum(rate_mbps, curve.outage_mbps)
    if not curve.table.size:
        return curve.offset + curve.scale * np.log(rate_mbps - curve.min_mbps)
    k = np.searchsorted(curve.table[0], rate_mbps, side="right") - 1
    return curve.table[1, k] - curve.table[2, k] * (rate_mbps - curve.table[0, k])


def dual_value(market: Market, prices: Array) -> float:
    """D(p, q): all prices and every pair's best surplus. No allocation of one channel a pair scores more."""
    value = prices.sum()
    for i in range(len(market.rate)):
        value += answer(market, i, prices)[2]
    return value


def collect(market: Market, ledger: Ledger, t: int) -> None:
    """Every pair answers the prices that it has heard, and the base station adds up the demand and D."""
    ledger.dual[t] = ledger.prices[t].sum()
    for i in range(len(market.rate)):
        j, x, surplus = answer(market, i, ledger.prices[ledger.heard[t, i]])
        ledger.channel[i], ledger.share[i] = j, x
        ledger.dual[t] += surplus
        if j != ABSTAIN:
            ledger.demand[t, 0, j] += x
            ledger.demand[t, 1, j] += x * market.load[i, j]
            ledger.asked[i, j] += x


def dynamic(t: int, excess: Array, gap: float) -> float:
    """The paper's rule, which is Polyak's: the step that would close the `gap` between D and its target."""
    return gap / max((excess**2).sum(), 1e-6)


def constant(t: int, excess: Array, gap: float) -> float:
    """The same step in every round."""
    return 1.0


def diminishing(t: int, excess: Array, gap: float) -> float:
    """A step that falls with the root of the round's number `t`, which starts at 1."""
    return 1 / t**0.5


def play(
    market: Market, ledger: Ledger, rule: StepRule, size: float, start: int, stop: int,
    collect: Callable[[Market, Ledger, int], None] = collect,
) -> None:  # fmt: skip
    """Play rounds `start` to `stop`, with steps of `size` times what the `rule` gives.

    Examples
    --------
    Two pairs share one free channel, and its price settles where each asks for half.

    >>> market = open_market(np.full((2, 1), 3.0), np.zeros((2, 1)), Utility())
    >>> ledger = open_ledger(market, rounds=50)
    >>> play(market, ledger, constant, 2.0, 0, 50)
    >>> ledger.share.round(3)
    array([0.5, 0.5])
    """
    best = min(ledger.dual)  # rounds still to come count as infinite
    least_depth = ledger.depth[0] / FIRST_DEPTH * LEAST_DEPTH
    for t in range(start, stop):
        collect(market, ledger, t)
        prices, demand, dual, depth = ledger.prices[t], ledger.demand[t], ledger.dual[t], ledger.depth[t]
        if t > 0:
            depth = GROW * depth if dual <= best - depth else max(SHRINK * depth, least_depth)
        best, ledger.depth[t + 1] = min(best, dual), depth

        excess = (demand - 1) * ((prices > 0) | (demand > 1))  # a price of 0 cannot fall
        step = size * rule(t + 1, excess, dual - (best - depth))
        np.clip(prices + step * excess, 0.0, None, out=ledger.prices[t + 1])


def fit(requests: Array, load: Array) -> Array:
    """(N, M) requests, scaled down on each channel until they are within both of its limits."""
    demand = np.maximum(requests.sum(axis=0), (requests * load).sum(axis=0))
    return requests / np.maximum(demand, 1)


def _curve(utility: Utility | None) -> Curve:
    if utility is None:  # the sum rate is one straight line
        return Curve(0.0, 0.0, 0.0, 0.0, np.array([[0, 1e30], [0, 1e30], [-1, 0]]))
    limits = utility.min_rate_mbps, utility.outage_rate_mbps
    if constants := utility.logarithm:
        return Curve(*constants, *limits, np.zeros((3, 0)))
    rates = limits[0] + np.geomspace(limits[1] - limits[0], 1e6, 3000)
    rates[0] = utility.outage_rate_mbps
    values = utility(rates)
    return Curve(0.0, 0.0, *limits, np.array([rates, values, np.r_[-np.diff(values) / np.diff(rates), 0]]))
