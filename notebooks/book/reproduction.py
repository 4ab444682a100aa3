"""The report that ends `make figures`: do the new tables, and the verdicts on them, agree with the stored ones?"""

from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from d2dlib import load_sweep

from . import verdicts
from .agreement import Agreement, Level, compare

Tables = dict[str, pd.DataFrame | str]  # by name: a table, or the word for why there is none

# Each set of chapter 7's verdicts: the function that gives it, and the tables that the function takes.
VERDICTS: dict[str, tuple[Callable[..., pd.DataFrame], list[str]]] = {
    "main verdicts": (verdicts.main, ["pairs", "radius", "beta"]),
    "verdicts without our recovery": (verdicts.without_recovery, ["pairs", "unaided"]),
    "verdicts under other assumptions": (verdicts.by_assumption, ["assumptions"]),
}


def read(folder: Path, names: Iterable[str]) -> Tables:
    """The tables as they are now. A missing or damaged one is no error, since `make figures` is its cure."""
    tables: Tables = {}
    for name in names:
        try:
            table = load_sweep(folder / f"{name}.parquet")
        except FileNotFoundError:
            tables[name] = "missing"
        except (OSError, ValueError):
            tables[name] = "unreadable"
        else:
            is_sweep = {"drop", "scheme", "feasible"} <= {*table}
            tables[name] = table if is_sweep else "not a sweep"
    return tables


def report(stored: Tables, fresh: Tables) -> str:
    """A few lines that name only the tables that do not agree and the verdicts that changed."""
    heading = "Compared with the tables that were stored before this run (see docs/reproducing.md):"
    return "\n".join([heading, *_on_tables(stored, fresh), *_on_verdicts(stored, fresh)])


def _on_tables(stored: Tables, fresh: Tables) -> list[str]:
    """The report's lines on the tables: how many agree, and why each of the others does not."""
    found = {name: _agreement(stored.get(name, "missing"), fresh.get(name, "missing")) for name in stored | fresh}
    counts = Counter(agreement.level for agreement in found.values())
    different = counts.pop(Level.DIFFERENT, 0)
    levels = ", ".join(f"{counts[level]} {level.value}" for level in Level if level in counts)
    if not different:
        return [f"All {len(found)} tables agree: {levels}."]

    lines = [f"Tables that DO NOT AGREE: {different} of {len(found)}."]
    lines += [f"  {name}: {reason}" for name, (level, reason) in found.items() if level is Level.DIFFERENT]
    if levels:
        lines.append(f"The others agree: {levels}.")
    return lines


def _agreement(stored: pd.DataFrame | str, fresh: pd.DataFrame | str) -> Agreement:
    """How well two tables agree. A string in place of a table says why there is none."""
    if isinstance(fresh, str):
        return Agreement(Level.DIFFERENT, f"the new table is {fresh}")
    if isinstance(stored, str):
        return Agreement(Level.DIFFERENT, f"the stored table was {stored}, so there is nothing to compare with")
    return compare(stored, fresh)


def _on_verdicts(stored: Tables, fresh: Tables) -> list[str]:
    """The report's lines on chapter 7's verdicts: which have changed, and which could not be compared."""
    compared = 0
    changes = []
    not_compared = []
    for title, (judge, names) in VERDICTS.items():
        try:
            old = _judged(judge, names, stored, "stored")
            new = _judged(judge, names, fresh, "new")
        except ValueError as error:
            not_compared.append(f"The {title} were NOT COMPARED: {error}.")
            continue
        for claim in old | new:
            compared += 1
            old_verdict, old_measure = old.get(claim, ("absent", "not measured"))
            new_verdict, new_measure = new.get(claim, ("absent", "not measured"))
            if old_verdict != new_verdict:
                changes.append(f"  {claim}: {old_verdict} ({old_measure}) -> {new_verdict} ({new_measure})")

    if changes:
        return [f"Verdicts of chapter 7 that CHANGED: {len(changes)} of {compared}.", *changes, *not_compared]
    if compared:
        return [f"None of the {compared} compared verdicts of chapter 7 changed.", *not_compared]
    return not_compared


def _judged(
    judge: Callable[..., pd.DataFrame], names: list[str], tables: Tables, age: str
) -> dict[str, tuple[str, str]]:
    """The verdict and the measurement for each claim, or a ValueError that says why these tables give none.

    `age` is "stored" or "new", for that message.
    """
    for name in names:
        table = tables.get(name, "missing")
        if isinstance(table, str):
            raise ValueError(f"the {age} table {name!r} is {table}")
    try:
        rows = judge(*(tables[name] for name in names))
    except KeyError as error:
        raise ValueError(f"a {age} table has no column {error}") from None
    except ValueError as error:
        raise ValueError(f"among the {age} tables, {error}") from None
    return {_label(key): (row["verdict"], row["utility difference"]) for key, row in rows.iterrows()}


def _label(key: object) -> str:
    """A verdict's name, from its place in the index. A number there is a number of pairs."""
    parts = key if isinstance(key, tuple) else (key,)
    return " / ".join(part if isinstance(part, str) else f"{part} pairs" for part in parts)
