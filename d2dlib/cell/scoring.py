"""What an allocation is worth. This is the one place that knows: every score in the package comes from here.

There is a class for each objective, and `OBJECTIVES` lists them. Arrays of rates and prices have the pairs on their
first axis, so their shape is (N,) or (N, M).
"""

import math
from copy import copy
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import Array
from ..utility import Logarithm

if TYPE_CHECKING:
    from .network import Network

LEAST_PRICE = 1e-200  # stands in for a price of 0, at which a pair would want an infinite rate

# Under another formula, a pair that has to be served is held at the outage rate by a steep line.
OUTAGE_CLEARANCE = 1e-6  # the line ends this fraction above the outage rate, so that rounding leaves the pair served
OUTAGE_PENALTY = 1e3  # and it is this many times as steep as the utility there


class Scoring:
    """The paper's objective: the sum of the pairs' utilities, each times its weight.

    A pair in outage scores as if it had the outage rate. That floor is not concave, so solvers maximise the *envelope*.
    It is a straight line from the floor up to a rate called the *knee*, and the utility itself from there on.
    """

    title = "sum of D2D utilities"
    linear = False  # whether a pair's score is in proportion to its rate
    counts_cellular = False  # whether the cellular users' rates are part of the score

    def __init__(self, network: "Network") -> None:
        self.network = network
        self.utility = network.utility
        self.weighted = network.weights is not None
        self.weights = np.ones(network.n_pairs) if network.weights is None else network.weights
        self.mean_weight = float(self.weights.mean()) if self.weighted and network.n_pairs else 1.0

    @property
    def label(self) -> str:
        """What the score is, with its unit."""
        return _label(type(self), self.weighted, self.utility.formula)

    # The score

    def score(self, rate_mbps: Array) -> Array:
        """Each pair's part of the score."""
        return self._weighted(self.utility.score(rate_mbps))

    def cellular_score(self, interference_mw_per_hz: Any) -> Array:
        """Each cellular user's part of the score, when the base station hears this much. Channels are the last axis."""
        return np.zeros(np.broadcast_shapes(np.shape(interference_mw_per_hz), (self.network.n_cellular,)))

    def cellular_loss(self, interference_mw_per_hz: Any) -> Any:
        """What that interference takes off their part of the score."""
        return 0.0

    def total(self, link_mbps: Array, interference_mw_per_hz: Any = 0.0) -> float:
        """The score of an allocation, from the (N, M) rates that its pairs get on each channel.

        The (M,) interference at the base station matters only to an objective that counts the cellular users.
        """
        return self.score(link_mbps.sum(axis=1)).sum()

    def advantage(self, rate_mbps: Array, other_mbps: Array) -> float:
        """How much more the pairs score with these (N,) rates than with the others.

        The sum is exact, so the outage score of a steep utility, which may be -1e17, does not drown the rest.
        """
        return math.fsum([*self.score(rate_mbps), *-self.score(other_mbps)])

    @cached_property
    def outage_score(self) -> Array:
        """(N,) what each pair scores with no rate."""
        return self.score(np.zeros(len(self.weights)))

    @property
    def outage_rate_mbps(self) -> float:
        """The rate under which a pair is in outage."""
        return self.utility.outage_rate_mbps

    def serves(self, rate_mbps: Any) -> Any:
        """Whether a rate is of any use."""
        return rate_mbps >= self.outage_rate_mbps

    # Its shape, for the solvers

    @property
    def other_formula(self) -> bool:
        """Whether the score is neither linear nor a logarithm, which are the two shapes that tuned solvers know."""
        return not isinstance(self._derived, Logarithm)

    @property
    def scale(self) -> float:
        """The scale of the logarithm; 0 under any other formula."""
        return self._derived.scale if isinstance(self._derived, Logarithm) else 0.0

    @cached_property
    def knee_mbps(self) -> float:
        """The rate under which the envelope is a line."""
        return self._derived.tangent_rate_mbps(self.utility.outage_rate_mbps)

    @cached_property
    def steepest(self) -> float:
        """The slope of that line, before the weight."""
        in_outage, at_knee = self.utility.score([0.0, self.knee_mbps])
        return (at_knee - in_outage) / self.knee_mbps

    def envelope(self, rate_mbps: Array) -> Array:
        """The least concave function above `score`."""
        line_end_mbps = np.maximum(rate_mbps, self.knee_mbps)
        short_mbps = line_end_mbps - rate_mbps
        return self._weighted(self.utility.score(line_end_mbps) - self.steepest * short_mbps)

    def slope(self, rate_mbps: Array) -> Array:
        """The envelope's derivative."""
        return self._weighted(self._derived.slope(np.maximum(rate_mbps, self.knee_mbps)))

    def demand_mbps(self, price: Array) -> Array:
        """The rate that a pair wants, if it is served at all, when it pays `price` for each Mbit/s."""
        return self._derived.demand_mbps(np.maximum(self._per_weight(price), LEAST_PRICE))

    def surplus(self, price: Array) -> Array:
        """(N,) the most of its envelope that a pair keeps after paying `price` for each Mbit/s: its term of a bound."""
        price = np.minimum(price, self.weights * self.steepest)  # at any higher price it buys nothing, as at this one
        wanted_mbps = self.demand_mbps(price)
        return self.score(wanted_mbps) - price * wanted_mbps

    def surplus_up_to(self, most_mbps: Array, price: Array) -> Array:
        """(N,) `surplus` for pairs that can get no more than `most_mbps`.

        Where a utility is straight, a price just under its slope would otherwise buy without end.
        """
        price = np.minimum(price, self.weights * self.steepest)
        wanted_mbps = np.maximum(self.demand_mbps(price), self.knee_mbps)
        bought_mbps = np.minimum(wanted_mbps, most_mbps)
        return self.envelope(bought_mbps) - price * bought_mbps

    @property
    def terms(self) -> "Terms":
        """The score as plain numbers, for `gain_over_silence`."""
        return Terms(np.array(self.weights), self.linear, self.utility.min_rate_mbps, self.outage_rate_mbps)

    @property
    def uplinks(self) -> "Uplinks":
        """The cellular users' part of the score as plain numbers, for `uplink_loss` and `uplink_harm`."""
        network = self.network
        return Uplinks(
            counted=self.counts_cellular,
            width=network.bandwidth_hz / 1e6 / math.log(2),
            signal_mw_per_hz=network.cellular_mw_per_hz * network.gain_cellular,
            noise_mw_per_hz=np.full(network.n_cellular, network.noise_mw_per_hz),
        )

    # Variants of it

    def among(self, pairs: Any) -> "Scoring":
        """The same for some of the pairs."""
        some = copy(self)
        some.weights = self.weights[pairs]
        some.outage_score = self.outage_score[pairs]
        return some

    def without_admission(self) -> "Scoring":
        """The same with the knee at the outage rate, so that above it the envelope is the utility itself."""
        strict = copy(self)
        if self.other_formula:  # it may be too gentle to keep a pair out of outage by itself
            strict.knee_mbps = self.outage_rate_mbps * (1 + OUTAGE_CLEARANCE)
            strict.steepest = OUTAGE_PENALTY * self._derived.slope(self.outage_rate_mbps)
        else:
            strict.knee_mbps = self.outage_rate_mbps
            strict.steepest = self._derived.slope(self.outage_rate_mbps)
        return strict

    @cached_property
    def _derived(self) -> Any:
        """What solvers need of the utility: its slope, the rate demanded at a price, and the knee.

        It is worked out once here. A network makes a new scoring on each request, so edits take effect.
        """
        return self.utility._derived

    def _weighted(self, values: Array) -> Array:
        """Each pair's values times its weight. The pairs are the first axis, and `.T` lets the weights meet it."""
        return (self.weights * values.T).T if self.weighted else values

    def _per_weight(self, values: Array) -> Array:
        """Each pair's values divided by its weight."""
        return (values.T / self.weights).T if self.weighted else values


