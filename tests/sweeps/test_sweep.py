"""The table of a sweep, its statistics, and resuming."""

import functools
import importlib
import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from d2dlib import (
    Scenario,
    SweepError,
    allocate,
    load_sweep,
    paired_difference,
    save_sweep,
    summarize,
    sweep,
    sweep_to_parquet,
)

QUIET = {"workers": 1, "progress": False}


@pytest.fixture
def computed():
    """The drops that are really drawn. They are watched from outside, since a patched d2dlib would store nothing."""
    drops = []

    def note_draw(frame, event, _):
        if event == "call" and frame.f_code is Scenario.draw.__code__:
            drops.append(frame.f_locals["drop"])

    sys.setprofile(note_draw)
    yield drops
    sys.setprofile(None)


def test_rows_are_the_allocations_they_name(small):
    grid = {"n_pairs": np.array([0, 3]), "beta": [0.1, 1], "rounds": [2, 30]}
    table = sweep(small(), grid, ["admm", "matching"], drops=2, seed=5, per_user=True, **QUIET)
    assert len(table) == 8 * 2 * 2
    assert list(table.columns[:5]) == ["n_pairs", "beta", "rounds", "drop", "scheme"]
    for row in table.itertuples():
        options = {"rounds": row.rounds} if row.scheme == "admm" else {}
        result = allocate(small(row.n_pairs).draw(5, row.drop), row.scheme, row.beta, **options)
        assert row.score == pytest.approx(result.score)
        np.testing.assert_allclose(row.cellular_loss, result.cellular_loss)


def test_jain_and_throughput_of_one_served_pair(small):
    def first_only(net, beta):
        return net.largest_share(beta) * (np.arange(4) == 0)[:, None]

    row = sweep(small(), {}, first_only, drops=1, seed=1, **QUIET).iloc[0]
    assert (row.jain_fairness, row.served_fraction) == pytest.approx((0.25, 0.25))
    assert row.d2d_throughput_mbps == pytest.approx(allocate(small().draw(1), first_only).d2d_rate_mbps[0])


def test_labelled_variants_and_functions_in_the_grid(small):
    def steep(distance_m):
        return 20 + 45 * np.log10(distance_m)

    schemes = {"short": ("admm", {"rounds": 3}), "full": "admm"}
    table = sweep(small(), {"d2d_channel": ["paper", steep]}, schemes, drops=1, **QUIET)
    assert table["d2d_channel"].tolist() == ["paper", "paper", "steep", "steep"]
    assert table.query("scheme == 'short'")["rounds_played"].tolist() == [3, 3]


def test_infeasible_drops_are_kept_and_counted():
    with pytest.warns(UserWarning, match="feasible=False"):
        table = sweep(Scenario(n_pairs=2, bandwidth_hz=2e6), {}, "greedy", drops=30, **QUIET)
    summary = summarize(table).iloc[0]
    assert 0 < summary["excluded"] == (~table["feasible"]).sum() == 30 - summary["drops"] < 30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grid": {"n_pair": [1]}}, "Did you mean 'n_pairs'"),
        ({"grid": {"rounds": [1]}}, "unknown parameter 'rounds'"),
        ({"grid": {"n_pairs": [2, 2]}}, "repeats"),
        ({"grid": {"n_pairs": []}}, "no values"),
        ({"grid": {"d2d_radius_m": [10, -1]}}, "at least 0"),
        ({"grid": {"beta": [1, -1]}}, "beta is -1"),
        ({"schemes": ["greedy", "greedy"]}, "two schemes"),
        ({"schemes": ["gready"]}, "Did you mean 'greedy'"),
        ({"grid": {"rounds": [1]}, "schemes": [("admm", {"rounds": 2})]}, "which the grid varies"),
        ({"grid": {"n_pairs": [25, 500]}, "schemes": ["greedy", "binary"]}, "binary solves at most"),
        ({"grid": {"n_pairs": [2, 3]}, "weights": [1, 2]}, "weights has shape"),
        ({"drops": 0}, "drops must be at least 1"),
        ({"drops": 10**10}, "at most 100,000,000 drops"),
    ],
)
def test_mistakes_are_caught_before_any_work(arguments, message, computed):
    with pytest.raises(ValueError, match=message):
        sweep(Scenario(), **arguments, **QUIET)
    assert not computed


