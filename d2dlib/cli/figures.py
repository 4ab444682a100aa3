"""The figure that each command writes. This module loads Matplotlib, so a command imports it only to draw."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from ..allocation.result import Allocation
from ..plots import STYLE, curves, save_figure
from ..sweeps.stats import swept_columns

WIDTH_INCHES = 7.16  # both columns of a journal's page


@rc_context(STYLE)
def plot_allocation(result: Allocation, stem: Path) -> None:
    """The spectrum and the utilities, and the map if there are positions."""
    top_left = "utilities" if result.network.bs_xy_m is None else "map"
    layout: Any = [[top_left, "utilities"], ["spectrum", "spectrum"]]  # a name that repeats makes one wide panel
    figure = Figure((WIDTH_INCHES, 6))
    for kind, ax in figure.subplot_mosaic(layout, height_ratios=[3, 2]).items():
        result.plot(ax, kind)
    figure.suptitle(f"{result.scheme}: {result.network.scoring.label} {result.score:.2f}")
    save_figure(figure, stem)


@rc_context(STYLE)
def plot_sweep(table: pd.DataFrame, stem: Path) -> None:
    """The score and the share of pairs served, along the first axis of the grid."""
    swept = swept_columns(table)
    x = swept[0] if swept else "scheme"
    figure = Figure((WIDTH_INCHES, 3.2))
    for value, ax in figure.subplot_mosaic([["score_per_pair", "served_fraction"]]).items():
        curves(table, x, value, ax, legend=False)
    # Both panels have the same curves, so the last one's legend serves for the figure.
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    save_figure(figure, stem)
