"""The random baseline."""

import numpy as np

from .._checks import Array
from ..cell.network import Network
from ..solvers.proposal import Proposal


def random(network: Network, beta: Array, seed: int) -> Proposal:
    """Deal the channels out blindly, one a pair, each with the largest share that its budget allows."""
    n, m = network.n_pairs, network.n_cellular
    rng = np.random.default_rng(seed)
    channels, pairs = rng.permutation(m)[:n], rng.permutation(n)[:m]
    if n <= m:
        pairs.sort()  # so that a pair keeps its channel when more pairs join
    share = np.zeros((n, m))
    share[pairs, channels] = network.largest_share(beta)[pairs, channels]
    return Proposal(share=share, values_up=len(pairs))  # each pair says whether its share is of any use
