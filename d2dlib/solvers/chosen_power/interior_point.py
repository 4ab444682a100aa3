"""A primal-dual interior-point method for the joint problem, in NumPy.

It has the variables of `interior_point`, with a first row of the pairs' part for their unused power and its price.
Under the sum rate a Mbit/s is worth its pair's weight, and that row is the only one.

A link's rate and loads are those of its best power at the current prices. So the condition "no link is worth more
than its channel's price" is curved: its Hessian joins the Newton system, and it holds only in the limit.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ..fixed_power.newton import Parts, zero_parts
from ..solution import GAP_PER_PAIR, Solution
from .problem import PowerProblem, certify

MAX_ITERATIONS = 200
TO_BOUNDARY = 0.95
LARGEST_FALL = 0.7  # in one step, of the prices inside the logarithm: past it the quadratic model is poor
LEAST_CENTRING = 0.1
# How the duals in the pairs' three rows follow their two prices: that of the cap, and that of a Mbit/s.
FOLLOW = np.array([[1, 0], [0, -1], [0, 1]])


@np.errstate(all="raise", under="ignore")
def solve(problem: PowerProblem) -> Solution:
    """A certified optimum, or else a `FloatingPointError` or a `LinAlgError`."""
    width, load, drain, scoring, unit = problem
    (n, m), (primal, dual, worth) = load.shape, _start(problem)
    weight, aim, step = (zero_parts(n, m, len(dual.pair)) for _ in range(3))
    x, z, interference_price, cap_price = primal.flat, dual.flat, dual.channel[1], dual.pair[0]
    size, centring = len(x) - dual.pair[2:].size, LEAST_CENTRING  # the first `size` products go to zero
    goal = GAP_PER_PAIR * unit * n
    for _ in range(MAX_ITERATIONS):
        gap: Any = x[:size] @ z[:size]
        cost, sinr, rate, profit = problem.respond(interference_price, cap_price, worth, barrier=gap / size)
        if gap < goal / 2:
            solution = certify(problem, primal.link, primal.link * sinr, interference_price, cap_price, worth)
            if solution.certified:
                return solution

        # What a whole link and one more unit of its SINR use: of spectrum, budget, power and (negatively) rate.
        gain = width / (1 + sinr)
        uses = np.array([[np.ones_like(load), load * sinr, drain * sinr, -rate], [0 * load, load, drain, -gain]])
        bend = worth[:, None] * gain / (1 + sinr) + gap / size / sinr**2
        # To aim at a gap far under the goal would only cost digits, while the curved condition catches up.
        weight.flat[:], aim.flat[:] = x / z, max(centring * gap, goal / 100) / size / z
        aim.pair[2:] = scoring.weights * scoring.scale / worth
        violation = dual.channel[0] - profit - dual.link
        _dual_step(uses, primal.link / bend, violation, scoring.utility.min_rate_mbps, weight, aim, step)

        primal_step = aim.flat - x - weight.flat * step.flat
        length = _length(x, primal_step, TO_BOUNDARY)
        cost_step, worth_step = problem.cost(step.channel[1], step.pair[0]), step.pair[2:].sum(axis=0)
        dual_length = min(
            _length(z, step.flat, TO_BOUNDARY),
            _length(cost, cost_step, LARGEST_FALL),
            _length(worth, worth_step, LARGEST_FALL),
            _length(sinr, (cost_step - gain * worth_step[:, None]) / bend, 3),  # an SINR may rise by three times itself
        )
        x += length * primal_step
        z += dual_length * step.flat
        centring = max((1 - min(length, dual_length)) ** 2, LEAST_CENTRING)  # short steps show that the path is far
    raise FloatingPointError("no certified optimum")


def _start(problem: PowerProblem) -> tuple[Parts, Parts, Array]:
    """Equal shares, prices of the size that pairs would pay, and a view of what a Mbit/s is worth to each."""
    width, _, _, scoring, unit = problem
    (n, m), worth = width.shape, scoring.weights
    primal, dual = (zero_parts(n, m, 1 if scoring.linear else 3) for _ in range(2))
    price = unit * max(1, n / m)
    primal.flat[:], primal.link[:] = 1.0, 1 / (n + 1)
    dual.channel[1], dual.pair[0] = 0.2 * price, 0.2 * unit
    if not scoring.linear:
        worth = dual.pair[2]
        worth[:] = scoring.slope(np.full(n, 2 * scoring.knee_mbps + 5 * width.sum() / n**2))  # a part at 5 nat/s/Hz
        dual.pair[1], primal.pair[1:] = (
            scoring.weights * scoring.steepest - worth,
            scoring.weights * scoring.scale / worth,
        )
    *_, profit = problem.respond(dual.channel[1], dual.pair[0], worth)
    dual.channel[0] = 2 * profit.max(axis=0) + price
    dual.link[:] = dual.channel[0] - profit
    return primal, dual, worth


def _dual_step(
    uses: Array, curvature: Array, violation: Array, min_mbps: float, weight: Parts, aim: Parts, out: Parts
) -> None:
    """Newton's step of every dual variable, into `out`: ``aim - weight * out`` then meets the constraints."""
    (n, m), k = violation.shape, min(len(aim.pair), 2)  # the prices that a pair has
    uses, follow = uses[:, : 2 + k], FOLLOW[: len(aim.pair), :k]
    aimed = uses[0] * (aim.link - weight.link * violation)
    channel_miss = aimed[:2].sum(axis=1) + aim.channel - 1
    pair_miss = aimed[2:].sum(axis=2) + follow.T @ aim.pair + [[-1], [min_mbps]][:k]

    # Each link adds the outer products of its two `uses` to the system, times its weight and its curvature.
    roots = uses * np.sqrt([weight.link, curvature])[:, None]
    of_channel, of_pair = roots[:, :2], roots[:, 2:]
    channel_blocks = np.einsum("taij,tbij->jab", of_channel, of_channel) + weight.channel.T[:, None] * np.eye(2)
    pairs = np.einsum("taij,tbij->aib", of_pair, of_pair)[..., None] * np.eye(n)[:, None]
    pairs = pairs.reshape(k * n, -1) + np.diag((abs(follow.T) @ weight.pair).ravel())

    # Eliminate the channels, as in `newton`.
    scale = np.linalg.inv(np.linalg.cholesky(channel_blocks))
    coupling = (scale @ np.einsum("taij,tbij->jabi", of_channel, of_pair).reshape(m, 2, -1)).reshape(2 * m, -1)
    channel = np.einsum("jab,bj->ja", scale, channel_miss).ravel()
    pair = np.linalg.solve(pairs - coupling.T @ coupling, pair_miss.ravel() - channel @ coupling)
    out.channel[:] = np.einsum("jab,ja->bj", scale, (channel - coupling @ pair).reshape(m, 2))
    pair = pair.reshape(k, n)
    out.pair[:] = follow @ pair
    out.link[:] = violation + (uses[0, :2] * out.channel[:, None]).sum(0) + (uses[0, 2:] * pair[..., None]).sum(0)


def _length(point: Array, step: Array, fall: float) -> Any:
    """How much of a step, up to all, takes at most the fraction `fall` off any value."""
    return fall / (-step / point).max(initial=fall)
