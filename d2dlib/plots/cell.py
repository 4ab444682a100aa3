"""Pictures of one network and one allocation."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from .. import _checks as check
from .._checks import Array
from ..allocation.result import Allocation
from ..cell.network import Network
from ..utility import efficiency
from .style import LIMIT, axes, legend_above, literal, scheme_style, unmarked

MOST_NAMES = 30  # past this many, names would hide the picture
_NAME: dict[str, Any] = {
    "fontsize": "x-small",
    "ha": "center",
    "bbox": {"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0},
}
_BLUE, _RED = scheme_style(0)["color"], scheme_style(1)["color"]


def cell_map(subject: Network | Allocation, ax: Axes | None = None) -> Axes:
    """Where everybody is. For an allocation, a line joins each pair to the cellular users whose channels it reuses.

    A pair that sends at once with others may hold every channel, so only its fastest is drawn.
    """
    network = subject.network if isinstance(subject, Allocation) else subject
    bs, cellular, tx, rx = network.bs_xy_m, network.cellular_xy_m, network.tx_xy_m, network.rx_xy_m
    if bs is None or cellular is None or tx is None or rx is None:
        raise ValueError("a map needs positions: give every node x_m and y_m, or plot an allocation's spectrum")
    ax, served = axes(ax), np.ones(network.n_pairs, dtype=bool)
    ax.plot(*bs, "k^", markersize=7, label="base station", zorder=4)
    ax.plot(
        *cellular.T,
        "o",
        color="0.25",
        markerfacecolor="white",
        markersize=3.5,
        markeredgewidth=0.7,
        label="cellular user",
    )
    if isinstance(subject, Allocation):
        served, (pair, channel) = subject.served, np.nonzero(subject.share)
        label = "fastest channel" if subject.simultaneous else "reuses channel"
        if subject.simultaneous:
            pair = np.unique(pair)
            channel = subject.share_rate_mbps[pair].argmax(axis=1)
        widths = list(0.15 + 0.5 * subject.share[pair, channel]) or [0.5]
        reuse = list(np.stack([tx[pair], cellular[channel]], axis=1))
        ax.add_collection(LineCollection(reuse, colors="0.7", linewidths=widths, label=label, zorder=1))
    ax.add_collection(LineCollection(list(np.stack([tx, rx], axis=1)), colors=[_BLUE], linewidths=1.2))
    ax.plot(*rx.T, ".", color=_BLUE, markersize=2.5, label="D2D rx")
    ax.plot(*tx[served].T, "s", color=_BLUE, markersize=3.5, label="D2D tx")
    if not served.all():
        ax.plot(*tx[~served].T, "X", color=_RED, markersize=5.5, label="in outage")
    if network.n_pairs + network.n_cellular <= MOST_NAMES:
        for name, xy in zip(
            (network.bs_id, *network.cellular_ids, *network.pair_ids), (bs, *cellular, *tx), strict=True
        ):
            ax.annotate(literal(name), tuple(xy), xytext=(0, 5), textcoords="offset points", **_NAME)
        ax.margins(0.1)
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.grid(False)
    legend_above(ax, 3)
    return ax


def spectrum(result: Allocation, ax: Axes | None = None) -> Axes:
    """The channels side by side, with what the pairs hold of each and how much of its budget they use.

    Pairs that take turns are stacked by their shares. Pairs that send at once get a row each, shaded by bit/s/Hz.
    """
    ax, network = axes(ax), result.network
    edges_mhz = np.r_[0, np.cumsum(network.bandwidth_hz)] / 1e6
    middles_mhz = (edges_mhz[1:] + edges_mhz[:-1]) / 2
    (_rows if result.simultaneous else _stacks)(result, ax, edges_mhz, middles_mhz)
    ax.set(xlim=(0, edges_mhz[-1]), xlabel="frequency (MHz)")
    if network.n_cellular <= MOST_NAMES:
        ax.set_xticks(middles_mhz, map(literal, network.cellular_ids), rotation=45, ha="right", rotation_mode="anchor")
        ax.set_xlabel(f"channels{' by cellular user' * network.has_cellular_users}, {edges_mhz[-1]:.3g} MHz in all")
    ax.grid(False)
    return ax


def _stacks(result: Allocation, ax: Axes, edges_mhz: Array, middles_mhz: Array) -> None:
    network, tops = result.network, np.cumsum(result.share, axis=0)
    boxes, colours = [], []
    points_per_mhz = 72 * ax.bbox.width / ax.figure.dpi / edges_mhz[-1]
    for i, j in zip(*np.nonzero(result.share), strict=True):
        left, right, bottom, top = edges_mhz[j], edges_mhz[j + 1], tops[i, j] - result.share[i, j], tops[i, j]
        boxes.append(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]))
        colours.append(mpl.colormaps["Set3"](i % 12))
        name = network.pair_ids[i]
        if (right - left) * points_per_mhz > 8 and top - bottom > 0.03 * len(name):  # the name fits
            middle = (bottom + top) / 2
            ax.text(middles_mhz[j], middle, literal(name), rotation=90, ha="center", va="center", fontsize="x-small")
    ax.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="0.4", linewidths=0.4))
    ax.fill([], [], facecolor="white", edgecolor="0.4", linewidth=0.4, label="a pair's share")
    _budgets(result, ax, middles_mhz + 0.3 * np.diff(edges_mhz))  # beside the names
    ax.set_ylabel("fraction of the channel")
    legend_above(ax, 3)


def _rows(result: Allocation, ax: Axes, edges_mhz: Array, middles_mhz: Array) -> None:
    network, n = result.network, result.network.n_pairs
    held = np.ma.masked_where(result.share == 0, efficiency(result.sinr))
    mesh = ax.pcolormesh(edges_mhz, np.arange(n + 1) - 0.5, held, cmap="YlGnBu", vmin=0, vmax=held.data.max() or 1)
    ax.figure.colorbar(mesh, ax.inset_axes((1.03, 0, 0.04, 1)), label="bit/s/Hz")
    ax.set(ylabel="pair", ylim=(n - 0.5, -0.5))
    if n <= MOST_NAMES // 2:
        ax.set_yticks(range(n), map(literal, network.pair_ids))
    if network.has_cellular_users:
        above = ax.inset_axes((0, 1.04, 1, 0.14), xlim=(0, edges_mhz[-1]), xticks=[], ylabel="budget\nused")
        _budgets(result, above, middles_mhz)
        above.grid(False)


def _budgets(result: Allocation, ax: Axes, middles_mhz: Array) -> None:
    used = result.budget_used
    top = 1.05 * used[np.isfinite(used)].max(initial=1)
    if result.network.has_cellular_users:  # any use of an empty budget is infinite, and is drawn at the top
        ax.plot(middles_mhz, np.minimum(used, top), "kD", markersize=2.5, label="budget used", clip_on=False)
    ax.axhline(1, **LIMIT, label="limit")
    ax.set_ylim(0, top)


def utilities(result: Allocation, ax: Axes | None = None) -> Axes:
    """Everybody's utility in rising order: the pairs, and the cellular users with and without them.

    Under the sum rate it is everybody's rate. The legend counts users whose utility is minus infinity.
    """
    ax, network, scoring = axes(ax), result.network, result.network.scoring
    groups = {"D2D pairs" + ", weighted" * (network.weights is not None): result.d2d_utility}
    if network.has_cellular_users:
        for label, rate_mbps in (("with D2D", result.cellular_rate_mbps), ("alone", network.cellular_alone_mbps)):
            groups[f"cellular, {label}"] = rate_mbps if scoring.linear else network.utility(rate_mbps)
    for style, (label, values) in enumerate(groups.items()):
        percent = 100 * (np.arange(len(values)) + 0.5) / max(len(values), 1)
        if unseen := np.isinf(values).sum():
            label += rf" ({unseen} at $-\infty$)"
        ax.plot(percent, np.sort(values), label=label, **scheme_style(style))[0].set_markersize(2.5)
    if not scoring.linear and network.weights is None:
        ax.axhline(network.utility.outage_score, **LIMIT, label="outage")
    ax.set(xlabel="users, from worst to best (%)", ylabel="rate (Mbit/s)" if scoring.linear else "utility")
    ax.set_xlim(0, 100)
    legend_above(ax, 1 if any(np.isinf(values).any() for values in groups.values()) else 2)
    return ax


def convergence(result: Allocation, ax: Axes | None = None) -> Axes:
    """The feasible score in hand and the proven bound, if there is one, round by round."""
    if result.history is None:
        raise ValueError(
            "this allocation has no history: run 'distributed', 'admm', 'reuse' or 'wmmse' with history=True"
        )
    ax, rounds, scoring = axes(ax), np.arange(1, result.rounds + 1), result.network.scoring
    score, bound = result.history.score, result.history.bound
    found = np.where(np.isclose(score, scoring.outage_score.sum(), rtol=1e-12, atol=0), np.nan, score)
    ax.step(rounds, found, where="post", label="feasible score", **unmarked(scheme_style(0)))
    if np.isfinite(bound).any():
        ax.step(rounds, bound, where="post", label="upper bound", **unmarked(scheme_style(1)))
    ax.set(xlabel="round", ylabel=scoring.label, xscale="log")
    legend_above(ax, 2)
    return ax


def draw(kind: str | None, result: Allocation, ax: Axes | None) -> Axes:
    """`Allocation.plot`."""
    kinds = {"map": cell_map, "spectrum": spectrum, "utilities": utilities, "convergence": convergence}
    if kind is None:
        kind = "spectrum" if result.network.bs_xy_m is None else "map"
    check.choice("kind of plot", kind, kinds)
    return kinds[kind](result, ax)
