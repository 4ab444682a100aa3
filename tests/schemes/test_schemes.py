"""What holds for every scheme that takes turns, and for a user's own."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import truth

from d2dlib import ConstraintError, Network, Proposal, Scenario, allocate, backoff_for_db

TURNS = truth.TURNS
CASES = json.loads(Path(__file__).with_name("cases.json").read_text())  # solved by a separate implementation
SHORTFALL = {"centralized": 1e-4, "joint-power": 1e-4, "matching": 1e-6, "matching-power": 1e-6}
SHORTFALL |= {"binary": 1e-3, "admm": 5e-3, "distributed": 0.015}
ONE_CHANNEL = ("distributed", "matching", "matching-power", "greedy", "random")


@pytest.mark.parametrize("scheme", TURNS)
def test_reference_cases(scheme):
    for case in CASES[:5] if scheme == "binary" else CASES:
        net = Network(**case["network"])
        result = allocate(net, scheme, case["beta"])
        truth.assert_sound(result, case["beta"])
        if scheme in SHORTFALL:
            assert result.score >= case["reachable"][scheme] - SHORTFALL[scheme] * net.n_pairs, case["name"]
            assert result.upper_bound >= case["reachable"][scheme] - 1e-6
        if scheme == "centralized":
            assert result.upper_bound == pytest.approx(case["relaxation_bound"], abs=2e-6 * net.n_pairs)
        if scheme in ONE_CHANNEL:
            assert np.count_nonzero(result.share, axis=1).max() <= 1
        if "power" in scheme:
            assert result.d2d_power_mw.max() <= 10**2.3 * (1 + 1e-9)
        else:
            assert result.score <= case["relaxation_bound"] + 1e-4


@pytest.mark.parametrize("scheme", TURNS)
def test_edges(scheme, small):
    plain = small().draw(1)
    deaf = replace(plain, gain_d2d=plain.gain_d2d * [0, 1, 1, 1], gain_d2d_to_bs=plain.gain_d2d_to_bs * [1, 0, 1, 1])
    coincident = small(d2d_radius_m=0, cell_radius_m=1e-9, min_bs_distance_m=0).draw(1)
    for net in (small(n_pairs=0).draw(1), small(n_cellular=1).draw(1), small(n_pairs=1).draw(1), deaf, coincident):
        for beta in (0, 0.037, 4.0, np.arange(net.n_cellular) % 2 * 0.5):
            truth.assert_sound(allocate(net, scheme, beta), beta)
    assert not allocate(plain, scheme, beta=0).share.any()
    assert allocate(deaf, scheme, beta=0).served.tolist() == [False, True, False, False] or scheme == "random"
    assert allocate(small(n_pairs=0).draw(1), scheme).score == 0


def test_random_cells_respect_every_bound(small):
    rng = np.random.default_rng(0)
    for drop in range(40):
        radius_m, power_dbm, beta = rng.choice([5, 40, 200]), rng.uniform(-25, 25), rng.choice([0.02, 0.5, 3])
        net = small(rng.integers(1, 9), rng.integers(3, 7), d2d_radius_m=radius_m, d2d_power_dbm=power_dbm).draw(
            5, drop
        )
        results = {scheme: allocate(net, scheme, beta) for scheme in TURNS}
        for scheme, result in results.items():
            truth.assert_sound(result, beta)
            bounds = ["joint-power"] if "power" in scheme else ["centralized", "admm"]
            if scheme in ("matching", "greedy", "random"):
                bounds += ["distributed", "matching"]
            for other in bounds:
                assert result.score <= results[other].upper_bound + 1e-7


def test_random_is_seeded(network):
    first, again, other = (allocate(network, "random", seed=seed).share for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_greedy_takes_the_fastest_link_first(network):
    rates = network.largest_share(0.5) * network.link_rate_mbps
    assert allocate(network, "greedy").d2d_rate_mbps.max() == pytest.approx(rates.max())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": "centralised"}, "Did you mean 'centralized'"),
        ({"scheme": "admm", "round": 5}, "Did you mean 'rounds'"),
        ({"beta": -1}, "beta is -1"),
        ({"beta": [0.5, 0.5]}, "one number, or 50"),
        ({"solver": "scs"}, "unknown solver"),
        ({"scheme": "distributed", "step_size": 2}, "step_size under 2"),
        ({"scheme": "distributed", "loss_probability": 30}, "at most 1"),
        ({"scheme": "admm", "warm_start": 3}, "allocation with prices"),
    ],
)
def test_wrong_arguments(network, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        allocate(network, **arguments)


def test_own_scheme_gets_what_it_names(network):
    def own(net, beta, seed, part=1.0):
        assert seed == 4
        return part * allocate(net, "matching", beta).share

    result = allocate(network, own, 0.2, seed=4, part=0.5)
    truth.assert_sound(result, 0.2)
    assert result.scheme == "own"
    assert result.share.max() == 0.5


ONE = np.eye(25, 50)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.full((25, 50), 0.06), r"over-booked: its shares sum to 1\.5"),
        (np.full((25, 50), 0.04), r"cellular user cell\d+ loses [\d.]+ where beta is 0\.5"),
        (-0.25 * ONE, r"negative, -0\.25"),
        (np.nan * ONE, "nan"),
        (ONE.T, r"shape \(50, 25\)"),
        (None, "returned None"),
        (Proposal(share=ONE, d2d_mw_per_hz=1e-9, max_power_dbm=-60), "device power cap"),
        (Proposal(share=0 * ONE, upper_bound=-1000), "under its own score"),
    ],
)
def test_a_broken_constraint_is_named(network, answer, message):
    with pytest.raises(ConstraintError, match=message):
        allocate(network, lambda net: answer)


@pytest.mark.parametrize("limit", ["over-booked", "times its budget", "device power cap"])
def test_only_rounding_may_pass_a_limit(small, limit):
    net = replace(small(1, 1).draw(1), gain_d2d_to_bs=[1e-9 if limit == "times its budget" else 0])

    def at(excess):
        if limit == "device power cap":
            return Proposal(share=[[1]], d2d_mw_per_hz=(1 + excess) / net.bandwidth_hz[0], max_power_dbm=0)
        return net.largest_share(0.5) * (1 + excess)

    allocate(net, lambda _: at(1e-9))
    with pytest.raises(ConstraintError, match=limit):
        allocate(net, lambda _: at(1e-7))


def test_rates_follow_the_powers_that_a_result_holds(network):
    result = allocate(network, "matching")
    quieter = replace(result, d2d_mw_per_hz=result.d2d_mw_per_hz / 10)
    np.testing.assert_allclose(quieter.d2d_rate_mbps, truth.d2d_rates(network, result.share, quieter.d2d_mw_per_hz))


def test_an_unserved_pair_is_told_why(small):
    net = replace(small(4, 1).draw(1), gain_d2d=[1e-15, 1e-2, 1e-2, 1e-9], gain_d2d_to_bs=[0, 1e-3, 0, 0])
    why = allocate(net, "matching").pairs["why_unserved"].tolist()
    assert "too weak" in why[0]
    assert "too loud" in why[1]
    assert "other pairs" in why[3]
    assert why[2] == ""
    assert "any budget" in allocate(net, "matching", 0).pairs["why_unserved"][1]


def test_gain_errors_are_judged_on_true_gains_and_backoff_holds_them():
    def over_beta(backoff_db):
        over = []
        for drop in range(60):
            net = Scenario().draw(2, drop)
            result = allocate(net, "matching-power", gain_error_db=4, backoff_db=backoff_db, seed=drop)
            assert result.score == pytest.approx(truth.score(truth.d2d_rates(net, result.share, result.d2d_mw_per_hz)))
            assert result.upper_bound is None
            over += list(truth.cellular_loss(net, result.share, result.d2d_mw_per_hz)[result.share.any(axis=0)] > 0.5)
        return np.mean(over)

    assert 0.4 < over_beta(0) < 0.6
    assert 0.01 < over_beta(backoff_for_db(4, probability=0.1)) < 0.1
