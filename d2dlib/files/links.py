"""The link table: measured gains between nodes."""

import warnings
from pathlib import Path

from .. import _checks as check
from .columns import Table, read_table
from .nodes import Cell, hint


def read_links(path: Path, cell: Cell, encoding: str | None) -> dict[tuple[str, str], float]:
    """Gains in dB by (tx, rx). A row with no value is an unheard link."""
    table = read_table(path, ["tx", "rx"], [], ["gain_db", "pathloss_db"], encoding)
    if not set(table.numeric) & set(table.columns):
        raise ValueError(f"{table.source}: the header needs a column gain_db or pathloss_db")
    nodes = {node.id: node for node in cell.nodes}
    gains_db, rows, strangers = {}, dict[tuple[str, str], int](), dict[str, int]()
    for row, cells in table.rows:
        link = table.text(row, cells, "tx"), table.text(row, cells, "rx")
        if not all(link):
            raise table.error(row, "tx or rx is empty")
        if link in rows:
            raise table.error(row, f"duplicate link {link[0]!r} to {link[1]!r}, first given in row {rows[link]}")
        rows[link] = row
        for name in link:
            if name not in nodes and name not in strangers:
                if alike := hint(name, nodes):
                    raise table.error(row, f"{name!r} is not in {cell.source}{alike}")
                strangers[name] = row
        if (gain_db := _gain_db(table, row, cells)) is not None:
            gains_db[link] = gain_db
    if not any(tx in nodes and rx in nodes for tx, rx in gains_db):
        raise ValueError(f"{table.source}: no link with a value joins two nodes of {cell.source}")
    if strangers:
        named = check.listing(strangers, lambda name: f"{name!r} (row {strangers[name]})", most=3)
        warnings.warn(
            f"{table.source}: links of nodes that are not in {cell.source} are ignored: {named}", stacklevel=3
        )
    return gains_db


def _gain_db(table: Table, row: int, cells: dict[str, object]) -> float | None:
    gain_db, loss_db = table.number(row, cells, "gain_db"), table.number(row, cells, "pathloss_db")
    if gain_db is not None and gain_db >= 0:
        mend = "a loss belongs in a column pathloss_db" if gain_db > 1 else "convert a linear gain with 10 log10"
        raise table.error(row, f"gain_db is {gain_db:g}, but a gain in dB is negative: {mend}")
    if loss_db is None:
        return gain_db
    if loss_db <= 1:
        mend = "a gain belongs in a column gain_db" if loss_db < 0 else "convert a linear gain with -10 log10"
        raise table.error(row, f"pathloss_db is {loss_db:g}, but a loss in dB is well above 0: {mend}")
    if gain_db is not None and abs(gain_db + loss_db) > 1e-6:
        raise table.error(row, f"gain_db is {gain_db:g} but pathloss_db is {loss_db:g}: give one of them")
    return -loss_db
