"""A plain gain matrix in a file takes the scenario's utility and the pairs' targets."""

import json
import warnings

import numpy as np
import pytest

from d2dlib import Scenario, allocate, load_network, load_networks, load_sweep, save_network
from d2dlib.cli import main

RATES_MBPS = np.array([1, 2, 8])  # of the three links, each alone on the channel
FAIR = {"min_rate_mbps": 0, "outage_rate_mbps": 1e-6}
FAIR_FLAGS = ["--noise-mw", "1", "--set", "min_rate_mbps=0", "--set", "outage_rate_mbps=1e-6"]
FAIR_SCORE = (0.16 + 0.8 * np.log(RATES_MBPS / 3)).sum()


@pytest.fixture
def path(root):
    return root / "tests" / "files" / "arrays" / "three_rates.npy"


def test_the_command_gives_proportional_fairness(path, capsys):
    assert main(["allocate", str(path), "--json", "--set", "objective=utility", *FAIR_FLAGS]) == 0
    out, err = capsys.readouterr()
    assert [row["share"] for row in json.loads(out)["shares"]] == pytest.approx([1 / 3] * 3, abs=1e-4)
    assert err == ""


@pytest.mark.parametrize("flag", ["--set", "--vary"])
def test_a_sweep_gives_it_too(path, tmp_path, flag):
    how = ["--scheme", "centralized", "--workers", "1", "--out", str(tmp_path)]
    assert main(["sweep", str(path), flag, "objective=utility", *FAIR_FLAGS, *how]) == 0
    assert load_sweep(tmp_path / "sweep.parquet")["score"].item() == pytest.approx(FAIR_SCORE, abs=1e-5)


def test_the_utility_is_named_until_the_objective_uses_it(path):
    scenario = Scenario(**FAIR)
    with pytest.warns(UserWarning, match='_rate_mbps is ignored .* set objective="utility"'):
        assert allocate(load_network(path, scenario=scenario, noise_mw=1)).score == pytest.approx(8)

    with warnings.catch_warnings(action="error"):
        (network,) = load_networks(path, scenario=scenario.replace(objective="utility"), noise_mw=1)
    assert allocate(network).score == pytest.approx(FAIR_SCORE, abs=1e-5)


def test_a_matrix_takes_the_pairs_targets(path, capsys):
    """The links' SINRs are 1, 3 and 255. The fastest misses its target, so the channel goes to the second."""
    assert main(["allocate", str(path), "--json", "--noise-mw", "1", "--set", "min_d2d_sinr_db=[0,0,30]"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["score"], err) == (pytest.approx(2), "")


def test_a_named_objective_overrides_the_files(small, tmp_path):
    save_network(small(objective="sum-rate").draw(1), tmp_path / "cell.npz")
    assert load_network(tmp_path / "cell.npz").objective == "sum-rate"
    with pytest.warns(UserWarning, match="its own objective is ignored"):
        assert load_network(tmp_path / "cell.npz", scenario=Scenario(objective="utility")).objective == "utility"
