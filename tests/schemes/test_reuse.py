"""Pairs that send at once, against rates recomputed here from the shares and powers alone."""

import itertools
import json
import math
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from d2dlib import Network, Scenario, allocate, read_network
from d2dlib.schemes.reuse import _signalled_in_set_up
from d2dlib.solvers.compiled import interpreted
from d2dlib.solvers.simultaneous import interference_prices, levels
from d2dlib.solvers.simultaneous.conversion import links_of

AT_ONCE = ["reuse", "reuse-discrete", "wmmse"]
CAP_MW = 10**2.3


def cell(n, m, seed=0, **more):
    """A crowded drop, in which pairs do hear each other. Odd seeds have weights and fade by channel."""
    wide = {"rayleigh_by_channel": True, "weights": list(np.linspace(0.5, 2, n))} if seed % 2 else {}
    crowded = {"bandwidth_hz": 2e5 * m, "cell_radius_m": 120, "d2d_radius_m": 30}
    return Scenario(n_pairs=n, n_cellular=m, **crowded | wide | more).draw(seed)


def true_scores(net, power_mw, beta=0.5):
    """The scores of (..., N, M) powers; minus infinity where a limit is broken."""
    n, density = net.n_pairs, power_mw / net.bandwidth_hz
    others = net.gain_d2d_to_d2d.reshape(n, n, -1) * (1 - np.eye(n))[..., None]
    heard = (others * density[..., None, :, :]).sum(-2)
    heard += net.cellular_mw_per_hz * net.gain_cellular_to_d2d + net.noise_mw_per_hz
    rate = (net.bandwidth_hz / 1e6 * np.log2(1 + net.gain_d2d.reshape(n, -1) * density / heard)).sum(-1)
    worth = rate if net.objective == "sum-rate" else 0.16 + 0.8 * np.log(np.maximum(rate, 0.31) - 0.3)
    at_bs = (density * net.gain_d2d_to_bs.reshape(n, -1)).sum(-2)
    fits = (at_bs <= net.interference_budget_mw_per_hz(beta) * (1 + 1e-9)).all(-1)
    fits &= (power_mw.sum(-1) <= CAP_MW * (1 + 1e-9)).all(-1)
    return np.where(fits, worth @ (np.ones(n) if net.weights is None else net.weights), -np.inf)


def sent_mw(result):
    return result.share * result.d2d_mw_per_hz * result.network.bandwidth_hz


def most_mw(net):
    budget_mw = net.interference_budget_mw_per_hz(0.5) * net.bandwidth_hz
    return np.minimum(CAP_MW, budget_mw / net.gain_d2d_to_bs.reshape(net.n_pairs, -1))


def best_on_a_grid(net):
    """Brute force over four links' powers, each row scaled to fit the cap and each column the budget."""
    steps = np.r_[0, np.geomspace(1e-3, 1, 14)]
    power = np.array(list(itertools.product(steps, repeat=4))).reshape(-1, net.n_pairs, net.n_cellular) * most_mw(net)
    power /= np.maximum(power.sum(-1, keepdims=True) / CAP_MW, 1)
    power /= np.maximum((power / most_mw(net)).sum(-2, keepdims=True), 1)
    return true_scores(net, power).max()


def best_of_all_levels(net, levels_dbm):
    actions = [
        np.zeros(net.n_cellular),
        *(10 ** (dbm / 10) * on for dbm in levels_dbm for on in np.eye(net.n_cellular)),
    ]
    return true_scores(net, np.array(list(itertools.product(actions, repeat=net.n_pairs)))).max()


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize(("n", "m"), [(2, 2), (4, 1)])
def test_reuse_is_near_brute_force_and_its_bound_above(n, m, objective):
    shortfalls = []
    for seed in range(8):
        net = cell(n, m, seed, objective=objective)
        result, best = allocate(net, "reuse"), best_on_a_grid(net)
        assert result.score == pytest.approx(true_scores(net, sent_mw(result)))
        assert result.upper_bound >= best - 1e-9
        shortfalls.append(max(best - result.score, 0) / (best if objective == "sum-rate" else n))
    assert max(shortfalls) < 0.03 and np.mean(shortfalls) < 0.003


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize("seed", range(2))
def test_pairs_that_hear_nobody_reach_the_convex_optimum_and_the_bound(objective, seed):
    net = replace(cell(3, 3, seed, objective=objective, d2d_radius_m=8), gain_d2d_to_d2d=np.zeros((3, 3)))
    most, loose = most_mw(net), replace(net, gain_d2d_to_bs=np.zeros(3))
    budget_mw = net.interference_budget_mw_per_hz(0.5) * net.bandwidth_hz
    load = most * net.gain_d2d_to_bs.reshape(3, -1) / budget_mw
    assert (most.sum(axis=1) < CAP_MW).all()
    room = {"type": "ineq", "fun": lambda x: 1 - (x.reshape(3, 3) * load).sum(axis=0)}
    found = minimize(
        lambda x: -true_scores(loose, x.reshape(3, 3) * most), np.full(9, 0.3), bounds=[(0, 1)] * 9, constraints=room
    )
    result = allocate(net, "reuse")
    assert [result.score, result.upper_bound] == pytest.approx([-found.fun] * 2, abs=1e-3)


