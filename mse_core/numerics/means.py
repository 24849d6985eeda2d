"""Means over years that leave out what is not known. Arrays are (year, replicate), in any layout."""

from math import prod

import numpy as np

from mse_core.base.arrays import Floats, ratio
from mse_core.numerics.elementary import exp, mantissa_and_exponent
from mse_core.numerics.jit import kernel


@kernel
def _add_known(values: Floats, sums: Floats, counts: Floats) -> None:
    for i in range(values.size):
        is_known = values[i] == values[i]
        sums[i] += values[i] if is_known else 0.0
        counts[i] += 1.0 if is_known else 0.0


@kernel
def _multiply_known(values: Floats, products: Floats, exponents: Floats, counts: Floats) -> None:
    """Exponents are added up apart, so that a product cannot overflow. That spares a logarithm of each value."""
    for i in range(values.size):
        is_known = values[i] == values[i]
        mantissa, exponent = mantissa_and_exponent(max(values[i], 1e-300) if is_known else 1.0)
        products[i] *= mantissa
        exponents[i] += exponent
        counts[i] += 1.0 if is_known else 0.0


@kernel
def _root(products: Floats, exponents: Floats, counts: Floats) -> Floats:
    out = np.empty_like(products)
    for i in range(out.size):
        out[i] = exp((np.log(products[i]) + np.log(2.0) * exponents[i]) / counts[i]) if counts[i] else np.nan
    return out


def _flat(row: Floats) -> Floats:
    """Read-only, so that each kernel compiles for one type."""
    flat = np.ascontiguousarray(row, float).reshape(-1)
    flat.flags.writeable = False
    return flat


def mean_over_years(values: Floats) -> Floats:
    """NaN where no year is known. There may be further axes after the year."""
    sums, counts = np.zeros((2, prod(values.shape[1:])))
    for row in values:
        _add_known(_flat(row), sums, counts)
    return ratio(sums, counts, np.nan).reshape(values.shape[1:])


def geometric_mean(years: list[Floats]) -> Floats:
    """NaN where no year is known. A value of zero counts as 1e-300."""
    products, (exponents, counts) = np.ones(len(years[0])), np.zeros((2, len(years[0])))
    for row in years:
        _multiply_known(_flat(row), products, exponents, counts)
    return _root(products, exponents, counts)
