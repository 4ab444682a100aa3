"""The one place where a scheme is run and its answer checked."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks as check
from . import schemes
from ._checks import Array
from .allocation import Allocation
from .estimation import estimate
from .network import Network
from .proposal import Proposal
from .schemes import Scheme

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
        The utility that a cellular user may lose: a number, or one a cellular user.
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
    margin = check.one_each("beta", beta, network.n_cellular, "cellular user")
    margin.flags.writeable = False
    function, name = schemes.function_of(scheme), schemes.name_of(scheme)
    for option in options:
        if not schemes.takes(scheme, option):
            known = dict.fromkeys((*schemes.keywords_of(scheme), "beta", "seed", "gain_error_db", "backoff_db"))
            raise TypeError(check.unknown(f"option of {name}", option, known))
    seed = check.count("seed", seed)
    options |= {key: value for key, value in (("beta", margin), ("seed", seed)) if schemes.takes(scheme, key)}

    seen = estimate(network, gain_error_db, backoff_db, seed)
    answer = function(seen, **options) if network.n_pairs else Proposal(share=network.link_rate_mbps, upper_bound=0.0)
    result = _judge(seen, name, margin, answer if isinstance(answer, Proposal) else Proposal(share=answer))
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
        )

    result = allocation(share)
    if broken := _broken_limits(result, proposal.max_power_dbm if own_power else None):
        raise ConstraintError(f"scheme {name!r} breaks a constraint: {'; '.join(broken)}")
    if share[~result.served].any():
        result = allocation(share * result.served[:, None])
    result.share.flags.writeable = result.d2d_mw_per_hz.flags.writeable = False
    return result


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
    if values.size and values.min() < 0:
        i, j = np.unravel_index(values.argmin(), shape)
        raise ConstraintError(
            f"scheme {name!r} breaks a constraint: {what} of pair {network.pair_ids[i]} on the channel of "
            f"{network.cellular_ids[j]} is negative, {values[i, j]:.6g}"
        )
    return values


def _broken_limits(result: Allocation, max_power_dbm: float | None) -> list[str]:
    """The worst breach of each kind of limit."""
    network, broken = result.network, []

    def worst(used: Array) -> tuple[int, str] | None:
        if used.max(initial=0) <= 1 + TOLERANCE:
            return None
        others = np.count_nonzero(used > 1 + TOLERANCE) - 1
        return int(used.argmax()), f"{used.max() - 1:.3g} of the limit too much" + f", and {others} more" * bool(others)

    if found := worst(booked := result.share.sum(axis=0)):
        j, excess = found
        broken.append(
            f"the channel of {network.cellular_ids[j]} is over-booked, its shares sum to {booked[j]:.6g} ({excess})"
        )
    if found := worst(used := result.budget_used):
        j, excess = found
        broken.append(
            f"cellular user {network.cellular_ids[j]} loses {result.cellular_loss[j]:.6g} where beta is "
            f"{result.beta[j]:g}, with interference at {used[j]:.6g} times its budget ({excess})"
        )
    if max_power_dbm is not None:
        cap_mw = check.milliwatts("max_power_dbm", max_power_dbm)
        if found := worst(result.d2d_power_mw / cap_mw):
            i, excess = found
            broken.append(
                f"pair {network.pair_ids[i]} sends {result.d2d_power_mw[i]:.6g} mW where the device power cap is "
                f"{cap_mw:.6g} mW ({excess})"
            )
    if result.upper_bound is not None and result.score > result.upper_bound + BOUND_TOLERANCE:
        broken.append(f"its upper bound {result.upper_bound:.9g} is under its own score {result.score:.9g}")
    return broken
