"""The command line's grammar and help."""

import re
import textwrap
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from ..cell.scenario import SCENARIO_PARAMETERS
from ..schemes import CATALOGUE

_KEYS = "\n\n" + textwrap.fill(
    "A KEY is beta, gain_error_db, backoff_db, an option of the scheme (such as rounds, admission or max_power_dbm) "
    f"or a scenario parameter: {', '.join(SCENARIO_PARAMETERS)}. "
    "A VALUE is a number, inf, true, false, none, a name, or a list such as [-20,-10,0].",
    width=78,
)
_ALLOCATE_EXAMPLES = """examples:
  d2d allocate nodes.csv --out result
  d2d allocate nodes.csv --links links.csv --missing-gain-db -110 --json
  d2d allocate gains.mat --scheme admm --set beta=0.2 --set rounds=50
  d2d allocate nodes.csv --set objective=sum-rate --set beta=inf --set min_cellular_sinr_db=10
  d2d allocate nodes.csv --scheme reuse-discrete --set "power_levels_dbm=[-20,-10,0]"
  d2d allocate matrix.npy --noise-mw 0.01 --scheme wmmse"""
_SWEEP_EXAMPLES = """examples:
  d2d sweep --vary d2d_radius_m=10,20,40 --vary n_pairs=25,50 --drops 200
  d2d sweep study.toml --scheme centralized,admm --out study
  d2d sweep stack.mat --sample-axis -1 --vary beta=0.1,0.5
  d2d sweep matrices.h5 --array H --noise-mw 0.01 --scheme reuse,wmmse"""

_WORDS = {"true": True, "false": False, "none": None}
_BARE_FLAG = r"--[a-z-]+"
_SEVERAL_LISTS = r"\[.*\][\s,]*\[.*\]|\[\[.*\]\]"  # [1,2],[3,4] or [[1,2],[3,4]]
_BETWEEN_LISTS = r"\][\s,]*\["


