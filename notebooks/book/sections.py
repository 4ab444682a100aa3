"""From a section of parameters, as study.toml and papermill give them, to a sweep's table. Nothing here saves one."""

import ast
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import yaml

from d2dlib import SCHEMES, Scenario, sweep
from d2dlib import _checks as check
from d2dlib.sweeps.measure import PER_USER, schema
from d2dlib.sweeps.plan import PAPER_SCORING, parameter_names

DEFAULTS: dict[str, Any] = {
    "radii_m": [20],
    "pair_counts": [25],
    "drops": 20,
    "seed": 0,
    "schemes": ["centralized", "distributed"],
    "settings": {},
    "vary": {},
    "variants": {},
    "columns": [],
}
SETTINGS = parameter_names(SCHEMES)  # scenario parameters, beta and options: each may also stand in a section itself
_AXES = {"d2d_radius_m": "radii_m", "n_pairs": "pair_counts"}


def compute(section: Mapping[str, Any], **how: Any) -> pd.DataFrame:
    """The table of a section, whose keys are those of DEFAULTS and SETTINGS.

    `how` is for `sweep`: `workers`, `scheduler`, `progress` (off by default) and `out`, without which no file is kept.
    """
    for name in section:
        check.choice("parameter", name, [*DEFAULTS, *SETTINGS])
    given = DEFAULTS | {name: parse(value) for name, value in section.items()}
    settings = _settings("settings", given["settings"])
    if twice := settings.keys() & given.keys():
        raise ValueError(f"{check.listing(sorted(twice))} is given both in settings and by itself")
    settings |= {name: value for name, value in given.items() if name not in DEFAULTS}
    variants = {str(k): _settings(f"variant {k!r}", v) for k, v in _mapping("variants", given["variants"]).items()}
    grid, columns = _grid(given, settings, variants), listed(given["columns"])
    for name in columns:
        check.choice("column", name, schema(per_user=True).names[2:])
    how = {"progress": False, "per_user": bool({*columns} & {*PER_USER})} | how

    parts = {}
    for label, changes in (variants or {"": {}}).items():
        own = {name: listed(value) if name in _AXES else [value] for name, value in changes.items() if name in grid}
        fixed = {name: value for name, value in (settings | changes).items() if name not in grid}
        parts[label] = sweep(
            Scenario(), grid | own, schemes_of(given["schemes"]), given["drops"], given["seed"], **how, **fixed
        )
    table = _joined(parts) if variants else parts[""]
    options = {name: value for name, value in ({"beta": 0.5} | settings).items() if name not in grid}
    table.attrs |= {"grid": grid, "options": options, "variants": variants}
    return _compact(table, columns) if columns else table


def schemes_of(schemes: Any) -> Any:
    """What `sweep` takes, from names or from a table such as ``{label: {"scheme": name, option: value}}``."""
    if not isinstance(schemes, Mapping):
        return listed(schemes)
    labelled = {}
    for label, entry in schemes.items():
        options = dict(entry) if isinstance(entry, Mapping) else {"scheme": entry}
        labelled[label] = (options.pop("scheme", label), options)
    return labelled


def parameters(namespace: Mapping[str, Any], known: Iterable[str], also: Iterable[str] = ()) -> dict[str, Any]:
    """The `known` names among a notebook's ``globals()``, parsed. Names in `also` are allowed, and left out.

    papermill only warns of a parameter that it does not know, and the run would quietly use the default. This stops.
    """
    known = list(known)
    allowed = [*known, *also]
    injected = next((cell for cell in namespace.get("In", ()) if cell.startswith("# Parameters\n")), "")
    passed = [ast.unparse(line.targets[0]) for line in ast.parse(injected).body if isinstance(line, ast.Assign)]
    if unknown := [name for name in passed if name not in allowed]:
        raise ValueError(f"unknown parameters {unknown}: {check.unknown('parameter', unknown[0], allowed)}")
    return {name: parse(namespace[name]) for name in known if name in namespace}


def parse(value: Any) -> Any:
    """The value that text stands for: papermill passes lists, tables and `false` as text, and YAML ``5e6`` too."""
    if isinstance(value, Mapping):
        return {key: parse(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [parse(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, str):
        return value
    if value.strip().startswith(("[", "{")):
        try:
            return parse(yaml.safe_load(value))
        except yaml.YAMLError:
            raise ValueError(f'cannot read {value!r}: write [10, 20] or {{"beta": [0.1, 0.5]}}') from None
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return {"true": True, "false": False, "none": None}.get(value.lower(), value)


def listed(value: Any) -> list[Any]:
    """A list from what may be passed for one: a list, one value, or text such as "10 20" or "[10, 20]"."""
    values = parse(value)
    values = values if isinstance(values, list) else [values]
    return [
        one for item in values for one in (parse(item.replace(",", " ").split()) if isinstance(item, str) else [item])
    ]


def _mapping(what: str, value: Any) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"{what} must be a table of names and values, in braces, got {value!r}")
    return dict(value)


def _settings(what: str, value: Any) -> dict[str, Any]:
    for name in (settings := _mapping(what, value)):
        check.choice(f"parameter in {what}", name, SETTINGS)
    return settings


def _grid(given: dict[str, Any], settings: dict[str, Any], variants: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The axes. Where a parameter is given twice, a variant comes before `vary`, and that before the others."""
    vary = {name: listed(values) for name, values in _settings("vary", given["vary"]).items()}
    usual = {name: listed(given[key]) for name, key in _AXES.items()}
    grid = usual | {name: listed(settings[name]) for name in _AXES if name in settings} | vary
    for name in {*grid, *settings}:
        places = {
            "every variant": variants and all(name in changes for changes in variants.values()),
            "vary": name in vary,
            "the settings": name in settings,
            _AXES.get(name, ""): name in _AXES and usual[name] != DEFAULTS[_AXES[name]],
        }
        if len(found := [place for place, has in places.items() if has]) > 1:
            warnings.warn(f"{name} is taken from {found[0]}, not from {' or '.join(found[1:])}", stacklevel=3)
    return grid


def _joined(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The variants' tables as one. If any says what its scores are of, all do."""
    widest = max(parts.values(), key=lambda part: part.shape[1])
    table = pd.concat([part.assign(variant=label) for label, part in parts.items()], ignore_index=True)
    table = table[["variant", *widest.columns]]
    table.attrs = dict(widest.attrs)
    if "scoring" in table:
        table["scoring"] = table["scoring"].fillna(PAPER_SCORING)
        table.attrs["scoring"] = sorted(set(table["scoring"]))
    return table


def _compact(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Only these figures, in single precision and with arrays rounded to three decimals."""
    table = table[[*table.loc[:, :"feasible"].columns, *columns]].copy()
    for name in columns:
        if name in PER_USER:
            table[name] = table[name].map(lambda users: np.float32(users.round(3)), na_action="ignore")
        else:
            table[name] = table[name].astype("float32")
    return table