class SumRate(Scoring):
    """Ours: the sum of the pairs' rates, each times its weight. It has no outage, and is its own envelope."""

    title = "sum rate (Mbit/s)"
    linear = True
    other_formula = False
    outage_rate_mbps = 0.0

    def score(self, rate_mbps: Array) -> Array:
        return self._weighted(rate_mbps.copy())

    def serves(self, rate_mbps: Any) -> Any:
        return rate_mbps > 0

    def envelope(self, rate_mbps: Array) -> Array:
        return self.score(rate_mbps)

    def slope(self, rate_mbps: Array) -> Array:
        return self._weighted(np.ones_like(rate_mbps))

    def demand_mbps(self, price: Array) -> Array:
        is_bargain = self._per_weight(price) < 1  # a Mbit/s is worth the pair's weight
        return np.where(is_bargain, inf, 0.0)

    def surplus(self, price: Array) -> Array:
        return self.demand_mbps(price)  # it too is either 0 or infinite


class SystemRate(SumRate):
    """Ours: the pairs' sum rate, plus the rates of the cellular users. The weights set the one side against the other.

    A cellular rate is convex in the interference, so this score is not concave in the shares.
    """

    title = "system rate (Mbit/s)"
    counts_cellular = True

    def cellular_score(self, interference_mw_per_hz: Any) -> Array:
        return self.network.cellular_rate_mbps(interference_mw_per_hz)

    def cellular_loss(self, interference_mw_per_hz: Any) -> Any:
        return self.network.cellular_alone_mbps - self.cellular_score(interference_mw_per_hz)

    def total(self, link_mbps: Array, interference_mw_per_hz: Any = 0.0) -> float:
        return super().total(link_mbps) + self.cellular_score(interference_mw_per_hz).sum()


