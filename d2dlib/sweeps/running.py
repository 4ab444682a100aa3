"""Whether the d2dlib in memory is still the one that was imported, which is the one that its digest describes."""

import sys
import uuid
from collections.abc import Iterator
from types import FunctionType
from typing import Any

from .._source import _CANNOT_CHANGE_A_RESULT, SOURCE_DIGEST

# The names in each module at import, and every state met since with its digest. Both outlive a reload of this file.
_names: dict[str, list[str]] = globals().get("_names", {})
_states: list[tuple[list[Any], str]] = globals().get("_states", [])


def record() -> None:
    """Take note of the code as it was imported."""
    if not _states:
        for module in filter(_matters, list(sys.modules)):
            _names[module] = [name for name in vars(sys.modules[module]) if not name.startswith("__")]
        _states.append((list(_state()), SOURCE_DIGEST))


def digest() -> str:
    """The source's digest or, once a reload or a patch has changed the code, one that no other process has.

    No file can vouch for changed code: it may have been edited again, and old functions live on in other modules.
    """
    now = list(_state())
    for state, known in _states:
        if len(state) == len(now) and all(old is new for old, new in zip(state, now, strict=True)):
            return known
    _states.append((now, uuid.uuid4().hex))
    return _states[-1][1]


def changed() -> bool:
    """Whether the code in memory differs from what was imported."""
    return digest() != _states[0][1]


def is_late(module: str) -> bool:
    """Whether this is a file added to d2dlib that was loaded after the digest was taken."""
    return _matters(module) and module not in _names


def _matters(module: str) -> bool:
    package, _, inner = module.partition(".")
    first = inner.partition(".")[0]
    return package == "d2dlib" and bool(first) and not {first, f"{first}.py"} & set(_CANNOT_CHANGE_A_RESULT)


def _state() -> Iterator[Any]:
    """The objects that a reload replaces, and those that IPython's autoreload swaps in place."""
    for module, names in _names.items():
        namespace = getattr(sys.modules.get(module), "__dict__", {})
        yield namespace.get("__spec__")
        for value in map(namespace.get, names):
            yield from _with_code(value)
            if isinstance(value, type) and value.__module__ == module:
                for name, member in vars(value).items():
                    if isinstance(member, FunctionType) or not name.startswith("__"):
                        yield from _with_code(member)


def _with_code(value: Any) -> Iterator[Any]:
    yield value
    if isinstance(value, FunctionType):
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
    for wrapped in ("__wrapped__", "fget", "func"):
        if isinstance(inner := getattr(value, wrapped, None), FunctionType):
            yield from _with_code(inner)
