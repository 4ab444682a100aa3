import math
from dataclasses import replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest

from d2dlib import SCHEMES, Network, allocate, plots, summarize, sweep


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.canvas.draw()
    plt.close(figure)


def test_map_joins_pairs_to_the_channels_they_reuse(network, ax):
    result = allocate(network, "matching")
    assert result.plot(ax) is ax
    pair, channel = np.nonzero(result.share)
    drawn = np.array(ax.collections[0].get_segments())
    assert np.array_equal(drawn, np.stack([network.tx_xy_m[pair], network.cellular_xy_m[channel]], axis=1))


def test_spectrum_boxes_have_the_area_of_the_shares(network, ax):
    result = allocate(network)
    boxes = result.plot(ax, "spectrum").patches
    assert sum(box.get_width() * box.get_height() for box in boxes) * 1e6 == pytest.approx(
        result.shares["bandwidth_hz"].sum()
    )


def test_the_budgets_have_an_axis_of_their_own(network, ax):
    result = allocate(network)
    (strip,) = result.plot(ax, "spectrum").child_axes
    middles_mhz = (network.bandwidth_hz.cumsum() - network.bandwidth_hz / 2) / 1e6
    np.testing.assert_allclose(strip.lines[0].get_xydata(), np.column_stack([middles_mhz, result.budget_used]))
    assert strip.get_xlim() == ax.get_xlim()
    assert "budget" in strip.get_ylabel()
    assert [line.get_label() for line in ax.lines] == ["limit"]

    ax.figure.draw_without_rendering()
    assert ax.bbox.y1 < strip.bbox.y0 < strip.bbox.y1 < ax.get_legend().get_window_extent().y0


def test_pairs_that_send_at_once_get_a_row_each(network, ax):
    result = allocate(network, "reuse")
    mesh = result.plot(ax, "spectrum").collections[0]
    widths_mhz = np.diff(mesh.get_coordinates()[0, :, 0])
    np.testing.assert_allclose((mesh.get_array() * widths_mhz).sum(axis=1).filled(0), result.d2d_rate_mbps)
    assert np.array_equal(mesh.get_array().mask, result.share == 0)
    np.testing.assert_allclose(ax.child_axes[1].lines[0].get_ydata(), result.budget_used)
    ax.clear()
    assert len(result.plot(ax, "map").collections[0].get_segments()) == result.served.sum()


@pytest.mark.parametrize("scheme", ["admm", "reuse", "wmmse"])
@pytest.mark.parametrize(
    ("kind", "unit"), [("spectrum", ""), ("utilities", "rate (Mbit/s)"), ("convergence", "weighted sum rate (Mbit/s)")]
)
def test_a_sum_rate_with_no_cellular_users(ax, scheme, kind, unit):
    net = Network.from_matrix([[3, 1], [1, 2]], noise_mw=1, weights=[1, 2])
    assert unit in allocate(net, scheme, history=True).plot(ax, kind).get_ylabel()
    labels = ax.get_legend_handles_labels()[1]
    assert not any(word in text for text in (*labels, ax.get_xlabel()) for word in ("cellular", "outage", "budget"))
    assert ("upper bound" in labels) == (kind == "convergence" and scheme != "wmmse")


def test_users_left_with_no_utility_are_counted(network, ax):
    result = allocate(network, "reuse", beta=math.inf)
    lost = np.isinf(result.cellular_loss).sum()
    assert lost and f"({lost} at" in result.plot(ax, "utilities").get_legend().texts[1].get_text()


def test_each_scheme_has_a_colour_and_a_marker_of_its_own():
    for key in ("color", "marker"):
        assert len({plots.scheme_style(scheme)[key] for scheme in SCHEMES}) == len(SCHEMES)


