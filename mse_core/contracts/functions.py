"""Turn plain functions into harvest algorithms and measures."""

import ast
import inspect
import textwrap
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple, get_type_hints

import numpy as np
from pydantic import create_model

from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError
from mse_core.base.machine import lack_behind
from mse_core.contracts.block import kept
from mse_core.contracts.data import Data, Need, Series
from mse_core.contracts.frame import AdviceKind
from mse_core.contracts.harvest import WAITED, Advice, HarvestAlgorithm, NoDataYet
from mse_core.contracts.measure import Measure, Outcome
from mse_core.contracts.settings import Component
from mse_core.numerics.random import Random

#: What a rule may read of its data without reading a stream.
_NOT_STREAMS = ("year", "last_tac", "memory", "tacs", "tac_in", "last_open_tac", "is_new", "is_overdue")


def harvest_rule(
    function: Any = None,
    *,
    advises: AdviceKind = "tac",
    needs: Mapping[str, int] | None = None,
    unmet_checks: Mapping[str, str] | None = None,
) -> Any:
    """Mark `function(data, **parameters)` as a harvest algorithm. It is given one replicate, and returns its advice.

    `needs` maps the streams that it reads to the number of observations that it needs before it can start.
    `unmet_checks` gives the reason for each check of `mse_core.testing` that the method cannot meet.
    """
    if function is None:
        return partial(harvest_rule, advises=advises, needs=needs, unmet_checks=unmet_checks)
    function.component = partial(_component, _Rule, advises=advises, stated=needs, unmet=unmet_checks or {})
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


def _arguments(component: Component) -> dict[str, Any]:
    return {name[2:]: getattr(component, name) for name in type(component).model_fields if name.startswith("p_")}


def _streams_named(function: Callable[..., Any]) -> tuple[set[str], bool]:
    """The streams that the source plainly reads as `data["name"]`, and whether it may read others."""
    try:
        nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(function)))))
    except (OSError, SyntaxError):
        return set(), True
    argument = next(iter(inspect.signature(function).parameters))
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id == argument]
    holders = [node for node in nodes if isinstance(node, ast.Subscript | ast.Attribute) and node.value in uses]
    names = [h.slice.value for h in holders if isinstance(h, ast.Subscript) and isinstance(h.slice, ast.Constant)]
    plain = [h for h in holders if isinstance(h, ast.Attribute) and h.attr in _NOT_STREAMS]
    if len(names) + len(plain) < len(uses) or any(isinstance(node, ast.Try) for node in nodes):
        return set(), True
    return {str(name) for name in names}, False


def _one_replicate(series: Series, position: int, gaps: bool) -> Series:
    values, years = series.values[position], series.years
    extras = {name: extra[position] for name, extra in series.extras.items()}
    if gaps:
        seen = ~np.isnan(values).reshape(len(years), -1).all(axis=1)
        years = years[seen]
        values = values[seen]
        extras = {name: extra[seen] for name, extra in extras.items()}
    return Series(series.kind, years, values, extras, series.info)


def _number(advice: Any, rule: str) -> float:
    if advice is None or np.ma.is_masked(advice) or np.asarray(advice).dtype.kind not in "iufO":
        raise TypeError(f"{rule} returned {advice!r}, not a number")
    return np.asarray(advice, float).item()


class _OneReplicate(Data):
    """Data without the replicate axis, and without the years in which nothing was observed."""

    def _arrived(self, series: Series, above_zero: bool = False) -> Any:
        years = series.years[(series.values > 0).reshape(len(series), -1).any(axis=1)] if above_zero else series.years
        return (years[-1] if len(years) else -np.inf) + series.info.get("lag", 0) + self.management_lag


#: The fields of an `Advice` that are true or false for each replicate, with their defaults.
_FLAGS = {
    name: getattr(Advice, name) for name in ("converged", "survey", "unlimited", "stands", "fallback", "below_trigger")
}


class _Own(NamedTuple):
    memory: dict[str, Any]
    random: Random


@dataclass
class _Replicates:
    """What a function rule keeps for each replicate; None once it has failed."""

    own: list[_Own | None] = field(default_factory=list)
    error: BaseException | None = None


class _Rule(HarvestAlgorithm):
    function: ClassVar[Callable[..., Any]]
    stated: ClassVar[Mapping[str, int] | None]
    unmet: ClassVar[Mapping[str, str]]
    cost: ClassVar[float] = 20.0

    def needs(self) -> list[Need]:
        if self.stated is not None:
            return [Need("type", (), name, years) for name, years in self.stated.items()]
        names, others = _streams_named(type(self).function)
        named = [Need("type", (), name, years=0) for name in sorted(names)]
        return named + ([Need("type", (), optional=True, many=True)] if others else [])

    def unmet_checks(self) -> Mapping[str, str]:
        return self.unmet

    def remembers(self, memory: dict[str, Any]) -> bool:
        return any(own and own.memory for own in kept(memory, _Replicates).own)

    def last_error(self, memory: dict[str, Any]) -> BaseException | None:
        return kept(memory, _Replicates).error

    def advise(self, data: Data) -> Advice:
        function, arguments = type(self).function, _arguments(self)
        replicates = kept(data.memory, _Replicates)
        own = replicates.own = replicates.own or [_Own({}, data.random.only(at)) for at in range(data.size)]
        gaps = {name: bool(np.isnan(series.values).any()) for name, series in data.items()}
        value = np.zeros(data.size)
        flags = {name: np.full(data.size, default) for name, default in _FLAGS.items()}
        errors, details, warnings = {}, {}, dict[str, bool]()
        for position, state in enumerate(own):
            if state is None:
                continue
            streams = {name: _one_replicate(series, position, gaps[name]) for name, series in data.items()}
            tacs = None if data.tacs is None else Series("tac", data.tacs.years, data.tacs.values[position])
            known = float(data.last_tac[position]), state.random, data.unit, state.memory, tacs, data.last_advised
            single = _OneReplicate(streams, data.year, data.first_year, *known, data.management_lag)
            try:
                if self.stated and any(len(streams[name]) < count for name, count in self.stated.items()):
                    raise NoDataYet
                advice = function(single, **arguments)
                if isinstance(advice, Advice):
                    for name, values in flags.items():
                        values[position] = getattr(advice, name)
                    warnings |= {text: True for text, applies in advice.warnings.items() if applies}
                    advice, details = advice.value, dict(advice.details)
                value[position] = advice if isinstance(advice, float) else _number(advice, self.type)
            except (Exception, SystemExit) as error:
                if lack_behind(error):
                    raise
                empty = isinstance(error, IndexError) and "size 0" in str(error) and not all(map(len, streams.values()))
                if empty or isinstance(error, NoDataYet):
                    flags["stands"][position] = warnings[WAITED] = True
                else:
                    errors[position], own[position] = traceback.format_exc(), None
                    replicates.error = error
        return Advice(value, details=details if data.size == 1 else {}, errors=errors, warnings=warnings, **flags)


class _Statistic(Measure):
    function: ClassVar[Callable[..., Any]]

    def per_replicate(self, outcome: Outcome) -> Floats:
        function, arguments = type(self).function, _arguments(self)
        singles = (replace(outcome, replicates=position) for position in range(outcome.size))
        return np.array([float(function(single, **arguments)) for single in singles])
