"""The ``d2d`` command."""

import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from functools import cache

from .arguments import parse
from .commands import run_allocate, run_sweep


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, by default the program's own, and return its exit code.

    The code is 0 on success, 1 on an error and 130 on Ctrl-C. Wrong usage exits at once, with 2.
    """
    args = parse(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # the terminal's encoding may lack some of a user's characters
        sys.stdout.reconfigure(errors="backslashreplace")

    try:
        _run(args)
        return 0
    except KeyboardInterrupt:
        _say("interrupted, with no result; a sweep goes on if you run the same command again")
        return 130  # as shells report Ctrl-C
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Discard the rest, or Python would complain of it on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except (ValueError, TypeError, RuntimeError, ImportError, MemoryError) as error:
        _say(f"error: {error}")
    return 1


def _run(args: Namespace) -> None:
    """Run the command, and show each distinct warning once, without Python's file name and line number."""
    say_once = cache(_say)  # a cached function does not run again for the same message
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: say_once(f"warning: {message}")
        if args.command == "sweep":
            run_sweep(args)
        else:
            run_allocate(args)
        sys.stdout.flush()


def _say(message: str) -> None:
    """Print a message on one line, apart from the results."""
    print("d2d:", *message.splitlines(), file=sys.stderr)
