"""Symmetric band matrices, stored by column: `band[j, k]` is the entry in row j + k of column j.

Each array has as many spare rows as it has columns, so that no loop needs to stop short at the last columns.
"""

import numpy as np

from mse_core.kernels import Floats, inline, lean


@inline
def _subtract(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(source)):
        target[i] -= factor * source[i]


@lean
def factorise(band: Floats, size: int) -> float:
    """Cholesky's factorisation as L D L', in place, with D in the first column (Golub and Van Loan, section 4.3).

    Returns the log determinant, or NaN if the matrix is not positive definite.
    """
    log_determinant = 0.0
    for j in range(size):
        column = band[j]
        if not 0 < column[0] < np.inf:
            return np.nan
        log_determinant += np.log(column[0])
        reciprocal = 1 / column[0]
        for k in range(1, len(column)):
            factor = column[k] * reciprocal
            if factor != 0:
                later, offset = band[j + k], np.uint64(k)
                for i in range(np.uint64(len(column) - k)):  # unsigned, which spares the check for negative indices
                    later[i] -= factor * column[i + offset]
            column[k] = factor
    return log_determinant


@lean
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Multiply a vector, which has the same spare rows, by the inverse of a factorised matrix."""
    for j in range(size):
        _subtract(vector[j + 1 :], vector[j], factor[j, 1:])
    for j in range(size - 1, -1, -1):
        column, later = factor[j], vector[j:]
        value = later[0] / column[0]
        for k in range(len(column) - 1, 0, -1):
            value -= column[k] * later[k]
        later[0] = value


@lean
def invert(factor: Floats, size: int, inverse: Floats) -> None:
    """The entries of the inverse that lie within the band, by the recursion of Takahashi, Fagan and Chen (1973).

    `inverse` holds both sides of the diagonal, for `entry` to read.
    """
    width = factor.shape[1] - 1
    for j in range(size - 1, -1, -1):
        column, below = factor[j], inverse[j, width + 1 :]
        below[:] = 0.0
        for k in range(1, width + 1):
            if column[k] != 0:
                _subtract(below, column[k], inverse[j + k, width + 1 - k : 2 * width + 1 - k])
        diagonal = 1 / column[0]
        for k in range(1, width + 1):
            diagonal -= column[k] * below[k - 1]
            inverse[j + k, width - k] = below[k - 1]
        inverse[j, width] = diagonal


@inline
def entry(inverse: Floats, row: int, column: int) -> float:
    return inverse[np.uint64(row), np.uint64(inverse.shape[1] // 2 + column - row)]
