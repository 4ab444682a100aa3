"""A variable of a NumPy, MATLAB or HDF5 file. All are listed first, so that only the wanted ones are read."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from ..messages import about

NUMBERS = "numbers"
TEXT = "text"
CELLS = "a cell array: join the matrices of a cell array H into a stack, with cat(3, H{:})"
MATLAB_OBJECT = (
    "a MATLAB object: save numbers as double, text as char or cellstr, "
    "and a struct's fields as variables, with save(file, '-struct', name)"
)


class Variable(NamedTuple):
    """One entry of a file. Its shape and its values have the axes that its writer saw."""

    kind: str  # NUMBERS, TEXT, or what else it holds, in words for the user
    shape: tuple[int, ...] = ()
    load: Callable[[], Any] = lambda: None

    def read(self) -> Any:
        """Its values, as a dense array."""
        with errors_as_damage():
            return np.asarray(self.load())


def errors_as_damage() -> AbstractContextManager[None]:
    """Given a damaged file, the libraries that read it raise errors of any type."""
    return about("not readable as arrays, perhaps damaged or cut short", Exception)


def kind_of_dtype(dtype: np.dtype) -> str:
    """The kind of a variable, from its NumPy type."""
    if dtype.kind in "biufc":  # booleans, integers with or without a sign, floats, complex numbers
        return NUMBERS
    if dtype.kind in "SU":  # bytes, Unicode
        return TEXT
    return f"values of type {dtype}"


def kind_of_matlab_class(name: str) -> str:
    """The kind of a variable, from its MATLAB class."""
    if re.fullmatch(r"double|single|logical|sparse|u?int\d+", name):
        return NUMBERS
    return {"char": TEXT, "cell": CELLS}.get(name, MATLAB_OBJECT)


def unpadded(values: Any) -> Any:
    """MATLAB pads the rows of a char matrix with spaces."""
    if values.dtype.kind == "U" and values.size > 1:
        return np.char.rstrip(values)
    return values
