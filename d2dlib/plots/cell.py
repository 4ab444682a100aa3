"""Pictures of one network and one allocation."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from .. import _checks as check
from ..network import Network
from ..result import Allocation
from .style import LIMIT, axes, legend_above, literal, scheme_style, unmarked

MOST_NAMES = 30  # past this many, names would hide the picture
_NAME: dict[str, Any] = {
    "fontsize": "x-small",
    "ha": "center",
    "bbox": {"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0},
}
_BLUE, _RED = scheme_style(0)["color"], scheme_style(1)["color"]


def cell_map(subject: Network | Allocation, ax: Axes | None = None) -> Axes:
    """Where everybody is. For an allocation, a line joins each pair to the cellular users whose channels it reuses."""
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
        widths = list(0.15 + 0.5 * subject.share[pair, channel]) or [0.5]
        reuse = list(np.stack([tx[pair], cellular[channel]], axis=1))
        ax.add_collection(LineCollection(reuse, colors="0.7", linewidths=widths, label="reuses channel", zorder=1))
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
    """The channels side by side, each with the shares of it that pairs hold and how much of its budget they use."""
    ax, network = axes(ax), result.network
    edges_mhz = np.r_[0, np.cumsum(network.bandwidth_hz)] / 1e6
    middles_mhz, tops = (edges_mhz[1:] + edges_mhz[:-1]) / 2, np.cumsum(result.share, axis=0)
    boxes, colours = [], []
    for i, j in zip(*np.nonzero(result.share), strict=True):
        left, right, bottom, top = edges_mhz[j], edges_mhz[j + 1], tops[i, j] - result.share[i, j], tops[i, j]
        boxes.append(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]))
        colours.append(mpl.colormaps["Set3"](i % 12))
        name = network.pair_ids[i]
        if network.n_cellular <= 2 * MOST_NAMES and top - bottom > 0.03 * len(name):
            ax.text(
                middles_mhz[j],
                (bottom + top) / 2,
                literal(name),
                rotation=90,
                ha="center",
                va="center",
                fontsize="x-small",
            )
    ax.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="0.4", linewidths=0.4))
    ax.fill([], [], facecolor="white", edgecolor="0.4", linewidth=0.4, label="a pair's share")
    used = result.budget_used
    ax.plot(middles_mhz, used, "kD", markersize=2.5, label="budget used", clip_on=False)
    ax.axhline(1, **LIMIT, label="limit")
    ax.set(xlim=(0, edges_mhz[-1]), ylim=(0, 1.05 * used[np.isfinite(used)].max(initial=1)))
    ax.set(xlabel="frequency (MHz)", ylabel="fraction of the channel")
    if network.n_cellular <= MOST_NAMES:
        ax.set_xticks(middles_mhz, map(literal, network.cellular_ids), rotation=45, ha="right", rotation_mode="anchor")
        ax.set_xlabel(f"channels by cellular user, {edges_mhz[-1]:.3g} MHz in all")
    ax.grid(False)
    legend_above(ax, 3)
    return ax


def utilities(result: Allocation, ax: Axes | None = None) -> Axes:
    """Everybody's utility in rising order: the pairs, and the cellular users with and without them."""
    ax, network = axes(ax), result.network
    groups = {
        "D2D pairs": (result.d2d_utility, 0),
        "cellular, with D2D": (result.cellular_utility, 1),
        "cellular, alone": (network.utility(network.cellular_alone_mbps), 2),
    }
    for label, (values, style) in groups.items():
        percent = 100 * (np.arange(len(values)) + 0.5) / max(len(values), 1)
        ax.plot(percent, np.sort(values), label=label, **scheme_style(style))[0].set_markersize(2.5)
    ax.axhline(network.utility.outage_score, **LIMIT, label="outage")
    ax.set(xlabel="users, from worst to best (%)", ylabel="utility", xlim=(0, 100))
    legend_above(ax, 2)
    return ax


def convergence(result: Allocation, ax: Axes | None = None) -> Axes:
    """The proven bound and the best feasible score, round by round."""
    if result.history is None:
        raise ValueError("this allocation has no history: run 'distributed' or 'admm' with history=True")
    ax, rounds = axes(ax), np.arange(1, result.rounds + 1)
    score = result.history.score
    found = np.where(score > result.network.n_pairs * result.network.utility.outage_score, score, np.nan)
    for style, (label, values) in enumerate(
        {"best feasible score": found, "upper bound": result.history.bound}.items()
    ):
        ax.step(rounds, values, where="post", label=label, **unmarked(scheme_style(style)))
    ax.set(xlabel="round", ylabel="sum of D2D utilities", xscale="log")
    legend_above(ax, 2)
    return ax


def draw(kind: str | None, result: Allocation, ax: Axes | None) -> Axes:
    """`Allocation.plot`."""
    kinds = {"map": cell_map, "spectrum": spectrum, "utilities": utilities, "convergence": convergence}
    if kind is None:
        kind = "spectrum" if result.network.bs_xy_m is None else "map"
    check.choice("kind of plot", kind, kinds)
    return kinds[kind](result, ax)
