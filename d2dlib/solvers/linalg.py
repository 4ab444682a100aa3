"""Dense symmetric systems, for use inside kernels. Only lower triangles count."""

import math
from typing import Any

import numpy as np

from .._checks import Array
from .compiled import before_compiling, vector_kernel

BLAS_FROM_ROWS = 100  # under this, BLAS spends more on packing than it gains


@vector_kernel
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


@before_compiling
def _bind_blas() -> None:
    """numba's np.dot computes both triangles. SciPy's BLAS has the routine for one, bound by name so that it caches."""
    from llvmlite.binding import add_symbol
    from numba import types
    from numba.extending import get_cython_function_address, overload

    add_symbol("d2dlib_dsyrk", get_cython_function_address("scipy.linalg.cython_blas", "dsyrk"))
    dsyrk: Any = types.ExternalFunction("d2dlib_dsyrk", types.void(*[types.voidptr] * 10))

    def one_triangle(rows: Array, out: Array) -> None:
        """BLAS sees C arrays transposed, hence its "Upper" and "Transposed"."""
        upper, transposed = np.full(1, ord("U"), np.uint8), np.full(1, ord("T"), np.uint8)
        n, k = np.full(1, rows.shape[0], np.int32), np.full(1, rows.shape[1], np.int32)
        minus_one, zero = np.full(1, -1.0), np.full(1, 0.0)
        dsyrk(
            upper.ctypes, transposed.ctypes, n.ctypes, k.ctypes,
            minus_one.ctypes, rows.ctypes, k.ctypes, zero.ctypes, out.ctypes, n.ctypes,
        )  # fmt: skip

    overload(_blas_gram, strict=False)(lambda rows, out: one_triangle)


@vector_kernel
def dot(a: Array, b: Array, size: int) -> float:
    """Inner product of the first `size` entries."""
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total


@vector_kernel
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


@vector_kernel
def substitute(lower: Array, vector: Array) -> None:
    """Overwrite `vector` with the solution of ``lower @ lower.T @ x = vector``."""
    for i in range(len(vector)):
        vector[i] = (vector[i] - dot(lower[i], vector, i)) / lower[i, i]
    for i in range(len(vector) - 1, -1, -1):
        solved = vector[i] / lower[i, i]
        vector[i] = solved
        for k in range(i):
            vector[k] -= lower[i, k] * solved
