"""An allocation as tables for a spreadsheet."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import pandas as pd

from .._atomic import StrPath, check_outputs, replacing
from .._checks import warn
from ..allocation.result import Allocation
from .tables.gains import origin_of

TABLES = ("pairs", "channels", "shares")
CSV_FILES = [f"{name}.csv" for name in TABLES]
_FILE_SUFFIXES = "csv tsv xls xlsx xlsm ods json parquet feather tex txt md html mat npy npz h5 hdf5 pkl zip png pdf"
_START_OF_A_FORMULA = r"^(?=[-=+@\t\r])"  # a spreadsheet runs text that starts with one of these
_TIME_OF_WRITING = rb"<dcterms:(created|modified)\b.*?</dcterms:\1>"
_REPLACEMENT_CHARACTER = "\ufffd"
_COLUMN_WIDTH = 17  # in characters: enough to show a number in full


def export_tables(allocation: Allocation, path: StrPath) -> None:
    """Write an allocation's three tables: its pairs, its channels and its shares.

    If `path` ends in .xlsx, they are three sheets of that workbook. Otherwise they are CSV files in that folder.

    A workbook holds every id exactly, as text. A CSV file cannot mark a cell as text. So if a spreadsheet would run
    an id as a formula, that id gets an apostrophe in front. The tables that the network was read from are never
    replaced.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    # A network that was read from tables knows their files, which must not be overwritten.
    from_tables = origin_of(allocation.network)
    inputs = from_tables.files if from_tables else []

    if suffix in (".csv", ".tsv", ".xls"):
        raise ValueError(f"{path}: the result is three tables, so give a folder or an .xlsx file")
    if suffix == ".xlsx":
        check_outputs([path], inputs)
        _write_workbook(allocation, path)
    else:
        check_outputs([path / name for name in CSV_FILES], inputs)
        warn_of_file_suffix(path, "a folder of CSV files; an .xlsx file would be a workbook")
        for name in TABLES:
            write_csv(getattr(allocation, name), path / f"{name}.csv")


def warn_of_file_suffix(folder: Path, what: str) -> None:
    """Say so if a folder's name promises a file of some format."""
    suffix = folder.suffix.lower().removeprefix(".")
    if suffix in _FILE_SUFFIXES.split() and not folder.is_dir():
        warn(f"despite its suffix, {folder} will be {what}")


def write_csv(table: pd.DataFrame, path: StrPath) -> None:
    """Write UTF-8 with the mark that Excel needs, and with no text that it would run."""
    # The pattern matches just before the first character, so the apostrophe is put in front.
    harmless = table.replace(_START_OF_A_FORMULA, "'", regex=True)
    with replacing(path) as file:
        harmless.to_csv(file, index=False, encoding="utf-8-sig")


def _write_workbook(allocation: Allocation, path: Path) -> None:
    """Write the three tables as sheets. Control characters, which a workbook cannot hold, are replaced."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    workbook = BytesIO()
    with pd.ExcelWriter(workbook, engine="openpyxl") as writer:
        for name in TABLES:
            table = getattr(allocation, name).replace(ILLEGAL_CHARACTERS_RE, _REPLACEMENT_CHARACTER, regex=True)
            table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            _format_cells(writer.sheets[name])
    _write_without_times(workbook, path)


def _format_cells(sheet: Any) -> None:
    """Widen the columns, and mark each text as text."""
    for row in sheet.rows:
        for cell in row:
            sheet.column_dimensions[cell.column_letter].width = _COLUMN_WIDTH
            if isinstance(cell.value, str):
                cell.data_type = "s"  # a string, even if it starts as a formula does


def _write_without_times(workbook: BytesIO, path: Path) -> None:
    """A workbook is a zip archive. Its times of writing are left out, so that equal results give equal files."""
    with ZipFile(workbook) as dated, replacing(path) as file, ZipFile(file, "w") as undated:
        for name in dated.namelist():
            data = re.sub(_TIME_OF_WRITING, b"", dated.read(name))
            # A new ZipInfo has a fixed date, whereas a bare name would get the time of writing.
            undated.writestr(ZipInfo(name), data, ZIP_DEFLATED)
