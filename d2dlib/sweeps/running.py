"""Whether the d2dlib in memory is still the one that was imported, which is the one that its digest describes."""

import sys
import uuid
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

from .._source import _CANNOT_CHANGE_A_RESULT, SOURCE_DIGEST

Binding = tuple[Callable[[str], Any], str, Any]  # how to look a name up, the name, and what it stood for

# The modules at import, and every state met since with its digest. Both outlive a reload of this file.
_modules: list[str] = globals().get("_modules", [])
_states: list[tuple[list[Binding], str]] = globals().get("_states", [])


def record() -> None:
    """Take note of the code as it was imported."""
    if not _states:
        _modules.extend(filter(_matters, list(sys.modules)))
        _states.append((list(_bindings()), SOURCE_DIGEST))


def digest() -> str:
    """The source's digest or, once a reload or a patch has changed the code, one that no other process has.

    No file can vouch for changed code: it may have been edited again, and old functions live on in other modules.
    """
    for bindings, known in _states:
        if all(look_up(name) is value for look_up, name, value in bindings):
            return known
    _states.append((list(_bindings()), uuid.uuid4().hex))
    return _states[-1][1]


def changed() -> bool:
    """Whether the code in memory differs from what was imported."""
    return digest() != _states[0][1]


def is_late(module: str) -> bool:
    """Whether this is a file added to d2dlib that was loaded after the digest was taken."""
    return _matters(module) and module not in _modules


def _matters(module: str) -> bool:
    package, _, inner = module.partition(".")
    first = inner.partition(".")[0]
    return package == "d2dlib" and bool(first) and not {first, f"{first}.py"} & set(_CANNOT_CHANGE_A_RESULT)


def _bindings() -> Iterator[Binding]:
    """What a reload replaces, and what IPython's autoreload swaps in place."""
    for module in _modules:
        yield sys.modules.get, module, sys.modules.get(module)
        yield from _within(getattr(sys.modules.get(module), "__dict__", {}), module)


def _within(namespace: Any, module: str) -> Iterator[Binding]:
    for name, value in list(namespace.items()):
        if name.startswith("__") and name != "__spec__" and not isinstance(value, FunctionType):
            continue
        yield namespace.get, name, value
        if isinstance(value, type) and value.__module__ == module:
            yield from _within(vars(value), "")
        for function in (value, *(getattr(value, inner, None) for inner in ("__wrapped__", "fget", "func"))):
            if isinstance(function, FunctionType):
                for part in ("__code__", "__defaults__", "__kwdefaults__"):
                    yield function.__getattribute__, part, getattr(function, part)
