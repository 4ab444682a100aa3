"""One channel and one power level a pair, on a network of any size: a local search.

In a *descent*, the pairs take turns to move to the option that is best for the score. A *kick* is a random
perturbation of the best powers so far, from which another descent may find better ones. `options_mw` is as in `levels`.
"""

# ruff: noqa: B905 (numba's zip takes no `strict`)

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...cell.network import ON_TARGET
from ...cell.scoring import Terms, Uplinks, gain_over_silence, uplink_loss
from ..compiled import compiled
from .levels import FULL, best_level_mw, highest_mw
from .links import Links
from .matching import matched_mw

# The default length of a search. One channel with one level needs fewer kicks, and a large network has time for fewer.
KICKS_PER_OPTION = 100
MOST_KICKS = 300
MOST_MOVES = 20_000_000

MOST_SILENCED = 6  # by one kick, to make room for the kicked pair
PASSES = 2  # through the pairs in a descent: the first meets the limits, and the second improves within them
LAST_DESCENTS = 4  # the best powers get as many passes as this many descents, so that they can settle


class Radio(NamedTuple):
    """What a descent reads, in a form that numba can take. See `Links`."""

    width: Array
    gain: Array
    cross_by_channel: Array
    noise_mw: Array
    budget_per_mw: Array
    at_bs_per_mw: Array
    least_sinr: Array  # (N,) that counts as on target
    options_mw: Array
    alone_mw: Array  # (N, M) the highest level that each link can send by itself
    terms: Terms  # of the score
    uplinks: Uplinks


class Air(NamedTuple):
    """What the pairs' powers add up to. A descent keeps it up to date."""

    mutual_mw: Array  # (M, N) what each receiver hears of the other pairs
    load: Array  # (M,) the part of each budget that is taken
    at_bs_mw_per_hz: Array  # (M,) what the base station hears of the pairs


def search(links: Links, options_mw: Array, start_mw: Array, moves: int | None = None, seed: int = 0) -> Array:
    """The best (N, M) powers that the descents meet.

    The first are from the best matching and from `start_mw`, which may be any powers. The later ones follow a kick.
    A kick counts as one of the `moves` for each pair, channel and level.
    """
    n, m = links.width.shape
    alone_mw = highest_mw(links, options_mw)
    alone_mbps = links.link_mbps(alone_mw, links.noise_mw)
    strongest_first = np.argsort(-links.scoring.score(alone_mbps.max(axis=1)), kind="stable")
    descend = _compiled_descent(links, options_mw, alone_mw)

    matching_mw = matched_mw(links, best_level_mw(links, options_mw))
    descents = [descend(matching_mw, strongest_first), descend(start_mw.copy(), strongest_first)]
    if links.uplinks.counted or links.has_targets:  # few may be worth sending, so also fill an empty cell greedily
        descents.append(descend(np.zeros((n, m)), np.arange(n)))
    best_worth, best_mw = max(descents, key=lambda descent: descent[0])  # each is (worth, powers)

    rng = np.random.default_rng(seed)
    for kick in range(_count_kicks(links, options_mw, moves)):
        i = strongest_first[kick % n]
        j = np.argmax(alone_mbps[i] * rng.random(m))  # a random channel, more often a good one
        kicked_mw = _kicked(links, best_mw, i, j, alone_mw[i, j], rng)

        # Those go first that gain most for the least harm. Once every pair has been kicked, the order is random.
        priority: Array = rng.random((n,))
        if kick < n:
            priority = _harmless_mbps(links, alone_mw, kicked_mw)[:, j]
        priority[i] = -1  # the kicked pair has the last turn, or it would just move back
        worth, power_mw = descend(kicked_mw, np.argsort(-priority, kind="stable"))
        if worth > best_worth:
            best_worth, best_mw = worth, power_mw

    _, settled_mw = descend(best_mw, np.tile(strongest_first, LAST_DESCENTS))
    return links.on_target(links.outcome(settled_mw)).power_mw  # a last move may have drowned a link


def _compiled_descent(links: Links, options_mw: Array, alone_mw: Array) -> Any:
    """`_descend` on these links, as a function of the powers and the order."""
    radio = Radio(
        width=links.width,
        gain=links.gain,
        cross_by_channel=links.cross_by_channel,
        noise_mw=links.noise_mw,
        budget_per_mw=links.budget_per_mw,
        at_bs_per_mw=links.at_bs_per_mw,
        least_sinr=ON_TARGET * links.target[:, 0],
        options_mw=options_mw,
        alone_mw=alone_mw,
        terms=links.scoring.terms,
        uplinks=links.uplinks,
    )
    return partial(compiled(_descend, always=True), radio)  # its loops are too slow as plain Python


def _count_kicks(links: Links, options_mw: Array, moves: int | None) -> int:
    """How many kicks the `moves` pay for, or the default number."""
    n, m = links.width.shape
    n_levels = options_mw.shape[1] - 1  # the first option is silence
    moves_per_kick = n * m * n_levels
    if moves is not None:
        return math.ceil(moves / moves_per_kick)
    return min(KICKS_PER_OPTION * m * n_levels, MOST_KICKS, math.ceil(MOST_MOVES / moves_per_kick))


