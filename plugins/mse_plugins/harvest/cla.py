"""The IWC's Catch Limit Algorithm (Cooke 1999)."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np

from mse_core import InputError
from mse_core.kernels import Flags, Floats, Ints, dense, kernel, ratio
from mse_core.plugin import (
    Advice,
    Data,
    DataError,
    Faults,
    HarvestAlgorithm,
    Need,
    Problem,
    Series,
    Settings,
    Setup,
    all_idle,
    kept,
    parse,
    setting,
)
from mse_plugins.harvest import cla_data
from mse_plugins.harvest.cla_data import Index, Reduced, Zeros, reduce_indices
from mse_plugins.harvest.cla_quantile import limits, quadrature

__all__ = ["Cla", "Index", "Reduced", "catch_limit", "catch_limit_reduced", "reduce_indices"]


@kernel
def _known_catch(catch: Floats, rows: Ints, horizon: Ints) -> Floats:
    """From (year, replicate), the first `horizon` catches of these replicates, as (row, year)."""
    known = np.zeros((rows.size, len(catch)))
    for i in range(rows.size):
        for year in range(min(horizon[i], len(catch))):
            known[i, year] = max(catch[year, rows[i]], 0.0)
    return known


class Catchability(Settings):
    """A lognormal prior on an index's catchability."""

    median: float = setting(1.0, "Its median", gt=0)
    log_sd: float = setting(..., "S.d. of its log; 0 if it is known", ge=0)


