"""Where a user's own results may go: anywhere but over a file of the study."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from d2dlib._atomic import check_outputs

from .project import ROOT, study

CHAPTER_NUMBER = r"\d\d_"  # how the name of each of the study's figures starts
OTHER_FILES_OF_THE_STUDY = ("data/*.csv", "data/example/*", "figures/[0-9][0-9]_*")


def paths(name: object) -> list[Path]:
    """data/NAME.parquet, figures/NAME.png and figures/NAME.pdf, unless one of them leads to a file of the study."""
    wanted = [ROOT / "data" / f"{name}.parquet", ROOT / "figures" / f"{name}.png", ROOT / "figures" / f"{name}.pdf"]
    check(wanted, f"the name {name!r}", advice=f"Choose another name, such as sweeps/{Path(str(name)).name}")
    return wanted


def check(wanted: Sequence[Path], choice: str, advice: str) -> None:
    """Raise a ValueError if a path cannot be written, or is the study's. `choice` is what led the user there."""
    check_outputs(wanted, inputs=[])
    for path in wanted:
        target = Path(os.path.realpath(path))
        if _belongs_to_the_study(target):
            raise ValueError(
                f"{choice} leads to {target}, which belongs to the study: only `make figures` writes it. {advice}"
            )


def _belongs_to_the_study(target: Path) -> bool:
    """Whether a path is one of the study's files. Its tables and numbered figures count even while missing."""
    files = [ROOT / "data" / f"{name}.parquet" for name in study()]
    for pattern in OTHER_FILES_OF_THE_STUDY:
        files += ROOT.glob(pattern)
    if re.match(CHAPTER_NUMBER, target.name):
        files.append(ROOT / "figures" / target.name)
    return any(_is_same_file(file, target) for file in files)


def _is_same_file(file: Path, target: Path) -> bool:
    if file.exists() and target.exists():
        return file.samefile(target)  # true of a hard link too
    return file.resolve() == target
