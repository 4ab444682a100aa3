"""The greedy baseline."""

import numpy as np

from .._checks import Array
from ..cell.network import Network


def greedy(network: Network, beta: Array) -> Array:
    """Again and again, give the link of highest weighted rate its largest share; strike out its pair and channel.

    Under the system rate, what the cellular user loses is taken off that weighted rate.
    """
    scoring = network.scoring
    largest = network.largest_share(beta)
    rate_mbps = largest * network.link_rate_mbps
    cellular_loss = scoring.cellular_loss(largest * network.link_interference_mw_per_hz)
    gain = scoring.weights[:, None] * rate_mbps - cellular_loss
    worth = np.where(scoring.serves(rate_mbps) & (gain > 0), gain, 0.0)  # 0 marks a link that is struck out

    share = np.zeros_like(largest)
    while worth.any():
        pair, channel = np.unravel_index(worth.argmax(), worth.shape)
        share[pair, channel] = largest[pair, channel]
        worth[pair, :] = 0
        worth[:, channel] = 0
    return share
