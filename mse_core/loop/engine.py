"""The year loop, which knows no model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.contracts.block import Block
from mse_core.contracts.data import Series
from mse_core.contracts.drivers import first_block
from mse_core.contracts.harvest import Advice
from mse_core.contracts.operating import Order, Population
from mse_core.contracts.simulated import Simulated
from mse_core.contracts.variables import PAST
from mse_core.loop.assessment_error import AssessmentError
from mse_core.loop.fishing import Fishing, shortfall
from mse_core.loop.manager import Manager
from mse_core.loop.observer import Observer
from mse_core.loop.record import Record, Room
from mse_core.loop.side_by_side import algorithms_of
from mse_core.loop.tacs import reported_catch
from mse_core.numerics.random import Random
from mse_core.study.model import Run

WIPED_OUT = "began with a stock that its history had wiped out, in some replicates"


class _Observers:
    """The data of all units, and the surveys made for them this year."""

    def __init__(self, run: Run, population: Population, block: Block, whole: bool) -> None:
        self.units: dict[str, Observer] = {}
        for name, unit in run.scenario.layout.units.items():
            own, brief = block.within(f"observations/{name}"), {} if whole else run.brief_streams(name)
            self.units[name] = Observer(run.streams(name), population.truth(name), unit, own, brief)
        self.surveys = np.zeros((block.size, len(self.units)), bool)

    def observe(self, year: int, after_advice: bool = False, after_fishing: bool = False) -> None:
        if not after_advice:
            self.surveys = np.zeros(self.surveys.shape, bool)
        for column, observer in enumerate(self.units.values()):
            if (made := observer.observe(year, after_advice, after_fishing)) is not False:
                self.surveys[:, column] = made is True or made | self.surveys[:, column]

    def request(self, advice: Mapping[str, Advice]) -> None:
        """Pass on the algorithms' calls for surveys."""
        for name, given in advice.items():
            if given.survey is not False:
                self.units[name].request(np.asarray(given.survey, bool))

    def known(self, unit: str, year: int) -> Mapping[str, Series]:
        return self.units[unit].known_in(year)


def _live_history(
    block: Block, population: Population, observers: _Observers, errors: AssessmentError
) -> tuple[list[Floats], Record]:
    """Run the years before management. Returns each year's catches by unit, and the record of the stocks."""
    frame, once = block.frame, block.random.first_copy
    catches, record = [], Record(frame.first_year - frame.start_year)
    for year in range(frame.start_year, frame.first_year):
        population.begin_year(year)
        observers.observe(year)
        errors.see(year)
        observers.observe(year, after_advice=True)
        catches.append(population.fish(None))
        observers.observe(year, after_advice=True, after_fishing=True)
        outcome = population.past_outcome()
        record.add(
            year - frame.start_year, {past: once(outcome[name]) for past, name in PAST.items() if name in outcome}
        )
    return catches, record


def _take_past_tacs(run: Run, manager: Manager, observers: _Observers, catches: list[Floats]) -> None:
    """The catches of the history stand for its TACs."""
    years = np.arange(run.frame.start_year, run.frame.first_year)
    for column, (name, unit) in enumerate(manager.units.items()):
        streams = observers.known(name, run.frame.first_year + limits.YEARS)
        reported = reported_catch(unit.algorithm, streams, run.scenario.layout.units[name].tac_on)
        if reported is not None and (catches or unit.algorithm.history_tacs):
            unit.tacs.fill_history(reported, carry=True)
        if catches:
            unit.tacs.fill_history(Series("catch", years, np.array([own[:, column] for own in catches]).T))


def simulate(
    run: Run, replicates: range, trace: Callable[..., None] | None = None, managed_by: Callable[..., Manager] = Manager
) -> Simulated:
    """Simulate a block of replicates. `trace` is shown each year's data, advice and outcome."""
    return simulate_together([run], replicates, trace, managed_by)[0]