class _Parser(ArgumentParser):
    """A parser that reports wrong usage in one line."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"d2d: error: {message} (see {self.prog} --help)\n")


def parse(words: Sequence[str]) -> Namespace:
    """Read a command line. argparse takes -1e2 for a flag, so each negative number is first joined to its own flag."""
    joined: list[str] = []
    for word in words:
        is_negative_number = word.startswith("-") and isinstance(value(word), int | float)
        if is_negative_number and joined and re.fullmatch(_BARE_FLAG, joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return parser().parse_args(joined)


def parser() -> ArgumentParser:
    """The parser of ``d2d`` and its two commands."""
    d2d = _Parser(prog="d2d", description="Allocate cellular uplink channels to D2D pairs.", allow_abbrev=False)
    d2d.add_argument("--version", action="version", version=f"d2dlib {version('d2dlib')}")
    commands = d2d.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_allocate(commands)
    _add_sweep(commands)
    return d2d


def _add_allocate(commands: Any) -> None:
    """Add ``d2d allocate`` and its flags."""
    command = _add_command(
        commands, "allocate", "Allocate channels to the pairs of your own network.", _ALLOCATE_EXAMPLES
    )
    add = command.add_argument
    kinds_of_file = "a node table or a gain matrix (CSV, TSV, xlsx), or arrays (.mat, .npz, .npy, .h5)"
    add("file", type=Path, metavar="FILE", help=kinds_of_file)
    add("--sample", type=int, help="which network to use, if the file holds several; the first is 0")
    add("--scheme", default="centralized", help=f"one of {', '.join(CATALOGUE)} (default: centralized)")
    add(
        "--seed",
        type=int,
        help="the seed of the scheme's random choices. "
        "With a seed, links whose gain comes from a channel model also get random shadowing (default: none)",
    )
    add("--json", action="store_true", help="print JSON in place of the summary")
    add("--out", type=Path, help="write the tables (CSV, xlsx) and a plot into this folder")


def _add_sweep(commands: Any) -> None:
    """Add ``d2d sweep`` and its flags."""
    purpose = "Run schemes on random drops, or on your data set, over a grid of parameters."
    command = _add_command(commands, "sweep", purpose, _SWEEP_EXAMPLES)
    add = command.add_argument
    add(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="a TOML file that describes the sweep, whose settings the flags override; "
        "or a file with your networks, as for allocate",
    )
    add(
        "--vary",
        action="append",
        type=axis,
        default=[],
        metavar="KEY=V1,V2",
        help="a parameter to vary, and its values; may be repeated. The first is plotted along the x axis",
    )
    add(
        "--scheme",
        action="extend",
        type=_items,
        metavar="NAME,NAME",
        help="schemes to run (default: centralized,distributed)",
    )
    add(
        "--drops",
        type=int,
        help="how many drops, or random placements of the users, to run at each point of the grid "
        "(default: 100, or all of your networks)",
    )
    add(
        "--seed",
        type=int,
        help="the seed of the random drops (default: 0). With your own networks, it acts as for allocate",
    )
    add("--workers", type=int, help="the number of local processes (default: one for each core)")
    add("--scheduler", help="run on the Dask scheduler at this address")
    add(
        "--out",
        type=Path,
        default="d2d-sweep",
        help="the folder for the table and the plot. "
        "It also keeps the finished chunks of work, from which an interrupted sweep resumes (default: d2d-sweep)",
    )


def _add_command(commands: Any, name: str, purpose: str, examples: str) -> ArgumentParser:
    """Add a command with the flags that both commands take."""
    command = commands.add_parser(
        name,
        help=purpose,
        description=purpose,
        epilog=examples + _KEYS,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = command.add_argument
    add(
        "--set", action="append", type=setting, default=[], metavar="KEY=VALUE", help="set a parameter; may be repeated"
    )
    add("--scenario", help="parameters from a TOML file; --set overrides them")

    add = command.add_argument_group("with a node table").add_argument
    add("--links", help="a table of measured links, with the columns tx, rx, and gain_db or pathloss_db")
    add(
        "--missing-gain-db",
        type=float,
        help="the gain in dB of links that were too weak to hear or are not known, such as -110",
    )
    add("--encoding", help="the encoding of tables that are not Unicode, such as cp1251")

    add = command.add_argument_group("with arrays").add_argument
    add("--array", help="the variable that holds plain gain matrices, or the HDF5 group that holds named arrays")
    add("--sample-axis", type=int, help="the axis that counts the networks: 0 is the first axis, -1 the last")
    add("--noise-mw", type=float, help="for plain gain matrices, in CSV files too: the noise power in one channel")
    add("--bandwidth-hz", type=float, help="for plain gain matrices: the width of one channel")
    add(
        "--power-mw",
        type=float,
        help="for plain gain matrices: the power that a link sends on each channel. "
        "Its power cap is this times the number of channels",
    )
    return command


def setting(text: str) -> tuple[str, Any]:
    """Read ``key=value``, where the value may be a list in square brackets."""
    key, given = _key_and_value(text)
    # Only power levels are a list without brackets. Elsewhere, 0,5 may be meant as 0.5.
    if given.startswith("[") or key == "power_levels_dbm":
        return key, _values(given)
    return key, value(given)


def axis(text: str) -> tuple[str, list[Any]]:
    """Read ``key=v1,v2``, where each value may be a list in square brackets."""
    key, given = _key_and_value(text)
    if re.fullmatch(_SEVERAL_LISTS, given):
        return key, [_values(one_list) for one_list in re.split(_BETWEEN_LISTS, given)]
    return key, _values(given)


def value(text: str) -> Any:
    """Read a number, true, false or none. Anything else stays text."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)


def _key_and_value(text: str) -> tuple[str, str]:
    key, _, given = map(str.strip, text.partition("="))
    if not key or not given:
        raise ArgumentTypeError(f"{text!r} is not of the form key=value")
    return key, given


def _values(text: str) -> list[Any]:
    """Read a list such as ``[1,2]`` or ``1,2``."""
    return [value(item) for item in _items(text.strip("[]"))]


def _items(text: str) -> list[str]:
    """Split a list at commas and spaces."""
    return text.replace(",", " ").split()
