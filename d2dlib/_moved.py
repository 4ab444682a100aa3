"""The paths that modules had in earlier releases. Programs import them, and pickles name them."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each folder of today, the earlier paths of the modules that it took in. They kept their last name.
_TAKEN_IN = {
    "cell": "assembly deferred frames network network_checks scenario scoring streams",
    "solvers": "interference interference_prices proposal",
    "allocation": "allocator estimation result",
    "sweeps": "stats",
    "files.tables": "files.gains files.layout files.links files.nodes",
    "files.arrays": "files.dataset",
}
MOVED = {
    f"d2dlib.{old}": f"d2dlib.{folder}.{old.split('.')[-1]}"
    for folder, paths in _TAKEN_IN.items()
    for old in paths.split()
}


class Finder(Loader):
    """For ``sys.meta_path``: importing an earlier path gives the module itself, not a copy."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
