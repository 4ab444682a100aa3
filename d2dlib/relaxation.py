"""The paper's centralized scheme: the convex problem that is left when a pair may reuse any fraction of a channel.

    maximise sum_i U(sum_j x_ij r_ij)   over x >= 0
    with     sum_i x_ij <= 1   and   sum_i a_ij x_ij <= 1   on every channel j

r_ij is pair i's rate on the whole of channel j. The load a_ij = P_D2D g_D2C(i) / beta(j) is the interference that this
causes, in units of the channel's budget. ``allocate(network, "centralized", solver="cvxpy")`` runs these lines.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ._checks import Array
from .utility import Utility

if TYPE_CHECKING:  # it takes a second to load, so each function imports it
    import cvxpy as cp

CORNERS = 200


def problem(
    rate_mbps: Array, load: Array, objective: Callable[[cp.Expression], cp.Expression]
) -> tuple[cp.Problem, cp.Expression]:
    """The problem and its (N, M) shares x. `objective` takes the pairs' rates. Two limits carry prices."""
    import cvxpy as cp

    largest = 1 / np.maximum(load, 1)  # the solver is accurate only if it measures a share against its largest value
    x = cp.multiply(largest, cp.Variable(load.shape, nonneg=True))
    rates = cp.Variable(len(load))
    limits = [
        cp.sum(x, axis=0) <= 1,
        cp.sum(cp.multiply(load, x), axis=0) <= 1,
        rates <= cp.sum(cp.multiply(rate_mbps, x), axis=1),
    ]
    return cp.Problem(cp.Maximize(objective(rates)), limits), x


def envelope(rates: cp.Expression, utility: Utility, knee_mbps: float, most_mbps: float = 1e3) -> cp.Expression:
    """Each pair's utility, continued as a line under the knee, so that a pair that cannot be served is no obstacle.

    CVXPY knows the logarithm. Any other formula is taken as a chain of short straight lines, up to `most_mbps`.
    """
    import cvxpy as cp

    if constants := utility.logarithm:
        offset, scale = constants
        bought = cp.Variable(rates.shape, nonneg=True)  # at the line's slope, a pair would buy rate up to the knee
        return offset + scale * cp.log(rates + bought - utility.min_rate_mbps) - utility.slope(knee_mbps) * bought
    points = utility.min_rate_mbps + np.geomspace(knee_mbps - utility.min_rate_mbps, most_mbps + knee_mbps, CORNERS)
    slopes = np.r_[utility.slope(knee_mbps), np.diff(utility(points)) / np.diff(points)]
    short = cp.pos(points[None, :-1] - rates[:, None])  # of each corner, past which the slope is less
    return utility(points[-1]) + slopes[-1] * (rates - points[-1]) + short @ np.minimum(np.diff(slopes), 0)


def solve(rate_mbps: Array, load: Array, utility: Utility) -> tuple[Array, Array]:
    """The best (N, M) shares, and the (2, M) prices of each channel's spectrum and budget.

    Examples
    --------
    Two pairs alike share one free channel equally.

    >>> solve(np.full((2, 1), 3.0), np.zeros((2, 1)), Utility())[0].round(3)
    array([[0.5],
           [0.5]])
    """
    import cvxpy as cp

    model, x = problem(rate_mbps, load, lambda rates: cp.sum(envelope(rates, utility, utility.tangent_rate_mbps)))
    model.solve(solver="CLARABEL", max_step_fraction=0.8)  # with longer steps it stalls on the odd drop
    return np.maximum(np.array(x.value), 0), np.array([limit.dual_value for limit in model.constraints[:2]])
