"""From a section of parameters, as study.toml and papermill give them, to a sweep's table. Nothing here saves one."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d2dlib import SCHEMES, Scenario, sweep, utility
from d2dlib import _checks as check
from d2dlib._checks import listing, warn
from d2dlib._extensions.alpha_fair import AlphaFair
from d2dlib.allocation.allocator import DEFAULT_BETA
from d2dlib.cell.scenario import SCENARIO_PARAMETERS
from d2dlib.sweeps.measure import COLUMNS, PER_USER
from d2dlib.sweeps.plan import parameter_names
from d2dlib.sweeps.stats import scoring_of

from .parsing import listed, parse

Settings = dict[str, Any]  # scenario parameters, beta and options of schemes, by name

# A section's own keys. The parameters cell of sweep.ipynb explains each.
DEFAULTS: dict[str, Any] = {
    "radii_m": [parse(f"{Scenario.d2d_radius_m:.15g}")],  # so that tables print 20, not 20.0
    "pair_counts": [Scenario.n_pairs],
    "drops": 20,
    "seed": 0,
    "schemes": ["centralized", "distributed"],
    "settings": {},
    "vary": {},
    "variants": {},
    "points": [{}],
    "columns": [],
    "kilobits": False,
}
SETTINGS = [*parameter_names(SCHEMES), "alpha"]  # each may stand in "settings", or in the section itself
AXES = {"d2d_radius_m": "radii_m", "n_pairs": "pair_counts"}  # of every grid, each with the key that lists its values
FIGURE_COLUMNS = [name for name in COLUMNS if name not in ("drop", "feasible", "repaired")]
KILOBITS_PER_MEGABIT = 1000
ARRAY_DECIMALS = 3  # finer than a figure can show, and the stored tables stay small


class Section(NamedTuple):
    """A section that has been checked, with its defaults filled in."""

    grid: dict[str, list[Any]]  # the values on each axis
    settings: Settings  # for the whole grid
    variants: dict[str, Settings]  # by label; the grid is run once for each
    points: list[Settings]  # changes to the axes; each is run in each variant
    schemes: Any  # as `sweep` takes them
    drops: int
    seed: int
    columns: list[str]  # the figures to keep, or none for all


def compute(section: Mapping[str, Any], **how: Any) -> pd.DataFrame:
    """The table of a section, whose keys are those of DEFAULTS and SETTINGS. Any other key is a ValueError.

    `how` is for `sweep`: `workers`, `scheduler`, `progress` (off by default) and `out`, without which no file is kept.
    """
    checked = _read(section)
    how = {"progress": False, "per_user": needs_arrays(section)} | how

    if checked.variants:
        parts = []
        for label, variant in checked.variants.items():
            for point in checked.points:
                part = _sweep(checked, variant | point, how)
                part.insert(0, "variant", label)
                parts.append(part)
    else:
        parts = [_sweep(checked, point, how) for point in checked.points]

    table = _joined(parts)
    table.attrs |= _record(checked)
    if checked.columns:
        return _compact(table, checked.columns)
    return table


def needs_arrays(section: Mapping[str, Any]) -> bool:
    """Whether a section keeps a column that has a value for each user."""
    return any(name in PER_USER for name in listed(section.get("columns", [])))


def varied(section: Mapping[str, Any]) -> set[str]:
    """The parameters for which a section lists values of its own, in place of one that could be set."""
    given = DEFAULTS | parse(section)
    names = set(given["vary"])
    for name, key in AXES.items():
        if len(listed(given[key])) > 1:
            names.add(name)
    for point in listed(given["points"]):
        names.update(point)
    return names


def alpha_fair(alpha: float) -> Callable[[Any], Any]:
    """A utility formula that is the paper's logarithm at 1, and favours weak users more as `alpha` grows."""
    check.number("alpha", alpha, above=0)
    return AlphaFair(alpha, utility.OFFSET, utility.SCALE, utility.MIN_RATE_MBPS)


# Reading a section


def _read(section: Mapping[str, Any]) -> Section:
    """Check a section, and fill in its defaults."""
    given = DEFAULTS | _mapping("the section", parse(section), [*DEFAULTS, *SETTINGS])
    settings = _settings(given)
    if check.flag("kilobits", given["kilobits"]):
        settings |= _utility_in_kilobits(settings)

    variants = {}
    for label, changes in _mapping("variants", given["variants"]).items():
        variants[str(label)] = _mapping(f"variant {label!r}", changes, SETTINGS)

    grid = _grid(given, settings, variants)
    points = [_mapping("points, which set the grid's axes", point, grid) for point in listed(given["points"])]

    columns = listed(given["columns"])
    for name in columns:
        check.choice("column", name, FIGURE_COLUMNS)

    return Section(
        grid=grid,
        settings={"beta": DEFAULT_BETA} | settings,
        variants=variants,
        points=points,
        schemes=_schemes(given["schemes"]),
        drops=given["drops"],
        seed=given["seed"],
        columns=columns,
    )


def _mapping(what: str, value: Any, known: Collection[str] | None = None) -> dict[Any, Any]:
    """A copy of a table of names and values. If some names are `known`, it may hold no others."""
    if not isinstance(value, Mapping):
        raise ValueError(f"{what} must be a table of names and values, in braces, got {value!r}")
    if known is not None:
        for name in value:
            check.choice(f"parameter in {what}", name, known)
    return dict(value)


