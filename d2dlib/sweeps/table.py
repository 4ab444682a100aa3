"""A sweep's table as a DataFrame and as a Parquet file, with the record of how it was made."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._atomic import StrPath, replacing
from .._checks import warn
from . import power_caps
from .measure import COLUMNS
from .plan import Plan
from .store import Store

FORMAT_VERSION = 2  # only for other objectives, whose scores a reader of version 1 would label as utility
ROW_GROUP = 2_000  # the rows that a streamed file holds in memory at once
NOTABLE_INFEASIBLE_FRACTION = 0.01  # past this, leaving infeasible drops out of a mean could matter
_OTHER_FORMATS = ".csv .tsv .txt .xlsx .xls .json .tex .html .mat .npz .npy .h5 .hdf5 .feather .pkl .pickle"
_ATTRS = b"PANDAS_ATTRS"  # where pandas.read_parquet looks, so that it too restores `attrs`
_STRING_OR_INFINITY = re.compile(r'(?P<string>"(?:[^"\\]|\\.)*")|Infinity')


def save_sweep(table: pd.DataFrame, path: StrPath) -> None:
    """Write a table from `sweep`, with its ``attrs``, as Parquet. Any labels in its index become columns."""
    check_suffix(path)
    whole = pa.Table.from_pandas(index_as_columns(table), preserve_index=False)
    write(path, whole.schema, table.attrs, [whole])


def load_sweep(path: StrPath) -> pd.DataFrame:
    """Read a table that `save_sweep`, `sweep_to_parquet` or ``d2d sweep`` wrote, with its ``attrs``.

    Raises
    ------
    ValueError
        If the file is damaged, holds no sweep, or is in the format of a later release.
    """
    with open(path, "rb") as file:
        try:
            whole = pq.ParquetFile(file, page_checksum_verification=True).read()
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{path} is not a valid Parquet file: {error}") from None

    attrs = json.loads((whole.schema.metadata or {}).get(_ATTRS, "{}"))
    version = attrs.get("format_version")
    if not isinstance(version, int):
        raise ValueError(f"{path} is not a d2dlib sweep: it has no format version. pandas.read_parquet opens it")
    if version > FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version}: upgrade d2dlib to read it")

    table = whole.to_pandas()
    table.attrs = attrs
    return table


def check_suffix(path: StrPath) -> None:
    """Warn if a file's name promises another format."""
    suffix = Path(path).suffix.lower()
    if suffix in _OTHER_FORMATS.split():
        warn(
            f"{path} is written as Parquet, not as {suffix}: name it .parquet. For other formats, use the table's own "
            "methods, such as to_csv"
        )


def index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Undo `set_index`. The swept columns stand before "drop", so "drop" goes back to just before the figures."""
    levels = _levels_with_labels(table)
    if not levels:
        return table
    table = table.reset_index(levels)

    row_labels = ["drop", "scheme", "scoring"]
    # The swept columns stand before this place. `get_indexer` gives -1 for a column that the table lacks.
    first_figure = max(len(levels), *table.columns.get_indexer([*row_labels, "feasible"]))
    swept = table.columns[:first_figure].difference([*row_labels, *COLUMNS], sort=False)
    order = [*swept, *table.attrs.get("grid", ()), *row_labels, *table.columns]
    return table.filter(dict.fromkeys(order))  # each column once, at its first place in that order


def _levels_with_labels(table: pd.DataFrame) -> list[int]:
    """The levels of the index that neither repeat a column nor only count the rows."""
    names = list(table.index.names)
    if names[-1] is None and table.index.get_level_values(-1).dtype.kind in "iu":  # unnamed integers count the rows
        names.pop()
    return [level for level, name in enumerate(names) if name not in table]


def rows(plan: Plan, store: Store) -> Iterator[pa.Table]:
    """The sweep's table so far, in order and chunk by chunk. At the end, unequal power caps are named."""
    powers = []
    for series in plan.series:
        for chunk in store.read(series.key):
            powers.append(power_caps.of_chunk(series.labels["scheme"], chunk))
            for name, label in series.labels.items():
                chunk = chunk.append_column(name, pa.repeat(label, len(chunk)))
            yield chunk.select(plan.schema.names)
    power_caps.warn_if_unequal(powers)


def to_frame(plan: Plan, store: Store) -> pd.DataFrame:
    """Join the chunks, and warn if there are so many infeasible drops that leaving them out could matter."""
    table = pa.concat_tables([plan.schema.empty_table(), *rows(plan, store)]).to_pandas()
    table.attrs = _versioned(plan.schema, plan.attrs)
    infeasible = (~table["feasible"]).sum()
    if infeasible > NOTABLE_INFEASIBLE_FRACTION * len(table):
        warn(
            f"in {infeasible} of {len(table)} rows not every cellular user can reach the minimum rate; they have "
            "feasible=False and no figures. More bandwidth or cellular power, or a lower min_rate_mbps, would help"
        )
    return table


def write(path: StrPath, schema: pa.Schema, attrs: dict[Any, Any], chunks: Iterable[pa.Table]) -> None:
    """Stream chunks into a file, in row groups that do not depend on how the drops were chunked."""
    schema = schema.with_metadata({_ATTRS: _json(_versioned(schema, attrs))})
    with (
        replacing(path) as file,
        pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        waiting = schema.empty_table()
        for chunk in chunks:
            waiting = pa.concat_tables([waiting, chunk])
            while len(waiting) >= ROW_GROUP:
                writer.write_table(waiting[:ROW_GROUP].combine_chunks())
                waiting = waiting[ROW_GROUP:]
        if len(waiting):
            writer.write_table(waiting.combine_chunks())


def _versioned(schema: pa.Schema, attrs: dict[Any, Any]) -> dict[Any, Any]:
    """`attrs` with the oldest format version that reads the table rightly."""
    least = FORMAT_VERSION if "scoring" in schema.names else 1
    return attrs | {"format_version": max(least, attrs.get("format_version", least))}


def _json(attrs: dict[Any, Any]) -> str:
    """`attrs` as JSON. That has no word for infinity, so we write 1e999, which is read as infinity."""
    # Strings are matched too, and put back as they were, so that the word "Infinity" inside one stays.
    return _STRING_OR_INFINITY.sub(lambda found: found["string"] or "1e999", json.dumps(attrs))
