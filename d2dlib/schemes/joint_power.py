"""Shares and powers chosen together."""

from dataclasses import replace

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.network import Network, fraction_of
from ..solvers.admission import admit
from ..solvers.chosen_power import conic, interior_point
from ..solvers.chosen_power.problem import PowerProblem
from ..solvers.proposal import Proposal
from ..solvers.solution import Solution


def joint_power(
    network: Network, beta: Array, *, max_power_dbm: float | None = None, solver: str = "native"
) -> Proposal:
    """The relaxation with a power of its own on every share; the network's fixed D2D power plays no part.

    Parameters
    ----------
    max_power_dbm
        The most that a device sends over all its channels.
    solver
        "native" is our interior-point method, "cvxpy" its readable twin.
    """
    check.choice("solver", solver, SOLVERS)
    problem = PowerProblem.of(network, beta, network.power_cap_mw(max_power_dbm))
    proposal = admit(problem, SOLVERS[solver])

    # The problem measures a power by the SINR that it reaches. It has no powers if nobody can be served.
    sinr = proposal.d2d_mw_per_hz
    if sinr is None:
        sinr = np.zeros_like(proposal.share)
    share, sinr = _narrowed_to_target(proposal.share, sinr, network.least_d2d_sinr)
    mw_per_hz = fraction_of(sinr, network.sinr_per_mw_per_hz)
    return replace(proposal, share=share, d2d_mw_per_hz=mw_per_hz, max_power_dbm=max_power_dbm)


def _narrowed_to_target(share: Array, sinr: Array, least_sinr: Array) -> tuple[Array, Array]:
    """Narrow each share that is under its pair's target until it meets it.

    Its total power stays the same, so every limit still holds. The bound ignores the targets, and so stays true.
    """
    is_short = (share > 0) & (sinr < least_sinr)
    raised_sinr = np.where(is_short, least_sinr, sinr)
    kept_part = np.divide(sinr, raised_sinr, out=np.ones_like(sinr), where=is_short)
    return share * kept_part, raised_sinr


def _native(problem: PowerProblem, _earlier_prices: Array | None) -> Solution:
    """Our own method, with CVXPY to fall back on."""
    try:
        return interior_point.solve(problem)
    except (FloatingPointError, np.linalg.LinAlgError):
        return conic.solve(problem)._replace(fallbacks=1)


def _cvxpy(problem: PowerProblem, _earlier_prices: Array | None) -> Solution:
    """CVXPY alone. `admit` offers earlier prices, which neither solver uses."""
    return conic.solve(problem)


SOLVERS = {"native": _native, "cvxpy": _cvxpy}
