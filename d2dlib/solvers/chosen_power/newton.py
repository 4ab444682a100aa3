"""The linear system of an interior-point step for the joint problem.

Its unknowns are the changes of four kinds of price. A channel has those of its spectrum and its budget. A pair has that
of its power cap and, under a utility, that of a Mbit/s. As in `fixed_power.newton`, the channels are eliminated first.

In the sums below, i is a pair and j a channel; a and b are kinds of price; t is one of a link's two `uses`.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..fixed_power.newton import Parts, zero_parts
from .problem import PowerProblem, Prices, Response

# How the dual variables in the pairs' three rows follow their two prices: that of the cap, and that of a Mbit/s.
FOLLOW = np.array([[1, 0], [0, -1], [0, 1]])


class LinkModel(NamedTuple):
    """How each link behaves near its best SINR."""

    # (2, 4, N, M) what a whole link uses, and what one more unit of its SINR uses:
    # of the spectrum, of the budget, of the power cap and, with a minus sign, of the pair's rate.
    uses: Array
    mbps_per_sinr: Array  # (N, M) the derivative of the link's rate
    bend: Array  # (N, M) minus the second derivative of its profit


def link_model(problem: PowerProblem, prices: Prices, response: Response, barrier: float) -> LinkModel:
    """The quadratic model of every link, around its `response`."""
    load = problem.load
    drain = problem.drain
    sinr = response.sinr
    mbps_per_sinr = problem.mbps_per_nat / (1 + sinr)
    of_whole_link = [np.ones_like(load), load * sinr, drain * sinr, -response.rate_mbps]
    of_more_sinr = [np.zeros_like(load), load, drain, -mbps_per_sinr]
    bend = prices.worth[:, None] * mbps_per_sinr / (1 + sinr) + barrier / sinr**2
    return LinkModel(np.array([of_whole_link, of_more_sinr]), mbps_per_sinr, bend)


def dual_step(links: LinkModel, share: Array, violation: Array, min_mbps: float, weight: Parts, aim: Parts) -> Parts:
    """Newton's step of every dual variable: ``aim - weight * step`` then meets the constraints."""
    n, m = share.shape
    pair_rows = len(aim.pair)
    prices_per_pair = min(pair_rows, 2)  # under the sum rate, a Mbit/s has no price to find
    uses = links.uses[:, : 2 + prices_per_pair]
    follow = FOLLOW[:pair_rows, :prices_per_pair]

    # By how much `aim` misses each constraint. `uses[0]` is what a whole link uses.
    # Its first two rows are for the channel's limits, and the others for the pair's.
    aimed = uses[0] * (aim.link - weight.link * violation)
    channel_miss = aimed[:2].sum(axis=1) + aim.channel - 1
    pair_limits = np.array([[1], [-min_mbps]])[:prices_per_pair]  # the cap, and minus the minimum rate
    pair_miss = aimed[2:].sum(axis=2) + follow.T @ aim.pair - pair_limits

    # Each link adds the outer products of its two `uses` to the system, times its weight and its curvature.
    curvature = share / links.bend
    roots = uses * np.sqrt([weight.link, curvature])[:, None]
    pair_diagonal = abs(follow.T) @ weight.pair
    channel_step, pair_step = _solve(roots, weight.channel, pair_diagonal, channel_miss, pair_miss)

    # The other dual variables follow from the prices.
    step = zero_parts(n, m, pair_rows)
    step.channel[:] = channel_step
    step.pair[:] = follow @ pair_step
    from_channel = (uses[0, :2] * channel_step[:, None]).sum(axis=0)
    from_pair = (uses[0, 2:] * pair_step[..., None]).sum(axis=0)
    step.link[:] = violation + from_channel + from_pair
    return step


def _solve(
    roots: Array, channel_diagonal: Array, pair_diagonal: Array, channel_miss: Array, pair_miss: Array
) -> tuple[Array, Array]:
    """The steps of the channels' and the pairs' prices, each in the shape of its miss.

    The system's matrix is the sum of the outer products of `roots`, plus the two diagonals.
    """
    n, m = roots.shape[2:]
    of_channel = roots[:, :2]
    of_pair = roots[:, 2:]

    # The matrix has a 2 x 2 block for each channel, a part for all the pairs, and the coupling between them.
    channel_blocks = np.einsum("taij,tbij->jab", of_channel, of_channel) + channel_diagonal.T[:, None] * np.eye(2)
    # No link joins two pairs, so `np.eye` puts each pair's block on the diagonal.
    pair_blocks = np.einsum("taij,tbij->aib", of_pair, of_pair)[..., None] * np.eye(n)[:, None]
    pair_matrix = pair_blocks.reshape(pair_miss.size, -1) + np.diag(pair_diagonal.ravel())
    coupling = np.einsum("taij,tbij->jabi", of_channel, of_pair).reshape(m, 2, -1)

    # Scale each channel's rows so that its block becomes the identity.
    scale = np.linalg.inv(np.linalg.cholesky(channel_blocks))
    coupling = (scale @ coupling).reshape(2 * m, -1)
    scaled_miss = np.einsum("jab,bj->ja", scale, channel_miss).ravel()

    # Solve for the pairs with the channels eliminated, and then go back to the channels.
    pair_step = np.linalg.solve(pair_matrix - coupling.T @ coupling, pair_miss.ravel() - scaled_miss @ coupling)
    scaled_step = (scaled_miss - coupling @ pair_step).reshape(m, 2)
    return np.einsum("jab,ja->bj", scale, scaled_step), pair_step.reshape(pair_miss.shape)
