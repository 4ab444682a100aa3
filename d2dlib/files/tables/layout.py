"""A network from a node table and a link table."""

import os
from math import inf, nan
from typing import Any

import numpy as np

from ... import _checks as check
from ..._atomic import StrPath
from ..._checks import Array, listing, warn
from ...cell.assembly import assemble, density_mw_per_hz
from ...cell.drawn_gains import TO_BS, between_pairs
from ...cell.gain_matrix import no_cellular_users
from ...cell.network import Network
from ...cell.placement import as_xy
from ...cell.scenario import Scenario
from ..messages import REPLACES, idle_parameters, warn_of, warn_of_idle_utility
from .gains import KINDS, Gains
from .links import MOST_LOSS_DB, Links, link_name, read_links
from .node_columns import QUANTITIES
from .nodes import Cell, Node, places_m, read_nodes

_FAR_MORE = 2  # times the power typed: a cellular user who radiates more is named in a warning
_FOR_CELLULAR_USERS = (
    "cellular_power_dbm",
    "max_cellular_power_dbm",
    "channel_widths",
    "bs_noise_figure_db",
    *REPLACES["gains to the base station"],
)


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

    Each gain comes from the first of these sources that has it:

    1. the link table's row for that link;
    2. its row for the reverse link;
    3. the channel model, if both ends have positions;
    4. `missing_gain_db`.

    The network's `gain_sources` counts the gains from each source. Gains between pairs follow the same rule, but
    are looked up only when a scheme needs them.

    If the table has no cellular users, the pairs share one channel of the scenario's `bandwidth_hz`,
    as in `Network.from_matrix`.

    Parameters
    ----------
    nodes, links
        The paths of the node table and, if there is one, of the table of measured links.
    scenario
        Supplies what the tables leave out: powers, noise, the band, the utility and the channel models.
    missing_gain_db
        The gain of a link that has no other source, such as -110. A link that the link table marks as unheard
        gets this gain even if both ends have positions.
    seed
        With a seed, modelled links get random shadowing, line of sight and fading, as in a drop.
        With none they get the model's mean loss in dB.
    encoding
        The encoding of text files that are not Unicode, such as "cp1251".

    Raises
    ------
    ValueError
        If a table is faulty or a gain has no source. The message names the file and the cause.
    """
    scenario = scenario or Scenario()
    if missing_gain_db is not None:
        _check_missing_gain(missing_gain_db)
    key = None if seed is None else (check.count("seed", seed), 0)  # the random streams of that seed's first drop

    cell = read_nodes(nodes, encoding)
    if cell.link_sheets and not (links and os.path.samefile(links, nodes)):
        warn(f"{cell.link_sheets[0]} is ignored: to use its links, give the workbook as the link table too (--links)")
    measured = Links(cell.source, {}) if links is None else read_links(links, cell, encoding, missing_gain_db)

    files = [os.path.realpath(path) for path in (nodes, links) if path]
    return _network(Gains(cell, measured, scenario, missing_gain_db, key, files))


def _check_missing_gain(missing_gain_db: float) -> None:
    """Refuse a gain in dB that is not negative, and warn of one that is too low to measure."""
    if check.number("missing_gain_db", missing_gain_db) >= 0:
        raise ValueError(f"missing_gain_db is {missing_gain_db:g}, but a gain in dB is negative, such as -110")
    if missing_gain_db < -MOST_LOSS_DB:
        warn(f"missing_gain_db is {missing_gain_db:g}: such links carry nothing, so nobody is protected from them")


def _network(origin: Gains) -> Network:
    """Build the network, and warn of input that has no effect. `origin` holds both tables and the scenario."""
    cell = origin.cell
    scenario = origin.scenario
    # With no cellular users, only the pairs' own links are needed now.
    found = origin.of(*KINDS) if cell.cellular else origin.of("gain_d2d")
    _warn_of_unneeded_links(cell, origin.links, n_used=found.counts["measured"] + found.counts["reversed"])

    arguments = found.gains | _labels(cell) | _powers(cell, scenario) | _settings(cell, scenario)
    if not cell.cellular:
        arguments |= _pairs_alone(cell, scenario)
    from_tables = _own_columns(cell) + _own_gains(cell, found.modelled)
    _warn_of_idle_parameters(scenario, from_tables, has_seed=origin.key is not None)

    between = between_pairs(scenario, origin.shape_between_pairs, origin._between_pairs)
    network = assemble(scenario, **arguments, gain_d2d_to_d2d=between, gain_sources=found.counts)
    if cell.cellular:
        _warn_of_cellular_power(cell, network)
    return network


def _pairs_alone(cell: Cell, scenario: Scenario) -> dict[str, Any]:
    """The arguments for pairs with no cellular users: one channel, and by default the sum rate as the objective."""
    given = scenario._given
    idle = [name for name in _FOR_CELLULAR_USERS if name in given]
    warn_of(cell.source, idle, "the scenario's {} is ignored, since there are no cellular users")

    objective = given.get("objective", "sum-rate")
    if objective != "utility":
        warn_of_idle_utility(cell.source, scenario)
    return no_cellular_users(len(cell.tx), m=1) | {
        "cellular_total_mw": None,
        "bandwidth_hz": scenario.bandwidth_hz,
        "objective": objective,
    }


def _column(nodes: list[Node], quantity: str, default: Any = nan) -> Array:
    """A column of the table, with `default` (one number, or one for each node) in its gaps."""
    values = np.array([node.values.get(quantity, nan) for node in nodes])
    return np.where(np.isnan(values), default, values)


def _milliwatts(power_dbm: Array) -> Array:
    return 10 ** (power_dbm / 10)


def _labels(cell: Cell) -> dict[str, Any]:
    """The ids and, if every node has one, the positions. A map needs a cell, so pairs alone have none."""
    if not cell.cellular:
        return {"pair_ids": [node.id for node in cell.tx], "receiver_ids": [node.id for node in cell.rx]}

    labels = dict(zip(("bs_id", "cellular_ids", "pair_ids", "receiver_ids"), cell.by_role(cell.ids), strict=True))
    xy_m = as_xy(places_m(cell.nodes))
    if np.isfinite(xy_m).all():
        labels |= zip(("bs_xy_m", "cellular_xy_m", "tx_xy_m", "rx_xy_m"), cell.by_role(xy_m), strict=True)
    return labels


def _powers(cell: Cell, scenario: Scenario) -> dict[str, Any]:
    """The senders' powers, as arguments of `assemble`. A total power is NaN where the table gives none."""
    cellular_dbm = _column(cell.cellular, "power", default=scenario.cellular_power_dbm)
    d2d_dbm = _column(cell.tx, "power", default=scenario.d2d_power_dbm)
    powers = {
        "cellular_mw_per_hz": density_mw_per_hz(scenario, cellular_dbm),
        "d2d_mw_per_hz": density_mw_per_hz(scenario, d2d_dbm),
        "cellular_total_mw": _milliwatts(_column(cell.cellular, "total_power")),
        "d2d_total_mw": _milliwatts(_column(cell.tx, "total_power")),
    }
    # The power as typed is kept, so that `allocate` can warn if a pair radiates far more. inf means none was typed.
    if any("power" in node.values for node in cell.tx):
        powers["nominal_d2d_power_mw"] = _milliwatts(_column(cell.tx, "power", default=inf))
    return powers


