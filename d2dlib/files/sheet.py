"""A CSV, TSV or xlsx file as rows of text, however it was saved."""

import codecs
import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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


class Unusable(str):
    """A spreadsheet cell that cannot be taken as a name or a number; the text says what it is."""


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


def readings(path: Path, encoding: str | None) -> Iterator[tuple[str, Iterator[Row], str, bool]]:
    """The ways to read a file: each sheet of a workbook, or each delimiter of a text.

    Yields a name for messages, the rows, the delimiter ("" in a workbook) and whether the encoding is a guess.
    """
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path}: this is an old or password-protected Excel file: save it as plain xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        for title, rows in _workbook(path, data):
            yield f"{path}, sheet {title!r}", rows, "", False
    else:
        text, guessed = decode(path, data, encoding)
        if "\0" in text:
            row = text.count("\n", 0, text.index("\0")) + 1
            raise ValueError(f"{path}, row {row}: a NUL character, so this is no table of text: save it as CSV or xlsx")
        for delimiter in DELIMITERS:
            yield str(path), _text_rows(path, text, delimiter), delimiter, guessed


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if any(cell.count("\n") and cell.count(delimiter) > cell.count("\n") for cell in cells) and _unclosed(
                text, number
            ):
                raise ValueError(f"{path}, row {number}: a quote is opened and never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, row {number}: not readable as a table ({error})") from None


def _unclosed(text: str, first_line: int) -> bool:
    return "".join(text.splitlines()[first_line - 1 :]).count('"') % 2 == 1


def _workbook(path: Path, data: bytes) -> list[tuple[str, Iterator[Row]]]:
    import openpyxl

    try:
        check_unpacked_size(path, data, MAX_UNPACKED_BYTES)
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=on) for on in (True, False)
        )
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"{path}: not a sound xlsx workbook ({error}): save it again as xlsx or CSV") from None
    return [(sheet.title, _sheet_rows(path, sheet, formulas[sheet.title])) for sheet in values.worksheets]


def _sheet_rows(path: Path, values: Any, formulas: Any) -> Iterator[Row]:
    values.reset_dimensions()  # some writers state a wrong size
    formulas.reset_dimensions()
    try:
        for number, cells in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), start=1):
            yield number, [_cell(*both) for both in zip(*cells, strict=True)]
    except (zipfile.BadZipFile, SyntaxError) as error:
        raise ValueError(f"{path}: not a sound xlsx workbook ({error}): save it again as xlsx or CSV") from None


def _cell(cell: Any, formula: Any) -> Any:
    """Text, or a number where the cell holds a fraction. A whole number reads as shown, zeros in front included."""
    value = cell.value
    if value is None:
        never_computed = formula.data_type == "f" and cell.data_type != "str"
        return Unusable("a formula with no stored result; open and save the workbook") if never_computed else ""
    if cell.data_type == "e":
        return Unusable(f"the spreadsheet error {value}")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Unusable("a date; format the column as text and type it again")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and float(value).is_integer():
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
    return value
