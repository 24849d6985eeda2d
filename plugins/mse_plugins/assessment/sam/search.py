"""The search for the parameters that minimise the negative log likelihood."""

from typing import NamedTuple

import numpy as np

from mse_core.kernels import Flags, Floats
from mse_plugins.assessment.sam.laplace import Laplace
from mse_plugins.assessment.sam.quasi_newton import bounded_step, update_hessian
from mse_plugins.assessment.sam.scale import Scale

_LONGEST_STEP, _SHORT_STEP = 1.0, 0.05
_MOST_STEPS, _MOST_TRIALS, _MOST_ROUNDS = 300, 12, 6
#: Newton decrements for the mode of the states: far from the optimum, and for differences of the gradient.
_LOOSE, _TIGHT = 1e-3, 1e-13
#: The step of those differences.
_NUDGE = 1e-4
#: A direction with less curvature than this is flat: its standard error would be over 1,000.
FLAT = 1e-6


class Trial(NamedTuple):
    """The likelihood and its gradient at a position on the search's scale. `nll` is NaN if it has no value."""

    position: Floats
    nll: float
    gradient: Floats
    #: The mode, by (year, state).
    states: Floats


class Optimum(NamedTuple):
    """Where a search ended. `hessian` is positive definite, and near enough to the true one to search with."""

    best: Trial
    hessian: Floats
    converged: bool


class Derivatives(NamedTuple):
    #: Of the likelihood, as (parameter, parameter).
    hessian: Floats
    #: Of the mode, as (parameter, year, state).
    mode: Floats


class Search:
    """A tolerance is a Newton decrement: the squared distance left to the optimum, in standard errors."""

    def __init__(self, laplace: Laplace, scale: Scale) -> None:
        self.laplace, self.scale = laplace, scale

    def at(self, position: Floats, states: Floats, tolerance: float = _TIGHT) -> Trial:
        theta, slopes = self.scale.parameters(position)
        point = self.laplace.at(theta, states, tolerance)
        gradient = np.where(self.scale.is_fixed, 0.0, point.gradient * slopes)
        return Trial(position, point.nll if np.isfinite(gradient).all() else np.nan, gradient, point.states)

    def movable(self, trial: Trial) -> Flags:
        """All but the fixed parameters and those that no data touch. Both have a gradient of exactly zero."""
        return trial.gradient != 0

    def _step(self, here: Trial, hessian: Floats, step: Floats) -> float:
        bounds = here.position <= self.scale.lower, here.position >= self.scale.upper
        return bounded_step(hessian, here.gradient, self.movable(here), *bounds, step)

    def _along(self, here: Trial, step: Floats, decrement: float) -> Trial | None:
        """A better point in the direction of the step, no further than the first bound."""
        lower, upper = self.scale.lower, self.scale.upper
        room = np.where(step < 0, here.position - lower, upper - here.position)
        # Going a hair too far makes sure that the clip lands on the bound itself.
        length = 1 / max(1.0, (np.abs(step) / np.clip(room * (1 + 1e-9), 1e-300, _LONGEST_STEP)).max())
        tolerance = min(max(1e-2 * length * decrement, _TIGHT), _LOOSE)
        for _ in range(_MOST_TRIALS):
            there = self.at((here.position + length * step).clip(lower, upper), here.states, tolerance)
            rise, promised = there.nll - here.nll, length * decrement
            if rise <= -1e-4 * promised + tolerance + 1e-8:
                return there
            # Near the optimum the values are mostly rounding, but the slope still tells.
            if rise < 1e-4 and abs((there.gradient * step).sum()) < 0.9 * decrement:
                return there
            length *= 0.25 if np.isnan(rise) else min(max(promised / (2 * (rise + promised)), 0.1), 0.5)
        return None

    def descend(self, here: Trial, hessian: Floats, tolerance: float, most_steps: int = _MOST_STEPS) -> Optimum:
        """The BFGS method, from a guess at the Hessian."""
        hessian, step = hessian.copy(), np.empty(len(hessian))
        for _ in range(0 if np.isnan(here.nll) else most_steps):
            decrement = self._step(here, hessian, step)
            if decrement <= tolerance:
                return Optimum(here, hessian, True)
            if np.isnan(decrement) or (there := self._along(here, step, decrement)) is None:
                break
            update_hessian(hessian, there.position - here.position, there.gradient - here.gradient)
            here = there
        return Optimum(here, hessian, False)

    def finished(self, found: Optimum) -> Optimum:
        """Just after `descend` has converged: with its next step too, which is short enough to take without a trial."""
        here, step = found.best, np.empty(len(found.hessian))
        decrement = self._step(here, found.hessian, step)
        position = (here.position + step).clip(self.scale.lower, self.scale.upper)
        if np.abs(step).max() > _SHORT_STEP or (position != here.position + step).any():
            return found
        states = self.laplace.mode_nearby(self.scale.parameters(position)[0])
        if not np.abs(states - here.states).max() < _SHORT_STEP:
            return found
        return found._replace(best=Trial(position, here.nll - decrement / 2, here.gradient, states))

    def derivatives(self, here: Trial, central: bool) -> Derivatives:
        """By differences of the exact gradient. They are zero for parameters that cannot move, and NaN on failure."""
        here = self.at(here.position, here.states)
        count, states = len(here.position), here.states
        hessian, mode = np.zeros((count, count)), np.zeros((count, *states.shape))
        for i in np.flatnonzero(self.movable(here)):
            nudge = _NUDGE * (np.arange(count) == i)
            has_room = here.position[i] - _NUDGE >= self.scale.lower[i]
            behind = self.at(here.position - nudge, states) if central and has_room else here
            ahead = self.at(here.position + nudge, states if behind is here else behind.states)
            if np.isnan(ahead.nll + behind.nll):
                return Derivatives(hessian * np.nan, mode * np.nan)
            width, states = ahead.position[i] - behind.position[i], ahead.states
            hessian[i], mode[i] = (ahead.gradient - behind.gradient) / width, (ahead.states - behind.states) / width
        return Derivatives((hessian + hessian.T) / 2, mode)

    def settle(self, here: Trial, tolerance: float) -> Optimum:
        """Search on with the true Hessian, until that too says that the optimum is reached."""
        found = Optimum(here, np.eye(len(here.position)), False)
        for _ in range(0 if np.isnan(here.nll) else _MOST_ROUNDS):
            here = self.at(found.best.position, found.best.states)
            hessian = self.derivatives(here, central=False).hessian
            if np.isnan(here.nll) or not np.isfinite(hessian).all():
                break
            inside = self.movable(here) & ~self.scale.at_bound(here.position)
            found = self.descend(here, _positive(hessian, inside), tolerance)
            if here.nll - found.best.nll < max(10 * tolerance, 1e-6):
                return found
        return found._replace(converged=False)


def _positive(hessian: Floats, inside: Flags) -> Floats:
    """The Hessian with negative curvatures made positive. Those at a bound, or held, keep only their own."""
    positive = np.diag(np.maximum(np.abs(hessian.diagonal()), 1.0))
    curvatures, directions = np.linalg.eigh(hessian[np.ix_(inside, inside)])
    positive[np.ix_(inside, inside)] = directions * np.maximum(np.abs(curvatures), 100 * FLAT) @ directions.T
    return positive
