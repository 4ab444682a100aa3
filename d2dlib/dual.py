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
from ._extensions.curves import Curve, curve_of, is_tabulated, tabulated_demand_mbps, tabulated_worth
from .utility import SCALE, Utility

FIRST_PRICE = 1.0
USUAL_STEP_SIZE = {"dynamic": 1.5, "constant": 0.01, "diminishing": 0.2}  # by rule; the first is the paper's kappa

# The depth is the paper's epsilon: how far under the least dual value so far the dynamic rule aims.
GROW = 1.5  # its factor when the target is met
SHRINK = 0.96  # and when the target is missed
FIRST_DEPTH = 0.5  # in units of what the pairs spend together
LEAST_DEPTH = 2e-3  # likewise

SPECTRUM, BUDGET = range(2)  # the rows of prices and of demand
ABSTAIN = -1  # in place of a channel

# These stand in for a 0 that would be divided by.
LEAST_RATE_MBPS = 1e-30
LEAST_PRICE = 1e-100
LEAST_SQUARED_NORM = 1e-6

StepRule = Callable[[int, Array, float], float]


class Market(NamedTuple):
    """Row i of each array is what pair i knows. The base station knows the loads alone."""

    rate: Array  # (N, M) r_ij, in Mbit/s on the whole channel
    load: Array  # (N, M) a_ij
    largest: Array  # (N, M) min(1, 1 / a_ij), the share past which one of the two limits is broken
    ceiling: Array  # (N, M) what that share is worth
    weight: Array  # (N,) of each pair's utility; 1 in the paper
    curve: Curve  # the utility's constants


class Ledger(NamedTuple):
    """The record of T rounds."""

    heard: Any  # (T, N) the round of the newest prices that a pair has; t unless broadcasts are lost or late
    prices: Array  # (T + 1, 2, M)
    demand: Array  # (T, 2, M) sum_i x_ij and sum_i a_ij x_ij
    dual: Array  # (T,) D(p, q), an upper bound on the score if every pair heard the round's prices
    least_dual: Array  # (T + 1,) the least D before each round
    depth: Array  # (T + 1,) the depth before each round
    channel: Any  # (N,) the channel that each pair asked for in the last round
    share: Array  # (N,) and the share of it
    asked: Array  # (N, M) all requests, summed over the rounds


# One pair's choice


def best_share(market: Market, i: int, j: int, cost: float) -> float:
    """x*, the share of channel j that pair i wants at this cost. The KKT condition is r U'(x r) = cost."""
    rate = market.rate[i, j]
    price_per_mbps = cost / (market.weight[i] * rate)
    wanted_mbps = demand_mbps(market.curve, price_per_mbps)
    return min(wanted_mbps / rate, market.largest[i, j])


def demand_mbps(curve: Curve, price: float) -> float:
    """The rate at which the utility's slope has fallen to the `price` of a Mbit/s."""
    if is_tabulated(curve):  # ours, for utilities other than the logarithm
        return tabulated_demand_mbps(curve.table, price)
    return curve.min_mbps + curve.scale / (price + LEAST_PRICE)


def worth(curve: Curve, rate_mbps: Any) -> Any:
    """The utility of a rate, or that of the outage rate if it is less. It takes an array of rates too."""
    rate_mbps = np.maximum(rate_mbps, curve.outage_mbps)
    if is_tabulated(curve):
        return tabulated_worth(curve.table, rate_mbps)
    return curve.offset + curve.scale * np.log(rate_mbps - curve.min_mbps)


def answer(market: Market, i: int, prices: Array) -> tuple[int, float, float]:
    """Pair i's answer to prices: the one channel and the share of it with the best surplus, and that surplus."""
    best_j = ABSTAIN
    best_x = 0.0
    best_surplus = market.weight[i] * worth(market.curve, 0.0)  # the outage score

    for j in range(prices.shape[1]):
        cost = prices[SPECTRUM, j] + prices[BUDGET, j] * market.load[i, j]
        if surplus_at_most(market, i, j, cost) <= best_surplus:
            continue  # ours, and only to save time
        x = best_share(market, i, j, cost)
        surplus = worth_of_share(market, i, j, x) - cost * x
        if surplus > best_surplus:
            best_j = j
            best_x = x
            best_surplus = surplus
    return best_j, best_x, best_surplus


def dual_value(market: Market, prices: Array) -> float:
    """D(p, q): all prices and every pair's best surplus. No allocation of one channel a pair scores more."""
    value = prices.sum()
    for i in range(len(market.rate)):
        _, _, surplus = answer(market, i, prices)
        value += surplus
    return value


# The base station's prices


def collect(market: Market, ledger: Ledger, t: int) -> None:
    """Every pair answers the prices that it has heard, and the base station adds up the demand and D."""
    ledger.dual[t] = ledger.prices[t].sum()
    for i in range(len(market.rate)):
        heard_prices = ledger.prices[ledger.heard[t, i]]
        j, x, surplus = answer(market, i, heard_prices)
        ledger.channel[i] = j
        ledger.share[i] = x
        ledger.dual[t] += surplus
        if j != ABSTAIN:
            ledger.demand[t, SPECTRUM, j] += x
            ledger.demand[t, BUDGET, j] += x * market.load[i, j]
            ledger.asked[i, j] += x


