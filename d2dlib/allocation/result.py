"""An allocation, and every figure of merit that follows from its shares and powers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import Array
from ..cell.frames import decibels
from ..cell.network import Network, by_channel, fraction_of
from ..solvers.proposal import History
from . import frames

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OVER_BUDGET = 1 + 1e-7  # of a budget: well past the rounding that the checker allows


class derived_array(property):
    """An array that is computed once. Each reader gets a copy, so changing that copy changes no result."""

    def __init__(self, compute: Callable[[Any], Array]) -> None:
        super().__init__(compute)
        self.compute = compute

    def __get__(self, result: Any, owner: type | None = None) -> Any:
        if result is None:  # asked of the class, as by `help`
            return self
        computed = vars(result)
        name = self.compute.__name__
        if name not in computed:
            computed[name] = self.compute(result)
        return computed[name].copy()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation:
    """What `allocate` returns. Rates and scores are computed here, never taken from a solver.

    Attributes
    ----------
    network, scheme, beta
        The network, the scheme's name, and the (M,) utility that each cellular user was allowed to lose.
    share, d2d_mw_per_hz : (N, M)
        The fraction of channel j that pair i reuses, and its power density there (0 where it has no share).
    upper_bound
        A score that no solution of the scheme's own problem can exceed. It is None if the scheme proves no bound.
    prices : (2, M)
        The price of each channel's spectrum (row 0) and of its interference budget (row 1), if the scheme has prices.
    rounds, history
        The number of rounds that a distributed scheme played and, with ``history=True``, what happened in each.
    values_up, values_down, fallbacks, simultaneous
        As in `Proposal`.
    max_power_dbm
        The largest cap under which the scheme chose its powers, or None if it used the fixed ones.
    bound_covers
        For a scheme of the library, the allocations that `upper_bound` holds for, in words.
    repaired
        Whether ``repair=True`` had to scale the answer down.
    """

    network: Network
    scheme: str
    beta: Array
    share: Array
    d2d_mw_per_hz: Array
    upper_bound: float | None
    prices: Array | None
    rounds: int
    history: History | None
    values_up: int
    values_down: int
    fallbacks: int
    simultaneous: bool = False
    max_power_dbm: float | None = None
    bound_covers: str | None = None
    repaired: bool = False

    @derived_array
    def d2d_rate_mbps(self) -> Array:
        """(N,) each pair's rate."""
        return self.share_rate_mbps.sum(axis=1)

    @derived_array
    def share_rate_mbps(self) -> Array:
        """(N, M) the rate of each share. It is 0 if the share's SINR is under its pair's target."""
        return self.share * self.network.link_rate_of_mbps(self.sinr)

    @derived_array
    def sinr(self) -> Array:
        """(N, M) the linear SINR of each share, and 0 where there is none."""
        if self.simultaneous:
            return self.network.sinr_at_once(self.d2d_mw_per_hz)
        return self.network.sinr_per_mw_per_hz * self.d2d_mw_per_hz

    @property
    def d2d_utility(self) -> Array:
        """(N,) each pair's part of the score: its utility, or its rate under the sum rate, times its weight."""
        return self.network.scoring.score(self.d2d_rate_mbps)

    @cached_property
    def score(self) -> float:
        """The value of the network's objective. Under the utility, a pair in outage is scored at the outage rate."""
        return float(self.network.scoring.total(self.share_rate_mbps, self.interference_mw_per_hz))

    @property
    def served(self) -> Any:
        """(N,) whether each pair reaches the outage rate or, under the sum rate, has any rate."""
        return self.network.scoring.serves(self.d2d_rate_mbps)

    @property
    def d2d_power_mw(self) -> Array:
        """(N,) each transmitter's power over all its channels."""
        return (self.share * self.d2d_mw_per_hz * self.network.bandwidth_hz).sum(axis=1)

    @derived_array
    def interference_mw_per_hz(self) -> Array:
        """(M,) D2D interference at the base station on each channel."""
        return (self.share * self.d2d_mw_per_hz * by_channel(self.network.gain_d2d_to_bs)).sum(axis=0)

    @derived_array
    def budget_used(self) -> Array:
        """(M,) the D2D interference on each channel, as a fraction of its budget."""
        return fraction_of(self.interference_mw_per_hz, self.network.interference_budget_mw_per_hz(self.beta))

    @property
    def over_budget(self) -> Any:
        """(M,) whether a cellular user's protection is broken, which only errors in the gains can cause."""
        return self.budget_used > OVER_BUDGET

    @derived_array
    def cellular_rate_mbps(self) -> Array:
        """(M,) each cellular user's rate with the pairs' interference."""
        return self.network.cellular_rate_mbps(self.interference_mw_per_hz)

    @property
    def cellular_sinr_db(self) -> Array:
        """(M,) each cellular user's SINR under the channel's mean interference."""
        return decibels(self.network.cellular_sinr(self.interference_mw_per_hz))

    @property
    def missed_target(self) -> Any:
        """(M,) whether a cellular user misses its SINR or rate target even with no D2D. No pair reuses its channel."""
        return self.network.missed_target

    @property
    def cellular_utility(self) -> Array:
        """(M,) each cellular user's utility with the pairs' interference."""
        return self.network.utility(self.cellular_rate_mbps)

    @property
    def cellular_loss(self) -> Array:
        """(M,) the utility that each cellular user loses to the pairs; infinite if it is left with none."""
        alone_mbps = self.network.cellular_alone_mbps
        kept = self.cellular_utility
        # A user who is left with no utility has lost all, unless the pairs took nothing from it.
        lost = np.where(self.cellular_rate_mbps < alone_mbps, inf, 0.0)
        has_utility = kept > -inf
        lost[has_utility] = self.network.utility(alone_mbps)[has_utility] - kept[has_utility]
        return lost

    @property
    def pairs(self) -> pd.DataFrame:
        """A table with a row for each pair."""
        return frames.pairs(self)

    @property
    def channels(self) -> pd.DataFrame:
        """A table with a row for each channel, named after its cellular user."""
        return frames.channels(self)

    @property
    def shares(self) -> pd.DataFrame:
        """A table with a row for each share that is not zero."""
        return frames.shares(self)

    def plot(self, ax: "Axes | str | None" = None, kind: "str | Axes | None" = None) -> "Axes":
        """Draw the allocation onto `ax`, or a new figure, and return the axes.

        `kind` is "map", "spectrum", "utilities" or "convergence". By default it is the map, if the network has
        positions. The two arguments may come in either order.
        """
        from ..plots.cell import draw

        if isinstance(ax, str):  # the kind came first
            return draw(ax, self, kind)  # type: ignore[arg-type]
        return draw(kind, self, ax)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        parts = [self._score_in_words(), f"{self.served.sum()} of {self.network.n_pairs} pairs served"]
        if self.network.has_cellular_users:
            parts += self._protection_in_words()
        return f"<Allocation by {self.scheme}: {', '.join(parts)}>"

    def _score_in_words(self) -> str:
        """The first part of the repr, such as "score 1.234 (bound 1.240)"."""
        network = self.network
        is_papers_score = network.objective == "utility" and network.weights is None
        what = "score" if is_papers_score else network.scoring.label
        digits = ".3g" if 0 < abs(self.score) < 0.01 else ".3f"  # a tiny score would otherwise lose its digits
        bound = "no bound" if self.upper_bound is None else f"bound {self.upper_bound:{digits}}"
        if self.bound_covers and not network.has_cellular_users:  # such links are usually meant to send at once
            bound += f" for {self.bound_covers}"
        return f"{what} {self.score:{digits}} ({bound})"

    def _protection_in_words(self) -> list[str]:
        """The parts of the repr that say how the cellular users fare, under each kind of limit that is set."""
        parts = []
        if self.beta.min() < inf:
            parts.append(f"largest cellular loss {self.cellular_loss.max():.3f}")
        if self.network.has_target or inf in self.beta:
            parts.append(f"least cellular SINR {self.cellular_sinr_db.min():z.1f} dB")
        if self.over_budget.any():
            parts.append(f"{self.over_budget.sum()} over budget")
        if self.missed_target.any():
            parts.append(f"{self.missed_target.sum()} under target even alone")
        return parts
