"""Validate the sections of a study: its periods, measures, goals and scenarios."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from mse_core.base import limits
from mse_core.base.errors import Problem, dotted, suggest
from mse_core.base.validation import Faults, brief, parse, setting
from mse_core.contracts.measure import Measure
from mse_core.contracts.settings import Settings
from mse_core.discovery.registry import Registry
from mse_core.study.constraints import Constraint
from mse_core.study.expansion import grid_factors, grid_points
from mse_core.study.model import Goals, Header, Role, Scenario
from mse_core.study.scenarios import SECTIONS, Builder, table_at
from mse_core.study.tables import label, leaves, merged, nested

TABLES = (*SECTIONS, "scenarios", "grid", "periods", "measures", "goals")


class About(Settings):
    """The keys of a scenario besides the values that it changes."""

    weight: float = setting(1.0, "Its weight in means over scenarios", ge=0)
    label: str = setting("", "Its name in the report; the grid's values are added to it")
    description: str = setting("", "Shown in the report")
    role: Role = setting(
        "reference", "The reference set decides the verdict and the tuning; robustness trials are shown beside it"
    )
    factors: dict[str, float | str] = setting({}, "Numbers or text to choose scenarios by; the grid adds its own")
    tables: str | None = setting(None, "A TOML file with more of its values. What the study itself says comes on top")

    def faults(self) -> Faults:
        if self.tables is not None:  # the file's own were brought in when it was read
            yield "tables", "can be given only in the study file itself"
        for name in self.factors:
            if not name or "=" in name:
                yield "factors", f"{brief(name)} cannot name a factor, since it is chosen as NAME=VALUE"


def periods_of(
    table: Mapping[str, Any], header: Header, timed: bool, problems: list[Problem]
) -> dict[str, tuple[int, int]]:
    first, last = header.first_year, header.first_year + header.years - 1
    periods = {"all": (first, last)}
    for name, span in table.items():
        periods[name] = first, last
        if not (isinstance(span, list) and len(span) == 2 and all(type(year) is int for year in span)):
            problems.append(Problem(dotted("periods", name), f"should be [first year, last year], not {brief(span)}"))
        elif timed and not first <= span[0] <= span[1] <= last:
            problems.append(
                Problem(dotted("periods", name), f"should run forward within {first} to {last}, not {span}")
            )
        elif timed and name == "all" and span != [first, last]:
            problems.append(Problem("periods.all", "is always the whole study; choose another name"))
        else:
            periods[name] = span[0], span[1]
    return periods


def choose_measures(
    raw: Any, periods: Iterable[str], registry: Registry, problems: list[Problem]
) -> dict[str, Measure]:
    """The measures of a study's `measures`, which is a table of tables, a list of names, or absent."""
    offered: Mapping[str, Any] = registry.components["measure"]
    if raw is None:
        usual = (name for name, kind in offered.items() if kind.scored == "default")
        raw = [name for name in usual if not any(f.is_required() for f in offered[name].model_fields.values())]
    if isinstance(raw, list) and all(isinstance(name, str) for name in raw):
        raw = {name: {} for name in raw}
    tables = table_at({"measures": raw}, "measures", problems)
    tables = tables | {name: {} for name, kind in offered.items() if kind.scored == "always" and name not in tables}
    measures: dict[str, Measure] = {}
    model: Any = Measure  # abstract, but it picks the concrete class by `type`
    for name, table in tables.items():
        key = dotted("measures", name)
        typed = {"type": name} | table if isinstance(table, dict) else table
        if measure := parse(model, typed, key, problems, registry):
            measures[name] = measure
            for period in set(measure.periods or ()) - set(periods):
                problems.append(Problem(f"{key}.periods", f"unknown period '{period}'; {suggest(period, periods)}"))
    return measures


def check_goals(goals: Goals, measures: Iterable[str], periods: Iterable[str], problems: list[Problem]) -> None:
    constraints = [Constraint.parse(text) for text in goals.constraints or ()]
    named = [("constraints", c.measure, measures) for c in constraints] + [("maximise", goals.maximise, measures)]
    named += [("measures", name, measures) for name in goals.measures or ()]
    spans = [("constraints", c.period, periods) for c in constraints] + [("period", goals.period, periods)]
    for key, name, valid in [*named, *spans]:
        if name is not None and name not in valid:
            problems.append(Problem(f"goals.{key}", f"the study has no '{name}'; {suggest(name, valid)}"))


