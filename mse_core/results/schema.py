"""The variables of `results.nc`, and the axes that the scenarios share."""

from typing import Any, NamedTuple

import numpy as np

from mse_core.study.model import Scenario, Study

LEADING = ("scenario", "algorithm", "replicate")


class Variable(NamedTuple):
    axes: tuple[str, ...]
    units: str
    long_name: str


_YEARLY, _UNIT, _STOCK = ("year", "stock"), ("year", "unit"), ("stock",)
_AGE, _LENGTH, _SEASON = ((*_YEARLY, axis) for axis in ("age", "length", "season"))
VARIABLES = {
    "ssb": Variable(_YEARLY, "{biomass}", "spawning stock at spawning time"),
    "biomass": Variable(_YEARLY, "{biomass}", "total stock at the start of the year"),
    "recruitment": Variable(_YEARLY, "{numbers}", "recruits at the first age"),
    "catch": Variable(_YEARLY, "{biomass}", "catch, with discards"),
    "fishing_mortality": Variable(_YEARLY, "1/year", "fishing mortality"),
    "tac": Variable(_UNIT, "{biomass}", "total allowable catch"),
    "unit_catch": Variable(_UNIT, "{biomass}", "what counts against the TAC: the catch, or the landings"),
    "shortfall": Variable(_UNIT, "{biomass}", "intended catch that could not be taken"),
    "unconverged": Variable(_UNIT, "1", "the fit behind the advice failed, or its index was all zeros"),
    "surveys": Variable(_UNIT, "1", "a survey was made"),
    "ssb_end": Variable(_STOCK, "{biomass}", "spawning stock at the start of the year after the last"),
    "ssb0": Variable(_STOCK, "{biomass}", "unfished spawning stock"),
    "failed": Variable((), "1", "the replicate failed"),
    "landings": Variable(_YEARLY, "{biomass}", "landings"),
    "ssb0_end": Variable(_STOCK, "{biomass}", "unfished spawning stock at the start of a year"),
    "ssb_limit": Variable(_STOCK, "{biomass}", "limit reference point for the spawning stock"),
    "ssb_msy": Variable(_STOCK, "{biomass}", "spawning stock at MSY"),
    "f_msy": Variable(_STOCK, "1/year", "fishing mortality at MSY"),
    "msy": Variable(_STOCK, "{biomass}", "maximum sustainable yield, as landings"),
    "msy_catch": Variable(_STOCK, "{biomass}", "maximum sustainable catch, with discards"),
    "f_msy_catch": Variable(_STOCK, "1/year", "fishing mortality at the maximum sustainable catch"),
    "ssb0_by_year": Variable(_YEARLY, "{biomass}", "unfished spawning stock under the year's conditions"),
    "ssb_msy_by_year": Variable(_YEARLY, "{biomass}", "spawning stock at MSY under the year's conditions"),
    "f_msy_by_year": Variable(_YEARLY, "1/year", "fishing mortality at MSY under the year's conditions"),
    "msy_by_year": Variable(_YEARLY, "{biomass}", "MSY, as landings, under the year's conditions"),
    "ssb_unfished": Variable(_YEARLY, "{biomass}", "spawning stock of an unfished twin"),
    "ssb_unfished_end": Variable(_STOCK, "{biomass}", "ssb_end of an unfished twin"),
    "numbers_at_age": Variable(_AGE, "{numbers}", "numbers at the start of the year"),
    "f_at_age": Variable(_AGE, "1/year", "fishing mortality at age"),
    "catch_at_age": Variable(_AGE, "{numbers}", "catch in numbers"),
    "weight_at_age": Variable(_AGE, "kg", "mean weight in the stock"),
    "maturity_at_age": Variable(_AGE, "1", "share mature"),
    "numbers_at_length": Variable(_LENGTH, "{numbers}", "numbers at the start of the year"),
    "weight_at_length": Variable(_LENGTH, "kg", "mean weight in the stock"),
    "maturity_at_length": Variable(_LENGTH, "1", "share mature"),
    "catch_at_length": Variable(_LENGTH, "{numbers}", "catch in numbers"),
    "catch_by_season": Variable(_SEASON, "{biomass}", "catch in the season"),
    "f_by_season": Variable(_SEASON, "1/year", "fishing mortality in the season, as a yearly rate"),
    "effort": Variable(("year", "fleet"), "1", "effort of the fleet"),
    "catch_by_fleet": Variable((*_YEARLY, "fleet"), "{biomass}", "catch of the fleet"),
}
FLAGS = ("unconverged", "surveys", "failed")
ALWAYS = tuple(VARIABLES)[: tuple(VARIABLES).index("failed") + 1]


