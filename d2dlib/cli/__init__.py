"""The ``d2d`` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache

from .arguments import parser
from .commands import run_allocate, run_sweep


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exits with 1 on an error, 2 on wrong usage and 130 on Ctrl-C."""
    args = parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # the terminal's encoding may lack some of a user's characters
        sys.stdout.reconfigure(errors="backslashreplace")
    say_once = cache(_say)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say_once(f"warning: {message}")
            (run_sweep if args.command == "sweep" else run_allocate)(args)
            sys.stdout.flush()
        return 0
    except KeyboardInterrupt:
        _say("interrupted, with no result; a sweep goes on if you run the same command again")
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except (ValueError, TypeError, RuntimeError, ImportError, MemoryError) as error:
        _say(f"error: {error}")
    return 1


def _say(message: str) -> None:
    print("d2d:", *message.splitlines(), file=sys.stderr)
