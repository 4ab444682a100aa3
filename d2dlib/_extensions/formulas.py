"""Any formula as a utility: checking it, telling whether it is the logarithm, and searching where it is not.

All of this is learnt from the formula's values alone.
"""

from collections.abc import Callable
from functools import lru_cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Array, warn

Formula = Callable[[Array], Any]

# A formula is used between these two distances above the minimum rate, and examined at the probes.
LEAST_MBPS = 1e-8
MOST_MBPS = 1e6
PROBES_MBPS = np.geomspace(LEAST_MBPS, MOST_MBPS, 256)

ROUNDING = 1e-13  # the error that we allow a formula, as a fraction of its values
FADED_ROUNDINGS = 1e4  # after a rise this small, the next may be lost in rounding, as that of 1 - exp(-r) is
LOGARITHM_ROUNDINGS = 10  # how far a formula may stray from a logarithm and still be one
CHORD = 1e-5  # half the length of the chord that gives a slope, as a fraction of the rate above the minimum
SLOPE_ROUNDING = 1e-11  # the error that rounding then leaves in rate x slope, as a fraction of the formula's value

# Each pass of a search cuts the range into this many parts, since NumPy tries 15 values as quickly as one.
SEARCH_PARTS = 16
SEARCH_PASSES = 16  # 16**16 parts are finer than a float


def check_utility(utility: Any) -> None:
    """Make a new `Utility`'s constants floats, and refuse unsound constants or an unsound formula."""
    vars(utility).update(  # it is frozen
        offset=check.number("offset", utility.offset),
        scale=check.number("scale", utility.scale, above=0),
        min_rate_mbps=check.number("min_rate_mbps", utility.min_rate_mbps, least=0),
        outage_rate_mbps=check.number("outage_rate_mbps", utility.outage_rate_mbps),
    )
    if utility.outage_rate_mbps <= utility.min_rate_mbps:
        raise ValueError(
            f"outage_rate_mbps is {utility.outage_rate_mbps:g}: raise it above min_rate_mbps "
            f"({utility.min_rate_mbps:g}), where the utility is defined"
        )
    if utility.formula is None:
        return

    if not callable(utility.formula):
        raise TypeError(f"the utility's formula is {utility.formula!r}: give a Python function of the rate")
    if check.changed_fields(utility).keys() & {"offset", "scale"}:
        warn("the utility's offset and scale are ignored, since it has a formula: write them into the formula")
    _ = utility.logarithm  # examining the formula refuses an unsound one


def evaluate(formula: Formula, rate_mbps: Any) -> Any:
    """A user's formula at one rate or at an array of them. The formula itself always gets an array."""
    values = formula(np.atleast_1d(rate_mbps))
    return np.reshape(values, np.shape(rate_mbps))


def as_logarithm(formula: Formula, min_rate_mbps: float) -> tuple[float, float] | None:
    """The offset and scale if the formula is ``offset + scale * ln(r - min_rate_mbps)``. An unsound one is refused.

    The formula is called every time, so that no edit to it, or to what it reads, goes unnoticed.
    """
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(formula(min_rate_mbps + PROBES_MBPS), dtype=float).reshape(PROBES_MBPS.shape)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"the utility must take a NumPy array of rates, and return one number for each rate: {error}"
        ) from error
    return _examine(min_rate_mbps, values.tobytes())