class Cla(HarvestAlgorithm):
    """The IWC's Catch Limit Algorithm (Cooke 1999), which fits a production model to catches and abundance estimates.

    The limit is a percentile of the posterior of `slope mu (D - protection_level) P`, for the productivity mu, the
    depletion D and the population P.
    The limit is zero until there is an estimate. By default it is zero for good after an absolute estimate of zero.
    """

    type: ClassVar[str] = "cla"
    cost: ClassVar[float] = 12.0
    has_trigger: ClassVar[bool] = False

    percentile: float = setting(0.402, "Of the posterior of the control law, as a share", gt=0, lt=1)
    slope: float = setting(3.0, "Of the control law", ge=0)
    protection_level: float = setting(0.54, "Depletion below which the law gives no catch", ge=0, lt=1)
    likelihood_weight: float = setting(1 / 16, "The power to which the likelihood is raised", gt=0, le=1)
    productivity_prior: list[float] = setting(
        [0.0, 0.05], "Bounds of the uniform prior on the MSY rate, mu", min_length=2, max_length=2
    )
    depletion_prior: list[float] = setting(
        [0.0, 1.0], "Bounds of that on present depletion, D", min_length=2, max_length=2
    )
    bias_prior: list[float] = setting(
        [0.0, 1.6667], "Bounds of that on the bias of the estimates", min_length=2, max_length=2
    )
    zeros: Literal["close", "poisson"] = setting(
        "close", "An estimate of zero closes the fishery for good, or has the Poisson likelihood `exp(-b P / m)`"
    )
    one_sighting: float | None = setting(
        None, "That m, the estimate that one sighting would give, for zeros whose data lack it", "index", gt=0
    )
    cycle: int = setting(5, "Without a new estimate, the limit is recalculated this often", "years", ge=1)
    phase_out_after: int = setting(8, "The age of the last estimate beyond which the limit is cut", "years", ge=0)
    phase_out_rate: float = setting(0.2, "The share of the limit that each further year removes", ge=0, le=1)
    survey_after: int | None = setting(None, "Call for a survey when the last estimate is this old", "years", ge=1)
    survey_after_if_closed: int | None = setting(None, "The same, while the limit is zero", "years", ge=1)
    data: str | list[str] | None = setting(
        None, "The indices to use; by default all. Each is absolute or relative as its stream says"
    )
    catchability: dict[str, Catchability] = setting({}, "By index: a prior on its catchability instead")
    catch: str | None = setting(None, "The stream of catches, if there are several")

    def faults(self) -> Faults:
        yield from super().faults()
        for name, most in (("productivity_prior", 0.35), ("depletion_prior", 1.0), ("bias_prior", 100.0)):
            low, high = getattr(self, name)
            if not 0 <= low < high <= most:
                yield name, f"should be a lower and a higher bound within 0 to {most:g}"
        if self.data == []:
            yield "data", "should name at least one index"

    def unmet_checks(self) -> Mapping[str, str]:
        if self.zeros == "poisson":
            return {}
        return {"recovery": "an estimate of zero closes the fishery for good, unless `zeros` is 'poisson'"}

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        streams = [model for need in self._index_needs() for model in setup.serving(need)]
        if streams and not any(model.on_request for model in streams):
            yield from all_idle("no index is on_request", "survey_after", "survey_after_if_closed")
        if self.zeros != "poisson":
            yield "one_sighting", "zeros is not 'poisson'"

    def _index_needs(self) -> list[Need]:
        names: Sequence[str | None] = self.data if isinstance(self.data, list) else [self.data]
        return [Need("data", ("index",), name, years=0, many=True) for name in names]

    def _catch_need(self) -> Need:
        return Need("catch", ("catch",), self.catch, years=0, annual=True)

    def needs(self) -> list[Need]:
        priors = [Need(f"catchability.{name}", ("index",), name, years=0) for name in self.catchability]
        return [self._catch_need(), *self._index_needs(), *priors]

    def limits(
        self, catch: Floats, horizon: Ints, years: Ints, information: Floats, score: Floats, zeros: Zeros
    ) -> tuple[Floats, Flags]:
        """Limits for a block, with years counted from the first catch. `score` is H y."""
        column = cla_data.times(information, np.ones(score.shape))
        precision = column.sum(axis=-1)
        absolute = precision > 1e-9 * np.trace(information, axis1=1, axis2=2)
        # Working in units of the typical estimate makes the result scale exactly with the data.
        caught = catch.sum(axis=1)
        unit = np.where(absolute, np.exp(ratio(score.sum(axis=-1), precision) * absolute), caught)
        unit = np.where(unit > 0, unit, 1.0)
        weight, priors = self.likelihood_weight, (*self.productivity_prior, *self.depletion_prior, *self.bias_prior)
        settings = np.array([self.percentile, self.slope, self.protection_level, *priors])
        centred = weight * information, weight * (score - column * np.log(unit)[:, None])
        unseen = np.maximum(zeros.years, 0), np.ascontiguousarray(weight * zeros.per_animal * unit[:, None])
        found, resolved = limits(
            np.ascontiguousarray(catch / unit[:, None]),
            horizon,
            np.maximum(years, 0),
            *centred,
            *unseen,
            settings,
            quadrature(),
        )
        return found * unit * (absolute | (caught > 0)), resolved

    def _prior(self, name: str, series: Series) -> tuple[float, float]:
        if given := self.catchability.get(name):
            return np.log(given.median), given.log_sd
        return 0.0, 0.0 if series.info.get("absolute", True) else np.inf

    def _leading(self, indices: Mapping[str, Series]) -> dict[str, Series]:
        """The indices that renew the limit, and whose zeros count: the relative ones only if there are no others."""
        return {name: s for name, s in indices.items() if self._prior(name, s)[1] < np.inf} or dict(indices)

    def _zeros_of(self, name: str, series: Series, rows: Ints, zero: Flags) -> Zeros:
        """What the Poisson likelihood needs of one index, where `zero` is by (row, year)."""
        log_q, sd = self._prior(name, series)
        if sd > 0:
            raise DataError(
                f"the index '{name}' is zero in {series.years[zero.any(axis=0)][0]}, and the Poisson likelihood needs"
                " a known catchability; make the index absolute, give its catchability a log_sd of 0, or leave it out"
            )
        given = series.extras["one_sighting"][rows] if "one_sighting" in series.extras else np.full(zero.shape, np.nan)
        m = np.where(np.isnan(given), self.one_sighting or np.nan, given)
        if (lacking := zero & ~(m > 0)).any():
            raise DataError(
                f"the index '{name}' is zero in {series.years[lacking.any(axis=0)][0]}, so zeros = 'poisson' needs"
                " one_sighting: the estimate, above 0, that one sighting would have given"
            )
        kept = zero.any(axis=0)
        return Zeros(series.years[kept], (np.exp(log_q) / np.where(zero, m, np.inf))[:, kept])

    def _recalculate(self, data: Data, indices: Mapping[str, Series], rows: Ints, when: Ints) -> tuple[Floats, Flags]:
        """The limits of some replicates, from the data that they had in the years `when`."""
        years, catch = data.one(self._catch_need()).unbroken()
        start, stop = (years[0], years[-1] + 1) if len(years) else (data.year, data.year)
        parts, zeros = [], []
        for name, series in indices.items():
            (log_q, sd) = self._prior(name, series)
            values = series.values[rows]
            arrived = series.years + self._wait(series) <= when[:, None]
            if self.zeros == "poisson" and name in self._leading(indices) and (zero := arrived & (values <= 0)).any():
                found = self._zeros_of(name, series, rows, zero)
                zeros.append(found._replace(years=found.years - start))
            used = arrived & (values > 0)
            kept = used.any(axis=0)
            values, used = values[:, kept], used[:, kept]
            if "log_covariance" in series.info:
                own = cla_data.information_of(
                    series.info["log_covariance"][np.ix_(*[np.flatnonzero(kept)] * 2)], kept.sum()
                )[None]
            elif "log_variance" in series.extras:
                precision = 1 / np.maximum(series.extras["log_variance"][rows][:, kept], cla_data.LEAST_VARIANCE)
                own = cla_data.diagonal(np.where(used, precision, 0.0))
            elif self.zeros == "poisson" and not kept.any():
                own = np.zeros((len(rows), 0, 0))
            else:
                raise DataError(f"the index '{name}' needs a cv, a log_variance or a log_covariance")
            logs = np.log(np.where(used, values, 1.0)) - log_q
            parts.append((series.years[kept] - start, logs, cla_data.without_catchability(own, sd)))
        horizon = np.clip(when - start - (data.year - stop), 0, None)
        known = _known_catch(dense(catch.T), rows, horizon)
        return self.limits(known, horizon, *cla_data.pooled(parts), cla_data.pooled_zeros(zeros, len(rows)))

    def _wait(self, series: Series) -> int:
        return series.info.get("lag", 1) + self.management_lag

    def advise(self, data: Data) -> Advice:
        memory = kept(data.memory, _Limits)
        if not memory.started:
            kinds = {name: series.kind for name, series in data.items()}
            names = [name for need in self._index_needs() for name in need.among(kinds)]
            memory.start(list(dict.fromkeys([*names, *self.catchability])), data.size)
        indices = {name: data[name] for name in memory.indices}
        last = arrival = np.full(data.size, -np.inf)
        closed = np.zeros(data.size, bool)
        for series in self._leading(indices).values():
            newest = series.newest()
            last = np.fmax(last, newest)
            arrival = np.fmax(arrival, newest + self._wait(series))
            if self.zeros == "close" and not series.values.min(initial=1.0) > 0:
                closed |= (series.values <= 0).any(axis=1)
        arrival = np.minimum(np.maximum(arrival, data.first_year), data.year).astype(np.int64)
        when = arrival + (data.year - arrival) // self.cycle * self.cycle
        live = np.isfinite(last) & ~closed
        if len(due := np.flatnonzero(live & ((memory.when[0] != when) | (memory.when[1] != last)))):
            memory.limit[due], memory.resolved[due] = self._recalculate(data, indices, due, when[due])
            memory.when[:, due] = when[due], last[due]
        age = np.minimum(data.year - last, 1e9)
        limit = memory.limit * live
        left = np.minimum(np.maximum(1 - self.phase_out_rate * (age - self.phase_out_after), 0.0), 1.0)
        survey: Flags | bool = False
        if if_closed := self.survey_after_if_closed or self.survey_after:
            survey = age >= np.where(limit > 0, self.survey_after or np.inf, if_closed)
        converged = True if memory.resolved.all() else memory.resolved.copy()
        details = {"limit": limit, "phase_out": left, "last_estimate_year": last, "calculated_for": when}
        return Advice(limit * left, converged, survey, details=details, fallback=~live | (left < 1))


