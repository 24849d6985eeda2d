"""Sum in NumPy's order, so that a compiled rule has the same last digits as a plain one."""

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.numerics.jit import kernel, lean

_LEAF, _JOIN = 128, -1


@lean
def _leaf(a: Floats, start: int, count: int) -> float:
    """Eight running sums, and then the rest one by one."""
    total, done = 0.0, 0
    if count >= 8:
        done = count - count % 8
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
        for i in range(start, start + done, 8):
            s0, s1, s2, s3 = s0 + a[i], s1 + a[i + 1], s2 + a[i + 2], s3 + a[i + 3]
            s4, s5, s6, s7 = s4 + a[i + 4], s5 + a[i + 5], s6 + a[i + 6], s7 + a[i + 7]
        total = ((s0 + s1) + (s2 + s3)) + ((s4 + s5) + (s6 + s7))
    for i in range(start + done, start + count):
        total += a[i]
    return total


@kernel
def _by_halves(a: Floats) -> float:
    """A stack stands in for recursion, which numba cannot cache."""
    counts, sums = np.empty(128, np.int64), np.empty(64)
    counts[0], waiting, held, start = a.size, 1, 0, 0
    while waiting:
        waiting -= 1
        count = counts[waiting]
        if count == _JOIN:
            held -= 1
            sums[held - 1] += sums[held]
        elif count <= _LEAF:
            sums[held] = _leaf(a, start, count)
            held, start = held + 1, start + count
        else:
            half = count // 16 * 8
            counts[waiting], counts[waiting + 1], counts[waiting + 2] = _JOIN, count - half, half
            waiting += 3
    return sums[0]


@kernel
def pairwise_sum(a: Floats) -> float:
    """`numpy.sum` of a vector, by pairwise summation (Higham 1993)."""
    return _leaf(a, 0, a.size) if a.size <= _LEAF else _by_halves(a)
