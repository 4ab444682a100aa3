"""Naming what has no effect: variables of a file, and parameters of the scenario."""

from difflib import get_close_matches
from typing import Any

from ..._checks import listing
from ...cell.network_arguments import ARGUMENTS
from ...cell.scenario import Scenario
from ..messages import REPLACES, idle_parameters
from .contents import MATRIX_NAMES
from .shapes import Note, Reading

_ESSENTIAL = ("cellular_mw_per_hz", "d2d_mw_per_hz", "noise_mw_per_hz", "bandwidth_hz")
_FOR_A_MATRIX = (
    "weights",
    "min_d2d_sinr_db",
    *REPLACES["utility"],
)  # of the scenario's parameters, besides the objective
_WHAT_A_MATRIX_TAKES = (
    "a plain gain matrix takes noise_mw, bandwidth_hz and power_mw as arguments of its reader "
    "(--noise-mw, --bandwidth-hz and --power-mw)"
)
_LEAST_LIKENESS = 0.75  # of a misspelt name to ours, on difflib's scale from 0 to 1


def note_unused_variables(unused: list[str], arguments: dict[str, Any], guessed_matrix: str | None, note: Note) -> None:
    """Name a file's other variables, but only where one of them may have been meant for us."""
    is_matrix = "gain" in arguments  # only a plain gain matrix goes by this name
    our_names = MATRIX_NAMES if is_matrix else ARGUMENTS
    absent = [name for name in our_names if name not in arguments]

    remarks = []
    for name in unused:
        nearest = get_close_matches(name.lower(), absent, n=1, cutoff=_LEAST_LIKENESS)
        if nearest:
            remarks.append(f"Is {name} meant as {nearest[0]}?")
    if is_matrix:
        remarks += [f"{name} does not go with a plain gain matrix." for name in unused if name in ARGUMENTS]

    from_scenario = [name for name in _ESSENTIAL if name in absent]
    if guessed_matrix:
        consequence = f", and {guessed_matrix} is read as the gain matrix"
    elif from_scenario and not is_matrix:
        consequence = f", and the scenario supplies {listing(from_scenario)}"
    else:
        consequence = ""
    if unused and (consequence or remarks):
        note(" ".join([f"{listing(unused)} is ignored{consequence}.", *remarks]))


def note_unused_parameters(scenario: Scenario, arguments: dict[str, Any], reading: Reading, note: Note) -> None:
    """Name each parameter that the user set, and that the file overrides."""
    # What the file supplies, as keys of REPLACES. Arrays leave no node to place and no gain to model.
    own = [*arguments, "nodes", "gains to the base station", "gains between devices", "gains"]
    if "cellular_mw_per_hz" in arguments and "d2d_mw_per_hz" in arguments:
        own.append("powers")
    idle = idle_parameters(scenario, own)

    sizes = {"n_pairs": reading.n, "n_cellular": reading.m}
    for name, value in scenario._given.items():
        agrees_with_file = name in sizes and value == sizes[name]
        # The scenario's objective is never ignored, since it wins over the file's.
        if agrees_with_file or name == "objective":
            continue
        if "gain" in arguments and name not in _FOR_A_MATRIX:
            note(f"the scenario's {name} is ignored: {_WHAT_A_MATRIX_TAKES}")
        elif name in idle:
            note(f"it has its own {idle[name]}, so {name} is ignored")
