"""Validate one scenario with its algorithms."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from mse_core.base import limits
from mse_core.base.errors import Problem, dotted, suggest
from mse_core.base.validation import brief, parse
from mse_core.contracts.drivers import Driver
from mse_core.contracts.frame import Frame
from mse_core.contracts.harvest import HarvestAlgorithm
from mse_core.contracts.observation import ObservationModel
from mse_core.contracts.operating import ImplementationModel, OperatingModel
from mse_core.contracts.settings import walk
from mse_core.discovery.registry import Registry
from mse_core.study.expansion import sweep
from mse_core.study.model import Naming, Scenario, Tuning
from mse_core.study.tables import merged

SECTIONS = ("operating_model", "observations", "implementation", "drivers", "algorithms")


def table_at(tables: Mapping[str, Any], key: str, problems: list[Problem]) -> dict[str, Any]:
    value = tables.get(key, {})
    if isinstance(value, dict):
        return value
    problems.append(Problem(key, f"should be a table, not {brief(value)}"))
    return {}


def check_in(frame: Frame, value: Any, key: str, problems: list[Problem]) -> None:
    for place, settings in walk(value, key):
        problems.extend(Problem(dotted(place, name), text) for name, text in settings.faults_in(frame))


def _misspelt(section: str, tables: Any) -> Iterator[Problem]:
    """A table without a type, whose name is near another's, was probably meant to change that one."""
    named = (
        {name: table for name, table in tables.items() if isinstance(table, dict)} if isinstance(tables, dict) else {}
    )
    typed = [name for name, table in named.items() if "type" in table]
    for name in named:
        if name not in typed and (hint := suggest(name, typed)).startswith("did you mean"):
            yield Problem(dotted(section, name), f"is a new table; {hint}")


class Builder:
    """Builds scenarios. A table that several of them share is validated once."""

    def __init__(self, frame: Frame, registry: Registry) -> None:
        self._frame, self._registry = frame, registry
        self._seen: dict[tuple[int, str], tuple[Any, Any, list[Problem]]] = {}

    def _once(self, raw: Any, key: str, problems: list[Problem], build: Any) -> Any:
        if (id(raw), key) not in self._seen:
            found: list[Problem] = []
            self._seen[id(raw), key] = raw, build(found), found
        _, result, found = self._seen[id(raw), key]
        problems.extend(found)
        return result

    def _parse(self, model: Any, raw: Any, key: str, problems: list[Problem]) -> Any:
        return self._once(raw, key, problems, lambda found: parse(model, raw, key, found, self._registry))

    def _each(self, model: Any, tables: Mapping[str, Any], key: str, problems: list[Problem]) -> dict[str, Any]:
        named = table_at(tables, key, problems).items()
        return {name: self._parse(model, raw, dotted(key, name), problems) for name, raw in named}

    def tunings(self, family: str, table: Any, problems: list[Problem]) -> list[Tuning]:
        key, tunings = dotted("algorithms", family), []
        model: Any = HarvestAlgorithm
        naming = Naming()
        if isinstance(table, dict):  # a rule that has a parameter of one of these names keeps it
            words = table.keys() & set(Naming.keys()) - self._registry.keys_of(table.get("type"))
            naming = parse(Naming, {word: table[word] for word in sorted(words)}, key, problems) or naming
            table = {name: value for name, value in table.items() if name not in words}
        for name, swept, tuned in sweep(family, table, problems) if isinstance(table, dict) else [(family, {}, table)]:
            if algorithm := parse(model, tuned, key, problems, self._registry):
                by_unit = {}
                for unit, changes in algorithm.by_unit.items():
                    place = dotted(key, "by_unit", unit)
                    own = parse(model, merged(tuned, changes, self._registry.keys_of), place, problems, self._registry)
                    if own and (own.ordered_as() != algorithm.ordered_as() or own.joint or algorithm.joint):
                        problems.append(Problem(place, "units must get the same kind of advice, each on its own"))
                    by_unit[unit] = own or algorithm
                tunings.append(Tuning(name, family, swept, algorithm, by_unit, tuned, naming))
        return tunings

    def scenario(self, name: str, tables: Mapping[str, Any], problems: list[Problem]) -> Scenario | None:
        before = len(problems)
        if "operating_model" not in tables:
            problems.append(Problem("operating_model", "is required"))
        for section in ("observations", "algorithms"):
            problems.extend(_misspelt(section, tables.get(section)))
        model, implementation = (
            self._parse(kind, tables[key], key, problems) if key in tables else None
            for kind, key in ((OperatingModel, "operating_model"), (ImplementationModel, "implementation"))
        )
        drivers = self._each(Driver, tables, "drivers", problems)
        observations = self._each(ObservationModel, tables, "observations", problems)
        frame = replace(self._frame, layout=model.layout() if model else None, drivers=tuple(drivers))
        parts = {"operating_model": model, "implementation": implementation, "drivers": drivers}
        check_in(frame, parts | {"observations": observations}, "", problems)
        tunings = [
            tuning
            for family, table in table_at(tables, "algorithms", problems).items()
            for tuning in self._once(
                table, family, problems, lambda found, f=family, t=table: self.tunings(f, t, found)
            )
        ]
        if not tables.get("algorithms"):
            problems.append(Problem("algorithms", "is required: add a table such as [algorithms.mine]"))
        if len(tunings) > limits.TUNINGS:
            problems.append(Problem("algorithms", f"make {len(tunings):,} tunings; the limit is {limits.TUNINGS:,}"))
            return None
        for tuning in tunings:
            _check_tuning(tuning, frame, observations, problems)
        if len(problems) > before or model is None or frame.layout is None:
            return None
        by_name = {tuning.name: tuning for tuning in tunings}
        if len(by_name) < len(tunings):
            problems.append(Problem("algorithms", "two tunings have the same name"))
        return Scenario(name, frame, frame.layout, model, observations, implementation, drivers, by_name, tables)


