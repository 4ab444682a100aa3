"""Laying out and showing the chapters' figures."""

import os
from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from d2dlib import plots

from . import paper_run
from .project import FIGURES

# Widths in a two-column journal
COLUMN_IN = 3.5
PAGE_IN = 7.16

PANEL_HEIGHT_IN = 2
LEGEND_AND_LABELS_IN = 0.6


def panels(rows: int = 1, columns: int = 1, height_in: float = 2.5, **options: Any) -> tuple[Figure, Any]:
    """`plt.subplots`, one journal column wide for one column of panels, and a page wide for several."""
    width_in = COLUMN_IN if columns == 1 else PAGE_IN
    return plt.subplots(rows, columns, figsize=(width_in, height_in), **options)


def cdfs(table: pd.DataFrame, value: str) -> Figure:
    """The distribution of an array column, in a panel for each radius and pair count."""
    points = table.groupby(["d2d_radius_m", "n_pairs"])
    columns = 2 if len(points) % 2 == 0 else 1  # so that no row is half empty
    rows = len(points) // columns
    height_in = LEGEND_AND_LABELS_IN + PANEL_HEIGHT_IN * rows
    figure, _ = panels(rows, columns, height_in, sharex=True, sharey=True)

    for ax, (point, drops) in zip(figure.axes, points, strict=True):
        radius_m, n_pairs = point
        plots.cdf(drops, value, ax, legend=False)
        ax.set_title(f"{n_pairs} pairs, {radius_m:g} m")
        ax.label_outer()
    return figure


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels, above them. It has each label once."""
    lines_by_label: dict[str, Any] = {}
    for ax in figure.axes:
        lines, labels = ax.get_legend_handles_labels()
        lines_by_label.update(zip(labels, lines, strict=True))
    figure.legend(lines_by_label.values(), lines_by_label.keys(), loc="outside upper center", ncols=columns)


def letter(figure: Figure) -> None:
    """Put (a), (b), ... above the left corner of each panel, in reading order."""
    for name, ax in zip(ascii_lowercase, figure.axes, strict=False):
        ax.set_title(f"({name})", loc="left", fontweight="bold")


def show(figure: Figure, name: str | None = None) -> None:
    """Display a figure. Only `make figures` and `make paper` also write it, so exploring overwrites nothing."""
    scratch = paper_run.folder()
    if name and scratch:
        plots.save_figure(figure, scratch / name)
    elif name and os.environ.get("D2D_SAVE_FIGURES"):
        plots.save_figure(figure, FIGURES / name)
    display(figure)
    plt.close(figure)
