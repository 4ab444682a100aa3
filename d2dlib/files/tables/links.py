"""The link table: measured gains between nodes."""

from pathlib import Path
from typing import NamedTuple

from ..doubts import doubt
from .nodes import Cell, bare, hints, id_meant
from .row import Row
from .table import Form, read_table

MOST_LOSS_DB = 250.0  # no receiver measures this much: it is an instrument's code for "no reading"
NAME_A_GAIN = "name a gain for unheard links (missing_gain_db, or --missing-gain-db)"

Link = tuple[str, str]  # tx and rx


class Links(NamedTuple):
    """Gains in dB, with None for a link that is marked unheard."""

    source: str
    gain_db: dict[Link, float | None]


def link_name(tx: str, rx: str) -> str:
    """What messages call a link."""
    return f"{tx!r} to {rx!r}"


def read_links(path: Path, cell: Cell, encoding: str | None, has_missing_gain: bool) -> Links:
    """The links between nodes of `cell`. An impossible value counts as unheard if there is a gain for that."""
    ids = {node.id for node in cell.nodes}
    form = Form(("tx", "rx"), {"gain": ("gain_db",), "pathloss": ("pathloss_db",)}, lambda row: row.cell("tx") in ids)
    table, _ = read_table(path, form, encoding)
    if not table.columns:
        raise ValueError(f"{table.source}: the header needs a column gain_db or pathloss_db")
    gains_db, rows, strangers, impossible, alike = {}, dict[Link, Row](), dict[str, str](), [], hints(ids)
    for row in table.rows:
        link = id_meant(row.text("tx"), ids), id_meant(row.text("rx"), ids)
        if not all(link):
            raise row.error("tx or rx is empty")
        if (first := rows.setdefault(link, row)) is not row:
            raise row.error(f"duplicate link {link_name(*link)}, first given in row {first.line}")
        gain_db = _gain_db(row)
        for name in link:
            if name not in ids:
                if hint := alike.get(bare(name)):
                    raise row.error(f"{name!r} is not in {cell.source}{hint}")
                strangers.setdefault(name, f"{name!r} (row {row.line})")
        if ids.issuperset(link):
            if gain_db and gain_db < -MOST_LOSS_DB:
                impossible.append(
                    f"{row.cell('gain_db') or row.cell('pathloss_db')} dB for {link_name(*link)} (row {row.line})"
                )
                gain_db = None if has_missing_gain else gain_db
            gains_db[link] = gain_db
    if not gains_db:
        raise ValueError(f"{table.source}: no link joins two nodes of {cell.source}")
    doubt(table.source, strangers.values(), f"links of nodes that are not in {cell.source} are ignored: {{}}")
    taken = (
        "Such links count as unheard, and get missing_gain_db"
        if has_missing_gain
        else "Taken as typed, they carry nothing, so no cellular user is protected from them. "
        f'If they mean "no reading", {NAME_A_GAIN}'
    )
    doubt(table.source, impossible, f"no receiver can measure {{}}. {taken}")
    return Links(table.source, gains_db)


def _gain_db(row: Row) -> float | None:
    gain_db, loss_db = row.number("gain"), row.number("pathloss")
    if gain_db is not None and gain_db >= 0:
        raise row.refusal(
            "gain",
            ", but a gain in dB is negative: a loss belongs in a column pathloss_db, a linear gain needs 10 log10, "
            "and for no reading the cell is left empty",
        )
    if loss_db is None:
        return gain_db
    if loss_db <= 1:
        raise row.refusal(
            "pathloss",
            ", but a loss in dB is well above 0: a gain belongs in a column gain_db, a linear gain needs -10 log10, "
            "and for no reading the cell is left empty",
        )
    if gain_db and abs(gain_db + loss_db) > 1e-6:
        raise row.refusal("gain", f" but pathloss_db is {loss_db:g}: give one of them")
    return -loss_db
