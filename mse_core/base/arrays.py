"""Array types and small helpers."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]


def ratio(top: Any, bottom: Any, otherwise: Any = 0.0) -> Floats:
    """`top / bottom`, and `otherwise` where the bottom is zero."""
    if type(bottom) is np.ndarray and type(otherwise) is float and np.count_nonzero(bottom) == bottom.size:
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(top / bottom)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(bottom == 0, otherwise, np.divide(top, bottom))


def dense(values: Any, *shape: int) -> Floats:
    """A fresh C-ordered float array, broadcast to `shape` if given, so that each kernel compiles for one type."""
    out = np.empty(shape or np.shape(values))
    out[...] = values
    return out


def added(arrays: Iterable[Floats]) -> Floats:
    """The sum in order. NumPy's own order depends on the layout, and so on the size of a block."""
    return np.asarray(sum(arrays))


def or_zero(values: Floats) -> Floats:
    """With 0 for NaN. Unlike `numpy.nan_to_num`, it does not look for infinities."""
    return np.where(np.isnan(values), 0.0, values)
