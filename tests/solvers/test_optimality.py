"""The exact schemes against closed forms, brute force and their CVXPY twins."""

import itertools
from dataclasses import replace

import cvxpy
import numpy as np
import pytest
import truth

from d2dlib import Scenario, Utility, allocate
from d2dlib.solvers.chosen_power import interior_point as power_interior_point
from d2dlib.solvers.fixed_power import interior_point, newton
from d2dlib.solvers.fixed_power.problem import Problem, certify


@pytest.mark.parametrize("drop", range(8))
def test_binary_against_brute_force(small, drop):
    net = small(3, 6, d2d_radius_m=(20, 120)[drop % 2], d2d_power_dbm=-5).draw(3, drop)
    shares = truth.owners(3, 6)
    allowed = (truth.cellular_loss(net, shares) <= 0.5).all(axis=1)
    best = truth.score(truth.d2d_rates(net, shares[allowed])).max()
    for gap in (1e-5, 0.3):
        result = allocate(net, "binary", gap_per_pair=gap)
        assert np.isin(result.share, (0, 1)).all()
        assert result.score - 1e-9 <= best <= result.upper_bound <= result.score + 3 * (gap + 1e-6)


FORMULAS = {
    "delay": lambda r: -1 / (r - 0.3),
    "root": lambda r: 2 * np.sqrt(r - 0.3),
    "steep": lambda r: -((r - 0.3) ** -3),
    "saturating": lambda r: 1 - np.exp(-5 * r),
    "large": lambda r: 1e4 * np.log(r),
}


@pytest.mark.parametrize("drop", range(3))
@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_binary_follows_any_utility(small, formula, drop):
    net = small(3, 6, d2d_radius_m=(20, 120)[drop % 2], d2d_power_dbm=-5).draw(3, drop)
    net = replace(net, utility=Utility(formula=formula), weights=[0.5, 1, 1.5], min_cellular_sinr_db=0)
    shares = truth.owners(3, 6)
    allowed = (shares * net.link_load(np.inf) <= 1).all(axis=(1, 2))
    best = (formula(np.maximum(truth.d2d_rates(net, shares[allowed]), 0.31)) @ net.weights).max()
    result = allocate(net, "binary", np.inf, gap_per_pair=1e-4)
    assert result.score - 1e-8 <= best <= result.upper_bound <= result.score + 3 * (1e-4 + 1e-6)


@pytest.mark.parametrize("scheme", ["binary", "admm"])
def test_the_gap_is_relative_to_the_weights(small, scheme):
    net = small(8, 16).draw(1)
    plain = allocate(net, scheme, gap_per_pair=0.05)
    assert plain.upper_bound - plain.score > 0.01  # it stopped early
    for weight in (1e-3, 100, 1000):
        heavy = allocate(replace(net, weights=np.full(8, weight)), scheme, gap_per_pair=0.05)
        np.testing.assert_allclose(heavy.share, plain.share, atol=1e-8)
        assert (heavy.upper_bound / weight, heavy.rounds) == (pytest.approx(plain.upper_bound), plain.rounds)


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize("scheme", ["centralized", "binary", "admm", "joint-power"])
def test_a_pair_of_almost_no_weight_costs_the_others_nothing(small, scheme, objective):
    net = small(objective=objective).draw(1)
    light, lighter = (allocate(replace(net, weights=[weight, 1, 1, 1]), scheme) for weight in (1e-5, 1e-9))
    assert lighter.fallbacks == 0
    assert lighter.score == pytest.approx(light.score, abs=5e-3)
    assert lighter.score - 1e-9 <= lighter.upper_bound <= lighter.score + 0.01


@pytest.mark.parametrize(("objective", "score"), [("utility", 4 * (0.16 + 0.8 * np.log(0.01))), ("sum-rate", 0)])
def test_joint_power_under_a_cap_of_almost_nothing(small, objective, score):
    result = allocate(small(objective=objective).draw(1), "joint-power", max_power_dbm=-300)
    assert (result.score, result.upper_bound, result.fallbacks) == pytest.approx((score, score, 0), abs=1e-9)


def test_binary_takes_a_link_of_almost_no_rate(small):
    net = replace(small(2, 3).draw(1), gain_d2d=[[1e-30, 1e-4, 1e-4]] * 2, gain_d2d_to_bs=[0, 0])
    assert allocate(net, "binary").share[:, 1:].sum(axis=1).tolist() == [1, 1]


def test_binary_out_of_nodes_is_repeatable_and_bounded(small):
    net = small(8, 16).draw(1)
    first, again = (allocate(net, "binary", node_limit=1, gap_per_pair=1e-4) for _ in range(2))
    assert np.array_equal(first.share, again.share)
    assert first.upper_bound >= allocate(net, "binary").score
    with pytest.raises(ValueError, match="at most 20,000"):
        allocate(small(150, 150).draw(), "binary")


@pytest.mark.parametrize("scheme", ["matching", "matching-power"])
@pytest.mark.parametrize("drop", range(4))
def test_matchings_against_brute_force(small, scheme, drop):
    net = small(4, 3, d2d_radius_m=60, d2d_power_dbm=5).draw(4, drop)
    shares = truth.owners(4, 3)
    shares = shares[shares.sum(axis=2).max(axis=1) <= 1]
    most_density = net.interference_budget_mw_per_hz(0.5) / net.gain_d2d_to_bs[:, None]
    if scheme == "matching":
        rates = truth.d2d_rates(net, shares * np.minimum(1, most_density / net.d2d_mw_per_hz[:, None]))
    else:
        rates = truth.d2d_rates(net, shares, np.minimum(most_density, 10**2.3 / net.bandwidth_hz))
    assert allocate(net, scheme).score == pytest.approx(truth.score(rates).max(), abs=1e-9)