@lru_cache(maxsize=64)
def _examine(min_rate_mbps: float, packed_values: bytes) -> tuple[float, float] | None:
    """`as_logarithm`, from the formula's values at the probes. They come as bytes, which a cache can look up."""
    rates = min_rate_mbps + PROBES_MBPS
    values = np.frombuffer(packed_values)
    _require("finite", np.isfinite(values), rates, min_rate_mbps)

    rise = np.diff(values)
    run = np.diff(rates)
    rounding = ROUNDING * (abs(values[1:]) + np.median(abs(values)))
    previous_rise = np.r_[inf, rise[:-1]]  # the first rise has none before it
    # A formula may level off to within rounding, and still count as increasing.
    has_faded = (previous_rise <= FADED_ROUNDINGS * rounding) & (rise >= -rounding)
    _require("increasing", (rise > 0) | has_faded, rates[1:], min_rate_mbps)

    # A small value may carry the rounding of a large one: ln(1 + r / 100) near 0 has that of 1.
    slope_rounding = (rounding + ROUNDING * abs(values[-1])) / run
    _require("concave", np.diff(rise / run) <= slope_rounding[1:], rates[2:], min_rate_mbps)

    # Fit a logarithm through the two ends, and see whether the values between them follow it.
    logs = np.log(rates - min_rate_mbps)
    scale = (values[-1] - values[0]) / (logs[-1] - logs[0])
    offsets = values - scale * logs
    if np.ptp(offsets) <= LOGARITHM_ROUNDINGS * rounding.max():
        return float(offsets[-1]), float(scale)
    return None


def _require(quality: str, holds: Any, rates_mbps: Array, min_rate_mbps: float) -> None:
    """Name the first rate at which the formula lacks a quality."""
    if not holds.all():
        raise ValueError(
            f"the utility is not {quality} at {rates_mbps[~holds][0]:.9g} Mbit/s: its formula must be "
            f"finite, increasing and concave at all rates above min_rate_mbps ({min_rate_mbps:g})"
        )


class Search(NamedTuple):
    """What `utility.Logarithm` gives in closed form, found by search for any other formula."""

    formula: Formula
    min_rate_mbps: float

    def inverse(self, utility: Any) -> Any:
        return self._least_rate(lambda rate_mbps: self.formula(rate_mbps) >= utility, np.shape(utility))

    def slope(self, rate_mbps: Any) -> Any:
        step_mbps = CHORD * (rate_mbps - self.min_rate_mbps)
        low_mbps = rate_mbps - step_mbps
        high_mbps = rate_mbps + step_mbps
        return (self.formula(high_mbps) - self.formula(low_mbps)) / (high_mbps - low_mbps)

    def demand_mbps(self, price: Any) -> Any:
        return self._least_rate(lambda rate_mbps: self.slope(rate_mbps) <= price, np.shape(price))

    def rate_loss(self, utility_loss: Any) -> Any:
        warn(
            "this utility is not a logarithm, so a loss of utility is not a fixed fraction of the rate: "
            "rate_loss is NaN"
        )
        return utility_loss * np.nan

    def lost_mbps(self, rate_mbps: Any, utility_loss: Any) -> Any:
        in_range_mbps = np.maximum(rate_mbps, self.min_rate_mbps + LEAST_MBPS)  # a user with less has nothing to lose
        kept_mbps = self.inverse(self.formula(in_range_mbps) - utility_loss)
        return np.maximum(rate_mbps - kept_mbps, 0)

    def tangent_rate_mbps(self, outage_rate_mbps: float) -> float:
        outage_score = self.formula(np.asarray(outage_rate_mbps))

        def is_past_the_tangent(rate_mbps: Array) -> Any:
            """Whether the line from the outage score, at a rate of 0, to this point is as steep as the formula."""
            return self.formula(rate_mbps) - outage_score >= rate_mbps * self.slope(rate_mbps)

        return float(self._least_rate(is_past_the_tangent, shape=()))

    def _least_rate(self, suffices: Callable[[Array], Any], shape: tuple[int, ...]) -> Any:
        """The least rate at which `suffices` holds, for each entry of an array of this shape."""
        return least(suffices, self.min_rate_mbps + LEAST_MBPS, np.full(shape, MOST_MBPS))


def least(suffices: Callable[[Array], Any], low: Any, high: Array) -> Any:
    """For each entry of `high`, the least value from `low` on that suffices, or else that entry.

    It is bisection with more parts than two.
    """
    cuts = np.arange(1, SEARCH_PARTS)
    for _ in range(SEARCH_PASSES):
        part = (high - low) / SEARCH_PARTS
        tried = low + np.multiply.outer(cuts, part)
        # The cuts that fail come first, so their number says in which part the answer lies.
        n_too_small = np.count_nonzero(~suffices(tried), axis=0)
        high = low + (n_too_small + 1) * part
        low = low + n_too_small * part
    return high
