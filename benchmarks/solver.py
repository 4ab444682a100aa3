"""The compiled solver against CVXPY."""

import itertools
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from d2dlib import Network, Scenario, allocate
from d2dlib.solvers.fixed_power import conic, interior_point
from d2dlib.solvers.fixed_power.problem import Problem, certify
from d2dlib.solvers.solution import Solution

from .common import networks, sized

SIZES = ((25, 50, 100), (50, 50, 100), (250, 500, 5))  # pairs, channels, drops
BATCH = 10
_ARRAYS = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d", "bandwidth_hz")
_NUMBERS = ("cellular_mw_per_hz", "d2d_mw_per_hz", "noise_mw_per_hz")


def whole_call() -> pd.DataFrame:
    """From arrays to an answer, by us and by plain CVXPY, in alternating batches so that both meet the same machine."""
    rows, solvers = [], {"ours": _ours, "cvxpy": _plain_cvxpy}
    for n, m, drops in SIZES:
        cells = [
            {name: np.array(getattr(network, name)) for name in _ARRAYS}
            | {name: float(getattr(network, name)[0]) for name in _NUMBERS}
            for network in networks(sized(n, m), drops)
        ]
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in solvers}
        for start, (name, solve) in itertools.product(range(0, len(cells), BATCH), solvers.items()):
            for arrays in cells[start : start + BATCH]:
                started = time.perf_counter()
                bound = solve(arrays)
                runs[name].append((1e3 * (time.perf_counter() - started), bound / n))
        ours, theirs = np.array(runs["ours"]), np.array(runs["cvxpy"])
        row = {"size": f"{n} x {m}", "drops": len(cells), "ours (ms)": np.median(ours[:, 0])}
        row |= {"CVXPY (ms)": np.median(theirs[:, 0]), "times faster": np.median(theirs[:, 0]) / np.median(ours[:, 0])}
        row |= {"CVXPY failed": int(np.isnan(theirs[:, 1]).sum())}
        rows.append(row | {"median difference in bound per pair": np.nanmedian(np.abs(ours[:, 1] - theirs[:, 1]))})
    return pd.DataFrame(rows)


def _ours(arrays: dict[str, Any]) -> Any:
    return allocate(Network(**arrays)).upper_bound


def _plain_cvxpy(arrays: dict[str, Any]) -> float:
    """One well-scaled solve of the relaxation by Clarabel, with no admission, certificate or second attempt."""
    problem = Problem.of(Network(**arrays), 0.5)
    model, _ = _model(*_scaled(problem), problem)
    try:
        with warnings.catch_warnings(action="ignore"):  # of inaccuracy
            return model.solve(solver="CLARABEL")
    except cp.SolverError:
        return np.nan


def _scaled(problem: Problem) -> tuple[Any, Any, Any]:
    """What each link yields, and uses of spectrum and budget, at its largest share."""
    largest = 1 / np.maximum(problem.load, 1)
    return problem.rate * largest, largest, problem.load * largest


def _model(rate: Any, spectrum: Any, load: Any, problem: Problem) -> tuple[cp.Problem, cp.Variable]:
    """The relaxation in a form that also takes CVXPY parameters for its arrays."""
    x = cp.Variable(rate.shape, nonneg=True)
    limits = [cp.sum(cp.multiply(used, x), axis=0) <= 1 for used in (spectrum, load)]
    return cp.Problem(conic.objective(cp.sum(cp.multiply(rate, x), axis=1), problem.scoring, problem.unit), limits), x


def relaxation_alone() -> pd.DataFrame:
    """One solve of the relaxation, at each solver's default accuracy and with no second attempt."""
    rows = []
    for n, m, drops in ((25, 50, 30), (50, 50, 30), (250, 500, 1)):
        problems = [Problem.of(network, 0.5) for network in networks(sized(n, m), drops)]
        runs = {"native": [_native(problem) for problem in problems]}
        for solver in ("CLARABEL", "SCS"):
            runs[solver] = [_conic(problem, solver, None) for problem in problems]
            if drops > 1:
                rate, spectrum, load = parameters = [cp.Parameter((n, m), nonneg=True) for _ in range(3)]
                reused = (parameters, *_model(rate, spectrum, load, problems[0]))
                runs[f"{solver}, DPP"] = [_conic(problem, solver, reused) for problem in [problems[0], *problems]][1:]
        for name, results in runs.items():
            total_ms, own_ms, gap = np.array(results).T
            row = {"size": f"{n} x {m}", "solver": name, "total (ms)": np.median(total_ms)}
            row |= {"solver alone (ms)": np.nanmedian(own_ms), "worst gap per pair": np.nanmax(gap)}
            rows.append(row | {"certified": f"{(gap <= 1e-6).sum()} of {len(gap)}"})
    return pd.DataFrame(rows)


def _gap(solution: Solution) -> float:
    return (solution.bound - solution.value) / len(solution.share)


def _native(problem: Problem) -> tuple[float, float, float]:
    start = time.perf_counter()
    share, prices = interior_point.rough_solution(problem)
    solved = time.perf_counter()
    solution = certify(problem, share, prices)
    return 1e3 * (time.perf_counter() - start), 1e3 * (solved - start), _gap(solution)


def _conic(problem: Problem, solver: str, reused: Any) -> tuple[float, float, float]:
    start = time.perf_counter()
    _, largest, _ = data = _scaled(problem)
    parameters, model, x = reused or ((), *_model(*data, problem))
    for parameter, value in zip(parameters, data, strict=False):
        parameter.value = value
    try:
        with warnings.catch_warnings(action="ignore"):  # of inaccuracy, which the gap reports
            model.solve(solver=solver, warm_start=False)
    except cp.SolverError:
        return 1e3 * (time.perf_counter() - start), np.nan, np.nan
    prices = np.array([limit.dual_value for limit in model.constraints])
    solution = certify(problem, np.array(x.value, order="C") * largest, prices)
    return 1e3 * (time.perf_counter() - start), 1e3 * (model.solver_stats.solve_time or np.nan), _gap(solution)


def reliability() -> pd.DataFrame:
    """10,000 drops: 400 for each of five radii and five powers, all different. Every 50th also goes to the twin."""
    gaps, differences, fallbacks, failures, drawn = [], [], 0, 0, 0
    points = list(itertools.product((10, 20, 40, 80, 160), (-20, -10, 0, 10, 24)))
    for seed, (radius_m, power_dbm) in enumerate(points):
        for network in networks(Scenario(d2d_radius_m=radius_m, d2d_power_dbm=power_dbm), 400, seed):
            drawn += 1
            try:
                result = allocate(network)
            except (RuntimeError, ValueError):
                failures += 1
                continue
            fallbacks += result.fallbacks
            gaps.append(_gap(interior_point.solve(Problem.of(network, 0.5))))
            if drawn % 50 == 0:
                differences.append(abs(result.score - allocate(network, solver="cvxpy").score) / network.n_pairs)
    row = {"drops": 400 * len(points), "infeasible for cellular users": 400 * len(points) - drawn}
    row |= {"wrong or missing": failures, "fallbacks": fallbacks}
    return pd.DataFrame([row | {"worst gap per pair": max(gaps), "largest difference from the twin": max(differences)}])
