"""Running `d2dlib.relaxation` in CVXPY until the certificate accepts its answer: slow, and the fallback of the rest."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

import numpy as np

from ... import relaxation
from ..._checks import Array, warn
from ..._extensions import tangents
from ..._extensions.in_cvxpy import envelope, fill_segments, shares_and_prices
from ...cell.scoring import Scoring
from ..solution import Solution
from . import linear
from .problem import Problem, certify

if TYPE_CHECKING:  # it takes a second to load, so each function imports it
    import cvxpy as cp

# Clarabel stalls on the odd problem; shorter steps, then another solver, get through.
CAREFUL = {"solver": "CLARABEL", "max_step_fraction": 0.8, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"solver": "CLARABEL"},
    CAREFUL,
    CAREFUL | {"max_step_fraction": 0.5},
    {"solver": "SCS", "eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 200_000},
)
SOLVER_ROUNDING = 1e-6  # how far an answer may pass a limit, as a fraction of it


def solve(problem: Problem) -> Solution:
    """The relaxation's optimum under the logarithm or the sum rate. Look at `Solution.certified`."""
    model, share_variable = _model(problem)

    def read() -> Solution:
        """The model's present answer, made feasible and with its bound."""
        share, prices = shares_and_prices(model, share_variable)
        return certify(problem, share, problem.unit * prices)  # the model counts its score in that unit

    return first_certified(model, read)


def solve_by_tangents(problem: Problem) -> Solution:
    """The same under any other formula: `linear.solve`, with each round's program stated by `relaxation.problem`."""
    return linear.solve(problem, _segment_filler(problem))


def solve_as_written(problem: Problem) -> Array:
    """The shares of an edited relaxation, for which we have no certificate."""
    if problem.scoring.other_formula:
        answer, converged = tangents.maximise(linear.goal_of(problem), problem.rate, _segment_filler(problem))
        if not converged:
            warn(
                "the solver could not close its gap between score and bound, "
                "so these shares may fall short of the edited problem's optimum"
            )
        share = answer.share
    else:
        model, share_variable = _model(problem)
        model.solve(**CAREFUL)
        if share_variable.value is None:
            raise ValueError(f"on this network, the edited problem of relaxation.py is {model.status}")
        share = np.maximum(share_variable.value, 0)

    # Closed links get nothing, and all shares shrink a little so that the solver's rounding breaks no limit.
    return np.where(problem.rate > 0, share, 0.0) * (1 - SOLVER_ROUNDING)


def _model(problem: Problem) -> "tuple[cp.Problem, cp.Expression]":
    """The relaxation in CVXPY, and the expression that holds its shares once it is solved."""
    rate, load, scoring, unit = problem
    return relaxation.problem(rate, load, lambda rates: objective(rates, scoring, unit).expr)


def _segment_filler(problem: Problem) -> tangents.Filler:
    """A function that solves one linear program of the method of tangents, in CVXPY."""
    return partial(fill_segments, partial(relaxation.problem, problem.rate, problem.load))


def objective(rates: "cp.Expression", scoring: Scoring, unit: float) -> "cp.Maximize":
    """The score's envelope, in `unit`, under the logarithm or the sum rate."""
    import cvxpy as cp

    worth = rates if scoring.linear else envelope(rates, scoring.utility, scoring.knee_mbps)
    return cp.Maximize(scoring.weights / unit @ worth)


def first_certified(model: "cp.Problem", read: Callable[[], Solution]) -> Solution:
    """Try each solver setting until the certificate, not the solver's status, accepts the answer.

    `read` makes a `Solution` of the model's present answer. If none is accepted, the one with the best value is
    returned, with the least of their bounds.
    """
    import cvxpy as cp

    refused = []
    for settings in ATTEMPTS:
        with suppress(cp.SolverError), catch_warnings(action="ignore"):  # of inaccuracy
            model.solve(warm_start=False, **settings)
            if model.status not in cp.settings.SOLUTION_PRESENT:
                continue
            solution = read()
            if solution.certified:
                return solution
            if np.isfinite([solution.value, solution.bound]).all():
                refused.append(solution)

    if not refused:
        raise RuntimeError(
            "no solver gave any answer on this network; look for gains or powers many orders of "
            "magnitude away from the rest"
        )
    best = max(refused, key=lambda solution: solution.value)
    tightest = min(refused, key=lambda solution: solution.bound)
    return best._replace(bound=tightest.bound, prices=tightest.prices)
