"""`make figures` and `make sweep`: run the notebooks headless through papermill."""

import argparse
import logging
import os
import re
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import nbformat
import papermill

NOTEBOOKS = Path(__file__).resolve().parent
ROOT = NOTEBOOKS.parent
RUNNER = NOTEBOOKS / "sweep.ipynb"


def run(notebook: Path, name: str, parameters: dict[str, Any] | None = None) -> Any:
    """Execute a copy under build/, so that a failure leaves the notebook as it was."""
    copy = ROOT / "build" / f"{name}.ipynb"
    copy.parent.mkdir(exist_ok=True)
    try:
        return papermill.execute_notebook(
            notebook, copy, parameters, cwd=NOTEBOOKS, progress_bar=False, request_save_on_cell_execute=False,
            extra_arguments=["--log-level=ERROR"],
        )  # fmt: skip
    except papermill.PapermillExecutionError as error:
        sys.exit(f"\n{error.ename}: {error.evalue}\nThe failed run is in {copy.relative_to(ROOT)}")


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


def study(scheduler: str) -> None:
    """Every table, then every notebook."""
    os.environ["D2D_SAVE_FIGURES"] = "1"
    tables = tomllib.loads((NOTEBOOKS / "study.toml").read_text(encoding="utf-8"))
    chapters = sorted(NOTEBOOKS.glob("*.ipynb"))
    steps: list[str | Path] = [*tables, *(path for path in chapters if re.match(r"\d\d_", path.name) or path == RUNNER)]
    started = time.monotonic()
    for number, step in enumerate(steps, start=1):
        title = step.name if isinstance(step, Path) else f"data/{step}.parquet"
        print(f"[{number:2}/{len(steps)}] {title:<32}", end="", flush=True)
        if isinstance(step, Path):
            store_outputs(step, run(step, step.stem))
        else:
            run(RUNNER, step, tables[step] | {"name": step, "scheduler": scheduler, "plot": False})
        print(f"done at {time.monotonic() - started:.0f} s")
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
    logging.getLogger("papermill").setLevel(logging.ERROR)
    if arguments.radii is None:
        study(arguments.scheduler)
    else:
        own_grid(arguments)
