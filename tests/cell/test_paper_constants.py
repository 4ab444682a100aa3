"""The paper's constants have one home, and everything else follows it."""

import pickle

import numpy as np
import pytest

from d2dlib import Network, Scenario, Utility, allocate, budget, channel, utility

HOMES = [
    (channel, "PATHLOSS_CONSTANT", "pathloss_constant", 0.1),
    (channel, "PATHLOSS_EXPONENT", "pathloss_exponent", 3.5),
    (channel, "BS_SHADOWING_DB", "bs_shadowing_db", 2.0),
    (channel, "D2D_SHADOWING_DB", "d2d_shadowing_db", 2.0),
    (utility, "OFFSET", "utility_offset", 1.0),
    (utility, "SCALE", "utility_scale", 0.4),
    (utility, "MIN_RATE_MBPS", "min_rate_mbps", 0.1),
    (utility, "OUTAGE_RATE_MBPS", "outage_rate_mbps", 5.0),
]


@pytest.mark.parametrize(("module", "constant", "parameter", "value"), HOMES)
def test_a_changed_constant_acts_like_its_parameter(small, monkeypatch, module, constant, parameter, value):
    def score(**changes):
        return allocate(small(**changes).draw(1), "matching").score

    usual, expected = score(), score(**{parameter: value})
    monkeypatch.setattr(module, constant, value)
    assert score() == expected != usual


def test_a_given_value_comes_before_the_constant(monkeypatch):
    monkeypatch.setattr(channel, "PATHLOSS_EXPONENT", 3.0)
    scenario = Scenario(pathloss_exponent=4.0)
    assert scenario.pathloss_exponent == scenario.replace(n_pairs=2).pathloss_exponent == 4


def test_a_network_from_arrays_follows_the_constants_too(monkeypatch):
    monkeypatch.setattr(utility, "SCALE", 2.0)
    assert Network.from_matrix([[1.0]], noise_mw=1).utility.scale == 2


def test_a_default_is_an_ordinary_number():
    assert pickle.loads(pickle.dumps(Scenario.pathloss_exponent)) == 4
    assert type(Scenario().pathloss_exponent) is float


def test_proportional_fairness_on_a_matrix_gives_equal_times():
    fair = Utility(offset=0, scale=1, min_rate_mbps=0, outage_rate_mbps=1e-6)
    network = Network.from_matrix(np.diag([1.0, 3.0, 15.0]), noise_mw=1, objective="utility", utility=fair)
    result = allocate(network)
    np.testing.assert_allclose(result.d2d_rate_mbps, np.array([1, 2, 4]) / 3, rtol=5e-3)
    assert result.score == pytest.approx(np.log(8 / 27), abs=1e-5)
    with pytest.warns(UserWarning, match='utility is ignored.*objective="utility"'):
        Network.from_matrix([[1.0]], noise_mw=1, utility=fair)


@pytest.mark.parametrize("scheme", ["centralized", "matching-power", "reuse"])
def test_allocate_works_out_the_budgets_once(small, monkeypatch, scheme):
    calls, for_margin = [], budget.for_margin
    monkeypatch.setattr(budget, "for_margin", lambda *arguments: calls.append(1) or for_margin(*arguments))
    allocate(small().draw(1), scheme)
    assert len(calls) == 1
