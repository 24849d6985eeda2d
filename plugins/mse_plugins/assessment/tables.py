"""Plain tables as the data of an assessment, for calls from Python."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse_core import InputError
from mse_core.kernels import Floats, Ints, dense
from mse_core.plugin import Ages, Data, DataError, Problem, Random, Series, StockEstimate, Unit, parse
from mse_plugins.assessment.sequential import Sequential


class Tables:
    """Plain tables by year and age, as the data of one replicate. DataArrays are matched by their labels."""

    def __init__(self, catch: Any, natural_mortality: Any, options: dict[str, Any]) -> None:
        labels, shape = getattr(catch, "coords", {}), np.shape(catch)
        if len(shape) != 2:
            raise DataError("catch should be a table by year and age")
        first_year, first_age = (
            options.pop(f"first_{axis}", int(labels[axis][0]) if axis in labels else 0) for axis in ("year", "age")
        )
        fbar = options.pop("fbar_ages", None)
        self.ages = Ages(first_age, shape[1], options.pop("plus_group", True), fbar and (fbar[0], fbar[1]))
        self.years = np.arange(first_year, first_year + shape[0])
        self._options = options
        self.streams: dict[str, Series] = {}
        weight = options.pop("weight", np.nan)
        extras = {"natural_mortality": natural_mortality, "catch_weight": options.pop("catch_weight", weight)}
        extras["maturity"] = options.pop("maturity", np.nan)
        self.add(
            "weights", self.table("weight", weight), {name: self.table(name, value) for name, value in extras.items()}
        )
        self.add("catch_at_age", self.table("catch", catch))
        if not (self.streams["weights"].extras["natural_mortality"] >= 0).all():
            raise DataError("natural_mortality should be given, and not negative, for every year and age of the catch")

    def table(self, name: str, values: Any, years: Ints | None = None) -> Floats:
        wanted = {"year": self.years if years is None else years, "age": self.ages.values}
        if hasattr(values, "coords"):
            values = values.reindex({axis: own for axis, own in wanted.items() if axis in values.dims})
            values = values.expand_dims([axis for axis in wanted if axis not in values.dims]).transpose(*wanted)
        try:
            return dense(values, 1, *map(len, wanted.values()))
        except ValueError:
            raise DataError(
                f"{name} has shape {np.shape(values)}, which does not fit {tuple(map(len, wanted.values()))}"
            ) from None

    def add(
        self, kind: str, values: Floats, extras: Mapping[str, Floats] | None = None, name: str = "", **info: Any
    ) -> None:
        years = np.arange(self.years[0], self.years[0] + values.shape[1])
        self.streams[name or kind] = Series(kind, years, values, extras or {}, {"ages": self.ages, **info})

    def assessed(self, model: type[Sequential]) -> StockEstimate:
        problems: list[Problem] = []
        assessment = parse(
            model, {name: np.asarray(value).tolist() for name, value in self._options.items()}, "", problems
        )
        problems += (
            [Problem(*fault) for fault in assessment.faults_for(Unit(frozenset(), self.ages))] if assessment else []
        )
        if assessment is None or problems:
            raise InputError(model.type, problems)
        year = int(self.years[-1]) + 1
        return assessment.assess(Data(self.streams, year, year, np.full(1, np.nan), Random(0, range(1))))
