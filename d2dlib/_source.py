"""Digests of the code that results depend on, taken when the package is imported."""

import hashlib
from pathlib import Path

_PACKAGE = Path(__file__).parent
_CANNOT_CHANGE_A_RESULT = {"cli", "files", "plots", "stats.py"}


def file_digests() -> dict[str, str]:
    """By module name, of the files as they are now."""
    digests = {}
    for path in sorted(_PACKAGE.rglob("*.py"), key=Path.as_posix):
        parts = path.relative_to(_PACKAGE).parts
        if parts[0] not in _CANNOT_CHANGE_A_RESULT and not any(part.startswith(".") for part in parts):
            module = ".".join(("d2dlib", *parts)).removesuffix(".py").removesuffix(".__init__")
            digests[module] = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    return digests


FILE_DIGESTS = file_digests()
SOURCE_DIGEST = hashlib.sha256("".join(FILE_DIGESTS.values()).encode()).hexdigest()
