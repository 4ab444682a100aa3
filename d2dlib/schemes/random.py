"""The random baseline."""

import numpy as np

from .._checks import Array
from ..cell.network import Network
from ..solvers.proposal import Proposal


def random(network: Network, beta: Array, seed: int) -> Proposal:
    """Deal the channels out blindly, one a pair, each with the largest share that its budget allows."""
    n, m = network.link_rate_mbps.shape
    n_dealt = min(n, m)
    rng = np.random.default_rng(seed)
    channels = rng.permutation(m)[:n_dealt]
    if n <= m:
        pairs = np.arange(n)  # in order, so that a pair keeps its channel when more pairs join
    else:
        pairs = rng.permutation(n)[:n_dealt]

    share = np.zeros((n, m))
    share[pairs, channels] = network.largest_share(beta)[pairs, channels]
    return Proposal(share=share, values_up=n_dealt)  # each pair says whether its share is of any use