def test_one_link_water_fills_under_its_own_cap():
    net = replace(Network.from_matrix([[[1, 1 / 2, 1 / 9]]], noise_mw=1), max_d2d_power_mw=[3])
    result = allocate(net, "reuse")
    np.testing.assert_allclose(sent_mw(result), [[2, 1, 0]], atol=1e-6)
    assert [result.score, result.upper_bound] == pytest.approx([math.log2(3 * 1.5)] * 2)
    np.testing.assert_allclose(sent_mw(allocate(net, "wmmse")), [[2, 1, 0]], atol=0.01)
    np.testing.assert_allclose(sent_mw(allocate(net, "reuse-discrete")), [[3, 0, 0]])


def test_two_links_on_one_channel_are_each_off_or_at_full_power():
    for gain in np.random.default_rng(0).exponential(size=(30, 2, 2)):
        (a, b), (c, d) = gain / 0.1
        best = math.log2(max(1 + a, 1 + d, (1 + a / (1 + b)) * (1 + d / (1 + c))))
        net = Network.from_matrix(gain, noise_mw=0.1)
        for scheme in AT_ONCE[:2]:
            assert allocate(net, scheme, max_power_dbm=0).score == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
def test_faint_links_do_not_jam_the_prices(objective):
    radius_m, beta = (20, 0.5) if objective == "utility" else (160, 1e-3)
    for drop in range(3):
        net = Scenario(d2d_radius_m=radius_m, objective=objective).draw(3, drop)
        prices, baseline = (allocate(net, scheme, beta, max_power_dbm=-30) for scheme in ("reuse", "wmmse"))
        assert prices.score >= 0.997 * baseline.score > 0


def test_equal_links_split_equal_channels():
    result = allocate(Network.from_matrix(np.ones((2, 2, 2)), noise_mw=0.01), "reuse", max_power_dbm=0)
    assert result.score == pytest.approx(2 * math.log2(101))


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
def test_any_prices_give_a_bound(objective):
    net, rng = cell(2, 2, 1, objective=objective), np.random.default_rng(0)
    links, best = links_of(net, np.full(2, 0.5), 23), best_on_a_grid(replace(net, gain_d2d_to_d2d=np.zeros((2, 2))))
    _, good, _ = interference_prices.upper_bound(links)
    for spread in np.geomspace(0.01, 3, 100):
        budget, cap, rate = (price * rng.lognormal(0, spread, price.shape) for price in good)
        prices = interference_prices.Prices(budget, cap, good.rate if objective == "sum-rate" else rate)
        assert interference_prices.dual_value(links, prices) >= best


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize("seed", range(6))
def test_discrete_is_exact_on_tiny_networks_and_the_search_finds_the_same(objective, seed, monkeypatch):
    net, levels_dbm = cell(4, 3, seed, objective=objective), [10, -10, 0]
    best = best_of_all_levels(net, levels_dbm)
    exact = allocate(net, "reuse-discrete", power_levels_dbm=levels_dbm)
    assert [exact.score, exact.upper_bound, true_scores(net, sent_mw(exact))] == pytest.approx([best] * 3)
    monkeypatch.setattr(levels, "MOST_CASES", 1)
    searched = allocate(net, "reuse-discrete", power_levels_dbm=levels_dbm)
    assert searched.score == pytest.approx(best) and searched.upper_bound >= best - 1e-9


