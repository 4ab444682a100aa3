"""The fixed-power problem in scaled form, and the certificate that every solver's answer must pass.

    maximise sum_i envelope(sum_j rate_ij x_ij)   over x >= 0
    with     sum_i x_ij <= 1   and   sum_i load_ij x_ij <= 1   on every channel j

Prices are a (2, M) array: row 0 for a channel's spectrum, row 1 for its interference budget.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..network import Network
from ..utility import Utility
from .compiled import kernel, vector_kernel

GAP_PER_PAIR = 1e-6
SPECKS = (1e-4, 1e-7, 0.0)  # shares under these fractions of their largest value are tried as zero, in turn


class Curve(NamedTuple):
    """A `Utility` as plain numbers. Under `knee_mbps` the objective goes on as a line of slope `max_slope`."""

    offset: float
    scale: float
    min_mbps: float
    outage_mbps: float
    outage_score: float
    knee_mbps: float
    max_slope: float

    @classmethod
    def of(cls, u: Utility, admission: bool = True) -> "Curve":
        """The score's concave envelope or, with no admission, the utility itself down to the outage rate."""
        knee = u.tangent_rate_mbps if admission else u.outage_rate_mbps
        return cls(u.offset, u.scale, u.min_rate_mbps, u.outage_rate_mbps, u.outage_score, knee, u.slope(knee))


class Problem(NamedTuple):
    """(N, M) rates in Mbit/s and loads in budgets, for whole channels. A closed link has rate 0."""

    rate: Array
    load: Array
    curve: Curve

    @classmethod
    def of(cls, network: Network, beta: Any, admission: bool = True) -> "Problem":
        """Scale a network's problem."""
        load = network.link_load(beta)
        closed = load > 1e30  # an empty budget; finite stand-ins keep infinities out of the arithmetic
        load[closed] = 1.0
        return cls(np.where(closed, 0.0, network.link_rate_mbps), load, Curve.of(network.utility, admission))

    @property
    def most_mbps(self) -> Array:
        """(N, M) each link's rate if its pair had the channel to itself."""
        return self.rate / np.maximum(self.load, 1)

    def among(self, pairs: Any) -> "Problem":
        """The same problem for some of the pairs."""
        return Problem(self.rate[pairs], self.load[pairs], self.curve)


class Solution(NamedTuple):
    """Feasible shares, their rates and value, and the bound that `prices` prove."""

    share: Array
    rate_mbps: Array
    value: float
    bound: float
    prices: Array
    fallbacks: int = 0
    power: Array | None = None

    @property
    def certified(self) -> bool:
        """Whether the value is proven to be within `GAP_PER_PAIR` of the optimum. False for NaN."""
        return abs(self.bound - self.value) <= GAP_PER_PAIR * len(self.share)


@kernel
def utility(curve: Curve, rate_mbps: float) -> float:
    """The compiled twin of `Utility.__call__`, for a rate above the minimum."""
    return curve.offset + curve.scale * math.log(rate_mbps - curve.min_mbps)


@kernel
def score(curve: Curve, rate_mbps: float) -> float:
    """The compiled twin of `Utility.score`."""
    return utility(curve, rate_mbps) if rate_mbps > curve.outage_mbps else curve.outage_score


@kernel
def envelope(curve: Curve, rate_mbps: float) -> float:
    """The compiled twin of `Utility.envelope`."""
    reached = max(rate_mbps, curve.knee_mbps)
    return utility(curve, reached) - curve.max_slope * (reached - rate_mbps)


@kernel
def envelope_sum(curve: Curve, rate_mbps: Array) -> float:
    """The relaxation's objective."""
    total = 0.0
    for rate in rate_mbps:
        total += envelope(curve, rate)
    return total


@kernel
def best_surplus(curve: Curve, unit_price: float) -> float:
    """The most that a pair gains when a Mbit/s costs `unit_price`: max over r of envelope(r) - price * r."""
    price = min(unit_price, curve.max_slope)
    demand_mbps = curve.min_mbps + curve.scale / price
    return utility(curve, demand_mbps) - price * demand_mbps if price > 0 else math.inf


@kernel
def cheapest_mbps(rate: Array, load: Array, prices: Array) -> float:
    """The least that a Mbit/s costs one pair, over all channels."""
    cheapest = math.inf
    for j in range(len(rate)):
        cost = prices[0, j] + prices[1, j] * load[j]
        if cost < cheapest * rate[j]:
            cheapest = cost / rate[j]
    return cheapest


@kernel
def dual_bound(problem: Problem, prices: Array) -> float:
    """The dual function. Any non-negative prices make it an upper bound."""
    n, m = problem.rate.shape
    total = 0.0
    for j in range(m):
        total += prices[0, j] + prices[1, j]
    for i in range(n):
        total += best_surplus(problem.curve, cheapest_mbps(problem.rate[i], problem.load[i], prices))
    return total


@vector_kernel
def fill_channels(problem: Problem, rough: Array, speck: float) -> tuple[Array, Array]:
    """Clear the specks, then scale each channel until its tighter limit is just met. Returns shares and rates."""
    rate, load = problem.rate, problem.load
    n, m = rate.shape
    share, spectrum, interference, rate_mbps = np.zeros((n, m)), np.zeros(m), np.zeros(m), np.zeros(n)
    for i in range(n):
        for j in range(m):
            kept = (rough[i, j] * max(load[i, j], 1.0) > speck) & (rate[i, j] > 0)
            share[i, j] = rough[i, j] if kept else 0.0
            spectrum[j] += share[i, j]
            interference[j] += share[i, j] * load[i, j]
    for i in range(n):
        total = 0.0
        for j in range(m):
            share[i, j] /= max(spectrum[j], interference[j], 1e-200)
            total += share[i, j] * rate[i, j]
        rate_mbps[i] = total
    return share, rate_mbps


def certify(problem: Problem, rough_share: Array, rough_prices: Array) -> Solution:
    """Make a solver's answer feasible and measure its gap, trusting nothing that the solver says."""
    prices = np.maximum(rough_prices, 0)
    bound = dual_bound(problem, prices) if math.isfinite(rough_share.sum()) else math.nan
    for speck in SPECKS:
        share, rate_mbps = fill_channels(problem, rough_share, speck)
        solution = Solution(share, rate_mbps, envelope_sum(problem.curve, rate_mbps), bound, prices)
        if solution.certified:
            break
    return solution
