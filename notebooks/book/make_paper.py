"""`make paper`: the paper's four figures and the verdicts on its claims, from the code as it is now."""

import argparse
import logging
import os
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
import papermill

from d2dlib import Scenario
from d2dlib import _checks as check
from d2dlib._atomic import announcing, replacing
from d2dlib.allocation.allocator import DEFAULT_BETA
from d2dlib.cell.scenario import SCENARIO_PARAMETERS
from d2dlib.cli.arguments import setting

from book import headless, own_results, paper_run
from book.project import NOTEBOOKS
from book.terminal import say

FIGURES = ("01_four_gains", "04_d2d_cdf", "05_cellular_cdf", "06_radius")  # each starts with its chapter's number
VERDICTS = "07_verdicts"
FILES = [*(f"{name}.png" for name in FIGURES), *(f"{name}.pdf" for name in FIGURES), f"{VERDICTS}.csv"]
SETTABLE = (*SCENARIO_PARAMETERS, "beta", "seed")
FEWEST_DROPS = 2  # that give a confidence interval


def main() -> None:
    arguments = read_command_line()
    out = Path(arguments.out).expanduser().absolute()
    try:
        drops = check.count("DROPS", arguments.drops, least=FEWEST_DROPS)
        settings = read_settings(arguments.settings)
        wanted = [out / name for name in FILES]
        own_results.check(wanted, f"OUT={arguments.out}", advice="Choose another folder, such as figures/paper")
    except (ValueError, TypeError, argparse.ArgumentTypeError) as error:
        sys.exit(str(error))

    say(f"Running the paper on {drops} drops with {' '.join(arguments.settings) or 'its own parameters'} ...")
    # The results wait in a temporary folder, so that a run that fails leaves OUT as it was.
    with tempfile.TemporaryDirectory() as scratch:
        run_chapters(settings | {"drops": drops}, Path(scratch))
        copy_results(Path(scratch), out)
    say("\n" + verdicts_as_text(out / f"{VERDICTS}.csv", drops))


def read_command_line() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, required=True)
    parser.add_argument("--out", required=True, help="the folder for the results")
    parser.add_argument("--set", dest="settings", action="append", default=[], metavar="KEY=VALUE")
    return parser.parse_args()


def read_settings(words: list[str]) -> dict[str, Any]:
    """The values of words such as "beta=0.2". A mistake is refused here, before any work."""
    settings = dict(setting(word) for word in words)
    if len(settings) < len(words):
        raise ValueError(f"SET takes each key once: {' '.join(words)}")
    for name in settings:
        check.choice("parameter", name, SETTABLE)

    check.number("beta", settings.get("beta", DEFAULT_BETA), least=0)
    with warnings.catch_warnings(action="ignore"):  # the chapters give these warnings
        Scenario(**{name: value for name, value in settings.items() if name in SCENARIO_PARAMETERS})
    return settings


def run_chapters(parameters: dict[str, Any], scratch: Path) -> None:
    """Run the chapters as one notebook, so that they share a kernel and its workers, which are slow to start."""
    logging.getLogger("papermill").setLevel(logging.ERROR)  # it calls unknown what a parameters cell does not list
    joined = nbformat.v4.new_notebook(metadata=headless.METADATA)
    for result in (*FIGURES, VERDICTS):
        joined.cells += cells_for(result, parameters)
        joined.cells.append(nbformat.v4.new_code_cell("%reset -f"))  # no chapter sees the variables of another
    path = scratch / "paper.ipynb"
    nbformat.write(joined, path)

    os.environ[paper_run.VARIABLE] = str(scratch)
    os.chdir(NOTEBOOKS)  # where the kernel runs
    executed = headless.run(path, "paper")
    print(headless.standard_error(executed), end="", file=sys.stderr)


def cells_for(result: str, parameters: dict[str, Any]) -> list[Any]:
    """The code of a result's chapter with these parameters, up to the cell that names the result."""
    number, _ = result.split("_", maxsplit=1)
    found = [path for path in sorted(NOTEBOOKS.glob(f"{number}_*.ipynb")) if result in path.read_text(encoding="utf-8")]
    if len(found) != 1:
        sys.exit(f"exactly one notebook {number}_*.ipynb must make {result}, but {len(found)} do")

    if result == "01_four_gains":  # a diagram, which no parameter changes
        parameters = {}
    chapter = papermill.execute_notebook(found[0], None, parameters, prepare_only=True)

    cells = []
    for cell in chapter.cells:
        if cell.cell_type == "code":
            cells.append(nbformat.v4.new_code_cell(cell.source))
            if f'"{result}"' in cell.source:
                return cells
    sys.exit(f"no cell of {found[0].name} makes {result}")


def copy_results(scratch: Path, out: Path) -> None:
    """Copy the figures and verdicts from the temporary folder to `out`, and name each on the terminal."""
    for name in FILES:
        with announcing(out / name, say=say), replacing(out / name) as file:
            file.write((scratch / name).read_bytes())


def verdicts_as_text(path: Path, drops: int) -> str:
    """Chapter 7's table, with its notes below it so that it fits a terminal."""
    table = pd.read_csv(path, index_col="claim", keep_default_na=False).rename_axis(None)
    lines = [table.drop(columns="note", errors="ignore").to_string(), ""]
    lines.append("In the first column, a percentage is a loss of utility, converted to a loss of rate.")
    lines.append("Any other number there is in units of utility. Chapter 7 explains the conversion and the criteria.")

    excluded = drops - table["drops"].min()
    if excluded:
        lines.append(f"Excluded: {excluded} of {drops} drops, in which a cellular user cannot reach the minimum rate.")
    if "note" in table:
        lines += [f"{claim}: {note}." for claim, note in table["note"].items() if note]
    return "\n".join(lines)


if __name__ == "__main__":
    main()
