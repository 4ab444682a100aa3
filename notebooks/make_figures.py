"""`make figures` and `make sweep`: run the notebooks headless through papermill."""

import argparse
import os
import re
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nbformat
import papermill
from traitlets.config import Config

from d2dlib import Scenario, allocate

NOTEBOOKS = Path(__file__).resolve().parent
ROOT = NOTEBOOKS.parent
RUNNER = NOTEBOOKS / "sweep.ipynb"


def run(notebook: Path, name: str, parameters: dict[str, Any] | None = None) -> Any:
    """Execute a copy under build/, so that a failure leaves the notebook as it was."""
    copy = ROOT / "build" / f"{name}.ipynb"
    copy.parent.mkdir(exist_ok=True)
    quiet = {"progress_bar": False, "request_save_on_cell_execute": False, "extra_arguments": ["--log-level=CRITICAL"]}
    with tempfile.TemporaryDirectory() as sockets:  # kernels that start together can collide on TCP ports
        config = Config({"KernelManager": {"transport": "ipc", "ip": f"{sockets}/kernel"}})
        try:
            return papermill.execute_notebook(notebook, copy, parameters, cwd=NOTEBOOKS, config=config, **quiet)
        except papermill.PapermillExecutionError as error:
            sys.exit(f"{error.ename}: {error.evalue}\nThe failed run is in {copy.relative_to(ROOT)}")


def store_outputs(notebook: Path, executed: Any) -> None:
    """Put the fresh outputs into the notebook, without what differs from run to run."""
    stored = nbformat.read(notebook, as_version=4)
    for cell, fresh in zip(stored.cells, executed.cells, strict=True):
        if cell.cell_type == "code":
            cell.execution_count, cell.outputs = fresh.execution_count, []
            for output in fresh.outputs:
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
                if output.output_type == "stream" and cell.outputs and cell.outputs[-1].get("name") == output.name:
                    cell.outputs[-1].text += output.text
                else:
                    cell.outputs.append(output)
    nbformat.write(stored, notebook)


def make_table(name: str, parameters: dict[str, Any]) -> str:
    """One section of study.toml."""
    run(RUNNER, name, parameters | {"name": name, "plot": False})
    return f"data/{name}.parquet"


def make_chapter(notebook: Path) -> str:
    """One notebook and its figures."""
    store_outputs(notebook, run(notebook, notebook.stem))
    return f"notebooks/{notebook.name}"


def study(scheduler: str) -> None:
    """Every table, then every notebook: two at a time, so that no core idles while a kernel starts."""
    os.environ["D2D_SAVE_FIGURES"] = "1"
    tables = tomllib.loads((NOTEBOOKS / "study.toml").read_text(encoding="utf-8"))
    sections = [section | {"scheduler": scheduler} for section in tables.values()]
    chapters = [*sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb")), RUNNER]
    started, total = time.monotonic(), len(tables) + len(chapters)
    print(f"Computing {len(tables)} tables and running {len(chapters)} notebooks", flush=True)
    for scheme in ("centralized", "distributed", "admm"):  # compile once, not in every worker
        allocate(Scenario().draw(), scheme)

    with ProcessPoolExecutor(2, get_context("spawn")) as pool:

        def made() -> Iterator[str]:
            yield from pool.map(make_table, tables, sections)
            yield from pool.map(make_chapter, chapters)

        for number, name in enumerate(made(), start=1):
            print(f"[{number:2}/{total}] {time.monotonic() - started:4.0f} s  {name}", flush=True)
    print("The figures are in figures/")


def own_grid(args: argparse.Namespace) -> None:
    """A user's grid, under a name of its own."""
    words = f"radii {args.radii} pairs {args.pairs} drops {args.drops} {args.schemes}"
    name = re.sub(r"[^\w.-]+", "_", words)[:200]
    parameters = {"radii_m": args.radii, "pair_counts": args.pairs, "drops": args.drops, "schemes": args.schemes}
    print(f"Sweeping {words} ...", flush=True)
    run(RUNNER, "own_sweep", parameters | {"name": f"sweeps/{name}", "scheduler": args.scheduler})
    print(f"data/sweeps/{name}.parquet\nfigures/sweeps/{name}.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", default="")
    parser.add_argument("--drops", type=int)
    for flag in ("--radii", "--pairs", "--schemes"):
        parser.add_argument(flag)
    arguments = parser.parse_args()
    if arguments.radii is None:
        study(arguments.scheduler)
    else:
        own_grid(arguments)
