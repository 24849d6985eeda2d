"""The linear algebra of the BFGS method with bounds (Nocedal and Wright 2006, chapters 6 and 18).

These are kernels so that no linear algebra library, with its threads, can make a result depend on where it is run.
"""

import numpy as np

from mse_core.kernels import Flags, Floats, kernel
from mse_plugins.assessment.sam.correlation import cholesky, invert_factor


@kernel
def bounded_step(hessian: Floats, gradient: Floats, moves: Flags, low: Flags, high: Flags, step: Floats) -> float:
    """Solve H step = -gradient for those that move, less any at a `low` or `high` bound that would cross it.

    Returns Newton's decrement, which is twice the fall that the step promises; NaN if H is not positive definite.
    """
    free, count = np.empty(len(step), np.int64), 0
    for i in range(len(step)):
        if moves[i] and not (low[i] and gradient[i] >= 0) and not (high[i] and gradient[i] <= 0):
            free[count], count = i, count + 1
    factor, solution = np.empty(hessian.shape), np.empty(len(step))
    while True:
        for i in range(count):
            solution[i] = -gradient[free[i]]
            for j in range(i + 1):
                factor[i, j] = hessian[free[i], free[j]]
        if not cholesky(factor, count):
            return np.nan
        decrement = 0.0
        for i in range(count):
            for j in range(i):
                solution[i] -= factor[i, j] * solution[j]
            solution[i] /= factor[i, i]
            decrement += solution[i] ** 2
        for i in range(count - 1, -1, -1):
            solution[i] /= factor[i, i]
            for j in range(i):
                solution[j] -= factor[i, j] * solution[i]
        step[:], kept = 0.0, 0
        for i in range(count):
            if not ((low[free[i]] and solution[i] < 0) or (high[free[i]] and solution[i] > 0)):
                step[free[i]] = solution[i]
                free[kept], kept = free[i], kept + 1
        if kept == count:
            return decrement
        count = kept


@kernel
def update_hessian(hessian: Floats, moved: Floats, change: Floats) -> None:
    """The BFGS update for a move and its change of gradient, with Powell's damping to keep H positive (eq. 18.16)."""
    expected = np.zeros(len(moved))
    expected_bend = bend = 0.0
    for i in range(len(moved)):
        for j in range(len(moved)):
            expected[i] += hessian[i, j] * moved[j]
        expected_bend, bend = expected_bend + moved[i] * expected[i], bend + moved[i] * change[i]
    if not expected_bend > 0:
        return
    trust = 1.0 if bend >= 0.2 * expected_bend else 0.8 * expected_bend / (expected_bend - bend)
    bend = trust * bend + (1 - trust) * expected_bend
    for i in range(len(moved)):
        change[i] = trust * change[i] + (1 - trust) * expected[i]
    for i in range(len(moved)):
        for j in range(len(moved)):
            hessian[i, j] += change[i] * change[j] / bend - expected[i] * expected[j] / expected_bend


@kernel
def variances(hessian: Floats, free: Flags) -> Floats:
    """The diagonal of the inverse of the `free` rows and columns, with 0 for others; NaN if there is no inverse."""
    factor, inverse, count = np.empty(hessian.shape), np.empty(hessian.shape), len(free)
    for i in range(count):
        for j in range(i + 1):
            factor[i, j] = hessian[i, j] if free[i] and free[j] else np.float64(i == j)
    is_positive, diagonal = cholesky(factor, count), np.empty(count)
    invert_factor(factor, count, inverse)
    for i in range(count):
        diagonal[i] = inverse[i, i] * free[i] if is_positive else np.nan
    return diagonal
