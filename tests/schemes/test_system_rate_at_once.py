"""The system rate and the pairs' SINR targets, for the schemes that send at once and for `matching-power`.

Every expected value comes from the arithmetic in `Cell`, which uses nothing of the library.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

from d2dlib import Network, allocate
from d2dlib.solvers.simultaneous import levels

AT_ONCE = ["reuse", "reuse-discrete", "wmmse"]
PROBLEMS = [("system-rate", False), ("system-rate", True), ("sum-rate", True), ("utility", True)]
each_problem = pytest.mark.parametrize(("objective", "targets"), PROBLEMS)

CAP_DBM = 20
CAP_MW = 100.0
LEVELS_DBM = [0, 10, 20]
LEVELS_MW = [1.0, 10.0, 100.0]
LEAST_CELLULAR_SINR = 1.0
ROUNDING = 1e-8


@dataclass
class Cell:
    """Channels of 1 MHz. Every receiver's noise is 1 mW, and cellular users send 1 mW. All gains differ by channel."""

    objective: str
    weights: np.ndarray  # (N,)
    target_db: np.ndarray | None  # (N,)
    cellular_snr: np.ndarray  # (M,)
    own: np.ndarray  # (N, M)
    to_bs: np.ndarray  # (N, M)
    from_user: np.ndarray  # (N, M)
    cross: np.ndarray  # (N, N, M)

    def network(self):
        unit = 1e-9  # of gains and noise, since a gain may not pass 1
        return Network(
            gain_cellular=unit * self.cellular_snr,
            gain_d2d=unit * self.own,
            gain_d2d_to_bs=unit * self.to_bs,
            gain_cellular_to_d2d=unit * self.from_user,
            gain_d2d_to_d2d=unit * self.cross,
            bandwidth_hz=1e6,
            cellular_mw_per_hz=1e-6,
            d2d_mw_per_hz=1e-6,
            noise_mw_per_hz=unit * 1e-6,
            objective=self.objective,
            weights=self.weights,
            min_cellular_sinr_db=10 * math.log10(LEAST_CELLULAR_SINR),
            min_d2d_sinr_db=self.target_db,
        )

    @property
    def target(self):
        return 0.0 if self.target_db is None else 10 ** (self.target_db[:, None] / 10)

    @property
    def budget(self):
        return self.cellular_snr / LEAST_CELLULAR_SINR - 1

    def sinr(self, power_mw):
        mutual = (self.cross * power_mw[..., None, :, :]).sum(axis=-2)
        return self.own * power_mw / (1 + self.from_user + mutual)

    def on_target(self, power_mw):
        return self.sinr(power_mw) >= self.target * (1 - ROUNDING)

    def score(self, power_mw):
        """The score of (..., N, M) powers; minus infinity where they break a budget or a cap."""
        rate = (self.on_target(power_mw) * np.log2(1 + self.sinr(power_mw))).sum(axis=-1)
        worth = 0.16 + 0.8 * np.log(np.maximum(rate, 0.31) - 0.3) if self.objective == "utility" else rate
        score = worth @ self.weights
        at_bs = (self.to_bs * power_mw).sum(axis=-2)
        if self.objective == "system-rate":
            score = score + np.log2(1 + self.cellular_snr / (1 + at_bs)).sum(axis=-1)
        within_budgets = (at_bs <= self.budget * (1 + ROUNDING)).all(axis=-1)
        within_caps = (power_mw.sum(axis=-1) <= CAP_MW * (1 + ROUNDING)).all(axis=-1)
        return np.where(within_budgets & within_caps, score, -np.inf)

    def options_mw(self):
        """What one pair may send: nothing, or one level on one channel."""
        m = len(self.budget)
        return np.array([np.zeros(m), *(level * channel for level in LEVELS_MW for channel in np.eye(m))])

    def best_of_all_levels(self):
        return self.score(np.array(list(itertools.product(self.options_mw(), repeat=len(self.own))))).max()

    def greedy_pass(self):
        """The score once each pair in turn has taken the option that adds most."""
        options_mw = self.options_mw()
        power_mw = np.zeros_like(self.own)
        for i in range(len(power_mw)):
            tried_mw = np.tile(power_mw, (len(options_mw), 1, 1))
            tried_mw[:, i] = options_mw
            power_mw = tried_mw[self.score(tried_mw).argmax()]
        return self.score(power_mw)

    def best_matching(self, powers_mw):
        """The best score with one pair a channel. Each link sends the best of its (K, N, M) powers."""
        n, m = self.own.shape
        best_mw = np.zeros((n, m))
        for i, j in np.ndindex(n, m):
            alone_mw = np.zeros((len(powers_mw), n, m))
            alone_mw[:, i, j] = powers_mw[:, i, j]
            best_mw += alone_mw[self.score(alone_mw).argmax()]
        holders = np.array([np.eye(n + 1)[list(who), :n].T for who in itertools.product(range(n + 1), repeat=m)])
        matchings = holders[holders.sum(axis=-1).max(axis=-1) <= 1]
        return self.score(matchings * best_mw).max()

    def fine_grid_mw(self):
        """(K, N, M) powers up to each link's highest, with the one that just meets its target."""
        most_mw = np.minimum(CAP_MW, self.budget / self.to_bs)
        least_mw = self.target * (1 + self.from_user) / self.own
        return np.array([least_mw, *(np.geomspace(1e-6, 1, 4000)[:, None, None] * most_mw)])


