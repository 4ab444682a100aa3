"""A network from a node table and a link table."""

import os
from math import inf, nan
from typing import Any

import numpy as np

from ... import _checks as check
from ..._atomic import StrPath
from ..._checks import Array, listing, warn
from ...cell.assembly import assemble, density_mw_per_hz
from ...cell.drawn_gains import between_pairs
from ...cell.network import Network
from ...cell.placement import as_xy
from ...cell.scenario import Scenario
from ..messages import idle_parameters, warn_of
from .gains import KINDS, Gains
from .links import MOST_LOSS_DB, Links, link_name, read_links
from .nodes import Cell, Node, places_m, read_nodes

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
    scenario = scenario or Scenario()
    if missing_gain_db is not None:
        if check.number("missing_gain_db", missing_gain_db) >= 0:
            raise ValueError(f"missing_gain_db is {missing_gain_db:g}, but a gain in dB is negative, such as -110")
        if missing_gain_db < -MOST_LOSS_DB:
            warn(f"missing_gain_db is {missing_gain_db:g}: such links carry nothing, so nobody is protected from them")
    key = None if seed is None else (check.count("seed", seed), 0)
    cell = read_nodes(nodes, encoding)
    if cell.link_sheets and not (links and os.path.samefile(links, nodes)):
        warn(f"{cell.link_sheets[0]} is ignored: to use its links, give the workbook as the link table too (--links)")
    given = Links(cell.source, {}) if links is None else read_links(links, cell, encoding, missing_gain_db)
    gains = Gains(cell, given, scenario, missing_gain_db, key, [os.path.realpath(one) for one in (nodes, links) if one])
    arrays, counts, modelled = gains.of(*KINDS)
    _warn_of_unneeded_links(cell, given, counts["measured"] + counts["reversed"])
    parts, own = _from_nodes(cell, scenario)
    own += _own_gains(cell, modelled)
    if idle := idle_parameters(scenario, own):
        things = dict.fromkeys(idle.values())
        warn(f"the scenario's {listing(idle)} is ignored: the tables have their own {listing(things)}")
    random = scenario.rayleigh or scenario.rayleigh_by_channel or scenario.bs_shadowing_db or scenario.d2d_shadowing_db
    if random and not key and "gains" not in own:
        warn("shadowing and fading are left out: give a seed to draw them")
    between = between_pairs(scenario, gains.shape_between_pairs, gains._between_pairs)
    network = assemble(scenario, **arrays, **parts, gain_d2d_to_d2d=between, gain_sources=counts)
    _warn_of_cellular_power(cell, network)
    return network


def _values(nodes: list[Node], key: str, default: Any = nan) -> Array:
    """A column of the table, with `default` (a number, or one a node) in its gaps."""
    return np.where([key in node.values for node in nodes], [node.values.get(key, 0.0) for node in nodes], default)


def _from_nodes(cell: Cell, scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
    """Those of `assemble`'s arguments that the table has; and what it has in full, as `idle_parameters` asks."""
    cellular, tx = cell.cellular, cell.tx
    parts = dict(zip(("bs_id", "cellular_ids", "pair_ids", "receiver_ids"), cell.by_role(cell.ids), strict=True))
    own = ["nodes"]
    for side, nodes in (("cellular", cellular), ("d2d", tx)):
        power_dbm = _values(nodes, "power", getattr(scenario, f"{side}_power_dbm"))
        parts[f"{side}_mw_per_hz"] = density_mw_per_hz(scenario, power_dbm)
        parts[f"{side}_total_mw"] = 10 ** (_values(nodes, "total_power") / 10)
        if all(node.values.keys() & {"power", "total_power"} for node in nodes):
            own.append(f"{side}_mw_per_hz")
    if all("total_power" in node.values for node in cellular + tx):
        own.append("powers")
    for name, key, nodes, neutral in (
        ("weights", "weight", tx, 1.0),
        ("min_cellular_sinr_db", "min_cellular_sinr", cellular, _NO_TARGET_DB),
        ("min_cellular_rate_mbps", "min_cellular_rate", cellular, 0.0),
        ("bandwidth_hz", "bandwidth", cellular, None),  # this column has no gaps
    ):
        if any(given := [key in node.values for node in nodes]):
            default = neutral if getattr(scenario, name) is None else getattr(scenario, name)
            parts[name] = _values(
                nodes, key, check.one_each(name, default, len(nodes), "node of its role", signed=True)
            )
            own += [name] * all(given)
    if any("power" in node.values for node in tx):
        parts["nominal_d2d_power_mw"] = 10 ** (_values(tx, "power", inf) / 10)
    if np.isfinite(xy_m := as_xy(places_m(cell.nodes))).all():
        parts |= zip(("bs_xy_m", "cellular_xy_m", "tx_xy_m", "rx_xy_m"), cell.by_role(xy_m), strict=True)
    return parts, own


def _own_gains(cell: Cell, modelled: set[str]) -> list[str]:
    """The gains in which the channel model has no part, and will have none between pairs."""
    between = len(cell.tx) > 1 and all(np.isfinite(places_m(nodes)).any() for nodes in (cell.tx, cell.rx))
    uses_model = {
        "gains to the base station": modelled & {"gain_cellular", "gain_d2d_to_bs"},
        "gains between devices": modelled & {"gain_d2d", "gain_cellular_to_d2d"} or between,
        "gains": modelled or between,
    }
    return [gains for gains in uses_model if not uses_model[gains]]


def _warn_of_unneeded_links(cell: Cell, links: Links, n_used: int) -> None:
    senders = {node.id for node in cell.cellular + cell.tx}
    unneeded = [link_name((tx, rx)) for tx, rx in links.gain_db if (tx in senders) == (rx in senders)]
    outcome = "" if n_used else ". So no link is used, unless pairs send at once"
    warn_of(
        links.source,
        unneeded,
        f"the model has no use for {len(unneeded)} of the {len(links.gain_db)} links: {{}}{outcome}. "
        "It needs those from cellular users and transmitters to the base station and to receivers",
    )


def _warn_of_cellular_power(cell: Cell, network: Network) -> None:
    """`allocate` does the same for pairs, once it knows their channels."""
    typed_mw, sent_mw = 10 ** (_values(cell.cellular, "power") / 10), network.cellular_mw_per_hz * network.bandwidth_hz
    users = zip(network.cellular_ids, sent_mw, typed_mw, strict=True)
    warn_of(
        cell.source,
        [f"{name} ({sent:,.0f} mW for {typed:,.4g} mW)" for name, sent, typed in users if sent > 2 * typed],
        "cellular users radiate far more than the power typed, since it counts in each power_bandwidth_hz "
        "(by default 100 kHz): {}. For a device's whole power, use total_power_dbm",
    )
