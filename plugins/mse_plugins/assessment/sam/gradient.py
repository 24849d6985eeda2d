"""The exact gradient of the Laplace approximation, by the adjoint method of Kristensen et al. (2016), eq. 7.

Hold S, the inverse Hessian, fixed. Half the log determinant then changes as tr(S H) / 2 does, which is what the joint
likelihood gains on average, to second order, if the states have covariance S. So each residual needs only:

- `shift` and `variance`: the change in its quantity's mean, and its variance, under that covariance;
- `cross`: its quantity's covariances with those of its group, times their inverse correlations and slopes.

One pass gives the derivative of that average in the states. The mode's own response to the parameters then enters as
a further shift of the states, and a second pass gives the derivative in the parameters. `by_x` is a derivative in x.
"""

import numpy as np

from mse_core.kernels import Floats, inline, kernel, lean
from mse_plugins.assessment.sam.banded import entry, invert, solve
from mse_plugins.assessment.sam.joint import add_along, linked_sd
from mse_plugins.assessment.sam.records import DIFFERENCE, LINKED, PLAIN, Likelihood, Records


@inline
def _covariance(inverse: Floats, state: int, term: np.record) -> float:
    value = entry(inverse, state, term.state)
    return value + term.d1 * entry(inverse, state, term.f_state) if term.f_state >= 0 else value


@inline
def _spread_steps_of_f(
    inverse: Floats, members: Records, precision: Floats, moments: Floats, now: int, before: int
) -> None:
    """`now` and `before` are the positions of the first state of F in the two years."""
    for i in range(len(members)):
        for j in range(len(members)):
            covariance = entry(inverse, now + i, now + j) - entry(inverse, now + i, before + j)
            covariance += entry(inverse, before + i, before + j) - entry(inverse, before + i, now + j)
            moments[i, j] += members[i].z1 * members[j].z1 * covariance
            members[i].cross += precision[i, j] * members[j].z1 * covariance


@lean
def _spread(model: Likelihood, by_state: Floats) -> None:
    """Carry the states' covariance to the quantities. What acts through the terms' slopes is added to `by_state`."""
    residuals, terms, inverse = model.residuals, model.terms, model.inverse
    model.moments[:] = 0.0
    for i in range(len(residuals)):
        residuals[i].shift = residuals[i].variance = residuals[i].cross = 0.0
    for at in range(len(model.groups)):
        group = model.groups[at]
        precision, moments = model.precisions[group.pattern], model.moments[group.pattern]
        if group.is_linear:
            now, before = terms[group.first_term].state, terms[group.first_term + 1].state
            _spread_steps_of_f(inverse, residuals[group.first : group.stop], precision, moments, now, before)
            continue
        for t in range(group.first_term, group.stop_term):
            term = terms[t]
            r, i, weight = residuals[term.residual], term.residual - group.first, term.sign * term.share
            by_share = by_slope = cross = 0.0
            for s in range(group.first_term, group.stop_term):
                other = terms[s]
                j, other_weight = other.residual - group.first, other.sign * other.share
                slope = residuals[other.residual].z1 * other_weight
                with_f = _covariance(inverse, term.f_state, other) if term.f_state >= 0 else 0.0
                covariance = _covariance(inverse, term.state, other) + term.d1 * with_f
                moments[i, j] += r.z1 * weight * slope * covariance
                cross += precision[i, j] * slope * covariance
                curvature = r.z1 * precision[i, j] * slope
                if i == j:
                    curvature += r.g2 * other_weight
                    r.variance += weight * other_weight * covariance
                by_share += curvature * covariance
                if other.first == term.first:
                    r.shift += weight * ((s == t) - other.share) * covariance / 2
                    by_share += r.g1 * ((s == t) / 2 - other.share) * covariance
                    curvature += r.g1 * ((s == t) - other.share)
                by_slope += curvature * with_f
            r.cross += weight * cross
            if term.f_state >= 0:
                half = entry(inverse, term.f_state, term.f_state) / 2
                r.shift += weight * term.d2 * half
                by_share += r.g1 * term.d2 * half
                by_state[term.f_state] += weight * (by_slope * term.d2 + r.g1 * term.d3 * half)
            term.by_share = by_share


