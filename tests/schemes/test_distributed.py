"""The two distributed schemes: each side's step, then the whole under faults and warm starts."""

import tracemalloc
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import truth
from scipy import optimize

from d2dlib import Network, Scenario, Utility, allocate, dual
from d2dlib.solvers.fixed_power import admm_rounds as splitting
from d2dlib.solvers.fixed_power import recovery
from d2dlib.solvers.fixed_power.problem import Problem
from d2dlib.solvers.signalling import newest_heard

BOTH = pytest.mark.parametrize("scheme", ["distributed", "admm"])


def test_pair_choice_against_a_grid():
    net, rng = Scenario(d2d_power_dbm=5, d2d_radius_m=60).draw(1), np.random.default_rng(0)
    problem = Problem.of(net, 0.5)
    market, abstained = dual.open_market(problem.rate, problem.load, net.utility), 0
    for i in range(25):
        prices = rng.exponential(rng.choice([0.1, 3]), (2, 50))
        share = np.linspace(0, 1, 4001)[:, None] * net.largest_share(0.5)[i]
        on_grid = net.utility.score(share * problem.rate[i]) - share * (prices[0] + prices[1] * problem.load[i])
        channel, _, surplus = dual.answer(market, i, prices)
        assert on_grid.max() - 1e-12 <= surplus <= on_grid.max() + 1e-4
        assert channel == dual.ABSTAIN or on_grid[:, channel].max() == on_grid.max()
        abstained += channel == dual.ABSTAIN
    assert 0 < abstained < 25


def test_the_best_share_is_the_kkt_formula():
    market = dual.open_market(np.array([[3.0, 3.0]]), np.array([[0.0, 5.0]]), Utility())
    assert dual.best_share(market, 0, 0, cost=2.0) == pytest.approx(0.3 / 3 + 0.8 / 2)
    assert dual.best_share(market, 0, 0, cost=0.0) == 1
    assert dual.best_share(market, 0, 1, cost=2.0) == 1 / 5


def test_recovery_splits_a_channel_at_both_limits(small):
    rate, load = np.array([[9.0], [4.0], [6.0]]), np.array([[3.0], [0.1], [0.8]])
    net = small(3, 1).draw(1)
    share = recovery.recover(dual.open_market(rate, load, net.utility), net.scoring, 1.0)
    score = truth.score((share * rate).sum(axis=1))
    limits = optimize.LinearConstraint([np.ones(3), load[:, 0]], ub=1)
    best = optimize.minimize(lambda x: -truth.score(x * rate[:, 0]), np.full(3, 0.2), constraints=limits, tol=1e-12)
    assert (share.sum(), (share * load).sum()) == pytest.approx((1, 1))
    assert score == pytest.approx(-best.fun, abs=1e-7)


def test_projection_meets_the_kkt_conditions():
    rng, both_bind = np.random.default_rng(1), 0
    for _ in range(200):
        load = 10 ** rng.uniform(-2, 2, 8)
        spectrum, state = 1 / np.maximum(load, 1), rng.normal(0.2, 0.5, 8)
        rows = np.array([spectrum, load * spectrum])
        prices = np.array(splitting.project_channel(state, rows, rng.exponential()))
        unused = 1 - rows @ np.maximum(state - prices @ rows, 0)
        assert prices.min() >= 0
        assert unused.min() > -1e-9
        assert np.abs(unused * prices).max() < 1e-9
        both_bind += prices.all()
    assert both_bind > 10


def test_proximal_step_is_stationary(network):
    rng, steepest = np.random.default_rng(2), network.utility.slope(network.utility.tangent_rate_mbps)
    for scale in (1e-3, 0.1, 1):
        rate, centre = scale * network.link_rate_mbps[0], rng.normal(-0.3, 0.3, 50)
        request = splitting.pair_request(rate, centre, 0.8, steepest, 0.3)
        worth = network.utility.slope(max(rate @ request, network.utility.tangent_rate_mbps))
        np.testing.assert_allclose(request, np.maximum(centre + worth * rate, 0), atol=1e-10)


