"""The benchmarks' tables as Markdown, and their places in the docs."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .common import ROOT


def markdown(table: pd.DataFrame) -> str:
    """A table with three significant digits."""
    rows = [list(table.columns), ["---"] * len(table.columns)]
    for row in table.itertuples(index=False):
        rows.append([_cell(value) for value in row])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cell(value: Any) -> str:
    """The text of one entry of a table: a float has three significant digits, and NaN is blank."""
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return ""
    three_digits = f"{value:.3g}"
    if abs(value) >= 100:
        return f"{float(three_digits):,.0f}"  # 1,230 and not 1.23e+03
    return three_digits


def save(name: str, table: pd.DataFrame) -> None:
    """Put a section's table between its markers in docs/. The schemes' times also go to data/timing.csv."""
    for page in (ROOT / "docs").glob("*.md"):
        text = page.read_text(encoding="utf-8")
        old_table = re.search(f"(?s)<!-- {name} -->(.*)<!-- /{name} -->", text)
        if old_table:
            start, end = old_table.span(1)
            page.write_text(f"{text[:start]}\n{markdown(table)}\n{text[end:]}", encoding="utf-8")
    if name == "schemes":
        table[["scheme", "median_ms"]].to_csv(ROOT / "data" / "timing.csv", index=False, float_format="%.3g")