def _check_tuning(tuning: Tuning, frame: Frame, observations: Mapping[str, Any], problems: list[Problem]) -> None:
    key = dotted("algorithms", tuning.family)
    units = list(frame.layout.units) if frame.layout else [""]
    for unit in tuning.by_unit if frame.layout else ():
        if unit not in units:
            problems.append(Problem(dotted(key, "by_unit", unit), f"unknown management unit; {suggest(unit, units)}"))
    for unit in units:
        algorithm = tuning.by_unit.get(unit, tuning.algorithm)
        check_in(frame, algorithm, key, problems)
        seen = {n: m for n, m in observations.items() if m and (not unit or m.units is None or unit in m.units)}
        kinds = {name: model.gives for name, model in seen.items()}
        for need in algorithm.all_needs():
            try:
                names = need.among(kinds)
            except LookupError as reason:
                if need.name and need.name not in observations:
                    text = f"no observation model gives '{need.name}'; {suggest(need.name, observations)}"
                    problems.append(Problem(dotted(key, need.key), text))
                elif all(observations.values()):
                    problems.append(Problem(dotted(key, need.key), str(reason)))
                continue
            if need.key == "cascade" and unit and frame.layout and frame.layout.units[unit].areas:  # noqa: SIM102
                if not any(seen[name].by_area for name in names):
                    problems.append(Problem(dotted(key, "cascade"), "needs a survey that sees each area"))
            for name in names if need.annual else ():
                if seen[name].every > 1 or seen[name].on_request:
                    problems.append(Problem(dotted(key, need.key), f"needs '{name}' to be observed every year"))
            arrivals = [[y for y in seen[n].years(frame) if y + seen[n].lag <= frame.last_year] for n in names]
            if frame.layout and arrivals and not need.optional and not any(map(need.is_met_by, arrivals)):
                text = f"{need.wanted(names[0])}, but only {max(map(len, arrivals))} ever arrive"
                problems.append(Problem(dotted(key, need.key), text))
        if frame.layout:
            found = list(algorithm.faults_for(frame.layout.units[unit], frame))
            problems.extend(Problem(dotted(key, name), text) for name, text in found)
