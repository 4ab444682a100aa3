"""The rounds of ADMM in its Douglas-Rachford form, with each share in a unit that makes the penalty 1.

A pair and the base station each hold a copy of the pair's `state` row and update it alike, from the pair's
request and the prices that the request answers. So the base station need only broadcast two prices a channel.
`pair_request` is given one pair's own row; `project_channel` is given nothing that depends on a D2D gain.
"""

from math import inf
from typing import Any

import numpy as np

from ..._checks import Array
from ..signalling import Record


def charge(use: Array, prices: Array) -> Array:
    """What the prices take off the state. The rest, where positive, is the grant."""
    return prices[0] * use[0] + prices[1] * use[1]


def pair_request(rate: Array, centre: Array, spend: float, worth: Any, min_mbps: float) -> Array:
    """One pair's proximal step: the shares that maximise its envelope less the penalty for leaving `centre`.

    `worth` falls from the envelope's steepest slope to its slope at the rate that the request yields: `spend` over
    the rate above the minimum. With the channels in use held fixed that is a quadratic; each pass solves it and drops
    channels. With none in use, or under the sum rate, where `spend` is infinite, there is no finite root.
    """
    while True:
        request = np.maximum(centre + worth * rate, 0)
        used = rate * (request > 0)
        base = used @ centre - min_mbps
        root = 2 * spend / (base + np.sqrt(base**2 + 4 * spend * (used @ used)))
        if not root < worth:
            return request
        worth = root


def project_channel(state: Array, use: Array, price: Any) -> tuple[float, float]:
    """The two prices that project one channel's column onto its limits, from a guess at the interference `price`.

    For any such price, `_clear_spectrum` finds the other. What is then left of the interference falls piecewise
    linearly with its price, and Newton's method, kept within a bracket, finds where it is 1.
    """
    spectrum, load = use[0].copy(), use[1].copy()  # contiguous, for the products
    low, high = -1.0, inf
    for _ in range(100):
        spectrum_price, sold, share = _clear_spectrum(state - price * load, spectrum)
        excess = share @ load - 1
        if abs(excess) < 1e-10 or (excess < 0 and price == 0):
            break
        fall = (load * (share > 0)) @ load
        if spectrum_price:  # which falls in turn, and so gives some of the shares back
            fall -= (sold @ load) ** 2 / (sold @ sold)
        low, high = (price, high) if excess > 0 else (low, price)
        price = max(price + excess / max(fall, 1e-6), 0)
        if not low < price < high:
            price = (max(low, 0) + high) / 2
    return spectrum_price, price


def _clear_spectrum(state: Array, spectrum: Array) -> tuple[float, Array, Array]:
    """The least price at which the spectrum suffices, `spectrum` for the pairs that then get any, and their shares."""
    price: Any = 0.0
    for _ in range(len(state) + 1):  # each pass drops a pair
        share = np.maximum(state - price * spectrum, 0)
        sold, excess = spectrum * (share > 0), share @ spectrum - 1
        if excess <= 1e-12:
            break
        price += excess / (sold @ sold)
    return price, sold, share


def run_rounds(
    rate: Array,
    use: Array,
    spend: Array,
    steepest: Array,
    min_mbps: float,
    admitted: Any,
    heard: Any,
    state: Array,
    log: Record,
    start: int,
    stop: int,
) -> int:
    """Play rounds `start` to `stop`. Returns how many values the pairs sent.

    A unit of share yields the (N, M) `rate`, and takes the (2, N, M) `use` of the spectrum and of the budget.
    """
    m, sent = state.shape[1], 0
    for t in range(start, stop):
        for i in admitted:
            if t and heard[t, i] == heard[t - 1, i]:
                continue  # a pair with no new prices keeps silent
            grant = np.maximum(state[i] - charge(use[:, i], log.prices[heard[t, i]]), 0)
            request = pair_request(rate[i], 2 * grant - state[i], spend[i], steepest[i], min_mbps)
            state[i] += 1.8 * (request - grant)  # over-relaxed
            log.loads[t] += request * use[:, i]
            sent += min(2 * (request > 0).sum(), m) + 1  # channel and share of each, and the round that it answers
        for j in range(m):
            log.prices[t + 1, :, j] = project_channel(state[:, j], use[:, :, j], log.prices[t, 1, j])
    return sent
