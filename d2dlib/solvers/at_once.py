"""What the schemes whose pairs send at once share: from a network to `Links`, and from powers to a proposal."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from ..cell.network import Network, by_channel, fraction_of
from .assignment import best_assignment
from .interference import Links
from .proposal import Proposal

SPECK = 1e-9  # of the mean rate of the pairs
NO_SNR = 1e-30  # a link that cannot pass it is closed, before its floor overflows


def links_of(network: Network, beta: Array, max_power_dbm: float | None) -> Links:
    """The network's links. Those that carry nothing are closed, and all of a pair that could never be served."""
    width_hz, most_mw_per_hz = network.bandwidth_hz, network.largest_mw_per_hz(beta, max_power_dbm)
    hopeful = network.scoring.serves(network.link_rate_at_mbps(most_mw_per_hz).sum(axis=1))
    usable = hopeful[:, None] & (network.sinr_per_mw_per_hz * most_mw_per_hz > NO_SNR)
    budget_mw = network.interference_budget_mw_per_hz(beta) * width_hz
    return Links(
        width=usable * width_hz / 1e6 / np.log(2),
        gain=np.where(usable, by_channel(network.gain_d2d), 1.0),
        cross=network.crosstalk,
        noise_mw=network.background_mw_per_hz * width_hz,
        budget_per_mw=fraction_of(usable * by_channel(network.gain_d2d_to_bs), budget_mw),
        cap_per_mw=1 / network.power_cap_mw(max_power_dbm)[:, None],
        scoring=network.scoring,
    )


def matched_mw(links: Links, alone_mw: Array) -> Array:
    """(N, M) powers of the best allocation with one pair a channel, if each would send `alone_mw` there."""
    power_mw = np.zeros_like(alone_mw)
    chosen = best_assignment(links.link_mbps(alone_mw, links.noise_mw), links.scoring)
    power_mw[chosen] = alone_mw[chosen]
    return power_mw


def propose(network: Network, links: Links, power_mw: Array, max_power_dbm: float | None, **more: Any) -> Proposal:
    """A pair holds the channels on which it sends more than a speck.

    Unless `more` counts the signalling, the scheme is central: it collects N x M link qualities and the gains
    between pairs.
    """
    link_mbps, n = links.link_mbps(power_mw, links.heard_mw(power_mw)), network.n_pairs
    held = link_mbps > SPECK * link_mbps.sum() / n
    central = Proposal(
        share=held.astype(float),
        d2d_mw_per_hz=held * power_mw / network.bandwidth_hz,
        max_power_dbm=max_power_dbm,
        simultaneous=True,
        values_up=held.size + links.cross.size // n * (n - 1),
        values_down=2 * int(held.sum()),
    )
    return replace(central, **more)
