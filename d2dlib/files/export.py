"""An allocation as tables for a spreadsheet."""

import re
from io import BytesIO
from itertools import chain
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import pandas as pd

from .._atomic import StrPath, check_outputs, replacing
from .._checks import warn
from ..allocation.result import Allocation
from .tables.gains import origin_of

TABLES = ("pairs", "channels", "shares")
CSV_FILES = [f"{name}.csv" for name in TABLES]
_FILE_SUFFIXES = "csv tsv xls xlsx xlsm ods json parquet feather tex txt md html mat npy npz h5 hdf5 pkl zip png pdf"


def export_tables(allocation: Allocation, path: StrPath) -> None:
    """Write the pairs, channels and shares: as three sheets of an .xlsx file, or as three CSV files in a folder.

    A workbook holds every id exactly, as text. CSV cannot mark text, so there an id that a spreadsheet
    would run as a formula gets an apostrophe in front. The tables that the network was read from are never replaced.
    """
    path = Path(path)
    inputs, suffix = getattr(origin_of(allocation.network), "files", []), path.suffix.lower()
    if suffix in (".csv", ".tsv", ".xls"):
        raise ValueError(f"{path}: there are three tables, so give a folder or an .xlsx file")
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
    if folder.suffix.lower()[1:] in _FILE_SUFFIXES.split() and not folder.is_dir():
        warn(f"despite its suffix, {folder} will be {what}")


def write_csv(table: pd.DataFrame, path: StrPath) -> None:
    """Write UTF-8 with the mark that Excel needs, and with no text that it would run."""
    with replacing(path) as file:
        table.replace(r"^(?=[-=+@\t\r])", "'", regex=True).to_csv(file, index=False, encoding="utf-8-sig")


def _write_workbook(allocation: Allocation, path: Path) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    with pd.ExcelWriter(dated := BytesIO(), engine="openpyxl") as writer:
        for name in TABLES:
            legal = getattr(allocation, name).replace(ILLEGAL_CHARACTERS_RE, "\ufffd", regex=True)
            legal.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            for cell in chain(*(sheet := writer.sheets[name])):
                sheet.column_dimensions[cell.column_letter].width = 17
                if isinstance(cell.value, str):
                    cell.data_type = "s"
    # The times of writing are left out, so that equal results give equal files.
    with ZipFile(dated) as old, replacing(path) as file, ZipFile(file, "w") as new:
        for name in old.namelist():
            data = re.sub(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>", b"", old.read(name))
            new.writestr(ZipInfo(name), data, ZIP_DEFLATED)
