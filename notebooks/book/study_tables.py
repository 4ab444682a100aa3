"""The tables that a chapter shows: the stored ones, or new ones if the reader has changed a parameter."""

import os
import sys
from collections.abc import Collection
from typing import Any

import pandas as pd

from d2dlib import Scenario, load_sweep
from d2dlib import _checks as check
from d2dlib._checks import listing, warn
from d2dlib._source import paper_is_patched
from d2dlib.allocation.allocator import DEFAULT_BETA
from d2dlib.cell.scenario import SCENARIO_PARAMETERS
from d2dlib.sweeps.provenance import study_digests

from . import paper_run, sections
from .parsing import listed, notebook_parameters
from .project import DATA, study
from .terminal import warnings_on_terminal

EVERY_CHAPTER_TAKES = (*SCENARIO_PARAMETERS, "beta", "seed", "drops")


def parameters(namespace: dict[str, Any], also: Collection[str] = ("pair_counts", "radii_m")) -> dict[str, Any]:
    """A chapter's parameters, from its ``globals()``: any of a `Scenario`, beta, seed, drops, and those in `also`.

    Any other name in its parameters cell, or from papermill, is a ValueError.
    """
    return notebook_parameters(namespace, [*EVERY_CHAPTER_TAKES, *also])


def at_most(chosen: dict[str, Any], drops: int) -> dict[str, Any]:
    """A chapter's parameters, for a table that needs no more than this many drops."""
    return chosen | {"drops": min(chosen["drops"], drops)}


def scenario(chosen: dict[str, Any]) -> Scenario:
    """The scenario of a chapter's parameters, but for the radius and the number of pairs, which its tables set."""
    names = [name for name in SCENARIO_PARAMETERS if name in chosen and name not in sections.AXES]
    with warnings_on_terminal():
        return Scenario(**{name: chosen[name] for name in names})


def table(name: str, **chosen: Any) -> pd.DataFrame:
    """One of the tables that study.toml describes; with other values than the study's, it is computed and not kept.

    A stored table says so if the paper's modules or the defaults have changed since it was made.
    A warning names any of the `chosen` parameters that the table itself varies.
    """
    section = study()[name]
    with warnings_on_terminal():
        changes = _without_those_varied(name, section, _changes(section, chosen))

        scratch = paper_run.folder()
        if scratch:  # with one kind of chunk, a point that several tables share is computed once
            return sections.compute(section | changes, out=scratch / "chunks", per_user=True)
        if not changes:
            return _stored(name, section)

        os.environ.pop("D2D_SAVE_FIGURES", None)  # the figures that follow are not the study's either
        print(f"Computing the table {name!r} for {changes}. The text describes the defaults.")
        return sections.compute(section | changes, progress=True)


def _studied(section: dict[str, Any]) -> dict[str, Any]:
    """The value of each parameter in a table of the study."""
    usual = Scenario()
    defaults = {name: getattr(usual, name) for name in SCENARIO_PARAMETERS} | {"beta": DEFAULT_BETA}
    return defaults | sections.DEFAULTS | section


def _changes(section: dict[str, Any], chosen: dict[str, Any]) -> dict[str, Any]:
    """The chosen values that are not the study's. One for an axis always counts, since it replaces a list."""
    studied = _studied(section)
    changes = {}
    for key, value in chosen.items():
        check.choice("parameter", key, studied)
        if key in sections.AXES or listed(value) != listed(studied[key]):
            changes[key] = value
    return changes


def _without_those_varied(name: str, section: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The changes that a table can take. A warning names the others, and those that only some variants take."""
    varied = sections.varied(section | changes)
    variants = section.get("variants", {})
    taken = {}
    for key, value in changes.items():
        if key in varied:
            warn(f"{key}={value} does not apply to the table {name!r}, which varies {key} itself")
            continue
        taken[key] = value
        overriding = [repr(label) for label, own in variants.items() if key in own]
        if overriding:
            warn(f"{key}={value} does not apply to {listing(overriding)} in the table {name!r}: each sets its own")
    return taken


def _stored(name: str, section: dict[str, Any]) -> pd.DataFrame:
    """Load a table of the study from data/, and say so if it is out of date."""
    stored = load_sweep(DATA / f"{name}.parquet")
    edited = _edited_since(stored, section)
    if edited:
        # nbval compares only standard output. An edited file should fail it, but a test may patch the paper on purpose.
        stream = sys.stderr if paper_is_patched() else sys.stdout
        print(
            f"OUT OF DATE: the stored table {name!r} was not made by {', '.join(edited)} as they are now. "
            "Run `make figures` to compute it again.",
            file=stream,
        )
    return stored


def _edited_since(stored: pd.DataFrame, section: dict[str, Any]) -> list[str]:
    """Which of the paper's modules and the defaults are no longer those that made a table."""
    made_by = stored.attrs.get("paper", {})
    edited = sorted(part for part, digest in study_digests().items() if made_by.get(part) != digest)

    options = stored.attrs.get("options", {})  # a table that varies beta has none here
    if "beta" in options and options["beta"] != _studied(section)["beta"]:
        edited.append("DEFAULT_BETA")
    return edited
