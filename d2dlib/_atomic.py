"""Writing a file so that it is either whole or not there, and saying what was written."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import BinaryIO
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
    for output, path in product(outputs, [None, *inputs]):
        if (target := _target(output)).exists() and path and os.path.exists(path) and target.samefile(path):
            raise ValueError(f"writing {output} would replace the input {path}: choose another place for results")


@contextmanager
def announcing(*paths: StrPath, say: Callable[[str], object] = print) -> Iterator[None]:
    """Say which of `paths` the block wrote with `replacing`, even if it then failed, and which held something else."""
    before = {path: _state(path) for path in paths}
    try:
        yield
    finally:
        for path, old in before.items():
            if (new := _state(path)) and new != old:
                say(f"wrote {path}" + (", replacing a different result" if old and old[0] != new[0] else ""))


def _state(path: StrPath) -> tuple[bytes, int, int] | None:
    """A digest of a file's contents, and what any writing changes."""
    if not (target := _target(path)).exists():
        return None
    status = target.stat()
    with target.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest(), status.st_ino, status.st_mtime_ns


def _target(path: StrPath) -> Path:
    """Where a write to `path` ends up, past all symbolic links."""
    target = Path(os.path.realpath(path))
    if os.path.lexists(target) and not target.is_file():
        raise ValueError(f"{path} is {'a folder' if target.is_dir() else 'not a plain file'}: name a file to write")
    if not (folder := next(parent for parent in target.parents if parent.exists())).is_dir():
        raise ValueError(f"cannot write {path}: {folder.name} is a file, not a folder")
    return target
