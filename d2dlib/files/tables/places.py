"""Positions: from the globe to metres, and whether they can be in the unit that they claim."""

import math
from collections.abc import Iterable

SMALLEST_CELL_M = 10.0
LARGEST_CELL_M = 30_000.0
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014  # WGS 84


def east_north_m(place: complex, origin: complex) -> complex:
    """Metres east and north of `origin`. Both are given as degrees of longitude + 1j latitude."""
    latitude = math.radians(place.imag + origin.imag) / 2
    squashed = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    east = math.radians(math.remainder(place.real - origin.real, 360)) * math.cos(latitude)
    north = math.radians(place.imag - origin.imag) * (1 - _ECCENTRICITY_SQUARED) / squashed
    return _EQUATOR_M / math.sqrt(squashed) * complex(east, north)


def implausible(places_m: dict[str, complex], pair_lengths_m: Iterable[float]) -> str | None:
    """Why these places, by id, are hardly those of one cell in metres; None if they may be."""
    if len(places_m) < 2:
        return None
    (centre, origin), *_ = places_m.items()
    farthest = max(places_m, key=lambda name: abs(places_m[name] - origin))
    reach_m, longest_m = abs(places_m[farthest] - origin), max(pair_lengths_m, default=math.inf)
    if reach_m > LARGEST_CELL_M:
        return f"{farthest!r} is {reach_m / 1e3:,.0f} km from {centre!r}"
    if reach_m < SMALLEST_CELL_M:
        return f"every node is within {reach_m:.2g} m of {centre!r}"
    return f"no pair is longer than {longest_m:.2g} m" if longest_m < 0.5 else None
