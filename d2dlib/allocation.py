"""An allocation, and every figure of merit that follows from its shares and powers."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ._checks import Array
from .network import Network, fraction_of
from .proposal import History

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation:
    """What `allocate` returns. Rates and scores are computed here, never taken from a solver.

    Attributes
    ----------
    share, d2d_mw_per_hz : (N, M)
        The fraction of channel j that pair i reuses, and its power density there (0 where it has no share).
    upper_bound
        A proven bound on the score for the scheme's own problem, or None.
    prices : (2, M)
        Of each channel's spectrum and interference budget, if the scheme has prices.
    rounds, history
        Rounds that a distributed scheme played and, with ``history=True``, what happened in each.
    values_up, values_down, fallbacks
        As in `Proposal`.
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

    @cached_property
    def d2d_rate_mbps(self) -> Array:
        """(N,) each pair's rate."""
        return self._link_rate_mbps.sum(axis=1)

    @cached_property
    def _link_rate_mbps(self) -> Array:
        return self.share * self.network.link_rate_at_mbps(self.d2d_mw_per_hz)

    @property
    def d2d_utility(self) -> Array:
        """(N,) each pair's part of the score."""
        return self.network.utility.score(self.d2d_rate_mbps)

    @property
    def score(self) -> float:
        """The sum of the pairs' utilities, where a pair in outage counts as at the outage rate."""
        return float(self.d2d_utility.sum())

    @property
    def served(self) -> Any:
        """(N,) whether each pair reaches the outage rate."""
        return self.d2d_rate_mbps >= self.network.utility.outage_rate_mbps

    @property
    def d2d_power_mw(self) -> Array:
        """(N,) each transmitter's power over all its channels."""
        return (self.share * self.d2d_mw_per_hz * self.network.bandwidth_hz).sum(axis=1)

    @cached_property
    def interference_mw_per_hz(self) -> Array:
        """(M,) D2D interference at the base station on each channel."""
        return (self.share * self.d2d_mw_per_hz * self.network.gain_d2d_to_bs[:, None]).sum(axis=0)

    @property
    def budget_used(self) -> Array:
        """(M,) that interference as a fraction of each channel's budget."""
        return fraction_of(self.interference_mw_per_hz, self.network.interference_budget_mw_per_hz(self.beta))

    @cached_property
    def cellular_rate_mbps(self) -> Array:
        """(M,) each cellular user's rate beside the pairs."""
        return self.network.cellular_rate_mbps(self.interference_mw_per_hz)

    @property
    def cellular_utility(self) -> Array:
        """(M,) each cellular user's utility beside the pairs."""
        return self.network.utility(self.cellular_rate_mbps)

    @property
    def cellular_loss(self) -> Array:
        """(M,) the utility that each cellular user loses to the pairs."""
        return self.network.utility(self.network.cellular_alone_mbps) - self.cellular_utility

    @property
    def pairs(self) -> pd.DataFrame:
        """A row a pair."""
        return self.network.pairs[["pair", "receiver"]].assign(
            served=self.served,
            rate_mbps=self.d2d_rate_mbps,
            utility=self.d2d_utility,
            n_channels=np.count_nonzero(self.share, axis=1),
            power_mw=self.d2d_power_mw,
        )

    @property
    def channels(self) -> pd.DataFrame:
        """A row a channel, named after its cellular user."""
        return self.network.channels.drop(columns="gain_db").assign(
            rate_mbps=self.cellular_rate_mbps,
            utility_loss=self.cellular_loss,
            beta=self.beta,
            spectrum_used=self.share.sum(axis=0),
            budget_used=self.budget_used,
            n_pairs=np.count_nonzero(self.share, axis=0),
        )

    @property
    def shares(self) -> pd.DataFrame:
        """A row for each share that is not zero."""
        pair, channel = links = np.nonzero(self.share)
        return pd.DataFrame(
            {
                "pair": [self.network.pair_ids[i] for i in pair],
                "cellular": [self.network.cellular_ids[j] for j in channel],
                "share": self.share[links],
                "bandwidth_hz": self.share[links] * self.network.bandwidth_hz[channel],
                "d2d_mw_per_hz": self.d2d_mw_per_hz[links],
                "rate_mbps": self._link_rate_mbps[links],
            }
        )

    def plot(self, ax: "Axes | None" = None, kind: str | None = None) -> "Axes":
        """Draw the "map", "spectrum", "utilities" or "convergence"; by default the map, if there are positions."""
        from .plots.cell import draw

        return draw(kind, self, ax)

    def __repr__(self) -> str:
        bound = "no bound" if self.upper_bound is None else f"bound {self.upper_bound:.3f}"
        return (
            f"<Allocation by {self.scheme}: score {self.score:.3f} ({bound}), {self.served.sum()} of "
            f"{self.network.n_pairs} pairs served, largest cellular loss {self.cellular_loss.max():.3f}>"
        )
