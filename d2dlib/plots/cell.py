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
from ..schemes import CATALOGUE, takes
from ..utility import efficiency
from .style import BLUE, LIMIT, RED, axes, legend_above, literal, scheme_style

MOST_NAMES = 30  # past this many, names would hide the picture
_PAIR_COLOURS = mpl.colormaps["Set3"]
# The room that a pair's name needs, written upwards in the box of its share.
_NAME_WIDTH_INCHES = 1 / 9
_SHARE_PER_LETTER = 0.03
_BOX_EDGE: dict[str, Any] = {"edgecolor": "0.4", "linewidth": 0.4}
_HEADROOM = 1.05  # an axis ends this far above its limit, or above a value that passes the limit
# The strip of budgets, in heights of the plot below it.
_STRIP_BOTTOM = 1.07
_STRIP_HEIGHT = 0.22


def draw(kind: str | None, result: Allocation, ax: Axes | None) -> Axes:
    """The picture of this kind, for `Allocation.plot`."""
    kinds = {"map": cell_map, "spectrum": spectrum, "utilities": utilities, "convergence": convergence}
    if kind is None:
        kind = "spectrum" if result.network.bs_xy_m is None else "map"
    check.choice("kind of plot", kind, kinds)
    return kinds[kind](result, ax)


# The map


def cell_map(subject: Network | Allocation, ax: Axes | None = None) -> Axes:
    """Where everybody is. For an allocation, a line joins each pair to the cellular users whose channels it reuses.

    A pair that sends at once with others may hold every channel, so only its fastest is drawn.
    Raises ValueError if the network has no positions.
    """
    network: Any = getattr(subject, "network", subject)  # an allocation's network, or the network itself
    if any(xy is None for xy in (network.bs_xy_m, network.cellular_xy_m, network.tx_xy_m, network.rx_xy_m)):
        raise ValueError("a map needs positions: give every node x_m and y_m, or plot an allocation's spectrum")

    ax = axes(ax)
    ax.plot(*network.bs_xy_m, "k^", markersize=7, label="base station", zorder=4)
    ax.plot(*network.cellular_xy_m.T, "o", color="0.25", markerfacecolor="white", label="cellular user")
    ax.plot(*network.rx_xy_m.T, ".", color=BLUE, label="D2D rx")
    ax.plot(*network.tx_xy_m.T, "s", color=BLUE, label="D2D tx")
    if isinstance(subject, Allocation):
        _draw_reuse(ax, subject)
    _join(ax, network.tx_xy_m, network.rx_xy_m, color=BLUE)
    _name_nodes(ax, network)

    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", adjustable="datalim")
    ax.grid(False)
    return legend_above(ax, columns=3)


def _draw_reuse(ax: Axes, result: Allocation) -> None:
    """Join pairs to cellular users, by a thicker line for a larger share, and cross out the pairs in outage."""
    network: Any = result.network
    pairs, channels = result.share.nonzero()
    label = "reuses channel"
    if result.simultaneous:
        pairs = np.unique(pairs)
        channels = result.share_rate_mbps[pairs].argmax(axis=1)
        label = "fastest channel"

    widths = list(0.15 + 0.5 * result.share[pairs, channels]) or None  # the legend cannot take an empty list
    _join(
        ax,
        network.tx_xy_m[pairs],
        network.cellular_xy_m[channels],
        color="0.7",
        linewidths=widths,
        label=label,
        zorder=1,
    )

    unserved_xy_m = network.tx_xy_m[~result.served]
    if len(unserved_xy_m):
        ax.plot(*unserved_xy_m.T, "X", color=RED, markersize=6.5, label="in outage")


def _join(ax: Axes, starts: Array, ends: Array, **look: Any) -> None:
    """Draw a straight line from each start to its end."""
    segments = list(zip(starts, ends, strict=True))
    ax.add_collection(LineCollection(segments, **look))


