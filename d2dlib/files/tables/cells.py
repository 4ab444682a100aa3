"""The cells of a table as names and numbers, read without guessing."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from .sheet import Unusable
from .units import is_unit, plain_name

NO_VALUE = {"", "na", "n/a", "nan", "null", "none", "-"}
_ASCII = {0x2212: "-", 0x2013: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\d)\s*([A-Za-z°][A-Za-z/]*)")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ '\u00a0\u202f\u2019]\d{3})+([.,]\d*)?")


class Column(NamedTuple):
    """A column that is read: its name with any unit, its place in a row and, for numbers, their conversion."""

    name: str
    place: int
    unit: str = ""
    convert: Callable[[float], float] | None = None


@dataclass
class Table:
    """The rows under a header, reduced to the columns that were asked for. Both go by names without a unit."""

    source: str
    delimiter: str
    columns: dict[str, Column]
    rows: list[tuple[int, dict[str, Any]]] = field(default_factory=list)

    def error(self, row: int, cause: str) -> ValueError:
        """An error that names file, row and cause."""
        return ValueError(f"{self.source}, row {row}: {cause}")

    def quote(self, cells: dict[str, Any], key: str) -> str:
        """A cell as a message shows it."""
        return f"{self.columns[key].name} is {cells[key]}"

    def text(self, row: int, cells: dict[str, Any], key: str) -> str:
        """A cell as typed; empty if the column is absent."""
        cell = cells.get(key, "")
        if isinstance(cell, Unusable):
            raise self.error(row, self.quote(cells, key))
        return str(cell)

    def number(self, row: int, cells: dict[str, Any], key: str) -> float | None:
        """A cell as a number in our unit; None if it is empty or says that there is none."""
        if (typed := self.text(row, cells, key)).lower() in NO_VALUE:
            return None
        name, _, unit, convert = self.columns[key]
        assert convert is not None
        if isinstance(cells[key], float):
            return convert(cells[key])
        digits, own_unit = _digits(typed)
        if own_unit not in ("", unit):
            raise self.error(row, f"{name} is {typed!r}, which is not the column's unit: convert it")
        if not _PLAIN.fullmatch(digits) or not math.isfinite(value := float(digits.replace(",", "."))):
            raise self.error(row, f"{name} is {typed!r}: write a finite number, with no thousands separator")
        if _MAYBE_THOUSANDS.fullmatch(digits) and not self._is_decimal("," if "," in digits else ".", unit):
            raise self.error(
                row,
                f"{name} is {typed!r}, which could mean {value:g} or {1000 * value:g}: "
                "remove the thousands separator, or add a fourth decimal",
            )
        return convert(value)

    def _is_decimal(self, mark: str, unit: str) -> bool:
        """Whether a mark before exactly three digits is safely a decimal one, going by unit and other numbers."""
        if unit in ("db", "dbm", "dbw", "deg") or mark in self._decimal_marks:
            return True
        if self._decimal_marks or unit in ("hz", "khz") or (mark == "," and self.delimiter != ";"):
            return False
        return self.delimiter == "," or not any(one.lstrip("-").isdigit() for one in self._numbers)

    @cached_property
    def _numbers(self) -> set[str]:
        typed = {cells[key] for key, column in self.columns.items() if column.convert for _, cells in self.rows}
        return {_digits(one)[0] for one in typed if isinstance(one, str)}

    @cached_property
    def _decimal_marks(self) -> set[str]:
        clear = (one for one in self._numbers if _PLAIN.fullmatch(one) and not _MAYBE_THOUSANDS.fullmatch(one))
        return {mark for one in clear for mark in ".," if mark in one}


def is_number(cell: object) -> bool:
    """Whether a cell holds a bare number."""
    return bool(_PLAIN.fullmatch(str(cell).strip()))


def _digits(typed: str) -> tuple[str, str]:
    """A number in ASCII and without spaces, and the unit after it."""
    typed, unit = typed.translate(_ASCII), ""
    if not typed[-1:].isdigit() and (match := _WITH_UNIT.fullmatch(typed)) and is_unit(match[2]):
        typed, unit = match[1], plain_name(match[2])
    return re.sub(r"[^\d.,+-]", "", typed) if _SPACED_THOUSANDS.fullmatch(typed) else typed, unit