@pytest.mark.parametrize("number", range(12))
def test_scores_that_a_separate_implementation_reaches(number):
    case = json.loads(Path(__file__).with_name("wide_cases.json").read_text())[number]
    net, beta = Network(**case["network"]), math.inf if case["beta"] is None else case["beta"]
    for scheme, options in (("reuse", {}), ("reuse-discrete", {"power_levels_dbm": case["power_levels_dbm"]})):
        result, reachable = allocate(net, scheme, beta, **options), case["reachable"][scheme]
        assert result.score == pytest.approx(true_scores(net, sent_mw(result), beta))
        assert result.score >= reachable - 0.03 * (reachable if net.objective == "sum-rate" else net.n_pairs)
        assert result.upper_bound >= reachable - 1e-6


def test_wmmse_is_the_textbook_iteration():
    gain, noise = np.random.default_rng(1).exponential(size=(6, 6)), 0.1
    h, v = np.sqrt(gain.diagonal()), np.ones(6)
    for _ in range(20):
        u = h * v / (gain @ v**2 + noise)
        w = 1 / (1 - u * h * v)
        v = np.clip(w * u * h / (gain.T @ (w * u**2)), 0, 1)
    result = allocate(Network.from_matrix(gain, noise_mw=noise), "wmmse", max_power_dbm=0, rounds=20)
    np.testing.assert_allclose(sent_mw(result)[:, 0], v**2, atol=2e-3)


@pytest.mark.parametrize(("n", "mean"), [(10, 2.79), (20, 3.66), (30, 4.12)])
def test_wmmse_means_for_unit_rayleigh_gains(n, mean):
    nets = (Network.from_matrix(gain, noise_mw=1) for gain in np.random.default_rng(0).exponential(size=(120, n, n)))
    scores = [allocate(net, "wmmse", max_power_dbm=0, rounds=50).score for net in nets]
    assert np.mean(scores) == pytest.approx(mean, abs=3 * np.std(scores) / math.sqrt(len(scores)))


@pytest.mark.parametrize("scheme", ["reuse", "wmmse"])
def test_stopping_at_any_round_gives_that_round_of_the_history(scheme):
    net = cell(12, 3, 1)
    whole = allocate(net, scheme, history=True, rounds=60)
    assert not whole.served.all() and whole.history.score[-1] > whole.history.score[0]
    assert whole.history.prices.shape == whole.history.loads.shape == (whole.rounds, 2, 3)
    for rounds in (1, 2, 3, 7, 20, whole.rounds):
        early = allocate(net, scheme, rounds=rounds)
        assert early.rounds == rounds and early.history is None
        assert [early.score, true_scores(net, sent_mw(early))] == pytest.approx([whole.history.score[rounds - 1]] * 2)
        assert scheme == "wmmse" or early.upper_bound == whole.history.bound[rounds - 1] >= whole.score


def test_signalling():
    net = Network.from_matrix(np.eye(2)[..., None] * np.ones(3), noise_mw=1)
    one, two = (allocate(net, "reuse", rounds=rounds) for rounds in (1, 2))
    starts, links = 4, 6  # after one round, every link of every start sends
    assert two.values_up - one.values_up == starts * (5 * links + 3 * 2)
    assert two.values_down - one.values_down == starts * (links + 2 * 3 + 1)
    assert allocate(net, "wmmse").values_up == links + 2 * 3


@pytest.mark.parametrize("shape", [(50, 50), (50, 50, 2)])
def test_a_crowd_tells_each_gain_between_two_pairs_once(shape):
    net = Network.from_matrix(np.full(shape, 0.5), noise_mw=1)
    channels = net.n_cellular
    values_up, _ = _signalled_in_set_up(links_of(net, 0.5, None), bound_updates=0)
    assert values_up == 50 * channels + 50 * 49 * channels


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize("beta", [0, 1e-9, math.inf, [0, math.inf, 0.5]])
@pytest.mark.parametrize("n", [4, 9])
def test_empty_and_endless_budgets_and_zero_gains(n, beta, objective):
    net = cell(n, 3, objective=objective)
    net = replace(
        net, gain_d2d=net.gain_d2d * (np.arange(n) != 0), gain_d2d_to_bs=net.gain_d2d_to_bs * (np.arange(n) != 1)
    )
    results = [allocate(net, scheme, beta) for scheme in (*AT_ONCE, "matching-power", "joint-power")]
    for result in results[:3]:
        assert result.score == pytest.approx(true_scores(net, sent_mw(result), beta))
        assert not result.share[0].any()
        assert beta != 0 or list(np.flatnonzero(result.served)) == [1]  # which the base station cannot hear
    assert results[0].score >= results[3].score - 1e-7
    assert results[0].upper_bound >= max(result.score for result in results) - 1e-7


