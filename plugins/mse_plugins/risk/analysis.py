"""Risk and cost against the TAC, from a Monte Carlo assessment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from pydantic import Field

from mse_core.advice.advising import unmet
from mse_core.advice.streams import RealUnit
from mse_core.arrays import Floats, dense, ratio
from mse_core.contracts.data import Data, DataError
from mse_core.errors import InputError, Problem, RunError, dotted
from mse_core.numerics.forecast import Forecast
from mse_core.random import Random
from mse_core.results.files import FORMAT_VERSION
from mse_core.settings import Faults, setting
from mse_core.study.cases import read_cases
from mse_core.study.document import Changes
from mse_plugins.harvest.assessed import Forecasting
from mse_plugins.risk.objectives import Objective
from mse_plugins.risk.pseudo_data import Uncertainty

__all__ = ["QuotaRisk", "quota_risk"]

PERCENTILES = (2.5, 25.0, 50.0, 75.0, 97.5)
_BLOCK = 1000


class RiskFile(RealUnit, Forecasting):
    """The keys of a file for `mse risk`. Tables under `cases` each change some of them, and are pooled."""

    name: str = setting("", "A label")
    year: int = setting(
        ..., "The year of the TAC. Years before it without catch data take `last_tac`", ge=-(10**6), le=10**6
    )
    plugins: list[str] = setting([], "Python files with your own assessments")
    replicates: int = setting(1000, "Sets of pseudo-data", ge=1, le=100_000)
    seed: int = setting(1, "Fixes the random numbers", ge=0)
    f_years: int = setting(1, "Selectivity is the mean of this many years", ge=1)
    intermediate: Literal["status_quo", "tac"] = setting(
        "tac", "What is caught in years between the estimate and the TAC"
    )
    recruitment: Literal["geometric", "arithmetic"] = setting(
        "arithmetic", "The mean of past recruits, for the point estimate"
    )
    uncertainty: Uncertainty = setting({}, "What is uncertain")
    objectives: dict[str, Objective] = setting(..., "By name", min_length=1)
    margins: list[Annotated[float, Field(gt=0)]] = setting(
        [0.1, 0.25], "Also give the risk of exceeding each F by these shares"
    )
    risk_levels: list[Annotated[float, Field(ge=0, le=1)]] = setting(
        [0.05, 0.1, 0.25, 0.75, 0.9], "Risks to give the TAC for, besides 0.5"
    )
    tacs: list[Annotated[float, Field(ge=0)]] | None = setting(
        None, "The TACs of the curves; by default 101 that span them", min_length=1, max_length=2000
    )
    biomass_ages: list[int] | None = setting(
        None, "First and last ages of the biomass; by default all", min_length=2, max_length=2
    )
    biomass_since: int | None = setting(
        None, "Biomass after the TAC is compared with that at the start of this year; by default `year`"
    )
    biomass_unit: str = setting("t", "For labels")

    @property
    def age_range(self) -> tuple[int, int] | None:
        return (self.biomass_ages[0], self.biomass_ages[1]) if self.biomass_ages else None

    def faults(self) -> Faults:
        if faults := [*super().faults(), *self.uncertainty.faults_with(self.assessment)]:
            yield from faults
            return
        ages, span, streams = self.ages(), self.age_range, self.streams(self.year)
        if span and not (ages and ages.first <= span[0] <= span[1] <= ages.values[-1]):
            yield "biomass_ages", "should run forward within the stock's ages"
        yield from ((dotted("assessment", key), text) for key, text in self.assessment.faults_for(self.unit()))
        yield from ((p.key, p.message) for p in unmet(self.forecast_needs() + self.uncertainty.needs(), streams, ""))


class _Drawn(NamedTuple):
    case: RiskFile
    forecast: Forecast
    #: Recruits in the year after the TAC.
    recruits: Floats

    def biomass_change(self, f: Floats) -> Floats:
        case, estimate = self.case, self.forecast.estimate
        before = self.forecast.biomass(case.age_range)
        if case.biomass_since not in (None, case.year):
            back = estimate.year - (case.biomass_since or 0)
            if not 0 <= back <= estimate.past_numbers.shape[1]:
                raise DataError(
                    f"biomass_since should be {case.year}, or a year of the assessment up to {estimate.year}"
                )
            then = estimate.past_numbers[:, -back] if back else self.forecast.first_numbers.T
            before = dense(then * estimate.weight)[
                :, estimate.ages.span(*case.age_range) if case.age_range else slice(None)
            ].sum(axis=1)
        return ratio(self.forecast.after(f, self.recruits).biomass(case.age_range), before, np.nan) - 1

    def growth(self) -> Floats:
        """The relative change over a year of biomass that is left in the water."""
        forecast, estimate = self.forecast, self.forecast.estimate
        if estimate.production:
            return ratio(estimate.production.growth(forecast.numbers[0]), forecast.numbers[0])
        span = estimate.ages.span(*self.case.age_range) if self.case.age_range else slice(None)
        older = np.column_stack([estimate.weight[:, 1:], estimate.weight[:, -1]]) * np.exp(-estimate.natural_mortality)
        return (
            ratio(*((forecast.numbers.T * weight)[:, span].sum(axis=1) for weight in (older, estimate.weight)), np.nan)
            - 1
        )


def _drawn(case: RiskFile, stream: int, point: bool) -> Iterator[_Drawn]:
    for first in range(0, 1 if point else case.replicates, _BLOCK):
        random = Random(case.seed, range(first, 1 if point else min(first + _BLOCK, case.replicates)), f"{stream}/")
        size = len(random.replicates)
        data = Data(case.streams(case.year, size), case.year, case.year, np.full(size, case.last_tac, float), random)
        if point:
            if case.uncertainty.natural_mortality:
                middle = [float(np.mean(case.uncertainty.natural_mortality))] * 2
                data = Uncertainty.model_validate({"natural_mortality": middle}).pseudo_data(data, random)
            drawn = _Drawn(case, *case.drawn_forecast(data, lambda estimate, mean, *_: mean, random))
        else:
            drawn = _Drawn(
                case,
                *case.drawn_forecast(case.uncertainty.pseudo_data(data, random), case.uncertainty.recruits, random),
            )
        if case.intermediate == "tac" and case.last_tac is None and drawn.forecast.estimate.year < case.year:
            raise DataError(f"last_tac is required: the quota for {case.year - 1}, which has no catch data yet")
        yield drawn


@dataclass(frozen=True)
class QuotaRisk:
    """`summary` is what `mse risk --json` prints; `dataset` has the curves, and each fit's TAC."""

    summary: dict[str, Any]
    dataset: xr.Dataset


