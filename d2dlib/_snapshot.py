"""All that can be changed in a module after it has been loaded, and whether it has been."""

import sys
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from operator import attrgetter
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from ._code_digest import instructions

_code_and_defaults = attrgetter("__code__", "__defaults__", "__kwdefaults__")


class Part(NamedTuple):
    """Something that can change in place: the names of a module or class, a function, a table or an array."""

    read: Callable[[], Any]  # gives a copy of its state now
    essence: Callable[[Any], Any]  # takes from a state what can affect a result
    as_loaded: Any


def snapshot(module: ModuleType) -> list[Part]:
    """The parts of a module, as they are now."""
    return list(_parts(module, module.__name__, seen=set()))


def changes(parts: list[Part]) -> list[Any]:
    """The essence of each part that is no longer as it was."""
    changed = []
    for read, essence, as_loaded in parts:
        now = read()
        if _equal(now, as_loaded):  # the usual case, quickly
            continue
        if not _equal(essence(now), essence(as_loaded)):
            changed.append(essence(now))
    return changed


def _equal(first: Any, second: Any) -> bool:
    try:
        return first == second
    except (ValueError, TypeError):  # an array has taken the place of something
        return False


def _parts(value: Any, home: str, seen: set[int]) -> Iterator[Part]:
    """The parts of a value, and of all within it that the module `home` defines."""
    if id(value) in seen or _belongs_elsewhere(value, home):
        return
    seen.add(id(value))

    if isinstance(value, ModuleType | type):
        yield _part(vars(value).copy, partial(_own_names, home))
    elif isinstance(value, FunctionType):
        yield _part(partial(_code_and_defaults, value), _behaviour)
    elif isinstance(value, dict | list | set) and value:  # one that starts empty is there to be filled
        yield _part(value.copy)
    elif hasattr(type(value), "tobytes"):  # an array
        yield _part(value.tobytes)

    for member in _members(value, home):
        yield from _parts(member, home, seen)


def _part(read: Callable[[], Any], essence: Callable[[Any], Any] = lambda state: state) -> Part:
    """A part whose state now counts as the one it was loaded with. By default, all of a state is its essence."""
    return Part(read, essence, as_loaded=read())


def _belongs_elsewhere(value: Any, home: str) -> bool:
    """Whether a value is a module, function or class that the module `home` has only imported."""
    if isinstance(value, ModuleType):
        return value.__name__ != home
    if isinstance(value, FunctionType | type):
        return value.__module__ != home
    return False


def _members(value: Any, home: str) -> list[Any]:
    """What a value holds or wraps."""
    match value:
        case ModuleType() | type():
            return list(_own_names(home, dict(vars(value))).values())
        case FunctionType():
            return [value.__defaults__, value.__kwdefaults__, getattr(value, "__wrapped__", None)]
        case dict():
            return list(value.values())
        case list() | tuple():
            return list(value)
        case property():
            return [value.fget]
        case cached_property() | partial():
            return [value.func]
    return [getattr(value, "__wrapped__", None)]


def _own_names(home: str, names: dict[str, Any]) -> dict[str, Any]:
    """A module's or class's names, without those that Python sets: records such as ``__doc__``, and submodules."""
    own = {}
    for name, value in names.items():
        is_record = name.startswith("__") and not callable(value)
        is_submodule = isinstance(value, ModuleType) and value is sys.modules.get(f"{home}.{name}")
        if not (is_record or is_submodule):
            own[name] = value
    return own


def _behaviour(code_and_defaults: tuple[Any, ...]) -> tuple[Any, ...]:
    """The essence of a function: its instructions and its default arguments."""
    code, *defaults = code_and_defaults
    return instructions(code), *defaults
