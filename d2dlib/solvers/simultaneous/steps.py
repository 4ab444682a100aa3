"""What the schemes whose pairs send at once share: from a network to `Links`, and from powers to a proposal."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import inf
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Array, warn
from ...cell.network import Network, by_channel, fraction_of
from ..assignment import best_assignment
from ..proposal import Proposal
from ..signalling import Record
from .interference_prices import Round
from .links import Links


def links_of(network: Network, beta: Array, max_power_dbm: float | None) -> Links:
    """The network's links. Those that carry nothing are closed, and all of a pair that could never be served."""
    width_hz, most_mw_per_hz = network.bandwidth_hz, network.largest_mw_per_hz(beta, max_power_dbm)
    hopeful = network.scoring.serves(network.link_rate_at_mbps(most_mw_per_hz).sum(axis=1))
    usable = hopeful[:, None] & (network.sinr_per_mw_per_hz * most_mw_per_hz > 1e-30)  # or its floor would overflow
    budget_mw = network.interference_budget_mw_per_hz(beta) * width_hz
    try:
        cross, at_once = network.crosstalk, True
    except ValueError as lack:
        warn(f"{lack}. Until then, this scheme keeps pairs off each other's channels")
        cross, at_once = np.zeros((network.n_pairs,) * 2), False
    return Links(
        width=usable * width_hz / 1e6 / np.log(2),
        gain=np.where(usable, by_channel(network.gain_d2d), 1.0),
        cross=cross,
        noise_mw=network.background_mw_per_hz * width_hz,
        budget_per_mw=fraction_of(usable * by_channel(network.gain_d2d_to_bs), budget_mw),
        cap_per_mw=1 / network.power_cap_mw(max_power_dbm)[:, None],
        scoring=network.scoring,
        at_once=at_once,
    )


def kept_apart(links: Links) -> Links:
    """If pairs may not send at once, open each channel to only one of them, by repeated matchings."""
    if links.at_once:
        return links
    own_mw = np.zeros_like(links.width)
    while (dealt_mw := matched_mw(links, links.most_mw * ~own_mw.any(axis=0))).any():
        own_mw += dealt_mw
    return replace(links, width=links.width * (own_mw > 0))


def matched_mw(links: Links, alone_mw: Array) -> Array:
    """(N, M) powers of the best allocation with one pair a channel, if each would send `alone_mw` there."""
    return alone_mw * best_assignment(links.link_mbps(alone_mw, links.noise_mw), links.scoring)


def best_of(
    links: Links,
    starts_mw: Array,
    play: Iterator[Round],
    rounds: int,
    history: bool,
    bound: float = inf,
    up: int = 0,
    down: int = 0,
) -> tuple[Array, dict[str, Any]]:
    """The best powers of any start in at most `rounds` rounds, and what a `Proposal` says of those rounds.

    `up` and `down` are the numbers that were signalled before the first round.
    """
    rounds, history = check.count("rounds", rounds, least=1), check.flag("history", history)
    log = Record.empty(rounds, *links.width.shape)
    served_mw, scores = links.scored(starts_mw, links.outcome(starts_mw)[1])
    best_mw, best_score, best_round = served_mw[scores.argmax()], scores.max(), 0
    for now, latest in enumerate(islice(play, rounds)):
        leader = latest.score.argmax()
        if latest.score[leader] > best_score:
            best_mw, best_score, best_round = latest.power_mw[leader], latest.score[leader], now
        log.prices[now, 1] = latest.prices.budget[leader]
        if history:
            asked_mw = latest.asked_mw[leader]
            log.loads[now] = (asked_mw > 0).sum(axis=0), (asked_mw * links.budget_per_mw).sum(axis=0)
            log.bound[now], log.score[now] = bound, best_score
        up += latest.values_up
        down += latest.values_down
    return best_mw, {
        "prices": log.prices[best_round].copy(),
        "rounds": now + 1,
        "history": log.history(now + 1, -inf) if history else None,
        "values_up": up,
        "values_down": down,
    }


def propose(network: Network, links: Links, power_mw: Array, max_power_dbm: float | None, **more: Any) -> Proposal:
    """A pair holds the channels on which it sends more than a speck.

    Unless `more` counts the signalling, the scheme is central: it collects N x M link qualities and the gains
    between pairs.
    """
    link_mbps, n = links.link_mbps(power_mw, links.heard_mw(power_mw)), network.n_pairs
    held = link_mbps > 1e-9 * link_mbps.sum() / n  # of the mean rate of the pairs
    central = Proposal(
        share=1.0 * held,
        d2d_mw_per_hz=held * power_mw / network.bandwidth_hz,
        max_power_dbm=max_power_dbm,
        simultaneous=links.at_once,
        values_up=held.size + links.at_once * links.cross.size // n * (n - 1),
        values_down=2 * int(held.sum()),
    )
    return replace(central, **more)
