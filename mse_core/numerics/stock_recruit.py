"""Kernels for the built-in stock-recruit curves."""

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.numerics.elementary import exp
from mse_core.numerics.jit import inline, kernel

#: A curve is four numbers: one of these shapes, then its parameters a, b and c.
BEVERTON_HOLT, RICKER, HOCKEY_STICK, STEP = range(4)


@inline
def curve_at(shape: float, a: float, b: float, c: float, ssb: float) -> tuple[float, float]:
    """Recruits and their slope in SSB (Gröger et al. 2007, eqs. 10, 9 and 23, and Table 2)."""
    if shape == BEVERTON_HOLT:
        return (a * ssb / (b + ssb), a * b / (b + ssb) ** 2) if b + ssb > 0 else (0.0, 0.0)
    if shape == RICKER:
        per_spawner = a * exp(-b * ssb)
        return per_spawner * ssb, per_spawner * (1 - b * ssb)
    if shape == HOCKEY_STICK:
        return (a, 0.0) if ssb >= b else (a * ssb / b, a / b)
    return (a if ssb >= b else c), 0.0


@kernel
def recruits_on(curves: Floats, ssb: Floats) -> Floats:
    """Recruits for curves of shape (replicate, 4) and SSB of shape (replicate, value)."""
    out = np.empty_like(ssb)
    if ssb.shape[1] == 1:  # as each year asks; flat arrays let the loop run on vector instructions
        own, spawners, recruits = curves.ravel(), ssb.ravel(), out.ravel()
        for i in range(len(recruits)):
            recruits[i] = curve_at(own[4 * i], own[4 * i + 1], own[4 * i + 2], own[4 * i + 3], spawners[i])[0]
        return out
    for i in range(ssb.shape[0]):
        for j in range(ssb.shape[1]):
            out[i, j] = curve_at(curves[i, 0], curves[i, 1], curves[i, 2], curves[i, 3], ssb[i, j])[0]
    return out


@kernel
def equilibrium_recruits(curves: Floats, spr: Floats) -> Floats:
    """The largest R that solves `R = curve(R * spr)`."""
    out = np.empty_like(spr)
    for i in range(spr.shape[0]):
        shape, a, b, c = curves[i, 0], curves[i, 1], curves[i, 2], curves[i, 3]
        for j in range(spr.shape[1]):
            if shape == BEVERTON_HOLT:
                level = a - b / spr[i, j]
            elif shape == RICKER:
                level = np.log(a * spr[i, j]) / (b * spr[i, j])
            else:
                level = a if a * spr[i, j] >= b else c
            out[i, j] = level if level > 0 else 0.0
    return out
