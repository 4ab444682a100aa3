"""Pictures of a sweep's table, with 95% confidence bands over drops.

A band stops where its quantity does, so that of a fraction stays between 0 and 1.
A colour always stands for a scheme. Where other columns vary too, dash and marker tell their values apart.
"""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import _checks as check
from .._checks import Array, warn
from ..sweeps.stats import half_width, is_scored, scoring_of, summarize, swept_columns
from .labels import as_text, axis_label, legend_label
from .style import axes, literal, scheme_style, styles_for

_BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}
_MOST_TICKS = 8  # up to this many swept values get a tick each
_LOG_SCALE_RATIO = 8  # values that span this factor, such as 10, 20, 40 and 80, go on a logarithmic axis
_MOST_STEPS = 1001  # more steps in a distribution would not show, and would swell a PDF
_MOST_LABELS_INSIDE = 4  # a longer legend would cover curves

_FRACTIONS = (
    "served_fraction",
    "over_beta_fraction",
    "over_budget_fraction",
    "missed_target_fraction",
    "jain_fairness",
)
_NEVER_NEGATIVE = (
    "gap_per_pair",
    "d2d_throughput_mbps",
    "cellular_throughput_mbps",
    "total_throughput_mbps",
    "mean_power_mw",
    "cellular_loss",
    "mean_cellular_loss",
    "max_cellular_loss",
    "rounds_played",
    "values_up",
    "values_down",
    "fallbacks",
)


def curves(
    table: pd.DataFrame, x: str, value: str = "score_per_pair", ax: Axes | None = None, *, legend: bool = True
) -> Axes:
    """The mean of the column `value` against `x`: a curve for each scheme and each other swept value.

    `x` is a swept column, or "scheme". Values of it that are not all finite numbers stand side by side, with error
    bars. Raises ValueError for a column that the table lacks.
    """
    check.choice("swept column", x, ["scheme", *swept_columns(table)])
    is_numeric = pd.api.types.is_any_real_numeric_dtype(table[x])
    on_a_scale = is_numeric and np.isfinite(table[x]).all()  # a scale has no place for inf or None
    in_order = table.sort_values(x, kind="stable") if is_numeric else table

    ax = axes(ax)
    for rows, style in _rows_by_curve(in_order, value, along=[x]):
        summary = summarize(rows, value, by=x)
        mean = summary["mean"]
        low, high = _possible_interval(summary, value)
        places = summary[x] if on_a_scale else [literal(as_text(name)) for name in summary[x]]
        if on_a_scale and len(summary) > 1:
            ax.plot(places, mean, **style)
            ax.fill_between(places, low, high, color=style["color"], **_BAND)
        else:
            style["linestyle"] = ""
            ax.errorbar(places, mean, yerr=[mean - low, high - mean], capsize=2, **style)

    if on_a_scale:
        _tick_swept_values(ax, np.unique(table[x]))
    return _labelled(ax, axis_label(table, x), axis_label(table, value), legend)


def _possible_interval(summary: pd.DataFrame, column: str) -> tuple[pd.Series, pd.Series]:
    """The ends of each confidence interval, cut to the values that the column can take."""
    least = 0 if column in (*_FRACTIONS, *_NEVER_NEGATIVE) else -inf
    most = 1 if column in _FRACTIONS else inf

    # Rounding can leave a mean just outside the range, and its interval must still hold it.
    low = summary["low"].clip(lower=np.minimum(least, summary["mean"]))
    high = summary["high"].clip(upper=np.maximum(most, summary["mean"]))
    return low, high


def _tick_swept_values(ax: Axes, ticks: Array) -> None:
    """Put a tick at each of these sorted values, if they are few. A wide positive range gets a logarithmic axis."""
    if len(ticks) > _MOST_TICKS:
        return
    if 0 < _LOG_SCALE_RATIO * ticks[0] <= ticks[-1]:
        ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.minorticks_off()


def cdf(table: pd.DataFrame, value: str = "d2d_utility", ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """The cumulative distribution of the column `value` over users: a curve for each scheme and point.

    The column holds an array for each drop, from a sweep with ``per_user=True``. Raises ValueError if it is missing.
    """
    if value not in table:
        raise ValueError(f"the table has no column {value!r}: sweep with per_user=True")

    ax = axes(ax)
    for rows, style in _rows_by_curve(table, value, along=[]):
        drops = [np.sort(users, axis=None) for users in rows[value].dropna() if np.size(users)]
        everyone = np.concatenate([[], *drops])  # the empty list allows for no drops at all
        finite = everyone[np.isfinite(everyone)]
        n_off_axis = everyone.size - finite.size
        if n_off_axis:
            warn(f"{n_off_axis} values of {value} are not finite: the curve counts them, but cannot reach them")
        if finite.size:
            _draw_distribution(ax, drops, finite, style)

    ax.set_ylim(0, 1.02)
    return _labelled(ax, axis_label(table, value), "cumulative fraction", legend)


def _draw_distribution(ax: Axes, drops: list[Array], finite: Array, style: dict[str, Any]) -> None:
    """The mean of the drops' own distributions. Each drop is sorted, and `finite` has the finite values of all."""
    quantiles = np.unique(np.quantile(finite, np.linspace(0, 1, _MOST_STEPS), method="inverted_cdf"))
    just_under_least = np.nextafter(quantiles[0], -inf)  # so that the first rise is drawn too
    steps = np.append(just_under_least, quantiles)

    fraction_below = pd.DataFrame([users.searchsorted(steps, side="right") / len(users) for users in drops])
    mean = fraction_below.mean()
    half = half_width(fraction_below.std(), len(drops))
    low = (mean - half).clip(lower=0)
    high = (mean + half).clip(upper=1)

    style["marker"] = ""
    ax.step(steps, mean, where="post", **style)
    ax.fill_between(steps, low, high, step="post", color=style["color"], **_BAND)


def _rows_by_curve(table: pd.DataFrame, value: str, along: list[str]) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows of each curve, and its style and label. The columns in `along` vary within a curve."""
    check.choice("column", value, table.columns)
    if table[value].isna().all():
        warn(f"no row has a value of {value}, so there is nothing to draw")

    varied = [name for name in swept_columns(table) if name not in along and table[name].nunique(dropna=False) > 1]
    # Scores of different kinds must never be averaged into one point of a curve.
    table = table.assign(scoring=scoring_of(table))
    scorings_per_point = table.groupby(["scheme", *varied, *along], dropna=False)["scoring"].nunique()
    if is_scored(table, value) and scorings_per_point.max() > 1:
        varied.append("scoring")

    scheme_styles = styles_for(table["scheme"].unique())
    point_numbers: dict[tuple[str, ...], int] = {}  # in the order in which they first appear
    for (scheme, *point), rows in table.groupby(["scheme", *varied], sort=False, dropna=False):
        names = tuple(map(legend_label, varied, point))
        style = scheme_styles[scheme]
        if varied:  # the colour stays the scheme's, and the dash and marker show the point
            number = point_numbers.setdefault(names, len(point_numbers))
            style = scheme_style(number) | {"color": style["color"]}
        label = ", ".join([literal(scheme), *names])
        yield rows, style | {"label": label}


def _labelled(ax: Axes, xlabel: str, ylabel: str, legend: bool) -> Axes:
    """Label the axes, add the legend if one is wanted, and return the axes."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    _, labels = ax.get_legend_handles_labels()
    if legend and labels:
        beside_the_plot = (1.02, 0)
        ax.legend(loc="best" if len(labels) <= _MOST_LABELS_INSIDE else beside_the_plot)
    return ax
