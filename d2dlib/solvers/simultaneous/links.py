"""Pairs that send at once and hear each other. This model is ours: in the paper, pairs take turns.

A power is in mW on a whole channel, with shape (N, M). Further axes in front hold several allocations at once.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...cell.network import ON_TARGET, fraction_of, through
from ...cell.scoring import Scoring, Uplinks, uplink_harm, uplink_loss

FREE: Any = 1e-30  # the least price, also in place of an array of them: at exactly 0, a demand would be infinite
EVERY_CHANNEL = slice(None)
TURN_AWAY_ONE_IN = 3  # of those that fall short, at a time: the room that they leave may serve the others
HOPELESS = 1e-3  # of what is needed; all with less are turned away at once


class Outcome(NamedTuple):
    """Some powers, and what comes of sending them."""

    power_mw: Array  # (N, M)
    heard_mw: Array  # (N, M) noise and interference at each receiver
    rate_mbps: Array  # (N,) over all channels


@dataclass(frozen=True, eq=False)
class Links:
    """N pairs on M channels. A link that may not be used has no width and no load, and a gain of 1."""

    width: Array  # (N, M) Mbit/s for each nat of ln(1 + SINR)
    gain: Array  # (N, M) within a pair
    cross: Array  # (N, N) or (N, N, M) [i, k] is from transmitter k to receiver i, with a diagonal of 0
    noise_mw: Array  # (N, M) at the receiver, with the cellular user's signal
    budget_per_mw: Array  # (N, M) the part of the channel's interference budget that 1 mW takes
    cap_per_mw: Array  # (N, 1) the part of the device's power cap that 1 mW takes
    at_bs_per_mw: Array  # (N, M) the mW/Hz that the base station hears of 1 mW
    target: Array  # (N, 1) each pair's least SINR; 0 if it has none
    scoring: Scoring
    uplinks: Uplinks  # the scoring's, on these channels
    at_once: bool = True  # if not, `cross` is unknown and holds zeros, so no two pairs may share a channel

    # The limits

    @cached_property
    def limit_mw(self) -> Array:
        """(N, M) the power that by itself fills the channel's budget or the device's cap."""
        return 1 / np.maximum(self.budget_per_mw, self.cap_per_mw)

    @cached_property
    def most_mw(self) -> Array:
        """(N, M) that power, on the links that may be used."""
        return np.where(self.width > 0, self.limit_mw, 0)

    def fit(self, power_mw: Array) -> Array:
        """Scale down each pair that is over its cap, then each channel that is over its budget."""
        cap_used = (power_mw * self.cap_per_mw).sum(axis=-1, keepdims=True)
        power_mw = power_mw / np.maximum(cap_used, 1)
        budget_used = (power_mw * self.budget_per_mw).sum(axis=-2, keepdims=True)
        return power_mw / np.maximum(budget_used, 1)

    # The pairs' SINR targets

    @cached_property
    def has_targets(self) -> bool:
        """Whether any pair needs a least SINR."""
        return bool(self.target.any())

    def misses_target(self, power_mw: Array, heard_mw: Array) -> Any:
        """Whether a link sends, and is under its target."""
        return (power_mw > 0) & (self.gain * power_mw < ON_TARGET * self.target * heard_mw)

    def within_reach(self) -> "Links":
        """The same, with the links closed that miss their target even alone and at their highest power."""
        if not self.has_targets:
            return self
        return replace(self, width=np.where(self.misses_target(self.most_mw, self.noise_mw), 0, self.width))

    def on_target(self, outcome: Outcome) -> Outcome:
        """The outcome once the links under their target have fallen silent, on each channel the weakest first."""
        if not self.has_targets:
            return outcome

        # No silence of the others can help a link that the noise alone keeps under its target.
        power_mw = np.where(self.misses_target(outcome.power_mw, self.noise_mw), 0, outcome.power_mw)
        while True:
            heard_mw = self.heard_mw(power_mw)
            short = self.misses_target(power_mw, heard_mw)
            if not short.any():
                return Outcome(power_mw, heard_mw, self.link_mbps(power_mw, heard_mw).sum(axis=-1))
            of_target = fraction_of(self.gain * power_mw, self.target * heard_mw)  # each SINR over its target
            power_mw = np.where(to_turn_away(of_target, short, axis=-2), 0, power_mw)

    # Interference and rates

    @cached_property
    def cross_by_channel(self) -> Array:
        """(M, N, N) [j, k, i] is from transmitter k to receiver i on channel j. Flat gains are stored once."""
        n, m = self.width.shape
        return np.broadcast_to(self.cross.T.copy(), (m, n, n))

    def heard_mw(self, power_mw: Array) -> Array:
        """Noise and interference at each receiver."""
        return self.noise_mw + through(self.cross, power_mw)

    def cost_per_mw(self, harm_per_mw: Array) -> Array:
        """What 1 mW from each transmitter costs all other receivers, given what hearing 1 mW costs each of them."""
        return through(self.cross.swapaxes(0, 1), harm_per_mw)

    def link_mbps(self, power_mw: Array, heard_mw: Array) -> Array:
        """Each pair's rate on each channel."""
        return self.width * np.log1p(self.gain * power_mw / heard_mw)

    def outcome(self, power_mw: Array) -> Outcome:
        """What comes of sending these powers."""
        heard_mw = self.heard_mw(power_mw)
        rate_mbps = self.link_mbps(power_mw, heard_mw).sum(axis=-1)
        return Outcome(power_mw, heard_mw, rate_mbps)

    def without_waste(self, outcome: Outcome) -> Outcome:
        """The outcome once all that only disturb have fallen silent: links under their target, then pairs in outage."""
        outcome = self.on_target(outcome)
        wasted = (outcome.rate_mbps > 0) & ~self.scoring.serves(outcome.rate_mbps)
        if not wasted.any():
            return outcome
        return self.outcome(np.where(wasted[..., None], 0, outcome.power_mw))

    # The base station as one more receiver. All of this is 0 unless the score counts the cellular users.

    @cached_property
    def baseline(self) -> float:
        """What the cellular users of the whole network score with no D2D."""
        return float(self.scoring.cellular_score(0.0).sum())

    def cellular_loss(self, power_mw: Array) -> Any:
        """What each allocation takes off that."""
        if not self.uplinks.counted:
            return 0.0
        return uplink_loss(self.uplinks, EVERY_CHANNEL, 0.0, self._at_bs_mw_per_hz(power_mw)).sum(axis=-1)

    def cellular_loss_alone(self, alone_mw: Array) -> Any:
        """What each link would take off it, with the channel to itself."""
        return self.scoring.cellular_loss(alone_mw * self.at_bs_per_mw)

    def cellular_cost_per_mw(self, power_mw: Array) -> Any:
        """What one more mW on each link would take off it, beside these powers."""
        if not self.uplinks.counted:
            return 0.0
        harm = uplink_harm(self.uplinks, self._at_bs_mw_per_hz(power_mw))
        return harm[..., None, :] * self.at_bs_per_mw

    def _at_bs_mw_per_hz(self, power_mw: Array) -> Array:
        """(M,) what the base station hears of all the pairs on each channel."""
        return np.einsum("...ij,ij->...j", power_mw, self.at_bs_per_mw)

    # What an outcome is worth. `Scoring` has the pairs on the first axis, hence the transposes.

    def score(self, outcome: Outcome) -> Any:
        """The score of each allocation, less the `baseline`. It takes every link to be on target."""
        return self.scoring.score(outcome.rate_mbps.T).T.sum(axis=-1) - self.cellular_loss(outcome.power_mw)

    def envelope(self, outcome: Outcome) -> Any:
        """The same, with the concave envelope of each pair's score."""
        return self.scoring.envelope(outcome.rate_mbps.T).T.sum(axis=-1) - self.cellular_loss(outcome.power_mw)

    def slope(self, outcome: Outcome) -> Array:
        """The envelope's derivative in each pair's rate."""
        return self.scoring.slope(outcome.rate_mbps.T).T

    # Parts of the network

    def among(self, pairs: Any) -> "Links":
        """The links of some of the pairs, as if there were no others."""
        return Links(
            width=self.width[pairs],
            gain=self.gain[pairs],
            cross=self.cross[np.ix_(pairs, pairs)],
            noise_mw=self.noise_mw[pairs],
            budget_per_mw=self.budget_per_mw[pairs],
            cap_per_mw=self.cap_per_mw[pairs],
            at_bs_per_mw=self.at_bs_per_mw[pairs],
            target=self.target[pairs],
            scoring=self.scoring.among(pairs),
            uplinks=self.uplinks,
            at_once=self.at_once,
        )

    def on_channel(self, j: int) -> "Links":
        """The links on channel j, as if there were no other."""
        column = np.s_[:, j : j + 1]
        return Links(
            width=self.width[column],
            gain=self.gain[column],
            cross=self.cross_by_channel[j].T,
            noise_mw=self.noise_mw[column],
            budget_per_mw=self.budget_per_mw[column],
            cap_per_mw=self.cap_per_mw,
            at_bs_per_mw=self.at_bs_per_mw[column],
            target=self.target,
            scoring=self.scoring,
            uplinks=self.uplinks.on_channel(j),
            at_once=self.at_once,
        )


def to_turn_away(of_needed: Array, short: Any, axis: int) -> Any:
    """Which of those that fall `short` to turn away along `axis`, given what each has as a fraction of its need."""
    weakest_first = np.where(short, of_needed, inf).argsort(axis)
    rank = weakest_first.argsort(axis)  # each one's place in that order
    quota = short.sum(axis, keepdims=True) / TURN_AWAY_ONE_IN
    return short & ((rank < quota) | (of_needed < HOPELESS))
