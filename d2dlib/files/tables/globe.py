"""From degrees on the globe to metres on a map of one cell."""

from math import cos, radians, remainder, sin, sqrt

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014  # WGS 84


def east_north_m(place: complex, origin: complex) -> complex:
    """Metres east and north of `origin`. Both are given as degrees of longitude + 1j latitude."""
    step, latitude = place - origin, radians((place + origin).imag / 2)
    squashed = 1 - _ECCENTRICITY_SQUARED * sin(latitude) ** 2
    east, north = remainder(step.real, 360) * cos(latitude), step.imag * (1 - _ECCENTRICITY_SQUARED) / squashed
    return radians(_EQUATOR_M) / sqrt(squashed) * complex(east, north)
