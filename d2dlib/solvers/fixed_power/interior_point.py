"""A predictor-corrector method for the fixed-power relaxation under the logarithm. docs/solvers.md derives it.

Each primal variable has a dual partner, and the two sit at the same place in two flat vectors:

    part            primal                                 dual
    link            share x_ij                             its cost less its worth
    channel         unused spectrum, unused budget         the two prices
    pair[BOUGHT]    rate bought on the envelope's line     the line's slope less the pair's price for a Mbit/s
    pair[SPARE]     rate above the minimum                 that price, which is what a Mbit/s is worth to the pair

All equations are linear but one: primal * dual is driven to 0, except in the last row. There it is what the pair
spends: the utility's scale, times the pair's weight.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..compiled import compiled
from ..solution import BUDGET, GAP_PER_PAIR, SPECTRUM, Solution
from . import newton
from .newton import BOUGHT, SPARE, Parts, zero_parts
from .problem import Problem, certify

MAX_ITERATIONS = 100
TO_BOUNDARY = 0.99  # how much of the way to zero a variable may go in one step
MOST_CENTRING = 0.1  # with more, the method can cycle where weights differ widely

# The first prices, in units of what a channel roughly sells for.
COLD_PRICES = np.array([[1.0], [0.15]])  # a budget is seldom as scarce as spectrum
WARM_LIFT = 0.02  # added to earlier prices, since an interior point needs them all above zero

# At the start, a pair values a Mbit/s at this part of the least that it costs. Good prices can be trusted more.
COLD_CAUTION = 0.8
WARM_CAUTION = 0.99


class Model(NamedTuple):
    """The problem as plain numbers, which numba can take."""

    rate: Array  # (N, M)
    load: Array  # (N, M)
    spend: Array  # (N,) the utility's scale, times each pair's weight
    steepest: Array  # (N,) the slope of the envelope's line, likewise
    min_mbps: float


def solve(problem: Problem, near: Array | None = None) -> Solution:
    """Solve the relaxation, from `near` the prices of a similar one if given. Look at `Solution.certified`."""
    return certify(problem, *rough_solution(problem, near))


def rough_solution(problem: Problem, near: Array | None = None) -> tuple[Array, Array]:
    """Shares and prices, unchecked."""
    rate, load, scoring, unit = problem
    n, m = rate.shape
    model = Model(
        rate=rate,
        load=load,
        spend=scoring.weights * scoring.scale,
        steepest=scoring.weights * scoring.steepest,
        min_mbps=scoring.utility.min_rate_mbps,
    )

    going_price = scoring.scale * unit * max(1, n / m)  # roughly what a channel sells for
    if near is None:
        prices = np.full(m, going_price) * COLD_PRICES
        caution = COLD_CAUTION
    else:
        prices = near + WARM_LIFT * going_price
        caution = WARM_CAUTION

    goal = GAP_PER_PAIR * unit * n / 2  # the other half of the certificate's gap is for clearing specks
    try:
        return compiled(_iterate, fastmath=True)(model, prices, caution, goal)
    except np.linalg.LinAlgError:
        return np.zeros((n, m)), prices  # which the certificate refuses


def _iterate(model: Model, prices: Array, caution: float, goal: float) -> tuple[Array, Array]:
    """Follow the central path until the duality gap is under `goal`. Returns the shares and the prices."""
    n, m = model.rate.shape
    primal, dual = _start(model, prices, caution)
    x = primal.flat
    z = dual.flat
    n_products = len(x) - n  # these go to zero; the last row's go to `spend`

    # Room that every iteration reuses. After a step, the primal point is ``aim - weight * dual_step``.
    weight = zero_parts(n, m)
    aim = zero_parts(n, m)
    dual_step = zero_parts(n, m)
    coupling = np.empty((n, 2 * m))
    dz = dual_step.flat

    centring = MOST_CENTRING  # the part of the present gap that the next step aims at
    for _ in range(MAX_ITERATIONS):
        gap = x[:n_products] @ z[:n_products]
        spent = x[n_products:] * z[n_products:] / model.spend  # as a fraction of what each pair should spend
        spending_gap = model.spend @ (spent - 1 - np.log(spent))  # 0 once each pair spends just what it should
        if gap + spending_gap <= goal:
            break

        # The predictor aims the products at zero, and the last row's at what the pairs spend.
        for k in range(len(x)):
            weight.flat[k] = x[k] / z[k]
            aim.flat[k] = 0.0
        np.divide(model.spend, dual.pair[SPARE], aim.pair[SPARE])  # into the third argument
        factors = newton.factorise(model.rate, model.load, weight, coupling)
        newton.dual_step(model.rate, model.load, model.min_mbps, factors, aim, dual_step)

        # The corrector aims them at a part of their mean, and cancels the predictor's second-order error.
        # It leaves the last row alone, where that could drive the product to zero.
        target = centring * gap / n_products
        for k in range(n_products):
            error = (x[k] + weight.flat[k] * dz[k]) * dz[k]
            aim.flat[k] = (target + error) / z[k]
        newton.dual_step(model.rate, model.load, model.min_mbps, factors, aim, dual_step)

        dx = aim.flat  # the primal step takes the aim's place
        for k in range(len(x)):
            dx[k] -= x[k] + weight.flat[k] * dz[k]
        primal_length = _advance(x, dx)
        dual_length = _advance(z, dz)
        centring = MOST_CENTRING * (1 - primal_length) * (1 - dual_length)  # short steps show that the path is far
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


def _start(model: Model, prices: Array, caution: float) -> tuple[Parts, Parts]:
    """A strictly feasible primal and dual point at these prices."""
    dual = _dual_start(model, prices, caution)
    return _primal_start(model, dual), dual


def _dual_start(model: Model, prices: Array, caution: float) -> Parts:
    """Each pair values a Mbit/s a little under its cheapest offer, so that every link is overpriced."""
    n, m = model.rate.shape
    dual = zero_parts(n, m)
    for j in range(m):
        dual.channel[SPECTRUM, j] = prices[SPECTRUM, j]
        dual.channel[BUDGET, j] = prices[BUDGET, j]
    for i in range(n):
        cost = prices[SPECTRUM] + prices[BUDGET] * model.load[i]
        # The offers are its links, and rate bought on the envelope's line.
        most_mbps_for_money = max((model.rate[i] / cost).max(), 1 / model.steepest[i])
        worth = caution / most_mbps_for_money
        dual.pair[BOUGHT, i] = model.steepest[i] - worth
        dual.pair[SPARE, i] = worth
        for j in range(m):
            dual.link[i, j] = cost[j] - worth * model.rate[i, j]
    return dual


def _primal_start(model: Model, dual: Parts) -> Parts:
    """Shares that are inverse to how much a link is overpriced, scaled to the tighter limit of each channel."""
    n, m = model.rate.shape

    # What each channel would have to give if every share were 1 / dual.link.
    spectrum_used = np.zeros(m)
    budget_used = np.zeros(m)
    for i in range(n):
        for j in range(m):
            spectrum_used[j] += 1 / dual.link[i, j]
            budget_used[j] += model.load[i, j] / dual.link[i, j]

    # What stays unused is likewise inverse to its price. `fit` scales the larger total to the limit of 1.
    spectrum_total = spectrum_used + 1 / dual.channel[SPECTRUM]
    budget_total = budget_used + 1 / dual.channel[BUDGET]
    fit = 1 / np.maximum(spectrum_total, budget_total)
    primal = zero_parts(n, m)
    for j in range(m):
        primal.channel[SPECTRUM, j] = 1 - fit[j] * spectrum_used[j]
        primal.channel[BUDGET, j] = 1 - fit[j] * budget_used[j]

    # Each pair gets its shares, and buys enough rate to pass the knee, where the envelope's line meets the logarithm.
    for i in range(n):
        np.divide(fit, dual.link[i], primal.link[i])  # into the third argument
        spare_mbps = model.rate[i] @ primal.link[i] - model.min_mbps
        up_to_knee_mbps = max(model.spend[i] / model.steepest[i] - spare_mbps, 0.0)
        bought_mbps = up_to_knee_mbps + fit.mean() / dual.pair[BOUGHT, i]  # and a little past it
        primal.pair[BOUGHT, i] = bought_mbps
        primal.pair[SPARE, i] = spare_mbps + bought_mbps
    return primal
