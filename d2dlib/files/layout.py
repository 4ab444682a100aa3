"""A network from a node table and a link table."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._atomic import StrPath
from .._checks import Array
from ..assembly import assemble, density_mw_per_hz, link_gains
from ..network import Network
from ..scenario import Scenario, as_xy
from .links import read_links
from .nodes import Cell, Node, read_nodes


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
    positions; else `missing_gain_db`.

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
    cell = read_nodes(Path(nodes), encoding)
    if seed is None and (scenario.rayleigh or scenario.bs_shadowing_db or scenario.d2d_shadowing_db):
        warnings.warn("shadowing and fading are left out: give a seed to draw them", stacklevel=2)
    if cell.cellular[0].bandwidth_hz is not None and scenario.bandwidth_hz != Scenario.bandwidth_hz:
        warnings.warn(f"{nodes} has its own bandwidth_hz, so the scenario's is ignored", stacklevel=2)
    measured = {} if links is None else read_links(Path(links), cell, encoding)

    cellular, tx, rx, bs = (_column(group) for group in (cell.cellular, cell.tx, cell.rx, [cell.bs]))
    ends = {
        "gain_cellular": (cellular, bs),
        "gain_d2d_to_bs": (tx, bs),
        "gain_d2d": (tx, rx),
        "gain_cellular_to_d2d": (cellular[None, :], rx[:, None]),
    }
    gains, missing, examples = {}, 0, list[str]()
    for name, (senders, receivers) in ends.items():
        distance_m = np.abs(senders["place_m"] - receivers["place_m"])
        placed = ~np.isnan(distance_m)
        key = None if seed is None else (check.count("seed", seed), 0)
        gain = np.where(placed, link_gains(scenario, name, np.where(placed, distance_m, 100.0), key, 0), np.nan)
        ids = np.broadcast_arrays(senders["id"], receivers["id"])
        if measured:
            given_db = [
                measured.get((a, b), measured.get((b, a), np.nan))
                for a, b in zip(ids[0].flat, ids[1].flat, strict=True)
            ]
            given = 10 ** (np.reshape(given_db, gain.shape) / 10)
            gain = np.where(np.isnan(given), gain, given)
        unheard = np.isnan(gain)
        missing += int(unheard.sum())
        examples += [f"{a!r} to {b!r}" for a, b in zip(ids[0][unheard][:3], ids[1][unheard][:3], strict=True)]
        gains[name] = gain if missing_gain_db is None else np.where(unheard, 10 ** (missing_gain_db / 10), gain)
    if missing and missing_gain_db is None:
        raise ValueError(
            f"{links or nodes}: {missing} of the {sum(gain.size for gain in gains.values())} links that are needed "
            f"are missing, such as {', '.join(examples[:3])}. Add them to a link table, give the nodes x_m and y_m, or "
            "name a gain for unheard links (missing_gain_db, or --missing-gain-db)"
        )
    return assemble(scenario, **gains, **_from_nodes(cell, scenario))


def _column(nodes: list[Node]) -> Any:
    rows = [(node.id, np.nan if node.place_m is None else node.place_m) for node in nodes]
    return np.array(rows, dtype=[("id", object), ("place_m", complex)])


def _from_nodes(cell: Cell, scenario: Scenario) -> dict[str, Any]:
    """Names and powers, and channel widths and positions where the table has them all."""

    def density(nodes: list[Node], default_dbm: float) -> Array:
        return density_mw_per_hz(
            scenario, [default_dbm if node.power_dbm is None else node.power_dbm for node in nodes]
        )

    def xy_m(nodes: list[Node]) -> Array:
        return as_xy(_column(nodes)["place_m"])

    parts = {
        "cellular_mw_per_hz": density(cell.cellular, scenario.cellular_power_dbm),
        "d2d_mw_per_hz": density(cell.tx, scenario.d2d_power_dbm),
        "cellular_ids": [node.id for node in cell.cellular],
        "pair_ids": [node.id for node in cell.tx],
        "receiver_ids": [node.id for node in cell.rx],
        "bs_id": cell.bs.id,
    }
    if cell.cellular[0].bandwidth_hz is not None:
        parts["bandwidth_hz"] = [node.bandwidth_hz for node in cell.cellular]
    if all(node.place_m is not None for node in cell.nodes):
        parts |= {"bs_xy_m": xy_m([cell.bs])[0], "cellular_xy_m": xy_m(cell.cellular)}
        parts |= {"tx_xy_m": xy_m(cell.tx), "rx_xy_m": xy_m(cell.rx)}
    return parts
