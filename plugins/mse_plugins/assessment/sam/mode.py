"""The states that are most likely, for given parameters."""

import numpy as np

from mse_core.kernels import Floats, kernel, lean
from mse_plugins.assessment.sam.banded import factorise, solve
from mse_plugins.assessment.sam.joint import joint, set_hessian, set_quantities
from mse_plugins.assessment.sam.records import Likelihood

_MOST_STEPS, _MOST_TRIALS, _LONGEST_STEP = 200, 30, 3.0
#: Changes of the likelihood below this may be rounding.
_ROUNDING = 1e-9


@lean
def _newton_step(band: Floats, size: int, gradient: Floats, step: Floats) -> tuple[float, float]:
    """Set the step. Returns Newton's decrement, which is twice the fall that it promises, and its longest element."""
    for i in range(len(step)):
        step[i] = -gradient[i]
    solve(band, size, step)
    decrement = longest = 0.0
    for i in range(size):
        decrement, longest = decrement - gradient[i] * step[i], max(longest, abs(step[i]))
    return decrement, longest


@lean
def _move(start: Floats, length: float, step: Floats, end: Floats) -> None:
    for i in range(len(end)):
        end[i] = start[i] + length * step[i]


@kernel
def find_mode(
    model: Likelihood, theta: Floats, states: Floats, step: Floats, tolerance: float, has_factor: bool
) -> tuple[float, float]:
    """Move the states by Newton's method until its decrement is below `tolerance`.

    Returns the joint likelihood plus half the log determinant of its Hessian, or NaN if no mode is found; and the
    decrement. The model is left at the states, with the Hessian's factor, and `step` is the step not taken.
    With `has_factor`, the model is at these states already, with the factor for nearby parameters.
    """
    size, scales, band = len(states), np.exp(theta), model.band
    gradient, start, correction = np.empty(len(step)), np.empty(size), np.zeros(len(step))
    if not has_factor:
        set_quantities(model.terms, model.residuals, states)
    value, previous = joint(model, theta, scales, gradient), np.inf
    for _ in range(_MOST_STEPS):
        if not np.isfinite(value):
            break
        # An old factor serves for as long as it gains fast, since a new one costs more than a step.
        decrement, longest = _newton_step(band, size, gradient, step) if has_factor else (0.0, 0.0)
        is_old = has_factor and tolerance < decrement < min(previous / 30, 100.0)
        if not is_old:
            log_determinant, ridge = np.nan, 0.0
            while np.isnan(log_determinant):
                if ridge > 1e9:
                    return np.nan, np.nan
                set_hessian(model, ridge == 0, ridge)
                log_determinant = factorise(band, size)
                ridge = max(100 * ridge, 1e-4) if np.isnan(log_determinant) else ridge
            decrement, longest = _newton_step(band, size, gradient, step)
            if decrement <= tolerance:
                return value + log_determinant / 2 if ridge == 0 else np.nan, decrement
        has_factor, previous = True, decrement

        _move(states, 0.0, correction, start)
        length, before = min(1.0, _LONGEST_STEP / longest), value
        for trial in range(_MOST_TRIALS):
            if trial == 1 and length == 1 and not is_old and np.isfinite(value):
                # Small process errors make a narrow, curved valley. This leads back to its floor.
                _newton_step(band, size, gradient, correction)
                _move(states, 1.0, correction, states)
            else:
                length *= 1.0 if trial == 0 else 0.0 if is_old else 0.4
                _move(start, length, step, states)
            set_quantities(model.terms, model.residuals, states)
            value = joint(model, theta, scales, gradient)
            if value <= before - 1e-4 * length * decrement + _ROUNDING * (1 + abs(before)):
                break
        else:
            break
    return np.nan, np.nan
