"""The fixed-power problem in scaled form, and the certificate that every solver's answer must pass.

    maximise sum_i weight_i envelope(sum_j rate_ij x_ij)   over x >= 0
    with     sum_i x_ij <= 1   and   sum_i load_ij x_ij <= 1   on every channel j

Prices are a (2, M) array: row 0 for a channel's spectrum, row 1 for its interference budget.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, largest
from ..cell.network import Network
from ..cell.scoring import Scoring
from ..utility import utility_of
from .compiled import compiled
from .problem import Solution

GAP_PER_PAIR = 1e-6  # in units of `Curve.unit`
SPECKS = (1e-4, 1e-7, 0.0)  # shares under these fractions of their largest value are tried as zero, in turn


class Curve(NamedTuple):
    """A `Scoring` as plain numbers. Under `knee_mbps` the objective goes on as a line of slope `max_slope`.

    The sum rate is that line alone. `unit` sizes prices and tolerances: it is 1 in the paper's problem.
    """

    offset: float
    scale: float
    min_mbps: float
    outage_mbps: float
    outage_score: float
    knee_mbps: float
    max_slope: float
    linear: bool
    unit: float
    weight: Array

    @classmethod
    def of(cls, scoring: Scoring, most_mbps: Callable[[], Array], admission: bool = True) -> "Curve":
        """The score's concave envelope or, with no admission, the utility itself down to the outage rate."""
        u, weight = scoring.utility, scoring.weights.copy()  # numba would compile again for a read-only array
        mean_weight = scoring.mean_weight
        if scoring.linear:  # the unit is what a pair's best link is worth
            unit = float((weight * most_mbps().max(axis=1)).mean()) or mean_weight
            return cls(0.0, 1.0, 0.0, 0.0, 0.0, math.inf, 1.0, True, unit, weight)
        knee = u.tangent_rate_mbps if admission else u.outage_rate_mbps
        constants = u.offset, u.scale, u.min_rate_mbps, u.outage_rate_mbps, u.outage_score, knee, u.slope(knee)
        return cls(*constants, False, mean_weight, weight)

    def among(self, pairs: Any) -> "Curve":
        """The same for some of the pairs."""
        return self._replace(weight=self.weight[pairs])


class Problem(NamedTuple):
    """(N, M) rates in Mbit/s and loads in budgets, for whole channels. A closed link has rate 0."""

    rate: Array
    load: Array
    curve: Curve

    @classmethod
    def of(cls, network: Network, beta: Any, admission: bool = True) -> "Problem":
        """Scale a network's problem."""
        rate, load = network.link_rate_mbps.copy(), network.link_load(beta)
        if largest(load) > 1e30:  # an empty budget; finite stand-ins keep infinities out of the arithmetic
            closed = load > 1e30
            rate[closed], load[closed] = 0.0, 1.0
        return cls(rate, load, Curve.of(network.scoring, lambda: rate / np.maximum(load, 1), admission))

    @property
    def most_mbps(self) -> Array:
        """(N, M) each link's rate if its pair had the channel to itself."""
        return self.rate / np.maximum(self.load, 1)

    def among(self, pairs: Any) -> "Problem":
        """The same problem for some of the pairs."""
        if len(pairs) == len(self.rate):
            return self
        return Problem(self.rate[pairs], self.load[pairs], self.curve.among(pairs))


def utility(curve: Curve, rate_mbps: float) -> float:
    """The utility of a rate above the minimum, with no weight."""
    return utility_of(rate_mbps, curve.offset, curve.scale, curve.min_mbps)


def score(curve: Curve, rate_mbps: float) -> float:
    """The compiled twin of `Utility.score`."""
    return utility(curve, rate_mbps) if rate_mbps > curve.outage_mbps else curve.outage_score


def envelope(curve: Curve, rate_mbps: float) -> float:
    """The compiled twin of `Utility.envelope`."""
    if curve.linear:
        return rate_mbps
    reached = max(rate_mbps, curve.knee_mbps)
    return utility(curve, reached) - curve.max_slope * (reached - rate_mbps)


def envelope_sum(curve: Curve, rate_mbps: Array) -> float:
    """The relaxation's objective."""
    total = 0.0
    for i in range(len(rate_mbps)):
        total += curve.weight[i] * envelope(curve, rate_mbps[i])
    return total


def best_surplus(curve: Curve, i: int, unit_price: float) -> float:
    """The most that pair i gains when a Mbit/s costs `unit_price`: max over r of weight * envelope(r) - price * r."""
    price = min(unit_price / curve.weight[i], curve.max_slope)
    if curve.linear or not price > 0:
        return 0.0 if price >= curve.max_slope else math.inf
    demand_mbps = curve.min_mbps + curve.scale / price
    return curve.weight[i] * (utility(curve, demand_mbps) - price * demand_mbps)


def cheapest_mbps(rate: Array, load: Array, prices: Array) -> float:
    """The least that a Mbit/s costs one pair, over all channels."""
    cheapest = math.inf
    for j in range(len(rate)):
        cost = prices[0, j] + prices[1, j] * load[j]
        if cost < cheapest * rate[j]:
            cheapest = cost / rate[j]
    return cheapest


def dual_bound(problem: Problem, prices: Array) -> float:
    """The dual function. Any non-negative prices make it an upper bound."""
    rate, load, curve = problem
    n, m = rate.shape
    total = 0.0
    for j in range(m):
        spectrum_price = prices[0, j]
        for i in range(n if curve.linear else 0):  # under the sum rate, a link at a profit would be bought without end
            spectrum_price = max(spectrum_price, curve.weight[i] * rate[i, j] - prices[1, j] * load[i, j])
        total += spectrum_price + prices[1, j]
    for i in range(0 if curve.linear else n):
        total += best_surplus(curve, i, cheapest_mbps(rate[i], load[i], prices))
    return total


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


def _evaluate(problem: Problem, rough_share: Array, prices: Array, speck: float) -> tuple[Array, Array, float, float]:
    share, rate_mbps = fill_channels(problem, rough_share, speck)
    return share, rate_mbps, envelope_sum(problem.curve, rate_mbps), dual_bound(problem, prices)


def certify(problem: Problem, rough_share: Array, rough_prices: Array, specks: tuple[float, ...] = SPECKS) -> Solution:
    """Make a solver's answer feasible and measure its gap, trusting nothing that the solver says."""
    prices, finite = np.maximum(rough_prices, 0), math.isfinite(largest(rough_share))
    for speck in specks:
        share, rate_mbps, value, bound = compiled(_evaluate)(problem, rough_share, prices, speck)
        solution = Solution(share, rate_mbps, value, bound if finite else math.nan, prices, problem.curve.unit)
        if solution.certified:
            break
    return solution


def _objective(rate_mbps: Any, curve: Curve) -> Any:
    """In `curve.unit`. For the envelope, a pair may buy rate at the slope of its line, and does so up to the knee."""
    import cvxpy as cp

    weight = curve.weight / curve.unit
    if curve.linear:
        return cp.Maximize(weight @ rate_mbps)
    bought = cp.Variable(rate_mbps.shape, nonneg=True)
    utility = curve.offset + curve.scale * cp.log(rate_mbps + bought - curve.min_mbps)
    return cp.Maximize(weight @ (utility - curve.max_slope * bought))


def _value(variable: Any) -> Array:
    return np.array(variable.value, order="C")
