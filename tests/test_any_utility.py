"""Utilities other than the paper's, against closed forms, a general optimiser and CVXPY's own atoms."""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import truth

from d2dlib import SCHEMES, Scenario, Utility, allocate, relaxation
from d2dlib.utility import water_fill_hz

FOLLOW = ("centralized", "distributed", "binary", "matching", "matching-power", "greedy", "random")
FORMULAS = {  # for NumPy, and for CVXPY
    "delay": (lambda r: -1 / (r - 0.3), lambda r: -cp.inv_pos(r - 0.3)),
    "root": (lambda r: 2 * np.sqrt(r - 0.3), lambda r: 2 * cp.sqrt(r - 0.3)),
    "steep": (lambda r: -((r - 0.3) ** -2), lambda r: -cp.power(r - 0.3, -2)),
    "saturating": (lambda r: 1 - np.exp(-r), lambda r: 1 - cp.exp(-r)),
    "shifted": (np.log1p, cp.log1p),
    "straight": (lambda r: 3 * r, lambda r: 3 * r),
}
EACH = pytest.mark.parametrize(("formula", "conic"), FORMULAS.values(), ids=FORMULAS)


def test_what_is_derived_has_its_closed_form():
    delay, above = Utility(formula=FORMULAS["delay"][0]), np.array([0.02, 0.5, 40])
    np.testing.assert_allclose(delay.slope(0.3 + above), above**-2, rtol=1e-8)
    np.testing.assert_allclose(delay.demand_mbps(above**-2), 0.3 + above, rtol=1e-8)
    np.testing.assert_allclose(delay.inverse(-1 / above), 0.3 + above, rtol=1e-11)
    assert delay.tangent_rate_mbps == pytest.approx(0.3 + (1 + math.sqrt(31)) / 100)  # 100 y^2 - 2 y - 0.3 = 0
    assert delay([0.1, 0.3, 1.3]).tolist() == [-np.inf, -np.inf, pytest.approx(-1)]
    with pytest.warns(UserWarning, match="not a logarithm"):
        assert np.isnan(delay.rate_loss(0.5))


def test_water_filling_for_the_delay_has_its_closed_form():
    """Equal marginal utilities e / (W e - 0.3)^2 give each user a part of the rest in proportion to 1 / sqrt(e)."""
    bits = np.array([2.0, 5.0, 11.0])
    needed_hz = 3e5 / bits
    right = needed_hz + (1e6 - needed_hz.sum()) * bits**-0.5 / (bits**-0.5).sum()
    np.testing.assert_allclose(water_fill_hz(2**bits - 1, 1e6, Utility(formula=FORMULAS["delay"][0])), right, 1e-8)


@EACH
@pytest.mark.parametrize("cap_dbm", [None, 25])
def test_no_transfer_of_bandwidth_pays(small, formula, conic, cap_dbm):
    net = small(utility_formula=formula, max_cellular_power_dbm=cap_dbm).draw(2)
    mhz = net.bandwidth_hz / 1e6 + 1e-4 * (np.eye(6)[:, None] - np.eye(6))
    density = np.minimum(10**2.4 / 1e5, 10 ** ((cap_dbm or 99) / 10) / (1e6 * mhz))
    rates = mhz * np.log2(1 + density * net.gain_cellular / net.noise_mw_per_hz)
    assert net.bandwidth_hz.sum() == pytest.approx(1.2e6) and (net.cellular_alone_mbps > 0.3).all()
    assert formula(rates[(rates > 0.3).all(axis=-1)]).sum(axis=-1).max() <= formula(rates[0, 0]).sum() + 1e-10


@EACH
@pytest.mark.parametrize("beta", [0, 0.1, 3])
def test_a_full_budget_costs_beta_or_leaves_the_minimum(small, formula, conic, beta):
    net = small(utility_formula=formula).draw(1)
    kept = net.cellular_rate_mbps(net.interference_budget_mw_per_hz(beta))
    loss = formula(net.cellular_alone_mbps) - formula(kept)
    assert (kept > 0.3).all() and loss.max() <= beta + 1e-9
    assert (np.isclose(loss, beta, atol=1e-9) | (kept < 0.3 + 1e-7)).all()


