"""A predictor-corrector method for the fixed-power relaxation under the logarithm.

Each primal variable has a dual partner, and the two sit at the same place in two flat vectors:

    part      primal                                 dual
    link      share x_ij                             its cost less its worth
    channel   unused spectrum, unused budget         the two prices
    pair[0]   rate bought on the envelope's line     the line's slope less the pair's price for a Mbit/s
    pair[1]   rate above the minimum                 that price

All equations are linear but one: primal * dual is driven to 0, except in the last row. There it is what the pair
spends: the utility's scale, times the pair's weight.
"""

import numpy as np

from ..._checks import Array
from ..compiled import compiled
from ..solution import GAP_PER_PAIR, Solution
from . import newton
from .newton import Parts, zero_parts
from .problem import Problem, certify

MAX_ITERATIONS = 100
TO_BOUNDARY = 0.99
MOST_CENTRING = 0.1  # with more, the method can cycle where weights differ widely
COLD_PRICES = np.array([[1.0], [0.15]])  # in going prices: a budget is seldom as scarce as spectrum


def solve(problem: Problem, near: Array | None = None) -> Solution:
    """Solve the relaxation, from `near` the prices of a similar one if given. Look at `Solution.certified`."""
    return certify(problem, *rough_solution(problem, near))


def rough_solution(problem: Problem, near: Array | None = None) -> tuple[Array, Array]:
    """Shares and prices, unchecked. Half the certificate's gap is kept in hand for clearing specks."""
    rate, load, scoring, unit = problem
    n, m = rate.shape
    going_price = scoring.scale * unit * max(1, n / m)
    prices, shade = (np.full(m, going_price) * COLD_PRICES, 0.8) if near is None else (near + 0.02 * going_price, 0.99)
    spend, steepest = scoring.weights * scoring.scale, scoring.weights * scoring.steepest
    try:
        return compiled(_iterate, fastmath=True)(
            rate, load, spend, steepest, scoring.utility.min_rate_mbps, prices, shade, GAP_PER_PAIR * unit * n / 2
        )
    except np.linalg.LinAlgError:
        return np.zeros((n, m)), prices  # which the certificate refuses


def _iterate(
    rate: Array, load: Array, spend: Array, steepest: Array, min_mbps: float, prices: Array, shade: float, goal: float
) -> tuple[Array, Array]:
    """Follow the central path until the duality gap is under `goal`."""
    n, m = rate.shape
    primal, dual = _start(rate, load, spend, steepest, min_mbps, prices, shade)
    weight, aim, dual_step, coupling = zero_parts(n, m), zero_parts(n, m), zero_parts(n, m), np.empty((n, 2 * m))
    x, z, dx, dz = primal.flat, dual.flat, aim.flat, dual_step.flat  # the primal step overwrites the aim
    size, centring = len(x) - n, MOST_CENTRING  # the first `size` products go to zero

    for _ in range(MAX_ITERATIONS):
        gap, spent = x[:size] @ z[:size], x[size:] * z[size:] / spend
        if gap + spend @ (spent - 1 - np.log(spent)) <= goal:
            break
        for k in range(len(x)):
            weight.flat[k], aim.flat[k] = x[k] / z[k], 0.0
        factors = newton.factorise(rate, load, weight, coupling)

        # The predictor aims the products at zero. The corrector aims them at a part of their mean, and cancels the
        # predictor's second-order error; but not in the last row, where that could drive the product to zero.
        np.divide(spend, dual.pair[1], aim.pair[1])
        newton.dual_step(rate, load, min_mbps, factors, aim, dual_step)
        for k in range(size):
            aim.flat[k] = (centring * gap / size + (x[k] + weight.flat[k] * dz[k]) * dz[k]) / z[k]
        newton.dual_step(rate, load, min_mbps, factors, aim, dual_step)

        for k in range(len(x)):
            dx[k] -= x[k] + weight.flat[k] * dz[k]
        length, dual_length = _advance(x, dx), _advance(z, dz)
        centring = MOST_CENTRING * (1 - length) * (1 - dual_length)  # short steps show that the path is far
    return primal.link, dual.channel


def _advance(point: Array, step: Array) -> float:
    """Take as much of a step, up to nearly all, as stays clear of zero. Returns how much."""
    length = 1.0
    for k in range(len(point)):
        if point[k] + length * step[k] < 0:
            length = -point[k] / step[k]
    length *= TO_BOUNDARY
    for k in range(len(point)):
        point[k] += length * step[k]
    return length


def _start(
    rate: Array, load: Array, spend: Array, steepest: Array, min_mbps: float, prices: Array, shade: float
) -> tuple[Parts, Parts]:
    """A strictly feasible point at these prices, with shares inverse to how much a link is overpriced.

    Each pair values a Mbit/s at `shade` times the least that it costs.
    """
    n, m = rate.shape
    primal, dual, used = zero_parts(n, m), zero_parts(n, m), np.zeros((2, m))
    for i in range(n):
        cost = prices[0] + prices[1] * load[i]
        worth = shade / max((rate[i] / cost).max(), 1 / steepest[i])
        dual.pair[0, i], dual.pair[1, i] = steepest[i] - worth, worth
        for j in range(m):
            dual.link[i, j] = cost[j] - worth * rate[i, j]
            used[0, j] += 1 / dual.link[i, j]
            used[1, j] += load[i, j] / dual.link[i, j]
    fit = 1 / np.maximum(used[0] + 1 / prices[0], used[1] + 1 / prices[1])  # each channel to its tighter limit
    for j in range(m):
        for k in range(2):
            primal.channel[k, j], dual.channel[k, j] = 1 - fit[j] * used[k, j], prices[k, j]
    for i in range(n):
        np.divide(fit, dual.link[i], primal.link[i])
        excess_mbps = rate[i] @ primal.link[i] - min_mbps
        bought_mbps = max(spend[i] / steepest[i] - excess_mbps, 0.0) + fit.mean() / dual.pair[0, i]  # past the knee
        primal.pair[0, i], primal.pair[1, i] = bought_mbps, excess_mbps + bought_mbps
    return primal, dual
