"""A kernel as it is now, with all that it reaches: functions, their default arguments, and constants.

numba reads each of those once, and notices no later change. So it is given a copy that never changes. A snapshot
makes that copy, names it by a digest, and can tell when the original has moved on.
"""

import dis
import sys
from collections.abc import Collection, Iterator
from functools import partial
from inspect import CO_VARARGS
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .._code_digest import short_hash

# numba has its own version of what these offer, and knows their functions by identity. So they are never copied.
LIBRARIES = sys.stdlib_module_names | {"numba", "numpy", "scipy"}


class Snapshot:
    """Copies of a kernel and of every function that it reaches, which call one another and no original."""

    def __init__(self, kernel: FunctionType) -> None:
        self.copies: dict[FunctionType, FunctionType] = {}
        self._facts: list[Any] = []  # all that the machine code depends on, in a form that any process would give
        self._watched: dict[tuple[int, str], tuple[Any, Any]] = {}  # by owner and name: how to read it, and what it was
        self._arrays: list[tuple[np.ndarray, bytes]] = []  # these can change without being replaced
        self.entry = self._copy_function(kernel)

    @property
    def digest(self) -> str:
        """A name that differs whenever the machine code would."""
        return short_hash(repr(self._facts))

    def is_current(self) -> bool:
        """Whether nothing has changed since. Each call of a kernel asks, so this only compares."""
        for read, value in self._watched.values():
            if read() is not value:
                return False
        return all(array.tobytes() == contents for array, contents in self._arrays)

    def _watch(self, owner: Any, name: str) -> Any:
        """Read an entry of a dictionary, or an attribute of anything else, and remember how."""
        read = partial(owner.get, name) if isinstance(owner, dict) else partial(getattr, owner, name)
        value = read()
        self._watched[id(owner), name] = (read, value)
        return value

    def _freeze(self, value: Any) -> Any:
        """Note a function or a constant among the facts. Returns what the copies should use in its place."""
        if isinstance(value, FunctionType):
            if not _is_library(value.__globals__):
                return self._copy_function(value)
            self._facts.append((value.__module__, value.__qualname__))
        elif isinstance(value, np.ndarray):
            self._arrays.append((value, value.tobytes()))
            self._facts.append((value.dtype, value.shape, value.tobytes()))
        elif _is_named_tuple_class(value):
            self._facts.append((value, value._fields, value._field_defaults))
        else:
            self._facts.append(value)
            if isinstance(value, tuple):
                for item in value:
                    self._freeze(item)
        return value

    def _copy_function(self, function: FunctionType) -> FunctionType:
        """A copy of a function that reads frozen values in place of its defaults, its closure and its globals."""
        if function in self.copies:
            place_in_order = list(self.copies).index(function)  # unlike its address, the same in every process
            self._facts.append(place_in_order)
            return self.copies[function]

        # The copy is listed before it is filled in, since the function may reach itself.
        code = self._watch(function, "__code__")
        cells = tuple(CellType() for _ in code.co_freevars)  # one for each variable of an enclosing function
        copy = FunctionType(code, dict(function.__globals__), closure=cells)
        self.copies[function] = copy
        self._facts += _facts_of(code)

        self._copy_defaults(function, copy)
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self._freeze(self._watch(original, "cell_contents"))

        # A named tuple may come as an argument, and then the code relies on its fields without naming it.
        named_tuples = [name for name, value in function.__globals__.items() if _is_named_tuple_class(value)]
        names = dict.fromkeys([*_globals_in(code), *named_tuples])  # each once, in a fixed order
        attributes = dict.fromkeys(_names_in(code))
        copy.__globals__.update(self._freeze_names(function.__globals__, names, attributes, modules={}))
        return copy

    def _copy_defaults(self, function: FunctionType, copy: FunctionType) -> None:
        """Give the copy frozen values for the function's default arguments."""
        positional = self._watch(function, "__defaults__") or ()
        by_keyword = self._watch(function, "__kwdefaults__") or {}
        self._facts.append((len(positional), list(by_keyword)))
        copy.__defaults__ = tuple(self._freeze(value) for value in positional)
        copy.__kwdefaults__ = {name: self._freeze(self._watch(by_keyword, name)) for name in by_keyword}
        _make_keywords_ordinary(copy)

    def _freeze_names(
        self, scope: dict[str, Any], names: Collection[str], attributes: Collection[str], modules: dict[int, Any]
    ) -> dict[str, Any]:
        """Frozen values for those of the `names` that a scope has.

        A module among them is copied with the `attributes` that the code may read. `modules` holds those copies.
        """
        frozen = {}
        for name in names:
            if name not in scope:
                continue
            self._facts.append(name)
            value = self._watch(scope, name)
            if not isinstance(value, ModuleType) or _is_library(vars(value)):
                frozen[name] = self._freeze(value)
                continue

            # The code may reach a function through a module, as in `dual.play`.
            if id(value) not in modules:
                module = ModuleType(value.__name__)
                modules[id(value)] = module  # before it is filled in, since modules may import each other
                vars(module).update(self._freeze_names(vars(value), attributes, attributes, modules))
            frozen[name] = modules[id(value)]
        return frozen


def _make_keywords_ordinary(function: FunctionType) -> None:
    """Turn keyword-only arguments with defaults into ordinary ones, since numba cannot bind them."""
    code = function.__code__
    defaults = function.__kwdefaults__ or {}
    n_arguments = code.co_argcount + code.co_kwonlyargcount
    keywords = code.co_varnames[code.co_argcount : n_arguments]
    if code.co_flags & CO_VARARGS or set(keywords) != set(defaults):  # *args, or a keyword with no default
        return

    function.__code__ = code.replace(co_argcount=n_arguments, co_kwonlyargcount=0)
    function.__defaults__ = (*(function.__defaults__ or ()), *(defaults[name] for name in keywords))
    function.__kwdefaults__ = None


def _is_library(scope: dict[str, Any]) -> bool:
    """Whether these are the globals of a library's module."""
    package, _, _ = scope.get("__name__", "").partition(".")
    return package in LIBRARIES


def _is_named_tuple_class(value: Any) -> Any:
    return isinstance(value, type) and hasattr(value, "_field_defaults")


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    """Some code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _globals_in(code: CodeType) -> Iterator[str]:
    """The globals that some code reads. In `dual.play`, that is `dual`, even if there is a global `play` too."""
    for part in _with_inner_code(code):
        for instruction in dis.get_instructions(part):
            if instruction.opname == "LOAD_GLOBAL":
                yield instruction.argval


def _names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that some code reads."""
    for part in _with_inner_code(code):
        yield from part.co_names


def _facts_of(code: CodeType) -> Iterator[Any]:
    """What some code does, without the file and the lines at which it stands."""
    for part in _with_inner_code(code):
        yield part.co_code, part.co_names, part.co_varnames, part.co_argcount
        yield [constant for constant in part.co_consts if not isinstance(constant, CodeType)]
