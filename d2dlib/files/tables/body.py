"""The rows under a header: telling data from comments, ruled lines, a row of units and footers."""

import re
from typing import Any

from ..._checks import warn
from .cells import NO_VALUE, as_number, is_unit, plain_name, unit_of
from .row import Form, Row, Table
from .sheet import Lines, Word

_TOTAL = r"(?i)(grand |sub)?(totals?|sum|mean|average|count)"
_FOOTER = re.compile(rf"{_TOTAL}\s|\w+:\s|(source|notes?|generated|exported|created|printed)\s")


def read_rows(table: Table, form: Form, header: list[Any], lines: Lines) -> None:
    """Fill a table from the lines under its `header`, which is given as typed."""
    for line, cells in lines:
        if cells == header:  # the header may be repeated, as on each page of a printout
            continue

        # A workbook has no delimiter, and its cells are ready. Those of a text file need tidying first.
        row = Row(table, line, cells)
        if table.delimiter == " ":
            row = Row(table, line, _cells_from_words(row, header, form))
        elif table.delimiter:
            _check_quotes(row)
            row = Row(table, line, [cell.strip() for cell in cells])
        if not holds_data(row):
            continue

        # Only a row above all the data may give the columns' units, such as "km" under "x".
        if not table.rows and _is_row_of_units(row, form):
            _add_units_to_header(row, form)
        else:
            table.rows.append(row)
        if len(table.rows) > form.most_rows:
            raise row.error(f"the table is past the size limit of {form.most_rows:,} rows: split it")


def _cells_from_words(row: Row, header: list[Word], form: Form) -> list[Any]:
    """The cells of a line that is split at spaces, where an empty cell leaves no word."""
    words = row.cells
    text = " ".join(words)
    is_footer = len(words) != len(header) and _FOOTER.match(text)
    # A comment or a footer stays in one piece.
    if text.startswith("# ") or is_footer:
        return [text]

    # The words are the cells in order if none is missing, or if they fill only columns that cannot be empty.
    fills_only_required_columns = set(row.table.header[: len(words)]) <= set(form.required)
    if len(words) >= len(header) or fills_only_required_columns:
        return words

    # Some cells are empty. So a word belongs to the column whose name starts or ends at the same place on its line.
    cells = []
    for name in header:
        flush = [word for word in words if word.start == name.start or word.end == name.end]
        cells.append("".join(flush))
    if [cell for cell in cells if cell] != words:
        raise row.error(f"{len(words)} cells under a header of {len(header)} columns: write NA in each empty cell")
    return cells


def _check_quotes(row: Row) -> None:
    """Refuse a quoted cell whose later lines look like rows of the table: its quote was probably never closed."""
    for cell in row.cells:
        later_lines = cell.split("\n")[1:]
        for line in later_lines:
            if line.count(row.table.delimiter) > 1:
                raise row.error("a quote is opened here and runs on over the next rows: remove or close it")


def holds_data(row: Row) -> bool:
    """Whether a row is more than a blank, a ruled line or a comment."""
    is_blank_or_ruled = not any(str(cell).strip("-= ") for cell in row.cells)
    if is_blank_or_ruled:
        return False
    is_comment = str(row.cells[0]).startswith("#") and not any(row.cells[1:])
    return not is_comment


def _number_cells(row: Row, form: Form) -> dict[int, Any]:
    """The cells in which a number belongs, by their column's index. That column's name may still lack its unit."""
    names = form.number_columns.union(form.quantities)
    named_cells = zip(row.table.header, row.cells, strict=False)
    return {index: cell for index, (name, cell) in enumerate(named_cells) if name in names}


def _is_row_of_units(row: Row, form: Form) -> bool:
    """Whether a row has at least one unit, and no number, in the columns of numbers."""
    cells = _number_cells(row, form).values()
    return any(map(is_unit, cells)) and not any(map(as_number, cells))


def _add_units_to_header(row: Row, form: Form) -> None:
    """A column "x" with "km" under it becomes "x_km"."""
    header = row.table.header
    for index, typed in _number_cells(row, form).items():
        name = header[index]
        unit = plain_name(typed)
        if unit in NO_VALUE:
            continue
        if name not in form.number_columns:
            header[index] = f"{name}_{unit}"
        elif unit != unit_of(name):
            raise row.error(f"the unit under {name} is {typed!r}: make the two agree")


def drop_footers(table: Table, form: Form) -> None:
    """Remove totals and remarks from the end of a table."""
    while table.rows and not form.is_record(table.rows[-1]):
        row = table.rows[-1]
        label, *rest = [str(cell) for cell in row.cells if cell]
        if not _is_footer(label, rest):
            return
        table.rows.pop()

        # A total of numbers is plainly no data. Other text might be a row cut short, so it is named.
        if not (_is_total(label) and all(map(as_number, rest))):
            warn(row.error(f"{label!r:.60} is taken for a footer, and left out"))


def _is_total(label: str) -> bool:
    return bool(re.fullmatch(f"{_TOTAL}:?", label))


def _is_footer(label: str, rest: list[str]) -> bool:
    """Whether a row is a total or a remark. `label` is its first filled cell, and `rest` has its other filled cells."""
    if not rest or _is_total(label) or _FOOTER.match(label):
        return True

    # A sentence with commas in it is split into cells too. Its cells have spaces, and are no numbers.
    spaces = sum(cell.count(" ") for cell in [label, *rest])
    return spaces > 1 and not any(map(as_number, rest))


def check_widths(table: Table) -> None:
    """Refuse a row with more cells than the header has."""
    # Empty cells past the header are harmless on every row. On some rows only, a decimal comma may have split a number.
    row_widths = {len(row.cells) for row in table.rows}
    comma_may_have_split = table.delimiter == "," and len(row_widths) > 1

    width = len(table.header)
    for row in table.rows:
        extra = row.cells[width:]
        if extra and (comma_may_have_split or any(extra)):
            raise row.error(
                f"{len(row.cells)} cells under a header of {width} columns: "
                f"remove the extra ones, or quote any value with {table.delimiter!r} in it"
            )
