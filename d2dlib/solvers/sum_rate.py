"""The fixed-power relaxation under the sum rate, in closed form.

The channels do not touch one another. On each, draw every pair as a point (load, weighted rate), and one more at the
origin for idle spectrum. The best mix within the budget is the highest point of their convex hull up to a load of 1.
It holds at most two pairs, and the line through them gives the two prices.
"""

import numpy as np

from .._checks import Array
from .compiled import compiled
from .problem import Problem, Solution, certify

IDLE = -1


def solve(problem: Problem) -> Solution:
    """The exact optimum, with its certificate."""
    share, prices = compiled(_every_channel)(problem)
    return certify(problem, share, prices, specks=(0.0,))


def _every_channel(problem: Problem) -> tuple[Array, Array]:
    n, m = problem.rate.shape
    share, prices, everybody, split = np.zeros((n, m)), np.zeros((2, m)), np.arange(n), np.zeros(n)
    for j in range(m):
        prices[0, j], prices[1, j] = best_mix(problem, j, everybody, n, split)
        prices[1, j] *= 1 + 1e-12  # at a load of 1e9, rounding alone would leave the heavy pair a profit
        for i in range(n):
            share[i, j] = split[i]
    return share, prices


def best_mix(problem: Problem, j: int, members: np.ndarray, size: int, split: Array) -> tuple[float, float]:
    """Share channel j among the first `size` members, into `split`. Returns the prices, whose sum is the value."""
    rate, load, curve = problem
    light, light_value, light_load = IDLE, 0.0, 0.0  # the end of the hull's edge that is within the budget
    heavy, heavy_load, slope = IDLE, 0.0, 0.0  # its other end, past the budget
    for attempt in range(size + 2):  # each pass raises the edge at a load of 1
        before = light
        for k in range(size):
            value, own_load = curve.weight[members[k]] * rate[members[k], j], load[members[k], j]
            if own_load <= 1 and value - slope * own_load > light_value - slope * light_load:
                light, light_value, light_load = k, value, own_load
        if light_value - slope * light_load < 0:
            light, light_value, light_load = IDLE, 0.0, 0.0
        if attempt and light == before:
            break
        heavy, slope = IDLE, 0.0
        for k in range(size):
            value, own_load = curve.weight[members[k]] * rate[members[k], j], load[members[k], j]
            if own_load > 1 and value - light_value > slope * (own_load - light_load):
                heavy, heavy_load, slope = k, own_load, (value - light_value) / (own_load - light_load)

    part = 0.0 if heavy == IDLE else (1 - light_load) / (heavy_load - light_load)
    for k in range(size):
        split[k] = part if k == heavy else 1 - part if k == light else 0.0
    return light_value - slope * light_load, slope
