"""What the notebooks share: the house style, the stored tables, and showing and saving figures."""

import inspect
import math
import os
import re
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from d2dlib import Scenario, load_sweep, plots
from d2dlib.sweeps.provenance import study_digests

from . import sections
from .own_results import ROOT as ROOT
from .own_results import study

COLUMN_IN, PAGE_IN = 3.5, 7.16  # widths in a two-column journal

plt.rcParams.update(plots.STYLE | {"figure.dpi": 120})
plt.ioff()
pd.set_option("display.width", 200, "display.max_columns", 20, "display.max_colwidth", 200)


def table(name: str, **changes: Any) -> pd.DataFrame:
    """One of the tables that study.toml describes; with other values than the study's, it is computed and not kept.

    A stored table says so if the paper's modules have changed since it was made.
    """
    section = study()[name]
    studied = sections.DEFAULTS | {"beta": 0.5, "d2d_power_dbm": Scenario.d2d_power_dbm} | section
    own = {key: value for key, value in changes.items() if sections.listed(value) != sections.listed(studied[key])}
    if not own:
        stored = load_sweep(ROOT / "data" / f"{name}.parquet")
        if edited := dict(study_digests().items() - stored.attrs.get("paper", {}).items()):
            print(
                f"OUT OF DATE: the stored table {name!r} was not made by {', '.join(sorted(edited))} as they are now. "
                "Run `make figures` to compute it again."
            )
        return stored
    os.environ.pop("D2D_SAVE_FIGURES", None)  # what follows is not the study's either
    print(f"Computing the table {name!r} for {own}. The text describes the defaults.")
    return sections.compute(section | own, progress=True)


def parameters(namespace: dict[str, Any]) -> dict[str, Any]:
    """The values of a chapter's parameters cell, from its ``globals()``; a name that it does not know is an error."""
    return sections.parameters(namespace, ("beta", "d2d_power_dbm", "pair_counts", "radii_m", "drops"))


def source(*functions: Callable[..., Any]) -> Markdown:
    """The library's own lines, without their docstrings."""
    texts = (re.sub(r'(?s)\n +r?""".*?"""', "", inspect.getsource(function), count=1) for function in functions)
    return Markdown("```python\n" + "\n\n".join(texts) + "```")


def panels(rows: int = 1, columns: int = 1, height_in: float = 2.5, **options: Any) -> tuple[Figure, Any]:
    """A figure one column wide for a single panel, and a page wide for several."""
    return plt.subplots(rows, columns, figsize=(COLUMN_IN if columns == 1 else PAGE_IN, height_in), **options)


def cdfs(table: pd.DataFrame, value: str) -> Figure:
    """The distribution of an array column, in a panel for each radius and pair count."""
    points = table.groupby(["d2d_radius_m", "n_pairs"])
    columns = math.gcd(len(points), 2)  # so that no row is half empty
    rows = len(points) // columns
    figure, _ = panels(rows, columns, 0.6 + 2 * rows, sharex=True, sharey=True)
    for ax, ((radius_m, n_pairs), drawn) in zip(figure.axes, points, strict=True):
        plots.cdf(drawn, value, ax, legend=False).set_title(f"{n_pairs} pairs, {radius_m:g} m")
        ax.label_outer()
    return figure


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


def fraction_lost(whole: pd.Series, kept: pd.Series) -> pd.Series:
    """From two measures of the same drops, a value for each drop whose mean is 1 - mean(kept) / mean(whole).

    This is the ratio's linearisation, so `summarize` gives the ratio's interval too.
    """
    ratio = kept.mean() / whole.mean()
    return 1 - ratio - (kept - ratio * whole) / whole.mean()


def interval(summary: pd.DataFrame, digits: int = 3, factor: float = 1) -> pd.Series:
    """Rows of `summarize` or `paired_difference` as "mean ± half the 95% interval", indexed by their groups."""
    groups = list(summary.loc[:, :"mean"])[:-1]
    rows = factor * (summary.set_index(groups) if groups else summary)
    return rows["mean"].combine(rows["high"], lambda mean, high: f"{mean:z.{digits}f} ± {high - mean:.{digits}f}")
