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
        return self.offset + self.scale * np.log(rate_mbps - self.min_rate_mbps)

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


def water_fill_hz(snr: Array, total_hz: float, utility: Utility) -> Array:
    """Split a band to maximise the sum of utilities: each user's minimum, then equal parts of the rest."""
    with np.errstate(divide="ignore", invalid="ignore"):
        needed_hz = 1e6 * utility.min_rate_mbps / efficiency(snr)
    spare_hz = total_hz - needed_hz.sum()
    if not spare_hz > 0:
        raise InfeasibleDropError(
            f"the {snr.size} cellular users need {needed_hz.sum() / 1e6:.3g} MHz to reach "
            f"{utility.min_rate_mbps:g} Mbit/s each, but bandwidth_hz gives {total_hz / 1e6:.3g} MHz: "
            "raise bandwidth_hz or cellular_power_dbm, or serve fewer cellular users"
        )
    return needed_hz + spare_hz / snr.size
