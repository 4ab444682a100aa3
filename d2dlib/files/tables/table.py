"""Finding a table in a file: its header, the rows that belong to it, and what is left unread."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, product, zip_longest
from math import inf
from typing import Any, NamedTuple

from ..._atomic import StrPath
from ..._checks import listing, warn
from ..messages import warn_of
from .cells import NO_VALUE, as_number, is_unit, plain_name, unit_of
from .row import Row, Table
from .sheet import Sheet, StoredZero, Word, sheets_of

HEADER_SEARCH_ROWS = 100
_REMARKS = re.compile(r"(note|comment|remark|description|name|label)s?|unnamed_0|index")
_TOTAL = r"(?i)(grand |sub)?(totals?|sum|mean|average|count)"
_FOOTER = re.compile(rf"{_TOTAL}\s|\w+:\s|(source|notes?|generated|exported|created|printed)\s")


class Form(NamedTuple):
    """What a kind of table holds."""

    texts: tuple[str, ...]  # the columns of text, of which the first two are required
    quantities: dict[str, tuple[str, ...]]  # the names that a column of numbers may have; the first one there is read
    is_record: Callable[[Row], bool]  # whether a last row is data for certain, and so no footer
    most_rows: float = inf


def read_table(path: StrPath, form: Form, encoding: str | None) -> tuple[Table, list[tuple[str, list[Any]]]]:
    """The one table in a file whose header has the required columns; and the rows passed over, with their sheets."""
    tables: list[Table] = []
    required, passed = form.texts[:2], []
    for sheet in sheets_of(path, encoding):
        for line, cells in islice(sheet.lines, HEADER_SEARCH_ROWS):
            if set(required) <= set(map(plain_name, cells)):
                tables.append(_table(form, sheet, line, cells))
                break
            passed.append((sheet.source, cells))
        if tables and sheet.delimiter:
            break
    wanted = listing(required)
    if not tables:
        advice = _instead_of_header(form, [cells for _, cells in passed])
        raise ValueError(f"{path}: no header with the columns {wanted} in the first {HEADER_SEARCH_ROWS} rows{advice}")
    if len(tables) > 1:
        raise ValueError(f"{listing(table.source for table in tables)} each have the columns {wanted}: keep one")
    return tables[0], passed


def _instead_of_header(form: Form, rows: list[list[Any]]) -> str:
    known = set(chain(form.texts, *form.quantities.values()))
    nearest = max(rows, key=lambda cells: (len(known.intersection(map(plain_name, cells))), len(cells)), default=[])
    row_labels = [cells[0] for cells in rows if cells]
    if len(nearest) > 2 and all(as_number(cell) or cell in row_labels for cell in nearest[1:]):
        return (
            ". It looks like a matrix of gains: a link table has a row for each link, with tx, rx and "
            "gain_db (pandas.melt makes one), and Network.from_matrix takes a matrix as it is"
        )
    first_names = listing(names[0] for names in form.quantities.values())
    return (
        f"; the likeliest header has {', '.join(map(plain_name, nearest))!r:.120}. "
        f"Rename its columns; numbers go under {first_names}"
    )


def _table(form: Form, sheet: Sheet, line: int, header: list[Any]) -> Table:
    if sheet.delimiter == " " and header[0] in "#%":  # as NumPy and MATLAB mark a header
        del header[0]
    names = list(map(plain_name, header))
    table = Table(sheet.source, sheet.delimiter, names, {}, [])
    rows = table.rows
    for row in _rows(table, form, header, sheet):
        if rows or not _took_units(form, row):
            rows.append(row)
        if len(rows) > form.most_rows:
            raise row.error(f"the table is past the size limit of {form.most_rows:,} rows: split it")
    table.columns = {key: name for key, known in form.quantities.items() for name in reversed(known) if name in names}
    read = [*form.texts, *table.columns.values()]
    for name in read:
        if names.count(name) > 1:
            raise Row(table, line, header).error(f"the column {name} appears twice")
    rows[:] = (row for row in rows if any(map(row.cell, read)))
    while rows and not form.is_record(rows[-1]) and _is_footer(rows[-1]):
        rows.pop()
    if sheet.delimiter:
        _check_widths(table)
    _warn_of_unread_columns(table, form, read)
    for row, name in product(rows, read):
        if isinstance(row.cell(name), StoredZero):
            warn(row.error(f"{name} is a formula whose stored result, 0, may be stale: if so, recalculate and save"))
            break
    return table


def _rows(table: Table, form: Form, header: list[Any], sheet: Sheet) -> Iterator[Row]:
    """The rows that are neither blank, a ruled line, a comment nor the header again."""
    for line, cells in sheet.lines:
        row = Row(table, line, cells)
        if cells == header:
            continue
        if sheet.delimiter == " ":
            cells[:] = _spread(form, header, row)
        elif sheet.delimiter:
            if any(part.count(sheet.delimiter) > 1 for cell in cells for part in cell.split("\n")[1:]):
                raise row.error("a quote is opened here and runs on over the next rows: remove or close it")
            cells[:] = map(str.strip, cells)
        if any(str(cell).strip("-= ") for cell in cells) and (any(cells[1:]) or not str(cells[0]).startswith("#")):
            yield row


def _spread(form: Form, header: list[Word], row: Row) -> list[Any]:
    """Cells from the words of a line. With too few, each must be flush with a name of the header."""
    words, text = row.cells, " ".join(row.cells)
    if text.startswith("# ") or (len(words) != len(header) and _FOOTER.match(text)):
        return [text]
    if len(words) >= len(header) or set(row.table.header[: len(words)]) <= set(form.texts[:2]):
        return words
    cells = ["".join(word for word in words if word.start == name.start or word.end == name.end) for name in header]
    if list(filter(None, cells)) != words:
        raise row.error(f"{len(words)} cells under a header of {len(header)}: write NA in each empty one")
    return cells


def _took_units(form: Form, row: Row) -> bool:
    """If a row has a unit where a number belongs, and no number, work its units into the header."""
    names, spelt = row.table.header, set(chain(*form.quantities.values()))
    under = {k: cell for k, cell in enumerate(row.cells[: len(names)]) if names[k] in spelt.union(form.quantities)}
    if not any(map(is_unit, under.values())) or any(map(as_number, under.values())):
        return False
    for k, typed in under.items():
        if (unit := plain_name(typed)) in NO_VALUE:
            continue
        if (name := names[k]) not in spelt:
            names[k] += f"_{unit}"
        elif unit != unit_of(name):
            raise row.error(f"the unit under {name} is {typed!r}: make the two agree")
    return True


def _is_footer(row: Row) -> bool:
    """A total is plainly no data. Other text might be a row cut short, so it is named."""
    label, *rest = map(str, filter(None, row.cells))
    is_total = re.fullmatch(f"{_TOTAL}:?", label)
    if is_total and all(map(as_number, rest)):
        return True
    is_sentence = not any(map(as_number, rest)) and " ".join([label, *rest]).count(" ") > len(rest) + 1
    if is_footer := bool(is_total or is_sentence or not rest or _FOOTER.match(label)):
        warn(row.error(f"{label!r:.60} is taken for a footer, and left out"))
    return is_footer


def _check_widths(table: Table) -> None:
    # Empty cells past the header are harmless on every row. On some rows only, a decimal comma may have split a number.
    width, uneven = len(table.header), table.delimiter == "," and len({len(row.cells) for row in table.rows}) > 1
    for row in table.rows:
        if (extra := row.cells[width:]) and (uneven or any(extra)):
            raise row.error(
                f"{len(row.cells)} cells under a header of {width}: "
                f"remove the extra ones, or quote any value with {table.delimiter!r} in it"
            )


def _warn_of_unread_columns(table: Table, form: Form, read: list[str]) -> None:
    """Name the columns that hold something and are not read, remarks and a leading row number apart."""
    absent = {key: names[0] for key, names in form.quantities.items() if key not in table.columns}
    unread = []
    for place, (name, *cells) in enumerate(zip_longest(table.header, *(row.cells for row in table.rows))):
        if not any(cells):
            continue
        if place and not name:
            unread.append(f"number {place + 1}, which has no name")
        elif name and name not in read and not _REMARKS.fullmatch(name):
            meant = " or ".join(
                one for key, one in reversed(absent.items()) if key in name.split("_") or unit_of(one) == unit_of(name)
            )
            unread.append(f"{name!r} (is it {meant}?)" if meant else repr(name))
    warn_of(table.source, unread, "unless their names are corrected, these columns are ignored: {}")
