"""Spatial reuse by interference prices: our sequel to the paper's two prices in `dual`, and no part of the paper.

Pairs that send at once need no price for spectrum. In its place, each pays for the harm that it does, as in Huang,
Berry and Honig, "Distributed interference compensation for wireless networks" (2006). In a round:

1. Each receiver announces what hearing one more mW on each channel would cost it (`harm_per_mw`).
   Under the system rate, the base station is one of them.
2. The base station prices each budget, and each transmitter its own power cap and its rate (`update`).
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
from .links import FREE, Links, Outcome, to_turn_away

# Never all the way: two neighbours would leave a channel together, find it free of harm, and return together.
STEPS = np.array([0.9, 0.3, 0.01])
SETTLED = 1e-4  # a round is quiet if it gains less than a rise of all rates by this fraction would
PATIENCE = 3  # quiet rounds in a row before the powers count as settled
MOST_LOG_STEP = 2  # in the logarithm of a rate's price, since Newton's step overshoots from far away
MOST_BOUND_UPDATES = 100  # the bound is true after any number of them
VALUES_PER_CURVE = 3  # the numbers that tell the base station how a link's demand follows the price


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

    width: Array  # (N, M)
    floor_mw: Array  # (N, M) the floor of water-filling: the power that gives an SINR of 1
    base_mbps: Any = 0.0  # (N, 1)


class Round(NamedTuple):
    """What a round leaves, with a first axis of starts."""

    outcome: Outcome  # its powers keep every limit
    prices: Prices
    asked_mw: Array  # the demand at those prices
    values_up: int = 0  # signalled in all starts; docs/reuse.md says what is counted
    values_down: int = 0


class Bound(NamedTuple):
    """The result of pricing as if no pair heard another."""

    values: list[float]  # an upper bound on the score after each update of the prices
    prices: Prices  # the last ones
    power_mw: Array  # the demand at them


# The steps of a round


def harm_per_mw(links: Links, power_mw: Array, heard_mw: Array, slope: Array) -> Array:
    """Minus the derivative of a pair's objective in what it hears; `slope` is the derivative in its rate."""
    signal_mw = links.gain * power_mw
    worth_per_nat = slope[..., None] * links.width  # of ln(1 + signal / heard)
    return worth_per_nat * signal_mw / (heard_mw * (heard_mw + signal_mw))


def outlook(links: Links, now: Outcome) -> Outlook:
    """Shannon's formula, with the other pairs' powers held.

    On a link that cannot reach 0 dB it is almost a line, so the demand would leap between all and nothing and the
    prices would jam. There we take a more curved logarithm, with the same value and slope at the present power.
    """
    true_floor_mw = now.heard_mw / links.gain
    floor_mw = np.minimum(true_floor_mw, links.limit_mw)
    width = links.width * (floor_mw + now.power_mw) / (true_floor_mw + now.power_mw)  # for the same slope
    curved_mbps = (width * np.log1p(now.power_mw / floor_mw)).sum(axis=-1)
    base_mbps = now.rate_mbps - curved_mbps  # for the same value
    return Outlook(width, floor_mw, base_mbps[..., None])


def demand_mw(links: Links, seen: Outlook, prices: Prices, harm_cost: Any) -> Array:
    """Water-filling: the powers at which a pair's rate is worth most, less all that it pays for them."""
    cost_per_mw = harm_cost + prices.per_mw(links)  # the harm to others, the budget and the cap
    water_level_mw = prices.rate * seen.width / cost_per_mw
    return np.maximum(water_level_mw - seen.floor_mw, 0)


def update(links: Links, seen: Outlook, prices: Prices, harm_cost: Any) -> Prices:
    """Improve the three kinds of price in turn, each with the others held."""
    worth = prices.rate * seen.width  # of a nat on each link

    other_cost = harm_cost + prices.cap * links.cap_per_mw
    budget = clearing_price(prices.budget, links.budget_per_mw, worth, other_cost, seen.floor_mw, axis=-2)  # over pairs

    other_cost = harm_cost + budget * links.budget_per_mw
    cap = clearing_price(prices.cap, links.cap_per_mw, worth, other_cost, seen.floor_mw, axis=-1)  # over channels

    if links.scoring.linear:  # 1 Mbit/s is always worth the pair's weight
        return Prices(budget, cap, prices.rate)
    cost = other_cost + cap * links.cap_per_mw
    one_plus_sinr = np.maximum(worth / (cost * seen.floor_mw), 1)  # after water-filling at the new prices
    return Prices(budget, cap, _rate_price(links, seen, prices.rate, one_plus_sinr))


