"""The node table: who is there, in what role, and who talks to whom."""

import re
from collections import defaultdict
from collections.abc import Collection
from math import isnan, nan, ulp
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from ..._atomic import StrPath
from ..._checks import listing, unknown, warn
from ...cell.network_checks import check_size
from ..messages import warn_of
from .cells import NO_VALUE, plain_name
from .globe import east_north_m
from .row import Row
from .table import Form, read_table

ROLES = ("bs", "cellular", "d2d_tx", "d2d_rx")
MAX_NODES = 100_000
MOST_DEVICE_DBM = 50.0
SMALLEST_CELL_M = 10.0
LARGEST_CELL_M = 30_000.0


_COLUMNS = {
    "x": ("x_m", "x_km", "lon"),
    "y": ("y_m", "y_km", "lat"),
    "power": ("power_dbm", "power_mw", "power_w", "power_dbw"),
    "total_power": ("total_power_dbm", "total_power_mw", "total_power_w", "total_power_dbw"),
    "bandwidth": ("bandwidth_hz", "bandwidth_khz", "bandwidth_mhz"),
    "weight": ("weight",),
    "min_cellular_sinr": ("min_cellular_sinr_db",),
    "min_cellular_rate": ("min_cellular_rate_mbps", "min_cellular_rate_kbps"),
}
# For a column of numbers: the roles that have one, the least and the most in our unit, and that range in words.
_LENGTH = (ROLES, -1e9, 1e9, "a position on Earth, or nothing")
_POWER = (("cellular", "d2d_tx"), -100, 100, "a power between -100 and 100 dBm, in the column's unit")
_QUANTITIES: dict[str, tuple[tuple[str, ...], float, float, str]] = {
    "x": _LENGTH,
    "y": _LENGTH,
    "lon": (ROLES, -180, 360, "decimal degrees, between -180 and 360"),
    "lat": (ROLES, -90, 90, "decimal degrees, between -90 and 90"),
    "power": _POWER,
    "total_power": _POWER,
    "bandwidth": (("cellular",), 1000, 1e100, "at least 1000 Hz, in the column's unit"),
    "weight": (
        ("d2d_tx",),
        ulp(0),
        1e100,
        "a positive weight. In place of 0, leave the pair out, or give it a tiny one",
    ),
    "min_cellular_sinr": (("cellular",), -300, 300, "dB, between -300 and 300, or nothing"),
    "min_cellular_rate": (("cellular",), 0, 1e100, "a rate that is not negative, or nothing"),
}


class Node(NamedTuple):
    """One row of the table. `values` holds the numbers that it gives, in dBm, Hz, dB and Mbit/s."""

    row: int
    id: str
    role: str
    peer: str
    place_m: Any  # x + 1j y, or None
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

    @property
    def ids(self) -> Any:
        """An array of their ids."""
        return np.array([node.id for node in self.nodes], dtype=object)

    def by_role(self, values: Any) -> list[Any]:
        """From an array with an entry for each of `nodes`, the base station's entry and those of each other role."""
        return [values[0], *np.split(values[1:], np.cumsum([len(self.cellular), len(self.tx)]))]


def id_meant(name: str, ids: Collection[str]) -> str:
    """The name itself or, for a "10.0" that is no id, the id "10": programs write a column with gaps so."""
    whole = re.sub(r"^(-?\d+)[.,](00?|0{4,})$", r"\1", name)
    return whole if name not in ids and whole in ids else name


def read_nodes(path: StrPath, encoding: str | None) -> Cell:
    """Read and cross-check a node table."""
    form = Form(("id", "role", "peer"), _COLUMNS, lambda row: _role(row) in ROLES, MAX_NODES)
    table, passed = read_table(path, form, encoding)
    ids = {row.text("id") for row in table.rows}
    nodes: dict[str, Node] = {}
    doubts: dict[str, list[str]] = defaultdict(list)
    for row in table.rows:
        node = _node(row, ids, doubts)
        if node.id in nodes:
            raise row.error(f"the id {node.id!r} is already used in row {nodes[node.id].row}")
        nodes[node.id] = node
    if degrees := {"lat", "lon"}.intersection(table.columns.values()):
        if len(degrees) == 1:
            raise table.error("give positions under both lat and lon, or under both x_m and y_m")
        nodes = _in_metres(nodes)
    bs, cellular, tx, _ = ([node for node in nodes.values() if node.role == role] for role in ROLES)
    if not bs or not cellular:
        raise table.error(f"no node has the role {'cellular' if bs else 'bs'}")
    check_size(len(tx), len(cellular))
    senders = {node.peer: node.id for node in reversed(tx)}
    for row, node in zip(table.rows, nodes.values(), strict=True):
        if node.role == "bs" and node is not bs[0]:
            raise row.error(f"two base stations, {bs[0].id!r} and {node.id!r}: the model has one cell")
        if node.role == "cellular" and ("bandwidth" in node.values) != ("bandwidth" in cellular[0].values):
            raise row.error("this cellular user differs from the first: give a bandwidth for every one, or for none")
        if fault := _fault_of_peer(node, nodes.get(node.peer), senders):
            raise row.error(fault)
    link_sheets = [
        source
        for source, cells in passed
        if source != table.source and {"tx", "gain_db", "pathloss_db"}.intersection(map(plain_name, cells))
    ]
    cell = Cell(table.source, bs[0], cellular, tx, [nodes[node.peer] for node in tx], link_sheets)
    for message, names in doubts.items():
        warn_of(table.source, map(repr, names), message)
    _warn_of_layout(cell)
    return cell


