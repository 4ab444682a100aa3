"""The node table: who is there, in what role, and who talks to whom."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from .. import _checks as check
from ..network_checks import check_size
from .columns import NO_VALUE, Table, read_table

ROLES = ("bs", "cellular", "d2d_tx", "d2d_rx")


class Node(NamedTuple):
    """One row of the table."""

    row: int
    id: str
    role: str
    peer: str
    place_m: complex | None
    power_dbm: float | None
    bandwidth_hz: float | None


class Cell(NamedTuple):
    """The nodes by role, with the k-th receiver that of the k-th transmitter."""

    source: str
    bs: Node
    cellular: list[Node]
    tx: list[Node]
    rx: list[Node]

    @property
    def nodes(self) -> list[Node]:
        """All of them."""
        return [self.bs, *self.cellular, *self.tx, *self.rx]


def read_nodes(path: Path, encoding: str | None) -> Cell:
    """Read and cross-check a node table."""
    table = read_table(path, ["id", "role"], ["peer"], ["x_m", "y_m", "power_dbm", "bandwidth_hz"], encoding)
    nodes: dict[str, Node] = {}
    for row, cells in table.rows:
        node = _node(table, row, cells)
        if node.id in nodes:
            raise table.error(row, f"the id {node.id!r} is already used in row {nodes[node.id].row}")
        nodes[node.id] = node
    bs, cellular, tx, rx = ([node for node in nodes.values() if node.role == role] for role in ROLES)
    if len(bs) > 1:
        raise table.error(bs[1].row, f"two base stations, {bs[0].id!r} and {bs[1].id!r}: the model has one cell")
    if not bs or not cellular:
        raise ValueError(f"{table.source}: no node has the role {'cellular' if bs else 'bs'}")
    check_size(len(tx), len(cellular))
    without = [node for node in cellular if node.bandwidth_hz is None]
    if 0 < len(without) < len(cellular):
        raise table.error(without[0].row, "bandwidth_hz is empty: give it for every cellular user, or for none")
    return Cell(table.source, bs[0], cellular, tx, _receivers(table, nodes, tx, rx))


def _node(table: Table, row: int, cells: dict[str, object]) -> Node:
    name, typed_role, peer = (table.text(row, cells, column) for column in ("id", "role", "peer"))
    x, y, power_dbm, bandwidth_hz = (table.number(row, cells, column) for column in table.numeric)
    role = re.sub(r"[\s-]+", "_", typed_role.lower())
    if not name:
        raise table.error(row, "the id is empty")
    if role not in ROLES:
        raise table.error(row, check.unknown("role", typed_role, ROLES))
    if (x is None) != (y is None):
        raise table.error(row, f"{name!r} has only one of x_m and y_m: give both or neither")
    if power_dbm is not None and abs(power_dbm) > 100:
        raise table.error(row, f"power_dbm is {power_dbm:g}: give dBm, between -100 and 100")
    if role == "cellular" and bandwidth_hz is not None and bandwidth_hz < 1000:
        raise table.error(row, f"bandwidth_hz is {bandwidth_hz:g}: give Hz, at least 1000")
    place_m = None if x is None or y is None else complex(x, y)
    return Node(row, name, role, peer, place_m, power_dbm, bandwidth_hz)


def _receivers(table: Table, nodes: dict[str, Node], tx: list[Node], rx: list[Node]) -> list[Node]:
    sender: dict[str, Node] = {}
    for node in tx:
        if not node.peer:
            raise table.error(node.row, f"the transmitter {node.id!r} has no peer: name its receiver")
        if node.peer not in nodes:
            raise table.error(node.row, f"unknown peer {node.peer!r}: no node has this id{hint(node.peer, nodes)}")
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


def hint(name: str, ids: dict[str, Node]) -> str:
    """Point to an id that differs only as spreadsheets and hands make ids differ: in case, marks or leading zeros."""

    def bare(one: str) -> str:
        return re.sub(r"\W|^0+|\.0$", "", unicodedata.normalize("NFKC", one).casefold())

    alike = [one for one in ids if bare(one) == bare(name)]
    return f" (ids count as typed; there is {alike[0]!r})" if alike else ""
