"""Which code makes a sweep's rows, and whether a worker or a stored chunk can have the same."""

from importlib import import_module
from importlib.metadata import version
from inspect import signature
from pathlib import Path

from .. import _source
from .._checks import listing
from .._code_digest import digest_of_source, short_hash
from ..cell import scenario
from .labels import plain

VERSIONS = {name: version(name) for name in ("d2dlib", "numpy", "scipy", "numba", "cvxpy", "highspy")}
_PACKAGE = Path(__file__).parent.parent
_CANNOT_CHANGE_A_ROW = {"cli", "files", "plots", "stats", "ipynb_checkpoints"}


class PatchedError(Exception):
    """The d2dlib in memory is not what its files made, so no other process has this code."""


def study_digests() -> dict[str, str]:
    """Of the paper's modules and of `Scenario`'s defaults, as they are in memory.

    A table has those that made it in ``attrs["paper"]``. It is out of date if they differ from these.
    """
    parameters = signature(scenario.Scenario.__init__).parameters
    defaults = {name: parameters[name].default for name in sorted(parameters) if name != "self"}
    return _source.paper_digests() | {"Scenario's defaults": short_hash(ascii(plain(defaults)))}


def library_digest() -> str:
    """Of the packages' versions, and of d2dlib's code as it was loaded or, where it has not been yet, would be."""
    loaded = {name: record.source for name, record in _source.records().items() if _can_change_a_row(name)}
    return _digest(_sources_on_disk() | loaded)


def is_edited_on_disk() -> bool:
    """Whether a new process would load other code than this one did."""
    return _digest(_sources_on_disk()) != library_digest()


def require_unpatched() -> None:
    """Raise `PatchedError` if any of d2dlib has been reloaded, or is not as it was loaded."""
    changed = _patched_public_names()
    for name, record in _source.records().items():
        if _can_change_a_row(name) and (record.is_reloaded or record.is_patched()):
            changed.append(name)
    if changed:
        raise PatchedError(f"d2dlib has been reloaded or patched ({listing(sorted(changed), most=3)})")


def _patched_public_names() -> list[str]:
    """The names such as `d2dlib.allocate` that somebody has replaced.

    The package gains each public name at its first use, so these are compared with the modules that define them.
    """
    package = import_module("d2dlib")
    patched = []
    for name in vars(package).keys() & package.__all__:
        as_loaded = [record.names[name] for record in _source.records().values() if name in record.names]
        if not any(vars(package)[name] is value for value in as_loaded):
            patched.append(f"d2dlib.{name}")
    return patched


def _can_change_a_row(module_name: str) -> bool:
    return _CANNOT_CHANGE_A_ROW.isdisjoint(module_name.split("."))


def _sources_on_disk() -> dict[str, bytes]:
    """The file of each module that can change a sweep's rows, by the module's name."""
    sources = {}
    for path in _PACKAGE.rglob("[!.]*.py"):
        parts = path.relative_to(_PACKAGE).with_suffix("").parts
        name = ".".join(("d2dlib", *parts)).removesuffix(".__init__")
        if _can_change_a_row(name):
            sources[name] = path.read_bytes()
    return sources


def _digest(sources: dict[str, bytes]) -> str:
    """One digest for the code in these files and for the packages' versions."""
    digests = {name: digest_of_source(sources[name]) for name in sorted(sources)}
    return short_hash(ascii((digests, VERSIONS)))
