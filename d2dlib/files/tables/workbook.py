"""The rows of an xlsx workbook, which is a zip archive of XML files."""

import datetime
import re
from collections.abc import Iterator
from io import BytesIO
from typing import Any
from zipfile import ZipFile

from ..._atomic import StrPath
from ..messages import about
from .sheet import Lines, Sheet, StoredZero, Unusable, visible

WORKBOOK_START = b"PK\x03\x04"
MAX_UNPACKED_MB = 250

_UNSOUND = "not a valid xlsx workbook, so save it again as xlsx or CSV"
_NEVER_COMPUTED = Unusable("a formula that was never computed; open the workbook, recalculate it and save it")
_FORMULA_WITH_A_RESULT = rb"(</f>|<f\b[^>]*/>)\s*<v>(?!0</v>)[^<]"  # a result other than 0
_REQUEST_TO_RECALCULATE = rb'fullCalcOnLoad="(1|true)"'


def workbook_sheets(path: StrPath, data: bytes) -> Iterator[Sheet]:
    """Each sheet of a workbook."""
    from openpyxl import load_workbook

    file = BytesIO(data)
    xml = _xml_of_sheets(file)
    has_merged_cells = b"mergeCell " in xml  # the quick, read-only mode does not see them
    zero = _zero_of_a_formula(xml)

    # openpyxl shows either results or formulas, and we need both.
    with about(_UNSOUND, Exception):
        results = load_workbook(file, read_only=not has_merged_cells, data_only=True)
        formulas = load_workbook(file, read_only=not has_merged_cells, data_only=False)

    for shown, typed in zip(results.worksheets, formulas.worksheets, strict=True):
        if has_merged_cells:
            _unmerge(shown)
        else:  # some writers state a wrong size
            shown.reset_dimensions()
            typed.reset_dimensions()
        yield Sheet(f"{path}, sheet {shown.title!r}", _lines(path, shown, typed, zero))


def _xml_of_sheets(file: BytesIO) -> bytes:
    """The raw XML of the workbook and its sheets, joined, to search for merged cells and signs of stale formulas."""
    with about(_UNSOUND, Exception):
        archive = ZipFile(file)
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > MAX_UNPACKED_MB * 1e6:
        raise ValueError(f"unpacked, the file is past the size limit of {MAX_UNPACKED_MB} MB")

    names = [name for name in archive.namelist() if re.search("sheets/|workbook.xml$", name)]
    with about(_UNSOUND, Exception):
        return b"".join(archive.read(name) for name in names)


def _zero_of_a_formula(xml: bytes) -> str:
    """What a formula's result of 0 is taken for.

    Programs that cannot compute store 0 for every formula, and ask the spreadsheet to recalculate. With both of these
    signs, the cell is unusable. With one, its 0 is doubtful. With neither, it is a true 0.
    """
    all_are_zero = not re.search(_FORMULA_WITH_A_RESULT, xml)
    asks_to_recalculate = re.search(_REQUEST_TO_RECALCULATE, xml)
    if all_are_zero and asks_to_recalculate:
        return _NEVER_COMPUTED
    if all_are_zero or asks_to_recalculate:
        return StoredZero("0")
    return "0"


def _unmerge(sheet: Any) -> None:
    """Split merged cells, and copy the value of each into all the rows that it covered."""
    for span in list(sheet.merged_cells.ranges):
        sheet.unmerge_cells(span.coord)
        value = sheet.cell(span.min_row, span.min_col).value
        for row, column in span.left:  # the cells of its leftmost column
            sheet.cell(row, column, value)


def _lines(path: StrPath, shown: Any, typed: Any, zero: str) -> Lines:
    """A sheet's numbered rows. `shown` has its results, `typed` its formulas, and `zero` stands for a result of 0."""
    with about(f"{path}: {_UNSOUND}", Exception):
        for line, (shown_row, typed_row) in enumerate(zip(shown.rows, typed.rows, strict=False), start=1):
            both_ways = zip(shown_row, typed_row, strict=False)
            yield line, [_value(cell, as_typed.data_type == "f", zero) for cell, as_typed in both_ways]


def _value(cell: Any, is_formula: bool, zero: str) -> str | float:
    """Text, or a number where the cell holds a fraction. A whole number reads as shown, zeros in front included."""
    match cell.value:
        case None if is_formula and cell.data_type != "str":  # "str" marks a formula whose result is empty text
            return _NEVER_COMPUTED
        case None:
            return ""
        case bool(truth):  # before the next case, since False equals 0
            return str(truth).upper()
        case 0 if is_formula:
            return zero
        case str(text) if cell.data_type == "e":
            return Unusable(f"the spreadsheet error {text}")
        case str(text):
            return visible(text).strip()
        case datetime.date() | datetime.time() | datetime.timedelta():
            return Unusable("a date; format the column as text and type it again")

    if cell.value % 1 != 0:
        return cell.value
    digits = str(int(cell.value))
    if set(cell.number_format) == {"0"}:  # the format "000" shows 7 as 007
        return digits.zfill(len(cell.number_format))
    return digits
