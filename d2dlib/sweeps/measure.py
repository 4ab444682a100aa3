"""The work of a sweep: taking each drop once, allocating by every scheme, and reducing each allocation to a row."""

import re
import time
import traceback
from collections import defaultdict
from math import nan
from typing import Any, NamedTuple
from warnings import catch_warnings

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from .._checks import name_of
from ..allocation.allocator import run_scheme
from ..allocation.checker import ConstraintError
from ..allocation.result import Allocation
from ..cell.network import Network
from ..cell.scenario import Scenario
from ..utility import InfeasibleDropError
from . import power_caps
from .labels import plain
from .task import Job, Task

CHUNK_SECONDS = 5.0  # slow schemes hand in what they have this often
LOSS_ROUNDING = 1e-7  # a loss is over beta only if it is higher by more than this
_FLOATS = (
    "score score_per_pair upper_bound gap_per_pair served_fraction d2d_throughput_mbps jain_fairness "
    "mean_power_mw cellular_sum_utility cellular_sum_utility_alone mean_cellular_loss max_cellular_loss "
    "over_beta_fraction rounds_played values_up values_down fallbacks "
    "mean_cellular_sinr_db worst_cellular_sinr_db missed_target_fraction over_budget_fraction"
)
OF_SYSTEM_RATE = ("cellular_throughput_mbps", "total_throughput_mbps")  # a table has them only under that objective
PER_USER = ("d2d_utility", "cellular_utility", "cellular_loss", "cellular_sinr_db")
_COPIED = ("score", "upper_bound", "d2d_utility", "values_up", "values_down", "fallbacks", "repaired")
FIGURES = {
    "drop": pa.int64(),
    "feasible": pa.bool_(),
    "repaired": pa.bool_(),
    **dict.fromkeys(_FLOATS.split(), pa.float64()),
    **dict.fromkeys(OF_SYSTEM_RATE, pa.float64()),
}
COLUMNS = FIGURES | dict.fromkeys(PER_USER, pa.list_(pa.float64()))

Row = dict[str, Any]


class SweepError(RuntimeError):
    """A sweep stopped early. Finished chunks stay in its `out` folder, and `sweep` puts their rows in `table`."""

    table: pd.DataFrame | None = None


class Outcome(NamedTuple):
    """What came of a task."""

    chunks: dict[str, pa.Table]  # each job's rows, for the first of the task's drops or for all
    failure: SweepError | None  # of the drop that raised, if one did
    warnings: list[tuple[str, type[Warning]]]  # for the process that called `sweep` to give


def run(task: Task) -> Outcome:
    """Work on a task until it is done, a drop raises, or `CHUNK_SECONDS` have passed.

    It runs on one thread, so that the last digits do not depend on the number of cores.
    """
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be limited

    rows: dict[str, list[Row]] = defaultdict(list)
    with threadpool_limits(1), catch_warnings(record=True) as caught:
        failure = _add_rows(task, rows)

    schema = pa.schema(task.columns | power_caps.COLUMNS)
    chunks = {key: pa.Table.from_pylist(of_job, schema) for key, of_job in rows.items()}
    warnings = [(" ".join(str(warning.message).split()), warning.category) for warning in caught]
    return Outcome(chunks, failure, warnings)


def _add_rows(task: Task, rows: dict[str, list[Row]]) -> SweepError | None:
    """Give each job a row for one drop after another. If a drop raises, return the error that reports it."""
    deadline = time.monotonic() + CHUNK_SECONDS
    job = next(iter(task.jobs.values()))  # the one to name if the first draw raises
    for drop in task.drops:
        try:
            network = task.network(drop)
            seed = task.scheme_seed(drop)
            for key, job in task.jobs.items():
                figures = _figures(network, job, seed)
                # An infeasible drop has no figures. The figures of any other replace this default of "repaired".
                rows[key].append({"drop": drop, "feasible": bool(figures), "repaired": False, **figures})
        except Exception as error:
            return _report(error, task, job, drop)
        if time.monotonic() > deadline:
            break
    return None


def _report(error: Exception, task: Task, job: Job, drop: int) -> SweepError:
    """The error that tells the user which drop raised, and how to repeat it."""
    message = f"drop {drop} of seed {task.seed} raised {type(error).__name__}: {error}. "
    if isinstance(error, ConstraintError) and not job.get("repair"):
        message += "With repair=True, an answer of your own that exceeds a limit is scaled down to it. "
    failure = SweepError(f"{message}Repeat it with {_call_that_repeats(task, job, drop)}")
    failure.add_note(traceback.format_exc())
    return failure


