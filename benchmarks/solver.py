"""The compiled solver against CVXPY."""

import itertools
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

from d2dlib import Network, Scenario, allocate
from d2dlib.solvers.fixed_power import conic, interior_point
from d2dlib.solvers.fixed_power.problem import Problem, certify
from d2dlib.solvers.solution import Solution

from .common import ms_since, networks, sized

# Pairs, channels and drops.
WHOLE_CALL_SIZES = ((25, 50, 100), (50, 50, 100), (250, 500, 5))
RELAXATION_SIZES = ((25, 50, 30), (50, 50, 30), (250, 500, 1))

BETA = 0.5  # the default of `allocate`
BATCH = 10  # the drops that one solver takes before it is the other's turn
CERTIFIED_GAP_PER_PAIR = 1e-6


# The relaxation in plain CVXPY


class _Links(NamedTuple):
    """(N, M) what each link yields, and uses of its channel, at its largest share: arrays or CVXPY parameters."""

    rate: Any
    spectrum: Any  # the largest share itself
    load: Any


class _Model(NamedTuple):
    """The relaxation, scaled so that solvers do well on it."""

    program: cp.Problem
    fraction: cp.Variable  # of each link's largest share
    links: _Links


def _scaled(problem: Problem) -> _Links:
    """Each link at the largest share that it could hold alone, so that every variable lies between 0 and 1."""
    largest_share = 1 / np.maximum(problem.load, 1)
    return _Links(problem.rate * largest_share, largest_share, problem.load * largest_share)


def _model(links: _Links, problem: Problem) -> _Model:
    """Maximise the score within two limits on each channel: its spectrum, and its interference budget."""
    fraction = cp.Variable(links.rate.shape, nonneg=True)
    limits = [cp.sum(cp.multiply(used, fraction), axis=0) <= 1 for used in (links.spectrum, links.load)]
    pair_rate = cp.sum(cp.multiply(links.rate, fraction), axis=1)
    objective = conic.objective(pair_rate, problem.scoring, problem.unit)
    return _Model(cp.Problem(objective, limits), fraction, links)


# A whole call


def whole_call() -> pd.DataFrame:
    """From arrays to an answer, by us and by plain CVXPY, in alternating batches so that both meet the same machine."""
    rows = []
    for n, m, drops in WHOLE_CALL_SIZES:
        cells = [_arrays_of(network) for network in networks(sized(n, m), drops)]
        our_runs = []
        cvxpy_runs = []
        for first in range(0, len(cells), BATCH):
            batch = cells[first : first + BATCH]
            our_runs += [_ms_and_bound(_our_bound, arrays) for arrays in batch]
            cvxpy_runs += [_ms_and_bound(_cvxpy_bound, arrays) for arrays in batch]

        our_ms, our_bounds = np.transpose(our_runs)
        cvxpy_ms, cvxpy_bounds = np.transpose(cvxpy_runs)
        row = {
            "size": f"{n} x {m}",
            "drops": len(cells),
            "ours (ms)": np.median(our_ms),
            "CVXPY (ms)": np.median(cvxpy_ms),
            "times faster": np.median(cvxpy_ms) / np.median(our_ms),
            "CVXPY failed": int(np.isnan(cvxpy_bounds).sum()),
            "median difference in bound per pair": np.nanmedian(np.abs(our_bounds - cvxpy_bounds)) / n,
        }
        rows.append(row)
    return pd.DataFrame(rows)


def _arrays_of(network: Network) -> dict[str, Any]:
    """The arguments of `Network`, as a user would hold them."""
    arrays = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d", "bandwidth_hz")
    arguments: dict[str, Any] = {name: np.array(getattr(network, name)) for name in arrays}
    for name in ("cellular_mw_per_hz", "d2d_mw_per_hz", "noise_mw_per_hz"):
        arguments[name] = float(getattr(network, name)[0])  # in a drop, all entries are the same
    return arguments


def _ms_and_bound(bound_of: Callable[[Network], Any], arrays: dict[str, Any]) -> tuple[float, float]:
    """Build a network from the arrays and find its bound. Return the time that both took, and the bound."""
    start = time.perf_counter()
    bound = bound_of(Network(**arrays))
    return ms_since(start), bound


def _our_bound(network: Network) -> float | None:
    return allocate(network).upper_bound


def _cvxpy_bound(network: Network) -> float:
    """One well-scaled solve of the relaxation by Clarabel, with no admission, certificate or second attempt."""
    problem = Problem.of(network, BETA)
    model = _model(_scaled(problem), problem)
    try:
        with warnings.catch_warnings(action="ignore"):  # of inaccuracy
            return model.program.solve(solver="CLARABEL")
    except cp.SolverError:
        return np.nan


# The relaxation alone


