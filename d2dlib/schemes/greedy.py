"""The greedy baseline."""

import numpy as np

from .._checks import Array
from ..cell.network import Network


def greedy(network: Network, beta: Array) -> Array:
    """Again and again, give the link of highest weighted rate its largest share; strike out its pair and channel."""
    scoring = network.scoring
    largest = network.largest_share(beta)
    rate_mbps = largest * network.link_rate_mbps
    worth = np.where(scoring.serves(rate_mbps), scoring.weights[:, None] * rate_mbps, 0.0)

    share = np.zeros_like(largest)
    while worth.any():
        pair, channel = np.unravel_index(worth.argmax(), worth.shape)
        share[pair, channel] = largest[pair, channel]
        worth[pair, :] = 0
        worth[:, channel] = 0
    return share
