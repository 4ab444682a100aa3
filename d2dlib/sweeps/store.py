"""Finished chunks on disk: ``KEY/START-STOP-CONTENT-CHECKSUM.parquet`` holds drops START to STOP of the job KEY.

CONTENT is a digest of the chunk's networks, if the user gave them. Several sweeps may share a folder, also at the same
time.
"""

import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from .._atomic import replacing
from .._checks import warn
from . import powers
from .parcel import digest
from .plan import Plan


def write(plan: Plan, key: str, drops: range, chunk: pa.Table) -> None:
    """Store a chunk, whole or not at all."""
    pq.write_table(chunk, buffer := BytesIO(), use_dictionary=False, write_statistics=False)
    data = buffer.getvalue()
    name = f"{drops.start:09}-{drops.stop:09}-{plan.content(drops)}-{digest(data)}.parquet"
    with replacing(plan.folder / key / name) as file:
        file.write(data)


def missing(plan: Plan, key: str) -> NDArray[np.bool_]:
    """For each drop, whether no sound chunk holds it. Damaged chunks are named and removed."""
    plan.folder.mkdir(parents=True, exist_ok=True)
    lacking = np.ones(plan.drops, dtype=bool)
    for start, stop, path in _chunks(plan, key):
        if digest(path.read_bytes()) in path.name:
            lacking[start:stop] = False
        else:
            warn(f"chunk {path} is damaged: computing it again")
            path.unlink()
    return lacking


def rows(plan: Plan) -> Iterator[pa.Table]:
    """The sweep's table so far: in order, and each drop once even where chunks overlap. Unequal caps are named."""
    caps = []
    for labels, key in plan.cells:
        reached = 0
        for start, stop, path in _chunks(plan, key):
            with pq.ParquetFile(path) as file:
                chunk = file.read(use_threads=False)[max(reached - start, 0) : plan.drops - start]
            reached = max(reached, stop)
            caps.append((labels["scheme"], *(pc.max(chunk[name]).as_py() for name in powers.COLUMNS)))
            for name, label in labels.items():
                chunk = chunk.append_column(name, pa.repeat(label, len(chunk)))
            yield chunk.select(plan.schema.names)
    powers.warn(caps)


def _chunks(plan: Plan, key: str) -> Iterator[tuple[int, int, Path]]:
    for path in sorted((plan.folder / key).glob("*")):
        if name := re.fullmatch(r"(\d+)-(\d+)-(\w+)-\w+\.parquet", path.name):
            start, stop = int(name[1]), int(name[2])
            if start < plan.drops and name[3] == plan.content(range(start, stop)):
                yield start, stop, path
