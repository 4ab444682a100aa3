"""The 0/1 problem under the utility, as a mixed-integer linear program for HiGHS.

A pair's gain over a floor is held under tangents of the utility. They lie above it, so HiGHS's bound is a true one.
The floor is the outage score, unless that is so low that it would drown the other scores.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._extensions.formulas import CHORD, SLOPE_ROUNDING
from ...cell.scoring import Scoring
from ...utility import Utility
from ..assignment import best_assignment
from ..solution import TINY, warn_of_open_gap
from .highs import new_highs, run_highs

HIGHS_TOLERANCE = 1e-6  # how far its bound may be out, in units for each pair
MOST_FIRST_TANGENTS = 300  # for each pair
WIDEST_RANGE = 1e6  # in units; HiGHS cannot be trusted with larger gains
RESCALE = 2  # the program is built again once a better answer has shrunk its scale by this factor


def solve(rate_mbps: Array, scoring: Scoring, node_limit: int, gap_per_pair: float) -> tuple[Array, float]:
    """Whole channels on the (N, M) links that have a rate, and a bound on their score. The gap is in `Scale.unit`."""
    best = best_assignment(rate_mbps, scoring).astype(float)  # the best with one channel a pair, as a first answer
    bound = scoring.total(rate_mbps)  # as if every pair had all its links
    program = Program(rate_mbps, scoring, _scale(rate_mbps, scoring, best), gap_per_pair)

    while node_limit > 0:
        found = program.search(best, node_limit)
        if found is None:
            warn_of_open_gap()
            break
        node_limit -= found.nodes
        bound = program.score_bound(found)
        if scoring.advantage(_rates_mbps(found.share, rate_mbps), _rates_mbps(best, rate_mbps)) >= 0:
            best = found.share

        # Search again at a finer scale, or stop if the gap is closed, or else search again with more tangents.
        scale = _scale(rate_mbps, scoring, best)
        if scale.is_finer_than(program.scale):
            program = Program(rate_mbps, scoring, scale, gap_per_pair)
        elif found.most_gain - program.gain(best) <= len(rate_mbps) * gap_per_pair:
            break
        elif not np.array_equal(found.share, program.exact_at):
            program.add_tangents_at(found.share)  # those so far overrated this answer
        elif node_limit > 0:  # another search would only find the same again
            warn_of_open_gap()
            break
    return best, bound


def _rates_mbps(share: Array, link_mbps: Array) -> Array:
    """(N,) each pair's rate with these shares."""
    return (share * link_mbps).sum(axis=1)


class Scale(NamedTuple):
    """What the program measures a pair's gain in, and from."""

    unit: float
    floor: Array  # (N,) the least that the program lets each pair score
    shortfall: float  # the range of gains that matters; 0 if the floor is always the outage score

    def is_finer_than(self, other: "Scale") -> bool:
        """Whether a program is worth building again at this scale."""
        return RESCALE * self.unit < other.unit or RESCALE * self.shortfall < other.shortfall


def _scale(rate_mbps: Array, scoring: Scoring, best: Array) -> Scale:
    """The scale that suits the search for an answer better than the shares `best`."""
    if not scoring.other_formula:
        return Scale(scoring.mean_weight, scoring.outage_score, shortfall=0.0)

    best_mbps = _rates_mbps(best, rate_mbps)
    most_mbps = rate_mbps.sum(axis=1)
    top_score = scoring.score(most_mbps)
    shortfall = scoring.advantage(most_mbps, best_mbps)  # how much more the pairs would score with all their links

    # The unit is the mean weight, or a typical pair's rate x slope if that is less. It must also be one that HiGHS
    # can resolve beside the largest gains, and beside the formula's rounding.
    has_links = most_mbps > 0
    likely_mbps = np.where(scoring.serves(best_mbps), best_mbps, most_mbps)[has_links]
    spend = scoring.weights[has_links] * likely_mbps * scoring.utility.slope(likely_mbps)
    wanted_unit = min(scoring.mean_weight, float(np.median(spend)))
    least_for_range = max(shortfall, spend.max()) / WIDEST_RANGE
    least_for_rounding = SLOPE_ROUNDING * abs(top_score[has_links]).max() / HIGHS_TOLERANCE
    unit = max(wanted_unit, least_for_range, least_for_rounding, TINY)

    # A pair that falls short of its top score by more than all pairs do now is in no better answer.
    floor = top_score - 2 * max(shortfall, unit)
    return Scale(unit, np.maximum(floor, scoring.outage_score), shortfall)


