"""Utilities that are steep, gentle, kinked or work in place, against closed forms and enumeration."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import truth

from d2dlib import Network, Scenario, Utility, allocate, relaxation
from d2dlib import utility as utility_module
from d2dlib._extensions import tangents
from d2dlib.schemes import centralized
from d2dlib.solvers.fixed_power import milp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # so no gap may stay open, unless a test expects it
BOTH_SOLVERS = pytest.mark.parametrize("solver", ["native", "cvxpy"])


def fair(alpha, least_mbps=0.0):
    return lambda rate: (rate - least_mbps) ** (1 - alpha) / (1 - alpha)


def kinked(rate):
    """Slopes of 3, 1 and 0.1, with kinks at 0.5 and 2 Mbit/s."""
    return np.min([3 * rate, rate + 1, 0.1 * rate + 2.8], axis=0)


def links(rate_mbps, formula, weights=None, outage_mbps=0.01):
    """Pairs with these (N, M) rates on free channels, and no minimum rate."""
    gain = np.einsum("ik,ij->ikj", np.eye(len(rate_mbps)), 2 ** np.array(rate_mbps) - 1)
    network = Network.from_matrix(gain, noise_mw=1, power_mw=1, objective="utility", weights=weights)
    return replace(network, utility=Utility(formula=formula, min_rate_mbps=0, outage_rate_mbps=outage_mbps))


def fair_shares(alone_mbps, alpha, weights=1):
    """The textbook's split of one channel."""
    share = (weights * alone_mbps ** (1 - alpha)) ** (1 / alpha)
    return share / share.sum()


@BOTH_SOLVERS
@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
@pytest.mark.parametrize("alpha", [0.5, 3, 6, 10])
def test_one_channel_is_split_as_in_the_textbook(alpha, size, solver):
    alone_mbps = np.array([4.0, 7.0, 12.0])
    weights = np.array([1, 2, 1.5])
    right = fair_shares(alone_mbps, alpha, weights)
    best = size * weights @ fair(alpha)(alone_mbps * right)

    result = allocate(links(alone_mbps[:, None], lambda rate: size * fair(alpha)(rate), weights), solver=solver)
    np.testing.assert_allclose(result.share[:, 0], right, rtol=5e-3)
    assert best <= result.upper_bound <= best + 1e-3 * abs(best)


@pytest.mark.parametrize("alpha", [0.5, 10])
def test_the_papers_own_solve_takes_a_steep_utility(alpha):
    alone_mbps = np.array([4.0, 7.0, 12.0])
    utility = Utility(formula=fair(alpha), min_rate_mbps=0, outage_rate_mbps=0.01)
    share, prices = relaxation.solve(alone_mbps[:, None], np.zeros((3, 1)), utility)
    right = fair_shares(alone_mbps, alpha)
    np.testing.assert_allclose(share[:, 0], right, rtol=5e-3)
    assert prices[:, 0] == pytest.approx([4 * (4 * right[0]) ** -alpha, 0], rel=0.05)


def test_the_envelope_of_a_steep_utility_is_the_utility_past_the_knee():
    assert Utility(formula=fair(10, 0.3)).envelope(np.array([1.3, 2.3])) == pytest.approx([-1 / 9, -(2.0**-9) / 9])


def test_cvxpy_still_gets_an_envelope_for_any_formula():
    utility = Utility(formula=np.sqrt)
    rate_mbps = np.array([0.1, 2, 9])
    worth = relaxation.envelope(cp.Constant(rate_mbps), utility, utility.tangent_rate_mbps, most_mbps=10)
    np.testing.assert_allclose(worth.value, utility.envelope(rate_mbps), rtol=1e-3)


@BOTH_SOLVERS
def test_a_pair_in_outage_does_not_hide_the_others(solver):
    """Serving the first pair would starve the others. Its outage score of -1e17 leaves no trace of theirs in a sum."""
    result = allocate(links([[0.01001], [4], [9]], fair(10)), solver=solver)
    assert result.served.tolist() == [False, True, True]
    np.testing.assert_allclose(result.share[1:, 0], fair_shares(np.array([4.0, 9.0]), 10), rtol=5e-3)


def test_a_steep_cell_is_solved():
    network = Scenario(n_pairs=5, n_cellular=5, utility_formula=fair(6, 0.3)).draw(1)
    result = allocate(network)
    assert result.served.all()
    assert allocate(network, "matching").score < result.score <= result.upper_bound <= result.score * (1 - 1e-3)


@BOTH_SOLVERS
@pytest.mark.parametrize("alone_mbps", [2.2, 2.6, 3.0])
def test_a_bound_is_true_at_a_kink(alone_mbps, solver):
    """The weaker pair stops at the first kink, and the stronger takes the rest, or up to the second."""
    stronger_mbps = min(2, alone_mbps * (1 - 0.5 / 2))
    best = kinked(np.array([stronger_mbps, 2 * (1 - stronger_mbps / alone_mbps)])).sum()
    result = allocate(links([[alone_mbps], [2]], kinked), solver=solver)
    assert best - 1e-4 <= result.score <= best + 1e-12 <= result.upper_bound <= best + 1e-3


def test_water_filling_at_kinks():
    """With 1 and 2 bit/s/Hz, both users pass the first kink, and the better one reaches the second before the other."""
    width_hz = utility_module.water_fill_hz(np.array([1.0, 3.0]), 2e6, Utility(formula=kinked))
    np.testing.assert_allclose(width_hz, [1e6, 1e6], rtol=1e-4)
    width_hz = utility_module.water_fill_hz(np.array([1.0, 3.0]), 1.2e6, Utility(formula=kinked))
    np.testing.assert_allclose(width_hz, [0.5e6, 0.7e6], rtol=1e-4)


