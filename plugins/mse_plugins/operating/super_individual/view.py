"""Super-individuals summed by age and by length, for observation and for results."""

from typing import Protocol

import numpy as np

from mse_core.kernels import Floats, Ints, added, binned, dense, ratio, total
from mse_core.plugin import Block
from mse_plugins.operating.super_individual.individuals import Bodies, Life
from mse_plugins.operating.super_individual.settings import IndividualStock


class Shoal(Protocol):
    """What the view reads of the population. Arrays by season have it first."""

    model: IndividualStock
    block: Block
    recruiting: Block
    size: int
    year: int
    age_of_slot: Ints
    life: Life
    bodies: list[Bodies]
    numbers: Floats
    caught: Floats
    f: Floats
    catch: Floats
    recruits: Floats
    spawned: dict[int, Floats]
    levels: dict[str, Floats]

    @property
    def references(self) -> dict[str, Floats]: ...

    def mean_f(self) -> Floats: ...


class IndividualView:
    def __init__(self, population: Shoal) -> None:
        self._of, self._model = population, population.model
        self._last: dict[str, Floats] = {}
        self._looks_back = False

    def area(self, name: str) -> "IndividualView":
        return self

    def close_year(self, observed: bool) -> None:
        """Keep what next year's observations need of this one, if any has asked for it."""
        if observed and (self._looks_back or not self._last):
            f = self._f_at_age()
            self._last = {"last_f": f, "selectivity": ratio(f, self._of.mean_f()[:, None], np.nan)}
            self._last["catch_weight"] = self._catch_weight()

    def _by_age(self, values: Floats) -> Floats:
        ages = np.repeat(self._of.age_of_slot, self._model.individuals)[:, None]
        return binned(np.broadcast_to(ages, values.shape), values, self._model.ages)

    def _by_length(self, values: Floats, season: int) -> Floats:
        classes = np.minimum(self._of.bodies[season].length / self._model.class_width, self._model.length_classes - 1)
        return binned(classes.astype(np.int64), values, self._model.length_classes)

    def _alive(self, timing: float) -> tuple[Floats, Bodies]:
        """Numbers and bodies once this share of the year has passed."""
        of, seasons = self._of, self._model.seasons
        season = min(int(timing * seasons), seasons - 1)
        numbers, bodies, elapsed = of.numbers[season], of.bodies[season], timing - season / seasons
        return numbers * np.exp(
            -(of.life.m + bodies.selection * of.f[season]) * elapsed
        ) if elapsed else numbers, bodies

    def _mean_at_age(self, values: Floats) -> Floats:
        weights = self._of.numbers[0] + 1e-300
        return self._by_age(weights * values) / self._by_age(weights)

    def _catch_at_age(self) -> Floats:
        return self._by_age(added(self._of.caught))

    def _catch_weight(self) -> Floats:
        weight = self._by_age(
            added(caught * bodies.weight for caught, bodies in zip(self._of.caught, self._of.bodies, strict=True))
        )
        return ratio(weight, self._catch_at_age(), self._mean_at_age(self._of.bodies[self._model.seasons // 2].weight))

    def _numbers_at_age(self, timing: float = 0.0) -> Floats:
        numbers = self._by_age(self._alive(timing)[0])
        if timing * self._model.seasons < self._model.recruiting_season - 1:
            numbers[:, 0] = self._of.recruits
        return numbers

    def _f_at_age(self) -> Floats:
        start = self._numbers_at_age()
        end = self._by_age(self._of.numbers[-1])
        return ratio(self._catch_at_age() * np.log(ratio(start, end, 1.0)), start - end)

    def _catch_at_length(self) -> Floats:
        return added(self._by_length(caught, season) for season, caught in enumerate(self._of.caught))

    def _of_catch(self, name: str) -> Floats:
        of = self._of
        match name:
            case "catch_at_age" | "fleet_catch_at_age":
                return self._catch_at_age()[:, None] if name.startswith("fleet") else self._catch_at_age()
            case "catch_at_length":
                return self._catch_at_length()
            case "effort":
                return of.mean_f()[:, None]
            case "catchability":
                return np.ones(of.block.size)
            case "mean_length":  # in a closed year, that of the fish that the gear would have caught
                taken = [
                    caught + 1e-30 * n * b.selection
                    for caught, n, b in zip(of.caught, of.numbers, of.bodies, strict=False)
                ]
                lengths = sum(total(caught, bodies.length) for caught, bodies in zip(taken, of.bodies, strict=True))
                return ratio(lengths, sum(total(caught, np.ones_like(caught)) for caught in taken), np.nan)
        return added(of.catch)

    def _level(self, name: str) -> Floats:
        of, curve = self._of, self._model.recruitment
        if name != "recruitment_level":
            numbers = of.numbers[0]
            level = of.levels["k" if name == "growth_level" else "condition"]
            return ratio(total(numbers, dense(level, *numbers.shape)), total(numbers, np.ones_like(numbers)), np.nan)
        if of.year < of.block.frame.first_year:
            return np.full(of.size, self._model.priming.multipliers.get("recruitment", 1.0))
        return ratio(
            *(curve.recruits(of.references["ssb0"][:, None], year, of.recruiting)[:, 0] for year in (of.year, None))
        )

    def _from_last_year(self, name: str) -> Floats:
        self._looks_back = True
        if name == "selectivity":
            return np.where(
                np.isnan(self._last[name]), self._mean_at_age(self._of.bodies[0].selection), self._last[name]
            )
        return self._last[name]

    def get(self, name: str, timing: float = 0.0) -> Floats:
        of = self._of
        match name:
            case "biomass" | "ssb" | "exploitable_biomass":
                numbers, bodies = self._alive(timing)
                share = {"ssb": bodies.mature, "exploitable_biomass": bodies.selection}.get(name, 1.0)
                return total(numbers, bodies.weight * share)
            case "numbers":
                return self._numbers_at_age(timing)
            case "weight" | "maturity" | "natural_mortality":
                return self._mean_at_age(
                    {"weight": of.bodies[0].weight, "maturity": of.bodies[0].mature}.get(name, of.life.m)
                )
            case "ssb_at_spawning":
                return of.spawned[of.year]
            case "recruitment":
                return of.recruits
            case "last_f" | "selectivity" | "catch_weight":
                return self._from_last_year(name)
            case "recruitment_level" | "growth_level" | "condition_level":
                return self._level(name)
        return of.references[name] if name in ("ssb0", "biomass0", "ssb_msy", "f_msy") else self._of_catch(name)

    def details(self) -> dict[str, Floats]:
        of, wanted, out = self._of, self._of.block.frame.detail, dict[str, Floats]()
        if "age" in wanted:
            out |= {f"{name}_at_age": self.get(name) for name in ("numbers", "weight", "maturity")}
            out |= {"f_at_age": self._f_at_age(), "catch_at_age": self._catch_at_age()}
        if "length" in wanted:
            numbers = out["numbers_at_length"] = self._by_length(of.numbers[0], 0)
            for name, values in (("weight", of.bodies[0].weight), ("maturity", of.bodies[0].mature)):
                out[f"{name}_at_length"] = ratio(self._by_length(of.numbers[0] * values, 0), numbers, np.nan)
            out["catch_at_length"] = self._catch_at_length()
        return out | ({"catch_by_season": of.catch.T, "f_by_season": of.f.T} if "season" in wanted else {})
