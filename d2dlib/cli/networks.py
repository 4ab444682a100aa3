"""The user's networks, from the FILE of a command."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..cell.network import Network
from ..cell.scenario import SCENARIO_PARAMETERS, Scenario
from ..files.arrays import SUFFIXES, load_network, load_networks
from ..files.arrays.load import TABLE_SUFFIXES
from ..files.messages import REPLACES
from ..files.tables.layout import read_network
from .settings import flag_of, given, refuse

TABLE_FLAGS = ("links", "missing_gain_db", "encoding")
ARRAY_FLAGS = ("array", "sample_axis", "noise_mw", "bandwidth_hz", "power_mw")


def holds_arrays(args: Namespace) -> bool:
    """Whether FILE goes to the reader of arrays. A table does if it has --noise-mw, which only a gain matrix takes."""
    suffix = args.file.suffix.lower()
    return suffix in SUFFIXES or (suffix in TABLE_SUFFIXES and args.noise_mw is not None)


def refuse_flags_as_keys(args: Namespace) -> None:
    """What the reader of FILE takes is a flag, and no key of --set or --vary."""
    keys = dict(args.set + getattr(args, "vary", []))  # d2d allocate has no --vary
    for key in ARRAY_FLAGS + TABLE_FLAGS:
        if key not in keys or key in SCENARIO_PARAMETERS:  # bandwidth_hz is both a flag and a parameter
            continue
        if key in dict(args.set):
            raise ValueError(f"--set does not take {key}: {flag_of(key)} sets it")
        raise ValueError(f"{key} cannot be varied: {flag_of(key)} sets it, so run one sweep for each value")


def chosen_network(args: Namespace, parameters: dict[str, Any]) -> Network:
    """The file's only network, or the one that --sample names."""
    sample = args.sample
    networks = networks_in(args, parameters, expect_one=sample is None and args.sample_axis is None)
    count = len(networks)
    if sample is None and count == 1:
        sample = 0
    if sample not in range(count):
        raise ValueError(
            f"{args.file} holds {count} network(s): choose --sample from 0 to {count - 1}, or run d2d sweep"
        )
    return networks[sample]


def networks_in(args: Namespace, parameters: dict[str, Any], expect_one: bool = False) -> Sequence[Network]:
    """The network of a node table, or those of a file of arrays.

    The shapes of arrays may fit one network as well as a stack of them. With `expect_one`, they are read as one.
    """
    path = args.file
    for key, _ in args.set:
        if key in REPLACES["nodes"]:  # a parameter that says how many users to place, or where
            raise ValueError(f"{key} applies only to random drops, but this network comes from {path}")

    scenario = Scenario().replace(**parameters)  # so each counts as given, even if the user gives them all
    if not holds_arrays(args):
        why = f"goes with a file of arrays, but {path} is read as a node table. Give its parameters with --set"
        refuse(args, ARRAY_FLAGS, f"{why}. If it is a gain matrix, give --noise-mw too")
        return [read_network(path, scenario=scenario, seed=args.seed, **given(args, TABLE_FLAGS))]

    refuse(args, TABLE_FLAGS, f"goes with a node table, but {path} holds every gain")
    options = {**given(args, ARRAY_FLAGS), "scenario": scenario}
    if expect_one:
        return [load_network(path, **options)]
    return load_networks(path, **options)
