"""The best one-to-one assignment at fixed power."""

import numpy as np

from .._checks import Array
from ..cell.network import Network
from ..solvers.assignment import best_assignment
from ..solvers.proposal import Proposal


def matching(network: Network, beta: Array) -> Proposal:
    """One pair a channel, with the largest share that the budget allows. Exact, so its score is its bound."""
    largest = network.largest_share(beta)
    rate_mbps = largest * network.link_rate_mbps
    links = best_assignment(rate_mbps, network.scoring)
    share = np.zeros_like(largest)
    share[links] = largest[links]
    return Proposal(share=share, upper_bound=network.scoring.score((rate_mbps * (share > 0)).sum(axis=1)).sum())
