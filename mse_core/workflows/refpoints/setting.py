"""What a study says of a stock's limit, its trigger, its neighbours and its changes over time."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.contracts.biology import StockRecruit
from mse_core.contracts.operating import EXACT_MAX_F, Order, Population
from mse_core.contracts.settings import parts_of
from mse_core.contracts.varying import Varying, any_drawn
from mse_core.numerics.random import Random
from mse_core.study.model import Scenario, Tuning
from mse_core.workflows.refpoints.simulation import after_history, columns_of, is_seen_alone

ICES_RULE = "ices_advice_rule"
#: Enough replicates for a median. Each costs a search for its MSY.
_FEW = 32


class Setting(NamedTuple):
    """`limit` is the stock's `ssb_limit` by replicate, or NaN. `other_f` is as in `Design`."""

    limit: Floats
    other_f: tuple[float, ...]
    #: A guess at Fmsy, from the equilibrium if the model has one.
    guess: float
    #: The F that the stock bears when it is set one.
    f_borne: Callable[[float], float]
    notes: list[str]


def ices_triggers(scenario: Scenario, stock: str) -> dict[str, set[float]]:
    """The triggers that each ICES rule has for a stock, by the rule's name."""

    def trigger(tuning: Tuning, unit: str) -> float:
        return float(getattr(tuning.by_unit.get(unit, tuning.algorithm), "trigger", np.nan))

    found: dict[str, set[float]] = {}
    for tuning in scenario.tunings.values() if scenario.layout.units_of(stock) == (stock,) else ():
        if tuning.by_unit.get(stock, tuning.algorithm).type == ICES_RULE:
            found.setdefault(tuning.family, set()).add(trigger(tuning, stock))
    return found


def plans_changes(scenario: Scenario) -> bool:
    parameters = (part for part in parts_of(scenario.operating_model) if isinstance(part, Varying))
    drivers = scenario.drivers.values()
    return any(own.trend or own.step or own.by_year for own in parameters) or any(
        own.trend or own.shifts or own.values for own in drivers
    )


def fewest_fits(scenario: Scenario) -> int | None:
    """The size of the smallest bootstrap of recruitment."""
    curves = (part for part in parts_of(scenario.operating_model) if isinstance(part, StockRecruit))
    return min((len(fits) for own in curves if (fits := getattr(own, "models", None))), default=None)


def _summary(population: Population, scenario: Scenario, size: int) -> dict[str, Floats]:
    population.begin_year(scenario.frame.first_year)
    population.fish(Order("f", np.zeros((size, len(scenario.layout.units)))))
    population.begin_year(scenario.frame.first_year + 1)
    return population.summary()


def _limits(scenario: Scenario, at: int, random: Random, of_few: dict[str, Floats]) -> Floats:
    size, few = len(random.replicates), of_few.get("ssb_limit")
    if few is None or not (np.ptp(few[:, at]) > 0 or any_drawn(scenario.operating_model)):
        return np.full(size, np.nan if few is None else few[0, at])
    return _summary(after_history(scenario, random, 2)(), scenario, size)["ssb_limit"][:, at]


def setting_of(scenario: Scenario, stock: str, random: Random) -> Setting:
    """Other stocks are fished at their own Fmsy, unless shared fleets would then keep this one from its F."""
    layout, at, columns = scenario.layout, scenario.layout.stocks.index(stock), columns_of(scenario.layout, stock)
    fresh = after_history(scenario, Random(random.seed, range(_FEW)), 2)

    def f_borne(f: float, other_f: Floats) -> float:
        """When its units are set this F."""
        population, order = fresh(), np.tile(other_f, (_FEW, 1))
        order[:, columns] = f
        population.begin_year(scenario.frame.first_year)
        population.fish(Order("f", order))
        return float(np.median(population.outcome()["fishing_mortality"][:, at]))

    summary, unfished = _summary(fresh(), scenario, _FEW), np.zeros(len(layout.units))
    at_msy = np.nan_to_num(np.median(summary.get("f_msy", np.zeros((1, len(layout.stocks)))), axis=0))
    by_unit = [
        min((f for own, f in zip(layout.stocks, at_msy, strict=True) if unit in layout.units_of(own)), default=0.0)
        for unit in layout.units
    ]
    choices = {
        "Other stocks are fished at their own Fmsy, as worked out in equilibrium.": np.array(by_unit),
        "Fleets that catch other stocks too stop when this one has its F.": unfished,
        "Fleets that catch other stocks too go on until this one has its F.": unfished + EXACT_MAX_F,
    }
    guess, several = float(min(at_msy[at], 1.0) or 0.2), len(columns) < len(layout.units)

    def miss(text: str) -> float:
        return round(max(abs(f_borne(f, choices[text]) / f - 1) for f in (guess / 4, guess, 4 * guess)), 2)

    best = min(choices, key=miss) if several else next(iter(choices))
    notes = [best] * several
    if not is_seen_alone(layout, stock):
        notes.append("It shares its areas with other stocks, so a trigger reads its SSB of the year before.")
    limit, other_f = _limits(scenario, at, random, summary), choices[best]
    return Setting(limit, tuple(other_f.tolist()), guess, partial(f_borne, other_f=other_f), notes)
