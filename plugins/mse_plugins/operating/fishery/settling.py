"""Repeat an update until it changes nothing."""

from collections.abc import Callable

import numpy as np

from mse_core.kernels import Floats


def settle(values: Floats, update: Callable[[Floats], None], rounds: int = 200) -> Floats:
    """Values are (any, replicate), and `update` changes them in place. A replicate stops on its own."""
    moving = np.ones(values.shape[1], bool)
    for _ in range(rounds):
        trial = values.copy()
        update(trial)
        changed = (np.abs(trial - values) > 1e-11 * trial.max(axis=0)).any(axis=0)
        values = np.where(moving, trial, values)
        moving &= changed
        if not moving.any():
            break
    return values
