"""The rows of a text file, between commas or other delimiters."""

import csv
import re
from collections.abc import Iterator
from io import StringIO

from ..._atomic import StrPath
from ..text import decode
from .sheet import Lines, Sheet, Word, visible

_DELIMITERS = ",;\t|"
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_NO_TEXT = "it is an old or password-protected Excel file, or has a NUL character: save it as CSV or xlsx"
_WORD = re.compile(r'"(?P<quoted>[^"]*)"(?!\S)|(?P<bare>\S+(?: [(\[][^\s\d]+[)\]])?)')  # "x (m)" is one word


def text_sheets(path: StrPath, data: bytes, encoding: str | None) -> Iterator[Sheet]:
    """The ways to read a text: with each delimiter, and with spaces as a last resort."""
    if data.startswith(_OLD_EXCEL_START):
        raise ValueError(_NO_TEXT)
    text = visible(decode(path, data, encoding))
    if "\0" in text:
        raise ValueError(_NO_TEXT)

    for delimiter in _DELIMITERS:
        yield Sheet(str(path), _delimited_lines(path, text, delimiter), delimiter)
    words_by_line = map(_words, StringIO(text, newline=None))
    yield Sheet(str(path), enumerate(words_by_line, start=1), " ")


def _delimited_lines(path: StrPath, text: str, delimiter: str) -> Lines:
    """Each row's cells, with the number of the line on which the row starts."""
    reader = csv.reader(StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1  # a quoted cell may span several lines
    except csv.Error as error:
        raise ValueError(f"{path}, row {line}: not readable as a table ({error})") from None


def _words(line: str) -> list[Word]:
    """Split a line at spaces. Each word keeps where it starts and ends on the line."""
    words = []
    for match in _WORD.finditer(line.expandtabs()):
        word = Word(match["bare"] or match["quoted"])
        word.start, word.end = match.span()
        words.append(word)
    return words
