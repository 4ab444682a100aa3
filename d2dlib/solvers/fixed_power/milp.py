"""The 0/1 problem under the utility, as a mixed-integer linear program for HiGHS.

A pair's gain over outage is held under tangents of the utility. They lie above it, so HiGHS's bound is a true one.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...cell.scoring import Scoring
from ...utility import Utility
from ..assignment import best_assignment
from .interruptible import run_highs

HIGHS_TOLERANCE = 1e-6  # how far its bound may be out, for each pair
MOST_FIRST_TANGENTS = 300  # for each pair


def solve(rate_mbps: Array, scoring: Scoring, node_limit: int, gap_per_pair: float) -> tuple[Array, float]:
    """Whole channels on the (N, M) links that have a rate, and a bound on their score. The gap is in mean weights."""
    n = len(rate_mbps)
    unit = scoring.mean_weight
    program = Program(rate_mbps, scoring, gap_per_pair)
    best = best_assignment(rate_mbps, scoring).astype(float)  # the best with one channel a pair, as a first answer

    previous: Any = None
    while node_limit > 0:
        share, bound, nodes = program.search(best, node_limit)
        node_limit -= nodes
        if scoring.total(share * rate_mbps) >= scoring.total(best * rate_mbps):
            best = share
        gap = bound - scoring.total(best * rate_mbps)
        if gap <= n * unit * gap_per_pair or np.array_equal(share, previous):
            break
        program.add_tangents_at(share)  # those so far overrated this answer
        previous = share
    return best, bound + n * unit * HIGHS_TOLERANCE


class PairVariables(NamedTuple):
    """What the program knows of one pair."""

    served: Any  # 0 or 1
    rate_mbps: Any
    gain: Any  # its utility less that of outage


class Program:
    """The problem in HiGHS: a 0/1 variable for each link that has a rate, and `PairVariables` for each pair."""

    def __init__(self, rate_mbps: Array, scoring: Scoring, gap_per_pair: float) -> None:
        self.rate_mbps = rate_mbps
        self.scoring = scoring
        half_gap = gap_per_pair / 2  # half is left to the tangents and half to the search
        self.highs = _new_highs(gap=len(rate_mbps) * half_gap)

        self.links = np.nonzero(rate_mbps)
        pair_of_link, channel_of_link = self.links
        self.holds = self.highs.addBinaries(len(pair_of_link))
        for j in np.unique(channel_of_link):
            self.highs.addConstr(self.holds[channel_of_link == j].sum() <= 1)

        self.pairs: dict[int, PairVariables] = {}
        for i in np.unique(pair_of_link):
            is_own = pair_of_link == i
            link_mbps = rate_mbps[i, channel_of_link[is_own]]
            self._add_pair(i, self.holds[is_own], link_mbps)
            self._add_tangents(i, _first_touches_mbps(scoring.utility, link_mbps, half_gap))

    def search(self, start: Array, node_limit: int) -> tuple[Array, float, int]:
        """Branch and bound from the shares `start`. Returns shares, a bound on the score, and the nodes visited."""
        import highspy

        highs = self.highs
        highs.setOptionValue("mip_max_nodes", node_limit)
        highs.setSolution(len(self.holds), self.holds.idx(), start[self.links])
        run_highs(highs)

        info = highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible or not np.isfinite(info.mip_dual_bound):
            raise RuntimeError(f"HiGHS ended with no answer ({highs.modelStatusToString(highs.getModelStatus())})")
        share = np.zeros_like(start)
        share[self.links] = highs.vals(self.holds) > 0.5
        bound = self.scoring.outage_score.sum() + self.scoring.mean_weight * info.mip_dual_bound
        return share, bound, max(info.mip_node_count, 1)

    def add_tangents_at(self, share: Array) -> None:
        """Make the program exact at the rates that these shares give."""
        for i in self.pairs:
            self._add_tangents(i, [share[i] @ self.rate_mbps[i]])

    def _add_pair(self, i: int, holds: Any, link_mbps: Array) -> None:
        """A pair is served if it holds a channel, and its rate is that of the channels that it holds."""
        highs = self.highs
        served = highs.addBinary()
        rate_mbps = highs.addVariable()
        highs.addConstrs(*(holds <= served), served <= holds.sum())
        self._add_row([rate_mbps, *holds], [1, *-link_mbps])

        gain = highs.addVariable(obj=self.scoring.weights[i] / self.scoring.mean_weight)
        self.pairs[i] = PairVariables(served, rate_mbps, gain)

    def _add_tangents(self, i: int, touches_mbps: Any) -> None:
        """For each tangent: gain <= served x (its height over outage at a rate of 0) + slope x rate."""
        utility = self.scoring.utility
        touches_mbps = np.maximum(touches_mbps, utility.outage_rate_mbps)
        slopes = utility.slope(touches_mbps)
        heights = utility(touches_mbps) - (utility.outage_score + slopes * touches_mbps)

        served, rate_mbps, gain = self.pairs[i]
        for height, slope in zip(heights, slopes, strict=True):
            self._add_row([served, rate_mbps, gain], [-height, -slope, 1])

    def _add_row(self, variables: list[Any], factors: list[Any]) -> None:
        """Hold a sum at or under 0. Unlike `addConstr`, this takes a factor so small that HiGHS drops it."""
        self.highs.addRow(-inf, 0, len(variables), variables, factors)


def _new_highs(gap: float) -> Any:
    """An empty program, whose search stops this near its bound."""
    import highspy

    highs: Any = highspy.Highs()
    highs.HandleUserInterrupt = True
    highs.silent()
    highs.setMaximize()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", gap)
    highs.setOptionValue("presolve", "off")  # it substitutes the rates into every tangent, and dense rows are slower
    highs.setOptionValue("mip_heuristic_run_root_reduced_cost", False)  # it would take two thirds of the time
    return highs


def _first_touches_mbps(utility: Utility, link_mbps: Array, error: float) -> Array:
    """Rates whose tangents overrate the utility by about `error`, on all that a pair could get from its links."""
    lowest_mbps = max(link_mbps.min(), utility.outage_rate_mbps)
    highest_mbps = max(link_mbps.sum(), utility.outage_rate_mbps)
    minimum_mbps = utility.min_rate_mbps
    grid_mbps = minimum_mbps + np.geomspace(
        lowest_mbps - minimum_mbps, highest_mbps - minimum_mbps, MOST_FIRST_TANGENTS
    )

    # Between two tangents the error is an eighth of their distance times the fall in slope. Its root adds up along
    # the rates, so we keep a point of the grid wherever that sum, in roots of `error`, passes a whole number.
    step_errors = abs(np.diff(grid_mbps) * np.diff(utility.slope(grid_mbps))) / 8
    tangents_so_far = np.floor(np.sqrt(step_errors / error).cumsum())
    _, kept = np.unique(tangents_so_far, return_index=True)
    return grid_mbps[kept]
