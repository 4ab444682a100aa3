"""Writing a file so that it is either whole or not there, and saying what was written."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple
from uuid import uuid4

StrPath = str | os.PathLike[str]


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path`, or of the file that it links to, only once it is written in full."""
    target = _target(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_outputs(outputs: Iterable[StrPath], inputs: Iterable[StrPath | None]) -> None:
    """Refuse, before any work, an output that cannot be a file or that is an input under any name."""
    existing_inputs = [path for path in inputs if path and os.path.exists(path)]
    for output in outputs:
        target = _target(output)
        for path in existing_inputs:
            if target.exists() and target.samefile(path):
                raise ValueError(f"writing {output} would replace the input {path}: choose another place for results")


@contextmanager
def announcing(*paths: StrPath, say: Callable[[str], object] = print) -> Iterator[None]:
    """Say which of `paths` the block wrote with `replacing`, even if it then failed, and which held something else."""
    before = {path: _state(path) for path in paths}
    try:
        yield
    finally:
        for path, old in before.items():
            new = _state(path)
            if new is None or new == old:
                continue
            if old is not None and old.contents != new.contents:
                say(f"wrote {path}, replacing a different result")
            else:
                say(f"wrote {path}")


class _State(NamedTuple):
    """A digest of a file's contents, and two numbers that change even if the same contents are written again."""

    contents: bytes
    inode: int
    written_at_ns: int


def _state(path: StrPath) -> _State | None:
    """What tells later whether a file has been written; None if there is no file."""
    target = _target(path)
    if not target.exists():
        return None
    status = target.stat()
    with target.open("rb") as file:
        contents = hashlib.file_digest(file, "sha256").digest()
    return _State(contents, status.st_ino, status.st_mtime_ns)


def _target(path: StrPath) -> Path:
    """Where a write to `path` ends up, past all symbolic links."""
    target = Path(os.path.realpath(path))
    if os.path.lexists(target) and not target.is_file():
        kind = "a folder" if target.is_dir() else "not a plain file"
        raise ValueError(f"{path} is {kind}: name a file to write")

    nearest_parent = next(parent for parent in target.parents if parent.exists())
    if not nearest_parent.is_dir():
        raise ValueError(f"cannot write {path}: {nearest_parent.name} is a file, not a folder")
    return target
