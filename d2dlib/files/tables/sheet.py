"""A CSV, TSV or xlsx file as rows of text, however it was saved."""

import codecs
import csv
import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
HEADER_SEARCH_ROWS = 100
DELIMITERS = ",;\t|"

Row = tuple[int, list[Any]]  # its number as an editor shows it, and its cells
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: [(\[][^\s\d]+[)\]])?)')  # "x (m)" is one
_COMPUTED = re.compile(rb"(</f>|<f\b[^>]*/>)\s*<v>(?!0</v>)[^<]")


class Reading(NamedTuple):
    """One way to read a file. A workbook's sheet has no delimiter; `guessed` is about the encoding."""

    source: str
    rows: Iterator[Row]
    delimiter: str = ""
    guessed: bool = False


class Word(str):
    """A cell between spaces. It knows where on the line it stood, since an empty cell there leaves no mark."""

    span: tuple[int, int]

    def __new__(cls, match: re.Match[str]) -> "Word":
        word = super().__new__(cls, match[2] or match[1])
        word.span = match.span()
        return word


class StoredZero(str):
    """The result of a formula, where 0 may be a writer's placeholder."""


class Unusable(str):
    """A spreadsheet cell that cannot be taken as a name or a number; the text says what it is."""


_NEVER_COMPUTED = Unusable("a formula that was never computed; open the workbook, recalculate it and save it")


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file, refused at once past the size limit."""
    with path.open("rb") as file:
        data = b"" if path.stat().st_size > limit else file.read(limit + 1)
    if max(path.stat().st_size, len(data)) > limit:
        raise ValueError(f"{path}: the file is past the size limit of {limit / 1e6:g} MB")
    return data


def check_unpacked_size(path: Path, data: bytes, limit: int) -> None:
    """Refuse a zip archive whose contents are past the size limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise ValueError(f"{path}: unpacked, the file is past the size limit of {limit / 1e6:g} MB")


def decode(path: Path, data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text of a file, and whether its encoding is a guess: Windows-1252, where it is not Unicode."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 8:  # UTF-16 with no mark
        encoding = "utf-16-le" if data[1:200:2].count(0) >= data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").replace("\ufeff", "").rstrip("\x1a\0"), False
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}: give one such as 'cp1252' or 'cp1251'") from None
    except UnicodeError as error:
        if encoding is not None:
            raise ValueError(f"{path}: the file is not valid {encoding} ({error}): save it as UTF-8") from None
    return data.decode("cp1252", errors="replace").rstrip("\x1a"), True


def readings(path: Path, encoding: str | None) -> Iterator[Reading]:
    """The ways to read a file: each sheet of a workbook, or each delimiter of a text."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path}: this is an old or password-protected Excel file: save it as plain xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        for title, rows in _workbook(path, data):
            yield Reading(f"{path}, sheet {title!r}", rows)
    else:
        text, guessed = decode(path, data, encoding)
        if "\0" in text:
            row = text.count("\n", 0, text.index("\0")) + 1
            raise ValueError(f"{path}, row {row}: a NUL character, so this is no table of text: save it as CSV or xlsx")
        for delimiter in DELIMITERS:
            yield Reading(str(path), _text_rows(path, text, delimiter), delimiter, guessed)
        yield Reading(str(path), _spaced_rows(text), " ", guessed)


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, row {number}: not readable as a table ({error})") from None


def _spaced_rows(text: str) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        yield number, [Word(match) for match in _WORD.finditer(line.expandtabs())]


def _workbook(path: Path, data: bytes) -> list[tuple[str, Iterator[Row]]]:
    from openpyxl import load_workbook

    with _damage_named(path):
        check_unpacked_size(path, data, MAX_UNPACKED_BYTES)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            xml = b"".join(
                archive.read(name) for name in archive.namelist() if re.search("sheets/|workbook.xml$", name)
            )
        quick = b"mergeCell " not in xml  # the read-only mode does not see merged cells
        values, formulas = (load_workbook(io.BytesIO(data), read_only=quick, data_only=on) for on in (True, False))
    zero = _formula_zero(xml)
    return [(sheet.title, _sheet_rows(path, sheet, formulas[sheet.title], quick, zero)) for sheet in values.worksheets]


def _formula_zero(xml: bytes) -> str | None:
    """What a formula's stored 0 stands for; None if for 0.

    Writers that cannot compute store 0 for every formula, and ask the spreadsheet to recalculate. Each is a sign.
    """
    signs = (not _COMPUTED.search(xml)) + bool(re.search(rb'fullCalcOnLoad="(1|true)"', xml))
    return (None, StoredZero("0"), _NEVER_COMPUTED)[signs]


def _sheet_rows(path: Path, values: Any, formulas: Any, read_only: bool, zero: str | None) -> Iterator[Row]:
    if read_only:  # some writers state a wrong size
        values.reset_dimensions()
        formulas.reset_dimensions()
    for span in [] if read_only else list(values.merged_cells.ranges):  # a value merged down holds for each row
        values.unmerge_cells(span.coord)
        for row in range(span.min_row + 1, span.max_row + 1):
            values.cell(row, span.min_col, values.cell(span.min_row, span.min_col).value)
    with _damage_named(path):
        for number, (shown, typed) in enumerate(zip_longest(values.rows, formulas.rows, fillvalue=()), start=1):
            yield number, [_cell(cell, formula, zero) for cell, formula in zip(shown, typed or shown, strict=False)]


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"{path}: not a sound xlsx workbook ({error}): save it again as xlsx or CSV") from None


def _cell(cell: Any, formula: Any, zero: str | None) -> Any:
    """Text, or a number where the cell holds a fraction. A whole number reads as shown, zeros in front included."""
    value = cell.value
    if value is None:
        return _NEVER_COMPUTED if formula.data_type == "f" and cell.data_type != "str" else ""
    if value == 0 and formula.data_type == "f" and zero is not None:
        return zero
    if cell.data_type == "e":
        return Unusable(f"the spreadsheet error {value}")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Unusable("a date; format the column as text and type it again")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and float(value).is_integer():
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
    return value
