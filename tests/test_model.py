from dataclasses import replace

import numpy as np
import pytest
import truth
from scipy import optimize, stats

from d2dlib import InfeasibleDropError, Network, Scenario, Utility, allocate, budget, dual

GAINS = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d")


@pytest.mark.parametrize("u", [Utility(), Utility(1, 2, 0, 0.05), Utility(0, 0.3, 0.3, 0.9)])
def test_envelope_is_the_least_concave_majorant(u):
    rate = np.linspace(0, 10, 200_001)
    steepest = ((u.score(rate[1:]) - u.outage_score) / rate[1:]).argmax() + 1
    assert u.tangent_rate_mbps == pytest.approx(rate[steepest], abs=1e-4)
    assert (u.envelope(rate) >= u.score(rate) - 1e-12).all()
    assert np.diff(u.envelope(rate), 2).max() < 1e-12
    assert u.envelope(0.0) == pytest.approx(u.outage_score)


def test_compiled_utility_agrees_with_the_class():
    u = Utility(0.5, 1.3, 0.2, 0.25)
    curve = dual.open_market(np.ones((1, 1)), np.ones((1, 1)), u).curve
    assert u.inverse(u(4.0)) == pytest.approx(4.0)
    assert dual.demand_mbps(curve, u.slope(4.0)) == pytest.approx(4.0)
    for rate in (0.0, 0.22, 0.3, 4.0):
        assert dual.worth(curve, rate) == pytest.approx(u.score(rate))


def test_a_least_rate_that_is_missed_alone_leaves_no_budget():
    """255 over a noise of 1 gives 0.8 Mbit/s on 100 kHz, and 0.4 Mbit/s needs an SINR of 15."""
    np.testing.assert_allclose(budget.for_least_rate(255, 1, 1e5, np.array([0.4, 0.9])), [16, 0])


def test_water_filling_maximises_the_cellular_utilities(small):
    net = small().draw(2)
    per_mhz = net.cellular_alone_mbps / net.bandwidth_hz * 1e6
    best = optimize.minimize(
        lambda mhz: -truth.utility(mhz * per_mhz).sum(),
        0.31 / per_mhz,
        bounds=[(0.301 / e, 1.2) for e in per_mhz],
        constraints={"type": "eq", "fun": lambda mhz: mhz.sum() - 1.2},
        tol=1e-12,
    )
    np.testing.assert_allclose(net.bandwidth_hz / 1e6, best.x, rtol=1e-4)


@pytest.mark.parametrize("cap_dbm", [24, 27, 40])
def test_capped_water_filling_maximises_them_too(small, cap_dbm):
    free, net = small().draw(2), small(max_cellular_power_dbm=cap_dbm).draw(2)

    def rates(mhz):
        density = np.minimum(free.cellular_mw_per_hz, 10 ** (cap_dbm / 10) / (1e6 * mhz))
        return mhz * np.log2(1 + density * net.gain_cellular / net.noise_mw_per_hz)

    mhz = net.bandwidth_hz / 1e6
    np.testing.assert_allclose(net.cellular_alone_mbps, rates(mhz))
    assert mhz.sum() == pytest.approx(1.2)
    assert net.channels["total_power_dbm"].max() == pytest.approx(min(cap_dbm, 24 + 10 * np.log10(10 * mhz.max())))
    moves = 1e-5 * (np.eye(6)[:, None] - np.eye(6))  # concave and separable: optimal if no transfer pays
    assert truth.utility(rates(mhz + moves)).sum(axis=-1).max() <= truth.utility(rates(mhz)).sum() + 1e-13
    with pytest.raises(InfeasibleDropError, match="at their total power"):
        small(max_cellular_power_dbm=-10).draw(2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"carrier_ghz": 28}, "carrier_ghz is ignored: the channel model 'paper'"),
        ({"bs_channel": "uma", "d2d_channel": "sidelink", "pathloss_exponent": 3}, "pathloss_exponent is ignored"),
        ({"objective": "sum-rate", "outage_rate_mbps": 1}, "the sum rate has no outage"),
        ({"pathloss_constant": 24}, "pathloss_constant is 24, which is implausible"),
        ({"cellular_power_dbm": 200}, "not mW"),
        ({"noise_dbm_per_hz": -114}, "per hertz"),
        ({"bandwidth_hz": 5}, "in Hz"),
    ],
)
def test_ignored_or_implausible_parameters_are_named(changes, message):
    with pytest.warns(UserWarning, match=message):
        Scenario(**changes)


def test_a_total_power_given_as_a_density_is_named(network):
    with pytest.warns(UserWarning, match="cellular_mw_per_hz is up to 200 mW in each hertz"):
        replace(network, cellular_mw_per_hz=200)


@pytest.mark.parametrize("beta", [0, 1e-9, 0.5, 3, np.linspace(0, 1, 50)])
def test_a_full_budget_costs_exactly_beta(network, beta):
    share = np.zeros((25, 50))
    share[0] = network.interference_budget_mw_per_hz(beta) / (network.d2d_mw_per_hz[0] * network.gain_d2d_to_bs[0])
    np.testing.assert_allclose(truth.cellular_loss(network, share), beta, atol=1e-12)


def test_drops_depend_on_seed_and_number_alone():
    first = Scenario().draw(7, 1)
    Scenario().draw(7, 0)
    assert np.array_equal(first.gain_cellular_to_d2d, Scenario().draw(7, 1).gain_cellular_to_d2d)
    assert len({Scenario().draw(*key).gain_d2d[0] for key in ((7, 1), (7, 0), (1, 7), (8, 0))}) == 4


