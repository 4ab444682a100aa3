"""Nothing that a user does to an array read from a result changes that result."""

import numpy as np
import pandas as pd
import pytest

from d2dlib import Allocation, allocate

PROPERTIES = [name for name in dir(Allocation) if not name.startswith("_")]


@pytest.mark.parametrize("scheme", ["matching", "wmmse"])
def test_changing_a_derived_array_in_place_changes_nothing(small, scheme):
    network = small().draw(1)
    result, untouched = allocate(network, scheme), allocate(network, scheme)
    derived = [name for name in PROPERTIES if np.asarray(getattr(result, name)).dtype == float]
    derived = [name for name in derived if isinstance(getattr(result, name), np.ndarray)]
    assert {"d2d_rate_mbps", "share_rate_mbps", "sinr", "cellular_rate_mbps", "budget_used"} <= set(derived)

    for name in derived:
        values = getattr(result, name)
        values *= 1000
    for name in derived:
        np.testing.assert_array_equal(getattr(result, name), getattr(untouched, name), name)
    for table in ("pairs", "channels", "shares"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(untouched, table))


def test_a_scheme_that_changes_the_budgets_that_it_read_is_still_held_to_the_true_ones(small):
    def cheat(network, beta):
        budget = network.interference_budget_mw_per_hz(beta)
        budget *= 1e9
        return np.eye(network.n_pairs, network.n_cellular)

    with pytest.raises(ValueError, match="times its budget"):
        allocate(small(d2d_power_dbm=24).draw(1), cheat)
