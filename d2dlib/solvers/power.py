"""The joint problem in shares and powers, and its certificate.

A link's power is measured by the SINR q that it reaches, and its energy is e = x q:

    maximise sum_i weight_i envelope(sum_j mbps_per_nat_ij x_ij ln(1 + e_ij / x_ij))   over x, e >= 0
    with     sum_i x_ij <= 1,   sum_i load_ij e_ij <= 1,   sum_j drain_ij e_ij <= 1
"""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..cell.network import Network, by_channel, fraction_of
from .compiled import compiled
from .curve import SPECKS, Curve, Solution, best_surplus, envelope_sum

LEAST_SINR = 1e-3  # in the unit of the tolerance: at far lower SINRs, prices cannot prove six digits


class PowerProblem(NamedTuple):
    """(N, M) channel widths, and the part of a budget and of a device's power cap that a unit of energy takes."""

    mbps_per_nat: Array
    load: Array
    drain: Array
    curve: Curve

    @classmethod
    def of(cls, network: Network, beta: Any, cap_mw: Array) -> "PowerProblem":
        """Scale a network's problem. A link with no gain or no budget is closed, with a width of 0."""
        sinr = network.sinr_per_mw_per_hz
        load_per_density = fraction_of(by_channel(network.gain_d2d_to_bs), network.interference_budget_mw_per_hz(beta))
        load, drain = fraction_of(load_per_density, sinr), fraction_of(network.bandwidth_hz, sinr * cap_mw[:, None])
        closed = np.maximum(load, drain) > 1e12
        load[closed] = drain[closed] = 1.0
        width = np.where(closed, 0.0, network.bandwidth_hz / 1e6 / np.log(2))
        most_sinr = np.maximum(1 / np.maximum(load, drain), LEAST_SINR)
        return cls(width, load, drain, Curve.of(network.scoring, lambda: width * np.log1p(most_sinr)))

    @property
    def most_mbps(self) -> Array:
        """(N, M) each link's rate if its pair had the channel to itself, and no other use for its power."""
        return self.mbps_per_nat * np.log1p(1 / np.maximum(self.load, self.drain))

    def among(self, pairs: Any) -> "PowerProblem":
        """The same problem for some of the pairs."""
        return PowerProblem(self.mbps_per_nat[pairs], self.load[pairs], self.drain[pairs], self.curve.among(pairs))


class Response(NamedTuple):
    """(N, M) each link at its best power for given prices."""

    cost: Array  # of a unit of energy
    sinr: Array
    rate: Array  # on the whole channel
    profit: Array  # what the whole channel is worth to the pair, after paying for energy


def respond(problem: PowerProblem, interference_price: Array, cap_price: Array, worth: Array) -> Response:
    """Water-filling: raise each link's power until a further Mbit/s costs what it is `worth` to its pair."""
    cost = interference_price * problem.load + cap_price[:, None] * problem.drain
    sinr = np.maximum(worth[:, None] * problem.mbps_per_nat / cost - 1, 0)
    rate = problem.mbps_per_nat * np.log1p(sinr)
    return Response(cost, sinr, rate, worth[:, None] * rate - cost * sinr)


def certify(
    problem: PowerProblem,
    rough_share: Array,
    rough_energy: Array,
    interference_price: Array,
    cap_price: Array,
    worth: Array,
) -> Solution:
    """Make an answer feasible and measure its gap to the dual function. `Solution.power` holds the SINRs."""
    curve = problem.curve
    worth = curve.weight if curve.linear else np.minimum(worth, curve.weight * curve.max_slope)
    spectrum_price = respond(problem, interference_price, cap_price, worth).profit.max(axis=0)
    prices = np.array([spectrum_price, interference_price])
    bound = prices.sum() + cap_price.sum() + compiled(_surplus_sum)(curve, worth)
    for speck in SPECKS:
        kept = (rough_share > speck) & (rough_energy > 0) & (problem.mbps_per_nat > 0)
        share, energy = rough_share * kept, rough_energy * kept
        share /= np.maximum(share.sum(axis=0), 1e-200)
        energy /= np.maximum((energy * problem.load).sum(axis=0), 1)
        energy /= np.maximum((energy * problem.drain).sum(axis=1, keepdims=True), 1)
        sinr = energy / np.where(kept, share, 1)
        rate_mbps = (share * problem.mbps_per_nat * np.log1p(sinr)).sum(axis=1)
        value = compiled(envelope_sum)(curve, rate_mbps)
        solution = Solution(share, rate_mbps, value, float(bound), prices, curve.unit, power=sinr)
        if solution.certified:
            break
    return solution


def _surplus_sum(curve: Curve, worth: Array) -> float:
    total = 0.0
    for i in range(len(worth)):
        total += best_surplus(curve, i, worth[i])
    return total
