"""Mehrotra's predictor-corrector method for the fixed-power relaxation.

Each primal variable has a dual partner, and the two sit at the same place in two flat vectors:

    part      primal                                 dual
    link      share x_ij                             its cost less its worth
    channel   unused spectrum, unused budget         the two prices
    bought    rate bought on the envelope's line     max_slope less the pair's price for a Mbit/s
    excess    rate above the minimum                 that price

All equations are linear but one: primal * dual is driven to 0 in the first three parts, and to the
utility's scale, times the pair's weight, in the last.
"""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from . import newton
from .compiled import compiled
from .curve import GAP_PER_PAIR, Curve, Problem, cheapest_mbps
from .problem import Solution, certify

MAX_ITERATIONS = 100
TO_BOUNDARY = 0.99


class Parts(NamedTuple):
    """A flat vector, and views of its four parts."""

    flat: Array
    link: Array
    channel: Array
    bought: Array
    excess: Array


def solve(problem: Any, near: Array | None = None) -> Solution:
    """Solve the relaxation, from `near` the prices of a similar one if given. Look at `Solution.certified`."""
    curved = Problem(problem.rate, problem.load, Curve.of(problem.scoring, lambda: problem.rate))
    knee = problem.scoring.knee_mbps
    curve = curved.curve._replace(knee_mbps=knee, max_slope=problem.scoring.utility.slope(knee), unit=problem.unit)
    return certify(problem, *rough_solution(curved._replace(curve=curve), near))


def rough_solution(problem: Problem, near: Array | None = None) -> tuple[Array, Array]:
    """Shares and prices, unchecked. Half the certificate's gap is kept in hand for clearing specks."""
    n, m = problem.rate.shape
    going_price = problem.curve.scale * problem.curve.unit * max(1, n / m)
    prices, shade = (np.full((2, m), going_price), 0.5) if near is None else (near + 0.02 * going_price, 0.99)
    return compiled(_iterate, fastmath=True)(problem, prices, shade, 0.5 * GAP_PER_PAIR * problem.curve.unit * n)


def _iterate(problem: Problem, prices: Array, shade: float, goal: float) -> tuple[Array, Array]:
    """Follow the central path until the duality gap is under `goal`."""
    n, m = problem.rate.shape
    curve = problem.curve
    primal, dual = _start(problem, prices, shade)
    weight, aim, dual_step = _parts(n, m), _parts(n, m), _parts(n, m)
    factors, pair_weight = newton.allocate_factors(n, m), np.zeros(n)
    x, z, dz = primal.flat, dual.flat, dual_step.flat
    size, per_z = len(x) - n, np.zeros(len(x))  # the first `size` products go to zero

    for _ in range(MAX_ITERATIONS):
        gap = 0.0
        for k in range(size + n):
            per_z[k] = 1 / z[k]
            weight.flat[k] = x[k] * per_z[k]
            gap += x[k] * z[k] if k < size else 0.0
        if gap + _utility_gap(primal.excess, dual.excess, curve) <= goal:
            break
        for i in range(n):
            pair_weight[i] = weight.bought[i] + weight.excess[i]
            aim.excess[i] = curve.weight[i] * curve.scale / dual.excess[i]
        newton.factorise(problem.rate, problem.load, weight.link, weight.channel, pair_weight, factors)

        # Predictor: aim every vanishing product at zero, to learn how far that gets. With t = dz / z, the
        # primal step is then -(1 + t) x, so one pass over t gives both lengths and the gap that they leave.
        for j in range(m):
            dual_step.channel[0, j] = dual_step.channel[1, j] = -1.0
        for i in range(n):
            dual_step.excess[i] = aim.excess[i] + curve.min_mbps
        _dual_step(problem, factors, dual_step)
        x_fall = z_fall = _bits(TO_BOUNDARY)
        by_t = by_t2 = 0.0
        for k in range(size):
            t = dz[k] * per_z[k]
            x_fall, z_fall = max(x_fall, _bits(1 + t)), max(z_fall, _bits(-t))
            by_t += x[k] * dz[k]
            by_t2 += x[k] * dz[k] * t
        for k in range(size, size + n):
            t = dz[k] * per_z[k]
            x_fall, z_fall = max(x_fall, _bits(1 + t - aim.flat[k] / x[k])), max(z_fall, _bits(-t))
        a, b = _length(x_fall), _length(z_fall)
        left = (1 - a) * gap + (b - a - a * b) * by_t - a * b * by_t2

        # Corrector: centre the more, the less the predictor gained, and cancel its second-order error.
        # The excess part is left uncorrected: there the correction can drive the product to zero.
        centre = (left / gap) ** 3 * gap / size
        for k in range(size):
            t = dz[k] * per_z[k]
            aim.flat[k] = centre * per_z[k] + x[k] * t * (1 + t)
        _shortfall(problem, aim, dual_step)
        _dual_step(problem, factors, dual_step)
        dx, x_fall, z_fall = weight.flat, _bits(TO_BOUNDARY), _bits(TO_BOUNDARY)  # the weights have done their work
        for k in range(size + n):
            t = dz[k] * per_z[k]
            dx[k] = aim.flat[k] - x[k] * (1 + t)
            x_fall, z_fall = max(x_fall, _bits(-dx[k] / x[k])), max(z_fall, _bits(-t))
        a, b = _length(x_fall), _length(z_fall)
        for k in range(size + n):
            x[k] += a * dx[k]
            z[k] += b * dz[k]
    return primal.link, dual.channel


