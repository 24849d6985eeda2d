"""The settings of an age-structured stock."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mse_core.plugin import (
    Ages,
    ByPart,
    Draws,
    Faults,
    NonNegative,
    OrDraws,
    Parted,
    Positive,
    Settings,
    Setup,
    ShareByPart,
    StockRecruit,
    Unit,
    Varying,
    Within,
    alternatives,
    limits,
    offer_states,
    setting,
    states_read,
    suggest,
)
from mse_plugins.operating.age_structured.tables import Assessed, Gear, StockArea
from mse_plugins.operating.fishery.history import History
from mse_plugins.operating.fishery.stock import AT_AGE, fixed_at_start

VECTORS = (
    *("numbers", "weight", "maturity", "natural_mortality", "selectivity", "catch_weight", "landed", "landings_weight"),
    *("f_before_spawning", "m_before_spawning", "length", "fecundity", "discard_mortality", "numbers_cv"),
)


NO_SELECTIVITY = "is required, or else gear, but not both"


class AgeStock(Settings):
    """A stock by age. Any vector may also be one number for all ages, and may be split by sex, season or area."""

    first_age: int = setting(0, "The age at recruitment", "years", ge=0, le=100)
    plus_group: bool | Literal["caught_out"] = setting(
        True, "Whether the oldest age accumulates; `caught_out` if it is fished until none is left"
    )
    sexes: Literal[1, 2] = setting(1, "With 2, females and males are followed apart")
    female_share: Annotated[Varying, Within(high=1.0)] = setting(0.5, "Of the recruits, where there are two sexes")
    areas: dict[str, StockArea] = setting({}, "Areas between which it moves, by name", max_length=limits.AREAS)
    numbers: ByPart | None = setting(
        None,
        "At the start of the first simulated year, that of any history. By default, the survivors of `assessed`",
        "numbers",
    )
    first_recruits: Literal["stated", "drawn"] = setting(
        "stated", "With `drawn`, the first age of `numbers` is not used"
    )
    numbers_cv: float | list[float] = setting(0.0, "CV of lognormal errors in the starting numbers, apart at each age")
    initial_f: NonNegative | None = setting(None, "In place of `numbers`: start in equilibrium under this F", "1/year")
    weight: ByPart = setting(..., "Weight in the stock", "kg")
    catch_weight: ByPart | None = setting(None, "Weight in the catch; by default that in the stock", "kg")
    maturity: ShareByPart = setting(..., "Share mature")
    fecundity: ByPart | None = setting(None, "What a mature fish adds to the SSB, such as eggs; by default its weight")
    natural_mortality: ByPart = setting(..., "Natural mortality, apart from `predation`", "1/year")
    selectivity: ByPart | None = setting(None, "F at age is F times this")
    gear: Gear | None = setting(None, "In place of `selectivity`: selection by `length`")
    length: ByPart | None = setting(None, "Mean length, for selection by length and for length samples", "length")
    length_cv: float = setting(0.1, "CV of length at age", gt=0, le=1)
    length_power: float = setting(3.0, "Among fish of an age, weight rises as length to this power", gt=0, le=5)
    catch_equation: Literal["baranov", "pope"] = setting(
        "baranov", "With `pope`, the catch is taken in the middle of each season, and F is a harvest rate"
    )
    fbar_ages: list[int] | None = setting(
        None, "F is the mean over these first and last ages", min_length=2, max_length=2
    )
    catchability: Positive = setting(1.0, "F for each unit of effort, where no fleet is named")
    landed: ShareByPart | None = setting(None, "Share of the catch in numbers that is landed; the rest is discarded")
    landings_weight: ByPart | None = setting(None, "Weight in the landings; by default that in the catch", "kg")
    discard_mortality: ShareByPart | None = setting(None, "Share of the discards that die; by default all")
    tac_in: Literal["weight", "numbers"] = setting("weight", "The unit of its TACs and reported catches")
    tac_on: Literal["catch", "landings"] = setting("catch", "Whether the TAC covers the discards too, or not")
    msy_of: Literal["landings", "catch"] = setting(
        "landings", "What `msy`, `f_msy` and `ssb_msy` maximise: the landings, or all that dies"
    )
    spawning_season: int = setting(1, "The season in which it spawns", ge=1)
    spawning_time: float = setting(0.0, "Share of that season, and of its F and M, before spawning", ge=0, le=1)
    f_before_spawning: float | list[float] | None = setting(None, "Share of F before spawning, if it differs")
    m_before_spawning: float | list[float] | None = setting(None, "Share of M before spawning, if it differs")
    recruitment: StockRecruit = setting(..., "A stock-recruit function")
    recruitment_season: int = setting(1, "The season at whose start the recruits enter", ge=1)
    recruitment_multiplier: NonNegative = setting(
        1.0, "Multiplies the recruits of any function, for regime shifts and links"
    )
    share: float = setting(1.0, "Simulate only this share of the stock as described, as a stock of its own", gt=0, le=1)
    same_draws_as: str | None = setting(None, "Take another stock's random numbers, and so its good and bad years")
    past_ssb: Annotated[list[float] | Draws, OrDraws(list[float])] | None = setting(
        None,
        "SSB in the years before the first, oldest first, for lagged recruitment; by default the first year's",
        "biomass",
    )
    predation: dict[str, ByPart] = setting({}, "By predator stock: added M for each unit of its biomass (eq. 15)")
    ssb_limit: Annotated[float | Draws, OrDraws(Annotated[float, Field(ge=0)])] | None = setting(
        None, "The limit for risk measures", "biomass"
    )
    history: History | None = setting(None, "Simulated fishing before management")
    assessed: Assessed | None = setting(None, "Estimated years before the simulated ones")

    @classmethod
    def raw_faults(cls, raw: Mapping[str, Any]) -> Faults:
        lengths = {name: size for name in VECTORS for size in Parted.vector_lengths(raw.get(name))}
        if isinstance(raw.get("predation"), dict):
            lengths |= {
                f"predation.{name}": n for name, value in raw["predation"].items() for n in Parted.vector_lengths(value)
            }
        sizes = list(lengths.values())
        usual = max(sizes, key=sizes.count, default=0)
        for name, size in lengths.items():
            if size != usual:
                yield name, f"has {size} values, but the stock has {usual} ages"

    def model_post_init(self, context: Any) -> None:
        offer_states(self)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Those that its parameters follow."""
        return states_read(self)

    @cached_property
    def ages(self) -> Ages:
        def before(share: float | list[float] | None) -> Any:
            return self.spawning_time if share is None else tuple(share) if isinstance(share, list) else share

        count = max(np.size(value.nominal() if hasattr(value, "nominal") else value) for value in self._vectors())
        fbar = (self.fbar_ages[0], self.fbar_ages[1]) if self.fbar_ages else None
        return Ages(
            self.first_age, count, self.plus_group, fbar, *map(before, (self.f_before_spawning, self.m_before_spawning))
        )

    def _vectors(self) -> list[Any]:
        return [getattr(self, name) for name in VECTORS] + list(self.predation.values())

    @property
    def lag(self) -> int:
        return self.first_age if self.recruitment.lag is None else self.recruitment.lag

    @property
    def recruitment_seasons(self) -> list[int]:
        """That of each area."""
        own = [area.recruitment_season or self.recruitment_season for area in self.areas.values()]
        return own or [self.recruitment_season]

    @property
    def discards(self) -> bool:
        assessed = self.assessed and (self.assessed.landed or self.assessed.landings_weight)
        return bool(self.landed or self.landings_weight or assessed)

    @property
    def simulated_years(self) -> int:
        """Those of its history that no assessment gives."""
        return self.history.years if self.history else 0

    @property
    def history_years(self) -> int:
        return self.simulated_years + (self.assessed.years if self.assessed else 0)

    @cached_property
    def lengths(self) -> tuple[float, ...]:
        """The middles of 40 to 100 length classes of a round width."""
        if self.length is None or not self.length.rows.max():
            return ()
        top = self.length.rows.max() * (1 + 3 * self.length_cv)
        width = next(w for w in 10 ** np.floor(np.log10(top / 100)) * np.array([1, 2, 5, 10]) if top / w <= 100)
        return tuple(np.arange(width / 2, top + width, width).tolist())

    def unit(self, fleets: tuple[str, ...], seasons: tuple[float, ...] = (1.0,), discards: bool = False) -> Unit:
        """`discards` is whether any fleet has its own."""
        quantities = AT_AGE | {"tac_weight", "numbers_by_sex", "biomass_by_sex", "fleet_biomass"}
        quantities |= {"catch_at_length", "mean_length"} if self.lengths else set()
        quantities |= {"discards"} if self.discards or discards else set()
        ages = self.ages
        if len(seasons) > 1:  # the manager counts in years
            start, length = sum(seasons[: self.spawning_season - 1]), seasons[self.spawning_season - 1]
            shares = (
                start + length * np.broadcast_to(own, ages.count)
                for own in (ages.f_before_spawning, ages.m_before_spawning)
            )
            f_before, m_before = (tuple(own.tolist()) for own in shares)
            ages = replace(ages, f_before_spawning=f_before, m_before_spawning=m_before)
        spawning = float(np.mean([np.mean(ages.f_before_spawning), np.mean(ages.m_before_spawning)]))
        return Unit(
            quantities,
            ages,
            fleets,
            self.lengths,
            spawning_time=spawning,
            tac_on=self.tac_on,
            tac_in=self.tac_in,
            seasons=seasons,
            sexes=self.sexes,
            stock_areas=tuple(self.areas),
        )

    def idle_keys(self, setup: Setup) -> Faults:
        yield from fixed_at_start(self, "numbers")
        yield from fixed_at_start(self, "initial_f")
        if self.sexes == 1:
            yield "female_share", "the stock has one sex"
        if self.f_before_spawning is not None and self.m_before_spawning is not None:
            yield "spawning_time", "f_before_spawning and m_before_spawning are given"
        assessed = self.assessed.years if self.assessed else 0
        if self.lag < assessed + 2:
            yield "past_ssb", "no recruits come from the years before the first"

    def doubts_in(self, setup: Setup) -> Faults:
        if self.landings_weight:
            landed = (self.landed.nominal() if self.landed else 1.0) * self.landings_weight.nominal()
            over = np.broadcast_to(landed > (self.catch_weight or self.weight).nominal() * 1.01, self.ages.count)
            if over.any():
                ages = ", ".join(map(str, self.ages.values[over]))
                yield "landings_weight", f"makes the landings weigh more than the whole catch, at ages {ages}"
        if "unfished" in setup.frame.detail and self.numbers and not self.assessed:
            yield "numbers", "the unfished twin starts from them too, so it bears any fishing that shaped them"
        at_once = any(model.gives == "stock_estimate" and not model.lag for model in setup.observations.values())
        if self.lag == 0 and (np.any(self.ages.f_before_spawning) or self.spawning_season > 1) and at_once:
            text = "recruits depend on the advice; an estimate without a lag has those that last year's F would give"
            yield "recruitment.lag", f"is 0 and the stock spawns after fishing, so {text}"

    def faults(self) -> Faults:
        ages = self.ages
        if ages.count < 2:
            yield "weight", "should list at least two ages"
            return
        if (self.numbers and self.initial_f) or not (self.numbers or self.initial_f or self.assessed):
            yield "numbers", "is required, or else initial_f, but not both"
        if self.first_recruits == "drawn" and not (self.numbers and self.assessed):
            yield "first_recruits", "can be drawn only with numbers, after assessed years"
        if not 0 <= np.min(self.numbers_cv) <= np.max(self.numbers_cv) <= 10:
            yield "numbers_cv", "should be from 0 to 10"
        if self.history and np.size(self.history.survivors_cv) not in (1, ages.count):
            yield "history.survivors_cv", f"has {np.size(self.history.survivors_cv)} values for {ages.count} ages"
        if self.assessed and self.assessed.last_residual and self.recruitment.last_deviation is not None:
            yield "recruitment.last_deviation", "cannot be given with assessed.last_residual"
        if self.selectivity and self.gear:
            yield "selectivity", NO_SELECTIVITY
        yield from self._faults_of_parts()
        for name in ("numbers", "initial_f"):
            if states_read(getattr(self, name)):
                yield f"{name}.link", "cannot follow a state, since this is where the stock starts"
        if self.gear and self.length is None:
            yield "length", "is required with gear"
        if self.fbar_ages and not ages.first <= self.fbar_ages[0] <= self.fbar_ages[1] <= ages.values[-1]:
            yield "fbar_ages", f"should run forward within ages {ages.first} to {ages.values[-1]}"
        elif self.selectivity and not self._selects(self.selectivity):
            yield "selectivity", "is zero at all the ages that define F"
        for name in ("f_before_spawning", "m_before_spawning"):
            if not np.all(np.abs(np.subtract(getattr(ages, name), 0.5)) <= 0.5):
                yield name, "should be from 0 to 1"
        if self.plus_group and not self.natural_mortality.rows[:, -1].all():
            yield "natural_mortality", "must be above 0 in the plus group"
        if not (self.maturity.nominal() * self.weight.nominal()).any():
            yield (
                "maturity" if self.weight.nominal().any() else "weight",
                "leaves no age both mature and of some weight",
            )
        if self.lag == 0 and self.maturity.rows[:, 0].any():
            yield (
                "maturity",
                "must be 0 at the first age when recruitment has no lag, or recruits would spawn themselves",
            )
        past = alternatives(self.past_ssb or [])
        if self.past_ssb is not None and (past.shape[1] < self.lag - 1 or (past < 0).any()):
            yield "past_ssb", f"should be {self.lag - 1} or more values, none negative"
        rows = ages.count * self.sexes * max(len(self.areas), 1)
        if self.assessed and (given := self.assessed.arrays["numbers"].shape[2]) != rows:
            counted = "" if rows == ages.count else ", counting those of each sex and area"
            yield "assessed.numbers", f"has {given} ages, but the stock has {rows}{counted}"

    def _selects(self, selectivity: Parted) -> bool:
        """Whether it gives some F, in each of its draws; or if it is split, in some part."""
        f = self.ages.fbar(np.broadcast_to(selectivity.rows, (len(selectivity.rows), self.ages.count)))
        return bool(f.any() if len(selectivity.parts) > 1 else f.all())

    def _faults_of_parts(self) -> Faults:
        if self.ages.count * self.sexes * max(len(self.areas), 1) > limits.ROWS:
            yield "areas", f"times sexes times ages may be at most {limits.ROWS:,}"
        if self.areas and not any(area.recruits.nominal().any() for area in self.areas.values()):
            yield "areas", "none gets any recruits"
        for name, area in self.areas.items():
            others = [other for other in self.areas if other != name]
            for to, shares in area.moves_to.items():
                if to not in others:
                    yield f"areas.{name}.moves_to.{to}", f"is not another of the stock's areas; {suggest(to, others)}"
                elif shares.rows.shape[1] not in (1, self.ages.count):
                    yield f"areas.{name}.moves_to.{to}", f"has {shares.rows.shape[1]} values for {self.ages.count} ages"
                    return
            if np.any(sum(shares.nominal() for shares in area.moves_to.values()) > 1 + 1e-9):
                yield f"areas.{name}.moves_to", "adds up to more than 1"
        if self.numbers and any(part.season is not None for part in self.numbers.parts):
            yield "numbers", "are those at the start of a year, and cannot be by season"
        if self.lag == 0 and min(self.recruitment_seasons) < self.spawning_season:
            yield "recruitment_season", "comes before spawning, so recruitment needs a lag"
        if self.plus_group == "caught_out" and self.catch_equation == "pope":
            yield "plus_group", "can be caught out only by Baranov's equation"
