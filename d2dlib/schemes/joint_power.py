"""Shares and powers chosen together."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .. import _checks as check
from .._checks import Array
from ..cell.network import Network, fraction_of
from ..solvers.admission import admit
from ..solvers.chosen_power import conic as power_conic
from ..solvers.chosen_power import interior_point as power_interior_point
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
    check.choice("solver", solver, ("native", "cvxpy"))

    def solve(problem: PowerProblem, _near: Array | None) -> Solution:
        if solver == "native":
            with suppress(FloatingPointError, np.linalg.LinAlgError):
                return power_interior_point.solve(problem)
        return power_conic.solve(problem)._replace(fallbacks=int(solver == "native"))

    proposal = admit(PowerProblem.of(network, beta, network.power_cap_mw(max_power_dbm)), solve)
    sinr = proposal.share if proposal.d2d_mw_per_hz is None else proposal.d2d_mw_per_hz  # None: nobody can be served
    return replace(proposal, d2d_mw_per_hz=fraction_of(sinr, network.sinr_per_mw_per_hz), max_power_dbm=max_power_dbm)
