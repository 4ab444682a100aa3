"""The paper's centralized scheme: the convex problem that is left when a pair may reuse any fraction of a channel.

    maximise sum_i U(sum_j x_ij r_ij)   over x >= 0
    with     sum_i x_ij <= 1   and   sum_i a_ij x_ij <= 1   on every channel j

r_ij is pair i's rate on the whole of channel j. The load a_ij = P_D2D g_D2C(i) / beta(j) is the interference that this
causes, in units of the channel's budget. ``allocate(network, "centralized", solver="cvxpy")`` runs `problem`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ._checks import Array
from ._extensions.in_cvxpy import envelope as envelope
from ._extensions.in_cvxpy import shares_and_prices, solve_by_tangents
from .utility import Utility

if TYPE_CHECKING:  # it takes a second to load, so each function imports it
    import cvxpy as cp


def problem(
    rate_mbps: Array, load: Array, objective: Callable[[cp.Expression], cp.Expression]
) -> tuple[cp.Problem, cp.Expression]:
    """The problem and its (N, M) shares x. `objective` turns the pairs' rates into the sum of their utilities."""
    import cvxpy as cp

    # x >= 0. The solver is accurate only if it measures each share against its largest value.
    largest = 1 / np.maximum(load, 1)
    x = cp.multiply(largest, cp.Variable(load.shape, nonneg=True))
    rates = cp.Variable(len(load))

    limits = [
        cp.sum(x, axis=0) <= 1,  # each channel's spectrum
        cp.sum(cp.multiply(load, x), axis=0) <= 1,  # each channel's interference budget
        rates <= cp.sum(cp.multiply(rate_mbps, x), axis=1),  # each pair's rate
    ]
    return cp.Problem(cp.Maximize(objective(rates)), limits), x


def solve(rate_mbps: Array, load: Array, utility: Utility) -> tuple[Array, Array]:
    """The best (N, M) shares, and the (2, M) prices of each channel's spectrum and budget.

    `rate_mbps` and `load` are the (N, M) arrays r and a.

    Examples
    --------
    Two pairs alike share one free channel equally.

    >>> solve(np.full((2, 1), 3.0), np.zeros((2, 1)), Utility())[0].round(3)
    array([[0.5],
           [0.5]])
    """
    import cvxpy as cp

    if not utility.logarithm:  # ours: CVXPY cannot read another formula
        return solve_by_tangents(problem, rate_mbps, load, utility)

    def sum_of_utilities(rates: cp.Expression) -> cp.Expression:
        # The envelope is U, continued as a line at the lowest rates, where the paper leaves it undefined.
        return cp.sum(envelope(rates, utility, utility.tangent_rate_mbps))

    model, x = problem(rate_mbps, load, sum_of_utilities)
    model.solve(solver="CLARABEL", max_step_fraction=0.8)  # with longer steps it stalls on the odd drop
    return shares_and_prices(model, x)
