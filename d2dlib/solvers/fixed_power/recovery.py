"""A feasible one-channel allocation from what the base station knows: its loads, and the rates it was told."""

from typing import Any, NamedTuple

import numpy as np

from ... import dual
from ..._checks import Array
from ..._extensions.curves import Curve
from ...cell.scoring import Scoring
from ..assignment import best_assignment
from ..compiled import compiled
from ..solution import TINY
from .sum_rate import best_mix

NO_CHANNEL = -1
LEAST_GAIN = 1e-9  # in the problem's unit; a move that gains less is taken for rounding
MOST_PASSES = 1000  # a few suffice, unless rounding under a steep utility sends the moves round in a circle
BISECTIONS = 28  # they find the mix of a channel's two limits to about 1e-9


class Search(NamedTuple):
    """The state of the local search. It holds few arrays, since each one slows every call in compiled code."""

    rate: Array  # (N, M) as told, so 0 on each link that its pair never asked for
    load: Array  # (N, M)
    weight: Array  # (N,)
    weighted_rate: Array  # (N, M)
    curve: Curve  # the utility's constants
    linear: bool  # whether the score is the sum rate
    least_gain: float
    channel: Any  # (N,) each pair's, or NO_CHANNEL
    rate_mbps: Array  # (N,) what each pair gets there
    share: Array  # (N, M) working space: a channel's column holds its latest division


def recover(told: dual.Market, scoring: Scoring, unit: float) -> Array:
    """Shares from matching pairs to channels they asked for, and then moving or swapping them while that pays."""
    matched = best_assignment(told.rate * told.largest, scoring)
    search = Search(
        rate=told.rate,
        load=told.load,
        weight=told.weight,
        weighted_rate=told.weight[:, None] * told.rate,
        curve=told.curve,
        linear=scoring.linear,
        least_gain=LEAST_GAIN * unit,
        channel=np.where(matched.any(axis=1), matched.argmax(axis=1), NO_CHANNEL),
        rate_mbps=np.zeros(len(matched)),
        share=np.zeros(matched.shape),
    )
    compiled(_improve)(search)
    return search.share


def _improve(search: Search) -> None:
    """Offer each pair each channel that it asked for, until no move pays. `search.share` is then the answer."""
    asked_links = np.argwhere(search.rate)
    _divide_all(search)
    for _ in range(MOST_PASSES):
        improved = False
        for i, j in asked_links:
            if search.channel[i] != j and _join(search, i, j):
                improved = True
        if not improved:
            break
    _divide_all(search)


def _join(search: Search, i: int, j: int) -> bool:
    """Move pair i to channel j, beside its users or in exchange for one of them, if that pays. Say whether it did."""
    channel = search.channel
    home = channel[i]
    for other in range(len(channel)):
        is_plain_move = other == i
        can_swap = channel[other] == j and (home == NO_CHANNEL or search.rate[other, home] > 0)
        if not (is_plain_move or can_swap):
            continue

        # Try it. In a plain move, `other` is pair i itself, and the second line overrides the first.
        channel[other] = home
        channel[i] = j
        trial_mbps = search.rate_mbps.copy()
        trial_mbps[other] = 0.0  # it may be left with no channel
        fits = _divide(search, j, trial_mbps) and _divide(search, home, trial_mbps)
        if fits and _gain(search.curve, search.weight, search.rate_mbps, trial_mbps) > search.least_gain:
            search.rate_mbps[:] = trial_mbps
            return True

        # Undo it.
        channel[other] = j
        channel[i] = home
    return False


def _gain(curve: Curve, weights: Array, before_mbps: Array, after_mbps: Array) -> float:
    """How much the score rises between two sets of rates.

    The outage score of a steep utility would drown the others. So it is counted apart, where it can cancel exactly.
    """
    gain = 0.0
    weight_out_of_outage = 0.0
    for i, weight in enumerate(weights):
        if before_mbps[i] == after_mbps[i]:
            continue
        was_served = before_mbps[i] > curve.outage_mbps
        is_served = after_mbps[i] > curve.outage_mbps
        if was_served and is_served:
            gain += weight * (dual.worth(curve, after_mbps[i]) - dual.worth(curve, before_mbps[i]))
        elif is_served:
            gain += weight * dual.worth(curve, after_mbps[i])
            weight_out_of_outage += weight
        elif was_served:
            gain -= weight * dual.worth(curve, before_mbps[i])
            weight_out_of_outage -= weight
    return gain - weight_out_of_outage * dual.worth(curve, 0.0)


