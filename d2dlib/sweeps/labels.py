"""How values appear in a sweep's table and in its record."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from .._checks import changed_fields, name_of
from ..cell.scoring import label_of
from ..utility import Utility
from .hashing import digest

PAPER_SCORING = label_of("utility")


def plain(value: Any) -> Any:
    """`value` as JSON can hold it; a function goes by its name."""
    match value:
        case np.ndarray() | np.generic():
            return value.tolist()
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case str() | int() | float() | None:
            return value
    return name_of(value) if callable(value) else repr(value)


def axis_labels(name: str, values: list[Any]) -> pa.Array:
    """A swept column's values: as they are if they are of one plain type, and otherwise as text."""
    plain_values = plain(values)
    labels = []
    for value, label in zip(values, plain_values, strict=True):
        has_namesake = callable(value) and plain_values.count(label) > 1
        labels.append(_name_and_digest(value) if has_namesake else label)
    if any(labels.count(label) > 1 for label in labels):
        raise ValueError(f"the grid repeats a value for {name!r}: {labels}")

    types = {type(label) for label in labels if label is not None}
    if types in ({bool}, {int}, {float}, {int, float}, {str}):
        return pa.array(labels)
    return pa.array([str(label) for label in labels])


def scoring_label(examples: list[Any], changes: dict[str, Any]) -> str:
    """What the scores are of, once `changes` are made to these scenarios or networks."""
    labels = set()  # the examples stand for all of a sweep's drops, so they must agree on one
    for example in examples:
        objective = changes.get("objective", example.objective)
        is_weighted = changes.get("weights", example.weights) is not None
        labels.add(label_of(objective, is_weighted) + _utility_suffix(example.utility))
    if len(labels) > 1:
        first, second, *_ = sorted(labels)
        raise ValueError(
            f"some networks are scored by {first} and others by {second}, which cannot be averaged: "
            "sweep them separately, or give them one objective, weights and utility"
        )
    return labels.pop() if labels else PAPER_SCORING


def _utility_suffix(utility: Utility) -> str:
    """What sets a utility apart from the paper's, in brackets."""
    differences = []
    for name, value in changed_fields(utility).items():
        differences.append(_name_and_digest(value) if callable(value) else f"{name} {value}")
    return f" [{', '.join(differences)}]" if differences else ""


def _name_and_digest(function: Any) -> str:
    """The digest tells a function from others of its name."""
    return f"{name_of(function)} #{digest(function)[:6]}"
