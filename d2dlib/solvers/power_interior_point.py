"""A primal-dual interior-point method for the joint problem, in NumPy.

It is the method of `interior_point` with two changes. Each pair has a second price, for its power cap.
And a link's rate and loads are those of its best power at the current prices, so that the condition "no link
is worth more than its channel's price" is curved: its Hessian joins the Newton system, and it holds only in the limit.
Under the sum rate a Mbit/s is worth its pair's weight, and the parts `bought` and `excess` are empty.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from . import power_barrier
from .curve import GAP_PER_PAIR, Solution
from .power import PowerProblem, Response, certify, respond

MAX_ITERATIONS = 80
TO_BOUNDARY = 0.99
LARGEST_FALL = 0.7  # in one step, of the prices inside the logarithm: past it the quadratic model is poor
LEAST_CENTRING = 0.01


class Parts:
    """A flat vector and views of its parts: those of `interior_point`, and one for each device's cap."""

    def __init__(self, problem: PowerProblem) -> None:
        n, m = problem.load.shape
        links, channels, curved = n * m, n * m + 2 * m, 0 if problem.curve.linear else n
        self.flat = np.zeros(channels + n + 2 * curved)
        self.link, self.channel = self.flat[:links].reshape(n, m), self.flat[links:channels].reshape(2, m)
        self.cap, self.bought = self.flat[channels : channels + n], self.flat[channels + n : channels + n + curved]
        self.vanishing = self.flat[: channels + n + curved]  # the parts whose primal * dual goes to zero
        self.excess = self.flat[channels + n + curved :]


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
    """A certified optimum or None. Where this method loses its way, the slower `power_barrier` follows."""
    for method in (_iterate, power_barrier.solve):
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                solution = method(problem)
        except (np.linalg.LinAlgError, FloatingPointError):
            continue
        if solution is not None:
            return solution
    return None


def _iterate(problem: PowerProblem) -> Solution | None:
    curve = problem.curve
    primal, dual = _start(problem)
    worth, spend = _worth(problem, dual), curve.scale * curve.weight[: len(dual.excess)]
    aim = Parts(problem)
    for _ in range(MAX_ITERATIONS):
        response = respond(problem, dual.channel[1], dual.cap, worth)
        gap = primal.vanishing @ dual.vanishing
        if gap < 0.5 * GAP_PER_PAIR * curve.unit * len(worth):
            energy = primal.link * response.sinr
            solution = certify(problem, primal.link, energy, dual.channel[1], dual.cap, worth)
            if solution.certified:
                return solution
        system = _linearise(problem, primal, dual, response)

        aim.vanishing[:], aim.excess[:] = 0.0, spend / dual.excess
        step, dual_step = _direction(problem, system, primal, aim)
        length, dual_length = _lengths(problem, response, primal, step, dual, dual_step)
        left = (primal.vanishing + length * step.vanishing) @ (dual.vanishing + dual_length * dual_step.vanishing)

        centre = max(float(left / gap) ** 3, LEAST_CENTRING) * gap / aim.vanishing.size
        aim.vanishing[:] = (centre - step.vanishing * dual_step.vanishing) / dual.vanishing
        step, dual_step = _direction(problem, system, primal, aim)
        length, dual_length = _lengths(problem, response, primal, step, dual, dual_step)
        primal.flat += length * step.flat
        dual.flat += dual_length * dual_step.flat
    return None


def _worth(problem: PowerProblem, dual: Parts) -> Array:
    """(N,) what a Mbit/s is worth to each pair, as a view that follows the iteration."""
    return problem.curve.weight if problem.curve.linear else dual.excess


def _start(problem: PowerProblem) -> tuple[Parts, Parts]:
    """Equal shares, and prices of the size that a pair spending the utility's scale would pay."""
    curve, (n, m) = problem.curve, problem.load.shape
    primal, dual = Parts(problem), Parts(problem)
    weight, spend = curve.weight[: len(dual.excess)], curve.scale * curve.unit
    price = spend * max(1, n / m)
    typical_mbps = curve.knee_mbps + 5 * problem.mbps_per_nat.sum() / n**2  # an equal part at 5 nat/s/Hz
    dual.channel[1], dual.cap[:] = 0.2 * price, 0.2 * spend
    dual.excess[:] = weight * min(curve.scale / typical_mbps, curve.max_slope / 2)
    dual.bought[:] = weight * curve.max_slope - dual.excess
    profit = respond(problem, dual.channel[1], dual.cap, _worth(problem, dual)).profit
    dual.channel[0] = 2 * profit.max(axis=0) + price
    dual.link[:] = dual.channel[0] - profit
    primal.vanishing[:] = dual.link.mean() / (n + 1) / dual.vanishing
    primal.link[:], primal.excess[:] = 1 / (n + 1), weight * curve.scale / dual.excess
    return primal, dual


