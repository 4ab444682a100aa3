"""Finished chunks on disk: ``KEY/START-STOP-CHECKSUM.parquet`` holds drops START to STOP of the job KEY.

For networks that the user gave, a digest of those in the chunk stands before the checksum.
"""

import hashlib
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from .._atomic import replacing

_NAME = re.compile(r"(\d+)-(\d+)-(?:([0-9a-f]{16})-)?([0-9a-f]{16})\.parquet")


@dataclass(frozen=True)
class Store:
    """A folder of chunks. Several sweeps may share it, also at the same time."""

    folder: Path
    content: Callable[[range], str] | None = None

    def write(self, key: str, drops: range, rows: pa.Table) -> None:
        """Store a chunk, whole or not at all."""
        buffer = pa.BufferOutputStream()
        pq.write_table(rows, buffer, use_dictionary=False, write_statistics=False)
        data = buffer.getvalue().to_pybytes()
        content = f"{self.content(drops)}-" if self.content else ""
        with replacing(
            self.folder / key / f"{drops.start:07}-{drops.stop:07}-{content}{_checksum(data)}.parquet"
        ) as file:
            file.write(data)

    def missing(self, key: str, drops: int) -> list[range]:
        """The drops under `drops` that no sound chunk holds. Damaged chunks are named and removed."""
        self.folder.mkdir(parents=True, exist_ok=True)
        gaps, reached = [], 0
        for held, checksum, name in self._chunks(key, drops):
            path = self.folder / key / name
            if _checksum(path.read_bytes()) != checksum:
                warnings.warn(f"chunk {path} is damaged: computing it again", stacklevel=2)
                path.unlink()
                continue
            gaps.append(range(reached, held.start))
            reached = max(reached, held.stop)
        return [gap for gap in (*gaps, range(reached, drops)) if gap]

    def read(self, key: str, drops: int) -> Iterator[pa.Table]:
        """The stored drops under `drops`, in order, and each once even where chunks overlap."""
        reached = 0
        for held, _, name in self._chunks(key, drops):
            if wanted := range(max(reached, held.start), min(held.stop, drops)):
                with pq.ParquetFile(self.folder / key / name) as file:
                    yield file.read(use_threads=False).slice(wanted.start - held.start, len(wanted))
                reached = wanted.stop

    def _chunks(self, key: str, drops: int) -> list[tuple[range, str, str]]:
        chunks = []
        for name in filter(None, (_NAME.fullmatch(path.name) for path in (self.folder / key).glob("*.parquet"))):
            held = range(int(name[1]), int(name[2]))
            if held.start < drops and name[3] == (self.content(held) if self.content else None):
                chunks.append((held, name[4], name[0]))
        return sorted(chunks, key=lambda chunk: chunk[0].start)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
