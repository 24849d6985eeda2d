"""Fish one stock at a target F for many years, on the operating model alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse_core.base.arrays import Floats, added, dense
from mse_core.contracts.block import kept
from mse_core.contracts.drivers import Driver, first_block
from mse_core.contracts.frame import Frame, Layout
from mse_core.contracts.long_run import LongRun
from mse_core.contracts.operating import EXACT_MAX_F, Order, Population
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


class _LongRunFacts(dict[Any, Any]):
    """Kept apart from those of the study's own runs, whose drivers are not held."""


def _held(driver: Driver, frame: Frame) -> Driver:
    """The driver with a level that stays as in the study's last year. Its cycle, noise and regimes go on."""
    level = driver.model_copy(update={"cycle": None, "regimes": None, "scale": 1.0}).expected(frame)[0]
    listed = {"values": level.tolist(), "first_year": frame.start_year}
    return driver.model_copy(update=listed | {"mean": 0.0, "trend": 0.0, "shifts": []})


def after_history(scenario: Scenario, random: Random, years: int) -> Population:
    """The population as its history leaves it, which can be run for this many years."""
    frame, model = LongRun(**vars(replace(scenario.frame, detail=()))), scenario.operating_model
    drivers = {name: _held(driver, frame) for name, driver in scenario.drivers.items()}
    block = replace(first_block(drivers, replace(frame, years=years), random), frame=frame)
    block = replace(block, facts=kept(scenario.facts, _LongRunFacts))
    population = model.start(block.within("operating_model"))
    for year in range(frame.start_year, frame.first_year):
        population.begin_year(year)
        population.fish(None)
    return population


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


def simulate_cases(scenario: Scenario, design: Design, replicates: range, cases: Sequence[Case]) -> list[LastYears]:
    """Run cases side by side. All meet the same random numbers, and the stock's are those of a run of the study."""
    layout, first, random = scenario.layout, scenario.frame.first_year, Random(design.seed, replicates, "", len(cases))
    at, columns = layout.stocks.index(design.stock), columns_of(layout, design.stock)
    alone, years = is_seen_alone(layout, design.stock), range(first, first + design.years)
    f_error, ssb_error = _errors(design, random.once().within("refpoints"), years)
    # As (case, 1), so that they spread over replicates.
    target, trigger, with_error = (np.array(own)[:, None] for own in zip(*cases, strict=True))
    triggered = np.flatnonzero(trigger)
    population, ssb = after_history(scenario, random, design.years), np.full(random.size, np.inf)
    last = np.empty((3, design.pooled, random.size), np.float32)
    for row, year in enumerate(years):
        population.begin_year(year)
        f = target * np.where(with_error, f_error[row], 1.0)
        if len(triggered):
            seen = (_coming_ssb(population, layout, design.stock) if alone else ssb).reshape(f.shape)[triggered]
            f[triggered] *= np.minimum(seen * ssb_error[row] / trigger[triggered], 1.0)
        order = dense(np.minimum(design.other_f, EXACT_MAX_F), random.size, len(layout.units))
        for column in columns:
            np.minimum(f.ravel(), EXACT_MAX_F, out=order[:, column])
        population.fish(Order("f", order))
        if (place := row - len(years) + design.pooled) >= 0 or not alone:
            outcome = population.outcome()
            ssb = outcome["ssb"][:, at].copy()
        if place >= 0:
            last[:, place] = outcome.get("landings", outcome["catch"])[:, at], outcome["catch"][:, at], ssb
    return [LastYears(*own) for own in np.split(last, len(cases), axis=-1)]
