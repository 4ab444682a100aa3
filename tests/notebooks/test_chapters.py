"""The chapters with other values than the study's, and what `book` tells their reader."""

import re
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import papermill
import pytest
from notebook_cells import NOT_COMPARED, cells_of, has_tag, run_cell

from d2dlib import Network, Scenario, allocate, plots, save_sweep, summarize, sweep

with plt.rc_context():  # importing it sets the house style
    import book

GRIDS = {
    "wide radii": {"radii_m": "60 80", "pair_counts": 30, "drops": 8},
    "far apart": {"radii_m": "10 160", "pair_counts": "10 50", "drops": 2},
    "many points": {"radii_m": "10 40 160", "pair_counts": "2 8", "drops": 2},
    "one point": {"radii_m": 30, "pair_counts": 5, "drops": 2},
}
WITH_PARAMETERS = ("04_d2d_utilities", "05_cellular_utilities", "06_radius")


def run(root, monkeypatch, chapter, values):
    """A chapter's variables and figures, from this process."""
    names, figures, compute = {}, [], book.sections.compute
    monkeypatch.setattr(book.drawing, "display", figures.append)
    monkeypatch.setattr(book.sections, "compute", lambda section, **_: compute(section, workers=1))
    with plt.rc_context(plots.STYLE):
        for cell in cells_of(root, chapter):
            run_cell(cell, names)
            if has_tag(cell, "parameters"):
                names |= values
        for figure in figures:
            figure.draw_without_rendering()
    return names, figures


def test_a_chapter_computes_other_values_and_touches_no_file(root, tmp_path):
    def study():
        return {path: path.stat().st_mtime_ns for folder in ("data", "figures") for path in (root / folder).rglob("*")}

    before, values = study(), {"beta": 0.2, "pair_counts": "3 5", "radii_m": "[10, 30]", "drops": 3}
    for chapter in WITH_PARAMETERS:
        path = root / "notebooks" / f"{chapter}.ipynb"
        cells = papermill.execute_notebook(path, None, values, cwd=tmp_path, progress_bar=False).cells
        printed = "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", []))
        assert "Computing the table" in printed
        assert "999" not in printed
        assert chapter != "05_cellular_utilities" or "any drop: 0.200000" in printed
    assert study() == before


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("chapter", WITH_PARAMETERS)
def test_every_grid_gives_legible_figures(root, monkeypatch, chapter, grid):
    _, figures = run(root, monkeypatch, chapter, GRIDS[grid])
    assert figures
    for figure in figures:
        (legend,) = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
        box, panels = legend.get_window_extent(), [ax for ax in figure.axes if ax.lines]
        assert len(legend.texts) <= 4
        assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
        assert not any(box.overlaps(ax.bbox) for ax in panels)
        for caption in figure.texts:
            extent = caption.get_window_extent()
            assert 0 <= extent.x0 < extent.x1 <= figure.bbox.x1
        assert min(min(ax.bbox.size) for ax in panels) > 1.2 * figure.dpi
        for line in (line for ax in panels for line in ax.lines if line.get_label() in ("centralized", "distributed")):
            assert line.get_color() == plots.scheme_style(line.get_label())["color"]


def test_the_papers_figures_come_first_and_alone(root, monkeypatch):
    _, (d2d_cdf, *_) = run(root, monkeypatch, "04_d2d_utilities", GRIDS["one point"])
    assert [text.get_text() for text in d2d_cdf.legends[0].texts] == ["centralized", "distributed"]

    _, (by_radius, *_) = run(root, monkeypatch, "06_radius", {"radii_m": "10 160", "pair_counts": 5, "drops": 2})
    (ax,) = by_radius.axes
    (curve,) = [line for line in ax.lines if line.get_label() == "centralized"]
    for radius_m, drawn in zip((10, 160), curve.get_ydata(), strict=True):
        results = [allocate(Scenario(n_pairs=5, d2d_radius_m=radius_m).draw(0, drop)) for drop in range(2)]
        everyone = [result.score + result.cellular_utility.sum() for result in results]
        assert drawn == pytest.approx(np.mean(everyone), abs=1e-3)


