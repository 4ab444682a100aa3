"""Running `d2dlib.relaxation` in CVXPY until the certificate accepts its answer: slow, and the fallback of the rest."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

import numpy as np

from ... import relaxation
from ..._checks import Array
from ..._extensions.in_cvxpy import envelope, shares_and_prices
from ...cell.scoring import Scoring
from ..solution import Solution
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
    """A certified optimum of the relaxation."""
    model, x = _model(problem)

    def read() -> Solution:
        share, prices = shares_and_prices(model, x)
        return certify(problem, share, problem.unit * prices)

    return first_certified(model, read)


def solve_as_written(problem: Problem) -> Array:
    """The shares of an edited relaxation, for which we have no certificate."""
    model, x = _model(problem)
    model.solve(**CAREFUL)
    if x.value is None:
        raise ValueError(f"on this network, the edited problem of relaxation.py is {model.status}")
    share = np.where(problem.rate > 0, np.maximum(x.value, 0), 0.0)
    return share * (1 - SOLVER_ROUNDING)


def _model(problem: Problem) -> "tuple[cp.Problem, cp.Expression]":
    rate, load, scoring, unit = problem
    most_mbps = problem.most_mbps.sum(axis=1).max()
    return relaxation.problem(rate, load, lambda rates: objective(rates, scoring, unit, most_mbps).expr)


def objective(rates: "cp.Expression", scoring: Scoring, unit: float, most_mbps: float = 1e3) -> "cp.Maximize":
    """The score's envelope, in `unit`."""
    import cvxpy as cp

    worth = rates if scoring.linear else envelope(rates, scoring.utility, scoring.knee_mbps, most_mbps)
    return cp.Maximize(scoring.weights / unit @ worth)


def first_certified(model: "cp.Problem", read: Callable[[], Solution]) -> Solution:
    """Try each solver setting until the certificate, not the solver's status, accepts the answer.

    `read` makes a `Solution` of the model's present answer.
    """
    import cvxpy as cp

    for settings in ATTEMPTS:
        with suppress(cp.SolverError), catch_warnings(action="ignore"):  # of inaccuracy
            model.solve(warm_start=False, **settings)
            if model.status not in cp.settings.SOLUTION_PRESENT:
                continue
            solution = read()
            if solution.certified:
                return solution
    raise RuntimeError(
        "no solver reached a certified optimum on this network; look for gains or powers many orders of "
        "magnitude away from the rest"
    )
