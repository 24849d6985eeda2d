"""The numbers that the page holds, and the rule by which a large study leaves some out."""

from collections.abc import Iterable
from itertools import product
from math import prod

import numpy as np
import xarray as xr

from mse_core.performance.comparison import Standings
from mse_core.performance.views import COUNTS, measures_in_goals, shown_measures
from mse_core.performance.wording import counted, in_sentence
from mse_core.reports.courses import Series, courses_of
from mse_core.reports.packing import ALL_BITS, Packed, pack, rounded

#: The characters that packed numbers may take. The charting library and the text bring the file to under 15 MB.
BUDGET = 9_400_000
#: The most scenarios that have figures by year.
MOST_DRAWN = 200
#: Binary digits that a large study keeps, of a figure's values and of errors. They give 0.05% and 6%.
#: A standard error comes from 200 such resamples, and so is far better than each.
_FIGURE_BITS, _ERROR_BITS = 10, 3
#: About how many numbers the figures need, for each run, stock and year.
_SERIES = 32
#: A measure and a period.
Key = tuple[str, str]


def _size(arrays: Iterable[Packed]) -> int:
    return sum(len(own["packed"]) + 80 for own in arrays)


class Arrays:
    """Filled in the order of need: values, the resamples behind the verdict, figures by year, the other resamples.

    Values are never rounded, so that the page ranks as `mse compare` does.
    """

    def __init__(self, performance: xr.Dataset, results: xr.Dataset, comparison: Standings) -> None:
        self._performance, self._results, self._comparison = performance, results, comparison
        self._left = BUDGET
        runs = prod(performance.value.shape[:3])
        numbers = performance.deviations.size + _SERIES * runs * results.sizes["year"]
        self._compact = 4 * numbers > BUDGET * 3 / 4
        self.columns: dict[Key, dict[str, Packed]] = {}
        self.courses: dict[str, dict[str, Packed]] = {}
        #: The names of the rows in each array of `courses`.
        self.series: dict[str, list[str]] = {}
        #: What is missing, in words for the page.
        self.left_out: list[str] = []

        decisive, shown, others = self._keys()
        self._add_values(decisive + shown, others)
        self._add_resamples(decisive, keep=self._left // 2)
        self._add_courses()
        self._add_resamples(list(self.columns), keep=0)
        self._describe()

    @property
    def measures(self) -> list[str]:
        kept = {measure for measure, _ in self.columns}
        return [name for name in self._performance.measure.values.tolist() if name in kept]

    def _keys(self) -> tuple[list[Key], list[Key], list[Key]]:
        """Those behind the study's own verdict, those in the tables of any period, and the rest."""
        performance, comparison = self._performance, self._comparison
        period, periods = comparison.selection.period, performance.period.values.tolist()
        scored = performance.scored.any(["scenario", "algorithm", "stock"]).to_series()
        decisive = [(name, period) for name in comparison.axes]
        bounded = [(bound.measure, bound.period or period) for bound in comparison.constraints_used]
        tabled = [*comparison.measures, *(name for own in periods for name in shown_measures(performance, own))]
        tabled += [*measures_in_goals(performance), *(measure for measure, _ in bounded), *COUNTS]
        shown = [(name, own) for own in (period, *periods) for name in tabled]
        rest = [key for key in product(performance.measure.values.tolist(), periods) if key[0] not in tabled]
        groups = (decisive, [*bounded, *shown], rest)
        first, second, third = ([key for key in dict.fromkeys(own) if scored.get(key)] for own in groups)
        return first, second, third

    def _column(self, key: Key) -> dict[str, Packed]:
        own = self._performance[["value", "mc_se", "scored"]].sel(measure=key[0], period=key[1])
        return {
            "value": pack(own.value.values),
            "error": pack(rounded(own.mc_se.values, _FIGURE_BITS if self._compact else ALL_BITS)),
            "scored": pack(own.scored.values.astype(np.float32)),
        }

    def _add_values(self, needed: list[Key], others: list[Key]) -> None:
        """The other measures come all or not at all, and only if the values then take at most half of the room."""
        self.columns = {key: self._column(key) for key in needed}
        self._left -= sum(_size(own.values()) for own in self.columns.values())
        more, size = {}, 0
        for key in others:
            more[key] = self._column(key)
            size += _size(more[key].values())
            if self._left - size < BUDGET // 2:
                self.left_out.append("Only the measures of the usual tables are here. performance.csv has them all.")
                return
        self.columns |= more
        self._left -= size

    def _add_resamples(self, keys: list[Key], keep: int) -> None:
        """Until only `keep` of the room is left."""
        for measure, period in (key for key in keys if "resamples" not in self.columns[key]):
            deviations = self._performance.deviations.sel(measure=measure, period=period).values
            packed = pack(rounded(deviations, _ERROR_BITS if self._compact else ALL_BITS))
            if self._left - _size([packed]) < keep:
                return
            self._left -= _size([packed])
            self.columns[measure, period]["resamples"] = packed

    def _stacked(self, series: Series) -> Packed:
        def bits(name: str) -> int:
            if not self._compact or name.endswith(".count"):
                return ALL_BITS
            return _ERROR_BITS + 2 if name.endswith(".error") else _FIGURE_BITS

        return pack(np.stack([rounded(values, bits(name)) for name, values in series.items()]))

    def _add_courses(self) -> None:
        performance, about = self._performance, self._comparison.selection.about
        periods = list(zip(performance.first_year.values.tolist(), performance.last_year.values.tolist(), strict=True))
        for scenario in list(dict.fromkeys([*about.reference_set, *about.scenarios]))[:MOST_DRAWN]:
            parts = {name: own for name, own in courses_of(self._results, scenario, periods)._asdict().items() if own}
            packed = {name: self._stacked(series) for name, series in parts.items()}
            if _size(packed.values()) > self._left:
                return
            self._left -= _size(packed.values())
            self.courses[scenario] = packed
            self.series = {name: list(series) for name, series in parts.items()}

    def _describe(self) -> None:
        selection = self._comparison.selection
        if len(self.courses) < len(selection.about.scenarios):
            drawn = f"{len(self.courses):,} of the {counted(len(selection.about.scenarios), 'scenario')}"
            self.left_out.append(f"Figures by year and box plots are here for {drawn}. mse plot draws the others.")
        if not all("resamples" in own for own in self.columns.values()):
            exact = [
                in_sentence(selection, measure)
                for (measure, period), own in self.columns.items()
                if "resamples" in own and period == selection.period
            ]
            text = "Some errors of means over scenarios, or of sums over stocks, are upper bounds, marked ≤."
            self.left_out.append(
                text + f" In the study's own period, there are no such bounds for: {'; '.join(exact)}." * bool(exact)
            )
        if self._compact:
            self.left_out.append("Figures by year are held to about three digits, and errors to about two.")
