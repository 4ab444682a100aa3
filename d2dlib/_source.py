"""Which code of d2dlib is in memory. The files cannot say: one may have been edited since, or a function patched.

So each module is recorded as it is loaded, before anybody can change it.
"""

from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from inspect import CO_OPTIMIZED
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from ._code_digest import digest_of_source, short_hash
from ._snapshot import Part, changes, snapshot

PAPER_MODULES = ("channel", "utility", "budget", "relaxation", "dual")


class Record(NamedTuple):
    """A module as it was loaded."""

    module: ModuleType
    source: bytes
    names: dict[str, Any]
    parts: list[Part]
    is_reloaded: bool  # then other modules may still hold what it had before
    took_a_patch: bool  # from another module, as it was loaded. Undoing that patch does not take it back

    def is_patched(self) -> bool:
        """Whether the module in memory is other than its source says."""
        return self.took_a_patch or bool(changes(self.parts))


RECORDS: dict[str, Record] = globals().get("RECORDS", {})  # by module name. They outlast a reload of this module


def records() -> dict[str, Record]:
    """A copy of `RECORDS` to loop over, since another thread may import a module meanwhile."""
    return dict(RECORDS)


def digest_of(module: ModuleType) -> str:
    """A digest of the code that a module of d2dlib has in memory. It takes a few microseconds.

    It is the digest of the file as it was loaded, unless the module has been patched since.
    """
    record = RECORDS[module.__name__]
    as_loaded = digest_of_source(record.source)
    if record.is_patched():
        return short_hash(f"{as_loaded} patched to {changes(record.parts)}")
    return as_loaded


def paper_digests() -> dict[str, str]:
    """`digest_of` each of the paper's five modules."""
    return {name: digest_of(import_module(f"d2dlib.{name}")) for name in PAPER_MODULES}


def paper_is_patched() -> bool:
    """Whether any of the paper's modules has been changed in memory since it was loaded."""
    of_paper = [RECORDS.get(f"d2dlib.{name}") for name in PAPER_MODULES]
    return any(record.is_patched() for record in of_paper if record is not None)


class RecordingFinder:
    """For the front of ``sys.meta_path``: it finds d2dlib's modules as Python does, and has them recorded."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("d2dlib."):
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _RecordingLoader(name, spec.loader.path)
        return spec


class _RecordingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        """Run a module's code, as any import does, and then record the module."""
        source = self.get_data(self.path)
        code = self.get_code(self.name)
        assert code is not None  # a source file always has code
        exec(code, vars(module))

        is_reloaded = self.name in RECORDS
        RECORDS.pop(self.name, None)  # or a reloaded module's own new values would count as a patch
        took_a_patch = _took_a_patch(module, _names_used_on_loading(code))
        RECORDS[self.name] = Record(module, source, dict(vars(module)), snapshot(module), is_reloaded, took_a_patch)


def _names_used_on_loading(code: CodeType) -> set[str]:
    """The names in a module's own statements and in the bodies of its classes."""
    names = {name for name in code.co_names if not name.startswith("__")}
    for inner in code.co_consts:
        if isinstance(inner, CodeType) and not inner.co_flags & CO_OPTIMIZED:  # that flag marks a function
            names |= _names_used_on_loading(inner)
    return names


def _took_a_patch(module: ModuleType, names: set[str]) -> bool:
    """Whether a module that has just been loaded has read a patched value of another, under one of these names.

    It can have done so only if it has imported that value, or the module that has it.
    """
    imported = {id(value) for value in vars(module).values()}
    for record in records().values():
        now = vars(record.module)
        for name in names & record.names.keys():
            value = now.get(name)
            is_patched = value is not record.names[name]
            if is_patched and (id(value) in imported or id(record.module) in imported):
                return True
    return False
