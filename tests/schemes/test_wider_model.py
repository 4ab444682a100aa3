"""Sum rate, weights, targets and gains by channel, for the nine schemes that take turns."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import truth
from scipy import optimize, stats

from d2dlib import ConstraintError, InfeasibleDropError, Network, Scenario, Utility, allocate, sweep

TURNS = truth.TURNS
CASES = json.loads(Path(__file__).with_name("wide_cases.json").read_text())  # solved by a separate implementation
SHORTFALL = {"centralized": 1e-4, "joint-power": 1e-4, "matching": 1e-6, "matching-power": 1e-6}
SHORTFALL |= {"admm": 5e-3, "distributed": 0.015}
BOTH = pytest.mark.parametrize("objective", ["utility", "sum-rate"])


def tiny(small, objective, drop, n=3, m=4):
    """A network and a beta, with another mix of the wider model in each drop."""
    rng = np.random.default_rng(drop)
    protection = [{}, {"min_cellular_sinr_db": 15}, {"min_cellular_rate_mbps": 0.9}][drop % 3]
    changes = {"objective": objective, "weights": rng.uniform(0.2, 5, n), "rayleigh_by_channel": drop % 2 == 0}
    net = small(n, m, d2d_radius_m=rng.choice([20, 100]), d2d_power_dbm=rng.uniform(-15, 5), **changes, **protection)
    return net.draw(11, drop), math.inf if protection and drop < 3 else 0.5


@pytest.mark.parametrize("scheme", SHORTFALL)
def test_reference_cases(scheme):
    for case in CASES:
        net, beta = Network(**case["network"]), case["beta"] or math.inf
        result, reachable = allocate(net, scheme, beta), case["reachable"][scheme]
        truth.assert_sound(result, beta)
        size = reachable if net.objective == "sum-rate" else net.n_pairs
        assert result.score >= reachable - SHORTFALL[scheme] * size, case["name"]
        assert result.upper_bound >= reachable - 1e-6 * max(1, abs(reachable))


@BOTH
@pytest.mark.parametrize("drop", range(6))
def test_binary_and_every_bound_against_brute_force(small, objective, drop):
    net, beta = tiny(small, objective, drop)
    results = {scheme: allocate(net, scheme, beta) for scheme in TURNS}
    for result in results.values():
        truth.assert_sound(result, beta)

    def best(shares, power=None):
        allowed = truth.protected(net, shares, beta, power).all(axis=1)
        return truth.score(truth.d2d_rates(net, shares[allowed], power), net).max()

    whole = truth.owners(3, 4)
    exact = allocate(net, "binary", beta, gap_per_pair=1e-5)
    assert exact.score - 1e-9 <= best(whole) <= exact.upper_bound + 1e-9 <= exact.score + 1e-4

    one_each = whole[whole.sum(axis=2).max(axis=1) <= 1]
    density = net.largest_mw_per_hz(beta, 23)
    assert results["matching"].score == pytest.approx(best(one_each * net.largest_share(beta)), abs=1e-9)
    assert results["matching-power"].score == pytest.approx(best(one_each, density), abs=1e-9)

    rng = np.random.default_rng(drop)
    mixes = rng.dirichlet([0.3] * 3, (4000, 4)).transpose(0, 2, 1)
    single = mixes * np.eye(4)[rng.integers(4, size=(4000, 3))]
    for shares, schemes in ((mixes, ["centralized", "admm"]), (single, ["distributed"])):
        shares /= np.maximum(
            np.maximum(shares.sum(axis=1), (shares * np.minimum(net.link_load(beta), 1e99)).sum(axis=1)), 1e-9
        )[:, None]
        for scheme in schemes:
            assert results[scheme].upper_bound >= max(best(shares), results["matching"].score) - 1e-7
    assert results["joint-power"].upper_bound >= max(result.score for result in results.values()) - 1e-7


@pytest.mark.parametrize("drop", range(6))
def test_the_sum_rate_in_closed_form_is_the_linear_program(small, drop):
    net, beta = tiny(small, "sum-rate", drop, 12, 5)
    value, load = net.weights[:, None] * net.link_rate_mbps, net.link_load(beta)
    best = sum(
        -optimize.linprog(
            -value[:, j] / np.maximum(load[:, j], 1),
            np.array([np.ones(12), load[:, j]]) / np.maximum(load[:, j], 1),
            [1, 1],
        ).fun
        for j in np.flatnonzero(~net.missed_target)
    )
    result = allocate(net, "centralized", beta)
    assert (result.score, result.upper_bound) == pytest.approx((best, best), rel=1e-7)
    assert np.count_nonzero(result.share, axis=0).max() <= 2


@BOTH
@pytest.mark.parametrize("scheme", ["centralized", "joint-power"])
@pytest.mark.parametrize("drop", range(3))
def test_native_agrees_with_cvxpy(small, objective, scheme, drop):
    net, beta = tiny(small, objective, drop, 6, 8)
    ours, twin = allocate(net, scheme, beta), allocate(net, scheme, beta, solver="cvxpy")
    assert ours.fallbacks == 0
    assert (ours.score, ours.upper_bound) == pytest.approx((twin.score, twin.upper_bound), rel=1e-5, abs=1e-3)


@BOTH
@pytest.mark.parametrize("beta", [1e-9, 0.5])
def test_joint_power_certifies_faint_links_beside_strong_ones(small, objective, beta):
    net = replace(small(4, 5, objective=objective).draw(2), gain_d2d_to_bs=[0, 1e-20, 1e-12, 1e-10])
    assert allocate(net, "joint-power", beta).fallbacks == 0


def test_joint_power_needs_no_fallback_at_a_margin_of_1e_9():
    for drop in range(30):
        scenario = Scenario(n_pairs=1 + drop % 3, n_cellular=20, bandwidth_hz=2e8, d2d_radius_m=5, objective="sum-rate")
        assert allocate(scenario.draw(3, drop), "joint-power", 1e-9, max_power_dbm=0).fallbacks == 0


@BOTH
@pytest.mark.parametrize("scheme", TURNS)
def test_the_size_of_the_weights_does_not_matter(small, objective, scheme):
    net, beta = tiny(small, objective, 0)
    options = {"gap_per_pair": 0} if scheme in ("distributed", "admm") else {}
    plain = allocate(net, scheme, beta, **options).score
    for factor in (1e-6, 1e6):
        scaled = allocate(replace(net, weights=factor * net.weights), scheme, beta, **options)
        assert scaled.score / factor == pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize("scheme", ["centralized", "distributed", "admm", "joint-power", "reuse"])
def test_nor_does_the_size_of_the_band(scheme):
    gain = np.random.default_rng(0).exponential(size=(6, 6, 3))
    usual, one_hertz = (allocate(Network.from_matrix(gain, noise_mw=1, bandwidth_hz=hz), scheme) for hz in (1e6, 1))
    assert 1e6 * one_hertz.score == pytest.approx(usual.score, rel=1e-3)
    assert f"{one_hertz.score:.3g}" in repr(one_hertz)


def test_targets_broken_by_gain_errors_are_counted():
    scenario, errors = Scenario(min_cellular_sinr_db=10), {"beta": math.inf, "gain_error_db": 6}
    row = sweep(scenario, schemes="matching-power", drops=1, workers=1, per_user=True, progress=False, **errors).iloc[0]
    under_target = np.mean(row["cellular_sinr_db"] < 10 - 1e-6)
    assert row["over_budget_fraction"] == pytest.approx(under_target - row["missed_target_fraction"])
    assert row["over_budget_fraction"] > 0


def test_weights_split_a_free_channel_in_proportion(small):
    net = replace(small(3, 1, weights=[1, 2, 5]).draw(1), bandwidth_hz=1e6, gain_d2d=[1e-4] * 3, gain_d2d_to_bs=[0] * 3)
    least = 0.3 / net.link_rate_mbps[:, 0]
    for scheme in ("centralized", "distributed", "admm"):
        share = allocate(net, scheme, **{} if scheme == "centralized" else {"gap_per_pair": 0}).share[:, 0]
        np.testing.assert_allclose(share, least + (1 - least.sum()) * net.weights / 8, atol=2e-3)


def test_the_smallest_budget_holds_and_a_missed_target_is_reported(network):
    net = replace(network, min_cellular_sinr_db=20, min_cellular_rate_mbps=0.7)
    budget = net.interference_budget_mw_per_hz(0.3)
    share = np.eye(25, 1) * budget / (net.d2d_mw_per_hz[0] * net.gain_d2d_to_bs[0])
    room = np.array(
        [
            10 * np.log10(truth.cellular_sinr(net, share)) - 20,
            truth.cellular_rates(net, share) - 0.7,
            0.3 - truth.cellular_loss(net, share),
        ]
    )
    missed = (truth.cellular_sinr(net, 0 * share) < 100) | (truth.cellular_rates(net, 0 * share) < 0.7)
    np.testing.assert_allclose(room.min(axis=0)[~missed], 0, atol=1e-9)
    assert set(room.argmin(axis=0)[~missed]) == {0, 1, 2}
    result = allocate(net, beta=0.3)
    assert missed.any()
    assert result.channels["missed_target"].tolist() == missed.tolist()
    assert not result.share[:, missed].any()
    np.testing.assert_allclose(result.channels["sinr_db"], 10 * np.log10(truth.cellular_sinr(net, result.share)))
    shares = result.shares
    np.testing.assert_allclose(
        shares["bandwidth_hz"] * np.log2(1 + 10 ** (shares["sinr_db"] / 10)), 1e6 * shares["rate_mbps"]
    )
    with pytest.raises(ConstraintError, match="falls under its target"):
        allocate(net, lambda _: np.full((25, 50), 0.04), math.inf)


def test_a_user_with_no_utility_needs_a_target_and_no_margin():
    scenario = Scenario(bandwidth_hz=5e5, objective="sum-rate")
    with pytest.raises(InfeasibleDropError):
        scenario.draw()
    net = scenario.replace(min_cellular_sinr_db=5).draw()
    assert (net.bandwidth_hz == 1e4).all()
    result = allocate(net, beta=math.inf)
    truth.assert_sound(result, math.inf)
    assert "sum rate (Mbit/s)" in repr(result)
    assert not np.isnan(result.cellular_loss).any()
    with pytest.raises(InfeasibleDropError, match=r"beta=math\.inf"):
        allocate(net, beta=0.5)


def test_fading_by_channel_is_rayleigh_on_the_same_drop():
    plain, flat, selective = (
        Scenario(channel_widths="equal", min_cellular_sinr_db=0, **changes).draw(1)
        for changes in ({}, {"rayleigh": True}, {"rayleigh_by_channel": True})
    )
    assert np.array_equal(selective.gain_cellular_to_d2d, flat.gain_cellular_to_d2d)
    fades = [getattr(selective, name) / getattr(plain, name)[:, None] for name in ("gain_d2d", "gain_d2d_to_bs")]
    assert all(stats.kstest(fade.ravel(), "expon").pvalue > 0.001 for fade in fades)
    assert abs(np.corrcoef(fades[0].ravel(), fades[1].ravel())[0, 1]) < 0.1
    assert selective.gain_d2d_to_d2d.shape == (25, 25, 50)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective": "sumrate"}, "unknown objective 'sumrate'. Did you mean 'sum-rate'"),
        ({"weights": np.arange(25)}, r"weights\[0\] is 0: it must be positive"),
        ({"weights": -np.ones(25)}, r"weights\[0\] is -1"),
        ({"weights": [1, 2]}, r"weights has shape \(2,\)"),
        ({"min_cellular_sinr_db": "high"}, "min_cellular_sinr_db must be real"),
        ({"min_cellular_sinr_db": math.nan}, "min_cellular_sinr_db is nan"),
        ({"min_cellular_sinr_db": True}, "min_cellular_sinr_db must be a number"),
        ({"min_cellular_rate_mbps": -1}, "min_cellular_rate_mbps is -1"),
    ],
)
def test_bad_choices_are_named(network, changes, message):
    for build in (lambda: replace(network, **changes), lambda: Scenario(**changes).draw()):
        with pytest.raises(ValueError, match=message):
            build()


def test_a_subclass_may_change_the_constants_but_not_the_formula(network):
    class Root(Utility):
        def __call__(self, rate_mbps):
            return np.sqrt(rate_mbps)

    class Named(Utility):
        name = "video"

    with pytest.raises(TypeError, match=r'overrides __call__.*objective="sum-rate"'):
        replace(network, utility=Root())
    assert allocate(replace(network, utility=Named())).score == allocate(network).score