def _call_that_repeats(task: Task, job: Job, drop: int) -> str:
    """The text of a call of `allocate` that runs this job on this drop."""
    network = f"networks[{drop}]"
    if isinstance(task.origin, Scenario):  # the drops are drawn, and are not the user's own networks
        network = f"{task.origin!r}.draw(seed={task.seed}, drop={drop})"
    elif task.changes:
        network = f"dataclasses.replace({network}, {_as_keywords(task.changes)})"
    return f"allocate({network}, {_as_keywords(job)}, seed={task.scheme_seed(drop)})"


def _as_keywords(settings: dict[str, Any]) -> str:
    """The settings as "name=value, ...", in Python that needs no import."""
    keywords = []
    for name, value in settings.items():
        text = name_of(value) if callable(value) else repr(plain(value))
        keywords.append(f"{name}={text}")
    # Python prints infinity as inf, but cannot read that back. After a quote, inf is a string's text and stays.
    return re.sub(r"(?<!')\binf\b", "float('inf')", ", ".join(keywords))


def _figures(network: Network | None, job: Job, seed: int) -> Row:
    """What one scheme achieves on one drop. An infeasible drop has no figures."""
    if network is None:
        return {}
    keywords: Job = job | {"seed": seed}
    scheme = keywords.pop("scheme")
    try:
        result = run_scheme(network, scheme, keywords, may_pass_cap=True)
    except InfeasibleDropError:
        if _has_budget(network, job["beta"]):  # then the error is the scheme's own
            raise
        return {}

    row = {name: getattr(result, name) for name in _COPIED}
    row |= _of_pairs(result)
    row |= _of_both_sides(result)
    row |= power_caps.figures(result, job.get("max_power_dbm"))
    if network.has_cellular_users:
        row |= _of_cellular_users(result)
    return row


def _has_budget(network: Network, beta: Any) -> bool:
    """Whether the drop itself is feasible: its interference budgets exist at this `beta`."""
    try:
        network.interference_budget_mw_per_hz(beta)
    except InfeasibleDropError:
        return False
    return True


def _of_pairs(result: Allocation) -> Row:
    """The columns of a row that describe the D2D pairs."""
    n = result.network.n_pairs or nan  # a mean over no pairs has no value
    rate_mbps = result.d2d_rate_mbps
    throughput_mbps = rate_mbps.sum()
    sum_of_squares = rate_mbps @ rate_mbps
    return {
        "score_per_pair": result.score / n,
        "gap_per_pair": None if result.upper_bound is None else (result.upper_bound - result.score) / n,
        "served_fraction": result.served.sum() / n,
        "d2d_throughput_mbps": throughput_mbps,
        "jain_fairness": throughput_mbps**2 / (n * sum_of_squares) if sum_of_squares else nan,
        "mean_power_mw": result.d2d_power_mw.sum() / n,
        "rounds_played": result.rounds,
    }


def _of_both_sides(result: Allocation) -> Row:
    """The columns of the system rate: the cellular throughput, and its sum with that of the pairs."""
    cellular_mbps = result.cellular_rate_mbps.sum()
    return {
        "cellular_throughput_mbps": cellular_mbps,
        "total_throughput_mbps": result.d2d_rate_mbps.sum() + cellular_mbps,
    }


def _of_cellular_users(result: Allocation) -> Row:
    """The columns of a row that describe the cellular users."""
    network = result.network
    utility = result.cellular_utility
    loss = result.cellular_loss
    sinr_db = result.cellular_sinr_db
    return {
        "cellular_sum_utility": utility.sum(),
        "cellular_sum_utility_alone": network.utility(network.cellular_alone_mbps).sum(),
        "mean_cellular_loss": loss.mean(),
        "max_cellular_loss": loss.max(),
        "over_beta_fraction": np.mean(loss > result.beta + LOSS_ROUNDING),
        "over_budget_fraction": result.over_budget.mean(),
        "missed_target_fraction": network.missed_target.mean(),
        "mean_cellular_sinr_db": sinr_db.mean(),
        "worst_cellular_sinr_db": sinr_db.min(),
        "cellular_utility": utility,
        "cellular_loss": loss,
        "cellular_sinr_db": sinr_db,
    }
