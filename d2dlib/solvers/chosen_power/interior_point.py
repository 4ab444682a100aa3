"""A primal-dual interior-point method for the joint problem, in NumPy. docs/solvers.md derives it.

It has the variables of `fixed_power.interior_point`, and one more row in front of the pairs' part:

    pair[CAP]       unused power                           the price of the cap
    pair[BOUGHT]    rate bought on the envelope's line     the line's slope less the pair's price for a Mbit/s
    pair[SPARE]     rate above the minimum                 that price, which is what a Mbit/s is worth to the pair

Under the sum rate a Mbit/s is always worth its pair's weight, so the first row is the only one.

A link's rate and loads are those of its best power at the current prices. So the condition "no link is worth more
than its channel's price" is curved: its Hessian joins the Newton system, and it holds only in the limit.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ..fixed_power.newton import Parts, zero_parts
from ..solution import BUDGET, GAP_PER_PAIR, SPECTRUM, Solution
from .newton import LinkModel, dual_step, link_model
from .problem import PowerProblem, Prices, Response, certify

CAP = 0
BOUGHT = 1
SPARE = 2

MAX_ITERATIONS = 200
LEAST_CENTRING = 0.1
LEAST_AIM = 0.01  # of the goal: to aim at a smaller gap would only cost digits, while the curved condition catches up

# How far one step may go.
TO_BOUNDARY = 0.95  # of the way to zero, for any variable
LARGEST_FALL = 0.7  # of the prices inside the logarithm: past it the quadratic model is poor
LARGEST_RISE = 3  # of an SINR, as a multiple of itself

# Guesses for the start.
START_PRICE = 0.2  # of a budget or a cap, as a part of what a channel sells for
START_NATS = 5  # a spectral efficiency, in nat/s/Hz


@np.errstate(all="raise", under="ignore")
def solve(problem: PowerProblem) -> Solution:
    """A certified optimum, or else a `FloatingPointError` or a `LinAlgError`."""
    primal, dual = _start(problem)
    prices = _prices(problem, dual)  # views, which follow `dual`
    n_products = len(dual.flat) - dual.pair[SPARE:].size  # these go to zero; the last row's go to what a pair spends
    goal = GAP_PER_PAIR * problem.unit * len(problem.load)

    # `centring` is the part of the present gap that the next step aims at.
    centring = LEAST_CENTRING
    for _ in range(MAX_ITERATIONS):
        gap: Any = primal.flat[:n_products] @ dual.flat[:n_products]
        barrier = gap / n_products  # the mean product; see `PowerProblem.respond`
        response = problem.respond(prices, barrier)
        if gap < goal / 2:  # only then is the certificate worth trying
            solution = certify(problem, primal.link, primal.link * response.sinr, prices)
            if solution.certified:
                return solution

        links = link_model(problem, prices, response, barrier)
        target = max(centring * gap, LEAST_AIM * goal) / n_products
        length = _take_step(problem, primal, dual, response, links, target)
        centring = max((1 - length) ** 2, LEAST_CENTRING)  # short steps show that the path is far
    raise FloatingPointError("no certified optimum")


def _prices(problem: PowerProblem, dual: Parts) -> Prices:
    """The prices among the dual variables, as views. Under the sum rate, a Mbit/s is worth the pair's weight."""
    worth = problem.scoring.weights if problem.scoring.linear else dual.pair[SPARE]
    return Prices(budget=dual.channel[BUDGET], cap=dual.pair[CAP], worth=worth)


def _start(problem: PowerProblem) -> tuple[Parts, Parts]:
    """The first primal and dual point: equal shares, and prices of the size that pairs would pay."""
    scoring = problem.scoring
    n, m = problem.load.shape
    pair_rows = 1 if scoring.linear else 3  # CAP alone, or also BOUGHT and SPARE

    primal = zero_parts(n, m, pair_rows)
    primal.flat[:] = 1.0
    primal.link[:] = 1 / (n + 1)  # one part of each channel stays unused

    dual = zero_parts(n, m, pair_rows)
    going_price = problem.unit * max(1, n / m)  # roughly what a channel sells for
    dual.channel[BUDGET] = START_PRICE * going_price
    dual.pair[CAP] = START_PRICE * problem.unit

    if not scoring.linear:  # each pair expects an equal part of the band, and at least a rate well past the knee
        equal_part_mbps = START_NATS * problem.mbps_per_nat.sum() / n**2
        worth = scoring.slope(np.full(n, 2 * scoring.knee_mbps + equal_part_mbps))
        dual.pair[SPARE] = worth
        dual.pair[BOUGHT] = scoring.weights * scoring.steepest - worth
        primal.pair[BOUGHT:] = scoring.weights * scoring.scale / worth

    # Spectrum starts so dear that every link is well overpriced.
    profit = problem.respond(_prices(problem, dual)).profit
    dual.channel[SPECTRUM] = 2 * profit.max(axis=0) + going_price
    dual.link[:] = dual.channel[SPECTRUM] - profit
    return primal, dual


def _take_step(
    problem: PowerProblem, primal: Parts, dual: Parts, response: Response, links: LinkModel, target: float
) -> float:
    """Move both points along Newton's step towards products of `target`. Returns the part of it that both took."""
    scoring = problem.scoring
    n, m = problem.load.shape
    x = primal.flat
    z = dual.flat

    # After the step, the primal point is ``aim - weight * step``. `aim` would meet the targets if no price moved.
    weight = zero_parts(n, m, len(dual.pair))
    weight.flat[:] = x / z
    aim = zero_parts(n, m, len(dual.pair))
    aim.flat[:] = target / z
    if not scoring.linear:
        aim.pair[SPARE] = scoring.weights * scoring.scale / dual.pair[SPARE]

    violation = dual.channel[SPECTRUM] - response.profit - dual.link  # of the curved condition
    step = dual_step(links, primal.link, violation, scoring.utility.min_rate_mbps, weight, aim)
    primal_step = aim.flat - x - weight.flat * step.flat

    primal_length = _length(x, primal_step, TO_BOUNDARY)
    dual_length = _dual_length(problem, dual, step, response, links)
    x += primal_length * primal_step
    z += dual_length * step.flat
    return min(primal_length, dual_length)


def _dual_length(problem: PowerProblem, dual: Parts, step: Parts, response: Response, links: LinkModel) -> float:
    """How much of the dual step keeps the variables positive, and the links near their quadratic model."""
    worth = _prices(problem, dual).worth
    worth_step = np.zeros_like(worth) if problem.scoring.linear else step.pair[SPARE]
    cost_step = problem.cost(step.channel[BUDGET], step.pair[CAP])
    sinr_fall = (cost_step - links.mbps_per_sinr * worth_step[:, None]) / links.bend
    return min(
        _length(dual.flat, step.flat, TO_BOUNDARY),
        _length(response.cost, cost_step, LARGEST_FALL),
        _length(worth, worth_step, LARGEST_FALL),
        _length(response.sinr, sinr_fall, LARGEST_RISE),  # with the step's sign turned, the limit is on a rise
    )


def _length(point: Array, step: Array, fall: float) -> Any:
    """How much of a step, up to all, takes at most the fraction `fall` off any value."""
    return fall / (-step / point).max(initial=fall)
