"""Means that leave out what is not known. The kernels' arrays are (year, replicate)."""

from math import prod

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.numerics.catch import TILE
from mse_core.numerics.elementary import exp, log, mantissa_and_exponent
from mse_core.numerics.jit import kernel


@kernel
def _mean(years: Floats) -> Floats:
    out, counts = np.zeros(years.shape[1]), np.empty(TILE)
    for first in range(0, out.size, TILE):
        sums = out[first : first + TILE]
        counts[:] = 0.0
        for year in range(len(years)):
            values = years[year, first:]
            for j in range(len(sums)):
                is_known = values[j] == values[j]
                sums[j] += values[j] if is_known else 0.0
                counts[j] += 1.0 if is_known else 0.0
        for j in range(len(sums)):
            sums[j] /= counts[j]
    return out


@kernel
def _multiply_known(years: Floats, products: Floats, exponents: Floats, counts: Floats) -> None:
    """Exponents are added up apart, so that a product cannot overflow. That spares a logarithm of each value."""
    for year in range(len(years)):
        values = np.ascontiguousarray(years[year])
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
        rough = log(products[i])
        logs = rough + (products[i] * exp(-rough) - 1.0) + np.log(2.0) * exponents[i]  # a Newton step makes it exact
        out[i] = exp(logs / counts[i]) if counts[i] else np.nan
    return out


def _read_only(values: Floats) -> Floats:
    """So that each kernel compiles for few types."""
    view = np.asarray(values, float).view()
    view.flags.writeable = False
    return view


def known_mean(values: Floats, axis: int = 1) -> Floats:
    """The mean of the values that are not NaN; NaN where there are none. It adds in order, whatever the layout."""
    years = np.ascontiguousarray(np.moveaxis(values, axis, 0) if axis else values)
    return _mean(_read_only(years.reshape(len(years), prod(years.shape[1:])))).reshape(years.shape[1:])


def geometric_mean(*spans: Floats) -> Floats:
    """Over these spans of (year, replicate). NaN where no year is known. A value of zero counts as 1e-300."""
    products, (exponents, counts) = np.ones(spans[0].shape[1]), np.zeros((2, spans[0].shape[1]))
    for years in spans:
        _multiply_known(_read_only(years), products, exponents, counts)
    return _root(products, exponents, counts)
