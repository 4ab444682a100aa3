"""A feasible one-channel allocation from what the base station knows: its loads, and the rates it was told."""

from typing import Any

import numpy as np

from .. import dual
from .._checks import Array
from ..cell.scoring import Scoring
from .assignment import best_assignment
from .compiled import compiled
from .sum_rate import best_mix

NO_CHANNEL = -1


def recover(told: dual.Market, scoring: Scoring, unit: float) -> Array:
    """Shares from matching pairs to channels they asked for, and then moving or swapping them while that pays."""
    chosen = best_assignment(told.rate * told.largest, scoring)
    channel = np.where(chosen.any(axis=1), chosen.argmax(axis=1), NO_CHANNEL)
    return compiled(_improve)(told, channel, scoring.linear, 1e-9 * unit)


def _improve(told: dual.Market, channel: Any, linear: bool, least_gain: float) -> Array:
    """Local search. A pair joins another channel, either beside its users or in exchange for one of them."""
    n, m = told.rate.shape
    members, value, load, split = np.zeros(n, np.int64), np.zeros(n), np.zeros(n), np.zeros(n)
    outage = dual.worth(told.curve, 0.0)

    def divide(j: int) -> tuple[float, int]:
        """What the pairs on channel j gain over outage, and how many they are. It fills the four arrays above."""
        size = 0
        for i in range(n if j != NO_CHANNEL else 0):
            if channel[i] == j:
                members[size], load[size] = i, told.load[i, j]
                value[size] = told.weight[i] * (told.rate[i, j] if linear else 1.0)
                split[size] = told.curve.min_mbps / told.rate[i, j]
                size += 1
        if linear:
            return sum(best_mix(value[:size], load[:size], split[:size])), size
        if not _share_the_rest(value, load, split, size):
            return -np.inf, size
        gain = 0.0
        for k in range(size):
            gain += value[k] * (dual.worth(told.curve, split[k] * told.rate[members[k], j]) - outage)
        return gain, size

    gains = np.array([divide(j)[0] for j in range(m)] + [0.0])  # the last entry is that of NO_CHANNEL
    improved = True
    while improved:
        improved = False
        for i, j in np.argwhere(told.rate):
            home = channel[i]
            for other in range(n if home != j else 0):  # exchanging i with itself is a plain move
                if other != i and (channel[other] != j or (home != NO_CHANNEL and told.rate[other, home] == 0)):
                    continue
                channel[other], channel[i] = home, j
                there, here = divide(j)[0], divide(home)[0]
                if there + here > gains[j] + gains[home] + least_gain:
                    gains[j], gains[home], improved = there, here, True
                    break
                channel[other], channel[i] = j, home

    share = np.zeros((n, m))
    for j in range(m):
        for k in range(divide(j)[1]):
            share[members[k], j] = split[k]
    return share


def _share_the_rest(weight: Array, load: Array, share: Array, size: int) -> bool:
    """Add what is left of a channel to the shares that yield the minimum rate. False if nothing is left.

    Each pair's part is in proportion to its weight over its cost, which is best under the logarithm. That cost mixes
    the two limits, with the weight `mix` on interference that the dual problem calls for.
    """
    spectrum = budget = 1.0
    for k in range(size):
        spectrum -= share[k]
        budget -= share[k] * load[k]
    if spectrum <= 0 or budget <= 0:
        return False

    def part(k: int, mix: float) -> float:
        return weight[k] / max(1 - mix + mix * load[k] * spectrum / budget, 1e-100)

    low, high, mix = 0.0, 1.0, 0.0
    for attempt in range(30):  # try each limit alone, then bisect
        spectrum_use = budget_use = 0.0
        for k in range(size):
            spectrum_use += part(k, mix)
            budget_use += part(k, mix) * load[k] * spectrum / budget
        low, high = (mix, high) if budget_use > spectrum_use else (low, mix)
        if low == high or attempt == 29:
            break
        mix = 1.0 if attempt == 0 else (low + high) / 2
    for k in range(size):
        share[k] += spectrum * part(k, mix) / max(spectrum_use, budget_use)
    return True
