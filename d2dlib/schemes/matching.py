"""The best one-to-one assignment at fixed power."""

from .._checks import Array
from ..cell.network import Network
from ..solvers.assignment import best_assignment
from ..solvers.proposal import Proposal


def matching(network: Network, beta: Array) -> Proposal:
    """One pair a channel, with the largest share that the budget allows. Exact, so its score is its bound."""
    scoring = network.scoring
    largest = network.largest_share(beta)
    rate_mbps = largest * network.link_rate_mbps
    cellular_loss = scoring.cellular_loss(largest * network.link_interference_mw_per_hz)
    share = largest * best_assignment(rate_mbps, scoring, cellular_loss)
    return Proposal(share=share, upper_bound=network.score_at_fixed_power(share))