def _role(row: Row) -> str:
    return re.sub(r"[\s-]+", "_", normalize("NFKC", str(row.cell("role"))).lower())


def _node(row: Row, ids: set[str], doubts: dict[str, list[str]]) -> Node:
    """A row's node, whose id is added to `doubts` under each message that concerns it."""
    name, role = row.text("id"), _role(row)
    if not name:
        raise row.error("the id is empty")
    if role not in ROLES:
        raise row.error(unknown("role", row.text("role"), ROLES))
    values = {}
    for key, column in row.table.columns.items():
        roles, least, most, wanted = _QUANTITIES.get(column, _QUANTITIES[key])
        if isnan(value := row.number(key)):
            continue
        if role not in roles:
            doubts[f"{column} counts only for the role {listing(roles)}, and is ignored for: {{}}"].append(name)
        elif not least <= value <= most:
            raise row.refusal(key, f": give {wanted}")
        elif key == "total_power" and "power" in values:
            doubts["a power density wins, so the total power is ignored for: {}"].append(name)
        else:
            values[key] = value
            if "power" in key and value >= MOST_DEVICE_DBM:
                doubts[f"check the unit of {column}, which is 100 W or more for: {{}}"].append(name)
    place = [values.pop(key) for key in "xy" if key in values]
    if len(place) == 1:
        raise row.error("it has only one of x_m and y_m, or of lat and lon: give both or neither")
    return Node(row.line, name, role, id_meant(row.text("peer"), ids), complex(*place) if place else None, values)


def _in_metres(nodes: dict[str, Node]) -> dict[str, Node]:
    """From degrees to metres east and north of the base station or, if that has no place, of the first node."""
    placed = sorted((node for node in nodes.values() if node.place_m is not None), key=lambda node: node.role != "bs")
    return nodes | {node.id: node._replace(place_m=east_north_m(node.place_m, placed[0].place_m)) for node in placed}


def _fault_of_peer(node: Node, peer: Node | None, senders: dict[str, str]) -> str | None:
    """What is wrong with a node's peer. `senders` has the first transmitter that names each receiver."""
    names_one, sender = node.peer.lower() not in NO_VALUE, senders.get(node.id)
    if names_one and not peer:
        return f"unknown peer {node.peer!r}: give an id exactly as it is typed, and check that no cell is missing"
    if node.role == "d2d_tx":
        if not peer:
            return "this transmitter has no peer: name its receiver"
        if peer.role != "d2d_rx":
            return f"the peer {peer.id!r} has the role {peer.role}, not d2d_rx"
        if senders[peer.id] != node.id:
            return f"its receiver is already the peer of {senders[peer.id]!r}"
    if node.role == "d2d_rx":
        if not sender:
            return "the receiver in this row is no transmitter's peer"
        if names_one and node.peer != sender:
            return f"the peer must be empty, or else the transmitter {sender!r}"
    return None


def _warn_of_layout(cell: Cell) -> None:
    placed = [node for node in cell.nodes if node.place_m is not None]
    if len(placed) < 2:
        return
    from_centre_m = abs(places_m(placed) - placed[0].place_m)
    reach_m, farthest = from_centre_m.max(), placed[from_centre_m.argmax()]
    longest_m = np.fmax.reduce(abs(places_m(cell.tx) - places_m(cell.rx)), initial=nan)
    if not SMALLEST_CELL_M <= reach_m <= LARGEST_CELL_M:
        cause = f"the farthest node {farthest.id!r} is {reach_m / 1e3:.5g} km from {placed[0].id!r}"
    elif longest_m < 0.5:
        cause = f"no pair is longer than {longest_m:.2g} m"
    else:
        return
    warn(
        f"{cell.source}: {cause}, so check the unit of x_m and y_m (metres), "
        "x_km and y_km (kilometres) or lat and lon (degrees)"
    )


def places_m(nodes: list[Node]) -> Any:
    """Complex positions; NaN where there is none."""
    return np.array([node.place_m for node in nodes], dtype=complex)
