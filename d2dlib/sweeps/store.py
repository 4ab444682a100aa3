"""Finished chunks on disk: ``KEY/START-STOP-CONTENT-CHECKSUM.parquet`` holds drops START to STOP of the job KEY.

CONTENT is a digest of the chunk's networks, if the user gave them. Several sweeps may share a folder, also at the same
time.
"""

import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from .._atomic import replacing
from .._checks import warn
from .hashing import digest
from .source_of_drops import Source

_CHUNK_NAME = re.compile(r"(?P<start>\d+)-(?P<stop>\d+)-(?P<content>\w+)-\w+\.parquet")


class Store(NamedTuple):
    """The chunks in a folder that hold drops of one source."""

    folder: Path
    source: Source

    def write(self, key: str, drops: range, chunk: pa.Table) -> None:
        """Store a chunk, whole or not at all."""
        buffer = BytesIO()
        pq.write_table(chunk, buffer, use_dictionary=False, write_statistics=False)
        data = buffer.getvalue()
        name = f"{drops.start:09}-{drops.stop:09}-{self.source.content(drops)}-{digest(data)}.parquet"
        with replacing(self.folder / key / name) as file:
            file.write(data)

    def missing(self, key: str) -> list[range]:
        """The stretches of a job's drops that no sound chunk holds. Damaged chunks are named and removed."""
        self.folder.mkdir(parents=True, exist_ok=True)  # a folder that cannot be made is found before any work
        gaps = []
        reached = 0  # the first drop after those of the chunks so far
        for drops, path in self._chunks(key):
            if digest(path.read_bytes()) in path.name:  # the name ends in the checksum
                gaps.append(range(reached, drops.start))
                reached = max(reached, drops.stop)
            else:
                warn(f"chunk {path} is damaged: computing it again")
                path.unlink()
        gaps.append(range(reached, self.source.count))
        return [gap for gap in gaps if gap]

    def read(self, key: str) -> Iterator[pa.Table]:
        """A job's rows so far: in order, and each drop once even where chunks overlap."""
        reached = 0  # the first drop that has not been given yet
        for drops, path in self._chunks(key):
            with pq.ParquetFile(path) as file:
                chunk = file.read(use_threads=False)
            first_new = max(reached - drops.start, 0)
            yield chunk[first_new : self.source.count - drops.start]
            reached = max(reached, drops.stop)

    def _chunks(self, key: str) -> Iterator[tuple[range, Path]]:
        """A job's files that hold some of the source's drops, in the order of their first drops."""
        for path in sorted((self.folder / key).glob("*")):
            name = _CHUNK_NAME.fullmatch(path.name)
            if name is None:
                continue
            drops = range(int(name["start"]), int(name["stop"]))
            if drops.start < self.source.count and name["content"] == self.source.content(drops):
                yield drops, path
