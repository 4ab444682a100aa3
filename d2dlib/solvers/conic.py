"""The convex problems written out in CVXPY: slow, easy to read, and the fallback for the compiled solvers."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from .problem import Curve, Problem, Solution, certify

if TYPE_CHECKING:  # it takes a second to load, so each function imports it
    import cvxpy as cp

# Clarabel stalls on the odd problem; shorter steps, then another solver, get through.
ATTEMPTS: tuple[dict[str, Any], ...] = (
    {"solver": "CLARABEL"},
    {"solver": "CLARABEL", "max_step_fraction": 0.8, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    {"solver": "CLARABEL", "max_step_fraction": 0.5, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    {"solver": "SCS", "eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 200_000},
)


def relaxation(rate: Any, spectrum: Any, load: Any, curve: Curve) -> "tuple[cp.Problem, cp.Variable]":
    """The relaxed problem, given what one unit of each variable yields and uses."""
    import cvxpy as cp

    x = cp.Variable(rate.shape, nonneg=True)
    limits = [cp.sum(cp.multiply(spectrum, x), axis=0) <= 1, cp.sum(cp.multiply(load, x), axis=0) <= 1]
    return cp.Problem(_objective(cp.sum(cp.multiply(rate, x), axis=1), curve), limits), x


def solve(problem: Problem, attempts: tuple[dict[str, Any], ...] = ATTEMPTS) -> Solution:
    """Solve the relaxation, with each share measured against the largest that it could be."""
    unit = 1 / np.maximum(problem.load, 1)
    model, x = relaxation(problem.rate * unit, unit, problem.load * unit, problem.curve)
    return _first_certified(
        model, attempts, lambda: certify(problem, _value(x) * unit, problem.curve.unit * _duals(model))
    )


def _objective(rate_mbps: "cp.Expression", curve: Curve) -> "cp.Maximize":
    """In `curve.unit`. For the envelope, a pair may buy rate at the slope of its line, and does so up to the knee."""
    import cvxpy as cp

    weight = curve.weight / curve.unit
    if curve.linear:
        return cp.Maximize(weight @ rate_mbps)
    bought = cp.Variable(rate_mbps.shape, nonneg=True)
    utility = curve.offset + curve.scale * cp.log(rate_mbps + bought - curve.min_mbps)
    return cp.Maximize(weight @ (utility - curve.max_slope * bought))


def _value(variable: "cp.Variable") -> Array:
    return np.array(variable.value, order="C")


def _duals(model: "cp.Problem") -> Any:
    return np.array([limit.dual_value for limit in model.constraints])


def _first_certified(
    model: "cp.Problem", attempts: tuple[dict[str, Any], ...], read: Callable[[], Solution]
) -> Solution:
    """Try each solver setting until the certificate, not the solver's status, accepts the answer."""
    import cvxpy as cp

    for settings in attempts:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                model.solve(warm_start=False, **settings)
            except cp.SolverError:
                continue
        if model.status in cp.settings.SOLUTION_PRESENT and (solution := read()).certified:
            return solution
    raise RuntimeError(
        "no solver reached a certified optimum on this network; look for gains or powers many orders of "
        "magnitude away from the rest"
    )
