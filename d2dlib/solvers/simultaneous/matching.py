"""One pair to a channel: a start for the searches, and the rule where the gains between pairs are unknown."""

from dataclasses import replace

import numpy as np

from ..._checks import Array
from .. import lone_link
from ..assignment import best_assignment
from .links import Links


def best_alone_mw(links: Links) -> Array:
    """(N, M) the power at which each link adds most to the score, with the channel to itself."""
    if not links.uplinks.counted:
        return links.most_mw
    network = links.scoring.network
    return lone_link.best_mw_per_hz(network, links.most_mw / network.bandwidth_hz) * network.bandwidth_hz


def matched_mw(links: Links, alone_mw: Array) -> Array:
    """(N, M) powers of the best allocation with one pair a channel, if each would send `alone_mw` there."""
    alone_mbps = links.link_mbps(alone_mw, links.noise_mw)
    chosen = best_assignment(alone_mbps, links.scoring, links.cellular_loss_alone(alone_mw))
    return np.where(chosen, alone_mw, 0)


def kept_apart(links: Links) -> Links:
    """If pairs may not send at once, open each channel to only one of them, by repeated matchings."""
    if links.at_once:
        return links
    alone_mw = best_alone_mw(links)
    owned = np.zeros(links.width.shape, dtype=bool)
    while True:
        offered_mw = np.where(owned.any(axis=0), 0, alone_mw)  # only the channels that have no owner yet
        dealt = matched_mw(links, offered_mw) > 0
        if not dealt.any():
            return replace(links, width=np.where(owned, links.width, 0))
        owned |= dealt
