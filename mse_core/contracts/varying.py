"""Parameters that may differ between replicates, change over time, or follow the environment or the stock."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PrivateAttr, ValidationInfo
from pydantic_core import core_schema
from scipy.special import ndtr, ndtri

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.base.validation import Faults, brief, refusal, setting
from mse_core.contracts.biology import Link
from mse_core.contracts.block import Block, kept
from mse_core.contracts.draws import Draws
from mse_core.contracts.frame import Frame
from mse_core.contracts.long_run import planned_year
from mse_core.contracts.settings import Settings, parts_of
from mse_core.contracts.setup import Setup

Location = tuple[str | int, ...]
BASES = ("value", "uniform", "choice", "resample", "by_year", "draws")


class Trend(Settings):
    """A straight line from 1 in the year `start` to `factor` in the year `end`."""

    factor: float = setting(..., "The multiplier reached in the year `end`", ge=0)
    start: int | None = setting(None, "By default the first year of management")
    end: int | None = setting(None, "By default the last year of management")
    hold: bool = setting(False, "Stay at `factor` after `end`, instead of following the line on")

    def at(self, year: int, frame: Frame) -> float:
        start = frame.first_year if self.start is None else self.start
        progress = max(year - start, 0) / max((frame.last_year if self.end is None else self.end) - start, 1)
        return max(1 + (self.factor - 1) * (min(progress, 1) if self.hold else progress), 0.0)

    def faults_in(self, frame: Frame) -> Faults:
        if self.end is not None and self.end <= (frame.first_year if self.start is None else self.start):
            yield "end", "must come after the trend's start"

    def idle_keys(self, setup: Setup) -> Faults:
        if self.end is None or self.end >= setup.frame.last_year:
            yield "hold", "the trend does not end before the last year"


class Step(Settings):
    """A lasting change."""

    year: int = setting(..., "The first year of the new level")
    factor: float = setting(..., "The multiplier from then on", ge=0)
    alternate: int | None = setting(None, "Switch between the two levels this often", "years", ge=1)

    def at(self, year: int) -> float:
        back = self.alternate and (year - self.year) // self.alternate % 2
        return 1.0 if year < self.year or back else self.factor


class Cycle(Settings):
    """A sine wave that begins in the first year of management."""

    period: float = setting(..., "Length of one cycle", "years", ge=1)
    amplitude: float = setting(..., "Height of the wave", ge=0)
    phase: float = setting(0.0, "The share of a cycle already passed at the start")

    def at(self, elapsed: Any) -> Any:
        return self.amplitude * np.sin(2 * np.pi * (elapsed / self.period + self.phase))


class _SteadyValues(dict[str, Floats]):
    """A block's parameters that do not change over time, by name."""


