"""Digests of the files that results depend on."""

from hashlib import sha256
from pathlib import Path

_PACKAGE = Path(__file__).parent
_CANNOT_CHANGE_A_RESULT = {"cli", "files", "plots", "stats", ".ipynb_checkpoints"}


def file_digests() -> dict[str, str]:
    """By module name, of the files as they are now."""
    digests = {}
    for path in sorted(_PACKAGE.rglob("[!.]*.py")):
        parts = path.relative_to(_PACKAGE).with_suffix("").parts
        if _CANNOT_CHANGE_A_RESULT.isdisjoint(parts):
            module = ".".join(("d2dlib", *parts)).removesuffix(".__init__")
            digests[module] = sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
    return digests


def paper_digests() -> dict[str, str]:
    """Of the paper's five modules, as their files are now. A sweep's table holds those that made it."""
    digests = file_digests()
    return {name: digests[f"d2dlib.{name}"] for name in ("channel", "utility", "budget", "relaxation", "dual")}