def _kicked(links: Links, power_mw: Array, i: int, j: Any, level_mw: float, rng: np.random.Generator) -> Array:
    """The powers once pair i has taken channel j at this level, and a few that it disturbs most have fallen silent."""
    most_disturbed_first = np.argsort(-power_mw[:, j] * links.cross_by_channel[j, i])
    n_silenced = rng.integers(1, MOST_SILENCED + 1)
    kicked_mw = power_mw.copy()
    kicked_mw[most_disturbed_first[:n_silenced], j] = 0
    kicked_mw[i] = 0
    kicked_mw[i, j] = level_mw
    return kicked_mw


def _harmless_mbps(links: Links, alone_mw: Array, power_mw: Array) -> Array:
    """(N, M) high where a pair would gain much and harm little: its rate if it also heard what it does to others."""
    echo_mw = links.cost_per_mw(power_mw)  # the senders, as loud as they would hear this pair
    return links.link_mbps(alone_mw, links.heard_mw(power_mw) + echo_mw)


# The rest is compiled. `senders` is ``np.nonzero(power_mw)``: the pairs that send, and their channels.


def _descend(radio: Radio, power_mw: Array, order: Any) -> tuple[float, Array]:
    """Let the pairs take turns in this `order`, changing `power_mw`. Return what all gain over silence, and the powers.

    In its turn a pair falls silent, and then takes the option that adds most to the score and fits the budget.
    So after one turn each, all keep the limits and send a level. A link under its target gains nothing.
    """
    n, m = power_mw.shape
    air = Air(np.zeros((m, n)), np.zeros(m), np.zeros(m))
    senders = np.nonzero(power_mw)
    for k, j in zip(*senders):
        _send(radio, air, k, j, power_mw[k, j])

    added = np.zeros((radio.options_mw.shape[1], m))  # to the score, by each option on each channel; silence adds 0
    for _ in range(PASSES):
        for i in order:
            for j in range(m):  # it falls silent
                _send(radio, air, i, j, -power_mw[i, j])
            _weigh_options(radio, air, power_mw, senders, i, added)
            level, j = divmod(added.argmax(), m)  # the row and column of the best option
            level_mw = radio.options_mw[i, level]
            _send(radio, air, i, j, level_mw)

            has_moved = power_mw[i, j] != level_mw or power_mw[i].sum() != level_mw  # the sum shows any other channel
            if has_moved:
                power_mw[i] = 0
                power_mw[i, j] = level_mw
                senders = np.nonzero(power_mw)

    # What all gain over silence.
    worth = 0.0
    for k, j in zip(*senders):
        worth += _worth(radio, air, k, j, power_mw[k, j], 0.0)
    if radio.uplinks.counted:
        for j in range(m):
            worth -= uplink_loss(radio.uplinks, j, 0.0, air.at_bs_mw_per_hz[j])
    return worth, power_mw


def _weigh_options(radio: Radio, air: Air, power_mw: Array, senders: Any, i: int, added: Array) -> None:
    """Fill in what each level on each channel would add to the score, if pair i took it. `air` is without pair i."""
    n_options, m = added.shape
    for level in range(1, n_options):
        level_mw = radio.options_mw[i, level]

        # What the pair itself gains, where the level fits.
        for j in range(m):
            load = air.load[j] + radio.budget_per_mw[i, j] * level_mw
            if level_mw <= radio.alone_mw[i, j] and load <= FULL:
                added[level, j] = _worth(radio, air, i, j, level_mw, 0.0)
            else:
                added[level, j] = 0

        # Less what the cellular user loses.
        if radio.uplinks.counted:
            for j in range(m):
                more_mw_per_hz = radio.at_bs_per_mw[i, j] * level_mw
                added[level, j] -= uplink_loss(radio.uplinks, j, air.at_bs_mw_per_hz[j], more_mw_per_hz)

        # Less what each other sender loses, as long as the option still beats silence.
        for k, j in zip(*senders):
            if k != i and added[level, j] > 0:
                more_heard_mw = radio.cross_by_channel[j, i, k] * level_mw
                before = _worth(radio, air, k, j, power_mw[k, j], 0.0)
                after = _worth(radio, air, k, j, power_mw[k, j], more_heard_mw)
                added[level, j] -= before - after


def _send(radio: Radio, air: Air, i: int, j: int, more_mw: float) -> None:
    """Add to what pair i sends on channel j: to the load on its budget, and to what the others hear."""
    if more_mw == 0:
        return
    air.load[j] += radio.budget_per_mw[i, j] * more_mw
    air.at_bs_mw_per_hz[j] = max(air.at_bs_mw_per_hz[j] + radio.at_bs_per_mw[i, j] * more_mw, 0.0)
    for k in range(air.mutual_mw.shape[1]):
        mutual_mw = air.mutual_mw[j, k] + radio.cross_by_channel[j, i, k] * more_mw
        air.mutual_mw[j, k] = max(mutual_mw, 0.0)  # rounding could leave less than nothing


def _worth(radio: Radio, air: Air, i: int, j: int, sent_mw: float, more_heard_mw: float) -> float:
    """What pair i gains over silence by sending on channel j, if it hears `more_heard_mw` beside what is in the air."""
    heard_mw = radio.noise_mw[i, j] + air.mutual_mw[j, i] + more_heard_mw
    sinr = radio.gain[i, j] * sent_mw / heard_mw
    useful_sinr = sinr if sinr >= radio.least_sinr[i] else 0.0
    rate_mbps = radio.width[i, j] * math.log1p(useful_sinr)
    return gain_over_silence(radio.terms, i, rate_mbps)
