"""Spatial reuse by interference prices: our sequel to the paper's two prices in `dual`, and no part of the paper.

Pairs that send at once need no price for spectrum. In its place, each pays for the harm that it does, as in Huang,
Berry and Honig, "Distributed interference compensation for wireless networks" (2006). In a round:

1. Each receiver announces what hearing one more mW on each channel would cost it (`harm_per_mw`).
2. The base station prices each budget, and each transmitter its own power cap (`update`).
3. Each transmitter water-fills against the sum of those prices (`demand_mw`).
4. All move the same part of the way to what they asked for, as far as does most good (`line_search`).

The problem is not convex, so the rounds find a local optimum. `upper_bound` says how far off it can be.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from .links import FREE, Links

# Never all the way: two neighbours would leave a channel together, find it free of harm, and return together.
STEPS = np.array([0.9, 0.3, 0.01])
SETTLED = 1e-4  # a round is quiet if it gains less than a rise of all rates by this fraction would
PATIENCE = 3  # quiet rounds in a row before the powers count as settled
MOST_BOUND_UPDATES = 100


class Prices(NamedTuple):
    """The multipliers, in units of the score."""

    budget: Array  # (1, M) for a channel's whole interference budget
    cap: Array  # (N, 1) for a device's whole power cap
    rate: Array  # (N, 1) what a pair would pay for 1 Mbit/s

    def per_mw(self, links: Links) -> Array:
        """(N, M) what the two limits add to the cost of 1 mW."""
        return self.budget * links.budget_per_mw + self.cap * links.cap_per_mw


class Outlook(NamedTuple):
    """The rate that a pair expects of its own powers p: ``base_mbps + sum_j width ln(1 + p / floor_mw)``."""

    width: Array
    floor_mw: Array
    base_mbps: Any = 0.0


class Round(NamedTuple):
    """What a round leaves, with a first axis of starts. Its powers keep every limit."""

    power_mw: Array
    score: Array
    prices: Prices
    asked_mw: Array
    values_up: int = 0  # signalled in all starts; docs/reuse.md says what is counted
    values_down: int = 0


def harm_per_mw(links: Links, power_mw: Array, heard_mw: Array, slope: Array) -> Array:
    """Minus the derivative of a pair's objective in what it hears; `slope` is the derivative in its rate."""
    signal_mw = links.gain * power_mw
    return slope[..., None] * links.width * signal_mw / (heard_mw * (heard_mw + signal_mw))


def outlook(links: Links, power_mw: Array, heard_mw: Array, rate_mbps: Array) -> Outlook:
    """Shannon's formula, with the other pairs' powers held.

    On a link that cannot reach 0 dB it is almost a line, so the demand would leap between all and nothing and the
    prices would jam. There we take a more curved logarithm, with the same value and slope at the present power.
    """
    true_floor_mw = heard_mw / links.gain
    floor_mw = np.minimum(true_floor_mw, links.limit_mw)
    width = links.width * (floor_mw + power_mw) / (true_floor_mw + power_mw)
    return Outlook(width, floor_mw, (rate_mbps - (width * np.log1p(power_mw / floor_mw)).sum(axis=-1))[..., None])


def demand_mw(links: Links, seen: Outlook, prices: Prices, harm_cost: Any) -> Array:
    """Water-filling: the powers at which a pair's rate is worth most, less all that it pays for them."""
    return np.maximum(prices.rate * seen.width / (harm_cost + prices.per_mw(links)) - seen.floor_mw, 0)


def clearing_price(price: Array, use: Array, value: Array, other_cost: Array, floor_mw: Array, axis: int) -> Array:
    """A step towards the price at which the demands along `axis` just fill a limit, of which 1 mW takes `use`.

    A link asks for its water level, value / cost, less its floor. The step is Newton's on 1 / (sum of the levels),
    which is nearly linear in the price. It never ends under the price at which one link alone would fill the limit.
    """
    cost = other_cost + price * use
    level_mw = value / cost
    sending = use * (level_mw > floor_mw)
    levels = (sending * level_mw).sum(axis, keepdims=True)
    room = 1 + (sending * floor_mw).sum(axis, keepdims=True)
    fall = (sending * level_mw * use / cost).sum(axis, keepdims=True)
    with np.errstate(all="ignore"):  # where nobody sends, or uses the limit
        least = (value / (1 + floor_mw * use) - other_cost / use).max(axis, keepdims=True, initial=FREE)
        return np.fmax(price + (levels / room - 1) * levels / fall, least)


def update(links: Links, seen: Outlook, prices: Prices, harm_cost: Any) -> Prices:
    """Improve the three kinds of price in turn, each with the others held."""
    value, floor_mw, scoring = prices.rate * seen.width, seen.floor_mw, links.scoring
    cost = harm_cost + prices.cap * links.cap_per_mw
    budget = clearing_price(prices.budget, links.budget_per_mw, value, cost, floor_mw, axis=-2)
    cost = harm_cost + budget * links.budget_per_mw
    cap = clearing_price(prices.cap, links.cap_per_mw, value, cost, floor_mw, axis=-1)
    if scoring.linear:  # 1 Mbit/s is always worth the pair's weight
        return Prices(budget, cap, prices.rate)

    # At the price s a pair wants the rate r0 + w a / s. Newton's step in ln s, until that is the rate that it buys.
    one_plus_sinr = np.maximum(value / ((cost + cap * links.cap_per_mw) * floor_mw), 1)
    bought = seen.base_mbps + (seen.width * np.log(one_plus_sinr)).sum(axis=-1, keepdims=True)
    growth = (seen.width * (one_plus_sinr > 1)).sum(axis=-1, keepdims=True)
    above_minimum = scoring.weights[:, None] * scoring.scale / prices.rate
    step = np.clip((scoring.utility.min_rate_mbps + above_minimum - bought) / (growth + above_minimum), -2, 2)
    return Prices(budget, cap, np.minimum(prices.rate * np.exp(step), scoring.slope(np.zeros_like(links.cap_per_mw))))


