"""Spatial reuse with one channel and one power level a pair: the action space of most reinforcement-learning papers."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..cell.network import MAX_POWER_DBM, Network
from ..solvers import levels
from ..solvers.at_once import links_of, matched_mw, propose
from ..solvers.proposal import Proposal

UNDER_THE_CAP_DB = np.array([40, 30, 20, 10, 0])
MOVES_PER_OPTION = 50  # for each pair, channel and level,
MOVES = (200_000, 2_000_000)  # but between these two
MOST_MOVES = 200_000_000


def reuse_discrete(
    network: Network,
    beta: Array,
    seed: int,
    *,
    power_levels_dbm: ArrayLike | None = None,
    max_power_dbm: float | None = None,
    moves: int | None = None,
) -> Proposal:
    """Each pair is silent, or sends one of the levels on one channel. Exact on tiny networks, annealed beyond.

    Parameters
    ----------
    power_levels_dbm
        A device's possible total powers. By default its cap, and 10, 20, 30 and 40 dB under it.
    max_power_dbm
        The most that a device sends. No level may be over it.
    moves
        The random moves that the annealing tries. By default they grow with the network.
    """
    n, m = network.n_pairs, network.n_cellular
    options_mw = np.c_[np.zeros(n), _levels_mw(network, power_levels_dbm, max_power_dbm)]
    links, n_levels = links_of(network, beta, max_power_dbm), options_mw.shape[1] - 1
    moves = int(np.clip(MOVES_PER_OPTION * n * m * n_levels, *MOVES)) if moves is None else moves
    moves = check.count("moves", check.number("moves", moves, most=MOST_MOVES), least=1)
    highest = levels.highest_levels(links, options_mw)
    alone_mw = np.take_along_axis(options_mw, highest, axis=1)
    if tiny := levels.is_tiny(n, m, n_levels):
        channel, level = levels.exact(links, options_mw)
    else:
        matched = matched_mw(links, alone_mw) > 0
        start = matched.argmax(axis=1), (highest * matched).sum(axis=1)
        channel, level = levels.anneal(links, options_mw, *start, moves, seed)
    power_mw = np.zeros((n, m))
    power_mw[np.arange(n), channel] = options_mw[np.arange(n), level]
    power_mw, score = links.scored(power_mw, links.rate_mbps(power_mw, links.heard_mw(power_mw)))
    each_alone = links.scoring.score(links.link_mbps(alone_mw, links.noise_mw).max(axis=1)).sum()
    return propose(network, links, power_mw, max_power_dbm, upper_bound=score if tiny else each_alone)


def _levels_mw(network: Network, levels_dbm: ArrayLike | None, max_power_dbm: float | None) -> Array:
    """(N, L) each pair's levels, in rising order."""
    cap_mw = network.power_cap_mw(max_power_dbm)[:, None]
    if levels_dbm is None:
        return cap_mw * 10 ** (-UNDER_THE_CAP_DB / 10)
    given = check.array("power_levels_dbm", levels_dbm)
    if given.ndim > 1 or not given.size:
        raise ValueError(f"power_levels_dbm has shape {given.shape}: give a flat list of levels, such as [-10, 0, 10]")
    max_power_dbm = MAX_POWER_DBM if max_power_dbm is None else max_power_dbm
    check.every(
        "power_levels_dbm",
        given,
        given <= max_power_dbm,
        f"it is over max_power_dbm ({max_power_dbm:g}): leave the level out, or raise max_power_dbm",
    )
    levels_mw = np.array([check.milliwatts("power_levels_dbm", level) for level in np.unique(given)])
    if len(barred := np.flatnonzero(cap_mw * (1 + 1e-12) < levels_mw[0])):
        names = check.listing(network.pair_ids[i] for i in barred)
        message = f"all of power_levels_dbm are over these pairs' own power caps, so they stay silent: {names}"
        warnings.warn(message, stacklevel=5)
    return np.tile(levels_mw, (network.n_pairs, 1))
