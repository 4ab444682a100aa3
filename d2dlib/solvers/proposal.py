"""What a scheme hands back, before it is checked and scored."""

from dataclasses import dataclass
from typing import Protocol

from .._checks import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """The T rounds of a distributed scheme. On an axis of length 2, spectrum comes first, then interference."""

    prices: Array  # (T, 2, M) as broadcast, in utility for a whole channel and for a whole budget
    loads: Array  # (T, 2, M) what the pairs asked for, as a fraction of each limit
    bound: Array  # (T,) the least upper bound proven so far
    score: Array  # (T,) of the allocation in hand; that of outage for all before the first


@dataclass(frozen=True, eq=False, kw_only=True)
class Proposal:
    """What your own scheme returns if it has more to report than an (N, M) array of shares.

    Attributes
    ----------
    share
        (N, M) the fraction of each channel that each pair gets.
    d2d_mw_per_hz
        Power densities of shape (N, M), (N, 1) or (1, M), if the scheme chooses them. Each device's total is then
        checked against `max_power_dbm` or, if that is None, against `Network.power_cap_mw`.
    simultaneous
        Whether the pairs send at once and hear each other. Shares are then 0 or 1, and any number of pairs may hold
        a channel. The power cap then holds at the fixed power too.
    upper_bound
        A proven bound on the score, for the scheme's own problem.
    prices
        (2, M) the prices of each channel's spectrum and of its budget, from which another run can start.
    rounds, history
        How many rounds were played, and their record if it was asked for.
    values_up, values_down
        How many numbers were sent to the base station, and how many by it. A broadcast counts once.
        If they are left at None, the scheme counts as a central one. Then N x M rates go to the base station,
        which sends back the channel, the size and any power of each share.
    fallbacks
        How many problems the compiled solver passed on to CVXPY, because it could not prove its answer optimal.
    """

    share: Array
    d2d_mw_per_hz: Array | None = None
    max_power_dbm: float | None = None
    simultaneous: bool = False
    upper_bound: float | None = None
    prices: Array | None = None
    rounds: int = 0
    history: History | None = None
    values_up: int | None = None
    values_down: int | None = None
    fallbacks: int = 0


class Earlier(Protocol):
    """What a warm start reads from an earlier allocation."""

    @property
    def share(self) -> Array:
        """(N, M) shares."""

    @property
    def prices(self) -> Array | None:
        """(2, M) prices."""
