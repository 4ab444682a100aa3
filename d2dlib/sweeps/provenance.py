"""Which d2dlib is running. Its files cannot say: one may have been edited and not reloaded, or a function patched."""

import inspect
import sys
from collections.abc import Collection, Iterator
from functools import cache
from importlib.metadata import version
from types import FunctionType
from typing import Any

from .._source import file_digests, paper_digests
from .pickling import digest

VERSIONS = {name: version(name) for name in ("d2dlib", "numpy", "scipy", "numba", "cvxpy", "highspy")}
_FILES, PAPER = file_digests(), paper_digests()


def running() -> str:
    """A digest of the code in memory, which is all that a sweep can run. `_FILES` and `VERSIONS` are part of it."""
    names = (name for name in file_digests() if name in sys.modules and name != "d2dlib")
    return digest([list(_contents(sys.modules[name])) for name in names])


@cache
def imported() -> str:
    """`running`, as it was when sweeps were imported. Other processes with these files have the same."""
    return running()


def _contents(owner: Any) -> Iterator[Any]:
    """The functions and constants of a module, and of the classes that it defines."""
    for name, member in list(vars(owner).items()):
        match value := inspect.unwrap(getattr(member, "fget", None) or getattr(member, "func", member)):
            case FunctionType():
                yield name, value.__code__, value.__defaults__, value.__kwdefaults__
            case type() if value.__module__ == owner.__name__:
                yield from _contents(value)
            case int() | float() | Collection() if not name.startswith("__"):
                yield name, value
