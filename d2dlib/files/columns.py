"""Named columns out of a sheet: finding the header, and reading names and numbers without guessing."""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from .sheet import HEADER_SEARCH_ROWS, Row, Unusable, readings

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
NO_VALUE = {"", "na", "n/a", "nan", "null", "none", "-"}
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ '\u00a0\u202f\u2019]\d{3})+([.,]\d*)?")


@dataclass
class Table:
    """The rows under a header, reduced to the columns that were asked for."""

    source: str
    columns: list[str]
    numeric: list[str]
    delimiter: str
    rows: list[tuple[int, dict[str, Any]]] = field(default_factory=list)

    def error(self, row: int, cause: str) -> ValueError:
        """An error that names file, row and cause."""
        return ValueError(f"{self.source}, row {row}: {cause}")

    def text(self, row: int, cells: dict[str, Any], column: str) -> str:
        """A cell as typed; empty if the column is absent."""
        cell = cells.get(column, "")
        if isinstance(cell, Unusable):
            raise self.error(row, f"{column} is {cell}")
        return str(cell)

    def number(self, row: int, cells: dict[str, Any], column: str) -> float | None:
        """A cell as a finite number; None if it is empty or says that there is none."""
        if isinstance(cells.get(column), float):
            return cells[column]
        typed = self.text(row, cells, column)
        if typed.lower() in NO_VALUE:
            return None
        digits = _digits(typed)
        if not _PLAIN.fullmatch(digits) or not math.isfinite(value := float(digits.replace(",", "."))):
            raise self.error(
                row, f"{column} is {typed!r}: write a finite number, with no unit and no thousands separator"
            )
        mark = "," if "," in digits else "."
        if (
            _MAYBE_THOUSANDS.fullmatch(digits)
            and not column.endswith(("_db", "_dbm"))
            and not self._is_decimal(mark, column)
        ):
            raise self.error(
                row,
                f"{column} is {typed!r}, which could mean {value:g} or {1000 * value:g}: "
                "remove the thousands separator, or add a fourth decimal",
            )
        return value

    def _is_decimal(self, mark: str, column: str) -> bool:
        """Whether a mark before exactly three digits is safely a decimal one, going by the other numbers."""
        if mark in self._decimal_marks:
            return True
        if self._decimal_marks or column.endswith("_hz") or (mark == "," and self.delimiter != ";"):
            return False
        return self.delimiter == "," or not self._has_whole_numbers  # such as when all have three decimals

    @cached_property
    def _has_whole_numbers(self) -> bool:
        return any(str(cells.get(name)).lstrip("-").isdigit() for _, cells in self.rows for name in self.numeric)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        numbers = (
            _digits(cells[name]) for _, cells in self.rows for name in self.numeric if isinstance(cells.get(name), str)
        )
        clear = (one for one in numbers if _PLAIN.fullmatch(one) and not _MAYBE_THOUSANDS.fullmatch(one))
        return {mark for one in clear for mark in ".," if mark in one}


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str], numeric: Sequence[str], encoding: str | None
) -> Table:
    """Read the one table in a file whose header has the `required` columns."""
    found, nearest = [], list[str]()
    for source, rows, delimiter, guessed in readings(path, encoding):
        for number, cells in islice(rows, HEADER_SEARCH_ROWS):
            names = [_column_name(cell) for cell in cells]
            if set(required) <= set(names):
                known = [name for name in names if name in (*required, *optional, *numeric)]
                found.append((Table(source, known, list(numeric), delimiter), number, names, rows, guessed))
                break
            nearest = max(nearest, names, key=lambda row: (len(set(required) & set(row)), len(row)))
    if not found:
        seen = f"; the likeliest header has {', '.join(filter(None, nearest))!r:.120}" if any(nearest) else ""
        raise ValueError(
            f"{path}: no header with the columns {', '.join(required)} in the first {HEADER_SEARCH_ROWS} rows{seen}"
        )
    if len(found) > 1:
        raise ValueError(
            f"{' and '.join(one[0].source for one in found)} each have the columns {', '.join(required)}: keep one"
        )

    table, number, names, rows, guessed = found[0]
    _check_header(table, number, names, [*optional, *numeric])
    _fill(table, names, rows)
    accented = next((cell for _, cells in table.rows for cell in cells.values() if not str(cell).isascii()), None)
    if guessed and accented is not None:
        warnings.warn(
            f"{path} is not Unicode, so it was read as Windows-1252. If {accented!r} is wrong, name the encoding "
            "(encoding='cp1251', or --encoding) or save the file as UTF-8",
            stacklevel=3,
        )
    return table


def _check_header(table: Table, number: int, names: list[str], optional: list[str]) -> None:
    """Refuse a repeated column, and warn of an extra one that looks meant for an absent one."""
    for name in table.columns:
        if table.columns.count(name) > 1:
            raise table.error(number, f"the column {name} appears twice")
    for absent in (name for name in optional if name not in names):
        stem = absent.rpartition("_")[0] or absent
        extra = [name for name in names if name not in table.columns]
        alike = [name for name in extra if name.partition("_")[0] == stem or (stem in name and len(stem) > 4)]
        alike += get_close_matches(absent, extra, 1, 0.85)
        if alike:
            message = f"the column {alike[0]!r} is ignored; to use it, give it as {absent}"
            warnings.warn(str(table.error(number, message)), stacklevel=4)


def _fill(table: Table, names: list[str], rows: Iterator[Row]) -> None:
    places, widths = {name: names.index(name) for name in table.columns}, {}
    for number, cells in rows:
        if table.delimiter:
            _check_no_row_is_swallowed(table, number, cells, len(names))
        wanted = {name: _clean(cells[place]) if place < len(cells) else "" for name, place in places.items()}
        repeats_header = all(_column_name(cell) == name for name, cell in wanted.items())
        is_comment = str(cells[0] if cells else "").startswith("#") and not any(_clean(cell) for cell in cells[1:])
        if any(cell != "" for cell in wanted.values()) and not repeats_header and not is_comment:
            table.rows.append((number, wanted))
            widths[number] = len(cells), any(_clean(cell) for cell in cells[len(names) :])

    # Empty cells past the header are harmless on every row. On some rows only, a decimal comma may have split a number.
    uneven = table.delimiter == "," and len({width for width, _ in widths.values()}) > 1
    for number, (width, overflows) in widths.items() if table.delimiter else ():
        if overflows or (uneven and width > len(names)):
            mend = f"remove the extra ones, or quote any value with {table.delimiter!r} in it"
            raise table.error(number, f"{width} cells under a header of {len(names)}: {mend}")


def _check_no_row_is_swallowed(table: Table, number: int, cells: list[str], width: int) -> None:
    """A stray quote turns the following rows into one cell."""
    for cell in (cell for cell in cells if "\n" in cell or "\r" in cell):
        if any(line.count(table.delimiter) >= min(width - 1, 2) for line in cell.splitlines()[1:]):
            raise table.error(number, "a quote is opened here and runs on over the next rows: remove or close it")


def _clean(cell: Any) -> Any:
    if type(cell) is not str:
        return cell
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()


def _column_name(cell: Any) -> str:
    """The same for "Gain (dB)" as for "gain_db"."""
    return re.sub(r"[\W_]+", "_", str(cell).lower()).strip("_").replace("path_loss", "pathloss")


def _digits(typed: str) -> str:
    typed = typed.replace("\u2212", "-").replace("\u2013", "-")
    return re.sub(r"[^\d.,+-]", "", typed) if _SPACED_THOUSANDS.fullmatch(typed) else typed
