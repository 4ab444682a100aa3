"""The limits that an allocation must keep. Each check returns its worst breach in words, or None."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .result import Allocation

TOLERANCE = 1e-8  # how far rounding may carry a scheme past a limit, as a fraction of that limit
BOUND_TOLERANCE = 1e-6  # and how far it may carry a score past its bound


class Excess(NamedTuple):
    """The worst of the values that pass a limit of 1."""

    where: int
    used: float
    words: str


def breaches(result: Allocation, cap_mw: Array | None) -> list[str]:
    """The worst breach of each kind of limit. `cap_mw` is each device's, if its power is limited."""
    found = (_overbooked(result), _over_budget(result), _over_cap(result, cap_mw), _false_bound(result))
    return [breach for breach in found if breach is not None]


def _overbooked(result: Allocation) -> str | None:
    """The channel whose shares add up furthest past 1."""
    if result.simultaneous:  # any number of pairs may hold a channel
        return None
    excess = _worst_excess(result.share.sum(axis=0))
    if excess is None:
        return None
    user = result.network.cellular_ids[excess.where]
    return f"the channel of {user} is over-booked: its shares sum to {excess.used:.6g} ({excess.words})"


def _over_budget(result: Allocation) -> str | None:
    """The cellular user whose interference is furthest past its budget, and what that does to it."""
    excess = _worst_excess(result.budget_used)
    if excess is None:
        return None
    j = excess.where
    if result.network.has_target and result.cellular_loss[j] <= result.beta[j]:  # so it is the target that is broken
        sinr_db = result.cellular_sinr_db[j]
        harm = f"falls under its target, to {sinr_db:.6g} dB and {result.cellular_rate_mbps[j]:.6g} Mbit/s"
    else:
        harm = f"loses {result.cellular_loss[j]:.6g} where beta is {result.beta[j]:g}"
    user = result.network.cellular_ids[j]
    return f"cellular user {user} {harm}, with interference at {excess.used:.6g} times its budget ({excess.words})"


def _over_cap(result: Allocation, cap_mw: Array | None) -> str | None:
    if cap_mw is None:
        return None
    excess = _worst_excess(result.d2d_power_mw / cap_mw)
    if excess is None:
        return None
    i = excess.where
    return (
        f"pair {result.network.pair_ids[i]} sends {result.d2d_power_mw[i]:.6g} mW where the device power cap is "
        f"{cap_mw[i]:.6g} mW ({excess.words})"
    )


def _false_bound(result: Allocation) -> str | None:
    """An upper bound that the allocation's own score exceeds."""
    bound = result.upper_bound
    if bound is None:
        return None
    rounding = max(BOUND_TOLERANCE, TOLERANCE * abs(bound))
    if result.score > bound + rounding:
        return f"its upper bound {bound:.9g} is under its own score {result.score:.9g}"
    return None


def _worst_excess(used: Array) -> Excess | None:
    """The largest of these fractions of a limit, or None if all are within it. NaN counts as too much."""
    n_over = np.count_nonzero(~(used <= 1 + TOLERANCE))
    if not n_over:
        return None
    most = used.max()
    words = f"over by {most - 1:.3g} of the limit"
    if n_over > 1:
        words += f", and {n_over - 1} more over the limit"
    return Excess(int(used.argmax()), most, words)