def test_more_drops_compute_only_the_new_ones(small, tmp_path, computed):
    def run(drops, **changes):
        computed.clear()
        return sweep(small(**changes), {}, "random", drops, out=tmp_path, **QUIET)

    run(7)
    resumed = run(120)
    assert computed == list(range(7, 120))
    assert_frame_equal(run(5), resumed[:5])
    assert not computed
    run(5, d2d_power_dbm=0)
    assert computed == list(range(5))
    assert_frame_equal(resumed, sweep(small(), {}, "random", 120, **QUIET), check_exact=True)


def test_a_drop_is_drawn_once_and_each_scheme_resumes_by_itself(small, tmp_path, computed):
    def run(schemes, drops, out=tmp_path):
        computed.clear()
        return sweep(small(), {"beta": [0.1, 1], "n_pairs": [2, 3]}, schemes, drops, out=out, **QUIET)

    run(["greedy", "random"], 3)
    assert computed == [0, 1, 2] * 2
    run(["matching"], 5)
    before = set(tmp_path.glob("*/*"))
    resumed = run(["greedy", "matching", "random"], 6)
    assert computed == [3, 4, 5] * 2
    assert sum(len(pd.read_parquet(path)) for path in set(tmp_path.glob("*/*")) - before) == 4 * (3 + 1 + 3)
    for scheme, rows in resumed.groupby("scheme"):
        assert_frame_equal(rows.reset_index(drop=True), run([scheme], 6, None), check_exact=True)


@pytest.mark.parametrize("damage", [lambda data: data[:100], lambda data: data[:50] + b"\xff" + data[51:]])
def test_a_damaged_chunk_is_named_and_recomputed(small, tmp_path, computed, damage):
    whole = sweep(small(), {}, "greedy", 150, out=tmp_path, **QUIET)
    chunk = sorted(tmp_path.glob("*/*.parquet"))[1]
    chunk.write_bytes(damage(chunk.read_bytes()))
    computed.clear()
    with pytest.warns(UserWarning, match=chunk.name):
        assert_frame_equal(sweep(small(), {}, "greedy", 150, out=tmp_path, **QUIET), whole)
    assert computed == list(range(100, 150))


CELL = """
import numpy as np
PART = np.array([{part}])
def helper(share):
    return share * PART * {factor}
class Settings:
    scale = {scale}
def make(captured):
    def own(network, beta, default={default}):
        return helper(network.largest_share(beta) * np.eye(4, 6)) * Settings().scale * captured * default * {body}
    return own
own = make({captured})
"""


@pytest.mark.parametrize("edit", ["part", "factor", "scale", "default", "body", "captured"])
def test_changed_code_never_reuses_results(small, tmp_path, computed, edit):
    def run(**edits):
        cell = {"__name__": "__main__"}
        exec(
            CELL.format(**dict.fromkeys(["part", "factor", "scale", "default", "body", "captured"], 1.0) | edits), cell
        )
        computed.clear()
        return sweep(small(), {}, cell["own"], 2, out=tmp_path, **QUIET)["score"]

    before = run()
    run()
    assert not computed
    assert (run(**{edit: 0.7}) < before).all()


UNCHANGED = """
import dataclasses, enum, functools, scipy, numpy as np
class Kind(enum.StrEnum):
    ONE = "one"
@dataclasses.dataclass
class Settings:
    part: float = 0.5
NAMES = {"alpha", "beta", "gamma", "delta", Kind.ONE}
@functools.cache
def eye(n):
    return np.eye(n, 50) * scipy.constants.kilo / 1000
def own(network, beta, settings=Settings()):
    import own_part
    return own_part.PART * settings.part * network.largest_share(beta) * eye(network.n_pairs) / len(NAMES)
"""