def _tacs(blocks: Sequence[_Drawn], lead: RiskFile) -> Floats:
    """As (objective, margin, fit); NaN where the fit failed, or the objective has no F."""

    def of(block: _Drawn, name: str) -> Floats:
        f = block.case.objectives[name].target(block.forecast, block.recruits, block.case.age_range)
        found = [block.forecast.catch_at(f * (1 + margin)) for margin in (0.0, *lead.margins)]
        return np.where(block.forecast.estimate.converged & np.isfinite(f), found, np.nan)

    return np.array([np.hstack([of(block, name) for block in blocks]) for name in lead.objectives])


def _curves(blocks: Sequence[_Drawn], lead: RiskFile, tacs: Floats, good: np.ndarray) -> xr.Dataset:
    low, high = np.nanquantile(tacs, [0.001, 0.999])
    grid = np.array(sorted(lead.tacs)) if lead.tacs else np.linspace(0.8 * low, 1.1 * high, 101)
    risk, foregone, band = [], [], []
    for own in tacs:
        valid = np.sort(own[:, np.isfinite(own[0])], axis=1)
        risk.append([np.searchsorted(row, grid) / len(row) for row in valid])
        foregone.append([np.maximum(valid[0] - tac, 0.0).mean() for tac in grid])
        band.append(np.maximum(np.percentile(valid[0], PERCENTILES)[:, None] - grid, 0.0))
    f, change = [], []
    for tac in grid:
        rates = [block.forecast.f_for(tac) for block in blocks]
        f.append(np.percentile(np.concatenate(rates)[good], PERCENTILES))
        change.append(
            np.percentile(
                np.concatenate([b.biomass_change(r) for b, r in zip(blocks, rates, strict=True)])[good], PERCENTILES
            )
        )
    unit = lead.biomass_unit
    variables = {
        "objective_tac": (("objective", "fit"), tacs[:, 0], unit, "the TAC that meets the objective"),
        "risk": (("objective", "margin", "tac"), risk, "1", "probability of exceeding the objective's F by the margin"),
        "yield_foregone": (("objective", "tac"), foregone, unit, "expected yield foregone"),
        "yield_foregone_band": (("objective", "percentile", "tac"), band, unit, "percentiles of yield foregone"),
        "f": (("tac", "percentile"), f, "1/year", "fishing mortality"),
        "biomass_change": (("tac", "percentile"), change, "1", "relative change in biomass"),
        "growth": (
            "fit",
            np.where(good, np.concatenate([b.growth() for b in blocks]), np.nan),
            "1",
            "growth of biomass left in the water",
        ),
        "converged": ("fit", good, "1", "the fit converged"),
    }
    axes = {
        "objective": list(lead.objectives),
        "margin": [0.0, *lead.margins],
        "tac": grid,
        "percentile": list(PERCENTILES),
    }
    described = {
        name: (dims, values, {"units": units, "long_name": text})
        for name, (dims, values, units, text) in variables.items()
    }
    return xr.Dataset(
        described, axes, {"program": "mse-core risk", "format_version": FORMAT_VERSION, "year": lead.year}
    )


