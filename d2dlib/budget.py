"""beta(j): how much D2D interference the base station may hear on the channel of cellular user j.

The paper derives it from a utility margin. A least rate and a least SINR are ours; each gives a budget too, and
the smallest holds. In the paper's notation `signal` is P_c g_c(j), `noise` is P_N and `width_hz` is W(j).
Signal, noise and budget share one unit, such as mW/Hz.
"""

from typing import Any

import numpy as np

from .utility import Utility, rate_mbps

LEAST_NATS = 1e-12  # stands in for a kept rate of 0, which would allow infinite interference


def for_margin(signal: Any, noise: Any, width_hz: Any, beta: Any, utility: Utility) -> Any:
    """The interference at which a user's utility falls by `beta`. An infinite `beta` sets no limit.

    Examples
    --------
    >>> round(float(for_margin(signal=255, noise=1, width_hz=1e5, beta=0.5, utility=Utility())), 2)
    4.09
    """
    alone_mbps = rate_mbps(width_hz, signal / noise)
    lost_mbps = utility.lost_mbps(alone_mbps, beta)  # r - r_min, with r_min = U^-1(U(r) - beta)
    budget = for_lost_rate(noise, width_hz, alone_mbps, lost_mbps)
    return np.where(beta < np.inf, budget, np.inf)


def for_lost_rate(noise: Any, width_hz: Any, alone_mbps: Any, lost_mbps: Any) -> Any:
    """The interference that takes `lost_mbps` from a user. The paper prints this formula without its last term."""
    # Rates as spectral efficiencies, in nat/s/Hz.
    nats_per_mbps = 1e6 * np.log(2) / width_hz
    lost_nats = lost_mbps * nats_per_mbps
    kept_nats = np.maximum((alone_mbps - lost_mbps) * nats_per_mbps, LEAST_NATS)

    # P_c g_c / (2^(r_min / W) - 1) - P_N. With P_c g_c = P_N (e^(kept + lost) - 1), that becomes
    # P_N (e^lost - 1) / (1 - e^-kept), in which nothing cancels when the loss is small.
    return noise * np.expm1(lost_nats) / -np.expm1(-kept_nats)


def for_least_rate(signal: Any, noise: Any, width_hz: Any, least_mbps: Any) -> Any:
    """The interference that leaves a user `least_mbps`; 0 if it misses that even alone."""
    alone_mbps = rate_mbps(width_hz, signal / noise)
    lost_mbps = np.maximum(alone_mbps - least_mbps, 0)
    budget = for_lost_rate(noise, width_hz, alone_mbps, lost_mbps)
    return np.where(least_mbps > 0, budget, np.inf)


def for_least_sinr(signal: Any, noise: Any, least_db: Any) -> Any:
    """The interference that leaves a user an SINR of `least_db`; 0 if it misses that even alone."""
    least_sinr = 10 ** (least_db / 10)
    return np.maximum(signal / least_sinr - noise, 0)
