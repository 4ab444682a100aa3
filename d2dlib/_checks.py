"""Argument checks whose errors name the value and the mend."""

import math
import sys
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import fields
from difflib import get_close_matches
from math import inf
from numbers import Real
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MOST_DB = 300  # past this, a level in decibels is a mistake, and its products could overflow
MOST_PLAUSIBLE_DBM = 50  # 100 W: a higher transmit power was most likely meant in mW
_OUR_MODULES = ("d2dlib.", "dataclasses")  # the second calls us back, from `replace`


class InfeasibleDropError(ValueError):
    """Even with no D2D pair, a cellular user cannot exceed the minimum rate, so its utility is not defined."""


def warn(message: object) -> None:
    """Warn in the name of the line that called the library."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OUR_MODULES):
        frame = frame.f_back
        level += 1
    warnings.warn(str(message), stacklevel=level)


def unknown(kind: str, name: object, known: Collection[str]) -> str:
    """Message for a name that is not among `known`, suggesting the nearest one."""
    nearest = get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Known: {', '.join(known) or 'none'}"


def choice(name: str, value: object, known: Collection[str]) -> None:
    """Refuse a value that is not one of the `known` strings."""
    if not isinstance(value, str) or value not in known:
        raise ValueError(unknown(name, value, known))


def flag(name: str, value: object) -> bool:
    """Refuse anything but True or False: the string "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def number(name: str, value: Any, *, above: float = -inf, least: float = -inf, most: float = inf) -> float:
    """Return `value` as a finite float within the limits."""
    is_number = isinstance(value, float | int | Real) and not isinstance(value, bool)  # Real alone is slow to test
    if not is_number or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    result = float(value)
    if result <= above:
        raise ValueError(f"{name} must be above {above:.15g}, got {result:.15g}")
    if result < least:
        raise ValueError(f"{name} must be at least {least:.15g}, got {result:.15g}")
    if result > most:
        raise ValueError(f"{name} must be at most {most:.15g}, got {result:.15g}")
    return result


def milliwatts(name: str, power_dbm: Any) -> float:
    """Return a power that was given in dBm, in mW."""
    return 10 ** (number(name, power_dbm, least=-MOST_DB, most=MOST_DB) / 10)


def count(name: str, value: Any, *, least: int = 0) -> int:
    """Return `value` as a whole number of at least `least`."""
    if not number(name, value, least=least).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    return int(value)


def floats(name: str, value: Any) -> Array:
    """Return a float copy of `value`."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufO":  # booleans, integers, floats, and objects that may be numbers
            raise TypeError
        return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers in a rectangular array, got {value!r:.60}") from None


def array(name: str, value: Any) -> Array:
    """Return a finite float copy of `value`."""
    values = floats(name, value)
    every(name, values, np.isfinite(values), "it must be a finite number")
    return values


def largest(values: Array) -> float:
    """The maximum, or NaN if there is one, or 0 of nothing. On small arrays it is five times quicker than `max`."""
    return values.item(values.argmax()) if values.size else 0.0


def smallest(values: Array) -> float:
    """Likewise the minimum."""
    return values.item(values.argmin()) if values.size else 0.0


def every(name: str, values: Array, holds: NDArray[np.bool_], mend: str) -> None:
    """Name the first entry for which `holds` is false."""
    if not holds.all():
        index = np.argwhere(~holds)[0].tolist()
        raise ValueError(f"{name}{index or ''} is {values[*index]:g}: {mend}")


def one_each(name: str, value: Any, size: int, owner: str, *, infinite: bool = False, signed: bool = False) -> Array:
    """Return `size` numbers, from one number or one for each owner. By default they are finite and not negative."""
    if isinstance(value, float) and 0 <= value < inf:  # the usual case, quickly
        return np.full(size, value)
    values = floats(name, value)
    if values.shape not in ((), (size,)):
        raise ValueError(f"{name} has shape {values.shape}: give one number, or {size} (one for each {owner})")

    # Only if some entry is negative, infinite or NaN do we need the slower checks that name it.
    if not 0 <= smallest(values) <= largest(values) < inf:
        is_allowed = ~np.isnan(values) if infinite else np.isfinite(values)
        every(name, values, is_allowed, "it must be a finite number")
        if not signed:
            from_dbm = "; convert dBm/Hz with 10 ** (dbm / 10)" if name.endswith("mw_per_hz") else ""
            every(name, values, values >= 0, f"it cannot be negative{from_dbm}")
    return values if values.ndim else np.full(size, values)


def changed_fields(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass that are not at their default, with their values."""
    changed = {}
    for field in fields(instance):
        value = getattr(instance, field.name)
        if value != field.default:
            changed[field.name] = value
    return changed


def name_of(function: Any) -> str:
    """What messages and results call a function. A name stands for itself."""
    if isinstance(function, str):
        return function
    inner = getattr(function, "func", function)  # of a functools.partial
    return getattr(inner, "__name__", type(inner).__name__)


def listing(items: Iterable[Any], show: Callable[[Any], str] = str, most: int = 10) -> str:
    """The first few items, and how many more there are."""
    everything = list(items)
    shown = ", ".join(show(item) for item in everything[:most])
    if len(everything) > most:
        return f"{shown} and {len(everything) - most} more"
    return shown
