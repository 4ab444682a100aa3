"""The node table: who is there, in what role, and who talks to whom."""

import re
from collections import defaultdict
from collections.abc import Collection
from math import isnan, nan
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from ..._atomic import StrPath
from ..._checks import MOST_PLAUSIBLE_DBM, listing, unknown, warn
from ...cell.network_checks import check_size
from ..messages import warn_of
from .cells import NO_VALUE, plain_name
from .globe import east_north_m
from .node_columns import DEGREES, QUANTITIES, ROLES
from .row import Form, Row, Table
from .table import PassedRow, read_table

MAX_NODES = 100_000

# Outside these sizes, the positions are most likely in another unit.
SMALLEST_CELL_M = 10.0
LARGEST_CELL_M = 30_000.0
_SHORTEST_PAIR_M = 0.5

_LINK_COLUMNS = {"tx", "gain_db", "pathloss_db"}

Doubts = dict[str, list[str]]  # for each warning, the ids of the nodes that it concerns


class Node(NamedTuple):
    """One row of the table."""

    row: int
    id: str
    role: str
    peer: str
    place_m: Any  # x + 1j y, or None
    values: dict[str, float]  # the other quantities that it gives, in dBm, Hz, dB and Mbit/s


class Cell(NamedTuple):
    """The nodes of a table, by role."""

    source: str
    bs: Node | None  # only a table with no cellular users may lack it
    cellular: list[Node]
    tx: list[Node]
    rx: list[Node]  # in the order of their transmitters
    link_sheets: list[str]  # other sheets of the same workbook that seem to hold links

    @property
    def nodes(self) -> list[Node]:
        """All of them."""
        stations = [self.bs] if self.bs else []
        return [*stations, *self.cellular, *self.tx, *self.rx]

    @property
    def n_channels(self) -> int:
        """Each cellular user has one. With no such users, the pairs have one of their own."""
        return len(self.cellular) or 1

    @property
    def ids(self) -> Any:
        """An array of their ids."""
        return np.array([node.id for node in self.nodes], dtype=object)

    def by_role(self, values: Any) -> list[Any]:
        """From an array with an entry for each of `nodes`, the base station's entry and those of each other role."""
        bs = values[0] if self.bs else None
        first_cellular = 1 if self.bs else 0
        first_tx = first_cellular + len(self.cellular)
        first_rx = first_tx + len(self.tx)
        return [bs, values[first_cellular:first_tx], values[first_tx:first_rx], values[first_rx:]]


def places_m(nodes: list[Node]) -> Any:
    """Complex positions; NaN where there is none."""
    return np.array([node.place_m for node in nodes], dtype=complex)


def id_meant(name: str, ids: Collection[str]) -> str:
    """The name itself or, for a "10.0" that is no id, the id "10": programs write a column with gaps so."""
    if name in ids:
        return name
    whole = re.sub(r"^(-?\d+)[.,](00?|0{4,})$", r"\1", name)  # but not "10.000", which may be ten thousand
    return whole if whole in ids else name


def read_nodes(path: StrPath, encoding: str | None) -> Cell:
    """Read and cross-check a node table."""
    form = Form(
        required=("id", "role"),
        optional=("peer",),
        quantities={name: quantity.columns for name, quantity in QUANTITIES.items()},
        is_record=lambda row: _role(row) in ROLES,
        most_rows=MAX_NODES,
    )
    table, passed = read_table(path, form, encoding)
    # Warnings are collected first, so that each is given once, with all the nodes that it concerns.
    doubts: Doubts = defaultdict(list)
    nodes = _in_metres(_nodes_by_id(table, doubts), table)
    cell = _cell(nodes, table, passed)

    for message, names in doubts.items():
        warn_of(table.source, map(repr, names), message)
    _warn_of_layout(cell)
    return cell


