"""Reading the grid, the schemes and the options of a sweep, and deciding where each name goes."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from .._checks import listing, name_of, unknown, warn
from ..allocation.allocator import SETTINGS, options_of
from ..cell.problem_settings import PROBLEM_SETTINGS
from ..cell.scenario import SCENARIO_PARAMETERS
from ..schemes import ANY_KEYWORD, Scheme, keywords_of
from .measure import COLUMNS
from .task import Job

Schemes = Scheme | Iterable[Scheme] | Mapping[str, Scheme | tuple[Scheme, Mapping[str, Any]]]
Axes = dict[str, list[Any]]  # the values of each name that the grid varies
Variants = dict[str, Job]  # by its label, each scheme with the options that are its alone

TYPO_LIKENESS = 0.8  # from 0 to 1: a name that is this like a known one was probably meant to be it
# Release 0.1.0 had none of these, so a user's scheme may have an option of such a name.
_NEWER_PARAMETERS = (
    *PROBLEM_SETTINGS,
    "max_cellular_power_dbm",
    "channel_widths",
    "rayleigh_by_channel",
    "utility_formula",
)


class Request(NamedTuple):
    """The arguments of `sweep` that decide its table, as they were given."""

    scenario: Any  # or the user's networks
    grid: Mapping[str, Any] | None
    schemes: Schemes
    drops: int | None
    seed: int
    per_user: bool
    options: dict[str, Any]  # with beta


def parameter_names(schemes: Iterable[Scheme], also: tuple[str, ...] = SCENARIO_PARAMETERS) -> list[str]:
    """What can be set or varied for these schemes: the names in `also`, and the keywords of `allocate`."""
    names = [*also, *SETTINGS]
    for scheme in schemes:
        names += options_of(scheme)
    return [name for name in dict.fromkeys(names) if name != "seed"]


def read_axes(grid: Mapping[str, Any] | None) -> Axes:
    """The grid, with a list of Python's own values for each name."""
    if grid is None:
        return {}
    if not isinstance(grid, Mapping):
        raise TypeError(f"grid must be a dict such as {{'n_pairs': [20, 50]}}, got {grid!r}")
    axes = {}
    for name, values in grid.items():
        if name in (*COLUMNS, "scheme", "scoring"):
            raise ValueError(f"the grid cannot vary {name!r}: the table has a column of that name")
        if isinstance(values, str) or not isinstance(values, Iterable):
            values = [values]
        axes[name] = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not axes[name]:
            raise ValueError(f"the grid gives no values for {name!r}")
    return axes


def read_variants(schemes: Schemes, axes: Axes) -> Variants:
    """The schemes, from any of the forms in which `sweep` takes them."""
    variants = {}
    for given_label, entry in _labelled(schemes):
        scheme, own_options = entry if isinstance(entry, tuple) else (entry, {})
        label = name_of(scheme) if given_label is None else str(given_label)
        if label in variants:
            raise ValueError(f"two schemes are called {label!r}: give a dict from labels to schemes")
        fixed_and_varied = sorted(own_options.keys() & axes)
        if fixed_and_varied:
            raise ValueError(f"{label!r} fixes {listing(fixed_and_varied)}, which the grid varies: choose one")
        _check_names(own_options, [scheme], ())  # a scheme's own options cannot change the networks
        variants[label] = {"scheme": scheme, **own_options}
    if not variants:
        raise ValueError("schemes is empty: name at least one")
    return variants


def _labelled(schemes: Any) -> list[tuple[Any, Any]]:
    """Each entry with its label, or with None."""
    if isinstance(schemes, str) or callable(schemes):
        return [(None, schemes)]
    if isinstance(schemes, Mapping):
        return list(schemes.items())
    return [(None, entry) for entry in schemes]


def names_for_networks(axes: Axes, options: dict[str, Any], variants: Variants, of_cell: tuple[str, ...]) -> list[str]:
    """Check the names that are varied or fixed, and return those that change the networks.

    `of_cell` has the parameters that these networks allow a sweep to change.
    """
    names = list(axes | options)
    _check_names(names, [job["scheme"] for job in variants.values()], of_cell)
    for_networks = [name for name in names if name in of_cell and not _goes_to_a_scheme(name, variants)]

    for name, values in axes.items():
        takes_a_list = name == "power_levels_dbm" or (name == "weights" and name in for_networks)
        if takes_a_list and len(values) > 1 and all(isinstance(value, int | float) for value in values):
            warn(f"the grid treats each number in {name} as a separate point: for one point, write [{values}]")
    return for_networks


def _goes_to_a_scheme(name: str, variants: Variants) -> bool:
    """Whether a user's scheme takes this scenario parameter's name for itself. If one could, say where it goes."""
    keywords: set[str] = set()
    for job in variants.values():
        if name not in job:  # a scheme that has its own value for it needs none from the sweep
            keywords.update(keywords_of(job["scheme"]))

    is_newer = name in _NEWER_PARAMETERS
    if name in keywords and is_newer:
        warn(
            f"{name} goes to your scheme, which has an option of that name. The networks keep their own {name}, for "
            "every scheme: set that where you make them, or rename the option"
        )
        return True
    if name in keywords or (ANY_KEYWORD in keywords and is_newer):
        warn(f"{name} goes to the networks, not to your scheme: for that, give (scheme, {{{name!r}: value}})")
    return False


def _check_names(names: Iterable[str], schemes: list[Scheme], of_cell: tuple[str, ...]) -> None:
    """Refuse a name that is neither in `of_cell`, the networks' parameters, nor an option of any of the schemes."""
    known = parameter_names(schemes, of_cell)
    # A sweep of the user's own networks may change only these settings. That of a scenario may change any parameter.
    networks_are_made = of_cell == PROBLEM_SETTINGS
    for name in sorted(set(names) - set(known)):
        if name == "seed":
            raise ValueError("seed names the whole sequence of drops: for more of them, raise drops")
        if name in SCENARIO_PARAMETERS and networks_are_made:
            raise ValueError(
                f"{name} is a parameter of a Scenario, and these networks are already made: set it where you read or "
                f"draw them. Here you can set or vary {', '.join(known)}"
            )
        if ANY_KEYWORD not in known:
            raise ValueError(unknown("parameter", name, known))
        meant = get_close_matches(name, known, n=1, cutoff=TYPO_LIKENESS)
        if meant:
            warn(f"{name!r} reaches only the schemes that take any keyword. Did you mean {meant[0]!r}?")