def variable(name: str, dimensions: int = 3) -> Variable:
    """A variable's description. One that a plugin adds is by stock, or by year and stock."""
    return VARIABLES.get(name) or Variable(_YEARLY if dimensions == 3 else _STOCK, "unknown", name)


def own_axes(scenario: Scenario) -> dict[str, tuple[Any, ...]]:
    layout, frame = scenario.layout, scenario.frame
    details = {name: values for name, values in layout.details.items() if name in frame.detail and values}
    years = tuple(range(frame.first_year, frame.last_year + 1))
    return {"year": years, "stock": layout.stocks, "unit": tuple(layout.units), **details}


class Axes:
    """The union of the scenarios' axes. A scenario's values are NaN where it lacks a stock, unit or age."""

    def __init__(self, study: Study) -> None:
        merged: dict[str, dict[Any, None]] = {}
        for scenario in study.scenarios.values():
            for axis, values in own_axes(scenario).items():
                merged.setdefault(axis, {}).update(dict.fromkeys(values))
        self.values: dict[str, list[Any]] = {"scenario": list(study.scenarios), "algorithm": list(study.tunings)}
        self.values |= {axis: sorted(v) if axis in ("age", "length") else list(v) for axis, v in merged.items()}
        self.position = {axis: {value: at for at, value in enumerate(values)} for axis, values in self.values.items()}
        layouts = [scenario.layout for scenario in study.scenarios.values()]
        self.units = {
            "biomass": " or ".join(dict.fromkeys(layout.biomass_unit for layout in layouts)),
            "numbers": " or ".join(dict.fromkeys(layout.numbers_unit for layout in layouts)),
        }

    def spread(self, array: np.ndarray, axes: tuple[str, ...], own: dict[str, tuple[Any, ...]]) -> np.ndarray:
        """An array on the shared axes. Its first axis, and any after these, are kept as they are."""
        if all(list(own[axis]) == self.values[axis] for axis in axes):
            return array
        shape = [len(array), *(len(self.values[axis]) for axis in axes), *array.shape[1 + len(axes) :]]
        out = np.full(shape, np.nan if array.dtype.kind == "f" else 0, array.dtype)
        cells = np.ix_(range(len(array)), *([self.position[axis][value] for value in own[axis]] for axis in axes))
        out[cells] = array
        return out


def swept_coordinates(study: Study) -> dict[str, list[Any]]:
    """Each swept parameter's value by algorithm, under a name that no variable has."""
    coordinates: dict[str, list[Any]] = {"family": [tuning.family for tuning in study.tunings.values()]}
    taken = {*VARIABLES, *LEADING, "family", "weight", "value", "year", "stock", "unit", "measure", "period", "axis"}
    taken |= {"age", "length", "season", "fleet", "better", "description", "definition", "additive", "resample"}
    for name in dict.fromkeys(name for tuning in study.tunings.values() for name in tuning.swept):
        values = [tuning.swept.get(name) for tuning in study.tunings.values()]
        numeric = all(isinstance(value, int | float | None) for value in values)
        safe = "".join(c if c.isalnum() or c in "_." else "_" for c in name)
        coordinates[f"sweep_{safe}" if safe in taken else safe] = [
            (np.nan if value is None else float(value)) if numeric else str("" if value is None else value)
            for value in values
        ]
    return coordinates
