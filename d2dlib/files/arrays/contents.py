"""From a file's variables to the arguments of `Network`, or of `Network.from_matrix`."""

import json
from collections import defaultdict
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
from .shapes import ALL_GAINS, GAINS, MATRIX_FORMS, TEXT_SETTINGS, Note, readings, squeezed
from .variables import CELLS, NUMBERS, TEXT, Variable

MAX_ARRAY_BYTES = 1_000_000_000  # the largest network has 600 MB
MATRIX_NAMES = (*MATRIX_FORMS, "objective")
_BYTES_PER_NUMBER = 8

_LISTS_OF_IDS = ("cellular_ids", "pair_ids", "receiver_ids")
_SINGLE_TEXTS = ("bs_id", "by_channel", *TEXT_SETTINGS)
_MAY_HOLD_TEXT = (*_LISTS_OF_IDS, *_SINGLE_TEXTS, "gain_sources")
_IGNORED_IF_UNUSABLE = (*_LISTS_OF_IDS, "bs_id", "weights")  # labels, and a common name for other things


def choose(variables: dict[str, Variable], array: str | None, axis: int | None) -> dict[str, str]:
    """For each argument that the file gives, the name of its variable."""
    if "format_version" in variables:  # first of all, before a later release's contents can puzzle us
        version = check.array("format_version", variables["format_version"].read())
        check_version(version.max(initial=0), FORMAT_VERSION)

    named = str(array or "").strip("/")  # a group of gains or a plain matrix; empty if the user names none
    gains = _in_group(variables, named, GAINS)
    if gains:
        absent = sorted(set(GAINS) - set(gains))
        if absent:
            raise ValueError(f"it has no array {listing(absent)}; it has {_inventory(variables)}")
        return _in_group(variables, named, (*ARGUMENTS, "format_version", "by_channel"))

    matrix = named or _only_matrix(variables, axis)
    check.choice("array", matrix, variables)
    # The matrix's settings may be at the top of the file or in its own group. Those in its group win.
    at_the_top = _in_group(variables, "", MATRIX_NAMES)
    beside_matrix = _in_group(variables, dirname(matrix), MATRIX_NAMES)
    return at_the_top | beside_matrix | {"gain": matrix}


def _in_group(variables: dict[str, Variable], group: str, names: tuple[str, ...]) -> dict[str, str]:
    """Those of the names that an HDF5 group holds, with their paths. The group "" is the top of any file."""
    return {name: join(group, name) for name in names if join(group, name) in variables}


def _only_matrix(variables: dict[str, Variable], axis: int | None) -> str:
    """The name of the one variable that may be a gain matrix. It is an error if there are none or several."""
    groups = [repr(dirname(name)) for name in variables if name.endswith("/gain_cellular")]
    if groups:
        raise ValueError(f"its gains are in a group: give array={' or '.join(groups)}")

    if len(variables) == 1:  # it need not be square, so that the error is about its shape
        matrices = [name for name, variable in variables.items() if len(variable.shape) > 1]
    else:
        matrices = [name for name, variable in variables.items() if _may_be_matrix(variable, axis)]
    if len(matrices) != 1:
        raise ValueError(
            f"{len(matrices)} of its arrays may be a square gain matrix (array= names one), "
            f"and it has no array gain_cellular; it has {_inventory(variables)}"
        )
    return matrices[0]


def _may_be_matrix(variable: Variable, axis: int | None) -> bool:
    """Whether a variable has the shape of a square gain matrix, or of a stack of them along `axis`."""
    if variable.kind != NUMBERS or len(squeezed(variable.shape)) < 2:
        return False
    return bool(readings({"gain": variable.shape}, axis))


def _inventory(variables: dict[str, Variable]) -> str:
    """The file's variables with their shapes or kinds, for an error message."""
    entries = []
    for name, variable in variables.items():
        description = variable.shape if variable.kind == NUMBERS else f"({variable.kind})"
        entries.append(f"{name} {description}")
    return listing(entries, most=20) or "nothing"


def read(variables: dict[str, Variable], chosen: dict[str, str], note: Note) -> dict[str, Any]:
    """The chosen variables: real arrays in the shapes that the file has, and the rest as `Network` takes them."""
    n_numbers = sum(prod(variables[variable_name].shape) for variable_name in chosen.values())
    if n_numbers * _BYTES_PER_NUMBER > MAX_ARRAY_BYTES:
        raise ValueError(f"its arrays are past the size limit of {MAX_ARRAY_BYTES:,} bytes: split the file")

    arguments = {}
    gains_by_remark = defaultdict(list)  # a remark says how complex gains were read; that of real ones is None
    for name, variable_name in chosen.items():
        if not _is_usable(name, variable_name, variables[variable_name].kind, note):
            continue
        values = variables[variable_name].read()
        if name in ALL_GAINS:
            values, remark = power_gains("{}", values)  # the remark gets a gap, for the names of all that share it
            gains_by_remark[remark].append(variable_name)
        if name == "utility" and values.size != 4:
            note(f"utility has {values.size} numbers, but is read as offset, scale, min_rate_mbps and outage_rate_mbps")
        arguments[name] = _argument(name, values)

    if "objective" in arguments and arguments["objective"] not in OBJECTIVES:  # a common name for other things
        objective = arguments.pop("objective")
        note(f"objective is ignored: {objective!r:.60} is none of {listing(OBJECTIVES)}")
    _note_complex_gains(gains_by_remark, note)
    return arguments


def _is_usable(name: str, place: str, kind: str, note: Note) -> bool:
    """Whether a variable is of a kind that its argument takes. If not, it is ignored with a note, or refused."""
    if kind == NUMBERS or (kind in (TEXT, CELLS) and name in _MAY_HOLD_TEXT):
        return True
    if name not in _IGNORED_IF_UNUSABLE:
        raise ValueError(f"numbers are needed, but {place} holds {kind}")
    note(f"{place} is ignored, since it holds {kind}")
    return False


def _note_complex_gains(gains_by_remark: dict[str | None, list[str]], note: Note) -> None:
    """Say how complex gains were read, in one note for all the variables that were read in the same way."""
    real = gains_by_remark.get(None)
    on_real_gains = f"; the real arrays ({listing(real)}) are read as power gains" if real else ""
    for remark, variable_names in gains_by_remark.items():
        if remark is not None:
            note(remark.format(listing(variable_names)) + on_real_gains)


def _argument(name: str, values: Any) -> Any:
    """The reverse of how `save` stores an argument."""
    if name in _SINGLE_TEXTS:
        return _text(values)
    if name in _LISTS_OF_IDS:
        return [_text(entry) for entry in values.flat]
    if name == "gain_sources":
        with about("gain_sources must be JSON"):
            return json.loads(_text(values))
    if name == "utility":
        return Utility(*values.flat)
    if name == "has_cellular_users":
        return bool(values.all())
    return check.floats(name, values)


def _text(entry: Any) -> str:
    """A stored entry as a string, whether it is an array, bytes or a number."""
    if isinstance(entry, np.ndarray):  # MATLAB wraps text in arrays, even within a cell
        return "".join(map(_text, entry.flat))
    if isinstance(entry, bytes):
        return entry.decode()
    if isinstance(entry, float):
        return f"{entry:.15g}"  # an id of 7.0 is "7"
    return str(entry)
