"""The one way in which this package compiles a function.

A kernel is plain Python that numba can compile. Kernels call one another by name; Python calls one as
``compiled(function)(...)``. numba is imported at the first such call.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from traceback import walk_tb
from types import FunctionType
from typing import Any

import numpy as np

from .._checks import warn
from .snapshot import Snapshot

_interpreting = ContextVar("interpreting", default=False)  # true within `interpreted`

# A decorator. Machine code divides by zero in silence, and so should its source.
_without_float_warnings = np.errstate(all="ignore")


def compiled(function: Callable[..., Any], *, fastmath: bool = False, always: bool = False) -> Callable[..., Any]:
    """A kernel as machine code, from numba's cache on disk if it is there.

    The machine code is that of the code now in memory, whatever has been patched or reloaded since the last call.
    If numba cannot compile that, a warning says so and the kernel runs as plain Python.

    Parameters
    ----------
    fastmath
        Let it reorder sums and maxima. NaN is then not reliable, so check the answer elsewhere.
    always
        Compile even under `interpreted`.
    """
    stays_plain = _interpreting.get() and not always
    if stays_plain or not isinstance(function, FunctionType):  # a user may have replaced it by any callable
        return _without_float_warnings(function)

    kernel = _kernel_of(function, fastmath)
    if not kernel.snapshot.is_current():
        kernel.renew()
    return kernel.run


@contextmanager
def interpreted() -> Iterator[None]:
    """Run kernels as they stand: for one small problem, or under a debugger. The last digits may differ."""
    token = _interpreting.set(True)
    try:
        yield
    finally:
        _interpreting.reset(token)


class _Kernel:
    """The machine code for the latest snapshot of a function. numba makes it at the first run."""

    def __init__(self, function: FunctionType, fastmath: bool) -> None:
        self.function = function
        self.fastmath = fastmath
        self.renew()

    def renew(self) -> None:
        """Start again from the function as it is now."""
        snapshot = Snapshot(self.function)
        self.dispatcher = _dispatcher(snapshot, self.fastmath)
        self.snapshot = snapshot  # last, so that no other thread takes the old machine code for current

    def run(self, *arguments: Any) -> Any:
        """Call the machine code, or the function itself if an edit has ruled that out."""
        dispatcher = self.dispatcher
        try:
            return dispatcher(*arguments)
        except Exception as error:
            if not _raised_by_numba(error):
                raise

        # A damaged file in the cache can raise any kind of error, so only a second try tells it from a bad edit.
        dispatcher.recompile()  # this empties the kernel's cache, and fills it again with what was in use
        try:
            return dispatcher(*arguments)
        except Exception as error:
            if isinstance(error, OSError) or not _raised_by_numba(error):  # a full disk is no fault of the code
                raise

        warn("numba cannot compile the edited code, so it runs as plain Python, which is much slower")
        self.dispatcher = _without_float_warnings(self.function)
        return self.dispatcher(*arguments)


_kernel_of = cache(_Kernel)  # one for each function and setting of `fastmath`


def _raised_by_numba(error: Exception) -> bool:
    """Whether an error arose while a kernel was loaded or compiled, and so before it ran."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__))
    return any(module.startswith("numba.") for module in modules)


def _dispatcher(snapshot: Snapshot, fastmath: bool) -> Any:
    """numba's stand-in for a kernel, which loads or compiles machine code for each new set of argument types."""
    import numba
    from numba.extending import register_jitable

    # Inlining is faster, and it is needed: left as calls, reordered kernels exist in several differently optimised
    # copies, and a process that compiled them would differ in the last digits from one that loaded the cache.
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "forceinline": True}

    # numba names machine code, in memory and on disk, after its function. It would miss a change to anything else.
    edition = f"_{snapshot.digest}_fastmath" if fastmath else f"_{snapshot.digest}"
    for function in snapshot.copies.values():
        function.__qualname__ += edition
        register_jitable(**options)(function)

    _announce_compiling()
    try:
        return numba.njit(cache=True, **options)(snapshot.entry)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(**options)(snapshot.entry)


@cache
def _announce_compiling() -> None:
    """Say so, once in a process, when a kernel of ours is not in the cache."""
    from numba.core import event

    say_once = cache(print)  # a second call with the same words is answered from the cache, and prints nothing

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("d2dlib"):
                say_once("d2dlib: compiling a solver; this takes some seconds, once.", file=sys.stderr)

        def on_end(self, ended: Any) -> None:
            pass  # numba requires the method

    event.register("numba:compile", Notice())
