"""A sweep's table as a DataFrame and as a Parquet file, with the record of how it was made."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._atomic import StrPath, replacing
from .._checks import warn
from . import store
from .measure import COLUMNS
from .plan import Plan

FORMAT_VERSION = 2  # only for other objectives, whose scores a reader of version 1 would label as utility
ROW_GROUP = 2_000
_OTHER_FORMATS = ".csv .tsv .txt .xlsx .xls .json .tex .html .mat .npz .npy .h5 .hdf5 .feather .pkl .pickle"
_ATTRS = b"PANDAS_ATTRS"  # where pandas.read_parquet looks, so that it too restores `attrs`


def save_sweep(table: pd.DataFrame, path: StrPath) -> None:
    """Write a table from `sweep`, with its ``attrs``, as Parquet. An index of labels becomes columns."""
    check_suffix(path)
    rows = pa.Table.from_pandas(index_as_columns(table), preserve_index=False)
    write(path, rows.schema, table.attrs, [rows])


def load_sweep(path: StrPath) -> pd.DataFrame:
    """Read a table that `save_sweep`, `sweep_to_parquet` or ``d2d sweep`` wrote."""
    with open(path, "rb") as file:
        try:
            rows = pq.ParquetFile(file, page_checksum_verification=True).read()
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{path} is not a sound Parquet file: {error}") from None
    attrs = json.loads((rows.schema.metadata or {}).get(_ATTRS, "{}"))
    if not isinstance(version := attrs.get("format_version"), int):
        raise ValueError(f"{path} is not a d2dlib sweep: it has no format version. pandas.read_parquet opens it")
    if version > FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version}: upgrade d2dlib to read it")
    table = rows.to_pandas()
    table.attrs = attrs
    return table


def check_suffix(path: StrPath) -> None:
    """Warn if a file's name promises another format."""
    if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS.split():
        warn(
            f"{path} is written as Parquet, not as {suffix}: name it .parquet. For other formats, use the table's own "
            "methods, such as to_csv"
        )


def index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Undo `set_index`. The swept columns stand before "drop", so "drop" goes back to just before the figures."""
    names = table.index.names
    counts_rows = names[-1] is None and table.index.get_level_values(-1).dtype.kind in "iu"
    levels = [k for k in range(len(names) - counts_rows) if names[k] not in table]
    if not levels:
        return table
    table = table.reset_index(levels)
    own = ["drop", "scheme", "scoring"]
    end = max(len(levels), *table.columns.get_indexer([*own, "feasible"]))
    swept = table.columns[:end].difference([*own, *COLUMNS], sort=False)
    return table.filter(dict.fromkeys((*swept, *table.attrs.get("grid", ()), *own, *table)))


def to_frame(plan: Plan) -> pd.DataFrame:
    """Join the chunks, and warn if there are so many infeasible drops that leaving them out could matter."""
    table = pa.concat_tables([plan.schema.empty_table(), *store.rows(plan)]).to_pandas()
    table.attrs = _versioned(plan.schema, plan.attrs)
    if (infeasible := (~table["feasible"]).sum()) > 0.01 * len(table):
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
    """JSON has no word for infinity, but it has numbers that are read as that."""
    return re.sub(r'("(?:[^"\\]|\\.)*")|Infinity', lambda found: found[1] or "1e999", json.dumps(attrs))
