"""`make figures` and `make sweep`: the whole study on one pool of workers, or a grid of your own."""

import argparse
import os
import re
import sys
import warnings
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import loky
import pandas as pd

from d2dlib import Scenario, SweepError, allocate, save_sweep
from d2dlib.cli.arguments import axis, setting
from d2dlib.sweeps.hashing import digest
from d2dlib.sweeps.measure import PER_USER

from book import headless, own_results, reproduction, sections
from book.own_results import ROOT, say

DATA = ROOT / "data"
NOTEBOOKS = ROOT / "notebooks"
RUNNER = NOTEBOOKS / "sweep.ipynb"
# The calls that compile the study's kernels. Those of one batch share code, so one process makes them.
BATCHES: list[list[dict[str, Any]]] = [
    [{"scheme": "distributed", "step": rule} for rule in ("dynamic", "diminishing", "constant")],
    [{"scheme": name} for name in ("centralized", "admm", "reuse-discrete")],
]


def compile_batch(calls: list[dict[str, Any]]) -> None:
    """Fill numba's cache, so that workers and notebooks only load it."""
    for call in calls:
        allocate(Scenario().draw(), **call)


def compute_tables(study_sections: dict[str, dict[str, Any]], scheduler: str | None) -> dict[str, pd.DataFrame]:
    """Tables of as many drops often share points. They use one kind of chunk, so those points are computed once."""
    by_drops: dict[int | None, dict[str, Any]] = defaultdict(dict)
    for name, section in study_sections.items():
        by_drops[section.get("drops")][name] = section

    tables = {}
    for group in reversed(by_drops.values()):
        per_user = any({*section.get("columns", ())} & {*PER_USER} for section in group.values())
        for name, section in group.items():
            tables[name] = sections.compute(section, out=DATA / "chunks", per_user=per_user, scheduler=scheduler)
            say(f"computed the table {name}")
    return tables


def save_tables(tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        path = DATA / f"{name}.parquet"
        save_sweep(table, path)
        say(f"wrote {path}")


def make_chapter(notebook: Path) -> None:
    """One notebook and its figures."""
    headless.store_outputs(notebook, headless.run(notebook, notebook.stem))
    say(f"ran {notebook}")


def study(scheduler: str | None) -> None:
    """Every table, every notebook and the report. Threads only wait here: the work is done by workers and kernels."""
    os.environ["D2D_SAVE_FIGURES"] = "1"
    warnings.filterwarnings("ignore", "in .* rows not every cellular user")  # the chapters count these drops
    study_sections = own_results.study()
    stored = reproduction.read(DATA, study_sections)

    cores = loky.cpu_count()
    say(f"On {cores} cores: compiling, then tables and notebooks")
    with loky.ProcessPoolExecutor(len(BATCHES)) as processes:
        list(processes.map(compile_batch, BATCHES))

    chapters = sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"), reverse=True)
    need_tables = [path for path in chapters if b"book.table" in path.read_bytes()]
    with ThreadPoolExecutor(1) as aside, ThreadPoolExecutor(cores) as threads:
        others = aside.map(make_chapter, set(chapters) - set(need_tables))  # they use what the sweeps leave idle
        # No table is replaced until all are computed, so a run that resumes still has the old ones to compare with.
        save_tables(compute_tables(study_sections, scheduler))
        try:
            list(threads.map(make_chapter, [*need_tables, RUNNER]))
            list(others)
            say("The figures are in figures/")
        finally:  # the old tables are gone by now, so a chapter that fails must not cost the report
            say("\n" + reproduction.report(stored, reproduction.read(DATA, study_sections)))


def own_grid(args: argparse.Namespace) -> None:
    """A user's grid, under a name of its own. In a setting too, commas make a list."""
    words = " ".join(
        [f"radii {args.radii_m} pairs {args.pair_counts} drops {args.drops} {args.schemes}", *args.settings, *args.vary]
    )
    settings = dict((axis if "," in word else setting)(word) for word in args.settings)
    vary = dict(map(axis, args.vary))
    if len(settings) + len(vary) < len(args.settings + args.vary):
        sys.exit(f"SET and VARY take each key once: {words}")
    name = re.sub(r"[^\w.-]+", "_", words)
    if len(name) > 200:
        name = name[:170] + digest(words)
    say(f"Sweeping {words} ...")
    parameters = vars(args) | {"settings": settings, "vary": vary, "name": f"sweeps/{name}"}
    headless.run(RUNNER, "own_sweep", {key: value for key, value in parameters.items() if value is not None})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    # The names are those of sweep.ipynb's parameters; --radii, --pairs and --set are short for three of them.
    for flags in ("--scheduler", "--radii_m --radii", "--pair_counts --pairs", "--drops", "--schemes"):
        parser.add_argument(*flags.split())
    for flag in ("--settings", "--vary"):
        parser.add_argument(flag, action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    os.chdir(NOTEBOOKS)  # where the kernels run
    try:
        if arguments.radii_m is None:
            study(arguments.scheduler or None)
        else:
            own_grid(arguments)
    except (SweepError, argparse.ArgumentTypeError) as error:
        sys.exit(str(error))
