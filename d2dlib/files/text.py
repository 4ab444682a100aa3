"""A file's bytes and its text, however it was encoded."""

from .._atomic import StrPath
from .._checks import warn

_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE_MARKS = "\x1a\0"  # which old programs leave after the text
# UTF-32 is tried first, since its little-endian mark starts with that of UTF-16.
_MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_UTF16_ZERO_BYTES = 1 / 8  # in UTF-16, every ASCII character has a zero byte; in other text, none has


def read_bytes(path: StrPath, limit_mb: int) -> bytes:
    """The contents of a file or a pipe, refused past the size limit."""
    with open(path, "rb") as file:
        data = file.read(limit_mb * 1_000_000)
        if file.read(1):
            raise ValueError(f"the file is past the size limit of {limit_mb} MB")
    return data


def decode(path: StrPath, data: bytes, encoding: str | None = None) -> str:
    """Text in the encoding that the file marks, or else the given one, or else UTF-8, or else Windows-1252."""
    encoding = _marked_encoding(data) or encoding
    if encoding is None:
        encoding = _unmarked_utf16(data)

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
    return text.replace(_BYTE_ORDER_MARK, "").rstrip(_END_OF_FILE_MARKS)


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark at the start of the data shows, or None if there is no mark."""
    for encoding in _MARKED_ENCODINGS:
        if data.startswith(_BYTE_ORDER_MARK.encode(encoding)):
            return encoding
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """The kind of UTF-16 that the data is in, or None. An ASCII character's zero byte is first or second, by kind."""
    if data.count(0) <= _UTF16_ZERO_BYTES * len(data):
        return None
    zeros_come_second = data[1::2].count(0) > data[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"
