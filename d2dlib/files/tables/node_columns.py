"""The columns of numbers that a node table may have, and the values that each allows."""

from math import ulp
from typing import NamedTuple

from ..._checks import MOST_DB

ROLES = ("bs", "cellular", "d2d_tx", "d2d_rx")
_SENDERS = ("cellular", "d2d_tx")
_HUGE = 1e100  # in place of no limit, so that infinity is refused
_LEAST_POSITIVE = ulp(0)


class Range(NamedTuple):
    """The values that a column allows, in metres, degrees, dBm, Hz, dB or Mbit/s."""

    least: float
    most: float
    in_words: str  # it follows "give" in an error


class Quantity(NamedTuple):
    """Something that a node table may state of a node."""

    columns: tuple[str, ...]  # its column has one of these names
    roles: tuple[str, ...]  # the nodes that have it
    allowed: Range
    setting: str | None = None  # the problem setting that takes the column as it is
    neutral: float | None = None  # what fills a gap in that column, if the scenario has no value either


_POSITION = Range(-1e9, 1e9, "a position on Earth, or nothing")
_POWER = Range(-100, 100, "a power between -100 and 100 dBm, in the column's unit")
_BANDWIDTH = Range(1000, _HUGE, "at least 1000 Hz, in the column's unit")
_WEIGHT = Range(_LEAST_POSITIVE, _HUGE, "a positive weight. In place of 0, leave the pair out, or give it a tiny one")
_SINR = Range(-MOST_DB, MOST_DB, f"dB, between -{MOST_DB} and {MOST_DB}, or nothing")
_RATE = Range(0, _HUGE, "a rate that is not negative, or nothing")

QUANTITIES = {
    "x": Quantity(("x_m", "x_km", "lon"), ROLES, _POSITION),
    "y": Quantity(("y_m", "y_km", "lat"), ROLES, _POSITION),
    "power": Quantity(("power_dbm", "power_mw", "power_w", "power_dbw"), _SENDERS, _POWER),
    "total_power": Quantity(
        ("total_power_dbm", "total_power_mw", "total_power_w", "total_power_dbw"), _SENDERS, _POWER
    ),
    "bandwidth": Quantity(("bandwidth_hz", "bandwidth_khz", "bandwidth_mhz"), ("cellular",), _BANDWIDTH),
    "weight": Quantity(("weight",), ("d2d_tx",), _WEIGHT, "weights", neutral=1.0),
    "min_cellular_sinr": Quantity(
        ("min_cellular_sinr_db",), ("cellular",), _SINR, "min_cellular_sinr_db", neutral=-MOST_DB
    ),
    "min_cellular_rate": Quantity(
        ("min_cellular_rate_mbps", "min_cellular_rate_kbps"), ("cellular",), _RATE, "min_cellular_rate_mbps", neutral=0
    ),
}

# These columns give x and y in degrees, and so have ranges of their own.
DEGREES = {
    "lon": Range(-180, 360, "decimal degrees, between -180 and 360"),
    "lat": Range(-90, 90, "decimal degrees, between -90 and 90"),
}
