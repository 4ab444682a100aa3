"""The link table: measured gains between nodes."""

import re
from math import isnan, nan
from typing import NamedTuple
from unicodedata import normalize

from ..._atomic import StrPath
from ..messages import warn_of
from .cells import as_number, value_of
from .nodes import Cell, id_meant
from .row import Form, Row, Table
from .table import read_table

MOST_LOSS_DB = 250.0  # no receiver measures this much: it is a code for "no reading", or a ray tracer's for "no path"
NAME_A_GAIN = "name a gain for unheard links (missing_gain_db, or --missing-gain-db)"
_LEAST_LOSS_DB = 1  # a "loss" up to this is most likely a linear gain
_ROUNDING_DB = 1e-6

Link = tuple[str, str]  # the ids of its sender and its receiver


class Links(NamedTuple):
    """Gains in dB by tx and rx, with NaN for a link that is marked unheard."""

    source: str
    gain_db: dict[Link, float]


class _Measurement(NamedTuple):
    """One row of the table."""

    line: int
    gain_db: float


def link_name(link: Link) -> str:
    """What messages call a link."""
    tx, rx = link
    return f"{tx!r} to {rx!r}"


def read_links(path: StrPath, cell: Cell, encoding: str | None, missing_gain_db: float | None) -> Links:
    """The links between nodes of `cell`. An impossible value counts as unheard if there is a gain for that."""
    ids = set(cell.ids)
    form = Form(
        required=("tx", "rx"),
        optional=(),
        quantities={"gain": ("gain_db",), "pathloss": ("pathloss_db",)},
        is_record=lambda row: row.cell("tx") in ids,
        check=_refuse_linear_gains,
    )
    table, _ = read_table(path, form, encoding)
    if not table.columns:
        raise table.error("the header needs a column gain_db or pathloss_db")

    measurements, unknown_ids = _measurements(table, cell)
    gain_db = {link: measured.gain_db for link, measured in measurements.items() if ids.issuperset(link)}
    if not gain_db:
        raise table.error(f"no link joins two nodes of {cell.source}")
    warn_of(table.source, unknown_ids, "links of nodes that are not in the node table are ignored: {}")

    impossible = {link: measurements[link] for link in gain_db if gain_db[link] <= -MOST_LOSS_DB}
    _warn_of_impossible(table, impossible, missing_gain_db)
    if missing_gain_db is not None:
        gain_db |= dict.fromkeys(impossible, nan)  # NaN marks a link as unheard
    return Links(table.source, gain_db)


def _refuse_linear_gains(table: Table) -> None:
    """Refuse a table with no column in dB and one of numbers between 0 and 1. Those need converting, not renaming."""
    if table.columns:
        return
    for name in table.header:
        numbers = filter(None, (as_number(row.cell(name)) for row in table.rows))
        values = [value_of(number) for number in numbers]
        is_fraction = [0 < value < 1 for value in values if value]  # a linear gain may be 0, so zeros are skipped
        if is_fraction and all(is_fraction):
            raise table.error(
                f"the column {name} lies between 0 and 1, as linear gains do: put 10 * log10({name}) into a column "
                "gain_db, and leave a cell empty where the gain is 0"
            )


def _measurements(table: Table, cell: Cell) -> tuple[dict[Link, _Measurement], list[str]]:
    """Every row by its link; and each id that is not in the node table, with its first row."""
    ids = set(cell.ids)
    ids_by_bare_form = {_bare_form(name): name for name in ids}
    measurements: dict[Link, _Measurement] = {}
    unknown_ids: dict[str, str] = {}
    for row in table.rows:
        link = (id_meant(row.text("tx"), ids), id_meant(row.text("rx"), ids))
        if "" in link:
            raise row.error("tx or rx is empty: name both ends of the link")
        if link in measurements:
            raise row.error(f"duplicate link {link_name(link)}, first given in row {measurements[link].line}")
        measurements[link] = _Measurement(row.line, _gain_db(row))

        # An unknown id that looks like a known one is probably mistyped, so it is refused. Others are only listed.
        for name in sorted(set(link) - ids):
            lookalike = ids_by_bare_form.get(_bare_form(name))
            if lookalike:
                raise row.error(f"{name!r} is not in {cell.source} (ids must match exactly; there is {lookalike!r})")
            unknown_ids.setdefault(name, f"{name!r} (row {row.line})")
    return measurements, list(unknown_ids.values())


def _bare_form(name: str) -> str:
    """The same for ids that differ only in case, marks or leading zeros."""
    return re.sub(r"\W|^0+|\.0$", "", normalize("NFKC", name).casefold())


def _gain_db(row: Row) -> float:
    """A row's gain, from either column. An empty cell is NaN, for which every comparison is false."""
    gain_db = row.number("gain")
    loss_db = row.number("pathloss")
    if gain_db >= 0 or loss_db <= _LEAST_LOSS_DB:
        raise row.refusal(
            "gain" if gain_db >= 0 else "pathloss",
            ", but a gain in dB is negative, and a loss is well above 0. "
            "A gain belongs in a column gain_db, and a loss "
            "belongs in a column pathloss_db. Convert a linear gain with 10 log10. "
            "For no reading, leave the cell empty",
        )
    if abs(gain_db + loss_db) > _ROUNDING_DB:  # if both are given, the loss must be minus the gain
        raise row.refusal("gain", ", and pathloss_db does not agree: give one of them")
    return gain_db if isnan(loss_db) else -loss_db


def _warn_of_impossible(table: Table, impossible: dict[Link, _Measurement], missing_gain_db: float | None) -> None:
    """Name the links whose loss is too high to have been measured, and say what becomes of them."""
    if missing_gain_db is None:
        outcome = (
            "Taken as typed, they carry nothing, so no cellular user is protected from them. "
            f'If they mean "no reading", {NAME_A_GAIN}'
        )
    else:
        outcome = "Such links count as unheard, and get missing_gain_db"
    losses = [f"{-gain_db:.15g} dB for {link_name(link)} (row {line})" for link, (line, gain_db) in impossible.items()]
    warn_of(table.source, losses, "no receiver can measure {}. " + outcome)
