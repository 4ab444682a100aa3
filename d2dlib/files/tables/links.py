"""The link table: measured gains between nodes."""

import re
from math import isnan, nan
from typing import NamedTuple
from unicodedata import normalize

from ..._atomic import StrPath
from ..messages import warn_of
from .nodes import Cell, id_meant
from .row import Row
from .table import Form, read_table

MOST_LOSS_DB = 250.0  # no receiver measures this much: it is an instrument's code for "no reading"
NAME_A_GAIN = "name a gain for unheard links (missing_gain_db, or --missing-gain-db)"


class Links(NamedTuple):
    """Gains in dB by tx and rx, with NaN for a link that is marked unheard."""

    source: str
    gain_db: dict[tuple[str, str], float]


def link_name(link: tuple[str, str]) -> str:
    """What messages call a link."""
    return "{!r} to {!r}".format(*link)


def read_links(path: StrPath, cell: Cell, encoding: str | None, missing_gain_db: float | None) -> Links:
    """The links between nodes of `cell`. An impossible value counts as unheard if there is a gain for that."""
    ids = set(cell.ids)
    form = Form(("tx", "rx"), {"gain": ("gain_db",), "pathloss": ("pathloss_db",)}, lambda row: row.cell("tx") in ids)
    table, _ = read_table(path, form, encoding)
    if not table.columns:
        raise table.error("the header needs a column gain_db or pathloss_db")
    gains_db, impossible, alike = {}, [], {_bare(one): one for one in ids}
    lines: dict[tuple[str, str], int] = {}
    strangers: dict[str, str] = {}
    for row in table.rows:
        link = id_meant(row.text("tx"), ids), id_meant(row.text("rx"), ids)
        if not all(link):
            raise row.error("tx or rx is empty")
        if link in lines:
            raise row.error(f"duplicate link {link_name(link)}, first given in row {lines[link]}")
        lines[link], gain_db = row.line, _gain_db(row)
        for name in sorted(set(link) - ids):
            if meant := alike.get(_bare(name)):
                raise row.error(f"{name!r} is not in {cell.source} (ids count as typed; there is {meant!r})")
            strangers.setdefault(name, f"{name!r} (row {row.line})")
        if ids.issuperset(link):
            if gain_db < -MOST_LOSS_DB:
                impossible.append(f"{-gain_db:.15g} dB for {link_name(link)} (row {row.line})")
                gain_db = nan if missing_gain_db else gain_db
            gains_db[link] = gain_db
    if not gains_db:
        raise table.error(f"no link joins two nodes of {cell.source}")
    warn_of(table.source, strangers.values(), "links of nodes that are not in the node table are ignored: {}")
    taken = (
        "Such links count as unheard, and get missing_gain_db"
        if missing_gain_db
        else "Taken as typed, they carry nothing, so no cellular user is protected from them. "
        f'If they mean "no reading", {NAME_A_GAIN}'
    )
    warn_of(table.source, impossible, "no receiver can measure {}. " + taken)
    return Links(table.source, gains_db)


def _bare(name: str) -> str:
    """The same for ids that differ only in case, marks or leading zeros."""
    return re.sub(r"\W|^0+|\.0$", "", normalize("NFKC", name).casefold())


def _gain_db(row: Row) -> float:
    gain_db, loss_db = row.number("gain"), row.number("pathloss")
    if gain_db >= 0 or loss_db <= 1:
        raise row.refusal(
            "gain" if gain_db >= 0 else "pathloss",
            ", but a gain in dB is negative, and a loss is well above 0: a gain belongs in a column gain_db, a loss "
            "belongs in a column pathloss_db, a linear gain needs 10 log10, and for no reading the cell is left empty",
        )
    if abs(gain_db + loss_db) > 1e-6:
        raise row.refusal("gain", ", and pathloss_db does not agree: give one of them")
    return gain_db if isnan(loss_db) else -loss_db
