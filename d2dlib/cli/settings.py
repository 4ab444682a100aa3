"""The parameters of a run, from a TOML file and from flags, and the user's networks."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from .. import _checks as check
from .._atomic import StrPath
from ..cell.network import Network
from ..cell.scenario import SCENARIO_PARAMETERS, Scenario
from ..files.arrays import SUFFIXES, load_network, load_networks
from ..files.messages import REPLACES, warn_of
from ..files.tables.layout import read_network
from ..files.toml import read_settings
from ..sweeps.plan import parameter_names

TABLE_FLAGS = ("links", "missing_gain_db", "encoding")
ARRAY_FLAGS = ("array", "sample_axis", "noise_mw", "bandwidth_hz", "power_mw")


def configure(args: Namespace, path: StrPath | None, names: list[str] | None) -> tuple[Any, ...]:
    """Lay --set and --scheme over a TOML file.

    Returns the scenario parameters that were set, the options of `allocate`, the schemes, and the rest of the file.
    """
    rest = read_settings(path) if path else {}
    in_file = rest.get("schemes", ["centralized", "distributed"])
    known, options = parameter_names(names or in_file), rest.pop("options", {})
    dropped = [key for key in parameter_names(in_file) if key not in known and options.pop(key, None) is not None]
    warn_of(path, dropped, "no scheme that is run takes {}, so it is ignored")
    if "beta" in rest:
        options.setdefault("beta", rest.pop("beta"))
    options.update(args.set)
    for key in options:
        check.choice("parameter", key, known)
    parameters = rest.pop("scenario", {}) | {key: options.pop(key) for key in SCENARIO_PARAMETERS if key in options}
    return parameters, options, names or in_file, rest


def networks_in(args: Namespace, parameters: dict[str, Any], one: bool = False) -> Sequence[Network]:
    """The network of a node table, or those of a file of arrays. With `one`, doubtful shapes are of one network."""
    path = args.file
    for key in dict(args.set).keys() & REPLACES["nodes"]:
        raise ValueError(f"{key} shapes random drops, but this network comes from {path}")
    if path.suffix.lower() not in SUFFIXES:
        refuse(args, ARRAY_FLAGS, f"goes with a file of arrays, but {path} is a table, whose parameters --set takes")
        return [read_network(path, scenario=Scenario(**parameters), seed=args.seed, **given(args, TABLE_FLAGS))]
    refuse(args, TABLE_FLAGS, f"goes with a node table, but {path} holds every gain")
    # The objective is laid over the file's afterwards: a Scenario cannot tell "utility" from nothing said.
    parameters = {**parameters, "objective": "utility"}
    options = {**given(args, ARRAY_FLAGS), "scenario": Scenario(**parameters)}
    return [load_network(path, **options)] if one and args.sample_axis is None else load_networks(path, **options)


def given(args: Namespace, flags: Sequence[str]) -> dict[str, Any]:
    """Those of these flags that are on the command line."""
    return {flag: value for flag, value in vars(args).items() if flag in flags and value is not None}


def refuse(args: Namespace, flags: Sequence[str], why: str) -> None:
    """Refuse flags that would have no effect."""
    for flag in given(args, flags):
        raise ValueError(f"--{flag.replace('_', '-')} {why}")
