"""Named columns out of a file: finding the header, the rows that belong to it, and what is left unread."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from ... import _checks as check
from ..._checks import warn
from .cells import NO_VALUE, Column, Table, is_number
from .sheet import HEADER_SEARCH_ROWS, Reading, Row, StoredZero, Word, readings
from .units import Units, is_unit, plain_name

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_REMARKS = re.compile(r"(note|comment|remark|description|name|label)s?|unnamed_0|index")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|mean|average|count)", re.IGNORECASE)
_FOOTER = re.compile(rf"\w+:\s|({_TOTAL.pattern}|source|notes?|generated|exported|created|printed)\s", re.IGNORECASE)


class Form(NamedTuple):
    """What a kind of table holds."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    numeric: dict[str, Units]
    is_record: Callable[[dict[str, Any]], bool]  # whether a last row is data for certain, and so no footer
    most_rows: float = math.inf
    choose: Callable[[set[str]], set[str]] = set  # the columns to read, of those that are there


def read_table(path: Path, form: Form, encoding: str | None) -> tuple[Table, dict[str, list[list[str]]]]:
    """The one table in a file whose header has the required columns, and the first rows of any other sheets."""
    found: list[tuple[Reading, int, list[Any]]] = []
    others: dict[str, list[list[str]]] = {}
    seen: list[list[Any]] = []
    for reading in readings(path, encoding):
        if found and reading.delimiter == " ":  # a last resort
            break
        top = []
        for number, cells in islice(reading.rows, HEADER_SEARCH_ROWS):
            names = [plain_name(cell) for cell in cells]
            if set(form.required) <= set(names):
                found.append((reading, number, cells))
                break
            top.append(names)
            seen.append(cells)
        else:
            others |= {} if reading.delimiter else {reading.source: top}
    if not found:
        raise _no_header(path, form, seen)
    if len(found) > 1:
        sources = " and ".join(reading.source for reading, *_ in found)
        raise ValueError(f"{sources} each have the columns {', '.join(form.required)}: keep one")
    table = _table(form, *found[0])
    _warn_of_doubtful_cells(table, found[0][0].guessed)
    return table, others


def _no_header(path: Path, form: Form, rows: list[list[Any]]) -> ValueError:
    cause = f"{path}: no header with the columns {', '.join(form.required)} in the first {HEADER_SEARCH_ROWS} rows"
    known = {*form.required, *form.optional, *_spellings(form)}
    headers = ([name for name in map(plain_name, row) if name] for row in rows)
    nearest = max(headers, key=lambda names: (len(known & set(names)), len(names)), default=[])
    values = ([cell for cell in row[1:] if str(cell).strip().lower() not in NO_VALUE] for row in rows)
    counts = [len(row) for row in values if row and all(map(is_number, row))]
    if len(counts) > 1 and max(counts) >= max(min(len(counts) - 1, 3), 2) and not known & set(nearest[1:]):
        return ValueError(
            f"{cause}. It looks like a matrix of gains: a link table has a row for each link, with tx, rx and "
            "gain_db (pandas.melt makes one), and Network.from_matrix takes a matrix as it is"
        )
    return ValueError(cause + f"; the likeliest header has {', '.join(nearest)!r:.120}" * bool(nearest))


def _table(form: Form, reading: Reading, header_row: int, header: list[Any]) -> Table:
    table, rows = Table(reading.source, reading.delimiter, {}), reading.rows
    if reading.delimiter == " ":
        header = header[header[0] in "#%" :]  # as NumPy and MATLAB mark a header
        rows = ((number, _spread(table, form, header, number, words)) for number, words in rows)
    names = [plain_name(cell) for cell in header]
    rows = _filled(table, rows, names)
    first = list(islice(rows, 1))
    if first and _is_row_of_units(form, names, first[0][1]):
        names = _with_units(table, form, names, *first.pop())
    table.columns = _columns(table, form, header_row, names)

    kept: list[Row] = []
    for number, cells in chain(first, rows):
        wanted = {
            key: cells[column.place] if column.place < len(cells) else "" for key, column in table.columns.items()
        }
        repeats_header = all(
            key in str(wanted[key]).lower() and plain_name(wanted[key]) == key for key in form.required
        )
        if any(cell != "" for cell in wanted.values()) and not repeats_header:
            table.rows.append((number, wanted))
            kept.append((number, cells))
        if len(kept) > form.most_rows:
            raise table.error(number, f"the table is past the size limit of {form.most_rows:,} rows: split it")
    while kept and not form.is_record(table.rows[-1][1]) and _is_footer(table, *kept[-1]):
        del kept[-1], table.rows[-1]
    _check_widths(table, kept, len(names))
    _warn_of_unread_columns(table, form, names, kept)
    return table


