"""From a file's variables to the arguments of `Network`, or of `Network.from_matrix`."""

import json
from math import prod
from posixpath import dirname, join
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import listing
from ...cell.network_arguments import ARGUMENTS
from ...cell.network_checks import power_gains
from ...cell.scoring import OBJECTIVES
from ...utility import Utility
from ..messages import about, check_version
from ..save import FORMAT_VERSION
from .shapes import ALL_GAINS, GAINS, MATRIX_FORMS, Note, readings, squeezed
from .variables import CELLS, NUMBERS, TEXT, Variable

MAX_ARRAY_BYTES = 1_000_000_000  # the largest network has 600 MB
MATRIX_NAMES = (*MATRIX_FORMS, "objective")
_IDS = ("cellular_ids", "pair_ids", "receiver_ids", "bs_id")


def choose(variables: dict[str, Variable], array: str | None, axis: int | None) -> dict[str, str]:
    """For each argument that the file gives, the name of its variable."""
    if "format_version" in variables:  # first of all, before a later release's contents can puzzle us
        check_version(check.array("format_version", variables["format_version"].read()).max(initial=0), FORMAT_VERSION)

    def found(group: str, names: tuple[str, ...]) -> dict[str, str]:
        return {name: place for name in names if (place := join(group, name)) in variables}

    chosen = str(array or "").strip("/")
    if gains := found(chosen, GAINS):
        if absent := sorted(GAINS - gains.keys()):
            raise ValueError(f"it has no array {listing(absent)}; it has {_inventory(variables)}")
        return found(chosen, (*ARGUMENTS, "format_version", "by_channel"))
    check.choice("array", matrix := chosen or _only_matrix(variables, axis), variables)
    return found("", MATRIX_NAMES) | found(dirname(matrix), MATRIX_NAMES) | {"gain": matrix}


def _only_matrix(variables: dict[str, Variable], axis: int | None) -> str:
    if groups := [repr(dirname(name)) for name in variables if name.endswith("/gain_cellular")]:
        raise ValueError(f"its gains are in a group: give array={' or '.join(groups)}")
    matrices = [name for name, one in variables.items() if _may_be_matrix(one, axis, alone=len(variables) == 1)]
    if len(matrices) != 1:
        raise ValueError(
            f"{len(matrices)} of its arrays may be a square gain matrix (array= names one), "
            f"and it has no array gain_cellular; it has {_inventory(variables)}"
        )
    return matrices[0]


def _may_be_matrix(variable: Variable, axis: int | None, alone: bool) -> object:
    if alone:  # whatever its shape, so that the error is about that
        return len(variable.shape) > 1
    return variable.kind == NUMBERS and len(squeezed(variable.shape)) > 1 and readings({"gain": variable.shape}, axis)


def _inventory(variables: dict[str, Variable]) -> str:
    shown = (f"{name} {shape if kind == NUMBERS else f'({kind})'}" for name, (kind, shape, _) in variables.items())
    return listing(shown, most=20) or "nothing"


def read(variables: dict[str, Variable], chosen: dict[str, str], note: Note) -> dict[str, Any]:
    """The chosen variables: real arrays in the shapes that the file has, and the rest as `Network` takes them."""
    if 8 * sum(prod(variables[place].shape) for place in chosen.values()) > MAX_ARRAY_BYTES:
        raise ValueError(f"its arrays are past the size limit of {MAX_ARRAY_BYTES:,} bytes: split the file")
    parts = {}
    by_reading: dict[str | None, list[str]] = {}
    for name, place in chosen.items():
        kind = variables[place].kind
        if kind != NUMBERS and (
            kind not in (TEXT, CELLS) or name not in (*_IDS, "objective", "gain_sources", "by_channel")
        ):
            if name not in (*_IDS, "weights"):
                raise ValueError(f"where numbers belong, {place} holds {kind}")
            note(f"{place} is ignored, since it holds {kind}")
            continue
        values = variables[place].read()
        if name in ALL_GAINS:
            values, reading = power_gains("{}", values)
            by_reading.setdefault(reading, []).append(place)
        if name == "utility" and values.size != 4:
            note(f"utility has {values.size} numbers, but is read as offset, scale, min_rate_mbps and outage_rate_mbps")
        parts[name] = _argument(name, values)
    if parts.get("objective", "utility") not in OBJECTIVES:  # a common name for other things
        note(f"objective is ignored: {parts.pop('objective')!r:.60} is none of {listing(OBJECTIVES)}")
    real = listing(by_reading.pop(None, []))
    for reading, places in by_reading.items():
        note(str(reading).format(listing(places)) + f"; the real {real} as power gains" * bool(real))
    return parts


def _argument(name: str, values: Any) -> Any:
    match name:
        case "bs_id" | "objective" | "by_channel":
            return _text(values)
        case "gain_sources":
            with about("gain_sources must be JSON"):
                return json.loads(_text(values))
        case "utility":
            return Utility(*values.flat)
        case "has_cellular_users":
            return bool(values.all())
    return list(map(_text, values.flat)) if name in _IDS else check.floats(name, values)


def _text(entry: Any) -> str:
    if isinstance(entry, np.ndarray):  # a cell
        return "".join(map(_text, entry.flat))
    if isinstance(entry, bytes):
        return entry.decode()
    return f"{entry:.15g}" if isinstance(entry, float) else str(entry)