def test_an_unchanged_function_resumes_in_a_new_process_and_an_edited_import_does_not(tmp_path):
    def run(name, above):
        last = "import d2dlib; d2dlib.sweep(d2dlib.Scenario(), {}, own, 1, workers=1, out='out', progress=False)"
        (tmp_path / name).write_text(above + UNCHANGED + last)
        subprocess.run([sys.executable, "-B", name], cwd=tmp_path, check=True)
        return len(list(tmp_path.glob("out/*/*")))

    (tmp_path / "own_part.py").write_text("PART = 1.0")
    assert run("first.py", "") == run("second.py", "import scipy.constants\nunused = 1\n") == 1
    (tmp_path / "own_part.py").write_text("PART = 0.5")
    assert run("first.py", "") == 2


def test_what_cannot_be_pickled_runs_here_and_is_computed_again(small, tmp_path):
    parts = (part for part in (1, 0.5))
    arguments = small(), {}, lambda net: next(parts) * net.largest_share(0.5) * np.eye(4, 6), 1
    first, second = (sweep(*arguments, out=tmp_path, **QUIET)["score"][0] for _ in range(2))
    assert second < first
    with pytest.raises(TypeError, match="use workers=1"):
        sweep(*arguments, workers=2, progress=False)


def test_an_edited_module_reaches_the_workers(small, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    scheme = "import own_part, numpy\ndef own(n, beta): return own_part.PART * n.largest_share(beta) * numpy.eye(4, 6)"
    (tmp_path / "own_scheme.py").write_text(scheme)
    scores = []
    for part in (1.0, 0.7):
        (tmp_path / "own_part.py").write_text(f"PART = {part}")
        importlib.invalidate_caches()
        importlib.reload(importlib.import_module("own_part"))
        own = importlib.import_module("own_scheme").own
        scores.append(sweep(small(), {}, own, 2, workers=2, out=tmp_path / "out", progress=False)["score"][0])
        assert scores[-1] == allocate(small().draw(), own).score
    assert scores[1] < scores[0]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_drop_that_raises_is_reported_and_the_rest_kept(small, tmp_path, workers):
    marked = small().draw(3, 13).gain_d2d[0]

    def fragile(net):
        return np.zeros((4, 6)) * (1 // int(net.gain_d2d[0] != marked))

    with pytest.raises(SweepError, match="drop 13 of seed 3 raised ZeroDivisionError") as caught:
        sweep(small(), {}, fragile, 20, seed=3, workers=workers, out=tmp_path, progress=False)
    assert caught.value.table["drop"].tolist()[:13] == list(range(13))
    assert list(tmp_path.glob("*/*.parquet"))
    with pytest.raises(ZeroDivisionError):
        eval(
            str(caught.value).split("Repeat it with ")[1],
            {"allocate": allocate, "Scenario": Scenario, "fragile": fragile},
        )


def test_files_carry_their_record(small, tmp_path):
    arguments = {"grid": {"n_pairs": [1, 2]}, "schemes": "greedy", "drops": 3, "seed": 4, "per_user": True} | QUIET
    table = sweep(small(), **arguments)
    save_sweep(table, tmp_path / "saved.parquet")
    sweep_to_parquet(tmp_path / "streamed.parquet", small(), **arguments)
    for path in tmp_path.iterdir():
        assert_frame_equal(load_sweep(path), table)
        assert load_sweep(path).attrs == pd.read_parquet(path).attrs == table.attrs
    assert (table.attrs["seed"], table.attrs["scenario"]["n_cellular"]) == (4, 6)
    assert table.attrs["versions"]["numpy"] == np.__version__
    table.attrs["format_version"] = 99
    save_sweep(table, tmp_path / "future.parquet")
    with pytest.raises(ValueError, match="upgrade d2dlib"):
        load_sweep(tmp_path / "future.parquet")


def test_intervals_against_scipy_with_the_drop_as_unit(small):
    table = sweep(small(), {}, ["matching", "random"], 25, per_user=True, **QUIET)
    ours, theirs = table["score_per_pair"].to_numpy().reshape(2, 25)
    by_pair = table.explode("d2d_utility").astype({"d2d_utility": float})
    for summary in (summarize(table), summarize(table, "d2d_utility"), summarize(by_pair, "d2d_utility", "scheme")):
        assert tuple(summary.loc[0, ["low", "high"]]) == pytest.approx(stats.ttest_1samp(ours, 0).confidence_interval())
    difference = paired_difference(table.sample(frac=1, random_state=0), "matching", "random", level=0.9).iloc[0]
    assert (difference["low"], difference["high"]) == pytest.approx(
        stats.ttest_rel(ours, theirs).confidence_interval(0.9)
    )


def test_excluded_drops_do_not_narrow_the_interval():
    scores = [1, None, 2, None, 6, 4, 0, None, 3, 1, 2, None]
    table = pd.DataFrame({"drop": [*range(6)] * 2, "scheme": ["a"] * 6 + ["b"] * 6, "score_per_pair": scores})
    row = summarize(table).iloc[0]
    assert (row.low, row.high) == pytest.approx(stats.ttest_1samp([1, 2, 6, 4], 0).confidence_interval())
    assert (row.drops, row.excluded) == (4, 2)
    row = paired_difference(table, "a", "b").iloc[0]
    assert (row.low, row.high) == pytest.approx(stats.ttest_rel([1, 2, 6], [0, 3, 2]).confidence_interval())
    assert (row.drops, row.excluded) == (3, 3)


def test_joined_tables_are_not_averaged_in_silence(small):
    table = sweep(small(), {}, "greedy", 3, **QUIET)
    assert summarize(table.reset_index())["drops"].tolist() == [3]
    with pytest.warns(UserWarning, match="same point, scheme and drop"):
        summarize(pd.concat([table, table]))
    with pytest.raises(ValueError, match="cannot include 'scheme'"):
        paired_difference(table, "greedy", "greedy", by="scheme")
    with pytest.raises(ValueError, match="no 'scheme' column"):
        paired_difference(table.query("scheme == 'greedy'").drop(columns="scheme"), "greedy", "greedy")


def test_wrappers_of_one_function_are_different_schemes(small):
    def own(network, beta, part):
        return part * network.largest_share(beta) * np.eye(4, 6)

    wrapped = {part: functools.update_wrapper(functools.partial(own, part=part), own) for part in (1, 0.7)}
    assert sweep(small(), {}, wrapped, 1, **QUIET)["score"].is_unique


def test_workers_see_what_a_function_imports_and_caches(small, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_package").mkdir()
    (tmp_path / "own_package" / "__init__.py").touch()
    (tmp_path / "own_package" / "settings.py").write_text("PART = 1.0")
    cell = {"__name__": "__main__", "functools": functools, "np": np}
    exec("eye = functools.cache(lambda: np.eye(4, 6))", cell)
    exec("def own(n):\n from own_package import settings\n return settings.PART * n.largest_share(0.5) * eye()", cell)
    for part in (1.0, 0.7):
        table = sweep(small(), {}, cell["own"], 2, workers=2, out=tmp_path / "out", progress=False)
        assert table["score"][0] == allocate(small().draw(), cell["own"]).score
        assert allocate(small().draw(), cell["own"]).share.max() == part
        sys.modules["own_package.settings"].PART = 0.7


def test_streaming_takes_the_arguments_of_sweep():
    _path, *streamed = inspect.signature(sweep_to_parquet).parameters.values()
    assert streamed == list(inspect.signature(sweep).parameters.values())
