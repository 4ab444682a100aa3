"""The ``d2d`` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache, partial

from .arguments import parser
from .commands import run_allocate, run_sweep


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exits with 1 on an error, 2 on wrong usage and 130 on Ctrl-C."""
    args = parser().parse_args(argv)
    with warnings.catch_warnings():
        say_once = cache(partial(_say, "warning"))
        warnings.showwarning = lambda message, *_, **__: say_once(str(message))
        try:
            {"allocate": run_allocate, "sweep": run_sweep}[args.command](args)
            sys.stdout.flush()
        except KeyboardInterrupt:
            _say("interrupted", "run the same command to go on" if args.command == "sweep" else "no result")
            return 130
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (OSError, ValueError, TypeError, RuntimeError, ImportError, MemoryError) as error:
            _say(
                "error",
                f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error,
            )
            return 1
    return 0


def _say(kind: str, message: object) -> None:
    print(f"d2d: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)
