"""What the two distributed schemes share: the broadcast channel, their starting prices and their record."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Array
from .proposal import Earlier, History


class Record(NamedTuple):
    """The base station's log, a row a round; see `History`. `prices` and `loads` have a row for the next round too."""

    prices: Array
    loads: Array
    bound: Array
    score: Array

    @classmethod
    def empty(cls, rounds: int, n_pairs: int, n_channels: int) -> "Record":
        """Room for `rounds` rounds."""
        if rounds > (most := 50_000_000 // max(n_pairs, n_channels)):  # for the sake of memory
            raise ValueError(f"rounds is {rounds:,}: here the most is {most:,}")
        prices, loads = np.zeros((2, rounds + 1, 2, n_channels))
        return cls(prices, loads, np.full(rounds, np.inf), np.full(rounds, -np.inf))

    def history(self, rounds: int, all_in_outage: float) -> History:
        """The first `rounds` rounds, with the best bound so far."""
        return History(
            prices=self.prices[:rounds].copy(),
            loads=self.loads[:rounds].copy(),
            bound=np.minimum.accumulate(self.bound[:rounds]),
            score=np.maximum(self.score[:rounds], all_in_outage),
        )


def newest_heard(rounds: int, n_pairs: int, loss_probability: float, max_delay_rounds: int, seed: int) -> Any:
    """(rounds, N): the round of the newest prices that each pair has heard, in each round.

    Each pair misses each broadcast with `loss_probability`, and hears the others after a delay uniform
    on 0 to `max_delay_rounds`. The first broadcast is part of the set-up and always arrives.
    """
    check.number("loss_probability", loss_probability, least=0, most=1)
    check.count("max_delay_rounds", max_delay_rounds)
    sent, pair = np.indices((rounds, n_pairs))
    if not loss_probability and not max_delay_rounds:
        return sent
    luck = np.random.default_rng(seed).random((rounds, n_pairs, 2))
    arrives = sent + np.minimum(luck[..., 0] * (max_delay_rounds + 1), rounds).astype(int)
    heard = (luck[..., 1] >= loss_probability) & (arrives < rounds)
    newest = np.zeros_like(sent)
    np.maximum.at(newest, (arrives[heard], pair[heard]), sent[heard])
    return np.maximum.accumulate(newest, axis=0)


def earlier_prices(warm_start: Earlier, n_channels: int) -> Array:
    """The prices of an earlier allocation on the same channels."""
    prices = getattr(warm_start, "prices", None)
    if prices is None:
        raise ValueError("warm_start needs an allocation with prices: one from centralized, distributed or admm")
    if prices.shape != (2, n_channels):
        raise ValueError(f"warm_start has prices for {prices.shape[-1]} channels, but this network has {n_channels}")
    return prices
