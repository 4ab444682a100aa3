"""A table and its rows, whose names and numbers are read without guessing."""

import re
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Any, NamedTuple

from .cells import NO_VALUE, as_number, in_our_unit, plain_name, unit_of
from .sheet import Unusable

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Table:
    """The rows under a header. `columns` has the name that each quantity has in it, as "x_km" for "x"."""

    source: str
    delimiter: str
    header: list[str]
    columns: dict[str, str]
    rows: list["Row"]

    def error(self, cause: str) -> ValueError:
        """An error that names file and cause."""
        return ValueError(f"{self.source}: {cause}")

    def is_decimal(self, mark: str, unit: str) -> bool:
        """Whether a mark before exactly three digits is safely a decimal one, going by unit and other numbers."""
        if unit in ("db", "dbm", "dbw", "deg") or mark in self._clear_marks:
            return True
        if any(self._clear_marks) or unit in ("hz", "khz") or (mark == "," and self.delimiter != ";"):
            return False
        return self.delimiter == "," or not self._clear_marks

    @cached_property
    def _clear_marks(self) -> set[str | None]:
        """The decimal marks of the numbers that cannot be misread, with None for a whole number."""
        cells = {row.cell(name) for row in self.rows for name in self.columns.values()}
        numbers = (as_number(cell) for cell in cells if isinstance(cell, str))
        return {one["mark"] for one in numbers if one and not _MAYBE_THOUSANDS.fullmatch(one["digits"])}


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
        return self.error(f"{(name := self.table.columns[quantity])} is {self.cell(name)}{cause}")

    def cell(self, name: str) -> Any:
        """A cell as the sheet has it; empty if the column is absent."""
        return dict(zip(self.table.header, self.cells, strict=False)).get(name, "")

    def text(self, name: str) -> str:
        """A cell as typed."""
        if isinstance(cell := self.cell(name), Unusable):
            raise self.error(f"{name} is {cell}")
        return str(cell)

    def number(self, quantity: str) -> float:
        """A quantity in our unit; NaN if its cell is absent, empty or says that there is none."""
        name = self.table.columns.get(quantity)
        if not name or (typed := self.text(name)).lower() in NO_VALUE:
            return nan
        unit, quoted = unit_of(name), f"{name} is {typed!r}"
        if not (number := as_number(typed)):
            raise self.error(f"{quoted}: write a number, with no thousands separator")
        if number["unit"] and plain_name(number["unit"]) != unit:
            raise self.error(f"{quoted}, which is not the column's unit: convert it")
        value = float(re.sub(r"[\s'\u2019]", "", number["digits"]).replace(",", "."))
        in_doubt = _MAYBE_THOUSANDS.fullmatch(number["digits"]) and isinstance(self.cell(name), str)
        if in_doubt and not self.table.is_decimal(number["mark"], unit):
            raise self.error(
                f"{quoted}, which could mean {value:g} or {1000 * value:g}: "
                "remove the thousands separator, or add a fourth decimal"
            )
        return in_our_unit(value, unit)