def _configured(settings: Mapping[str, Any]) -> Cla:
    problems: list[Problem] = []
    plain = {name: np.asarray(value).tolist() for name, value in settings.items()}
    if algorithm := parse(Cla, plain, "", problems):
        return algorithm
    raise InputError("catch_limit", problems)


def _history(catch: Any, years: Ints) -> Floats:
    history = cla_data.numbers("catch", catch)
    if (history < 0).any():
        raise DataError("catch should not be negative")
    if (years > len(history)).any():
        raise DataError(f"survey years count from the first catch, so none can be after {len(history)}")
    return history


def catch_limit_reduced(
    catch: Any,
    reduced: Reduced,
    percentile: float = 0.402,
    slope: float = 3.0,
    *,
    zero_year: Any = (),
    one_sighting: Any = None,
    **settings: Any,
) -> float:
    """The limit from a series of log estimates and its information matrix, as `reduce_indices` gives them.

    `zero_year` lists the years of absolute estimates of zero, and `one_sighting` is one number, or one for each.
    """
    algorithm = _configured({"percentile": percentile, "slope": slope, **settings})
    years = cla_data.whole_years("years", reduced.years)
    logs = cla_data.numbers("log_estimate", reduced.log_estimate, years.shape)
    information = cla_data.numbers("information", reduced.information, years.shape * 2)
    cla_data.symmetric_roots("information", information)
    zero_years = cla_data.whole_years("zero_year", zero_year)
    m = cla_data.one_for_each("one_sighting", one_sighting, len(zero_years))
    history = _history(catch, np.append(years, zero_years))
    if not len(years) + len(zero_years) or (len(zero_years) and algorithm.zeros == "close"):
        return 0.0
    if (lacking := ~(np.isfinite(m) & (m > 0))).any():
        raise DataError(
            f"the estimate of year {zero_years[lacking][0]} is zero, so zeros='poisson' needs one_sighting:"
            " the estimate, above 0, that one sighting would have given"
        )
    estimates = cla_data.pooled([(years, logs[None], information[None])])
    zeros = cla_data.pooled_zeros([Zeros(zero_years, 1 / m[None])], 1)
    limit, resolved = algorithm.limits(history[None], np.array([len(history)]), *estimates, zeros)
    if not resolved[0]:
        raise DataError("the posterior cannot be resolved for so long a history at so high a productivity")
    return float(limit[0])


