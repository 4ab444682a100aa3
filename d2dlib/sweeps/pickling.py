"""A value with all of the user's code inside it: pickled for a worker, or hashed to name its results.

cloudpickle follows a function through its defaults, closure and globals. An installed package goes by its name, and
what a function reads from files is not seen.
"""

import dis
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields
from functools import cache
from hashlib import sha256
from io import BytesIO
from threading import Lock
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar
from uuid import uuid4

import cloudpickle
import numpy as np

from ..cell.network import Network
from ..cell.scenario import Scenario
from ..utility import Utility

_CACHED: Any = type(cache(len))
_REGISTRY = Lock()  # cloudpickle has one list of the modules that go by value
_PYTHONS_OWN = {"__builtins__", "__loader__", "__spec__", "__warningregistry__"}
_BOOKKEEPING = {"__doc__", "__firstlineno__", "__slotnames__", "_cloudpickle_submodules"}


def pack(value: Any) -> bytes:
    """A pickle with the user's modules as they are now in memory, since a worker may find others on disk, or none."""
    file = BytesIO()
    try:
        _Packer(file).dump(value)
    except Exception as error:
        raise TypeError(f"your function or network cannot be sent to a worker ({error}): use workers=1") from error
    return file.getvalue()


def digest(value: Any) -> str:
    """A hash of what `pack` would send. What cannot be pickled gets a new one each time, and so is computed again."""
    file = BytesIO()
    hasher = _Hasher(file)
    try:
        hasher.dump(value)
    except Exception:
        return uuid4().hex
    return sha256(file.getvalue() + repr(hasher.releases).encode()).hexdigest()[:24]


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        home = _home(value)
        own = _is_own(home) and not _is_compiled(home)
        if own and value is home:
            return _new_module, (home.__name__,), {k: v for k, v in vars(home).items() if k not in _PYTHONS_OWN}
        if isinstance(value, _CACHED) and (own or value.__module__ == "__main__"):  # or only its name would travel
            return cache, (value.__wrapped__,)
        with _REGISTRY:
            if borrowed := own and home.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(home)
            recipe = super().reducer_override(value)
            if borrowed:
                cloudpickle.unregister_pickle_by_value(home)
        if isinstance(value, FunctionType) and recipe is not NotImplemented:
            return _with_modules, (list(_imports(value.__code__, value.__globals__)), *recipe[:2]), *recipe[2:]
        return recipe


class _Hasher(_Packer):
    """Leaves out what differs from one process to the next: file names, line numbers, caches and shared objects."""

    def __init__(self, file: BytesIO) -> None:
        super().__init__(file)
        self.releases: dict[str, Any] = {}  # of what goes by its name

    def persistent_id(self, value: Any) -> Any:
        match value:
            case str() | np.dtype() | TypeVar() if not hasattr(value, "_value_"):  # an enum's member needs its class
                return repr(value)
            case bytes():
                return sha256(value).hexdigest()
            case set() | frozenset():
                return type(value), sorted(value, key=repr)
            case CodeType():
                return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
            case Network() | Scenario() | Utility():
                return type(value), [getattr(value, field.name) for field in fields(value)]
        if type(value) is tuple:
            return list(value)
        if type(value) is dict:
            return {key: item for key, item in value.items() if key not in _BOOKKEEPING}
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.dtype, value.shape, value.tobytes()
        return getattr(value, "py_func", None) if type(value).__module__.startswith("numba") else None

    def reducer_override(self, value: Any) -> Any:
        if home := _home(value):
            package = sys.modules.get(home.__name__.partition(".")[0], home)
            built = _is_compiled(home) and _is_own(home) and os.path.getmtime(home.__file__)
            self.releases[home.__name__] = built or vars(package).get("__version__")
        recipe = super().reducer_override(value)
        if recipe is NotImplemented or not isinstance(value, type | FunctionType):
            return recipe
        make, arguments, *state = recipe
        if isinstance(value, type):  # without the random name that cloudpickle gives each class
            return make, (value.__name__, *(one for one in arguments if not isinstance(one, str))), *state
        return make, (value.__code__, arguments[0]), *state  # without its module's file


def _new_module(name: str) -> ModuleType:
    """On a worker: where an import statement finds it, in place of any older copy."""
    sys.modules[name] = ModuleType(name)
    return sys.modules[name]


def _with_modules(modules: list[ModuleType], make: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """On a worker: make a function, now that the modules which it imports have been unpickled."""
    return make(*arguments)


def _imports(code: CodeType, scope: dict[str, Any]) -> Iterator[ModuleType]:
    """Run the import statements within a function, which cloudpickle does not follow."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                yield __import__(step.argval, scope, None, members.argval, level.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant, scope)


def _home(value: Any) -> Any:
    return value if isinstance(value, ModuleType) else sys.modules.get(getattr(value, "__module__", ""))


def _is_compiled(module: ModuleType) -> bool:
    return str(vars(module).get("__file__")).endswith((".so", ".pyd"))


@cache
def _is_own(module: Any) -> bool:
    """Whether a module is the user's: one with a file or a folder that is not d2dlib's, Python's or a package's."""
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    if not place or module.__name__.partition(".")[0] in ("d2dlib", "__main__"):
        return False
    return not re.search("(site|dist)-packages", place) and not place.startswith(os.path.dirname(os.__file__) + os.sep)