def clearing_price(price: Array, use: Array, worth: Array, other_cost: Array, floor_mw: Array, axis: int) -> Array:
    """A step towards the price at which the demands along `axis` just fill a limit, of which 1 mW takes `use`.

    A link asks for its water level, worth / cost, less its floor. So the limit is full when the senders' levels
    add up to 1 plus their floors. The step is Newton's on 1 / (sum of the levels), which is nearly linear in the price.
    """
    cost = other_cost + price * use
    level_mw = worth / cost
    senders_use = use * (level_mw > floor_mw)
    each_level = senders_use * level_mw  # from here on, in parts of the limit

    levels = each_level.sum(axis, keepdims=True)
    levels_if_full = 1 + (senders_use * floor_mw).sum(axis, keepdims=True)
    fall_per_price = (each_level * use / cost).sum(axis, keepdims=True)
    with np.errstate(all="ignore"):  # where nobody sends, or uses the limit
        stepped = price + (levels / levels_if_full - 1) * levels / fall_per_price
        fills_alone = worth / (1 + floor_mw * use) - other_cost / use  # the price at which one link takes it all
        # The price is at least that, since more links only add demand. `fmax` passes over a step that is NaN.
        return np.fmax(stepped, fills_alone.max(axis, keepdims=True, initial=FREE))


def _rate_price(links: Links, seen: Outlook, price: Array, one_plus_sinr: Array) -> Array:
    """Newton's step in ln(price), towards the price at which a pair buys just the rate that it wants."""
    scoring = links.scoring
    above_minimum_mbps = scoring.weights[:, None] * scoring.scale / price
    wanted_mbps = scoring.utility.min_rate_mbps + above_minimum_mbps
    bought_mbps = seen.base_mbps + (seen.width * np.log(one_plus_sinr)).sum(axis=-1, keepdims=True)

    # As ln(price) rises, the bought rate grows by the width in use, and the wanted one falls by `above_minimum_mbps`.
    width_in_use = (seen.width * (one_plus_sinr > 1)).sum(axis=-1, keepdims=True)
    step = (wanted_mbps - bought_mbps) / (width_in_use + above_minimum_mbps)
    stepped = price * np.exp(np.clip(step, -MOST_LOG_STEP, MOST_LOG_STEP))
    highest = scoring.slope(np.zeros_like(links.cap_per_mw))  # no Mbit/s is worth more than a pair's first
    return np.minimum(stepped, highest)


def line_search(links: Links, power_mw: Array, aim_mw: Array) -> Outcome:
    """For each start, the best of `STEPS` towards `aim_mw`. If both ends keep the limits, so does each step."""
    tried = links.outcome(power_mw + STEPS[:, None, None, None] * (aim_mw - power_mw))  # (step, start, N, M)
    best_step = links.envelope(tried).argmax(axis=0)
    each_start = np.arange(len(power_mw))
    return Outcome(*(field[best_step, each_start] for field in tried))


# The rounds


def play(links: Links, power_mw: Array, prices: Prices) -> Iterator[Round]:
    """Rounds from the (S, N, M) feasible starts in `power_mw`, side by side, until none of them gains.

    The rounds first climb the score's concave envelope. Once they settle, the links under their target are closed.
    When there are no such links, the weakest pairs in outage are turned away. When none of those is left either, the
    pairs that are served climb the utility itself.
    """
    now = links.outcome(power_mw)
    while True:
        for latest in _climb(links, now, prices):
            yield latest
        now = latest.outcome
        prices = latest.prices

        if links.has_targets and links.misses_target(now.power_mw, now.heard_mw).any():
            now = links.on_target(now)
            links = replace(links, width=np.where(now.power_mw > 0, links.width, 0))
            continue

        scoring = links.scoring
        admitted = links.width.any(axis=-1)  # a pair that was turned away has no open link
        if scoring.linear or not (admitted & (now.rate_mbps < scoring.knee_mbps)).any():
            return  # at these rates, the envelope is the score

        in_outage = admitted & ~scoring.serves(now.rate_mbps)
        if in_outage.any():
            turned_away = to_turn_away(now.rate_mbps / scoring.outage_rate_mbps, in_outage, axis=-1)[..., None]
            links = replace(links, width=np.where(turned_away, 0, links.width))
            now = links.outcome(np.where(turned_away, 0, now.power_mw))
        else:
            links = replace(links, scoring=scoring.without_admission())


