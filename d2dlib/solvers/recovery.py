"""A feasible one-channel allocation from what the base station knows: its loads, and the rates it was told."""

from typing import Any

import numpy as np

from .._checks import Array
from ..cell.scoring import Scoring
from .assignment import best_assignment
from .compiled import compiled
from .problem import Problem, score
from .sum_rate import best_mix

NO_CHANNEL = -1


def recover(told: Problem, scoring: Scoring) -> tuple[Array, float]:
    """Match pairs to channels they asked for, then move or swap them while that pays. Returns shares and score."""
    pairs, channels = best_assignment(told.most_mbps, scoring)
    channel = np.full(len(told.rate), NO_CHANNEL)
    channel[pairs] = channels
    return compiled(_improve)(told, channel)


def _improve(told: Problem, channel: Any) -> tuple[Array, float]:
    """Local search. A pair joins another channel, either beside its users or in exchange for one of them."""
    n, m = told.rate.shape
    members, split = np.zeros(n, np.int64), np.zeros(n)
    worth = np.zeros(m + 1)  # the last entry is that of NO_CHANNEL
    for j in range(m):
        worth[j] = _split(told, j, members, _gather(channel, j, members), split)
    improved = True
    while improved:
        improved = False
        for i in range(n):
            for j in range(m):
                if told.rate[i, j] > 0 and channel[i] != j:
                    improved |= _try_moves(told, channel, worth, i, j, members, split)

    share, total = np.zeros((n, m)), told.curve.weight.sum() * told.curve.outage_score
    for j in range(m):
        size = _gather(channel, j, members)
        total += _split(told, j, members, size, split)
        for k in range(size):
            share[members[k], j] = split[k]
    return share, total


def _try_moves(told: Problem, channel: Any, worth: Array, i: int, j: int, members: Any, split: Array) -> bool:
    """Make the first move of pair i to channel j that raises the score. Exchanging i with itself is a plain move."""
    home = channel[i]
    for other in range(len(channel)):
        if other != i and (channel[other] != j or (home != NO_CHANNEL and told.rate[other, home] == 0)):
            continue
        channel[other] = home
        channel[i] = j
        there = _split(told, j, members, _gather(channel, j, members), split)
        here = 0.0 if home == NO_CHANNEL else _split(told, home, members, _gather(channel, home, members), split)
        if there + here > worth[j] + worth[home] + 1e-9 * told.curve.unit:
            worth[j], worth[home] = there, here
            return True
        channel[other] = j
        channel[i] = home
    return False


def _gather(channel: Any, j: int, members: Any) -> int:
    size = 0
    for i in range(len(channel)):
        if channel[i] == j:
            members[size] = i
            size += 1
    return size


def _split(told: Problem, j: int, members: Any, size: int, split: Array) -> float:
    """Share channel j among the first `size` members at best. Returns what they gain over outage.

    Each gets its minimum rate, and of what is left a part in proportion to its weight over its cost.
    That cost mixes the two limits, with the weight `mix` on interference that the dual problem calls for.
    """
    rate, load, curve = told
    if curve.linear:
        spectrum_price, budget_price = best_mix(told, j, members, size, split)
        return spectrum_price + budget_price
    spectrum = budget = 1.0
    for k in range(size):
        split[k] = curve.min_mbps / rate[members[k], j]
        spectrum -= split[k]
        budget -= split[k] * load[members[k], j]
    if spectrum <= 0 or budget <= 0:
        return -np.inf

    low, high, mix = 0.0, 1.0, 0.0
    for attempt in range(30):  # try each limit alone, then bisect
        spectrum_use = budget_use = 0.0
        for k in range(size):
            relative_load = load[members[k], j] * spectrum / budget
            part = curve.weight[members[k]] / max(1 - mix + mix * relative_load, 1e-100)
            spectrum_use += part
            budget_use += part * relative_load
        low, high = (mix, high) if budget_use > spectrum_use else (low, mix)
        if low == high or attempt == 29:
            break
        mix = 1.0 if attempt == 0 else (low + high) / 2

    gain = 0.0
    for k in range(size):
        part = curve.weight[members[k]] / max(1 - mix + mix * load[members[k], j] * spectrum / budget, 1e-100)
        split[k] += spectrum * part / max(spectrum_use, budget_use)
        gain += curve.weight[members[k]] * (score(curve, split[k] * rate[members[k], j]) - curve.outage_score)
    return gain
