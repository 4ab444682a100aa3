"""From the arguments of `sweep` to its jobs, with every name checked before any work starts."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from itertools import product, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from .. import _checks as check
from .._checks import changed_fields, listing, name_of, unknown, warn
from .._source import paper_digests
from ..allocation.allocator import CHECKER_OPTIONS, repairs
from ..cell.problem_settings import PROBLEM_SETTINGS
from ..cell.scenario import SCENARIO_PARAMETERS, Scenario
from ..cell.scoring import label_of
from ..schemes import Scheme, check_can_solve, keywords_of
from ..utility import InfeasibleDropError, Utility
from . import library
from .measure import COLUMNS, FIGURES, plain
from .parcel import digest
from .sources import Job, Task, as_sequence, survey

Schemes = Scheme | Iterable[Scheme] | Mapping[str, Scheme | tuple[Scheme, Mapping[str, Any]]]

NETWORK_PARAMETERS = PROBLEM_SETTINGS
ALLOCATE_SETTINGS = ("beta", "gain_error_db", "backoff_db")
PAPER_SCORING = label_of("utility")
# Release 0.1.0 had none of these, so an own scheme may have an option of such a name.
_NEWER = (*NETWORK_PARAMETERS, "max_cellular_power_dbm", "channel_widths", "rayleigh_by_channel", "utility_formula")


class Plan:
    """A checked sweep.

    Attributes
    ----------
    folder
        Where the finished chunks are stored.
    tasks
        All drops of the jobs that share their networks. Points that differ only in what a scheme ignores share its job.
    cells
        For each point and scheme, the labels of its rows and the key of the job that fills them.
    examples, content
        The scenario, or a network of each kind; and what digests a range of the user's own networks.
    edited
        Whether d2dlib has been reloaded or patched since it was imported.
    schema, attrs
        The table's.
    """

    def __init__(
        self, names: set[str], folder: Path, scenario: Any, grid: Mapping[str, Any] | None, schemes: Schemes,
        drops: int | None, seed: int, per_user: bool, beta: Any, options: dict[str, Any],
    ) -> None:  # fmt: skip
        self.folder = folder
        seed, options = check.count("seed", seed), {"beta": beta, **options}
        axes, drawn = _axes(grid), isinstance(scenario, Scenario)
        variants = _variants(schemes, axes)
        settable = _settable(axes, options, variants, SCENARIO_PARAMETERS if drawn else NETWORK_PARAMETERS)
        origin = scenario if drawn else as_sequence(scenario)
        self.drops = drops = (100 if drawn else len(origin)) if drops is None else check.count("drops", drops, least=1)
        self.examples, self.content = survey(origin, drops, names)
        if "beta" in axes and not any(getattr(one, "has_cellular_users", True) for one in self.examples):
            warn("beta changes nothing: these networks have no cellular users")

        code = library.running()
        self.edited = code != library.imported()
        self.tasks: dict[str, Task] = {}
        self.cells: list[tuple[dict[str, Any], str]] = []
        measured = COLUMNS if check.flag("per_user", per_user) else FIGURES
        labels, scorings, repaired = {name: _labels(name, values) for name, values in axes.items()}, set(), False
        for point, named in zip(_points(axes), _points(labels), strict=True):
            point = options | point
            changes = {name: point.pop(name) for name in settable}
            examples = list(_changed(self.examples, changes))
            task = Task(examples[0] if drawn else origin, changes, seed, range(drops), {}, measured)
            shared = digest((code, examples if drawn else changes, seed, per_user))
            jobs = self.tasks.setdefault(shared, task).jobs
            scorings.add(scoring := _scoring(examples if drawn else self.examples, changes))
            for label, own in variants.items():
                job = _job(own, point, examples)
                jobs[key := digest((shared, sorted(job.items())))] = job
                self.cells.append((named | {"scheme": label, "scoring": scoring}, key))
                repaired |= repairs(job["scheme"], job)

        self.attrs = plain(
            {
                "scenario": {name: getattr(scenario, name) for name in SCENARIO_PARAMETERS} if drawn else None,
                "grid": axes,
                "schemes": variants,
                "options": {name: value for name, value in options.items() if name not in axes},
                "drops": drops,
                "seed": seed,
                "versions": library.VERSIONS,
                "paper": paper_digests() if self.edited else library.PAPER,  # an edit on disk alone made none of it
            }
        )
        if not drawn:
            self.attrs["networks"] = {"count": len(origin), "digest": self.content(range(drops))}
        columns = {name: values.type for name, values in labels.items()}
        columns |= dict.fromkeys(("drop", "scheme", "scoring"), pa.string()) | measured
        if scorings == {PAPER_SCORING}:
            del columns["scoring"]
        else:
            self.attrs["scoring"] = sorted(scorings)
        if not repaired:
            del columns["repaired"]
        self.schema = pa.schema(columns)


def parameter_names(schemes: Iterable[Scheme], also: tuple[str, ...] = SCENARIO_PARAMETERS) -> list[str]:
    """What can be set or varied for these schemes."""
    options = (name for one in schemes for name in keywords_of(one) + CHECKER_OPTIONS * callable(one))
    return [name for name in dict.fromkeys((*also, *ALLOCATE_SETTINGS, *options)) if name != "seed"]


def _scoring(examples: list[Any], changes: dict[str, Any]) -> str:
    """What the scores at one point are of."""
    first, *others = sorted(
        {
            label_of(changes.get("objective", one.objective), changes.get("weights", one.weights) is not None)
            + _of_utility(one.utility)
            for one in examples
        }
    ) or [PAPER_SCORING]
    if others:
        raise ValueError(
            f"some networks are scored by {first} and others by {others[0]}, which cannot be averaged: "
            "sweep them apart, or give them one objective, weights and utility"
        )
    return first


def _of_utility(utility: Utility) -> str:
    """What sets a utility apart from the paper's."""
    changed = changed_fields(utility).items()
    parts = ", ".join(_marked(value) if callable(value) else f"{name} {value}" for name, value in changed)
    return parts and f" [{parts}]"


