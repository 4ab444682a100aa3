"""Where the users of a drop stand. A position is the complex number x + iy in metres, with the base station at 0."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array

if TYPE_CHECKING:
    from .scenario import Scenario


def scatter(scenario: "Scenario", rng: np.random.Generator, size: int, moved_m: float) -> Any:
    """Positions that are uniform over the cell's area, after a walk of `moved_m` that stops at the edge of it."""
    area, turn, heading = rng.random((size, 3)).T  # each is a fraction, from 0 to 1
    inner_m = scenario.min_bs_distance_m
    outer_m = scenario.cell_radius_m
    # Area grows with the square of the radius, so it is the square that must be uniform.
    place = _polar(np.sqrt(inner_m**2 + area * (outer_m**2 - inner_m**2)), turn)
    if not moved_m:
        return place

    place += _polar(moved_m, heading)
    return np.clip(abs(place), inner_m, outer_m) * np.exp(1j * np.angle(place))


def receivers(scenario: "Scenario", rng: np.random.Generator, tx: Any) -> Any:
    """The position of each transmitter's receiver."""
    area, turn, centre_area, centre_turn = rng.random((len(tx), 4)).T  # each is a fraction, from 0 to 1
    if scenario.cluster == "fixed-distance":
        return tx + _polar(scenario.d2d_radius_m, turn)

    rx = tx + _polar(scenario.d2d_radius_m * np.sqrt(area), turn)
    if scenario.cluster == "common-disc":  # we shift the disc's centre, so that the transmitter stays where it is
        rx += _polar(scenario.d2d_radius_m * np.sqrt(centre_area), centre_turn)
    return rx


def as_xy(place: Any) -> Array:
    """Complex positions as rows of x and y."""
    return np.column_stack([place.real, place.imag])


def _polar(radius_m: Any, turns: Array) -> Any:
    """The point at this distance from 0, at an angle that is given as a fraction of a full turn."""
    return radius_m * np.exp(2j * np.pi * turns)
