"""The one place where a scheme is run and its answer checked."""

import warnings
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .. import schemes
from .._checks import Array
from ..cell.network import MAX_POWER_DBM, Network
from ..schemes import Scheme
from ..solvers.blas import one_thread
from ..solvers.proposal import Proposal
from .estimation import estimate
from .result import Allocation

TOLERANCE = 1e-8  # how far rounding may carry a scheme past a limit, as a fraction of that limit
BOUND_TOLERANCE = 1e-6


class ConstraintError(ValueError):
    """A scheme returned an allocation that breaks a constraint."""


def allocate(
    network: Network,
    scheme: Scheme = "centralized",
    beta: ArrayLike = 0.5,
    *,
    seed: int = 0,
    gain_error_db: float = 0.0,
    backoff_db: float = 0.0,
    **options: Any,
) -> Allocation:
    """Run a scheme on a network, check every constraint and score the result.

    Parameters
    ----------
    scheme
        A name from `SCHEMES`, or a function from a network to (N, M) shares or a `Proposal`.
        The function is also given `beta` (one a channel) and `seed` if it names them.
    beta
        The utility that a cellular user may lose: a number, or one a cellular user. `math.inf` sets no margin.
    seed
        For whatever is random: a scheme's choices, faulty signalling, errors in the gains.
    gain_error_db, backoff_db
        The scheme sees the gains of D2D devices with a normal error of `gain_error_db`, and leaves
        `backoff_db` of each interference budget unused. Its answer is checked against what it saw and scored
        on the true gains, so with an error cellular users can lose more than beta. Neither leaves a bound.
    **options
        The scheme's own; docs/schemes.md lists them.

    Examples
    --------
    >>> from d2dlib import Scenario
    >>> result = allocate(Scenario(n_pairs=3).draw(seed=1), "matching")
    >>> bool(result.cellular_loss.max() <= 0.5 + 1e-9)
    True
    """
    if not isinstance(network, Network):
        raise TypeError(f"allocate needs a Network, got {type(network).__name__}; a Scenario gives one with .draw()")
    margin = check.one_each("beta", beta, network.n_cellular, "cellular user", infinite=True)
    margin.setflags(write=False)
    function, name = schemes.function_of(scheme), schemes.name_of(scheme)
    for option in options:
        if not schemes.takes(scheme, option):
            known = dict.fromkeys((*schemes.keywords_of(scheme), "beta", "seed", "gain_error_db", "backoff_db"))
            raise TypeError(check.unknown(f"option of {name}", option, known))
    if isinstance(cap_dbm := options.get("max_power_dbm"), Real) and 50 < float(cap_dbm) < np.inf:
        warnings.warn(f"max_power_dbm is {cap_dbm}, which is implausible: it is in dBm, not mW", stacklevel=2)
    seed = check.count("seed", seed)
    options |= {key: value for key, value in (("beta", margin), ("seed", seed)) if schemes.takes(scheme, key)}

    seen = estimate(network, gain_error_db, backoff_db, seed)
    if not network.n_pairs:
        answer = Proposal(share=network.link_rate_mbps, upper_bound=0.0)
    elif isinstance(scheme, str):
        answer = one_thread(function, seen, **options)
    else:
        answer = function(seen, **options)
    result = _judge(seen, name, margin, answer if isinstance(answer, Proposal) else Proposal(share=answer))
    if network.nominal_d2d_power_mw is not None:
        _warn_of_power(result, network.nominal_d2d_power_mw)
    return result if seen is network else replace(result, network=network, upper_bound=None)


def _judge(network: Network, name: str, beta: Array, proposal: Proposal) -> Allocation:
    """Refuse a proposal that breaks a limit, and take the spectrum back from pairs in outage."""
    shape = (network.n_pairs, network.n_cellular)
    share = _matrix(network, name, "share", proposal.share, shape)
    own_power = proposal.d2d_mw_per_hz is not None
    if own_power:
        power = _matrix(network, name, "d2d_mw_per_hz", proposal.d2d_mw_per_hz, shape)
    else:
        power = network.d2d_mw_per_hz[:, None]
    simultaneous = check.flag("simultaneous", proposal.simultaneous)
    cap_dbm = MAX_POWER_DBM if proposal.max_power_dbm is None else proposal.max_power_dbm
    if simultaneous:
        _check_at_once(network, name, share)

    def allocation(share: Array) -> Allocation:
        used = share > 0
        up, down = proposal.values_up, proposal.values_down
        return Allocation(
            network=network,
            scheme=name,
            beta=beta,
            share=share,
            d2d_mw_per_hz=power * used,
            upper_bound=None if proposal.upper_bound is None else check.number("upper_bound", proposal.upper_bound),
            prices=proposal.prices,
            rounds=proposal.rounds,
            history=proposal.history,
            values_up=share.size if up is None else up,
            values_down=(2 + own_power) * int(np.count_nonzero(used)) if down is None else down,
            fallbacks=proposal.fallbacks,
            simultaneous=simultaneous,
            max_power_dbm=cap_dbm if own_power else None,
        )

    result = allocation(share)
    if broken := _broken_limits(result, cap_dbm if own_power or simultaneous else None):
        raise ConstraintError(f"scheme {name!r} breaks a constraint: {'; '.join(broken)}")
    if not network.scoring.linear and np.count_nonzero(served := result.served) < len(share) and share[~served].any():
        result = allocation(share * served[:, None])
    result.share.setflags(write=False)
    result.d2d_mw_per_hz.setflags(write=False)
    return result


