"""The variables of `results.nc`, and the axes that the scenarios share."""

from typing import Any

import numpy as np

from mse_core.contracts.variables import VARIABLES
from mse_core.study.model import Scenario
from mse_core.study.study import Study

LEADING = ("scenario", "algorithm", "replicate")


def own_axes(scenario: Scenario) -> dict[str, tuple[Any, ...]]:
    layout, frame = scenario.layout, scenario.frame
    details = {name: values for name, values in layout.details.items() if name in frame.detail and values}
    years = tuple(range(frame.first_year, frame.last_year + 1))
    if layout.history_years:
        details["past_year"] = tuple(range(frame.start_year, frame.first_year))
    return {"year": years, "stock": layout.stocks, "unit": tuple(layout.units), **details}


class Axes:
    """The union of the scenarios' axes. A scenario's values are NaN where it lacks a stock, unit or age."""

    def __init__(self, study: Study) -> None:
        merged: dict[str, dict[Any, None]] = {}
        #: By scenario, its own axes.
        self.own = {name: own_axes(scenario) for name, scenario in study.scenarios.items()}
        for axes in self.own.values():
            for axis, values in axes.items():
                merged.setdefault(axis, {}).update(dict.fromkeys(values))
        self.values: dict[str, list[Any]] = {"scenario": list(study.scenarios), "algorithm": list(study.tunings)}
        self.values |= {
            axis: sorted(v) if axis in ("age", "length", "past_year") else list(v) for axis, v in merged.items()
        }
        self.position = {axis: {value: at for at, value in enumerate(values)} for axis, values in self.values.items()}
        self._whole = {
            name: {axis for axis, values in own.items() if list(values) == self.values[axis]}
            for name, own in self.own.items()
        }
        layouts = [scenario.layout for scenario in study.scenarios.values()]
        self.units = {
            "biomass": " or ".join(dict.fromkeys(layout.biomass_unit for layout in layouts)),
            "numbers": " or ".join(dict.fromkeys(layout.numbers_unit for layout in layouts)),
        }

    def are_whole(self, axes: tuple[str, ...], scenario: Scenario) -> bool:
        """Whether a scenario has all the values of these axes, in their order."""
        return self._whole[scenario.name].issuperset(axes)

    def spread(self, array: np.ndarray, axes: tuple[str, ...], scenario: Scenario) -> np.ndarray:
        """An array on the shared axes. Its first axis, and any after these, are kept as they are."""
        if self.are_whole(axes, scenario):
            return array
        own = self.own[scenario.name]
        shape = [len(array), *(len(self.values[axis]) for axis in axes), *array.shape[1 + len(axes) :]]
        out = np.full(shape, np.nan if array.dtype.kind == "f" else 0, array.dtype)
        cells = np.ix_(range(len(array)), *([self.position[axis][value] for value in own[axis]] for axis in axes))
        out[cells] = array
        return out


def swept_coordinates(study: Study) -> dict[str, list[Any]]:
    """Each swept parameter's value by algorithm, under a name that no variable has."""
    coordinates: dict[str, list[Any]] = {"family": [tuning.family for tuning in study.tunings.values()]}
    taken = {*VARIABLES, *LEADING, "family", "weight", "value", "year", "stock", "unit", "measure", "period", "axis"}
    taken |= {
        "past_year",
        "area",
        "age",
        "length",
        "season",
        "fleet",
        "better",
        "description",
        "definition",
        "additive",
        "resample",
    }
    for name in dict.fromkeys(name for tuning in study.tunings.values() for name in tuning.swept):
        values = [tuning.swept.get(name) for tuning in study.tunings.values()]
        numeric = all(isinstance(value, int | float | None) for value in values)
        safe = "".join(c if c.isalnum() or c in "_." else "_" for c in name)
        coordinates[f"sweep_{safe}" if safe in taken else safe] = [
            (np.nan if value is None else float(value)) if numeric else str("" if value is None else value)
            for value in values
        ]
    return coordinates
