"""The joint negative log likelihood of states and data, with its gradient and exact Hessian in the states."""

import numpy as np

from mse_core.kernels import Floats, inline, lean
from mse_plugins.assessment.sam.records import LINKED, PLAIN, RICKER, Likelihood, Records

Derivatives = tuple[float, float, float, float]


@inline
def _set_term(term: np.record, states: Floats) -> None:
    term.value = states[term.state] + term.constant
    if term.f_state < 0:
        return
    log_f = states[term.f_state]
    f = np.exp(log_f)
    if term.is_catch:  # Baranov's equation
        z = f + term.m
        dead = -np.expm1(-z)
        odds, share = f * (1 - dead) / dead, f / z
        first, second = odds - share, share**2 - odds * (f + odds)
        third = odds * (f + odds) * (f + 2 * odds) - 2 * share**3
        term.value += log_f + np.log(dead / z)
        term.d1, term.d2, term.d3 = 1 + first, first + second, first + 3 * second + third
    else:
        lost = term.exposure * f
        term.value += term.f_power * log_f - lost
        term.d1, term.d2, term.d3 = term.f_power - lost, -lost, -lost


@inline
def _log_sum(terms: Records) -> float:
    """The log of the sum of the terms, whose shares of it are set."""
    largest, total = -np.inf, 0.0
    for t in range(len(terms)):
        largest = max(largest, terms[t].value)
    for t in range(len(terms)):
        terms[t].share = np.exp(terms[t].value - largest)
        total += terms[t].share
    for t in range(len(terms)):
        terms[t].share /= total
    return largest + np.log(total)


@lean
def set_quantities(terms: Records, residuals: Records, states: Floats) -> None:
    """Work out all that depends on the states alone."""
    for i in range(len(residuals)):
        residuals[i].quantity = 0.0
    for t in range(len(terms)):
        term = terms[t]
        _set_term(term, states)
        if term.first + 1 == term.stop:
            term.share = 1.0
            residuals[term.residual].quantity += term.sign * term.value
        elif t + 1 == term.stop:
            residuals[term.residual].quantity += term.sign * _log_sum(terms[term.first : term.stop])


@inline
def _softplus(s: float) -> Derivatives:
    """log(1 + e ** s), and its three derivatives."""
    rising = 1 / (1 + np.exp(-s))
    bend = rising * (1 - rising)
    return max(s, 0.0) + np.log1p(np.exp(-abs(s))), rising, bend, bend * (1 - 2 * rising)


@lean
def linked_sd(s: float, root_weight: float) -> tuple[Derivatives, Derivatives]:
    """For a variance of log(1 + e ** s): the log of the s.d., and its reciprocal, each with three derivatives in s."""
    v, v1, v2, v3 = _softplus(s)
    e1 = v1 / v / 2
    e2 = v2 / v / 2 - 2 * e1**2
    e3 = v3 / v / 2 - 6 * e1 * e2 - 4 * e1**3
    h = root_weight / np.sqrt(v)
    return (np.log(v) / 2, e1, e2, e3), (h, -h * e1, h * (e1**2 - e2), h * (3 * e1 * e2 - e1**3 - e3))


@inline
def _set_residual(r: np.record, theta: Floats, scales: Floats) -> float:
    """Set a residual and its derivatives. Returns the log of its s.d., less the constant part."""
    power = scales[r.power]
    r.predicted = r.offset_sign * theta[r.offset] + power * r.quantity
    if r.kind == LINKED:
        slope, error = scales[r.form] - 1, r.observed - r.predicted
        (log_sd, e1, e2, e3), (h, h1, h2, h3) = linked_sd(theta[r.sd] + slope * r.predicted, r.root_weight)
        k = slope * power
        r.precision, r.z, r.z1 = h, error * h, error * h1 * k - power * h
        r.z2, r.z3 = (error * h2 * k - 2 * power * h1) * k, (error * h3 * k - 3 * power * h2) * k**2
        r.e1, r.e2, r.e3 = e1 * k, e2 * k**2, e3 * k**3
        return log_sd
    h = r.precision = r.root_weight / scales[r.sd]
    if r.kind == PLAIN:
        r.z, r.z1 = (r.observed - r.predicted) * h, -power * h
        return theta[r.sd]
    if r.kind == RICKER:
        loss = d1 = d2 = d3 = np.exp(theta[r.form] + r.quantity)
    else:
        loss, d1, d2, d3 = _softplus(theta[r.form] + r.quantity)
    r.z, r.z1, r.z2, r.z3 = (loss - r.predicted) * h, (d1 - 1) * h, d2 * h, d3 * h
    return 0.0  # the recruits that it is paired with count the s.d.


