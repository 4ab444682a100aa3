"""An allocation as tables for a spreadsheet."""

from pathlib import Path
from typing import BinaryIO

import pandas as pd

from .._atomic import StrPath, replacing
from ..result import Allocation

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def export_tables(allocation: Allocation, path: StrPath) -> None:
    """Write the pairs, channels and shares: as three sheets of an .xlsx file, or as three CSV files in a folder.

    A workbook holds every id exactly, as text. CSV cannot mark text, so there an id that a spreadsheet
    would run as a formula gets an apostrophe in front.
    """
    tables = {"pairs": allocation.pairs, "channels": allocation.channels, "shares": allocation.shares}
    path = Path(path)
    if path.suffix.lower() == ".xlsx":
        with replacing(path) as file:
            _write_workbook(tables, file)
    elif path.suffix.lower() in (".csv", ".tsv", ".xls"):
        raise ValueError(f"{path}: there are three tables, so give a folder or an .xlsx file")
    else:
        for name, table in tables.items():
            write_csv(table, path / f"{name}.csv")


def write_csv(table: pd.DataFrame, path: StrPath) -> None:
    """Write UTF-8 with the mark that Excel needs, and with no text that it would run."""
    inert = table.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_START) else cell)
    with replacing(path) as file:
        inert.to_csv(file, index=False, encoding="utf-8-sig")


def _write_workbook(tables: dict[str, pd.DataFrame], file: BinaryIO) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in tables.items():
            legal = table.map(lambda cell: ILLEGAL_CHARACTERS_RE.sub("\ufffd", cell) if isinstance(cell, str) else cell)
            legal.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            for column in writer.sheets[name].columns:
                writer.sheets[name].column_dimensions[column[0].column_letter].width = 17
                for cell in column:
                    if isinstance(cell.value, str):
                        cell.data_type = "s"
