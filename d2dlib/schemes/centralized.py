"""The paper's relaxation, solved by a base station that knows every gain."""

from functools import cache, partial
from itertools import compress

from .. import _checks as check
from .. import relaxation
from .._checks import Array, listing, warn
from .._source import paper_digests
from ..cell.network import Network
from ..solvers.admission import admit
from ..solvers.fixed_power import conic, interior_point, sum_rate
from ..solvers.fixed_power.problem import Problem
from ..solvers.proposal import Proposal
from ..solvers.solution import Solution

RELAXATION_DIGEST = "5922403d5077d548"  # of the file whose problem our own solvers and the certificate are written for


def centralized(network: Network, beta: Array, *, solver: str = "native", admission: bool = True) -> Proposal:
    """Any fraction of any number of channels for each pair, at fixed power.

    Parameters
    ----------
    solver
        "native" is the compiled interior-point method, or the sum rate's closed form; "cvxpy" is the readable twin.
    admission
        False solves the paper's literal problem, in which every pair must be served.
    """
    check.choice("solver", solver, ("native", "cvxpy"))
    problem = Problem.of(network, beta, check.flag("admission", admission))
    if _is_edited(relaxation.problem.__code__, relaxation.envelope.__code__):
        warn("relaxation.py has been edited, so centralized solves it as written, in CVXPY, and proves no bound")
        return Proposal(share=conic.solve_as_written(problem))
    if problem.scoring.other_formula:  # our own method has the logarithm built in
        solver = "cvxpy"
    if admission:
        return admit(problem, partial(_solve, solver))

    solution = _solve(solver, problem, None)
    unserved = list(compress(network.pair_ids, solution.rate_mbps < network.scoring.outage_rate_mbps))
    if unserved:
        raise ValueError(
            f"with admission=False every pair needs {network.utility.outage_rate_mbps:g} Mbit/s, but at the "
            f"optimum these cannot be served: {listing(unserved, most=50)}. "
            "Use admission=True, a larger beta or another d2d power"
        )
    return Proposal(
        share=solution.share, upper_bound=solution.bound, prices=solution.prices, fallbacks=solution.fallbacks
    )


@cache
def _is_edited(*_code_in_memory: object) -> bool:
    return paper_digests()["relaxation"] != RELAXATION_DIGEST


def _solve(solver: str, problem: Problem, near: Array | None) -> Solution:
    if solver == "cvxpy":
        return conic.solve(problem)
    solution = sum_rate.solve(problem) if problem.scoring.linear else interior_point.solve(problem, near)
    return solution if solution.certified else conic.solve(problem)._replace(fallbacks=1)
