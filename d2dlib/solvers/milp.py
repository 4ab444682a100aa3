"""The 0/1 problem under the utility, as a mixed-integer linear program for HiGHS."""

import atexit
import threading
from typing import Any

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring
from ..utility import Utility
from .assignment import best_assignment

HIGHS_TOLERANCE = 1e-6
SETTINGS: dict[str, Any] = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "presolve": "off",  # it substitutes the rates into every tangent, and the dense rows are slower
}


def solve(rate_mbps: Array, scoring: Scoring, node_limit: int, gap_per_pair: float) -> tuple[Array, float]:
    """Whole channels on the links that have a rate, and a bound on their score."""
    import highspy

    (n, m), utility, unit = rate_mbps.shape, scoring.utility, scoring.mean_weight
    gap = max(gap_per_pair / max(unit, 1), 1e-7) / 2  # half is left to the tangents and half to the search
    highs: Any = highspy.Highs()
    for option, value in (SETTINGS | {"mip_max_nodes": node_limit, "mip_abs_gap": n * gap}).items():
        highs.setOptionValue(option, value)

    pair, channel = links = np.nonzero(rate_mbps)
    holds = highs.addBinaries(len(pair))
    for j in set(channel):
        highs.addConstr(holds[channel == j].sum() <= 1)
    for i in set(pair):
        own, link_mbps = holds[pair == i], rate_mbps[i, channel[pair == i]]
        served, own_mbps, gain = (
            highs.addBinary(),
            highs.addVariable(),
            highs.addVariable(obj=scoring.weights[i] / unit),
        )
        highs.addConstrs(own <= served)
        highs.addConstrs(served <= own.sum(), own_mbps <= (link_mbps * own).sum())
        for touch_mbps in _tangent_points(utility, link_mbps.min(), link_mbps.sum(), gap):
            over_outage = utility(touch_mbps) - utility.outage_score
            highs.addConstr(gain <= over_outage * served + utility.slope(touch_mbps) * (own_mbps - touch_mbps * served))
    highs.setMaximize()

    share = np.zeros((n, m))
    share[best_assignment(rate_mbps, scoring)] = 1  # the best with one channel a pair, as a first answer
    highs.setSolution(len(pair), np.arange(len(pair), dtype=np.int32), share[links])
    _run(highs)
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible or not np.isfinite(info.mip_dual_bound):
        raise RuntimeError(f"HiGHS ended with no answer ({highs.modelStatusToString(highs.getModelStatus())})")
    share[links] = highs.vals(holds) > 0.5
    return share, scoring.outage_score.sum() + unit * (n * HIGHS_TOLERANCE + info.mip_dual_bound)


def _tangent_points(utility: Utility, least_mbps: float, most_mbps: float, error: float) -> Array:
    """Rates whose tangents overrate the utility by about `error` at most, on the useful rates between these two.

    Between two tangents the error is an eighth of their distance times the fall in slope. Its root adds up along
    the rates, so equal steps of that sum give equal errors.
    """
    low, high = np.maximum([least_mbps, most_mbps], utility.outage_rate_mbps) - utility.min_rate_mbps
    grid = utility.min_rate_mbps + np.geomspace(low, high, 1000)
    steps = np.sqrt(np.abs(np.diff(grid) * np.diff(utility.slope(grid))) / (8 * error))
    along = np.r_[0, steps.cumsum()]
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

    highs.HandleUserInterrupt = True
    threading.Thread(target=search, daemon=True).start()
    try:
        while not finished.wait(0.1):
            pass
    finally:
        highs.cancelSolve()
        if not finished.wait(1):  # in a long step; calling back into a Python that is ending would abort the process
            atexit.register(highs.disableCallbacks)
