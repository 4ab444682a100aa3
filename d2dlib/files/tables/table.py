"""Finding a table in a file: its header, its columns, and what is left unread."""

import re
from collections.abc import Iterator
from itertools import islice, product, zip_longest
from typing import Any, NamedTuple

from ..._atomic import StrPath
from ..._checks import listing, warn
from ..messages import about, warn_of
from ..text import read_bytes
from . import body
from .cells import as_number, plain_name, unit_of
from .delimited import text_sheets
from .row import Form, Row, Table
from .sheet import Sheet, StoredZero
from .workbook import WORKBOOK_START, workbook_sheets

MAX_FILE_MB = 50
HEADER_SEARCH_ROWS = 100
_REMARKS = re.compile(r"(note|comment|remark|description|name|label)s?|unnamed_0|index")  # unread, and not missed


class PassedRow(NamedTuple):
    """A row that was looked at, and is not the header."""

    source: str
    cells: list[Any]


def read_table(path: StrPath, form: Form, encoding: str | None) -> tuple[Table, list[PassedRow]]:
    """The one table in a file whose header has the required columns, and the rows passed over in the search."""
    tables = []
    passed = []
    for sheet in sheets_of(path, encoding):
        for line, cells in islice(sheet.lines, HEADER_SEARCH_ROWS):
            if set(form.required) <= set(map(plain_name, cells)):
                tables.append(_table_under(cells, line, sheet, form))
                break
            passed.append(PassedRow(sheet.source, cells))
        if tables and sheet.delimiter:  # a text's other sheets are the same text, split in other ways
            break

    wanted = listing(form.required)
    if not tables:
        advice = _advice_without_header(form, [row.cells for row in passed])
        raise ValueError(f"{path}: no header with the columns {wanted} in the first {HEADER_SEARCH_ROWS} rows{advice}")
    if len(tables) > 1:
        raise ValueError(f"{listing(table.source for table in tables)} each have the columns {wanted}: keep one")
    return tables[0], passed


def sheets_of(path: StrPath, encoding: str | None) -> Iterator[Sheet]:
    """A workbook's sheets, or the ways to split a text."""
    # A sheet is one grid of cells that may hold the table. A text gives one for each delimiter that it may have.
    # `about` puts the file's name in front of any error.
    with about(path):
        data = read_bytes(path, MAX_FILE_MB)
        if data.startswith(WORKBOOK_START):  # the first bytes tell, whatever the file's suffix
            yield from workbook_sheets(path, data)
        else:
            yield from text_sheets(path, data, encoding)


def _advice_without_header(form: Form, rows: list[list[Any]]) -> str:
    """The end of the error for a file with no header: that it looks like a matrix, or which row comes nearest."""
    known = form.number_columns.union(form.required, form.optional)

    def likeness_to_header(cells: list[Any]) -> tuple[int, int]:
        # The row with the most known names wins, and among equals the longest.
        return len(known.intersection(map(plain_name, cells))), len(cells)

    likeliest = max(rows, key=likeness_to_header, default=[])

    # The top of a matrix has numbers, or the same labels as its first column.
    row_labels = [cells[0] for cells in rows if cells]
    has_labels = len(likeliest) > 2 and all(as_number(cell) or cell in row_labels for cell in likeliest[1:])
    is_bare = bool(likeliest) and all(map(as_number, likeliest))
    if has_labels or is_bare:
        return (
            ". It looks like a matrix of gains. load_network reads a square of bare numbers, given its noise_mw "
            "(--noise-mw). A link table has a row for each link, with tx, rx and gain_db (pandas.melt makes one)"
        )
    found = ", ".join(map(plain_name, likeliest))
    usual_names = listing(names[0] for names in form.quantities.values())
    return f"; the likeliest header has {found!r:.120}. Rename its columns; numbers go under {usual_names}"


def _table_under(header: list[Any], line: int, sheet: Sheet, form: Form) -> Table:
    """Read the rest of a sheet as the table under `header`, the row at `line`, and check its columns."""
    if sheet.delimiter == " " and header[0] in "#%":  # as NumPy and MATLAB mark a header
        header = header[1:]
    table = Table(sheet.source, sheet.delimiter, list(map(plain_name, header)), columns={}, rows=[])
    body.read_rows(table, form, header, sheet.lines)

    # The columns are chosen only now, since a row of units may have completed their names.
    table.columns = _columns_of_quantities(form, table.header)
    used_columns = [*form.required, *form.optional, *table.columns.values()]
    for name in used_columns:
        if table.header.count(name) > 1:
            raise Row(table, line, header).error(f"the column {name} appears twice")

    # A row with nothing in the columns that we read is no data.
    table.rows = [row for row in table.rows if any(map(row.cell, used_columns))]
    body.drop_footers(table, form)
    if sheet.delimiter:
        body.check_widths(table)
    if form.check:
        form.check(table)
    _warn_of_unread_columns(table, form, used_columns)
    _warn_of_stale_formula(table, used_columns)
    return table


def _columns_of_quantities(form: Form, header: list[str]) -> dict[str, str]:
    """For each quantity that the header has, the name of its column, such as "x_km" for "x"."""
    columns = {}
    for quantity, names in form.quantities.items():
        present = [name for name in names if name in header]
        if present:
            columns[quantity] = present[0]
    return columns


def _warn_of_unread_columns(table: Table, form: Form, used_columns: list[str]) -> None:
    """Name the columns that hold something and are not read, remarks and a leading row number apart."""
    columns = zip_longest(table.header, *(row.cells for row in table.rows))  # each is a name and then its cells
    unread = []
    for number, (name, *cells) in enumerate(columns, start=1):
        if not any(cells):
            continue
        if not name and number > 1:
            unread.append(f"number {number}, which has no name")
        elif name and name not in used_columns and not _REMARKS.fullmatch(name):
            unread.append(_with_suggestions(name, table, form))
    warn_of(table.source, unread, "unless their names are corrected, these columns are ignored: {}")


def _with_suggestions(name: str, table: Table, form: Form) -> str:
    """An unknown column's name, and the absent columns that share a word or the unit with it."""
    suggestions = []
    # In reverse, total_power_dbm is suggested before power_dbm.
    for quantity, (usual_name, *_) in reversed(form.quantities.items()):
        is_alike = quantity in name.split("_") or unit_of(usual_name) == unit_of(name)
        if is_alike and quantity not in table.columns:
            suggestions.append(usual_name)
    if suggestions:
        return f"{name!r} (is it {' or '.join(suggestions)}?)"
    return repr(name)


def _warn_of_stale_formula(table: Table, used_columns: list[str]) -> None:
    """Warn if a cell that is read holds a formula whose stored 0 may never have been computed."""
    for row, name in product(table.rows, used_columns):
        if isinstance(row.cell(name), StoredZero):
            warn(row.error(f"{name} is a formula whose stored result, 0, may be stale: if so, recalculate and save"))
            return  # the first one is enough
