"""The best power of a link that has a whole channel to itself."""

import numpy as np

from .._checks import Array
from ..cell.network import Network, by_channel


def best_mw_per_hz(network: Network, most_mw_per_hz: Array) -> Array:
    """(N, M) the density, up to the given one, at which each link adds most to the score. It may still add nothing.

    More power is always better, unless the cellular user's rate counts. Then the score may rise to a peak, fall, and
    rise again. So the best is the most, or the density nearest to that peak which meets the pair's target.
    """
    if not network.scoring.counts_cellular:
        return most_mw_per_hz
    with np.errstate(all="ignore"):  # where there is no peak, or no gain; fmax and fmin pass over NaN
        least_mw_per_hz = np.fmax(network.least_d2d_sinr / network.sinr_per_mw_per_hz, 0)
        near_peak_mw_per_hz = np.fmin(np.fmax(_peak_mw_per_hz(network), least_mw_per_hz), most_mw_per_hz)
    is_better = _net_gain(network, near_peak_mw_per_hz) > _net_gain(network, most_mw_per_hz)
    return np.where(is_better, near_peak_mw_per_hz, most_mw_per_hz)


def _net_gain(network: Network, mw_per_hz: Array) -> Array:
    """(N, M) each link's weighted rate at these densities, less what the cellular user loses."""
    scoring = network.scoring
    interference_mw_per_hz = mw_per_hz * by_channel(network.gain_d2d_to_bs)
    return scoring.score(network.link_rate_at_mbps(mw_per_hz)) - scoring.cellular_loss(interference_mw_per_hz)


def _peak_mw_per_hz(network: Network) -> Array:
    """(N, M) where the system rate stops rising. It is negative or NaN if there is no peak, as for weights from 1 up.

    Let x be the interference at the base station over its noise. With the pair's weight w, its SINR x / u and the
    cellular SNR s, the score is in proportion to ``w ln(1 + x / u) + ln(1 + s / (1 + x))``. Its derivative has the
    sign of ``w (1 + x) (1 + s + x) - s (u + x)``, so the peak is the smaller root of that quadratic.
    """
    x_per_mw_per_hz = by_channel(network.gain_d2d_to_bs) / network.noise_mw_per_hz
    w = network.scoring.weights[:, None]
    u = x_per_mw_per_hz / network.sinr_per_mw_per_hz
    s = network.cellular_sinr(0.0)

    # The quadratic is w x^2 + linear x + constant.
    linear = w * (2 + s) - s
    constant = w * (1 + s) - s * u
    smaller_root = 2 * constant / (np.sqrt(linear**2 - 4 * w * constant) - linear)  # this form keeps its digits
    return smaller_root / x_per_mw_per_hz
