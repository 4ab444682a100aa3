"""The one place where a scheme's answer is checked, and becomes an `Allocation`."""

from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as check
from .._checks import Array, name_of
from ..cell.frames import decibels
from ..cell.network import Network
from ..schemes import CATALOGUE, Scheme
from ..solvers.proposal import Proposal
from .limits import breaches
from .result import Allocation

CAP_DIGITS = 10  # so that a cap comes back from mW as the dBm that it was given in


class ConstraintError(ValueError):
    """A scheme returned an allocation that breaks a constraint."""


class Rules(NamedTuple):
    """What the caller asks of the checker."""

    cap_dbm: float | None  # it comes before the proposal's own cap
    repair: bool  # scale an answer down until it fits, in place of refusing it
    may_pass_cap: bool  # let an answer pass `cap_dbm`, because the caller will report that


def judge(network: Network, scheme: Scheme, beta: Array, proposal: Proposal, rules: Rules) -> Allocation:
    """Refuse or repair a proposal that breaks a limit, and take the spectrum back from pairs in outage."""
    result = _as_allocation(network, scheme, beta, proposal, rules.cap_dbm)
    # An answer that may pass the caller's cap must still keep each device's own.
    cap_mw = network.max_d2d_power_mw if rules.may_pass_cap else _cap_mw(network, proposal, rules.cap_dbm)

    broken = breaches(result, cap_mw)
    if broken and rules.repair:
        result = _scaled_down(result, cap_mw)
        broken = breaches(result, cap_mw)
    if broken:
        raise ConstraintError(f"scheme {result.scheme!r} breaks a constraint: {'; '.join(broken)}")

    result = without_pairs_in_outage(result)
    result.share.setflags(write=False)
    result.d2d_mw_per_hz.setflags(write=False)
    return result


def _cap_mw(network: Network, proposal: Proposal, cap_dbm: float | None) -> Array | None:
    """(N,) each device's power cap. Pairs that take turns at the fixed power have none, unless the caller sets one."""
    if cap_dbm is not None:
        return network.power_cap_mw(cap_dbm)
    if proposal.d2d_mw_per_hz is not None or proposal.simultaneous:
        return network.power_cap_mw(proposal.max_power_dbm)
    return None


def _as_allocation(
    network: Network, scheme: Scheme, beta: Array, proposal: Proposal, cap_dbm: float | None
) -> Allocation:
    """The proposal with arrays of our own, and with what it leaves out filled in. No limit is checked yet."""
    name = name_of(scheme)
    simultaneous = check.flag("simultaneous", proposal.simultaneous)
    if simultaneous:
        _ = network.crosstalk  # without these gains, fail now and not when a rate is read
    share = _checked_share(network, name, proposal.share, simultaneous)

    mw_per_hz = network.d2d_mw_per_hz[:, None]
    max_power_dbm = None
    values_per_grant = 2  # its channel and its size
    if proposal.d2d_mw_per_hz is not None:
        mw_per_hz = _checked_density(network, name, proposal.d2d_mw_per_hz)
        cap_mw: Any = _cap_mw(network, proposal, cap_dbm)
        max_power_dbm = float(decibels(cap_mw.max(initial=0)).round(CAP_DIGITS))
        values_per_grant += 1  # and its power

    # Unless it counts for itself, a scheme is central: every link's rate goes up, and the grants come down.
    values_up = share.size if proposal.values_up is None else proposal.values_up
    granted = values_per_grant * int(np.count_nonzero(share))
    values_down = granted if proposal.values_down is None else proposal.values_down

    bound = None if proposal.upper_bound is None else check.number("upper_bound", proposal.upper_bound)
    return Allocation(
        network=network,
        scheme=name,
        beta=beta,
        share=share,
        d2d_mw_per_hz=mw_per_hz * (share > 0),
        simultaneous=simultaneous,
        max_power_dbm=max_power_dbm,
        upper_bound=bound,
        bound_covers=CATALOGUE[scheme].bound_covers if bound is not None and isinstance(scheme, str) else None,
        prices=proposal.prices,
        rounds=proposal.rounds,
        history=proposal.history,
        values_up=values_up,
        values_down=values_down,
        fallbacks=proposal.fallbacks,
    )


