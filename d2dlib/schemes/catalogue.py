"""The one table of the library's schemes, and of what each can do."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from .. import _checks as check
from .._checks import listing
from ..cell.network import Network
from ..cell.scenario import Scenario
from ..cell.scoring import OBJECTIVES
from . import (
    admm,
    binary,
    centralized,
    distributed,
    greedy,
    joint_power,
    matching,
    matching_power,
    random,
    reuse,
    reuse_discrete,
    wmmse,
)

Scheme = str | Callable[..., Any]  # a name in the catalogue, or a user's function

CONCAVE = ("utility", "sum-rate")  # the objectives for methods that rest on convexity


class Entry(NamedTuple):
    """What a scheme can do."""

    module: ModuleType  # its function has the module's name
    bound_covers: str | None  # the allocations that its upper bound holds for; None if it proves none
    objectives: tuple[str, ...] = tuple(OBJECTIVES)
    any_utility: bool = True  # if not, it has the logarithm built in
    chooses_powers: bool = False
    sends_at_once: bool = False  # if not, its pairs take turns
    most_links: int | None = None  # pairs x channels, past which its search under a utility would not end

    @property
    def function(self) -> Callable[..., Any]:
        """It is looked up on each call, so that a reloaded or patched scheme takes effect."""
        _, _, name = self.module.__name__.rpartition(".")
        return getattr(self.module, name)


CATALOGUE = {
    "centralized": Entry(centralized, "pairs that take turns, at fixed power"),
    "distributed": Entry(distributed, "pairs that take turns on one channel each, at fixed power", objectives=CONCAVE),
    "binary": Entry(binary, "pairs that take turns on whole channels, at fixed power", most_links=20_000),
    "admm": Entry(admm, "pairs that take turns, at fixed power", objectives=CONCAVE, any_utility=False),
    "joint-power": Entry(
        joint_power,
        "pairs that take turns, under this power cap",
        objectives=CONCAVE,
        any_utility=False,
        chooses_powers=True,
    ),
    "matching": Entry(matching, "pairs with one channel each to themselves, at fixed power"),
    "matching-power": Entry(
        matching_power, "pairs with one channel each to themselves, under this power cap", chooses_powers=True
    ),
    "greedy": Entry(greedy, None),
    "random": Entry(random, None),
    "reuse": Entry(
        reuse, "every scheme under this power cap", any_utility=False, chooses_powers=True, sends_at_once=True
    ),
    "reuse-discrete": Entry(
        reuse_discrete,
        "pairs with one channel and one of these power levels each",
        any_utility=False,
        chooses_powers=True,
        sends_at_once=True,
    ),
    "wmmse": Entry(wmmse, None, any_utility=False, chooses_powers=True, sends_at_once=True),
}
SCHEMES = tuple(CATALOGUE)


def function_of(scheme: Scheme) -> Callable[..., Any]:
    """The function behind a scheme's name; a function stands for itself."""
    if callable(scheme):
        return scheme
    check.choice("scheme", scheme, SCHEMES)
    return CATALOGUE[scheme].function


def chooses_powers(scheme: Scheme) -> bool:
    """Whether a scheme is known to choose its pairs' powers. Of a user's own, nothing is known."""
    name = _name_in_catalogue(scheme)
    return name is not None and CATALOGUE[name].chooses_powers


def check_can_solve(scheme: Scheme, cell: Network | Scenario) -> None:
    """Refuse a problem that a scheme of the library cannot solve, before any work is done on it."""
    name = _name_in_catalogue(scheme)
    if name is None:
        return
    entry = CATALOGUE[name]

    if cell.objective not in entry.objectives:
        able = [other for other in SCHEMES if cell.objective in CATALOGUE[other].objectives]
        raise ValueError(
            f"{name} cannot maximise the objective {cell.objective!r}, since its method rests on convexity: "
            f"use one of {listing(able)}"
        )
    if OBJECTIVES[cell.objective].linear:  # the two checks below apply only under a utility
        return

    if not entry.any_utility and not cell.utility.logarithm:
        unable = [other for other in SCHEMES if not CATALOGUE[other].any_utility]
        raise ValueError(
            f"{name} has the logarithm built in, but this utility is another formula: "
            f"use a scheme other than {listing(unable)}"
        )
    links = cell.n_pairs * cell.n_cellular
    if entry.most_links is not None and links > entry.most_links:
        raise ValueError(f"{name} solves at most {entry.most_links:,} pairs x channels, not {links:,}: use centralized")


def _name_in_catalogue(scheme: Scheme) -> str | None:
    """A scheme of the library may be given by its name or as its function. A user's own has no name here."""
    if isinstance(scheme, str):
        check.choice("scheme", scheme, SCHEMES)
        return scheme
    return next((name for name, entry in CATALOGUE.items() if entry.function is scheme), None)