def _spread(table: Table, form: Form, header: list[Word], number: int, words: list[Word]) -> list[str]:
    """Cells from the words of a line. With too few, each must be flush with a name of the header."""
    line = " ".join(words)
    if line.startswith("# ") or (len(words) != len(header) and _FOOTER.match(line)):
        return [line]
    if len(words) >= len(header) or set(map(plain_name, header[: len(words)])) <= set(form.required):
        return [str(word) for word in words]
    flush = [
        [word for word in words if name.span[0] == word.span[0] or name.span[1] == word.span[1]] for name in header
    ]
    if [word.span for under in flush for word in under] != [word.span for word in words] or max(map(len, flush)) > 1:
        raise table.error(number, f"{len(words)} cells under a header of {len(header)}: write NA in each empty one")
    return ["".join(map(str, under)) for under in flush]


def _filled(table: Table, rows: Iterator[Row], names: list[str]) -> Iterator[Row]:
    """The rows that are neither blank, a ruled line nor a comment, trimmed."""
    for number, typed in rows:
        if table.delimiter:
            _check_no_row_is_swallowed(table, number, typed, len(names))
        cells = [_clean(cell) for cell in typed]
        is_comment = str(cells[0] if cells else "").startswith("#") and not any(cells[1:])
        if any(str(cell).strip("-= ") for cell in cells) and not is_comment:
            yield number, cells


def _is_row_of_units(form: Form, names: list[str], cells: list[Any]) -> bool:
    """Whether a row has a unit where a number belongs, and no number."""
    under = [cell for name, cell in zip(names, cells, strict=False) if name in (*form.numeric, *_spellings(form))]
    return any(map(is_unit, under)) and not any(map(is_number, under))


def _with_units(table: Table, form: Form, names: list[str], number: int, units: list[Any]) -> list[str]:
    """The header, with the row of units under it worked in."""
    names, known = list(names), _spellings(form)
    for place, (name, typed) in enumerate(zip(names, units, strict=False)):
        if str(typed).strip("[]() ").lower() in NO_VALUE:
            continue
        if name in known and known[name][1] != plain_name(typed):
            raise table.error(number, f"the unit under {name} is {typed!r}: make the two agree")
        if name in form.numeric:
            names[place] = f"{name}_{plain_name(typed)}"
    return names


def _spellings(form: Form) -> dict[str, tuple[str, str]]:
    """Each name that a column of numbers may have, with its quantity and unit."""
    return {
        f"{key}_{unit}".rstrip("_"): (key, unit or ("deg" if "deg" in units else ""))
        for key, units in form.numeric.items()
        for unit in units
    }


def _columns(table: Table, form: Form, header_row: int, names: list[str]) -> dict[str, Column]:
    columns = {name: Column(name, names.index(name)) for name in (*form.required, *form.optional) if name in names}
    for name, (key, unit) in _spellings(form).items():
        if name in names:
            columns.setdefault(key, Column(name, names.index(name), unit, form.numeric[key][unit]))
    chosen = form.choose(set(columns))
    for key in (key for key in columns if key in chosen and names.count(columns[key].name) > 1):
        raise table.error(header_row, f"the column {columns[key].name} appears twice")
    return {key: column for key, column in columns.items() if key in chosen}


