"""A digest of a job that changes when its values or the user's code do, and not from one process to the next."""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import fields
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from ..cell.network import Network
from ..cell.scenario import Scenario
from ..utility import Utility
from . import running

CACHED: Any = type(cache(len))
_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__doc__",
    "__module__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
}


class Fingerprint:
    """Follows a user's function through its defaults, closure and globals, and those of the functions it calls.

    An installed package counts by name and version. What a function reads from files is not seen.
    """

    def __init__(self) -> None:
        self.own_modules: list[ModuleType] = []  # the user's, met on the way
        self.imported: dict[str, ModuleType] = {}  # those of them that a function imports as it runs
        self._seen: dict[int, tuple[int, Any]] = {}

    def of(self, value: Any) -> str:
        """The digest of a value."""
        self._seen = {}
        return self._digest(value)[:24]

    def _digest(self, value: Any) -> str:
        if value is None or value is Ellipsis or isinstance(value, str | int | float | complex):
            return repr(value)
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if not isinstance(value, tuple | frozenset | np.dtype):  # these are shared or copied at Python's whim
            if id(value) in self._seen:
                return f"again {self._seen[id(value)][0]}"
            self._seen[id(value)] = len(self._seen), value
        parts = [type(value).__name__, *(self._digest(part) for part in self._parts(value))]
        return hashlib.sha256("\0".join(parts).encode()).hexdigest()

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, value.tobytes()
        if isinstance(value, Network | Scenario | Utility):  # without what they have cached so far
            return [type(value), *(getattr(value, field.name) for field in fields(value))]
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
        if isinstance(value, CellType):
            return [value.cell_contents] if value != CellType() else []
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            if not self._is_own(value.__module__):
                return value.__qualname__, _release(value.__module__)
            return value.__bases__, [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, staticmethod | classmethod | CACHED) or type(value).__module__.startswith("numba"):
            return [getattr(value, "__wrapped__", repr(value))]
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            return [repr(value)]  # mostly an address, which errs toward computing again
        if isinstance(recipe, str):  # it goes by its name
            return recipe, getattr(value, "__wrapped__", None)
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _function(self, function: FunctionType) -> Any:
        if not self._is_own(function.__globals__.get("__name__", "__main__")):
            return function.__qualname__, _release(function.__module__ or ""), function.__closure__
        used, steps = {}, list(_instructions(function.__code__))
        for k, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                used[step.argval] = function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":  # its level and from-list are loaded just before it
                for name in _import(function, step.argval, steps[k - 1].argval or (), steps[k - 2].argval):
                    used[f"import {name}"] = sys.modules[name]
                    if self._is_own(name):
                        self.imported[name] = sys.modules[name]
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, defaults, function.__closure__, used, vars(function)

    def _module(self, module: ModuleType) -> Any:
        if not self._is_own(module.__name__):
            return module.__name__, _release(module.__name__)
        file = Path(getattr(module, "__file__", None) or "")
        contents = [item for item in vars(module).items() if not item[0].startswith("__")]
        return contents, file.read_bytes() if file.is_file() else None

    def _is_own(self, module_name: str) -> bool:
        module = sys.modules.get(module_name)
        if module is None or module_name == "__main__":
            return True
        place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
        if not running.is_late(module_name) and (module_name.partition(".")[0] == "d2dlib" or _is_installed(place)):
            return False
        if module not in self.own_modules:
            self.own_modules.append(module)
        return True


def _import(function: FunctionType, name: str, members: tuple[str, ...], level: int) -> list[str]:
    """Run an import statement of a function's body, and name the modules that it reaches."""
    try:
        __import__(name, function.__globals__, None, members, level)
    except ImportError:
        return []
    path = resolve_name("." * level + name, function.__globals__.get("__package__")).split(".")
    reached = [".".join(path[: k + 1]) for k in range(len(path))] + [".".join([*path, one]) for one in members]
    return [one for one in reached if one in sys.modules]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _release(module_name: str) -> str:
    return f"{module_name} {getattr(sys.modules.get(module_name.partition('.')[0]), '__version__', '')}"


@cache
def _is_installed(place: str | None) -> bool:
    if place is None:  # built in
        return True
    path = Path(place).resolve()
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        Path(sysconfig.get_path("stdlib")).resolve()
    )
