"""A validated study, built from its tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mse_core.base.errors import InputError, Problem, suggest
from mse_core.base.text import html_table
from mse_core.base.validation import parse
from mse_core.contracts.frame import Frame
from mse_core.contracts.measure import Measure
from mse_core.discovery.local import Plugins
from mse_core.study.document import fill_references
from mse_core.study.model import Goals, Header, Run, Scenario, Tuning
from mse_core.study.scenarios import Builder, table_at
from mse_core.study.sections import TABLES, check_goals, choose_measures, periods_of, scenarios_of
from mse_core.study.tables import with_values


@dataclass(frozen=True)
class Study:
    """Scenarios, algorithms and measures, ready to run. `document` is the file with its data references filled in."""

    path: Path
    header: Header
    scenarios: Mapping[str, Scenario]
    periods: Mapping[str, tuple[int, int]]
    measures: Mapping[str, Measure]
    goals: Goals
    plugins: Plugins = field(repr=False)
    document: Mapping[str, Any] = field(repr=False)
    #: What has been worked out once.
    facts: dict[Any, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    def __repr__(self) -> str:
        size = f"{len(self.scenarios)} scenarios, {len(self.tunings)} algorithms, {self.replicates} replicates"
        return f"<Study {self.name}: {size}>"

    def _repr_html_(self) -> str:
        """For notebooks."""
        scenarios = [
            (own.name, own.role, own.weight, ", ".join(f"{k} = {v}" for k, v in own.factors.items()), own.description)
            for own in self.scenarios.values()
        ]
        algorithms = [(t.name, t.algorithm.type, t.naming.label, t.naming.description) for t in self.tunings.values()]
        title = f"{self.name}: {self.replicates:,} replicates, {self.years[0]} to {self.years[-1]}"
        first = html_table([("scenario", "role", "weight", "factors", "description"), *scenarios], title)
        return first + html_table([("algorithm", "type", "label", "description"), *algorithms])

    @property
    def name(self) -> str:
        return self.header.name or self.path.stem

    @property
    def replicates(self) -> int:
        return self.header.replicates

    @property
    def years(self) -> range:
        return range(self.header.first_year, self.header.first_year + self.header.years)

    @property
    def tunings(self) -> Mapping[str, Tuning]:
        return next(iter(self.scenarios.values())).tunings

    def runs(self) -> Iterator[Run]:
        for scenario in self.scenarios.values():
            yield from (Run(scenario, tuning, self.header.seed) for tuning in scenario.tunings.values())

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """A copy with some values changed, by dotted key."""
        return build_study(with_values(self.document, values, self.path), self.path, self.plugins)


def build_study(document: Mapping[str, Any], path: Path, plugins: Plugins) -> Study:
    document = fill_references(document, path)
    problems: list[Problem] = []
    known = [*Header.keys(), *TABLES]
    problems.extend(Problem(key, f"unknown key; {suggest(key, known)}") for key in document if key not in known)
    top = {key: document[key] for key in Header.keys() if key in document}  # noqa: SIM118
    header = parse(Header, top, "", problems)
    timed = not any(problem.key in ("first_year", "years") for problem in problems)
    if header is None:  # go on with the valid keys, to find the other faults too
        faulty = {problem.key.split("[")[0] for problem in problems}
        header = Header.model_validate({"years": 1} | {key: top[key] for key in top if key not in faulty})
    periods = periods_of(table_at(document, "periods", problems), header, timed, problems)
    measures = choose_measures(document.get("measures"), periods, plugins.registry, problems)
    detail = {*header.detail, *(name for measure in measures.values() for name in measure.details)}
    builder = Builder(Frame(header.first_year, header.years, detail=tuple(sorted(detail))), plugins.registry)
    scenarios = scenarios_of(document, header, builder, plugins.registry, problems)
    offered = {"unfished", "assessment", *(name for scenario in scenarios.values() for name in scenario.layout.details)}
    for name in sorted(set(header.detail) - offered) if scenarios else ():
        problems.append(
            Problem("detail", f"the operating model cannot record '{name}'; {suggest(name, sorted(offered))}")
        )
    goals = parse(Goals, document.get("goals", {}), "goals", problems)
    if goals and not any(problem.key.startswith("measures") for problem in problems):
        check_goals(goals, measures, periods, problems)
    if problems or goals is None:
        raise InputError(path, problems)
    return Study(path, header, scenarios, periods, measures, goals, plugins, document)
