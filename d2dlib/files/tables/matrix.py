"""A plain gain matrix, saved as a table of bare numbers."""

import re
from collections.abc import Iterable
from itertools import chain, islice
from math import isnan
from typing import Any

import numpy as np

from ..._atomic import StrPath
from ..._checks import Array, listing, warn
from .body import holds_data
from .cells import NO_VALUE, as_number, plain_name
from .row import Row, Table
from .sheet import Sheet
from .table import HEADER_SEARCH_ROWS, sheets_of

_COMMENT = re.compile(r"[#%](\s|$)")  # as NumPy and MATLAB mark one; "#DIV/0!" is none
_NO_LABELS = "a matrix has no labels, so in pandas save it with header=False, index=False"


def read_matrix(path: StrPath) -> Array:
    """(N, N) the numbers of a file. Lines of text above and below them are left out."""
    sheet = _sheet_with_numbers(path)
    table = Table(sheet.source, sheet.delimiter, header=["gain"], columns={"gain": "gain"}, rows=[])
    lines = _without_text_around(_filled_lines(sheet.lines, table))
    if not lines:
        raise table.error("it has no numbers, and so no gain matrix")

    # Every cell becomes a row of a table with one column, so that numbers are read as in any other table.
    columns = _filled_columns(lines)
    for line in lines:
        padded = line.cells + [""] * (columns.stop - len(line.cells))
        table.rows += [Row(table, line.line, [padded[column]]) for column in columns]
    gains = np.reshape([_gain(row) for row in table.rows], (len(lines), len(columns)))

    if len(lines) != len(columns):
        raise table.error(
            f"it has {len(lines)} row(s) of {len(columns)} numbers, but a gain matrix has a row for each receiver "
            f"and a column for each transmitter; {_NO_LABELS}"
        )
    return gains


def _sheet_with_numbers(path: StrPath) -> Sheet:
    """A workbook's one sheet with numbers, or the way to split a text that makes the most sense."""
    sheets = []
    surpluses = []  # how many more numbers than other cells a sheet's first lines have
    for sheet in sheets_of(path, encoding=None):
        first_lines = list(islice(sheet.lines, HEADER_SEARCH_ROWS))
        rows = [cells for _, cells in first_lines]
        _refuse_node_table(sheet, rows)

        cells = [cell for row in rows if _has_number(row) for cell in row if cell]
        if cells:
            # A sheet's lines can be read only once, so those that we took are put back in front.
            sheets.append(sheet._replace(lines=chain(first_lines, sheet.lines)))
            surpluses.append(sum(1 if _is_number(cell) else -1 for cell in cells))

    if not sheets:
        return Sheet(str(path), iter(()))
    is_workbook = not sheets[0].delimiter
    if is_workbook and len(sheets) > 1:
        raise ValueError(f"{listing(sheet.source for sheet in sheets)} each have numbers: keep one")
    # A wrong delimiter leaves cells that are no numbers, so the largest surplus shows the right one.
    return sheets[surpluses.index(max(surpluses))]


def _refuse_node_table(sheet: Sheet, rows: list[list[Any]]) -> None:
    """Refuse a sheet that has a header with the column "role", as a node table does."""
    if any("role" in map(plain_name, cells[:HEADER_SEARCH_ROWS]) for cells in rows if not _has_number(cells)):
        raise ValueError(
            f"{sheet.source} is a node table, not a gain matrix: read_network reads it. "
            "It takes no noise_mw (--noise-mw), since the scenario's noise_dbm_per_hz sets its noise"
        )


def _is_number(cell: Any) -> bool:
    return bool(as_number(str(cell).strip()))


def _has_number(cells: Iterable[Any]) -> bool:
    return any(map(_is_number, cells))


def _filled_lines(lines: Iterable[tuple[int, list[Any]]], table: Table) -> list[Row]:
    """The lines that are neither blank nor comments."""
    filled = []
    for number, cells in lines:
        if table.delimiter:
            cells = [cell.strip() for cell in cells]
        line = Row(table, number, cells)
        if holds_data(line) and not _COMMENT.match(str(cells[0])):
            filled.append(line)
    return filled


def _without_text_around(lines: list[Row]) -> list[Row]:
    """The lines from the first with a number to the last. Each line that is left out below them gets a warning."""
    with_numbers = [index for index, line in enumerate(lines) if _has_number(line.cells)]
    if not with_numbers:
        return []
    end = with_numbers[-1] + 1
    for footer in lines[end:]:
        warn(footer.error("it has no number, so it is taken for a footer, and left out"))
    return lines[with_numbers[0] : end]


def _filled_columns(lines: list[Row]) -> range:
    """The columns from the first filled one to the last. A spreadsheet may have empty ones on either side."""
    filled = {column for line in lines for column, cell in enumerate(line.cells) if cell != ""}
    return range(min(filled), max(filled) + 1)


def _gain(row: Row) -> float:
    """The number in a row of one cell. Text or an empty cell is refused."""
    typed = row.text("gain")
    if typed.lower() not in NO_VALUE and not _is_number(typed):
        raise row.error(f"{typed!r:.60} is not a real number: write each gain as a linear power gain; {_NO_LABELS}")
    gain = row.number("gain")
    if isnan(gain):
        raise row.error(f"a gain is missing: write 0 where there is no link; {_NO_LABELS}")
    return gain
