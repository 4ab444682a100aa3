"""What a rate is worth, and how cellular users split the band.

`utility_of` is the paper's example. Any increasing, concave formula may take its place: all else is derived from it,
in closed form if it is a logarithm and by search if not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from . import _formula
from ._checks import Array, InfeasibleDropError, warn
from ._formula import LEAST_MBPS, MOST_MBPS

_BITS_PER_NAT = 1 / np.log(2)


def utility_of(rate_mbps: Any, offset: Any, scale: Any, min_rate_mbps: float) -> Any:
    """The paper's U(r), for a rate above the minimum."""
    return offset + scale * np.log(rate_mbps - min_rate_mbps)


@dataclass(frozen=True)
class Utility:
    """U(r), and the rate under which a pair is in outage.

    It is `utility_of` with these constants, or your own `formula`: a function from a NumPy array of rates, all above
    `min_rate_mbps`, to their utilities.

    Examples
    --------
    >>> float(Utility()(1.3))
    0.16
    >>> round(float(Utility().score(0.0)), 2)
    -3.52
    >>> round(float(Utility(formula=np.sqrt).inverse(3.0)), 9)
    9.0
    """

    offset: float = 0.16
    scale: float = 0.8
    min_rate_mbps: float = 0.3
    outage_rate_mbps: float = 0.31
    formula: Callable[[Array], Any] | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            offset=check.number("offset", self.offset),
            scale=check.number("scale", self.scale, above=0),
            min_rate_mbps=check.number("min_rate_mbps", self.min_rate_mbps, least=0),
            outage_rate_mbps=check.number("outage_rate_mbps", self.outage_rate_mbps),
        )
        if self.outage_rate_mbps <= self.min_rate_mbps:
            raise ValueError(
                f"outage_rate_mbps is {self.outage_rate_mbps:g}: raise it above min_rate_mbps "
                f"({self.min_rate_mbps:g}), where the utility is defined"
            )
        if self.formula is None:
            return
        if not callable(self.formula):
            raise TypeError(f"the utility's formula is {self.formula!r}: give a Python function of the rate")
        if (self.offset, self.scale) != (Utility.offset, Utility.scale):
            warn("the utility's offset and scale are ignored, since it has a formula: write them into that")
        _ = self.logarithm  # an unsound formula is refused now

    def __call__(self, rate_mbps: ArrayLike) -> Any:
        """Utility of a rate; minus infinity at or under the minimum rate."""
        rate_mbps = np.asarray(rate_mbps)
        starved = rate_mbps <= self.min_rate_mbps
        return np.where(starved, -np.inf, self._above_minimum(np.where(starved, self.outage_rate_mbps, rate_mbps)))[()]

    def _above_minimum(self, rate_mbps: Any) -> Any:
        if self.formula is None:
            return utility_of(rate_mbps, self.offset, self.scale, self.min_rate_mbps)
        return np.reshape(self.formula(np.atleast_1d(rate_mbps)), np.shape(rate_mbps))

    @property
    def logarithm(self) -> tuple[float, float] | None:
        """The offset and scale if U is in fact ``offset + scale * ln(r - min_rate_mbps)``; otherwise None."""
        if self.formula is None:  # it is examined again whenever its code, or its value at some rate, has changed
            return _examined(self, utility_of.__code__, self._above_minimum(self.outage_rate_mbps))
        return _formula.logarithm(self._above_minimum, self.min_rate_mbps)

    def inverse(self, utility: Any) -> Any:
        """The rate in Mbit/s that is worth `utility`, or the minimum rate if that is worth more."""
        if constants := self.logarithm:
            offset, scale = constants
            return self.min_rate_mbps + np.exp((utility - offset) / scale)
        return self._least_rate(lambda rate: self._above_minimum(rate) >= utility, np.shape(utility))

    def slope(self, rate_mbps: Any) -> Any:
        """The utility's derivative, per Mbit/s."""
        if constants := self.logarithm:
            return constants[1] / (rate_mbps - self.min_rate_mbps)
        return _formula.slope(self._above_minimum, rate_mbps, self.min_rate_mbps)

    def demand_mbps(self, price: Any) -> Any:
        """The rate at which the slope has fallen to the `price` of a Mbit/s."""
        if constants := self.logarithm:
            return self.min_rate_mbps + constants[1] / price
        return self._least_rate(lambda rate: self.slope(rate) <= price, np.shape(price))

    def lost_mbps(self, rate_mbps: Any, utility_loss: Any) -> Any:
        """r - U^-1(U(r) - loss): the rate that a loss of utility stands for."""
        if self.logarithm:
            return (rate_mbps - self.min_rate_mbps) * self.rate_loss(utility_loss)
        return np.maximum(rate_mbps - self.inverse(self(rate_mbps) - utility_loss), 0)

    def rate_loss(self, utility_loss: Any) -> Any:
        """The fraction of the rate above the minimum that it stands for. Only under a logarithm is there one."""
        if constants := self.logarithm:
            return -np.expm1(-utility_loss / constants[1])
        warn("this utility is no logarithm, so a loss of it is no fixed fraction of the rate: rate_loss is NaN")
        return utility_loss * np.nan

    def score(self, rate_mbps: ArrayLike) -> Any:
        """A pair's score: its utility, or that of the outage rate if it gets less."""
        return self._above_minimum(np.maximum(rate_mbps, self.outage_rate_mbps))

    def envelope(self, rate_mbps: ArrayLike) -> Any:
        """The least concave function above `score`: a line up to the tangent rate, then the utility."""
        reached = np.maximum(rate_mbps, self.tangent_rate_mbps)
        return self.outage_score + (self.score(reached) - self.outage_score) * rate_mbps / reached

    @property
    def outage_score(self) -> float:
        """What a pair in outage scores."""
        return float(self.score(0.0))

    @property
    def tangent_rate_mbps(self) -> float:
        """Where the line from (0, `outage_score`) touches the utility."""
        if not self.logarithm:
            return float(self._least_rate(lambda rate: self(rate) - self.outage_score >= rate * self.slope(rate), ()))
        from scipy.special import lambertw

        # With y the rate above the minimum r0, tangency reads ln(y / y_outage) = 1 + r0 / y.
        unit = math.e * (self.outage_rate_mbps - self.min_rate_mbps)
        return self.min_rate_mbps + float(unit * np.exp(lambertw(self.min_rate_mbps / unit).real))

    def _least_rate(self, suffices: Callable[[Array], Any], shape: tuple[int, ...]) -> Any:
        return _formula.least(suffices, self.min_rate_mbps + LEAST_MBPS, np.full(shape, MOST_MBPS))


