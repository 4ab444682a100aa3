"""The relaxation under another formula: the method of tangents, with its linear programs in HiGHS."""

from math import inf

import numpy as np

from ..._extensions import tangents
from ..._extensions.tangents import Answer, Goal, Segments
from ..solution import Solution
from .highs import new_highs, run_highs
from .problem import Problem, certify


def solve(problem: Problem, fill: tangents.Filler) -> Solution:
    """The optimum, with `fill` solving each round's linear program. Look at `Solution.certified`."""
    answer, _ = tangents.maximise(goal_of(problem), problem.rate, fill)
    at_its_scale = problem._replace(unit=answer.unit)  # judge the gap in the unit that the method ended with
    return certify(at_its_scale, answer.share, answer.prices, specks=(0.0,))  # the simplex method leaves no specks


def goal_of(problem: Problem) -> Goal:
    """The problem's objective, as the method of tangents takes it."""
    scoring = problem.scoring
    return Goal(scoring.utility, scoring.weights, scoring.knee_mbps, scoring.steepest)


class Program:
    """`relaxation.problem` in HiGHS. It is kept from round to round, so that each solve starts from the last.

    The rows are each channel's spectrum, each channel's budget, and each pair's rate. The columns are each link's
    share, as a fraction of its largest, and then the rate in each segment: every pair's first, every pair's second...
    """

    def __init__(self, problem: Problem) -> None:
        n, m = problem.rate.shape
        self.largest = 1 / np.maximum(problem.load, 1)
        self.rate_rows = 2 * m + np.arange(n)
        self.highs = new_highs(solver="ipm", **tangents.HIGHS_TOLERANCES)  # interior point is quicker from nothing

        limits = np.r_[np.ones(2 * m), np.zeros(n)]
        # The rows are empty until columns enter them.
        self.highs.addRows(len(limits), np.full(len(limits), -inf), limits, 0, [], [], [])

        # A link's column enters three rows: its channel's spectrum and budget, and its pair's rate.
        pair, channel = np.indices((n, m))
        rows = np.dstack([channel, m + channel, self.rate_rows[pair]])
        factors = np.dstack([self.largest, self.largest * problem.load, -self.largest * problem.rate])
        self._add_columns(rows.reshape(n * m, -1), factors.reshape(n * m, -1))

    def fill(self, segments: Segments) -> Answer | None:
        """The optimum for these segments, or None if HiGHS finds none."""
        import highspy

        self._set_objective(segments)
        run_highs(self.highs)
        self.highs.setOptionValue("solver", "simplex")  # which can start from this answer
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None

        n, m = self.largest.shape
        solution = self.highs.getSolution()
        of_largest, filled_mbps = np.split(np.maximum(solution.col_value, 0), [n * m])
        share = self.largest * of_largest.reshape(n, m)
        rate_mbps = filled_mbps.reshape(-1, n).sum(axis=0)
        prices = segments.unit * np.reshape(solution.row_dual[: 2 * m], (2, m))  # of the channels' rows
        return Answer(share, rate_mbps, prices, segments.unit)

    def _set_objective(self, segments: Segments) -> None:
        """Give each segment's column its slope as a worth, and its length as an upper bound."""
        highs = self.highs
        n_segments = segments.slope.size
        columns = self.largest.size + np.arange(n_segments)
        while highs.getNumCol() <= columns[-1]:  # one more segment for each pair
            self._add_columns(self.rate_rows[:, None], np.ones((len(self.rate_rows), 1)))
        highs.changeColsCost(n_segments, columns, segments.slope.T.ravel() / segments.unit)
        highs.changeColsBounds(n_segments, columns, np.zeros(n_segments), segments.length_mbps.T.ravel())

    def _add_columns(self, rows: np.ndarray, factors: np.ndarray) -> None:
        """A variable from 0 up for each line of `rows`, which names the rows that it enters with `factors`."""
        count, entries_each = rows.shape
        no_cost = np.zeros(count)
        bounds = (np.zeros(count), np.full(count, inf))
        starts = entries_each * np.arange(count)
        self.highs.addCols(count, no_cost, *bounds, rows.size, starts, rows.ravel(), factors.ravel())
