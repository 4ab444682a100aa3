"""The joint problem in shares and powers, and its certificate.

A link's power is measured by the SINR q that it reaches, and its energy is e = x q:

    maximise sum_i weight_i envelope(sum_j mbps_per_nat_ij x_ij ln(1 + e_ij / x_ij))   over x, e >= 0
    with     sum_i x_ij <= 1,   sum_i load_ij e_ij <= 1,   sum_j drain_ij e_ij <= 1
"""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...cell.network import Network, by_channel, fraction_of
from ...cell.scoring import Scoring
from ..solution import SPECKS, TINY, Solution, unit_of


class PowerProblem(NamedTuple):
    """(N, M) channel widths, and the part of a budget and of a device's power cap that a unit of energy takes."""

    mbps_per_nat: Array
    load: Array
    drain: Array
    scoring: Scoring
    unit: float

    @classmethod
    def of(cls, network: Network, beta: Any, cap_mw: Array) -> "PowerProblem":
        """Scale a network's problem. A link with no gain or no budget is closed, with a width of 0."""
        sinr = network.sinr_per_mw_per_hz
        load_per_density = fraction_of(by_channel(network.gain_d2d_to_bs), network.interference_budget_mw_per_hz(beta))
        load, drain = fraction_of(load_per_density, sinr), fraction_of(network.bandwidth_hz, sinr * cap_mw[:, None])
        closed = np.maximum(load, drain) > 1e12
        load[closed] = drain[closed] = 1.0
        width = np.where(closed, 0.0, network.bandwidth_hz / 1e6 / np.log(2))
        most_sinr = np.maximum(1 / np.maximum(load, drain), 1e-3)  # far under this, prices cannot prove six digits
        return cls(width, load, drain, network.scoring, unit_of(network.scoring, lambda: width * np.log1p(most_sinr)))

    @property
    def most_sinr(self) -> Array:
        """(N, M) each link's SINR if its pair had the channel to itself, and no other use for its power."""
        return 1 / np.maximum(self.load, self.drain)

    @property
    def most_mbps(self) -> Array:
        """(N, M) its rate there."""
        return self.mbps_per_nat * np.log1p(self.most_sinr)

    def among(self, pairs: Any) -> "PowerProblem":
        """The same problem for some of the pairs."""
        return PowerProblem(
            self.mbps_per_nat[pairs], self.load[pairs], self.drain[pairs], self.scoring.among(pairs), self.unit
        )

    def cost(self, interference_price: Array, cap_price: Array) -> Array:
        """(N, M) the price of a unit of energy."""
        return interference_price * self.load + cap_price[:, None] * self.drain

    def respond(
        self, interference_price: Array, cap_price: Array, worth: Array, barrier: float = 0.0
    ) -> tuple[Array, Array, Array, Array]:
        """Water-filling: raise each link's power until a further Mbit/s costs what it is `worth` to its pair.

        Returns, each (N, M), the `cost`, the SINR, and the whole channel's rate and profit. A `barrier` times the
        SINR's logarithm is added to what the link maximises. It rounds the corner at which a link falls silent,
        which Newton's method would jump to and fro across where the best SINR is near 0.
        """
        cost = self.cost(interference_price, cap_price)
        margin = worth[:, None] * self.mbps_per_nat + barrier - cost
        root = np.sqrt(margin**2 + 4 * cost * barrier) + abs(margin) + TINY  # of cost q^2 - margin q = barrier
        sinr = np.where(margin > 0, root / (2 * cost), 2 * barrier / root)
        rate = self.mbps_per_nat * np.log1p(sinr)
        return cost, sinr, rate, worth[:, None] * rate - cost * sinr


def certify(
    problem: PowerProblem,
    rough_share: Array,
    rough_energy: Array,
    interference_price: Array,
    cap_price: Array,
    worth: Array,
) -> Solution:
    """Make an answer feasible and measure its gap to the dual function. `Solution.power` holds the SINRs."""
    width, load, drain, scoring, unit = problem
    worth = scoring.weights if scoring.linear else np.minimum(worth, scoring.slope(np.zeros_like(worth)))
    *_, profit = problem.respond(interference_price, cap_price, worth)
    prices = np.array([profit.max(axis=0), interference_price])
    bound = prices.sum() + cap_price.sum() + scoring.surplus(worth).sum()
    for speck in SPECKS:
        kept = (rough_share > speck) & (rough_energy > 0) & (width > 0)
        share, energy = rough_share * kept, rough_energy * kept
        share /= share.sum(axis=0) + TINY
        energy /= np.maximum((energy * load).sum(axis=0), 1)
        energy /= np.maximum((energy * drain).sum(axis=1, keepdims=True), 1)
        sinr = energy / (share + TINY)
        rate_mbps = (share * width * np.log1p(sinr)).sum(axis=1)
        solution = Solution(share, rate_mbps, scoring.envelope(rate_mbps).sum(), bound, prices, unit, power=sinr)
        if solution.certified:
            break
    return solution
