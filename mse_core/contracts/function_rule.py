"""Run a plain function as a harvest algorithm, one replicate at a time."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mse_core.base.arrays import Flags, Floats, Ints
from mse_core.base.machine import lack_behind
from mse_core.contracts.block import kept
from mse_core.contracts.data import Data, Need, Series
from mse_core.contracts.harvest import WAITED, Advice, HarvestAlgorithm, NoDataYet
from mse_core.contracts.settings import Component
from mse_core.numerics.random import Random


def arguments_of(component: Component, position: int = 0) -> dict[str, Any]:
    """Those of one replicate. They differ where tunings run side by side."""
    keys = getattr(component, "by_replicate", ())
    given = {name[2:]: getattr(component, name) for name in type(component).model_fields if name.startswith("p_")}
    return {
        name: own.item(position) if isinstance(own, np.ndarray) and own.ndim == 1 and f"p_{name}" in keys else own
        for name, own in given.items()
    }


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


class Own(NamedTuple):
    memory: dict[str, Any]
    random: Random


@dataclass
class Replicates:
    """What a function rule keeps for each replicate; None once it has failed."""

    own: list[Own | None] = field(default_factory=list)
    error: BaseException | None = None


@dataclass
class Answers:
    """A block's advice, as it comes in. `flags` has a bit for each of `_FLAGS` that differs from its default."""

    value: Floats
    flags: Ints
    details: dict[str, Any] = field(default_factory=dict)
    warnings: dict[str, Flags | bool] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    error: BaseException | None = None

    def take(self, position: int, advice: Any, rule: str) -> None:
        if isinstance(advice, Advice):
            changed = (bool(getattr(advice, name)) != default for name, default in _FLAGS.items())
            self.flags[position] = sum(own << bit for bit, own in enumerate(changed))
            self.warnings |= {text: True for text, applies in advice.warnings.items() if applies}
            advice, self.details = advice.value, dict(advice.details)
        self.value[position] = advice if isinstance(advice, float) else _number(advice, rule)

    def wait(self, where: int | Flags) -> None:
        self.flags[where] |= 1 << list(_FLAGS).index("stands")
        if not isinstance(waited := self.warnings.get(WAITED), np.ndarray):
            self.warnings[WAITED] = waited = np.zeros(len(self.flags), bool)
        waited[where] = True

    def advice(self) -> Advice:
        changed = enumerate(_FLAGS.items()) if self.flags.any() else ()
        flags = {name: (self.flags >> bit & 1) != default for bit, (name, default) in changed}
        details = self.details if len(self.value) == 1 else {}
        return Advice(self.value, details=details, errors=self.errors, warnings=self.warnings, **flags)


class FunctionRule(HarvestAlgorithm):
    function: ClassVar[Callable[..., Any]]
    stated: ClassVar[Mapping[str, int] | None]
    unmet: ClassVar[Mapping[str, str]]
    reads: ClassVar[tuple[list[str], bool]]
    cost: ClassVar[float] = 20.0
    compiled: ClassVar[bool] = False

    def needs(self) -> list[Need]:
        if self.stated is not None:
            return [Need("type", (), name, years) for name, years in self.stated.items()]
        names, others = self.reads
        named = [Need("type", (), name, years=0) for name in names]
        return named + ([Need("type", (), optional=True, many=True)] if others else [])

    def unmet_checks(self) -> Mapping[str, str]:
        return self.unmet

    def remembers(self, memory: dict[str, Any]) -> bool:
        return any(own and own.memory for own in kept(memory, Replicates).own)

    def last_error(self, memory: dict[str, Any]) -> BaseException | None:
        return kept(memory, Replicates).error

    def _ask(self, data: Data, own: Mapping[int, Own], answers: Answers) -> None:
        """Call the plain function for the replicates at these positions."""
        function, arguments = type(self).function, arguments_of(self)
        side_by_side = data.random.copies > 1
        many = len(own) > 1
        gaps = {
            name: bool(np.isnan(series.values if many else series.values[list(own)]).any())
            for name, series in data.streams.items()
        }
        for position, state in own.items():
            arguments = arguments_of(self, position) if side_by_side else arguments
            streams = {name: _one_replicate(series, position, gaps[name]) for name, series in data.streams.items()}
            tacs = None if data.tacs is None else Series("tac", data.tacs.years, data.tacs.values[position])
            known = float(data.last_tac[position]), state.random, data.unit, state.memory, tacs, data.last_advised
            single = _OneReplicate(streams, data.year, data.first_year, *known, data.management_lag)
            try:
                if self.stated and any(len(streams[name]) < count for name, count in self.stated.items()):
                    raise NoDataYet
                answers.take(position, function(single, **arguments), self.type)
            except (Exception, SystemExit) as error:
                if lack_behind(error):
                    raise
                empty = isinstance(error, IndexError) and "size 0" in str(error) and not all(map(len, streams.values()))
                if empty or isinstance(error, NoDataYet):
                    answers.wait(position)
                else:
                    answers.errors[position], answers.error = traceback.format_exc(), error

    def advise(self, data: Data) -> Advice:
        replicates, answers = kept(data.memory, Replicates), Answers(np.zeros(data.size), np.zeros(data.size, int))
        own = replicates.own = replicates.own or [Own({}, data.random.only(at)) for at in range(data.size)]
        self._ask(data, {position: state for position, state in enumerate(own) if state is not None}, answers)
        for position in answers.errors:
            own[position], replicates.error = None, answers.error
        return answers.advice()


def is_plain_rule(algorithm: HarvestAlgorithm) -> bool:
    return isinstance(algorithm, FunctionRule) and not algorithm.compiled


def is_compiled_rule(algorithm: HarvestAlgorithm) -> bool:
    return isinstance(algorithm, FunctionRule) and algorithm.compiled
