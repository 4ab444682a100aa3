"""The rounds of ADMM, in its Douglas-Rachford form and with each share measured against its largest value.

A pair and the base station each hold a copy of the pair's `state` row and update it alike, from the pair's
request and the prices that the request answers. So the base station need only broadcast two prices a channel.
`pair_request` is given one pair's own row; `project_channel` is given nothing that depends on a D2D gain.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .curve import Curve, Problem, envelope
from .signalling import Record

PENALTY = 1.2  # in going prices
OVER_RELAXATION = 1.8


class Links(NamedTuple):
    """(N, M) what a link yields and uses at its largest share, and how far a unit of price moves a share."""

    rate: Array
    spectrum: Array
    load: Array
    give: float

    @classmethod
    def of(cls, problem: Problem) -> "Links":
        """Scale a problem."""
        largest = 1 / np.maximum(problem.load, 1)
        return cls(problem.rate * largest, largest, problem.load * largest, 1 / (PENALTY * going_price(problem)))

    def state_at(self, share: Array, prices: Array) -> Array:
        """The state in which these prices grant these shares."""
        return np.minimum(share / self.spectrum, 1) + self.give * (prices[0] * self.spectrum + prices[1] * self.load)


def going_price(problem: Problem) -> float:
    """Roughly what a channel sells for: each pair spends about the utility's scale, or bids its rate."""
    (n, m), curve = problem.rate.shape, problem.curve
    return curve.unit * (1.0 if curve.linear else curve.scale * n / m)


def pair_request(curve: Curve, weight: float, rate: Array, give: float, centre: Array, request: Array) -> None:
    """One pair's proximal step: the shares that maximise its utility less the penalty for leaving `centre`.

    They are ``max(0, centre + worth * rate * give)``, where `worth` is the envelope's slope at the rate they
    yield. With the channels in use held fixed that is a quadratic; each pass solves it and drops channels.
    """
    worth, scale = weight * curve.max_slope, weight * curve.scale
    for _ in range(len(rate) + 1):
        base, growth = -curve.min_mbps, 0.0
        for j in range(len(rate)):
            request[j] = max(centre[j] + worth * rate[j] * give, 0.0)
            if request[j] > 0:
                base += rate[j] * centre[j]
                growth += rate[j] * rate[j] * give
        if growth == 0 or curve.linear:
            return
        root = math.sqrt(base * base + 4 * growth * scale)
        lower = 2 * scale / (base + root) if base > 0 else (root - base) / (2 * growth)
        if lower >= worth * (1 - 1e-12):
            return
        worth = lower


def granted(links: Links, state: Array, prices: Array, i: int, grant: Array) -> None:
    """The shares that the prices leave pair i, into `grant`; it can work them out for itself."""
    for j in range(len(grant)):
        cost = prices[0, j] * links.spectrum[i, j] + prices[1, j] * links.load[i, j]
        grant[j] = max(state[i, j] - cost * links.give, 0.0)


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
    curve: Curve, links: Links, admitted: Any, heard: Any, state: Array, log: Record, start: int, stop: int
) -> int:
    """Play rounds `start` to `stop`. Returns how many values the pairs sent."""
    n, m = state.shape
    grant, centre, request, sent = np.zeros(m), np.zeros(m), np.zeros(m), 0
    for t in range(start, stop):
        demand = log.loads[t]
        for j in range(m):
            demand[0, j] = demand[1, j] = 0.0
        for i in range(n):
            if not admitted[i] or (t > 0 and heard[t, i] == heard[t - 1, i]):
                continue  # a pair with no new prices keeps silent
            granted(links, state, log.prices[heard[t, i]], i, grant)
            for j in range(m):
                centre[j] = 2 * grant[j] - state[i, j]
            pair_request(curve, curve.weight[i], links.rate[i], links.give, centre, request)
            asked = 0
            for j in range(m):
                state[i, j] += OVER_RELAXATION * (request[j] - grant[j])
                demand[0, j] += request[j] * links.spectrum[i, j]
                demand[1, j] += request[j] * links.load[i, j]
                asked += request[j] > 0
            sent += min(2 * asked, m) + 1  # channel and share of each request, and the round that it answers
        for j in range(m):
            log.prices[t + 1, 0, j], log.prices[t + 1, 1, j] = project_channel(
                state[:, j], links.spectrum[:, j], links.load[:, j], links.give, log.prices[t, 1, j]
            )
    return sent


def grants(links: Links, state: Array, prices: Array) -> Array:
    """(N, M) the base station's allocation, as shares of whole channels."""
    share = np.zeros(state.shape)
    for i in range(state.shape[0]):
        granted(links, state, prices, i, share[i])
        for j in range(state.shape[1]):
            share[i, j] *= links.spectrum[i, j]
    return share


def surpluses(curve: Curve, links: Links, prices: Array) -> Array:
    """(N,) each pair's term of the dual bound: it buys links whole, the cheapest Mbit/s first, while that pays."""
    n, m = links.rate.shape
    surplus, unit_price = np.zeros(n), np.zeros(m)
    for i in range(n):
        for j in range(m):
            cost = prices[0, j] * links.spectrum[i, j] + prices[1, j] * links.load[i, j]
            unit_price[j] = cost / (curve.weight[i] * links.rate[i, j]) if links.rate[i, j] > 0 else math.inf
        bought_mbps = paid = 0.0
        for _ in range(m):
            j = int(unit_price.argmin())
            wanted_mbps = math.inf if curve.linear else curve.min_mbps + curve.scale / unit_price[j] - bought_mbps
            if unit_price[j] >= curve.max_slope or wanted_mbps <= 0:
                break
            bought_mbps += min(wanted_mbps, links.rate[i, j])
            paid += min(wanted_mbps, links.rate[i, j]) * unit_price[j]
            unit_price[j] = math.inf
        surplus[i] = curve.weight[i] * (envelope(curve, bought_mbps) - paid)
    return surplus
