"""`make figures` and `make sweep`: the whole study on one pool of workers, or a grid of your own."""

import argparse
import os
import re
import sys
import warnings
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Any

import loky

from d2dlib import Scenario, SweepError, allocate, save_sweep
from d2dlib._atomic import announcing
from d2dlib.cli.arguments import axis, setting
from d2dlib.sweeps.hashing import digest
from d2dlib.sweeps.measure import PER_USER

from book import headless, own_results, sections
from book.own_results import ROOT, say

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


def make_tables(tables: dict[str, dict[str, Any]], scheduler: str | None) -> None:
    """Sections of study.toml in turn and with one kind of chunk, so that the points they share are computed once."""
    per_user = any({*section.get("columns", ())} & {*PER_USER} for section in tables.values())
    for name, section in tables.items():
        table = sections.compute(section, out=ROOT / "data" / "chunks", per_user=per_user, scheduler=scheduler)
        with announcing(path := ROOT / "data" / f"{name}.parquet", say=say):
            save_sweep(table, path)


def make_chapter(notebook: Path) -> None:
    """One notebook and its figures, whose names start with its number."""
    with announcing(*sorted(ROOT.glob(f"figures/{notebook.name[:3]}*.png")), say=say):
        headless.store_outputs(notebook, headless.run(notebook, notebook.stem))
        say(f"ran {notebook}")


def study(scheduler: str | None) -> None:
    """Every table and every notebook. Threads only wait here: the work is done by workers and kernels."""
    os.environ["D2D_SAVE_FIGURES"] = "1"
    warnings.filterwarnings("ignore", "in .* rows not every cellular user")  # the chapters count these drops
    by_drops: dict[int, dict[str, Any]] = defaultdict(dict)  # tables of as many drops often share points
    for name, section in own_results.study().items():
        by_drops[section.get("drops")][name] = section
    cores = loky.cpu_count()
    say(f"On {cores} cores: compiling, then tables and notebooks")
    with loky.ProcessPoolExecutor(len(BATCHES)) as processes:
        list(processes.map(compile_batch, BATCHES))
    chapters = sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"), reverse=True)
    need_tables = [path for path in chapters if b"book.table" in path.read_bytes()]
    with ThreadPoolExecutor(1) as aside, ThreadPoolExecutor(cores) as threads:
        others = aside.map(make_chapter, set(chapters) - set(need_tables))  # they use what the sweeps leave idle
        for tables in reversed(by_drops.values()):
            make_tables(tables, scheduler)
        list(chain(threads.map(make_chapter, [*need_tables, RUNNER]), others))
    say("The figures are in figures/")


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