def _marked(function: Any) -> str:
    """A function's name, and a digest that tells it from others of that name."""
    return f"{name_of(function)} #{digest(function)[:6]}"


def _settable(
    axes: dict[str, Any], options: dict[str, Any], variants: dict[str, Job], of_cell: tuple[str, ...]
) -> list[str]:
    """Check the names that are varied or fixed, and return those that change the networks."""
    _check_names(axes | options, [job["scheme"] for job in variants.values()], of_cell)
    settable = [name for name in axes | options if name in of_cell and not _is_an_option(name, variants)]
    for name, values in axes.items():
        takes_a_list = name == "power_levels_dbm" or (name == "weights" and name in settable)
        if takes_a_list and len(values) > 1 and all(isinstance(value, int | float) for value in values):
            warn(f"the grid makes a point of each number in {name}: for one point, write [{values}]")
    return settable


def _is_an_option(name: str, variants: dict[str, Job]) -> bool:
    """Whether an own scheme takes this scenario parameter's name for itself. If one could, say where it goes."""
    keywords = {key for job in variants.values() if name not in job for key in keywords_of(job["scheme"])}
    if name in keywords and name in _NEWER:
        warn(
            f"{name} goes to your scheme, which has an option of that name. The networks keep their own {name}, for "
            "every scheme: set that where you make them, or rename the option"
        )
        return True
    if name in keywords or ("**" in keywords and name in _NEWER):
        warn(f"{name} goes to the networks, not to your scheme: for that, give (scheme, {{{name!r}: value}})")
    return False


def _changed(examples: list[Any], changes: dict[str, Any]) -> Iterator[Any]:
    """The examples at one point, which checks its values."""
    for example in examples:
        with suppress(InfeasibleDropError):
            yield replace(example, **changes) if changes else example