def simulate_together(
    runs: Sequence[Run],
    replicates: range,
    trace: Callable[..., None] | None = None,
    managed_by: Callable[..., Manager] = Manager,
    room: Room | None = None,
) -> list[Simulated]:
    """Simulate runs of one `company` side by side, in a block that holds a copy of the replicates for each."""
    run = runs[0]
    frame, scenario, random = run.frame, run.scenario, Random(run.seed, replicates, copies=len(runs))
    block = replace(first_block(scenario.drivers, frame, random), facts=scenario.facts)
    population = scenario.operating_model.start(block.within("operating_model"))
    observers = _Observers(run, population, block, whole=bool(trace) or managed_by is not Manager)
    years = range(frame.start_year, frame.last_year + 1)
    manager = managed_by(
        algorithms_of(runs, len(replicates)), years, frame.first_year, block.random.within("algorithm")
    )
    fishing = Fishing(scenario.implementation, population, block.within("implementation"))
    errors = AssessmentError(run, population, block.size)
    past_catches, past = _live_history(block, population, observers, errors)
    _take_past_tacs(run, manager, observers, past_catches)
    record = Record(frame.years, len(runs), room)

    for year in range(frame.first_year, frame.last_year + 1):
        # Observe
        population.begin_year(year)
        observers.observe(year)
        errors.see(year)

        # Advise
        decision = manager.decide(year, observers.known, fishing.catch_under)
        observers.request(manager.advice)

        # Implement. Surveys that inform only later years are made now, so that they heed this year's calls.
        order = fishing.implement(decision, year)
        observers.observe(year, after_advice=True)

        # Fish
        catch = fishing.fish(order)
        observers.observe(year, after_advice=True, after_fishing=True)

        # Record
        outcome = population.outcome() | {
            "tac": manager.close_year(year, decision, catch),
            "unit_catch": catch,
            "shortfall": shortfall(order, catch),
            "unconverged": manager.unconverged(),
            "surveys": observers.surveys,
            **errors.outcome(manager),
        }
        record.add(year - frame.first_year, outcome)
        if trace:
            known = {name: observers.known(name, year - own.management_lag) for name, own in run.algorithms.items()}
            trace(year, known, manager, outcome)

    population.begin_year(frame.last_year + 1)
    arrays = population.summary()
    if "unfished" in frame.detail:
        arrays = arrays | _unfished_twin(run, block)
    failures, size, done = manager.failures, len(replicates), []
    for copy in range(len(runs)):
        own = slice(copy * size, (copy + 1) * size)
        warnings = dict.fromkeys(manager.warnings(copy), 0.0) | dict(population.cautions())
        results = record.of_copy(copy) | {name: array[own] for name, array in arrays.items()}
        one = Simulated(replicates, results, warnings=warnings)
        if frame.start_year < frame.first_year and _is_wiped_out(one):
            warnings[WIPED_OUT] = 0.0
        failed = {at % size: why for at, why in failures.items() if at // size == copy}
        _mark_failures(one, failed, record.not_finite(), frame.first_year)
        one.arrays |= past.of_copy()
        done.append(one)
    return done


def _is_wiped_out(done: Simulated) -> bool:
    left = np.maximum(done.arrays["biomass"][:, 0], done.arrays["ssb"][:, 0])  # SSB may be eggs
    return bool((left < 1e-6 * done.arrays["ssb0"]).any())


def _unfished_twin(run: Run, block: Block) -> dict[str, Floats]:
    """The same futures, for a stock that has never been fished."""
    frame, ssb = run.frame, []
    twin = run.scenario.operating_model.start(replace(block.within("operating_model"), never_fished=True))
    for year in range(frame.start_year, frame.last_year + 1):
        twin.begin_year(year)
        twin.fish(Order("f", np.zeros((block.size, len(run.scenario.layout.units)))))
        if year >= frame.first_year:
            ssb.append(twin.outcome()["ssb"].copy())
    twin.begin_year(frame.last_year + 1)
    return {"ssb_unfished": np.stack(ssb, axis=1), "ssb_unfished_end": twin.summary()["ssb_end"]}


def _mark_failures(
    done: Simulated, failures: dict[int, tuple[int, str]], not_finite: list[str], first_year: int
) -> None:
    arrays = done.arrays
    for name in not_finite:
        for position, row, _ in np.argwhere(~np.isfinite(arrays[name])).tolist():
            failures.setdefault(position, (first_year + row, f"The operating model's {name} was not finite."))
    for name, array in arrays.items() if failures else ():
        if array.dtype.kind == "f" and (array.ndim > 2 or name == "ssb_end"):
            arrays[name] = array = np.array(array)
            for position, (year, _) in failures.items():
                array[position, year - first_year if array.ndim > 2 else 0 :] = np.nan
    done.failures = {done.replicates[position]: f"Year {year}: {text}" for position, (year, text) in failures.items()}
