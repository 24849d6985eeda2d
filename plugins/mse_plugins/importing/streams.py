"""The study's data: the source's own catches and surveys, which go on into the future."""

import numpy as np
import xarray as xr

from mse_core.kernels import Floats
from mse_core.plugin import Survey
from mse_plugins.assessment import sam
from mse_plugins.importing.document import Document, key_for
from mse_plugins.importing.source import Source
from mse_plugins.importing.tidying import History, central, ssb_of, total

Table = dict[str, object]
#: An index that has had no value for more years than this has ended.
LONGEST_GAP = 2


def cv_of(log_variance: Floats | float) -> Floats:
    return np.sqrt(np.expm1(np.minimum(log_variance, 4.0)))


class Streams:
    """With `in_loop`, every fleet of the SAM fit is kept, and data arrive as late as they really do."""

    def __init__(self, source: Source, history: History, document: Document, prefix: str, in_loop: bool) -> None:
        self._source, self._history, self._document, self._prefix, self._in_loop = (
            source,
            history,
            document,
            prefix,
            in_loop,
        )
        self._t = history.tables.map(central)
        self.tables: dict[str, Table] = {}
        #: By stream, SAM's weights on its observations; and the surveys' streams in SAM's order.
        self.weights: dict[str, Table] = {}
        self.indices: list[str] = []

    def _real(self, name: str, values: xr.DataArray) -> Table:
        """Years without a value stay without one, up to the end of the assessment's data."""
        first, last = int(values.dropna("year", how="all").year[0]), self._last_real_year(values)
        return self._document.stored(self._prefix + name, values.reindex(year=np.arange(first, last + 1)))

    def _last_real_year(self, values: xr.DataArray) -> int:
        last = self._history.years[-1]
        return int(last if values.reindex(year=[last]).notnull().any() else last - self._history.is_interim)

    def _lag(self, values: xr.DataArray) -> int | None:
        """Advice is for the year after the assessment's, which has the catches of the year before it."""
        is_fresh = self._history.is_interim and self._last_real_year(values) == self._history.years[-1]
        return 2 if self._in_loop and not is_fresh else None

    def _followed(self, survey: Survey) -> xr.DataArray:
        t = self._t
        alive = t.numbers * np.exp(-(t.f + t.natural_mortality) * survey.timing)
        if survey.of == "numbers_at_age":
            alive = alive.sum("sex") if "sex" in alive.dims else alive
            oldest = survey.values.age[-1]
            older = alive.sel(age=slice(oldest, None)).sum("age")
            return alive.where(alive.age != oldest, older) if survey.plus_group else alive
        if survey.of == "ssb":
            return ssb_of(t)
        if survey.selectivity is not None:
            alive = alive * xr.DataArray(survey.selectivity, dims="age")
        if survey.of == "exploitable_biomass":
            return total(alive * t.catch_weight * t.f / self.level.where(self.level > 0))
        return total(alive * (t.weight if survey.of == "biomass" else 1.0))

    def _at_age(self, survey: Survey, seen: xr.DataArray, logs: xr.DataArray) -> Table:
        ages = self._t.age

        def on_all_ages(stated: Floats | None, estimated: xr.DataArray) -> Floats:
            own = estimated if stated is None else xr.DataArray(stated, {"age": survey.values.age})
            return own.reindex(age=ages).where(seen.notnull().any("year")).fillna(0).values

        residuals = logs - logs.mean("year")
        sd = on_all_ages(survey.sd, (residuals**2).mean("year") ** 0.5)
        table: Table = {"type": "index_at_age", "timing": survey.timing}
        table |= {
            "catchability": on_all_ages(survey.catchability, xr.apply_ufunc(np.exp, logs.mean("year"))),
            "cv": cv_of(sd**2),
        }
        table["unbiased"] = "median" if sd.any() else None
        if survey.plus_group and survey.values.age[-1] < ages[-1]:
            table["plus_group"] = int(survey.values.age[-1])
        if survey.correlation is not None and not np.allclose(survey.correlation, np.eye(len(survey.correlation))):
            at, whole = np.searchsorted(ages, survey.values.age), np.eye(len(ages))
            whole[np.ix_(at, at)] = survey.correlation
            table["age_correlation"] = whole.tolist()
        return table

    def _of_all_ages(self, survey: Survey, logs: xr.DataArray) -> Table:
        """It goes on at the catchability of its last five years, so that a rule that follows it meets no step."""
        variance = float(logs.var()) if survey.sd is None else float(survey.sd[0]) ** 2
        catchability = float(np.exp(logs.dropna("year")[-5:].mean() + variance / 2))
        timing = "spawning" if survey.of == "ssb" else survey.timing
        table: Table = {"type": "biomass_index", "of": survey.of, "timing": timing, "absolute": False}
        return table | {"selectivity": survey.selectivity, "catchability": catchability, "cv": float(cv_of(variance))}

    def _add_survey(self, survey: Survey) -> xr.DataArray | None:
        """Returns its values if it still goes on."""
        expected = self._followed(survey)
        seen = survey.values.where(survey.values > 0).reindex_like(expected)
        logs: xr.DataArray = xr.apply_ufunc(np.log, seen / expected.where(expected > 0))
        years = logs.dropna("year", how="all").year.values
        has_ended = not len(years) or years[-1] < self._history.years[-1] - self._history.is_interim - LONGEST_GAP
        if (has_ended or logs.count() < 5) and not (self._in_loop and len(years)):
            why = f"ended in {years[-1]}" if has_ended and len(years) else "has too few values within the assessment"
            self._source.assumed.append(f"The index {survey.name} {why}, so it is not carried forward.")
            return None
        name = key_for(f"index_{survey.name.lower()}", self.tables)
        table = self._at_age(survey, seen, logs) if "age" in seen.dims else self._of_all_ages(survey, logs)
        values = self._real(name, seen)
        ended = {"last_year": int(years[-1])} if has_ended else {}
        self.tables[name] = table | ended | {"lag": self._lag(seen), "history.values": values}
        self.indices.append(name)
        self._add_weights(name, survey.weights, seen)
        return None if has_ended else seen

    def _add_weights(self, name: str, weights: xr.DataArray | None, seen: xr.DataArray) -> None:
        if self._in_loop and weights is not None:
            on_grid = weights.reindex_like(seen.dropna("year", how="all"))
            on_grid = on_grid.reindex(year=np.arange(int(on_grid.year[0]), int(on_grid.year[-1]) + 1)).fillna(-1.0)
            values = self._document.stored(f"{self._prefix}weights_of_{name}", on_grid)
            self.weights[name] = {"first_year": int(on_grid.year[0]), "values": values | {"missing": []}}

    def _add_rule_index(self, going_on: list[tuple[Survey, xr.DataArray]]) -> None:
        """The index rule follows the longest current survey, in weight."""
        t = self._t
        for survey, seen in sorted(going_on, key=lambda pair: -pair[1].dropna("year", how="all").sizes["year"]):
            if "age" in seen.dims:
                covered = seen.dropna("age", how="all")
                weight = t.weight.mean("sex") if "sex" in t.dims else t.weight
                seen = (covered * weight).sum("age", skipna=False)
                by_age = (
                    xr.apply_ufunc(np.exp, xr.apply_ufunc(np.log, covered / self._followed(survey)).mean("year"))
                    .reindex(age=t.age)
                    .fillna(0)
                )
                survey = Survey(survey.name, seen, survey.timing, "biomass", selectivity=(by_age / by_age.max()).values)
            logs: xr.DataArray = xr.apply_ufunc(np.log, seen / self._followed(survey))
            if logs.count() >= 5 and cv_of(float(logs.var())) <= 1:
                table = self._of_all_ages(survey, logs)
                self.tables["survey"] = table | {"history.values": self._real("survey", seen)}
                self._source.assumed.append(f"The index rule follows {survey.name}, with a CV of {table['cv']:.2f}.")
                return
        self.tables["survey"] = {"type": "biomass_index", "cv": 0.2}
        self._source.assumed.append(
            "No current index serves the index rule, so it follows a simulated one with a CV of 0.2."
        )

    def add_all(self, level: xr.DataArray) -> None:
        """`level` is the stock's F by year."""
        self.level, t, fit = central(level), self._t, self._source.fit
        self.tables["estimate"] = {"type": "stock_estimate", "cv": 0.2, "autocorrelation": 0.5}
        going_on = [(own, seen) for own in self._source.surveys if (seen := self._add_survey(own)) is not None]
        self._add_rule_index(going_on)
        if not any(table["type"] == "index_at_age" for table in self.tables.values()) and not self._in_loop:
            self.tables["index_at_age"] = {"type": "index_at_age", "cv": 0.3}
        weighed = total((t.catch * t.catch_weight).fillna(0)).where(
            t.catch.notnull().any([a for a in t.catch.dims if a != "year"])
        )
        at_age = t.catch.sum("sex", skipna=False) if "sex" in t.dims else t.catch
        self.tables["catch"] = {"type": "reported_catch", "history.values": self._real("catch", weighed)}
        errors = sam.observation_errors(fit, 0) if fit else {"cv": 0.1}
        real = {"lag": self._lag(at_age), "history.values": self._real("catch_at_age", at_age)}
        self.tables["catch_at_age"] = {"type": "catch_at_age", **errors, **real}
        self.tables["weights"] = {"type": "weight_at_age"}
        if fit and (weights := fit.data.fleets[0].weights) is not None:
            catch = fit.data.fleets[0]
            self._add_weights(
                "catch_at_age", xr.DataArray(weights, {"year": catch.years, "age": [*(catch.ages or ())]}), at_age
            )
