"""The problem of `d2dlib.relaxation` for a network, and the certificate that every solver's answer must pass.

Prices are a (2, M) array: row 0 for a channel's spectrum, row 1 for its interference budget.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...cell.network import Network
from ...cell.scoring import Scoring
from ..solution import GAP_PER_PAIR, SPECKS, TINY, Solution, unit_of

CHORD_GAP = 1e-3  # more, of all that the pairs pay, where straight lines stand in for the utility


class Problem(NamedTuple):
    """(N, M) rates in Mbit/s and loads in budgets, for whole channels. A closed link has rate 0."""

    rate: Array
    load: Array
    scoring: Scoring
    unit: float

    @classmethod
    def of(cls, network: Network, beta: Any, admission: bool = True) -> "Problem":
        """Scale a network's problem."""
        rate, load = network.link_rate_mbps.copy(), network.link_load(beta)
        closed = load > 1e30  # an empty budget; finite stand-ins keep infinities out of the arithmetic
        rate[closed], load[closed] = 0.0, 1.0
        scoring = network.scoring if admission else network.scoring.without_admission()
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

    def dual_bound(self, prices: Array) -> float:
        """The dual function. Any positive prices make it an upper bound."""
        if self.scoring.linear:  # a link at a profit would be bought without end, so raise its spectrum's price
            profit = self.scoring.score(self.rate) - prices[1] * self.load
            return np.maximum(prices[0], profit.max(axis=0)).sum() + prices[1].sum()
        best_buy = (self.rate / (prices[0] + prices[1] * self.load)).max(axis=1, initial=TINY)  # Mbit/s for one unit
        return prices.sum() + self.scoring.surplus(1 / best_buy).sum()

    def one_channel_bound(self, prices: Array) -> float:
        """The dual function when a pair may use one channel only."""
        per_mbps = (prices[0] + prices[1] * self.load) / (self.rate + TINY)
        bought_mbps = np.minimum(self.scoring.demand_mbps(per_mbps), self.most_mbps)
        surplus = (self.scoring.score(bought_mbps) - per_mbps * bought_mbps).max(axis=1)
        return prices.sum() + np.maximum(surplus, self.scoring.outage_score).sum()


def fill_channels(rate: Array, load: Array, rough: Array, speck: float) -> tuple[Array, Array]:
    """Clear the specks, then scale each channel until its tighter limit is just met. Returns shares and rates."""
    share = np.where((rough * np.maximum(load, 1) > speck) & (rate > 0), rough, 0.0)
    share /= np.maximum(share.sum(axis=0), (share * load).sum(axis=0)) + TINY
    return share, (share * rate).sum(axis=1)


def certify(problem: Problem, rough_share: Array, rough_prices: Array, specks: tuple[float, ...] = SPECKS) -> Solution:
    """Make a solver's answer feasible and measure its gap, trusting nothing that the solver says."""
    prices = np.maximum(rough_prices, TINY)
    rate, load, scoring, unit = problem
    bound = problem.dual_bound(prices)
    if scoring.other_formula:
        unit += CHORD_GAP / GAP_PER_PAIR * prices.sum() / len(rough_share)
    for speck in specks:
        share, rate_mbps = fill_channels(rate, load, rough_share, speck)
        solution = Solution(share, rate_mbps, scoring.envelope(rate_mbps).sum(), bound, prices, unit)
        if solution.certified:
            break
    return solution
