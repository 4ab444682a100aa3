"""The 0/1 problem under the utility, as a mixed-integer linear program for HiGHS.

A pair's gain over outage is held under tangents of the utility. They lie above it, so HiGHS's bound is a true one.
"""

import atexit
from math import inf
from threading import Event, Thread
from typing import Any

import numpy as np

from ..._checks import Array
from ...cell.scoring import Scoring
from ...utility import Utility
from ..assignment import best_assignment


def solve(rate_mbps: Array, scoring: Scoring, node_limit: int, gap_per_pair: float) -> tuple[Array, float]:
    """Whole channels on the links that have a rate, and a bound on their score. The gap is in mean weights."""
    import highspy

    n, (pair, channel), unit = len(rate_mbps), np.nonzero(rate_mbps), scoring.mean_weight
    gap = gap_per_pair / 2  # half is left to the tangents and half to the search
    highs: Any = highspy.Highs()
    highs.HandleUserInterrupt = True
    highs.silent()
    highs.setMaximize()
    option = highs.setOptionValue
    option("mip_rel_gap", 0.0)
    option("mip_abs_gap", n * gap)
    option("presolve", "off")  # it substitutes the rates into every tangent, and the dense rows are slower
    option("mip_heuristic_run_root_reduced_cost", False)  # it would take two thirds of the time

    holds, columns = highs.addBinaries(len(pair)), {}
    highs.addConstrs(holds[channel == j].sum() <= 1 for j in np.unique(channel))
    for i in np.unique(pair):
        own, link_mbps = holds[pair == i], rate_mbps[i, channel[pair == i]]
        served, own_mbps = highs.addBinary(), highs.addVariable()
        highs.addConstrs(*(own <= served), served <= own.sum())
        _add_row(highs, [own_mbps, *own], [1, *-link_mbps])
        columns[i] = [served, own_mbps, highs.addVariable(obj=scoring.weights[i] / unit)]  # the last is its gain
        _add_tangents(highs, columns[i], scoring.utility, _first_touches(scoring.utility, link_mbps, gap))

    best = 1.0 * best_assignment(rate_mbps, scoring)  # the best with one channel a pair, as a first answer
    share: Any = None
    while node_limit > 0:
        option("mip_max_nodes", node_limit)
        highs.setSolution(len(holds), holds.idx(), best[pair, channel])
        _run(highs)
        info = highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible or not np.isfinite(info.mip_dual_bound):
            raise RuntimeError(f"HiGHS ended with no answer ({highs.modelStatusToString(highs.getModelStatus())})")
        before, share = share, np.zeros_like(best)
        share[pair, channel] = highs.vals(holds) > 0.5
        best = max(share, best, key=lambda one: scoring.total(one * rate_mbps))
        bound = scoring.outage_score.sum() + unit * info.mip_dual_bound
        if bound - scoring.total(best * rate_mbps) <= n * unit * gap_per_pair or np.array_equal(share, before):
            break
        for i in columns:  # the tangents overrated this answer, so search again with more, at its rates
            _add_tangents(highs, columns[i], scoring.utility, [share[i] @ rate_mbps[i]])
        node_limit -= max(info.mip_node_count, 1)
    return best, bound + n * unit * 1e-6  # the tolerance of HiGHS


def _add_tangents(highs: Any, columns: list[Any], utility: Utility, touch_mbps: Any) -> None:
    for mbps in np.maximum(touch_mbps, utility.outage_rate_mbps):
        slope = utility.slope(mbps)
        _add_row(highs, columns, [utility.outage_score + slope * mbps - utility(mbps), -slope, 1])


def _add_row(highs: Any, columns: list[Any], factors: list[Any]) -> None:
    """Hold a sum at or under 0. Unlike `addConstr`, this does not raise at a factor so small that HiGHS drops it."""
    highs.addRow(-inf, 0, len(columns), columns, factors)


def _first_touches(utility: Utility, link_mbps: Array, error: float) -> Array:
    """Rates whose tangents overrate the utility by about `error`, on all that a pair could get from its links.

    Between two tangents the error is an eighth of their distance times the fall in slope. Its root adds up along
    the rates, so we keep a point of a fine grid wherever that sum passes a whole number.
    """
    reach_mbps = np.maximum([link_mbps.min(), link_mbps.sum()], utility.outage_rate_mbps)
    low, high = reach_mbps - utility.min_rate_mbps
    grid = utility.min_rate_mbps + np.geomspace(low, high, 300)
    steps = np.sqrt(abs(np.diff(grid) * np.diff(utility.slope(grid))) / (8 * error))
    return grid[np.unique(steps.cumsum() // 1, return_index=True)[1]]


def _run(highs: Any) -> None:
    """Search in another thread, so that this one hears Ctrl-C at once. HiGHS then stops at its next check."""
    finished = Event()

    def search() -> None:
        try:
            highs.run()
            highs.resetGlobalScheduler(False)  # HiGHS asks this of a thread that ends
        finally:
            finished.set()

    Thread(target=search, daemon=True).start()
    try:
        while not finished.wait(0.1):
            pass
    except BaseException:
        highs.cancelSolve()
        if not finished.wait(1):  # in a long step; calling back into a Python that is ending would abort the process
            atexit.register(highs.disableCallbacks)
        raise
