"""Results as the command shows them: text, JSON and a figure."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from ..result import Allocation
from ..stats import swept_columns


def as_text(result: Allocation) -> str:
    """A summary for a person."""
    n, bound = result.network.n_pairs, result.upper_bound
    gap = "no upper bound" if bound is None else f"upper bound {bound:.4f}, gap {max(bound - result.score, 0):.4f}"
    reused = result.shares.groupby("pair")["cellular"].agg(" ".join)
    pairs = result.pairs.drop(columns="n_channels")
    pairs = pairs.assign(
        served=pairs["served"].map({True: "yes", False: "no"}), reuses=pairs["pair"].map(reused).fillna("-")
    )
    channels = result.channels[["cellular", "rate_alone_mbps", "rate_mbps", "utility_loss", "beta", "n_pairs"]]
    heading = (
        f"{result.scheme}: {result.served.sum()} of {n} pairs served, {result.d2d_rate_mbps.sum():.2f} Mbit/s in all\n"
        f"score {result.score:.4f}, {gap}"
    )
    return "\n\n".join([heading, *(_aligned(table) for table in (pairs, channels) if len(table))])


def as_json(result: Allocation) -> str:
    """Everything, for a program. A value that is not finite is null."""

    def records(table: pd.DataFrame) -> list[dict[str, Any]]:
        return [
            {
                key: None if isinstance(value, float) and not math.isfinite(value) else value
                for key, value in row.items()
            }
            for row in table.to_dict("records")
        ]

    top = {"scheme": result.scheme, "score": result.score, "upper_bound": result.upper_bound}
    tables = {name: records(getattr(result, name)) for name in ("pairs", "channels", "shares")}
    return json.dumps(top | tables, indent=2, allow_nan=False)


def plot_allocation(result: Allocation, stem: Path) -> None:
    """The spectrum and the utilities, and the map if there are positions."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from .. import plots

    top = "utilities" if result.network.bs_xy_m is None else "map"
    layout: Any = [[top, "utilities"], ["spectrum", "spectrum"]]
    with mpl.rc_context(plots.STYLE):
        figure = Figure(figsize=(7.16, 6))
        for kind, ax in figure.subplot_mosaic(layout, height_ratios=[3, 2]).items():
            result.plot(ax, kind)
        figure.suptitle(f"{result.scheme}: score {result.score:.2f}")
        plots.save_figure(figure, stem)


def plot_sweep(table: pd.DataFrame, stem: Path) -> None:
    """The score and the share of pairs served, along the first axis of the grid."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from .. import plots

    x = [*swept_columns(table), "scheme"][0]
    with mpl.rc_context(plots.STYLE):
        figure = Figure(figsize=(7.16, 3.2))
        for ax, value in zip(figure.subplots(1, 2), ("score_per_pair", "served_fraction"), strict=True):
            plots.curves(table, x, value, ax, legend=False)
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
        plots.save_figure(figure, stem)


def _aligned(table: pd.DataFrame) -> str:
    """Names to the left, numbers to the right."""
    columns = []
    for name, values in table.items():
        cells = [name, *(f"{value:.3f}" if isinstance(value, float) else str(value) for value in values)]
        align, width = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust, max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
