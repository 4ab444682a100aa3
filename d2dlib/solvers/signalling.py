"""What the schemes with rounds share: their record, their goal, their broadcasts and their starting prices."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.scoring import Scoring
from .proposal import Earlier, History

MOST_ENTRIES = 50_000_000  # rounds times pairs or channels; a record of that size takes about 2 GB


class Record(NamedTuple):
    """The base station's log of T rounds. `History` explains each field."""

    prices: Array  # (T + 1, 2, M); the last row is what the last round ends with
    loads: Array  # (T, 2, M)
    bound: Array  # (T,) what each round proves by itself; infinite where it proves nothing
    score: Array  # (T,)

    @classmethod
    def empty(cls, rounds: int, n_pairs: int, n_channels: int) -> "Record":
        """Room for `rounds` rounds. Too many for the memory are refused."""
        check_room(rounds, n_pairs, n_channels)
        return cls(
            prices=np.zeros((rounds + 1, 2, n_channels)),
            loads=np.zeros((rounds, 2, n_channels)),
            bound=np.full(rounds, np.inf),
            score=np.full(rounds, -np.inf),  # no allocation yet; `history` raises it to the score of outage
        )

    def history(self, rounds: int, all_in_outage: float) -> History:
        """The first `rounds` rounds, with the best bound so far. `all_in_outage` is the least score."""
        return History(
            prices=self.prices[:rounds].copy(),
            loads=self.loads[:rounds].copy(),
            bound=np.minimum.accumulate(self.bound[:rounds]),
            score=np.maximum(self.score[:rounds], all_in_outage),
        )


def check_room(rounds: int, n_pairs: int, n_channels: int) -> None:
    """Refuse a number of rounds whose record would fill the memory."""
    most = MOST_ENTRIES // max(n_pairs, n_channels)
    if rounds > most:
        raise ValueError(f"rounds is {rounds:,}: here the most is {most:,}, so ask for fewer rounds")


def gap_goal(gap_per_pair: float, scoring: Scoring, unit: float) -> float:
    """The gap between bound and score at which the rounds may stop. `unit` is the problem's."""
    gap_per_pair = check.number("gap_per_pair", gap_per_pair, least=0)
    # The gap is meant in the score's own units, times the mean weight. If a pair's best link is worth less than that,
    # such a gap would be met at once, so it is then a fraction of what that link is worth.
    gap_unit = min(unit, scoring.mean_weight)
    return len(scoring.weights) * gap_per_pair * gap_unit


def values_around_rounds(share: Array, scoring: Scoring) -> tuple[int, int]:
    """How many numbers go up and down before the first round and after the last, which grants these shares."""
    n, m = share.shape
    up = n if scoring.linear else 0  # what each pair's best link is worth, which sets the size of the prices
    set_up = n + m  # each pair's gain to the base station, and each budget
    grants = 2 * int(np.count_nonzero(share))  # a channel and a share for each
    return up, set_up + grants


def newest_heard(rounds: int, n_pairs: int, loss_probability: float, max_delay_rounds: int, seed: int) -> Any:
    """(rounds, N): the round of the newest prices that each pair has heard, in each round.

    Each pair misses each broadcast with `loss_probability`, and hears the others after a delay uniform
    on 0 to `max_delay_rounds`. The first broadcast is part of the set-up and always arrives.
    """
    check.number("loss_probability", loss_probability, least=0, most=1)
    check.count("max_delay_rounds", max_delay_rounds)
    sent, pair = np.indices((rounds, n_pairs))  # for each broadcast to each pair: its round, and the pair
    if loss_probability == 0 and max_delay_rounds == 0:
        return sent

    draws = np.random.default_rng(seed).random((rounds, n_pairs, 2))  # one draw for the delay, and one for the loss
    delay = np.minimum(draws[..., 0] * (max_delay_rounds + 1), rounds).astype(int)
    is_lost = draws[..., 1] < loss_probability
    arrives = sent + delay
    is_heard = ~is_lost & (arrives < rounds)

    # Of the broadcasts that reach a pair in one round, the newest counts. It stands until a newer one comes.
    newest = np.zeros_like(sent)
    np.maximum.at(newest, (arrives[is_heard], pair[is_heard]), sent[is_heard])
    return np.maximum.accumulate(newest, axis=0)


def earlier_prices(warm_start: Earlier, n_channels: int) -> Array:
    """The prices of an earlier allocation on the same channels."""
    prices = getattr(warm_start, "prices", None)
    if prices is None:
        raise ValueError("warm_start needs an allocation with prices: one from centralized, distributed or admm")
    if prices.shape != (2, n_channels):
        raise ValueError(f"warm_start has prices for {prices.shape[-1]} channels, but this network has {n_channels}")
    return prices
