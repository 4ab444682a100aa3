"""The node table: who is there, in what role, and who talks to whom."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ... import _checks as check
from ..._checks import warn
from ...cell.network_checks import check_size
from . import places
from .cells import NO_VALUE, Table
from .columns import Form, read_table
from .units import DB, DBM, DEGREES, HERTZ, MBPS, METRES, PLAIN, Units

ROLES = ("bs", "cellular", "d2d_tx", "d2d_rx")
MAX_NODES = 100_000
MOST_DEVICE_DBM = 50.0


class Quantity(NamedTuple):
    """A column of numbers: its units, the roles that have one, and its range in our unit and in words."""

    units: Units
    roles: tuple[str, ...]
    least: float
    most: float
    wanted: str


_LENGTH = Quantity(METRES, ROLES, -1e9, 1e9, "a position on Earth, or nothing")
_POWER = Quantity(DBM, ("cellular", "d2d_tx"), -100, 100, "a power between -100 and 100 dBm, in the column's unit")
_PLACES = {
    "x": _LENGTH,
    "y": _LENGTH,
    "lon": Quantity(DEGREES, ROLES, -180, 360, "decimal degrees, between -180 and 360"),
    "lat": Quantity(DEGREES, ROLES, -90, 90, "decimal degrees, between -90 and 90"),
}
_QUANTITIES = _PLACES | {
    "total_power": _POWER,
    "power": _POWER,
    "bandwidth": Quantity(HERTZ, ("cellular",), 1000, math.inf, "at least 1000 Hz, in the column's unit"),
    "weight": Quantity(PLAIN, ("d2d_tx",), math.ulp(0), math.inf, "a positive weight"),
    "min_cellular_sinr": Quantity(DB, ("cellular",), -300, 300, "dB, between -300 and 300, or nothing"),
    "min_cellular_rate": Quantity(MBPS, ("cellular",), 0, math.inf, "a rate that is not negative, or nothing"),
}


class Node(NamedTuple):
    """One row of the table. `values` holds the numbers that it gives, in dBm, Hz, dB and Mbit/s."""

    row: int
    id: str
    role: str
    peer: str
    place_m: complex | None
    values: dict[str, float]


class Cell(NamedTuple):
    """The nodes by role, with the k-th receiver that of the k-th transmitter, and any sheets of links beside them."""

    source: str
    bs: Node
    cellular: list[Node]
    tx: list[Node]
    rx: list[Node]
    link_sheets: list[str]

    @property
    def nodes(self) -> list[Node]:
        """All of them."""
        return [self.bs, *self.cellular, *self.tx, *self.rx]


@dataclass(frozen=True)
class Ids:
    """The ids of the nodes, for looking up a name that a spreadsheet or a hand may have changed."""

    known: Collection[str]

    def meant(self, name: str) -> str:
        """The name itself or, for a "10.0" that is no id, the id "10": programs write a column with gaps so."""
        whole = None if name in self.known else re.fullmatch(r"(-?\d+)[.,](00?|0{4,})", name)
        return whole[1] if whole and whole[1] in self.known else name

    def hint(self, name: str) -> str:
        """Point to an id that differs only in case, marks or leading zeros."""
        alike = self._by_bare_name.get(_bare(name))
        return "" if alike is None else f" (ids count as typed; there is {alike!r})"

    @cached_property
    def _by_bare_name(self) -> dict[str, str]:
        return {_bare(one): one for one in self.known}


def read_nodes(path: Path, encoding: str | None) -> Cell:
    """Read and cross-check a node table."""
    numeric = {key: quantity.units for key, quantity in _QUANTITIES.items()}
    form = Form(("id", "role"), ("peer",), numeric, lambda cells: _role(cells["role"]) in ROLES, MAX_NODES, _choose)
    table, other_sheets = read_table(path, form, encoding)
    nodes: dict[str, Node] = {}
    for row, cells in table.rows:
        node = _node(table, row, cells)
        if node.id in nodes:
            raise table.error(row, f"the id {node.id!r} is already used in row {nodes[node.id].row}")
        nodes[node.id] = node
    ids = Ids(nodes)
    nodes = {name: node._replace(peer=ids.meant(node.peer)) if node.peer else node for name, node in nodes.items()}
    if "lat" in table.columns:
        nodes = _in_metres(nodes)
    bs, cellular, tx, rx = ([node for node in nodes.values() if node.role == role] for role in ROLES)
    if len(bs) > 1:
        raise table.error(bs[1].row, f"two base stations, {bs[0].id!r} and {bs[1].id!r}: the model has one cell")
    if not bs or not cellular:
        raise ValueError(f"{table.source}: no node has the role {'cellular' if bs else 'bs'}")
    check_size(len(tx), len(cellular))
    without = [node for node in cellular if "bandwidth" not in node.values]
    if 0 < len(without) < len(cellular):
        name = table.columns["bandwidth"].name
        raise table.error(without[0].row, f"{name} is empty: give it for every cellular user, or for none")
    link_sheets = [
        source
        for source, rows in other_sheets.items()
        if any({"tx", "rx"} <= set(row) or {"gain_db", "pathloss_db"} & set(row) for row in rows)
    ]
    cell = Cell(table.source, bs[0], cellular, tx, _receivers(table, nodes, tx, rx), link_sheets)
    _warn_of_values(table, cell)
    _warn_of_layout(table, cell)
    return cell


def _choose(columns: set[str]) -> set[str]:
    """Degrees count only if both are there, and no x and y."""
    in_degrees = {"lat", "lon"} <= columns and not {"x", "y"} & columns
    return columns if in_degrees else columns - {"lat", "lon"}


def _role(typed: object) -> str:
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", str(typed)).lower())


def _node(table: Table, row: int, cells: dict[str, Any]) -> Node:
    name, role, peer = (table.text(row, cells, key) for key in ("id", "role", "peer"))
    if not name:
        raise table.error(row, "the id is empty")
    if _role(role) not in ROLES:
        raise table.error(row, check.unknown("role", role, ROLES))
    numbers = {key: table.number(row, cells, key) for key, column in table.columns.items() if column.convert}
    values = {key: value for key, value in numbers.items() if value is not None}
    for key, value in values.items():
        quantity = _QUANTITIES[key]
        if _role(role) in quantity.roles and not quantity.least <= value <= quantity.most:
            raise table.error(row, f"{table.quote(cells, key)}: give {quantity.wanted}")
    place = [values.pop(key) for key in _PLACES if key in values]
    if len(place) == 1:
        both = "lon and lat" if "lat" in table.columns else "x_m and y_m"
        raise table.error(row, f"{name!r} has only one of {both}: give both or neither")
    return Node(row, name, _role(role), peer, complex(*place) if place else None, values)


def _in_metres(nodes: dict[str, Node]) -> dict[str, Node]:
    """From degrees to metres east and north of the base station or, if that has no place, of the first node."""
    placed = [(node, node.place_m) for node in nodes.values() if node.place_m is not None]
    origin = next((place for node, place in placed if node.role == "bs"), placed[0][1] if placed else 0)
    return nodes | {node.id: node._replace(place_m=places.east_north_m(place, origin)) for node, place in placed}


def _receivers(table: Table, nodes: dict[str, Node], tx: list[Node], rx: list[Node]) -> list[Node]:
    sender: dict[str, Node] = {}
    for node in tx:
        if not node.peer:
            raise table.error(node.row, f"the transmitter {node.id!r} has no peer: name its receiver")
        if node.peer not in nodes:
            raise table.error(node.row, f"unknown peer {node.peer!r}: no node has this id{Ids(nodes).hint(node.peer)}")
        if nodes[node.peer].role != "d2d_rx":
            raise table.error(node.row, f"the peer {node.peer!r} has the role {nodes[node.peer].role}, not d2d_rx")
        if node.peer in sender:
            raise table.error(node.row, f"{node.peer!r} is already the peer of {sender[node.peer].id!r}")
        sender[node.peer] = node
    for node in rx:
        if node.id not in sender:
            raise table.error(node.row, f"the receiver {node.id!r} is no transmitter's peer")
        if node.peer in nodes and node.peer != sender[node.id].id and node.peer.lower() not in NO_VALUE:
            raise table.error(node.row, f"the peer is {node.peer!r}, but {sender[node.id].id!r} sends to {node.id!r}")
    for node in nodes.values():
        if node.peer not in nodes and node.peer.lower() not in NO_VALUE:
            raise table.error(
                node.row, f"unknown peer {node.peer!r}: leave it empty, and check that no cell is missing"
            )
    return [nodes[node.peer] for node in tx]


def _warn_of_values(table: Table, cell: Cell) -> None:
    """Name the values that have no effect, and powers that no handset has."""

    def say(nodes: list[Node], cause: str) -> None:
        if nodes:
            warn(f"{table.source}: {cause}: {check.listing((node.id for node in nodes), repr, most=3)}")

    for key in (key for key in _QUANTITIES if key in table.columns):
        name, roles = table.columns[key].name, _QUANTITIES[key].roles
        given = [node for node in cell.nodes if key in node.values]
        unused = [node for node in given if node.role not in roles]
        say(unused, f"{name} counts only for the role {' or '.join(roles)}, and is ignored for")
        if key.endswith("power"):
            loud = [node for node in given if node.role in roles and node.values[key] >= MOST_DEVICE_DBM]
            say(loud, f"check the unit of {name}, which is 100 W or more for")
        if key == "total_power":
            both = [node for node in given if node.role in roles and "power" in node.values]
            say(both, f"{name} is ignored where a power density is given too")


def _warn_of_layout(table: Table, cell: Cell) -> None:
    places_m = {node.id: node.place_m for node in cell.nodes if node.place_m is not None}
    ends = ((tx.id, rx.id) for tx, rx in zip(cell.tx, cell.rx, strict=True))
    lengths_m = (abs(places_m[tx] - places_m[rx]) for tx, rx in ends if tx in places_m and rx in places_m)
    if doubt := places.implausible(places_m, lengths_m):
        names = " and ".join(table.columns[key].name for key in _PLACES if key in table.columns)
        warn(
            f"{table.source}: {doubt}, so check the unit of {names}. "
            "Metres go under x_m and y_m, kilometres under x_km and y_km, and degrees under lat and lon"
        )


def _bare(name: str) -> str:
    return re.sub(r"\W|^0+|\.0$", "", unicodedata.normalize("NFKC", name).casefold())
