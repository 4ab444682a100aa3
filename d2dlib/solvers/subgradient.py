"""The rounds of the paper's distributed algorithm: pairs answer prices, the base station moves them.

`pair_choice` is given one pair's own row and the prices. `base_station_step` is given the loads that the
base station measures and the pairs' requests; it never sees a D2D gain.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..utility import Utility
from .compiled import kernel
from .problem import Curve, Problem, utility
from .signalling import Record

STEP_RULES = ("dynamic", "constant", "diminishing")
DYNAMIC, CONSTANT, DIMINISHING = range(3)
GROW, SHRINK = 1.5, 0.96  # of the target's depth, when it is met and when it is missed
FIRST_DEPTH, LEAST_DEPTH = 0.5, 2e-3  # a pair, in units of the utility's scale
ABSTAIN = -1

# What a pair knows of one channel, worked out once.
CHANNEL, LOAD, LARGEST, FULL_UTILITY, FULL_COST, PER_MBPS = range(6)
# What the base station carries from round to round.
BEST_DUAL, DEPTH, BEST_ROUND = range(3)


class Requests(NamedTuple):
    """What each pair sends in a round. The paper counts the first two; the step rule needs the rest."""

    channel: Any
    share: Array
    surplus: Array


def own_knowledge(problem: Problem, u: Utility) -> Array:
    """(N, M, 6): each pair's view of the channels, the best first. Under FULL_COST it wants its LARGEST share."""
    rate, load, curve = problem
    largest = 1 / np.maximum(load, 1)
    usable = rate * largest >= curve.outage_mbps
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        per_mbps = 1 / rate
        full_cost = np.where(usable, curve.scale / (largest - curve.min_mbps * per_mbps), np.inf)
    full_utility = np.where(usable, u(rate * largest), -np.inf)
    channel = np.broadcast_to(np.arange(rate.shape[1]), rate.shape)
    own = np.stack([channel, load, largest, full_utility, full_cost, per_mbps], axis=-1)
    return own[np.arange(len(own))[:, None], np.argsort(-full_utility, axis=1, kind="stable")]


def first_state(curve: Curve, n_pairs: int) -> Array:
    """The base station before the first round."""
    return np.array([np.inf, FIRST_DEPTH * curve.scale * n_pairs, 0])


@kernel
def pair_choice(curve: Curve, own: Array, prices: Array) -> tuple[int, float, float]:
    """The channel and share that maximise one pair's utility less its cost, and that surplus.

    The KKT conditions give ``share = min(largest, min_rate / rate + scale / cost)``. Among channels where
    the second term rules, the surplus falls with the cost of a Mbit/s, so only the cheapest needs a logarithm.
    """
    full, full_surplus = ABSTAIN, curve.outage_score
    partial, unit_price = ABSTAIN, curve.max_slope  # at a higher price, outage is the better deal
    for k in range(len(own)):
        if own[k, FULL_UTILITY] <= full_surplus:
            break  # even for nothing, this channel and those after it could not do better
        j = int(own[k, CHANNEL])
        cost = prices[0, j] + prices[1, j] * own[k, LOAD]
        takes_all = cost <= own[k, FULL_COST]
        surplus = own[k, FULL_UTILITY] - cost * own[k, LARGEST] if takes_all else -math.inf
        price = math.inf if takes_all else cost * own[k, PER_MBPS]
        if surplus > full_surplus:
            full, full_surplus = k, surplus
        if price < unit_price:
            partial, unit_price = k, price
    if partial != ABSTAIN:
        demand_mbps = curve.min_mbps + curve.scale / unit_price
        surplus = utility(curve, demand_mbps) - unit_price * demand_mbps
        if surplus > full_surplus:
            return int(own[partial, CHANNEL]), demand_mbps * own[partial, PER_MBPS], surplus
    if full == ABSTAIN:
        return ABSTAIN, 0.0, full_surplus
    return int(own[full, CHANNEL]), own[full, LARGEST], full_surplus


@kernel
def base_station_step(
    load: Array,
    requests: Requests,
    rule: int,
    step_size: float,
    state: Array,
    log: Record,
    t: int,
    least_depth: float,
) -> float:
    """Move the prices of round `t` along the excess demand. Returns the dual value that the requests imply."""
    prices, demand = log.prices[t], log.loads[t]
    m = prices.shape[1]
    dual = 0.0
    for j in range(m):
        demand[0, j] = demand[1, j] = 0.0
        dual += prices[0, j] + prices[1, j]
    for i in range(len(load)):
        dual += requests.surplus[i]
        j = requests.channel[i]
        if j != ABSTAIN:
            demand[0, j] += requests.share[i]
            demand[1, j] += requests.share[i] * load[i, j]

    met = dual <= state[BEST_DUAL] - state[DEPTH]
    if t > 0:
        state[DEPTH] = GROW * state[DEPTH] if met else max(SHRINK * state[DEPTH], least_depth)
    if dual < state[BEST_DUAL]:
        state[BEST_DUAL], state[BEST_ROUND] = dual, t

    step = step_size / math.sqrt(t + 1) if rule == DIMINISHING else step_size
    if rule == DYNAMIC:  # Polyak's step, toward a target that lies DEPTH under the best dual value
        squared_norm = 0.0
        for k in range(2):
            for j in range(m):
                can_move = (prices[k, j] > 0) | (demand[k, j] > 1)
                squared_norm += (demand[k, j] - 1) ** 2 if can_move else 0.0
        step *= (dual - (state[BEST_DUAL] - state[DEPTH])) / max(squared_norm, 1e-6)
    for k in range(2):
        for j in range(m):
            log.prices[t + 1, k, j] = max(prices[k, j] + step * (demand[k, j] - 1), 0.0)
    return dual


@kernel
def run_rounds(
    problem: Problem, own: Array, heard: Any, rule: int, step_size: float,
    state: Array, log: Record, told_rate: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Play rounds `start` to `stop`. A pair tells its rate on a channel when it first asks for it."""
    rate, load, curve = problem
    n = len(own)
    requests = Requests(np.zeros(n, np.int64), np.zeros(n), np.zeros(n))
    for t in range(start, stop):
        all_current = True
        for i in range(n):
            j, requests.share[i], requests.surplus[i] = pair_choice(curve, own[i], log.prices[heard[t, i]])
            requests.channel[i] = j
            if j != ABSTAIN:
                told_rate[i, j] = rate[i, j]
            all_current &= heard[t, i] == t
        dual = base_station_step(load, requests, rule, step_size, state, log, t, LEAST_DEPTH * curve.scale * n)
        if all_current:  # answers to stale prices prove nothing
            log.bound[t] = dual


@kernel
def dual_value(curve: Curve, own: Array, prices: Array) -> float:
    """The bound from one exchange in which every pair hears these prices."""
    total = 0.0
    for j in range(prices.shape[1]):
        total += prices[0, j] + prices[1, j]
    for i in range(len(own)):
        total += pair_choice(curve, own[i], prices)[2]
    return total
