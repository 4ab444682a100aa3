"""Whether a table that was computed again agrees with the stored one."""

from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d2dlib import summarize
from d2dlib.sweeps.measure import PER_USER
from d2dlib.sweeps.stats import swept_columns

ROUNDING = 1e-5  # both absolute and relative: the last two of single precision's seven digits
ARRAY_ROUNDING = 1.5e-3  # arrays are stored with three decimals, so a last bit can move an entry by 0.001


class Level(Enum):
    """How closely two tables agree, in the report's words."""

    IDENTICAL = "identical"
    ROUNDING = "equal up to rounding"
    INTERVALS = "within the 95% confidence intervals"
    DIFFERENT = "different"


class Agreement(NamedTuple):
    level: Level
    reason: str = ""  # why the tables are different


class Shift(NamedTuple):
    """A change of one mean. Its `size` is in units of what is allowed, so above 1 the mean disagrees."""

    size: float
    description: str


def compare(stored: pd.DataFrame, fresh: pd.DataFrame) -> Agreement:
    """Compare two tables of a sweep. The order of their rows and columns does not matter."""
    renamed = sorted(set(stored.columns) ^ set(fresh.columns))
    if renamed:
        return Agreement(Level.DIFFERENT, f"only one of the two tables has {_quoted(renamed)}")

    old = _by_point_and_drop(stored)
    new = _by_point_and_drop(fresh[stored.columns])
    reason = _other_rows(old, new)
    if reason:
        return Agreement(Level.DIFFERENT, reason)

    values = {column: (_values(old[column]), _values(new[column])) for column in old}
    for column, (before, after) in values.items():
        reason = _other_gaps(column, before, after)
        if reason:
            return Agreement(Level.DIFFERENT, reason)
    return _closeness(values)


def _closeness(values: dict[str, tuple[pd.Series, pd.Series]]) -> Agreement:
    """How close two tables of one shape are, from each column's values before and after."""
    changed = {column: (before, after) for column, (before, after) in values.items() if not before.equals(after)}
    if not changed:
        return Agreement(Level.IDENTICAL)

    moved = {column: both for column, both in changed.items() if not _is_rounding(column, *both)}
    if not moved:
        return Agreement(Level.ROUNDING)

    shifts = []
    for column, (before, after) in moved.items():
        shifts += _shifts(column, before, after)
    worst = max(shifts)  # tuples compare by their first field, the size
    if worst.size <= 1:
        return Agreement(Level.INTERVALS)
    return Agreement(Level.DIFFERENT, worst.description)


def _by_point_and_drop(table: pd.DataFrame) -> pd.DataFrame:
    """A table's figures. The index is the drop and a label for the point, which includes the scheme."""
    axes = [*swept_columns(table), "scheme"]
    labels = [", ".join(map(_setting, axes, point)) for point in table[axes].itertuples(index=False)]
    index = pd.MultiIndex.from_arrays([labels, table["drop"]], names=["point", "drop"])
    figures = table.drop(columns=[*axes, "drop", "scoring"], errors="ignore")
    return figures.set_axis(index).sort_index()


def _setting(name: str, value: Any) -> str:
    """The text "name=value". A float keeps 12 digits, so that its last bit cannot make another point of it."""
    return f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}"


def _quoted(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def _other_rows(old: pd.DataFrame, new: pd.DataFrame) -> str | None:
    """How the points and drops of two tables differ, if they do."""
    if old.index.equals(new.index):
        return None
    reason = f"it had {len(old)} rows and has {len(new)}"
    for rows, others, fate in ((old, new, "gone"), (new, old, "new")):
        unmatched = rows.index.difference(others.index)
        if len(unmatched):
            point, drop = unmatched[0]
            return f"{reason}; drop {drop} at {point} is {fate}"
    return reason


def _values(column: pd.Series) -> pd.Series:
    """A column as numbers. An array gives one number for each user, and a row without figures gives NaN."""
    return column.explode().astype(float)


def _other_gaps(column: str, before: pd.Series, after: pd.Series) -> str | None:
    """The first difference that no mean would show: in feasibility, in an array's length, or in a NaN or infinity."""
    if not before.index.equals(after.index):
        return f"the arrays of {column} have other lengths"

    same = (before == after) | (before.isna() & after.isna())
    may_move = np.isfinite(before) & np.isfinite(after) & (column != "feasible")
    broken = np.flatnonzero(~same & ~may_move)
    if not broken.size:
        return None

    first = broken[0]
    point, drop = before.index[first]
    show = bool if column == "feasible" else "{:.6g}".format
    return f"{column} of drop {drop} at {point} was {show(before.iloc[first])} and is {show(after.iloc[first])}"


def _is_rounding(column: str, before: pd.Series, after: pd.Series) -> bool:
    """Whether every value of a column has moved by no more than storing it could explain."""
    step = ARRAY_ROUNDING if column in PER_USER else ROUNDING
    return np.allclose(after, before, rtol=ROUNDING, atol=step, equal_nan=True)


def _shifts(column: str, before: pd.Series, after: pd.Series) -> list[Shift]:
    """How far the mean at each point has moved. Arrays are drawn as distributions, so their spread counts too."""
    finite = np.isfinite(before)  # the other values are the same in both tables
    old = before[finite].groupby(["point", "drop"])
    new = after[finite].groupby(["point", "drop"])
    shifts = _shifts_of_means(f"the mean {column}", old.mean(), new.mean())
    if column in PER_USER:
        shifts += _shifts_of_means(f"the standard deviation of {column}", old.std(ddof=0), new.std(ddof=0))
    return shifts


def _shifts_of_means(what: str, before: pd.Series, after: pd.Series) -> list[Shift]:
    """The shift of the mean at each point. It is allowed half the old confidence interval, or rounding if more."""
    old = summarize(before.reset_index(name="value"), "value", by="point")
    new = summarize(after.reset_index(name="value"), "value", by="point")
    half_widths = (old["high"] - old["mean"]).fillna(0)  # a single drop has no interval

    shifts = []
    for point, old_mean, half_width, new_mean in zip(old["point"], old["mean"], half_widths, new["mean"], strict=True):
        allowed = max(half_width, ROUNDING * (1 + abs(old_mean)))
        description = f"{what} at {point} was {old_mean:.6g} ± {half_width:.2g} and is {new_mean:.6g}"
        shifts.append(Shift(abs(new_mean - old_mean) / allowed, description))
    return shifts
