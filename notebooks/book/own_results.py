"""Where sweep.ipynb may store a result, and telling the user about it."""

import os
import re
import sys
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from d2dlib._atomic import check_outputs

ROOT = Path(__file__).resolve().parents[2]


def study() -> dict[str, Any]:
    """The sections of study.toml."""
    return tomllib.loads((ROOT / "notebooks" / "study.toml").read_text(encoding="utf-8"))


def paths(name: object) -> list[Path]:
    """data/NAME.parquet, figures/NAME.png and figures/NAME.pdf, unless one of them leads to a file of the study."""
    wanted = [ROOT / "data" / f"{name}.parquet", *(ROOT / "figures" / f"{name}.{kind}" for kind in ("png", "pdf"))]
    check_outputs(wanted, [])
    if taken := next(filter(_is_the_studys, wanted), None):
        raise ValueError(
            f"the name {name!r} leads to {os.path.realpath(taken)}, which belongs to the study: only `make figures` "
            f"writes it. Choose another name, such as sweeps/{Path(str(name)).name}"
        )
    return wanted


def say(line: str) -> None:
    """Print in the notebook, and on the terminal too, where papermill shows nothing of a notebook's output."""
    line = line.replace(f"{ROOT}{os.sep}", "")
    print(f"{line}\n", end="", flush=True)  # in one piece, since threads may say it
    if sys.stdout is not sys.__stdout__:
        terminal = 1
        with suppress(OSError):  # a kernel that has taken over descriptor 1 gives the terminal's here
            terminal = sys.stdout.fileno()
        with suppress(OSError):
            os.write(terminal, f"\n{line}\n".encode())


@contextmanager
def warnings_on_terminal() -> Iterator[None]:
    """`say` the warnings of a block."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        yield


def _is_the_studys(path: Path) -> bool:
    """The study has a table for each section of study.toml, and figures that start with their chapter's number."""
    target, files = Path(os.path.realpath(path)), [ROOT / "data" / f"{name}.parquet" for name in study()]
    files += (file for kept in ("data/*.csv", "data/example/*", "figures/[0-9][0-9]_*") for file in ROOT.glob(kept))
    if re.match(r"\d\d_", target.name):
        files.append(ROOT / "figures" / target.name)
    return any(
        file.resolve() == target or (file.exists() and target.exists() and file.samefile(target)) for file in files
    )
