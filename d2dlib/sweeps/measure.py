"""The work of a sweep: drawing drops, allocating, and reducing each allocation to a row."""

import time
import traceback
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from .. import schemes
from ..allocator import allocate
from ..result import Allocation
from ..scenario import Scenario
from ..streams import SCHEMES, stream
from ..utility import InfeasibleDropError

CHUNK_SECONDS = 5.0  # a slow scheme hands in what it has this often
_FLOATS = (
    "score score_per_pair upper_bound gap_per_pair served_fraction d2d_throughput_mbps jain_fairness "
    "mean_power_mw cellular_sum_utility cellular_sum_utility_alone mean_cellular_loss max_cellular_loss "
    "over_beta_fraction rounds_played values_up values_down fallbacks"
)
_PER_USER = ("d2d_utility", "cellular_utility", "cellular_loss")


@dataclass(frozen=True)
class Job:
    """All that a row depends on, but for the number of its drop."""

    scenario: Scenario
    scheme: schemes.Scheme
    settings: dict[str, Any]
    seed: int
    per_user: bool

    def scheme_seed(self, drop: int) -> int:
        """The `seed` that `allocate` gets for a drop."""
        return int(stream(self.seed, drop, SCHEMES).integers(2**32))

    def call(self, drop: int) -> str:
        """Python that repeats one drop."""
        scheme = repr(self.scheme) if isinstance(self.scheme, str) else schemes.name_of(self.scheme)
        settings = "".join(f", {name}={value!r}" for name, value in self.settings.items())
        network = f"{self.scenario!r}.draw(seed={self.seed}, drop={drop})"
        return f"allocate({network}, {scheme}{settings}, seed={self.scheme_seed(drop)})"


class Outcome(NamedTuple):
    """Rows for the first drops of a range and, if the next one raised, the error and its traceback."""

    rows: list[dict[str, Any]]
    failure: tuple[str, str] | None = None


def schema(per_user: bool) -> pa.Schema:
    """The columns of a chunk."""
    columns = [
        ("drop", pa.int64()),
        ("feasible", pa.bool_()),
        *((name, pa.float64()) for name in _FLOATS.split()),
    ]
    return pa.schema(columns + [(name, pa.list_(pa.float64())) for name in _PER_USER if per_user])


def run(job: Job, drops: range) -> Outcome:
    """Work through `drops`, on one thread so that the last digits do not depend on the number of cores."""
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be limited

    rows: list[dict[str, Any]] = []
    deadline = time.monotonic() + CHUNK_SECONDS
    with threadpool_limits(1):
        for drop in drops:
            try:
                rows.append(_row(job, drop))
            except Exception as error:
                return Outcome(rows, (f"{type(error).__name__}: {error}", traceback.format_exc()))
            if time.monotonic() > deadline:
                break
    return Outcome(rows)


def _row(job: Job, drop: int) -> dict[str, Any]:
    try:
        network = job.scenario.draw(job.seed, drop)
    except InfeasibleDropError:
        return {"drop": drop, "feasible": False}
    result = allocate(network, job.scheme, seed=job.scheme_seed(drop), **job.settings)
    per_user = {name: getattr(result, name) for name in _PER_USER if job.per_user}
    return {"drop": drop, "feasible": True, **_figures_of_merit(result), **per_user}


def _figures_of_merit(result: Allocation) -> dict[str, float]:
    network, rate, loss = result.network, result.d2d_rate_mbps, result.cellular_loss
    n = network.n_pairs or np.nan
    score, bound = result.score, np.nan if result.upper_bound is None else result.upper_bound
    return {
        "score": score,
        "score_per_pair": score / n,
        "upper_bound": bound,
        "gap_per_pair": (bound - score) / n,
        "served_fraction": result.served.sum() / n,
        "d2d_throughput_mbps": rate.sum(),
        "jain_fairness": rate.sum() ** 2 / (n * (rate @ rate)) if rate.any() else np.nan,
        "mean_power_mw": result.d2d_power_mw.sum() / n,
        "cellular_sum_utility": result.cellular_utility.sum(),
        "cellular_sum_utility_alone": network.utility(network.cellular_alone_mbps).sum(),
        "mean_cellular_loss": loss.mean(),
        "max_cellular_loss": loss.max(),
        "over_beta_fraction": (loss > result.beta + 1e-7).mean(),
        "rounds_played": result.rounds,
        "values_up": result.values_up,
        "values_down": result.values_down,
        "fallbacks": result.fallbacks,
    }