OBJECTIVES: dict[str, type[Scoring]] = {"utility": Scoring, "sum-rate": SumRate, "system-rate": SystemRate}


def label_of(objective: str, weighted: bool = False, formula: Any = None) -> str:
    """What the score is under an objective of this name, with its unit."""
    return _label(OBJECTIVES[objective], weighted, formula)


def _label(kind: type[Scoring], weighted: bool, formula: Any) -> str:
    """An objective's title, which also names any weights and any formula of the user's."""
    label = f"weighted {kind.title}" if weighted else kind.title
    if formula is None or kind.linear:
        return label
    return f"{label} ({getattr(formula, '__name__', 'own formula')})"


class Uplinks(NamedTuple):
    """The cellular users' rates, in a form that numba can take."""

    counted: bool  # whether they are part of the score
    width: Array  # (M,) Mbit/s for each nat of ln(1 + SINR)
    signal_mw_per_hz: Array  # (M,) at the base station
    noise_mw_per_hz: Array  # (M,)

    def on_channel(self, j: int) -> "Uplinks":
        """That of channel j, as if there were no other."""
        return Uplinks(self.counted, self.width[[j]], self.signal_mw_per_hz[[j]], self.noise_mw_per_hz[[j]])


def uplink_loss(uplinks: Uplinks, j: Any, interference_mw_per_hz: Any, more_mw_per_hz: Any) -> Any:
    """The Mbit/s that user j loses when more interference comes on top of some. `j` may be a slice."""
    signal = uplinks.signal_mw_per_hz[j]
    heard = uplinks.noise_mw_per_hz[j] + interference_mw_per_hz
    # This is the difference of the two rates as a single logarithm, so that a small loss keeps its digits.
    return uplinks.width[j] * np.log1p(more_mw_per_hz / heard * signal / (signal + heard + more_mw_per_hz))


def uplink_harm(uplinks: Uplinks, interference_mw_per_hz: Array) -> Array:
    """Minus the derivative of each cellular rate in the interference on its channel."""
    signal = uplinks.signal_mw_per_hz
    heard = uplinks.noise_mw_per_hz + interference_mw_per_hz
    return uplinks.width / heard * signal / (signal + heard)


class Terms(NamedTuple):
    """A linear or logarithmic score, in a form that numba can take."""

    weights: Array
    linear: bool
    min_rate_mbps: float
    outage_rate_mbps: float


def gain_over_silence(terms: Terms, i: int, rate_mbps: float) -> float:
    """What pair i scores above a rate of 0, for compiled code. It leaves out the logarithm's scale, which all share."""
    if terms.linear:
        return terms.weights[i] * rate_mbps
    over_outage = (rate_mbps - terms.min_rate_mbps) / (terms.outage_rate_mbps - terms.min_rate_mbps)
    return terms.weights[i] * math.log(max(over_outage, 1))
