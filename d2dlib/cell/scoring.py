"""What the pairs maximise: the paper's utility or the sum rate, with a weight for each pair."""

from copy import copy
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from .._checks import Array
from ..utility import Utility

OBJECTIVES = ("utility", "sum-rate")


def label_of(objective: str, weighted: bool = False, formula: Any = None) -> str:
    """What the score is, with its unit."""
    of_formula = "" if formula is None else f" ({getattr(formula, '__name__', 'own formula')})"
    total = "sum rate (Mbit/s)" if objective == "sum-rate" else f"sum of D2D utilities{of_formula}"
    return "weighted " * weighted + total


class Scoring:
    """Each pair's part of the score, as a function of its rate. Rates and prices are (N,) or (N, M)."""

    def __init__(self, objective: str, utility: Utility, weights: Array | None, n_pairs: int) -> None:
        self.linear = objective == "sum-rate"
        self.utility = utility
        self.weighted = weights is not None
        self.weights = np.ones(n_pairs) if weights is None else weights
        self.mean_weight = 1.0 if weights is None or not n_pairs else float(weights.mean())
        self.outage_rate_mbps = 0.0 if self.linear else utility.outage_rate_mbps
        self.label = label_of(objective, self.weighted, utility.formula)

    @cached_property
    def outage_score(self) -> Array:
        """(N,) the score with no rate."""
        return self.score(np.zeros(len(self.weights)))

    @cached_property
    def scale(self) -> float:
        """That of the logarithm, for the solvers that have it built in; 0 under any other formula."""
        constants = self.utility.logarithm
        return constants[1] if constants else 0.0

    @cached_property
    def knee_mbps(self) -> float:
        """The rate under which the envelope is a line."""
        return self.utility.tangent_rate_mbps

    @cached_property
    def steepest(self) -> float:
        """The slope of that line, before the weight."""
        return (self.utility.score(self.knee_mbps) - self.utility.outage_score) / self.knee_mbps

    def score(self, rate_mbps: Array) -> Array:
        """The weighted rate, or the weighted utility with its floor."""
        return self._weighted(rate_mbps.copy() if self.linear else self.utility.score(rate_mbps))

    def total(self, link_mbps: Array) -> float:
        """The score of all pairs, from the (N, M) rates that they get on each channel."""
        return self.score(link_mbps.sum(axis=1)).sum()

    def envelope(self, rate_mbps: Array) -> Array:
        """The least concave function above `score`: a line up to the knee, and then the score."""
        if self.linear:
            return self.score(rate_mbps)
        reached = np.maximum(rate_mbps, self.knee_mbps)
        return self._weighted(self.utility.score(reached) - self.steepest * (reached - rate_mbps))

    def slope(self, rate_mbps: Array) -> Array:
        """The envelope's derivative."""
        if self.linear:
            return self._weighted(np.ones_like(rate_mbps))
        return self._weighted(self.utility.slope(np.maximum(rate_mbps, self.knee_mbps)))

    def demand_mbps(self, price: Array) -> Array:
        """The rate that a pair wants, if it is served at all, when it pays `price` for each Mbit/s."""
        own_price = (price.T / self.weights).T
        if self.linear:
            return np.where(own_price < 1, inf, 0.0)
        return self.utility.demand_mbps(np.maximum(own_price, 1e-200))

    def surplus(self, price: Array) -> Array:
        """(N,) the most of its envelope that a pair keeps after paying `price` for each Mbit/s: its term of a bound."""
        if self.linear:
            return self.demand_mbps(price)  # 0, or without end
        price = np.minimum(price, self.weights * self.steepest)
        wanted_mbps = self.demand_mbps(price)
        return self.score(wanted_mbps) - price * wanted_mbps

    def among(self, pairs: Any) -> "Scoring":
        """The same for some of the pairs."""
        some = copy(self)
        some.weights, some.outage_score = self.weights[pairs], self.outage_score[pairs]
        return some

    def without_admission(self) -> "Scoring":
        """The same with the knee at the outage rate, so that above it the envelope is the utility itself."""
        strict = copy(self)
        strict.knee_mbps = self.utility.outage_rate_mbps
        strict.steepest = self.utility.slope(strict.knee_mbps)
        return strict

    def serves(self, rate_mbps: Any) -> Any:
        """Whether a rate is of any use: the outage rate or more; for the sum rate, anything."""
        return rate_mbps > 0 if self.linear else rate_mbps >= self.outage_rate_mbps

    def _weighted(self, values: Array) -> Array:
        return (self.weights * values.T).T if self.weighted else values
