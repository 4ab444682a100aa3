"""What `d2dlib.relaxation` needs beyond the paper: a utility that CVXPY takes at any rate, and reading an answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array

if TYPE_CHECKING:  # CVXPY takes a second to load, so each function imports it
    import cvxpy as cp

    from ..utility import Utility

CORNERS = 200  # of a chain of lines


def envelope(rates: cp.Expression, utility: Utility, knee_mbps: float, most_mbps: float = 1e3) -> cp.Expression:
    """Each pair's utility, continued as a line under the knee, so that a pair that cannot be served is no obstacle.

    CVXPY knows the logarithm. Any other formula is approximated by a chain of short straight lines, up to `most_mbps`.
    """
    import cvxpy as cp

    constants = utility.logarithm
    if constants is None:
        return _chain_of_lines(rates, utility, knee_mbps, most_mbps)

    # A pair that may buy rate at the line's slope buys just enough to reach the knee.
    offset, scale = constants
    bought = cp.Variable(rates.shape, nonneg=True)
    return offset + scale * cp.log(rates + bought - utility.min_rate_mbps) - utility.slope(knee_mbps) * bought


def _chain_of_lines(rates: cp.Expression, utility: Utility, knee_mbps: float, most_mbps: float) -> cp.Expression:
    import cvxpy as cp

    above_minimum_mbps = np.geomspace(knee_mbps - utility.min_rate_mbps, most_mbps + knee_mbps, CORNERS)
    corners_mbps = utility.min_rate_mbps + above_minimum_mbps
    chord_slopes = np.diff(utility(corners_mbps)) / np.diff(corners_mbps)
    slopes = np.r_[utility.slope(knee_mbps), chord_slopes]

    # Start from the last line. A rate that falls short of a corner loses more, by the bend at that corner.
    last_line = utility(corners_mbps[-1]) + slopes[-1] * (rates - corners_mbps[-1])
    short_mbps = cp.pos(corners_mbps[None, :-1] - rates[:, None])
    bends = np.minimum(np.diff(slopes), 0)
    return last_line + short_mbps @ bends


def shares_and_prices(model: cp.Problem, x: cp.Expression) -> tuple[Array, Array]:
    """The (N, M) shares and the (2, M) prices of a solved `relaxation.problem`."""
    spectrum_limit, budget_limit = model.constraints[:2]
    share = np.maximum(np.array(x.value), 0)
    return share, np.array([spectrum_limit.dual_value, budget_limit.dual_value])
