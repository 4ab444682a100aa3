"""The method of tangents: the relaxation under any concave utility, as a series of linear programs.

Tangents lie above the utility, and their least is a chain of straight segments of falling slope. A linear program
fills each pair's segments with rate, the steepest first. Each round adds a tangent at each pair's latest rate, until
the segments overrate the answer by next to nothing. Only slopes enter the program, and no score, however large.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .formulas import MOST_MBPS, SLOPE_ROUNDING

GAP = 1e-6  # in units; at 1e-4, the rates under a gentle utility are still 2% off
MOST_ROUNDS = 60  # a round cuts the gap to about a quarter
FIRST_TANGENTS = 16  # for each pair
MOST_STEEPNESS = 1e4  # a tangent's slope times its pair's rate, in units; more would swamp the others in the solver
SETTLED = 2  # an answer counts only if its program's unit was within this factor of the right one
HIGHS_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Goal(NamedTuple):
    """What is maximised: the weighted sum of the pairs' utilities, each continued as a line under the knee."""

    utility: Any
    weights: Array  # (N,)
    knee_mbps: float
    steepest: float  # the line's slope

    def worth(self, rate_mbps: Array) -> Array:
        """(N,) each pair's part of that sum."""
        line_end_mbps = np.maximum(rate_mbps, self.knee_mbps)
        return self.weights * (self.utility(line_end_mbps) - self.steepest * (line_end_mbps - rate_mbps))

    def unit_at(self, rate_mbps: Array) -> float:
        """The size of the objective near these rates: the largest rate x slope, unless that is lost in rounding."""
        rate_mbps = np.maximum(rate_mbps, self.knee_mbps)
        spend = self.weights * rate_mbps * self.utility.slope(rate_mbps)
        rounding = SLOPE_ROUNDING * abs(self.worth(rate_mbps)).max()
        return max(spend.max(), rounding / GAP, np.finfo(float).tiny)


class Tangents(NamedTuple):
    """K lines for each of the N pairs, from the steepest on. Each array is (N, K), and includes the pair's weight."""

    touch_mbps: Array
    height: Array  # at the touch
    slope: Array

    def worth(self, rate_mbps: Array) -> Array:
        """(N,) the least of each pair's lines at its rate."""
        return (self.height + self.slope * (rate_mbps[:, None] - self.touch_mbps)).min(axis=1)

    def lengths_mbps(self) -> Array:
        """(N, K) the stretch of rate on which each line is the least, from a rate of 0 on."""
        # A line is the least until it crosses the next one, somewhere between their two touches.
        run_mbps = np.diff(self.touch_mbps)
        next_line_above = np.diff(self.height) - self.slope[:, 1:] * run_mbps  # at each touch
        bend = -np.diff(self.slope)
        to_crossing_mbps = np.divide(next_line_above, bend, out=np.zeros_like(bend), where=bend > 0)
        crossing_mbps = self.touch_mbps[:, :-1] + np.clip(to_crossing_mbps, 0, run_mbps)
        return np.maximum(np.diff(crossing_mbps, prepend=0, append=MOST_MBPS), 0)


class Segments(NamedTuple):
    """The objective of one linear program."""

    length_mbps: Array  # (N, K)
    slope: Array  # (N, K) what each Mbit/s in a segment is worth
    unit: float  # what to divide the objective by


class Answer(NamedTuple):
    """The optimum of one linear program."""

    share: Array  # (N, M)
    rate_mbps: Array  # (N,)
    prices: Array  # (2, M)
    unit: float


Filler = Callable[[Segments], Answer | None]  # it solves the linear program, or fails


def maximise(goal: Goal, link_mbps: Array, fill: Filler) -> tuple[Answer, bool]:
    """The best answer found, and whether the gap was closed. `link_mbps` holds the (N, M) rates of whole channels."""
    n, m = link_mbps.shape
    touch_mbps = _first_touches_mbps(goal, link_mbps.sum(axis=1))
    no_rate_mbps = np.zeros(n)
    silence = Answer(np.zeros((n, m)), no_rate_mbps, np.zeros((2, m)), goal.unit_at(no_rate_mbps))
    best = silence

    for _ in range(MOST_ROUNDS):
        unit = goal.unit_at(best.rate_mbps)
        tangents = _tangents(goal, touch_mbps, best.rate_mbps, unit)
        answer = fill(Segments(tangents.lengths_mbps(), tangents.slope, unit))
        if answer is None:
            break

        worth = goal.worth(answer.rate_mbps)
        # The first answer always replaces `silence`, which has no prices.
        if best is silence or (worth - goal.worth(best.rate_mbps)).sum() >= 0:
            best = answer
        overrated = (tangents.worth(answer.rate_mbps) - worth).sum()
        if overrated <= GAP * unit and unit <= SETTLED * goal.unit_at(best.rate_mbps):
            return answer, True
        touch_mbps = np.column_stack([touch_mbps, answer.rate_mbps])
    return best, False


def _first_touches_mbps(goal: Goal, most_mbps: Array) -> Array:
    """(N, K) rates from the knee to the most that each pair could get, closer together where the utility bends most."""
    minimum_mbps = goal.utility.min_rate_mbps
    highest_mbps = np.maximum(most_mbps, goal.knee_mbps)
    return minimum_mbps + np.geomspace(
        goal.knee_mbps - minimum_mbps, highest_mbps - minimum_mbps, FIRST_TANGENTS, axis=1
    )


def _tangents(goal: Goal, touch_mbps: Array, best_mbps: Array, unit: float) -> Tangents:
    """The envelope's line, and then the tangents at these rates. One that is too steep moves to a higher rate."""
    utility = goal.utility
    # No line may touch under `lowest_mbps`, where the utility's slope has fallen to the most that is allowed.
    most_slope = MOST_STEEPNESS * unit / (goal.weights * np.maximum(best_mbps, goal.knee_mbps))
    lowest_mbps = np.maximum(utility.demand_mbps(most_slope), goal.knee_mbps)
    touch_mbps = np.sort(np.maximum(touch_mbps, lowest_mbps[:, None]), axis=1)

    line_slope = np.minimum(goal.steepest, most_slope)
    slope = np.column_stack([line_slope, utility.slope(touch_mbps)])
    touch_mbps = np.column_stack([lowest_mbps, touch_mbps])
    weights = goal.weights[:, None]
    return Tangents(touch_mbps, weights * utility(touch_mbps), weights * slope)