class Found(NamedTuple):
    """The outcome of one search."""

    share: Array
    most_gain: float  # no shares gain more over the floor, in units
    nodes: int


class PairVariables(NamedTuple):
    """What the program knows of one pair."""

    served: Any  # 0 or 1
    rate_mbps: Any
    gain: Any  # its utility less its floor


class Program:
    """The problem in HiGHS: a 0/1 variable for each link that has a rate, and `PairVariables` for each pair."""

    def __init__(self, rate_mbps: Array, scoring: Scoring, scale: Scale, gap_per_pair: float) -> None:
        self.rate_mbps = rate_mbps
        self.scoring = scoring
        self.exact_at: Any = None  # the shares at whose rates tangents were last added
        self.scale = scale
        self.utility_unit = scale.unit / scoring.mean_weight  # of a pair's gain, before its weight

        half_gap = gap_per_pair / 2  # half is left to the tangents and half to the search
        self.highs = new_highs(
            mip_rel_gap=0.0,
            mip_abs_gap=len(rate_mbps) * half_gap,
            presolve="off",  # it substitutes the rates into every tangent, and the dense rows are slower
            mip_heuristic_run_root_reduced_cost=False,  # it would take two thirds of the time
        )

        # `holds` is 1 where a pair holds a channel. Each channel has at most one holder.
        self.links = np.nonzero(rate_mbps)
        pair_of_link, channel_of_link = self.links
        self.holds = self.highs.addBinaries(len(pair_of_link))
        for j in np.unique(channel_of_link):
            self.highs.addConstr(self.holds[channel_of_link == j].sum() <= 1)

        self.floor_utility = np.full(len(rate_mbps), scoring.utility.outage_score)
        self.floor_mbps = np.full(len(rate_mbps), scoring.outage_rate_mbps)  # no tangent is needed under this rate
        if scoring.other_formula:
            self.floor_utility = scale.floor / scoring.weights
            self.floor_mbps = np.maximum(scoring.utility.inverse(self.floor_utility), self.floor_mbps)

        # A served pair's rate lies between that of its weakest link and that of all its links. Tangents cover that.
        self.pairs: dict[int, PairVariables] = {}
        for i in np.unique(pair_of_link):
            is_own = pair_of_link == i
            link_mbps = rate_mbps[i, channel_of_link[is_own]]
            self._add_pair(i, self.holds[is_own], link_mbps)
            reach_mbps = np.maximum([link_mbps.min(), link_mbps.sum()], self.floor_mbps[i])
            self._add_tangents(i, _first_touches_mbps(scoring.utility, reach_mbps, half_gap * self.utility_unit))

    def search(self, start: Array, node_limit: int) -> Found | None:
        """Branch and bound from the shares `start`. Returns None if HiGHS ends with no answer."""
        import highspy

        highs = self.highs
        highs.setOptionValue("mip_max_nodes", node_limit)
        highs.setSolution(len(self.holds), self.holds.idx(), start[self.links])
        run_highs(highs)

        info = highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible or not np.isfinite(info.mip_dual_bound):
            return None
        share = np.zeros_like(start)
        share[self.links] = highs.vals(self.holds) > 0.5  # HiGHS gives 0 or 1 only to within its tolerance
        # A search counts as at least one node, so that `solve` comes to an end.
        return Found(share, info.mip_dual_bound, max(info.mip_node_count, 1))

    def gain(self, share: Array) -> float:
        """What the pairs truly gain over the floor with these shares, in units."""
        scores = self.scoring.score(_rates_mbps(share, self.rate_mbps))
        return (scores - self.scale.floor).sum() / self.scale.unit

    def score_bound(self, found: Found) -> float:
        """The upper bound on the score that a search has proven."""
        unit, floor, _ = self.scale
        return floor.sum() + unit * found.most_gain + len(floor) * unit * HIGHS_TOLERANCE

    def add_tangents_at(self, share: Array) -> None:
        """Make the program exact at the rates that these shares give."""
        for i in self.pairs:
            self._add_tangents(i, [share[i] @ self.rate_mbps[i]])
        self.exact_at = share

    def _add_pair(self, i: int, holds: Any, link_mbps: Array) -> None:
        """A pair is served if it holds a channel, and its rate is that of the channels that it holds."""
        highs = self.highs
        served = highs.addBinary()
        rate_mbps = highs.addVariable()
        highs.addConstrs(*(holds <= served), served <= holds.sum())
        self._add_row([rate_mbps, *holds], [1, *-link_mbps])  # rate <= the sum of the held links' rates

        gain = highs.addVariable(obj=self.scoring.weights[i] / self.scoring.mean_weight)
        self.pairs[i] = PairVariables(served, rate_mbps, gain)

    def _add_tangents(self, i: int, touches_mbps: Any) -> None:
        """For each tangent: gain <= served x (its height over the floor at a rate of 0) + slope x rate."""
        utility = self.scoring.utility
        touches_mbps = np.maximum(touches_mbps, self.floor_mbps[i])
        slopes = utility.slope(touches_mbps)
        heights = utility(touches_mbps) - (self.floor_utility[i] + slopes * touches_mbps)
        if self.scoring.other_formula:
            heights += _chord_error(utility, touches_mbps)

        served, rate_mbps, gain = self.pairs[i]
        for height, slope in zip(heights / self.utility_unit, slopes / self.utility_unit, strict=True):
            self._add_row([served, rate_mbps, gain], [-height, -slope, 1])

    def _add_row(self, variables: list[Any], factors: list[Any]) -> None:
        """Hold a sum at or under 0. Unlike `addConstr`, this takes a factor so small that HiGHS drops it."""
        self.highs.addRow(-inf, 0, len(variables), variables, factors)


