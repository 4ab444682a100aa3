"""A feasible one-channel allocation from what the base station knows: its loads, and the rates it was told."""

from math import inf
from typing import Any

import numpy as np

from ... import dual
from ..._checks import Array
from ...cell.scoring import Scoring
from ..assignment import best_assignment
from ..compiled import compiled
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
    share, value = np.zeros((n, m)), told.weight[:, None] * told.rate

    def divide(j: int) -> float:
        """Share channel j among its pairs. Returns what they gain over outage."""
        if j == NO_CHANNEL:
            return 0.0
        pairs = np.flatnonzero(channel == j)
        if linear:
            return sum(best_mix(pairs, value[:, j], told.load[:, j], share[:, j]))
        return _split(told, pairs, j, share)

    gains = np.array([divide(j) for j in range(m)] + [0.0])  # the last entry is that of NO_CHANNEL
    improved = True
    while improved:
        improved = False
        for i, j in np.argwhere(told.rate):
            home = channel[i]
            for other in range(n if home != j else 0):  # exchanging i with itself is a plain move
                if other != i and (channel[other] != j or (home != NO_CHANNEL and told.rate[other, home] == 0)):
                    continue
                channel[other], channel[i] = home, j
                there, here = divide(j), divide(home)
                if there + here > gains[j] + gains[home] + least_gain:
                    gains[j], gains[home], improved = there, here, True
                    break
                channel[other], channel[i] = j, home

    share[:] = 0  # of the trials
    for j in range(m):
        divide(j)
    return share


def _split(told: dual.Market, pairs: Any, j: int, share: Array) -> float:
    """Give each pair on channel j its minimum rate and a part of the rest. The gain is minus infinity if none is left.

    Each pair's part is in proportion to its weight over its cost, which is best under the logarithm. That cost mixes
    the two limits, with the weight `mix` on interference that the dual problem calls for.
    """
    rate, load, _, _, weight, curve = told
    spectrum = budget = 1.0
    for i in pairs:
        share[i, j] = curve.min_mbps / rate[i, j]
        spectrum -= share[i, j]
        budget -= share[i, j] * load[i, j]
    if min(spectrum, budget) <= 0:
        return -inf

    def part(i: int, mix: float) -> float:
        return weight[i] / max(1 - mix + mix * load[i, j] * spectrum / budget, 1e-100)

    low, high = 0.0, 1.0
    for attempt in range(30):
        mix = attempt if attempt < 2 else (low + high) / 2  # try each limit alone, then bisect
        spectrum_use = budget_use = 0.0
        for i in pairs:
            spectrum_use += part(i, mix)
            budget_use += part(i, mix) * load[i, j] * spectrum / budget
        low, high = (mix, high) if budget_use > spectrum_use else (low, mix)
        if low == high:
            break
    gain = 0.0
    for i in pairs:
        share[i, j] += spectrum * part(i, mix) / max(spectrum_use, budget_use)
        gain += weight[i] * (dual.worth(curve, share[i, j] * rate[i, j]) - dual.worth(curve, 0.0))
    return gain
