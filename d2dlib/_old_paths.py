"""The paths that modules had in earlier releases. Programs import them, and pickles name them."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# From each earlier path to today's, both below `d2dlib`.
_TODAYS_PATH = {
    # Releases 0.1.0 and 0.2.0
    "allocator": "allocation.allocator",
    "assembly": "cell.assembly",
    "deferred": "cell.deferred",
    "estimation": "allocation.estimation",
    "files.dataset": "files.arrays.dataset",
    "files.gains": "files.tables.gains",
    "files.layout": "files.tables.layout",
    "files.links": "files.tables.links",
    "files.nodes": "files.tables.nodes",
    "frames": "cell.frames",
    "interference": "solvers.simultaneous.links",
    "interference_prices": "solvers.simultaneous.interference_prices",
    "network": "cell.network",
    "network_checks": "cell.network_checks",
    "proposal": "solvers.proposal",
    "result": "allocation.result",
    "scenario": "cell.scenario",
    "scoring": "cell.scoring",
    "stats": "sweeps.stats",
    "streams": "cell.streams",
    # Release 0.3.0
    "solvers.interference": "solvers.simultaneous.links",
    "solvers.interference_prices": "solvers.simultaneous.interference_prices",
}
MOVED = {f"d2dlib.{old}": f"d2dlib.{new}" for old, new in _TODAYS_PATH.items()}


class OldPathFinder(Loader):
    """For ``sys.meta_path``: importing an earlier path gives the module itself, not a copy."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        old_path = module.__name__
        sys.modules[old_path] = import_module(MOVED[old_path])
