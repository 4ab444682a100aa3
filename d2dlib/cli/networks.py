"""The user's networks, from the FILE of a command."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..cell.network import Network
from ..cell.scenario import Scenario
from ..files.arrays import SUFFIXES, load_network, load_networks
from ..files.messages import REPLACES
from ..files.tables.layout import read_network
from .settings import given, refuse

TABLE_FLAGS = ("links", "missing_gain_db", "encoding")
ARRAY_FLAGS = ("array", "sample_axis", "noise_mw", "bandwidth_hz", "power_mw")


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
        if key in REPLACES["nodes"]:
            raise ValueError(f"{key} shapes random drops, but this network comes from {path}")

    scenario = Scenario().replace(**parameters)  # so each counts as given, even if the user gives them all
    if path.suffix.lower() not in SUFFIXES:
        refuse(args, ARRAY_FLAGS, f"goes with a file of arrays, but {path} is a table, whose parameters --set takes")
        return [read_network(path, scenario=scenario, seed=args.seed, **given(args, TABLE_FLAGS))]

    refuse(args, TABLE_FLAGS, f"goes with a node table, but {path} holds every gain")
    options = {**given(args, ARRAY_FLAGS), "scenario": scenario}
    if expect_one:
        return [load_network(path, **options)]
    return load_networks(path, **options)
