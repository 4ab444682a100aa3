"""Pictures of a sweep's table, with 95% confidence bands over drops.

A colour always stands for a scheme. Where other columns vary too, dash and marker tell their values apart.
"""

from collections.abc import Iterator
from functools import partial
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import _checks as check
from .._checks import warn
from ..sweeps.plan import PAPER_SCORING
from ..sweeps.stats import SCORES, half_width, is_scored, scoring_of, summarize, swept_columns
from .style import axes, literal, scheme_style, styles_for

LABELS = {
    "n_pairs": "number of D2D pairs",
    "n_cellular": "number of cellular users",
    "d2d_radius_m": "D2D radius (m)",
    "d2d_power_dbm": "D2D power (dBm)",
    "beta": r"margin $\beta$",
    "gain_error_db": "error in the gains (dB)",
    "backoff_db": "back-off (dB)",
    "loss_probability": "fraction of price messages lost",
    "max_delay_rounds": "largest delay (rounds)",
    "score": "sum of D2D utilities",
    "score_per_pair": "score per pair (utility)",
    "gap_per_pair": "gap to the bound, per pair",
    "served_fraction": "fraction of pairs served",
    "d2d_throughput_mbps": "D2D throughput (Mbit/s)",
    "jain_fairness": "Jain's fairness of rates",
    "mean_power_mw": "power per pair (mW)",
    "cellular_sum_utility": "sum of cellular utilities",
    "mean_cellular_loss": "mean cellular loss",
    "over_beta_fraction": r"fraction losing more than $\beta$",
    "over_budget_fraction": "fraction over budget",
    "d2d_utility": "utility of a D2D pair",
    "cellular_utility": "utility of a cellular user",
    "cellular_loss": "utility lost by a cellular user",
    "min_cellular_sinr_db": "cellular SINR target (dB)",
    "min_cellular_rate_mbps": "cellular rate target (Mbit/s)",
    "cellular_sinr_db": "SINR of a cellular user (dB)",
    "mean_cellular_sinr_db": "mean cellular SINR (dB)",
    "worst_cellular_sinr_db": "worst cellular SINR (dB)",
    "missed_target_fraction": "fraction under target with no D2D",
}
_OF_ANY_OBJECTIVE = {
    "score": "{}",
    "score_per_pair": "{} per pair",
    "upper_bound": "bound on the {}",
    "gap_per_pair": "gap to the bound per pair,\n{}",
    "d2d_utility": "a pair's part of the {}",
}
_band = partial(Axes.fill_between, alpha=0.25, linewidth=0)


def curves(
    table: pd.DataFrame, x: str, value: str = "score_per_pair", ax: Axes | None = None, *, legend: bool = True
) -> Axes:
    """The mean of `value` against the swept column `x`: a curve for each scheme and each other swept value."""
    check.choice("swept column", x, ["scheme", *swept_columns(table)])
    ax, places = axes(ax), table[x]
    ordered = pd.api.types.is_any_real_numeric_dtype(places)
    on_a_scale = ordered and np.isfinite(places).all()  # a scale has no place for inf or None
    for rows, style in _groups(table.sort_values(x, kind="stable") if ordered else table, value, x):
        means = summarize(rows, value, by=x)
        at = means[x] if on_a_scale else [literal(_text(name)) for name in means[x]]
        if on_a_scale and len(means) > 1:
            ax.plot(at, means["mean"], **style)
            _band(ax, at, means["low"], means["high"], color=style["color"])
        else:
            style["linestyle"] = ""
            ax.errorbar(at, means["mean"], means["high"] - means["mean"], capsize=2, **style)
    if on_a_scale and len(ticks := np.unique(places)) <= 8:
        if 0 < 8 * ticks[0] <= ticks[-1]:
            ax.set_xscale("log")
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.xaxis.minorticks_off()
    return _finish(ax, _label(table, x), _label(table, value), legend)


def cdf(table: pd.DataFrame, value: str = "d2d_utility", ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """The distribution of an array column from ``per_user=True``: a curve for each scheme and point."""
    if value not in table:
        raise ValueError(f"the table has no column {value!r}: sweep with per_user=True")
    ax = axes(ax)
    for rows, style in _groups(table, value):
        drops = [np.sort(users, axis=None) for users in rows[value].dropna() if np.size(users)]
        everyone = np.concatenate([[], *drops])
        finite = everyone[np.isfinite(everyone)]
        if off_axis := everyone.size - finite.size:
            warn(f"{off_axis} values of {value} are not finite: the curve counts them, but cannot reach them")
        if finite.size:
            steps = np.unique(np.quantile(finite, np.linspace(0, 1, 1001), method="inverted_cdf"))
            steps = np.r_[np.nextafter(steps[0], -inf), steps]
            below = pd.DataFrame([users.searchsorted(steps, side="right") / len(users) for users in drops])
            mean, half = below.mean(), half_width(below.std(), len(drops))
            style["marker"] = ""
            ax.step(steps, mean, where="post", **style)
            _band(ax, steps, mean - half, mean + half, step="post", color=style["color"])
    ax.set_ylim(0, 1.02)
    return _finish(ax, _label(table, value), "cumulative fraction", legend)


def _groups(table: pd.DataFrame, value: str, *along: str) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The rows of each curve, and its style and label. Scores of different kinds never share one."""
    check.choice("column", value, table.columns)
    if table[value].isna().all():
        warn(f"no row has a value of {value}, so there is nothing to draw")
    varied = [name for name in swept_columns(table) if name not in along and table[name].nunique(dropna=False) > 1]
    table = table.assign(scoring=scoring_of(table))
    kinds = table.groupby(["scheme", *varied, *along], dropna=False)["scoring"].nunique()
    if is_scored(table, value) and kinds.max() > 1:
        varied.append("scoring")
    styles, points = styles_for(table["scheme"].unique()), dict[Any, int]()
    for (scheme, *point), rows in table.groupby(["scheme", *varied], sort=False, dropna=False):
        names = tuple(map(_named, varied, point))
        style = scheme_style(points.setdefault(names, len(points))) if varied else styles[scheme]
        yield rows, style | {"color": styles[scheme]["color"], "label": literal(", ".join([str(scheme), *names]))}


def _named(column: str, value: Any) -> str:
    return _text(value) if column in ("scoring", "variant") else f"{column} {_text(value)}"


def _text(value: Any) -> str:
    return "none" if pd.isna(value) else str(value)


def _label(table: pd.DataFrame, column: str) -> str:
    if column in SCORES and (kinds := list(scoring_of(table).unique())) not in ([], [PAPER_SCORING]):
        return _OF_ANY_OBJECTIVE[column].format(literal("\nor ".join(kinds)))
    return LABELS.get(column, literal(column))


def _finish(ax: Axes, xlabel: str, ylabel: str, legend: bool) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if legend and (labels := ax.get_legend_handles_labels()[1]):
        ax.legend(loc="best" if len(labels) <= 4 else (1.02, 0))  # a longer one would cover curves
    return ax
