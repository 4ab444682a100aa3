"""Resource allocation for device-to-device pairs that reuse a cellular uplink.

The paper is the five modules beside this file. The names in __init__.pyi are public, and each loads at first use.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import lazy_loader

from ._old_paths import OldPathFinder
from ._source import RecordingFinder

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.insert(0, RecordingFinder())
sys.meta_path.append(OldPathFinder())


def __getattr__(name: str) -> Any:
    """A public name, or a module that has not been imported yet."""
    if name not in __all__ and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    return _public(name)
