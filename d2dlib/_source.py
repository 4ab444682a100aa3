"""A digest of the code that results depend on, taken when the package is imported."""

import hashlib
from pathlib import Path

_PACKAGE = Path(__file__).parent
_CANNOT_CHANGE_A_RESULT = {"cli", "files", "plots", "stats.py"}


def _digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py"), key=Path.as_posix):
        parts = path.relative_to(_PACKAGE).parts
        if parts[0] not in _CANNOT_CHANGE_A_RESULT and not any(part.startswith(".") for part in parts):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


SOURCE_DIGEST = _digest()