@pytest.mark.parametrize(
    ("n_in_outage", "is_cut"),
    [(0, False), (3, True), (30, False), (100, False)],
)
def test_a_cut_axis_says_what_it_leaves_out(n_in_outage, is_cut):
    utilities = np.repeat([0.0, 1.0], 50)
    utilities[:n_in_outage] = -3.5
    point = {"d2d_radius_m": 20, "n_pairs": 100, "scheme": "centralized"}
    table = pd.DataFrame([point | {"drop": drop, "feasible": True, "d2d_utility": utilities} for drop in range(2)])

    figure = book.cdfs(table, "d2d_utility", left_tail=0.05)
    plt.close(figure)
    left, right = figure.axes[0].get_xlim()
    assert right > utilities.max()
    if is_cut:
        assert -3.5 < left < 0
        assert figure.get_supxlabel().replace("\n", " ").endswith("at most 3.0% on the left.")
    else:
        assert left < utilities.min()
        assert figure.get_supxlabel() == ""


def test_the_losses_are_true_where_the_scores_are_negative(root, monkeypatch):
    names, _ = run(root, monkeypatch, "04_d2d_utilities", GRIDS["wide radii"])
    for k, radius_m in enumerate((60, 80)):
        drops = [Scenario(n_pairs=30, d2d_radius_m=radius_m).draw(0, drop) for drop in range(8)]
        whole, kept = (
            np.mean([(r.d2d_rate_mbps.sum(), r.score / 30) for r in (allocate(one, scheme) for one in drops)], axis=0)
            for scheme in ("centralized", "distributed")
        )
        assert kept[1] < 0
        assert names["throughput_lost"]["mean"][k] == pytest.approx(1 - kept[0] / whole[0], abs=1e-5)
        assert names["converted"]["mean"][k] == pytest.approx(1 - np.exp((kept[1] - whole[1]) / 0.8), abs=1e-5)


def test_the_verdicts_take_any_parameter_and_name_those_that_they_vary(root, monkeypatch):
    said = []
    monkeypatch.setattr(book.terminal, "say", lambda line, file=None: said.append(line))
    cell = {"n_cellular": 6, "bandwidth_hz": 1.2e6, "d2d_power_dbm": -5, "utility_scale": 1}
    names, _ = run(root, monkeypatch, "07_verdict", cell | {"d2d_radius_m": 30, "drops": 2})

    def first_score(table):
        return names[table].query("n_pairs == 25 and scheme == 'centralized'")["score_per_pair"].iloc[0]

    scenario = Scenario(**cell, d2d_radius_m=30)
    in_kilobits = scenario.replace(min_rate_mbps=3e-4, outage_rate_mbps=3.1e-4, utility_offset=0.16 + np.log(1000))
    assert first_score("pairs") == pytest.approx(allocate(scenario.draw()).score / 25, abs=1e-4)
    assert first_score("kilobits") == pytest.approx(allocate(in_kilobits.draw()).score / 25, abs=1e-4)
    assert "d2d_radius_m=30 does not apply to the table 'radius'" in "".join(said)
    assert "d2d_power_dbm=-5 does not apply to 'D2D power -30 dBm'" in "".join(said)


def test_a_mistaken_name_in_the_latest_parameters_cell_is_an_error():
    mistaken = "# Parameters\nrayliegh = True"
    with pytest.raises(ValueError, match="Did you mean 'rayleigh'"):
        book.parameters({"In": [mistaken]})
    mended = {"In": [mistaken, "# Parameters\nrayleigh = 'true'"], "rayleigh": "true"}
    assert book.parameters(mended) == {"rayleigh": True}


def test_a_stored_table_says_when_the_default_margin_has_changed(monkeypatch, capsys):
    book.table("integrality")
    assert "DEFAULT_BETA" not in capsys.readouterr().out
    monkeypatch.setattr(book.study_tables, "DEFAULT_BETA", 0.3)
    book.table("integrality")
    assert "DEFAULT_BETA" in capsys.readouterr().out


