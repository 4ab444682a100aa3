"""The greedy baseline."""

import numpy as np

from .._checks import Array
from ..network import Network


def greedy(network: Network, beta: Array) -> Array:
    """Again and again, give the fastest remaining link its largest share, and strike out its pair and channel."""
    largest = network.largest_share(beta)
    rate_mbps = largest * network.link_rate_mbps
    share = np.zeros_like(largest)
    for _ in range(min(share.shape)):
        pair, channel = np.unravel_index(rate_mbps.argmax(), rate_mbps.shape)
        if rate_mbps[pair, channel] < network.utility.outage_rate_mbps:
            break
        share[pair, channel] = largest[pair, channel]
        rate_mbps[pair, :] = rate_mbps[:, channel] = 0
    return share