@lean
def _differentiate(residuals: Records, groups: Records, precisions: Floats) -> None:
    """The derivatives of the average likelihood in each residual, its slope and its quantity."""
    for i in range(len(residuals)):
        r = residuals[i]
        r.z_shift = r.z1 * r.shift + r.z2 * r.variance / 2
    for at in range(len(groups)):
        members, precision = residuals[groups[at].first : groups[at].stop], precisions[groups[at].pattern]
        for i in range(len(members)):
            r, by_z = members[i], members[i].pull
            for j in range(len(members)):
                by_z += precision[i, j] * members[j].z_shift
            r.by_z, r.by_z1 = by_z, r.pull * r.shift + r.cross
            own = r.e1 if r.root_weight else 0.0  # a missing observation's own term is taken off again
            r.by_quantity = (
                by_z * r.z1 + r.by_z1 * r.z2 + (r.pull * r.z3 + r.e3) * r.variance / 2 + r.shift * r.e2 + own
            )


@inline
def _add_link(r: np.record, theta: Floats, scales: Floats, gradient: Floats) -> None:
    power, slope, error = scales[r.power], scales[r.form] - 1, r.observed - r.predicted
    (_, e1, e2, e3), (_, h1, h2, h3) = linked_sd(theta[r.sd] + slope * r.predicted, r.root_weight)
    by_z1, shift, half = r.by_z1 * power, r.shift * power, r.variance * power**2 / 2
    by_level = (
        r.by_z * error * h1
        + by_z1 * (error * h2 * slope - h1)
        + half * slope * (r.pull * (error * h3 * slope - 2 * h2) + e3 * slope)
        + shift * e2 * slope
        + (e1 if r.root_weight else 0.0)
    )
    by_slope = by_z1 * error * h1 + 2 * half * (r.pull * (error * h2 * slope - h1) + e2 * slope) + shift * e1
    gradient[r.sd] += by_level
    gradient[r.form] += (by_level * r.predicted + by_slope) * scales[r.form]


@inline
def _add_parameters(r: np.record, theta: Floats, scales: Floats, gradient: Floats) -> None:
    by_z2 = r.pull * r.variance / 2
    if r.kind == LINKED:
        _add_link(r, theta, scales, gradient)
    else:
        gradient[r.sd] += (r.kind == PLAIN) - r.by_z * r.z - r.by_z1 * r.z1 - by_z2 * r.z2
    if r.kind not in (PLAIN, LINKED):
        gradient[r.offset] -= r.by_z * r.precision
        gradient[r.form] += r.by_quantity + r.by_z * r.precision
    elif r.offset >= 0:
        gradient[r.offset] += r.offset_sign * r.by_quantity / scales[r.power]
    if r.power >= 0:
        through_slopes = r.by_z1 * r.z1 + 2 * by_z2 * r.z2 + r.shift * r.e1 + r.variance * r.e2
        gradient[r.power] += r.by_quantity * r.quantity + through_slopes


@kernel
def laplace_gradient(model: Likelihood, theta: Floats, step: Floats, gradient: Floats) -> float:
    """Add the gradient in the parameters, after `find_mode`; the moments are left for that of the correlations.

    Returns what the value lacks: the first-order effect of the `step` not taken, less the terms of missing data.
    """
    residuals, terms, scales = model.residuals, model.terms, np.exp(theta)
    size, by_state = len(model.band) - model.band.shape[1], np.zeros(len(step))
    invert(model.band, size, model.inverse)
    _spread(model, by_state)
    _differentiate(residuals, model.groups, model.precisions)
    for t in range(len(terms)):
        term, mean = terms[t], 0.0
        for s in range(term.first, term.stop):
            mean += terms[s].share * terms[s].by_share
        add_along(
            by_state, term, term.sign * term.share * (residuals[term.residual].by_quantity + term.by_share - mean)
        )
    lacking = 0.0
    for i in range(size):
        lacking += by_state[i] * step[i]

    solve(model.band, size, by_state)
    for t in range(len(terms)):
        term = terms[t]
        along = by_state[term.state] + (term.d1 * by_state[term.f_state] if term.f_state >= 0 else 0.0)
        residuals[term.residual].shift -= term.sign * term.share * along
    _differentiate(residuals, model.groups, model.precisions)
    for i in range(len(residuals)):
        r = residuals[i]
        _add_parameters(r, theta, scales, gradient)
        if not r.root_weight:
            lacking -= linked_sd(theta[r.sd] + (scales[r.form] - 1) * r.predicted, 0.0)[0][0]
    for at in range(len(model.groups)):
        group = model.groups[at]
        members, moments = residuals[group.first : group.stop], model.moments[group.pattern]
        for i in range(len(members) if group.pattern > DIFFERENCE else 0):
            for j in range(len(members)):
                moments[i, j] += members[i].z * (members[j].z + members[j].z_shift) + members[i].z_shift * members[j].z
    return lacking
