"""The joint problem in shares and powers, and its certificate. docs/solvers.md derives both.

A link's power is measured by the SINR q that it reaches, and its *energy* is e = x q, for a share x:

    maximise sum_i weight_i envelope(sum_j mbps_per_nat_ij x_ij ln(1 + e_ij / x_ij))   over x, e >= 0
    with     sum_i x_ij <= 1,   sum_i load_ij e_ij <= 1,   sum_j drain_ij e_ij <= 1

The three limits are a channel's spectrum, its interference budget, and a device's power cap.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...cell.network import Network, by_channel, fraction_of
from ...cell.scoring import Scoring
from ..solution import SPECKS, TINY, Solution, unit_of

LEAST_SINR = 1e-12  # a link that can reach no more than this is closed
LEAST_UNIT_SINR = 1e-3  # the problem's unit is for at least this SINR: far under it, prices cannot prove six digits


class Prices(NamedTuple):
    """What decides each link's power."""

    budget: Array  # (M,) of a channel's whole interference budget
    cap: Array  # (N,) of a device's whole power cap
    worth: Array  # (N,) of one Mbit/s to each pair


class Response(NamedTuple):
    """(N, M) what each link does at some prices, if it has the whole channel."""

    cost: Array  # of a unit of energy
    sinr: Array
    rate_mbps: Array
    profit: Array  # what that rate is worth, less the cost of its energy


class PowerProblem(NamedTuple):
    """The problem above. A closed link has a width of 0."""

    mbps_per_nat: Array  # (N, M) the channel's width
    load: Array  # (N, M) the part of the channel's budget that a unit of energy takes
    drain: Array  # (N, M) the part of the device's power cap that it takes
    scoring: Scoring
    unit: float  # the size of prices and tolerances

    @classmethod
    def of(cls, network: Network, beta: Any, cap_mw: Array) -> "PowerProblem":
        """Scale a network's problem."""
        sinr_per_density = network.sinr_per_mw_per_hz
        budget = network.interference_budget_mw_per_hz(beta)
        load_per_density = fraction_of(by_channel(network.gain_d2d_to_bs), budget)
        load = fraction_of(load_per_density, sinr_per_density)
        drain = fraction_of(network.bandwidth_hz, sinr_per_density * cap_mw[:, None])

        # Close the links with no gain or no budget. Finite stand-ins keep infinities out of the arithmetic.
        closed = np.maximum(load, drain) > 1 / LEAST_SINR
        load[closed] = 1.0
        drain[closed] = 1.0
        mbps_per_nat = np.where(closed, 0.0, network.bandwidth_hz / 1e6 / np.log(2))

        scoring = network.scoring
        most_sinr = np.maximum(1 / np.maximum(load, drain), LEAST_UNIT_SINR)
        unit = unit_of(scoring, lambda: mbps_per_nat * np.log1p(most_sinr))
        return cls(mbps_per_nat, load, drain, scoring, unit)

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

    def cost(self, budget_price: Array, cap_price: Array) -> Array:
        """(N, M) the price of a unit of energy."""
        return budget_price * self.load + cap_price[:, None] * self.drain

    def respond(self, prices: Prices, barrier: float = 0.0) -> Response:
        """Water-filling: raise each link's power until a further Mbit/s costs what it is worth to its pair.

        `barrier` times the SINR's logarithm is added to what the link maximises. It rounds the corner at which a
        link falls silent, which Newton's method would jump to and fro across where the best SINR is near 0.
        """
        cost = self.cost(prices.budget, prices.cap)
        worth = prices.worth[:, None]

        # The best SINR q is the positive root of cost q^2 - margin q = barrier.
        # Of the two ways to write that root, we take the one in which nothing cancels.
        margin = worth * self.mbps_per_nat + barrier - cost
        discriminant = margin**2 + 4 * cost * barrier
        root = np.sqrt(discriminant) + abs(margin) + TINY
        sinr = np.where(margin > 0, root / (2 * cost), 2 * barrier / root)

        rate_mbps = self.mbps_per_nat * np.log1p(sinr)
        return Response(cost, sinr, rate_mbps, profit=worth * rate_mbps - cost * sinr)


def certify(problem: PowerProblem, rough_share: Array, rough_energy: Array, prices: Prices) -> Solution:
    """Make an answer feasible and measure its gap to the dual function. `Solution.power` holds the SINRs."""
    bound, channel_prices = _dual_bound(problem, prices)

    # A speck is a tiny share that the solver left in place of 0. Ever fewer are cleared, until the gap is closed.
    for speck in SPECKS:
        share, sinr = _fit(problem, rough_share, rough_energy, speck)
        rate_mbps = (share * problem.mbps_per_nat * np.log1p(sinr)).sum(axis=1)
        value = problem.scoring.envelope(rate_mbps).sum()
        solution = Solution(share, rate_mbps, value, bound, channel_prices, problem.unit, power=sinr)
        if solution.certified:
            break
    return solution


def _dual_bound(problem: PowerProblem, prices: Prices) -> tuple[float, Array]:
    """The upper bound that any positive prices prove, and the (2, M) prices of spectrum and budget behind it."""
    scoring = problem.scoring
    most_worth = scoring.slope(np.zeros_like(prices.worth))  # under the sum rate, a Mbit/s is always worth that
    worth = most_worth if scoring.linear else np.minimum(prices.worth, most_worth)

    # A channel's spectrum sells for the best profit that any link would make on it.
    profit = problem.respond(prices._replace(worth=worth)).profit
    channel_prices = np.array([profit.max(axis=0), prices.budget])
    bound = channel_prices.sum() + prices.cap.sum() + scoring.surplus(worth).sum()
    return bound, channel_prices


def _fit(problem: PowerProblem, rough_share: Array, rough_energy: Array, speck: float) -> tuple[Array, Array]:
    """Shares and SINRs that fill each channel and keep every limit, without the shares under `speck`."""
    kept = (rough_share > speck) & (rough_energy > 0) & (problem.mbps_per_nat > 0)
    share = rough_share * kept
    share /= share.sum(axis=0) + TINY

    energy = rough_energy * kept
    budget_used = (energy * problem.load).sum(axis=0)
    energy /= np.maximum(budget_used, 1)
    cap_used = (energy * problem.drain).sum(axis=1, keepdims=True)
    energy /= np.maximum(cap_used, 1)
    return share, energy / (share + TINY)
