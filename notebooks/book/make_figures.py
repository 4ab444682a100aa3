"""The command behind `make figures` and `make sweep`: the whole study or, with --radii, a grid of your own."""

import argparse
import os
import sys

from d2dlib import SweepError

from book import own_grid, whole_study
from book.project import NOTEBOOKS


def read_command_line() -> argparse.Namespace:
    """The names are those of sweep.ipynb's parameters."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler")
    parser.add_argument("--radii_m", "--radii")
    parser.add_argument("--pair_counts", "--pairs")
    parser.add_argument("--drops")
    parser.add_argument("--schemes")
    parser.add_argument("--settings", "--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--vary", action="append", default=[], metavar="KEY=VALUE")
    return parser.parse_args()


def main() -> None:
    arguments = read_command_line()
    os.chdir(NOTEBOOKS)  # where the kernels run
    try:
        if arguments.radii_m is None:
            whole_study.run(arguments.scheduler or None)
        else:
            own_grid.run(arguments)
    except (SweepError, argparse.ArgumentTypeError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
