"""A network from a node table and a link table."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ... import _checks as check
from ..._atomic import StrPath
from ..._checks import Array, warn
from ...cell.assembly import assemble, density_mw_per_hz
from ...cell.network import Network
from ...cell.scenario import Scenario, as_xy
from .gains import KINDS, SOURCES, Gains, places_m
from .links import MOST_LOSS_DB, Links, read_links
from .nodes import Cell, Node, read_nodes

OF_RANDOM_DROPS = ("n_pairs", "n_cellular", "cell_radius_m", "d2d_radius_m", "cluster", "min_bs_distance_m")
_NO_TARGET_DB = -300.0


def read_network(
    nodes: StrPath,
    links: StrPath | None = None,
    *,
    scenario: Scenario | None = None,
    missing_gain_db: float | None = None,
    seed: int | None = None,
    encoding: str | None = None,
) -> Network:
    """Build a network from tables in CSV, TSV or xlsx; docs/files.md describes them.

    Each gain is that of the given link; else of its reverse; else of the channel model, if both ends have
    positions; else `missing_gain_db`, which a link marked unheard takes before the model. The network's
    `gain_sources` counts them. Gains between pairs follow the same rule, but only when something asks for them.

    Parameters
    ----------
    scenario
        Supplies what the tables leave out: powers, noise, the band, the utility and the channel models.
    seed
        With a seed, modelled links get random shadowing, line of sight and fading, as in a drop.
        With none they get the model's mean loss in dB.
    encoding
        Of text files that are not Unicode.
    """
    scenario = Scenario() if scenario is None else scenario
    if missing_gain_db is not None and check.number("missing_gain_db", missing_gain_db) >= 0:
        raise ValueError(f"missing_gain_db is {missing_gain_db:g}, but a gain in dB is negative, such as -110")
    if missing_gain_db is not None and missing_gain_db < -MOST_LOSS_DB:
        warn(f"missing_gain_db is {missing_gain_db:g}: such links carry nothing, so nobody is protected from them")
    key = None if seed is None else (check.count("seed", seed), 0)
    cell = read_nodes(Path(nodes), encoding)
    if cell.link_sheets and (links is None or not os.path.samefile(links, nodes)):
        warn(f"{cell.link_sheets[0]} is ignored: to use its links, give the workbook as the link table too (--links)")
    given = Links(str(nodes), {}) if links is None else read_links(Path(links), cell, encoding, bool(missing_gain_db))
    gains = Gains(cell, given, scenario, missing_gain_db, key, [os.path.realpath(one) for one in (nodes, links) if one])
    gains.warn_of_unneeded_links()
    arrays, counts = gains.of(KINDS)
    _warn_of_unused_parameters(gains, {kind for kind in KINDS if counts[kind]["modelled"]})
    network = assemble(
        scenario,
        **arrays,
        **_from_nodes(cell, scenario),
        gain_d2d_to_d2d=gains.between_pairs(),
        gain_sources={source: sum(counts[kind][source] for kind in KINDS) for source in SOURCES},
    )
    _warn_of_cellular_power(cell, network, scenario)
    return network


def _values(nodes: list[Node], key: str, default: Any = np.nan) -> Array:
    """A column of the table, with `default` (a number, or one a node) in its gaps."""
    values = np.array([node.values.get(key, np.nan) for node in nodes])
    return np.where(np.isnan(values), default, values)


def _total_mw(nodes: list[Node]) -> Array:
    return np.where(np.isnan(_values(nodes, "power")), 10 ** (_values(nodes, "total_power") / 10), np.nan)


def _from_nodes(cell: Cell, scenario: Scenario) -> dict[str, Any]:
    """Names and powers, and whatever else of `assemble`'s arguments the table has."""
    parts = {
        "cellular_mw_per_hz": density_mw_per_hz(scenario, _values(cell.cellular, "power", scenario.cellular_power_dbm)),
        "d2d_mw_per_hz": density_mw_per_hz(scenario, _values(cell.tx, "power", scenario.d2d_power_dbm)),
        "cellular_total_mw": _total_mw(cell.cellular),
        "d2d_total_mw": _total_mw(cell.tx),
        "cellular_ids": [node.id for node in cell.cellular],
        "pair_ids": [node.id for node in cell.tx],
        "receiver_ids": [node.id for node in cell.rx],
        "bs_id": cell.bs.id,
    }
    for name, key, nodes, owner, neutral in (
        ("weights", "weight", cell.tx, "pair", 1.0),
        ("min_cellular_sinr_db", "min_cellular_sinr", cell.cellular, "cellular user", _NO_TARGET_DB),
        ("min_cellular_rate_mbps", "min_cellular_rate", cell.cellular, "cellular user", 0.0),
    ):
        if any(key in node.values for node in nodes):
            default = neutral if getattr(scenario, name) is None else getattr(scenario, name)
            parts[name] = _values(nodes, key, check.one_each(name, default, len(nodes), owner, signed=True))
    if any("power" in node.values for node in cell.tx):
        parts["nominal_d2d_power_mw"] = 10 ** (_values(cell.tx, "power", np.inf) / 10)
    if "bandwidth" in cell.cellular[0].values:
        parts["bandwidth_hz"] = _values(cell.cellular, "bandwidth")
    if all(node.place_m is not None for node in cell.nodes):
        groups = {"cellular_xy_m": cell.cellular, "tx_xy_m": cell.tx, "rx_xy_m": cell.rx}
        parts |= {name: as_xy(places_m(nodes)) for name, nodes in groups.items()}
        parts["bs_xy_m"] = as_xy(places_m([cell.bs]))[0]
    return parts


