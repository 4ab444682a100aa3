"""The legends and confidence bands in pictures of a sweep."""

import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from d2dlib import plots

T_OF_THREE_DROPS = 4.302653  # the 97.5% quantile of Student's t with two degrees of freedom


@pytest.fixture
def ax():
    return Figure().subplots()


def table_of(column, by_drop, **swept):
    """One scheme at two radii, with the same values at each radius and at each value of a further swept column."""
    grid = {"d2d_radius_m": [10, 20], **swept, "drop": range(len(by_drop)), "scheme": ["mine"]}
    table = pd.MultiIndex.from_product(grid.values(), names=grid).to_frame(index=False)
    table[column] = [by_drop[drop] for drop in table["drop"]]
    return table


def extent_of_band(ax):
    (band,) = ax.collections
    heights = np.concatenate([path.vertices[:, 1] for path in band.get_paths()])
    return heights.min(), heights.max()


@pytest.mark.parametrize(
    ("column", "values", "wanted"),
    [
        ("n_pairs", [1, 25], ["1 pair", "25 pairs"]),
        ("beta", [0.5, math.inf], [r"$\beta$ = 0.5", r"$\beta$ = inf"]),
        ("d2d_power_dbm", [-10.0, 2.5], ["D2D power = -10 dBm", "D2D power = 2.5 dBm"]),
        ("min_cellular_sinr_db", [10, None], ["cellular SINR target = 10 dB", "no cellular SINR target"]),
        ("rounds", [5, 50], ["round limit = 5", "round limit = 50"]),
        ("variant", [r"$\nonsense$", "{b}"], [r"\$\nonsense\$", "{b}"]),
        ("cost_$", ["$a", "1.0"], [r"cost_\$ = \$a", r"cost_\$ = 1.0"]),
    ],
)
def test_a_legend_names_a_swept_value_in_words(ax, column, values, wanted):
    plots.curves(table_of("score", [1, 2], **{column: values}), "d2d_radius_m", "score", ax)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().texts] == [f"mine, {label}" for label in wanted]


@pytest.mark.parametrize("x", ["d2d_radius_m", "scheme"], ids=["band", "error bar"])
@pytest.mark.parametrize(
    ("column", "by_drop", "wanted"),
    [
        ("served_fraction", [1, 1, 0.7], (0.9 - 0.1 * T_OF_THREE_DROPS, 1)),
        ("over_beta_fraction", [0, 0, 0.3], (0, 0.1 + 0.1 * T_OF_THREE_DROPS)),
        ("jain_fairness", [0.1, 1, 1], (0, 1)),
        ("d2d_throughput_mbps", [0, 0, 3], (0, 1 + T_OF_THREE_DROPS)),
        ("gap_per_pair", [0, 0, -3e-9], (-1e-9, (T_OF_THREE_DROPS - 1) * 1e-9)),
        ("score", [0, 0, 3], (1 - T_OF_THREE_DROPS, 1 + T_OF_THREE_DROPS)),
    ],
)
def test_an_interval_stops_where_its_quantity_does(ax, x, column, by_drop, wanted):
    table = table_of(column, by_drop)
    if x == "scheme":
        table = table.query("d2d_radius_m == 10")
    plots.curves(table, x, column, ax)
    assert extent_of_band(ax) == pytest.approx(wanted, rel=1e-5)


def test_the_band_of_a_distribution_stays_between_0_and_1(ax):
    table = table_of("d2d_utility", [np.array([0.0, 1.0]), np.array([2.0, 3.0])])
    plots.cdf(table.query("d2d_radius_m == 10"), "d2d_utility", ax)
    assert extent_of_band(ax) == (0, 1)
