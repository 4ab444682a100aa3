"""The command line's grammar and help."""

import argparse
import textwrap
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from ..schemes import SCHEMES
from ..sweeps.plan import SCENARIO_PARAMETERS

_KEYS = "\n\n" + textwrap.fill(
    "A KEY is beta, gain_error_db, backoff_db, an option of the scheme (such as rounds, admission or max_power_dbm) "
    f"or a scenario parameter: {', '.join(SCENARIO_PARAMETERS)}.",
    78,
)
_ALLOCATE = """examples:
  d2d allocate nodes.csv --out result
  d2d allocate nodes.csv --links links.csv --missing-gain-db -110 --json
  d2d allocate gains.mat --scheme admm --set beta=0.2 --set rounds=50"""
_SWEEP = """examples:
  d2d sweep --vary d2d_radius_m=10,20,40 --vary n_pairs=25,50 --drops 200
  d2d sweep study.toml --scheme centralized,admm --out study"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"d2d: error: {message} (see {self.prog} --help)\n")


def parser() -> argparse.ArgumentParser:
    """The parser of ``d2d``."""
    top = _Parser(prog="d2d", description="Allocate cellular uplink channels to D2D pairs.", allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"d2dlib {version('d2dlib')}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, examples: str) -> Any:
        layout = argparse.RawDescriptionHelpFormatter
        one = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=examples + _KEYS,
            formatter_class=layout,
            allow_abbrev=False,
        )
        one.add_argument("--set", **_repeated(_setting, "KEY=VALUE"), help="set a parameter; may be repeated")
        return one.add_argument

    add = command("allocate", "Allocate on your own network.", _ALLOCATE)
    add(
        "nodes",
        type=Path,
        metavar="NODES",
        help="node table (CSV, TSV, xlsx) with id, role and peer; or gain arrays (.mat, .npz)",
    )
    add("--links", type=Path, metavar="FILE", help="link table with tx, rx, and gain_db or pathloss_db")
    add(
        "--scheme",
        default="centralized",
        metavar="NAME",
        help=f"one of {', '.join(SCHEMES)} (default: centralized)",
    )
    add("--scenario", type=Path, metavar="TOML", help="parameters from a file; --set overrides them")
    add(
        "--missing-gain-db",
        type=float,
        metavar="X",
        help="gain of links that are neither given nor modelled, such as -110",
    )
    add(
        "--seed",
        type=int,
        metavar="N",
        help="seed the scheme, and add random shadowing to modelled links (default: none)",
    )
    add("--encoding", metavar="NAME", help="code page of tables that are not Unicode, such as cp1251")
    add("--json", action="store_true", help="print JSON in place of the summary")
    add("--out", type=Path, metavar="DIR", help="write the tables (CSV, xlsx) and a plot here")

    add = command("sweep", "Run schemes on random drops over a grid of parameters.", _SWEEP)
    add("config", type=Path, nargs="?", metavar="TOML", help="a sweep from a file; flags override it")
    add(
        "--vary",
        **_repeated(_axis, "KEY=V1,V2"),
        help="an axis of the grid; may be repeated. The first is plotted along x",
    )
    add(
        "--scheme",
        action="extend",
        type=_names,
        metavar="NAME,NAME",
        help="schemes to run (default: centralized,distributed)",
    )
    add("--drops", type=int, metavar="N", help="drops a point (default: 100)")
    add("--seed", type=int, metavar="N", help="names the sequence of drops (default: 0)")
    add("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add(
        "--out",
        type=Path,
        default=Path("d2d-sweep"),
        metavar="DIR",
        help="for the table, the plot and the chunks to resume from (default: d2d-sweep)",
    )
    return top


def _repeated(kind: Any, shape: str) -> dict[str, Any]:
    return {"action": "append", "type": kind, "default": [], "metavar": shape}


def _split(text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form key=value")
    return key, value


def _setting(text: str) -> tuple[str, Any]:
    """One value, or a list of them in square brackets."""
    key, value = _split(text)
    return key, [_value(one) for one in _names(value[1:-1])] if value[0] + value[-1] == "[]" else _value(value)


def _axis(text: str) -> tuple[str, list[Any]]:
    key, values = _split(text)
    return key, [_value(one) for one in _names(values.strip("[]"))]


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
