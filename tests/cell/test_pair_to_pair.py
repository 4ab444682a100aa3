"""The gains between pairs, and the checker's rules for pairs that send at once."""

import pickle
import tracemalloc
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from d2dlib import ConstraintError, Network, Proposal, Scenario, allocate, read_network

MATRIX = [[3.0, 1.0], [0.5, 7.0]]
NOISE = np.random.default_rng(0)


def noisy_db(distance_m):
    return 30 + 30 * np.log10(distance_m) + NOISE.normal(size=distance_m.shape)


def everybody(network, d2d_mw_per_hz=None, max_power_dbm=23):
    share = np.ones((network.n_pairs, network.n_cellular))
    return Proposal(share=share, d2d_mw_per_hz=d2d_mw_per_hz, max_power_dbm=max_power_dbm, simultaneous=True)


def test_rates_are_those_under_mutual_interference():
    net = Network.from_matrix(MATRIX, noise_mw=1, bandwidth_hz=2e6, power_mw=[1, 2])
    np.testing.assert_allclose(allocate(net, everybody).d2d_rate_mbps, 2 * np.log2([1 + 3 / 3, 1 + 14 / 1.5]))
    assert allocate(net, "centralized").score == pytest.approx(2 * np.log2(15))
    by_channel = Network.from_matrix(np.stack([MATRIX, np.eye(2)], axis=-1), noise_mw=1)
    np.testing.assert_allclose(allocate(by_channel, everybody).d2d_rate_mbps, np.log2([2.5, 1 + 7 / 1.5]) + 1)
    any_diagonal = replace(net, gain_d2d_to_d2d=MATRIX)
    assert allocate(any_diagonal, everybody).score == allocate(net, everybody).score


def test_the_limits_hold_for_pairs_that_send_at_once(network):
    links = Network.from_matrix(MATRIX, noise_mw=1)
    for net, scheme, message in (
        (network, everybody, "times its budget"),
        (links, lambda net: everybody(net, max_power_dbm=-1), "device power cap"),
        (links, lambda net: everybody(net, d2d_mw_per_hz=1e-3), "device power cap"),
        (replace(links, max_d2d_power_mw=[np.inf, 0.5]), everybody, "tx1 sends 1 mW where the device power cap is 0.5"),
        (links, lambda net: Proposal(share=[[0.5], [1]], simultaneous=True), "hold whole channels"),
    ):
        with pytest.raises(ConstraintError, match=message):
            allocate(net, scheme)
    with pytest.raises(ValueError, match=r"no gains between pairs\. Give Network\(gain_d2d_to_d2d"):
        allocate(replace(links, gain_d2d_to_d2d=None), everybody)


def test_drawn_gains_follow_the_model_and_stay_as_pairs_join():
    net = Scenario(n_pairs=60).draw(4)
    distance_m = np.linalg.norm(net.rx_xy_m[:, None] - net.tx_xy_m, axis=2)
    others = ~np.eye(60, dtype=bool)
    assert stats.kstest(10 * np.log10((net.gain_d2d_to_d2d / 0.01 * distance_m**4)[others]) / 6, "norm").pvalue > 0.001
    assert not net.gain_d2d_to_d2d.diagonal().any()
    assert np.array_equal(Scenario(n_pairs=7).draw(4).gain_d2d_to_d2d, net.gain_d2d_to_d2d[:7, :7])


def test_they_are_computed_only_when_used():
    net = Scenario(n_pairs=7).draw()
    allocate(replace(net, weights=2), "greedy", gain_error_db=1)
    copied = pickle.loads(pickle.dumps(net))
    assert "values" not in vars(net.pair_to_pair)
    assert np.array_equal(copied.gain_d2d_to_d2d, net.gain_d2d_to_d2d)


def test_a_channel_function_counts_as_it_was_at_the_draw(root):
    def loss_db(distance_m):
        return 30 + 30 * np.log10(distance_m) + (distance_m > 50) * wall_db

    def made():
        scenario = Scenario(d2d_channel=loss_db)
        return scenario.draw(), read_network(root / "data" / "example" / "nodes.csv", scenario=scenario)

    wall_db = 0
    networks, right = made(), [net.gain_d2d_to_d2d for net in made()]
    wall_db = 32
    for net, gains in zip(networks, right, strict=True):
        assert np.array_equal(net.gain_d2d_to_d2d, gains)


def test_no_copy_draws_a_random_channel_function_again():
    net = Scenario(n_pairs=3, d2d_channel=noisy_db).draw()
    for copied in (pickle.loads(pickle.dumps(net)), deepcopy(net)):
        assert np.array_equal(copied.gain_d2d_to_d2d, net.gain_d2d_to_d2d)


def test_a_copy_with_fewer_pairs_drops_them(network):
    own = ("gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d", "d2d_mw_per_hz", "pair_ids", "receiver_ids")
    fewer = replace(network, **{name: getattr(network, name)[:3] for name in (*own, "tx_xy_m", "rx_xy_m")})
    assert (fewer.n_pairs, fewer.gain_d2d_to_d2d) == (3, None)


def test_gain_errors_cover_them(network):
    seen = []
    allocate(network, lambda net: seen.append(net.gain_d2d_to_d2d) or np.zeros((25, 50)), gain_error_db=3)
    others = ~np.eye(25, dtype=bool)
    assert stats.kstest(10 * np.log10(seen[0][others] / network.gain_d2d_to_d2d[others]) / 3, "norm").pvalue > 0.001


def test_too_many_are_refused_before_they_are_allocated():
    net = Scenario(n_pairs=1100, rayleigh_by_channel=True, min_cellular_sinr_db=0).draw()
    huge = np.broadcast_to(0.0, (1100, 1100, 50))
    for build in (
        lambda: net.gain_d2d_to_d2d,
        lambda: replace(net, gain_d2d_to_d2d=huge),
        lambda: Network.from_matrix(huge, noise_mw=1),
    ):
        tracemalloc.start()
        with pytest.raises(ValueError, match="size limit of 50,000,000"):
            build()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < huge.size * 8 / 4


def test_wrong_shapes_are_named(network):
    with pytest.raises(ValueError, match=r"gain_d2d_to_d2d has shape \(50, 25, 25\).*transpose"):
        replace(network, gain_d2d_to_d2d=np.zeros((50, 25, 25)))
    with pytest.raises(ValueError, match=r"gain_d2d has shape \(25, 49\), not \(N,\) = \(25,\) or \(N, M\)"):
        replace(network, gain_d2d=np.zeros((25, 49)))
    with pytest.raises(ValueError, match=r"gain has shape \(2, 3\)"):
        Network.from_matrix(np.ones((2, 3)), noise_mw=1)