class Varying(Settings):
    """A parameter written as a table: one base value, then any multipliers. The result is held within its bounds."""

    bases: ClassVar[tuple[str, ...]] = BASES

    value: Any = setting(None, "Base: a number, or a vector by age")
    uniform: list[Any] | None = setting(
        None, "Base: drawn for each replicate between two values", min_length=2, max_length=2
    )
    choice: list[Any] | None = setting(None, "Base: one of these for each replicate", min_length=1)
    resample: list[Any] | None = setting(
        None, "Base: one of these each year. A stock's parameters share the position, by `group`", min_length=1
    )
    group: str = setting("", "With `resample`: those of one group share a position, drawn apart from the rest")
    by_year: list[Any] | None = setting(None, "Base: one for each year of management; the last stays", min_length=1)
    start: int | None = setting(None, "The year of the first of `by_year`, if it is a year of the history")
    draws: list[Any] | None = setting(
        None, "Base: replicate k takes the kth, so that the draws of all parameters go together", min_length=1
    )
    factor: float = setting(1.0, "Multiplies the base", ge=0)
    sd: float = setting(0.0, "Normal draw about the base for each replicate, truncated at the bounds", ge=0)
    cv: float = setting(0.0, "Lognormal multiplier with mean 1, drawn for each replicate", ge=0, le=10)
    annual_cv: float = setting(0.0, "Lognormal multiplier with mean 1, drawn each year", ge=0, le=10)
    trend: Trend | None = setting(None, "Multiplier that changes in a straight line")
    step: Step | None = setting(None, "Multiplier from one year on")
    cycle: Cycle | None = setting(None, "Multiplier of 1 plus a sine wave")
    link: Link | None = setting(None, "Multiplier that follows environmental drivers or the stock's state")

    #: Set when it is validated as a parameter.
    _bounds: tuple[float, float] = PrivateAttr((0.0, inf))

    @classmethod
    def written(cls, raw: Any) -> Iterator[tuple[Location, Any]]:
        """Each number or vector in a parameter as it was written, with its place."""
        if not isinstance(raw, dict):
            yield (), raw
            return
        if "value" in raw:
            yield ("value",), raw["value"]
        for name in BASES[1:]:
            if isinstance(raw.get(name), list):
                yield from (((name, position), row) for position, row in enumerate(raw[name]))

    @classmethod
    def vector_lengths(cls, raw: Any) -> set[int]:
        return {len(row) for _, row in cls.written(raw) if isinstance(row, list)}

    def hold_within(self, low: float, high: float) -> None:
        self._bounds = low, high

    def faults(self) -> Faults:
        if sum(getattr(self, name) is not None for name in self.bases) != 1:
            yield "", f"needs exactly one of {', '.join(self.bases)}"
        if self.start is not None and not self.by_year:
            yield "start", "is for `by_year`"
        if self.cycle and self.cycle.amplitude > 1:
            yield "cycle.amplitude", "must be at most 1, since it is a share of the value"

    @property
    def bounds(self) -> tuple[float, float]:
        return self._bounds

    @cached_property
    def rows(self) -> Floats:
        """The base values, as (alternative, age or 1)."""
        listed = self.uniform or self.choice or self.resample or self.by_year or self.draws
        rows = listed if self.value is None else [self.value]
        return np.array(np.broadcast_arrays(*(np.atleast_1d(row) for row in rows or ())), float) * self.factor

    @property
    def drawn(self) -> bool:
        return bool(self.uniform or self.choice or self.draws or self.sd or self.cv)

    @cached_property
    def steady(self) -> bool:
        return not self.changes()

    def nominal(self) -> Floats:
        """The base without draws or change, by age."""
        return self.rows[0] if self.by_year or len(self.rows) == 1 else self.rows.mean(axis=0)

    def at(self, block: Block, name: str, year: int | None, linked: bool = True) -> Floats:
        """The values as (replicate or 1, age or 1). With `year=None`, they are those under the block's conditions."""
        known = kept(block.memory, _SteadyValues)
        if self.steady and name in known:
            return known[name]
        values = self._base(block, name, year)
        low, high = self.bounds
        if self.sd:
            below = ndtr((low - values) / self.sd)
            above = ndtr((high - values) / self.sd)
            values = values + self.sd * ndtri(below + block.random.uniform(f"{name}.sd", None, 1) * (above - below))
        if self.cv:
            values = values * block.random.lognormal(f"{name}.cv", None, self.cv, 1)
        if year is not None and not self.steady:
            values = values * self.change(block, name, year)
            if self.link and linked:
                values = values * self.link.multiplier(lambda x: block.link_input(x, year), None)
        elif lasting := block.conditions:
            values = values * (1.0 if lasting.year is None else self.planned(lasting.year, block.frame))
            if self.link and linked and (lasting.states or not self.link.states()):
                values = values * self.link.multiplier(lasting.link_input, None)
        values = values.clip(low, high)
        if self.steady:
            known[name] = values
        return values

    def _base(self, block: Block, name: str, year: int | None) -> Floats:
        rows = self.rows
        if block.random.typical and not self.by_year:
            return self.nominal()[None]
        if self.uniform:
            return rows[0] + block.random.uniform(name, None, 1) * (rows[1] - rows[0])
        if self.choice:
            return rows[block.random.pick(name, None, len(rows))]
        if self.draws:
            return rows[block.random.turns(len(rows))]
        if self.resample and year is not None:
            return rows[block.random.pick(f"resample/{self.group}" if self.group else "resample", year, len(rows))]
        first_year = block.frame.first_year
        if year is None and block.conditions:  # management's lasting conditions are those of its first year
            year = first_year if block.conditions.year == first_year - 1 else block.conditions.year
        if self.by_year and year is not None:
            elapsed = planned_year(year, block.frame) - (first_year if self.start is None else self.start)
            return rows[None, min(max(elapsed, 0), len(rows) - 1)]
        return self.nominal()[None]

    def planned(self, year: int, frame: Frame) -> float:
        """The year's multiplier from the trend, step and cycle."""
        held = planned_year(year, frame)
        factor = self.trend.at(held, frame) if self.trend else 1.0
        if self.step and self.step.year <= held:
            factor *= self.step.at(year)
        if self.cycle and year >= frame.first_year:
            factor *= 1 + self.cycle.at(year - frame.first_year)
        return factor

    def change(self, block: Block, name: str, year: int) -> float | Floats:
        """The year's multiplier, apart from the link."""
        factor = self.planned(year, block.frame)
        return factor * block.random.lognormal(f"{name}.annual", year, self.annual_cv, 1) if self.annual_cv else factor

    def changes(self) -> list[str]:
        """Its keys that make it change over time."""
        keys = ("resample", "by_year", "annual_cv", "trend", "step", "cycle", "link")
        return [key for key in keys if getattr(self, key)]

    def faults_in(self, frame: Frame) -> Faults:
        if self.link and self.link.uses_length() and frame.layout and not frame.layout.individual_lengths:
            yield "link", "depends on length, which this operating model does not have"

    def idle_keys(self, setup: Setup) -> Faults:
        if not self.resample:
            yield "group", "there is no `resample` beside it"