@pytest.mark.parametrize("scheme", AT_ONCE)
@pytest.mark.parametrize("n", [2, 9])
def test_nobody_can_be_served(scheme, n):
    result = allocate(cell(n, 2), scheme, beta=0)
    assert not result.share.any() and result.score == pytest.approx(n * (0.16 + 0.8 * math.log(0.01)))
    assert result.upper_bound is None or result.upper_bound == pytest.approx(result.score)


@pytest.mark.parametrize("scheme", AT_ONCE)
def test_the_unit_of_the_gains_and_the_diagonal_play_no_part(scheme):
    gain = np.random.default_rng(2).exponential(size=(5, 5, 2))
    nets = [Network.from_matrix(gain * unit, noise_mw=10 * unit) for unit in (1, 1e-14, 1e6)]
    nets.append(replace(nets[0], gain_d2d_to_d2d=gain))
    assert [allocate(net, scheme).score for net in nets[1:]] == pytest.approx([allocate(nets[0], scheme).score] * 3)


@pytest.mark.parametrize("scheme", AT_ONCE)
def test_flat_gains_build_nothing_of_pairs_by_pairs_by_channels(scheme):
    n, m = 600, 20
    net, options = cell(n, m, cell_radius_m=500), {"moves": 99} if scheme == "reuse-discrete" else {"rounds": 3}
    allocate(net, scheme, **options)
    tracemalloc.start()
    allocate(net, scheme, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n * m / 3


def test_the_search_follows_its_seed_and_its_moves():
    net = cell(40, 4)
    first, other, longer = (
        allocate(net, "reuse-discrete", seed=seed, moves=moves) for seed, moves in ((0, 4000), (1, 4000), (0, 200_000))
    )
    with interpreted():
        assert np.array_equal(sent_mw(first), sent_mw(allocate(net, "reuse-discrete", moves=4000)))
    assert first.score != other.score and longer.score > max(first.score, other.score)


def test_default_levels_hang_from_each_device_s_own_cap():
    caps_mw = np.geomspace(3, 150, 9)
    result = allocate(replace(cell(9, 4), max_d2d_power_mw=caps_mw), "reuse-discrete")
    under_db = 10 * np.log10(caps_mw[result.served] / result.d2d_power_mw[result.served])
    assert result.served.sum() > 3 and set(under_db.round(6)) <= {0, 10, 20, 30, 40}


def test_a_pair_with_no_level_is_named():
    net = replace(Network.from_matrix(np.eye(2), noise_mw=1), max_d2d_power_mw=[0.5, 5])
    with pytest.warns(UserWarning, match="stay silent: tx0$"):
        assert allocate(net, "reuse-discrete", power_levels_dbm=[0, 10]).d2d_power_mw == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("scheme", "options", "message"),
    [
        ("reuse-discrete", {"power_levels_dbm": [0, 30]}, r"power_levels_dbm\[1\] is 30: it is over max_power_dbm"),
        ("reuse-discrete", {"power_levels_dbm": []}, "power_levels_dbm has shape"),
        ("reuse-discrete", {"power_levels_dbm": [[0]]}, "power_levels_dbm has shape"),
        ("reuse-discrete", {"power_levels_dbm": [0, math.nan]}, "power_levels_dbm"),
        ("reuse-discrete", {"power_levels_dbm": "0, 10"}, "power_levels_dbm"),
        ("reuse-discrete", {"moves": 0}, "moves"),
        ("reuse", {"rounds": 0}, "rounds"),
        ("reuse", {"max_power_dbm": math.inf}, "max_power_dbm"),
        ("wmmse", {"history": "false"}, "history"),
    ],
)
def test_bad_options(scheme, options, message):
    with pytest.raises(ValueError, match=message):
        allocate(cell(2, 2), scheme, **options)


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize(("n", "m"), [(2, 6), (4, 3), (30, 3)])
def test_without_gains_between_pairs_each_channel_has_one_pair(n, m, objective):
    known = cell(n, m, 1, objective=objective)
    net, deaf = (replace(known, gain_d2d_to_d2d=gains) for gains in (None, np.zeros((n, n))))
    results = {}
    for scheme in AT_ONCE:
        with pytest.warns(UserWarning, match=r"Give Network\(gain_d2d_to_d2d=.*off each other's channels"):
            result = results[scheme] = allocate(net, scheme)
        assert result.share.sum(axis=0).max() == 1 and not result.simultaneous
        assert result.score == pytest.approx(true_scores(known, sent_mw(result)))
        assert scheme == "wmmse" or result.upper_bound >= allocate(deaf, scheme).score - 1e-9
    assert results["reuse"].score >= allocate(net, "matching-power").score - 1e-9
    assert n > m or results["reuse"].share.sum() > n