def _warn_of_unused_parameters(gains: Gains, modelled: set[str]) -> None:
    """Name the parameters that were set and have no effect, given the kinds of link that are `modelled`."""
    cell, scenario = gains.cell, gains.scenario

    def all_have(nodes: list[Node], *keys: str) -> bool:
        return bool(nodes) and all(node.values.keys() & keys for node in nodes)

    to_bs = bool(modelled & {"gain_cellular", "gain_d2d_to_bs"})
    between_pairs = len(cell.tx) > 1 and all(np.isfinite(places_m(nodes)).any() for nodes in (cell.tx, cell.rx))
    to_devices = between_pairs or bool(modelled & {"gain_d2d", "gain_cellular_to_d2d"})
    in_table = {
        OF_RANDOM_DROPS: True,
        ("bandwidth_hz", "channel_widths"): all_have(cell.cellular, "bandwidth"),
        ("cellular_power_dbm",): all_have(cell.cellular, "power", "total_power"),
        ("d2d_power_dbm",): all_have(cell.tx, "power", "total_power"),
        ("power_bandwidth_hz",): not np.isnan(_total_mw(cell.cellular + cell.tx)).any(),
        ("weights",): all_have(cell.tx, "weight"),
        ("min_cellular_sinr_db",): all_have(cell.cellular, "min_cellular_sinr"),
        ("min_cellular_rate_mbps",): all_have(cell.cellular, "min_cellular_rate"),
    }
    of_models = {
        ("bs_channel", "bs_shadowing_db", "bs_antenna_gain_db"): not to_bs,
        ("d2d_channel", "d2d_shadowing_db"): not to_devices,
        ("pathloss_constant", "pathloss_exponent", "carrier_ghz", "min_link_m"): not (to_bs or to_devices),
        ("rayleigh", "rayleigh_by_channel"): not (to_bs or to_devices),
    }
    for cause, groups in (("has its own", in_table), ("leaves the channel model no such link", of_models)):
        unused = (name for names, is_unused in groups.items() if is_unused for name in names)
        if changed := [name for name in unused if getattr(scenario, name) != getattr(Scenario, name)]:
            warn(f"the scenario's {', '.join(changed)} is ignored: {cell.source} {cause}")
    random = scenario.rayleigh or scenario.rayleigh_by_channel or scenario.bs_shadowing_db or scenario.d2d_shadowing_db
    if random and gains.key is None and (to_bs or to_devices):
        warn("shadowing and fading are left out: give a seed to draw them")


def _warn_of_cellular_power(cell: Cell, network: Network, scenario: Scenario) -> None:
    """`allocate` does the same for pairs, once it knows their channels."""
    typed_mw, sent_mw = 10 ** (_values(cell.cellular, "power") / 10), network.cellular_mw_per_hz * network.bandwidth_hz
    if (loud := np.flatnonzero(sent_mw > 2 * typed_mw)).size:
        ids = network.cellular_ids
        named = check.listing(loud, lambda j: f"{ids[j]} ({sent_mw[j]:,.0f} mW for {typed_mw[j]:,.4g} mW)", most=3)
        warn(
            f"{cell.source}: cellular users radiate far more than the power typed, since it counts in each "
            f"{scenario.power_bandwidth_hz / 1e3:g} kHz: {named}. For a device's whole power, use total_power_dbm"
        )
