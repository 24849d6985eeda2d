"""The Levenberg-Marquardt step, for fits that run inside kernels."""

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.numerics.jit import kernel, lean


@lean
def sum_of_products(first: Floats, second: Floats) -> float:
    out = 0.0
    for i in range(first.size):
        out += first[i] * second[i]
    return out


@kernel
def damped_step(jacobian: Floats, residuals: Floats, damping: float) -> Floats:
    """Solve `(J J' + damping (1 + diag)) step = -J r` by Cholesky's method. `jacobian` is (parameter, residual)."""
    size = len(jacobian)
    factor, step = np.zeros((size, size)), np.empty(size)
    for a in range(size):
        for b in range(a + 1):
            value = sum_of_products(jacobian[a], jacobian[b])
            if a == b:
                value += damping * (1e-3 + value)
            value -= sum_of_products(factor[a, :b], factor[b, :b])
            factor[a, b] = np.sqrt(max(value, 1e-300)) if a == b else value / factor[b, b]
        step[a] = (-sum_of_products(jacobian[a], residuals) - sum_of_products(factor[a, :a], step[:a])) / factor[a, a]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            step[a] -= factor[b, a] * step[b]
        step[a] /= factor[a, a]
    return step
