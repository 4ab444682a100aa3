"""Dense symmetric systems, for use inside kernels. Only lower triangles count."""

import math

from .._checks import Array

BLAS_FROM_ROWS = 100  # under this, BLAS spends more on packing than it gains


def negative_gram(rows: Array, out: Array) -> None:
    """``out = -rows @ rows.T``, in tiles of 4 x 2 that share their loads. Tiles at the edge repeat the last row."""
    n, width = rows.shape
    if n >= BLAS_FROM_ROWS:
        _blas_gram(rows, out)
        return
    for i in range(0, n, 4):
        i1, i2, i3 = min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1)
        for j in range(0, i3 + 1, 2):
            j1 = min(j + 1, n - 1)
            a = b = c = d = e = f = g = h = 0.0
            for k in range(width):
                u, v = rows[j, k], rows[j1, k]
                a, b, c, d = a - rows[i, k] * u, b - rows[i1, k] * u, c - rows[i2, k] * u, d - rows[i3, k] * u
                e, f, g, h = e - rows[i, k] * v, f - rows[i1, k] * v, g - rows[i2, k] * v, h - rows[i3, k] * v
            out[i, j], out[i1, j], out[i2, j], out[i3, j] = a, b, c, d
            out[i, j1], out[i1, j1], out[i2, j1], out[i3, j1] = e, f, g, h


def _blas_gram(rows: Array, out: Array) -> None:
    out[:] = -rows @ rows.T


def dot(a: Array, b: Array, size: int) -> float:
    """Inner product of the first `size` entries."""
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total


def cholesky(matrix: Array) -> None:
    """Factorise in place. Where LAPACK would give up, a pivot lost to rounding freezes its variable."""
    n = len(matrix)
    for j in range(n):
        row = matrix[j]
        pivot = row[j] - dot(row, row, j)
        row[j] = math.sqrt(pivot) if pivot > 0 else 1e64
        inverse, in_fours = 1 / row[j], n - (n - j - 1) % 4
        for i in range(j + 1, in_fours, 4):  # four rows at a time share the loads of `row`
            a = b = c = d = 0.0
            for k in range(j):
                a += matrix[i, k] * row[k]
                b += matrix[i + 1, k] * row[k]
                c += matrix[i + 2, k] * row[k]
                d += matrix[i + 3, k] * row[k]
            for offset, known in enumerate((a, b, c, d)):
                matrix[i + offset, j] = (matrix[i + offset, j] - known) * inverse
        for i in range(in_fours, n):
            matrix[i, j] = (matrix[i, j] - dot(matrix[i], row, j)) * inverse


def substitute(lower: Array, vector: Array) -> None:
    """Overwrite `vector` with the solution of ``lower @ lower.T @ x = vector``."""
    for i in range(len(vector)):
        vector[i] = (vector[i] - dot(lower[i], vector, i)) / lower[i, i]
    for i in range(len(vector) - 1, -1, -1):
        solved = vector[i] / lower[i, i]
        vector[i] = solved
        for k in range(i):
            vector[k] -= lower[i, k] * solved
