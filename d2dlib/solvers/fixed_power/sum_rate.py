"""The fixed-power relaxation under the sum rate, in closed form.

The channels do not touch one another. On each, draw every pair as a point (load, weighted rate), and one more at the
origin for idle spectrum. The best mix within the budget is the highest point of their convex hull up to a load of 1.
So it lies on one edge of the hull, from a *light* pair, whose load is within the budget, to a *heavy* one.
The line through those two gives the two prices.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..compiled import compiled
from ..solution import BUDGET, Solution
from .problem import Problem, certify

NOBODY = -1
PRICE_MARGIN = 1 + 1e-12  # at a load of 1e9, rounding alone would leave the heavy pair a profit


class Point(NamedTuple):
    """A pair on one channel, or idle spectrum."""

    pair: int
    value: float
    load: float


def solve(problem: Problem) -> Solution:
    """The exact optimum, with its certificate."""
    value = problem.scoring.score(problem.rate)
    share, prices = compiled(_every_channel)(value, problem.load)
    prices[BUDGET] *= PRICE_MARGIN
    return certify(problem, share, prices, specks=(0.0,))  # the shares are exact, so none is cleared as too small


def _every_channel(value: Array, load: Array) -> tuple[Array, Array]:
    """The (N, M) shares and the (2, M) prices."""
    n, m = value.shape
    share = np.zeros((n, m))
    prices = np.zeros((2, m))
    for j in range(m):
        prices[:, j] = best_mix(range(n), value[:, j], load[:, j], share[:, j])
    return share, prices


def best_mix(pairs: Any, value: Array, load: Array, share: Array) -> tuple[float, float]:
    """Share one channel among these pairs, into `share`. Returns the two prices, whose sum is the mix's value."""
    # Improve the two ends of the edge in turn. Each pass raises the edge at a load of 1, so no light end comes twice.
    light = _best_light(pairs, value, load, 0.0)
    heavy, slope = _steepest_heavy(pairs, value, load, light)
    for _ in range(len(pairs) + 1):
        better = _best_light(pairs, value, load, slope)
        if better.pair == light.pair:
            break
        light = better
        heavy, slope = _steepest_heavy(pairs, value, load, light)

    for i in pairs:
        share[i] = 0.0
    heavy_share = 0.0
    if heavy != NOBODY:
        heavy_share = (1 - light.load) / (load[heavy] - light.load)  # this just fills the budget
        share[heavy] = heavy_share
    if light.pair != NOBODY:
        share[light.pair] = 1 - heavy_share
    return light.value - slope * light.load, slope  # the edge's height at a load of 0, and its slope


def _best_light(pairs: Any, value: Array, load: Array, slope: float) -> Point:
    """Of the points within the budget, the one through which a line of this slope runs highest."""
    best = Point(NOBODY, 0.0, 0.0)  # idle spectrum
    for i in pairs:
        if load[i] <= 1 and value[i] - best.value > slope * (load[i] - best.load):
            best = Point(i, value[i], load[i])
    return best


def _steepest_heavy(pairs: Any, value: Array, load: Array, light: Point) -> tuple[int, float]:
    """Of the pairs past the budget, the one to which the line from `light` rises most steeply, and that slope."""
    heavy = NOBODY
    slope = 0.0
    for i in pairs:
        if load[i] > 1 and value[i] - light.value > slope * (load[i] - light.load):
            heavy = i
            slope = (value[i] - light.value) / (load[i] - light.load)
    return heavy, slope