def line_search(links: Links, power_mw: Array, aim_mw: Array) -> tuple[Array, Array, Array]:
    """Powers, what is heard, and rates, at the best of `STEPS` towards `aim_mw`. Each step keeps the limits."""
    powers = power_mw + STEPS[:, None, None, None] * (aim_mw - power_mw)
    heard, rates = links.outcome(powers)
    best = links.envelope(rates).argmax(axis=0), np.arange(len(power_mw))
    return powers[best], heard[best], rates[best]


def play(links: Links, power_mw: Array, prices: Prices) -> Iterator[Round]:
    """Rounds from the (S, N, M) feasible starts in `power_mw`, side by side, until none of them gains.

    The rounds first climb the score's concave envelope. Once they settle, the weakest pairs in outage are turned
    away. When none is left, the pairs that are served climb the utility itself.
    """
    scoring, quiet = links.scoring, 0
    admitted = np.broadcast_to(links.width.any(axis=-1), power_mw.shape[:-1])
    heard_mw, rate_mbps = links.outcome(power_mw)
    while True:
        before, slope = links.envelope(rate_mbps), links.scoring.slope(rate_mbps.T).T
        harm_cost = links.cost_per_mw(harm_per_mw(links, power_mw, heard_mw, slope))
        seen = outlook(links, power_mw, heard_mw, rate_mbps)
        prices = update(links, seen, prices, harm_cost)
        asked_mw = demand_mw(links, seen, prices, harm_cost)
        signalled = _signalled(links.width * admitted[..., None], power_mw, asked_mw)
        power_mw, heard_mw, rate_mbps = line_search(links, power_mw, links.fit(asked_mw))
        yield Round(*links.scored(power_mw, rate_mbps), prices, asked_mw, *signalled)

        gained = links.envelope(rate_mbps) - before
        quiet = quiet + 1 if (gained <= SETTLED * (slope * rate_mbps).sum(axis=-1)).all() else 0
        if quiet < PATIENCE:
            continue
        if scoring.linear or not (admitted & (rate_mbps < links.scoring.knee_mbps)).any():
            return
        quiet, short = 0, admitted & ~scoring.serves(rate_mbps)
        if short.any():
            admitted = admitted & ~_weakest(rate_mbps / scoring.outage_rate_mbps, short)
            links, power_mw = replace(links, width=links.width * admitted[..., None]), power_mw * admitted[..., None]
            heard_mw, rate_mbps = links.outcome(power_mw)
        else:
            links = replace(links, scoring=scoring.without_admission())


def _signalled(open_width: Array, sent_mw: Array, asked_mw: Array) -> tuple[int, int]:
    """How many numbers go up to the base station in a round, and how many come down."""
    starts, n, m = sent_mw.shape
    curves, harms, requests = map(np.count_nonzero, (open_width, sent_mw, asked_mw))
    return int(harms + 3 * curves + requests + starts * n * len(STEPS)), int(harms + starts * (2 * m + 1))


def _weakest(of_outage_rate: Array, short: Any) -> Any:
    """In each start, the weakest third of the pairs that fall short, and all that have next to nothing."""
    rank = np.where(short, of_outage_rate, inf).argsort(axis=-1).argsort(axis=-1)
    return short & ((3 * rank < short.sum(axis=-1, keepdims=True)) | (of_outage_rate < 1e-3))


def dual_value(links: Links, prices: Prices) -> float:
    """A bound on the score, whatever the prices: that of the convex problem in which no pair hears another.

    It is the worth of the limits, plus the most that each link could earn by selling its rate and paying for its
    power, plus the most that each pair could gain by buying rate.
    """
    value = prices.rate * links.width
    one_plus_snr = np.maximum(value * links.gain / (prices.per_mw(links) * links.noise_mw), 1)
    earned = value * (np.log(one_plus_snr) - 1 + 1 / one_plus_snr)
    return float(prices.budget.sum() + prices.cap.sum() + earned.sum() + links.scoring.surplus(prices.rate[:, 0]).sum())


def upper_bound(links: Links) -> tuple[list[float], Prices, Array]:
    """Pricing as if no pair heard another: the `dual_value` after each update, the last prices, and their demand."""
    seen = Outlook(links.width, links.noise_mw / links.gain)
    slope = links.scoring.slope(links.rate_mbps(links.fit(links.most_mw), links.noise_mw))
    prices = Prices(FREE, FREE, slope[:, None])
    values = [inf]
    for _ in range(MOST_BOUND_UPDATES):
        prices = update(links, seen, prices, 0.0)
        values.append(dual_value(links, prices))
        if abs(values[-2] - values[-1]) <= SETTLED * (prices.budget.sum() + prices.cap.sum()):
            break
    return values[1:], prices, demand_mw(links, seen, prices, 0.0)