def _settings(cell: Cell, scenario: Scenario) -> dict[str, Any]:
    """The channels' widths, and each problem setting that has a column, with the scenario's values in its gaps."""
    settings = {}
    if _has_bandwidths(cell):
        settings["bandwidth_hz"] = _column(cell.cellular, "bandwidth")
    for name, quantity in QUANTITIES.items():
        nodes = [node for node in cell.nodes if node.role in quantity.roles]
        if quantity.setting and any(name in node.values for node in nodes):
            default = getattr(scenario, quantity.setting)
            if default is None:
                default = quantity.neutral
            defaults = check.one_each(quantity.setting, default, len(nodes), "node of its role", signed=True)
            settings[quantity.setting] = _column(nodes, name, defaults)
    return settings


def _has_bandwidths(cell: Cell) -> bool:
    """Whether the table gives the channels' widths. `read_nodes` has checked that it gives all of them or none."""
    return any("bandwidth" in node.values for node in cell.cellular)


def _own_columns(cell: Cell) -> list[str]:
    """What the node table gives for every node concerned, as keys of REPLACES or names of the scenario's parameters."""
    own = ["nodes"]
    for argument, senders in (("cellular_mw_per_hz", cell.cellular), ("d2d_mw_per_hz", cell.tx)):
        if senders and all("power" in node.values or "total_power" in node.values for node in senders):
            own.append(argument)
    if all("total_power" in node.values for node in cell.cellular + cell.tx):
        own.append("powers")

    for name, quantity in QUANTITIES.items():
        is_given = [name in node.values for node in cell.nodes if node.role in quantity.roles]
        if quantity.setting and is_given and all(is_given):
            own.append(quantity.setting)
    if _has_bandwidths(cell):
        own.append("bandwidth_hz")
    return own


