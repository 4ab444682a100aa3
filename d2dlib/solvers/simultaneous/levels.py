"""One channel and one power level a pair, or silence: the best choice of a few pairs, and from that a bound for many.

`options_mw` is (N, L + 1): silence, and then each pair's levels in rising order.
"""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ..._checks import Array
from .links import Links, Outcome

FULL = 1 + 1e-12  # a limit, with room for rounding
MOST_CASES = 500_000  # for a network to be solved exactly
GROUP_CASES = 2**13  # for a group of the bound
PARTS = 4  # in which one channel's cases are scored, since fresh memory for large arrays would double the time

# What a pair may be, as the channels are dealt out one by one: left for later, on this channel, or on an earlier one.
ROLES = range(3)
LATER, HERE, EARLIER = ROLES


def highest_mw(links: Links, options_mw: Array) -> Array:
    """(N, M) the highest level that each link can send by itself."""
    return _possible_mw(links, options_mw).max(axis=0)


def best_level_mw(links: Links, options_mw: Array) -> Array:
    """(N, M) the level at which each link adds most to the score, with the channel to itself."""
    if not links.uplinks.counted:
        return highest_mw(links, options_mw)
    possible_mw = _possible_mw(links, options_mw)
    worth = links.scoring.weights[:, None] * links.link_mbps(possible_mw, links.noise_mw)
    net_gain = worth - links.cellular_loss_alone(possible_mw)
    return np.take_along_axis(possible_mw, net_gain.argmax(axis=0, keepdims=True), axis=0)[0]


def _possible_mw(links: Links, options_mw: Array) -> Array:
    """(L + 1, N, M) each option on each link, or 0 if by itself it breaks a limit or misses the target."""
    levels_mw = options_mw.T[..., None]  # (L + 1, N, 1)
    allowed = levels_mw <= links.most_mw * FULL
    return np.where(allowed & ~links.misses_target(levels_mw, links.noise_mw), levels_mw, 0)


def most_pairs(links: Links, options_mw: Array, cases: int) -> int:
    """How many pairs `exact` can take, if it is to look at no more than so many cases: M x choices^N."""
    m = links.width.shape[1]
    choices = options_mw.shape[1]
    if m > 1:  # `_deal_out` also looks at every way to give each pair a role
        choices = max(choices, len(ROLES))
    return int(np.emath.logn(choices, cases * FULL / m))  # FULL, so that rounding loses no pair at an exact power


def exact(links: Links, options_mw: Array) -> tuple[float, Array]:
    """The best `Links.score`, and the (N, M) powers that reach it."""
    cases_mw = _every_way(options_mw)  # a column for each thing that the pairs could do on one channel
    if links.width.shape[1] > 1:
        return _deal_out(links, cases_mw)
    channel = links.on_channel(0)
    scores = np.concatenate([_scores(channel, part) for part in np.array_split(cases_mw, PARTS, axis=1)])
    return scores.max(), cases_mw[:, [scores.argmax()]]


def _deal_out(links: Links, cases_mw: Array) -> tuple[float, Array]:
    """`exact` on several channels, by dynamic programming. A set of pairs is a number, with a bit for each pair.

    Channels do not interact. So the best that a set can do on channels 0 to j is the best way to split it in two:
    the pairs that send on channel j, and the pairs that are left to the earlier channels.
    """
    n, m = links.width.shape
    bits = 1 << np.arange(n)
    senders = bits @ (cases_mw > 0)  # the set that sends in each case

    # Every split of every set.
    roles = _every_way([ROLES] * n)
    here = bits @ (roles == HERE)
    earlier = bits @ (roles == EARLIER)
    whole = here | earlier

    # For each set, the most that it gains over silence on the channels so far, and by which case on each channel.
    gained = np.zeros(2**n)
    chosen = np.zeros((2**n, m), dtype=int)
    for j in range(m):
        scores = _scores(links.on_channel(j), cases_mw)
        silent_score = scores[0]  # in the first case nobody sends, which scores the same on every channel
        case_by_split = _best_of_each(senders, scores)[here]  # the best case in which just `here` sends
        gained_by_split = scores[case_by_split] - silent_score + gained[earlier]

        best_split = _best_of_each(whole, gained_by_split)
        gained = gained_by_split[best_split]
        chosen = chosen[earlier[best_split]]
        chosen[:, j] = case_by_split[best_split]

    everyone = bits.sum()
    return silent_score + gained[everyone], cases_mw[:, chosen[everyone]]


def _every_way(options: Any) -> Any:
    """A column for each way to take one of each row's options. The first column takes the first of each."""
    return np.reshape(np.meshgrid(*options, copy=False), (len(options), -1))


def _scores(channel: Links, cases_mw: Array) -> Array:
    """The score of each column of powers on a single channel, or minus infinity if it breaks a limit or a target."""
    # The cases stand side by side like copies of the channel, so one matrix product serves them all.
    heard_mw = channel.heard_mw(cases_mw)
    rate_mbps = channel.link_mbps(cases_mw, heard_mw)
    by_case = Outcome(cases_mw.T[..., None], heard_mw.T[..., None], rate_mbps.T)

    within_budget = channel.budget_per_mw[:, 0] @ cases_mw <= FULL
    each_allowed = (cases_mw <= channel.most_mw * FULL).all(axis=0)
    if channel.has_targets:
        each_allowed &= ~channel.misses_target(cases_mw, heard_mw).any(axis=0)
    return np.where(within_budget & each_allowed, channel.score(by_case), -inf)


def _best_of_each(group: Any, values: Array) -> Any:
    """For the groups 0, 1, 2, ..., the index of the largest value in each."""
    largest_first = np.argsort(-values, kind="stable")
    _, first_of_group = np.unique(group[largest_first], return_index=True)  # a group's first is its largest
    return largest_first[first_of_group]


def upper_bound(links: Links, options_mw: Array) -> float:
    """`Links.score` if groups of neighbours did not hear each other, and each group had every budget to itself.

    No cellular loss is counted. The groups' own losses add up to more than their joint one, so that would be no bound.
    Groups say little if there is a channel for each of their pairs, or if nobody is heard: then each pair is alone.
    """
    group_size = most_pairs(links, options_mw, GROUP_CASES)
    if group_size <= links.width.shape[1] or not links.at_once:
        best_mbps = links.link_mbps(highest_mw(links, options_mw), links.noise_mw).max(axis=1)
        no_power_mw = np.zeros_like(links.width)  # each pair has its best rate, and disturbs nobody
        return links.score(Outcome(no_power_mw, links.noise_mw, best_mbps))

    harmless = replace(links, uplinks=links.uplinks._replace(counted=False))
    bound = 0.0
    for group in _neighbours(links, group_size):
        score, _ = exact(harmless.among(group), options_mw[group])
        bound += score
    return bound


def _neighbours(links: Links, group_size: int) -> list[Any]:
    """The pairs in groups that hear each other well on the first channel. `group_size` is at least 2."""
    cross = links.cross_by_channel[0]
    left = np.arange(len(cross))
    groups = []
    while left.size:
        first, others = left[0], left[1:]  # the first pair that is left takes its nearest neighbours
        farthest_first = others[np.argsort(cross[first, others] + cross[others, first])]
        left, nearest = np.split(farthest_first, [-(group_size - 1)])  # so the next group begins far away
        groups.append(np.append(first, nearest))
    return groups
