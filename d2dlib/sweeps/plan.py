"""From the arguments of `sweep` to its jobs, with everything checked before any work starts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import pyarrow as pa

from .. import _checks as check
from .._checks import warn
from ..allocation.allocator import options_of, repairs
from ..allocation.power_warnings import warn_of_fixed_power
from ..cell.problem_settings import CELLULAR_USER, PER_USER_SETTINGS, PROBLEM_SETTINGS, for_network
from ..cell.scenario import SCENARIO_PARAMETERS, Scenario
from ..cell.scoring import SystemRate
from ..schemes import ANY_KEYWORD, check_can_solve
from ..utility import InfeasibleDropError
from . import provenance
from .arguments import Axes, Request, Variants, names_for_networks, read_axes, read_variants
from .arguments import parameter_names as parameter_names
from .hashing import result_key
from .labels import PAPER_SCORING as PAPER_SCORING
from .labels import axis_labels, plain, scoring_label
from .measure import COLUMNS, FIGURES, OF_SYSTEM_RATE
from .repeated_warnings import SaidWarnings
from .source_of_drops import DrawnDrops, GivenDrops, Source
from .task import Job, Task


class Series(NamedTuple):
    """The rows of one scheme at one point of the grid."""

    labels: dict[str, Any]  # what they all have in the swept columns, "scheme" and "scoring"
    key: str  # of the job that fills them. Points that differ only in what a scheme ignores share its job


class Plan(NamedTuple):
    """A checked sweep."""

    source: Source
    tasks: list[Task]  # each has all the drops, and all the jobs that run on the same networks
    series: list[Series]  # in the order of the table
    schema: pa.Schema
    attrs: dict[str, Any]  # the table's record of how it was made


class _Arguments(NamedTuple):
    """A request, read and checked."""

    source: Source
    axes: Axes
    labels: dict[str, pa.Array]  # what the table shows for each value of each axis
    variants: Variants
    options: dict[str, Any]
    for_networks: list[str]  # the names among the axes and the options that change the networks
    seed: int
    columns: dict[str, Any]  # the figures to keep, with their types


def make_plan(request: Request, library_digest: str, said: SaidWarnings) -> Plan:
    """Check a sweep and list its work. `said` learns the names that its warnings may hold."""
    arguments = _read(request, said)
    said.tell_apart(arguments.variants)
    tasks, series = _list_work(arguments, library_digest)
    schema = _schema(arguments, tasks, series)

    attrs = _record(arguments)
    attrs["paper"] = provenance.study_digests()
    if "scoring" in schema.names:
        attrs["scoring"] = sorted({one.labels["scoring"] for one in series})
    return Plan(arguments.source, tasks, series, schema, attrs)


def _read(request: Request, said: SaidWarnings) -> _Arguments:
    """Check each argument, and bring it into the one form that the rest of this file uses."""
    seed = check.count("seed", request.seed)
    columns = COLUMNS if check.flag("per_user", request.per_user) else FIGURES
    axes = read_axes(request.grid)
    variants = read_variants(request.schemes, axes)

    source: Source
    if isinstance(request.scenario, Scenario):
        for_networks = names_for_networks(axes, request.options, variants, SCENARIO_PARAMETERS)
        source = DrawnDrops(request.scenario, request.drops)
        if "d2d_power_dbm" in (*for_networks, *request.scenario._given):
            schemes = [variant["scheme"] for variant in variants.values()]
            warn_of_fixed_power(schemes, is_varied=len(axes.get("d2d_power_dbm", ())) > 1)
    else:
        for_networks = names_for_networks(axes, request.options, variants, PROBLEM_SETTINGS)
        source = GivenDrops(request.scenario, request.drops, said)
        if "beta" in axes and not any(network.has_cellular_users for network in source.examples):
            warn("beta changes nothing: these networks have no cellular users")

    labels = {name: axis_labels(name, values) for name, values in axes.items()}
    return _Arguments(source, axes, labels, variants, request.options, for_networks, seed, columns)


def _list_work(arguments: _Arguments, library_digest: str) -> tuple[list[Task], list[Series]]:
    """A job for each point and scheme, under a key that digests all that its rows depend on."""
    source = arguments.source
    tasks: dict[str, Task] = {}
    series = []
    for point, point_labels in zip(_points(arguments.axes), _points(arguments.labels), strict=True):
        settings = arguments.options | point
        changes = {name: settings.pop(name) for name in arguments.for_networks}
        examples = _changed(source.examples, changes)

        if isinstance(source, DrawnDrops):
            origin = examples[0]  # the only one: the scenario at this point
            networks_key = result_key((library_digest, origin, arguments.seed, list(arguments.columns)))
            scoring = scoring_label(examples, changes)
        else:
            # The key leaves out the user's networks, since each stored chunk has a digest of its own ones.
            origin = source.networks
            networks_key = result_key((library_digest, changes, arguments.seed, list(arguments.columns)))
            scoring = scoring_label(source.examples, changes)
        if networks_key not in tasks:
            tasks[networks_key] = Task(origin, changes, arguments.seed, range(source.count), {}, arguments.columns)

        for label, variant in arguments.variants.items():
            job = _job(variant, settings, examples)
            key = result_key((networks_key, sorted(job.items())))
            tasks[networks_key].jobs[key] = job
            series.append(Series(point_labels | {"scheme": label, "scoring": scoring}, key))
    return list(tasks.values()), series


def _points(axes: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Every combination of one value from each axis."""
    for values in product(*axes.values()):
        yield dict(zip(axes, values, strict=True))