def _within(settings: Any) -> list[Varying]:
    return [part for part in parts_of(settings) if isinstance(part, Varying)]


def all_steady(settings: Any) -> bool:
    """Whether no parameter within these settings changes over time."""
    return all(part.steady for part in _within(settings))


def changes_in(settings: Any) -> set[str]:
    """The keys by which any parameter within these settings changes over time."""
    return {key for part in _within(settings) if not part.steady for key in part.changes()}


def any_drawn(settings: Any) -> bool:
    """Whether any parameter within these settings differs between replicates."""
    return bool(draw_counts(settings)) or any(part.drawn for part in _within(settings))


def draw_counts(settings: Any) -> set[int]:
    """The sizes of the sets of joint draws within these settings."""
    return {len(part.draws) for part in parts_of(settings) if isinstance(part, Varying | Draws) and part.draws}


@dataclass(frozen=True)
class Within:
    """Annotates a `Varying` field with its bounds, and lets it be written as a plain number or vector."""

    low: float = 0.0
    high: float = inf
    open_low: bool = False
    by_age: bool = False

    def __str__(self) -> str:
        lower = f"{'>' if self.open_low else '>='} {self.low:g}"
        return lower if self.high == inf else f"{lower} and <= {self.high:g}"

    def _faults(self, kind: type[Varying], raw: Any) -> Iterator[tuple[Location, str]]:
        most = min(self.high, limits.MAGNITUDE / 2)
        for where, row in kind.written(raw):
            vector = isinstance(row, list) and self.by_age
            if vector and not 1 <= len(row) <= limits.AGES:
                yield where, f"should have 1 to {limits.AGES} values"
                continue
            if vector and all(type(own) is float and self.low < own <= most for own in row):
                continue
            for position, number in enumerate(row if vector else [row]):
                place = (*where, position) if vector else where
                if (
                    isinstance(number, bool)
                    or not isinstance(number, int | float)
                    or not abs(number) < limits.MAGNITUDE
                ):
                    yield place, f"should be a finite number, not {brief(number)}"
                elif not self.low <= number <= self.high or (self.open_low and number == self.low):
                    yield place, f"should be {self}, not {number:g}"
        if self.by_age and len(kind.vector_lengths(raw)) > 1:
            yield (), "its vectors differ in length"

    def _validate(self, kind: type[Varying], raw: Any, info: ValidationInfo) -> Varying:
        if isinstance(raw, Varying):
            return raw
        if found := list(self._faults(kind, raw)):
            raise refusal(found)
        varying = kind.model_validate(raw if isinstance(raw, dict) else {"value": raw}, context=info.context)
        if not (varying.rows <= self.high).all() or (self.open_low and not (varying.rows > self.low).all()):
            raise refusal([(("factor",), f"takes the value outside its bounds, {self}")])
        varying.hold_within(self.low + (1e-12 if self.open_low else 0.0), self.high)
        return varying

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(partial(self._validate, source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"type": ["number", "object", *(["array"] if self.by_age else [])]}


NonNegative = Annotated[Varying, Within()]
Positive = Annotated[Varying, Within(open_low=True)]
AtAge = Annotated[Varying, Within(by_age=True)]
ShareAtAge = Annotated[Varying, Within(high=1.0, by_age=True)]
