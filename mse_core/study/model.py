"""A validated study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any, Literal, NamedTuple

from mse_core.base import limits
from mse_core.base.validation import Faults, setting
from mse_core.contracts.drivers import Driver
from mse_core.contracts.frame import Frame, Layout
from mse_core.contracts.harvest import HarvestAlgorithm
from mse_core.contracts.observation import ObservationModel
from mse_core.contracts.operating import ImplementationModel, OperatingModel
from mse_core.contracts.settings import Settings, is_built_in, parts_of, plain
from mse_core.study.constraints import Constraint

_BLOCK_VALUES = 15_000_000
Role = Literal["reference", "robustness"]


class Goals(Settings):
    """What `mse compare` and the report judge algorithms by."""

    constraints: list[str] | None = setting(None, "Such as `risk3 <= 0.05`, which is the default where risk is scored")
    maximise: str | None = setting(None, "The measure of utilisation; by default `mean_catch`")
    measures: list[str] | None = setting(None, "The measures shown; by default a few from each axis", min_length=1)
    period: str = setting("all", "The period that is judged")

    def faults(self) -> Faults:
        for position, text in enumerate(self.constraints or ()):
            try:
                Constraint.parse(text)
            except ValueError as error:
                yield f"constraints[{position}]", str(error)


class Header(Settings):
    """The plain keys at the top of a study file."""

    name: str = setting("", "By default the file's name")
    description: str = setting("", "Shown in the report")
    cautions: list[str] = setting([], "What readers must know: given as warnings, and shown beside the verdict")
    seed: int = setting(1, "Fixes every random number", ge=0)
    replicates: int = setting(100, "Simulated futures for each scenario and algorithm", ge=1, le=limits.REPLICATES)
    first_year: int = setting(0, "The first year of management", ge=-100_000, le=100_000)
    years: int = setting(..., "Length of management", "years", ge=1, le=limits.YEARS)
    plugins: list[str] = setting([], "Python files with your own components, and any data files that they read")
    include: list[str] = setting([], "Ready scenarios to add, by set or as `set.scenario`")
    detail: list[str] = setting(
        [], "Optional results: `age`, `length`, `season`, `area`, `fleet`, `unfished`, `assessment`, `reference_points`"
    )


class Naming(Settings):
    """The keys of an algorithm that are for readers. They do not change its results."""

    label: str = setting("", "Its name in the report; swept values are added to it")
    description: str = setting("", "Shown in the report")


@dataclass(frozen=True)
class Tuning:
    """An algorithm with one value for each swept parameter. `by_unit` holds the units that differ."""

    name: str
    family: str
    swept: Mapping[str, Any]
    algorithm: HarvestAlgorithm
    by_unit: Mapping[str, HarvestAlgorithm]
    table: Mapping[str, Any]
    naming: Naming = field(default_factory=Naming)


@dataclass(frozen=True)
class Scenario:
    """One version of the truth, of the data and of how advice is followed."""

    name: str
    frame: Frame
    layout: Layout
    operating_model: OperatingModel
    observations: Mapping[str, ObservationModel]
    implementation: ImplementationModel | None
    drivers: Mapping[str, Driver]
    tunings: Mapping[str, Tuning]
    tables: Mapping[str, Any]
    weight: float = 1.0
    description: str = ""
    label: str = ""
    role: Role = "reference"
    factors: Mapping[str, float | str] = field(default_factory=dict)
    #: What has been worked out once, for all algorithms. A changed copy of the scenario starts without.
    facts: dict[Any, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    def share_facts(self, facts: dict[Any, Any]) -> None:
        """Take those of a scenario that differs only in its algorithms."""
        object.__setattr__(self, "facts", facts)

    def observed_in(self, unit: str) -> dict[str, ObservationModel]:
        return {name: model for name, model in self.observations.items() if model.units is None or unit in model.units}

    @cached_property
    def truth_settings(self) -> dict[str, Any]:
        parts = {"operating_model": self.operating_model, "implementation": self.implementation}
        return plain(parts | {"drivers": dict(self.drivers)})


class Reading(NamedTuple):
    """How much of a stream an algorithm reads."""

    past_extras: frozenset[str]
    management_lag: int


@dataclass(frozen=True)
class Run:
    """One scenario managed by one tuning."""

    scenario: Scenario
    tuning: Tuning
    seed: int

    @property
    def frame(self) -> Frame:
        return self.scenario.frame

    @property
    def names(self) -> tuple[str, str]:
        return self.scenario.name, self.tuning.name

    @cached_property
    def algorithms(self) -> dict[str, HarvestAlgorithm]:
        return {unit: self.tuning.by_unit.get(unit, self.tuning.algorithm) for unit in self.scenario.layout.units}

    def streams(self, unit: str) -> dict[str, ObservationModel]:
        """The observation models whose data the algorithm reads in this unit."""
        return dict(self._streams[unit])

    @cached_property
    def _streams(self) -> dict[str, dict[str, ObservationModel]]:
        streams = {}
        for unit, algorithm in self.algorithms.items():
            offered = self.scenario.observed_in(unit)
            kinds = {name: model.gives for name, model in offered.items()}
            read = {name for need in algorithm.all_needs() for name in need.among(kinds)}
            streams[unit] = {name: model for name, model in offered.items() if name in read}
        return streams

    def brief_streams(self, unit: str) -> dict[str, Reading]:
        """The streams that need not be kept whole. Outside code may read more than it says, so it is given all."""
        algorithm, streams = self.algorithms[unit], self.streams(unit)
        kinds, brief = {name: model.gives for name, model in streams.items()}, {}
        for name, model in streams.items():
            read = [need.past_extras for need in algorithm.all_needs() if name in need.among(kinds)]
            parts = parts_of([algorithm, model, self.scenario.operating_model]) if None not in read else ()
            if parts and all(is_built_in(type(part)) for part in parts):
                brief[name] = Reading(frozenset(extra for own in read for extra in own or ()), algorithm.management_lag)
        return brief

    def block_size(self) -> int:
        """The most replicates to simulate at once. Large blocks hide Python's overhead, but their data take memory."""
        layout = self.scenario.layout
        streams = []
        for name, unit in layout.units.items():
            tables = {stream: 1 + len(own.past_extras) for stream, own in self.brief_streams(name).items()}
            streams += [tables.get(stream, 8) * prod(own.shape(unit)) for stream, own in self.streams(name).items()]
        state = sum(30 * (unit.ages.count if unit.ages else 20) for unit in layout.units.values())
        values = state + sum(streams) * (self.frame.years + layout.history_years)
        return max(min(self.scenario.operating_model.block_size(), _BLOCK_VALUES // values), 1)

    def work(self) -> float:
        """Rough seconds per replicate."""
        each_year = self.scenario.operating_model.work() + sum(a.work() for a in self.algorithms.values())
        return 1e-6 * each_year * (self.frame.years + self.scenario.layout.history_years)
