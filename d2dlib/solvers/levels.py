"""One channel and one power level a pair, or silence: every allocation of a tiny network, annealing beyond.

A choice is two arrays, each pair's channel and its level. `options_mw` is (N, L + 1) in rising order, so that
level 0 is silence.
"""

import math
from contextvars import Context
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .compiled import compiled
from .interference import Links

MOST_CASES = 500_000
COLD = 1e-6
HEATS = np.tile([*np.geomspace(0.5, 0.02, 9), COLD], 4)  # four coolings, in what a pair's rate is typically worth


def highest_levels(links: Links, options_mw: Array) -> Any:
    """(N, M) the highest level that each link allows by itself."""
    most_mw = links.most_mw * (1 + 1e-12)
    return sum(level_mw[:, None] <= most_mw for level_mw in options_mw.T[1:]) * (links.width > 0)


def is_tiny(n_pairs: int, n_channels: int, n_levels: int) -> bool:
    """Whether `exact` is quick."""
    return n_channels * max(n_levels + 1, 3) ** n_pairs <= MOST_CASES


def exact(links: Links, options_mw: Array) -> tuple[Any, Any]:
    """The best choice, by dynamic programming over sets of pairs. A set is a number with a bit a pair.

    Channels do not interact. So find each one's best levels for every set, and deal out the pairs channel by channel.
    """
    (n, m), scoring = links.width.shape, links.scoring
    bits = 1 << np.arange(n)
    levels, roles = (np.indices((base,) * n).reshape(n, -1).T for base in (options_mw.shape[1], 3))
    power_mw, senders = options_mw[np.arange(n), levels], (levels > 0) @ bits
    here, earlier = (roles == 1) @ bits, (roles == 2) @ bits  # every two disjoint sets
    highest, total, trail = highest_levels(links, options_mw), np.zeros(2**n), []
    for j in range(m):
        cross = links.cross if links.cross.ndim == 2 else links.cross[..., j]
        sinr = links.gain[:, j] * power_mw / (links.noise_mw[:, j] + power_mw @ cross.T)
        gained = links.score(links.width[:, j] * np.log1p(sinr)) - scoring.outage_score.sum()
        gained[(power_mw @ links.budget_per_mw[:, j] > 1 + 1e-12) | (levels > highest[:, j]).any(axis=1)] = -np.inf
        best = _best_of_each(senders, gained)
        together = gained[best][here] + total[earlier]
        split = _best_of_each(here | earlier, together)
        total = together[split]
        trail.append((levels[best[here[split]]], earlier[split]))

    channel, level, left = np.zeros(n, dtype=np.int64), np.zeros(n, dtype=np.int64), 2**n - 1
    for j, (levels_here, rest) in reversed(list(enumerate(trail))):
        channel[levels_here[left] > 0] = j
        level, left = level + levels_here[left], rest[left]
    return channel, level


def _best_of_each(group: Any, values: Array) -> Any:
    """For the groups 0, 1, 2, ..., the index of the largest value in each."""
    top, index = np.full(group.max() + 1, -np.inf), np.zeros(group.max() + 1, dtype=np.int64)
    np.maximum.at(top, group, values)
    winners = np.flatnonzero(values == top[group])
    np.maximum.at(index, group[winners], winners)
    return index


class _Search(NamedTuple):
    """`Links` and the score as the kernels take them. `cross` has a last axis of M, or of 1 for flat gains."""

    width: Array
    gain: Array
    cross: Array
    noise_mw: Array
    budget_per_mw: Array
    options_mw: Array
    highest: Any
    weights: Array
    linear: bool
    scale: float
    min_mbps: float
    outage_mbps: float


def anneal(links: Links, options_mw: Array, channel: Any, level: Any, moves: int, seed: int) -> tuple[Any, Any]:
    """The best choice met in `moves` random moves from the given one. The hotter, the larger the losses accepted."""
    n, scoring, utility = len(options_mw), links.scoring, links.scoring.utility
    highest = highest_levels(links, options_mw)
    search = _Search(
        *(links.width, links.gain, links.cross.reshape(n, n, -1), links.noise_mw, links.budget_per_mw),
        *(options_mw, highest, np.array(scoring.weights), scoring.linear),
        *(utility.scale, utility.min_rate_mbps, utility.outage_rate_mbps),
    )
    alone_mbps = links.link_mbps(np.take_along_axis(options_mw, highest, axis=1), links.noise_mw).max(axis=1)
    worth = float(np.mean(scoring.slope(alone_mbps) * alone_mbps))
    now, best, rng = np.array([channel, level]), np.array([channel, level]), np.random.default_rng(seed)
    behind, walk = 0.0, Context().run(compiled, _walk)  # even under `interpreted`: loading numba is always quicker
    for heat in HEATS:
        if heat == COLD:  # a cooling ends by polishing the best choice
            now, behind = best.copy(), 0.0
        luck = rng.random((math.ceil(moves / len(HEATS)), 7))
        behind = walk(search, now, best, behind, heat * worth, luck)
    return best[0], best[1]


