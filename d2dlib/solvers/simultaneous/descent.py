"""One channel and one power level a pair, on a network of any size: descents, with a kick before each.

`options_mw` is as in `levels`.
"""

# ruff: noqa: B905 (numba's zip takes no `strict`)

import math
from contextvars import Context
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from ..._checks import Array
from ..compiled import compiled
from .levels import FULL, highest_mw
from .links import Links
from .steps import matched_mw


def search(links: Links, options_mw: Array, start_mw: Array, moves: int | None = None, seed: int = 0) -> Array:
    """The best (N, M) powers met. A kick counts as one of the `moves` for each pair, channel and level.

    By default there are 100 kicks for each channel and level up to three, but no more than fit into 20 million moves.
    The first two descents are from the best matching and from `start_mw`, which may be any powers. Each other begins
    with a kick to the best so far: one pair, the strongest first, takes a random channel at its highest level, and a
    few of those that it disturbs most fall silent. It has the last turn. Of the others, those go first that would
    gain most for the least harm; once every pair has been kicked, their order is random.
    """
    (n, m), scoring, alone_mw = links.width.shape, links.scoring, highest_mw(links, options_mw)
    radio = links.width, links.gain, links.cross_by_channel, links.noise_mw, links.budget_per_mw, options_mw, alone_mw
    objective = np.array(scoring.weights), scoring.linear, scoring.utility.min_rate_mbps, scoring.outage_rate_mbps
    descend = partial(Context().run(compiled, _descend), *radio, *objective)  # even under `interpreted`: quicker
    better, rng = partial(max, key=itemgetter(0)), np.random.default_rng(seed)
    alone_mbps, options = links.link_mbps(alone_mw, links.noise_mw), m * len(options_mw[0, 1:])
    strongest_first = np.argsort(-scoring.score(alone_mbps.max(axis=1)), kind="stable")
    kicks = math.ceil((moves or 20_000_000) / (n * options))
    best = better(descend(start, strongest_first) for start in (matched_mw(links, alone_mw), start_mw.copy()))
    for kick in range(kicks if moves else min(kicks, 100 * min(options, 3))):
        i, power_mw = strongest_first[kick % n], best[1].copy()
        j = np.argmax(alone_mbps[i] * rng.random(m))
        power_mw[np.argsort(-power_mw[:, j] * links.cross_by_channel[j, i])[: rng.integers(1, 7)], j] = 0
        power_mw[i], power_mw[i, j] = 0, alone_mw[i, j]
        priority: Any = rng.random(n)
        if kick < n:  # the rates, as if each pair also heard the senders as loudly as they would hear it
            priority = links.link_mbps(alone_mw, links.heard_mw(power_mw) + links.cost_per_mw(power_mw))[:, j]
        priority[i] = -1
        best = better(best, descend(power_mw, np.argsort(-priority, kind="stable")))
    return descend(best[1], np.tile(strongest_first, 4))[1]


def _descend(
    width: Array,
    gain: Array,
    cross: Array,
    noise_mw: Array,
    budget_per_mw: Array,
    options_mw: Array,
    alone_mw: Array,
    weights: Array,
    linear: bool,
    min_mbps: float,
    outage_mbps: float,
    power_mw: Array,
    order: Any,
) -> tuple[float, Array]:
    """The `worth` of all, and `power_mw`, once the pairs have gone twice through `order` and changed it.

    In its turn a pair falls silent, and then takes the option that adds most to the score and fits the budget.
    So after one turn each, all keep the limits and send a level.
    """
    n, m = power_mw.shape
    mutual_mw, load, gained = np.zeros((m, n)), np.zeros(m), np.zeros((options_mw.shape[1], m))

    def send(i: int, j: int, more_mw: float) -> None:
        """Add to what pair i sends on channel j: to the load on its budget, and to what the others hear."""
        if more_mw:
            load[j] += budget_per_mw[i, j] * more_mw
            mutual_mw[j] = np.maximum(mutual_mw[j] + cross[j, i] * more_mw, 0)

    def worth(i: int, j: int, sent_mw: float, more_heard_mw: float) -> float:
        """What pair i scores above silence, but for the scale of the utility, which all pairs share."""
        mbps = width[i, j] * math.log1p(gain[i, j] * sent_mw / (noise_mw[i, j] + mutual_mw[j, i] + more_heard_mw))
        return weights[i] * (mbps if linear else math.log(max((mbps - min_mbps) / (outage_mbps - min_mbps), 1)))

    senders = np.nonzero(power_mw)
    for k, j in zip(*senders):
        send(k, j, power_mw[k, j])
    for i in np.append(order, order):
        for j in range(m):
            send(i, j, -power_mw[i, j])
        for level in range(1, len(gained)):
            mw = options_mw[i, level]
            for j in range(m):
                fits = mw <= alone_mw[i, j] and load[j] + budget_per_mw[i, j] * mw <= FULL
                gained[level, j] = worth(i, j, mw, 0) if fits else 0
            for k, j in zip(*senders):
                if k != i and gained[level, j] > 0:
                    sent_mw = power_mw[k, j]
                    gained[level, j] -= worth(k, j, sent_mw, 0) - worth(k, j, sent_mw, cross[j, i, k] * mw)
        level, j = divmod(gained.argmax(), m)
        mw = options_mw[i, level]
        send(i, j, mw)
        if not power_mw[i, j] == mw == power_mw[i].sum():
            power_mw[i], power_mw[i, j] = 0, mw
            senders = np.nonzero(power_mw)
    return sum([worth(k, j, power_mw[k, j], 0) for k, j in zip(*senders)]), power_mw
