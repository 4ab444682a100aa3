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
    chosen = best_assignment(rate_mbps, scoring)
    return Proposal(share=largest * chosen, upper_bound=scoring.total(rate_mbps * chosen))
