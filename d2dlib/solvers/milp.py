"""The 0/1 problem under the utility, as a mixed-integer linear program for HiGHS.

A pair's gain over outage is held under tangents of the utility. They lie above it, so HiGHS's bound is a true one.
"""

import atexit
import threading
from typing import Any

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring
from ..utility import Utility
from .assignment import best_assignment

HIGHS_TOLERANCE = 1e-6
MOST_FIRST_TANGENTS = 300  # of a pair
SETTINGS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "presolve": "off",  # it substitutes the rates into every tangent, and the dense rows are slower
    "mip_heuristic_run_root_reduced_cost": False,  # it would take two thirds of the time
}


def solve(rate_mbps: Array, scoring: Scoring, node_limit: int, gap_per_pair: float) -> tuple[Array, float]:
    """Whole channels on the links that have a rate, and a bound on their score. The gap is in mean weights."""
    import highspy

    n, links, unit = len(rate_mbps), np.nonzero(rate_mbps), scoring.mean_weight
    gap = gap_per_pair / 2  # half is left to the tangents and half to the search
    highs: Any = highspy.Highs()
    highs.HandleUserInterrupt = True
    for option, value in (SETTINGS | {"mip_abs_gap": n * gap}).items():
        highs.setOptionValue(option, value)
    holds, columns = _model(highs, rate_mbps, scoring.weights / unit)
    touch_mbps = {i: _first_touches(scoring.utility, rate_mbps[i], gap) for i in columns}

    def gain(share: Array) -> float:
        return (scoring.total(share * rate_mbps) - all_in_outage) / unit

    best = 1.0 * best_assignment(rate_mbps, scoring)  # the best with one channel a pair, as a first answer
    share, all_in_outage = np.zeros_like(best), scoring.outage_score.sum()
    while node_limit > 0:
        for i, own in columns.items():
            _add_tangents(highs, own, scoring.utility, touch_mbps[i])
        highs.setOptionValue("mip_max_nodes", node_limit)
        highs.setSolution(len(holds), np.arange(len(holds), dtype=np.int32), best[links])
        _run(highs)
        info, before = highs.getInfo(), share.copy()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible or not np.isfinite(info.mip_dual_bound):
            raise RuntimeError(f"HiGHS ended with no answer ({highs.modelStatusToString(highs.getModelStatus())})")
        share[links] = highs.vals(holds) > 0.5
        best = max(share.copy(), best, key=gain)
        if info.mip_dual_bound - gain(best) <= n * gap_per_pair or np.array_equal(share, before):
            break
        # The tangents overrated this answer, so search again with more, at its rates.
        touch_mbps = dict(enumerate((share * rate_mbps).sum(axis=1, keepdims=True)))
        node_limit -= max(info.mip_node_count, 1)
    return best, all_in_outage + unit * (n * HIGHS_TOLERANCE + info.mip_dual_bound)


def _model(highs: Any, rate_mbps: Array, weights: Array) -> tuple[Any, dict[int, list[int]]]:
    """All but the tangents. Returns the links' variables, and each pair's columns: is served, rate and gain."""
    pair, channel = np.nonzero(rate_mbps)
    holds, columns = highs.addBinaries(len(pair)), {}
    highs.addConstrs(holds[channel == j].sum() <= 1 for j in np.unique(channel))
    for i in np.unique(pair):
        own, served, own_mbps = holds[pair == i], highs.addBinary(), highs.addVariable()
        highs.addConstrs(*(own <= served), served <= own.sum())
        _add_row(highs, [own_mbps.index, *own.idx()], [1, *-rate_mbps[i, channel[pair == i]]])
        columns[i] = [served.index, own_mbps.index, highs.addVariable(obj=weights[i]).index]
    highs.setMaximize()
    return holds, columns


def _add_tangents(highs: Any, columns: list[int], utility: Utility, touch_mbps: Array) -> None:
    touch_mbps = np.maximum(touch_mbps, utility.outage_rate_mbps)
    slopes = utility.slope(touch_mbps)
    for slope, intercept in zip(slopes, utility(touch_mbps) - utility.outage_score - slopes * touch_mbps, strict=True):
        _add_row(highs, columns, [-intercept, -slope, 1])


def _add_row(highs: Any, columns: list[int], factors: list[float]) -> None:
    """Hold a sum at or under 0. Unlike `addConstr`, this does not raise at a factor so small that HiGHS drops it."""
    highs.addRow(-np.inf, 0, len(columns), columns, factors)


def _first_touches(utility: Utility, link_mbps: Array, error: float) -> Array:
    """Rates whose tangents overrate the utility by about `error` at most, on all that a pair could get from its links.

    Between two tangents the error is an eighth of their distance times the fall in slope. Its root adds up along
    the rates, so equal steps of that sum give equal errors. Where that would take too many, the grid itself serves.
    """
    reach_mbps = np.maximum([link_mbps[link_mbps > 0].min(), link_mbps.sum()], utility.outage_rate_mbps)
    low, high = reach_mbps - utility.min_rate_mbps
    grid = utility.min_rate_mbps + np.geomspace(low, high, MOST_FIRST_TANGENTS)
    steps = np.sqrt(np.abs(np.diff(grid) * np.diff(utility.slope(grid))) / (8 * error))
    along = np.r_[0, np.minimum(steps, 1).cumsum()]
    return np.interp(np.linspace(0, along[-1], int(along[-1]) + 2), along, grid)


def _run(highs: Any) -> None:
    """Search in another thread, so that this one hears Ctrl-C at once. HiGHS then stops at its next check."""
    finished = threading.Event()

    def search() -> None:
        try:
            highs.run()
            highs.resetGlobalScheduler(False)  # HiGHS asks this of a thread that ends
        finally:
            finished.set()

    threading.Thread(target=search, daemon=True).start()
    try:
        while not finished.wait(0.1):
            pass
    except BaseException:
        highs.cancelSolve()
        if not finished.wait(1):  # in a long step; calling back into a Python that is ending would abort the process
            atexit.register(highs.disableCallbacks)
        raise
