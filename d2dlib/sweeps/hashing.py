"""Hashing a value with all of the user's code inside it, to name the rows that it gives."""

import os
import sys
from dataclasses import fields
from enum import Enum
from hashlib import sha256
from io import BytesIO
from types import CodeType, ModuleType
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from ..cell.network import Network
from ..cell.scenario import Scenario
from ..utility import Utility
from .pickling import Packer, home_of, is_compiled, is_definition, is_users, package_of

_BOOKKEEPING = {"__doc__", "__firstlineno__", "__slotnames__", "_cloudpickle_submodules"}  # change no result
DIGEST_DIGITS = 24


def digest(value: Any) -> str:
    """A hash of what a worker would be sent. What cannot be pickled gets a new one each time."""
    return _Hasher().digest(value)


def result_key(value: Any) -> str:
    """`digest`, to store rows under. A user's code may read a relative path, so then the working directory counts."""
    hasher = _Hasher()
    key = hasher.digest(value)
    if hasher.has_users_code:
        return digest((key, os.getcwd()))
    return key


class _Hasher(Packer):
    """Leaves out what differs from one process to the next: file names, line numbers, caches and shared objects."""

    def __init__(self) -> None:
        self._file = BytesIO()
        self._releases: dict[str, Any] = {}  # of the modules that go by their names
        super().__init__(self._file)

    def digest(self, value: Any) -> str:
        try:
            self.dump(value)
        except Exception:
            # What cannot be pickled cannot be recognised later, so it gets a hash that matches no other.
            return uuid4().hex
        return sha256(self._file.getvalue() + repr(self._releases).encode()).hexdigest()[:DIGEST_DIGITS]

    def persistent_id(self, value: Any) -> Any:
        """What to hash in place of a value, or None to hash the value itself.

        pickle asks this of every object that it writes. It writes one that it has met before as a reference, so equal
        values would hash differently if only one of them held the same object twice. A stand-in is new each time.
        """
        match value:
            case Enum():  # even one that is a string needs its class
                return None
            case str() | np.dtype() | TypeVar():
                return repr(value)
            case bytes():
                return sha256(value).hexdigest()
            case set() | frozenset():
                return type(value), sorted(value, key=repr)
            case CodeType():
                return value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable
            case Network() | Scenario() | Utility():
                return type(value), [getattr(value, field.name) for field in fields(value)]

        # Only these very types: a subclass may hold more, and so is left to pickle.
        if type(value) is tuple:
            return list(value)
        if type(value) is dict:
            return {key: item for key, item in value.items() if key not in _BOOKKEEPING}
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.dtype, value.shape, value.tobytes()
        if type(value).__module__.startswith("numba"):
            return getattr(value, "py_func", None)  # the Python function behind a compiled one
        return None

    def reducer_override(self, value: Any) -> Any:
        """pickle's recipe for a value, without what differs between processes. It also notes the module's release.

        A recipe is a function that makes the value, its arguments, and any state.
        """
        home = home_of(value)
        if home is not None:
            self._releases[home.__name__] = _release_of(home)
        recipe = super().reducer_override(value)
        if not is_definition(value, recipe):
            return recipe

        make, arguments, *state = recipe
        if isinstance(value, type):  # without any random name that cloudpickle gives it
            definition = [argument for argument in arguments if not isinstance(argument, str)]
            return make, (value.__name__, *definition), *state
        imported, *_ = arguments  # `Packer` puts first the modules that the function imports
        return make, (value.__code__, imported), *state  # without its module's file


def _release_of(module: ModuleType) -> Any:
    """What tells one build of a module from the next."""
    if is_compiled(module) and is_users(module):
        return os.path.getmtime(str(module.__file__))
    package = sys.modules.get(package_of(module), module)
    return vars(package).get("__version__")
