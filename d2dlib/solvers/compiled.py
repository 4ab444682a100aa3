"""The one way in which this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .._source import SOURCE_DIGEST

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: Function) -> Function:
    """Compile with sums and maxima reordered for SIMD. NaN is not reliable here: check the answer elsewhere."""
    return _compile(function, fastmath=True)


def _compile(function: Function, fastmath: bool) -> Function:
    # numba names its cache after the function and misses edits to the kernels that it calls in other files.
    function.__qualname__ += f"_{SOURCE_DIGEST[:8]}"
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "no_cfunc_wrapper": True}
    # Inlining is faster, and it is needed: left as calls, reordered kernels exist in several differently optimised
    # copies, and a process that compiled them would differ in the last digits from one that loaded the cache.
    options["forceinline"] = True
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(Function, numba.njit(**options)(function))
