"""Play a scheme's rounds, and keep the best powers that any of them reaches."""

from collections.abc import Iterator
from itertools import islice
from math import inf
from typing import NamedTuple

from ... import _checks as check
from ..._checks import Array
from ..proposal import History
from ..signalling import Record
from ..solution import BUDGET
from .conversion import in_use
from .interference_prices import Round
from .links import Links, Outcome


class Played(NamedTuple):
    """The best powers, and what a `Proposal` says of the rounds."""

    power_mw: Array  # (N, M)
    prices: Array  # (2, M) in the round that reached them
    rounds: int
    history: History | None
    values_up: int
    values_down: int


class Leader(NamedTuple):
    """Of the starting powers, which are played side by side, the one that is ahead."""

    start: int
    power_mw: Array  # (N, M)
    score: float


def best_of(
    links: Links, starts_mw: Array, play: Iterator[Round], rounds: int, history: bool, bound: float = inf
) -> Played:
    """The best of the (S, N, M) starts and of at most `rounds` rounds of `play`. `bound` only goes into the history."""
    rounds = check.count("rounds", rounds, least=1)
    history = check.flag("history", history)
    log = Record.empty(rounds, *links.width.shape)
    log.bound[:] = bound

    best = _leader(links, links.outcome(starts_mw))
    best_round = 0
    values_up = 0
    values_down = 0
    for t, latest in enumerate(islice(play, rounds)):
        leader = _leader(links, latest.outcome)
        if leader.score > best.score:
            best = leader
            best_round = t
        values_up += latest.values_up
        values_down += latest.values_down
        log.prices[t, BUDGET] = latest.prices.budget[leader.start]  # spectrum is free when pairs send at once
        if history:
            log.loads[t] = _loads(links, latest.asked_mw[leader.start])
            log.score[t] = _score_as_proposed(links, best.power_mw)

    n_played = t + 1
    # The logged scores are all real ones, so they need no floor.
    kept_history = log.history(n_played, all_in_outage=-inf) if history else None
    return Played(best.power_mw, log.prices[best_round].copy(), n_played, kept_history, values_up, values_down)


def _leader(links: Links, outcome: Outcome) -> Leader:
    """The start that scores most once all that only disturb have fallen silent."""
    served = links.without_waste(outcome)
    scores = links.baseline + links.score(served)
    start = scores.argmax()
    return Leader(start, served.power_mw[start], scores[start])


def _score_as_proposed(links: Links, power_mw: Array) -> float:
    """What a scheme would score if it stopped with these powers."""
    sent_mw = power_mw * in_use(links, power_mw)
    return links.baseline + links.score(links.outcome(sent_mw))


def _loads(links: Links, asked_mw: Array) -> tuple[Array, Array]:
    """On each channel, how many pairs ask to send, and for what part of the budget."""
    return (asked_mw > 0).sum(axis=0), (asked_mw * links.budget_per_mw).sum(axis=0)
