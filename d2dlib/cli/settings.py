"""The parameters of a run, from a TOML file and from flags, and the user's networks."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from .. import _checks as check
from ..cell.network import Network
from ..cell.scenario import Scenario
from ..files.arrays import SUFFIXES, load_network, load_networks
from ..files.tables.layout import OF_RANDOM_DROPS, read_network
from ..files.toml import read_settings
from ..sweeps.plan import SCENARIO_PARAMETERS, parameter_names

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_TABLE_FLAGS = ("links", "missing_gain_db", "encoding")
_ARRAY_FLAGS = ("array", "sample_axis", "noise_mw", "bandwidth_hz", "power_mw")


class Settings(NamedTuple):
    """The scenario parameters that were set, the options of `allocate`, the schemes, and the rest of the file."""

    parameters: dict[str, Any]
    options: dict[str, Any]
    schemes: list[str]
    rest: dict[str, Any]


def configure(path: Path | None, flags: list[tuple[str, Any]], names: list[str] | None) -> Settings:
    """Lay --set and --scheme over a TOML file."""
    given = read_settings(path) if path else {}
    in_file = given.get("schemes", ["centralized", "distributed"])
    in_file = [in_file] if isinstance(in_file, str) else in_file
    known = parameter_names(names or in_file)
    unused = set(parameter_names(in_file)) - set(known)  # of schemes that a flag replaced
    options = given.pop("options", {})
    if dropped := [key for key in options if key in unused]:
        warnings.warn(f"{path}: no scheme that is run takes {', '.join(dropped)}, so it is ignored", stacklevel=1)
    options = {key: value for key, value in options.items() if key not in dropped}
    options = ({"beta": given.pop("beta")} if "beta" in given else {}) | options | dict(flags)
    for key in options:
        check.choice("parameter", key, known)
    parameters = given.pop("scenario", {}) | {key: options.pop(key) for key in SCENARIO_PARAMETERS if key in options}
    return Settings(parameters, options, names or in_file, given)


def networks_in(path: Path, args: Namespace, parameters: dict[str, Any], one: bool = False) -> Sequence[Network]:
    """The network of a node table, or those of a file of arrays. With `one`, doubtful shapes are of one network."""
    for key in (key for key, _ in args.set if key in OF_RANDOM_DROPS):
        raise ValueError(f"{key} shapes random drops, but this network comes from {path}")
    if path.suffix.lower() not in SUFFIXES:
        refuse(args, _ARRAY_FLAGS, f"goes with a file of arrays, but {path} is a table, whose parameters --set takes")
        own = {name: getattr(args, name) for name in ("missing_gain_db", "seed", "encoding")}
        return [read_network(path, args.links, scenario=Scenario(**parameters), **own)]
    refuse(args, _TABLE_FLAGS, f"goes with a node table, but {path} holds every gain")
    # The objective is laid over the file's afterwards: a Scenario cannot tell "utility" from nothing said.
    others = {name: value for name, value in parameters.items() if name != "objective"}
    own = {name: getattr(args, name) for name in _ARRAY_FLAGS if name != "sample_axis"}
    if one and args.sample_axis is None:
        return [load_network(path, scenario=Scenario(**others), **own)]
    return load_networks(path, scenario=Scenario(**others), sample_axis=args.sample_axis, **own)


def one_network(args: Namespace, parameters: dict[str, Any]) -> Network:
    """The network that ``d2d allocate`` is asked for."""
    networks = networks_in(args.file, args, parameters, one=args.sample is None)
    if (args.sample is None and len(networks) != 1) or not 0 <= (args.sample or 0) < len(networks):
        raise ValueError(
            f"{args.file} holds {len(networks)} network(s): choose --sample from 0 to {len(networks) - 1}, "
            "or run them all with d2d sweep"
        )
    network = networks[args.sample or 0]
    return replace(network, objective=parameters["objective"]) if "objective" in parameters else network


def refuse(args: Namespace, names: Sequence[str] = (*_TABLE_FLAGS, *_ARRAY_FLAGS), why: str = "needs a FILE") -> None:
    """Refuse flags that would have no effect."""
    for name in (name for name in names if getattr(args, name) is not None):
        raise ValueError(f"--{name.replace('_', '-')} {why}")
