"""The system rate and the pairs' targets in sweeps, plots, scenario files and the command."""

import json
from math import inf

import matplotlib.pyplot as plt
import numpy as np
import pytest

from d2dlib import allocate, load_sweep, plots, save_network, save_sweep, summarize, sweep
from d2dlib.cli import main

BOTH_SIDES = ["cellular_throughput_mbps", "total_throughput_mbps"]
QUIETLY = {"workers": 1, "progress": False}


def test_a_sweep_adds_up_both_sides(small, tmp_path):
    scenario = small(weights=2, min_cellular_sinr_db=5)
    grid = {"objective": ["sum-rate", "system-rate"], "min_d2d_sinr_db": [0, 50]}
    table = sweep(scenario, grid, "matching", 2, beta=inf, **QUIETLY)
    for row in table.itertuples():
        network = scenario.replace(objective=row.objective, min_d2d_sinr_db=row.min_d2d_sinr_db).draw(0, row.drop)
        result = allocate(network, "matching", inf)
        pairs_mbps, cellular_mbps = result.d2d_rate_mbps.sum(), result.cellular_rate_mbps.sum()
        assert row.cellular_throughput_mbps == pytest.approx(cellular_mbps)
        assert row.total_throughput_mbps == pytest.approx(pairs_mbps + cellular_mbps)
        assert row.score == pytest.approx(2 * pairs_mbps + (cellular_mbps if row.objective == "system-rate" else 0))
    assert set(summarize(table)["scoring"]) == {"weighted sum rate (Mbit/s)", "weighted system rate (Mbit/s)"}

    save_sweep(table, tmp_path / "table.parquet")
    np.testing.assert_array_equal(load_sweep(tmp_path / "table.parquet")[BOTH_SIDES], table[BOTH_SIDES])


def test_other_objectives_keep_their_columns(small):
    table = sweep(small(), {"objective": ["utility", "sum-rate"]}, "matching", 1, **QUIETLY)
    assert table.filter(BOTH_SIDES).empty


def test_own_networks_take_the_objective_and_the_target(small):
    network = small().draw(1)
    table = sweep(network, {"min_d2d_sinr_db": [300]}, "greedy", objective="system-rate", **QUIETLY)
    assert table["score"].item() == pytest.approx(network.cellular_alone_mbps.sum())


def test_a_sweep_refuses_a_scheme_that_cannot_solve_it_before_any_work(small):
    with pytest.raises(ValueError, match="admm cannot maximise the objective 'system-rate'"):
        sweep(small(), {"objective": ["sum-rate", "system-rate"]}, "admm", **QUIETLY)


def test_plots_name_the_objective(small):
    scenario = small(objective="system-rate")
    table = sweep(scenario, {"n_pairs": [2, 3]}, "matching", 2, **QUIETLY)
    assert plots.curves(table, "n_pairs", "score").get_ylabel() == "system rate (Mbit/s)"
    assert allocate(scenario.draw(1), "matching").plot("utilities").get_ylabel() == "rate (Mbit/s)"
    plt.close("all")


def test_the_command_reads_it_from_a_scenario_and_from_a_saved_network(root, small, tmp_path, capsys):
    (tmp_path / "s.toml").write_text('objective = "system-rate"\nmin_d2d_sinr_db = 300')
    save_network(small(objective="system-rate", min_d2d_sinr_db=300).draw(1), tmp_path / "net.npz")
    for source in ([root / "data/example/nodes.csv", "--scenario", tmp_path / "s.toml"], [tmp_path / "net.npz"]):
        main(["allocate", *map(str, source), "--json"])
        printed = json.loads(capsys.readouterr().out)
        assert printed["objective"] == "system-rate"
        assert printed["score"] == pytest.approx(sum(user["rate_alone_mbps"] for user in printed["channels"]))
