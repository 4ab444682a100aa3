"""Sweeps of the user's own networks, and of the wider model."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

from d2dlib import (
    InfeasibleDropError,
    Network,
    Scenario,
    SweepError,
    allocate,
    load_sweep,
    save_sweep,
    summarize,
    sweep,
    sweep_to_parquet,
)

QUIET = {"workers": 1, "progress": False}


class Lazy:
    """Drops as a data set hands them out: one at a time, and some infeasible."""

    def __init__(self, scenario, size):
        self.scenario, self.size = scenario, size

    def __len__(self):
        return self.size

    def __getitem__(self, k):
        return self.scenario.draw(0, k)

    def __reduce__(self):
        raise TypeError("the whole data set must not travel")


@pytest.mark.parametrize("workers", [1, 2])
def test_networks_give_the_table_of_their_scenario(small, workers):
    grid, schemes = {"beta": [0.1, math.inf], "objective": ["utility", "sum-rate"]}, ["centralized", "random"]
    options = {"min_cellular_sinr_db": 3, "weights": [1, 2, 3, 4], "per_user": True, "progress": False}
    drawn = sweep(scenario=small(), grid=grid, schemes=schemes, drops=5, workers=1, **options)
    assert_frame_equal(sweep(Lazy(small(), 5), grid, schemes, workers=workers, **options), drawn, check_exact=True)


def test_every_network_is_used_and_infeasible_ones_are_counted():
    scenario = Scenario(n_pairs=2, bandwidth_hz=2e6)
    with pytest.warns(UserWarning, match="feasible=False"):
        given, drawn = sweep(Lazy(scenario, 130), {}, "greedy", **QUIET), sweep(scenario, {}, "greedy", 130, **QUIET)
    assert_frame_equal(given, drawn, check_exact=True)
    assert 0 < summarize(given)["excluded"][0] == 130 - summarize(given)["drops"][0] < 130


def test_one_network_and_a_generator(network):
    table = sweep(network, {"beta": [0.1, 1]}, "greedy", workers=2, progress=False)
    assert table["score"].tolist() == [allocate(network, "greedy", beta).score for beta in (0.1, 1)]
    assert len(sweep((network for _ in range(3)), {}, "greedy", **QUIET)) == 3


def test_resuming_goes_by_content(small, tmp_path):
    def newly_computed(networks, **options):
        before = set(tmp_path.glob("*/*"))
        table = sweep(networks, {}, "greedy", out=tmp_path, **options, **QUIET)
        assert table["score"].tolist() == [allocate(one, "greedy").score for one in networks[: len(table)]]
        return sorted(drop for path in set(tmp_path.glob("*/*")) - before for drop in pd.read_parquet(path)["drop"])

    networks = [small().draw(0, k) for k in range(105)]
    assert newly_computed(networks[:103]) == list(range(103))
    assert all(one.gain_d2d_to_d2d.any() for one in networks)  # what a network has cached is no part of its content
    assert newly_computed(networks) == [103, 104]
    assert newly_computed(pickle.loads(pickle.dumps(networks)), drops=50) == []
    networks[101] = dataclasses.replace(networks[101], gain_d2d=networks[101].gain_d2d / 2)
    assert newly_computed(networks) == [100, 101, 102]
    networks[104] = dataclasses.replace(networks[104], gain_d2d_to_d2d=np.zeros((4, 4)))
    assert newly_computed(networks) == [103, 104]


def test_sending_networks_computes_no_unused_gains(small):
    networks = [small().draw(0, k) for k in range(40)]
    assert len(sweep(networks, {}, "greedy", workers=2, progress=False)) == 40
    assert not any("values" in vars(one.pair_to_pair) for one in networks)


def test_mistakes_with_networks_name_their_cause(network):
    summed = dataclasses.replace(network, objective="sum-rate")
    for networks, options, message in [
        ([network], {"grid": {"d2d_radius_m": [10, 20]}}, "d2d_radius_m is a parameter of a Scenario"),
        ([network], {"rayleigh": True, "schemes": lambda network, **anything: 0}, "rayleigh is a parameter of a"),
        ([network], {"drops": 2}, "only 1"),
        ([network], {"grid": {"objective": ["sumrate"]}}, "Did you mean 'sum-rate'"),
        ([network, Scenario(n_pairs=500).draw()], {"schemes": "binary"}, "binary solves at most"),
        ([network, summed], {}, "cannot be averaged"),
        ([], {}, "empty"),
        ([network, None], {}, "item 1 is of type NoneType"),
        ("gains.mat", {}, "load_networks"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            sweep(networks, **options, **QUIET)


def test_a_failure_names_the_network_and_the_scheme(network):
    def broken(network):
        raise InfeasibleDropError("of my own")

    with pytest.raises(SweepError, match="of my own") as caught:
        sweep([network], {"min_cellular_sinr_db": [3]}, ["greedy", broken], beta=math.inf, **QUIET)
    with pytest.raises(InfeasibleDropError):
        eval(str(caught.value).split("Repeat it with ")[1], globals() | {"networks": [network], "broken": broken})


def two_users(**changes):
    """SINRs of 20 dB and -10 dB, with a pair that the base station does not hear."""
    gains = {"gain_cellular": [0.1, 1e-4], "gain_d2d": [0.1], "gain_d2d_to_bs": [0], "gain_cellular_to_d2d": [[0, 0]]}
    powers = {"cellular_mw_per_hz": 1e-6, "d2d_mw_per_hz": 1e-6, "noise_mw_per_hz": 1e-9}
    return Network(**gains, **powers, bandwidth_hz=1e6, min_cellular_sinr_db=5, **changes)


def test_cellular_figures_and_a_margin_that_has_no_meaning():
    with pytest.warns(UserWarning, match="in 1 of 2 rows"):
        table = sweep(two_users(), {"beta": [0.5, math.inf]}, "greedy", per_user=True, **QUIET)
    assert table["feasible"].tolist() == [False, True]
    row = table.iloc[1]
    assert (row.mean_cellular_sinr_db, row.worst_cellular_sinr_db) == pytest.approx((5, -10))
    assert row.cellular_sinr_db == pytest.approx([20, -10])
    assert (row.missed_target_fraction, row.cellular_sum_utility) == (0.5, -math.inf)


def test_links_without_cellular_users():
    table = sweep([Network.from_matrix([[gain]], noise_mw=1) for gain in (1, 7)], {}, "greedy", per_user=True, **QUIET)
    assert table["score"].tolist() == pytest.approx([1, 3])
    assert table.filter(regex="cellular|beta|target").isna().all(axis=None)
    assert summarize(table).loc[0, ["scoring", "mean"]].tolist() == ["sum rate (Mbit/s)", pytest.approx(2)]


def test_lists_as_values(small):
    table = sweep(small(2), {"weights": [None, [1, 2], [3, 6]]}, "centralized", 1, objective="sum-rate", **QUIET)
    assert table["weights"].tolist() == ["None", "[1, 2]", "[3, 6]"]
    assert table["score"][2] == pytest.approx(3 * table["score"][1])
    with pytest.warns(UserWarning, match=r"write \[\[1, 2\]\]"):
        sweep(small(2), {"weights": [1, 2]}, "greedy", 1, **QUIET)


@pytest.mark.parametrize(("changes", "version"), [({}, 1), ({"objective": "sum-rate"}, 2), ({"weights": 2}, 2)])
def test_only_tables_that_version_1_would_misread_are_version_2(small, tmp_path, changes, version):
    arguments = {"schemes": {"Infinity": "greedy"}, "drops": 2, "beta": math.inf, **changes, **QUIET}
    table = sweep(small(), **arguments)
    sweep_to_parquet(tmp_path / "streamed.parquet", small(), **arguments)
    record = pq.read_schema(tmp_path / "streamed.parquet").metadata[b"PANDAS_ATTRS"]
    assert json.loads(record, parse_constant=pytest.fail) == table.attrs
    assert (table.attrs["format_version"], table.attrs["options"]["beta"]) == (version, math.inf)
    table.attrs = {}
    save_sweep(table, tmp_path / "bare.parquet")
    assert load_sweep(tmp_path / "bare.parquet").attrs["format_version"] == version


@pytest.mark.parametrize("index", [["beta", "drop", "scheme"], ["drop", "scheme"], ["scheme"], ["score", "beta"]])
def test_saving_keeps_the_index(small, tmp_path, index):
    table = sweep(small(), {"beta": [0.1, 1]}, "greedy", 2, **QUIET)
    save_sweep(table.set_index(index), tmp_path / "t.parquet")
    stored = load_sweep(tmp_path / "t.parquet")
    assert_frame_equal(stored, table, check_like=True)
    assert_frame_equal(summarize(stored), summarize(table))


def test_saving_keeps_the_keys_of_joined_tables_and_warns_of_a_suffix(small, tmp_path):
    table = sweep(small(), {}, "greedy", 2, **QUIET)
    with pytest.warns(UserWarning, match="written as Parquet, not as .csv"):
        save_sweep(pd.concat({"a": table, "b": table}), tmp_path / "t.csv")
    assert summarize(load_sweep(tmp_path / "t.csv")).iloc[:, 0].tolist() == ["a", "b"]
    with pytest.warns(UserWarning, match="not as .xlsx"):
        sweep_to_parquet(tmp_path / "t.XLSX", small(), {}, "greedy", 1, **QUIET)


def test_the_limit_of_binary_follows_the_objective_that_the_sweep_sets(small):
    large = small(150, 150).draw()
    table = sweep(large, {"objective": ["sum-rate"]}, "binary", **QUIET)
    assert table["served_fraction"].item() > 0
    with pytest.raises(ValueError, match="at most 20,000"):  # up front, not as a SweepError of the first drop
        sweep(dataclasses.replace(large, objective="sum-rate"), {"objective": ["utility"]}, "binary", **QUIET)
