"""Summaries and plots of tables with missing and infinite values, and with other objectives."""

import re
from math import inf, nan

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from d2dlib import paired_difference, plots, summarize, sweep

QUIET = {"workers": 1, "progress": False}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def table_of(**schemes):
    rows = [(drop, scheme, value) for scheme, values in schemes.items() for drop, value in enumerate(values)]
    return pd.DataFrame(rows, columns=["drop", "scheme", "score_per_pair"])


def test_infinite_values_are_counted_and_named():
    table = table_of(up=[1, inf, 2, 3], down=[-inf, 1, 2, nan], both=[inf, -inf, 1, 2], plain=[1, 2, 3, 6])
    with pytest.warns(UserWarning, match="not finite in 4 rows"):
        summary = summarize(table)
    np.testing.assert_equal(summary["mean"].to_numpy(), [inf, -inf, nan, 3])
    assert (summary["low"].isna().tolist(), summary["excluded"].tolist()) == ([True, True, True, False], [0, 1, 0, 0])
    with pytest.warns(UserWarning, match="not finite"):
        row = paired_difference(table_of(a=[1, inf, 2], b=[0, inf, 0]), "a", "b").iloc[0]
    assert (np.isnan(row["mean"]), row.drops) == (True, 3)
    with pytest.warns(UserWarning, match="not finite in 1 rows"):
        row = summarize(table_of(a=[np.array([inf, -inf]), np.ones(2), None, np.ones(0)])).iloc[0]
    assert (np.isnan(row["mean"]), row.drops, row.excluded) == (True, 2, 2)


def test_a_mean_over_part_of_a_drop_is_named():
    with pytest.warns(UserWarning, match="in 1 drops only some"):
        summarize(table_of(a=[1, 2], b=[nan, 4]), by=[])


def test_objectives_are_named_and_never_averaged_together(small):
    paper, summed = (sweep(small(objective=one), {}, "greedy", 3, **QUIET) for one in ("utility", "sum-rate"))
    summary = summarize(pd.concat([paper, summed]), by="scheme")
    assert summary["scoring"].tolist() == ["sum of D2D utilities", "sum rate (Mbit/s)"]
    assert summary["mean"].tolist() == pytest.approx([paper["score_per_pair"].mean(), summed["score_per_pair"].mean()])
    assert "utility" in plots.curves(paper, "scheme").get_ylabel()
    for table in (summed, summed[["drop", "scheme", "score"]]):
        assert plots.curves(table, "scheme", "score").get_ylabel() == "sum rate (Mbit/s)"
    assert len(plots.curves(pd.concat([paper, summed]), "scheme").get_legend().texts) == 2


def test_an_infinite_margin_is_drawn(small):
    table = sweep(small(), {"beta": [inf, 0.5]}, "greedy", 3, **QUIET)
    ax = plots.curves(table, "beta")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0.5", "inf"]
    assert list(ax.lines[0].get_ydata()) == pytest.approx(table.groupby("beta")["score_per_pair"].mean().tolist())


def test_a_distribution_counts_infinite_values():
    with pytest.warns(UserWarning, match="2 values of score_per_pair are not finite"):
        ax = plots.cdf(table_of(a=[np.array([-inf, 1, 2, inf])]), "score_per_pair")
    assert ax.lines[0].get_ydata().tolist() == [0.25, 0.5, 0.75]


def test_the_manuals_latex_table(root, small):
    page = (root / "docs" / "sweeps.md").read_text(encoding="utf-8")
    (code,) = [block for block in re.findall(r"(?s)```python\n(.*?)```", page) if "to_latex" in block]
    table = sweep(small(), {"n_pairs": [2]}, {"100% mine_2": "greedy"}, 3, **QUIET)
    exec(code, names := {"table": table, "summarize": summarize})
    assert rf"2 & 100\% mine\_2 & {table['score_per_pair'].mean():.3f} &" in names["latex"]
    assert r"n\_pairs" in names["latex"]
