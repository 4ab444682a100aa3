"""Pictures of one network and one allocation."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .. import _checks as check
from .._checks import Array
from ..allocation.result import Allocation
from ..cell.network import Network
from ..utility import efficiency
from .style import BLUE, LIMIT, RED, axes, legend_above, literal, scheme_style

MOST_NAMES = 30  # past this many, names would hide the picture
_PALETTE = mpl.colormaps["Set3"]


def cell_map(subject: Network | Allocation, ax: Axes | None = None) -> Axes:
    """Where everybody is. For an allocation, a line joins each pair to the cellular users whose channels it reuses.

    A pair that sends at once with others may hold every channel, so only its fastest is drawn.
    """
    network: Any = getattr(subject, "network", subject)
    bs, cellular, tx, rx = places = network.bs_xy_m, network.cellular_xy_m, network.tx_xy_m, network.rx_xy_m
    if any(xy is None for xy in places):
        raise ValueError("a map needs positions: give every node x_m and y_m, or plot an allocation's spectrum")
    ax = axes(ax)
    ax.plot(*bs, "k^", markersize=7, label="base station", zorder=4)
    ax.plot(*cellular.T, "o", color="0.25", markerfacecolor="white", label="cellular user")
    ax.plot(*rx.T, ".", color=BLUE, label="D2D rx")
    ax.plot(*tx.T, "s", color=BLUE, label="D2D tx")
    if isinstance(subject, Allocation):
        pair, channel = subject.share.nonzero()
        label = "reuses channel"
        if subject.simultaneous:
            pair, label = np.unique(pair), "fastest channel"
            channel = subject.share_rate_mbps[pair].argmax(axis=1)
        widths = list(0.15 + 0.5 * subject.share[pair, channel]) or None
        _join(ax, tx[pair], cellular[channel], color="0.7", linewidths=widths, label=label, zorder=1)
        if len(unserved := tx[~subject.served]):
            ax.plot(*unserved.T, "X", color=RED, markersize=6.5, label="in outage")
    _join(ax, tx, rx, color=BLUE)
    names = (network.bs_id, *network.cellular_ids, *network.pair_ids)
    if len(names) <= MOST_NAMES:
        backing = {"color": "white", "alpha": 0.7, "pad": 0}
        for name, xy in zip(names, (bs, *cellular, *tx), strict=True):
            ax.annotate(
                literal(name), xy, (0, 5), textcoords="offset points", size="x-small", ha="center", bbox=backing
            )
        ax.margins(0.1)
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
    ax.grid(False)
    return legend_above(ax, 3)


def _join(ax: Axes, starts: Array, ends: Array, **look: Any) -> None:
    ax.add_collection(LineCollection(list(zip(starts, ends, strict=True)), **look))


def spectrum(result: Allocation, ax: Axes | None = None) -> Axes:
    """The channels side by side, with what the pairs hold of each and how much of its budget they use.

    Pairs that take turns are stacked by their shares, each in its own colour if there are at most 12. Pairs that
    send at once get a row each, shaded by bit/s/Hz.
    """
    ax, network = axes(ax), result.network
    widths_mhz = network.bandwidth_hz / 1e6
    middles_mhz, band_mhz = widths_mhz.cumsum() - widths_mhz / 2, widths_mhz.sum()
    ax.set(xlim=(0, band_mhz), xlabel="frequency (MHz)")
    (_rows if result.simultaneous else _stacks)(result, ax, middles_mhz, widths_mhz)
    if network.n_cellular <= MOST_NAMES:
        ax.set_xticks(middles_mhz, map(literal, network.cellular_ids), rotation=45, ha="right", rotation_mode="anchor")
        ax.set_xlabel(f"channels{' by cellular user' * network.has_cellular_users}, {band_mhz:.3g} MHz in all")
    ax.grid(False)
    return ax


def _stacks(result: Allocation, ax: Axes, middles_mhz: Array, widths_mhz: Array) -> None:
    pair, channel = links = result.share.nonzero()
    shares = result.share[links]
    bottoms = result.share.cumsum(axis=0)[links] - shares
    colours = _PALETTE(pair) if result.network.n_pairs <= _PALETTE.N else "0.85"  # a colour is one pair's or nobody's
    boxes = ax.bar(
        middles_mhz[channel],
        shares,
        widths_mhz[channel],
        bottoms,
        color=colours,
        ec="0.4",
        lw=0.4,
        label="a pair's share",
    )
    for box, i in zip(boxes, pair, strict=True):
        name = result.network.pair_ids[i]
        if box.get_window_extent().width > ax.figure.dpi / 9 and box.get_height() > 0.03 * len(name):  # the name fits
            ax.annotate(literal(name), box.get_center(), rotation=90, ha="center", va="center", size="x-small")
    _budgets(result, ax, middles_mhz + 0.3 * widths_mhz)  # beside the names
    legend_above(ax, 3).set_ylabel("fraction of the channel")


def _rows(result: Allocation, ax: Axes, middles_mhz: Array, widths_mhz: Array) -> None:
    network, n = result.network, result.network.n_pairs
    held = np.ma.masked_equal(efficiency(result.sinr), 0)
    mesh = ax.pcolormesh(np.r_[0, widths_mhz.cumsum()], np.arange(n + 1) - 0.5, held, cmap="YlGnBu", vmin=0)
    ax.figure.colorbar(mesh, ax.inset_axes((1.03, 0, 0.04, 1)), label="bit/s/Hz")
    ax.set_ylabel("pair")
    ax.invert_yaxis()
    if n <= MOST_NAMES / 2:
        ax.set_yticks(range(n), map(literal, network.pair_ids))
    if network.has_cellular_users:
        above = ax.inset_axes((0, 1.04, 1, 0.14), xlim=ax.get_xlim(), xticks=[], ylabel="budget\nused")
        _budgets(result, above, middles_mhz)


def _budgets(result: Allocation, ax: Axes, middles_mhz: Array) -> None:
    used = result.budget_used
    top = 1.05 * used[np.isfinite(used)].max(initial=1)
    if result.network.has_cellular_users:  # any use of an empty budget is infinite, and is drawn at the top
        ax.plot(middles_mhz, used.clip(max=top), "kD", markersize=2.5, label="budget used", clip_on=False)
    ax.axhline(1, **LIMIT, label="limit")
    ax.set_ylim(0, top)


def utilities(result: Allocation, ax: Axes | None = None) -> Axes:
    """Everybody's utility in rising order: the pairs, and the cellular users with and without them.

    Under the sum rate it is everybody's rate. The legend counts users whose utility is minus infinity.
    """
    ax, network = axes(ax), result.network
    linear, weighted = network.scoring.linear, network.scoring.weighted
    groups = {"D2D pairs" + ", weighted" * weighted: result.d2d_utility}
    if network.has_cellular_users:
        for label, rate_mbps in (("with D2D", result.cellular_rate_mbps), ("alone", network.cellular_alone_mbps)):
            groups[f"cellular, {label}"] = rate_mbps if linear else network.utility(rate_mbps)
    for k, (label, values) in enumerate(groups.items()):
        percent = 100 * (np.arange(len(values)) + 0.5) / len(values)
        if unseen := np.isinf(values).sum():
            label += f"\n({unseen} at $-\\infty$)"
        ax.plot(percent, np.sort(values), label=label, **scheme_style(k))[0].set_markersize(2.5)
    if not (linear or weighted):
        ax.axhline(network.utility.outage_score, **LIMIT, label="outage")
    ax.set(xlim=(0, 100), xlabel="users, from worst to best (%)", ylabel="rate (Mbit/s)" if linear else "utility")
    return legend_above(ax)


def convergence(result: Allocation, ax: Axes | None = None) -> Axes:
    """The feasible score in hand and the proven bound, if there is one, round by round."""
    if result.history is None:
        raise ValueError(
            "this allocation has no history: run 'distributed', 'admm', 'reuse' or 'wmmse' with history=True"
        )
    ax, scoring, rounds = axes(ax), result.network.scoring, np.arange(result.rounds) + 1
    found = np.ma.masked_values(result.history.score, scoring.outage_score.sum(), rtol=1e-12, atol=0)
    ax.step(rounds, found, where="post", color=BLUE, label="feasible score")
    if np.isfinite(bound := result.history.bound).any():
        ax.step(rounds, bound, "--", where="post", color=RED, label="upper bound")
    ax.set(xlabel="round", ylabel=scoring.label, xscale="log")
    return legend_above(ax)


def draw(kind: str | None, result: Allocation, ax: Axes | None) -> Axes:
    """`Allocation.plot`."""
    kinds = {"map": cell_map, "spectrum": spectrum, "utilities": utilities, "convergence": convergence}
    if kind is None:
        kind = "spectrum" if result.network.bs_xy_m is None else "map"
    check.choice("kind of plot", kind, kinds)
    return kinds[kind](result, ax)
