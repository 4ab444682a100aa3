"""Admission, power control and matching: the recipe that D2D papers most often compare against."""

from .._checks import Array
from ..cell.network import Network
from ..solvers.assignment import best_assignment
from ..solvers.proposal import Proposal


def matching_power(network: Network, beta: Array, *, max_power_dbm: float | None = None) -> Proposal:
    """One pair a whole channel, at the largest power that its budget and the device's cap allow.

    It is exact, so its score is its bound. `max_power_dbm` is the most that a device sends.
    """
    scoring = network.scoring
    mw_per_hz = network.largest_mw_per_hz(beta, max_power_dbm)
    rate_mbps = network.link_rate_at_mbps(mw_per_hz)
    share = best_assignment(rate_mbps, scoring)
    bound = scoring.total(rate_mbps * share)
    return Proposal(share=share, d2d_mw_per_hz=mw_per_hz, max_power_dbm=max_power_dbm, upper_bound=bound)
