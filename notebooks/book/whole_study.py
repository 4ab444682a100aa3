"""`make figures`: every table and notebook of the study, on one pool of workers, and then the report."""

import os
import warnings
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import loky
import pandas as pd

from d2dlib import Scenario, allocate, save_sweep

from . import headless, reproduction, sections
from .project import DATA, NOTEBOOKS, SWEEP_NOTEBOOK, study
from .terminal import say

# The calls that compile the study's kernels. Those of one batch share code, so one process makes them.
BATCHES: list[list[dict[str, Any]]] = [
    [{"scheme": "distributed", "step": rule} for rule in ("dynamic", "diminishing", "constant")],
    [{"scheme": name} for name in ("centralized", "admm", "reuse-discrete")],
]


def run(scheduler: str | None) -> None:
    """Compute the study again, on this computer's cores or on the Dask cluster at the address `scheduler`."""
    os.environ["D2D_SAVE_FIGURES"] = "1"
    warnings.filterwarnings("ignore", "in .* rows not every cellular user")  # the chapters count these drops
    stored = reproduction.read(DATA, study())

    cores = loky.cpu_count()
    say(f"On {cores} cores: compiling, then tables and notebooks")
    _compile()

    # The later chapters go first. They are the slower ones, and should not be left to run alone at the end.
    chapters = sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"), reverse=True)
    with_tables = [path for path in chapters if b"book.table" in path.read_bytes()]
    without_tables = [path for path in chapters if path not in with_tables]

    # Threads only wait here: the work is done by workers and kernels.
    with ThreadPoolExecutor(1) as beside_the_sweeps, ThreadPoolExecutor(cores) as after_the_sweeps:
        early_runs = [beside_the_sweeps.submit(_run_notebook, path) for path in without_tables]
        # No table is replaced until all are computed, so a run that resumes still has the old ones to compare with.
        _save_tables(_compute_tables(scheduler))
        try:
            late_runs = [after_the_sweeps.submit(_run_notebook, path) for path in [*with_tables, SWEEP_NOTEBOOK]]
            for notebook_run in late_runs + early_runs:
                notebook_run.result()  # waits, and raises if the notebook failed
            say("The figures are in figures/")
        finally:  # the old tables are gone by now, so a chapter that fails must not cost the report
            fresh = reproduction.read(DATA, study())
            say("\n" + reproduction.report(stored, fresh))


def _compile() -> None:
    """Fill numba's cache, so that workers and notebooks only load it."""
    with loky.ProcessPoolExecutor(len(BATCHES)) as processes:
        compilations = [processes.submit(_allocate_each, batch) for batch in BATCHES]
        for compilation in compilations:
            compilation.result()


def _allocate_each(calls: list[dict[str, Any]]) -> None:
    for call in calls:
        allocate(Scenario().draw(), **call)


def _compute_tables(scheduler: str | None) -> dict[str, pd.DataFrame]:
    """Every table of study.toml, by its name.

    Tables of as many drops often share points. They store the same columns, so those points are computed once.
    """
    by_drops: dict[int | None, dict[str, Any]] = defaultdict(dict)
    for name, section in study().items():
        by_drops[section.get("drops")][name] = section

    tables = {}
    for group in by_drops.values():
        per_user = any(sections.needs_arrays(section) for section in group.values())
        for name, section in group.items():
            tables[name] = sections.compute(section, out=DATA / "chunks", per_user=per_user, scheduler=scheduler)
            say(f"computed the table {name}")
    return tables


def _save_tables(tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        path = DATA / f"{name}.parquet"
        save_sweep(table, path)
        say(f"wrote {path}")


def _run_notebook(path: Path) -> None:
    """Renew one notebook's outputs and figures."""
    executed = headless.run(path, path.stem)
    headless.store_outputs(path, executed)
    say(f"ran {path}")