def _changed(examples: list[Any], changes: dict[str, Any]) -> list[Any]:
    """Copies of the examples with the `changes` of one point of the grid. Making them checks the point's values.

    The examples stand for all drops: they are the scenario, or one of the user's networks of each size and scoring.
    A network that the changes make infeasible is left out.
    """
    if not changes:
        return examples
    changed = []
    for example in examples:
        # Unlike `dataclasses.replace`, a scenario's own method remembers which parameters the user named.
        change: Any = Scenario.replace if isinstance(example, Scenario) else replace
        with suppress(InfeasibleDropError):  # no bad input: the sweep counts such a drop when it meets it
            changed.append(change(example, **changes))
    return changed


def _job(variant: Job, settings: dict[str, Any], examples: list[Any]) -> Job:
    """A scheme with the settings that it takes. A list of the wrong length, or a problem beyond it, is refused now."""
    known = options_of(variant["scheme"])
    taken = {name: value for name, value in settings.items() if name in known or ANY_KEYWORD in known}
    job = taken | variant
    # These calls are made only for the errors that they raise. `_changed` says what the examples are.
    for example in examples:
        check.one_each("beta", job["beta"], example.n_cellular, CELLULAR_USER, infinite=True)
        for name in PER_USER_SETTINGS:
            for_network(name, getattr(example, name), example.n_pairs, example.n_cellular)
        check_can_solve(job["scheme"], example)
    return job


def _schema(arguments: _Arguments, tasks: list[Task], series: list[Series]) -> pa.Schema:
    """The table's columns. Those that only some sweeps need are left out of the others."""
    columns = {name: labels.type for name, labels in arguments.labels.items()}
    columns |= {"drop": pa.int64(), "scheme": pa.string(), "scoring": pa.string()}
    columns |= arguments.columns
    if all(one.labels["scoring"] == PAPER_SCORING for one in series):
        del columns["scoring"]
    if not any(SystemRate.title in one.labels["scoring"] for one in series):
        for name in OF_SYSTEM_RATE:
            del columns[name]

    repairing = []
    for task in tasks:
        repairing += [repairs(job["scheme"], job) for job in task.jobs.values()]
    if not any(repairing):
        del columns["repaired"]
    return pa.schema(columns)


def _record(arguments: _Arguments) -> dict[str, Any]:
    """The arguments and the package versions, as JSON can hold them."""
    source = arguments.source
    record = {
        "scenario": None,
        "grid": arguments.axes,
        "schemes": arguments.variants,
        "options": {name: value for name, value in arguments.options.items() if name not in arguments.axes},
        "drops": source.count,
        "seed": arguments.seed,
        "versions": provenance.VERSIONS,
    }
    if isinstance(source, DrawnDrops):
        # Drawn drops have one example, which is the scenario as the user gave it.
        record["scenario"] = {name: getattr(source.examples[0], name) for name in SCENARIO_PARAMETERS}
    else:
        record["networks"] = {"count": len(source.networks), "digest": source.content(range(source.count))}
    return plain(record)
