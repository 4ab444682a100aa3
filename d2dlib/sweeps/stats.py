"""Means and paired differences of a sweep's table. The independent unit is the drop, never the pair."""

import re
from collections.abc import Sequence
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks as check
from .._checks import warn
from .plan import PAPER_SCORING

SCORES = ("score", "score_per_pair", "upper_bound", "gap_per_pair", "d2d_utility")  # in the objective's unit
_OF_CELLULAR_UTILITY = re.compile("cellular_(sum_)?(utility|loss)")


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
    having no value, as infeasible drops do. Figures of another utility or objective than the paper's are named in a
    column `scoring`, and never averaged with another kind. Infinite values count, with a warning, and leave no
    interval.
    """
    groups = _groups(table, value, by, ["scheme"])
    return _interval(*_per_drop(table, value, groups), groups, level)


def paired_difference(
    table: pd.DataFrame,
    scheme: str,
    baseline: str,
    value: str = "score_per_pair",
    by: str | Sequence[str] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Like `summarize`, for `scheme` less `baseline` on the same drop; `by` is by default the swept columns."""
    groups, sides = _groups(table, value, by, []), []
    for name in (scheme, baseline):
        check.choice("scheme in this table", name, table["scheme"].unique())
        sides.append(_per_drop(table[table["scheme"] == name], value, groups))
    (ours, we_know), (theirs, they_know) = sides
    return _interval(ours - theirs, we_know & they_know, groups, level)


def swept_columns(table: pd.DataFrame) -> list[str]:
    """The columns that tell the points of a sweep apart: those before "drop"."""
    if "drop" not in table:
        raise ValueError("the table has no 'drop' column: pass rows of a sweep")
    return [name for name in table.loc[:, :"drop"] if name not in ("drop", "scheme", "index")]


def scoring_of(table: pd.DataFrame) -> pd.Series:
    """What each row's score is of, with its unit. Rows from a table that does not say hold the paper's utility."""
    if "scoring" in table:
        return table["scoring"].fillna(PAPER_SCORING)
    return pd.Series(" or ".join(table.attrs.get("scoring", [PAPER_SCORING])), table.index, name="scoring")


def is_scored(table: pd.DataFrame, value: str) -> bool:
    """Whether a column's unit goes with `scoring`. A cellular utility's does if that names a utility, in brackets."""
    return value in SCORES or bool(_OF_CELLULAR_UTILITY.search(value) and scoring_of(table).str.endswith("]").any())


def half_width(std: Any, drops: Any, level: float = 0.95) -> Any:
    """Half the width of Student's interval for a mean; NaN for a single drop."""
    from scipy.special import stdtrit

    if not 0 < check.number("level", level) < 1:
        raise ValueError(f"level is {level:g}: give a probability between 0 and 1, such as 0.95")
    return stdtrit(drops - 1, (1 + level) / 2) * std / np.sqrt(drops)


def _groups(table: pd.DataFrame, value: str, by: str | Sequence[str] | None, also: list[str]) -> list[str]:
    swept, scoring = swept_columns(table), ["scoring"] if "scoring" in table and is_scored(table, value) else []
    if by is None:
        if table.filter([*swept, "drop", "scheme", *scoring]).duplicated().any():
            warn("several rows have the same point, scheme and drop, and are averaged: name the groups with by=")
        groups = [*swept, *table.filter(also)]
    else:
        groups = [by] if isinstance(by, str) else list(by)
    if compared := {"drop", "scheme"} & set(groups) - set(also):
        raise ValueError(f"by cannot include {compared.pop()!r}: the mean or difference is taken over it")
    return list(dict.fromkeys(groups + scoring))


def _per_drop(table: pd.DataFrame, value: str, groups: list[str]) -> tuple[pd.Series, pd.Series]:
    """Each drop's mean `value`, and whether it is known: infinities of both signs are known, and have no mean."""
    for name in (value, *groups):
        check.choice("column", name, table.columns)
    values = table[value]
    known = values.notna()
    if values.dtype == object:
        known &= values.map(np.size) > 0
        with np.errstate(invalid="ignore"):
            values = values.where(known, nan).map(np.mean)
    values = values.astype(float)
    keys = [scoring_of(table) if name == "scoring" else table[name] for name in (*groups, "drop")]
    mean, _, count, size = _means(values, known, keys)
    if endless := (known & ~np.isfinite(values)).sum():
        warn(f"{value} is not finite in {endless} rows, so neither is their mean")
    if partial := count.between(1, size - 1).sum():
        warn(f"in {partial} drops only some of the rows that are averaged have a {value}: group by more columns")
    return mean, count > 0


def _means(values: pd.Series, known: pd.Series, keys: list[Any]) -> tuple[pd.Series, ...]:
    """The mean, deviation and number of each group's known values, and its size. pandas would skip a known NaN."""
    groups = values.groupby(keys, sort=False, dropna=False)
    count = known.groupby(keys, sort=False, dropna=False).sum()
    return groups.mean().where(groups.count() == count), groups.std(), count, groups.size()


def _interval(values: pd.Series, known: pd.Series, groups: list[str], level: float) -> pd.DataFrame:
    keys = list(map(values.index.get_level_values, groups)) or [np.zeros(len(values))]
    mean, std, drops, size = _means(values, known, keys)
    half = half_width(std, drops, level)
    summary = {"mean": mean, "low": mean - half, "high": mean + half, "drops": drops, "excluded": size - drops}
    return pd.DataFrame(summary).reset_index(drop=not groups)
