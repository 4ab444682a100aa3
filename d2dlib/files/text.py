"""A file's bytes and its text, however it was encoded."""

from .._atomic import StrPath
from .._checks import warn

_UNICODE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")  # the mark of the first starts as the third's


def read_bytes(path: StrPath, limit_mb: int) -> bytes:
    """The contents of a file or a pipe, refused past the size limit."""
    with open(path, "rb") as file:
        data = file.read(limit_mb * 1_000_000)
        if file.read(1):
            raise ValueError(f"the file is past the size limit of {limit_mb} MB")
    return data


def decode(path: StrPath, data: bytes, encoding: str | None = None) -> str:
    """Text in the encoding that the file marks, or else the given one, or else UTF-8, or else Windows-1252."""
    encoding = next((name for name in _UNICODE if data.startswith("\ufeff".encode(name))), encoding)
    if encoding is None and data.count(0) > len(data) / 8:  # UTF-16 with no mark: ASCII has a zero byte on one side
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        if encoding:
            raise ValueError(f"{error}: save the file as UTF-8, or name its encoding, such as 'cp1251'") from None
        text = data.decode("cp1252", errors="replace")
        warn(
            f"{path} is not Unicode, so it was read as Windows-1252. If letters are wrong, save the file as UTF-8, "
            "or name a table's encoding (encoding='cp1251', or --encoding)"
        )
    return text.replace("\ufeff", "").rstrip("\x1a\0")
