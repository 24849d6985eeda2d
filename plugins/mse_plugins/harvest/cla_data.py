"""Cooke's (1999) data reduction: several indices become one series with its information matrix."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats, Ints, dense, kernel, ratio
from mse_core.plugin import DataError

#: No estimate counts as more precise than this variance of its log: a CV of 1%.
LEAST_VARIANCE = 1e-4


class Index(NamedTuple):
    """Estimates, and the covariance of their logs: a matrix, or the variances alone.

    The log of its catchability is normal with mean `log_q` and s.d. `log_q_sd`: 0 if it is absolute, and infinite if it
    is only relative.
    """

    years: Any
    estimate: Any
    log_covariance: Any
    log_q: float = 0.0
    log_q_sd: float = 0.0


class Reduced(NamedTuple):
    """One series of log abundance by year, with its information matrix, which may be singular."""

    years: Ints
    log_estimate: Floats
    information: Floats


class Zeros(NamedTuple):
    """The years of estimates of zero, in order, and 1 / m by (replicate, year); 0 where a replicate has no zero."""

    years: Ints
    per_animal: Floats


def numbers(name: str, values: Any, *shapes: tuple[int, ...]) -> Floats:
    """An argument as a finite array, of one of these shapes or else a vector."""
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise DataError(f"{name} should be numbers") from None
    if (array.shape not in shapes if shapes else array.ndim != 1) or not np.isfinite(array).all():
        form = " or ".join(map(str, shapes)) or "(n,)"
        raise DataError(f"{name} should be finite numbers of shape {form}; it has shape {array.shape}")
    return array


def symmetric_roots(name: str, matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and vectors of a matrix that must be symmetric and positive semi-definite."""
    if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=1e-9 * np.abs(matrix).max(initial=0)):
        raise DataError(f"{name} is not symmetric")
    values, vectors = np.linalg.eigh(matrix)
    if values.size and values[0] < -1e-9 * max(values[-1], 0):
        raise DataError(f"{name} is not positive semi-definite: it has an eigenvalue of {values[0]:.3g}")
    return values, vectors


def information_of(log_covariance: Any, count: int) -> Floats:
    covariance = numbers("log_covariance", log_covariance, (count, count), (count,))
    covariance = np.diag(covariance) if covariance.ndim == 1 else covariance
    values, vectors = symmetric_roots("log_covariance", covariance)
    if not np.any(covariance - np.diag(np.diag(covariance))):
        return np.diag(1 / np.maximum(np.diag(covariance), LEAST_VARIANCE))
    return (vectors / np.maximum(values, LEAST_VARIANCE)) @ vectors.T


def without_catchability(information: Floats, log_q_sd: float) -> Floats:
    """`H - H 1 (1' H 1 + 1 / sd^2)^-1 1' H`, for matrices on the last two axes."""
    if not log_q_sd:
        return information
    column = information.sum(axis=-1)
    scaled = ratio(column, column.sum(axis=-1, keepdims=True) + log_q_sd**-2)
    return information - column[..., :, None] * scaled[..., None, :]


@kernel
def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each replicate's matrix times its vector. One matrix may serve all."""
    out = np.zeros(vectors.shape)
    for i in range(len(vectors)):
        matrix = matrices[min(i, len(matrices) - 1)]
        for b in range(vectors.shape[1]):
            for a in range(vectors.shape[1]):
                out[i, a] += matrix[a, b] * vectors[i, b]
    return out


def diagonal(values: Floats) -> Floats:
    """A diagonal matrix from each row."""
    count = values.shape[1]
    matrices = np.zeros((len(values), count * count))
    matrices[:, :: count + 1] = values
    return matrices.reshape(len(values), count, count)


def _product(y: Floats, h: Floats) -> Floats:
    return times(np.ascontiguousarray(h if h.ndim == 3 else h[None]), dense(np.atleast_2d(y))).reshape(y.shape)


def pooled(parts: Sequence[tuple[Ints, Floats, Floats]]) -> tuple[Ints, Floats, Floats]:
    """Add up (years, y, H) on the union of their years, giving H and H y. Any leading axes are kept."""
    years = np.unique(np.concatenate([own for own, _, _ in parts]))
    lead = parts[0][1].shape[:-1]
    if len(parts) == 1 and np.array_equal(parts[0][0], years) and parts[0][2].shape[:-2] == lead:
        return years, parts[0][2], _product(*parts[0][1:])
    information = np.zeros((*lead, len(years), len(years)))
    score = np.zeros((*lead, len(years)))
    for own, y, h in parts:
        at = np.searchsorted(years, own)
        product = _product(y, h)
        if np.array_equal(own, years):
            information, score = information + h, score + product
        else:
            cells: Any = (..., at[:, None], at), (..., at)
            np.add.at(information, cells[0], h)
            np.add.at(score, cells[1], product)
    return years, information, score


def pooled_zeros(parts: Sequence[Zeros], size: int) -> Zeros:
    """The zeros of several indices, for `size` replicates, in the order of their years."""
    years = np.concatenate([np.zeros(0, np.int64), *(part.years for part in parts)])
    per_animal = np.hstack([np.zeros((size, 0)), *(part.per_animal for part in parts)])
    order = np.argsort(years, kind="stable")
    return Zeros(years[order], per_animal[:, order])


def one_for_each(name: str, values: Any, count: int) -> Floats:
    """An argument that is one number or `count` of them, with NaN for None."""
    try:
        return np.broadcast_to(np.asarray(values, float), (count,))
    except (TypeError, ValueError):
        raise DataError(f"{name} should be one number, or {count} of them") from None


def covariance_among(log_covariance: Any, kept: Flags) -> Any:
    """The covariance of some of the estimates. What is given for the others may be NaN."""
    if kept.all():
        return log_covariance
    try:
        covariance = np.asarray(log_covariance, float)
    except (TypeError, ValueError):
        raise DataError("log_covariance should be numbers") from None
    if covariance.shape not in (kept.shape, kept.shape * 2):
        raise DataError(f"log_covariance should have shape {kept.shape * 2} or {kept.shape}, not {covariance.shape}")
    return covariance[np.ix_(*[kept] * covariance.ndim)]


def whole_years(name: str, values: Any) -> Ints:
    years = numbers(name, values)
    if (years != np.round(years)).any() or (np.abs(years) > 1e6).any():
        raise DataError(f"{name} should be whole numbers of years")
    return years.astype(np.int64)


def reduce_indices(indices: Iterable[Index]) -> Reduced:
    """Combine independent indices, after eliminating the catchability of each."""
    parts = []
    for index in indices:
        years = whole_years("years", index.years)
        estimate = numbers("estimate", index.estimate, years.shape)
        if (estimate <= 0).any() or not index.log_q_sd >= 0:
            raise DataError("estimates should be above zero, and log_q_sd should not be negative")
        information = without_catchability(information_of(index.log_covariance, len(years)), index.log_q_sd)
        parts.append((years, np.log(estimate) - index.log_q, information))
    if not parts:
        raise DataError("there are no indices to reduce")
    years, information, score = pooled(parts)
    return Reduced(years, np.linalg.pinv(information, rcond=1e-11, hermitian=True) @ score, information)
