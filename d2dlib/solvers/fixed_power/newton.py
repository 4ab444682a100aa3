"""The linear system of an interior-point step at fixed power, reduced to one N x N factorisation.

Its unknowns are the changes of each channel's two prices and of each pair's price for a Mbit/s.
Every link (i, j) adds ``weight_ij * a a'`` to it, with ``a = (1, load_ij, -rate_ij)``. So a channel's two unknowns
meet no other channel's, and their 2 x 2 block can be eliminated by hand. docs/solvers.md derives the system.

numba compiles all of this, and there plain loops are quicker than array expressions.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..solution import BUDGET, SPECTRUM

# The rows of `Parts.pair` at fixed power.
BOUGHT = 0
SPARE = 1

RIDGE = 1e-13  # of the diagonal, so that rounding leaves every pivot positive

# BLAS is quickest on blocks so small that it need not copy them or, with many channels, on large ones.
FEW_CHANNELS = 1000
SMALL_BLOCK_ROWS = 16
LARGE_BLOCK_ROWS = 128


class Parts(NamedTuple):
    """A flat vector, and views of the three parts that `interior_point` describes."""

    flat: Array
    link: Array  # (N, M)
    channel: Array  # (2, M)
    pair: Array  # (rows, N)


class Factors(NamedTuple):
    """The system once the channels' 2 x 2 blocks are eliminated."""

    scale: Array  # (2M,) the inverse roots of each block's two pivots: those of the spectrum, then of the budget
    mean_load: Array  # (M,) the block's off-diagonal multiplier
    coupling: Array  # (N, 2M) between the pairs and the scaled channel prices
    lower: np.ndarray  # (N, N) the Cholesky factor of what is left for the pairs


def zero_parts(n: int, m: int, pair_rows: int = 2) -> Parts:
    """Room for one value of each variable."""
    links_end = n * m
    channels_end = links_end + 2 * m
    flat = np.zeros(channels_end + pair_rows * n)
    link = flat[:links_end].reshape(n, m)
    channel = flat[links_end:channels_end].reshape(2, m)
    pair = flat[channels_end:].reshape(-1, n)
    return Parts(flat, link, channel, pair)


def factorise(rate: Array, load: Array, weight: Parts, coupling: Array) -> Factors:
    """Eliminate the channels and factorise the rest. `coupling` is room that every iteration reuses."""
    n, m = rate.shape
    spectrum_scale, budget_scale, mean_load = _eliminate_channels(load, weight)

    # Each pair's own entry on the diagonal, and its coupling to the two prices of every channel.
    matrix = np.zeros((n, n))
    for i in range(n):
        diagonal = weight.pair[BOUGHT, i] + weight.pair[SPARE, i]
        to_spectrum = coupling[i, :m]
        to_budget = coupling[i, m:]
        for j in range(m):
            to_spectrum[j] = weight.link[i, j] * rate[i, j] * spectrum_scale[j]
            diagonal += weight.link[i, j] * rate[i, j] ** 2
        for j in range(m):
            to_budget[j] = weight.link[i, j] * rate[i, j] * (load[i, j] - mean_load[j]) * budget_scale[j]
        matrix[i, i] = diagonal * (1 + RIDGE)

    _subtract_products(matrix, coupling)
    scale = np.concatenate((spectrum_scale, budget_scale))
    return Factors(scale, mean_load, coupling, np.linalg.cholesky(matrix))


def _eliminate_channels(load: Array, weight: Parts) -> tuple[Array, Array, Array]:
    """(M,) each: the inverse roots of the two pivots of a channel's block, and the multiplier between them."""
    n, m = load.shape
    of_unused_spectrum = weight.channel[SPECTRUM]
    of_unused_budget = weight.channel[BUDGET]

    # The first pivot is the sum of the weights, and the multiplier is the mean load under those weights.
    spectrum_pivot = of_unused_spectrum.copy()
    weighted_load = np.zeros(m)
    for i in range(n):
        for j in range(m):
            spectrum_pivot[j] += weight.link[i, j]
            weighted_load[j] += weight.link[i, j] * load[i, j]
    mean_load = weighted_load / spectrum_pivot

    # The second pivot is summed as a variance about that mean, so that nothing cancels.
    budget_pivot = of_unused_budget + of_unused_spectrum * mean_load**2
    for i in range(n):
        for j in range(m):
            budget_pivot[j] += weight.link[i, j] * (load[i, j] - mean_load[j]) ** 2
    return 1 / np.sqrt(spectrum_pivot), 1 / np.sqrt(budget_pivot), mean_load