def _divide_all(search: Search) -> None:
    """Share every channel among its present pairs, into `search.share` and `search.rate_mbps`."""
    search.share[:] = 0
    for j in range(search.share.shape[1]):
        _divide(search, j, search.rate_mbps)


def _divide(search: Search, j: int, rate_mbps: Array) -> bool:
    """Share channel j among its pairs, and write their rates into `rate_mbps`. Say whether they all fit."""
    if j == NO_CHANNEL:
        return True
    pairs = _pairs_on(search.channel, j)
    rate = search.rate[:, j]
    load = search.load[:, j]
    share = search.share[:, j]
    if search.linear:
        best_mix(pairs, search.weighted_rate[:, j], load, share)
    elif not _split(pairs, rate, load, search.weight, search.curve.min_mbps, share):
        return False

    for i in pairs:
        rate_mbps[i] = share[i] * rate[i]
    return True


def _pairs_on(channel: Any, j: int) -> Any:
    """``np.flatnonzero(channel == j)``, as a loop that is faster once compiled."""
    pairs = np.empty_like(channel)
    count = 0
    for i in range(len(channel)):
        if channel[i] == j:
            pairs[count] = i
            count += 1
    return pairs[:count]


def _split(pairs: Any, rate: Array, load: Array, weight: Array, min_mbps: float, share: Array) -> bool:
    """Give each pair on a channel its minimum rate and a part of the rest, in `share`. Say whether there is a rest.

    Each pair's part is in proportion to its weight over its cost, which is best under the logarithm.
    """
    spare_spectrum = 1.0
    spare_budget = 1.0
    for i in pairs:
        share[i] = min_mbps / rate[i]
        spare_spectrum -= share[i]
        spare_budget -= share[i] * load[i]
    if min(spare_spectrum, spare_budget) <= 0:
        return False

    # Scale the parts so that they just fill the tighter of the two limits.
    rest = Rest(weight, load, spare_spectrum, spare_budget)
    mix = _balance_limits(rest, pairs)
    tighter_use = max(_uses(rest, pairs, mix))
    for i in pairs:
        share[i] += spare_spectrum * _part(rest, i, mix) / tighter_use
    return True


class Rest(NamedTuple):
    """What is left of one channel once its pairs have their minimum rates."""

    weight: Array  # (N,)
    load: Array  # (N,)
    spectrum: float
    budget: float


def _part(rest: Rest, i: int, mix: float) -> float:
    """Pair i's weight over its cost. The cost is that of spectrum at a `mix` of 0, and that of the budget at 1."""
    cost = 1 - mix + mix * rest.load[i] * rest.spectrum / rest.budget
    return rest.weight[i] / max(cost, TINY)


def _uses(rest: Rest, pairs: Any, mix: float) -> tuple[float, float]:
    """What the pairs' parts take of the spare spectrum, and of the spare budget."""
    spectrum_use = 0.0
    budget_use = 0.0
    for i in pairs:
        part = _part(rest, i, mix)
        spectrum_use += part
        budget_use += part * rest.load[i] * rest.spectrum / rest.budget
    return spectrum_use, budget_use


def _balance_limits(rest: Rest, pairs: Any) -> float:
    """The mix that prices only the limit that binds, or at which both limits are reached together."""
    if not _budget_is_tighter(rest, pairs, 0.0):
        return 0.0
    if _budget_is_tighter(rest, pairs, 1.0):
        return 1.0

    low, high = 0.0, 1.0
    for _ in range(BISECTIONS):
        mix = (low + high) / 2
        if _budget_is_tighter(rest, pairs, mix):
            low = mix
        else:
            high = mix
    return mix


def _budget_is_tighter(rest: Rest, pairs: Any, mix: float) -> bool:
    spectrum_use, budget_use = _uses(rest, pairs, mix)
    return budget_use > spectrum_use
