"""Pairs that send at once and hear each other. This model is ours: in the paper, pairs take turns.

A power is in mW on a whole channel, with shape (N, M). Further axes in front hold several allocations at once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Array
from ...cell.scoring import Scoring

FREE: Any = 1e-30  # the least price, also in place of an array of them: at exactly 0, a demand would be infinite


@dataclass(frozen=True, eq=False)
class Links:
    """N pairs on M channels. A link that may not be used has no width and no load, and a gain of 1."""

    width: Array  # (N, M) Mbit/s for each nat of ln(1 + SINR)
    gain: Array  # (N, M) within a pair
    cross: Array  # (N, N) or (N, N, M) from transmitter k to receiver i, with a diagonal of 0
    noise_mw: Array  # (N, M) at the receiver, with the cellular user's signal
    budget_per_mw: Array  # (N, M) the part of the channel's interference budget that 1 mW takes
    cap_per_mw: Array  # (N, 1) the part of the device's power cap that 1 mW takes
    scoring: Scoring
    at_once: bool = True  # if not, `cross` is unknown and holds zeros, so no two pairs may share a channel

    @cached_property
    def limit_mw(self) -> Array:
        """(N, M) the power that by itself fills the channel's budget or the device's cap."""
        return 1 / np.maximum(self.budget_per_mw, self.cap_per_mw)

    @cached_property
    def most_mw(self) -> Array:
        """(N, M) that power, on the links that may be used."""
        return (self.width > 0) * self.limit_mw

    @cached_property
    def cross_by_channel(self) -> Array:
        """(M, N, N) [j, k, i] is from transmitter k to receiver i on channel j. Flat gains are stored once."""
        return np.broadcast_to(self.cross.T.copy(), (*self.width.T.shape, len(self.width)))

    def heard_mw(self, power_mw: Array) -> Array:
        """Noise and interference at each receiver."""
        return self.noise_mw + _through(self.cross, power_mw)

    def cost_per_mw(self, harm_per_mw: Array) -> Array:
        """What 1 mW from each transmitter costs all other receivers, given what hearing 1 mW costs each of them."""
        return _through(self.cross.swapaxes(0, 1), harm_per_mw)

    def link_mbps(self, power_mw: Array, heard_mw: Array) -> Array:
        """Each pair's rate on each channel."""
        return self.width * np.log1p(self.gain * power_mw / heard_mw)

    def rate_mbps(self, power_mw: Array, heard_mw: Array) -> Array:
        """Each pair's rate over all channels."""
        return self.link_mbps(power_mw, heard_mw).sum(axis=-1)

    def outcome(self, power_mw: Array) -> tuple[Array, Array]:
        """What each receiver hears when these powers are sent, and each pair's rate."""
        heard_mw = self.heard_mw(power_mw)
        return heard_mw, self.rate_mbps(power_mw, heard_mw)

    def fit(self, power_mw: Array) -> Array:
        """Scale down each pair that is over its cap, then each channel that is over its budget."""
        power_mw = power_mw / np.maximum((power_mw * self.cap_per_mw).sum(axis=-1, keepdims=True), 1)
        return power_mw / np.maximum((power_mw * self.budget_per_mw).sum(axis=-2, keepdims=True), 1)

    def score(self, rate_mbps: Array) -> Any:
        """The score of these rates, which have the pairs on their last axis."""
        return self.scoring.score(rate_mbps.T).T.sum(axis=-1)

    def envelope(self, rate_mbps: Array) -> Any:
        """Likewise the score's concave envelope."""
        return self.scoring.envelope(rate_mbps.T).T.sum(axis=-1)

    def scored(self, power_mw: Array, rate_mbps: Array) -> tuple[Array, Any]:
        """The powers once the pairs in outage have fallen silent, and the score that they then give."""
        wasted = (rate_mbps > 0) & ~self.scoring.serves(rate_mbps)
        if wasted.any():
            power_mw = power_mw * ~wasted[..., None]
            rate_mbps = self.outcome(power_mw)[1]
        return power_mw, self.score(rate_mbps)


def _through(cross: Array, values: Array) -> Array:
    return cross @ values if cross.ndim == 2 else np.einsum("ikj,...kj->...ij", cross, values)