@pytest.mark.parametrize("scheme", ["centralized", "reuse"])
@pytest.mark.parametrize("kind", ["map", "spectrum"])
def test_dollars_stay_text(small, ax, kind, scheme):
    net = replace(small(2, 2).draw(1), cellular_ids=[r"$\nonsense$", "b"], pair_ids=["$^$", "$"])
    allocate(net, scheme).plot(ax, kind).figure.canvas.draw()
    assert r"\$\nonsense\$" in [text.get_text() for text in (*ax.texts, *ax.get_xticklabels())]


@pytest.mark.parametrize("kind", ["map", "spectrum", "utilities"])
def test_no_pairs(small, ax, kind):
    assert allocate(small(0).draw()).plot(ax, kind).get_xlabel()


def test_what_cannot_be_drawn_is_explained(network, ax):
    bare = replace(network, bs_xy_m=None, cellular_xy_m=None, tx_xy_m=None, rx_xy_m=None)
    for draw, message in (
        (bare.plot, "positions"),
        (lambda ax: allocate(bare).plot(ax, "convergence"), "history=True"),
    ):
        with pytest.raises(ValueError, match=message):
            draw(ax)
    assert allocate(bare).plot(ax).get_xlabel() == "frequency (MHz)"


def test_curves_and_cdf_show_the_table(small, ax):
    table = sweep(small(), {"beta": [1, 0.1]}, {"_mine $": "greedy"}, 9, workers=1, per_user=True, progress=False)
    np.testing.assert_allclose(plots.curves(table, "beta", ax=ax).lines[0].get_ydata(), summarize(table)["mean"][::-1])
    assert ax.get_legend().texts[0].get_text() == r" _mine \$"
    x, y = plots.cdf(table.query("beta == 1"), ax=ax).lines[-1].get_data()
    pooled = np.concatenate(table.query("beta == 1")["d2d_utility"].to_list())
    np.testing.assert_allclose(y, (pooled <= x[:, None]).mean(axis=1))


def test_equal_figures_give_equal_files(network, tmp_path):
    for name in ("a", "b"):
        figure = network.plot().figure
        plots.save_figure(figure, tmp_path / name)
        plt.close(figure)
    for kind in ("png", "pdf"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()


@pytest.mark.parametrize("draw", [plots.cdf, partial(plots.curves, x="beta")])
def test_colour_means_the_scheme_whatever_else_varies(small, draw):
    grid, schemes = {"beta": [0.1, 0.5], "n_pairs": [2, 3, 4]}, {"greedy": "greedy", "mine": "random"}
    ax = draw(sweep(small(), grid, schemes, 2, workers=1, per_user=True, progress=False))
    ax.figure.draw_without_rendering()
    plt.close(ax.figure)
    colours = {(line.get_label().split(",")[0], line.get_color()) for line in ax.lines}
    assert len(colours) == len({colour for _, colour in colours}) == 2
    assert ("greedy", plots.scheme_style("greedy")["color"]) in colours
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)
    assert len({line.get_label() for line in ax.lines}) == len(ax.lines) >= 6


def test_curves_of_one_scheme_differ_in_their_markers(small, ax):
    table = sweep(small(), {"beta": [0.1, 0.5], "n_pairs": range(1, 10)}, "greedy", 2, workers=1, progress=False)
    assert len({line.get_marker() for line in plots.curves(table, "beta", ax=ax).lines}) == 9


@pytest.mark.parametrize(("n_pairs", "n_colours"), [(12, 12), (13, 1)])
def test_a_colour_in_the_spectrum_is_one_pairs_or_nobodys(ax, n_pairs, n_colours):
    def diagonal(network):
        return np.eye(n_pairs)

    result = allocate(Network.from_matrix(np.ones((n_pairs,) * 3), noise_mw=1), diagonal)
    colours = {box.get_facecolor() for box in result.plot(ax, "spectrum").patches}
    assert len(colours) == n_colours

    # The swatch in the legend has the boxes' colour only if all pairs share it.
    (swatch,) = ax.get_legend().get_patches()
    assert (swatch.get_facecolor() in colours) == (n_colours == 1)
