"""SAM as the assessment of a harvest algorithm."""

from typing import ClassVar, Literal

import numpy as np

from mse_core.kernels import Floats, known_mean
from mse_core.plugin import (
    Ages,
    Assessment,
    Data,
    DataError,
    Faults,
    Need,
    Problem,
    RealData,
    Setup,
    StockEstimate,
    Unit,
    setting,
)
from mse_plugins.assessment.sam.entries import IN_FLEET_ORDER, Entries, checked_entries
from mse_plugins.assessment.sam.parameters import DEFAULT_STARTS
from mse_plugins.assessment.sam.streams import Streams


class Sam(Assessment):
    """The state-space model of Nielsen and Berg (2014). Each year's fit starts from the last one's estimates.

    Zero and missing values are left out, but a year with no catch at any age has no F. Its diagnostics are `nll`, and
    `collapsed`, the number of standard deviations that are at `least_sd`.
    """

    type: ClassVar[str] = "sam"
    cost: ClassVar[float] = 5000.0

    catch: str | None = setting(None, "The stream of catch at age, if there are several")
    weights: str | None = setting(None, "The stream of weights, maturity and M, if there are several")
    indices: list[str] | None = setting(
        None, "Indices at age, or of biomass, in the order of `config`; by default all those at age", min_length=1
    )
    config: dict[str, float | str | list[float] | list[str] | list[list[float]]] = setting(
        {}, "Entries of `model.cfg` by their names, with -1 for NA. The rest take SAM's defaults"
    )
    fixed: dict[str, float] = setting({}, "Parameters that are held, on SAM's scale, such as `logSdLogN_1 = -3`")
    observation_weights: dict[str, RealData] = setting(
        {}, "By stream: SAM's weights on its observations. Later years take the last row; negative means none"
    )
    least_sd: float = setting(0.01, "A standard deviation that collapses is held at this", ge=1e-4, le=1)
    after_collapse: Literal["accept", "fail"] = setting("accept", "Whether such a fit is used, or counts as failed")
    weight_years: int = setting(1, "Forecasts use the mean weights, maturity and M of this many years", ge=1)

    def _fleet_needs(self) -> list[Need]:
        catch = Need("catch", ("catch_at_age",), self.catch, years=5)
        if self.indices is None:
            return [catch, Need("indices", ("index_at_age",), years=3, many=True)]
        kinds = ("index_at_age", "index")
        return [catch, *(Need("indices", kinds, name, years=3 * (at == 0)) for at, name in enumerate(self.indices))]

    def _weights_need(self) -> Need:
        return Need("weights", ("weights",), self.weights)

    def needs(self) -> list[Need]:
        kinds = ("catch_at_age", "index_at_age", "index")
        weighted = [Need(f"observation_weights.{name}", kinds, name, years=0) for name in self.observation_weights]
        return [*self._fleet_needs(), self._weights_need(), *weighted]

    def faults(self) -> Faults:
        if self.indices is None and (ordered := [name for name in self.config if name in IN_FLEET_ORDER]):
            yield "indices", f"is required with config.{ordered[0]}, to give the order of the fleets"
        if self.indices and len(set(self.indices)) < len(self.indices):
            yield "indices", "names a stream twice"
        for name in self.fixed:
            group, _, key = name.rpartition("_")
            if group not in DEFAULT_STARTS or not key.isdecimal():
                yield f"fixed.{name}", f"should be a group, _ and a key; the groups are {', '.join(DEFAULT_STARTS)}"

    def faults_for(self, unit: Unit) -> Faults:
        if not (ages := unit.ages):
            return
        if ages.plus_group == "caught_out":
            yield "type", "needs an oldest age that accumulates or dies out, not one that is caught out"
        problems: list[Problem] = []
        span = range(ages.first, ages.first + ages.count)
        given = checked_entries(self.config, 1 + len(self.indices or ()), span, problems)
        yield from ((f"config.{problem.key}", problem.message) for problem in problems)
        if "fbarRange" in given and tuple(given["fbarRange"]) != ages.fbar_ages:
            yield "config.fbarRange", "differs from the stock's fbar_ages, by which advice is given; set those instead"

    def doubts_in(self, setup: Setup) -> Faults:
        treatments = np.ravel(self.config.get("keyBiomassTreat", []))
        for number, name in enumerate(self.indices or (), 1):
            model = setup.observations.get(name)
            taken = "exploitable_biomass" if treatments[number : number + 1].tolist() == [2] else "ssb"
            if model and model.gives == "index" and not model.reads() & {taken, f"{taken}_at_spawning"}:
                yield "indices", f"SAM takes '{name}' to follow the {taken}, which it does not; see keyBiomassTreat"

    def _entries(self, ages: Ages) -> Entries:
        """The stock's own plus group stands in for SAM's default. Fbar plays no part in the fit."""
        stock: Entries = {"fbarRange": (ages.first, ages.first + ages.count - 1)}
        return {"maxAgePlusGroup": int(ages.plus_group is True), **self.config, **stock}

    def _streams(self, data: Data) -> Streams:
        kinds = {name: series.kind for name, series in data.items()}
        fleets = {name: data[name] for need in self._fleet_needs() for name in need.among(kinds)}
        if unused := set(self.observation_weights) - set(fleets):
            raise DataError(f"'{min(unused)}' has observation_weights, but is not among the indices that SAM fits")
        return Streams(fleets, data.one(self._weights_need()), self.observation_weights)

    def assess(self, data: Data) -> StockEstimate:
        from mse_plugins.assessment.sam.yearly import YearlyFits  # most studies never need its kernels

        streams, size = self._streams(data), data.size
        if (key := f"sam {self!r}") not in data.memory:
            data.memory[key] = YearlyFits(self._entries(streams.ages), self.fixed, self.least_sd)
        numbers, f = np.full((2, size, len(streams.years), streams.ages.count), np.nan)
        nll, collapsed, converged = np.empty(size), np.empty(size), np.empty(size, bool)
        now = streams.year - streams.years[0]
        for replicate in range(size):
            own = streams.of(replicate)
            fit = data.memory[key].fit(replicate, own)
            numbers[replicate, -len(own.years) :], f[replicate, -len(own.years) :] = fit.numbers, fit.f
            nll[replicate], collapsed[replicate], converged[replicate] = fit.nll, fit.collapsed, fit.converged
            if not own.has_seen_recruits_of(streams.year):
                numbers[replicate, now, 0] = np.nan
        weights = data.one(self._weights_need())

        def recent(extra: str | None) -> Floats:
            return np.maximum(known_mean(weights.window(self.weight_years, extra)), 0.0)

        return StockEstimate(
            year=streams.year,
            ages=streams.ages,
            numbers=numbers[:, now],
            past_numbers=numbers[:, :now],
            past_f=f[:, :now],
            weight=recent(None),
            catch_weight=recent("catch_weight" if "catch_weight" in weights.extras else None),
            tac_weight=recent("tac_weight") if "tac_weight" in weights.extras else None,
            maturity=recent("maturity"),
            natural_mortality=recent("natural_mortality"),
            converged=converged & ((collapsed == 0) | (self.after_collapse == "accept")),
            diagnostics={"nll": nll, "collapsed": collapsed},
        )
