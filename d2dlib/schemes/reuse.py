"""Spatial reuse with continuous powers on any channels. The method is in `d2dlib.interference_prices`."""

from itertools import islice

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.network import Network
from ..solvers.at_once import links_of, matched_mw, propose
from ..solvers.interference import Links
from ..solvers.interference_prices import STEPS, play, upper_bound
from ..solvers.proposal import Proposal
from ..solvers.signalling import Record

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
    n, m = network.n_pairs, network.n_cellular
    rounds, history = check.count("rounds", rounds, least=1), check.flag("history", history)
    links, log = links_of(network, beta, max_power_dbm), Record.empty(rounds, n, m)
    bounds, prices, deaf_mw = upper_bound(links)
    bound, starts = min(bounds), _starts(links, deaf_mw)
    served_mw, scores = links.scored(starts, links.rate_mbps(starts, links.heard_mw(starts)))
    best_mw, best_score, best_round, played = served_mw[scores.argmax()], scores.max(), 0, 0
    open_links = int(np.count_nonzero(links.width))  # docs/reuse.md says what the counts stand for
    up, down = open_links + len(bounds) * (3 * open_links + n), n * m + len(bounds) * m
    for latest in islice(play(links, starts, prices), rounds):
        leader = latest.score.argmax()
        asked_mw = latest.asked_mw[leader]
        log.prices[played] = np.zeros(m), latest.prices.budget[leader, 0]
        log.loads[played] = (asked_mw > 0).sum(axis=0), (asked_mw * links.budget_per_mw).sum(axis=0)
        if latest.score[leader] > best_score:
            best_mw, best_score, best_round = latest.power_mw[leader], latest.score[leader], played
        log.bound[played], log.score[played] = bound, best_score
        harms, requests = int(np.count_nonzero(latest.sent_mw)), int(np.count_nonzero(latest.asked_mw))
        up += harms + 3 * latest.open_links + requests + len(starts) * n * len(STEPS)
        down += harms + len(starts) * (2 * m + 1)
        played += 1
    return propose(
        network,
        links,
        best_mw,
        max_power_dbm,
        upper_bound=bound,
        prices=log.prices[best_round].copy(),
        rounds=played,
        history=log.history(played, network.scoring.outage_score.sum()) if history else None,
        values_up=up,
        values_down=down,
    )


def _starts(links: Links, deaf_mw: Array) -> Array:
    """(S, N, M) powers: as if no pair heard another; one pair a channel; and on a small network, each pair alone."""
    n, m = links.width.shape
    alone_mw = np.eye(n)[..., None] * links.most_mw if n * n * m <= SMALL else ()
    return links.fit(np.array([deaf_mw, matched_mw(links, links.most_mw), *alone_mw]))
