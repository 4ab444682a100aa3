"""An allocation as tables for a spreadsheet."""

import io
import re
import zipfile
from pathlib import Path

import pandas as pd

from .._atomic import StrPath, check_outputs, replacing
from .._checks import warn
from ..allocation.result import Allocation
from .tables.gains import origin_of

TABLES = ("pairs", "channels", "shares")
_FILE_SUFFIXES = "csv tsv xls xlsx xlsm ods json parquet feather tex txt md html mat npy npz h5 hdf5 pkl zip png pdf"
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def export_tables(allocation: Allocation, path: StrPath) -> None:
    """Write the pairs, channels and shares: as three sheets of an .xlsx file, or as three CSV files in a folder.

    A workbook holds every id exactly, as text. CSV cannot mark text, so there an id that a spreadsheet
    would run as a formula gets an apostrophe in front. The tables that the network was read from are never replaced.
    """
    tables, path = {name: getattr(allocation, name) for name in TABLES}, Path(path)
    inputs = origin.files if (origin := origin_of(allocation.network)) else []
    if path.suffix.lower() == ".xlsx":
        check_outputs([path], inputs)
        with replacing(path) as file:
            file.write(_workbook(tables))
    elif path.suffix.lower() in (".csv", ".tsv", ".xls"):
        raise ValueError(f"{path}: there are three tables, so give a folder or an .xlsx file")
    else:
        check_outputs([path / f"{name}.csv" for name in TABLES], inputs)
        warn_of_file_suffix(path, "a folder of CSV files; an .xlsx file would be a workbook")
        for name, table in tables.items():
            write_csv(table, path / f"{name}.csv")


def warn_of_file_suffix(folder: Path, what: str) -> None:
    """Say so if a folder's name promises a file of some format."""
    if folder.suffix.lower()[1:] in _FILE_SUFFIXES.split() and not folder.is_dir():
        warn(f"despite its suffix, {folder} will be {what}")


def write_csv(table: pd.DataFrame, path: StrPath) -> None:
    """Write UTF-8 with the mark that Excel needs, and with no text that it would run."""
    inert = table.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_START) else cell)
    with replacing(path) as file:
        inert.to_csv(file, index=False, encoding="utf-8-sig")


def _workbook(tables: dict[str, pd.DataFrame]) -> bytes:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    with pd.ExcelWriter(dated := io.BytesIO(), engine="openpyxl") as writer:
        for name, table in tables.items():
            legal = table.map(lambda cell: ILLEGAL_CHARACTERS_RE.sub("\ufffd", cell) if isinstance(cell, str) else cell)
            legal.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            for column in writer.sheets[name].columns:
                writer.sheets[name].column_dimensions[column[0].column_letter].width = 17
                for cell in column:
                    if isinstance(cell.value, str):
                        cell.data_type = "s"
    return _undated(dated)


def _undated(workbook: io.BytesIO) -> bytes:
    """The workbook without its times of writing, so that equal results give equal files."""
    with zipfile.ZipFile(workbook) as old, zipfile.ZipFile(undated := io.BytesIO(), "w") as new:
        for name in old.namelist():
            data = old.read(name)
            if name == "docProps/core.xml":
                data = re.sub(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>", b"", data)
            new.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return undated.getvalue()
