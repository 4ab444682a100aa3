"""The schemes, one function to a file, each from a network to shares."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from inspect import signature
from typing import Any

from .. import _checks as check

Scheme = str | Callable[..., Any]

# Each scheme, and the allocations that its upper bound holds for.
BOUND_COVERS = {
    "centralized": "pairs that take turns, at fixed power",
    "distributed": "pairs that take turns on one channel each, at fixed power",
    "binary": "pairs that take turns on whole channels, at fixed power",
    "admm": "pairs that take turns, at fixed power",
    "joint-power": "pairs that take turns, under this power cap",
    "matching": "pairs with one channel each to themselves, at fixed power",
    "matching-power": "pairs with one channel each to themselves, under this power cap",
    "greedy": None,
    "random": None,
    "reuse": "every scheme under this power cap",
    "reuse-discrete": "one channel and one of these levels a pair",
    "wmmse": None,
}
SCHEMES = tuple(BOUND_COVERS)
NEED_THE_LOGARITHM = ("admm", "joint-power", "reuse", "reuse-discrete", "wmmse")


def function_of(scheme: Scheme) -> Callable[..., Any]:
    """The function behind a scheme's name; a function stands for itself."""
    if callable(scheme):
        return scheme
    check.choice("scheme", scheme, SCHEMES)
    name = scheme.replace("-", "_")
    return getattr(import_module(f"{__name__}.{name}"), name)


def name_of(scheme: Scheme) -> str:
    """What results call a scheme."""
    if isinstance(scheme, str):
        return scheme
    inner = getattr(scheme, "func", scheme)  # of a functools.partial
    return getattr(inner, "__name__", type(inner).__name__)


def keywords_of(scheme: Scheme) -> tuple[str, ...]:
    """The names that a scheme takes after the network; "**" stands for any name."""
    return _built_in_keywords(scheme) if isinstance(scheme, str) else _keywords(scheme)


def takes(scheme: Scheme, keyword: str) -> bool:
    """Whether a scheme accepts this keyword."""
    keywords = keywords_of(scheme)
    return keyword in keywords or "**" in keywords


def _keywords(scheme: Scheme) -> tuple[str, ...]:
    _, *parameters = signature(function_of(scheme)).parameters.values()
    return tuple("**" if p.kind is p.VAR_KEYWORD else p.name for p in parameters if p.kind is not p.VAR_POSITIONAL)


_built_in_keywords = cache(_keywords)

for _name in SCHEMES:  # all load now, so that none comes from a file that has been edited since
    function_of(_name)