def _linearise(problem: PowerProblem, primal: Parts, dual: Parts, response: Response) -> System:
    """Each link adds two outer products over (spectrum, interference | worth, cap):

    its weight on ``(1, load | -rate, drain)``, and its curvature on ``(0, -by_load | by_worth, -by_drain)``.
    """
    from scipy.linalg import cho_factor

    n, curved, worth = len(dual.cap), len(dual.excess), _worth(problem, dual)[:, None]
    weight = Parts(problem)
    np.divide(primal.flat, dual.flat, out=weight.flat)
    link, rate = weight.link, response.rate
    load, drain = problem.load * response.sinr, problem.drain * response.sinr
    curvature = primal.link * worth * problem.mbps_per_nat * (response.sinr > 0)
    by_load, by_drain, by_worth = problem.load / response.cost, problem.drain / response.cost, 1 / worth

    first = link.sum(axis=0) + weight.channel[0]
    mean_load = (link * load).sum(axis=0) / first
    spread = load - mean_load
    second = (
        (link * spread**2 + curvature * by_load**2).sum(axis=0) + weight.channel[1] + weight.channel[0] * mean_load**2
    )
    scale = np.concatenate([first, second]) ** -0.5
    coupling = (
        scale
        * np.block(
            [
                [-link * rate, -link * rate * spread - curvature * by_worth * by_load],
                [link * drain, link * drain * spread + curvature * by_drain * by_load],
            ]
        )[n - curved :]
    )

    pairs = -coupling @ coupling.T
    rows, cap = np.arange(curved), np.arange(curved, curved + n)
    pairs[cap, cap] += (link * drain**2 + curvature * by_drain**2).sum(axis=1) + weight.cap
    if curved:
        pairs[rows, rows] += (link * rate**2 + curvature * by_worth**2).sum(axis=1) + weight.bought + weight.excess
        pairs[cap, rows] -= (link * rate * drain + curvature * by_worth * by_drain).sum(axis=1)
    violation = dual.channel[0] - response.profit - dual.link
    factor = cho_factor(pairs, lower=True, check_finite=False)
    return System(weight, rate, load, drain, violation, scale, mean_load, coupling, factor)


def _direction(problem: PowerProblem, system: System, primal: Parts, aim: Parts) -> tuple[Parts, Parts]:
    """Newton's step: ``primal + step = aim - weight * dual_step``, with the prices' step that makes it feasible."""
    from scipy.linalg import cho_solve

    m, curved = problem.load.shape[1], len(aim.excess)
    weight, rate, load, drain, violation, scale, mean_load, coupling, factor = system
    share = aim.link - weight.link * violation
    spectrum = share.sum(axis=0) + aim.channel[0] - 1
    interference = (share * load).sum(axis=0) + aim.channel[1] - 1
    shortfall = aim.excess + problem.curve.min_mbps - aim.bought - (share * rate)[:curved].sum(axis=1)
    power = (share * drain).sum(axis=1) + aim.cap - 1

    channel = scale * np.concatenate([spectrum, interference - mean_load * spectrum])
    pair = cho_solve(factor, np.concatenate([shortfall, power]) - coupling @ channel, check_finite=False)
    channel = scale * (channel - pair @ coupling)

    step, dual_step = Parts(problem), Parts(problem)
    dual_step.channel[:] = channel[:m] - mean_load * channel[m:], channel[m:]
    dual_step.excess[:], dual_step.bought[:], dual_step.cap[:] = pair[:curved], -pair[:curved], pair[curved:]
    dual_step.link[:] = violation + dual_step.channel[0] + dual_step.channel[1] * load
    dual_step.link += dual_step.cap[:, None] * drain
    dual_step.link[:curved] -= dual_step.excess[:, None] * rate[:curved]
    step.flat[:] = aim.flat - weight.flat * dual_step.flat - primal.flat
    return step, dual_step


def _lengths(
    problem: PowerProblem, response: Response, primal: Parts, step: Parts, dual: Parts, dual_step: Parts
) -> tuple[float, float]:
    """The longest primal and dual steps that stay positive and within the reach of the quadratic model."""

    def longest(point: Array, change: Array, fall: float) -> float:
        return fall / max(fall, -(change / point).min(initial=0))

    cost_step = dual_step.channel[1] * problem.load + dual_step.cap[:, None] * problem.drain
    return longest(primal.flat, step.flat, TO_BOUNDARY), min(
        longest(dual.flat, dual_step.flat, TO_BOUNDARY),
        longest(response.cost, cost_step, LARGEST_FALL),
        longest(dual.excess, dual_step.excess, LARGEST_FALL),
    )
