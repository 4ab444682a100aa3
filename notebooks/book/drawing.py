"""Laying out and showing the chapters' figures."""

import os
import textwrap
from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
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

CAPTION_POINTS = 7.5
CAPTION_LINE_IN = 0.13
CAPTION_LETTERS_PER_IN = 17

RIGHT_TAIL = 0.001  # the most of a curve's users that a cut axis leaves out on the right
AXIS_MARGIN = 0.02  # of a cut axis's length, so that a step at its very end stays in sight


def panels(rows: int = 1, columns: int = 1, height_in: float = 2.5, **options: Any) -> tuple[Figure, Any]:
    """`plt.subplots`, one journal column wide for one column of panels, and a page wide for several."""
    width_in = COLUMN_IN if columns == 1 else PAGE_IN
    return plt.subplots(rows, columns, figsize=(width_in, height_in), **options)


def cdfs(table: pd.DataFrame, value: str, left_tail: float = 0, caption: str = "") -> Figure:
    """The distribution of an array column, in a panel for each radius and pair count.

    The axis may leave out the lowest `left_tail` of each curve's users. The caption then says what it leaves out.
    """
    points = table.groupby(["d2d_radius_m", "n_pairs"])
    columns = 2 if len(points) % 2 == 0 else 1  # so that no row is half empty
    rows = len(points) // columns
    height_in = LEGEND_AND_LABELS_IN + PANEL_HEIGHT_IN * rows
    figure, _ = panels(rows, columns, height_in, sharex=True, sharey=True)

    for ax, (point, drops) in zip(figure.axes, points, strict=True):
        radius_m, n_pairs = point
        plots.cdf(drops, value, ax, legend=False)
        ax.set_title(f"{n_pairs} pairs, radius {radius_m:g} m")
        ax.label_outer()

    cut_off = _cut_tails(figure, table, value, left_tail) if left_tail else ""
    _add_caption(figure, [caption, cut_off])
    return figure


def _cut_tails(figure: Figure, table: pd.DataFrame, value: str, left_tail: float) -> str:
    """Narrow the panels' shared axis. Return a sentence on what it leaves out, or "" if that is nothing."""
    by_curve = table.dropna(subset=value).groupby(["d2d_radius_m", "n_pairs", "scheme"])[value]
    curves = [np.concatenate(drops.to_list()) for _, drops in by_curve]
    if not curves:
        return ""

    least = min(np.quantile(users, left_tail, method="lower") for users in curves)
    most = max(np.quantile(users, 1 - RIGHT_TAIL, method="higher") for users in curves)
    if not -np.inf < least < most < np.inf:  # an axis needs two different, finite ends
        return ""
    margin = AXIS_MARGIN * (most - least)
    left, right = figure.axes[0].set_xlim(least - margin, most + margin)

    hidden = {
        "left": max(np.mean(users < left) for users in curves),
        "right": max(np.mean(users > right) for users in curves),
    }
    sides = [f"{_percent_rounded_up(part)} on the {side}" for side, part in hidden.items() if part]
    if not sides:
        return ""
    return f"The axis is cut. Of each curve's users, it hides at most {' and '.join(sides)}."


def _percent_rounded_up(fraction: float | np.floating) -> str:
    """A percentage with one decimal. It is rounded up, so that "at most" before it is true."""
    return f"{np.ceil(1000 * fraction) / 1000:.1%}"


def _add_caption(figure: Figure, paragraphs: list[str]) -> None:
    """Write under the panels, and make the figure taller by as much."""
    letters_per_line = int(CAPTION_LETTERS_PER_IN * figure.get_figwidth())
    lines = [line for text in paragraphs for line in textwrap.wrap(text, letters_per_line)]
    if lines:
        figure.supxlabel("\n".join(lines), fontsize=CAPTION_POINTS)
        figure.set_figheight(figure.get_figheight() + CAPTION_LINE_IN * len(lines))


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
