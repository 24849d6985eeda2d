"""Stand-ins for the functions in which numba differs from Python and NumPy.

One that cannot be sure of Python's answer raises, and the plain function then decides.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import extending, types
from numba.core.errors import TypingError

from mse_core.contracts.harvest import Advice
from mse_core.numerics.pairwise import pairwise_sum

OPTIONS: dict[str, Any] = {"forceinline": True, "boundscheck": True, "error_model": "python"}
#: Marks our own reasons among numba's words.
REFUSED = "Refused: "
_NUMBER = types.Integer | types.Float
#: Floats hold every whole number up to here.
_WHOLE = 2.0**53
OVERLOADING: dict[str, Any] = {"prefer_literal": True, "strict": False, "jit_options": OPTIONS}
overload: Any = partial(extending.overload, **OVERLOADING)
jitable = extending.register_jitable(**OPTIONS)


def refusal(reason: str) -> TypingError:
    return TypingError(REFUSED + reason)


def by_type(choose: Callable[..., Any]) -> Callable[..., Any]:
    """A function for compiled code. `choose` is given the types of its arguments, and returns the code for them."""
    overload(choose, prefer_literal=False)(choose)
    return choose


class Given(NamedTuple):
    value: float
    #: A bit for each flag of an `Advice` that differs from its default, in the order of `_advice`.
    flags: int


@jitable
def _advice(
    value: Any,
    converged: bool = True,
    survey: bool = False,
    unlimited: bool = False,
    details: Any = None,
    stands: bool = False,
    fallback: bool = False,
    below_trigger: bool = False,
) -> Given:
    flags = (not converged, bool(survey), bool(unlimited), bool(stands), bool(fallback), bool(below_trigger))
    bits = 0
    for at in range(len(flags)):
        bits |= flags[at] << at
    return Given(given(value).value, bits)


@by_type
def given(advice: Any) -> Any:
    """What a rule returns, in one form for all its branches."""
    if getattr(advice, "instance_class", None) is Given:
        return lambda advice: advice
    if isinstance(advice, types.Array) and isinstance(advice.dtype, _NUMBER):
        return lambda advice: Given(float(advice.item()), 0)
    if isinstance(advice, types.Optional):
        return lambda advice: Given(np.nan if advice is None else advice * 1.0, 0)
    if isinstance(advice, _NUMBER):
        return lambda advice: Given(float(advice), 0)
    if advice == types.none:  # as at the end of a chain of `elif`
        return lambda advice: Given(np.nan, 0)
    raise refusal("a rule must return a number or an Advice")


@jitable
def _below(x: Any, bound: float) -> Any:
    if not abs(x) < bound:
        raise ArithmeticError
    return x


@by_type
def power(a: Any, b: Any) -> Any:
    def of_integers(a: int, b: int) -> int:
        if b < 0:
            raise ArithmeticError
        return round(_below(math.pow(float(a), float(b)), _WHOLE))

    if isinstance(a, types.Integer) and isinstance(b, types.Integer):
        return of_integers
    if isinstance(a, _NUMBER) and isinstance(b, _NUMBER):
        return lambda a, b: _below(math.pow(float(a), float(b)), np.inf)
    return lambda a, b: a**b


@by_type
def power_in_place(a: Any, b: Any) -> Any:
    return (lambda a, b: np.power(a, b, a)) if isinstance(a, types.Array) else lambda a, b: power(a, b)


@by_type
def check_index(array: Any, index: Any) -> Any:
    """Numba does not check an index that is itself an array."""

    def mask(array: Any, index: Any) -> None:
        if index.shape != array.shape[:dimensions]:
            raise IndexError

    def positions(array: Any, index: Any) -> None:
        for at in index.flat:
            if not -len(array) <= at < len(array):
                raise IndexError

    if isinstance(array, types.Array) and isinstance(index, types.Array):
        dimensions = index.ndim
        return mask if index.dtype == types.boolean else positions
    if any(isinstance(own, types.Array) for own in getattr(index, "types", ())):
        raise refusal("an array of indices must stand alone in its brackets")
    return lambda array, index: None


def _extreme(sign: int) -> Callable[..., Any]:
    """Python's `max` or `min`, which keep the earlier value if either is NaN."""

    def of_sequence(*values: Any) -> Any:
        best = values[0][0]
        for value in values[0]:
            best = extreme(best, value)
        return best

    def of_two(*values: Any) -> Any:
        return values[1] if (values[1] > values[0] if sign > 0 else values[1] < values[0]) else values[0]

    def of_more(*values: Any) -> Any:
        return extreme(extreme(*values[:-1]), values[-1])

    for own in (of_sequence, of_two, of_more):
        own.__qualname__ += "_max" if sign > 0 else "_min"  # compiled code is linked by name
    extreme = by_type(lambda *values: {1: of_sequence, 2: of_two}.get(len(values), of_more))
    return extreme


def _guarded(function: Callable[..., Any], bound: float, before: bool) -> Callable[..., Any]:
    """Where Python raises, numba gives NaN, an infinity or a meaningless integer."""

    def guarded(*values: Any) -> Any:
        if before:
            _below(values[0], bound)
        result = function(*values)
        _below(result, bound)
        return result

    guarded.__qualname__ += function.__name__
    return by_type(lambda *values: guarded)


@by_type
def _floats(a: Any) -> Any:
    if isinstance(a, types.Array) and a.ndim == 1 and a.dtype == types.float64:
        return lambda a: a
    return lambda a: np.asarray(a).astype(np.float64).ravel()


@by_type
def _sum(a: Any) -> Any:
    exact = isinstance(getattr(a, "dtype", None), types.Integer | types.Boolean)
    return (lambda a: np.asarray(a).sum()) if exact else lambda a: pairwise_sum(_floats(a))


@jitable
def _mean(a: Any) -> float:
    values = _floats(a)
    return pairwise_sum(values) / values.size


@jitable
def _var(a: Any, ddof: int = 0) -> float:
    gaps = _floats(a) - _mean(a)
    return pairwise_sum(gaps * gaps) / max(gaps.size - ddof, 0)


@jitable
def _std(a: Any, ddof: int = 0) -> float:
    return np.sqrt(_var(a, ddof))


@by_type
def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    """Numba's takes no single number."""
    if a_min == types.none:
        return lambda a, a_min, a_max: np.minimum(a, a_max)
    if a_max == types.none:
        return lambda a, a_min, a_max: np.maximum(a, a_min)
    return lambda a, a_min, a_max: np.minimum(np.maximum(a, a_min), a_max)


#: Of a whole array, with NumPy's order of additions.
SUMS = {"sum": _sum, "mean": _mean, "var": _var, "std": _std}
STAND_INS: dict[Any, Any] = {Advice: _advice, max: _extreme(1), min: _extreme(-1), pow: power, np.clip: _clip}
STAND_INS |= {own: _guarded(own, _WHOLE, True) for own in (int, round, math.floor, math.ceil, math.trunc)}
for _name in ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "pow", "asin", "acos", "gamma", "lgamma"):
    STAND_INS[getattr(math, _name)] = _guarded(getattr(math, _name), np.inf, False)