def random_cell(n, m, seed, objective="system-rate", targets=True):
    rng = np.random.default_rng(seed)

    def gains(least_db, most_db, *shape):
        return 10 ** (rng.uniform(least_db, most_db, shape) / 10)

    return Cell(
        objective=objective,
        weights=rng.choice([0.3, 0.8, 1, 2], n),
        target_db=rng.uniform(0, 20, n) if targets else None,
        cellular_snr=gains(5, 30, m),
        own=gains(-5, 25, n, m),
        to_bs=gains(-25, 5, n, m),
        from_user=gains(-10, 10, n, m),
        cross=gains(-30, 5, n, n, m) * (1 - np.eye(n))[..., None],
    )


def solve(cell, scheme, network=None, **options):
    """A scheme's result, once its score, its limits and its targets have been checked."""
    if scheme == "reuse-discrete":
        options["power_levels_dbm"] = LEVELS_DBM
    result = allocate(network or cell.network(), scheme, math.inf, max_power_dbm=CAP_DBM, **options)
    power_mw = result.share * result.d2d_mw_per_hz * 1e6
    assert result.score == pytest.approx(cell.score(power_mw))
    assert cell.on_target(power_mw)[power_mw > 0].all()
    return result


@each_problem
@pytest.mark.parametrize("seed", range(6))
def test_matching_power_is_exact_and_reuse_no_worse(objective, targets, seed):
    cell = random_cell(3, 3, seed, objective, targets)
    best = cell.best_matching(cell.fine_grid_mw())
    matched = solve(cell, "matching-power")
    assert [matched.score, matched.upper_bound] == pytest.approx([best] * 2, abs=1e-5)
    assert solve(cell, "reuse", rounds=1).score >= matched.score - ROUNDING


@pytest.mark.parametrize(
    ("weight", "target_db", "power_mw"),
    [(0.4, None, 5 - math.sqrt(18)), (0.4, 10, 1), (0.4, 30, 0), (2, None, 7), (0.01, None, 0)],
    ids=["the peak", "just on target", "target out of reach", "the whole budget", "not worth its harm"],
)
def test_the_best_power_of_one_link(weight, target_db, power_mw):
    """The score is w log2(1 + 10 p) + log2(1 + 8 / (1 + p)). For w = 0.4 it is level where p^2 - 10 p + 7 = 0."""
    one = np.ones((1, 1))
    target_db = None if target_db is None else np.array([target_db])
    cell = Cell("system-rate", np.array([weight]), target_db, np.array([8.0]), 10 * one, one, 0 * one, 0 * one[None])
    result = solve(cell, "matching-power")
    assert (result.share * result.d2d_mw_per_hz).item() * 1e6 == pytest.approx(power_mw)