@lean
def joint(model: Likelihood, theta: Floats, scales: Floats, gradient: Floats) -> float:
    """The part of the likelihood that varies with the states or the s.d., and its gradient in the states.

    The quantities must be set. `scales` are the exponentials of the parameters `theta`.
    """
    residuals, terms, total = model.residuals, model.terms, 0.0
    for i in range(len(residuals)):
        total += _set_residual(residuals[i], theta, scales)
    for at in range(len(model.groups)):
        group = model.groups[at]
        members, precision, squares = residuals[group.first : group.stop], model.precisions[group.pattern], 0.0
        for i in range(len(members)):
            r, pull = members[i], 0.0
            for j in range(len(members)):
                pull += precision[i, j] * members[j].z
            r.pull, r.g1, r.g2 = pull, pull * r.z1 + r.e1, pull * r.z2 + r.e2
            squares += pull * r.z
        total += squares / 2
    gradient[:] = 0.0
    for t in range(len(terms)):
        term = terms[t]
        add_along(gradient, term, residuals[term.residual].g1 * term.sign * term.share)
    return total


@inline
def add_along(vector: Floats, term: np.record, amount: float) -> None:
    """Add a multiple of the term's gradient in the states."""
    vector[term.state] += amount
    if term.f_state >= 0:
        vector[term.f_state] += amount * term.d1


@inline
def _add(band: Floats, i: int, j: int, value: float) -> None:
    band[np.uint64(min(i, j)), np.uint64(abs(i - j))] += value


@inline
def _add_steps_of_f(band: Floats, members: Records, precision: Floats, now: int, before: int) -> None:
    """`now` and `before` are the positions of the first state of F in the two years."""
    for j in range(len(members)):
        for i in range(len(members)):
            value = members[i].z1 * precision[j, i] * members[j].z1
            _add(band, now + i, before + j, -value)
            if i >= j:
                _add(band, now + i, now + j, value / 2 if i == j else value)
                _add(band, before + i, before + j, value / 2 if i == j else value)


@lean
def set_hessian(model: Likelihood, exact: bool, ridge: float) -> None:
    """The Hessian in the states, after `joint`. If not `exact`, it is Gauss and Newton's, which is never negative."""
    band, residuals, terms = model.band, model.residuals, model.terms
    band[:] = 0.0
    for at in range(len(model.groups)):
        group = model.groups[at]
        precision = model.precisions[group.pattern]
        if group.is_linear:
            now, before = terms[group.first_term].state, terms[group.first_term + 1].state
            _add_steps_of_f(band, residuals[group.first : group.stop], precision, now, before)
            continue
        for t in range(group.first_term, group.stop_term):
            term = terms[t]
            r, weight = residuals[term.residual], term.sign * term.share
            row, slope = precision[term.residual - group.first], r.z1 * weight
            for s in range(group.first_term, t + 1):
                other = terms[s]
                value = slope * row[other.residual - group.first] * residuals[other.residual].z1
                if exact and other.residual == term.residual:
                    value += r.g2 * weight
                value *= other.sign * other.share
                if exact and other.first == term.first:
                    value += r.g1 * weight * ((s == t) - other.share)
                value *= 0.5 if s == t else 1.0  # each pair is met once, and the diagonal is doubled below
                _add(band, term.state, other.state, value)
                if other.f_state >= 0:
                    _add(band, term.state, other.f_state, value * other.d1)
                if term.f_state >= 0:
                    _add(band, term.f_state, other.state, value * term.d1)
                    if other.f_state >= 0:
                        _add(band, term.f_state, other.f_state, value * term.d1 * other.d1)
            if exact and term.f_state >= 0:
                band[term.f_state, 0] += r.g1 * weight * term.d2 / 2
    for j in range(len(band)):
        band[j, 0] = 2 * band[j, 0] + ridge
