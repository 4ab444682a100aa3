"""The system rate and the pairs' SINR targets, for pairs that take turns, against enumeration and closed forms."""

import itertools
from dataclasses import replace
from math import inf

import numpy as np
import pytest
import truth

from d2dlib import Network, Proposal, Scenario, allocate
from d2dlib.schemes import CATALOGUE

SOLVE_IT = [name for name in truth.TURNS if "system-rate" in CATALOGUE[name].objectives]


def cell(drop, objective="system-rate", n_pairs=3, n_cellular=3, **changes):
    """Loud pairs with small and large weights, so that some links are worth less than the harm that they do."""
    rng = np.random.default_rng(drop)
    parameters = {
        "weights": rng.choice([0.05, 0.3, 2], n_pairs),
        "min_d2d_sinr_db": rng.uniform(0, 40, n_pairs) if drop % 2 else None,
        "min_cellular_sinr_db": 5,
        "channel_widths": "equal",
        "d2d_radius_m": 60,
        "d2d_power_dbm": 15,
    }
    size = {"n_pairs": n_pairs, "n_cellular": n_cellular, "bandwidth_hz": 3e5 * n_cellular}
    return Scenario(objective=objective, **size, **parameters | changes).draw(1, drop)


def sinr_of(net, power=None):
    power = net.d2d_mw_per_hz[:, None] if power is None else power
    return power * net.gain_d2d[:, None] / (net.cellular_mw_per_hz * net.gain_cellular_to_d2d + net.noise_mw_per_hz)


def on_target(net, power=None):
    least_db = -inf if net.min_d2d_sinr_db is None else net.min_d2d_sinr_db[:, None]
    return sinr_of(net, power) >= 10 ** (least_db / 10) * (1 - 1e-8)


def system_rate(net, share, power=None):
    pairs_mbps = truth.d2d_rates(net, share * on_target(net, power), power)
    return pairs_mbps @ net.weights + truth.cellular_rates(net, share, power).sum(axis=-1)


def best_of(net, shares):
    fits = truth.protected(net, shares, inf).all(axis=-1)
    return system_rate(net, shares)[fits].max()


@pytest.mark.parametrize("drop", range(12))
def test_whole_channels_and_matchings_are_optimal(drop):
    net, holders = cell(drop), truth.owners(3, 3)
    matchings = holders[holders.sum(axis=2).max(axis=1) <= 1] * net.largest_share(inf)
    for scheme, shares in (("binary", holders), ("matching", matchings)):
        result = allocate(net, scheme, inf)
        assert (result.score, result.upper_bound) == pytest.approx((best_of(net, shares),) * 2)


@pytest.mark.parametrize("solver", ["native", "cvxpy"])
@pytest.mark.parametrize("drop", range(8))
def test_no_shares_on_a_fine_grid_beat_centralized(drop, solver):
    net = cell(drop, n_cellular=1)
    steps = np.linspace(0, 1, 31)[:, None] * net.largest_share(inf)[:, 0]
    shares = np.array(list(itertools.product(*steps.T)))[..., None]
    known = best_of(net, shares[shares.sum(axis=(1, 2)) <= 1])

    result = allocate(net, "centralized", inf, solver=solver)
    assert result.score == pytest.approx(system_rate(net, result.share))
    assert known - 1e-5 <= result.score <= result.upper_bound + 1e-9 <= result.score + 1e-4


def test_centralized_mixes_two_pairs_where_that_is_best():
    """The budget is 1. Pair 0 has 1 Mbit/s and no load. Pair 1 has 8 Mbit/s, and fills the budget with half a share."""
    net = Network(
        gain_cellular=[1],
        gain_d2d=[1 / 255, 1],
        gain_d2d_to_bs=[0, 2 / 255],
        gain_cellular_to_d2d=[[0], [0]],
        bandwidth_hz=1e6,
        cellular_mw_per_hz=2,
        d2d_mw_per_hz=255,
        noise_mw_per_hz=1,
        objective="system-rate",
        min_cellular_sinr_db=0,
    )
    result = allocate(net, "centralized", inf)
    np.testing.assert_allclose(result.share, [[0.5], [0.5]])
    assert result.score == pytest.approx(0.5 * 1 + 0.5 * 8 + np.log2(1 + 1))