@pytest.mark.parametrize("size", [1, 1000])
def test_a_gentle_utility_is_concave(size):
    result = allocate(links([[3.0], [5.0]], lambda rate: size * np.log(1 + rate / 100)))
    assert result.d2d_rate_mbps == pytest.approx([0, 5], abs=1e-6)


def test_all_are_served_where_that_beats_dropping_one():
    """Under the root the knee is at 4 Mbit/s. Two pairs at 3.5 score 3.74, and one at 7 beside one in outage 3.65."""
    result = allocate(links([[7.0], [7.0]], np.sqrt, outage_mbps=1))
    assert result.d2d_rate_mbps == pytest.approx([3.5, 3.5], rel=5e-3)


def test_without_admission_a_gentle_utility_still_serves_every_pair():
    result = allocate(links([[3.0], [5.0]], lambda rate: np.log(1 + rate / 100), outage_mbps=0.6), admission=False)
    best = np.log(1.006) + np.log(1.04)
    assert result.d2d_rate_mbps == pytest.approx([0.6, 4], rel=1e-4)
    assert result.served.all()
    assert best <= result.upper_bound <= best * 1.001


@pytest.mark.parametrize("scheme", ["matching", "binary"])
@pytest.mark.parametrize("weights", [None, [1, 2, 1]])
@pytest.mark.parametrize("n_channels", [2, 4])
@pytest.mark.parametrize("formula", [fair(3), fair(5), fair(10), kinked], ids=["3", "5", "10", "kinked"])
def test_whole_channels_against_enumeration(formula, n_channels, weights, scheme):
    """With two channels a pair is in outage, at a score of down to -1e17. The sums here are exact."""
    rate_mbps = np.random.default_rng(n_channels).uniform(1, 9, (3, n_channels))
    shares = truth.owners(3, n_channels)
    if scheme == "matching":
        shares = shares[shares.sum(axis=2).max(axis=1) <= 1]
    network = links(rate_mbps, formula, weights)
    result = allocate(network, scheme)

    def scores(share):
        return network.scoring.weights * formula(np.maximum((share * rate_mbps).sum(axis=1), 0.01))

    found = scores(result.share)
    best = scores(max(shares, key=lambda share: math.fsum([*scores(share), *-found])))
    missed = math.fsum([*best, *-found])
    assert result.upper_bound >= best.sum() - 1e-12 * abs(best.sum())
    if scheme == "matching":
        assert missed == 0
    else:
        assert missed <= 1e-2 * abs(best).min() + 1e-8 * abs(best.sum())


def test_too_few_rounds_give_one_warning_and_a_true_bound(monkeypatch):
    network = links([[4.0], [7.0], [12.0], [0.011]], fair(3))
    right = allocate(network)
    monkeypatch.setattr(tangents, "MOST_ROUNDS", 1)
    with pytest.warns(UserWarning, match="could not close its gap") as caught:
        rough = allocate(network)
    assert len(caught) == 1
    assert rough.score < right.score <= rough.upper_bound


def test_binary_keeps_its_first_answer_if_highs_fails(monkeypatch):
    network = links([[4.0, 2.0, 3.0], [7.0, 1.0, 5.0]], fair(3))
    right = allocate(network, "binary")
    monkeypatch.setattr(milp, "run_highs", lambda highs: None)
    with pytest.warns(UserWarning, match="could not close its gap"):
        rough = allocate(network, "binary")
    assert rough.score == allocate(network, "matching").score
    assert rough.upper_bound >= right.score


@pytest.mark.parametrize(
    "limit", [lambda x: x[0] <= 0.2, lambda x: cp.sum_squares(x[0]) <= 0.04], ids=["linear", "conic"]
)
def test_an_edited_relaxation_is_solved_under_a_steep_utility(monkeypatch, limit):
    as_published = relaxation.problem

    def edited(*arguments):
        model, x = as_published(*arguments)
        return cp.Problem(model.objective, [*model.constraints, limit(x)]), x

    monkeypatch.setattr(relaxation, "problem", edited)
    monkeypatch.setattr(centralized, "_relaxation_is_edited", lambda: True)
    with pytest.warns(UserWarning, match="relaxation.py has been edited") as caught:
        result = allocate(links([[10.0], [4.0], [9.0]], fair(6)))
    assert len(caught) == 1
    assert result.upper_bound is None
    np.testing.assert_allclose(result.share[:, 0], [0.2, *0.8 * fair_shares(np.array([4.0, 9.0]), 6)], rtol=0.01)


def root_of_kilobits(rate):
    rate *= 1000
    return np.sqrt(rate)


@pytest.mark.parametrize("where", ["formula", "utility_of"])
def test_a_formula_may_change_its_argument(small, monkeypatch, where):
    right = allocate(small(utility_formula=lambda rate: np.sqrt(1000 * rate)).draw(1))
    if where == "formula":
        network = small(utility_formula=root_of_kilobits).draw(1)
    else:
        monkeypatch.setattr(utility_module, "utility_of", lambda rate, *_: root_of_kilobits(rate))
        network = small().draw(1)

    utility = network.utility
    rate_mbps = np.array([0.4, 2.5])
    assert utility.slope(rate_mbps) == pytest.approx([25, 10])
    assert utility.inverse(utility(rate_mbps)) == pytest.approx([0.4, 2.5])
    assert utility.lost_mbps(rate_mbps, 1) == pytest.approx([0.039, 0.099])
    assert rate_mbps.tolist() == [0.4, 2.5]
    assert allocate(network).score == pytest.approx(right.score)
