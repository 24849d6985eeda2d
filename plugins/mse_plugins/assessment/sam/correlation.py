"""The correlations between ages: of the steps of F, and of observations (Berg and Nielsen 2016)."""

import numpy as np

from mse_core.kernels import Floats, Ints, kernel, lean
from mse_plugins.assessment.sam.records import BY_AGE, BY_STATE, COMPOUND, DIFFERENCE, UNSTRUCTURED, Likelihood, Whole


@lean
def cholesky(matrix: Floats, size: int) -> bool:
    """Put the lower Cholesky factor of the leading rows and columns in their place, if they are positive definite."""
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if i == j and not value > 0:
                return False
            matrix[i, j] = np.sqrt(value) if i == j else value / matrix[j, j]
    return True


@lean
def invert_factor(factor: Floats, size: int, inverse: Floats) -> None:
    """The inverse of a matrix from its Cholesky factor, which is used up."""
    for i in range(size):
        factor[i, i] = 1 / factor[i, i]
        for j in range(i):
            value = 0.0
            for k in range(j, i):
                value -= factor[i, k] * factor[k, j]
            factor[i, j] = value * factor[i, i]
    for i in range(size):
        for j in range(i + 1):
            value = 0.0
            for k in range(i, size):
                value += factor[k, i] * factor[k, j]
            inverse[i, j] = inverse[j, i] = value


@lean
def _row_product(theta: Floats, key: int, i: Whole, j: Whole) -> float:
    """The product of rows i and j <= i of a lower triangle with 1 on its diagonal, filled row by row from `key`."""
    row, other = key + i * (i - 1) // 2, key + j * (j - 1) // 2
    value = 1.0 if i == j else theta[row + j]
    for k in range(j):
        value += theta[row + k] * theta[other + k]
    return value


@lean
def _correlation(
    kind: int, key: int, gaps: Ints, theta: Floats, i: Whole, j: Whole, by: float, gradient: Floats
) -> float:
    """The correlation of rows i and j < i. Its derivatives, times `by`, are added to the gradient."""
    if kind in (COMPOUND, BY_STATE):
        rho, steps = np.tanh(theta[key]), 1 if kind == COMPOUND else i - j
        gradient[key] += by * steps * rho ** (steps - 1) * (1 - rho * rho)
        return rho**steps
    if kind == BY_AGE:
        distance = 0.0
        for k in range(j, i):
            distance += np.exp(theta[gaps[k]])
        value = 0.5**distance
        for k in range(j, i if by else j):
            gradient[gaps[k]] += by * value * np.log(0.5) * np.exp(theta[gaps[k]])
        return value
    if kind == UNSTRUCTURED:
        row, other = key + i * (i - 1) // 2, key + j * (j - 1) // 2
        own, theirs = _row_product(theta, key, i, i), _row_product(theta, key, j, j)
        scale = 1 / np.sqrt(own * theirs)
        value = _row_product(theta, key, i, j) * scale
        for k in range(i):
            beside = theta[other + k] if k < j else 1.0 if k == j else 0.0
            gradient[row + k] += by * (beside * scale - value * theta[row + k] / own)
        for k in range(j):
            gradient[other + k] += by * (theta[row + k] * scale - value * theta[other + k] / theirs)
        return value
    return 0.0


@kernel
def correlate(model: Likelihood, theta: Floats) -> float:
    """Fill in the correlations and their inverses. Returns half the sum of the groups' log determinants, or NaN."""
    unused, factor = np.zeros(len(theta)), np.empty(model.correlations.shape[1:])
    for at in range(len(model.sources)):
        source, matrix = model.sources[at], model.correlations[at]
        gaps = model.gap[min(at, len(model.gap) - 1), source.first :]
        for i in range(source.stop - source.first):
            matrix[i, i] = 1.0
            for j in range(i):
                matrix[i, j] = _correlation(source.correlation, source.key, gaps, theta, i, j, 0.0, unused)
                matrix[j, i] = matrix[i, j]
    total = 0.0
    for at in range(DIFFERENCE + 1, len(model.patterns)):
        pattern = model.patterns[at]
        members = model.residuals[pattern.first : pattern.stop]
        for i in range(len(members)):
            for j in range(i + 1):
                factor[i, j] = model.correlations[pattern.source, members[i].position, members[j].position]
        if not cholesky(factor, len(members)):
            return np.nan
        for i in range(len(members)):
            total += pattern.groups * np.log(factor[i, i])
        invert_factor(factor, len(members), model.precisions[at])
    return total


@kernel
def add_correlation_gradient(model: Likelihood, theta: Floats, gradient: Floats) -> None:
    """With Q the inverse correlation and M the moments of n groups, the derivative in the matrix is (n Q - QMQ) / 2."""
    row = np.empty(model.precisions.shape[1])
    for at in range(DIFFERENCE + 1, len(model.patterns)):
        pattern, precision, moments = model.patterns[at], model.precisions[at], model.moments[at]
        source, members = model.sources[pattern.source], model.residuals[pattern.first : pattern.stop]
        gaps = model.gap[min(pattern.source, len(model.gap) - 1), source.first :]
        for i in range(len(members)):
            for j in range(len(members)):
                row[j] = 0.0
                for k in range(len(members)):
                    row[j] += precision[i, k] * moments[k, j]
            for j in range(i):
                by = pattern.groups * precision[i, j]
                for k in range(len(members)):
                    by -= row[k] * precision[k, j]
                first, second = np.int64(members[i].position), np.int64(members[j].position)
                _correlation(source.correlation, source.key, gaps, theta, first, second, by, gradient)
