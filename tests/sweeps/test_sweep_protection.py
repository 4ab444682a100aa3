"""A sweep counts the cellular users who lose more than beta, and not those who lose exactly beta."""

import numpy as np
import pytest

from d2dlib import Proposal, sweep

BETA = 0.5


def fill_every_budget(network, beta):
    """The first pair takes every channel, with the power that uses up the channel's interference budget."""
    share = np.zeros((network.n_pairs, network.n_cellular))
    share[0] = 1
    mw_per_hz = network.interference_budget_mw_per_hz(beta) / network.gain_d2d_to_bs[0]
    return Proposal(share=share, d2d_mw_per_hz=mw_per_hz[None, :], max_power_dbm=50)


def first_row(network, scheme, **options):
    return sweep(network, schemes=scheme, per_user=True, workers=1, progress=False, **options).iloc[0]


def test_losing_exactly_beta_is_not_over_it(small):
    row = first_row(small().draw(1), fill_every_budget, beta=BETA)

    assert row["cellular_loss"] == pytest.approx(BETA, abs=1e-9)
    assert row["over_beta_fraction"] == 0


def test_losing_nothing_is_not_over_a_beta_of_zero(small):
    assert first_row(small().draw(1), "greedy", beta=0)["over_beta_fraction"] == 0


def test_the_users_whom_wrong_gains_harm_are_counted(small):
    table = sweep(
        small(),
        schemes=fill_every_budget,
        drops=8,
        beta=BETA,
        gain_error_db=3,
        per_user=True,
        workers=1,
        progress=False,
    )
    harmed = np.stack(table["cellular_loss"]) > BETA

    assert 0 < harmed.mean() < 1
    assert list(table["over_beta_fraction"]) == pytest.approx(harmed.mean(axis=1))