@pytest.mark.parametrize("extra", [{}, {"rayleigh": True, "bs_channel": "umi", "d2d_channel": "sidelink"}])
def test_comparisons_are_paired(extra):
    base = Scenario(**extra).draw(3)
    more, wider = Scenario(n_pairs=50, **extra).draw(3), Scenario(d2d_radius_m=80, **extra).draw(3)
    for name in GAINS:
        assert np.array_equal(getattr(more, name)[: len(getattr(base, name))], getattr(base, name))
    for name in ("gain_cellular", "gain_d2d_to_bs", "bandwidth_hz", "tx_xy_m"):
        assert np.array_equal(getattr(wider, name), getattr(base, name))
    np.testing.assert_allclose(wider.rx_xy_m - wider.tx_xy_m, 4 * (base.rx_xy_m - base.tx_xy_m))


def test_positions_and_shadowing_have_their_distributions():
    net = Scenario(n_pairs=4000, n_cellular=1, d2d_radius_m=100).draw(0)
    to_bs, within = np.linalg.norm(net.tx_xy_m, axis=1), np.linalg.norm(net.tx_xy_m - net.rx_xy_m, axis=1)
    assert stats.kstest((to_bs**2 - 100) / (500**2 - 100), "uniform").pvalue > 0.001
    assert stats.kstest((within / 100) ** 2, "uniform").pvalue > 0.001
    for gain, distance, spread_db in ((net.gain_d2d_to_bs, to_bs, 8), (net.gain_d2d, np.maximum(within, 1), 6)):
        assert stats.kstest(10 * np.log10(gain / (0.01 * distance**-4.0)) / spread_db, "norm").pvalue > 0.001


def test_common_disc_has_the_mean_distance_of_two_points_in_a_disc():
    net = Scenario(n_pairs=4000, n_cellular=1, cluster="common-disc").draw(0)
    assert np.linalg.norm(net.tx_xy_m - net.rx_xy_m, axis=1).mean() == pytest.approx(20 * 128 / (45 * np.pi), rel=0.03)


def test_moving_keeps_pairs_together_and_users_in_the_cell(network):
    moved = Scenario().draw(1, moved_m=30)
    steps = np.linalg.norm(moved.cellular_xy_m - network.cellular_xy_m, axis=1)
    assert np.median(steps) == pytest.approx(30)
    assert np.linalg.norm(moved.cellular_xy_m, axis=1).max() <= 500 + 1e-9
    np.testing.assert_allclose(moved.gain_d2d, network.gain_d2d)


def test_a_band_too_narrow_is_named():
    with pytest.raises(InfeasibleDropError, match=r"bandwidth_hz gives 0\.5 MHz"):
        Scenario(bandwidth_hz=5e5).draw()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"d2d_radius_m": -5}, "d2d_radius_m must be at least 0, got -5"),
        ({"d2d_radius": 5}, "Did you mean 'd2d_radius_m'"),
        ({"n_pairs": 2.5}, "whole number"),
        ({"n_cellular": 0}, "n_cellular must be at least 1"),
        ({"d2d_power_dbm": float("nan")}, "finite"),
        ({"rayleigh": "false"}, "true or false"),
        ({"bs_channel": "sidelink"}, "unknown bs_channel"),
        ({"d2d_channel": "sidelink", "carrier_ghz": 5}, "covers 1.5 to 2.17"),
        ({"outage_rate_mbps": 0.3}, "above min_rate_mbps"),
        ({"n_pairs": 3000, "n_cellular": 3000}, "size limit"),
    ],
)
def test_impossible_scenarios(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Scenario(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain_d2d": np.full(25, -80.0)}, r"gain_d2d\[0\] is -80.*10 \*\* \(gain_db / 10\)"),
        ({"gain_d2d": np.full(25, 80.0)}, "divide all gains and the noise by one factor.*loss in dB"),
        ({"gain_cellular": np.r_[1e-9, 0, np.full(48, 1e-9)]}, r"cell1 \(its gain is 0\)"),
        ({"gain_cellular": np.r_[np.full(49, 1e-9), np.nan]}, r"gain_cellular\[49\] is nan"),
        ({"gain_cellular_to_d2d": np.zeros((50, 25))}, "transpose"),
        ({"gain_d2d_to_bs": np.zeros(24)}, r"shape \(24,\)"),
        ({"gain_d2d": np.full(25, 1e-9j)}, "real numbers"),
        ({"noise_mw_per_hz": -174}, "dBm/Hz"),
        ({"bandwidth_hz": 0.1}, "do not exceed 0.3 Mbit/s"),
        ({"pair_ids": ["a"] * 25}, "repeats 'a'"),
        ({"tx_xy_m": None}, "tx_xy_m missing"),
    ],
)
def test_impossible_networks(network, changes, message):
    with pytest.raises(ValueError, match=message):
        replace(network, **changes)


def test_a_network_owns_its_arrays():
    gain = np.array([1e-7])
    rest = {"bandwidth_hz": 1e5, "cellular_mw_per_hz": 1e-3, "d2d_mw_per_hz": 1e-6, "noise_mw_per_hz": 4e-18}
    net = Network(gain_cellular=[1e-10], gain_d2d=gain, gain_d2d_to_bs=[1e-13], gain_cellular_to_d2d=[[0]], **rest)
    gain[0] = 0
    assert allocate(net).d2d_rate_mbps == pytest.approx(0.1 * np.log2(1 + 1e-13 / 4e-18))
    with pytest.raises(ValueError, match="read-only"):
        net.gain_d2d[0] = 1
