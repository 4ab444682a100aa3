"""The one place where a scheme's answer is checked."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.frames import decibels
from ..cell.network import Network
from ..schemes import BOUND_COVERS, Scheme, name_of
from ..solvers.proposal import Proposal
from .result import Allocation

TOLERANCE = 1e-8  # how far rounding may carry a scheme past a limit, as a fraction of that limit
BOUND_TOLERANCE = 1e-6


class ConstraintError(ValueError):
    """A scheme returned an allocation that breaks a constraint."""


def judge(
    network: Network, scheme: Scheme, beta: Array, proposal: Proposal, cap_dbm: float | None, repair: bool
) -> Allocation:
    """Refuse or repair a proposal that breaks a limit, and take the spectrum back from pairs in outage.

    `cap_dbm` is the caller's, and comes before the proposal's own.
    """
    name, own_power = name_of(scheme), proposal.d2d_mw_per_hz is not None
    if simultaneous := check.flag("simultaneous", proposal.simultaneous):
        _ = network.crosstalk  # without these gains, fail now and not when a rate is read
    share = _matrix(network, name, "share", proposal.share, whole=simultaneous)
    power = network.d2d_mw_per_hz[:, None]
    if own_power:
        power = _matrix(network, name, "d2d_mw_per_hz", proposal.d2d_mw_per_hz)
    cap_mw: Any = inf
    if own_power or simultaneous or cap_dbm is not None:
        cap_mw = network.power_cap_mw(proposal.max_power_dbm if cap_dbm is None else cap_dbm)

    bound = None if proposal.upper_bound is None else check.number("upper_bound", proposal.upper_bound)
    grants = (2 + own_power) * int(np.count_nonzero(share))
    checked: dict[str, Any] = {
        "share": share,
        "d2d_mw_per_hz": power * (share > 0),
        "upper_bound": bound,
        "values_up": share.size if proposal.values_up is None else proposal.values_up,
        "values_down": grants if proposal.values_down is None else proposal.values_down,
        "max_power_dbm": float(decibels(cap_mw.max(initial=0)).round(10)) if own_power else None,
        "bound_covers": BOUND_COVERS[name] if bound is not None and isinstance(scheme, str) else None,
    }
    result = Allocation(network=network, scheme=name, beta=beta, **vars(proposal) | checked)
    if (broken := _broken_limits(result, cap_mw)) and repair:
        result = _scaled_down(result, cap_mw, own_power or simultaneous)
        broken = _broken_limits(result, cap_mw)
    if broken:
        raise ConstraintError(f"scheme {name!r} breaks a constraint: {'; '.join(broken)}")
    if not network.scoring.linear and result.share[~result.served].any():
        served = result.served[:, None]
        result = replace(result, share=result.share * served, d2d_mw_per_hz=result.d2d_mw_per_hz * served)
    result.share.setflags(write=False)
    result.d2d_mw_per_hz.setflags(write=False)
    return result


def _scaled_down(result: Allocation, cap_mw: Array, by_power: bool) -> Allocation:
    """Fit each channel's spectrum, then each device's cap, then each channel's budget."""
    if not result.simultaneous:
        result = replace(result, share=result.share / np.maximum(result.share.sum(axis=0), 1))
    what = "d2d_mw_per_hz" if by_power else "share"
    result = replace(result, **{what: getattr(result, what) / np.maximum(result.d2d_power_mw / cap_mw, 1)[:, None]})
    result = replace(result, **{what: getattr(result, what) / np.maximum(result.budget_used, 1)})
    held = (result.share > 0) & (result.d2d_mw_per_hz > 0)  # an empty budget leaves nothing
    return replace(result, share=result.share * held, d2d_mw_per_hz=result.d2d_mw_per_hz * held, repaired=True)


def _matrix(network: Network, name: str, what: str, value: Any, whole: bool = False) -> Array:
    """A scheme's shares or powers as a finite, non-negative (N, M) array of our own."""
    n, m = shape = network.n_pairs, network.n_cellular
    if value is None:
        raise ConstraintError(f"scheme {name!r} returned None: return shares of shape (N, M) = {shape}")
    try:
        values = check.array(what, value)
    except ValueError as error:
        raise ConstraintError(f"scheme {name!r} returned no usable answer: {error}") from None
    if what != "share" and values.shape in ((), (n, 1), (1, m)):
        values = np.full(shape, values)
    if values.shape != shape:
        raise ConstraintError(f"scheme {name!r} returned {what} of shape {values.shape}, not (N, M) = {shape}")
    if (wrong := ~np.isin(values, (0, 1)) if whole else values < 0).any():
        i, j = np.argwhere(wrong)[0]
        fault = "negative" if values[i, j] < 0 else "a fraction, although pairs that send at once hold whole channels"
        raise ConstraintError(
            f"scheme {name!r} breaks a constraint: {what} of pair {network.pair_ids[i]} on the channel of "
            f"{network.cellular_ids[j]} is {fault}, {values[i, j]:.6g}"
        )
    return values


def _broken_limits(result: Allocation, cap_mw: Array) -> list[str]:
    """The worst breach of each kind of limit."""
    network, broken = result.network, []

    for j, booked, excess in () if result.simultaneous else _worst(result.share.sum(axis=0)):
        broken.append(
            f"the channel of {network.cellular_ids[j]} is over-booked, its shares sum to {booked:.6g} ({excess})"
        )
    for j, used, excess in _worst(result.budget_used):
        harm = f"loses {result.cellular_loss[j]:.6g} where beta is {result.beta[j]:g}"
        if result.cellular_loss[j] <= result.beta[j] and network.has_target:
            sinr_db, rate_mbps = result.cellular_sinr_db[j], result.cellular_rate_mbps[j]
            harm = f"falls under its target, to {sinr_db:.6g} dB and {rate_mbps:.6g} Mbit/s"
        broken.append(
            f"cellular user {network.cellular_ids[j]} {harm}, with interference at {used:.6g} times its budget "
            f"({excess})"
        )
    for i, _, excess in _worst(result.d2d_power_mw / cap_mw):
        broken.append(
            f"pair {network.pair_ids[i]} sends {result.d2d_power_mw[i]:.6g} mW where the device power cap is "
            f"{cap_mw[i]:.6g} mW ({excess})"
        )
    bound = result.upper_bound
    if bound is not None and result.score > bound + max(BOUND_TOLERANCE, TOLERANCE * abs(bound)):
        broken.append(f"its upper bound {bound:.9g} is under its own score {result.score:.9g}")
    return broken


def _worst(used: Array) -> Iterator[tuple[Any, float, str]]:
    """If a limit of 1 is passed: where that is worst, what is used there, and the excess in words."""
    if over := int(np.count_nonzero(~(used <= 1 + TOLERANCE))):
        most = used.max()
        yield used.argmax(), most, f"{most - 1:.3g} of the limit too much" + f", and {over - 1} more" * (over > 1)
