"""Messages that reach the terminal, where papermill shows nothing of a notebook's output."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TextIO

from .project import ROOT

STANDARD_OUTPUT = 1  # its file descriptor
WARNING_MARK = "warning: "


def say(line: str, file: TextIO | None = None) -> None:
    """Print a line, with paths relative to the project. In a notebook, it goes to the terminal too."""
    line = line.replace(f"{ROOT}{os.sep}", "")
    print(f"{line}\n", end="", file=file, flush=True)  # in one piece, since several threads may print at once
    if sys.stdout is not sys.__stdout__:
        _write_past_the_notebook(line)


@contextmanager
def warnings_on_terminal() -> Iterator[None]:
    """`say` the warnings of a block. In the notebook they go to standard error, as other warnings do."""
    with warnings.catch_warnings():
        warnings.showwarning = _say_warning
        yield


def _say_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"{WARNING_MARK}{message}", file=sys.stderr)


@cache  # several tables may give the same warning, and the terminal needs it once
def _write_past_the_notebook(line: str) -> None:
    """Write a line to the terminal that started the kernel, since `print` reaches only the notebook."""
    try:
        terminal = sys.stdout.fileno()  # a kernel that has taken over the standard output gives the terminal's here
    except OSError:
        terminal = STANDARD_OUTPUT
    with suppress(OSError):  # there may be no terminal
        os.write(terminal, f"\n{line}\n".encode())
