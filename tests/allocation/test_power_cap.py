"""A power that the user gave caps every scheme, and an answer that breaks a limit can be scaled down."""

import math
from dataclasses import replace

import numpy as np
import pytest
import truth

from d2dlib import SCHEMES, ConstraintError, Network, Proposal, Scenario, allocate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def sending(power_mw, **more):
    def own(network):
        share = np.ones((network.n_pairs, network.n_cellular))
        return Proposal(share=share, d2d_mw_per_hz=power_mw / 1e6, simultaneous=True, **more)

    return own


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("power_mw", [0.5, 1e4])
def test_one_link_sends_the_given_power_under_every_scheme(scheme, power_mw):
    net = Network.from_matrix([[1.0]], noise_mw=1, power_mw=power_mw)
    assert allocate(net, scheme).score == pytest.approx(math.log2(1 + power_mw), rel=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_power_counts_on_each_channel_and_may_be_zero(scheme):
    net = Network.from_matrix(np.eye(3)[..., None] * np.ones(2), noise_mw=1, power_mw=[0, 1, 5])
    assert (allocate(net, scheme).d2d_power_mw <= np.array([1e-20, 2, 10]) * (1 + 1e-8)).all()


def test_which_cap_holds(network):
    plain, typed = (Network.from_matrix([[1.0]], noise_mw=1, power_mw=power) for power in (None, 1))
    assert allocate(plain, "reuse").max_power_dbm == 23
    assert allocate(typed, "reuse", max_power_dbm=-10).d2d_power_mw == pytest.approx(0.1)
    with pytest.warns(UserWarning, match=r"tx0 \(10 mW instead of 1 mW\)"):
        assert allocate(typed, "reuse", max_power_dbm=10).d2d_power_mw == pytest.approx(10)
    totals = replace(network, max_d2d_power_mw=np.r_[1e3, 1, np.full(23, np.inf)])
    assert totals.power_cap_mw()[:3] == pytest.approx([1e3, 1, 10**2.3])
    assert totals.power_cap_mw(20)[:3] == pytest.approx([100, 1, 100])
    with pytest.warns(UserWarning, match="their fixed power is over it"):
        allocate(replace(network, max_d2d_power_mw=0.01), "greedy")


def test_it_holds_for_ones_own_scheme():
    plain, typed = (Network.from_matrix([[1.0]], noise_mw=1, power_mw=power) for power in (None, 1e4))
    assert allocate(typed, sending(1e4)).score == pytest.approx(math.log2(10001))
    for net, scheme, options in (
        (typed, sending(2e4), {}),
        (plain, sending(2), {"max_power_dbm": 0}),
        (plain, sending(2, max_power_dbm=23), {"max_power_dbm": 0}),
        (plain, lambda net: np.ones((1, 1)), {"max_power_dbm": -3}),
    ):
        with pytest.raises(ConstraintError, match="device power cap"):
            allocate(net, scheme, **options)
    repaired = allocate(plain, sending(2), max_power_dbm=0, repair=True)
    assert (repaired.repaired, repaired.score) == (True, pytest.approx(1))
    assert not allocate(plain, sending(1), max_power_dbm=0, repair=True).repaired


@pytest.mark.parametrize("beta", [0.5, np.arange(50) % 2 * 0.1])
def test_repair_meets_every_limit_and_leaves_the_rest_alone(network, beta):
    asked = np.random.default_rng(0).random((25, 50)) * np.where(np.arange(50) < 25, 1, 1e-7)
    net = replace(network, objective="sum-rate")
    result = allocate(net, lambda _: asked, beta, repair=True)
    truth.assert_sound(result, beta)
    demand = np.maximum(asked.sum(axis=0), (asked * net.link_load(beta)).sum(axis=0))
    np.testing.assert_allclose(result.share, asked / np.maximum(demand, 1))
    at_once = allocate(network, sending(1e3), beta, repair=True)
    assert truth.protected(network, at_once.share, beta, at_once.d2d_mw_per_hz).all()
    assert at_once.d2d_power_mw.max() <= 10**2.3 * (1 + 1e-9)


def test_repair_is_for_own_schemes_that_do_not_name_it(network):
    def own(net, repair):
        return np.full((25, 50), 1.0 if repair == "too much" else 0.0)

    with pytest.raises(ConstraintError):
        allocate(network, own, repair="too much")
    with pytest.raises(TypeError, match="unknown option of greedy"):
        allocate(network, "greedy", repair=True)
    with pytest.raises(ConstraintError, match="negative"):
        allocate(network, lambda _: -np.ones((25, 50)), repair=True)


def test_a_result_says_what_its_bound_covers():
    net = Network.from_matrix(np.eye(2), noise_mw=1, power_mw=1)
    assert "(bound 1.000 for pairs that take turns, at fixed power)" in repr(allocate(net))
    assert allocate(net, "greedy").bound_covers is None


def test_refusals_offer_a_way_forward():
    with pytest.warns(UserWarning, match="read as amplitudes"):
        assert Network.from_matrix([[3 + 4j]], noise_mw=1).gain_d2d == pytest.approx(25)
    with pytest.warns(UserWarning, match="no phase"):
        assert Network.from_matrix([[3 + 0j]], noise_mw=1).gain_d2d == pytest.approx(3)
    with pytest.raises(ValueError, match="leave it out or give it a tiny weight"):
        Network.from_matrix(np.eye(2), noise_mw=1, weights=[1, 0])
    with pytest.raises(ValueError, match="give a function from metres to dB"):
        Scenario(d2d_channel="sidelink", carrier_ghz=5.9)
    with pytest.raises(ValueError, match=r"at most 1, got 1\.0000001"):
        allocate(Scenario().draw(), "distributed", loss_probability=1.0000001)
    with pytest.warns(UserWarning, match="carrier_ghz is ignored on the links of d2d_channel 'paper'"):
        Scenario(bs_channel="uma", carrier_ghz=28)
