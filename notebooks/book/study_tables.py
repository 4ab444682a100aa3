"""The tables that a chapter shows: the stored ones, or new ones if the reader has changed a parameter."""

import os
from typing import Any

import pandas as pd

from d2dlib import Scenario, load_sweep
from d2dlib._source import paper_digests
from d2dlib.allocation.allocator import DEFAULT_BETA

from . import sections
from .parsing import listed, notebook_parameters
from .project import DATA, study


def parameters(namespace: dict[str, Any]) -> dict[str, Any]:
    """The values of a chapter's parameters cell, from its ``globals()``; a name that it does not know is an error."""
    return notebook_parameters(namespace, ("beta", "d2d_power_dbm", "pair_counts", "radii_m", "drops"))


def table(name: str, **chosen: Any) -> pd.DataFrame:
    """One of the tables that study.toml describes; with other values than the study's, it is computed and not kept.

    A stored table says so if the paper's modules have changed since it was made.
    """
    section = study()[name]
    studied = sections.DEFAULTS | {"beta": DEFAULT_BETA, "d2d_power_dbm": Scenario.d2d_power_dbm} | section
    changes = {key: value for key, value in chosen.items() if listed(value) != listed(studied[key])}
    if not changes:
        return _stored(name)

    os.environ.pop("D2D_SAVE_FIGURES", None)  # the figures that follow are not the study's either
    print(f"Computing the table {name!r} for {changes}. The text describes the defaults.")
    return sections.compute(section | changes, progress=True)


def _stored(name: str) -> pd.DataFrame:
    stored = load_sweep(DATA / f"{name}.parquet")
    edited = _edited_since(stored)
    if edited:
        print(
            f"OUT OF DATE: the stored table {name!r} was not made by {', '.join(edited)} as they are now. "
            "Run `make figures` to compute it again."
        )
    return stored


def _edited_since(stored: pd.DataFrame) -> list[str]:
    """The parts of the paper that are no longer those that made a table."""
    made_by = stored.attrs.get("paper", {})
    return sorted(part for part, digest in paper_digests().items() if made_by.get(part) != digest)
