"""Where the study's files are."""

import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = ROOT / "notebooks"
DATA = ROOT / "data"
FIGURES = ROOT / "figures"
BUILD = ROOT / "build"
SWEEP_NOTEBOOK = NOTEBOOKS / "sweep.ipynb"


def study() -> dict[str, Any]:
    """The sections of study.toml, by the name of the table that each describes."""
    return tomllib.loads((NOTEBOOKS / "study.toml").read_text(encoding="utf-8"))
