"""From a file's variables to the arguments of `Network`, or of `Network.from_matrix`."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _checks as check
from ...cell.network import ARGUMENTS
from ...cell.scoring import OBJECTIVES
from ...utility import Utility
from . import shapes
from .shapes import GAINS, MATRIX_FORMS
from .variables import NUMBERS, TEXT, Variable

FORMAT_VERSION = 2
MAX_ARRAY_BYTES = 1_000_000_000  # the largest network has 600 MB
NETWORK_NAMES = (*ARGUMENTS, "format_version", "by_channel")
MATRIX_NAMES = (*MATRIX_FORMS, "objective")
_IDS = ("cellular_ids", "pair_ids", "receiver_ids", "bs_id")
_WORDS = ("objective", "gain_sources", "by_channel")
Note = Callable[[str], None]


def check_version(variables: dict[str, Variable]) -> None:
    """Refuse a file of a later release, before its contents can puzzle us."""
    if "format_version" in variables:
        version = check.array("format_version", variables["format_version"].read()).max(initial=0)
        if version > FORMAT_VERSION:
            raise ValueError(f"its format version is {version:g}: upgrade d2dlib to read it")


def choose(variables: dict[str, Variable], array: str | None, axis: int | None) -> dict[str, str]:
    """For each argument that the file gives, the name of its variable."""
    group = "" if array is None else f"{str(array).strip('/')}/"
    if group[:-1] not in variables and any(group + name in variables for name in GAINS):
        if absent := [name for name in GAINS if group + name not in variables]:
            raise ValueError(f"it has no array {group}{absent[0]}; it has {_inventory(variables)}")
        return {name: group + name for name in NETWORK_NAMES if group + name in variables}
    if array is not None:
        check.choice("array", group[:-1], variables)
    matrices = [name for name, one in variables.items() if _may_be_matrix(one, axis)] if array is None else [group[:-1]]
    if in_groups := [name.rpartition("/")[0] for name in variables if name.endswith(f"/{GAINS[0]}") and not group]:
        raise ValueError(f"its gains are in a group: give array={' or '.join(map(repr, in_groups))}")
    if len(variables) == 1:  # whatever its shape, so that the error is about that
        matrices = [name for name, one in variables.items() if len(one.shape) > 1] or matrices
    if not matrices:
        raise ValueError(f"it has no array {GAINS[0]}; it has {_inventory(variables)}, and no square gain matrix")
    if len(matrices) > 1:
        among = _inventory({name: variables[name] for name in matrices})
        raise ValueError(
            f"it has no array {GAINS[0]}, and several that may be a gain matrix: give array=, one of {among}"
        )
    beside = matrices[0].rpartition("/")[0] + "/"
    found = {name: place for name in MATRIX_NAMES for place in (name, beside + name) if place in variables}
    return found | {"gain": matrices[0]}


def read(variables: dict[str, Variable], chosen: dict[str, str], note: Note) -> dict[str, Any]:
    """The chosen variables: real arrays in the shapes that the file has, and the rest as `Network` takes them."""
    if sum(variables[place].size for place in chosen.values()) * 8 > MAX_ARRAY_BYTES:
        raise ValueError(f"its arrays are past the size limit of {MAX_ARRAY_BYTES // 8:,} numbers: split the file")
    parts, amplitudes = {}, []
    for name, place in chosen.items():
        kind = variables[place].kind
        if kind not in ((NUMBERS, TEXT) if name in _IDS else (TEXT,) if name in _WORDS else (NUMBERS,)):
            if name not in (*_IDS, "weights") and (name, kind) != ("objective", NUMBERS):
                raise ValueError(f"{place} holds {kind}" + ", not an array of numbers" * (kind == TEXT))
            note(f"{place} is ignored, since it holds {kind}")
            continue
        values = variables[place].read()
        if values.dtype.kind == "c" and _real_but_for_rounding(values):
            values = values.real
        elif values.dtype.kind == "c" and name.startswith("gain"):
            values = np.square(values.real, dtype=float) + np.square(values.imag, dtype=float)
            amplitudes.append(place)
        if name == "utility" and values.size != 4:
            constants = "offset, scale, min_rate_mbps and outage_rate_mbps"
            note(f"utility has {values.size} numbers, but is read as the four constants {constants}")
        parts[name] = _argument(name, values)
        if name == "objective" and parts[name] not in OBJECTIVES:  # a common name for other things
            note(f"{place} is ignored: {check.unknown('objective', parts.pop(name), OBJECTIVES)}")
    if amplitudes:
        real = [place for name, place in chosen.items() if name in GAINS and place not in amplitudes]
        others = f"; the real {', '.join(real)} as power gains" if real else ""
        note(f"the complex {', '.join(amplitudes)} are read as amplitudes h, with the power gain |h|^2{others}")
    return parts


def _inventory(variables: dict[str, Variable]) -> str:
    def shown(name: str) -> str:
        return f"{name} {one.shape}" if (one := variables[name]).kind == NUMBERS else f"{name} ({one.kind})"

    return check.listing(variables, shown, most=20) or "nothing"


def _may_be_matrix(variable: Variable, axis: int | None) -> bool:
    wide = variable.kind == NUMBERS and sum(size > 1 for size in variable.shape) > 1
    return wide and bool(shapes.readings({"gain": variable.shape}, axis))


def _real_but_for_rounding(values: Any) -> bool:
    """As ``h * conj(h)`` is, even if it was computed in single precision."""
    return not (np.abs(values.imag) > 1e-6 * np.abs(values.real)).any()


def _argument(name: str, values: Any) -> Any:
    if name == "bs_id" or name in _WORDS:
        text = _text(values)
        try:
            return json.loads(text) if name == "gain_sources" else text
        except ValueError:
            raise ValueError(f"gain_sources must be JSON, got {text!r:.60}") from None
    if name in _IDS:
        return [_text(one) for one in values.flat]
    if name == "utility":
        return Utility(*values.flat)
    return bool(values.all()) if name == "has_cellular_users" else check.floats(name, values)


def _text(entry: Any) -> str:
    if isinstance(entry, np.ndarray):  # a cell
        return "".join(map(_text, entry.flat))
    if isinstance(entry, bytes):
        return entry.decode()
    return f"{entry:.15g}" if isinstance(entry, float) else str(entry)
