"""Expand sweeps into tunings, and the grid into scenarios."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

from mse_core.base import limits
from mse_core.base.errors import Problem, dotted
from mse_core.study.tables import Keys, assigned, label, leaves, short_names, shown, split_key

Choices = dict[Keys, list[Any]]


def _combinations(choices: Choices) -> Iterator[tuple[dict[Keys, Any], dict[Keys, Any]]]:
    """Each combination of values, and the same as it appears in a name."""
    for picks in product(*(enumerate(values) for values in choices.values())):
        values = {keys: value for keys, (_, value) in zip(choices, picks, strict=True)}
        yield values, {keys: shown(value, at) for keys, (at, value) in zip(choices, picks, strict=True)}


def _valid(choices: Choices, key: str, most: int, problems: list[Problem]) -> bool:
    before = len(problems)
    for keys, values in choices.items():
        if not isinstance(values, list) or not values:
            problems.append(Problem(dotted(key, *keys), "should be a list of at least one value"))
        elif len({str(value) for value in values}) < len(values):
            problems.append(Problem(dotted(key, *keys), "lists a value twice"))
    if len(problems) == before and (count := prod(map(len, choices.values()))) > most:
        problems.append(Problem(key, f"makes {count:,} combinations; the limit is {most:,}"))
    return len(problems) == before


def sweep(name: str, table: Mapping[str, Any], problems: list[Problem]) -> Iterator[tuple[str, dict, dict]]:
    """The name, swept values and table of each tuning of an algorithm."""
    key = dotted("algorithms", name)
    marked = {keys: v for keys, v in leaves(table, lambda inner: "sweep" in inner) if isinstance(v, dict)}
    if crowded := [keys for keys, value in marked.items() if len(value) > 1]:
        problems.extend(Problem(dotted(key, *keys), "a sweep takes no other keys") for keys in crowded)
        return
    choices = {keys: value["sweep"] for keys, value in marked.items()}
    if _valid(choices, key, limits.TUNINGS, problems):
        for values, names in _combinations(choices):
            tuned = dict(table)
            for keys, value in values.items():
                tuned = assigned(tuned, keys, value)
            yield label(name, names), {short: names[keys] for keys, short in short_names(names).items()}, tuned


def grid_points(grid: Mapping[str, Any], scenarios: int, problems: list[Problem]) -> list[tuple[dict, dict]]:
    """The values and the names at each point of the grid."""
    choices = {}
    for keys, values in leaves(grid):
        try:
            choices[tuple(part for key in keys for part in split_key(key))] = values
        except ValueError:
            problems.append(Problem(dotted("grid", *keys), "is not a dotted key"))
    valid = _valid(choices, "grid", limits.SCENARIOS // max(scenarios, 1), problems)
    return list(_combinations(choices)) if valid else [({}, {})]


def grid_factors(names: Mapping[Keys, float | str]) -> dict[str, float | str]:
    """The values at one point of the grid, under the short keys that its scenarios' names use."""
    return {short: names[keys] for keys, short in short_names(names).items()}
