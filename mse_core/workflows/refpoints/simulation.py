"""Fish one stock at a target F for many years, on the operating model alone."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse_core.base.arrays import Floats, added
from mse_core.contracts.drivers import Driver, first_block
from mse_core.contracts.frame import Frame, Layout
from mse_core.contracts.long_run import LongRun
from mse_core.contracts.operating import EXACT_MAX_F, Order, Population
from mse_core.contracts.settings import parts_of
from mse_core.numerics.random import Random, autoregress
from mse_core.study.model import Scenario


class Case(NamedTuple):
    """`F = f min(1, SSB / trigger)`, with or without the error in F. A trigger of 0 is none."""

    f: float
    trigger: float
    with_error: bool


@dataclass(frozen=True)
class Design:
    """What all cases share. The last `pooled` of the `years` are kept."""

    stock: str
    seed: int
    years: int
    pooled: int
    f_cv: float
    f_phi: float
    ssb_cv: float
    #: The F of each management unit. Those of the stock take the case's instead.
    other_f: tuple[float, ...]


class LastYears(NamedTuple):
    """Each is (year, replicate)."""

    landings: NDArray[np.float32]
    catch: NDArray[np.float32]
    ssb: NDArray[np.float32]


def _held(driver: Driver, frame: Frame) -> Driver:
    """The driver with a level that stays as in the study's last year. Its cycle, noise and regimes go on."""
    level = driver.model_copy(update={"cycle": None, "regimes": None, "scale": 1.0}).expected(frame)[0]
    listed = {"values": level.tolist(), "first_year": frame.start_year}
    return driver.model_copy(update=listed | {"mean": 0.0, "trend": 0.0, "shifts": []})


def after_history(scenario: Scenario, random: Random, years: int) -> Callable[[], Population]:
    """Gives copies of the population as its history leaves it, each of which can be run for this many years."""
    frame, model = LongRun(**vars(replace(scenario.frame, detail=()))), scenario.operating_model
    drivers = {name: _held(driver, frame) for name, driver in scenario.drivers.items()}
    block = replace(first_block(drivers, replace(frame, years=years), random), frame=frame)
    population = model.start(block.within("operating_model"))
    for year in range(frame.start_year, frame.first_year):
        population.begin_year(year)
        population.fish(None)
    frozen = {id(part): part for part in (*parts_of(model), frame, block.facts, block.drivers)}
    return lambda: deepcopy(population, dict(frozen))


def columns_of(layout: Layout, stock: str) -> list[int]:
    """The positions of the units in which a stock is fished."""
    return [list(layout.units).index(unit) for unit in layout.units_of(stock)]


def is_seen_alone(layout: Layout, stock: str) -> bool:
    """Whether its units hold no other stock."""
    others = {unit for other in layout.stocks if other != stock for unit in layout.units_of(other)}
    return others.isdisjoint(layout.units_of(stock))


def _coming_ssb(population: Population, layout: Layout, stock: str) -> Floats:
    """This year's SSB before it is fished: at spawning time, under last year's F."""
    parts = []
    for name in layout.units_of(stock):
        late = layout.units[name].spawning_time and "ssb_at_spawning" in layout.units[name].quantities
        parts.append(population.truth(name).get("ssb_at_spawning" if late else "ssb"))
    return added(parts)


def _errors(design: Design, random: Random, years: range) -> tuple[Floats, Floats]:
    """The multipliers on F, and on the SSB that the trigger reads, as (year, replicate)."""
    on_f, last = np.empty((len(years), len(random.replicates))), None
    for row, year in enumerate(years):
        on_f[row] = last = autoregress(last, random.normal("f", year), design.f_phi)
    on_f = np.exp(on_f * design.f_cv / np.sqrt(1 - design.f_phi**2))
    if not design.ssb_cv:
        return on_f, np.ones_like(on_f)
    return on_f, np.exp(design.ssb_cv * np.array([random.normal("ssb", year) for year in years]))


class Simulation:
    """A block of replicates, at the end of their history.

    All cases meet the same random numbers, and the stock's are those that a run of the study gives it.
    """

    def __init__(self, scenario: Scenario, design: Design, replicates: range) -> None:
        random, first = Random(design.seed, replicates), scenario.frame.first_year
        self._layout, self._design, self._years = scenario.layout, design, range(first, first + design.years)
        self._fresh = after_history(scenario, random, design.years)
        self._f_error, self._ssb_error = _errors(design, random.within("refpoints"), self._years)
        self._other_f = np.tile(design.other_f, (len(replicates), 1))

    def run(self, case: Case) -> LastYears:
        layout, stock, size = self._layout, self._design.stock, len(self._other_f)
        at, columns, alone = layout.stocks.index(stock), columns_of(layout, stock), is_seen_alone(layout, stock)
        orders = np.tile(self._other_f, (len(self._years), 1, 1))
        orders[..., columns] = case.f * self._f_error[..., None] if case.with_error else case.f
        population, ssb = self._fresh(), np.full(size, np.inf)
        kept = LastYears(*np.empty((3, self._design.pooled, size), np.float32))
        for row, (year, order) in enumerate(zip(self._years, orders, strict=True)):
            population.begin_year(year)
            if case.trigger:
                seen = _coming_ssb(population, layout, stock) if alone else ssb
                order[:, columns] *= np.minimum(seen * self._ssb_error[row] / case.trigger, 1.0)[:, None]
            population.fish(Order("f", np.minimum(order, EXACT_MAX_F)))
            if (place := row - len(self._years) + self._design.pooled) >= 0 or not alone:
                outcome = population.outcome()
                ssb = outcome["ssb"][:, at].copy()
            if place >= 0:
                kept.landings[place] = outcome.get("landings", outcome["catch"])[:, at]
                kept.catch[place], kept.ssb[place] = outcome["catch"][:, at], ssb
        return kept
