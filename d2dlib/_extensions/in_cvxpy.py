"""What `d2dlib.relaxation` needs beyond the paper: a utility that CVXPY takes at any rate, and reading an answer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, warn
from . import tangents

if TYPE_CHECKING:  # CVXPY takes a second to load, so each function imports it
    import cvxpy as cp

    from ..utility import Utility

CORNERS = 200  # of a chain of lines


def envelope(rates: cp.Expression, utility: Utility, knee_mbps: float, most_mbps: float = 1e3) -> cp.Expression:
    """Each pair's utility, continued as a line under the knee, so that a pair that cannot be served is no obstacle.

    CVXPY knows the logarithm. Any other formula is approximated by a chain of short straight lines, up to `most_mbps`.
    """
    import cvxpy as cp

    constants = utility.logarithm
    if constants is None:
        return _chain_of_lines(rates, utility, knee_mbps, most_mbps)

    # A pair that may buy rate at the line's slope buys just enough to reach the knee.
    offset, scale = constants
    bought = cp.Variable(rates.shape, nonneg=True)
    return offset + scale * cp.log(rates + bought - utility.min_rate_mbps) - utility.slope(knee_mbps) * bought


def _chain_of_lines(rates: cp.Expression, utility: Utility, knee_mbps: float, most_mbps: float) -> cp.Expression:
    """`envelope` for any formula: the line up to the knee, and then chords between points of the utility."""
    import cvxpy as cp

    above_minimum_mbps = np.geomspace(knee_mbps - utility.min_rate_mbps, most_mbps + knee_mbps, CORNERS)
    corners_mbps = utility.min_rate_mbps + above_minimum_mbps
    chord_slopes = np.diff(utility(corners_mbps)) / np.diff(corners_mbps)
    slopes = np.r_[utility.slope(knee_mbps), chord_slopes]

    # Start from the last line. A rate that falls short of a corner loses more, by the bend at that corner.
    last_line = utility(corners_mbps[-1]) + slopes[-1] * (rates - corners_mbps[-1])
    short_mbps = cp.pos(corners_mbps[None, :-1] - rates[:, None])
    bends = np.minimum(np.diff(slopes), 0)  # rounding must not bend the chain upwards
    return last_line + short_mbps @ bends


def shares_and_prices(model: cp.Problem, x: cp.Expression) -> tuple[Array, Array]:
    """The (N, M) shares and the (2, M) prices of a solved `relaxation.problem`."""
    spectrum_limit, budget_limit = model.constraints[:2]
    share = np.maximum(np.array(x.value), 0)
    return share, np.array([spectrum_limit.dual_value, budget_limit.dual_value])


def solve_by_tangents(
    problem: Callable[..., Any], rate_mbps: Array, load: Array, utility: Utility
) -> tuple[Array, Array]:
    """`relaxation.solve` under a formula other than the logarithm. `problem` is `relaxation.problem`."""
    knee_mbps = utility.tangent_rate_mbps
    steepest = (utility(knee_mbps) - utility.outage_score) / knee_mbps
    goal = tangents.Goal(utility, np.ones(len(load)), knee_mbps, steepest)

    answer, converged = tangents.maximise(goal, rate_mbps, partial(fill_segments, partial(problem, rate_mbps, load)))
    if not converged:
        warn(
            "the solver could not close its gap between score and bound, so these shares may fall short of the optimum"
        )
    return answer.share, answer.prices


def fill_segments(problem_with: Callable[..., Any], segments: tangents.Segments) -> tangents.Answer:
    """One round of the method of tangents. `problem_with` is `relaxation.problem`, lacking only its objective."""
    import cvxpy as cp

    filled_mbps = cp.Variable(segments.length_mbps.shape, bounds=[0, segments.length_mbps])
    own_limits = []

    # The rates exist only inside `problem_with`, so their limit is collected when it calls this.
    def objective(rates: cp.Expression) -> cp.Expression:
        own_limits.append(cp.sum(filled_mbps, axis=1) <= rates)
        return cp.sum(cp.multiply(segments.slope, filled_mbps))

    as_written, share_variable = problem_with(objective)
    model = cp.Problem(as_written.objective / segments.unit, as_written.constraints + own_limits)
    try:
        model.solve(solver="HIGHS", **tangents.HIGHS_TOLERANCES)
    except cp.SolverError:  # an edit may have made the problem other than linear
        model.solve(solver="CLARABEL")
    if share_variable.value is None:
        raise ValueError(f"on this network, the problem of relaxation.py is {model.status}")

    share, prices = shares_and_prices(model, share_variable)
    return tangents.Answer(share, np.sum(np.array(filled_mbps.value), axis=1), segments.unit * prices, segments.unit)