@pytest.mark.parametrize("step", ["dynamic", "constant", "diminishing"])
def test_step_rules_close_the_gap(network, step):
    result = allocate(network, "distributed", step=step, gap_per_pair=0)
    assert result.rounds == 1000
    assert result.upper_bound - result.score < 25 * 0.005


def test_the_compiled_rounds_are_those_of_the_readable_module(network):
    market = dual.open_market(network.link_rate_mbps, network.link_load(0.5), network.utility)
    ledger = dual.open_ledger(market, 60)
    dual.play(market, ledger, dual.dynamic, 1.5, 0, 60)
    history = allocate(network, "distributed", rounds=60, gap_per_pair=0, history=True).history
    np.testing.assert_allclose(history.prices, ledger.prices[:60], atol=1e-9)
    np.testing.assert_allclose(history.bound, np.minimum.accumulate(ledger.dual))


def test_a_step_rule_of_ones_own(network):
    def run(step):
        return allocate(network, "distributed", step=step, rounds=40, history=True).history.prices

    np.testing.assert_allclose(run(lambda t, excess, gap: 0.2 / t**0.5), run("diminishing"), atol=1e-9)
    with pytest.raises(ValueError, match="the step of round 3 must be a finite number"):
        run(lambda t, excess, gap: 0.1 if t < 3 else np.nan)


@pytest.mark.parametrize("rounds", [1, 7, 200])
def test_the_unaided_recoveries_scale_the_requests_down(network, rounds):
    last, average, ours = (
        allocate(network, "distributed", recovery=name, rounds=rounds, gap_per_pair=0, history=True)
        for name in ("last", "average", "matching")
    )
    for result, demand in ((last, last.history.loads[-1]), (average, last.history.loads.mean(axis=0))):
        truth.assert_sound(result, 0.5)
        granted = result.share.sum(axis=0)
        fitted = demand[0] / np.maximum(demand.max(axis=0), 1)
        assert (granted <= fitted + 1e-12).all()  # less where a pair in outage gave its share back
        assert np.isclose(granted, fitted).mean() > 0.8
        assert result.history.score[-1] == pytest.approx(result.score)
    assert last.upper_bound == ours.upper_bound
    assert np.count_nonzero(last.share, axis=1).max() == 1
    assert (average.upper_bound is None) == np.isinf(average.history.bound).all() == (rounds > 1)


@BOTH
def test_history_and_early_stop(network, scheme):
    result = allocate(network, scheme, history=True, gap_per_pair=0.02, rounds=1000)
    history = result.history
    assert result.rounds < 1000
    assert history.prices.shape == history.loads.shape == (result.rounds, 2, 50)
    assert (history.bound >= history.score).all()
    assert (history.bound[-1], history.score[-1]) == pytest.approx((result.upper_bound, result.score))
    assert allocate(network, scheme).history is None


def test_the_base_station_never_learns_of_a_channel_that_nobody_asked_for(network):
    first = allocate(network, "distributed", rounds=2, history=True)
    unasked = ~first.history.loads[:, 0].any(axis=0)
    worse = replace(network, gain_cellular_to_d2d=np.where(unasked, 1.0, network.gain_cellular_to_d2d))
    assert unasked.any()
    assert np.array_equal(allocate(worse, "distributed", rounds=2).share, first.share)


@BOTH
def test_any_number_of_rounds_is_feasible(network, scheme):
    for rounds in (1, 2, 7, 33):
        result = allocate(network, scheme, rounds=rounds, gap_per_pair=0)
        truth.assert_sound(result, 0.5)
        assert result.rounds == rounds


@pytest.mark.parametrize("changes", [{}, {"n_pairs": 50}, {"d2d_radius_m": 160}])
def test_admm_reaches_centralized_in_50_rounds(changes):
    nets = [Scenario(**changes).draw(9, drop) for drop in range(40)]
    assert np.mean([(allocate(n).score - allocate(n, "admm", rounds=50).score) / n.n_pairs for n in nets]) < 0.005


def test_faulty_broadcast():
    rounds = np.arange(4000)[:, None]
    assert (newest_heard(4000, 5, 0.3, 0, 0) != rounds).mean() == pytest.approx(0.3, abs=0.02)
    assert set(np.unique(rounds - newest_heard(4000, 5, 0, 2, 0))) == {0, 1, 2}
    assert not newest_heard(50, 5, 1, 0, 0).any()


