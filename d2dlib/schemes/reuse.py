"""Spatial reuse with continuous powers on any channels. The method is in `solvers.simultaneous.interference_prices`."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from ..cell.network import Network
from ..solvers.proposal import Proposal
from ..solvers.simultaneous import descent
from ..solvers.simultaneous.best_round import best_of
from ..solvers.simultaneous.conversion import links_of, proposal_of
from ..solvers.simultaneous.interference_prices import VALUES_PER_CURVE, play, upper_bound
from ..solvers.simultaneous.links import Links
from ..solvers.simultaneous.matching import best_alone_mw, kept_apart, matched_mw

SMALL_NETWORK = 2_000  # the largest N x N x M at which there is time for N more starts, of N x M powers each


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
    bounds, prices, deaf_mw = upper_bound(links)  # `deaf_mw` would be best if no pair heard another
    bound = min(bounds)

    links = kept_apart(links.within_reach())
    starts_mw = _starts_mw(links, deaf_mw)
    played = best_of(links, starts_mw, play(links, starts_mw, prices), rounds, history, bound)

    set_up_values_up, set_up_values_down = _signalled_in_set_up(links, bound_updates=len(bounds))
    return replace(
        proposal_of(network, links, played.power_mw, max_power_dbm),
        upper_bound=bound,
        prices=played.prices,
        rounds=played.rounds,
        history=played.history,
        values_up=set_up_values_up + played.values_up,
        values_down=set_up_values_down + played.values_down,
    )


def _starts_mw(links: Links, deaf_mw: Array) -> Array:
    """(S, N, M) feasible powers to start from. `deaf_mw` would be best if no pair heard another."""
    alone_mw = best_alone_mw(links)
    starts = [deaf_mw, matched_mw(links, alone_mw)]
    if _is_small(links):
        each_pair_alone = np.eye(len(deaf_mw))[..., None] * alone_mw  # (N, N, M): in start i, only pair i sends
        starts.extend(each_pair_alone)
    elif _is_crowd(links):
        off_or_on_mw = np.array([0, 1]) / links.cap_per_mw  # (N, 2) silence, or the device's cap
        starts.append(descent.search(links, off_or_on_mw, deaf_mw))
    return links.fit(np.array(starts))


def _is_small(links: Links) -> bool:
    n, m = links.width.shape
    return n * n * m <= SMALL_NETWORK


def _is_crowd(links: Links) -> bool:
    """Whether many pairs vie for fewer channels. Prices are poor at choosing who stays silent there, so we search."""
    n, m = links.width.shape
    return links.at_once and n > m and not _is_small(links)


def _signalled_in_set_up(links: Links, bound_updates: int) -> tuple[int, int]:
    """How many numbers go up to the base station before the first round, and how many come down."""
    n, m = links.width.shape
    open_links = int(np.count_nonzero(links.width))

    # Once: each link's rate and, for the search, the gains between pairs. The starting powers come down.
    values_up = open_links
    if _is_crowd(links):
        values_up += links.cross.size - links.cross.diagonal().size  # the diagonal holds no gain between two pairs
    values_down = n * m

    # In each update of the bound: each link's demand curve and each pair's surplus. The prices come down.
    values_up += bound_updates * (VALUES_PER_CURVE * open_links + n)
    values_down += bound_updates * m
    return values_up, values_down