def _check_at_once(network: Network, name: str, share: Array) -> None:
    _ = network.crosstalk  # without these gains, fail now and not when a rate is read
    if (split := np.argwhere((share != 0) & (share != 1))).size:
        i, j = split[0]
        raise ConstraintError(
            f"scheme {name!r} breaks a constraint: pairs that send at once hold whole channels, but pair "
            f"{network.pair_ids[i]} has {share[i, j]:.6g} of the channel of {network.cellular_ids[j]}"
        )


def _matrix(network: Network, name: str, what: str, value: Any, shape: tuple[int, int]) -> Array:
    """A scheme's shares or powers as a finite, non-negative (N, M) array of our own."""
    if value is None:
        raise ConstraintError(f"scheme {name!r} returned None: return shares of shape (N, M) = {shape}")
    try:
        values = check.array(what, value)
    except ValueError as error:
        raise ConstraintError(f"scheme {name!r} returned no usable answer: {error}") from None
    if what != "share" and values.shape in ((), (shape[0], 1), (1, shape[1])):
        values = np.full(shape, values)
    if values.shape != shape:
        raise ConstraintError(f"scheme {name!r} returned {what} of shape {values.shape}, not (N, M) = {shape}")
    if check.smallest(values) < 0:
        i, j = np.unravel_index(values.argmin(), shape)
        raise ConstraintError(
            f"scheme {name!r} breaks a constraint: {what} of pair {network.pair_ids[i]} on the channel of "
            f"{network.cellular_ids[j]} is negative, {values[i, j]:.6g}"
        )
    return values


def _broken_limits(result: Allocation, max_power_dbm: float | None) -> list[str]:
    """The worst breach of each kind of limit."""
    network, broken = result.network, []

    if not result.simultaneous and (found := _worst(booked := result.share.sum(axis=0))):
        j, excess = found
        broken.append(
            f"the channel of {network.cellular_ids[j]} is over-booked, its shares sum to {booked[j]:.6g} ({excess})"
        )
    if found := _worst(used := result.budget_used):
        j, excess = found
        harm = f"loses {result.cellular_loss[j]:.6g} where beta is {result.beta[j]:g}"
        if result.cellular_loss[j] <= result.beta[j] and network.has_target:
            sinr_db, rate_mbps = result.cellular_sinr_db[j], result.cellular_rate_mbps[j]
            harm = f"falls under its target, to {sinr_db:.6g} dB and {rate_mbps:.6g} Mbit/s"
        broken.append(
            f"cellular user {network.cellular_ids[j]} {harm}, with interference at {used[j]:.6g} times its budget "
            f"({excess})"
        )
    if max_power_dbm is not None:
        cap_mw = network.power_cap_mw(max_power_dbm)
        if found := _worst(result.d2d_power_mw / cap_mw):
            i, excess = found
            broken.append(
                f"pair {network.pair_ids[i]} sends {result.d2d_power_mw[i]:.6g} mW where the device power cap is "
                f"{cap_mw[i]:.6g} mW ({excess})"
            )
    bound = result.upper_bound
    if bound is not None and result.score > bound + max(BOUND_TOLERANCE, TOLERANCE * abs(bound)):
        broken.append(f"its upper bound {bound:.9g} is under its own score {result.score:.9g}")
    return broken


def _worst(used: Array) -> tuple[int, str] | None:
    """Where a limit of 1 is passed most, and by how much."""
    if check.largest(used) <= 1 + TOLERANCE:
        return None
    others = np.count_nonzero(used > 1 + TOLERANCE) - 1
    return int(used.argmax()), f"{used.max() - 1:.3g} of the limit too much" + f", and {others} more" * bool(others)


def _warn_of_power(result: Allocation, nominal_mw: Array) -> None:
    sent_mw, ids = result.d2d_power_mw, result.network.pair_ids
    if (loud := np.flatnonzero(sent_mw > 2 * nominal_mw)).size:
        named = check.listing(loud, lambda i: f"{ids[i]} ({sent_mw[i]:.3g} mW for {nominal_mw[i]:.3g} mW)", most=3)
        cause, mend = "this scheme chooses its own", "Set max_power_dbm"
        if result.max_power_dbm is None:
            cause, mend = "it counts in each power_bandwidth_hz", "For a device's whole power, use total_power_dbm"
        message = f"pairs radiate far more than the power typed, since {cause}: {named}. {mend}"
        warnings.warn(message, stacklevel=3)
