"""The one way in which this package compiles a function.

A kernel is plain Python that numba can compile. Kernels call one another by name; Python calls one as
``compiled(function)(...)``. numba is imported at the first such call.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from hashlib import sha256
from traceback import walk_tb
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .. import dual
from .._checks import warn

_plain = ContextVar("plain", default=False)
_unwarned = np.errstate(all="ignore")  # machine code divides by zero in silence, and so should its source


def compiled(function: Callable[..., Any], *, fastmath: bool = False) -> Callable[..., Any]:
    """A kernel as machine code, from numba's cache on disk if it is there.

    `fastmath` lets it reorder sums and maxima. NaN is then not reliable, so check the answer elsewhere.
    """
    if _plain.get():
        return _unwarned(function)
    parts = vars(dual).values()  # %autoreload may have changed them since the last call
    edition = [getattr(one, "__code__", one) for one in parts if isinstance(one, (FunctionType, float, int))]
    return _machine_code(function, fastmath, *edition)


@contextmanager
def interpreted() -> Iterator[None]:
    """Run kernels as they stand: for one small problem, or under a debugger. The last digits may differ."""
    token = _plain.set(True)
    try:
        yield
    finally:
        _plain.reset(token)


@cache
def _machine_code(function: FunctionType, fastmath: bool, *_edition: Any) -> Callable[..., Any]:
    """A kernel that numba compiles at its first call, or that runs as plain Python if an edit has ruled that out."""
    kernel = _dispatcher(function, fastmath)

    def run(*arguments: Any) -> Any:
        nonlocal kernel
        try:
            return kernel(*arguments)
        except Exception as error:
            if not _raised_by_numba(error):
                raise

        # A damaged file in the cache can raise any kind of error, so only a second try tells it from a bad edit.
        kernel.recompile()  # this empties the kernel's cache, and fills it again with what was in use
        try:
            return kernel(*arguments)
        except Exception as error:
            if isinstance(error, OSError) or not _raised_by_numba(error):  # a full disk is no fault of the code
                raise

        warn("numba cannot compile the edited code, so it runs as plain Python, which is much slower")
        kernel = _unwarned(function)
        return kernel(*arguments)

    return run


def _raised_by_numba(error: Exception) -> bool:
    """Whether an error arose while a kernel was loaded or compiled, and so before it ran."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return any(module.startswith("numba.") for module in modules)


def _dispatcher(function: FunctionType, fastmath: bool) -> Any:
    import numba
    from numba.extending import register_jitable

    # Inlining is faster, and it is needed: left as calls, reordered kernels exist in several differently optimised
    # copies, and a process that compiled them would differ in the last digits from one that loaded the cache.
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "forceinline": True}
    kernels: dict[FunctionType, FunctionType] = {}
    facts: list[Any] = [fastmath]
    entry = _snapshot(function, kernels, facts)
    for kernel in kernels.values():
        register_jitable(**options)(kernel)
    # numba names its cache after the function, and would miss an edit to what that calls in other files.
    entry.__qualname__ += "_" + sha256(repr(facts).encode()).hexdigest()[:8]
    _announce_compiling()
    try:
        return numba.njit(cache=True, **options)(entry)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(**options)(entry)


def _snapshot(function: FunctionType, kernels: dict[FunctionType, FunctionType], facts: list[Any]) -> FunctionType:
    """A copy of a kernel that calls copies of the kernels it names. All that they depend on goes into `facts`."""
    if function in kernels:
        return kernels[function]
    scope = dict(function.__globals__)
    kernels[function] = FunctionType(function.__code__, scope, None, function.__defaults__)
    names = list(_names(function.__code__, facts))
    facts += [(value, value._fields) for value in scope.values() if hasattr(value, "_fields")]  # the named tuples

    def freeze(namespace: dict[str, Any]) -> None:
        for name in filter(namespace.__contains__, dict.fromkeys(names)):
            value = namespace[name]
            if isinstance(value, FunctionType):
                namespace[name] = _snapshot(value, kernels, facts)
            elif isinstance(value, ModuleType) and value.__name__.startswith("d2dlib"):
                namespace[name] = ModuleType(value.__name__)
                vars(namespace[name]).update(vars(value))
                freeze(vars(namespace[name]))
            else:
                facts.append(value)

    freeze(scope)
    return kernels[function]


def _names(code: CodeType, facts: list[Any]) -> Iterator[str]:
    """The globals and attributes that some code reads, inner functions included."""
    facts += code.co_code, code.co_names
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant, facts)
        else:
            facts.append(constant)


@cache
def _announce_compiling() -> None:
    """Say so, once in a process, when a kernel of ours is not in the cache."""
    from numba.core import event

    say_once = cache(print)

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("d2dlib"):
                say_once("d2dlib: compiling a solver; this takes some seconds, once.", file=sys.stderr)

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Notice())
