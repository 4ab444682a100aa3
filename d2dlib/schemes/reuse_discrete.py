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
from ..solvers.simultaneous.conversion import links_of, proposal_of
from ..solvers.simultaneous.links import Links
from ..solvers.simultaneous.matching import matched_mw

DEFAULT_OPTIONS = [0, 1e-4, 1e-3, 0.01, 0.1, 1]  # as parts of a device's cap: silence, then steps of 10 dB
LONGEST_SEARCH = 200_000_000  # in moves: ten times the longest by default
PRICE_ROUNDS = 5  # their powers are only a start for the search, so they need not settle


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
    options_mw = power_options_mw(network, power_levels_dbm, max_power_dbm)
    if moves is not None:
        asked = check.number("moves", moves, most=LONGEST_SEARCH)
        moves = check.count("moves", asked, least=1)
    links = links_of(network, beta, max_power_dbm).within_reach()

    if not links.at_once:
        bound = levels.upper_bound(links, options_mw)
        power_mw = matched_mw(links, levels.best_level_mw(links, options_mw))
    elif network.n_pairs <= levels.most_pairs(links, options_mw, levels.MOST_CASES):
        bound, power_mw = levels.exact(links, options_mw)
    else:
        bound = levels.upper_bound(links, options_mw)
        power_mw = descent.search(links, options_mw, _continuous_mw(links, options_mw), moves, seed)
    return replace(proposal_of(network, links, power_mw, max_power_dbm), upper_bound=links.baseline + bound)


def _continuous_mw(links: Links, options_mw: Array) -> Array:
    """(N, M) the powers after a few rounds of prices, with each pair's highest level as its cap."""
    top_level_mw = options_mw[:, -1:]
    links = replace(links, cap_per_mw=np.maximum(links.cap_per_mw, 1 / top_level_mw))
    _, prices, deaf_mw = interference_prices.upper_bound(links)  # `deaf_mw` is best if no pair hears another
    starts_mw = links.fit(deaf_mw[None])  # there is only one start
    *_, last = islice(interference_prices.play(links, starts_mw, prices), PRICE_ROUNDS)
    return links.without_waste(last.outcome).power_mw[0]


def power_options_mw(network: Network, levels_dbm: ArrayLike | None, max_power_dbm: float | None) -> Array:
    """(N, L + 1) silence, and each pair's levels in rising order."""
    cap_mw = network.power_cap_mw(max_power_dbm)
    if levels_dbm is None:
        return np.outer(cap_mw, DEFAULT_OPTIONS)
    cap_dbm = 10 * np.log10(cap_mw * levels.FULL)  # with room for rounding, so that a level at the cap fits
    given_dbm = _checked_levels_dbm(levels_dbm, cap_dbm, max_power_dbm)
    _warn_of_levels_over_caps(network, given_dbm, cap_dbm)
    levels_mw = [check.milliwatts("power_levels_dbm", level) for level in np.unique(given_dbm)]
    return np.tile([0, *levels_mw], (network.n_pairs, 1))


def _checked_levels_dbm(levels_dbm: ArrayLike, cap_dbm: Array, max_power_dbm: float | None) -> Array:
    """The user's levels, if they are a flat list with none over `max_power_dbm` or its default."""
    given_dbm = check.array("power_levels_dbm", levels_dbm)
    if given_dbm.ndim > 1 or not given_dbm.size:
        raise ValueError(
            f"power_levels_dbm has shape {given_dbm.shape}: give a flat list of levels, such as [-10, 0, 10]"
        )
    most_dbm = max(MAX_POWER_DBM, cap_dbm.max()) if max_power_dbm is None else max_power_dbm
    advice = f"it is over max_power_dbm ({most_dbm:g}): leave the level out, or raise max_power_dbm"
    check.every("power_levels_dbm", given_dbm, given_dbm <= most_dbm, advice)
    return given_dbm


def _warn_of_levels_over_caps(network: Network, given_dbm: Array, cap_dbm: Array) -> None:
    """Name the pairs that may send no level or, if there are none, the levels that no pair may send."""
    barred = np.flatnonzero(cap_dbm < given_dbm.min())
    if barred.size:
        names = listing(network.pair_ids[i] for i in barred)
        warn(f"all of power_levels_dbm are over these pairs' own power caps, so they stay silent: {names}")
    elif given_dbm.max() > cap_dbm.max():
        warn(f"power_levels_dbm over {cap_dbm.max():.4g} are not used: they exceed every pair's own power cap")
