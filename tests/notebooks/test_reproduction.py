"""The report that ends `make figures`, and the verdicts that it shares with chapter 7."""

import os
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from d2dlib import Scenario, load_sweep, save_sweep

from book import headless, project, reproduction, verdicts
from book.agreement import Level, compare

DROPS = 30
SPOT = "n_pairs=50, scheme=b"


@pytest.fixture
def stored():
    """Two points and two schemes, with an infeasible row, an infinite value, a constant and an array."""
    rng = np.random.default_rng(0)
    keys = pd.MultiIndex.from_product([[25, 50], range(DROPS), ["a", "b"]], names=["n_pairs", "drop", "scheme"])
    table = keys.to_frame(index=False)
    table["feasible"] = table.index > 0
    table["score"] = rng.normal(5, 1, len(table))
    table["served_fraction"] = 1.0
    table["d2d_utility"] = pd.Series(list(rng.normal(0, 1, (len(table), 4)).round(3)))[1:]
    table.loc[0, ["score", "served_fraction"]] = np.nan
    table.loc[1, "score"] = -np.inf
    return table


@pytest.fixture(scope="module")
def study(root):
    return reproduction.read(root / "data", project.study())


def shifted(table, column, by, where="n_pairs == 50 and scheme == 'b'"):
    return table.assign(**{column: table[column] + by * table.eval(where)})


def with_arrays(table, change):
    return table.assign(d2d_utility=table["d2d_utility"].map(change, na_action="ignore"))


def test_the_order_of_rows_and_columns_is_no_difference(stored):
    assert compare(stored, stored.iloc[::-1, ::-1]).level is Level.IDENTICAL


def test_last_digits_are_rounding(stored):
    assert compare(stored, shifted(stored, "score", 1e-6)).level is Level.ROUNDING
    assert compare(stored, with_arrays(stored, lambda users: users + 0.001)).level is Level.ROUNDING
    assert compare(stored, shifted(stored, "score", 1e-3)).level is Level.INTERVALS
    assert compare(stored, with_arrays(stored, lambda users: users + 0.002)).level is Level.INTERVALS


@pytest.mark.parametrize("sign", [1, -1])
def test_a_mean_agrees_up_to_the_end_of_its_interval(stored, sign):
    scores = stored.query("n_pairs == 50 and scheme == 'b'")["score"]
    half_width = stats.t.ppf(0.975, DROPS - 1) * stats.sem(scores)
    assert compare(stored, shifted(stored, "score", sign * 0.99 * half_width)).level is Level.INTERVALS

    shift = sign * 1.01 * half_width
    level, reason = compare(stored, shifted(stored, "score", shift))
    assert level is Level.DIFFERENT
    assert reason == (
        f"the mean score at {SPOT} was {scores.mean():.6g} ± {half_width:.2g} and is {scores.mean() + shift:.6g}"
    )


def test_the_worst_shift_is_the_largest_for_its_interval(stored):
    fresh = shifted(stored, "score", 3, "scheme == 'a'")
    fresh = shifted(fresh, "served_fraction", -0.01)
    assert compare(stored, fresh).reason == f"the mean served_fraction at {SPOT} was 1 ± 0 and is 0.99"


def test_an_infinity_or_a_single_drop_hides_no_shift(stored):
    beside_infinity = shifted(stored, "score", 3, "n_pairs == 25 and scheme == 'b'")
    assert "score at n_pairs=25, scheme=b" in compare(stored, beside_infinity).reason
    one_drop = stored.query("drop == 3")
    assert compare(one_drop, shifted(one_drop, "score", 0.01)).level is Level.DIFFERENT


def test_arrays_are_compared_in_mean_spread_and_length(stored):
    def reason(change):
        return compare(stored, with_arrays(stored, change)).reason

    assert reason(lambda users: users + 1).startswith("the mean d2d_utility")
    assert reason(lambda users: 2 * users - users.mean()).startswith("the standard deviation of d2d_utility")
    assert reason(lambda users: users[1:]) == "the arrays of d2d_utility have other lengths"
    assert reason(lambda users: np.append(users[:-1], np.nan)).endswith("is nan")


@pytest.mark.parametrize(
    ("row", "column", "value", "words"),
    [
        (0, "feasible", True, "feasible of drop 0 at n_pairs=25, scheme=a was False and is True"),
        (2, "feasible", False, "feasible of drop 1 at n_pairs=25, scheme=a was True and is False"),
        (0, "score", 5, "was nan and is 5"),
        (1, "score", 5, "was -inf and is 5"),
        (1, "score", np.inf, "was -inf and is inf"),
        (2, "score", np.nan, "and is nan"),
        (2, "score", np.inf, "and is inf"),
    ],
)
def test_one_changed_gap_is_a_difference(stored, row, column, value, words):
    fresh = stored.copy()
    fresh.loc[row, column] = value
    level, reason = compare(stored, fresh)
    assert level is Level.DIFFERENT
    assert words in reason


def test_another_shape_is_named(stored):
    assert compare(stored, stored.drop(columns="score")).reason == "only one of the two tables has 'score'"
    assert compare(stored, stored.query("drop < 29")).reason.endswith(
        "has 116; drop 29 at n_pairs=25, scheme=a is gone"
    )
    assert compare(stored.query("n_pairs == 25"), stored).reason.endswith("drop 0 at n_pairs=50, scheme=a is new")
    assert compare(stored, pd.concat([stored, stored])).reason == "it had 120 rows and has 240"