def _parts(n: int, m: int) -> Parts:
    flat = np.zeros(n * m + 2 * m + 2 * n)
    links, channels = n * m, n * m + 2 * m
    link, channel = flat[:links].reshape((n, m)), flat[links:channels].reshape((2, m))
    return Parts(flat, link, channel, flat[channels : channels + n], flat[channels + n :])


def _start(problem: Problem, prices: Array, shade: float) -> tuple[Parts, Parts]:
    """A strictly feasible point at these prices, with shares inverse to how much a link is overpriced.

    Each pair values a Mbit/s at `shade` times the least that it costs.
    """
    rate, load, curve = problem
    n, m = rate.shape
    primal, dual = _parts(n, m), _parts(n, m)
    spectrum, interference = primal.channel[0], primal.channel[1]
    for j in range(m):
        dual.channel[0, j], dual.channel[1, j] = prices[0, j], prices[1, j]
        spectrum[j], interference[j] = 1 / prices[0, j], 1 / prices[1, j]
    for i in range(n):
        max_slope = curve.weight[i] * curve.max_slope
        unit_price = shade * min(cheapest_mbps(rate[i], load[i], prices), max_slope)
        dual.bought[i], dual.excess[i] = max_slope - unit_price, unit_price
        for j in range(m):
            dual.link[i, j] = prices[0, j] + prices[1, j] * load[i, j] - unit_price * rate[i, j]
            primal.link[i, j] = 1 / dual.link[i, j]
            spectrum[j] += primal.link[i, j]
            interference[j] += primal.link[i, j] * load[i, j]

    fit, mean_fit = np.zeros(m), 0.0  # scale each channel, slack included, to its tighter limit
    for j in range(m):
        fit[j] = 1 / max(spectrum[j], interference[j])
        mean_fit += fit[j] / m
        spectrum[j] = 1 - fit[j] * spectrum[j] + fit[j] / prices[0, j]
        interference[j] = 1 - fit[j] * interference[j] + fit[j] / prices[1, j]
    for i in range(n):
        own_mbps = 0.0
        for j in range(m):
            primal.link[i, j] *= fit[j]
            own_mbps += rate[i, j] * primal.link[i, j]
        primal.bought[i] = max(curve.knee_mbps - own_mbps, 0.0) + mean_fit / dual.bought[i]
        primal.excess[i] = own_mbps + primal.bought[i] - curve.min_mbps
    return primal, dual


def _utility_gap(excess_mbps: Array, unit_price: Array, curve: Curve) -> float:
    """The part of the duality gap that comes from pairs not yet buying what their price calls for."""
    total = 0.0
    for i in range(len(excess_mbps)):
        scale = curve.weight[i] * curve.scale
        ratio = excess_mbps[i] * unit_price[i] / scale
        total += scale * (ratio - 1 - np.log(ratio))
    return total


def _shortfall(problem: Problem, aim: Parts, out: Parts) -> None:
    """How far `aim` is from meeting each constraint: the right-hand side of Newton's system."""
    rate, load, curve = problem
    n, m = rate.shape
    spectrum, interference = out.channel[0], out.channel[1]
    for j in range(m):
        spectrum[j], interference[j] = aim.channel[0, j] - 1, aim.channel[1, j] - 1
    for i in range(n):
        own_mbps = 0.0
        for j in range(m):
            spectrum[j] += aim.link[i, j]
            interference[j] += aim.link[i, j] * load[i, j]
            own_mbps += aim.link[i, j] * rate[i, j]
        out.excess[i] = aim.excess[i] + curve.min_mbps - aim.bought[i] - own_mbps


def _dual_step(problem: Problem, factors: newton.Factors, step: Parts) -> None:
    """Turn that right-hand side into the step of the prices, and so of every dual variable."""
    rate, load, _ = problem
    n, m = rate.shape
    newton.solve(factors, step.channel, step.excess)
    spectrum, interference = step.channel[0], step.channel[1]
    for i in range(n):
        change = step.excess[i]
        step.bought[i] = -change
        for j in range(m):
            step.link[i, j] = spectrum[j] + interference[j] * load[i, j] - change * rate[i, j]


def _bits(fall: float) -> Any:
    """Positive floats sort as their bit patterns do, and only a maximum of integers compiles to SIMD."""
    return np.float64(fall).view(np.int64)


def _length(fall: Any) -> float:
    """The longest step, up to 1, that stays clear of zero when a whole step has this largest relative fall."""
    return TO_BOUNDARY / float(np.int64(fall).view(np.float64))