def _is_footer(table: Table, number: int, cells: list[Any]) -> bool:
    """A total is plainly no data. Other text might be a row cut short, so it is named."""
    label, *rest = (str(cell) for cell in cells if cell != "")
    is_total = bool(_TOTAL.fullmatch(label.rstrip(":")))
    if is_total and all(map(is_number, rest)):
        return True
    is_sentence = not any(map(is_number, rest)) and len(" ".join([label, *rest]).split()) > len(rest) + 2
    if is_footer := is_total or is_sentence or not rest or bool(_FOOTER.match(label)):
        warn(table.error(number, f"{label!r:.60} is taken for a footer, and left out"))
    return is_footer


def _check_widths(table: Table, rows: list[Row], width: int) -> None:
    # Empty cells past the header are harmless on every row. On some rows only, a decimal comma may have split a number.
    uneven = table.delimiter == "," and len({len(cells) for _, cells in rows}) > 1
    for number, cells in rows if table.delimiter else ():
        if any(cells[width:]) or (uneven and len(cells) > width):
            mend = f"remove the extra ones, or quote any value with {table.delimiter!r} in it"
            raise table.error(number, f"{len(cells)} cells under a header of {width}: {mend}")


def _check_no_row_is_swallowed(table: Table, number: int, cells: list[str], width: int) -> None:
    """A stray quote turns the following rows into one cell."""
    for cell in (cell for cell in cells if "\n" in cell or "\r" in cell):
        if any(line.count(table.delimiter) >= min(width - 1, 2) for line in cell.splitlines()[1:]):
            raise table.error(number, "a quote is opened here and runs on over the next rows: remove or close it")


def _warn_of_unread_columns(table: Table, form: Form, names: list[str], rows: list[Row]) -> None:
    """Name the columns that hold something and are not read, remarks and a leading row number apart."""
    read = {column.place for column in table.columns.values()}
    filled = {place for _, cells in rows for place, cell in enumerate(cells) if cell != ""} - read
    extra = [names[place] if place < len(names) else "" for place in range(max(filled, default=0) + 1)]
    unread = [place for place in sorted(filled) if (extra[place] or place) and not _REMARKS.fullmatch(extra[place])]
    if not unread:
        return
    absent = {key: key for key in form.optional if key not in table.columns}
    absent |= {f"{key}_{next(iter(units))}".rstrip("_"): key for key, units in form.numeric.items()}
    absent = {name: key for name, key in absent.items() if key not in table.columns}

    def shown(place: int) -> str:
        if not (name := extra[place]):
            return f"number {place + 1}, which has no name"
        unit = name.rpartition("_")[2]
        meant = [one for one, key in absent.items() if key in name.split("_") and one != name]
        meant += [one for one, key in absent.items() if unit in form.numeric.get(key, ()) and key not in ("x", "y")]
        meant += [one for one in get_close_matches(name, absent, 1, 0.85) if one != name]
        return f"{name!r}" + (f" (is it {' or '.join(sorted(set(meant), reverse=True))}?)" if meant else "")

    warn(f"{table.source}: these columns are ignored: {check.listing(unread, shown)}")


def _warn_of_doubtful_cells(table: Table, encoding_is_a_guess: bool) -> None:
    cells = [(row, key, cell) for row, cells in table.rows for key, cell in cells.items() if isinstance(cell, str)]
    for row, key, _ in islice((one for one in cells if isinstance(one[2], StoredZero)), 1):
        cause = f"{table.columns[key].name} is a formula whose stored result, 0, may never have been computed"
        warn(table.error(row, f"{cause}. If 0 is wrong, recalculate the workbook and save it"))
    for *_, accented in islice((one for one in cells if encoding_is_a_guess and not one[2].isascii()), 1):
        warn(
            f"{table.source} is not Unicode, so it was read as Windows-1252. If {accented!r} is wrong, name the "
            "encoding (encoding='cp1251', or --encoding) or save the file as UTF-8"
        )


def _clean(cell: Any) -> Any:
    if type(cell) is not str:
        return cell
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()
