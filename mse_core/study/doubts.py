"""Settings that are valid, but have no effect or are likely to be slips."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mse_core.base.errors import dotted
from mse_core.contracts.settings import Settings, plain, walk
from mse_core.contracts.setup import Setup
from mse_core.study.model import Run, Scenario
from mse_core.study.study import Study
from mse_core.study.tables import leaves, split_key


def _is_set(settings: Settings, key: str) -> bool:
    """Whether a key, which may be dotted, was given a value other than its default."""
    first, _, rest = key.partition(".")
    fields = type(settings).model_fields
    name = next(name for name, field in fields.items() if (field.alias or name) == first)
    value = getattr(settings, name)
    if name not in settings.model_fields_set:
        return False
    if rest and isinstance(value, dict):
        inner = next(own for own in value if rest.startswith(f"{own}."))
        return _is_set(value[inner], rest.removeprefix(f"{inner}."))
    if rest and isinstance(value, Settings):
        return _is_set(value, rest)
    unchanged = getattr(value, "steady", False) and not value.drawn and (value.rows == fields[name].default).all()
    return not unchanged and plain(value) != fields[name].default


def doubts_of(cases: Iterable[tuple[Mapping[str, Any], Setup]]) -> list[str]:
    """Warnings about the settings in some tables, each with its setup.

    A key is idle only if it is so in every case that has its table, since a scenario may give it the company it needs.
    """
    found: dict[str, None] = {}
    idle: dict[str, dict[str, str]] = {}
    given: set[str] = set()
    for tables, setup in cases:
        for place, settings in walk(dict(tables)):
            found |= {f"{dotted(place, key)}: {text}": None for key, text in settings.doubts_in(setup)}
            own = dict(settings.idle_keys(setup))
            idle[place] = {key: reason for key, reason in idle.get(place, own).items() if key in own}
            given |= {dotted(place, key) for key in own if _is_set(settings, key)}
    reasons = {dotted(place, key): reason for place, own in idle.items() for key, reason in own.items()}
    return [*found, *(f"{key}: has no effect, since {reason}" for key, reason in reasons.items() if key in given)]


def _cases(study: Study) -> Iterator[tuple[dict[str, Any], Setup]]:
    seen = set()
    for scenario in study.scenarios.values():
        runs = [Run(scenario, tuning, 0) for tuning in scenario.tunings.values()]
        algorithms = tuple((run.tuning.family, own) for run in runs for own in run.algorithms.values())
        setup = Setup(scenario.frame, scenario.observations, algorithms)
        parts = ("operating_model", "implementation", "drivers", "observations")
        yield {part: getattr(scenario, part) for part in parts}, setup
        for family, algorithm in algorithms:
            if (
                mark := (id(algorithm), id(scenario.operating_model), *map(id, setup.observations.values()))
            ) not in seen:
                seen.add(mark)
                yield {"algorithms": {family: algorithm}}, setup


def _is_read(stream: str, scenario: Scenario) -> bool:
    runs = (Run(scenario, tuning, 0) for tuning in scenario.tunings.values())
    return any(stream in run.streams(unit) for run in runs for unit in run.algorithms)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str | dict):
        yield str(value)
    elif isinstance(value, list):
        for own in value if set(map(type, value)) != {float} else ():
            yield from _texts(own)


def _in_document(study: Study) -> Iterator[str]:
    start = min(scenario.frame.start_year for scenario in study.scenarios.values())
    grid = {
        ".".join(part for key in keys for part in split_key(key)) for keys, _ in leaves(study.document.get("grid", {}))
    }
    changed = {f"grid.{key}": key.split(".") for key in sorted(grid)}
    named = set()
    for keys, value in leaves(dict(study.document)):
        key = dotted(*keys)
        if keys[-2:] == ("step", "year") and isinstance(value, int) and not start <= value <= study.years[-1]:
            yield f"{key}: {value} is outside the simulated years, {start} to {study.years[-1]}"
        if keys[-1] == "max_increase" and isinstance(value, int | float) and value >= 5:
            yield f"{key}: {value:g} allows a rise of {value:.0%}; write 15% as 0.15"
        if keys[0] == "scenarios" and ".".join(keys[2:]) in grid:
            yield f"{key}: has no effect, since the grid sets this value too"
        if keys[0] == "scenarios":
            changed[dotted(*keys[:4])] = list(keys[2:])
        if "drivers" not in keys[:3]:
            named |= {*keys, *_texts(value)}
    for key, (section, name, *_) in ((key, parts) for key, parts in changed.items() if len(parts) > 1):
        if section == "observations" and not any(_is_read(name, own) for own in study.scenarios.values()):
            yield f"{key}: has no effect, since no algorithm reads '{name}'"
    for name in dict.fromkeys(name for scenario in study.scenarios.values() for name in scenario.drivers):
        if not any(name in text for text in named):
            yield f"drivers.{name}: has no effect, since nothing follows this driver"


def doubts(study: Study) -> list[str]:
    """The study's own cautions, and then a warning for each doubt, which starts with its key."""
    if doubts not in study.facts:
        study.facts[doubts] = *study.header.cautions, *_in_document(study), *doubts_of(_cases(study))
    return list(study.facts[doubts])
