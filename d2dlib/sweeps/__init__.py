"""Many drops over a grid of parameters: in parallel, resumable, and the same however they are run."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike

from .._atomic import StrPath
from .._checks import warn
from ..allocation.allocator import DEFAULT_BETA
from ..cell.network import Network
from ..cell.scenario import Scenario
from . import engines, measure, provenance, table
from .arguments import Request, Schemes
from .dispatch import compute
from .measure import SweepError
from .plan import Plan, make_plan
from .repeated_warnings import each_warning_once
from .store import Store


class _Execution(NamedTuple):
    """The arguments that decide where a sweep runs and where its rows go, but change none of them."""

    workers: int | None
    scheduler: Any
    out: StrPath | None
    progress: bool
    path: StrPath | None = None  # the file to stream the table into. With none, the table is returned


def sweep(
    scenario: Scenario | Network | Iterable[Network],
    grid: Mapping[str, Any] | None = None,
    schemes: Schemes = ("centralized",),
    drops: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    *,
    beta: ArrayLike = DEFAULT_BETA,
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
        A scenario from which to draw random drops. Or your own network, or a sequence of networks, each of which
        counts as one drop.
    grid
        A dict from names to lists of values, such as ``{"n_pairs": [25, 50]}``. Every combination of values is a point.
        A name is a scenario parameter, "beta" or an option of `allocate`. For your own networks, the only scenario
        parameters that may vary are the objective, the weights and the targets.
    schemes
        A list of schemes, each a name or a function. To label them, give a dict from each label to a scheme,
        or to a tuple (scheme, options).
    drops
        The number of drops at each point. By default it is 100 for a scenario, or all of your own networks.
    seed
        The seed of the random drops. The `seed` that the schemes get on each drop is derived from it too.
    workers
        The number of local processes, by default one for each core. With 1, the sweep runs in this process.
    beta
        The utility that a cellular user may lose, as in `allocate`.
    per_user
        Add columns that hold an array in each row: each pair's score, and each cellular user's utility, loss and SINR.
    out
        A folder for finished chunks of work. A later call with the same folder computes only what is missing.
    scheduler
        A Dask client or scheduler address to run on, in place of local processes.
    progress
        Show a progress bar.
    **options
        Scenario parameters, or options of schemes. An option goes to each scheme that takes it.
        If a scheme of yours sends more than `max_power_dbm`, a warning names it.
        With ``repair=True`` its answers are scaled down to keep every limit.

    Returns
    -------
    A DataFrame with a row for each point, scheme and drop. docs/sweeps.md lists the columns. ``attrs`` holds the
    parameters, seed and package versions.

    Raises
    ------
    SweepError
        If a drop raises an error, or if a worker or the cluster is lost. For a drop, the message gives the call that
        repeats the error. The exception's `table` has the finished rows.
    """
    request = Request(scenario, grid, schemes, drops, seed, per_user, {"beta": beta, **options})
    return _run(request, _Execution(workers, scheduler, out, progress))


def sweep_to_parquet(
    path: StrPath,
    scenario: Scenario | Network | Iterable[Network],
    grid: Mapping[str, Any] | None = None,
    schemes: Schemes = ("centralized",),
    drops: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    *,
    beta: ArrayLike = DEFAULT_BETA,
    per_user: bool = False,
    out: StrPath | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **options: Any,
) -> None:
    """Run a `sweep` and write its rows straight to the Parquet file `path`, if the table is too large for memory.

    The other arguments are those of `sweep`, and `load_sweep` reads the file. After a `SweepError` no file is
    written, and the finished rows are in `out` alone.
    """
    table.check_suffix(path)
    request = Request(scenario, grid, schemes, drops, seed, per_user, {"beta": beta, **options})
    _run(request, _Execution(workers, scheduler, out, progress, path))


def _run(request: Request, execution: _Execution) -> Any:
    """Run a sweep as asked. If d2dlib is patched, no other process and no stored row has its code: then run it here."""
    with each_warning_once() as said, TemporaryDirectory(prefix="d2dlib-") as scratch:
        if execution.out is None:
            folder = Path(scratch)
            library_digest = ""  # it takes a moment, and these chunks never meet other code
        else:
            folder = Path(execution.out)
            library_digest = provenance.library_digest()
        plan = make_plan(request, library_digest, said)

        try:
            engine = engines.choose(execution.workers, execution.scheduler)
            return _deliver(plan, Store(folder, plan.source), engine, execution)
        except provenance.PatchedError as patched:
            warn(
                f"{patched}, so the sweep runs in this process alone, and neither reads nor writes out=. "
                "To end this, undo the patch or restart Python"
            )
        empty_store = Store(Path(scratch, "patched"), plan.source)
        return _deliver(plan, empty_store, engines.this_process(measure.run), execution)


def _deliver(plan: Plan, store: Store, engine: AbstractContextManager[engines.Engine], execution: _Execution) -> Any:
    """Compute what the store lacks. Then write the table to the file, or return it."""
    try:
        compute(plan, store, engine, execution.progress)
    except SweepError as error:
        if execution.path is None:
            error.table = table.to_frame(plan, store)
        raise
    if execution.path is None:
        return table.to_frame(plan, store)
    return table.write(execution.path, plan.schema, plan.attrs, table.rows(plan, store))
