"""A table and its rows, whose names and numbers are read without guessing."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Any, NamedTuple

from .cells import NO_VALUE, as_number, in_our_unit, plain_name, unit_of, value_of
from .sheet import Unusable

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # "1.234" is over a thousand in much of Europe
_NEVER_IN_THOUSANDS = ("db", "dbm", "dbw", "deg")
_OFTEN_IN_THOUSANDS = ("hz", "khz")


class Form(NamedTuple):
    """What a kind of table holds."""

    required: tuple[str, ...]  # the columns of text by which its header is known
    optional: tuple[str, ...]  # its other columns of text
    quantities: dict[str, tuple[str, ...]]  # the names that a column of numbers may have; the first one there is read
    is_record: Callable[["Row"], bool]  # whether a last row is data for certain, and so no footer
    most_rows: float = inf
    check: Callable[["Table"], None] | None = None  # it may refuse a table before any warning guesses at its columns

    @property
    def number_columns(self) -> set[str]:
        """Every name that a column of numbers may have."""
        return set().union(*self.quantities.values())


@dataclass
class Table:
    """The rows under a header."""

    source: str  # the file, and the sheet if it is a workbook
    delimiter: str  # empty for a workbook
    header: list[str]  # the plain names of all columns
    columns: dict[str, str]  # the column that holds each quantity, as "x_km" for "x"
    rows: list["Row"]

    def error(self, cause: str) -> ValueError:
        """An error that names file and cause."""
        return ValueError(f"{self.source}: {cause}")

    def is_decimal(self, mark: str, unit: str) -> bool:
        """Whether a mark before exactly three digits is safely a decimal one, going by unit and other numbers."""
        # "1.234" or "1,234" may be a little over one, or over a thousand. The surest signs are tried first.
        if unit in _NEVER_IN_THOUSANDS:
            return True

        # Other numbers, such as "2,5", may show the table's decimal mark. `any` skips the None of whole numbers.
        other_mark_is_decimal = any(self._clear_marks - {mark})
        if other_mark_is_decimal:
            return False
        if mark in self._clear_marks:
            return True

        # No number shows it, so we go by what is usual for this unit and this delimiter.
        if unit in _OFTEN_IN_THOUSANDS:
            return False
        if mark == "," and self.delimiter != ";":  # decimal commas come with semicolons
            return False
        if self.delimiter == ",":  # and decimal points with commas
            return True

        # Beside whole numbers such as "950", "1.234" may well be a whole number too.
        # If every number has three digits after the mark, they were written with three decimals.
        has_whole_numbers = None in self._clear_marks
        return not has_whole_numbers

    @cached_property
    def _clear_marks(self) -> set[str | None]:
        """The decimal marks of the numbers that cannot be misread, with None for a whole number."""
        marks = set()
        for name in self.columns.values():
            for cell in {row.cell(name) for row in self.rows}:
                number = as_number(cell) if isinstance(cell, str) else None
                if number and not _MAYBE_THOUSANDS.fullmatch(number["digits"]):
                    marks.add(number["mark"])
        return marks


class Row(NamedTuple):
    """One row of a table."""

    table: Table
    line: int
    cells: list[Any]

    def error(self, cause: str) -> ValueError:
        """An error about this row."""
        return ValueError(f"{self.table.source}, row {self.line}: {cause}")

    def refusal(self, quantity: str, cause: str) -> ValueError:
        """An error that starts with a quantity's column and value."""
        name = self.table.columns[quantity]
        return self.error(f"{name} is {self.cell(name)}{cause}")

    def cell(self, name: str) -> Any:
        """A cell as the sheet has it; empty if the column is absent."""
        by_column = dict(zip(self.table.header, self.cells, strict=False))
        return by_column.get(name, "")

    def text(self, name: str) -> str:
        """A cell as typed."""
        cell = self.cell(name)
        if isinstance(cell, Unusable):
            raise self.error(f"{name} is {cell}")
        return str(cell)

    def number(self, quantity: str) -> float:
        """A quantity in our unit; NaN if its cell is absent, empty or says that there is none."""
        if quantity not in self.table.columns:
            return nan
        name = self.table.columns[quantity]
        typed = self.text(name)
        if typed.lower() in NO_VALUE:
            return nan

        unit = unit_of(name)
        number = as_number(typed)
        if not number:
            raise self.error(f"{name} is {typed!r}: write a number, with no thousands separator")
        if number["unit"] and plain_name(number["unit"]) != unit:
            raise self.error(f"{name} is {typed!r}, which is not the column's unit: convert it")
        value = value_of(number)

        # A workbook's cell that holds a number, and not text, leaves no doubt.
        in_doubt = _MAYBE_THOUSANDS.fullmatch(number["digits"]) and isinstance(self.cell(name), str)
        if in_doubt and not self.table.is_decimal(number["mark"], unit):
            raise self.error(
                f"{name} is {typed!r}, which could mean {value:g} or {1000 * value:g}: "
                "remove the thousands separator, or add a fourth decimal"
            )
        return in_our_unit(value, unit)
