"""The linear system of an interior-point step, reduced to one N x N factorisation.

Its unknowns are the changes of each channel's two prices and of each pair's price for a Mbit/s.
Every link (i, j) adds ``weight_ij * a a'`` to it, with ``a = (1, load_ij, -rate_ij)``.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from . import linalg


class Factors(NamedTuple):
    """The system once the channels' 2 x 2 blocks are eliminated."""

    scale: Array  # (2, M) inverse roots of each block's two pivots
    mean_load: Array  # (M,) its off-diagonal multiplier
    coupling: Array  # (N, 2M) between pairs and the scaled channel prices, padded with zeros to whole vectors
    lower: Array  # (N, N) Cholesky factor of what is left for the pairs


def allocate_factors(n: int, m: int) -> Factors:
    """Space that every iteration reuses."""
    return Factors(np.zeros((2, m)), np.zeros(m), np.zeros((n, 2 * m + -2 * m % 8)), np.zeros((n, n)))


def factorise(rate: Array, load: Array, weight: Array, channel_weight: Array, pair_weight: Array, out: Factors) -> None:
    """Eliminate the channels and factorise the rest. The last two weights are the diagonal's own terms."""
    _factorise_channel_blocks(load, weight, channel_weight, out)
    n, m = rate.shape
    first, second, mean_load = out.scale[0], out.scale[1], out.mean_load
    for i in range(n):
        to_spectrum, to_interference = out.coupling[i, :m], out.coupling[i, m:]
        for j in range(m):
            to_spectrum[j] = weight[i, j] * rate[i, j] * first[j]
        for j in range(m):
            to_interference[j] = weight[i, j] * rate[i, j] * (load[i, j] - mean_load[j]) * second[j]
    linalg.negative_gram(out.coupling, out.lower)
    for i in range(n):
        own = pair_weight[i]
        for j in range(m):
            own += weight[i, j] * rate[i, j] * rate[i, j]
        out.lower[i, i] += own
    linalg.cholesky(out.lower)


def _factorise_channel_blocks(load: Array, weight: Array, channel_weight: Array, out: Factors) -> None:
    """LDL of each 2 x 2 block. The second pivot is summed as a variance, so that nothing cancels."""
    n, m = load.shape
    first, second, mean_load = out.scale[0], out.scale[1], out.mean_load
    for j in range(m):
        first[j], mean_load[j] = channel_weight[0, j], 0.0
    for i in range(n):
        for j in range(m):
            first[j] += weight[i, j]
            mean_load[j] += weight[i, j] * load[i, j]
    for j in range(m):
        mean_load[j] /= first[j]
        second[j] = channel_weight[1, j] + channel_weight[0, j] * mean_load[j] * mean_load[j]
    for i in range(n):
        for j in range(m):
            spread = load[i, j] - mean_load[j]
            second[j] += weight[i, j] * spread * spread
    for j in range(m):
        first[j], second[j] = 1 / np.sqrt(first[j]), 1 / np.sqrt(second[j])


def solve(factors: Factors, channel: Array, pair: Array) -> None:
    """Overwrite the right-hand side, (2, M) for the channels and (N,) for the pairs, with the solution."""
    scale, mean_load, coupling, lower = factors
    n, m = len(pair), len(mean_load)
    both = channel.reshape(2 * m)
    for j in range(m):
        channel[1, j] = (channel[1, j] - mean_load[j] * channel[0, j]) * scale[1, j]
        channel[0, j] *= scale[0, j]
    for i in range(n):
        pair[i] += linalg.dot(coupling[i], both, 2 * m)
    linalg.substitute(lower, pair)
    for i in range(n):
        change = pair[i]
        for k in range(2 * m):
            both[k] += coupling[i, k] * change
    for j in range(m):
        channel[1, j] *= scale[1, j]
        channel[0, j] = channel[0, j] * scale[0, j] - mean_load[j] * channel[1, j]
