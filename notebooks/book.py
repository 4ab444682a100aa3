"""What the notebooks share: the house style, the stored tables, and showing and saving figures."""

import os
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from d2dlib import load_sweep, plots

ROOT = Path(__file__).resolve().parent.parent
COLUMN_IN, PAGE_IN = 3.5, 7.16  # widths in a two-column journal

plt.rcParams.update(plots.STYLE | {"figure.dpi": 120})
plt.ioff()
pd.set_option("display.width", 200, "display.max_columns", 20, "display.max_colwidth", 200)


def table(name: str) -> pd.DataFrame:
    """One of the tables that study.toml describes."""
    return load_sweep(ROOT / "data" / f"{name}.parquet")


def panels(rows: int = 1, columns: int = 1, height_in: float = 2.5, **options: Any) -> tuple[Figure, Any]:
    """A figure one column wide for a single panel, and a page wide for several."""
    return plt.subplots(rows, columns, figsize=(COLUMN_IN if columns == 1 else PAGE_IN, height_in), **options)


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels, above them."""
    entries = {label: line for ax in figure.axes for line, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def show(figure: Figure, name: str | None = None) -> None:
    """Display a figure. Only `make figures` also writes it to figures/, so exploring overwrites nothing."""
    if name and os.environ.get("D2D_SAVE_FIGURES"):
        plots.save_figure(figure, ROOT / "figures" / name)
    display(figure)
    plt.close(figure)


def interval(summary: pd.DataFrame, digits: int = 3, factor: float = 1) -> pd.Series:
    """Rows of `summarize` or `paired_difference` as "mean ± half the 95% interval", indexed by their groups."""
    rows = summary.set_index(list(summary.columns[:-5])) if summary.shape[1] > 5 else summary
    mean, half = factor * rows["mean"], factor * (rows["high"] - rows["mean"])
    return pd.Series([f"{m:z.{digits}f} ± {h:.{digits}f}" for m, h in zip(mean, half, strict=True)], rows.index)


def listed(value: Any) -> list[Any]:
    """A list from what papermill may pass for one: a list, one value, or text such as "10 20" or "[10, 20]"."""
    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple) else [value]
    items: list[Any] = [word.strip("'\"") for word in value.strip("[] ").replace(",", " ").split()]
    for kind in (int, float):
        try:
            return [kind(item) for item in items]
        except ValueError:
            continue
    return items
