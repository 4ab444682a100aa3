"""`make figures` and `make sweep`: the whole study on one pool of workers, or a grid of your own."""

import argparse
import os
import re
import sys
import time
import tomllib
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from hashlib import sha256
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import loky
import nbformat

from d2dlib import Scenario, SweepError, allocate, save_sweep
from d2dlib._atomic import announcing
from d2dlib.sweeps.measure import PER_USER

from book import headless, sections

NOTEBOOKS = Path(__file__).resolve().parents[1]
ROOT = NOTEBOOKS.parent
RUNNER = NOTEBOOKS / "sweep.ipynb"
QUIET_SECONDS = 10
_RULES = ("diminishing", "constant")
# The calls that compile the study's kernels, longest first. Those of one batch share code, so one process makes them.
BATCHES: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "distributed": [("distributed", {"loss_probability": 0.1}), *(("distributed", {"step": rule}) for rule in _RULES)],
    "centralized": [("centralized", {}), ("joint-power", {})],
    "others": [("admm", {}), ("reuse-discrete", {})],
}


class Step(NamedTuple):
    """Work that can start once the steps that it `needs` are done, and that returns lines to print."""

    work: Callable[[], list[str]]
    needs: set[str]


def compile_batch(calls: list[tuple[str, dict[str, Any]]]) -> list[str]:
    """Fill numba's cache in a process of its own, so that workers and notebooks only load it."""

    def call_all() -> None:
        for objective, (scheme, options) in product(("utility", "sum-rate"), calls):
            allocate(Scenario(objective=objective).draw(), scheme, **options)

    with loky.ProcessPoolExecutor(1) as process:
        process.submit(call_all).result()
    return []


def make_table(name: str, section: dict[str, Any], **how: Any) -> list[str]:
    """One section of study.toml."""
    table, said = sections.compute(section, out=ROOT / "data" / "chunks", **how), list[str]()
    with announcing(path := ROOT / "data" / f"{name}.parquet", say=said.append):
        save_sweep(table, path)
    return said


def make_chapter(notebook: Path) -> list[str]:
    """One notebook and its figures, whose names start with its number."""
    figures, said = partial((ROOT / "figures").glob, f"{notebook.name[:3]}*.png"), list[str]()
    before = sorted(figures())
    with announcing(*before, say=said.append):
        headless.store_outputs(notebook, headless.run(notebook, notebook.stem))
    return said + [f"wrote {path}" for path in sorted(figures()) if path not in before]


def steps_of_study(scheduler: str) -> dict[str, Step]:
    """Every step by name, in the order in which they should start."""
    tables = tomllib.loads((NOTEBOOKS / "study.toml").read_text(encoding="utf-8"))
    steps = {f"compile {name}": Step(partial(compile_batch, calls), set()) for name, calls in BATCHES.items()}
    compiled = set(steps)
    # Tables of as many drops often share points. They take turns, with one kind of chunk, to compute those once.
    with_arrays = {one.get("drops") for one in tables.values() if {*one.get("columns", ())} & {*PER_USER}}
    earlier: dict[Any, set[str]] = {}
    for name, section in tables.items():
        distributed = "distributed" in str(section.get("schemes", sections.DEFAULTS["schemes"]))
        before = earlier.setdefault((section.get("drops"), distributed), set())
        how = {"scheduler": scheduler or None, "per_user": section.get("drops") in with_arrays}
        needs = before | (compiled if distributed else compiled - {"compile distributed"})
        steps[f"data/{name}.parquet"] = Step(partial(make_table, name, section, **how), needs)
        before.add(f"data/{name}.parquet")
    for notebook in (*sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb")), RUNNER):
        code = "".join(cell.source for cell in nbformat.read(notebook, as_version=4).cells if cell.cell_type == "code")
        read = {f"data/{name}.parquet" for name in tables if re.search(rf"""["'/]{re.escape(name)}["'.]""", code)}
        steps[f"notebooks/{notebook.name}"] = Step(partial(make_chapter, notebook), compiled | read)
    return steps


def run_steps(steps: dict[str, Step], at_once: int) -> None:
    """Start the first steps that are ready, in threads: the work itself is done by workers and kernels."""
    waiting, done, started = dict(steps), set[str](), time.monotonic()
    running: dict[Future[list[str]], str] = {}
    with ThreadPoolExecutor(at_once) as threads:
        while waiting or running:
            for name in [name for name, step in waiting.items() if step.needs <= done][: at_once - len(running)]:
                running[threads.submit(waiting.pop(name).work)] = name
            finished = wait(running, QUIET_SECONDS, FIRST_COMPLETED).done
            clock = f"{time.monotonic() - started:4.0f} s"
            if not finished:
                print(f"        {clock}  working on {', '.join(running.values())}", flush=True)
            for future in finished:
                name = running.pop(future)
                if error := future.exception():
                    print(f"{name} failed; waiting for the steps under way", file=sys.stderr, flush=True)
                    raise error
                done.add(name)
                said = [line.replace(f"{ROOT}{os.sep}", "") for line in future.result()]
                lines = said if any(name in line for line in said) else [name, *said]
                print(f"[{len(done):2}/{len(steps)}] {clock}  " + f"\n{'':18}".join(lines), flush=True)


def study(scheduler: str) -> None:
    """Every table and every notebook."""
    os.environ["D2D_SAVE_FIGURES"] = "1"
    warnings.filterwarnings("ignore", "in .* rows not every cellular user")  # the chapters count these drops
    steps, cores = steps_of_study(scheduler), loky.cpu_count()
    print(f"{len(steps)} steps on {cores} cores: compiling, then tables, then notebooks", flush=True)
    run_steps(steps, cores + 1 if cores > 1 else 1)  # one more, so that no core idles while a kernel starts
    print("The figures are in figures/")


def own_grid(args: argparse.Namespace) -> None:
    """A user's grid, under a name of its own."""
    settings, vary = _assignments("SET", args.set), _assignments("VARY", args.vary)
    words = " ".join(
        [f"radii {args.radii} pairs {args.pairs} drops {args.drops} {args.schemes}", *args.set, *args.vary]
    )
    name = re.sub(r"[^\w.-]+", "_", words)
    name = name if len(name) <= 200 else f"{name[:190]}_{sha256(words.encode()).hexdigest()[:8]}"
    parameters = {"radii_m": args.radii, "pair_counts": args.pairs, "drops": args.drops, "schemes": args.schemes}
    parameters |= {"settings": settings, "vary": vary, "name": f"sweeps/{name}", "scheduler": args.scheduler}
    print(f"Sweeping {words} ...", flush=True)
    headless.run(RUNNER, "own_sweep", {key: value for key, value in parameters.items() if value is not None})


def _assignments(what: str, words: list[str]) -> dict[str, Any]:
    """From KEY=VALUE words, where commas make a list."""
    values: dict[str, Any] = {}
    for word in words:
        key, _, text = word.partition("=")
        if not key or not text or key in values:
            sys.exit(
                f"{what} takes words such as beta=0.2 or weights=1,2, each key once and no spaces within: {word!r}"
            )
        values[key] = f"[{text}]" if "," in text else text
    return values


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", default="")
    parser.add_argument("--drops", type=int)
    for flag in ("--radii", "--pairs", "--schemes"):
        parser.add_argument(flag)
    for flag in ("--set", "--vary"):
        parser.add_argument(flag, action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    os.chdir(NOTEBOOKS)  # where the kernels run
    try:
        if arguments.radii is None:
            study(arguments.scheduler)
        else:
            own_grid(arguments)
    except (headless.NotebookError, SweepError) as error:
        sys.exit(str(error))
