"""The schemes, one function to a file, each from a network to shares."""

import inspect
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

from .. import _checks as check

Scheme = str | Callable[..., Any]

SCHEMES = (
    "centralized",
    "distributed",
    "binary",
    "admm",
    "joint-power",
    "matching",
    "matching-power",
    "greedy",
    "random",
    "reuse",
    "reuse-discrete",
    "wmmse",
)
# All load now, while the files are those that `_source` has digested.
_MODULES = {name: import_module(f"{__name__}.{name.replace('-', '_')}") for name in SCHEMES}


def function_of(scheme: Scheme) -> Callable[..., Any]:
    """The function behind a scheme's name; a function stands for itself."""
    if callable(scheme):
        return scheme
    check.choice("scheme", scheme, SCHEMES)
    return getattr(_MODULES[scheme], scheme.replace("-", "_"))


def name_of(scheme: Scheme) -> str:
    """What results call a scheme."""
    if isinstance(scheme, str):
        return scheme
    inner = getattr(scheme, "func", scheme)  # of a functools.partial
    return getattr(inner, "__name__", type(inner).__name__)


def keywords_of(scheme: Scheme) -> tuple[str, ...]:
    """The names that a scheme takes after the network; "**" stands for any name."""
    return _built_in_keywords(scheme) if isinstance(scheme, str) else _keywords(function_of(scheme))


def takes(scheme: Scheme, keyword: str) -> bool:
    """Whether a scheme accepts this keyword."""
    keywords = keywords_of(scheme)
    return keyword in keywords or "**" in keywords


@cache
def _built_in_keywords(name: str) -> tuple[str, ...]:
    return _keywords(function_of(name))


def _keywords(function: Callable[..., Any]) -> tuple[str, ...]:
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return tuple("**" if p.kind is p.VAR_KEYWORD else p.name for p in parameters if p.kind is not p.VAR_POSITIONAL)