def _subtract_products(matrix: Array, coupling: Array) -> None:
    """``matrix -= coupling @ coupling.T``, block by block. Cholesky reads the lower triangle, so we skip the rest."""
    n_channels = coupling.shape[1] // 2
    rows = SMALL_BLOCK_ROWS if n_channels <= FEW_CHANNELS else LARGE_BLOCK_ROWS
    for top in range(0, len(matrix), rows):
        for left in range(0, top + 1, rows):
            block = coupling[top : top + rows] @ coupling[left : left + rows].T
            for i in range(len(block)):
                row = matrix[top + i, left:]
                for k in range(block.shape[1]):
                    row[k] -= block[i, k]


def dual_step(rate: Array, load: Array, min_mbps: float, factors: Factors, aim: Parts, out: Parts) -> None:
    """The step of every dual variable, into `out`, after which ``aim - weight * out`` meets the constraints."""
    n, m = rate.shape
    scale, mean_load, coupling, lower = factors
    channel_miss, pair_miss = _misses(rate, load, min_mbps, aim)

    # Eliminate the channels from the right-hand side too, and solve for the pairs' prices.
    budget_miss = channel_miss[m:]
    budget_miss -= mean_load * channel_miss[:m]  # a view, so this changes `channel_miss`
    channel_miss *= scale
    pair_step = _substitute(lower, pair_miss + coupling @ channel_miss)

    # The channels' prices follow from the pairs'.
    np.multiply(scale, channel_miss + pair_step @ coupling, out.channel.ravel())  # into the third argument
    spectrum_step = out.channel[SPECTRUM]
    budget_step = out.channel[BUDGET]
    spectrum_step -= mean_load * budget_step  # a view, so this changes `out`

    # The other dual variables follow from the prices.
    for i in range(n):
        worth_step = pair_step[i]
        out.pair[BOUGHT, i] = -worth_step
        out.pair[SPARE, i] = worth_step
        for j in range(m):
            out.link[i, j] = spectrum_step[j] + budget_step[j] * load[i, j] - worth_step * rate[i, j]


def _misses(rate: Array, load: Array, min_mbps: float, aim: Parts) -> tuple[Array, Array]:
    """By how much `aim` misses each constraint: (2M,) the spectrum and then the budgets, and (N,) the rates."""
    n, m = rate.shape
    channel_miss = aim.channel.ravel() - 1  # each limit is 1
    spectrum_miss = channel_miss[:m]  # two views, through which the loop fills `channel_miss`
    budget_miss = channel_miss[m:]
    pair_miss = np.empty(n)
    for i in range(n):
        short_mbps = min_mbps + aim.pair[SPARE, i] - aim.pair[BOUGHT, i]
        for j in range(m):
            spectrum_miss[j] += aim.link[i, j]
            budget_miss[j] += aim.link[i, j] * load[i, j]
            short_mbps -= aim.link[i, j] * rate[i, j]
        pair_miss[i] = short_mbps
    return channel_miss, pair_miss


def _substitute(lower: Array, vector: Array) -> Array:
    """Overwrite `vector` with the solution of ``lower @ lower.T @ x = vector``. numba has no triangular solve."""
    for i in range(len(vector)):  # forward, through `lower`
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] /= lower[i, i]
    for i in range(len(vector) - 1, -1, -1):  # and back, through its transpose
        vector[i] /= lower[i, i]
        for k in range(i):
            vector[k] -= lower[i, k] * vector[i]
    return vector
