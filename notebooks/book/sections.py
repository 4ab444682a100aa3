"""From a section of parameters, as study.toml and papermill give them, to a sweep's table. Nothing here saves one."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import yaml

from d2dlib import SCHEMES, Scenario, sweep
from d2dlib import _checks as check
from d2dlib._checks import listing, unknown, warn
from d2dlib.cli import arguments
from d2dlib.sweeps.measure import COLUMNS, PER_USER
from d2dlib.sweeps.plan import parameter_names
from d2dlib.sweeps.stats import scoring_of

DEFAULTS: dict[str, Any] = {
    "radii_m": [20],
    "pair_counts": [25],
    "drops": 20,
    "seed": 0,
    "schemes": ["centralized", "distributed"],
    "settings": {},
    "vary": {},
    "variants": {},
    "points": [{}],
    "columns": [],
}
SETTINGS = [*parameter_names(SCHEMES), "alpha"]  # each may also stand in a section itself
_AXES = {"d2d_radius_m": "radii_m", "n_pairs": "pair_counts"}


def compute(section: Mapping[str, Any], **how: Any) -> pd.DataFrame:
    """The table of a section, whose keys are those of DEFAULTS and SETTINGS.

    `how` is for `sweep`: `workers`, `scheduler`, `progress` (off by default) and `out`, without which no file is kept.
    """
    given = DEFAULTS | _table("the section", parse(section), [*DEFAULTS, *SETTINGS])
    settings = _table("settings", given["settings"], SETTINGS)
    if twice := settings.keys() & given.keys():
        raise ValueError(f"{listing(sorted(twice))} is given both in settings and by itself")
    settings |= {name: value for name, value in given.items() if name not in DEFAULTS}
    variants = {str(k): _table(f"variant {k!r}", v, SETTINGS) for k, v in _table("variants", given["variants"]).items()}
    grid, columns = _grid(given, settings, variants), listed(given["columns"])
    for name in columns:
        check.choice("column", name, list(COLUMNS)[3:])
    how = {"progress": False, "per_user": bool({*columns} & {*PER_USER})} | how

    parts = []
    for (label, variant), point in product(variants.items() or [("", {})], listed(given["points"])):
        changes = variant | _table("points, which set the grid's axes", point, grid)
        own = {name: listed(value) if name in _AXES else [value] for name, value in changes.items() if name in grid}
        fixed = settings | changes  # in `sweep`, an axis overrides a keyword
        if "alpha" in fixed:
            fixed = dict(utility_formula=alpha_fair(fixed.pop("alpha")), **fixed)
        part = sweep(
            Scenario(), grid | own, schemes_of(given["schemes"]), given["drops"], given["seed"], **how, **fixed
        )
        if variants:
            part.insert(0, "variant", label)
        parts.append(part)
    table = _joined(parts)
    options = {name: value for name, value in ({"beta": 0.5} | settings).items() if name not in grid}
    table.attrs |= {"grid": grid, "options": options, "variants": variants, "points": given["points"]}
    return _compact(table, columns) if columns else table


def alpha_fair(alpha: float) -> Callable[[Any], Any]:
    """A utility formula that is the paper's logarithm at 1, and favours weak users more as `alpha` grows."""
    power = 1 - check.number("alpha", alpha, above=0)

    def formula(rate_mbps: Any) -> Any:
        spare = rate_mbps - 0.3
        return 0.16 + 0.8 * ((spare**power - 1) / power if power else np.log(spare))

    formula.__name__ = f"alpha_fair({alpha})"
    return formula


def schemes_of(schemes: Any) -> Any:
    """What `sweep` takes, from names or from a table such as ``{label: {"scheme": name, option: value}}``."""
    if not isinstance(schemes, Mapping):
        return listed(schemes)
    return {
        label: (entry.pop("scheme", label), entry) if isinstance(entry, dict) else entry
        for label, entry in parse(schemes).items()  # a copy
    }


def parameters(namespace: Mapping[str, Any], known: Collection[str], also: Iterable[str] = ()) -> dict[str, Any]:
    """The `known` names among a notebook's ``globals()``, parsed. Names in `also` are allowed, and left out.

    papermill only warns of a parameter that it does not know, and the run would quietly use the default. This stops.
    """
    allowed = [*known, *also]
    injected = next((cell for cell in namespace.get("In", ()) if cell.startswith("# Parameters\n")), "")
    if strangers := [name for name in re.findall(r"(?m)^(\w+) = ", injected) if name not in allowed]:
        raise ValueError(f"unknown parameters {strangers}: {unknown('parameter', strangers[0], allowed)}")
    return {name: parse(namespace[name]) for name in known if name in namespace}


def parse(value: Any) -> Any:
    """The value that text stands for: papermill passes lists, tables and `false` as text, and YAML ``5e6`` too."""
    match value:
        case np.ndarray() | np.generic():
            return parse(value.tolist())
        case Mapping():
            return {key: parse(item) for key, item in value.items()}
        case list() | tuple() | range():
            return list(map(parse, value))
        case str() if value.strip().startswith(("[", "{")):
            try:
                return parse(yaml.safe_load(value))
            except yaml.YAMLError:
                raise ValueError(f'cannot read {value!r}: write [10, 20] or {{"beta": [0.1, 0.5]}}') from None
        case str():
            return arguments.value(value)
    return value


def listed(value: Any) -> list[Any]:
    """A list from what may be passed for one: a list, one value, or text such as "10 20" or "[10, 20]"."""
    values = parse(value)
    values = values if isinstance(values, list) else [values]
    return [
        one for item in values for one in (parse(item.replace(",", " ").split()) if isinstance(item, str) else [item])
    ]


def _table(what: str, value: Any, known: Collection[str] = ()) -> dict[Any, Any]:
    """A copy of a table. If some names are `known`, it may hold no others."""
    if not isinstance(value, Mapping):
        raise ValueError(f"{what} must be a table of names and values, in braces, got {value!r}")
    for name in value if known else ():
        check.choice(f"parameter in {what}", name, known)
    return dict(value)


def _grid(given: dict[str, Any], settings: dict[str, Any], variants: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The axes. Where a parameter is given twice, a variant comes before `vary`, and that before the others."""
    vary = {name: listed(values) for name, values in _table("vary", given["vary"]).items()}
    grid = {name: listed(settings.get(name, given[key])) for name, key in _AXES.items()} | vary
    for name in {*grid, *settings}:
        key = _AXES.get(name, "")
        places = {
            "every variant": variants and all(name in changes for changes in variants.values()),
            "vary": name in vary,
            "the settings": name in settings,
            key: key and listed(given[key]) != DEFAULTS[key],
        }
        if len(found := [place for place, has in places.items() if has]) > 1:
            warn(f"{name} is taken from {found[0]}, not from {' or '.join(found[1:])}")
    return grid


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Several tables as one. If any says what its scores are of, all do."""
    widest = max(parts, key=lambda part: part.shape[1])
    table = pd.concat(parts, ignore_index=True)[widest.columns]
    table.attrs = widest.attrs
    if "scoring" in table:
        table["scoring"] = scoring_of(table)
        table.attrs["scoring"] = sorted(set(table["scoring"]))
    return table


def _compact(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Only these figures, in single precision and with arrays rounded to three decimals."""
    kept = table.loc[:, :"feasible"].copy()
    for name in columns:
        if name in PER_USER:
            kept[name] = table[name].map(lambda users: np.float32(users.round(3)), na_action="ignore")
        else:
            kept[name] = table[name].astype("float32")
    return kept
