"""The rounds of ADMM, in its Douglas-Rachford form and with each share measured against its largest value.

A pair and the base station each hold a copy of the pair's `state` row and update it alike, from the pair's
request and the prices that the request answers. So the base station need only broadcast two prices a channel.
`pair_request` is given one pair's own row; `project_channel` is given nothing that depends on a D2D gain.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .signalling import Record

OVER_RELAXATION = 1.8


class Links(NamedTuple):
    """(N, M) what a link yields and uses at its largest share, and how far a unit of price moves a share."""

    rate: Array
    spectrum: Array
    load: Array
    give: float


def charge(links: Links, prices: Array, pairs: Any) -> Array:
    """What the prices take off these pairs' rows of the state. The rest, where positive, is their grant."""
    return links.give * (prices[0] * links.spectrum[pairs] + prices[1] * links.load[pairs])


def pair_request(rate: Array, give: float, centre: Array, spend: float, steepest: float, min_mbps: float) -> Array:
    """One pair's proximal step: the shares that maximise its envelope less the penalty for leaving `centre`.

    They are ``max(0, centre + worth * rate * give)``, where `worth` is the envelope's slope at the rate they yield:
    `spend` over the rate above the minimum, but at most `steepest`. With the channels in use held fixed that is a
    quadratic; each pass solves it and drops channels. Under the sum rate `spend` is infinite.
    """
    worth = steepest
    while spend < math.inf:
        base, growth = -min_mbps, 0.0
        for j in range(len(rate)):
            if centre[j] + worth * rate[j] * give > 0:
                base += rate[j] * centre[j]
                growth += rate[j] ** 2 * give
        if not growth:
            break
        root = math.sqrt(base**2 + 4 * growth * spend)
        lower = 2 * spend / (base + root) if base > 0 else (root - base) / (2 * growth)
        if not lower < worth:
            break
        worth = lower
    return np.maximum(centre + worth * give * rate, 0.0)


def project_channel(state: Array, spectrum: Array, load: Array, give: float, guess: float) -> tuple[float, float]:
    """The two prices that project one channel's column onto its limits.

    For any interference price, `_spectrum_price` clears the spectrum. What is then left of the interference
    falls piecewise linearly with its price, and Newton's method, kept within a bracket, finds where it is 1.
    """
    low, high, price = -1.0, math.inf, guess
    for _ in range(100):
        spectrum_price, excess, slope = _spectrum_price(state, spectrum, load, give, price)
        if abs(excess) < 1e-10 or (excess < 0 and price == 0):
            break
        low, high = (price, high) if excess > 0 else (low, price)
        price = max(price + excess / max(slope, 1e-6), 0.0)
        if not low < price < high:
            price = (max(low, 0.0) + high) / 2
    return spectrum_price, price


def _spectrum_price(
    state: Array, spectrum: Array, load: Array, give: float, interference_price: float
) -> tuple[float, float, float]:
    """The least price at which the spectrum suffices; the excess interference there, and how fast it falls."""
    price = 0.0
    for _ in range(len(state) + 1):
        booked = interference = by_spectrum = mixed = by_load = 0.0
        for i in range(len(state)):
            share = state[i] - (price * spectrum[i] + interference_price * load[i]) * give
            if share > 0:
                booked += share * spectrum[i]
                interference += share * load[i]
                by_spectrum += spectrum[i] * spectrum[i] * give
                mixed += spectrum[i] * load[i] * give
                by_load += load[i] * load[i] * give
        if booked <= 1 + 1e-12:
            break
        price += (booked - 1) / by_spectrum
    return price, interference - 1, by_load - mixed * mixed / by_spectrum if price > 0 else by_load


def run_rounds(
    links: Links,
    demand: tuple[Array, Array, float],
    admitted: Any,
    heard: Any,
    state: Array,
    log: Record,
    start: int,
    stop: int,
) -> int:
    """Play rounds `start` to `stop`, with `demand` as in `pair_request`. Returns how many values the pairs sent."""
    rate, spectrum, load, give = links
    spend, steepest, min_mbps = demand
    m, sent = state.shape[1], 0
    for t in range(start, stop):
        log.loads[t] = 0.0
        for i in admitted:
            if t > 0 and heard[t, i] == heard[t - 1, i]:
                continue  # a pair with no new prices keeps silent
            grant = np.maximum(state[i] - charge(links, log.prices[heard[t, i]], i), 0.0)
            request = pair_request(rate[i], give, 2 * grant - state[i], spend[i], steepest[i], min_mbps)
            for j in range(m):
                state[i, j] += OVER_RELAXATION * (request[j] - grant[j])
                log.loads[t, 0, j] += request[j] * spectrum[i, j]
                log.loads[t, 1, j] += request[j] * load[i, j]
            sent += (
                min(2 * int(np.count_nonzero(request)), m) + 1
            )  # channel and share of each, and the round it answers
        for j in range(m):
            log.prices[t + 1, 0, j], log.prices[t + 1, 1, j] = project_channel(
                state[:, j], spectrum[:, j], load[:, j], give, log.prices[t, 1, j]
            )
    return sent
