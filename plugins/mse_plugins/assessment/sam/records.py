"""The joint likelihood of states and data, as tables that the kernels work through.

Every part of the model has the same form, in three layers:

- A **term** is the log of one age's fish in one year, such as its catch or its survivors, or else a bare state.
- A **residual** compares a quantity with what was observed, in standard deviations. The quantity adds and subtracts
  logs of sums of terms. For a step of a process, such as log N less the log of the survivors, zero is "observed".
- A **group** holds the residuals that are correlated.

So the derivatives are written once, for all parts. A key is a position in the vector of parameters. That vector ends
in a spare zero, which is what the key -1 reads.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse_core.kernels import Floats, Ints

Records: TypeAlias = NDArray[np.record]
#: Kernels pass constants as `np.int64`, since numba would compile a function again for each plain one.
Whole: TypeAlias = int | np.int64

#: What a fleet observes.
CATCH, AT_AGE, SPAWNERS, EXPLOITABLE = range(4)
#: How a residual follows from its quantity. The stock-recruit curves have SAM's codes, as do the other recruitments.
PLAIN, RICKER, BEVERTON_HOLT, LINKED = range(4)
RANDOM_WALK, CONSTANT = 0, 3
#: Correlations. The first three are the values of `corFlag`.
INDEPENDENT, COMPOUND, BY_STATE, BY_AGE, UNSTRUCTURED = range(5)
#: The first two patterns: a lone residual, and a pair of which only the difference counts.
ALONE, DIFFERENCE = range(2)


def _record(whole: str, real: str = "") -> np.dtype[np.record]:
    fields = [(name, "f8") for name in real.split()] + [(name, "i4") for name in whole.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))  # type: ignore[return-value]


#: Its value is `state + constant + f_power * log F - exposure * F`; a catch has the catch equation instead, with `m`.
#: `f_state` is the position of log F, or -1. The terms from `first` to before `stop` are summed, and the log of the sum
#: enters the residual's quantity with `sign`. `share` is the term's part of that sum, and `d1` to `d3` are its
#: derivatives in log F. `by_share` is the derivative of the log determinant's half in the share.
TERM = _record(
    "state f_state residual first stop is_catch", "sign share d1 d2 d3 value by_share constant f_power exposure m"
)

#: `offset`, `power`, `sd` and `form` are keys; `form` is that of a link or of a stock-recruit curve. `position` is
#: its row in the correlation matrix. `root_weight` divides the s.d., and is 0 for a missing observation.
#: `z` is the residual and `z1` to `z3` its derivatives in the quantity; `e1` to `e3` are those of its log s.d.
#: `pull` is the row of the inverse correlation times the group's `z`. `g1` and `g2` are the likelihood's first
#: derivative in the quantity, and the part of its second that Gauss and Newton would leave out.
#: The rest belong to the gradient: see `gradient.py`.
RESIDUAL = _record(
    "kind offset power sd form position fleet year age",
    "observed offset_sign root_weight quantity predicted precision z z1 z2 z3 e1 e2 e3 pull g1 g2 "
    "shift variance cross z_shift by_z by_z1 by_quantity",
)
#: Residuals and terms, from the first to before the stop, and the pattern of their correlation. `is_linear` marks
#: the steps of F, whose terms are bare states. They hold half of all pairs of terms, so they have a short way.
GROUP = _record("first stop first_term stop_term pattern is_linear")
#: The rows of a source's correlation matrix that some groups have: those of the residuals `first` to before `stop`.
PATTERN = _record("source first stop groups")
#: A fleet, or in the last row the steps of F. Its ages or states run from `first` to before `stop`, and `key` is the
#: first parameter of its correlation.
SOURCE = _record("kind first stop plus_group weight_is_variance correlation key", "timing")


class Keys(NamedTuple):
    """A configuration, as positions in the vector of parameters."""

    sources: Records
    #: By age: the state of F, or -1; and the s.d. of log N.
    f_state: Ints
    n_sd: Ints
    #: By state of F.
    f_sd: Ints
    #: By (fleet, age). `gap` is the distance to the next age.
    catchability: Ints
    power: Ints
    observation_sd: Ints
    link: Ints
    gap: Ints
    #: By (year, age).
    catch_scale: Ints
    #: By year: the first parameter of recruitment.
    recruits: Ints
    recruitment: int
    first_age: int


class Likelihood(NamedTuple):
    """The tables of one stock, with room to work in. States are in order of year: log N by age, then log F."""

    terms: Records
    residuals: Records
    groups: Records
    patterns: Records
    sources: Records
    gap: Ints
    #: (source, row, row).
    correlations: Floats
    #: (pattern, row, row): the inverse correlation, and the sum of the expected products of the residuals.
    precisions: Floats
    moments: Floats
    #: The Hessian in the states or its factor, and the band of its inverse.
    band: Floats
    inverse: Floats