def _settings(given: dict[str, Any]) -> Settings:
    """All of a section's settings: those under the key "settings", and those that stand by themselves."""
    grouped = _mapping("settings", given["settings"], SETTINGS)
    by_themselves = {name: value for name, value in given.items() if name not in DEFAULTS}
    twice = grouped.keys() & by_themselves.keys()
    if twice:
        raise ValueError(f"{listing(sorted(twice))} is given both in settings and by itself")
    return grouped | by_themselves


def _utility_in_kilobits(settings: Settings) -> Settings:
    """The constants of the utility that reads its rate in kbit/s: U(1000 r), as a logarithm of r in Mbit/s."""
    # The axes are left out, since they may hold lists and do not change the utility.
    scenario = Scenario(**{name: settings[name] for name in SCENARIO_PARAMETERS if name in settings.keys() - AXES})
    if scenario.utility_formula is not None or scenario.utility.logarithm is None:
        warn("kilobits is ignored: only the paper's logarithm can be read in another unit")
        return {}
    return {
        "min_rate_mbps": scenario.min_rate_mbps / KILOBITS_PER_MEGABIT,
        "outage_rate_mbps": scenario.outage_rate_mbps / KILOBITS_PER_MEGABIT,
        "utility_offset": scenario.utility_offset + scenario.utility_scale * math.log(KILOBITS_PER_MEGABIT),
    }


def _grid(given: dict[str, Any], settings: Settings, variants: dict[str, Settings]) -> dict[str, list[Any]]:
    """The values on each axis: first the radius and the number of pairs, then what `vary` adds."""
    grid = {}
    for name, key in AXES.items():
        grid[name] = listed(settings.get(name, given[key]))
    for name, values in _mapping("vary", given["vary"]).items():
        grid[name] = listed(values)

    for name in grid | settings:
        places = _places_that_set(name, given, settings, variants)
        if len(places) > 1:
            warn(f"{name} is taken from {places[0]}, not from {' or '.join(places[1:])}")
    return grid


def _places_that_set(name: str, given: dict[str, Any], settings: Settings, variants: dict[str, Settings]) -> list[str]:
    """Where a section gives a parameter. The first place overrides the others."""
    places = []
    if variants and all(name in changes for changes in variants.values()):
        places.append("every variant")
    if name in given["vary"]:
        places.append("vary")
    if name in settings:
        places.append("the settings")
    if name in AXES:
        key = AXES[name]
        if listed(given[key]) != DEFAULTS[key]:
            places.append(key)
    return places


def _schemes(schemes: Any) -> Any:
    """What `sweep` takes, from names or from a table such as ``{label: {"scheme": name, option: value}}``."""
    if not isinstance(schemes, Mapping):
        return listed(schemes)

    by_label = dict(schemes)
    for label, entry in schemes.items():
        if isinstance(entry, dict):
            options = dict(entry)
            scheme = options.pop("scheme", label)
            by_label[label] = (scheme, options)
    return by_label


# Making its table


def _sweep(section: Section, changes: Settings, how: dict[str, Any]) -> pd.DataFrame:
    """The section's grid with the changes of one variant and point."""
    grid = dict(section.grid)
    for name, value in changes.items():
        if name in AXES:
            grid[name] = listed(value)
        elif name in grid:
            grid[name] = [value]

    settings = section.settings | changes  # in `sweep`, an axis overrides a keyword
    if "alpha" in settings:
        formula = alpha_fair(settings.pop("alpha"))
        settings = dict(utility_formula=formula, **settings)  # raises if there is a formula already
    return sweep(Scenario(), grid, section.schemes, section.drops, section.seed, **how, **settings)


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Several tables as one. If any says what its scores are of, all do."""
    # Only some parts may have a column such as "scoring", so the one with most columns sets their order.
    widest = max(parts, key=lambda part: len(part.columns))
    table = pd.concat(parts, ignore_index=True)
    others = table.columns.difference(widest.columns, sort=False)
    table = table[[*widest.columns, *others]]
    table.attrs = widest.attrs
    if "scoring" in table:
        table["scoring"] = scoring_of(table)
        table.attrs["scoring"] = sorted(set(table["scoring"]))
    return table


def _record(section: Section) -> dict[str, Any]:
    """The ``attrs`` that describe the whole table, where those of a part describe one variant and point."""
    options = {name: value for name, value in section.settings.items() if name not in section.grid}
    return {"grid": section.grid, "options": options, "variants": section.variants, "points": section.points}


def _compact(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A smaller table to store: the columns that label the rows, and these `columns` in single precision."""
    kept = table.loc[:, :"feasible"].copy()  # a sweep puts the labels first, and "feasible" is the last of them
    for name in columns:
        if name in PER_USER:
            kept[name] = table[name].map(_compact_array, na_action="ignore")
        else:
            kept[name] = table[name].astype("float32")
    return kept


def _compact_array(values: np.ndarray) -> np.ndarray:
    return values.round(ARRAY_DECIMALS).astype("float32")
