"""What the pairs maximise: the paper's utility or the sum rate, with a weight for each pair."""

from copy import copy
from typing import Any

import numpy as np

from .._checks import Array
from ..utility import Utility

OBJECTIVES = ("utility", "sum-rate")


def label_of(objective: str, weighted: bool = False) -> str:
    """What the score is, with its unit."""
    return "weighted " * weighted + ("sum rate (Mbit/s)" if objective == "sum-rate" else "sum of D2D utilities")


class Scoring:
    """Each pair's part of the score, as a function of its rate. Rates are (N,) or (N, M), in Mbit/s."""

    def __init__(self, objective: str, utility: Utility, weights: Array | None, n_pairs: int) -> None:
        self.linear = objective == "sum-rate"
        self.utility = utility
        self.weighted = weights is not None
        self.weights = np.ones(n_pairs) if weights is None else weights
        self.mean_weight = 1.0 if weights is None or not n_pairs else float(weights.mean())
        self.outage_rate_mbps = 0.0 if self.linear else utility.outage_rate_mbps
        self.outage_score = self.weights * (0.0 if self.linear else utility.outage_score)  # (N,) with no rate
        self.scale = utility.scale  # of the logarithm, for the solvers that have it built in
        self.knee_mbps = utility.tangent_rate_mbps  # under it the envelope is a line
        self.label = label_of(objective, self.weighted)

    def score(self, rate_mbps: Array) -> Array:
        """The weighted rate, or the weighted utility with its floor."""
        return self._weighted(rate_mbps.copy() if self.linear else self.utility.score(rate_mbps))

    def envelope(self, rate_mbps: Array) -> Array:
        """The least concave function above `score`: a line up to the knee, and then the score."""
        reached = np.maximum(rate_mbps, self.knee_mbps)
        return self.score(reached) - self.slope(rate_mbps) * (reached - rate_mbps)

    def slope(self, rate_mbps: Array) -> Array:
        """The envelope's derivative."""
        if self.linear:
            return self._weighted(np.ones_like(rate_mbps))
        return self._weighted(self.utility.slope(np.maximum(rate_mbps, self.knee_mbps)))

    def surplus(self, price: Array) -> Array:
        """(N,) the most of its envelope that a pair keeps after paying `price` for each Mbit/s: its term of a bound.

        Under the sum rate that is infinite at a price under the pair's weight.
        """
        if self.linear:
            return np.where(price >= self.weights, 0.0, np.inf)
        price = np.clip(price, 1e-300, self.slope(np.zeros_like(price)))
        wanted_mbps = self.utility.min_rate_mbps + self.weights * self.scale / price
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
        return strict

    def serves(self, rate_mbps: Any) -> Any:
        """Whether a rate is of any use: the outage rate or more; for the sum rate, anything."""
        return rate_mbps > 0 if self.linear else rate_mbps >= self.outage_rate_mbps

    def _weighted(self, values: Array) -> Array:
        return (self.weights * values.T).T if self.weighted else values