def test_tables_that_cannot_be_compared_are_named(stored, tmp_path):
    table = stored.drop(columns="d2d_utility")
    save_sweep(table, tmp_path / "sound.parquet")
    save_sweep(table[["score"]], tmp_path / "foreign.parquet")
    (tmp_path / "damaged.parquet").write_bytes(b"")
    before = reproduction.read(tmp_path, ["sound", "foreign", "damaged", "added"])
    after = dict.fromkeys(before, table)

    text = reproduction.report(before | {"lost": table}, after)
    assert "DO NOT AGREE: 4 of 5" in text
    assert "foreign: the stored table was not a sweep" in text
    assert "damaged: the stored table was unreadable" in text
    assert "added: the stored table was missing" in text
    assert "lost: the new table is missing" in text
    assert "sound" not in text
    assert text.count("NOT COMPARED") == 3
    assert "None of" not in text


def test_an_unchanged_study_gets_two_lines(study):
    assert reproduction.report(study, study).splitlines()[1:] == [
        f"All {len(study)} tables agree: {len(study)} identical.",
        f"None of the {8 + 8 + 12 * 8} compared verdicts of chapter 7 changed.",
    ]


@pytest.mark.parametrize(
    ("name", "where", "claim"),
    [
        ("beta", "beta == 0.1", "depends on beta: holds"),
        (
            "unaided",
            "n_pairs == 25 and scheme == 'unaided, last round'",
            "last round / algorithm converges / 25 pairs: fails",
        ),
        ("assumptions", "beta == 0.1 and variant == 'K = 0.1'", "K = 0.1 / depends on beta: holds"),
    ],
)
def test_only_the_shifted_table_and_its_verdict_are_named(study, name, where, claim):
    before = {key: study[key] for key in ("radius", "beta", "unaided", "assumptions")}
    before["pairs"] = study["pairs"].drop(columns="d2d_utility")
    after = before | {name: shifted(before[name], "score_per_pair", 5, where)}

    _, tables, table, others, changed, verdict = reproduction.report(before, after).splitlines()
    assert tables == "Tables that DO NOT AGREE: 1 of 5."
    assert table.startswith(f"  {name}: the mean score_per_pair at ")
    assert others == "The others agree: 4 identical."
    assert changed == "Verdicts of chapter 7 that CHANGED: 1 of 112."
    assert claim in verdict


def test_verdicts_that_a_table_cannot_give_are_not_called_unchanged(study):
    before = {"assumptions": study["assumptions"]}
    for fresh, words in (
        (study["assumptions"].query("n_pairs == 25"), "no rows with"),
        (study["assumptions"].drop(columns="beta"), "no column 'beta'"),
    ):
        text = reproduction.report(before, {"assumptions": fresh})
        assert words in text.splitlines()[-1]
        assert "None of" not in text


@pytest.mark.parametrize(
    ("percent", "verdict"), [(2, "fails"), (5, "unclear"), (10, "holds"), (15, "unclear"), (20, "fails")]
)
def test_a_verdict_rests_on_the_whole_interval(percent, verdict):
    loss = -0.8 * np.log(1 - percent / 100)
    values = pd.Series(loss + np.linspace(-0.01, 0.01, DROPS)).rename_axis("drop")
    judged = verdicts.judge(verdicts.about_10_percent(values))
    assert judged["verdict"] == verdict
    assert judged["mean"] == pytest.approx(percent)


def test_make_figures_compares_with_the_tables_from_before_the_run(root, tmp_path):
    notebooks = tmp_path / "notebooks"
    shutil.copytree(root / "notebooks" / "book", notebooks / "book")
    section = 'schemes = ["greedy"]\ndrops = 3\ncolumns = ["score"]\n'
    code = "import os; from book import whole_study as m; m.BATCHES[:] = [[]]; os.chdir(m.NOTEBOOKS); m.run(None)"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(notebooks), str(root)])}

    def make_figures(study, cell="pass"):
        (notebooks / "study.toml").write_text(study)
        runner = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)], metadata=headless.METADATA)
        nbformat.write(runner, notebooks / "sweep.ipynb")
        return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)

    first = make_figures(f"[a]\n{section}[b]\n{section}")
    assert first.returncode == 0
    assert "a: the stored table was missing" in first.stdout

    path = tmp_path / "data" / "b.parquet"
    save_sweep(shifted(load_sweep(path), "score", 1000, "feasible"), path)
    stopped = make_figures(f"[a]\n{section}[b]\n{section}[c]\n{section}unknown = 1\n")
    assert stopped.returncode != 0

    with_failed_chapter = make_figures(f"[a]\n{section}[b]\n{section}", cell="1 / 0")
    assert with_failed_chapter.returncode != 0
    assert "1 of 2.\n  b: the mean score" in with_failed_chapter.stdout
    assert "replacing" not in with_failed_chapter.stdout


def test_an_unclear_verdict_names_the_threshold_that_its_interval_spans():
    values = pd.Series([0.12, 0.13, 0.14]).rename_axis("drop")
    assert "spans the threshold 15%;" in verdicts.judge(verdicts.about_10_percent(values))["note"]


def test_a_loss_is_converted_with_the_scenarios_own_utility_or_not_at_all():
    values = pd.Series([0.1, 0.1]).rename_axis("drop")
    of_pairs = verdicts.about_10_percent(values)
    assert verdicts.judge(of_pairs, Scenario(utility_scale=2))["mean"] == pytest.approx(100 * (1 - np.exp(-0.05)))
    for changes in ({"utility_formula": np.sqrt}, {"objective": "sum-rate"}, {"weights": 2}):
        judged = verdicts.judge(of_pairs, Scenario(**changes))
        assert (judged["verdict"], judged["utility difference"]) == ("not defined", "0.1000 ± 0.0000")
    assert verdicts.judge(verdicts.overlaps(values), Scenario(objective="sum-rate"))["verdict"] == "fails"
