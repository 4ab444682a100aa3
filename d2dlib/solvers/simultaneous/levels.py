"""One channel and one power level a pair, or silence: the best choice of a few pairs, and from that a bound for many.

`options_mw` is (N, L + 1): silence, and then each pair's levels in rising order.
"""

from math import inf
from typing import Any

import numpy as np

from ..._checks import Array
from .links import Links

FULL = 1 + 1e-12  # a limit, with room for rounding
MOST_CASES = 500_000  # for a network to be solved exactly
GROUP_CASES = 2**13  # for a group of the bound


def highest_mw(links: Links, options_mw: Array) -> Array:
    """(N, M) the highest level that each link allows by itself."""
    levels_mw = options_mw[:, None]
    return (levels_mw * (levels_mw <= links.most_mw[..., None] * FULL)).max(axis=-1)


def most_pairs(links: Links, options_mw: Array, cases: int) -> Any:
    """How many pairs `exact` can take, if it is to look at no more than so many cases."""
    m = links.width.shape[1]
    return int(np.emath.logn(max(options_mw.shape[1], 2 + (m > 1)), cases * FULL / m))


def exact(links: Links, options_mw: Array, pairs: Any) -> tuple[Any, Array]:
    """The best score of `pairs` while all others are silent, and their powers, a row each.

    Channels do not interact. So find each one's best levels for every set of pairs, and deal out the pairs channel by
    channel, by dynamic programming. A set is a number with a bit a pair.
    """
    power_mw, n, m = _every_way(options_mw[pairs]), len(pairs), links.width.shape[1]
    if m == 1:  # in parts, since taking fresh memory for large arrays would double the time
        scores = np.concatenate([_scores(links, pairs, 0, part) for part in np.array_split(power_mw, 4, axis=1)])
        return scores.max(), power_mw[:, [scores.argmax()]]
    bits, roles = 1 << np.arange(n), _every_way([range(3)] * n)
    senders, here, earlier = bits @ (power_mw > 0), bits @ (roles == 1), bits @ (roles == 2)  # any two disjoint sets
    gained, ways = np.zeros(2**n), np.zeros((2**n, m), dtype=int)  # for each set: above silence, and by which columns
    for j in range(m):
        scores = _scores(links, pairs, j, power_mw)
        best = _best_of_each(senders, scores)[here]
        together = scores[best] - scores[0] + gained[earlier]
        split = _best_of_each(here | earlier, together)
        gained, ways = together[split], ways[earlier[split]]
        ways[:, j] = best[split]
    return scores[0] + gained[-1], power_mw[:, ways[-1]]


def _every_way(options: Any) -> Any:
    """A column for each way to take one of each row's options. The first column takes the first of each."""
    return np.reshape(np.meshgrid(*options, copy=False), (len(options), -1))


def _scores(links: Links, pairs: Any, j: int, power_mw: Array) -> Array:
    """The score of each column of powers on channel j, or minus infinity if it breaks a limit."""
    link = pairs, j, None
    sinr = power_mw / (links.cross_by_channel[j, pairs, pairs[:, None]] @ power_mw + links.noise_mw[link])
    scores = links.scoring.among(pairs).score(np.log1p(sinr * links.gain[link]) * links.width[link]).sum(axis=0)
    fits = (links.budget_per_mw[pairs, j] @ power_mw <= FULL) & (power_mw <= links.most_mw[link] * FULL).all(axis=0)
    return np.where(fits, scores, -inf)


def _best_of_each(group: Any, values: Array) -> Any:
    """For the groups 0, 1, 2, ..., the index of the largest value in each."""
    order = np.argsort(-values, kind="stable")
    return order[np.unique(group[order], return_index=True)[1]]


def upper_bound(links: Links, options_mw: Array) -> Any:
    """The score if groups of neighbours did not hear each other, and each group had every budget to itself.

    Groups say little if there is a channel for each of their pairs, or if nobody is heard: then each pair is alone.
    """
    size, (n, m) = most_pairs(links, options_mw, GROUP_CASES), links.width.shape
    if size <= m or not links.at_once:
        return links.score(links.link_mbps(highest_mw(links, options_mw), links.noise_mw).max(axis=1))
    bound, cross, left = 0, links.cross_by_channel[0], np.arange(n)
    while left.size:
        first, left = left[0], left[1:]
        left = left[np.argsort(cross[first, left] + cross[left, first])]  # so the next group begins far away
        left, nearest = np.split(left, [1 - size])
        bound += exact(links, options_mw, np.append(first, nearest))[0]
    return bound