def _nodes_by_id(table: Table, doubts: Doubts) -> dict[str, Node]:
    """A node for each row, in the order of the rows. An id that is used twice is refused."""
    ids = {row.text("id") for row in table.rows}
    nodes: dict[str, Node] = {}
    for row in table.rows:
        node = _node(row, ids, doubts)
        if node.id in nodes:
            raise row.error(_id_used_twice(nodes[node.id], node))
        nodes[node.id] = node
    return nodes


def _id_used_twice(first: Node, second: Node) -> str:
    """The error message for two rows with the same id."""
    fault = f"the id {second.id!r} is already used in row {first.row}"
    if first.role == second.role:
        return f"{fault}: remove one of the rows, or give it another id"
    other_id = f"{second.id}-{second.role}"
    return (
        f"{fault}. A device with several roles takes a row and an id for each, such as {other_id!r}. "
        "Use that id wherever a peer or a link means this role"
    )


def _role(row: Row) -> str:
    """A row's role in our spelling, so that "D2D Tx" becomes "d2d_tx"."""
    typed = normalize("NFKC", str(row.cell("role")))  # full-width letters become ordinary ones
    return re.sub(r"[\s-]+", "_", typed.lower())


def _node(row: Row, ids: set[str], doubts: Doubts) -> Node:
    """Read and check one row. Its place is still in degrees if the table gives it so."""
    name = row.text("id")
    role = _role(row)
    if not name:
        raise row.error("the id is empty")
    if role not in ROLES:
        raise row.error(unknown("role", row.text("role"), ROLES))

    values = _quantities(row, name, role, doubts)
    if ("x" in values) != ("y" in values):
        raise row.error("it has only one of x_m and y_m, or of lat and lon: give both or neither")
    place = complex(values.pop("x"), values.pop("y")) if "x" in values else None
    peer = id_meant(row.text("peer"), ids)
    return Node(row.line, name, role, peer, place, values)


def _quantities(row: Row, name: str, role: str, doubts: Doubts) -> dict[str, float]:
    """The numbers of a row that count. The node's name is added to `doubts` under each message that concerns it."""
    values = {}
    for quantity, column in row.table.columns.items():
        value = row.number(quantity)
        if isnan(value):
            continue

        roles = QUANTITIES[quantity].roles
        allowed = DEGREES.get(column, QUANTITIES[quantity].allowed)
        if role not in roles:
            doubts[f"{column} counts only for the role {listing(roles)}, and is ignored for: {{}}"].append(name)
        elif not allowed.least <= value <= allowed.most:
            raise row.refusal(quantity, f": give {allowed.in_words}")
        elif quantity == "total_power" and "power" in values:
            doubts["a power density is given too, so the total power is ignored for: {}"].append(name)
        else:
            values[quantity] = value
            if quantity in ("power", "total_power") and value >= MOST_PLAUSIBLE_DBM:
                doubts[f"check the unit of {column}, which is 100 W or more for: {{}}"].append(name)
    return values


def _in_metres(nodes: dict[str, Node], table: Table) -> dict[str, Node]:
    """Places in degrees become metres from the base station or, if that has no place, from the first node with one."""
    columns_in_degrees = DEGREES.keys() & table.columns.values()
    if not columns_in_degrees:
        return nodes
    if len(columns_in_degrees) == 1:
        raise table.error("give positions under both lat and lon, or under both x_m and y_m")

    placed = [node for node in nodes.values() if node.place_m is not None]
    if not placed:
        return nodes
    origin = next((node for node in placed if node.role == "bs"), placed[0])
    return nodes | {node.id: node._replace(place_m=east_north_m(node.place_m, origin.place_m)) for node in placed}


