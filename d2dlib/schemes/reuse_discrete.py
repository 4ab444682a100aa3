"""Spatial reuse with one channel and one power level a pair: the action space of most reinforcement-learning papers."""

from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, listing, warn
from ..cell.network import MAX_POWER_DBM, Network
from ..solvers.proposal import Proposal
from ..solvers.simultaneous import descent, interference_prices, levels
from ..solvers.simultaneous.levels import FULL, highest_mw, most_pairs
from ..solvers.simultaneous.links import Links
from ..solvers.simultaneous.steps import links_of, matched_mw, propose


def reuse_discrete(
    network: Network,
    beta: Array,
    seed: int,
    *,
    power_levels_dbm: ArrayLike | None = None,
    max_power_dbm: float | None = None,
    moves: int | None = None,
) -> Proposal:
    """Each pair is silent, or sends one of the levels on one channel. Exact on tiny networks, a local search beyond.

    Parameters
    ----------
    power_levels_dbm
        A device's possible total powers. By default its cap, and 10, 20, 30 and 40 dB under it.
    max_power_dbm
        The most that a device sends. No level may be over it.
    moves
        How long to search: each random kick counts as pairs x channels x levels moves. By default, 100 to 300 kicks.
    """
    options_mw = _options_mw(network, power_levels_dbm, max_power_dbm)
    if moves is not None:
        moves = check.count("moves", check.number("moves", moves, most=200_000_000), least=1)
    links = links_of(network, beta, max_power_dbm)
    if links.at_once and network.n_pairs <= most_pairs(links, options_mw, levels.MOST_CASES):
        bound, power_mw = levels.exact(links, options_mw, np.arange(network.n_pairs))
    else:
        bound = levels.upper_bound(links, options_mw)
        if links.at_once:
            power_mw = descent.search(links, options_mw, _continuous_mw(links, options_mw), moves, seed)
        else:
            power_mw = matched_mw(links, highest_mw(links, options_mw))
    return propose(network, links, power_mw, max_power_dbm, upper_bound=bound)


def _continuous_mw(links: Links, options_mw: Array) -> Array:
    """(N, M) the powers after a few rounds of prices, under the highest level."""
    links = replace(links, cap_per_mw=np.maximum(links.cap_per_mw, 1 / options_mw[:, -1:]))
    _, prices, deaf_mw = interference_prices.upper_bound(links)
    *_, last = islice(interference_prices.play(links, links.fit(deaf_mw[None]), prices), 5)
    return last.power_mw[0]


def _options_mw(network: Network, levels_dbm: ArrayLike | None, max_power_dbm: float | None) -> Array:
    """(N, L + 1) silence, and each pair's levels in rising order."""
    cap_mw = network.power_cap_mw(max_power_dbm)
    if levels_dbm is None:
        return np.outer(cap_mw, [0, 1e-4, 1e-3, 0.01, 0.1, 1])
    given = check.array("power_levels_dbm", levels_dbm)
    if given.ndim > 1 or not given.size:
        raise ValueError(f"power_levels_dbm has shape {given.shape}: give a flat list of levels, such as [-10, 0, 10]")
    own_dbm = 10 * np.log10(cap_mw * FULL)
    most_dbm = max(MAX_POWER_DBM, own_dbm.max()) if max_power_dbm is None else max_power_dbm
    check.every(
        "power_levels_dbm",
        given,
        given <= most_dbm,
        f"it is over max_power_dbm ({most_dbm:g}): leave the level out, or raise max_power_dbm",
    )
    if len(barred := np.flatnonzero(own_dbm < given.min())):
        names = listing(network.pair_ids[i] for i in barred)
        warn(f"all of power_levels_dbm are over these pairs' own power caps, so they stay silent: {names}")
    elif given.max() > own_dbm.max():
        warn(f"power_levels_dbm over {own_dbm.max():.4g} are not used: they pass every pair's own power cap")
    levels_mw = [check.milliwatts("power_levels_dbm", level) for level in np.unique(given)]
    return np.tile([0, *levels_mw], (network.n_pairs, 1))
