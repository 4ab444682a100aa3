"""Spatial reuse with continuous powers on any channels. The method is in `d2dlib.interference_prices`."""

import numpy as np

from .._checks import Array
from ..cell.network import Network
from ..solvers.at_once import best_of, links_of, matched_mw, propose
from ..solvers.interference import Links
from ..solvers.interference_prices import play, upper_bound
from ..solvers.proposal import Proposal

SMALL = 2_000  # pairs x pairs x channels, up to which the rounds also start from each pair alone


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
    starts, open_links = _starts(links, deaf_mw), np.count_nonzero(links.width)
    power_mw, told = best_of(links, starts, play(links, starts, prices), rounds, history, min(bounds))
    told["values_up"] += open_links + len(bounds) * (3 * open_links + network.n_pairs)  # before the first round
    told["values_down"] += power_mw.size + len(bounds) * network.n_cellular
    return propose(network, links, power_mw, max_power_dbm, upper_bound=min(bounds), **told)


def _starts(links: Links, deaf_mw: Array) -> Array:
    """(S, N, M) powers: as if no pair heard another; one pair a channel; and on a small network, each pair alone."""
    n, m = links.width.shape
    alone_mw = np.eye(n)[..., None] * links.most_mw if n * n * m <= SMALL else ()
    return links.fit(np.array([deaf_mw, matched_mw(links, links.most_mw), *alone_mw]))
