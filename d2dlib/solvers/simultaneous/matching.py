"""One pair to a channel: a start for the searches, and the rule where the gains between pairs are unknown."""

from dataclasses import replace

import numpy as np

from ..._checks import Array
from ..assignment import best_assignment
from .links import Links


def matched_mw(links: Links, alone_mw: Array) -> Array:
    """(N, M) powers of the best allocation with one pair a channel, if each would send `alone_mw` there."""
    alone_mbps = links.link_mbps(alone_mw, links.noise_mw)
    return np.where(best_assignment(alone_mbps, links.scoring), alone_mw, 0)


def kept_apart(links: Links) -> Links:
    """If pairs may not send at once, open each channel to only one of them, by repeated matchings."""
    if links.at_once:
        return links
    owned = np.zeros(links.width.shape, dtype=bool)
    while True:
        offered_mw = np.where(owned.any(axis=0), 0, links.most_mw)  # only the channels that have no owner yet
        dealt = matched_mw(links, offered_mw) > 0
        if not dealt.any():
            return replace(links, width=np.where(owned, links.width, 0))
        owned |= dealt