def _name_nodes(ax: Axes, network: Any) -> None:
    """Write its name above the base station, each cellular user and each transmitter, unless they are too many."""
    names = (network.bs_id, *network.cellular_ids, *network.pair_ids)
    if len(names) > MOST_NAMES:
        return
    places = (network.bs_xy_m, *network.cellular_xy_m, *network.tx_xy_m)
    backing = {"color": "white", "alpha": 0.7, "pad": 0}
    for name, xy in zip(names, places, strict=True):
        ax.annotate(literal(name), xy, (0, 5), textcoords="offset points", size="x-small", ha="center", bbox=backing)
    ax.margins(0.1)


# The spectrum


def spectrum(result: Allocation, ax: Axes | None = None) -> Axes:
    """The channels side by side, with what the pairs hold of each and how much of its budget they use.

    Pairs that take turns are stacked by their shares, each in its own colour if there are at most 12. Pairs that
    send at once get a row each, shaded by bit/s/Hz. If there are cellular users, a strip above the channels shows
    the fraction of each interference budget that is used.
    """
    network = result.network
    widths_mhz = network.bandwidth_hz / 1e6
    middles_mhz = widths_mhz.cumsum() - widths_mhz / 2
    band_mhz = widths_mhz.sum()

    ax = axes(ax)
    ax.set(xlim=(0, band_mhz), xlabel="frequency (MHz)")
    if result.simultaneous:
        _draw_rows(ax, result, widths_mhz)
    else:
        _draw_stacks(ax, result, middles_mhz, widths_mhz)
    if network.has_cellular_users:
        _draw_budgets(ax, result, middles_mhz)

    if network.n_cellular <= MOST_NAMES:
        ax.set_xticks(middles_mhz, map(literal, network.cellular_ids), rotation=45, ha="right", rotation_mode="anchor")
        channels = "channels by cellular user" if network.has_cellular_users else "channels"
        ax.set_xlabel(f"{channels}, {band_mhz:.3g} MHz in all")
    ax.grid(False)
    return ax


def _draw_stacks(ax: Axes, result: Allocation, middles_mhz: Array, widths_mhz: Array) -> None:
    """On each channel, a box for each pair that takes a turn there."""
    pairs, channels = result.share.nonzero()
    shares = result.share[pairs, channels]
    tops = result.share.cumsum(axis=0)[pairs, channels]

    # An empty area stands for the boxes in the legend, which would otherwise show the first pair's colour.
    colours: Any
    if result.network.n_pairs <= _PAIR_COLOURS.N:
        colours = _PAIR_COLOURS(pairs)
        ax.fill_between([], [], facecolor="none", label="a share, coloured by pair", **_BOX_EDGE)
    else:
        colours = "0.85"
        ax.fill_between([], [], facecolor=colours, label="a pair's share", **_BOX_EDGE)
    boxes = ax.bar(middles_mhz[channels], shares, widths_mhz[channels], tops - shares, color=colours, **_BOX_EDGE)

    for box, i in zip(boxes, pairs, strict=True):
        name = result.network.pair_ids[i]
        width_inches = box.get_window_extent().width / ax.figure.dpi
        if width_inches > _NAME_WIDTH_INCHES and box.get_height() > _SHARE_PER_LETTER * len(name):
            ax.annotate(literal(name), box.get_center(), rotation=90, ha="center", va="center", size="x-small")

    ax.axhline(1, **LIMIT, label="limit")
    ax.set(ylim=(0, _HEADROOM * tops.max(initial=1)), ylabel="fraction of the channel")
    legend_above(ax)


def _draw_rows(ax: Axes, result: Allocation, widths_mhz: Array) -> None:
    """A row for each pair, blank on the channels where it is silent."""
    network = result.network
    channel_edges_mhz = np.append(0, widths_mhz.cumsum())
    row_edges = np.arange(network.n_pairs + 1) - 0.5  # so that row i is centred on i
    bit_per_s_hz = np.ma.masked_equal(efficiency(result.sinr), 0)
    mesh = ax.pcolormesh(channel_edges_mhz, row_edges, bit_per_s_hz, cmap="YlGnBu", vmin=0)
    # The colour bar stands right of the plot: its left, bottom, width and height are in fractions of the plot.
    ax.figure.colorbar(mesh, ax.inset_axes((1.03, 0, 0.04, 1)), label="bit/s/Hz")

    ax.set_ylabel("pair")
    ax.invert_yaxis()
    if network.n_pairs <= MOST_NAMES / 2:  # this side of the plot is the shorter
        ax.set_yticks(range(network.n_pairs), map(literal, network.pair_ids))