@pytest.mark.filterwarnings("ignore:.*off each other's channels")
def test_without_gains_between_pairs_the_options_still_hold():
    known = cell(4, 3, 1)
    net, deafening = replace(known, gain_d2d_to_d2d=None), replace(known, gain_d2d_to_d2d=np.ones((4, 4)))
    result = allocate(net, "reuse-discrete", power_levels_dbm=[-10, 10])
    assert set(result.d2d_power_mw.round(9)) <= {0, 0.1, 10}
    assert result.score == pytest.approx(best_of_all_levels(deafening, [-10, 10]))
    for scheme in ("reuse", "wmmse"):
        result = allocate(net, scheme, max_power_dbm=-10, rounds=2, history=True)
        assert len(result.history.score) == 2 and 0 < result.d2d_power_mw.max() <= 0.1 + 1e-9
    for scheme, option in zip(AT_ONCE, ("rounds", "moves", "rounds"), strict=True):
        with pytest.raises(ValueError, match=option):
            allocate(net, scheme, **{option: 0})


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize(
    ("n", "m", "levels_dbm", "size"), [(7, 1, [-10, 0, 10], 3), (6, 2, [-5, 10], 3), (9, 2, [0], 4)]
)
def test_the_bound_by_groups_is_above_brute_force(n, m, levels_dbm, size, objective, monkeypatch):
    monkeypatch.setattr(levels, "MOST_CASES", 1)
    gains = []
    for seed in range(4):
        net, bounds = cell(n, m, seed, objective=objective), []
        for pairs in (1, size, n):
            monkeypatch.setattr(levels, "GROUP_CASES", m * max(len(levels_dbm) + 1, 3) ** pairs)
            bounds.append(allocate(net, "reuse-discrete", power_levels_dbm=levels_dbm, moves=1).upper_bound)
        alone, grouped, whole = bounds
        assert whole == pytest.approx(best_of_all_levels(net, levels_dbm))
        assert whole - 1e-9 <= grouped <= alone + 1e-9
        gains.append(alone - grouped)
    assert max(gains) > 0.1


