"""The joint problem written out in CVXPY: slow, easy to read, and the fallback for our own method."""

from typing import Any

import numpy as np

from ..fixed_power.conic import first_certified, objective
from ..solution import GAP_PER_PAIR, Solution
from .problem import PowerProblem, Prices, certify

LEAST_PRICE = 1e-15  # the solver may report 0, or a little less

# A pair with a sliver of a channel pays prices under the solver's accuracy. Too low a price ruins the bound, while too
# high a one costs little. So the budgets' prices and the caps' prices are each raised by this part of the allowed gap.
PRICE_MARGIN = 0.2


def solve(problem: PowerProblem) -> Solution:
    """A certified optimum of the joint problem."""
    import cvxpy as cp

    n, m = problem.load.shape
    share: Any = cp.Variable((n, m), nonneg=True)
    rate_mbps = cp.Variable(n)
    # The solver is accurate only if it measures each link's energy against its largest value.
    energy: Any = cp.multiply(problem.most_sinr, cp.Variable((n, m), nonneg=True))

    # x ln(1 + e / x), with a factor taken out of the logarithm so that the cone's entries stay near 1.
    factor = np.maximum(problem.most_sinr, 1)
    nats = cp.multiply(np.log(factor), share) - cp.rel_entr(share, (share + energy) / factor)

    spectrum_limit = cp.sum(share, axis=0) <= 1
    budget_limit = cp.sum(cp.multiply(problem.load, energy), axis=0) <= 1
    cap_limit = cp.sum(cp.multiply(problem.drain, energy), axis=1) <= 1
    rate_limit = rate_mbps <= cp.sum(cp.multiply(problem.mbps_per_nat, nats), axis=1)
    limits: Any = [spectrum_limit, budget_limit, cap_limit, rate_limit]
    model = cp.Problem(objective(rate_mbps, problem.scoring, problem.unit), limits)

    def price_of(limit: Any) -> Any:
        """A limit's price in units of the score. The model counts its objective in `problem.unit`."""
        return problem.unit * np.maximum(limit.dual_value, LEAST_PRICE)

    def read() -> Solution:
        """The model's present answer, made feasible and with its bound."""
        margin = PRICE_MARGIN * GAP_PER_PAIR * problem.unit
        prices = Prices(
            budget=price_of(budget_limit) + margin * n / m,
            cap=price_of(cap_limit) + margin,
            worth=price_of(rate_limit),
        )
        return certify(problem, share.value, energy.value, prices)

    return first_certified(model, read)
