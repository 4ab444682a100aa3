"""Spatial reuse with continuous powers on any channels. The method is in `solvers.interference_prices`."""

import numpy as np

from .._checks import Array
from ..cell.network import Network
from ..solvers.proposal import Proposal
from ..solvers.simultaneous import descent
from ..solvers.simultaneous.interference_prices import play, upper_bound
from ..solvers.simultaneous.steps import best_of, kept_apart, links_of, matched_mw, propose


def reuse(
    network: Network, beta: Array, *, max_power_dbm: float | None = None, rounds: int = 200, history: bool = False
) -> Proposal:
    """Pairs send at once, and each pays for the interference that it causes.

    Parameters
    ----------
    max_power_dbm
        The most that a device sends over all its channels.
    rounds
        The most to play. The answer is the best of any round and start, so it is feasible after any number.
    history
        Keep each round's prices and loads, from the start that leads in that round.
    """
    links = links_of(network, beta, max_power_dbm)
    bounds, prices, deaf_mw = upper_bound(links)
    links = kept_apart(links)
    n, m = deaf_mw.shape
    open_links = int(np.count_nonzero(links.width))  # docs/reuse.md says what the counts stand for
    up, down = open_links + len(bounds) * (3 * open_links + n), (n + len(bounds)) * m
    starts = [deaf_mw, matched_mw(links, links.most_mw)]  # as if no pair heard another, and one pair a channel
    if n * n * m <= 2_000:  # few enough to start from each pair alone too
        starts.extend(np.eye(n)[..., None] * links.most_mw)
    elif n > m and links.at_once:  # a crowd, in which prices are poor at choosing who stays silent
        starts.append(descent.search(links, [0, 1] / links.cap_per_mw, deaf_mw))
        up += links.cross.size
    starts_mw = links.fit(np.array(starts))
    power_mw, told = best_of(links, starts_mw, play(links, starts_mw, prices), rounds, history, min(bounds), up, down)
    return propose(network, links, power_mw, max_power_dbm, upper_bound=min(bounds), **told)
