"""The linear system of an interior-point step at fixed power, reduced to one N x N factorisation.

Its unknowns are the changes of each channel's two prices and of each pair's price for a Mbit/s.
Every link (i, j) adds ``weight_ij * a a'`` to it, with ``a = (1, load_ij, -rate_ij)``.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array

RIDGE = 1e-13  # of the diagonal, so that rounding leaves every pivot positive


class Parts(NamedTuple):
    """A flat vector, and views of the three parts that `interior_point` describes."""

    flat: Array
    link: Array
    channel: Array
    pair: Array


class Factors(NamedTuple):
    """The system once the channels' 2 x 2 blocks are eliminated."""

    scale: Array  # (2M,) inverse roots of each block's two pivots
    mean_load: Array  # (M,) its off-diagonal multiplier
    coupling: Array  # (N, 2M) between the pairs and the scaled channel prices
    lower: np.ndarray  # (N, N) Cholesky factor of what is left for the pairs


def zero_parts(n: int, m: int, pair_rows: int = 2) -> Parts:
    """Room for one value of each variable."""
    links, channels = n * m, (n + 2) * m
    flat = np.zeros(channels + pair_rows * n)
    return Parts(flat, flat[:links].reshape(n, m), flat[links:channels].reshape(2, m), flat[channels:].reshape(-1, n))


def factorise(rate: Array, load: Array, weight: Parts, coupling: Array) -> Factors:
    """Eliminate the channels and factorise the rest. `coupling` is room that every iteration reuses."""
    n, m = rate.shape
    link, (idle, spare) = weight.link, weight.channel
    first, mean_load = idle.copy(), np.zeros(m)
    for i in range(n):
        for j in range(m):
            first[j] += link[i, j]
            mean_load[j] += link[i, j] * load[i, j]
    mean_load = mean_load / first
    second = spare + idle * mean_load**2
    for i in range(n):
        for j in range(m):  # summed as a variance, so that nothing cancels
            second[j] += link[i, j] * (load[i, j] - mean_load[j]) ** 2
    first, second, matrix = 1 / np.sqrt(first), 1 / np.sqrt(second), np.zeros((n, n))
    for i in range(n):
        own, to_interference = weight.pair[0, i] + weight.pair[1, i], coupling[i, m:]
        for j in range(m):
            coupling[i, j] = link[i, j] * rate[i, j] * first[j]
            own += link[i, j] * rate[i, j] ** 2
        for j in range(m):
            to_interference[j] = link[i, j] * rate[i, j] * (load[i, j] - mean_load[j]) * second[j]
        matrix[i, i] = own * (1 + RIDGE)
    rows = 16 if m <= 1000 else 128  # BLAS is quickest on blocks that it need not copy, or else on large ones
    for top in range(0, n, rows):  # of coupling @ coupling.T, Cholesky reads only the lower triangle
        for left in range(0, top + 1, rows):
            block = coupling[top : top + rows] @ coupling[left : left + rows].T
            for i in range(len(block)):
                row = matrix[top + i, left:]
                for k in range(block.shape[1]):
                    row[k] -= block[i, k]
    return Factors(np.concatenate((first, second)), mean_load, coupling, np.linalg.cholesky(matrix))


def dual_step(rate: Array, load: Array, min_mbps: float, factors: Factors, aim: Parts, out: Parts) -> None:
    """The step of every dual variable, into `out`, after which ``aim - weight * out`` meets the constraints."""
    n, m = rate.shape
    scale, mean_load, coupling, lower = factors
    channel, pair = aim.channel.ravel() - 1, np.empty(n)  # by how much `aim` misses each constraint
    spectrum, interference = channel[:m], channel[m:]
    for i in range(n):
        short_mbps = min_mbps + aim.pair[1, i] - aim.pair[0, i]
        for j in range(m):
            spectrum[j] += aim.link[i, j]
            interference[j] += aim.link[i, j] * load[i, j]
            short_mbps -= aim.link[i, j] * rate[i, j]
        pair[i] = short_mbps

    interference -= mean_load * spectrum
    channel *= scale
    pair = _substitute(lower, pair + coupling @ channel)
    np.multiply(scale, channel + pair @ coupling, out.channel.ravel())
    spectrum, interference = out.channel[0], out.channel[1]
    spectrum -= mean_load * interference

    for i in range(n):
        change = pair[i]
        out.pair[0, i], out.pair[1, i] = -change, change
        for j in range(m):
            out.link[i, j] = spectrum[j] + interference[j] * load[i, j] - change * rate[i, j]


def _substitute(lower: Array, vector: Array) -> Array:
    """Overwrite `vector` with the solution of ``lower @ lower.T @ x = vector``. numba has no triangular solve."""
    for i in range(len(vector)):
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] /= lower[i, i]
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= lower[i, i]
        for k in range(i):
            vector[k] -= lower[i, k] * vector[i]
    return vector
