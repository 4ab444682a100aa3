"""How a chapter knows that `make paper` runs it, and where its results then go."""

import os
from pathlib import Path

import pandas as pd

VARIABLE = "D2D_PAPER_FOLDER"  # an environment variable, which the chapters' kernel inherits


def folder() -> Path | None:
    """The temporary folder of the `make paper` that is running this code, or None."""
    name = os.environ.get(VARIABLE)
    return Path(name) if name else None


def keep(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a table of text for the chapter to display. Under `make paper`, also write it as NAME.csv."""
    results = folder()
    if results:
        table.to_csv(results / f"{name}.csv", index_label="claim")
    return table
