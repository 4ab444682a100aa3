"""Between the package's terms and these solvers': from a network to `Links`, and from powers to a proposal."""

import numpy as np

from ..._checks import Array, warn
from ...cell.network import Network, by_channel, fraction_of
from ...utility import rate_mbps
from ..proposal import Proposal
from .interference_prices import harm_per_mw
from .links import Links

LEAST_SINR = 1e-30  # a link that cannot pass this is closed, since its floor in water-filling would overflow
NEGLIGIBLE = 1e-5  # a smaller part of a power, or of what all rates are worth, shows in no result


def links_of(network: Network, beta: Array, max_power_dbm: float | None) -> Links:
    """The network's links. Those that carry nothing are closed, and all of a pair that could never be served.

    The pairs' targets close no link here, since `reuse`'s bound must ignore them. See `Links.within_reach`.
    """
    scoring = network.scoring
    width_hz = network.bandwidth_hz
    usable = _usable(network, beta, max_power_dbm)
    budget_mw = network.interference_budget_mw_per_hz(beta) * width_hz
    gain_to_bs = np.where(usable, by_channel(network.gain_d2d_to_bs), 0.0)
    try:
        cross = network.crosstalk
        at_once = True
    except ValueError as lack:  # the network has no gains between pairs
        warn(f"{lack}. Until then, this scheme keeps pairs off each other's channels")
        cross = np.zeros((network.n_pairs, network.n_pairs))
        at_once = False
    return Links(
        width=np.where(usable, width_hz / 1e6 / np.log(2), 0.0),
        gain=np.where(usable, by_channel(network.gain_d2d), 1.0),
        cross=cross,
        noise_mw=network.background_mw_per_hz * width_hz,
        budget_per_mw=fraction_of(gain_to_bs, budget_mw),
        cap_per_mw=1 / network.power_cap_mw(max_power_dbm)[:, None],
        at_bs_per_mw=gain_to_bs / width_hz,
        target=network.least_d2d_sinr,
        scoring=scoring,
        uplinks=scoring.uplinks,
        at_once=at_once,
    )


def _usable(network: Network, beta: Array, max_power_dbm: float | None) -> Array:
    """(N, M) whether a link is of any use, at its highest power and with no other pair to disturb it."""
    most_mw_per_hz = network.largest_mw_per_hz(beta, max_power_dbm)
    most_sinr = network.sinr_per_mw_per_hz * most_mw_per_hz
    most_mbps = rate_mbps(network.bandwidth_hz, most_sinr).sum(axis=1)
    return network.scoring.serves(most_mbps)[:, None] & (most_sinr > LEAST_SINR)


def proposal_of(network: Network, links: Links, power_mw: Array, max_power_dbm: float | None) -> Proposal:
    """The proposal to send these (N, M) powers, with the signalling of a central scheme."""
    n = network.n_pairs
    held = in_use(links, power_mw)

    values_up = held.size  # each link's quality
    if links.at_once:
        values_up += links.cross.size // n * (n - 1)  # the gains between pairs, without the diagonal
    return Proposal(
        share=held.astype(float),
        d2d_mw_per_hz=np.where(held, power_mw, 0) / network.bandwidth_hz,
        max_power_dbm=max_power_dbm,
        simultaneous=links.at_once,
        values_up=values_up,
        values_down=2 * int(held.sum()),  # a channel and a power for each link that sends
    )


def in_use(links: Links, power_mw: Array) -> Array:
    """(N, M) whether a link carries something, and is more than what an iteration leaves of one that it switches off.

    An iteration shrinks such a link's power in each round, and never reaches 0. We know that link by two signs
    together: it sends next to nothing of what it could, and the score would be the same without it. A weak link that
    does its best has only the second sign, and a strong link that needs little power has only the first.
    """
    outcome = links.outcome(power_mw)
    link_mbps = links.link_mbps(power_mw, outcome.heard_mw)

    could_send_mw = np.minimum(links.limit_mw, power_mw.max())  # a scheme may keep all links far under their limits
    is_turned_down = power_mw < NEGLIGIBLE * could_send_mw

    # What each link adds to the score, and what its interference takes from it.
    slope = links.slope(outcome)
    worth = slope[:, None] * link_mbps
    harm = power_mw * links.cost_per_mw(harm_per_mw(links, power_mw, outcome.heard_mw, slope))
    changes_nothing = np.maximum(worth, harm) < NEGLIGIBLE * worth.sum()
    return (link_mbps > 0) & ~(is_turned_down & changes_nothing)