def _walk(s: _Search, now: Any, best: Any, behind: float, temperature: float, luck: Array) -> float:
    """Metropolis moves, a row of `luck` each. Returns how far the score of `now` ends behind that of `best`."""
    n, m = s.width.shape
    channel, level, value, heard_mw, trial_mw = now[0], now[1], np.empty(m), np.zeros(n), np.zeros(n)
    was = 0, channel[0], level[0], 0, channel[0], level[0]
    for j in range(m):  # nobody has moved, and since nothing was heard before, all of it is summed
        value[j] = _channel_value(s, now, j, was, trial_mw, heard_mw)
    for u in luck:
        # Pair i goes to any channel, or to that of pair k. Then k may change its level, or take i's old channel.
        i, k = int(u[0] * n), int(u[1] * n)
        was = i, channel[i], level[i], k, channel[k], level[k]
        source, target = channel[i], channel[i] if u[3] < 0.1 else int(u[2] * m) if u[3] < 0.3 else channel[k]
        if u[3] > 0.4:
            channel[k] = source if u[3] > 0.6 else target
            level[k] = _any_level(s.highest[k, channel[k]], u[4])
        channel[i], level[i] = target, _any_level(s.highest[i, target], u[5])
        at_target = at_source = _channel_value(s, now, target, was, heard_mw, trial_mw)
        gained = at_target - value[target]
        if source != target and at_target > -math.inf:
            at_source = _channel_value(s, now, source, was, heard_mw, trial_mw)
            gained += at_source - value[source]
        if gained < temperature * math.log(1 - u[6]):
            _, channel[i], level[i], _, channel[k], level[k] = was
            continue
        value[source], value[target], behind = at_source, at_target, behind - gained
        record = behind < -1e-5 * temperature  # by more than rounding, which differs between processors
        for pair in range(n):
            if channel[pair] == source or channel[pair] == target:
                heard_mw[pair] = trial_mw[pair]
            if record:
                best[0, pair], best[1, pair] = channel[pair], level[pair]
        behind = 0.0 if record else behind
    return behind


def _any_level(highest: int, luck: float) -> int:
    """A random level, most often the highest or silence."""
    return max(highest - int(1.5 * luck**2 * (highest + 1)), 0)


def _channel_value(s: _Search, now: Any, j: int, was: Any, before_mw: Array, after_mw: Array) -> float:
    """What the pairs on channel j score above silence, or minus infinity if they break its budget.

    `was` holds the two pairs that moved, each with its old channel and level. What each pair on the channel now
    hears goes into `after_mw`.
    """
    i, k, layer, load, value = was[0], was[3], min(j, s.cross.shape[2] - 1), 0.0, 0.0
    more_i_mw = s.options_mw[i, now[1, i] * (now[0, i] == j)] - s.options_mw[i, was[2] * (was[1] == j)]
    more_k_mw = s.options_mw[k, now[1, k] * (now[0, k] == j)] - s.options_mw[k, was[5] * (was[4] == j)]
    for a in range(len(before_mw)):
        if now[0, a] != j or not now[1, a]:
            continue
        power_mw = s.options_mw[a, now[1, a]]
        load += s.budget_per_mw[a, j] * power_mw
        if load > 1 + 1e-11:
            return -math.inf
        heard_mw = before_mw[a] + s.cross[a, i, layer] * more_i_mw + s.cross[a, k, layer] * more_k_mw * (k != i)
        if a in (i, k) or heard_mw <= 1e-3 * before_mw[a]:  # new here, or the difference has lost its digits
            heard_mw = s.noise_mw[a, j]
            for b in range(len(before_mw)):
                if now[0, b] == j:
                    heard_mw += s.cross[a, b, layer] * s.options_mw[b, now[1, b]]
        after_mw[a], rate_mbps = heard_mw, s.width[a, j] * math.log1p(s.gain[a, j] * power_mw / heard_mw)
        if s.linear:
            value += s.weights[a] * rate_mbps
        elif rate_mbps > s.outage_mbps:
            value += s.weights[a] * s.scale * math.log((rate_mbps - s.min_mbps) / (s.outage_mbps - s.min_mbps))
    return value
