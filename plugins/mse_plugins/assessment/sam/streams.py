"""An algorithm's streams of data, as SAM's data for each replicate."""

from collections.abc import Mapping

import numpy as np

from mse_core.kernels import Floats, Ints, dense
from mse_core.plugin import Ages, DataError, RealData, Series
from mse_plugins.assessment.sam.stock import Biology, Fleet, SamData
from mse_plugins.assessment.sequential import nearest


def _weights_in(years: Ints, stated: RealData, name: str, ages: int) -> Floats:
    """By (year, age). Later years take the last row, and earlier ones have none."""
    rows = np.asarray(stated.values, float).reshape(len(stated.values), -1)
    if rows.shape[1] not in (1, ages):
        raise DataError(f"the observation_weights of '{name}' have {rows.shape[1]} values a year, for {ages} ages")
    own = rows[np.clip(years - stated.first_year, 0, len(rows) - 1)]
    return dense(np.where((own > 0) & (years >= stated.first_year)[:, None], own, np.nan), len(years), ages)


class Streams:
    """The catch at age and then the indices, by name, with the stream of weights, maturity and M.

    The model's years run to the one after the last catch at least, so that it gives the survivors itself.
    """

    def __init__(self, fleets: Mapping[str, Series], biology: Series, weights: Mapping[str, RealData]) -> None:
        self._fleets, self._catch = fleets, next(iter(fleets.values()))
        self.ages: Ages = self._catch.info["ages"]
        #: The year of the estimate.
        self.year = int(self._catch.years[-1]) + 1
        listed = np.concatenate([[self.year], *(series.years for series in fleets.values())])
        self.years = np.arange(listed.min(), listed.max() + 1)
        if lacking := [name for name in ("natural_mortality", "maturity") if name not in biology.extras]:
            raise DataError(f"SAM needs {' and '.join(lacking)} with the weights")
        for name, series in fleets.items():
            if "weight" in series.extras:
                raise DataError(f"SAM does not take the `weight` of '{name}'; give its observation_weights instead")
        catch_weight = "catch_weight" if "catch_weight" in biology.extras else None
        names = ("natural_mortality", "maturity", None, catch_weight)
        self._biology = [np.maximum(nearest(biology, self.years, name), 0.0) for name in names]
        if any(np.isnan(table).any() for table in self._biology):
            raise DataError("SAM needs the weights, maturity and M at every age, in each year that has any")
        shape = len(self.years), self.ages.count
        self._before = dense(self.ages.f_before_spawning, *shape), dense(self.ages.m_before_spawning, *shape)
        self._weights = {
            name: _weights_in(series.years, weights[name], name, self.ages.count if series.values.ndim == 3 else 1)
            for name, series in fleets.items()
            if name in weights
        }

    def _fleet(self, name: str, replicate: int, first_year: int) -> Fleet:
        series = self._fleets[name]
        rows = slice(int(series.years.searchsorted(first_year)), None)
        values, ages, columns = series.values[replicate, rows], None, slice(None)
        if values.ndim == 1:
            values = values[:, None]
        else:
            seen = np.flatnonzero(~np.isnan(values).all(axis=0))
            columns = slice(seen[0], seen[-1] + 1) if len(seen) else slice(0, self.ages.count)
            ages = range(self.ages.first + columns.start, self.ages.first + columns.stop)
        timing = series.info.get("timing", 0.0)
        weights = self._weights[name][rows, columns] if name in self._weights else None
        return Fleet(name, series.years[rows], ages, values[:, columns], 0.5 if timing == "mean" else timing, weights)

    def of(self, replicate: int) -> SamData:
        """A year whose catch is zero at all ages was closed. The model starts after any closure that the data do."""
        catch, first = self._catch.values[replicate], self.years[0]
        caught = (catch > 0).any(axis=1)
        is_closed = ~caught & ~np.isnan(catch).all(axis=1)
        if is_closed[: caught.argmax()].any():
            first = self._catch.years[caught.argmax()]
        closed = np.zeros(len(self.years), bool)
        closed[self._catch.years[is_closed] - self.years[0]] = True
        rows = slice(first - self.years[0], None)
        biology = Biology(*(table[replicate, rows] for table in self._biology), *(own[rows] for own in self._before))
        fleets = tuple(self._fleet(name, replicate, first) for name in self._fleets)
        ages = range(self.ages.first, self.ages.first + self.ages.count)
        return SamData(self.years[rows], ages, fleets, biology, closed[rows])