@BOTH
@pytest.mark.parametrize("faults", [{"loss_probability": 0.4}, {"max_delay_rounds": 4}, {"loss_probability": 1}])
def test_faults_keep_the_guarantee_and_the_bound(network, scheme, faults):
    clean, faulty = (allocate(network, scheme, history=True, **options) for options in ({}, faults))
    truth.assert_sound(faulty, 0.5)
    assert faulty.upper_bound >= clean.score
    assert not np.array_equal(faulty.history.prices[:10], clean.history.prices[:10])


@BOTH
def test_warm_start_is_ahead_after_a_small_move(network, scheme, small):
    before, moved = allocate(network, scheme), Scenario().draw(1, moved_m=1)
    cold, warm = (allocate(moved, scheme, rounds=5, warm_start=start) for start in (None, before))
    assert warm.upper_bound - warm.score < (cold.upper_bound - cold.score) / 2
    truth.assert_sound(allocate(Scenario(n_pairs=30).draw(1), scheme, warm_start=before), 0.5)
    with pytest.raises(ValueError, match="prices for 50 channels"):
        allocate(small().draw(), scheme, warm_start=before)


@pytest.mark.parametrize("scheme", ["distributed", "admm", "reuse", "wmmse"])
def test_too_many_rounds_are_refused_before_room_is_made(network, scheme):
    allocate(network, "matching")  # so that no import is traced
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="rounds is 10,000,000: here the most is 1,000,000"):
            allocate(network, scheme, rounds=10**7)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 8 * 10**7  # less than one number for each round


def alpha_fair(alpha):
    return lambda rate: rate ** (1 - alpha) / (1 - alpha)


def kinked(rate):
    return np.minimum(np.minimum(3 * rate, rate + 1), 0.1 * rate + 2.8)


def links(rate_mbps, formula):
    """Pairs with these (N, M) rates and no budgets. They have no minimum rate, and are in outage under 0.01 Mbit/s."""
    gain = np.einsum("ik,ij->ikj", np.eye(len(rate_mbps)), 2 ** np.array(rate_mbps) - 1)
    network = Network.from_matrix(gain, noise_mw=1, power_mw=1, objective="utility")
    return replace(network, utility=Utility(formula=formula, min_rate_mbps=0, outage_rate_mbps=0.01))


@pytest.mark.parametrize("formula", [alpha_fair(6), alpha_fair(10), kinked], ids=["alpha 6", "alpha 10", "kinked"])
def test_the_bound_holds_under_awkward_utilities(formula):
    for seed in range(5):
        rate_mbps = np.random.default_rng(seed).uniform(1, 9, (3, 4))
        matchings = permutations(range(4), 3)
        best = max(formula(rate_mbps[range(3), channels]).sum() for channels in matchings)
        result = allocate(links(rate_mbps, formula), "distributed")
        assert result.upper_bound >= max(best, result.score) - 1e-5 * abs(best)
        assert result.score >= best - 0.01 * abs(best)


def test_recovery_sees_past_a_steep_outage_score(monkeypatch):
    rate_mbps = np.array([[2.0, 3.0], [3.0, 2.0]])
    net = links(rate_mbps, alpha_fair(10))
    monkeypatch.setattr(recovery, "best_assignment", lambda *_: np.eye(2, dtype=bool))  # the worse matching
    share = recovery.recover(dual.open_market(rate_mbps, np.zeros((2, 2)), net.utility), net.scoring, unit=1e-4)
    assert net.utility.outage_score < -1e17
    np.testing.assert_allclose(share, [[0, 1], [1, 0]])


def test_a_pair_that_cannot_be_served_does_not_stall_the_prices():
    # Both of the others would rather have channel 0, so one of them asks for channel 1 only once the prices move.
    net = links([[9.0, 5.0], [9.0, 1.0], [1e-3, 1e-3]], alpha_fair(10))
    result = allocate(net, "distributed", history=True)
    np.testing.assert_allclose(result.d2d_rate_mbps, [5, 9, 0])
    assert (result.history.score[-1], result.history.bound[-1]) == pytest.approx((result.score, result.score))
