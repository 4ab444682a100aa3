"""The compiled solver against CVXPY."""

import itertools
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from d2dlib import Scenario, allocate
from d2dlib.solvers import conic, interior_point
from d2dlib.solvers.problem import Problem, Solution, certify

from .common import networks, sized, timed

SIZES = ((25, 50, 100), (50, 50, 100), (250, 500, 3))  # pairs, channels, drops
BATCH = 10


def whole_call() -> pd.DataFrame:
    """`allocate` with each solver, taking turns in batches so that both meet the same machine."""
    rows = []
    for solver in ("native", "cvxpy"):
        allocate(Scenario().draw(), solver=solver)
    for n, m, drops in SIZES:
        cells = list(networks(sized(n, m), drops))
        runs: dict[str, list[tuple[float, float]]] = {"native": [], "cvxpy": []}
        for start, solver in itertools.product(range(0, len(cells), BATCH), runs):
            for network in cells[start : start + BATCH]:
                time_ms, result = timed(network, "centralized", solver=solver)
                runs[solver].append((time_ms, result.score / n))
        ours, twin = np.array(runs["native"]), np.array(runs["cvxpy"])
        rows.append(
            {
                "size": f"{n} x {m}",
                "drops": len(cells),
                "native (ms)": ours[:, 0].mean(),
                "cvxpy (ms)": twin[:, 0].mean(),
                "times faster": twin[:, 0].sum() / ours[:, 0].sum(),
                "largest difference in score per pair": np.abs(ours[:, 1] - twin[:, 1]).max(),
            }
        )
    return pd.DataFrame(rows)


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
                reused = (parameters, *conic.relaxation(rate, spectrum, load, problems[0].curve))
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
    unit = 1 / np.maximum(problem.load, 1)
    data = problem.rate * unit, unit, problem.load * unit
    parameters, model, x = reused or ((), *conic.relaxation(*data, problem.curve))
    for parameter, value in zip(parameters, data, strict=False):
        parameter.value = value
    try:
        with warnings.catch_warnings(action="ignore"):  # of inaccuracy, which the gap reports
            model.solve(solver=solver, warm_start=False)
    except cp.SolverError:
        return 1e3 * (time.perf_counter() - start), np.nan, np.nan
    prices = np.array([limit.dual_value for limit in model.constraints])
    solution = certify(problem, np.array(x.value, order="C") * unit, prices)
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
