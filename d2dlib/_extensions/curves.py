"""A utility as plain numbers, which is the form that the compiled rounds of `dual` can take.

The paper's logarithm is its constants. Any other formula becomes a table of points that are joined by straight lines.
"""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..utility import Utility

RATE, WORTH, MINUS_SLOPE = range(3)  # the rows of a table; the last is negated so that it rises, as a search needs
TABLE_POINTS = 3000  # neighbouring rates are then 0.6% apart
TABLE_TOP_MBPS = 1e6
ENDLESS_MBPS = 1e30  # more than any link carries


class Curve(NamedTuple):
    """The constants of a logarithm, or else a table."""

    offset: float
    scale: float  # 0 beside a table
    min_mbps: float
    outage_mbps: float
    table: Array  # (3, K) rising rates, the utility at each, and minus its slope up to the next; K is 0 for a logarithm


def curve_of(utility: Utility | None) -> Curve:
    """The curve of a utility. None stands for the sum rate, which is one straight line."""
    if utility is None:
        line = np.array([[0, ENDLESS_MBPS], [0, ENDLESS_MBPS], [-1, 0]])  # two points, joined at a slope of 1
        return Curve(offset=0.0, scale=0.0, min_mbps=0.0, outage_mbps=0.0, table=line)

    constants = utility.logarithm
    if constants is None:
        return Curve(0.0, 0.0, utility.min_rate_mbps, utility.outage_rate_mbps, _tabulate(utility))
    offset, scale = constants
    return Curve(offset, scale, utility.min_rate_mbps, utility.outage_rate_mbps, table=np.zeros((3, 0)))


def _tabulate(utility: Utility) -> Array:
    """The `Curve.table` of a utility, from the outage rate up. Past its last point it is flat."""
    least_excess_mbps = utility.outage_rate_mbps - utility.min_rate_mbps
    rates = utility.min_rate_mbps + np.geomspace(least_excess_mbps, TABLE_TOP_MBPS, TABLE_POINTS)
    rates[0] = utility.outage_rate_mbps  # exactly, whatever the rounding
    values = utility(rates)
    slopes = np.diff(values) / np.diff(rates)
    return np.array([rates, values, np.append(-slopes, 0)])


def is_tabulated(curve: Curve) -> bool:
    """Whether the utility is anything but a logarithm."""
    return curve.table.size > 0


def tabulated_demand_mbps(table: Array, price: float) -> float:
    """The first rate past which the slope is no more than the `price` of a Mbit/s."""
    return table[RATE, np.searchsorted(table[MINUS_SLOPE], -price)]


def tabulated_worth(table: Array, rate_mbps: Any) -> Any:
    """The utility of a rate, on the line between the two points around it."""
    below = np.searchsorted(table[RATE], rate_mbps, side="right") - 1
    return table[WORTH, below] - table[MINUS_SLOPE, below] * (rate_mbps - table[RATE, below])