def quota_risk(paths: str | PathLike[str] | Sequence[str | PathLike[str]], changes: Changes = ()) -> QuotaRisk:
    """Analyse a risk file. The fits of several files, and of a file's cases, are pooled, each fit with equal weight."""
    files = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
    cases = [(file, name, case) for file in files for name, case in read_cases(RiskFile, file, changes).items()]
    lead, blocks, runs, points = cases[0][2], [], [], []
    for number, (file, name, case) in enumerate(cases):
        if case.year != lead.year or list(case.objectives) != list(lead.objectives):
            raise InputError(
                file, [Problem("objectives", "runs that are pooled need the same year and objective names")]
            )
        try:
            own, point = list(_drawn(case, number, False)), next(_drawn(case, number, True))
            point.biomass_change(point.forecast.last_f)
        except DataError as error:
            raise InputError(file, str(error)) from None
        blocks += own
        points.append(_tacs([point], lead)[:, 0, 0])
        runs.append(
            {
                "file": str(file),
                "case": name,
                "fits": case.replicates,
                "failed": int(sum((~b.forecast.estimate.converged).sum() for b in own)),
            }
        )
    tacs, good = (
        _tacs(blocks, lead),
        np.concatenate([b.forecast.estimate.converged & np.isfinite(b.forecast.biomass()) for b in blocks]),
    )
    if lacking := [name for name, own in zip(lead.objectives, tacs, strict=True) if not np.isfinite(own).any()]:
        raise RunError(
            f"no fit gave a TAC for {', '.join(lacking)}; {(~good).sum():,} of {good.size:,} fits did not converge"
        )
    dataset, levels = _curves(blocks, lead, tacs, good), sorted({0.5, *lead.risk_levels})
    objectives = {
        name: {
            "point_estimate": float(np.mean([point[at] for point in points])),
            "tac_at_risk": {f"{level:g}": float(np.nanquantile(tacs[at, 0], level)) for level in levels},
            "without_target": int((good & np.isnan(tacs[at, 0])).sum()),
            "risk": dataset.risk.values[at, 0].tolist(),
            "risk_by_margin": {
                f"{margin:g}": dataset.risk.values[at, 1 + m].tolist() for m, margin in enumerate(lead.margins)
            },
            "yield_foregone": dataset.yield_foregone.values[at].tolist(),
        }
        for at, name in enumerate(lead.objectives)
    }

    def by_percentile(values: Any) -> dict[str, Any]:
        return {f"{p:g}": own for p, own in zip(PERCENTILES, np.asarray(values).tolist(), strict=True)}

    summary = {
        "year": lead.year,
        "fits": good.size,
        "failed": int((~good).sum()),
        "runs": runs,
        "objectives": objectives,
    }
    summary |= {
        "tac": dataset.tac.values.tolist(),
        **{name: by_percentile(dataset[name].values.T) for name in ("f", "biomass_change")},
    }
    return QuotaRisk(summary | {"growth": by_percentile(np.nanpercentile(dataset.growth.values, PERCENTILES))}, dataset)
