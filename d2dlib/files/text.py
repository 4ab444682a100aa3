"""A file's bytes and its text, however it was encoded."""

import codecs
import re
from pathlib import Path

from .._checks import warn

_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """The contents of a file or a pipe, refused past the size limit."""
    with path.open("rb") as file:
        data = file.read(limit_mb * 1_000_000)
        if file.read(1):
            raise ValueError(f"the file is past the size limit of {limit_mb} MB")
    return data


def decode(path: Path, data: bytes, encoding: str | None = None) -> str:
    """Text in the encoding that the file marks, or else the given one, or else UTF-8, or else Windows-1252."""
    encoding = next((name for marks, name in _MARKS.items() if data.startswith(marks)), encoding)
    if encoding is None and data.count(0) > len(data) / 8:  # UTF-16 with no mark: ASCII has a zero byte on one side
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}: give one such as 'cp1252' or 'cp1251'") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"the file is not valid {encoding} ({error}): save it as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
        accented = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)[0]
        warn(
            f"{path} is not Unicode, so it was read as Windows-1252. If {accented!r} is wrong, save the file as UTF-8, "
            "or name a table's encoding (encoding='cp1251', or --encoding)"
        )
    return text.replace("\ufeff", "").rstrip("\x1a\0")
