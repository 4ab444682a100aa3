"""A barrier method for the joint problem: slow, but sure where `power_interior_point` is not.

That method derives powers from prices, which fails when an SINR of 1e-9 is the difference of two of them. This one
moves the shares x and the energies y themselves, each y measured against its largest value, and every step
lowers ``-objective - mu * (the logarithms of all variables and slacks)``.
"""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .curve import GAP_PER_PAIR, Curve, Solution
from .power import PowerProblem, certify

MAX_ITERATIONS = 400
SHRINK = 0.2  # of mu, once its point on the central path is near


class Slopes(NamedTuple):
    """Derivatives at one point. Flat vectors hold all x, then all y."""

    gradient: Array  # of the barrier function, but for the slacks
    of_rate: Array  # of each link's rate
    worth: Array  # (N,) of a Mbit/s
    give: Array  # (N,) the rate over which that worth falls by 1
    sinr: Array
    bend: Array  # a link's Hessian is this times the outer product of (-sinr, most) with itself


def solve(problem: PowerProblem) -> Solution | None:
    """A certified optimum or None."""
    from scipy import sparse

    n, m = problem.load.shape
    most = 1 / np.maximum(problem.load, problem.drain)
    of_channel, of_pair = sparse.hstack([sparse.eye_array(m)] * n), sparse.block_diag([np.ones((1, m))] * n)
    of_channel, of_pair = sparse.csr_array(of_channel), sparse.csr_array(of_pair)
    load, drain = (problem.load * most).ravel(), (problem.drain * most).ravel()
    limits = sparse.block_array([[of_channel, None], [None, of_channel * load], [None, of_pair * drain]]).tocsr()
    of_pair = sparse.hstack([of_pair, of_pair])

    point, mu = np.full(2 * n * m, 1 / (n + m)), problem.curve.unit / m
    slack = 1 - limits @ point
    prices = mu / slack
    for _ in range(MAX_ITERATIONS):
        slopes = _slopes(problem, most, point, mu)
        rows = sparse.vstack([limits, of_pair * slopes.of_rate][: 1 if problem.curve.linear else 2]).tocsr()
        step, prices = _newton(rows, _inverse_blocks(slopes, most, point, mu), slopes, slack, prices, mu)
        used = limits @ step
        descent = -(slopes.gradient @ step + mu / slack @ used)
        if descent < mu and mu * point.size < 100 * GAP_PER_PAIR * problem.curve.unit * n:
            x, y = point.reshape(2, n, m)
            positive = np.maximum(prices, 0.01 * mu / slack)
            solution = certify(problem, x, y * most, positive[m : 2 * m], positive[2 * m :], slopes.worth)
            if solution.certified:
                return solution
        length = 0.99 / max(0.99, (-step / point).max(), (used / slack).max())
        while length > 1e-12 and (
            _slopes(problem, most, point + length * step, mu).gradient @ step + mu / (slack - length * used) @ used
            > 0.1 * descent
        ):
            length /= 2
        point, slack = point + length * step, slack - length * used
        mu *= SHRINK if descent < mu else 1
    return None


def _slopes(problem: PowerProblem, most: Array, point: Array, mu: float) -> Slopes:
    x, y = point.reshape(2, *most.shape)
    width, sinr = problem.mbps_per_nat, most * y / x
    nats = np.log1p(sinr)
    worth, give = _worth(problem.curve, (width * x * nats).sum(axis=1), mu)
    of_rate = width * np.array([nats - sinr / (1 + sinr), most / (1 + sinr)])
    gradient = -(worth[:, None] * of_rate).ravel() - mu / point
    return Slopes(gradient, of_rate.ravel(), worth, give, sinr, worth[:, None] * width / (x * (1 + sinr) ** 2))


def _worth(curve: Curve, rate_mbps: Array, mu: float) -> tuple[Array, Array]:
    """The envelope's slope and inverse curvature, with its knee rounded by a barrier on the rate that is bought."""
    if curve.linear:
        return curve.weight, np.zeros(0)
    spend, steepest, excess = curve.weight * curve.scale, curve.weight * curve.max_slope, rate_mbps - curve.min_mbps
    middle = steepest * excess - spend - mu  # of the quadratic spend / (excess + bought) + mu / bought = steepest
    root = np.sqrt(middle**2 + 4 * steepest * mu * excess) + np.abs(middle)
    bought = np.where(middle > 0, 2 * mu * excess / root, root / (2 * steepest))
    return spend / (excess + bought), (excess + bought) ** 2 / spend + bought**2 / mu


def _inverse_blocks(slopes: Slopes, most: Array, point: Array, mu: float) -> Any:
    """The inverse of each link's 2 x 2 Hessian, with no difference in its determinant."""
    from scipy import sparse

    (on_x, on_y), sinr, bend = (mu / point**2).reshape(2, *most.shape), slopes.sinr, slopes.bend
    determinant = on_x * on_y + bend * (on_x * most**2 + on_y * sinr**2)
    own = np.array([on_y + bend * most**2, on_x + bend * sinr**2]) / determinant
    mixed = (bend * sinr * most / determinant).ravel()
    return sparse.diags_array([mixed, own.ravel(), mixed], offsets=[-mixed.size, 0, mixed.size]).tocsr()


def _newton(rows: Any, inverse: Any, slopes: Slopes, slack: Array, prices: Array, mu: float) -> tuple[Array, Array]:
    """Newton's step and its prices, through the change of the last prices, so that no large terms cancel."""
    give, unpriced = np.r_[slack**2 / mu, slopes.give], np.zeros(len(slopes.give))
    free = -(inverse @ (slopes.gradient + rows.T @ np.r_[prices, unpriced]))
    matrix = (rows @ inverse @ rows.T).toarray() + np.diag(give)
    change = np.linalg.solve(matrix, rows @ free - give * np.r_[prices - mu / slack, unpriced])
    return free - inverse @ (rows.T @ change), prices + change[: len(prices)]
