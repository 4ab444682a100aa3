"""Means and paired differences of a sweep's table. The independent unit is the drop, never the pair."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import _checks as check


def summarize(
    table: pd.DataFrame,
    value: str = "score_per_pair",
    by: str | Sequence[str] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The mean of a column over drops, with Student's t interval.

    Parameters
    ----------
    by
        Columns to group by; by default the swept ones and "scheme". Rows of a group that belong to one drop,
        and arrays from ``per_user=True``, are averaged before anything else.

    Returns
    -------
    A row a group: `mean`, `low`, `high`, the number of `drops` behind them, and the number `excluded` for
    having no value, as infeasible drops do.
    """
    groups = _groups(table, by, ["scheme"])
    return _interval(_per_drop(table, value, groups), groups, level)


def paired_difference(
    table: pd.DataFrame,
    scheme: str,
    baseline: str,
    value: str = "score_per_pair",
    by: str | Sequence[str] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Like `summarize`, for `scheme` less `baseline` on the same drop; `by` is by default the swept columns."""
    groups, sides = _groups(table, by, []), []
    for name in (scheme, baseline):
        check.choice("scheme in this table", name, table["scheme"].unique())
        sides.append(_per_drop(table[table["scheme"] == name], value, groups))
    return _interval(sides[0] - sides[1], groups, level)


def swept_columns(table: pd.DataFrame) -> list[str]:
    """The columns that tell the points of a sweep apart: those before "drop"."""
    if "drop" not in table:
        raise ValueError("the table has no 'drop' column: pass rows of a sweep")
    return [name for name in table.columns[: table.columns.get_loc("drop")] if name not in ("scheme", "index")]


def half_width(std: Any, drops: Any, level: float = 0.95) -> Any:
    """Half the width of Student's interval for a mean; NaN for a single drop."""
    from scipy.special import stdtrit

    if not 0 < check.number("level", level) < 1:
        raise ValueError(f"level is {level:g}: give a probability between 0 and 1, such as 0.95")
    return stdtrit(drops - 1, (1 + level) / 2) * std / np.sqrt(drops)


def _groups(table: pd.DataFrame, by: str | Sequence[str] | None, also: list[str]) -> list[str]:
    swept = swept_columns(table)
    if by is None:
        if table.duplicated([*swept, "drop", *{"scheme"} & set(table)]).any():
            message = "several rows have the same point, scheme and drop, and are averaged: name the groups with by="
            warnings.warn(message, stacklevel=3)
        return swept + [name for name in also if name in table]
    groups = [by] if isinstance(by, str) else list(by)
    if compared := {"drop", "scheme"} & set(groups) - set(also):
        raise ValueError(f"by cannot include {compared.pop()!r}: the mean or difference is taken over it")
    return groups


def _per_drop(table: pd.DataFrame, value: str, groups: list[str]) -> pd.Series:
    for name in (value, *groups):
        check.choice("column", name, table.columns)
    values = table[value]
    if values.dtype == object:
        values = values.map(lambda row: np.nan if row is None or not np.size(row) else np.mean(row))
    return values.astype(float).groupby([table[name] for name in (*groups, "drop")], sort=False, dropna=False).mean()


def _interval(per_drop: pd.Series, groups: list[str], level: float) -> pd.DataFrame:
    rows = per_drop.rename("_value").reset_index().assign(_all=0)
    sums = rows.groupby(groups or "_all", sort=False, dropna=False)["_value"].agg(["mean", "std", "count", "size"])
    half = half_width(sums["std"], sums["count"], level)
    summary = pd.DataFrame({"mean": sums["mean"], "low": sums["mean"] - half, "high": sums["mean"] + half})
    return summary.assign(drops=sums["count"], excluded=sums["size"] - sums["count"]).reset_index(drop=not groups)
