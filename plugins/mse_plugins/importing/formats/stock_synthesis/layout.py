"""The years, seasons, morphs and fleets of a run, and what in it the operating model cannot hold."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse_core.kernels import Floats, Ints
from mse_core.plugin import limits
from mse_plugins.importing.formats.stock_synthesis.sections import Report, Table

_MOST_VALUES = 20_000_000


class Group(NamedTuple):
    """Fish that share an area, a growth pattern and a time of settlement. Each becomes one of the stock's areas."""

    area: int
    pattern: int
    settlement: int
    #: The season in which they settle.
    season: int


class Fleet(NamedTuple):
    number: int
    name: str
    area: int
    #: The code of what its index measures, such as 0 for numbers and 1 for biomass.
    index_units: int
    is_bycatch: bool = False


def complete(values: Floats, table: Table, what: str) -> Floats:
    if np.isnan(values).any():
        raise table.fault(f"lacks {what}; it is cut off or damaged")
    return values


def carried(values: Floats) -> Floats:
    """Years are first. One with no row takes the year before; the benchmark, which is last, the last year with one."""
    for year in range(1, len(values)):
        values[year] = np.where(np.isnan(values[year]), values[year - 1], values[year])
    return values


class Layout:
    """Arrays by year run to the end of the forecast, and then have one more for the benchmark."""

    def __init__(self, report: Report) -> None:
        self.report = report
        lengths = report.numbers(r"^Season_Durations:?", "DEFINITIONS")
        if lengths is None or not 0 < len(lengths) <= limits.SEASONS or lengths.min() <= 0:
            raise report.fault("DEFINITIONS", f"should give 1 to {limits.SEASONS} Season_Durations")
        if abs(lengths.sum() - 1) > 1e-3:
            text = (
                f"its seasons add up to {lengths.sum():.3g} of a year. A model with seasons as years cannot be imported"
            )
            raise report.fault("DEFINITIONS", text)
        self.lengths = lengths / lengths.sum()
        table = report.table("PARAMETERS", "num")
        table = table.kept(row[0].isdigit() for row in table.rows)
        self.parameters = dict(zip(table.words("label"), table.column("value", signed=True).tolist(), strict=True))
        self.series = report.table("TIME_SERIES", "area").where("era", "TIME", "FORE")
        fitted = self.series.where("era", "TIME").integers("yr")
        if not fitted.size:
            raise self.series.fault("has no years")
        self.first_year, self.last_year = int(fitted.min()), int(fitted.max())
        self.years = np.arange(self.first_year, self.series.integers("yr").max() + 1)
        self.numbers = report.table("NUMBERS_AT_AGE", "area").where("beg/mid", "B")
        self.ages = sum(name.isdigit() for name in self.numbers.header)
        self._refuse_what_cannot_be_held()
        self._find_morphs()
        self.shape = len(self.years) + 1, len(self.lengths), len(self.groups), self.sexes, self.ages
        if not 2 <= self.ages <= limits.AGES or len(self.years) > limits.YEARS or len(self.groups) > limits.AREAS:
            most = f"2 to {limits.AGES} ages, and at most {limits.YEARS:,} years and {limits.AREAS} areas"
            raise self.numbers.fault(f"should have {most}")
        if np.prod(self.shape, dtype=float) * len(self.fisheries) > _MOST_VALUES:
            raise self.numbers.fault(f"with its fleets, it passes the limit of {_MOST_VALUES:,} values")

    def _refuse_what_cannot_be_held(self) -> None:
        if len(set(self.numbers.words("platoon"))) > 1:
            raise self.numbers.fault("has platoons, which the operating model cannot hold")
        if any(name.startswith("Herm") for name in self.parameters):
            raise self.report.fault("PARAMETERS", "has hermaphrodites, which the operating model cannot hold")
        if any(name.startswith("M2_") for name in self.parameters):
            raise self.report.fault("PARAMETERS", "has predator fleets, which the importer cannot read")

    def _find_morphs(self) -> None:
        table = self.numbers
        settlement = "settlement" if "settlement" in table.header else "birthseas"
        columns = [table.integers(name) for name in ("area", "bio_pattern", settlement, "birthseas", "sex", "morph")]
        found = sorted(set(zip(*(own.tolist() for own in columns), strict=True)))
        self.groups = list(dict.fromkeys(Group(*own[:4]) for own in found))
        self.sexes = len({own[4] for own in found})
        morphs = {(Group(*own[:4]), own[4]): own[5] for own in found}
        wanted = {(group, sex + 1) for group in self.groups for sex in range(self.sexes)}
        seasons_fit = all(1 <= group.season <= len(self.lengths) for group in self.groups)
        if not (0 < self.sexes <= 2 and len(found) == len(wanted) and set(morphs) == wanted and seasons_fit):
            raise table.fault("does not have each morph in each area; it is cut off or damaged")
        #: By group and sex.
        self.morphs = np.array([[morphs[group, sex + 1] for sex in range(self.sexes)] for group in self.groups])

    @cached_property
    def group_names(self) -> list[str]:
        labels = {"area": "area", "pattern": "growth", "settlement": "settlement"}
        differ = [axis for axis in labels if len({getattr(own, axis) for own in self.groups}) > 1] or ["area"]
        return ["_".join(f"{labels[axis]}_{getattr(own, axis)}" for axis in differ) for own in self.groups]

    @cached_property
    def fleets(self) -> list[Fleet]:
        report = self.report
        if report.stated(r"^Fleet fleet_type", "DEFINITIONS"):
            table = report.table("DEFINITIONS", "fleet fleet_type")
            numbers, kinds, areas, units = (
                table.integers(name).tolist() for name in ("fleet", "fleet_type", "area", "survey_units")
            )
            rows = zip(numbers, [own[-1] for own in table.rows], areas, units, [own == 2 for own in kinds], strict=True)
            return [Fleet(*own) for own in rows]
        if report.stated(r"^#_rows are fleets", "DEFINITIONS"):  # early 3.30, with no header
            lines = (report.lines[at].split() for at in report.span("DEFINITIONS"))
            listed = [
                own for own in lines if len(own) > 8 and all(word.isdigit() for word in (*own[:2], own[3], own[-4]))
            ]
            return [Fleet(int(own[0]), own[-1], int(own[3]), int(own[-4]), own[1] == "2") for own in listed]
        names = report.stated(r"^fleet_names:", "DEFINITIONS") or []
        area, unit = (report.numbers(own, "DEFINITIONS") for own in (r"^fleet_area:", r"^Survey_units\S*:"))
        if area is None or unit is None or not len(names) == len(area) == len(unit):
            raise report.fault("DEFINITIONS", "does not list the name, area and units of each fleet")
        return [Fleet(at + 1, name, int(area[at]), int(unit[at])) for at, name in enumerate(names)]

    @cached_property
    def fisheries(self) -> list[Fleet]:
        numbers = [int(found[1]) for name in self.series.header if (found := re.fullmatch(r"dead\(b\):_(\d+)", name))]
        fisheries = [own for own in self.fleets if own.number in numbers]
        if not 0 < len(fisheries) == len(numbers) <= limits.STOCKS:
            raise self.series.fault(
                f"should have the catches of 1 to {limits.STOCKS} fleets, all among the DEFINITIONS"
            )
        if stray := [own.name for own in fisheries if all(own.area != group.area for group in self.groups)]:
            raise self.numbers.fault(f"lacks the area of the fleet {stray[0]}; it is cut off or damaged")
        return fisheries

    def positions(self, table: Table, name: str, valid: Sequence[int] | Ints) -> Ints:
        """Where each row lies along an axis; -1 if it is not on it."""
        places = {int(value): at for at, value in enumerate(valid)}
        return np.array([places.get(value, -1) for value in table.integers(name).tolist()], int)

    def gathered(self, table: Table, values: Floats, **axes: Sequence[int] | Ints) -> Floats:
        """A table's values as (year, *axes, ...). NaN where it has no row."""
        axes = {"yr": [*self.years, self.first_year - 3]} | axes
        places = np.array([self.positions(table, name, valid) for name, valid in axes.items()])
        out = np.full((*map(len, axes.values()), *values.shape[1:]), np.nan)
        on_all = (places >= 0).all(axis=0)
        out[tuple(places[:, on_all])] = values[on_all]
        return out

    @property
    def seasons(self) -> range:
        return range(1, len(self.lengths) + 1)

    def by_morph(self, table: Table) -> Floats:
        """A table by year, season and morph, as (year, season, group, sex, age). NaN where it has no row."""
        morphs, where = np.unique(self.morphs, return_inverse=True)
        values = self.gathered(table, table.last_columns(self.ages), seas=self.seasons, morph=morphs)
        return values[:, :, where.reshape(self.morphs.shape)]

    def to_the_end(self, values: Floats, zero_is_absent: bool = True) -> Floats:
        """Fill the forecast and the benchmark, where they are absent or zero, from the years before."""
        after = self.last_year - self.first_year + 1
        later = values[after:]
        if zero_is_absent:
            later[~(later > 0).any(axis=-1)] = np.nan
        later[-1] = np.where(np.isnan(later[-1]), values[after - 1], later[-1])
        carried(values[after - 1 :])
        return values

    def by_area_and_season(self, name: str) -> Floats:
        """A column of the time series, as (year, season, area)."""
        areas = sorted({group.area for group in self.groups})
        return self.gathered(self.series, self.series.column(name), seas=self.seasons, area=areas)

    def of_fleet(self, name: str, fleet: Fleet) -> Floats:
        """One of a fleet's columns in the time series, as (year, season)."""
        table = self.series.kept(self.series.integers("area") == fleet.area)
        values = self.gathered(table, table.column(f"{name}:_{fleet.number}"), seas=self.seasons)
        complete(values[:-1], table, f"some years of {name}:_{fleet.number}")
        return values