def _own_gains(cell: Cell, modelled: set[str]) -> list[str]:
    """The groups of gains that need no channel model, as keys of REPLACES. `modelled` has the kinds that used it."""
    # The gains between pairs are not computed yet. The model may be needed for them if their ends have positions.
    some_have_places = np.isfinite(places_m(cell.tx)).any() and np.isfinite(places_m(cell.rx)).any()
    modelled_between_pairs = len(cell.tx) > 1 and some_have_places

    own = []
    if cell.cellular and modelled.isdisjoint(TO_BS):
        own.append("gains to the base station")
    if modelled.isdisjoint({"gain_d2d", "gain_cellular_to_d2d"}) and not modelled_between_pairs:
        own.append("gains between devices")
    if not modelled and not modelled_between_pairs:
        own.append("gains")
    return own


def _warn_of_idle_parameters(scenario: Scenario, own: list[str], has_seed: bool) -> None:
    """Name the scenario's parameters that have no effect. `own` lists what the tables supply, as keys of REPLACES."""
    idle = idle_parameters(scenario, own)
    if idle:
        replacements = dict.fromkeys(idle.values())  # each once, in order
        warn(f"the scenario's {listing(idle)} is ignored: the tables have their own {listing(replacements)}")

    has_fading = scenario.rayleigh or scenario.rayleigh_by_channel
    has_shadowing = scenario.bs_shadowing_db or scenario.d2d_shadowing_db
    if (has_fading or has_shadowing) and not has_seed and "gains" not in own:
        warn("shadowing and fading are left out: give a seed to draw them")


def _warn_of_unneeded_links(cell: Cell, links: Links, n_used: int) -> None:
    """Name the rows of the link table that no gain can come from. `n_used` counts the gains that the table did give."""
    senders = {node.id for node in cell.cellular + cell.tx}
    listeners = {node.id for node in cell.rx}
    if cell.bs and cell.cellular:
        listeners.add(cell.bs.id)

    # A link is its two ids. It is of use, forwards or in reverse, only if one is a sender and the other a listener.
    unneeded = [link_name(link) for link in links.gain_db if senders.isdisjoint(link) or listeners.isdisjoint(link)]

    # `n_used` leaves out the gains between pairs, which are looked up only if pairs send at once.
    outcome = "" if n_used else ". So no link is used, unless pairs send at once"
    warn_of(
        links.source,
        unneeded,
        f"the model has no use for {len(unneeded)} of the {len(links.gain_db)} links: {{}}{outcome}. "
        "It needs the links from senders to receivers. With cellular users, it also needs those to the base station",
    )


def _warn_of_cellular_power(cell: Cell, network: Network) -> None:
    """Name the cellular users who radiate far more than their typed power. `allocate` does the same for pairs."""
    typed_mw = _milliwatts(_column(cell.cellular, "power"))  # NaN if none is typed, which is never too loud
    sent_mw = network.cellular_mw_per_hz * network.bandwidth_hz
    loud = np.flatnonzero(sent_mw > _FAR_MORE * typed_mw)
    warn_of(
        cell.source,
        [f"{network.cellular_ids[j]} ({sent_mw[j]:,.0f} mW instead of {typed_mw[j]:,.4g} mW)" for j in loud],
        "cellular users radiate far more than the power typed, since they send that power in each power_bandwidth_hz "
        "(by default 100 kHz): {}. For a device's whole power, use total_power_dbm",
    )