def _checked_share(network: Network, name: str, value: Any, simultaneous: bool) -> Array:
    """The (N, M) shares that the scheme called `name` returned, as a checked array."""
    if value is None:
        shape = (network.n_pairs, network.n_cellular)
        raise ConstraintError(f"scheme {name!r} returned None: return shares of shape (N, M) = {shape}")
    share = _finite(name, "share", value)
    _require_one_for_each_link(network, name, "share", share)
    if simultaneous:
        fault = "a fraction, although pairs that send at once hold whole channels"
        _refuse_links(network, name, "share", share, ~np.isin(share, (0, 1)), fault)
    return share


def _checked_density(network: Network, name: str, value: Any) -> Array:
    """(N, M) densities, from those or from one for everybody, for each pair or for each channel."""
    n, m = network.n_pairs, network.n_cellular
    density = _finite(name, "d2d_mw_per_hz", value)
    if density.shape in ((), (n, 1), (1, m)):
        density = np.full((n, m), density)
    _require_one_for_each_link(network, name, "d2d_mw_per_hz", density)
    return density


def _finite(name: str, what: str, value: Any) -> Array:
    """`value` as an array of finite numbers. `name` is the scheme's, and `what` says which of its results it is."""
    try:
        return check.array(what, value)
    except ValueError as error:
        raise ConstraintError(f"scheme {name!r} returned no usable answer: {error}") from None


def _require_one_for_each_link(network: Network, name: str, what: str, values: Array) -> None:
    """Refuse any shape but (N, M), and any negative value."""
    shape = (network.n_pairs, network.n_cellular)
    if values.shape != shape:
        raise ConstraintError(f"scheme {name!r} returned {what} of shape {values.shape}, not (N, M) = {shape}")
    _refuse_links(network, name, what, values, values < 0, "negative")


def _refuse_links(network: Network, name: str, what: str, values: Array, wrong: Any, fault: str) -> None:
    """Name the first link that is `wrong`, if there is one."""
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        raise ConstraintError(
            f"scheme {name!r} breaks a constraint: {what} of pair {network.pair_ids[i]} on the channel of "
            f"{network.cellular_ids[j]} is {fault}, {values[i, j]:.6g}"
        )


def _scaled_down(result: Allocation, cap_mw: Array | None) -> Allocation:
    """Fit each channel's spectrum, then each device's cap, then each channel's budget."""
    if not result.simultaneous:
        booked = result.share.sum(axis=0)
        result = replace(result, share=result.share / np.maximum(booked, 1))
    cap_used = result.d2d_power_mw / (inf if cap_mw is None else cap_mw)
    result = _quieter(result, np.maximum(cap_used, 1)[:, None])  # a factor for each pair
    result = _quieter(result, np.maximum(result.budget_used, 1))  # and one for each channel

    held = (result.share > 0) & (result.d2d_mw_per_hz > 0)  # an empty budget leaves nothing
    return replace(_only(result, held), repaired=True)


def _quieter(result: Allocation, factor: Array) -> Allocation:
    """Send less by this factor: at a lower density or, for pairs that take turns at fixed power, on smaller shares."""
    chose_powers = result.max_power_dbm is not None
    if chose_powers or result.simultaneous:
        return replace(result, d2d_mw_per_hz=result.d2d_mw_per_hz / factor)
    return replace(result, share=result.share / factor)


def without_pairs_in_outage(result: Allocation) -> Allocation:
    """The allocation in which the pairs that are in outage send nothing."""
    if result.network.scoring.linear:  # the sum rate has no outage
        return result
    served = result.served
    if served.all() or not result.share[~served].any():
        return result
    return _only(result, served[:, None])


def _only(result: Allocation, kept: Any) -> Allocation:
    """The allocation without the links that are not `kept`."""
    return replace(result, share=result.share * kept, d2d_mw_per_hz=result.d2d_mw_per_hz * kept)
