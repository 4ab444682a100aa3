"""The paper's relaxation, solved by a base station that knows every gain."""

from functools import partial
from itertools import compress

from .. import _checks as check
from .. import relaxation
from .._checks import Array, listing, warn
from .._source import digest_of
from ..cell.network import Network
from ..solvers.admission import admit
from ..solvers.fixed_power import conic, interior_point, linear, sum_rate, system_rate
from ..solvers.fixed_power.problem import Problem
from ..solvers.proposal import Proposal
from ..solvers.solution import Solution, warn_of_open_gap

# Of the code whose problem our own solvers and the certificate are written for. Comments do not count.
RELAXATION_DIGEST = "49aefb5d51208706"


def centralized(network: Network, beta: Array, *, solver: str = "native", admission: bool = True) -> Proposal:
    """Any fraction of any number of channels for each pair, at fixed power.

    Parameters
    ----------
    solver
        "native" is our own method: interior point under the logarithm, a closed form under the sum rate, and tangents
        under any other formula. "cvxpy" is the readable twin, which runs `relaxation.problem`.
    admission
        False solves the paper's literal problem, in which every pair must be served.

    Raises
    ------
    ValueError
        If `admission` is False and the optimum leaves a pair in outage.
    """
    check.choice("solver", solver, ("native", "cvxpy"))
    admission = check.flag("admission", admission)
    problem = Problem.of(network, beta, admission)

    if problem.scoring.counts_cellular:
        return _for_system_rate(network, beta, problem, solver)
    if _relaxation_is_edited():
        warn("relaxation.py has been edited, so centralized solves it as written, in CVXPY, and proves no bound")
        return Proposal(share=conic.solve_as_written(problem))
    if admission:
        return admit(problem, partial(_solve, solver))

    solution = _solve(solver, problem, near=None)
    _require_all_served(network, solution)
    if not solution.certified:
        warn_of_open_gap()
    return Proposal(
        share=solution.share, upper_bound=solution.bound, prices=solution.prices, fallbacks=solution.fallbacks
    )


def _for_system_rate(network: Network, beta: Array, problem: Problem, solver: str) -> Proposal:
    """The relaxation counts only the pairs' rates. The system rate's optimum is then found from that of the pairs."""
    if _relaxation_is_edited():
        raise ValueError(
            "relaxation.py has been edited, and centralized cannot solve the edited problem under the system rate, "
            'which is not concave: use objective="sum-rate", or undo the edit'
        )
    for_sum_rate = admit(problem, partial(_solve, solver))
    return system_rate.from_sum_rate(network, beta, for_sum_rate)


def _solve(solver: str, problem: Problem, near: Array | None) -> Solution:
    """One solve of the relaxation. `near` holds the prices of a similar problem, as a starting point."""
    if problem.scoring.other_formula:  # its tangents make a series of linear programs
        if solver == "cvxpy":
            return conic.solve_by_tangents(problem)
        return linear.solve(problem, linear.Program(problem).fill)
    if solver == "cvxpy":
        return conic.solve(problem)

    if problem.scoring.linear:  # in the rates
        solution = sum_rate.solve(problem)
    else:
        solution = interior_point.solve(problem, near)
    if solution.certified:
        return solution
    return conic.solve(problem)._replace(fallbacks=1)  # our answer is not proven optimal, so CVXPY stands in


def _require_all_served(network: Network, solution: Solution) -> None:
    """Refuse a solution that leaves any pair in outage, and name those pairs."""
    needed_mbps = network.scoring.outage_rate_mbps
    in_outage = solution.rate_mbps < needed_mbps
    if in_outage.any():
        names = list(compress(network.pair_ids, in_outage))
        raise ValueError(
            f"with admission=False every pair needs {needed_mbps:g} Mbit/s, but at the "
            f"optimum these cannot be served: {listing(names, most=50)}. "
            "Use admission=True, a larger beta or another d2d power"
        )


def _relaxation_is_edited() -> bool:
    return digest_of(relaxation) != RELAXATION_DIGEST
