"""Run one stored replicate again, and trace it year by year."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse_core.base.errors import InputError, suggest
from mse_core.contracts.data import Series
from mse_core.loop.engine import simulate
from mse_core.loop.manager import Manager
from mse_core.results.reading import open_results
from mse_core.study.model import Run
from mse_core.workflows.stored import stored_study

_TRUTH = ("ssb", "biomass", "recruitment", "fishing_mortality", "catch")


@dataclass
class Replay:
    """One replicate. `rows` has a row for each year and unit, with its truth, newest data, estimates and advice."""

    run: Run
    replicate: int
    plugins: tuple[str, ...]
    rows: list[dict[str, Any]] = field(default_factory=list)
    #: The data that the algorithm was given, by year and unit.
    data: dict[int, Mapping[str, Mapping[str, Series]]] = field(default_factory=dict)
    #: By unit, the TAC of each year of the history and of management; NaN where none is known.
    tacs: dict[str, dict[int, float]] = field(default_factory=dict)
    #: The TAC that each year's advice built on, by unit.
    last_tac: dict[int, dict[str, float]] = field(default_factory=dict)
    failure: str | None = None
    error: BaseException | None = None
    #: False if the stored results differ, because code has changed since.
    matches: bool = True

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)

    def _see(self, year: int, known: Mapping[str, Mapping[str, Series]], manager: Manager, outcome: dict) -> None:
        if self.failure:
            return
        layout = self.run.scenario.layout
        self.data[year] = known
        for name, own in manager.units.items():
            record = own.tacs.before(year + 1)
            self.tacs[name] = dict(zip(record.years.tolist(), record.values[0].tolist(), strict=True))
        self.last_tac[year + 1] = {name: float(own.tacs.last[0]) for name, own in manager.units.items()}
        self.last_tac.setdefault(year, {name: own[year - 1] for name, own in self.tacs.items()})
        for column, unit in enumerate(layout.units):
            row: dict[str, Any] = {"year": year, "unit": unit}
            stocks = [at for at, stock in enumerate(layout.stocks) if unit in layout.units_of(stock)]
            for at in stocks:
                suffix = f"[{layout.stocks[at]}]" if len(stocks) > 1 else ""
                row |= {name + suffix: float(outcome[name][0, at]) for name in _TRUTH}
            row |= {f"data.{name}": float(np.nansum(s.values[0, -1])) for name, s in known[unit].items() if len(s)}
            if manager.failures:  # the year's fishing is then made up, so only its start is shown
                self.rows.append({k: v for k, v in row.items() if not k.startswith(("catch", "fishing_mortality"))})
                continue
            if advice := manager.advice.get(unit):
                row |= {
                    f"estimate.{name}": np.asarray(v).item() for name, v in advice.details.items() if np.size(v) == 1
                }
                row |= {"converged": bool(np.all(advice.converged)), "advice": np.asarray(advice.value, float).item()}
            self.rows.append(
                row | {name: float(outcome[name][0, column]) for name in ("tac", "unit_catch", "shortfall")}
            )
        if manager.failures:
            self.failure = "Year {}: {}".format(*manager.failures[0])
            self.error = manager.last_error()


def _position(results: xr.Dataset, axis: str, wanted: Any) -> Any:
    names = results[axis].values.tolist()
    if wanted is not None and wanted not in names:
        hint = f"they run from 0 to {names[-1]}" if axis == "replicate" else suggest(wanted, names)
        raise InputError(f"--{axis}", f"the results have no {axis} '{wanted}'; {hint}")
    return slice(None) if wanted is None else [names.index(wanted)]


def replay(
    directory: str | PathLike[str],
    scenario: str | None = None,
    algorithm: str | None = None,
    replicate: int | None = None,
) -> Replay:
    """Trace one replicate. What is not named defaults to the first that failed, or else to the first."""
    with open_results(directory) as results:
        wanted = {"scenario": scenario, "algorithm": algorithm, "replicate": replicate}
        chosen = results.isel({axis: _position(results, axis, name) for axis, name in wanted.items()})
        one = chosen.isel(
            dict(zip(wanted, np.unravel_index(chosen.failed.values.argmax(), chosen.failed.shape), strict=True))
        )
        study = stored_study(results, Path(directory))
        stored = one.catch.sel(stock=list(study.scenarios[one.scenario.item()].layout.stocks)).values
        failed = one.failed.item()
    world = study.scenarios[one.scenario.item()]
    trace = Replay(
        Run(world, world.tunings[one.algorithm.item()], study.header.seed), one.replicate.item(), study.plugins.listed
    )
    try:
        done = simulate(trace.run, range(trace.replicate, trace.replicate + 1), trace._see)
    except Exception as error:
        trace.failure = traceback.format_exc()
        trace.error = error
        trace.matches = failed
    else:
        trace.failure = trace.failure or done.failures.get(trace.replicate)
        trace.matches = np.allclose(done.arrays["catch"][0], stored, rtol=1e-9, equal_nan=True)
    return trace