@pytest.mark.parametrize("scheme", SOLVE_IT)
def test_the_score_counts_both_sides(scheme):
    for drop in range(6):
        net = cell(drop)
        result = allocate(net, scheme, inf)
        assert result.score == pytest.approx(system_rate(net, result.share, result.d2d_mw_per_hz))
        if scheme != "random":  # which is blind
            assert result.score >= net.cellular_alone_mbps.sum() - 1e-9


@pytest.mark.parametrize("scheme", ["centralized", "binary", "matching", "greedy"])
def test_a_link_that_costs_more_than_it_gains_stays_unused(scheme):
    net = cell(0, weights=1e-9)
    assert allocate(replace(net, objective="sum-rate"), scheme, inf).share.any()
    assert not allocate(net, scheme, inf).share.any()


VARIANTS = [(scheme, {}) for scheme in truth.TURNS]
VARIANTS += [("distributed", {"recovery": recovery}) for recovery in ("last", "average")]


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize(("scheme", "options"), VARIANTS)
def test_no_scheme_sends_under_a_target(scheme, options, objective):
    for drop, n_cellular in zip((1, 3, 5, 7), (2, 3, 6, 9), strict=True):
        net = cell(drop, objective, n_cellular=n_cellular)
        result = allocate(net, scheme, inf, **options)
        assert on_target(net, result.d2d_mw_per_hz)[result.share > 0].all()
        assert result.score == pytest.approx(truth.score(truth.d2d_rates(net, result.share, result.d2d_mw_per_hz), net))


def test_joint_power_narrows_a_share_at_the_same_energy():
    net = Network.from_matrix([[3.0]], noise_mw=1, power_mw=1)  # an SINR of 3 on the whole channel
    result = allocate(replace(net, min_d2d_sinr_db=10 * np.log10(15)), "joint-power")
    assert (result.share.item(), result.sinr.item()) == pytest.approx((3 / 15, 15), rel=1e-4)
    assert result.score == pytest.approx(3 / 15 * np.log2(16), rel=1e-4)


def test_a_users_share_under_its_target_carries_nothing_and_still_interferes():
    net = cell(0, min_d2d_sinr_db=[300, 0, 0])
    share = net.largest_share(inf) * np.eye(3)
    result = allocate(net, lambda network: Proposal(share=share), inf)
    assert result.d2d_rate_mbps[0] == 0 < result.interference_mw_per_hz[0]
    assert result.score == pytest.approx(system_rate(net, share))
    assert "misses its target of 300 dB" in result.pairs["why_unserved"][0]


@pytest.mark.parametrize("scheme", ["distributed", "admm", "joint-power"])
def test_methods_that_need_convexity_refuse_and_point_to_others(scheme):
    with pytest.raises(ValueError, match=f"{scheme} cannot maximise .*convexity: use one of centralized"):
        allocate(cell(0), scheme, inf)


def test_with_no_pairs_the_score_and_the_bound_are_the_cellular_rates():
    net = Scenario(n_pairs=0, objective="system-rate").draw(1)
    result = allocate(net)
    assert (result.score, result.upper_bound) == pytest.approx((truth.cellular_rates(net, result.share).sum(),) * 2)


def test_with_no_cellular_users_it_is_the_sum_rate():
    net = Network.from_matrix([[3, 0.1], [0.2, 7]], noise_mw=1, objective="system-rate")
    assert allocate(net).score == pytest.approx(3)


def test_a_fixed_distance_keeps_each_receivers_direction():
    usual, fixed = (Scenario(cluster=cluster).draw(1) for cluster in ("around-transmitter", "fixed-distance"))
    offset_m = usual.rx_xy_m - usual.tx_xy_m
    np.testing.assert_array_equal(fixed.tx_xy_m, usual.tx_xy_m)
    np.testing.assert_allclose(fixed.rx_xy_m - fixed.tx_xy_m, 20 * offset_m / np.hypot(*offset_m.T)[:, None])


@pytest.mark.parametrize(
    ("value", "message"),
    [(True, "must be a number"), ([1, 2], "one for each pair"), (np.nan, "finite"), (1e3, "give a value in dB")],
)
def test_a_wrong_target_is_named(value, message):
    with pytest.raises(ValueError, match=f"min_d2d_sinr_db.*{message}"):
        Scenario(min_d2d_sinr_db=value).draw()
