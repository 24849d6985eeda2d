"""Risk and cost against the TAC, from a Monte Carlo assessment."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse_core import InputError, RunError
from mse_core.kernels import Floats, dense
from mse_core.plugin import DataError, Edits, Problem, read_cases
from mse_plugins.datasets import described
from mse_plugins.risk.fits import Fits, fits_of
from mse_plugins.risk.risk_file import RiskFile

__all__ = ["QuotaRisk", "quota_risk"]

PERCENTILES = (2.5, 25.0, 50.0, 75.0, 97.5)


@dataclass(frozen=True)
class QuotaRisk:
    """`summary` is what `mse risk --json` prints; `dataset` has the curves, and each fit's TAC."""

    summary: dict[str, Any]
    dataset: xr.Dataset


def _tacs(blocks: Sequence[Fits], lead: RiskFile) -> Floats:
    """As (objective, margin, fit); NaN where the fit failed, or the objective has no F."""

    def of(block: Fits, name: str) -> Floats:
        f = block.case.objectives[name].target(block.forecast, block.recruits, block.case.age_range)
        found = [block.forecast.catch_at(f * (1 + margin)) for margin in (0.0, *lead.margins)]
        return np.where(block.sound & np.isfinite(f), found, np.nan)

    return np.array([np.hstack([of(block, name) for block in blocks]) for name in lead.objectives])


def _curves(blocks: Sequence[Fits], lead: RiskFile, tacs: Floats, good: np.ndarray) -> xr.Dataset:
    low, high = np.nanquantile(tacs, [0.001, 0.999])
    grid = np.array(sorted(lead.tacs)) if lead.tacs else np.linspace(0.8 * low, 1.1 * high, 101)
    risk, foregone, band = [], [], []
    for own in tacs:
        valid = np.sort(own[:, np.isfinite(own[0])], axis=1)
        risk.append([np.searchsorted(row, grid) / len(row) for row in valid])
        foregone.append([np.maximum(valid[0] - tac, 0.0).mean() for tac in grid])
        band.append(np.maximum(np.percentile(valid[0], PERCENTILES)[:, None] - grid, 0.0))
    rates, changes, ratios = [], [], []
    for block in blocks:  # each as (fit, TAC)
        rates.append(np.column_stack([block.forecast.f_for(tac) for tac in grid]))
        changes.append(np.column_stack([block.biomass_change(rate) for rate in dense(rates[-1].T)]))
        ratios.append(block.spr(rates[-1]))
    f, change, spr = (np.percentile(np.vstack(own)[good], PERCENTILES, axis=0).T for own in (rates, changes, ratios))
    unit = lead.biomass_unit
    variables = {
        "objective_tac": (("objective", "fit"), tacs[:, 0], unit, "the TAC that meets the objective"),
        "risk": (("objective", "margin", "tac"), risk, "1", "probability of exceeding the objective's F by the margin"),
        "yield_foregone": (("objective", "tac"), foregone, unit, "expected yield foregone"),
        "yield_foregone_band": (("objective", "percentile", "tac"), band, unit, "percentiles of yield foregone"),
        "f": (("tac", "percentile"), f, "1/year", "fishing mortality"),
        "biomass_change": (("tac", "percentile"), change, "1", "relative change in biomass"),
        "spr": (("tac", "percentile"), spr, "1", "spawning potential ratio"),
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
    return described("risk", variables, axes, year=lead.year)


def quota_risk(paths: str | PathLike[str] | Sequence[str | PathLike[str]], changes: Edits = ()) -> QuotaRisk:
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
            own = list(fits_of(case, number, False))
            point = next(fits_of(case, number, True))
            point.biomass_change(point.forecast.last_f)  # refuses a biomass_since that is out of range
            point.spr(point.forecast.last_f[:, None])  # and an oldest age without ages
            points.append(_tacs([point], lead)[:, 0, 0])
        except DataError as error:
            raise InputError(file, str(error)) from None
        blocks += own
        runs.append(
            {
                "file": str(file),
                "case": name,
                "fits": case.replicates,
                "failed": int(sum((~b.sound).sum() for b in own)),
            }
        )
    tacs = _tacs(blocks, lead)
    good = np.concatenate([b.sound & np.isfinite(b.forecast.biomass()) for b in blocks])
    if lacking := [name for name, own in zip(lead.objectives, tacs, strict=True) if not np.isfinite(own).any()]:
        cause = (
            "no F meets it, as when yield per recruit has no maximum, or a change is out of reach"
            if good.any()
            else f"all {good.size:,} fits did not converge, or left too few fish to take last_tac"
        )
        raise RunError(f"no fit gave a TAC for {', '.join(lacking)}; {cause}")
    dataset = _curves(blocks, lead, tacs, good)
    levels = sorted({0.5, *lead.risk_levels})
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
        **{name: by_percentile(dataset[name].values.T) for name in ("f", "biomass_change", "spr")},
    }
    return QuotaRisk(summary | {"growth": by_percentile(np.nanpercentile(dataset.growth.values, PERCENTILES))}, dataset)