def play(
    market: Market,
    ledger: Ledger,
    rule: StepRule,
    size: float,
    start: int,
    stop: int,
    collect: Callable[[Market, Ledger, int], None] = collect,
) -> None:
    """Play rounds `start` to `stop` into the ledger, with steps of `size` times what the `rule` gives.

    Examples
    --------
    Two pairs share one free channel, and its price settles where each asks for half.

    >>> market = open_market(np.full((2, 1), 3.0), np.zeros((2, 1)), Utility())
    >>> ledger = open_ledger(market, rounds=50)
    >>> play(market, ledger, constant, 2.0, 0, 50)
    >>> ledger.share.round(3)
    array([0.5, 0.5])
    """
    for t in range(start, stop):
        collect(market, ledger, t)
        prices = ledger.prices[t]
        excess = excess_demand(ledger.demand[t], prices)
        gap = ledger.dual[t] - move_target(ledger, t)
        step = size * rule(t + 1, excess, gap)
        np.clip(prices + step * excess, 0.0, None, out=ledger.prices[t + 1])


def excess_demand(demand: Array, prices: Array) -> Array:
    """s, the (2, M) demand over each limit. It counts as 0 where a price is 0 already, and so cannot fall."""
    return (demand - 1) * ((prices > 0) | (demand > 1))  # a mask in one expression, which compiles to one loop


def move_target(ledger: Ledger, t: int) -> float:
    """Return the target level of round t. It lies deeper if D has met the last target, and less deep if not."""
    depth = ledger.depth[t]
    last_target = ledger.least_dual[t] - depth
    if t > 0:
        if ledger.dual[t] <= last_target:
            depth = GROW * depth
        else:
            spent = ledger.depth[0] / FIRST_DEPTH
            depth = max(SHRINK * depth, LEAST_DEPTH * spent)

    ledger.depth[t + 1] = depth
    ledger.least_dual[t + 1] = min(ledger.least_dual[t], ledger.dual[t])
    return ledger.least_dual[t + 1] - depth


def dynamic(t: int, excess: Array, gap: float) -> float:
    """The paper's rule, which is Polyak's: the step that would close the `gap` between D and its target."""
    squared_norm = (excess**2).sum()
    return gap / max(squared_norm, LEAST_SQUARED_NORM)


def constant(t: int, excess: Array, gap: float) -> float:
    """The same step in every round."""
    return 1.0


def diminishing(t: int, excess: Array, gap: float) -> float:
    """A step that falls with the root of the round's number `t`, which starts at 1."""
    return 1 / t**0.5


# Before the first round, and after the last


def open_market(rate: Array, load: Array, utility: Utility | None, weight: Any = 1.0) -> Market:
    """What the pairs work out from their (N, M) rates and loads. With no utility, they maximise the sum rate."""
    weight = weight * np.ones(len(rate))
    largest = 1 / np.maximum(load, 1)
    curve = curve_of(utility)
    ceiling = weight[:, None] * worth(curve, largest * rate)
    return Market(np.maximum(rate, LEAST_RATE_MBPS), load, largest, ceiling, weight, curve)


def open_ledger(market: Market, rounds: int, prices: Any = FIRST_PRICE, spend: float = SCALE) -> Ledger:
    """Room for `rounds` rounds that start at these `prices`. `spend` is roughly what one pair pays."""
    n, m = market.rate.shape
    ledger = Ledger(
        heard=np.arange(rounds).repeat(n).reshape(rounds, n),
        prices=np.empty((rounds + 1, 2, m)),
        demand=np.zeros((rounds, 2, m)),
        dual=np.full(rounds, np.inf),
        least_dual=np.full(rounds + 1, np.inf),
        depth=np.full(rounds + 1, FIRST_DEPTH * spend * n),
        channel=np.full(n, ABSTAIN),
        share=np.zeros(n),
        asked=np.zeros((n, m)),
    )
    ledger.prices[0] = prices
    return ledger


def fit(requests: Array, load: Array) -> Array:
    """(N, M) requests, scaled down on each channel until they are within both of its limits."""
    spectrum_demand = requests.sum(axis=0)
    budget_demand = (requests * load).sum(axis=0)
    worst_demand = np.maximum(spectrum_demand, budget_demand)
    return requests / np.maximum(worst_demand, 1)


# The rest is ours: two short cuts that spare `answer` most of its logarithms.


def worth_of_share(market: Market, i: int, j: int, x: float) -> float:
    """U(x r_ij), times the pair's weight. That of the largest share is known from before the first round."""
    if x == market.largest[i, j]:
        return market.ceiling[i, j]
    return market.weight[i] * worth(market.curve, x * market.rate[i, j])


def surplus_at_most(market: Market, i: int, j: int, cost: float) -> float:
    """The most that channel j is worth to pair i, less the least that its best share of it would cost."""
    cost_of_largest = cost * market.largest[i, j]
    least_cost_of_less = market.weight[i] * market.curve.scale  # by the KKT condition
    return market.ceiling[i, j] - min(cost_of_largest, least_cost_of_less)
