"""A file as rows of cells, however it was saved, and the kinds of cell that need care."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from unicodedata import normalize

Lines = Iterator[tuple[int, list[Any]]]  # each row's number, as an editor shows it, and its cells

_INVISIBLE = "[\u200b\u200e\u200f\u2060]"  # spaces of no width, and marks of the direction of writing


class Sheet(NamedTuple):
    """One way to read a file. A workbook's sheet has no delimiter."""

    source: str
    lines: Lines
    delimiter: str = ""


class Word(str):
    """A cell between spaces. It knows where on the line it stood, since an empty cell there leaves no mark."""

    start: int
    end: int


class StoredZero(str):
    """The result of a formula, where 0 may be a writer's placeholder."""


class Unusable(str):
    """A spreadsheet cell that cannot be taken as a name or a number; the text says what it is."""


def visible(text: str) -> str:
    """Names that look the same become the same."""
    return re.sub(_INVISIBLE, "", normalize("NFC", text))
