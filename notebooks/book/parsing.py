"""Reading a notebook's parameters. papermill passes lists, tables and `false` as text, and YAML ``5e6`` too."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import yaml

from d2dlib._checks import unknown
from d2dlib.cli import arguments

PARAMETERS_HEADING = "# Parameters\n"  # the first line of the cell that papermill adds


def notebook_parameters(
    namespace: Mapping[str, Any], known: Collection[str], also: Iterable[str] = ()
) -> dict[str, Any]:
    """The `known` names among a notebook's ``globals()``, parsed. Names in `also` are allowed, and left out.

    papermill only warns of a parameter that it does not know, and the run would quietly use the default.
    This raises a ValueError instead.
    """
    allowed = [*known, *also]
    mistaken = [name for name in _names_passed(namespace) if name not in allowed]
    if mistaken:
        raise ValueError(f"unknown parameters {mistaken}: {unknown('parameter', mistaken[0], allowed)}")
    return {name: parse(namespace[name]) for name in known if name in namespace}


def parse(value: Any) -> Any:
    """The value that text stands for, also inside lists and tables. Any other value stays as it is."""
    match value:
        case np.ndarray() | np.generic():
            return parse(value.tolist())
        case Mapping():
            return {key: parse(item) for key, item in value.items()}
        case list() | tuple() | range():
            return [parse(item) for item in value]
        case str() if value.strip().startswith(("[", "{")):
            return parse(_read_yaml(value))
        case str():
            return arguments.value(value)
    return value


def listed(value: Any) -> list[Any]:
    """A list from what may be passed for one: a list, one value, or text such as "10 20" or "[10, 20]"."""
    items = parse(value)
    if not isinstance(items, list):
        items = [items]

    values = []
    for item in items:
        if isinstance(item, str):
            words = item.replace(",", " ").split()
            values += parse(words)
        else:
            values.append(item)
    return values


def _names_passed(namespace: Mapping[str, Any]) -> list[str]:
    """The names that the latest cell of parameters sets. IPython keeps the text of each cell that has run in `In`."""
    for cell in reversed(namespace.get("In", [])):
        if cell.startswith(PARAMETERS_HEADING):
            return re.findall(r"(?m)^(\w+) = ", cell)
    return []


def _read_yaml(text: str) -> Any:
    try:
        return yaml.safe_load(text)
    except yaml.YAMLError:
        raise ValueError(f'cannot read {text!r}: write [10, 20] or {{"beta": [0.1, 0.5]}}') from None
