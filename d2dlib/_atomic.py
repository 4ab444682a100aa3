"""Writing a file so that it is either whole or not there, and saying what was written."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

StrPath = str | os.PathLike[str]


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path`, or of the file that it links to, only once it is written in full."""
    target = _target(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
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
    read = [path for path in inputs if path is not None and os.path.exists(path)]
    for output in outputs:
        target = _target(output)
        for path in read:
            if target.exists() and target.samefile(path):
                raise ValueError(f"writing {output} would replace the input {path}: choose another place for results")


def digest(path: Path) -> object:
    """What is equal for files with the same bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


@contextmanager
def announcing(
    *paths: StrPath, say: Callable[[str], object] = print, content: Callable[[Path], object] = digest
) -> Iterator[None]:
    """Say which of `paths` the block wrote with `replacing`, even if it then failed, and which held something else.

    `content` reduces a file to what counts as its result, for formats that also hold times.
    """

    def held(path: Path) -> object:
        try:
            return content(path)
        except (OSError, ValueError, KeyError):  # not a result of ours, so equal to none
            return object()

    targets = {path: _target(path) for path in paths}
    before = {path: (_stamp(target), held(target)) for path, target in targets.items() if target.exists()}
    try:
        yield
    finally:
        for path, target in targets.items():
            if target.exists() and (path not in before or before[path][0] != _stamp(target)):
                differs = path in before and before[path][1] != held(target)
                say(f"wrote {path}" + ", replacing a different result" * differs)


def _target(path: StrPath) -> Path:
    """Where a write to `path` ends up, past all symbolic links."""
    target = Path(os.path.realpath(path))
    if os.path.lexists(target) and not target.is_file():
        raise ValueError(f"{path} is {'a folder' if target.is_dir() else 'not a plain file'}: name a file to write")
    if not (folder := next(parent for parent in target.parents if parent.exists())).is_dir():
        raise ValueError(f"cannot write {path}: {folder.name} is a file, not a folder")
    return target


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns
