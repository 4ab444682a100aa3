"""The paper's original 0/1 problem."""

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.network import Network
from ..cell.scoring import Scoring
from ..solvers.fixed_power import milp
from ..solvers.proposal import Proposal


def binary(network: Network, beta: Array, *, node_limit: int = 200, gap_per_pair: float = 1e-3) -> Proposal:
    """Whole channels only: each goes to at most one pair, and a pair may hold several.

    Parameters
    ----------
    node_limit
        The most branch-and-bound nodes to visit. Unlike a time limit, it gives the same answer every time.
    gap_per_pair
        Stop once the score is this near the bound, for each pair. It is in mean weights or, under a formula other than
        the logarithm, in a typical pair's rate x slope if that is less. The bound is valid even if the nodes run out.
    """
    node_limit = check.count("node_limit", node_limit, least=1)
    gap_per_pair = check.number("gap_per_pair", gap_per_pair, least=1e-7)
    scoring = network.scoring

    # A link is of use if its whole channel fits the budget, and if its pair could be served at all.
    rate_mbps = np.where(network.link_load(beta) <= 1, network.link_rate_mbps, 0.0)
    hopeless = ~scoring.serves(rate_mbps.sum(axis=1))
    rate_mbps[hopeless] = 0

    if scoring.linear or not rate_mbps.any():
        return _each_channel_to_its_best_pair(rate_mbps, scoring)
    share, bound = milp.solve(rate_mbps, scoring, node_limit, gap_per_pair)
    return Proposal(share=share, upper_bound=bound)


def _each_channel_to_its_best_pair(rate_mbps: Array, scoring: Scoring) -> Proposal:
    """The optimum under the sum rate, where the channels do not touch one another."""
    best_pair = scoring.score(rate_mbps).argmax(axis=0)
    is_best = np.arange(len(rate_mbps))[:, None] == best_pair
    share = is_best & (rate_mbps > 0)
    return Proposal(share=share, upper_bound=scoring.total(share * rate_mbps))
