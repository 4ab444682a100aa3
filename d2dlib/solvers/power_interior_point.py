"""A primal-dual interior-point method for the joint problem, in NumPy.

It is the method of `interior_point` with two changes. Each pair has a second price, for its power cap.
And a link's rate and loads are those of its best power at the current prices, so that the condition "no link
is worth more than its channel's price" is curved: its Hessian joins the Newton system, and it holds only in the limit.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._checks import Array
from .power import PowerProblem, Response, certify, respond
from .problem import GAP_PER_PAIR, Solution

MAX_ITERATIONS = 80
TO_BOUNDARY = 0.99
LARGEST_FALL = 0.7  # in one step, of the prices inside the logarithm: past it the quadratic model is poor
LEAST_CENTRING = 0.01


class Parts:
    """A flat vector and views of its parts: those of `interior_point`, and one for each device's cap."""

    def __init__(self, n: int, m: int) -> None:
        self.flat = np.zeros(n * m + 2 * m + 3 * n)
        self.link = self.flat[: n * m].reshape(n, m)
        self.channel = self.flat[n * m : -3 * n].reshape(2, m)
        self.cap, self.bought, self.excess = self.flat[-3 * n :].reshape(3, n)
        self.vanishing = self.flat[:-n]  # the parts whose primal * dual goes to zero


class System(NamedTuple):
    """The Newton system at one point, with the channels' 2 x 2 blocks eliminated as in `newton`."""

    weight: Parts
    rate: Array
    load: Array  # (N, M) of the budget, and
    drain: Array  # of the cap, with the whole channel at the best power
    violation: Array  # (N, M) price less profit, less the link's dual variable
    scale: Array
    mean_load: Array
    coupling: Array  # (2N, 2M)
    factor: tuple[Array, bool]


def solve(problem: PowerProblem) -> Solution | None:
    """A certified optimum or None. If Mehrotra's correction misleads, a slower run without it follows."""
    for corrected in (True, False):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                solution = _iterate(problem, corrected)
        except (np.linalg.LinAlgError, FloatingPointError):
            continue
        if solution is not None:
            return solution
    return None


def _iterate(problem: PowerProblem, corrected: bool) -> Solution | None:
    n, m = problem.load.shape
    primal, dual = _start(problem)
    aim = Parts(n, m)
    for _ in range(MAX_ITERATIONS):
        response = respond(problem, dual.channel[1], dual.cap, dual.excess)
        gap = primal.vanishing @ dual.vanishing
        if gap < 0.5 * GAP_PER_PAIR * n:
            energy = primal.link * response.sinr
            solution = certify(problem, primal.link, energy, dual.channel[1], dual.cap, dual.excess)
            if solution.certified:
                return solution
        system = _linearise(problem, primal, dual, response)

        aim.vanishing[:], aim.excess[:] = 0.0, problem.curve.scale / dual.excess
        step, dual_step = _direction(problem, system, primal, aim)
        length, dual_length = _lengths(problem, response, primal, step, dual, dual_step)
        left = (primal.vanishing + length * step.vanishing) @ (dual.vanishing + dual_length * dual_step.vanishing)

        centre = max(float(left / gap) ** 3, LEAST_CENTRING) * gap / aim.vanishing.size
        aim.vanishing[:] = (centre - corrected * step.vanishing * dual_step.vanishing) / dual.vanishing
        step, dual_step = _direction(problem, system, primal, aim)
        length, dual_length = _lengths(problem, response, primal, step, dual, dual_step)
        primal.flat += length * step.flat
        dual.flat += dual_length * dual_step.flat
    return None


def _start(problem: PowerProblem) -> tuple[Parts, Parts]:
    """Equal shares, and prices of the size that a pair spending the utility's scale would pay."""
    curve, (n, m) = problem.curve, problem.load.shape
    primal, dual = Parts(n, m), Parts(n, m)
    price = curve.scale * max(1, n / m)
    typical_mbps = curve.knee_mbps + 5 * problem.mbps_per_nat.sum() / n**2  # an equal part at 5 nat/s/Hz
    dual.channel[1], dual.cap[:] = 0.2 * price, 0.2 * curve.scale
    dual.excess[:] = min(curve.scale / typical_mbps, curve.max_slope / 2)
    dual.bought[:] = curve.max_slope - dual.excess
    profit = respond(problem, dual.channel[1], dual.cap, dual.excess).profit
    dual.channel[0] = 2 * profit.max(axis=0) + price
    dual.link[:] = dual.channel[0] - profit
    primal.vanishing[:] = dual.link.mean() / (n + 1) / dual.vanishing
    primal.link[:], primal.excess[:] = 1 / (n + 1), curve.scale / dual.excess
    return primal, dual


