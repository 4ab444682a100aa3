"""Results as the command shows them: text, JSON and a figure."""

import json
import math
import sys
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from .. import _checks as check
from ..allocation.result import Allocation
from ..cell.frames import decibels
from ..files.export import TABLES
from ..files.tables.gains import origin_of
from ..sweeps.stats import scoring_of, swept_columns


def show(text: str, file: TextIO | None = None) -> None:
    """Print, also where the terminal's encoding lacks some of a user's characters."""
    encoding = (file or sys.stdout).encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=file)


def as_text(result: Allocation) -> str:
    """A summary for a person."""
    network, bound, pairs = result.network, result.upper_bound, result.pairs
    gap = "no upper bound" if bound is None else f"upper bound {bound:.4f}, gap {max(bound - result.score, 0):.4f}"
    heading = [
        f"{result.scheme}: {result.served.sum()} of {network.n_pairs} pairs served, "
        f"{result.d2d_rate_mbps.sum():.2f} Mbit/s in all",
        f"score {result.score:.4f}, {gap}",
        f"objective: {network.scoring.label}",
    ]
    for name, counts in _sources(result).items():
        what = {"gain_sources": "gains", "gain_sources_between_pairs": "gains between pairs"}[name]
        heading += [f"{what}: {', '.join(f'{n} {source}' for source, n in counts.items())}"] if counts else []
    unserved = pairs[~result.served].groupby("why_unserved", sort=False)["pair"]
    remarks = [f"{check.listing(ids)} not served: {why}" for why, ids in unserved]
    if (missed := np.flatnonzero(result.missed_target)).size:
        named = check.listing(network.cellular_ids[j] for j in missed)
        remarks.append(f"under their target even with no D2D, and so not reused: {named}")
    tables = [_pairs(result, pairs), *([_channels(result)] if network.has_cellular_users else [])]
    parts = ["\n".join(heading), *(_aligned(table) for table in tables if len(table)), "\n".join(remarks)]
    return "\n\n".join(filter(None, parts))


def _pairs(result: Allocation, pairs: pd.DataFrame) -> pd.DataFrame:
    """With the least SINR among each pair's shares, and whose channels those are."""
    network, held = result.network, result.share > 0
    least_sinr = np.where(held, result.sinr, np.inf).min(axis=1)
    owners = [check.listing((network.cellular_ids[j] for j in np.flatnonzero(row)), most=8) or "-" for row in held]
    table = pairs.drop(columns=["n_channels", "why_unserved", *["weighted_rate_mbps"] * network.scoring.linear])
    return table.assign(
        served=pairs["served"].map({True: "yes", False: "no"}),
        least_sinr_db=np.where(held.any(axis=1), decibels(least_sinr), np.nan),
        **{"reuses" if network.has_cellular_users else "channels": owners},
    )


def _channels(result: Allocation) -> pd.DataFrame:
    margins = ["utility_loss", "beta"] if np.isfinite(result.beta).any() else []
    return result.channels[
        ["cellular", "total_power_dbm", "sinr_db", "rate_alone_mbps", "rate_mbps", *margins, "n_pairs"]
    ]


def _sources(result: Allocation) -> dict[str, dict[str, int] | None]:
    origin = origin_of(result.network)
    between = origin.sources_between_pairs() if origin and result.simultaneous else None
    return {"gain_sources": result.network.gain_sources, "gain_sources_between_pairs": between}


def as_json(result: Allocation) -> str:
    """Everything, for a program. A value that is not finite is null."""

    def finite(row: dict[Any, Any]) -> dict[str, Any]:
        return {key: None if isinstance(one, float) and not math.isfinite(one) else one for key, one in row.items()}

    top = {"scheme": result.scheme, "score": result.score, "upper_bound": result.upper_bound}
    about = {"objective": result.network.objective, "scoring": result.network.scoring.label, **_sources(result)}
    tables = {name: [finite(row) for row in getattr(result, name).to_dict("records")] for name in TABLES}
    return json.dumps(finite(top) | about | tables, indent=2, allow_nan=False)


def sweep_as_text(table: pd.DataFrame, summary: pd.DataFrame) -> str:
    """The means of a sweep, and what they are of."""
    means = summary.to_string(index=False, float_format="{:.4g}".format)
    objective = " or ".join(scoring_of(table).unique())
    return f"{means}\n\nobjective: {objective}. low and high bound the mean score per pair with 95% confidence"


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
        figure.suptitle(f"{result.scheme}: {result.network.scoring.label} {result.score:.2f}")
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
        digits = 1 if name.endswith(("_db", "_dbm")) else 3
        cells = [name, *("-" if pd.isna(v) else f"{v:z.{digits}f}" if isinstance(v, float) else str(v) for v in values)]
        align, width = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust, max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