def test_the_interval_of_a_fraction_lost_covers_the_truth():
    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        whole = pd.Series(rng.gamma(4, 10, 50)).rename_axis("drop")
        lost = book.fraction_lost(whole, whole * rng.uniform(0.3, 0.9, 50))
        row = summarize(lost.reset_index(name="lost"), "lost").iloc[0]
        covered.append(row["low"] < 0.4 < row["high"])
    assert 0.88 <= np.mean(covered) < 1


@pytest.fixture(scope="module")
def long_runs(root):
    """The variables of chapter 3's cells that play 1,000 rounds, whose outputs nbval does not compare."""
    imports, *cells = cells_of(root, "03_distributed")
    names = {}
    run_cell(imports, names)
    for cell in cells:
        if has_tag(cell, NOT_COMPARED):
            run_cell(cell, names)
    return names


def test_the_bound_for_one_channel_a_pair_comes_down_to_the_score(long_runs):
    result = long_runs["result"]
    assert result.upper_bound == pytest.approx(7.8, abs=0.05)
    assert 0 <= result.upper_bound - result.score < 0.002 * result.network.n_pairs


def test_the_last_round_is_usually_no_allocation(long_runs):
    over_booked, over_budget = np.transpose(list(long_runs["over"].values()))
    assert over_booked.min() > 0.5
    assert 0 < over_budget[0] < over_budget[-1] < 1  # at the fewest pairs, and at the most


def test_the_paper_on_one_page_agrees_with_allocate(root):
    (cell,) = [one for one in cells_of(root, "03_distributed") if has_tag(one, "paper-on-one-page")]
    assert set(re.findall(r"(?m)^(?:from|import) .*", cell.source)) == {
        "import numpy as np",
        "from d2dlib import budget, channel, dual, relaxation",
        "from d2dlib.utility import Utility, rate_mbps, water_fill_hz",
    }
    exec(cell.source, page := {})
    network = Network(
        gain_cellular=page["g_c"],
        gain_d2d=page["g_d2d"],
        gain_d2d_to_bs=page["g_d2c"],
        gain_cellular_to_d2d=page["g_c2d"],
        bandwidth_hz=page["width_hz"],
        cellular_mw_per_hz=page["p_cellular"],
        d2d_mw_per_hz=page["p_d2d"],
        noise_mw_per_hz=page["noise"],
    )
    usual = Scenario().draw()
    for name in ("cellular_mw_per_hz", "d2d_mw_per_hz", "noise_mw_per_hz"):
        np.testing.assert_allclose(np.mean(getattr(network, name)), np.mean(getattr(usual, name)))
    for scheme, options in (("centralized", {}), ("distributed", {"rounds": 200, "recovery": "average"})):
        result, pair_mbps = allocate(network, scheme, **options), (page[scheme] * page["rate"]).sum(axis=1)
        np.testing.assert_allclose(pair_mbps, result.d2d_rate_mbps, rtol=2e-3, atol=1e-4)
        assert page["utility"].score(pair_mbps).sum() == pytest.approx(result.score, abs=1e-3)


def test_a_stored_table_says_when_the_paper_has_changed(root, tmp_path, small):
    for folder in ("d2dlib", "notebooks/book"):
        shutil.copytree(root / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "notebooks" / "study.toml").write_text("[new]\n[old]\n")
    (tmp_path / "data").mkdir()
    table = sweep(small(), {}, "greedy", 2, workers=1, progress=False)
    save_sweep(table, tmp_path / "data" / "new.parquet")
    del table.attrs["paper"]
    save_sweep(table, tmp_path / "data" / "old.parquet")
    program = """
import sys
sys.path[:0] = [".", "notebooks"]
import book
book.table("new")
print("unchanged")
book.table("old")
import d2dlib.budget
d2dlib.budget.LEAST_NATS = 0.4
book.table("new")
"""
    ran = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    unchanged, unknown = ran.stdout.splitlines()
    (edited,) = ran.stderr.splitlines()  # where nbval does not compare it, since this is a patch in memory
    modules = "budget|channel|dual|relaxation|utility"
    assert unchanged == "unchanged"
    assert re.findall(modules, unknown) == modules.split("|")
    assert re.findall(modules, edited) == ["budget"]
    assert "make figures" in edited