def test_groups_are_of_neighbours():
    """Three clusters of 13 shuffled links, each with room for one."""
    cluster = np.random.default_rng(0).permutation(39) // 13
    net = Network.from_matrix(255 * (cluster[:, None] == cluster), noise_mw=1)
    result = allocate(net, "reuse-discrete", power_levels_dbm=[0])
    assert [result.score, result.upper_bound] == pytest.approx([3 * 8] * 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_crowd_on_one_channel_does_as_well_as_any_three_links(seed):
    snr = 100 * np.random.default_rng(seed).exponential(size=(70, 70))
    best = 0
    for size in (1, 2, 3):
        sets = np.array(list(itertools.combinations(range(70), size)))
        heard, signal = 1 + snr[sets[:, :, None], sets[:, None]].sum(axis=2), snr[sets, sets]
        best = max(best, np.log2(heard / (heard - signal)).sum(axis=1).max())
    net = Network.from_matrix(snr, noise_mw=1)
    assert allocate(net, "reuse", max_power_dbm=0).score >= best - 1e-9
    assert allocate(net, "reuse-discrete", power_levels_dbm=[0]).score >= best - 1e-9


@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize("seed", range(2))
def test_no_pair_can_better_the_search_by_itself(objective, seed):
    net, levels_mw = cell(20, 3, seed, objective=objective), [0, 0.1, 1, 10]
    result = allocate(net, "reuse-discrete", power_levels_dbm=[-10, 0, 10], moves=1)
    for i, j, level_mw in itertools.product(range(20), range(3), levels_mw):
        power_mw = sent_mw(result)
        power_mw[i], power_mw[i, j] = 0, level_mw
        assert true_scores(net, power_mw) <= result.score + 1e-9


@pytest.mark.parametrize("scheme", AT_ONCE)
@pytest.mark.parametrize("objective", ["utility", "sum-rate"])
@pytest.mark.parametrize("n", [3, 40])
def test_a_vanishing_cap_or_weight(n, objective, scheme):
    net, first = cell(n, 2, objective=objective), np.arange(n) == 0
    without = allocate(replace(net, gain_d2d=net.gain_d2d * ~first), scheme)
    capped = allocate(replace(net, max_d2d_power_mw=np.where(first, 1e-30, CAP_MW)), scheme)
    light = allocate(replace(net, weights=np.where(first, 1e-9, 1)), scheme)
    assert capped.d2d_power_mw[0] <= 1e-30 * (1 + 1e-9)
    assert capped.score == pytest.approx(without.score, rel=0.02)
    assert light.score == pytest.approx(without.score - net.scoring.outage_score[0], rel=0.02)
    mute = allocate(replace(net, max_d2d_power_mw=1e-30), scheme)
    assert mute.score == pytest.approx(net.scoring.outage_score.sum())


def test_levels_go_up_to_the_power_that_the_user_gave():
    net = Network.from_matrix(np.eye(2), noise_mw=1, power_mw=10**3.3)
    assert allocate(net, "reuse-discrete", power_levels_dbm=[0, 33]).d2d_power_mw == pytest.approx([10**3.3] * 2)
    assert allocate(net, "reuse-discrete").d2d_power_mw == pytest.approx([10**3.3] * 2)
    with pytest.raises(ValueError, match=r"is 34: it is over max_power_dbm \(33\)"):
        allocate(net, "reuse-discrete", power_levels_dbm=[0, 34])
    with pytest.raises(ValueError, match=r"is 33: it is over max_power_dbm \(10\)"):
        allocate(net, "reuse-discrete", power_levels_dbm=[0, 33], max_power_dbm=10)


@pytest.mark.parametrize("scheme", AT_ONCE)
def test_a_table_without_links_between_pairs(scheme, tmp_path):
    nodes, links = tmp_path / "nodes.csv", tmp_path / "links.csv"
    nodes.write_text("id,role,peer\nb,bs,\nc,cellular,\nt1,d2d_tx,r1\nr1,d2d_rx,\nt2,d2d_tx,r2\nr2,d2d_rx,\n")
    rows = "c,b,-90 t1,r1,-60 t2,r2,-70 t1,b,-130 t2,b,-130 c,r1,-130 c,r2,-130"
    links.write_text("\n".join(["tx,rx,gain_db", *rows.split()]))
    net = read_network(nodes, links=links)
    with pytest.warns(UserWarning, match="missing_gain_db.*off each other's channels"):
        assert allocate(net, scheme).share.tolist() == [[1], [0]]


@pytest.mark.parametrize("scheme", AT_ONCE)
def test_the_sum_rate_is_served_whatever_the_utility(scheme):
    net = cell(40, 2, objective="sum-rate")
    other = replace(net, utility=replace(net.utility, formula=lambda rate_mbps: -1 / (rate_mbps - 0.3)))
    assert allocate(other, scheme, math.inf).score == pytest.approx(allocate(net, scheme, math.inf).score)


def test_a_level_that_no_pair_may_send_is_named():
    net = replace(Network.from_matrix(np.eye(2), noise_mw=1), max_d2d_power_mw=[2, 5])
    with pytest.warns(UserWarning, match="power_levels_dbm over 6.99 are not used"):
        assert allocate(net, "reuse-discrete", power_levels_dbm=[0, 10]).d2d_power_mw == pytest.approx([1, 1])


def test_a_link_that_wmmse_switches_off_is_not_served():
    net = Network.from_matrix([[1.0, 0.9], [0.9, 0.2]], noise_mw=0.01)
    assert allocate(net, "wmmse", max_power_dbm=0).served.tolist() == [True, False]
