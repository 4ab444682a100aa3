"""What a rate is worth, and how cellular users split the band.

`utility_of` is the paper's example, a logarithm. Any increasing, concave formula may take its place.
What has a closed form here is then found by a search, in `_extensions`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, InfeasibleDropError
from ._extensions import formulas, water_filling

OFFSET = 0.16
SCALE = 0.8
MIN_RATE_MBPS = 0.3  # at or under this rate, the utility does not exist
OUTAGE_RATE_MBPS = 0.31  # ours: a pair with less is in outage, and scores as if it had this rate

_BITS_PER_NAT = 1 / np.log(2)


def utility_of(rate_mbps: Any, offset: Any, scale: Any, min_rate_mbps: float) -> Any:
    """The paper's U(r), for a rate above the minimum."""
    return offset + scale * np.log(rate_mbps - min_rate_mbps)


def efficiency(sinr: Any) -> Any:
    """Shannon's spectral efficiency, log2(1 + SINR), in bit/s/Hz."""
    return np.log1p(sinr) * _BITS_PER_NAT


def rate_mbps(width_hz: Any, sinr: Any) -> Any:
    """Shannon's rate on a channel of this width."""
    return width_hz / 1e6 * efficiency(sinr)


def water_fill_hz(snr: Array, total_hz: float, utility: "Utility", full_power_hz: Any = np.inf) -> Array:
    """W(j): the channel widths that maximise the sum of the cellular users' utilities.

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

    # Under the logarithm, each user gets what its minimum rate needs, and an equal part of the rest.
    width_hz = needed_hz + spare_hz / snr.size
    if utility.logarithm and (width_hz <= full_power_hz).all():
        return width_hz
    return water_filling.search_hz(snr, total_hz, utility, full_power_hz, rate_mbps)


class Logarithm(NamedTuple):
    """The closed forms that follow from ``U(r) = offset + scale ln(r - min_rate_mbps)``. `Utility` explains each."""

    offset: float
    scale: float
    min_rate_mbps: float

    def inverse(self, utility: Any) -> Any:
        return self.min_rate_mbps + np.exp((utility - self.offset) / self.scale)

    def slope(self, rate_mbps: Any) -> Any:
        return self.scale / (rate_mbps - self.min_rate_mbps)

    def demand_mbps(self, price: Any) -> Any:
        return self.min_rate_mbps + self.scale / price

    def rate_loss(self, utility_loss: Any) -> Any:
        return -np.expm1(-utility_loss / self.scale)

    def lost_mbps(self, rate_mbps: Any, utility_loss: Any) -> Any:
        return (rate_mbps - self.min_rate_mbps) * self.rate_loss(utility_loss)

    def tangent_rate_mbps(self, outage_rate_mbps: float) -> float:
        from scipy.special import lambertw

        # With y the rate above the minimum r0, tangency reads ln(y / y_outage) = 1 + r0 / y. Lambert's W solves that.
        unit_mbps = math.e * (outage_rate_mbps - self.min_rate_mbps)
        exponent = lambertw(self.min_rate_mbps / unit_mbps).real
        return self.min_rate_mbps + float(unit_mbps * np.exp(exponent))


@dataclass(frozen=True)
class Utility:
    """The utility U(r): what the rate r, in Mbit/s, is worth. Call it with a rate, or with an array of rates.

    Parameters
    ----------
    offset, scale, min_rate_mbps
        The constants of the paper's ``offset + scale * ln(r - min_rate_mbps)``.
    outage_rate_mbps
        A pair that gets less than this rate is in outage: it counts as not served.
        The rate must be above `min_rate_mbps`.
    formula
        Your own utility in place of the paper's: an increasing, concave function from a NumPy array of rates,
        all above `min_rate_mbps`, to their utilities.

    Examples
    --------
    >>> float(Utility()(1.3))
    0.16
    >>> round(float(Utility().score(0.0)), 2)
    -3.52
    >>> round(float(Utility(formula=np.sqrt).inverse(3.0)), 9)
    9.0
    """

    offset: float = OFFSET
    scale: float = SCALE
    min_rate_mbps: float = MIN_RATE_MBPS
    outage_rate_mbps: float = OUTAGE_RATE_MBPS
    formula: Callable[[Array], Any] | None = None

    def __post_init__(self) -> None:
        formulas.check_utility(self)

    def __call__(self, rate_mbps: ArrayLike) -> Any:
        """The utility of a rate. It is minus infinity at or under the minimum rate."""
        rate_mbps = np.asarray(rate_mbps)
        starved = rate_mbps <= self.min_rate_mbps
        valid_mbps = np.where(starved, self.outage_rate_mbps, rate_mbps)  # the formula never sees the others
        utility = np.where(starved, -np.inf, self._above_minimum(valid_mbps))
        return utility[()]  # a number, if the rate was one

    def _above_minimum(self, rate_mbps: Any) -> Any:
        own_mbps = np.array(rate_mbps, dtype=float)  # a copy, since a formula may change its argument in place
        if self.formula is None:
            return utility_of(own_mbps, self.offset, self.scale, self.min_rate_mbps)
        return formulas.evaluate(self.formula, own_mbps)

    @property
    def logarithm(self) -> tuple[float, float] | None:
        """The offset and scale if U is in fact a logarithm, whoever wrote it; otherwise None."""
        return formulas.as_logarithm(self._above_minimum, self.min_rate_mbps)

    @property
    def _derived(self) -> Logarithm | formulas.Search:
        """What derives the inverse, the slope and the rest from U as it is now."""
        constants = self.logarithm
        if constants is None:
            return formulas.Search(self._above_minimum, self.min_rate_mbps)
        return Logarithm(*constants, self.min_rate_mbps)

    def inverse(self, utility: Any) -> Any:
        """The rate in Mbit/s that is worth `utility`. It is never less than the minimum rate."""
        return self._derived.inverse(utility)

    def slope(self, rate_mbps: Any) -> Any:
        """The utility's derivative, per Mbit/s."""
        return self._derived.slope(rate_mbps)

    def demand_mbps(self, price: Any) -> Any:
        """The rate that a pair would buy at this `price` per Mbit/s. There, the slope equals the price."""
        return self._derived.demand_mbps(price)

    def lost_mbps(self, rate_mbps: Any, utility_loss: Any) -> Any:
        """The rate that a user at `rate_mbps` gives up when it loses this much utility: ``r - U^-1(U(r) - loss)``."""
        return self._derived.lost_mbps(rate_mbps, utility_loss)

    def rate_loss(self, utility_loss: Any) -> Any:
        """The fraction of its rate above the minimum that a user gives up when it loses this much utility.

        Only for a logarithm is the fraction the same at every rate. Any other utility gives NaN, with a warning.
        """
        return self._derived.rate_loss(utility_loss)

    # The rest is ours: the paper has no pairs in outage.

    def score(self, rate_mbps: ArrayLike) -> Any:
        """A pair's score: its utility, or that of the outage rate if it gets less."""
        return self._above_minimum(np.maximum(rate_mbps, self.outage_rate_mbps))

    @property
    def outage_score(self) -> float:
        """What a pair in outage scores."""
        return float(self.score(0.0))

    @property
    def tangent_rate_mbps(self) -> float:
        """The rate at which a straight line from the point (0, `outage_score`) touches the utility as a tangent."""
        return self._derived.tangent_rate_mbps(self.outage_rate_mbps)

    def envelope(self, rate_mbps: ArrayLike) -> Any:
        """The lowest concave function at or above `score`: a line up to the tangent rate, then the utility."""
        tangent_mbps = self.tangent_rate_mbps
        line_slope = (self.score(tangent_mbps) - self.outage_score) / tangent_mbps
        line_end_mbps = np.maximum(rate_mbps, tangent_mbps)
        return self.score(line_end_mbps) - line_slope * (line_end_mbps - rate_mbps)
