"""A CSV, TSV or xlsx file as rows of cells, however it was saved."""

import csv
import datetime
import re
from collections.abc import Iterator
from io import BytesIO, StringIO
from typing import Any, NamedTuple
from unicodedata import normalize
from zipfile import ZipFile

from ..._atomic import StrPath
from ..messages import about
from ..text import decode, read_bytes

MAX_FILE_MB = 50
MAX_UNPACKED_MB = 250

_UNSOUND = "not a sound xlsx workbook, so save it again as xlsx or CSV"
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: [(\[][^\s\d]+[)\]])?)')  # "x (m)" is one


class Sheet(NamedTuple):
    """One way to read a file. A workbook's sheet has no delimiter."""

    source: str
    lines: Iterator[tuple[int, list[Any]]]  # each row's number, as an editor shows it, and its cells
    delimiter: str = ""


class Word(str):
    """A cell between spaces. It knows where on the line it stood, since an empty cell there leaves no mark."""

    start: int
    end: int


class StoredZero(str):
    """The result of a formula, where 0 may be a writer's placeholder."""


class Unusable(str):
    """A spreadsheet cell that cannot be taken as a name or a number; the text says what it is."""


_NEVER_COMPUTED = Unusable("a formula that was never computed; open the workbook, recalculate it and save it")


def sheets_of(path: StrPath, encoding: str | None) -> Iterator[Sheet]:
    """The ways to read a file: each sheet of a workbook, or each delimiter of a text, with spaces as a last resort."""
    with about(path):
        data = read_bytes(path, MAX_FILE_MB)
        if data.startswith(b"PK\x03\x04"):
            yield from _workbook(path, BytesIO(data))
            return
        if data.startswith(b"\xd0\xcf\x11\xe0") or "\0" in (text := _visible(decode(path, data, encoding))):
            raise ValueError(
                "it is an old or password-protected Excel file, or has a NUL character: save it as CSV or xlsx"
            )
    for delimiter in ",;\t|":
        yield Sheet(str(path), _delimited(path, text, delimiter), delimiter)
    yield Sheet(str(path), enumerate(map(_words, StringIO(text, newline=None)), start=1), " ")


def _visible(text: str) -> str:
    """Names that look the same become the same."""
    return re.sub("[\u200b\u200e\u200f\u2060]", "", normalize("NFC", text))


def _delimited(path: StrPath, text: str, delimiter: str) -> Iterator[tuple[int, list[Any]]]:
    reader = csv.reader(StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, row {line}: not readable as a table ({error})") from None


def _words(line: str) -> list[Word]:
    words = []
    for match in _WORD.finditer(line.expandtabs()):
        words.append(word := Word(match[2] or match[1]))
        word.start, word.end = match.span()
    return words


def _workbook(path: StrPath, file: BytesIO) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    with about(_UNSOUND, Exception):
        archive = ZipFile(file)
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
        raise ValueError(f"unpacked, the file is past the size limit of {MAX_UNPACKED_MB} MB")
    with about(_UNSOUND, Exception):
        xml = b"".join(archive.read(name) for name in archive.namelist() if re.search("sheets/|workbook.xml$", name))
        quick = b"mergeCell " not in xml  # the read-only mode does not see merged cells
        values, formulas = (load_workbook(file, read_only=quick, data_only=on) for on in (True, False))
    # Writers that cannot compute store 0 for every formula, and ask the spreadsheet to recalculate. Each is a sign.
    all_zero = not re.search(rb"(</f>|<f\b[^>]*/>)\s*<v>(?!0</v>)[^<]", xml)
    zero = ("0", StoredZero("0"), _NEVER_COMPUTED)[all_zero + bool(re.search(rb'fullCalcOnLoad="(1|true)"', xml))]
    for shown, typed in zip(values.worksheets, formulas.worksheets, strict=True):
        if quick:  # some writers state a wrong size
            shown.reset_dimensions()
            typed.reset_dimensions()
        else:
            _unmerge(shown)
        yield Sheet(f"{path}, sheet {shown.title!r}", _sheet_lines(path, shown, typed, zero))


def _unmerge(sheet: Any) -> None:
    """A value merged down holds for each row."""
    for span in list(sheet.merged_cells.ranges):
        sheet.unmerge_cells(span.coord)
        for place in span.left:
            sheet.cell(*place, sheet.cell(*span.left[0]).value)


def _sheet_lines(path: StrPath, shown: Any, typed: Any, zero: str) -> Iterator[tuple[int, list[Any]]]:
    with about(f"{path}: {_UNSOUND}", Exception):
        for line, rows in enumerate(zip(shown.rows, typed.rows, strict=False), start=1):
            yield line, [_cell(cell, twin.data_type == "f", zero) for cell, twin in zip(*rows, strict=False)]


def _cell(cell: Any, is_formula: bool, zero: str) -> str | float:
    """Text, or a number where the cell holds a fraction. A whole number reads as shown, zeros in front included."""
    match cell.value:
        case None:
            return _NEVER_COMPUTED if is_formula and cell.data_type != "str" else ""
        case 0 if is_formula:
            return zero
        case str(text):
            return Unusable(f"the spreadsheet error {text}") if cell.data_type == "e" else _visible(text).strip()
        case datetime.date() | datetime.time() | datetime.timedelta():
            return Unusable("a date; format the column as text and type it again")
        case bool(truth):
            return str(truth).upper()
    if cell.value % 1:
        return cell.value
    return str(int(cell.value)).zfill(0 if cell.number_format.strip("0") else len(cell.number_format))
