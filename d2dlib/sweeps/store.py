"""Finished chunks on disk: ``KEY/START-STOP-CONTENT-CHECKSUM.parquet`` holds drops START to STOP of the job KEY.

CONTENT is a digest of the chunk's networks, if the user gave them.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from .. import _checks as check
from .._atomic import replacing
from . import powers
from .parcel import digest
from .plan import Plan


class Store(NamedTuple):
    """A sweep's chunks in a folder. Several sweeps may share that, also at the same time."""

    folder: Path
    plan: Plan

    def write(self, key: str, drops: range, rows: pa.Table) -> None:
        """Store a chunk, whole or not at all."""
        buffer = io.BytesIO()
        pq.write_table(rows, buffer, use_dictionary=False, write_statistics=False)
        data = buffer.getvalue()
        name = f"{drops.start:09}-{drops.stop:09}-{self.plan.content(drops)}-{digest(data)}.parquet"
        with replacing(self.folder / key / name) as file:
            file.write(data)

    def missing(self, key: str) -> NDArray[np.bool_]:
        """For each drop, whether no sound chunk holds it. Damaged chunks are named and removed."""
        self.folder.mkdir(parents=True, exist_ok=True)
        missing = np.ones(self.plan.drops, dtype=bool)
        for start, stop, path in self._chunks(key):
            if path.stem.endswith(digest(path.read_bytes())):
                missing[start:stop] = False
            else:
                check.warn(f"chunk {path} is damaged: computing it again")
                path.unlink()
        return missing

    def rows(self) -> Iterator[pa.Table]:
        """The sweep's table so far: in order, and each drop once even where chunks overlap. Unequal caps are named."""
        caps = []
        for labels, key in self.plan.cells:
            reached = 0
            for start, stop, path in self._chunks(key):
                with pq.ParquetFile(path) as file:
                    chunk = file.read(use_threads=False)[max(reached - start, 0) : self.plan.drops - start]
                reached = max(reached, stop)
                caps.append((labels["scheme"], *(pc.max(chunk[name]).as_py() for name in powers.COLUMNS)))
                for name, label in labels.items():
                    chunk = chunk.append_column(name, pa.repeat(label, len(chunk)))
                yield chunk.select(self.plan.schema.names)
        powers.warn(caps)

    def _chunks(self, key: str) -> Iterator[tuple[int, int, Path]]:
        for path in sorted((self.folder / key).glob("*")):
            if name := re.fullmatch(r"(\d+)-(\d+)-(\w+)-\w+\.parquet", path.name):
                start, stop = int(name[1]), int(name[2])
                if start < self.plan.drops and name[3] == self.plan.content(range(start, stop)):
                    yield start, stop, path