def _linearise(problem: PowerProblem, primal: Parts, dual: Parts, response: Response) -> System:
    """Each link adds two outer products over (spectrum, interference | worth, cap):

    its weight on ``(1, load | -rate, drain)``, and its curvature on ``(0, -by_load | by_worth, -by_drain)``.
    """
    n, m = problem.load.shape
    weight = Parts(n, m)
    np.divide(primal.flat, dual.flat, out=weight.flat)
    link, rate = weight.link, response.rate
    load, drain = problem.load * response.sinr, problem.drain * response.sinr
    curvature = primal.link * dual.excess[:, None] * problem.mbps_per_nat * (response.sinr > 0)
    by_load, by_drain, by_worth = (
        problem.load / response.cost,
        problem.drain / response.cost,
        1 / dual.excess[:, None],
    )

    first = link.sum(axis=0) + weight.channel[0]
    mean_load = (link * load).sum(axis=0) / first
    spread = load - mean_load
    second = (
        (link * spread**2 + curvature * by_load**2).sum(axis=0) + weight.channel[1] + weight.channel[0] * mean_load**2
    )
    scale = np.concatenate([first, second]) ** -0.5
    coupling = scale * np.block(
        [
            [-link * rate, -link * rate * spread - curvature * by_worth * by_load],
            [link * drain, link * drain * spread + curvature * by_drain * by_load],
        ]
    )

    pairs = -coupling @ coupling.T
    worth, cap = np.arange(n), np.arange(n, 2 * n)
    pairs[worth, worth] += (link * rate**2 + curvature * by_worth**2).sum(axis=1) + weight.bought + weight.excess
    pairs[cap, cap] += (link * drain**2 + curvature * by_drain**2).sum(axis=1) + weight.cap
    pairs[cap, worth] -= (link * rate * drain + curvature * by_worth * by_drain).sum(axis=1)
    violation = dual.channel[0] - response.profit - dual.link
    factor = cho_factor(pairs, lower=True, check_finite=False)
    return System(weight, rate, load, drain, violation, scale, mean_load, coupling, factor)


def _direction(problem: PowerProblem, system: System, primal: Parts, aim: Parts) -> tuple[Parts, Parts]:
    """Newton's step: ``primal + step = aim - weight * dual_step``, with the prices' step that makes it feasible."""
    n, m = problem.load.shape
    weight, rate, load, drain, violation, scale, mean_load, coupling, factor = system
    share = aim.link - weight.link * violation
    spectrum = share.sum(axis=0) + aim.channel[0] - 1
    interference = (share * load).sum(axis=0) + aim.channel[1] - 1
    shortfall = aim.excess + problem.curve.min_mbps - aim.bought - (share * rate).sum(axis=1)
    power = (share * drain).sum(axis=1) + aim.cap - 1

    channel = scale * np.concatenate([spectrum, interference - mean_load * spectrum])
    pair = cho_solve(factor, np.concatenate([shortfall, power]) - coupling @ channel, check_finite=False)
    channel = scale * (channel - pair @ coupling)

    step, dual_step = Parts(n, m), Parts(n, m)
    dual_step.channel[:] = channel[:m] - mean_load * channel[m:], channel[m:]
    dual_step.excess[:], dual_step.bought[:], dual_step.cap[:] = pair[:n], -pair[:n], pair[n:]
    dual_step.link[:] = violation + dual_step.channel[0] + dual_step.channel[1] * load
    dual_step.link += pair[n:, None] * drain - pair[:n, None] * rate
    step.flat[:] = aim.flat - weight.flat * dual_step.flat - primal.flat
    return step, dual_step


def _lengths(
    problem: PowerProblem, response: Response, primal: Parts, step: Parts, dual: Parts, dual_step: Parts
) -> tuple[float, float]:
    """The longest primal and dual steps that stay positive and within the reach of the quadratic model."""

    def longest(point: Array, change: Array, fall: float) -> float:
        return fall / max(fall, -(change / point).min())

    cost_step = dual_step.channel[1] * problem.load + dual_step.cap[:, None] * problem.drain
    return longest(primal.flat, step.flat, TO_BOUNDARY), min(
        longest(dual.flat, dual_step.flat, TO_BOUNDARY),
        longest(response.cost, cost_step, LARGEST_FALL),
        longest(dual.excess, dual_step.excess, LARGEST_FALL),
    )
