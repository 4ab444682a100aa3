"""Pictures of a sweep's table, with 95% confidence bands over drops."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import _checks as check
from ..sweeps.plan import PAPER_SCORING
from ..sweeps.stats import SCORES, half_width, scoring_of, summarize, swept_columns
from .style import axes, literal, styles_for, unmarked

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


def curves(
    table: pd.DataFrame, x: str, value: str = "score_per_pair", ax: Axes | None = None, *, legend: bool = True
) -> Axes:
    """The mean of `value` against the swept column `x`: a curve for each scheme and each other swept value."""
    check.choice("swept column", x, ["scheme", *swept_columns(table)])
    numbers = pd.api.types.is_numeric_dtype(table[x]) and table[x].dtype != bool
    ax, numeric = axes(ax), numbers and np.isfinite(table[x]).all()  # an axis has no place for inf or None
    for label, rows, style in _groups(table, x, value):
        means = summarize(rows, value, by=x)
        means = means.sort_values(x) if numbers else means
        if numeric:
            ax.plot(means[x], means["mean"], label=label, **style)
            ax.fill_between(means[x], means["low"], means["high"], color=style["color"], alpha=0.25, linewidth=0)
        if not numeric or len(means) == 1:
            places = means[x] if numeric else [literal(_text(name)) for name in means[x]]
            style |= {"linestyle": "", "label": None if numeric else label}
            ax.errorbar(places, means["mean"], means["high"] - means["mean"], capsize=2, **style)
    if numeric and 1 < len(ticks := np.unique(table[x])) <= 8:
        if ticks[0] > 0 and ticks[-1] >= 8 * ticks[0]:
            ax.set_xscale("log")
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    return _finish(ax, _label(table, x), _label(table, value), legend)


def cdf(table: pd.DataFrame, value: str = "d2d_utility", ax: Axes | None = None, *, legend: bool = True) -> Axes:
    """The distribution of an array column from ``per_user=True``: a curve for each scheme and point."""
    if value not in table:
        raise ValueError(f"the table has no column {value!r}: sweep with per_user=True")
    ax = axes(ax)
    for label, rows, style in _groups(table, None, value):
        drops = [np.sort(np.atleast_1d(users)) for users in rows[value].dropna() if np.size(users)]
        if not drops:
            continue
        everyone = np.concatenate(drops)
        if (off_axis := ~np.isfinite(everyone)).any():
            message = f"{off_axis.sum()} values of {value} are not finite: the curve counts them, but cannot reach them"
            warnings.warn(message, stacklevel=2)
        if off_axis.all():
            continue
        steps = np.unique(np.quantile(everyone[~off_axis], np.linspace(0, 1, 1001), method="inverted_cdf"))
        steps = np.r_[np.nextafter(steps[0], -np.inf), steps]
        below = np.array([np.searchsorted(users, steps, side="right") / len(users) for users in drops])
        mean = below.mean(axis=0)
        ax.plot(steps, mean, drawstyle="steps-post", label=label, **unmarked(style))
        if len(drops) > 1:
            half = half_width(below.std(axis=0, ddof=1), len(drops))
            ax.fill_between(steps, mean - half, mean + half, step="post", color=style["color"], alpha=0.25, linewidth=0)
    ax.set_ylim(0, 1.02)
    return _finish(ax, _label(table, value), "cumulative fraction", legend)


def _groups(table: pd.DataFrame, x: str | None, value: str) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """The label, rows and style of each curve. Scores of different kinds never share one."""
    check.choice("column", value, table.columns)
    if table[value].isna().all():
        warnings.warn(f"no row has a value of {value}, so there is nothing to draw", stacklevel=3)
    varied = [name for name in swept_columns(table) if name != x and table[name].nunique(dropna=False) > 1]
    if value in SCORES and "scoring" in table:
        table = table.assign(scoring=scoring_of(table))
        if table.groupby(["scheme", *varied], dropna=False)["scoring"].nunique().max() > 1:
            varied.append("scoring")
    groups = list(table.groupby(["scheme", *varied], sort=False, dropna=False))
    prefixes = ["" if name in ("scoring", "variant") else f"{name} " for name in varied]
    labels = [
        ", ".join([str(scheme), *(prefix + _text(one) for prefix, one in zip(prefixes, point, strict=True))])
        for (scheme, *point), _ in groups
    ]
    return [
        (literal(label), rows, style)
        for label, (_, rows), style in zip(labels, groups, styles_for(labels), strict=True)
    ]


def _text(value: Any) -> str:
    return "none" if pd.isna(value) else str(value)


def _label(table: pd.DataFrame, column: str) -> str:
    if column in SCORES and (kinds := list(scoring_of(table).unique())) not in ([], [PAPER_SCORING]):
        return _OF_ANY_OBJECTIVE[column].format(literal("\nor ".join(kinds)))
    return LABELS.get(column, literal(column))


def _finish(ax: Axes, xlabel: str, ylabel: str, legend: bool) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax
