"""A scheme's upper bound may lie under its own score by rounding, and by no more."""

import numpy as np
import pytest

from d2dlib import ConstraintError, Proposal, allocate


def serve_nobody(shortfall):
    """A scheme that leaves every pair in outage, and claims a bound that is `shortfall` under the score of that."""

    def scheme(network):
        score = network.n_pairs * (0.16 + 0.8 * np.log(0.31 - 0.3))
        return Proposal(share=np.zeros((network.n_pairs, network.n_cellular)), upper_bound=score - shortfall)

    return scheme


@pytest.mark.parametrize("shortfall", [1e-5, 1e-3, 0.05])
def test_a_bound_a_little_under_the_score_is_refused(small, shortfall):
    with pytest.raises(ConstraintError, match="under its own score"):
        allocate(small().draw(1), serve_nobody(shortfall))


def test_rounding_in_a_bound_is_forgiven(small):
    result = allocate(small().draw(1), serve_nobody(shortfall=5e-7))
    assert result.score - result.upper_bound == pytest.approx(5e-7, rel=1e-3)
