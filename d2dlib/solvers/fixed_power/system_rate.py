"""The fixed-power relaxation under the system rate, solved exactly from the sum rate's optimum.

A cellular rate is convex in the interference, so on each channel the optimum is at a corner of the feasible shares.
A corner is nobody, or one pair at its largest share, or a mix of two pairs that fills the budget. All those mixes
cost the cellular user the same, so the only one that can win is the best mix for the sum rate.
"""

from typing import Any

import numpy as np

from ..._checks import Array
from ...cell.network import Network
from ..proposal import Proposal


def from_sum_rate(network: Network, beta: Array, for_sum_rate: Proposal) -> Proposal:
    """The optimum, given the shares and the bound that the same network has under the sum rate."""
    scoring = network.scoring
    link_value = scoring.score(network.link_rate_mbps)
    link_interference = network.link_interference_mw_per_hz

    # What each candidate adds to the score: the pairs' weighted rate, less what the cellular user loses.
    mix = for_sum_rate.share
    mix_value = (mix * link_value).sum(axis=0)
    mix_gain = mix_value - scoring.cellular_loss((mix * link_interference).sum(axis=0))
    largest = network.largest_share(beta)
    alone_gain = largest * link_value - scoring.cellular_loss(largest * link_interference)

    best_alone = np.where(is_best_on_its_channel(alone_gain), largest, 0.0)
    mix_wins = mix_gain > alone_gain.max(axis=0, initial=0)
    share = np.where(mix_wins, mix, best_alone)

    # The answer falls short of the optimum by no more than the mix fell short of the sum rate's.
    assert for_sum_rate.upper_bound is not None
    gap = max(for_sum_rate.upper_bound - mix_value.sum(), 0.0)
    bound = network.score_at_fixed_power(share) + gap
    return Proposal(share=share, upper_bound=bound, fallbacks=for_sum_rate.fallbacks)


def is_best_on_its_channel(gain: Array) -> Any:
    """(N, M) marks the pair with the highest gain on each channel, unless no pair gains anything there."""
    pairs = np.arange(len(gain))[:, None]
    return (pairs == gain.argmax(axis=0)) & (gain > 0)
