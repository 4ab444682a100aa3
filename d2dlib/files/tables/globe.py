"""From degrees on the globe to metres on a map of one cell."""

from math import cos, radians, remainder, sin, sqrt

# The Earth's shape, as GPS has it (WGS 84).
_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999014


def east_north_m(place: complex, origin: complex) -> complex:
    """Metres east and north of `origin`. Both are given as degrees of longitude + 1j latitude."""
    east_deg = remainder(place.real - origin.real, 360)  # the short way round
    north_deg = place.imag - origin.imag
    mean_latitude = radians((place.imag + origin.imag) / 2)

    # The Earth is flattened, so the length of a degree depends on the latitude, in each direction differently.
    squashed = 1 - _ECCENTRICITY_SQUARED * sin(mean_latitude) ** 2
    m_per_degree = radians(_EQUATOR_RADIUS_M) / sqrt(squashed)
    east = east_deg * cos(mean_latitude)
    north = north_deg * (1 - _ECCENTRICITY_SQUARED) / squashed
    return m_per_degree * complex(east, north)