def _draw_budgets(ax: Axes, result: Allocation, middles_mhz: Array) -> None:
    """A strip above the channels, with the fraction of each budget that is used.

    Any use of an empty budget is infinite, and sits at the top.
    """
    used = result.budget_used
    top = _HEADROOM * used[np.isfinite(used)].max(initial=1)
    strip = ax.inset_axes((0, _STRIP_BOTTOM, 1, _STRIP_HEIGHT))
    strip.plot(middles_mhz, used.clip(max=top), "kD", markersize=2.5, clip_on=False)
    strip.axhline(1, **LIMIT)
    strip.set(xlim=ax.get_xlim(), xticks=[], ylim=(0, top), ylabel="budget\nused")

    legend = ax.get_legend()
    if legend is not None:  # the strip has taken its place
        rise = _STRIP_BOTTOM + _STRIP_HEIGHT - 1
        legend.set_bbox_to_anchor((0, rise, 1, 1))


# The scores


def utilities(result: Allocation, ax: Axes | None = None) -> Axes:
    """Everybody's utility in rising order: the pairs, and the cellular users with and without them.

    Under the sum rate it is everybody's rate. The legend counts users whose utility is minus infinity.
    """
    ax = axes(ax)
    for number, (label, values) in enumerate(_utilities_by_group(result).items()):
        rank_percent = 100 * (np.arange(len(values)) + 0.5) / len(values)
        n_off_axis = np.isinf(values).sum()
        if n_off_axis:
            label += f"\n({n_off_axis} at $-\\infty$)"
        style = scheme_style(number)
        style["markersize"] = 2.5
        ax.plot(rank_percent, np.sort(values), label=label, **style)

    scoring = result.network.scoring
    if not scoring.linear and not scoring.weighted:  # only then is there one outage score for all pairs
        ax.axhline(scoring.utility.outage_score, **LIMIT, label="outage")
    ylabel = "rate (Mbit/s)" if scoring.linear else "utility"
    ax.set(xlim=(0, 100), xlabel="users, from worst to best (%)", ylabel=ylabel)
    return legend_above(ax)


def _utilities_by_group(result: Allocation) -> dict[str, Array]:
    """The values of each curve, by its label."""
    network = result.network
    pairs = "D2D pairs, weighted" if network.scoring.weighted else "D2D pairs"
    groups = {pairs: result.d2d_utility}
    if network.has_cellular_users:
        rates_mbps = {"cellular, with D2D": result.cellular_rate_mbps, "cellular, alone": network.cellular_alone_mbps}
        for label, rate_mbps in rates_mbps.items():
            groups[label] = rate_mbps if network.scoring.linear else network.utility(rate_mbps)
    return groups


def convergence(result: Allocation, ax: Axes | None = None) -> Axes:
    """The feasible score in hand and the proven bound, if there is one, round by round.

    Raises ValueError unless the scheme was run with ``history=True``.
    """
    history = result.history
    if history is None:
        *others, last = (repr(scheme) for scheme in CATALOGUE if takes(scheme, "history"))
        raise ValueError(f"this allocation has no history: run {', '.join(others)} or {last} with history=True")

    scoring = result.network.scoring
    rounds = np.arange(result.rounds) + 1
    # Rounds in which nobody is served yet are left blank, or their low score would flatten the rest.
    scores = np.ma.masked_values(history.score, scoring.outage_score.sum(), rtol=1e-12, atol=0)

    ax = axes(ax)
    ax.step(rounds, scores, where="post", color=BLUE, label="feasible score")
    if np.isfinite(history.bound).any():
        ax.step(rounds, history.bound, "--", where="post", color=RED, label="upper bound")
    ax.set(xlabel="round", ylabel=scoring.label, xscale="log")
    return legend_above(ax)
