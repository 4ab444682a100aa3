"""The work of a sweep: taking each drop once, allocating by every scheme, and reducing each allocation to a row."""

import re
import time
import traceback
from collections import defaultdict
from collections.abc import Mapping
from math import nan
from typing import Any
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
from . import powers
from .sources import Job, Task

CHUNK_SECONDS = 5.0  # slow schemes hand in what they have this often
_FLOATS = (
    "score score_per_pair upper_bound gap_per_pair served_fraction d2d_throughput_mbps jain_fairness "
    "mean_power_mw cellular_sum_utility cellular_sum_utility_alone mean_cellular_loss max_cellular_loss "
    "over_beta_fraction rounds_played values_up values_down fallbacks "
    "mean_cellular_sinr_db worst_cellular_sinr_db missed_target_fraction over_budget_fraction"
)
PER_USER = ("d2d_utility", "cellular_utility", "cellular_loss", "cellular_sinr_db")
_COPIED = ("score", "upper_bound", "d2d_utility", "values_up", "values_down", "fallbacks", "repaired")
FIGURES = {
    "drop": pa.int64(),
    "feasible": pa.bool_(),
    "repaired": pa.bool_(),
    **dict.fromkeys(_FLOATS.split(), pa.float64()),
}
COLUMNS = FIGURES | dict.fromkeys(PER_USER, pa.list_(pa.float64()))


class SweepError(RuntimeError):
    """A sweep stopped early. Finished chunks stay in its `out` folder, and `sweep` puts their rows in `table`."""

    table: pd.DataFrame | None = None


def run(task: Task) -> tuple[dict[str, pa.Table], Exception | None, list[tuple[str, type]]]:
    """Each job's rows for the first drops of a task, the error if one raised, and the warnings for the caller to give.

    It runs on one thread, so that the last digits do not depend on the number of cores.
    """
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be limited

    failure, deadline = None, time.monotonic() + CHUNK_SECONDS
    rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
    job = next(iter(task.jobs.values()))
    with threadpool_limits(1), catch_warnings(record=True) as caught:
        try:
            for drop in task.drops:
                network, seed = task.network(drop), task.scheme_seed(drop)
                for key, job in task.jobs.items():
                    figures = _figures(network, job, seed) if network else {}
                    rows[key].append({"drop": drop, "feasible": bool(figures), "repaired": False, **figures})
                if time.monotonic() > deadline:
                    break
        except Exception as error:
            mend = "With repair=True, an answer of your own that passes a limit is scaled down to it. "
            failure = SweepError(
                f"drop {drop} of seed {task.seed} raised {type(error).__name__}: {error}. "
                f"{mend * (isinstance(error, ConstraintError) and not job.get('repair'))}"
                f"Repeat it with {_call(task, job, drop)}"
            )
            failure.add_note(traceback.format_exc())
    chunks = {key: pa.Table.from_pylist(some, pa.schema(task.columns | powers.COLUMNS)) for key, some in rows.items()}
    return chunks, failure, [(" ".join(str(one.message).split()), one.category) for one in caught]


def _call(task: Task, job: Job, drop: int) -> str:
    """Python that repeats one drop."""
    network = f"networks[{drop}]"
    if isinstance(task.origin, Scenario):
        network = f"{task.origin!r}.draw(seed={task.seed}, drop={drop})"
    elif task.changes:
        network = f"dataclasses.replace({network}{_keywords(task.changes)})"
    return f"allocate({network}{_keywords(job)}, seed={task.scheme_seed(drop)})"


def plain(value: Any) -> Any:
    """`value` as JSON can hold it; a function goes by its name."""
    match value:
        case np.ndarray() | np.generic():
            return value.tolist()
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return list(map(plain, value))
        case str() | int() | float() | None:
            return value
    return name_of(value) if callable(value) else repr(value)


def _keywords(settings: dict[str, Any]) -> str:
    """As Python that needs no import."""
    text = "".join(f", {name}={name_of(v) if callable(v) else repr(plain(v))}" for name, v in settings.items())
    return re.sub(r"(?<!')\binf\b", "float('inf')", text)


def _figures(network: Network, job: Job, seed: int) -> dict[str, Any]:
    try:
        keywords = {name: value for name, value in job.items() if name != "scheme"}
        result = run_scheme(network, job["scheme"], keywords | {"seed": seed}, may_pass_cap=True)
    except InfeasibleDropError:
        try:
            network.interference_budget_mw_per_hz(job["beta"])
        except InfeasibleDropError:
            return {}
        raise  # there is a budget, so the error is the scheme's own
    row = _of_pairs(result) | powers.figures(result, job)
    row |= {name: getattr(result, name) for name in _COPIED}
    return row | _of_cellular_users(result) if network.has_cellular_users else row


def _of_pairs(result: Allocation) -> dict[str, Any]:
    rate, n = result.d2d_rate_mbps, result.network.n_pairs or nan
    throughput = rate.sum()
    return {
        "score_per_pair": result.score / n,
        "gap_per_pair": None if result.upper_bound is None else (result.upper_bound - result.score) / n,
        "served_fraction": result.served.sum() / n,
        "d2d_throughput_mbps": throughput,
        "jain_fairness": throughput**2 / (n * squares) if (squares := rate @ rate) else nan,
        "mean_power_mw": result.d2d_power_mw.sum() / n,
        "rounds_played": result.rounds,
    }


def _of_cellular_users(result: Allocation) -> dict[str, Any]:
    network = result.network
    utility, loss, sinr_db = result.cellular_utility, result.cellular_loss, result.cellular_sinr_db
    return {
        "cellular_sum_utility": utility.sum(),
        "cellular_sum_utility_alone": network.utility(network.cellular_alone_mbps).sum(),
        "mean_cellular_loss": loss.mean(),
        "max_cellular_loss": loss.max(),
        "over_beta_fraction": np.mean(loss > result.beta + 1e-7),
        "over_budget_fraction": result.over_budget.mean(),
        "missed_target_fraction": network.missed_target.mean(),
        "mean_cellular_sinr_db": sinr_db.mean(),
        "worst_cellular_sinr_db": sinr_db.min(),
        "cellular_utility": utility,
        "cellular_loss": loss,
        "cellular_sinr_db": sinr_db,
    }