@pytest.mark.parametrize(("scheme", "error"), [("centralized", 2e-3), ("distributed", 1e-9), ("admm", 1e-3)])
def test_one_free_channel_is_water_filled(small, scheme, error):
    net = replace(small(3, 1).draw(1), bandwidth_hz=1e6, gain_d2d=[1e-4, 1e-5, 1e-3], gain_d2d_to_bs=np.zeros(3))
    least = 0.3 / net.link_rate_mbps[:, 0]
    share = allocate(net, scheme, **{"gap_per_pair": 0} if scheme != "centralized" else {}).share
    np.testing.assert_allclose(share[:, 0], least + (1 - least.sum()) / 3, atol=error)


def test_one_pair_water_fills_its_power(small):
    net = replace(small(1, 6).draw(1), bandwidth_hz=1e6, gain_d2d_to_bs=[0])
    floor, cap_density = 1 / net.sinr_per_mw_per_hz[0], 1e-2 / 1e6
    level = min((cap_density + np.sort(floor)[:k].sum()) / k for k in range(1, 7))
    best = truth.score(truth.d2d_rates(net, 1, np.maximum(level - floor, 0)))
    assert allocate(net, "joint-power", max_power_dbm=-20).score == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("changes", [{}, {"d2d_radius_m": 160}, {"d2d_power_dbm": 24}, {"n_pairs": 30}])
@pytest.mark.parametrize("scheme", ["centralized", "joint-power"])
def test_native_agrees_with_cvxpy(small, scheme, changes):
    net = small(**{"n_pairs": 8, "n_cellular": 12} | changes).draw(6)
    ours, twin = allocate(net, scheme), allocate(net, scheme, solver="cvxpy")
    assert ours.fallbacks == 0
    assert ours.upper_bound == pytest.approx(twin.upper_bound, abs=2e-6 * net.n_pairs)
    assert ours.score == pytest.approx(twin.score, abs=1e-4 * net.n_pairs)


def test_certificate_and_complementary_slackness():
    for drop, (radius_m, power_dbm) in enumerate(itertools.product((10, 40, 160), (-20, 0, 24))):
        problem = Problem.of(Scenario(d2d_radius_m=radius_m, d2d_power_dbm=power_dbm).draw(8, drop), 0.5)
        solution = interior_point.solve(problem)
        assert 0 <= solution.bound - solution.value <= 25e-6
        unused = 1 - np.array([solution.share.sum(axis=0), (solution.share * problem.load).sum(axis=0)])
        assert (unused * solution.prices).sum() <= 25e-6


def test_weights_over_six_decades_need_no_fallback(small):
    rng = np.random.default_rng(0)
    for drop in range(300):
        net = small(10, 8, d2d_radius_m=160, d2d_power_dbm=24, weights=10 ** rng.uniform(-3, 3, 10)).draw(5, drop)
        assert allocate(net).fallbacks == 0


def test_certificate_refuses_wrong_answers(network):
    problem = Problem.of(network, 0.5)
    share, prices = interior_point.rough_solution(problem)
    assert certify(problem, share, prices).certified
    for wrong in (
        (np.roll(share, 1, axis=0), prices),
        (share, 1.1 * prices),
        (share * np.nan, prices),
        (share, prices * np.nan),
    ):
        assert not certify(problem, *wrong).certified


def test_uncertified_answers_fall_back_and_are_counted(small, monkeypatch):
    net = small().draw(1)
    right = {scheme: allocate(net, scheme).score for scheme in ("centralized", "joint-power")}
    monkeypatch.setattr(interior_point, "rough_solution", lambda problem, near: (np.ones((4, 6)), np.ones((2, 6))))
    monkeypatch.setattr(power_interior_point, "MAX_ITERATIONS", 2)
    for scheme, score in right.items():
        result = allocate(net, scheme)
        assert (result.fallbacks, result.score) == (1, pytest.approx(score, abs=1e-5))


def test_an_inaccurate_conic_solver_warns_once_and_its_bound_is_true(small, monkeypatch):
    net = small().draw(1)
    right = allocate(net)
    solve = cvxpy.Problem.solve
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda model, **_: solve(model, solver="SCS", max_iters=25))
    with pytest.warns(UserWarning, match="could not close its gap") as caught:
        rough = allocate(net, solver="cvxpy")
    assert len(caught) == 1
    assert rough.score <= right.upper_bound
    assert rough.upper_bound >= right.score
    truth.assert_sound(rough, 0.5)


def test_the_literal_problem(network):
    assert allocate(network, admission=False).score == pytest.approx(allocate(network).score, abs=5e-5)
    loud = replace(network, gain_d2d_to_bs=np.where(np.isin(np.arange(25), (3, 7)), 1e-3, network.gain_d2d_to_bs))
    with pytest.raises(ValueError, match=r"cannot be served: tx3, tx7\."):
        allocate(loud, admission=False)


@pytest.mark.parametrize("n", [1, 5, 32, 70])
def test_the_newton_step_meets_the_constraints(n):
    rng = np.random.default_rng(n)
    rate, load = rng.exponential(size=(2, n, 7))
    weight, aim, step, reached = (newton.zero_parts(n, 7) for _ in range(4))
    weight.flat[:], aim.flat[:] = rng.exponential(size=(2, len(aim.flat)))
    newton.dual_step(rate, load, 0.3, newton.factorise(rate, load, weight, np.empty((n, 14))), aim, step)
    reached.flat[:] = aim.flat - weight.flat * step.flat
    _, share, unused, (bought, above_minimum) = reached
    np.testing.assert_allclose(unused + np.array([share, share * load]).sum(axis=1), 1)
    np.testing.assert_allclose((share * rate).sum(axis=1) + bought - above_minimum, 0.3)