def _included(names: Iterable[str], base: Scenario | None, registry: Registry, problems: list[Problem]) -> dict:
    ready = {name: make for offered in registry.hooks.mse_ready_scenarios() for name, make in offered.items()}
    tables = {}
    for wanted in names:
        matching = [name for name in ready if wanted in (name, name.split(".")[0])]
        if not matching:
            valid = [*dict.fromkeys(name.split(".")[0] for name in ready), *ready]
            problems.append(Problem("include", f"unknown scenarios '{wanted}'; {suggest(wanted, valid)}"))
        for name in matching if base else ():
            try:
                tables[name.split(".")[-1]] = ready[name](base)
            except LookupError as reason:
                problems.append(Problem("include", f"'{name}' {reason}"))
    return tables


def scenarios_of(
    document: Mapping[str, Any], header: Header, builder: Builder, registry: Registry, problems: list[Problem]
) -> dict[str, Scenario]:
    base = {key: document[key] for key in SECTIONS if key in document}
    own = table_at(document, "scenarios", problems) or {"base": {}}
    shared: list[Problem] = []
    plain = builder.scenario("base", base, shared)
    problems.extend(shared if header.include else ())
    tables = own | {
        name: merged(table, own.get(name, {}), registry.keys_of)
        for name, table in _included(header.include, plain, registry, problems).items()
    }
    points = grid_points(table_at(document, "grid", problems), len(tables), problems)
    count = len(tables) * len(points)
    if len(tables) > limits.SCENARIOS or (plain and count * len(plain.tunings) > limits.RUNS):
        most = f"{limits.SCENARIOS:,} scenarios and {limits.RUNS:,} runs"
        problems.append(Problem("scenarios", f"{count:,} scenarios with these algorithms pass the limits of {most}"))
        return {}
    scenarios = {}
    for name, changes in tables.items():
        key = dotted("scenarios", name)
        changes = table_at({key: changes}, key, problems)
        about = parse(About, {k: changes[k] for k in About.keys() if k in changes}, key, problems) or About()  # noqa: SIM118
        changes = _changeable({k: v for k, v in changes.items() if k not in About.model_fields}, key, problems)
        for values, names in points:
            changed = merged(base, changes, registry.keys_of)
            for keys, value in values.items():
                changed = merged(changed, _changeable(nested(keys, value), "grid", problems), registry.keys_of)
            found: list[Problem] = []
            for twice in sorted(about.factors.keys() & grid_factors(names).keys()):
                problems.append(Problem(dotted(key, "factors", twice), "is a factor of the grid already"))
            if scenario := builder.scenario(label(name, names), changed, found):
                told = about.model_dump(exclude={"tables"})
                told["factors"] |= grid_factors(names)
                scenarios[scenario.name] = replace(scenario, **told)
            problems.extend(p if p in shared else _blamed(p, key, changes, values) for p in found)
        if len(set(problems)) > 200:
            break
    if len({tuple(scenario.tunings) for scenario in scenarios.values()}) > 1:
        problems.append(Problem("scenarios", "must all have the same algorithms and the same swept values"))
    reference = [scenario for scenario in scenarios.values() if scenario.role == "reference"]
    if scenarios and not problems and not reference:
        problems.append(Problem("scenarios", 'all are robustness trials; at least one needs role = "reference"'))
    if scenarios and not problems and not any(scenario.weight for scenario in reference):
        within = " in the reference set" * (len(reference) < len(scenarios))
        problems.append(Problem("scenarios", f"their weights are all zero{within}"))
    if len(scenarios) < count and not problems:
        problems.append(Problem("scenarios", "two scenarios have the same name"))
    return scenarios


def _changeable(changes: Mapping[str, Any], key: str, problems: list[Problem]) -> dict[str, Any]:
    for name in changes:
        if name not in SECTIONS:
            fixed = name in Header.model_fields or name in TABLES
            valid = [*SECTIONS, *(About.keys() if key != "grid" else ())]
            text = "is the same in all scenarios" if fixed else f"unknown key; {suggest(name, valid)}"
            problems.append(Problem(dotted(key, name), text))
    return {name: value for name, value in changes.items() if name in SECTIONS}


def _blamed(problem: Problem, scenario: str, changes: Mapping[str, Any], point: Mapping[Any, Any]) -> Problem:
    """The problem under the key of the grid or scenario that brought it in."""

    def touches(keys: tuple[str, ...]) -> bool:
        own = f"{problem.key.split('[')[0]}."
        other = f"{dotted(*keys)}."
        return own.startswith(other) or other.startswith(own)

    from_grid = any(map(touches, point)) or not changes
    from_grid = from_grid and bool(point) and not any(touches(keys) for keys, _ in leaves(changes) if keys not in point)
    return Problem(dotted("grid" if from_grid else scenario, problem.key), problem.message)
