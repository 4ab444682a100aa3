"""How a network's cellular users are protected: the rules of `d2dlib.budget`, applied to each channel."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import budget
from .._checks import Array, InfeasibleDropError, listing, one_each
from ..utility import rate_mbps

if TYPE_CHECKING:
    from .network import Network

# Where the rate formula is compared with Shannon's. On 1 MHz, each bit/s/Hz gives 1 Mbit/s.
_PROBE_WIDTH_HZ = 1e6
_PROBE_SINRS = np.array([1e-3, 1.0, 1e12])
_SHANNONS_SUM_MBPS = np.log2(1 + _PROBE_SINRS).sum()
_ROUNDING_MBPS = 1e-9


class _Known(NamedTuple):
    """The budgets of the `allocate` call that is under way."""

    network: "Network"
    beta: Array
    mw_per_hz: Array


_known: ContextVar[_Known | None] = ContextVar("known", default=None)


@contextmanager
def budgets_computed_once(network: "Network", beta: Array) -> Iterator[None]:
    """Within the block, a scheme and its checker share the budgets for this very `beta` array, which is read-only.

    They are kept no longer, so an edit to the paper takes effect at the next call.
    """
    token = _known.set(_Known(network, beta, budget_mw_per_hz(network, beta)))
    try:
        yield
    finally:
        _known.reset(token)


def budget_mw_per_hz(network: "Network", beta: ArrayLike) -> Array:
    """(M,) the smallest of each channel's budgets: for the margin `beta`, for the least SINR and for the least rate."""
    known = _known.get()
    if known is not None and known.network is network and known.beta is beta:
        # A copy, so that a scheme cannot change the budgets that it is checked against.
        return known.mw_per_hz.copy()

    beta = one_each("beta", beta, network.n_cellular, "cellular user", infinite=True)
    _require_shannon()
    if not network.has_cellular_users:
        return np.full(network.n_cellular, inf)
    if network.has_target:  # without one, every user was checked when the network was made
        _require_utility(network, beta < inf, "Give them beta=math.inf, so that only the targets protect them")

    signal = network.cellular_mw_per_hz * network.gain_cellular
    noise = network.noise_mw_per_hz
    most = budget.for_margin(signal, noise, network.bandwidth_hz, beta, network.utility)
    if network.min_cellular_sinr_db is not None:
        for_sinr = budget.for_least_sinr(signal, noise, network.min_cellular_sinr_db)
        most = np.minimum(most, for_sinr)
    if network.min_cellular_rate_mbps is not None:
        for_rate = budget.for_least_rate(signal, noise, network.bandwidth_hz, network.min_cellular_rate_mbps)
        most = np.minimum(most, for_rate)
    return most


def missed_target(network: "Network") -> Any:
    """(M,) whether a cellular user misses its least SINR or rate with no D2D at all."""
    missed = np.zeros(network.n_cellular, dtype=bool)
    if network.min_cellular_sinr_db is not None:
        least_sinr = 10 ** (network.min_cellular_sinr_db / 10)
        missed |= network.cellular_sinr(interference_mw_per_hz=0.0) < least_sinr
    if network.min_cellular_rate_mbps is not None:
        missed |= network.cellular_alone_mbps < network.min_cellular_rate_mbps
    return missed


def check_protectable(network: "Network") -> None:
    """Refuse targets with nobody to protect, and users that neither a target nor a margin could protect."""
    if network.has_target and not network.has_cellular_users:
        raise ValueError("min_cellular_sinr_db and min_cellular_rate_mbps need cellular users, and there are none")
    if network.has_cellular_users and not network.has_target:
        _require_utility(network, has_margin=True, mend="Raise their bandwidth_hz or power, or lower min_rate_mbps")


def _require_utility(network: "Network", has_margin: Any, mend: str) -> None:
    """A margin of utility protects only a user who has a utility, and so a rate above the minimum."""
    min_rate_mbps = network.utility.min_rate_mbps
    starved = (network.cellular_alone_mbps <= min_rate_mbps) & has_margin
    if not starved.any():
        return

    names = []
    for j in np.flatnonzero(starved):
        name = network.cellular_ids[j]
        names.append(name if network.gain_cellular[j] else f"{name} (its gain is 0)")
    raise InfeasibleDropError(
        f"with no D2D at all, these cellular users do not exceed {min_rate_mbps:g} Mbit/s, where "
        f"the utility starts: {listing(names)}. {mend}"
    )


def _require_shannon() -> None:
    """Refuse an edit to the rate formula, since it could not take effect everywhere."""
    error_mbps = abs(rate_mbps(_PROBE_WIDTH_HZ, _PROBE_SINRS).sum() - _SHANNONS_SUM_MBPS)
    if not error_mbps < _ROUNDING_MBPS:  # NaN is refused too
        raise ValueError(
            "utility.efficiency or utility.rate_mbps is no longer Shannon's log2(1 + SINR), which the budget "
            "inverts and the solvers have built in. Undo that edit; for an SINR gap, lower the wanted links' gains"
        )