def _chord_error(utility: Utility, touch_mbps: Array) -> Array:
    """How far the utility can rise above a tangent whose slope is a chord's. It matters only beside a kink."""
    step_mbps = CHORD * (touch_mbps - utility.min_rate_mbps)
    chord_middle = (utility(touch_mbps - step_mbps) + utility(touch_mbps + step_mbps)) / 2
    return utility(touch_mbps) - chord_middle


def _first_touches_mbps(utility: Utility, reach_mbps: Array, error: float) -> Array:
    """Rates whose tangents overrate the utility by about `error`, between the two rates of `reach_mbps`."""
    lowest, highest = reach_mbps - utility.min_rate_mbps
    grid_mbps = utility.min_rate_mbps + np.geomspace(lowest, highest, MOST_FIRST_TANGENTS)

    # Between two tangents the error is an eighth of their distance times the fall in slope. Its root adds up along
    # the rates, so we keep a point of the grid wherever that sum, in roots of `error`, passes a whole number.
    step_errors = abs(np.diff(grid_mbps) * np.diff(utility.slope(grid_mbps))) / 8
    tangents_so_far = np.floor(np.sqrt(step_errors / error).cumsum())
    _, kept = np.unique(tangents_so_far, return_index=True)
    if not utility.logarithm:  # the step may hold a kink, so take its far end, on the piece that starts there
        kept = np.r_[0, kept + 1]
    return grid_mbps[kept]
