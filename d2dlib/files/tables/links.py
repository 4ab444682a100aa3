"""The link table: measured gains between nodes."""

from pathlib import Path
from typing import Any, NamedTuple

from ... import _checks as check
from ..._checks import warn
from .cells import Table
from .columns import Form, read_table
from .nodes import Cell, Ids
from .units import DB

MOST_LOSS_DB = 250.0  # no receiver measures this much: it is an instrument's code for "no reading"


class Links(NamedTuple):
    """Gains in dB by (tx, rx), with None for a link that is marked unheard."""

    source: str
    gain_db: dict[tuple[str, str], float | None]


def read_links(path: Path, cell: Cell, encoding: str | None, has_missing_gain: bool) -> Links:
    """The links between nodes of `cell`. An impossible value counts as unheard if there is a gain for that."""
    ids = Ids({node.id for node in cell.nodes})
    form = Form(("tx", "rx"), (), {"gain": DB, "pathloss": DB}, lambda cells: cells["tx"] in ids.known)
    table, _ = read_table(path, form, encoding)
    if not form.numeric.keys() & table.columns.keys():
        raise ValueError(f"{table.source}: the header needs a column gain_db or pathloss_db")
    links, rows, strangers, impossible = Links(table.source, {}), dict[tuple[str, str], int](), dict[str, int](), []
    for row, cells in table.rows:
        link = ids.meant(table.text(row, cells, "tx")), ids.meant(table.text(row, cells, "rx"))
        if not all(link):
            raise table.error(row, "tx or rx is empty")
        if link in rows:
            raise table.error(row, f"duplicate link {link[0]!r} to {link[1]!r}, first given in row {rows[link]}")
        rows[link] = row
        for name in (unknown := [name for name in link if name not in ids.known]):
            if name not in strangers and (alike := ids.hint(name)):
                raise table.error(row, f"{name!r} is not in {cell.source}{alike}")
            strangers.setdefault(name, row)
        gain_db = _gain_db(table, row, cells)
        if not unknown and gain_db is not None and gain_db < -MOST_LOSS_DB:
            impossible.append(f"{cells.get('gain') or cells['pathloss']} dB for {link[0]!r} to {link[1]!r} (row {row})")
            gain_db = None if has_missing_gain else gain_db
        if not unknown:
            links.gain_db[link] = gain_db
    if not links.gain_db:
        raise ValueError(f"{table.source}: no link joins two nodes of {cell.source}")
    if strangers:
        named = check.listing(strangers, lambda name: f"{name!r} (row {strangers[name]})", most=3)
        warn(f"{table.source}: links of nodes that are not in {cell.source} are ignored: {named}")
    if impossible:
        taken = (
            "Such links count as unheard, and get missing_gain_db"
            if has_missing_gain
            else "Taken as typed, they carry nothing, so no cellular user is protected from them. If they mean "
            '"no reading", name a gain for unheard links (missing_gain_db, or --missing-gain-db)'
        )
        warn(f"{table.source}: no receiver can measure {check.listing(impossible, most=3)}. {taken}")
    return links


def _gain_db(table: Table, row: int, cells: dict[str, Any]) -> float | None:
    gain_db, loss_db = table.number(row, cells, "gain"), table.number(row, cells, "pathloss")
    no_reading = "; for no reading, leave the cell empty"
    if gain_db is not None and gain_db >= 0:
        mend = "a loss belongs in a column pathloss_db" if gain_db > 1 else "convert a linear gain with 10 log10"
        raise table.error(row, f"{table.quote(cells, 'gain')}, but a gain in dB is negative: {mend}{no_reading}")
    if loss_db is None:
        return gain_db
    if loss_db <= 1:
        mend = "a gain belongs in a column gain_db" if loss_db < 0 else "convert a linear gain with -10 log10"
        raise table.error(
            row, f"{table.quote(cells, 'pathloss')}, but a loss in dB is well above 0: {mend}{no_reading}"
        )
    if gain_db is not None and abs(gain_db + loss_db) > 1e-6:
        raise table.error(row, f"gain_db is {gain_db:g} but pathloss_db is {loss_db:g}: give one of them")
    return -loss_db