def _climb(links: Links, now: Outcome, prices: Prices) -> Iterator[Round]:
    """Rounds up the envelope, until the powers of every start have settled."""
    height = links.envelope(now)
    quiet_rounds = 0
    while quiet_rounds < PATIENCE:
        slope = links.slope(now)
        harm_cost = links.cost_per_mw(harm_per_mw(links, now.power_mw, now.heard_mw, slope))
        harm_cost += links.cellular_cost_per_mw(now.power_mw)
        seen = outlook(links, now)
        prices = update(links, seen, prices, harm_cost)
        asked_mw = demand_mw(links, seen, prices, harm_cost)
        values_up, values_down = _signalled(links, now.power_mw, asked_mw)
        now = line_search(links, now.power_mw, links.fit(asked_mw))
        yield Round(now, prices, asked_mw, values_up, values_down)

        height_before = height
        height = links.envelope(now)
        negligible = SETTLED * (links.baseline + (slope * now.rate_mbps).sum(axis=-1))
        if (height - height_before <= negligible).all():
            quiet_rounds += 1
        else:
            quiet_rounds = 0


def _signalled(links: Links, sent_mw: Array, asked_mw: Array) -> tuple[int, int]:
    """How many numbers go up to the base station in a round, and how many come down."""
    starts, n, m = sent_mw.shape
    harms = np.count_nonzero(sent_mw)  # one from each link that sends; they go up, and are passed on down
    curves = np.count_nonzero(np.broadcast_to(links.width, sent_mw.shape))  # a demand curve for each open link
    requests = np.count_nonzero(asked_mw)
    tried_rates = starts * n * len(STEPS)  # for the line search
    broadcasts = starts * (2 * m + 1)  # each channel's price and scale factor, and the step
    return int(harms + VALUES_PER_CURVE * curves + requests + tried_rates), int(harms + broadcasts)


# The bound


def dual_value(links: Links, prices: Prices) -> float:
    """A bound on the score, whatever the prices: that of the convex problem in which no pair hears another.

    In that problem the pairs have no targets, and the cellular users lose nothing of their part of the score.
    """
    limits_worth = prices.budget.sum() + prices.cap.sum()

    # The most that each link could earn, by selling its rate and paying for its power.
    worth = prices.rate * links.width
    one_plus_snr = np.maximum(worth * links.gain / (prices.per_mw(links) * links.noise_mw), 1)
    earned = worth * (np.log(one_plus_snr) - 1 + 1 / one_plus_snr)

    surplus = links.scoring.surplus(prices.rate[:, 0])  # the most that each pair could gain by buying rate
    return float(limits_worth + earned.sum() + surplus.sum() + links.baseline)


def upper_bound(links: Links) -> Bound:
    """Update the prices as if no pair heard another, until their `dual_value` settles."""
    seen = Outlook(links.width, links.noise_mw / links.gain)
    full_power_mbps = links.link_mbps(links.fit(links.most_mw), links.noise_mw).sum(axis=-1)
    prices = Prices(budget=FREE, cap=FREE, rate=links.scoring.slope(full_power_mbps)[:, None])

    values = [inf]  # something for the first value to be compared with; it is not returned
    for _ in range(MOST_BOUND_UPDATES):
        prices = update(links, seen, prices, harm_cost=0.0)
        values.append(dual_value(links, prices))
        limits_worth = prices.budget.sum() + prices.cap.sum()
        if abs(values[-2] - values[-1]) <= SETTLED * limits_worth:
            break
    return Bound(values[1:], prices, demand_mw(links, seen, prices, harm_cost=0.0))
