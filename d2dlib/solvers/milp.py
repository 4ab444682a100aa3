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


def solve(rate_mbps: Array, scoring: Scoring, node_limit: int, gap_per_pair: float) -> tuple[Array, float]:
    """Whole channels on the links that have a rate, and a bound on their score."""
    import highspy

    share, links = np.zeros(rate_mbps.shape), np.nonzero(rate_mbps)
    n, k, unit = len(share), len(links[0]), scoring.mean_weight
    highs = highspy.Highs()
    gap = max(gap_per_pair / max(unit, 1), 1e-7) / 2  # half is left to the tangents and half to the search
    settings: dict[str, Any] = {
        "output_flag": False,
        "mip_max_nodes": node_limit,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": n * gap,
    }
    settings["presolve"] = "off"  # it substitutes the rates into every tangent, and the dense rows are slower
    for option, value in settings.items():
        highs.setOptionValue(option, value)
    highs.passModel(_model(*_constraints(rate_mbps, scoring.utility, gap), k + n, scoring.weights / unit))
    share[best_assignment(rate_mbps, scoring)] = 1  # the best with one channel a pair, as a first answer
    highs.setSolution(k, np.arange(k, dtype=np.int32), share[links])
    _run(highs)
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible or not np.isfinite(info.mip_dual_bound):
        raise RuntimeError(f"HiGHS ended with no answer ({highs.modelStatusToString(highs.getModelStatus())})")
    share[links] = np.array(highs.getSolution().col_value[:k]) > 0.5
    return share, scoring.outage_score.sum() + unit * (n * HIGHS_TOLERANCE + info.mip_dual_bound)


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


def _model(rows: Any, limits: Array, n_binary: int, weights: Array) -> Any:
    """Maximise the weighted sum of the last variables. The first `n_binary` are 0 or 1, and none is negative."""
    import highspy
    from scipy import sparse

    model, columns = highspy.HighsLp(), sparse.csc_array(rows)
    model.num_row_, model.num_col_ = height, width = rows.shape
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_ = np.r_[np.zeros(width - len(weights)), weights]
    model.col_lower_, model.col_upper_ = (
        np.zeros(width),
        np.r_[np.ones(n_binary), np.full(width - n_binary, np.inf)],
    )
    kinds = highspy.HighsVarType
    model.integrality_ = [kinds.kInteger] * n_binary + [kinds.kContinuous] * (width - n_binary)
    model.row_lower_, model.row_upper_ = np.full(height, -np.inf), limits
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = columns.indptr, columns.indices, columns.data
    return model


def _constraints(rate_mbps: Array, utility: Utility, error: float) -> tuple[Any, Array]:
    """Rows ``A z <= b`` over z = (holds each open link, is served, rate, gain over outage)."""
    from scipy import sparse

    n, m = rate_mbps.shape
    pair, channel = np.nonzero(rate_mbps)
    of_pair, identity = _one_hot(pair, n), sparse.eye_array(n)
    owner, point_mbps = _tangent_points(rate_mbps, utility, error)
    slope, of_owner = utility.slope(point_mbps), _one_hot(owner, n)
    intercept = utility(point_mbps) - slope * point_mbps - utility.outage_score
    rows = sparse.block_array(
        [
            [_one_hot(channel, m).T, None, None, None],  # a channel has at most one pair
            [sparse.eye_array(len(pair)), -of_pair, None, None],  # only a served pair holds a link,
            [-of_pair.T, identity, None, None],  # and it holds at least one
            [-of_pair.T * rate_mbps[pair, channel], None, identity, None],  # its rate comes from its links
            [
                None,
                -of_owner * intercept[:, None],
                -of_owner * slope[:, None],
                of_owner,
            ],  # gain under each tangent
        ]
    )
    return rows, np.r_[np.ones(m), np.zeros(rows.shape[0] - m)]


def _tangent_points(rate_mbps: Array, utility: Utility, error: float) -> tuple[Any, Array]:
    """For each pair, rates whose tangents overrate the utility by at most `error` on all that it could get."""
    spacing = np.sqrt(8 * error / utility.scale)  # in the logarithm of the rate above the minimum
    points = []
    for row in rate_mbps:
        reach = np.maximum([row[row > 0].min(initial=row.sum()), row.sum()], utility.outage_rate_mbps)
        low, high = reach - utility.min_rate_mbps
        points.append(utility.min_rate_mbps + np.geomspace(low, high, int(np.log(high / low) / spacing) + 2))
    return np.repeat(np.arange(len(points)), [len(own) for own in points]), np.concatenate(points)


def _one_hot(index: Any, width: int) -> Any:
    from scipy import sparse

    return sparse.csr_array((np.ones(len(index)), (np.arange(len(index)), index)), shape=(len(index), width))
