"""The rounds of ADMM in its Douglas-Rachford form, with each share in a unit that makes the penalty 1.

A pair and the base station each hold a copy of the pair's `state` row and update it alike, from the pair's
request and the prices that the request answers. So the base station need only broadcast two prices a channel.
`pair_request` is given one pair's own row; `project_channel` is given nothing that depends on a D2D gain.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..signalling import Record
from ..solution import BUDGET, SPECTRUM

OVER_RELAXATION = 1.8  # 1 is plain ADMM; a longer stride converges sooner, so long as it is under 2
MOST_NEWTON_STEPS = 100
LEAST_FALL = 1e-6  # stands in for a slope of 0 in Newton's method
BUDGET_TOLERANCE = 1e-10
SPECTRUM_TOLERANCE = 1e-12  # tighter, since the search for the budget's price rests on it
UNTRIED = -1.0  # the bracket's low end while a price of 0 may still be the answer


class Pairs(NamedTuple):
    """What the rounds know of the pairs."""

    rate: Array  # (N, M) the Mbit/s that a unit of share yields
    use: Array  # (2, N, M) what a unit of share takes of the spectrum and of the budget
    spend: Array  # (N,) the weight times the logarithm's scale; infinite under the sum rate
    steepest: Array  # (N,) the envelope's slope at a rate of 0
    min_mbps: float  # the utility's minimum rate


def run_rounds(pairs: Pairs, admitted: Any, heard: Any, state: Array, log: Record, start: int, stop: int) -> int:
    """Play rounds `start` to `stop` among the `admitted` pairs. Returns how many values those sent."""
    m = state.shape[1]
    sent = 0
    for t in range(start, stop):
        # Each pair answers the newest prices that it has. `heard[t, i]` is the round of those prices.
        for i in admitted:
            if t > 0 and heard[t, i] == heard[t - 1, i]:
                continue  # a pair with no new prices keeps silent
            use = pairs.use[:, i]
            grant = np.maximum(state[i] - charge(use, log.prices[heard[t, i]]), 0)
            centre = 2 * grant - state[i]  # the state, reflected in the grant
            request = pair_request(pairs.rate[i], centre, pairs.spend[i], pairs.steepest[i], pairs.min_mbps)
            state[i] += OVER_RELAXATION * (request - grant)
            log.loads[t] += request * use
            sent += _values_in(request)

        # The base station sets the next round's prices.
        for j in range(m):
            last_budget_price = log.prices[t, BUDGET, j]
            log.prices[t + 1, :, j] = project_channel(state[:, j], pairs.use[:, :, j], last_budget_price)
    return sent


def charge(use: Array, prices: Array) -> Array:
    """What the prices take off the state. The rest, where positive, is the grant."""
    return prices[SPECTRUM] * use[SPECTRUM] + prices[BUDGET] * use[BUDGET]


def _values_in(request: Array) -> int:
    """How many numbers a request takes: its round, then channels with their shares, or all shares if that is less."""
    channels = (request > 0).sum()
    return 1 + min(2 * channels, len(request))


def pair_request(rate: Array, centre: Array, spend: float, steepest: float, min_mbps: float) -> Array:
    """One pair's proximal step: the shares that maximise its envelope less the penalty for leaving `centre`.

    The request is ``max(centre + worth * rate, 0)``, where `worth` is the envelope's slope at the rate that it yields.
    That slope is at most `steepest`, and is otherwise `spend` over the rate above the minimum.
    """
    worth: Any = steepest
    while True:
        request = np.maximum(centre + worth * rate, 0)

        # With the channels in use held fixed, the worth is the root of a quadratic. A lower worth may drop channels.
        used_rate = rate * (request > 0)
        base_mbps = used_rate @ centre - min_mbps
        discriminant = base_mbps**2 + 4 * spend * (used_rate @ used_rate)
        root = 2 * spend / (base_mbps + np.sqrt(discriminant))
        if not root < worth:  # with no channel in use, or under the sum rate, the root is infinite or NaN
            return request
        worth = root


def project_channel(state: Array, use: Array, budget_price: Any) -> tuple[float, float]:
    """The two prices that project one channel's column onto its limits, from a guess at the budget's price.

    For any such price, `_clear_spectrum` finds the other. What is then left of the interference falls piecewise
    linearly with its price, and Newton's method, kept within a bracket, finds where it is 1.
    """
    spectrum = use[SPECTRUM].copy()  # contiguous, for the products
    load = use[BUDGET].copy()

    # The budget's price lies between `low` and `high`.
    low = UNTRIED
    high = inf
    for _ in range(MOST_NEWTON_STEPS):
        spectrum_price, sold, share = _clear_spectrum(state - budget_price * load, spectrum)
        excess = share @ load - 1
        if abs(excess) < BUDGET_TOLERANCE or (excess < 0 and budget_price == 0):
            break

        # How fast the excess falls as the budget's price rises.
        fall = (load * (share > 0)) @ load
        if spectrum_price > 0:  # that price falls in turn, and so gives some of the shares back
            fall -= (sold @ load) ** 2 / (sold @ sold)

        if excess > 0:
            low = budget_price
        else:
            high = budget_price
        budget_price = max(budget_price + excess / max(fall, LEAST_FALL), 0)
        if not low < budget_price < high:  # Newton's step left the bracket, so bisect it
            budget_price = (max(low, 0) + high) / 2
    return spectrum_price, budget_price


def _clear_spectrum(state: Array, spectrum: Array) -> tuple[float, Array, Array]:
    """The least price at which the spectrum suffices, `spectrum` for the pairs that then get any, and their shares."""
    price: Any = 0.0
    for _ in range(len(state) + 1):  # each pass drops a pair
        share = np.maximum(state - price * spectrum, 0)
        sold = spectrum * (share > 0)
        excess = share @ spectrum - 1
        if excess <= SPECTRUM_TOLERANCE:
            break
        price += excess / (sold @ sold)  # this clears the excess, unless a share reaches 0 on the way
    return price, sold, share
