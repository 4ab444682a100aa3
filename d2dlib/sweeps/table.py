"""A sweep's table as a DataFrame and as a Parquet file, with the record of how it was made."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._atomic import StrPath, replacing
from .plan import Plan

FORMAT_VERSION = 1
ROW_GROUP = 2_000
_ATTRS = b"PANDAS_ATTRS"  # where pandas.read_parquet looks, so that it too restores `attrs`


def save_sweep(table: pd.DataFrame, path: StrPath) -> None:
    """Write a table from `sweep`, with its ``attrs``, as Parquet."""
    rows = pa.Table.from_pandas(table, preserve_index=False)
    write(path, rows.schema, table.attrs, [rows])


def load_sweep(path: StrPath) -> pd.DataFrame:
    """Read a table that `save_sweep`, `sweep_to_parquet` or ``d2d sweep`` wrote."""
    with Path(path).open("rb") as file:
        try:
            rows = pq.ParquetFile(file, page_checksum_verification=True).read()
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{path} is not a sound Parquet file: {error}") from None
    attrs = json.loads((rows.schema.metadata or {}).get(_ATTRS, "{}"))
    if not isinstance(attrs.get("format_version"), int):
        raise ValueError(f"{path} is not a d2dlib sweep: it has no format version. pandas.read_parquet opens it")
    if attrs["format_version"] > FORMAT_VERSION:
        raise ValueError(f"{path} has format version {attrs['format_version']}: upgrade d2dlib to read it")
    table = rows.to_pandas()
    table.attrs = attrs
    return table


def to_frame(plan: Plan, chunks: Iterable[pa.Table]) -> pd.DataFrame:
    """Join the chunks, and warn if there are so many infeasible drops that leaving them out could matter."""
    table = pa.concat_tables([plan.schema.empty_table(), *chunks]).to_pandas()
    table.attrs = {"format_version": FORMAT_VERSION, **plan.provenance}
    if (infeasible := (~table["feasible"]).sum()) > 0.01 * len(table):
        warnings.warn(
            f"in {infeasible} of {len(table)} rows the band cannot give every cellular user the minimum rate; "
            "they have feasible=False and no figures. Raise bandwidth_hz or lower n_cellular",
            stacklevel=3,
        )
    return table


def write(path: StrPath, schema: pa.Schema, attrs: dict[Any, Any], chunks: Iterable[pa.Table]) -> None:
    """Stream chunks into a file, in row groups that do not depend on how the drops were chunked."""
    schema = schema.with_metadata({_ATTRS: json.dumps({"format_version": FORMAT_VERSION, **attrs})})
    with (
        replacing(path) as file,
        pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        waiting = schema.empty_table()
        for chunk in chunks:
            waiting = pa.concat_tables([waiting, chunk])
            if whole := len(waiting) // ROW_GROUP * ROW_GROUP:
                writer.write_table(waiting.slice(0, whole).combine_chunks(), row_group_size=ROW_GROUP)
                waiting = waiting.slice(whole)
        if len(waiting):
            writer.write_table(waiting.combine_chunks())