def catch_limit(
    catch: Any,
    survey_year: Any,
    estimate: Any,
    log_covariance: Any,
    percentile: float = 0.402,
    slope: float = 3.0,
    *,
    one_sighting: Any = None,
    **settings: Any,
) -> float:
    """The limit for the year after the last catch. Survey years count from the first catch, which is year 0.

    `log_covariance` is a matrix, or the variances alone. `settings` are any other parameters of `cla`. With no
    estimate the limit is 0. With no catch, it is that after a negligible catch in the last year. Raises ValueError for
    input that has no meaning, such as a covariance that is not positive semi-definite.

    Any estimate of zero gives a limit of 0, unless `zeros="poisson"`. That needs `one_sighting`, the estimate that one
    sighting would have given: one number, or one for each survey, of which only those of the zeros are read.
    """
    years = cla_data.whole_years("survey_year", survey_year)
    estimates = cla_data.numbers("estimate", estimate, years.shape)
    if (estimates < 0).any():
        raise DataError("estimate should not be negative")
    seen = estimates > 0
    covariance = cla_data.covariance_among(log_covariance, seen) if seen.any() else []
    reduced = Reduced(years[seen], np.log(estimates[seen]), cla_data.information_of(covariance, int(seen.sum())))
    m = cla_data.one_for_each("one_sighting", one_sighting, len(years))[~seen]
    return catch_limit_reduced(catch, reduced, percentile, slope, zero_year=years[~seen], one_sighting=m, **settings)


class _Limits:
    """Each replicate's last limit, which stands until the next is due."""

    started = False

    def start(self, indices: list[str], size: int) -> None:
        self.started, self.indices = True, indices
        self.limit, self.resolved = np.zeros(size), np.ones(size, bool)
        #: The year that it was calculated for, and that of the last estimate in it.
        self.when = np.full((2, size), np.inf)
