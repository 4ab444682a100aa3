"""The joint problem written out in CVXPY: slow, easy to read, and the fallback for our own method."""

import numpy as np

from . import power
from .conic import first_certified
from .curve import GAP_PER_PAIR, Solution, _objective, _value


def solve(problem: power.PowerProblem) -> Solution:
    """Solve the joint problem, with each link's energy (share x SINR) measured against its largest value."""
    import cvxpy as cp

    unit = 1 / np.maximum(problem.load, problem.drain)
    lift = np.maximum(unit, 1)  # taken out of the logarithm, so that the cone's entries stay near 1
    x, energy = cp.Variable(unit.shape, nonneg=True), cp.Variable(unit.shape, nonneg=True)
    rate_mbps = cp.Variable(len(unit))
    nats = cp.multiply(np.log(lift), x) - cp.rel_entr(x, cp.multiply(1 / lift, x + cp.multiply(unit, energy)))
    limits = [
        cp.sum(x, axis=0) <= 1,
        cp.sum(cp.multiply(problem.load * unit, energy), axis=0) <= 1,
        cp.sum(cp.multiply(problem.drain * unit, energy), axis=1) <= 1,
        rate_mbps <= cp.sum(cp.multiply(problem.mbps_per_nat, nats), axis=1),
    ]
    model = cp.Problem(_objective(rate_mbps, problem.curve), limits)

    def read() -> Solution:
        interference, cap, worth = (
            problem.curve.unit * np.maximum(np.array(limit.dual_value), 1e-15) for limit in limits[1:]
        )
        # A pair with a sliver of a channel pays prices under the solver's accuracy. Too high costs little.
        least = 0.2 * GAP_PER_PAIR * problem.curve.unit
        interference, cap = interference + least * len(cap) / len(interference), cap + least
        return power.certify(problem, _value(x), _value(energy) * unit, interference, cap, worth)

    return first_certified(model, read)
