"""From the arguments of `sweep` to its jobs, with every name checked before any work starts."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .. import _checks as check
from .. import schemes as registry
from ..cell.scenario import Scenario
from ..cell.scoring import label_of
from ..schemes import Scheme, binary
from . import measure, running
from .fingerprint import Fingerprint
from .measure import Job
from .sources import DEFAULT_DROPS, NETWORK_PARAMETERS, SCENARIO_PARAMETERS, Dataset, Drawn, Kind, Source

Schemes = Scheme | Iterable[Scheme] | Mapping[str, Scheme | tuple[Scheme, Mapping[str, Any]]]

ALLOCATE_SETTINGS = ("beta", "gain_error_db", "backoff_db")
PAPER_SCORING = label_of("utility", False)
_TAKE_A_LIST = ("weights", "power_levels_dbm")
_PACKAGES = ("d2dlib", "numpy", "scipy", "numba", "cvxpy", "highspy")


class Cell(NamedTuple):
    """One scheme at one point: the labels of its rows, and the key of the job that fills them."""

    labels: dict[str, Any]
    key: str


class Group(NamedTuple):
    """The jobs that share their networks, by their keys."""

    source: Source
    jobs: dict[str, Job]


@dataclass(frozen=True)
class Plan:
    """A checked sweep. Cells that differ only in options that their scheme ignores share a job."""

    cells: list[Cell]
    groups: list[Group]
    drops: int
    dataset: Dataset | None
    schema: pa.Schema
    provenance: dict[str, Any]
    code: Fingerprint
    source_digest: str

    @classmethod
    def of(
        cls, scenario: Any, grid: Mapping[str, Any] | None, schemes: Schemes,
        drops: int | None, seed: int, per_user: bool, options: dict[str, Any],
    ) -> "Plan":  # fmt: skip
        """Check the arguments and lay out the work."""
        drops, seed = None if drops is None else check.count("drops", drops, least=1), check.count("seed", seed)
        drop, *measured = chunk_schema = measure.schema(check.flag("per_user", per_user))
        axes, variants = _axes(grid, chunk_schema.names), _variants(schemes)
        settable = SCENARIO_PARAMETERS if isinstance(scenario, Scenario) else NETWORK_PARAMETERS
        _check_names([*axes, *options], [scheme for scheme, _ in variants.values()], settable)
        for label, (_, own) in variants.items():
            if both := own.keys() & axes.keys():
                raise ValueError(f"{label!r} fixes {check.listing(sorted(both))}, which the grid varies: choose one")
        columns = {name: _labels(name, values) for name, values in axes.items()}
        fingerprint, digest = Fingerprint(), running.digest()
        dataset = None if isinstance(scenario, Scenario) else Dataset(scenario, drops, fingerprint)
        origin = dataset.source if dataset else Drawn(scenario, seed)
        drops = dataset.drops if dataset else drops or DEFAULT_DROPS

        cells = []
        groups: dict[str, Group] = {}
        for index in itertools.product(*(range(len(values)) for values in axes.values())):
            point = options | {name: axes[name][k] for name, k in zip(axes, index, strict=True)}
            source = origin.changed({name: point.pop(name) for name in settable if name in point})
            kinds, shared = source.kinds(), fingerprint.of((digest, versions(), source.parameters(), seed, per_user))
            group = groups.setdefault(shared, Group(source, {}))
            labels = {name: columns[name][k] for name, k in zip(axes, index, strict=True)}
            labels["scoring"] = pa.scalar(_scoring(kinds))
            for label, (scheme, own) in variants.items():
                taken = {k: v for k, v in point.items() if k in ALLOCATE_SETTINGS or registry.takes(scheme, k)}
                job = Job(scheme, dict(sorted((taken | own).items())), seed, per_user)
                _check_job(job, kinds)
                key = fingerprint.of((shared, scheme, job.settings))
                group.jobs[key] = job
                cells.append(Cell(labels | {"scheme": pa.scalar(label)}, key))

        if "beta" in axes and kinds and not any(kind.has_cellular_users for kind in kinds):
            warnings.warn("beta changes nothing: these networks have no cellular users", stacklevel=3)
        provenance = {
            "scenario": None if dataset else _plain(origin.parameters()),
            "grid": _plain(axes),
            "schemes": {label: _plain({"scheme": scheme, **own}) for label, (scheme, own) in variants.items()},
            "options": _plain({name: value for name, value in options.items() if name not in axes}),
            "drops": drops,
            "seed": seed,
            "versions": dict(versions()),
        }
        if dataset:
            provenance["networks"] = {"count": len(dataset.networks), "digest": dataset.content(range(drops))}
        names = [pa.field("scheme", pa.string())]
        if (scorings := sorted({cell.labels["scoring"].as_py() for cell in cells})) != [PAPER_SCORING]:
            provenance["scoring"] = scorings
            names.append(pa.field("scoring", pa.string()))
        swept = [pa.field(name, column.type) for name, column in columns.items()]
        schema = pa.schema([*swept, drop, *names, *measured])
        return cls(cells, list(groups.values()), drops, dataset, schema, provenance, fingerprint, digest)

    def labelled(self, cell: Cell, chunk: pa.Table) -> pa.Table:
        """A job's rows as rows of the sweep's table."""
        for name, label in cell.labels.items():
            chunk = chunk.append_column(name, pa.repeat(label, len(chunk)))
        return chunk.select(self.schema.names).cast(self.schema)


@cache
def versions() -> dict[str, str]:
    """The packages that results depend on."""
    return {name: version(name) for name in _PACKAGES}


def parameter_names(schemes: Iterable[Scheme], also: tuple[str, ...] = SCENARIO_PARAMETERS) -> list[str]:
    """What can be set or varied for these schemes."""
    options = (keyword for scheme in schemes for keyword in registry.keywords_of(scheme))
    return [name for name in dict.fromkeys((*also, *ALLOCATE_SETTINGS, *options)) if name != "seed"]


def _scoring(kinds: list[Kind]) -> str:
    """What the scores at one point are of."""
    first, *others = sorted({kind.scoring for kind in kinds}) or [PAPER_SCORING]
    if others:
        raise ValueError(
            f"some networks are scored by {first} and others by {others[0]}, which cannot be averaged: "
            "sweep them apart, or give objective= and weights= for all"
        )
    return first


def _check_job(job: Job, kinds: list[Kind]) -> None:
    for n_pairs, n_cellular, objective, *_ in kinds:
        check.one_each("beta", job.settings["beta"], n_cellular, "cellular user", infinite=True)
        if registry.function_of(job.scheme) is binary.binary:
            binary.check_size(n_pairs, n_cellular, objective)


def _axes(grid: Mapping[str, Any] | None, taken: list[str]) -> dict[str, list[Any]]:
    if grid is not None and not isinstance(grid, Mapping):
        raise TypeError(f"grid must be a dict such as {{'n_pairs': [20, 50]}}, got {grid!r}")
    axes = {}
    for name, values in (grid or {}).items():
        if name in (*taken, "scheme", "scoring"):
            raise ValueError(f"the grid cannot vary {name!r}: the table has a column of that name")
        several = isinstance(values, Iterable) and not isinstance(values, str)
        axes[name] = [v.item() if isinstance(v, np.generic) else v for v in (values if several else [values])]
        if not axes[name]:
            raise ValueError(f"the grid gives no values for {name!r}")
        if name in _TAKE_A_LIST and len(axes[name]) > 1 and all(isinstance(v, int | float) for v in axes[name]):
            warnings.warn(
                f"the grid makes a point of each number in {name}: to give them together, write [{axes[name]}]",
                stacklevel=4,
            )
    return axes


def _variants(schemes: Schemes) -> dict[str, tuple[Scheme, dict[str, Any]]]:
    entries: list[tuple[str, Any]]
    if isinstance(schemes, Mapping):
        entries = [(str(label), entry) for label, entry in schemes.items()]
    else:
        listed = [schemes] if isinstance(schemes, str) or callable(schemes) else list(schemes)
        entries = [(registry.name_of(one[0] if isinstance(one, tuple) else one), one) for one in listed]
    if not entries:
        raise ValueError("schemes is empty: name at least one")
    variants = {}
    for label, entry in entries:
        scheme, own = entry if isinstance(entry, tuple) else (entry, {})
        if label in variants:
            raise ValueError(f"two schemes are called {label!r}: give a dict from labels to schemes")
        registry.function_of(scheme)
        _check_names(own, [scheme], also=())
        variants[label] = (scheme, dict(own))
    return variants


def _check_names(names: Iterable[str], schemes: list[Scheme], also: tuple[str, ...] = SCENARIO_PARAMETERS) -> None:
    known = parameter_names(schemes, also)
    for name in names:
        if name == "seed":
            raise ValueError("seed names the whole sequence of drops: for more of them, raise drops")
        if name not in known and name in SCENARIO_PARAMETERS and also == NETWORK_PARAMETERS:
            raise ValueError(
                f"{name} is a parameter of a Scenario, and these networks are already made: set it where you read or "
                f"draw them. Here you can set or vary {', '.join(known)}"
            )
        if name not in known and "**" not in known:
            raise ValueError(check.unknown("parameter", name, known))
        if name not in known and (meant := get_close_matches(name, known, 1, 0.8)):
            warnings.warn(
                f"{name!r} reaches only the schemes that take any keyword. Did you mean {meant[0]!r}?", stacklevel=4
            )


def _labels(name: str, values: list[Any]) -> pa.Array:
    """A swept column's values: as they are if they are of one plain type, and otherwise as text."""
    plain = _plain(values)
    if any(value in plain[:k] for k, value in enumerate(plain)):
        raise ValueError(f"the grid repeats a value, or a function's name, for {name!r}: {plain}")
    kinds = {float if type(value) is int else type(value) for value in plain if value is not None}
    return pa.array(plain if len(kinds) == 1 and not kinds & {list, dict} else [str(value) for value in plain])


def _plain(value: Any) -> Any:
    """`value` as JSON can hold it; a function goes by its name."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return registry.name_of(value) if callable(value) else repr(value)
