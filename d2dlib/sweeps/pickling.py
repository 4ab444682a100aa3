"""Pickling a value for a worker, with all of the user's code inside it as that is now in memory.

cloudpickle follows a function through its defaults, closure and globals. An installed package goes by its name, and
what a function reads from files is not seen.

A "recipe" is what pickle asks of `reducer_override`: a function that makes the value, its arguments, and any state.
"""

import dis
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from io import BytesIO
from threading import Lock
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

_CachedFunction: Any = type(cache(len))
_REGISTRY = Lock()  # cloudpickle has one list of the modules that go by value
_PYTHONS_OWN_NAMES = {"__builtins__", "__loader__", "__spec__", "__warningregistry__"}
_PLACE_NAMES = ("__package__", "__path__", "__file__")  # where a module is, for the code that asks
# What a task holds without a user's code in it comes from these packages.
_OUR_PACKAGES = {"d2dlib", "numpy", "pandas", "pyarrow", "cloudpickle", *sys.stdlib_module_names}


def pack(value: Any) -> tuple[bytes, bool]:
    """A pickle of `value`, and whether any code but d2dlib's is in it."""
    file = BytesIO()
    packer = Packer(file)
    try:
        packer.dump(value)
    except Exception as error:
        raise TypeError(f"your function or network cannot be sent to a worker ({error}): use workers=1") from error
    return file.getvalue(), packer.has_users_code


class _Call:
    """Unpickled, it is the result of a call. However often one pickle holds it, the call is made once."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.recipe = (function, arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe


class Packer(cloudpickle.Pickler):
    """Sends the user's modules by value, since a worker may find others on disk, or none."""

    def __init__(self, file: BytesIO) -> None:
        super().__init__(file)
        self.has_users_code = False
        self._new_modules: dict[ModuleType, _Call] = {}

    def reducer_override(self, value: Any) -> Any:
        """The recipe for a value. pickle calls this, and `has_users_code` is set along the way."""
        home = home_of(value)
        by_value = _goes_by_value(home)
        if home is not None and (is_users(home) or package_of(home) not in _OUR_PACKAGES):
            self.has_users_code = True

        if by_value and value is home:
            names = {name: member for name, member in vars(home).items() if name not in _PYTHONS_OWN_NAMES}
            return _make_importable, (self._new_module(home),), names
        if isinstance(value, _CachedFunction) and (by_value or value.__module__ == "__main__"):
            return cache, (value.__wrapped__,)  # or only its name would travel

        with _REGISTRY, _registered(home, by_value):
            recipe = super().reducer_override(value)
        if not is_definition(value, recipe):
            return recipe
        self.has_users_code = True
        if isinstance(value, type):
            return _as_new_class(value, recipe)
        return self._within_its_module(value, recipe)

    def _new_module(self, module: ModuleType) -> _Call:
        """The worker's one copy of a user's module, empty at first."""
        if module not in self._new_modules:
            place = {name: vars(module)[name] for name in _PLACE_NAMES if name in vars(module)}
            self._new_modules[module] = _Call(_empty_module, module.__name__, place)
        return self._new_modules[module]

    def _within_its_module(self, function: FunctionType, recipe: Any) -> Any:
        """cloudpickle gives a function globals of its own. It must share its module's, to see what is set there."""
        make, (code, scope, *other_arguments), *state = recipe
        module = sys.modules.get(function.__globals__.get("__name__", ""))
        if module is not None and _goes_by_value(module) and vars(module) is function.__globals__:
            scope = _Call(vars, self._new_module(module))
        imported = list(_imports(function.__code__, function.__globals__))
        return _after_imports, (imported, make, (code, scope, *other_arguments)), *state


def _as_new_class(cls: type, recipe: Any) -> Any:
    """A class's recipe without cloudpickle's tracking name, so that a worker builds the class anew.

    Under that name, a worker would update its earlier copy, and keep any method that has since been deleted.
    """
    if issubclass(cls, Warning):  # it comes back with a warning, and must then be the user's own class again
        return recipe
    make, (*definition, _tracking_name, extra), *state = recipe
    return make, (*definition, None, extra), *state


@contextmanager
def _registered(module: Any, by_value: bool) -> Iterator[None]:
    """Have cloudpickle send a module's code by value, and leave its list as the user had it."""
    if not by_value or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _imports(code: CodeType, scope: dict[str, Any]) -> Iterator[ModuleType]:
    """The modules that a function's body imports. cloudpickle does not follow those imports, so we run them."""
    # EXTENDED_ARG is only a prefix of the next step, and would stand between an import and its arguments.
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for position, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, members = steps[position - 2 : position]  # the two steps before it load its arguments
            with suppress(ImportError):  # the import may be optional, or in a branch that never runs
                yield __import__(step.argval, scope, None, members.argval, level.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant, scope)


def _empty_module(name: str, place: dict[str, Any]) -> ModuleType:
    """On a worker: a new module that knows only its name and where its file is."""
    module = ModuleType(name)
    vars(module).update(place)
    return module


def _make_importable(module: ModuleType) -> ModuleType:
    """On a worker: put a module where an import statement finds it, in place of any older copy."""
    sys.modules[module.__name__] = module
    return module


def _after_imports(_imported: list[ModuleType], make: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """On a worker: make a function, now that the modules which it imports have been unpickled."""
    return make(*arguments)


def is_definition(value: Any, recipe: Any) -> bool:
    """Whether a recipe builds a function or a class anew. One that only names it has no state."""
    if not isinstance(value, type | FunctionType) or recipe is NotImplemented:
        return False
    _make, _arguments, *state = recipe
    return bool(state)


def home_of(value: Any) -> Any:
    """The module that defines a value, or None. A module is its own home."""
    if isinstance(value, ModuleType):
        return value
    return sys.modules.get(getattr(value, "__module__", ""))


def package_of(module: ModuleType) -> str:
    """The name of the outermost package that a module is in."""
    return module.__name__.partition(".")[0]


def is_compiled(module: ModuleType) -> bool:
    """Whether a module is machine code, which cannot be pickled."""
    return str(vars(module).get("__file__")).endswith((".so", ".pyd"))


@cache
def is_users(module: Any) -> bool:
    """Whether a module has a file or a folder that is not d2dlib's, Python's or an installed package's."""
    folders = getattr(module, "__path__", ())
    place = getattr(module, "__file__", None) or next(iter(folders), None)  # a package with no __init__.py has no file
    if not place or package_of(module) in ("d2dlib", "__main__"):  # cloudpickle itself sends __main__'s code by value
        return False
    is_installed = re.search("(site|dist)-packages", place)
    is_pythons = place.startswith(os.path.dirname(os.__file__) + os.sep)  # the standard library is where `os` is
    return not (is_installed or is_pythons)


def _goes_by_value(module: Any) -> bool:
    """Whether a module's code itself is sent to a worker, and not only its name."""
    return is_users(module) and not is_compiled(module)