@lru_cache
def _examined(utility: Utility, *_signs_of_an_edit: Any) -> tuple[float, float] | None:
    return _formula.logarithm(utility._above_minimum, utility.min_rate_mbps)


def efficiency(sinr: Any) -> Any:
    """Shannon's spectral efficiency in bit/s/Hz."""
    return np.log1p(sinr) * _BITS_PER_NAT


def rate_mbps(width_hz: Any, sinr: Any) -> Any:
    """Shannon's rate on a channel of this width."""
    return width_hz / 1e6 * efficiency(sinr)


def water_fill_hz(snr: Array, total_hz: float, utility: Utility, full_power_hz: Any = np.inf) -> Array:
    """Split a band to maximise the sum of utilities. Under a logarithm: each user's minimum, then equal parts.

    `full_power_hz` is ours: the width past which a user's total power stops growing, so that its SNR falls.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        needed_hz = 1e6 * utility.min_rate_mbps / efficiency(snr)
    spare_hz = total_hz - needed_hz.sum()
    if not spare_hz > 0:
        raise InfeasibleDropError(
            f"the {snr.size} cellular users need {needed_hz.sum() / 1e6:.3g} MHz to reach "
            f"{utility.min_rate_mbps:g} Mbit/s each, but bandwidth_hz gives {total_hz / 1e6:.3g} MHz: "
            "raise bandwidth_hz or cellular_power_dbm, or serve fewer cellular users"
        )
    width_hz = needed_hz + spare_hz / snr.size
    if utility.logarithm and (width_hz <= full_power_hz).all():
        return width_hz
    return _equalise_hz(snr, total_hz, utility, full_power_hz)


def _equalise_hz(snr: Array, total_hz: float, utility: Utility, full_power_hz: Any) -> Array:
    """Search for the price of a hertz at which the users, each buying until it gains less, take up the whole band."""
    from scipy.optimize import brentq

    def snr_at(width_hz: Array) -> Array:
        return snr * np.minimum(full_power_hz / width_hz, 1)

    def rate_at(width_hz: Array) -> Array:
        return rate_mbps(width_hz, snr_at(width_hz))

    def log_gain(width_hz: Array) -> Array:
        """Of what one more MHz adds to the utility."""
        thinned = snr_at(width_hz)
        bits = efficiency(thinned) - (width_hz > full_power_hz) * _BITS_PER_NAT * thinned / (1 + thinned)
        return np.log(np.maximum(utility.slope(rate_at(width_hz)) * bits, 1e-300))

    def extra_hz(log_price: float) -> Array:
        return _formula.least(lambda width_hz: log_gain(width_hz) < log_price, needed_hz, band_hz) - needed_hz

    band_hz, least_mbps = np.full(snr.size, float(total_hz)), utility.min_rate_mbps + LEAST_MBPS
    needed_hz = _formula.least(lambda width_hz: rate_at(width_hz) >= least_mbps, 0.0, band_hz)
    if (spare_hz := total_hz - needed_hz.sum()) <= 0:
        raise InfeasibleDropError(
            f"at their total power, {total_hz / 1e6:.3g} MHz cannot give each of the {snr.size} cellular users "
            f"{utility.min_rate_mbps:g} Mbit/s: raise that power or bandwidth_hz, or serve fewer cellular users"
        )
    if snr.size == 1:
        return band_hz
    if_equal = log_gain(needed_hz + spare_hz / snr.size)  # the price lies among these
    log_price = brentq(lambda tried: extra_hz(tried).sum() - spare_hz, if_equal.min() - 0.1, if_equal.max() + 0.1)
    wanted_hz = extra_hz(log_price - 1e-9)
    return needed_hz + wanted_hz * spare_hz / wanted_hz.sum()
