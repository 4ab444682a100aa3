"""The greedy baseline."""

import numpy as np

from .._checks import Array
from ..cell.network import Network


def greedy(network: Network, beta: Array) -> Array:
    """Again and again, give the link of highest weighted rate its largest share; strike out its pair and channel."""
    largest = network.largest_share(beta)
    rate_mbps, scoring = largest * network.link_rate_mbps, network.scoring
    worth = scoring.weights[:, None] * rate_mbps * scoring.serves(rate_mbps)
    share = np.zeros_like(largest)
    while worth.any():
        pair, channel = np.unravel_index(worth.argmax(), worth.shape)
        share[pair, channel] = largest[pair, channel]
        worth[pair, :] = worth[:, channel] = 0
    return share