class _Solve(NamedTuple):
    """One solve. What a failed one lacks is NaN."""

    total_ms: float  # with building the model and certifying the answer
    solver_ms: float
    gap_per_pair: float


def relaxation_alone() -> pd.DataFrame:
    """One solve of the relaxation, at each solver's default accuracy and with no second attempt."""
    rows = []
    for n, m, drops in RELAXATION_SIZES:
        problems = [Problem.of(network, BETA) for network in networks(sized(n, m), drops)]
        solves = {"native": [_solve_natively(problem) for problem in problems]}
        for solver in ("CLARABEL", "SCS"):
            solves[solver] = [_solve_in_cvxpy(problem, solver) for problem in problems]
            if drops > 1:  # only then can a model be used again, which CVXPY calls DPP
                solves[f"{solver}, DPP"] = _solve_with_one_model(problems, solver)

        for solver, of_solver in solves.items():
            total_ms, solver_ms, gaps = np.transpose(of_solver)
            row = {
                "size": f"{n} x {m}",
                "solver": solver,
                "total (ms)": np.median(total_ms),
                "solver alone (ms)": np.nanmedian(solver_ms),
                "worst gap per pair": np.nanmax(gaps),
                "certified": f"{(gaps <= CERTIFIED_GAP_PER_PAIR).sum()} of {len(gaps)}",
            }
            rows.append(row)
    return pd.DataFrame(rows)


def _solve_natively(problem: Problem) -> _Solve:
    """Solve by d2dlib's own compiled interior-point method."""
    start = time.perf_counter()
    share, prices = interior_point.rough_solution(problem)
    solver_ms = ms_since(start)
    solution = certify(problem, share, prices)
    return _Solve(ms_since(start), solver_ms, _gap_per_pair(solution))


def _solve_with_one_model(problems: list[Problem], solver: str) -> list[_Solve]:
    """Solve all problems with one model. CVXPY compiles it once if only its parameters change, and calls that DPP."""
    first = problems[0]
    parameters = _Links(*(cp.Parameter(first.rate.shape, nonneg=True) for _ in _Links._fields))
    model = _model(parameters, first)
    _solve_in_cvxpy(first, solver, model)  # compiles it, and is not counted
    return [_solve_in_cvxpy(problem, solver, model) for problem in problems]


def _solve_in_cvxpy(problem: Problem, solver: str, model: _Model | None = None) -> _Solve:
    """Build a model for the problem, or put its numbers into the parameters of a given one, and solve that."""
    start = time.perf_counter()
    links = _scaled(problem)
    if model is None:
        model = _model(links, problem)
    else:
        for parameter, value in zip(model.links, links, strict=True):
            parameter.value = value

    try:
        with warnings.catch_warnings(action="ignore"):  # of inaccuracy, which the gap reports
            model.program.solve(solver=solver, warm_start=False)
    except cp.SolverError:
        return _Solve(ms_since(start), np.nan, np.nan)

    prices = np.array([limit.dual_value for limit in model.program.constraints])
    share = np.array(model.fraction.value, order="C") * links.spectrum
    solution = certify(problem, share, prices)
    solver_seconds = model.program.solver_stats.solve_time or np.nan
    return _Solve(ms_since(start), 1e3 * solver_seconds, _gap_per_pair(solution))


def _gap_per_pair(solution: Solution) -> float:
    return (solution.bound - solution.value) / len(solution.share)


# Many drops


def reliability(drops: int = 400, twin_every: int = 50) -> pd.DataFrame:
    """Different drops for each of five radii and five powers. Every 50th also goes to the solver's CVXPY twin."""
    points = list(itertools.product((10, 20, 40, 80, 160), (-20, -10, 0, 10, 24)))
    feasible = 0
    failures = 0
    fallbacks = 0
    gaps = []
    differences = []
    for seed, (radius_m, power_dbm) in enumerate(points):
        for network in networks(Scenario(d2d_radius_m=radius_m, d2d_power_dbm=power_dbm), drops, seed):
            feasible += 1
            try:
                result = allocate(network)
            except (RuntimeError, ValueError):
                failures += 1
                continue
            fallbacks += result.fallbacks
            gaps.append(_gap_per_pair(interior_point.solve(Problem.of(network, BETA))))
            if feasible % twin_every == 0:
                twin = allocate(network, solver="cvxpy")
                differences.append(abs(result.score - twin.score) / network.n_pairs)

    all_drops = drops * len(points)
    row = {
        "drops": all_drops,
        "infeasible for cellular users": all_drops - feasible,
        "wrong or missing": failures,
        "fallbacks": fallbacks,
        "worst gap per pair": max(gaps),
        "largest difference from the twin": max(differences),
    }
    return pd.DataFrame([row])
