"""Turn plain functions into harvest algorithms and measures."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, get_type_hints

import numpy as np
from pydantic import create_model

from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError
from mse_core.contracts.frame import AdviceKind
from mse_core.contracts.function_rule import FunctionRule, arguments_of
from mse_core.contracts.measure import Measure, Outcome
from mse_core.contracts.settings import Component

#: What a rule may read of its data without reading a stream.
_NOT_STREAMS = ("year", "last_tac", "memory", "tacs", "tac_in", "last_open_tac", "is_new", "is_overdue")


def harvest_rule(
    function: Any = None,
    *,
    advises: AdviceKind = "tac",
    needs: Mapping[str, int] | None = None,
    unmet_checks: Mapping[str, str] | None = None,
    compile: bool = False,
) -> Any:
    """Mark `function(data, **parameters)` as a harvest algorithm. It is given one replicate, and returns its advice.

    `needs` maps the streams that it reads to the number of observations that it needs before it can start.
    `unmet_checks` gives the reason for each check of `mse_core.testing` that the method cannot meet.
    `compile` runs it through numba, for the same numbers in far less time.
    """
    if function is None:
        return partial(harvest_rule, advises=advises, needs=needs, unmet_checks=unmet_checks, compile=compile)
    base = FunctionRule
    if compile:
        from mse_core.contracts.compiling.rule import CompiledRule

        base = CompiledRule
    reads = _streams_named(function)  # now, since a worker lacks the source of a notebook's function
    function.component = partial(_component, base, advises=advises, stated=needs, unmet=unmet_checks or {}, reads=reads)
    return function


def measure(
    function: Any = None, *, better: Literal["higher", "lower"] = "higher", axis: str = "other", unit: str = ""
) -> Any:
    """Mark `function(outcome, **parameters)` as a measure: the mean over replicates of the number that it returns."""
    if function is None:
        return partial(measure, better=better, axis=axis, unit=unit)
    function.component = partial(_component, _Statistic, better=better, axis=axis, unit=unit)
    return function


def _component(base: Any, function: Callable[..., Any], **traits: Any) -> type[Component]:
    name, source = function.__name__, function.__code__.co_filename
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters or any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters):
        raise InputError(source, f"'{name}' must take its data first, and then only named parameters")
    for trait, valid in (("better", ("higher", "lower")), ("advises", ("tac", "f", "effort"))):
        if traits.get(trait, valid[0]) not in valid:
            raise InputError(source, f"'{name}': `{trait}` must be one of {', '.join(valid)}")
    fields: dict[str, Any] = {}
    for p in parameters[1:]:
        if p.name in base.model_fields or p.name == "type":
            raise InputError(source, f"'{name}' cannot take `{p.name}`, which every {base.kind} has; rename it")
        # Fields get neutral names, so that a parameter cannot hide a method.
        fields[f"p_{p.name}"] = _hint(function, p), _field(p)
    try:
        model = create_model(name, __base__=base, __doc__=inspect.getdoc(function), **fields)
        model.model_rebuild()
    except Exception as error:
        raise InputError(source, f"the parameters of '{name}' cannot be set from a study file: {error}") from None
    for trait, value in {"type": name, "function": staticmethod(function), **traits}.items():
        setattr(model, trait, value)
    model.__module__ = function.__module__
    return model


def _field(parameter: inspect.Parameter) -> Any:
    from pydantic import Field

    default: Any = ... if parameter.default is parameter.empty else parameter.default
    return Field(default, alias=parameter.name, validate_default=False)


def _hint(function: Callable[..., Any], parameter: inspect.Parameter) -> Any:
    if parameter.annotation is parameter.empty:
        kinds: dict[type, Any] = {bool: bool, int: int | float, float: float, str: str}
        return kinds.get(type(parameter.default), Any)
    holder = type("Holder", (), {"__annotations__": {"value": parameter.annotation}})
    try:
        return get_type_hints(holder, function.__globals__, include_extras=True)["value"]
    except NameError:
        return Any


def _streams_named(function: Callable[..., Any]) -> tuple[list[str], bool]:
    """The streams that the source plainly reads as `data["name"]`, and whether it may read others."""
    try:
        nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function)))))
    except (OSError, SyntaxError, TypeError):
        return [], True
    argument = next(iter(inspect.signature(function).parameters), None)
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id == argument]
    holders = [node for node in nodes if isinstance(node, ast.Subscript | ast.Attribute) and node.value in uses]
    names = [h.slice.value for h in holders if isinstance(h, ast.Subscript) and isinstance(h.slice, ast.Constant)]
    plain = [h for h in holders if isinstance(h, ast.Attribute) and h.attr in _NOT_STREAMS]
    if len(names) + len(plain) < len(uses) or any(isinstance(node, ast.Try) for node in nodes):
        return [], True
    return sorted({str(name) for name in names}), False


class _Statistic(Measure):
    function: ClassVar[Callable[..., Any]]

    def per_replicate(self, outcome: Outcome) -> Floats:
        function, arguments = type(self).function, arguments_of(self)
        singles = (replace(outcome, replicates=position) for position in range(outcome.size))
        return np.array([float(function(single, **arguments)) for single in singles])
