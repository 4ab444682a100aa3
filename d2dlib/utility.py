"""What a rate is worth, and how cellular users split the band."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from ._checks import Array

_BITS_PER_NAT = 1 / np.log(2)


class InfeasibleDropError(ValueError):
    """Even with no D2D pair, a cellular user cannot pass the minimum rate, so it has no utility."""


def utility_of(rate_mbps: Any, offset: Any, scale: Any, min_rate_mbps: float) -> Any:
    """The paper's U(r), for a rate above the minimum."""
    return offset + scale * np.log(rate_mbps - min_rate_mbps)


@dataclass(frozen=True)
class Utility:
    """``U(r) = offset + scale * ln(r - min_rate_mbps)``, and the rate under which a pair is in outage.

    Examples
    --------
    >>> float(Utility()(1.3))
    0.16
    >>> round(float(Utility().score(0.0)), 2)
    -3.52
    """

    offset: float = 0.16
    scale: float = 0.8
    min_rate_mbps: float = 0.3
    outage_rate_mbps: float = 0.31

    def __post_init__(self) -> None:
        limits: dict[str, dict[str, float]] = {"scale": {"above": 0}, "min_rate_mbps": {"least": 0}}
        for name in ("offset", "scale", "min_rate_mbps", "outage_rate_mbps"):
            object.__setattr__(self, name, check.number(name, getattr(self, name), **limits.get(name, {})))
        if self.outage_rate_mbps <= self.min_rate_mbps:
            raise ValueError(
                f"outage_rate_mbps is {self.outage_rate_mbps:g}: raise it above min_rate_mbps "
                f"({self.min_rate_mbps:g}), where the utility is defined"
            )

    def __call__(self, rate_mbps: ArrayLike) -> Any:
        """Utility of a rate; minus infinity at or under the minimum rate."""
        with np.errstate(divide="ignore"):
            return self._above_minimum(np.maximum(rate_mbps, self.min_rate_mbps))

    def _above_minimum(self, rate_mbps: Any) -> Any:
        return utility_of(rate_mbps, self.offset, self.scale, self.min_rate_mbps)

    def inverse(self, utility: Any) -> Any:
        """The rate in Mbit/s that is worth `utility`."""
        return self.min_rate_mbps + np.exp((utility - self.offset) / self.scale)

    def score(self, rate_mbps: ArrayLike) -> Any:
        """A pair's score: its utility, or that of the outage rate if it gets less."""
        return self._above_minimum(np.maximum(rate_mbps, self.outage_rate_mbps))

    def envelope(self, rate_mbps: ArrayLike) -> Any:
        """The least concave function above `score`: a line up to the tangent rate, then the utility."""
        reached = np.maximum(rate_mbps, self.tangent_rate_mbps)
        return self(reached) - self.slope(self.tangent_rate_mbps) * (reached - rate_mbps)

    def slope(self, rate_mbps: Any) -> Any:
        """The utility's derivative, per Mbit/s."""
        return self.scale / (rate_mbps - self.min_rate_mbps)

    def rate_loss(self, utility_loss: Any) -> Any:
        """The fraction of the rate above the minimum that a loss of utility stands for."""
        return -np.expm1(-utility_loss / self.scale)

    @cached_property
    def outage_score(self) -> float:
        """What a pair in outage scores."""
        return float(self(self.outage_rate_mbps))

    @cached_property
    def tangent_rate_mbps(self) -> float:
        """Where the line from (0, `outage_score`) touches the utility."""
        from scipy.special import lambertw

        # With y the rate above the minimum r0, tangency reads ln(y / y_outage) = 1 + r0 / y.
        unit = math.e * (self.outage_rate_mbps - self.min_rate_mbps)
        return self.min_rate_mbps + float(unit * np.exp(lambertw(self.min_rate_mbps / unit).real))


def efficiency(sinr: Any) -> Any:
    """Shannon's spectral efficiency in bit/s/Hz."""
    return np.log1p(sinr) * _BITS_PER_NAT


def rate_mbps(width_hz: Any, sinr: Any) -> Any:
    """Shannon's rate on a channel of this width."""
    return width_hz / 1e6 * efficiency(sinr)


def water_fill_hz(snr: Array, total_hz: float, utility: Utility, full_power_hz: Any = np.inf) -> Array:
    """Split a band to maximise the sum of utilities: each user's minimum, then equal parts of the rest.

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
    if (width_hz <= full_power_hz).all():
        return width_hz
    return _water_fill_capped_hz(snr, total_hz, utility, needed_hz, np.minimum(full_power_hz, 2 * total_hz))


def _water_fill_capped_hz(snr: Array, total_hz: float, utility: Utility, needed_hz: Array, knee_hz: Array) -> Array:
    """Equal marginal utilities still mean one level (r - r_0) / r'(W) for all, but now it takes a search."""
    from scipy.optimize import brentq

    least_nats = 1e6 * utility.min_rate_mbps / _BITS_PER_NAT

    def widths_hz(level_hz: float) -> Array:
        width = knee_hz  # Newton's method on r - r_0 - level r', which rises and is concave: it never overshoots
        for _ in range(100):
            thinned = snr * knee_hz / width
            nats, fall = np.log1p(thinned), thinned / (1 + thinned)
            short = least_nats + level_hz * (nats - fall) - width * nats
            slope = np.maximum(nats - fall + level_hz * fall**2 / width, 1e-100)
            width, before = np.clip(width + short / slope, width, 2 * total_hz), width
            if (width <= before * (1 + 1e-12)).all():
                break
        return np.where(needed_hz + level_hz <= knee_hz, needed_hz + level_hz, width)

    low_hz, high_hz = 0.0, total_hz
    if widths_hz(low_hz).sum() >= total_hz or (snr * knee_hz <= least_nats).any():
        raise InfeasibleDropError(
            f"at their total power, {total_hz / 1e6:.3g} MHz cannot give each of the {snr.size} cellular users "
            f"{utility.min_rate_mbps:g} Mbit/s: raise that power or bandwidth_hz, or serve fewer cellular users"
        )
    while widths_hz(high_hz).sum() < total_hz:
        low_hz, high_hz = high_hz, 4 * high_hz
    return widths_hz(brentq(lambda level_hz: widths_hz(level_hz).sum() - total_hz, low_hz, high_hz, rtol=1e-13))
