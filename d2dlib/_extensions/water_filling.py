"""Water-filling where it has no closed form: under another utility, or with a cap on a user's total power.

A hertz has a price. Each user buys width until one more hertz gains it less than that. We search for the price at
which the users take up the whole band.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, InfeasibleDropError
from .formulas import LEAST_MBPS, least

BITS_PER_NAT = 1 / np.log(2)
LEAST_GAIN = 1e-300  # stands in for 0 under a logarithm
BRACKET_MARGIN = 0.1  # in the price's logarithm, so that the root lies strictly inside
NUDGE = 1e-9  # in the price's logarithm: well past the error of the root


class CellularUsers(NamedTuple):
    """What width is worth to each of the M users."""

    snr: Array  # at the full power density
    full_power_hz: Any  # past this width, a user spreads the same total power more thinly
    utility: Any
    shannon_mbps: Callable[[Any, Any], Any]  # from a width and an SNR

    def snr_at(self, width_hz: Array) -> Array:
        """Each user's SNR on this width. It falls once the user is at its total power."""
        return self.snr * np.minimum(self.full_power_hz / width_hz, 1)

    def rate_mbps(self, width_hz: Array) -> Array:
        return self.shannon_mbps(width_hz, self.snr_at(width_hz))

    def log_gain(self, width_hz: Array) -> Array:
        """The logarithm of what one more MHz adds to the utility."""
        snr = self.snr_at(width_hz)
        lost_to_thinning = np.where(width_hz > self.full_power_hz, BITS_PER_NAT * snr / (1 + snr), 0)
        mbps_per_mhz = self.shannon_mbps(1e6, snr) - lost_to_thinning
        gain = self.utility.slope(self.rate_mbps(width_hz)) * mbps_per_mhz
        return np.log(np.maximum(gain, LEAST_GAIN))


def search_hz(
    snr: Array, total_hz: float, utility: Any, full_power_hz: Any, shannon_mbps: Callable[[Any, Any], Any]
) -> Array:
    """(M,) the widths that maximise the sum of utilities. The arguments are those of `utility.water_fill_hz`."""
    from scipy.optimize import brentq

    users = CellularUsers(snr, full_power_hz, utility, shannon_mbps)
    whole_band_hz = np.full(snr.size, float(total_hz))

    # Everybody first gets the minimum rate.
    least_mbps = utility.min_rate_mbps + LEAST_MBPS
    needed_hz = least(lambda width_hz: users.rate_mbps(width_hz) >= least_mbps, 0.0, whole_band_hz)
    spare_hz = total_hz - needed_hz.sum()
    if spare_hz <= 0:
        raise InfeasibleDropError(
            f"at their total power, {total_hz / 1e6:.3g} MHz cannot give each of the {snr.size} cellular users "
            f"{utility.min_rate_mbps:g} Mbit/s: raise that power or bandwidth_hz, or serve fewer cellular users"
        )
    if snr.size == 1:
        return whole_band_hz

    def extra_hz(log_price: float) -> Array:
        """What each user buys beyond its need."""
        return least(lambda width_hz: users.log_gain(width_hz) < log_price, needed_hz, whole_band_hz) - needed_hz

    # With equal parts of the rest, some users gain more than the clearing price from a further hertz, and some less.
    gain_if_equal = users.log_gain(needed_hz + spare_hz / snr.size)
    lowest = gain_if_equal.min() - BRACKET_MARGIN
    highest = gain_if_equal.max() + BRACKET_MARGIN
    log_price = brentq(lambda tried: extra_hz(tried).sum() - spare_hz, lowest, highest)

    wanted_hz = extra_hz(log_price - NUDGE)  # just under the clearing price, so at least all that is spare
    if not utility.logarithm:  # where it is straight, demand jumps at the clearing price
        wanted_hz = _mix_hz(extra_hz(log_price + NUDGE), wanted_hz, spare_hz)
    return needed_hz + wanted_hz * spare_hz / wanted_hz.sum()  # scaled to fill the band exactly


def _mix_hz(too_little_hz: Array, too_much_hz: Array, total_hz: float) -> Array:
    """The widths between these two demands that add up to the total."""
    jump_hz = too_much_hz - too_little_hz
    if jump_hz.sum() <= 0:
        return too_much_hz
    part = (total_hz - too_little_hz.sum()) / jump_hz.sum()
    return too_little_hz + np.clip(part, 0, 1) * jump_hz
