"""The problem of `d2dlib.relaxation` for a network, and the certificate that every solver's answer must pass.

Prices are a (2, M) array: row 0 for a channel's spectrum, row 1 for its interference budget.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._extensions.formulas import CHORD
from ...cell.network import Network
from ...cell.scoring import Scoring
from ..solution import GAP_PER_PAIR, SPECKS, TINY, Solution, unit_of

CLOSED_LOAD = 1e30  # a higher load stands for an empty budget

# Under another formula, both are fractions of the sum of the prices.
KINK_MARGIN = 2 * CHORD  # added to a bound: beside a kink, a slope from a chord misplaces a pair's demand by this much
KINK_GAP = 5 * KINK_MARGIN  # added to the gap that the certificate accepts


class Problem(NamedTuple):
    """The relaxation for N pairs on M channels."""

    rate: Array  # (N, M) in Mbit/s, on the whole channel; 0 on a closed link
    load: Array  # (N, M) the fraction of the channel's budget that this takes
    scoring: Scoring
    unit: float  # the size of prices and tolerances

    @classmethod
    def of(cls, network: Network, beta: Any, admission: bool = True) -> "Problem":
        """A network's problem. Without `admission`, it is the one in which every pair is to be served."""
        rate = network.link_rate_mbps.copy()
        load = network.link_load(beta)

        # Finite stand-ins for closed links keep infinities out of the arithmetic.
        closed = load > CLOSED_LOAD
        if closed.any():
            rate[closed] = 0.0
            load[closed] = 1.0

        scoring = network.scoring
        if not admission:
            scoring = scoring.without_admission()
        return cls(rate, load, scoring, unit_of(scoring, lambda: rate / np.maximum(load, 1)))

    @property
    def most_mbps(self) -> Array:
        """(N, M) each link's rate if its pair had the channel to itself."""
        return self.rate / np.maximum(self.load, 1)

    def among(self, pairs: Any) -> "Problem":
        """The same problem for some of the pairs."""
        if len(pairs) == len(self.rate):
            return self
        return Problem(self.rate[pairs], self.load[pairs], self.scoring.among(pairs), self.unit)

    def cost(self, prices: Array) -> Array:
        """(N, M) what pair i pays for the whole of channel j."""
        spectrum_price, budget_price = prices
        return spectrum_price + budget_price * self.load

    def dual_bound(self, prices: Array) -> float:
        """The dual function: the worth of all that is for sale, and what the pairs keep after buying their best.

        Any positive prices make it an upper bound.
        """
        if self.scoring.linear:
            return self._sum_rate_bound(prices)
        mbps_for_money = (self.rate / self.cost(prices)).max(axis=1, initial=TINY)  # on each pair's cheapest link
        if self.scoring.other_formula:
            surplus = self.scoring.surplus_up_to(self.most_mbps.sum(axis=1), 1 / mbps_for_money)
        else:
            surplus = self.scoring.surplus(1 / mbps_for_money)
        return self._worth_for_sale(prices) + surplus.sum()

    def _worth_for_sale(self, prices: Array) -> float:
        """What all spectrum and all budgets cost. Each limit is 1, so that is the sum of the prices."""
        if self.scoring.other_formula:
            return prices.sum() * (1 + KINK_MARGIN)
        return prices.sum()

    def _sum_rate_bound(self, prices: Array) -> float:
        """`dual_bound` under the sum rate.

        A link at a profit would be bought without end, so its spectrum's price is raised until no profit is left.
        """
        spectrum_price, budget_price = prices
        profit = self.scoring.score(self.rate) - budget_price * self.load
        return np.maximum(spectrum_price, profit.max(axis=0)).sum() + budget_price.sum()

    def one_channel_bound(self, prices: Array) -> float:
        """The dual function when a pair may use one channel only."""
        cost_per_mbps = self.cost(prices) / (self.rate + TINY)
        bought_mbps = np.minimum(self.scoring.demand_mbps(cost_per_mbps), self.most_mbps)
        link_surplus = self.scoring.score(bought_mbps) - cost_per_mbps * bought_mbps
        surplus = np.maximum(link_surplus.max(axis=1), self.scoring.outage_score)  # a pair may also buy nothing
        return self._worth_for_sale(prices) + surplus.sum()


def fill_channels(rate: Array, load: Array, rough: Array, speck: float) -> tuple[Array, Array]:
    """Clear the specks from `rough` shares, then scale each channel until its tighter limit is just met.

    A speck is a share under this fraction of its largest value. Returns the (N, M) shares and the (N,) rates.
    """
    # Specks are a solver's near-zeros. A share is at most 1 / max(load, 1), where it fills the spectrum or the budget.
    of_largest = rough * np.maximum(load, 1)
    share = np.where((of_largest > speck) & (rate > 0), rough, 0.0)

    spectrum_used = share.sum(axis=0)
    budget_used = (share * load).sum(axis=0)
    share /= np.maximum(spectrum_used, budget_used) + TINY  # up as well as down, since more rate never scores less
    return share, (share * rate).sum(axis=1)


def certify(problem: Problem, rough_share: Array, rough_prices: Array, specks: tuple[float, ...] = SPECKS) -> Solution:
    """Make a solver's answer feasible and measure its gap, trusting nothing that the solver says.

    Each of `specks` is tried in turn, until the gap is small enough. Look at `Solution.certified`.
    """
    rate, load, scoring, unit = problem
    prices = np.maximum(rough_prices, TINY)
    bound = problem.dual_bound(prices)
    if scoring.other_formula:  # widen the gap that `certified` accepts by KINK_GAP times the sum of the prices
        unit += KINK_GAP / GAP_PER_PAIR * prices.sum() / len(rough_share)

    for speck in specks:
        share, rate_mbps = fill_channels(rate, load, rough_share, speck)
        value = scoring.envelope(rate_mbps).sum()
        solution = Solution(share, rate_mbps, value, bound, prices, unit)
        if solution.certified:
            break
    return solution
