"""The look of the figures: sized for a two-column journal, and told apart by dash and marker as well as colour."""

import itertools
import re
from collections.abc import Collection
from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from .._atomic import StrPath, replacing
from ..schemes import SCHEMES

BLUE = "#0173b2"
RED = "#d55e00"
# From seaborn's and Paul Tol's palettes for colour-blind readers. Schemes take them in the catalogue's order.
_COLOURS = [
    BLUE,
    RED,
    "#949494",
    "#029e73",
    "#cc78bc",
    "#332288",
    "#56b4e9",
    "#bbaa33",
    "#333333",
    "#882255",
    "#e69f00",
    "#117733",
    "#8c613c",
]
_LOOKS: dict[str, Any] = {
    "color": _COLOURS,
    "linestyle": ("-", "--", ":", "-.", (0, (8, 1.5)), (0, (2, 2)), (0, (3, 1, 1, 1, 1, 1))),
    "marker": "osD^vP<X*h>dp",
}
_PAPER_SCHEMES = 2  # the catalogue starts with them
LIMIT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.7}  # the look of a line that marks a limit

STYLE: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8,
    "axes.grid": True,
    "grid.color": "0.92",
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans"],
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "patch.force_edgecolor": False,
    "figure.figsize": (3.5, 2.6),
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}
"""For ``matplotlib.rcParams.update`` or ``matplotlib.rc_context``."""


def scheme_style(scheme: str | int) -> dict[str, Any]:
    """The colour, dash and marker of a built-in scheme, or of the n-th curve, as keywords for ``ax.plot``."""
    number = SCHEMES.index(scheme) if isinstance(scheme, str) else scheme
    style = {keyword: choices[number % len(choices)] for keyword, choices in _LOOKS.items()}
    if number < _PAPER_SCHEMES:  # other schemes land on top of these, so their markers are large and hollow
        style.update(fillstyle="none", markersize=5.5)
    return style


def styles_for(labels: Collection[Any]) -> dict[Any, dict[str, Any]]:
    """Built-in schemes keep their own style in every figure; other labels take the ones left over."""
    taken = {SCHEMES.index(label) for label in labels if label in SCHEMES}
    first = _PAPER_SCHEMES if taken else 0  # beside built-in schemes, nothing else may look like the paper's
    spare = (number for number in itertools.count(first) if number not in taken)
    return {label: scheme_style(label if label in SCHEMES else next(spare)) for label in labels}


def save_figure(figure: Figure, stem: StrPath) -> None:
    """Write `stem`.png and `stem`.pdf, with no date or version in them, so that equal figures give equal files."""
    metadata_by_format = {"png": {"Software": None}, "pdf": {"CreationDate": None}}
    for suffix, metadata in metadata_by_format.items():
        with replacing(f"{stem}.{suffix}") as file:
            figure.savefig(file, format=suffix, dpi=250, metadata=metadata)


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is None:
        _, ax = plt.subplots(layout="constrained")
    return ax


def literal(text: object) -> str:
    """Users' text, kept from being read as a formula or, for a leading underscore, hidden from a legend."""
    return re.sub("^_", " _", str(text).replace("$", r"\$"))


def legend_above(ax: Axes, columns: int = 2) -> Axes:
    """Add a legend that covers no data, and return the axes."""
    ax.legend(loc=(0, 1.01), ncols=columns, frameon=False, handlelength=1.8, columnspacing=1)
    return ax
