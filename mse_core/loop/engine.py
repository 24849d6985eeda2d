"""The year loop, which knows no model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse_core.arrays import Floats
from mse_core.contracts.block import Block
from mse_core.contracts.operating import Order
from mse_core.drivers import series_of
from mse_core.loop.manager import Manager
from mse_core.loop.observer import Observer
from mse_core.random import Random
from mse_core.study.model import Run

WAITED = "had no data yet in its first years, so the initial TAC stood (zero, if there was none)"


WIPED_OUT = "began with a stock that its history had wiped out, in some replicates"


@dataclass
class Simulated:
    """The results of a range of replicates. Each array has the replicate first."""

    replicates: range
    arrays: dict[str, np.ndarray]
    #: Why each failed replicate failed, by its number.
    failures: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class _Record:
    def __init__(self, years: int) -> None:
        self._years = years
        self._arrays: dict[str, np.ndarray] = {}

    def add(self, row: int, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if name not in self._arrays:
                self._arrays[name] = np.empty((self._years, *value.shape), value.dtype)
            self._arrays[name][row] = value

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: array.swapaxes(0, 1) for name, array in self._arrays.items()}


def start_block(run: Run, replicates: range) -> Block:
    random = Random(run.seed, replicates)
    return Block(run.frame, random, series_of(run.scenario.drivers, run.frame, random))


def simulate(run: Run, replicates: range, trace: Callable[..., None] | None = None) -> Simulated:
    """Simulate a block of replicates. `trace` is shown each year's data, advice and outcome."""
    frame, scenario, units = run.frame, run.scenario, run.scenario.layout.units
    block = start_block(run, replicates)
    population = scenario.operating_model.start(block.within("operating_model"))
    observers = {
        name: Observer(run.streams(name), population.truth(name), unit, block.within(f"observations/{name}"))
        for name, unit in units.items()
    }
    manager = Manager(run.algorithms, frame.first_year, block.random.within("algorithm"))
    fleets = block.within("implementation")
    record = _Record(frame.years)

    def observe(year: int, surveys: np.ndarray, after_advice: bool, after_fishing: bool) -> None:
        for column, observer in enumerate(observers.values()):
            if (made := observer.observe(year, after_advice, after_fishing)) is not False:
                surveys[:, column] |= made

    for year in range(frame.start_year, frame.last_year + 1):
        surveys, unconverged = np.zeros((2, block.size, len(units)), bool)
        population.begin_year(year)
        observe(year, surveys, False, False)
        advice = order = None
        if year >= frame.first_year:
            advice = manager.decide(year, lambda unit, by: observers[unit].known_in(by), population.catch_under)
            for column, unit in enumerate(units):
                if given := manager.advice.get(unit):
                    unconverged[:, column] = np.logical_not(given.converged)
                    if given.survey is not False:
                        observers[unit].request(np.asarray(given.survey, bool))
            order = scenario.implementation.implement(advice, year, fleets) if scenario.implementation else advice
        observe(year, surveys, True, False)
        catch = population.fish(order)
        observe(year, surveys, True, True)
        if advice is None or order is None:
            if year == frame.first_year - 1:
                manager.start_from(catch)
            continue
        if scenario.implementation:
            scenario.implementation.settle(order, catch, fleets)
        outcome = population.outcome() | {
            "tac": manager.close_year(advice, catch),
            "unit_catch": catch,
            "shortfall": _shortfall(order, catch),
            "unconverged": unconverged,
            "surveys": surveys,
        }
        record.add(year - frame.first_year, outcome)
        if trace:
            known = {u: observers[u].known_in(year - run.algorithms[u].management_lag) for u in units}
            trace(year, known, manager, outcome)
    population.begin_year(frame.last_year + 1)
    arrays = record.arrays() | population.summary()
    if "unfished" in frame.detail:
        arrays |= _unfished_twin(run, block)
    warnings = [WAITED] if manager.waited else []
    if frame.start_year < frame.first_year and (arrays["biomass"][:, 0] < 1e-6 * arrays["ssb0"]).any():
        warnings.append(WIPED_OUT)
    return _mark_failures(Simulated(replicates, arrays, warnings=warnings), manager, frame.first_year)


def _shortfall(order: Order, catch: Floats) -> Floats:
    short = order.kind == "tac" and catch < order.value * (1 - 1e-7)
    return np.where(short, order.value - catch, 0.0) if np.any(short) else np.zeros(catch.shape)


def _unfished_twin(run: Run, block: Block) -> dict[str, Floats]:
    """The same futures, with no fishing from the start of the simulation."""
    frame, ssb = run.frame, []
    twin = run.scenario.operating_model.start(block.within("operating_model"))
    for year in range(frame.start_year, frame.last_year + 1):
        twin.begin_year(year)
        twin.fish(Order("f", np.zeros((block.size, len(run.scenario.layout.units)))))
        if year >= frame.first_year:
            ssb.append(twin.outcome()["ssb"].copy())
    twin.begin_year(frame.last_year + 1)
    return {"ssb_unfished": np.stack(ssb, axis=1), "ssb_unfished_end": twin.summary()["ssb_end"]}


def _mark_failures(done: Simulated, manager: Manager, first_year: int) -> Simulated:
    failures, arrays = dict(manager.failures), done.arrays
    for name in ("ssb", "biomass", "recruitment", "catch", "fishing_mortality"):
        if not np.isfinite(arrays[name].sum()):
            for position, row, _ in np.argwhere(~np.isfinite(arrays[name])).tolist():
                failures.setdefault(position, (first_year + row, f"The operating model's {name} was not finite."))
    for name, array in arrays.items() if failures else ():
        if array.dtype.kind == "f" and (array.ndim > 2 or name == "ssb_end"):
            arrays[name] = array = np.array(array)
            for position, (year, _) in failures.items():
                array[position, year - first_year if array.ndim > 2 else 0 :] = np.nan
    done.failures = {done.replicates[position]: f"Year {year}: {text}" for position, (year, text) in failures.items()}
    return done
