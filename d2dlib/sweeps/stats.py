"""Means and paired differences of a sweep's table. The independent unit is the drop, never the pair."""

import re
from collections.abc import Sequence
from math import nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _checks as check
from .._checks import warn
from .plan import PAPER_SCORING

SCORES = ("score", "score_per_pair", "upper_bound", "gap_per_pair", "d2d_utility")  # in the objective's unit
_OF_CELLULAR_UTILITY = re.compile("cellular_(sum_)?(utility|loss)")


class _PerDrop(NamedTuple):
    """One number for each group and drop."""

    values: pd.Series
    known: pd.Series  # NaN does not say so: the mean of infinities of both signs is NaN too, and must count


def summarize(
    table: pd.DataFrame,
    value: str = "score_per_pair",
    by: str | Sequence[str] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The mean of a column over drops, with a confidence interval from Student's t distribution.

    Parameters
    ----------
    table
        Rows of a sweep.
    value
        The column to average.
    by
        Columns to group by; by default the swept ones and "scheme". Each drop counts once in its group.
        So several rows of one drop are averaged first, and so are arrays from ``per_user=True``.
    level
        The probability that the interval holds the true mean.

    Returns
    -------
    A DataFrame with a row for each group. It has the `mean`, the interval's ends `low` and `high`, and the number of
    `drops` that were averaged. `excluded` counts the drops that have no value, such as infeasible ones.

    If the utility or the objective is not the paper's, a column `scoring` names it. Rows that are scored differently
    are never averaged together. An infinite value counts in the mean, with a warning, and its group has no interval.
    """
    groups = _group_columns(table, value, by, taken_over=["drop"])
    return _mean_over_drops(_per_drop(table, value, groups), groups, level)


def paired_difference(
    table: pd.DataFrame,
    scheme: str,
    baseline: str,
    value: str = "score_per_pair",
    by: str | Sequence[str] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The mean difference between two schemes on the same drops, with its confidence interval.

    On each drop, the `value` of `baseline` is subtracted from that of `scheme`. The other arguments and the result
    are as in `summarize`, except that `by` is by default the swept columns alone.
    """
    groups = _group_columns(table, value, by, taken_over=["drop", "scheme"])
    of_scheme = _per_drop(_rows_of(table, scheme), value, groups)
    of_baseline = _per_drop(_rows_of(table, baseline), value, groups)
    difference = _PerDrop(of_scheme.values - of_baseline.values, of_scheme.known & of_baseline.known)
    return _mean_over_drops(difference, groups, level)


def swept_columns(table: pd.DataFrame) -> list[str]:
    """The columns that tell the points of a sweep apart: those before "drop"."""
    if "drop" not in table:
        raise ValueError("the table has no 'drop' column: pass rows of a sweep")
    # A column "index" is what `reset_index` leaves behind, and no parameter.
    return [name for name in table.loc[:, :"drop"] if name not in ("drop", "scheme", "index")]


def scoring_of(table: pd.DataFrame) -> pd.Series:
    """What each row's score is of, with its unit. Rows from a table that does not say hold the paper's utility."""
    if "scoring" in table:
        return table["scoring"].fillna(PAPER_SCORING)
    label = " or ".join(table.attrs.get("scoring", [PAPER_SCORING]))
    return pd.Series(label, table.index, name="scoring")


def is_scored(table: pd.DataFrame, value: str) -> bool:
    """Whether the unit of a column depends on `scoring`."""
    if _OF_CELLULAR_UTILITY.search(value):
        # Cellular users have no objective. Only another utility, which a scoring names in brackets, changes their unit.
        return bool(scoring_of(table).str.endswith("]").any())
    return value in SCORES


def half_width(std: Any, drops: Any, level: float = 0.95) -> Any:
    """Half the width of Student's interval for a mean; NaN for a single drop."""
    from scipy.special import stdtrit

    if not 0 < check.number("level", level) < 1:
        raise ValueError(f"level is {level:g}: give a probability between 0 and 1, such as 0.95")
    t_quantile = stdtrit(drops - 1, (1 + level) / 2)
    return t_quantile * std / np.sqrt(drops)


def _group_columns(table: pd.DataFrame, value: str, by: str | Sequence[str] | None, taken_over: list[str]) -> list[str]:
    """The columns that tell the rows of a summary apart. The mean or difference is `taken_over` some others."""
    swept = swept_columns(table)
    scoring = ["scoring"] if "scoring" in table and is_scored(table, value) else []

    if by is None:
        identity = table.filter([*swept, "drop", "scheme", *scoring])
        if identity.duplicated().any():
            warn("several rows have the same point, scheme and drop, and are averaged: name the groups with by=")
        by = swept
        if "scheme" in table and "scheme" not in taken_over:
            by = [*swept, "scheme"]
    elif isinstance(by, str):
        by = [by]

    groups = list(dict.fromkeys([*by, *scoring]))
    for name in taken_over:
        if name in groups:
            raise ValueError(f"by cannot include {name!r}: the mean or difference is taken over it")
    return groups


def _rows_of(table: pd.DataFrame, scheme: str) -> pd.DataFrame:
    if "scheme" not in table:
        raise ValueError("the table has no 'scheme' column: pass rows of a sweep")
    check.choice("scheme in this table", scheme, table["scheme"].unique())
    return table[table["scheme"] == scheme]


def _per_drop(table: pd.DataFrame, value: str, groups: list[str]) -> _PerDrop:
    """The mean of `value` over those rows of a group that belong to one drop."""
    for name in (value, *groups):
        check.choice("column", name, table.columns)
    values, known = _as_numbers(table[value])
    keys = [scoring_of(table) if name == "scoring" else table[name] for name in (*groups, "drop")]
    drops = _statistics(values, known, keys)

    n_not_finite = (known & ~np.isfinite(values)).sum()
    if n_not_finite:
        warn(f"{value} is not finite in {n_not_finite} rows, so neither is their mean")
    n_partly_known = drops.n_known.between(1, drops.n_values - 1).sum()
    if n_partly_known:
        warn(f"in {n_partly_known} drops only some of the rows that are averaged have a {value}: group by more columns")
    return _PerDrop(drops.mean, drops.n_known > 0)


def _as_numbers(column: pd.Series) -> tuple[pd.Series, pd.Series]:
    """One number for each row, and whether it is known. An array with a value for each user gives its mean."""
    known = column.notna()
    if column.dtype == object:  # its cells may be arrays
        known &= column.map(np.size) > 0  # an empty array has no mean
        with np.errstate(invalid="ignore"):  # inf and -inf average to NaN, of which `_per_drop` warns
            column = column.where(known, nan).map(np.mean)
    return column.astype(float), known


class _Statistics(NamedTuple):
    """Of each group's known values."""

    mean: pd.Series
    std: pd.Series
    n_known: pd.Series
    n_values: pd.Series  # known or not


def _statistics(values: pd.Series, known: pd.Series, keys: list[Any]) -> _Statistics:
    """Group the values by `keys`, and describe each group. `known` marks the values that count."""
    groups = values.groupby(keys, sort=False, dropna=False)
    n_known = known.groupby(keys, sort=False, dropna=False).sum()
    # pandas skips every NaN. If it has skipped a known one, the group has no mean.
    mean = groups.mean().where(groups.count() == n_known)
    return _Statistics(mean, groups.std(), n_known, groups.size())


def _mean_over_drops(per_drop: _PerDrop, groups: list[str], level: float) -> pd.DataFrame:
    """The table that `summarize` returns."""
    values, known = per_drop
    if groups:
        keys = [values.index.get_level_values(name) for name in groups]
    else:
        keys = [np.zeros(len(values))]  # all drops form one group
    mean, std, drops, all_drops = _statistics(values, known, keys)

    half = half_width(std, drops, level)
    summary = {"mean": mean, "low": mean - half, "high": mean + half, "drops": drops, "excluded": all_drops - drops}
    return pd.DataFrame(summary).reset_index(drop=not groups)
