"""The work of a sweep: taking each drop once, allocating by every scheme, and reducing each allocation to a row."""

import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from .. import schemes
from ..allocation.allocator import allocate
from ..allocation.result import Allocation
from ..cell.network import Network
from ..cell.streams import SCHEMES, stream
from ..utility import InfeasibleDropError
from .sources import Source, code_for

CHUNK_SECONDS = 5.0  # slow schemes hand in what they have this often
_FLOATS = (
    "score score_per_pair upper_bound gap_per_pair served_fraction d2d_throughput_mbps jain_fairness "
    "mean_power_mw cellular_sum_utility cellular_sum_utility_alone mean_cellular_loss max_cellular_loss "
    "over_beta_fraction rounds_played values_up values_down fallbacks "
    "mean_cellular_sinr_db worst_cellular_sinr_db missed_target_fraction over_budget_fraction"
)
PER_USER = ("d2d_utility", "cellular_utility", "cellular_loss", "cellular_sinr_db")


@dataclass(frozen=True)
class Job:
    """All that a row depends on, but for its network."""

    scheme: schemes.Scheme
    settings: dict[str, Any]
    seed: int
    per_user: bool

    def call(self, source: Source, drop: int) -> str:
        """Python that repeats one drop."""
        scheme = repr(self.scheme) if isinstance(self.scheme, str) else schemes.name_of(self.scheme)
        settings = "".join(f", {name}={code_for(value)}" for name, value in self.settings.items())
        return f"allocate({source.call(drop)}, {scheme}{settings}, seed={scheme_seed(self.seed, drop)})"


class Failure(NamedTuple):
    """Which of a task's jobs raised, and what."""

    job: int
    error: str
    traceback: str


class Outcome(NamedTuple):
    """For each job, the rows of the first drops of a range; and why not of the next one, if that raised."""

    chunks: list[pa.Table]
    failure: Failure | None


def scheme_seed(seed: int, drop: int) -> int:
    """The `seed` that `allocate` gets for a drop."""
    return int(stream(seed, drop, SCHEMES).integers(2**32))


@cache
def schema(per_user: bool) -> pa.Schema:
    """The columns of a chunk."""
    columns = [
        ("drop", pa.int64()),
        ("feasible", pa.bool_()),
        *((name, pa.float64()) for name in _FLOATS.split()),
    ]
    return pa.schema(columns + [(name, pa.list_(pa.float64())) for name in PER_USER if per_user])


def run(source: Source, jobs: Sequence[Job], drops: range) -> Outcome:
    """Work through `drops`, on one thread so that the last digits do not depend on the number of cores."""
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be limited

    done: list[list[dict[str, Any]]] = []
    failure, deadline = None, time.monotonic() + CHUNK_SECONDS
    with threadpool_limits(1):
        for drop in drops:
            rows: list[dict[str, Any]] = []
            try:
                network, seed = source.network(drop), scheme_seed(jobs[0].seed, drop)
                alone = _with_no_d2d(network) if network and network.has_cellular_users else {}
                for job in jobs:
                    rows.append({"drop": drop, **_row(job, network, seed, alone)})
            except Exception as error:
                failure = Failure(len(rows), f"{type(error).__name__}: {error}", traceback.format_exc())
                break
            done.append(rows)
            if time.monotonic() > deadline:
                break
    chunks = [pa.Table.from_pylist([rows[k] for rows in done], schema(job.per_user)) for k, job in enumerate(jobs)]
    return Outcome(chunks, failure)


def _row(job: Job, network: Network | None, seed: int, alone: dict[str, Any]) -> dict[str, Any]:
    if network is None:
        return {"feasible": False}
    try:
        result = allocate(network, job.scheme, seed=seed, **job.settings)
    except InfeasibleDropError:
        if _has_budget(network, job.settings["beta"]):  # then the error is the scheme's own
            raise
        return {"feasible": False}
    row = {"feasible": True, **_of_pairs(result), **alone}
    return row | _of_cellular_users(result) if network.has_cellular_users else row


def _has_budget(network: Network, beta: Any) -> bool:
    try:
        network.interference_budget_mw_per_hz(beta)
    except InfeasibleDropError:
        return False
    return True


def _with_no_d2d(network: Network) -> dict[str, Any]:
    return {
        "cellular_sum_utility_alone": network.utility(network.cellular_alone_mbps).sum(),
        "missed_target_fraction": np.count_nonzero(network.missed_target) / network.n_cellular,
    }


def _of_pairs(result: Allocation) -> dict[str, Any]:
    rate, each, n = result.d2d_rate_mbps, result.d2d_utility, result.network.n_pairs or np.nan
    score, bound = result.score, np.nan if result.upper_bound is None else result.upper_bound
    throughput = rate.sum()
    return {
        "score": score,
        "score_per_pair": score / n,
        "upper_bound": bound,
        "gap_per_pair": (bound - score) / n,
        "served_fraction": np.count_nonzero(result.served) / n,
        "d2d_throughput_mbps": throughput,
        "jain_fairness": throughput**2 / (n * squares) if (squares := rate @ rate) else np.nan,
        "mean_power_mw": result.d2d_power_mw.sum() / n,
        "rounds_played": result.rounds,
        "values_up": result.values_up,
        "values_down": result.values_down,
        "fallbacks": result.fallbacks,
        "d2d_utility": each,
    }


def _of_cellular_users(result: Allocation) -> dict[str, Any]:
    m = result.network.n_cellular
    utility, loss, sinr_db = result.cellular_utility, result.cellular_loss, result.cellular_sinr_db
    return {
        "cellular_sum_utility": utility.sum(),
        "mean_cellular_loss": loss.sum() / m,
        "max_cellular_loss": loss.max(),
        "over_beta_fraction": np.count_nonzero(loss > result.beta + 1e-7) / m,
        "over_budget_fraction": np.count_nonzero(result.over_budget) / m,
        "mean_cellular_sinr_db": sinr_db.sum() / m,
        "worst_cellular_sinr_db": sinr_db.min(),
        "cellular_utility": utility,
        "cellular_loss": loss,
        "cellular_sinr_db": sinr_db,
    }
