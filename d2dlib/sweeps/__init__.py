"""Many drops over a grid of parameters: in parallel, resumable, and the same however they are run."""

from collections.abc import Iterable, Mapping
from inspect import signature
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from .._atomic import StrPath
from ..cell.network import Network
from ..cell.scenario import Scenario
from . import engines, library, store, table
from .measure import SweepError
from .once import each_warning_once
from .plan import Plan, Schemes


def sweep(
    scenario: Scenario | Network | Iterable[Network],
    grid: Mapping[str, Any] | None = None,
    schemes: Schemes = ("centralized",),
    drops: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    *,
    beta: ArrayLike = 0.5,
    per_user: bool = False,
    out: StrPath | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Run every scheme on the same drops at every point of a grid.

    Parameters
    ----------
    scenario
        A scenario to draw from; or your own networks, one or a sequence, each of which is a drop.
    grid
        Values for scenario parameters, "beta" or options of `allocate`. Every combination is a point.
        Of networks that are already made, it can change the objective, the weights and the cellular targets.
    schemes
        Names or functions; or a dict from a label to a name, a function or a (scheme, options) pair.
    drops
        By default 100 of a scenario, and all of your own networks.
    workers
        Local processes, by default one a core. 1 runs in this process.
    per_user
        Add columns that hold an array a row: each pair's score, each cellular user's utility, loss and SINR.
    out
        A folder for finished chunks. A later call with the same folder computes only what is missing.
    scheduler
        A Dask client or scheduler address to run on, in place of local processes.
    **options
        Scenario parameters; and options, for each scheme that takes them. A scheme of yours that passes
        `max_power_dbm` is named in a warning. With ``repair=True`` its answers are scaled down to keep every limit.

    Returns
    -------
    A row for each point, scheme and drop; docs/sweeps.md lists the columns. ``attrs`` holds the
    parameters, seed and package versions.

    Raises
    ------
    SweepError
        If a drop raises, with the call that repeats it, or if a worker or the cluster is lost. Its `table` has the
        finished rows.
    """
    return _run(None, **locals())


def sweep_to_parquet(path: StrPath, *arguments: Any, **keywords: Any) -> None:
    """`sweep`, with its arguments, streamed into a file for `load_sweep`. Memory does not grow with the drops."""
    table.check_suffix(path)
    call = signature(sweep).bind(*arguments, **keywords)
    call.apply_defaults()
    _run(path, **call.arguments)


def _run(
    path: StrPath | None, out: StrPath | None, workers: int | None, scheduler: Any, progress: bool, **what: Any
) -> Any:
    """Compute what is missing, then write the rows to `path` or, with none, return them."""
    with each_warning_once() as names, TemporaryDirectory(prefix="d2dlib-") as scratch:
        plan = Plan(names, Path(scratch if out is None else out), **what)
        try:
            engines.compute(plan, workers, scheduler, progress)
        except SweepError as error:
            error.table = None if path else table.to_frame(plan)
            raise
        return table.write(path, plan.schema, plan.attrs, store.rows(plan)) if path else table.to_frame(plan)


library.imported()