def _job(own: Job, point: dict[str, Any], examples: list[Any]) -> Job:
    """A scheme with what it takes of a point. A list of the wrong length, or too much for `binary`, is refused now."""
    known = parameter_names([own["scheme"]], ())
    job = {name: value for name, value in point.items() if name in known or "**" in known} | own
    for one in examples:
        check.one_each("beta", job["beta"], one.n_cellular, "cellular user", infinite=True)
        for name in NETWORK_PARAMETERS[1:]:
            if (values := getattr(one, name)) is not None:
                size, owner = (one.n_pairs, "pair") if name == "weights" else (one.n_cellular, "cellular user")
                check.one_each(name, values, size, owner, infinite=True, signed=True)
        check_can_solve(job["scheme"], one)
    return job


def _points(axes: dict[str, Any]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def _axes(grid: Mapping[str, Any] | None) -> dict[str, list[Any]]:
    if grid is not None and not isinstance(grid, Mapping):
        raise TypeError(f"grid must be a dict such as {{'n_pairs': [20, 50]}}, got {grid!r}")
    axes = {}
    for name, values in (grid or {}).items():
        if name in (*COLUMNS, "scheme", "scoring"):
            raise ValueError(f"the grid cannot vary {name!r}: the table has a column of that name")
        several = isinstance(values, Iterable) and not isinstance(values, str)
        axes[name] = [v.item() if isinstance(v, np.generic) else v for v in (values if several else [values])]
        if not axes[name]:
            raise ValueError(f"the grid gives no values for {name!r}")
    return axes


def _variants(schemes: Schemes, axes: dict[str, Any]) -> dict[str, Job]:
    """Each scheme by its label, with the options that are its alone."""
    entries: Any = [schemes] if isinstance(schemes, str) or callable(schemes) else schemes
    variants = {}
    for label, entry in entries.items() if isinstance(entries, Mapping) else zip(repeat(None), entries):
        scheme, own = entry if isinstance(entry, tuple) else (entry, {})
        label = name_of(scheme) if label is None else str(label)
        if label in variants:
            raise ValueError(f"two schemes are called {label!r}: give a dict from labels to schemes")
        if both := own.keys() & axes:
            raise ValueError(f"{label!r} fixes {listing(sorted(both))}, which the grid varies: choose one")
        _check_names(own, [scheme], ())
        variants[label] = {"scheme": scheme, **own}
    if not variants:
        raise ValueError("schemes is empty: name at least one")
    return variants


def _check_names(names: Iterable[str], schemes: list[Scheme], also: tuple[str, ...]) -> None:
    known = parameter_names(schemes, also)
    for name in sorted({*names} - {*known}):
        if name == "seed":
            raise ValueError("seed names the whole sequence of drops: for more of them, raise drops")
        if name in SCENARIO_PARAMETERS and also == NETWORK_PARAMETERS:
            raise ValueError(
                f"{name} is a parameter of a Scenario, and these networks are already made: set it where you read or "
                f"draw them. Here you can set or vary {', '.join(known)}"
            )
        if "**" not in known:
            raise ValueError(unknown("parameter", name, known))
        if meant := get_close_matches(name, known, 1, 0.8):
            warn(f"{name!r} reaches only the schemes that take any keyword. Did you mean {meant[0]!r}?")


def _labels(name: str, values: list[Any]) -> pa.Array:
    """A swept column's values: as they are if they are of one plain type, and otherwise as text."""
    names = plain(values)
    values = [_marked(v) if callable(v) and names.count(n) > 1 else n for v, n in zip(values, names, strict=True)]
    if max(map(values.count, values)) > 1:
        raise ValueError(f"the grid repeats a value for {name!r}: {values}")
    kinds = {float if type(value) is int else type(value) for value in values if value is not None}
    return pa.array(values if len(kinds) == 1 and not kinds & {list, dict} else list(map(str, values)))
