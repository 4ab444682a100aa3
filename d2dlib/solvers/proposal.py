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
    """A scheme's answer, when it has more to say than an (N, M) array of shares.

    Attributes
    ----------
    share
        (N, M) the fraction of each channel that each pair gets.
    d2d_mw_per_hz
        Power densities of shape (N, M), (N, 1) or (1, M), if the scheme chooses them. Each device's total is then
        checked against `max_power_dbm` or, if that is None, against `Network.power_cap_mw`.
    simultaneous
        The pairs send at once and hear each other. Shares are then 0 or 1, any number of pairs may hold a channel,
        and the power cap holds at the fixed power too.
    upper_bound
        A proven bound on the score, for the scheme's own problem.
    prices
        (2, M) the prices of each channel's spectrum and of its budget, from which another run can start.
    rounds, history
        How many rounds were played, and their record if it was asked for.
    values_up, values_down
        Numbers sent to and by the base station; a broadcast counts once. Left at None, the scheme counts
        as central: N x M rates go up, and the channel, size and any power of each share come down.
    fallbacks
        Solves that the compiled solver could not certify and passed to CVXPY.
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
