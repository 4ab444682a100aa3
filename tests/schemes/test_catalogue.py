"""The catalogue says of each scheme what the scheme in fact does."""

import numpy as np
import pytest

from d2dlib import SCHEMES, Scenario, allocate
from d2dlib.cell.scoring import OBJECTIVES
from d2dlib.schemes import CATALOGUE


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_entry_is_true_of_its_scheme(small, scheme, objective):
    entry, network = CATALOGUE[scheme], small(3, 4, objective=objective).draw(1)
    if objective not in entry.objectives:
        with pytest.raises(ValueError, match=f"{scheme} cannot maximise the objective '{objective}'"):
            allocate(network, scheme)
        return

    result = allocate(network, scheme)
    densities = result.d2d_mw_per_hz[result.share > 0]
    assert (densities != network.d2d_mw_per_hz[0]).any() == entry.chooses_powers
    assert result.simultaneous == entry.sends_at_once
    assert (result.upper_bound is None) == (entry.bound_covers is None)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_another_utility_is_solved_or_refused_by_name(small, scheme):
    entry, network = CATALOGUE[scheme], small(2, 3, utility_formula=np.sqrt).draw(1)
    if entry.any_utility:
        result = allocate(network, scheme)
        assert result.score == pytest.approx(np.sqrt(np.maximum(result.d2d_rate_mbps, 0.31)).sum())
        return
    for given in (scheme, entry.function):
        with pytest.raises(ValueError, match=f"{scheme} has the logarithm built in"):
            allocate(network, given)


def test_a_search_that_would_not_end_is_refused_but_the_sum_rate_needs_none():
    large = Scenario(n_pairs=401)
    with pytest.raises(ValueError, match="binary solves at most 20,000 pairs x channels, not 20,050"):
        allocate(large.draw(1), "binary")
    assert allocate(large.replace(objective="sum-rate").draw(1), "binary").score > 0