@each_problem
@pytest.mark.parametrize(("n", "m"), [(4, 3), (6, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_reuse_discrete_is_exact_and_the_search_finds_the_same(objective, targets, n, m, seed, monkeypatch):
    cell = random_cell(n, m, seed, objective, targets)
    best = cell.best_of_all_levels()
    exact = solve(cell, "reuse-discrete")
    assert [exact.score, exact.upper_bound] == pytest.approx([best] * 2)
    assert solve(cell, "reuse").upper_bound >= best

    monkeypatch.setattr(levels, "MOST_CASES", 1)
    assert solve(cell, "reuse-discrete").score == pytest.approx(best)


@pytest.mark.parametrize("group_size", [1, 2, 3])
def test_the_bound_by_groups_does_not_count_a_cellular_loss_twice(group_size, monkeypatch):
    """Six pairs hear nobody. The first to send takes most of the cellular rate, so the others come cheap."""
    same = np.ones((6, 1))
    cell = Cell("system-rate", np.ones(6), None, np.array([1e4]), same, same, 0 * same, np.zeros((6, 6, 1)))
    monkeypatch.setattr(levels, "MOST_CASES", 1)
    monkeypatch.setattr(levels, "GROUP_CASES", 4**group_size)
    bound = solve(cell, "reuse-discrete", moves=1).upper_bound
    assert bound == pytest.approx(6 * math.log2(101) + math.log2(1 + 1e4))
    assert bound >= cell.best_of_all_levels()


@each_problem
@pytest.mark.parametrize("seed", [10, 39, 57, 59, 66, 81, 88])
def test_the_shortest_search_does_as_well_as_a_greedy_pass(objective, targets, seed):
    """Each of these cells has a problem on which the search's other starts end under the greedy pass."""
    cell = random_cell(14, 6, seed, objective, targets)
    result = solve(cell, "reuse-discrete", moves=1)
    assert cell.greedy_pass() - ROUNDING <= result.score <= result.upper_bound


def test_the_bound_of_reuse_covers_a_narrow_share_that_meets_the_target():
    """The cap gives an SINR of 1 on the whole channel, and the target of 10 on a tenth of it."""
    network = replace(Network.from_matrix([[1.0]], noise_mw=1), min_d2d_sinr_db=10)
    result = allocate(network, "reuse", max_power_dbm=0)
    assert result.score == 0
    assert result.upper_bound >= 0.1 * math.log2(11)


@pytest.mark.parametrize("scheme", ["reuse", "wmmse"])
def test_the_rounds_count_the_harm_at_the_base_station(scheme):
    """Two light pairs hear nobody. Both should send, far under their limits, which no start does."""
    same = np.ones((2, 1))
    cell = Cell("system-rate", np.full(2, 0.2), None, np.array([30.0]), 20 * same, same, 0 * same, np.zeros((2, 2, 1)))
    grid_mw = np.array(list(itertools.product(np.geomspace(1e-3, CAP_MW, 300), repeat=2)))
    result = solve(cell, scheme, rounds=3000, history=True)
    assert result.score == pytest.approx(cell.score(grid_mw[..., None]).max(), abs=2e-3)
    assert result.history.score[-1] == pytest.approx(result.score)


@pytest.mark.parametrize("scheme", AT_ONCE)
def test_nobody_sends_if_no_pair_is_worth_its_harm(scheme):
    cell = replace(random_cell(12, 2, 0, targets=False), weights=np.full(12, 1e-7))
    result = solve(cell, scheme)
    assert not result.share.any()
    assert result.score == pytest.approx(np.log2(1 + cell.cellular_snr).sum())


@pytest.mark.parametrize("scheme", AT_ONCE)
def test_of_two_links_that_drown_each_other_the_weaker_falls_silent(scheme):
    network = replace(Network.from_matrix([[100, 9], [9, 200]], noise_mw=1), min_d2d_sinr_db=19)
    result = allocate(network, scheme, max_power_dbm=0)
    assert result.share.ravel().tolist() == [0, 1]
    assert result.score == pytest.approx(math.log2(201), rel=1e-3)


@each_problem
@pytest.mark.parametrize("scheme", AT_ONCE)
@pytest.mark.parametrize(("n", "m"), [(5, 4), (30, 3)])
def test_no_share_is_under_its_target(objective, targets, scheme, n, m):
    cell = random_cell(n, m, 0, objective, targets)
    result = solve(cell, scheme)
    assert result.score > cell.score(np.zeros((n, m)))
    assert result.upper_bound is None or result.upper_bound >= result.score - ROUNDING


@each_problem
@pytest.mark.parametrize("seed", range(4))
def test_without_gains_between_pairs(objective, targets, seed):
    cell = random_cell(3, 3, seed, objective, targets)
    network = replace(cell.network(), gain_d2d_to_d2d=None)
    with pytest.warns(UserWarning, match="keeps pairs off each other's channels"):
        results = {scheme: solve(cell, scheme, network) for scheme in AT_ONCE}
    assert all(result.share.sum(axis=0).max() <= 1 for result in results.values())

    levels_mw = np.multiply.outer(LEVELS_MW, np.ones((3, 3)))
    assert results["reuse-discrete"].score == pytest.approx(cell.best_matching(levels_mw))
    assert results["reuse-discrete"].upper_bound >= cell.best_of_all_levels() - ROUNDING
    assert results["reuse"].score >= cell.best_matching(cell.fine_grid_mw()) - ROUNDING


@pytest.mark.parametrize("scheme", [*AT_ONCE, "matching-power"])
def test_with_no_cellular_users_it_is_the_sum_rate(scheme):
    gain = np.random.default_rng(0).exponential(size=(4, 4, 2))
    system, pairs_only = (
        allocate(Network.from_matrix(gain, noise_mw=0.1, objective=objective), scheme)
        for objective in ("system-rate", "sum-rate")
    )
    assert [system.score, system.upper_bound] == pytest.approx([pairs_only.score, pairs_only.upper_bound])
