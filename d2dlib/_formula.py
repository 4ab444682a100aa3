"""What can be learnt of a utility from its values alone: whether it is sound, whether it is the logarithm, and more."""

from collections.abc import Callable
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np

from ._checks import Array

LEAST_MBPS, MOST_MBPS = 1e-8, 1e6  # above the minimum rate: the range in which a formula is used
_PROBES_MBPS = np.geomspace(LEAST_MBPS, MOST_MBPS, 256)
_CUTS = np.arange(1, 16)


def logarithm(formula: Callable[[Array], Any], min_rate_mbps: float) -> tuple[float, float] | None:
    """The offset and scale if the formula is ``offset + scale * ln(r - min_rate_mbps)``. An unsound one is refused.

    The formula is called every time, so that no edit to it, or to what it reads, goes unnoticed.
    """
    rates = min_rate_mbps + _PROBES_MBPS
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(formula(rates), dtype=float).reshape(rates.shape)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the utility must take a NumPy array of rates, and give a number each: {error}") from error
    return _examine(min_rate_mbps, values.tobytes())


@lru_cache(maxsize=64)
def _examine(min_rate_mbps: float, packed: bytes) -> tuple[float, float] | None:
    rates, values = min_rate_mbps + _PROBES_MBPS, np.frombuffer(packed)

    def require(quality: str, holds: Any) -> None:
        if not holds.all():
            raise ValueError(
                f"the utility is not {quality} at {rates[-len(holds) :][~holds][0]:.9g} Mbit/s: its formula must be "
                f"finite, increasing and concave at all rates above min_rate_mbps ({min_rate_mbps:g})"
            )

    require("finite", np.isfinite(values))
    rise, run = np.diff(values), np.diff(rates)
    rounding = 1e-13 * (abs(values[1:]) + np.median(abs(values)))
    faded = np.r_[inf, rise[:-1]] <= 1e4 * rounding  # as 1 - exp(-r) does, whose rise is lost in rounding
    require("increasing", (rise > 0) | (faded & (rise >= -rounding)))
    require("concave", np.diff(rise / run) <= (rounding / run)[1:])

    logs = np.log(rates - min_rate_mbps)
    scale = (values[-1] - values[0]) / (logs[-1] - logs[0])
    offsets = values - scale * logs
    return (float(offsets[-1]), float(scale)) if np.ptp(offsets) <= 10 * rounding.max() else None


def slope(formula: Callable[[Array], Any], rate_mbps: Any, min_rate_mbps: float) -> Any:
    """The derivative, as the slope of a short chord."""
    step = 1e-5 * (rate_mbps - min_rate_mbps)
    low, high = rate_mbps - step, rate_mbps + step
    return (formula(high) - formula(low)) / (high - low)


def least(suffices: Callable[[Array], Any], low: Any, high: Array) -> Any:
    """For each entry of `high`, the least value from `low` on that suffices, or else that entry.

    It is bisection with 16 parts in place of two, since NumPy tries 15 values as quickly as one.
    """
    for _ in range(16):
        part = (high - low) / 16
        short = np.count_nonzero(~suffices(low + np.multiply.outer(_CUTS, part)), axis=0)
        low, high = low + short * part, low + (short + 1) * part
    return high