@EACH
@pytest.mark.parametrize("weights", [None, [1, 3, 0.5, 2]])
def test_scores_and_bounds_are_true(small, formula, conic, weights):
    net = small(utility_formula=formula, weights=weights, channel_widths="equal").draw(1)
    weight, load = np.ones(4) if weights is None else net.weights, net.link_load(0.5)
    x = cp.Variable((4, 6), nonneg=True)
    rates = cp.sum(cp.multiply(net.link_rate_mbps, x), axis=1)
    limits = [cp.sum(x, axis=0) <= 1, cp.sum(cp.multiply(load, x), axis=0) <= 1, rates >= 0.31]
    relaxed = cp.Problem(cp.Maximize(weight @ conic(rates)), limits).solve(solver="CLARABEL")

    def score(shares, power=None):
        return formula(np.maximum(truth.d2d_rates(net, shares, power), 0.31)) @ weight

    whole = truth.owners(4, 6)
    one_each = score(whole[whole.sum(axis=2).max(axis=1) <= 1] * net.largest_share(0.5)).max()
    known = {"centralized": relaxed, "binary": score(whole * (load <= 1)).max()}
    known |= {"matching": one_each, "distributed": one_each}
    for scheme in FOLLOW:
        result = allocate(net, scheme)
        assert result.score == pytest.approx(score(result.share, result.d2d_mw_per_hz))
        assert (formula(net.cellular_alone_mbps) - formula(result.cellular_rate_mbps)).max() <= 0.5 + 1e-8
        if scheme in known:
            assert result.upper_bound >= known[scheme] - 1e-6, scheme
            assert result.score >= known[scheme] - 1e-3 * weight.sum(), scheme


@EACH
def test_the_papers_own_solve_follows_a_formula(small, formula, conic):
    net = small(utility_formula=formula, channel_widths="equal").draw(1)
    share, _ = relaxation.solve(net.link_rate_mbps, net.link_load(0.5), net.utility)
    assert net.utility.envelope(truth.d2d_rates(net, share)).sum() == pytest.approx(allocate(net).upper_bound, abs=0.01)


@pytest.mark.parametrize("scheme", sorted(set(SCHEMES) - set(FOLLOW)))
def test_the_other_schemes_refuse_by_name_unless_the_pairs_want_the_sum_rate(small, scheme):
    net = small(utility_formula=FORMULAS["delay"][0]).draw(1)
    with pytest.raises(ValueError, match=f"{scheme} has the logarithm built in, but this utility"):
        allocate(net, scheme)
    result = allocate(replace(net, objective="sum-rate"), scheme)
    assert result.score > 0 and result.cellular_loss.max() <= 0.5 + 1e-7


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_logarithm_is_known_whoever_wrote_it(small, scheme):
    own = small(utility_formula=lambda r: np.log2(1000 * (r - 0.3))).draw(1)
    built_in = small(utility_offset=math.log2(1000), utility_scale=1 / math.log(2)).draw(1)
    options = {"gap_per_pair": 1e-4} if scheme == "binary" else {}  # it may stop anywhere within its gap
    score = allocate(own, scheme, **options).score
    assert score == pytest.approx(allocate(built_in, scheme, **options).score, abs=1e-3)


def test_a_formula_that_is_the_logarithm_only_in_part_is_not_taken_for_it():
    assert Utility(formula=lambda r: np.log(r - 0.3)).logarithm == pytest.approx((0, 1), abs=1e-12)
    for formula in (lambda r: np.log(r - 0.299), lambda r: np.minimum(np.log(r - 0.3), 2 + np.log(r - 0.3) / 2)):
        assert Utility(formula=formula).logarithm is None


@pytest.mark.parametrize("alpha", [5, 10])
def test_a_very_steep_utility_is_solved(alpha):
    net = Scenario(n_pairs=10, d2d_radius_m=160, utility_formula=lambda r: -((r - 0.3) ** (1 - alpha))).draw(1)
    result = allocate(net)
    assert result.upper_bound >= result.score >= allocate(net, "matching").score


def test_a_formula_counts_as_it_is_at_each_call(small):
    def formula(rate_mbps):
        return np.log(rate_mbps - 0.3) if power == 0 else (rate_mbps - 0.3) ** power

    power = 0
    net = small(utility_formula=formula, channel_widths="equal").draw(1)
    allocate(net)
    power = 0.5
    assert allocate(net).upper_bound == allocate(replace(net, utility=Utility(formula=formula))).upper_bound


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda r: r**2, r"not concave at \d"),
        (lambda r: 1 / (1 + np.exp(3 - r)), r"not concave at 0\.\d"),
        (lambda r: np.log(r - 0.3) + (r > 2), r"not concave at 2\.\d"),
        (lambda r: np.log(r) - r / 5, r"not increasing at 5\.\d"),
        (lambda r: np.minimum(r, 2), r"not increasing at 2\.\d"),
        (lambda r: 0 * r, r"not increasing at 0\.3"),
        (lambda r: np.log(r - 1), r"not finite at 0\.3"),
        (math.log, "must take a NumPy array"),
        (lambda r: 1.0, "must take a NumPy array"),
        ("log(r)", "give a Python function"),
    ],
)
def test_an_unsound_formula_is_named(formula, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Scenario(utility_formula=formula)


def test_constants_beside_a_formula_are_named():
    with pytest.warns(UserWarning, match="offset and scale are ignored"):
        Scenario(utility_formula=np.sqrt, utility_scale=2)
