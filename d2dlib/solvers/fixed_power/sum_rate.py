"""The fixed-power relaxation under the sum rate, in closed form.

The channels do not touch one another. On each, draw every pair as a point (load, weighted rate), and one more at the
origin for idle spectrum. The best mix within the budget is the highest point of their convex hull up to a load of 1.
It holds at most two pairs, and the line through them gives the two prices.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ..compiled import compiled
from ..solution import Solution
from .problem import Problem, certify

IDLE = -1


def solve(problem: Problem) -> Solution:
    """The exact optimum, with its certificate."""
    share, prices = compiled(_every_channel)(problem.scoring.score(problem.rate), problem.load)
    prices[1] *= 1 + 1e-12  # at a load of 1e9, rounding alone would leave the heavy pair a profit
    return certify(problem, share, prices, specks=(0.0,))


def _every_channel(value: Array, load: Array) -> tuple[Array, Array]:
    n, m = value.shape
    share, prices = np.zeros((n, m)), np.zeros((2, m))
    for j in range(m):
        prices[:, j] = best_mix(range(n), value[:, j], load[:, j], share[:, j])
    return share, prices


def best_mix(pairs: Any, value: Array, load: Array, share: Array) -> tuple[float, float]:
    """Share one channel among these pairs, into `share`. Returns the prices, whose sum is the value."""
    light, slope = IDLE, 0.0  # the hull's edge runs from `light`, within the budget, to `heavy`, past it
    for attempt in range(len(pairs) + 2):  # each pass raises the edge at a load of 1
        before = light
        light, light_value, light_load = IDLE, 0.0, 0.0
        for i in pairs:
            if load[i] <= 1 and value[i] - light_value > slope * (load[i] - light_load):
                light, light_value, light_load = i, value[i], load[i]
        if attempt and light == before:
            break
        heavy, slope = IDLE, 0.0
        for i in pairs:
            if load[i] > 1 and value[i] - light_value > slope * (load[i] - light_load):
                heavy, slope = i, (value[i] - light_value) / (load[i] - light_load)

    part = 0.0 if heavy == IDLE else (1 - light_load) / (load[heavy] - light_load)
    for i in pairs:
        share[i] = part if i == heavy else 1 - part if i == light else 0.0
    return light_value - slope * light_load, slope
