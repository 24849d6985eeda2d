"""The `.RDAT` file of NOAA's Age Structured Assessment Program."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr

from mse_core.data import RObject, read_r_text
from mse_core.kernels import Floats
from mse_core.plugin import Found, SourceFile, SourceFormat, Survey
from mse_plugins.importing.formats.assessed import assessed_stock, by_year, weighted_mean

_IN_WEIGHT = 1


def _surveys(run: RObject, years: Floats) -> Iterator[Survey]:
    selectivities = np.atleast_2d(run["index.sel"].numbers())
    for at, (name, observed) in enumerate(run["index.obs"].items()):
        seen = run["index.year"][name].numbers()
        values = by_year(observed.numbers(), seen if seen.min() >= years[0] else years[0] - 1 + seen)
        month, unit = (run["control.parms"][key].numbers()[at] for key in ("index.month", "index.units.aggregate"))
        timing = 0.5 if month < 0 else max(month - 1, 0) / 12  # -1 is the year's mean
        of = "biomass" if unit == _IN_WEIGHT else "numbers"
        yield Survey(name, values.where(values > 0), timing, of, selectivity=selectivities[at])  # type: ignore[arg-type]


def _stock(run: RObject) -> xr.Dataset:
    """Its fleets become one, with their catch, landings and weights."""
    years = np.arange(run["parms$styr"].numbers()[0], run["parms$endyr"].numbers()[0] + 1)
    numbers = run["N.age"].numbers()
    fleets = range(1, int(run["parms$nfleets"].numbers()[0]) + 1)

    def by_fleet(group: str, name: str) -> Floats:
        return np.array([run[group][f"{name}.fleet{fleet}"].numbers() for fleet in fleets])

    landed, discarded = by_fleet("fleet.FAA", "FAA.directed"), by_fleet("fleet.FAA", "FAA.discarded")
    weights = by_fleet("WAA.mats", "WAA.catch"), by_fleet("WAA.mats", "WAA.discard")
    f, spawning = (landed + discarded).sum(axis=0), np.full(numbers.shape, run["options$frac.yr.spawn"].numbers()[0])
    if run["options$isfecund"].numbers().any():
        raise ValueError("its SSB is in eggs (isfecund = 1), which is not imported")
    by_age = {
        "numbers": numbers,
        "f": f,
        "natural_mortality": run["M.age"].numbers(),
        "maturity": run["maturity"].numbers(),
        "weight": run["WAA.mats$WAA.ssb"].numbers(),
        "catch_weight": weighted_mean(np.vstack(weights), np.vstack([landed, discarded])),
        "landings_weight": weighted_mean(weights[0], landed),
        "landed_share": landed.sum(axis=0) / np.where(f > 0, f, np.nan),
        "f_before_spawning": spawning,
        "m_before_spawning": spawning,
    }
    tables = {role: by_year(own, years, np.arange(1, numbers.shape[1] + 1)) for role, own in by_age.items()}
    catch = sum(run[name].numbers().reshape(-1, len(years)).sum(axis=0) for name in ("catch.pred", "discard.pred"))
    tables |= {"ssb": by_year(run["SSB"].numbers(), years), "yield": by_year(np.asarray(catch), years)}
    if run["options$Freport.wtopt"].numbers()[0] == 1:  # the others weigh the ages by numbers or biomass
        tables["fbar"] = by_year(run["F.report"].numbers(), years)
    fbar = (int(run["options"][f"Freport.age{end}"].numbers()[0]) for end in ("min", "max"))
    return assessed_stock(tables, fbar_ages=tuple(fbar), surveys=list(_surveys(run, years)))


class Asap(SourceFormat):
    name: ClassVar[str] = "ASAP"
    endings: ClassVar[tuple[str, ...]] = (".rdat",)

    def find(self, file: SourceFile) -> Iterator[Found]:
        run = read_r_text(file.path)
        if run["N.age"] and run["fleet.FAA"]:
            yield Found(file.path.stem, 1, partial(_stock, run))