def _cell(nodes: dict[str, Node], table: Table, passed: list[PassedRow]) -> Cell:
    """Sort the nodes by role, and check each against the others."""
    stations = [node for node in nodes.values() if node.role == "bs"]
    cellular = [node for node in nodes.values() if node.role == "cellular"]
    tx = [node for node in nodes.values() if node.role == "d2d_tx"]
    if cellular and not stations:
        raise table.error("no node has the role bs: add the base station that the cellular users send to")
    if not cellular and not tx:
        raise table.error("no node has the role cellular or d2d_tx, so nobody sends")
    check_size(len(tx), len(cellular) or 1)

    # In a dict, a later entry replaces an earlier one. Reversed, each receiver keeps the first that names it.
    first_sender = {node.peer: node.id for node in reversed(tx)}
    for row, node in zip(table.rows, nodes.values(), strict=True):
        if node.role == "bs" and node is not stations[0]:
            raise row.error(f"two base stations, {stations[0].id!r} and {node.id!r}: the model has one cell")
        if node.role == "cellular" and ("bandwidth" in node.values) != ("bandwidth" in cellular[0].values):
            raise row.error("only some cellular users have a bandwidth: give a bandwidth for every one, or for none")
        fault = _fault_of_peer(node, nodes.get(node.peer), first_sender)
        if fault:
            raise row.error(fault)

    bs = stations[0] if stations else None
    rx = [nodes[node.peer] for node in tx]
    return Cell(table.source, bs, cellular, tx, rx, _link_sheets(table, passed))


def _fault_of_peer(node: Node, peer: Node | None, first_sender: dict[str, str]) -> str | None:
    """What is wrong with a node's peer. `first_sender` has the first transmitter that names each receiver."""
    names_a_peer = node.peer.lower() not in NO_VALUE
    if names_a_peer and not peer:
        return f"unknown peer {node.peer!r}: give an id exactly as it is typed, and check that no cell is missing"

    if node.role == "d2d_tx":
        if not peer:
            return "this transmitter has no peer: name its receiver"
        if peer.role != "d2d_rx":
            return f"the peer {peer.id!r} has the role {peer.role}, not d2d_rx"
        if first_sender[peer.id] != node.id:
            return f"its receiver is already the peer of {first_sender[peer.id]!r}"

    if node.role == "d2d_rx":
        if node.id not in first_sender:
            return "the receiver in this row is no transmitter's peer: name it in its transmitter's row, or remove it"
        if names_a_peer and node.peer != first_sender[node.id]:
            return f"the peer must be empty, or else the transmitter {first_sender[node.id]!r}"
    return None


def _link_sheets(table: Table, passed: list[PassedRow]) -> list[str]:
    """The workbook's other sheets that name a column of a link table. `passed` has the rows seen in them."""
    on_other_sheets = [row for row in passed if row.source != table.source]
    return [row.source for row in on_other_sheets if _LINK_COLUMNS.intersection(map(plain_name, row.cells))]


def _warn_of_layout(cell: Cell) -> None:
    """Warn if the cell is so large or small, or the pairs so short, that the positions are probably in another unit."""
    placed = [node for node in cell.nodes if node.place_m is not None]
    if len(placed) < 2:
        return
    centre = placed[0]  # the base station, if it has a place
    from_centre_m = abs(places_m(placed) - centre.place_m)
    reach_m = from_centre_m.max()
    pair_length_m = abs(places_m(cell.tx) - places_m(cell.rx))
    longest_pair_m = np.fmax.reduce(pair_length_m, initial=nan)  # fmax skips the NaN of a pair with no places

    if not SMALLEST_CELL_M <= reach_m <= LARGEST_CELL_M:
        farthest = placed[from_centre_m.argmax()]
        cause = f"the farthest node {farthest.id!r} is {reach_m / 1e3:.5g} km from {centre.id!r}"
    elif longest_pair_m < _SHORTEST_PAIR_M:
        cause = f"no pair is longer than {longest_pair_m:.2g} m"
    else:
        return
    warn(
        f"{cell.source}: {cause}, so check the unit of x_m and y_m (metres), "
        "x_km and y_km (kilometres) or lat and lon (degrees)"
    )
