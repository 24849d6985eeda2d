"""The replicates of one scenario and stock, as figures need them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError
from mse_core.base.limits import DRAWN_REPLICATES
from mse_core.figures.style import look
from mse_core.performance.colours import colours_of
from mse_core.performance.selection import known
from mse_core.results.reading import Source, open_results

if TYPE_CHECKING:
    from mse_core.study.study import Study

#: What can be drawn by year.
LABELS = {
    "ssb": "Spawning stock",
    "catch": "Catch",
    "fishing_mortality": "Fishing mortality",
    "tac": "TAC",
    "biomass": "Total stock",
    "recruitment": "Recruits",
}
_ALWAYS = ("ssb", "catch", "fishing_mortality", "ssb_end", "ssb0", "ssb0_end", "ssb_limit", "ssb_msy", "f_msy")
_OF_UNITS = ("tac", "shortfall")


def study_of(results: Any, source: Source) -> "Study":
    """The study behind some results, which came from `source`. This loads its plugins."""
    from mse_core.workflows.stored import stored_study

    return stored_study(results, Path.cwd() if isinstance(source, xr.Dataset) else Path(source))


def _units_of(data: Any, source: Source, scenario: str, stock: str) -> list[str]:
    """The management units that fish a stock. Where there are several, only the study knows them."""
    if data.sizes["unit"] == 1:
        return data.unit.values.tolist()
    return list(study_of(data, source).scenarios[scenario].layout.units_of(stock))


def _past(own: xr.Dataset) -> dict[str, tuple[Floats, Floats]]:
    """Without the years that only other scenarios have, and the replicates that never got through them."""
    found = {}
    for name in (name for name in LABELS if f"past_{name}" in own):
        values = own[f"past_{name}"].dropna("past_year", how="all").dropna("replicate")
        if values.size:
            found[name] = values.past_year.values, values.values
    return found


def cumulated_risk(arrays: Mapping[str, Floats]) -> Floats:
    """By year, the share of replicates in which SSB has been below its limit, or a TAC could not be taken."""
    depleted = (arrays["ssb"] < arrays["ssb_limit"][:, None]) | (arrays["shortfall"] > 0)
    return np.logical_or.accumulate(depleted, axis=1).mean(axis=0)


@dataclass(frozen=True)
class Runs:
    """By algorithm and variable, the replicates that did not fail. `replicate` has their numbers."""

    title: str
    years: Floats
    units: dict[str, str]
    arrays: dict[str, dict[str, Any]]
    fingerprint: str
    #: The algorithm of which each is a tuning.
    families: dict[str, str]
    #: By algorithm, over the whole study, so that they do not depend on which are drawn.
    colours: dict[str, str]
    #: By variable: the years before management, and their values as (replicate, year).
    past: dict[str, tuple[Floats, Floats]]

    @classmethod
    def of(
        cls,
        results: "Source | Runs",
        scenario: str | None,
        algorithms: Sequence[str] | None,
        stock: str | None,
        most: int = 30,
        more: Sequence[str] = (),
    ) -> "Runs":
        """`more` names further variables. Those of management units are summed over the units that fish the stock."""
        if isinstance(results, Runs):
            return results
        with ExitStack() as stack:
            data: Any = (
                results if hasattr(results, "data_vars") else stack.enter_context(open_results(results, load=False))
            )
            labels = {axis: data[axis].values.tolist() for axis in ("scenario", "algorithm", "stock")}
            scenario = known(scenario or labels["scenario"][0], labels["scenario"], "scenario")
            own = data.sel(scenario=scenario).isel(replicate=slice(DRAWN_REPLICATES))
            present = own.ssb0.isel(replicate=slice(20)).notnull().any(["algorithm", "replicate"]).values
            stock = known(stock or labels["stock"][present.argmax()], labels["stock"], "stock")
            summed = [key for key in _OF_UNITS if key in more]
            fishing = _units_of(data, results, scenario, stock) if summed else []
            names = [*_ALWAYS, *(key for key in more if key in LABELS and key not in summed)]
            arrays, families = {}, {}
            for name in algorithms or labels["algorithm"][:most]:
                run = own.sel(algorithm=known(name, labels["algorithm"], "algorithm"), stock=stock)
                good = ~run.failed.values
                found = {key: run[key].values[good] for key in names if key in run}
                found |= {key: run[key].sel(unit=fishing).values[good].sum(axis=-1) for key in summed}
                found["replicate"] = np.flatnonzero(good)
                if good.any() and np.isfinite(found["ssb"]).any():
                    arrays[name] = {key: values for key, values in found.items() if np.isfinite(values).any()}
                    families[name] = str(run.family.item())
            if not arrays:
                raise InputError("figure", f"there are no finished replicates of '{stock}' in '{scenario}'")
            units = {key: data[key].units for key in LABELS}
            fingerprint = data.attrs.get("fingerprint", "")
            colours = dict(zip(labels["algorithm"], colours_of(data.family.values.tolist()), strict=True))
            past = _past(own.sel(stock=stock))
            return cls(f"{stock}, {scenario}", data.year.values, units, arrays, fingerprint, families, colours, past)

    def look(self, algorithm: str) -> dict[str, object]:
        return look(list(self.colours).index(algorithm)) | {"color": self.colours[algorithm]}

    def having(self, *names: str) -> Iterator[tuple[str, dict[str, Floats]]]:
        for algorithm, arrays in self.arrays.items():
            if missing := [name for name in names if name not in arrays]:
                raise InputError("figure", f"needs {missing[0]}, which these results do not have")
            yield algorithm, arrays

    def require(self, variables: Sequence[str]) -> None:
        """Refuse what cannot be drawn by year."""
        for name in variables:
            known(name, LABELS, "variable")
            if lacking := [algorithm for algorithm, arrays in self.arrays.items() if name not in arrays]:
                raise InputError("figure", f"'{lacking[0]}' has no {name}; draw other algorithms or variables")

    def label(self, name: str) -> str:
        return f"{LABELS[name]} ({self.units[name]})"
