"""The joint problem written out in CVXPY: slow, easy to read, and the fallback for our own method."""

from typing import Any

import numpy as np

from ..fixed_power import conic
from ..solution import GAP_PER_PAIR, Solution
from .problem import PowerProblem, certify


def solve(problem: PowerProblem) -> Solution:
    """Solve the joint problem, with each link's energy (share x SINR) measured against its largest value."""
    import cvxpy as cp

    width, load, drain, scoring, unit = problem
    (n, m), most = load.shape, problem.most_sinr
    share: Any = cp.Variable((n, m), nonneg=True)
    rate_mbps = cp.Variable(n)
    energy: Any = cp.multiply(most, cp.Variable((n, m), nonneg=True))
    lift = np.maximum(most, 1)  # taken out of the logarithm, so that the cone's entries stay near 1
    nats = cp.multiply(np.log(lift), share) - cp.rel_entr(share, (share + energy) / lift)
    limits: Any = [
        cp.sum(cp.multiply(load, energy), axis=0) <= 1,
        cp.sum(cp.multiply(drain, energy), axis=1) <= 1,
        rate_mbps <= cp.sum(cp.multiply(width, nats), axis=1),
    ]
    model = cp.Problem(conic.objective(rate_mbps, scoring, unit), [cp.sum(share, axis=0) <= 1, *limits])

    def read() -> Solution:
        interference, cap, worth = (unit * np.maximum(limit.dual_value, 1e-15) for limit in limits)
        # A pair with a sliver of a channel pays prices under the solver's accuracy. Too high costs little.
        least = 0.2 * GAP_PER_PAIR * unit
        return certify(problem, share.value, energy.value, interference + least * n / m, cap + least, worth)

    return conic.first_certified(model, read)
