"""The one way in which this package compiles a function.

A kernel is plain Python that numba can compile. Kernels call one another by name; Python calls one as
``compiled(function)(...)``. numba is imported at the first such call.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from .._source import FILE_DIGESTS

Function = TypeVar("Function", bound=Callable[..., Any])

QUICKER_PLAIN_LINKS = 100  # up to this many pairs x channels, one call runs in less time than numba takes to load
_KERNELS: dict[Any, bool] = {}  # and whether each may reorder its arithmetic
_PREPARATIONS: list[Callable[[], None]] = []
_plain = ContextVar("plain", default=False)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    _KERNELS[function] = False
    return function


def vector_kernel(function: Function) -> Function:
    """Compile with sums and maxima reordered for SIMD. NaN is not reliable here: check the answer elsewhere."""
    _KERNELS[function] = True
    return function


def before_compiling(prepare: Callable[[], None]) -> Callable[[], None]:
    """Run `prepare` once numba is needed."""
    _PREPARATIONS.append(prepare)
    return prepare


def compiled(function: Function) -> Function:
    """A kernel as machine code, from numba's cache on disk if it is there."""
    return cast(Function, function if _plain.get() else _dispatcher(function))


@contextmanager
def interpreted() -> Iterator[None]:
    """Run kernels as they stand: for one small problem, or under a debugger. The last digits may differ."""
    token = _plain.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _plain.reset(token)


def _options(function: Any) -> dict[str, Any]:
    # Inlining is faster, and it is needed: left as calls, reordered kernels exist in several differently optimised
    # copies, and a process that compiled them would differ in the last digits from one that loaded the cache.
    return {"fastmath": _KERNELS[function], "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": True}


@cache
def _dispatcher(function: FunctionType) -> Any:
    import numba

    for one in _KERNELS:
        _register(one)
    while _PREPARATIONS:
        _PREPARATIONS.pop()()
    entry = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    # numba names its cache after the function, and misses edits to the kernels that it calls in other files.
    entry.__qualname__ = f"{function.__qualname__}_{_digest()}"
    try:
        dispatcher: Any = numba.njit(cache=True, **_options(function))(entry)
    except RuntimeError:  # nowhere to write a cache
        dispatcher = numba.njit(**_options(function))(entry)
    _announce_compiling()
    return dispatcher


@cache
def _register(function: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(**_options(function))(function)


def _digest() -> str:
    """Of the kernels' files as they were imported, and of their code as it is now, which a reload may have changed."""
    parts = {
        (FILE_DIGESTS.get(one.__module__, ""), one.__code__.co_code.hex(), repr(_constants(one.__code__)))
        for one in _KERNELS
    }
    return hashlib.sha256(repr(sorted(parts)).encode()).hexdigest()[:8]


def _constants(code: CodeType) -> list[Any]:
    return [value for value in code.co_consts if not isinstance(value, CodeType)]


@cache
def _announce_compiling() -> None:
    """Say so, once in a process, when a kernel of ours is not in the cache."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, started: Any) -> None:
            if not self.given and started.data["dispatcher"].py_func.__module__ in FILE_DIGESTS:
                self.given = True
                print("d2dlib: compiling a solver; this takes some seconds, once.", file=sys.stderr, flush=True)

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Notice())
