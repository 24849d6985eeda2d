"""Indices of abundance."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mse_core.kernels import Floats, added, dense, ratio, total
from mse_core.plugin import (
    AtAge,
    Block,
    ByPart,
    Faults,
    Frame,
    NonNegative,
    ObservationModel,
    Setup,
    Truth,
    Unit,
    any_drawn,
    setting,
    suggest,
)
from mse_plugins.observation.age_errors import NoisyByAge
from mse_plugins.observation.errors import Noisy, peek, was_fished


class AreaSurvey(ObservationModel):
    """An index with the extra `log_variance`. Each area of a unit is surveyed on its own, and they are added up."""

    gives: ClassVar[str] = "index"
    is_survey: ClassVar[bool] = True
    by_area: ClassVar[bool] = True

    @abstractmethod
    def estimate(self, truth: Truth, unit: Unit, year: int, block: Block, name: str) -> tuple[Floats, Floats]:
        """The estimate and the variance reported for its log. `name` sets the area's random streams apart."""

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        if not (unit.areas and self.by_area):
            return dict(zip(("values", "log_variance"), self.estimate(truth, unit, year, block, "error"), strict=True))
        estimates, variances = zip(
            *(self.estimate(truth.area(a), unit, year, block, a) for a in unit.areas), strict=True
        )
        whole = np.asarray(sum(estimates))
        spread = sum(
            ratio(estimate, whole) ** 2 * np.expm1(v) for estimate, v in zip(estimates, variances, strict=True)
        )
        return {"values": whole, "log_variance": np.log1p(spread), "by_area": np.stack(estimates, axis=1)}


class _Timed(Noisy):
    timing: float | Literal["spawning"] = setting(
        0.0, "Share of the year that has passed; above 0 needs a lag. For an index of `ssb`, it may be `spawning`"
    )

    season: int | None = setting(None, "The season that it is made in; `timing` is then a share of that season", ge=1)
    area: str | None = setting(None, "The one of the stock's areas that it covers; by default all")

    def after_fishing(self) -> bool:
        return self.timing != 0 or (self.season or 1) > 1

    def share_of_year(self, unit: Unit, season: int | None = None) -> float:
        """When it is made; by default in its own season."""
        if self.timing == "spawning":
            return unit.spawning_time
        if (season := season or self.season) is None:
            return self.timing
        # The end of a season comes before the movement that starts the next.
        return sum(unit.seasons[: season - 1]) + min(self.timing, 1 - 1e-10) * unit.seasons[season - 1]

    def covered(self, truth: Truth) -> Truth:
        return truth.area(self.area) if self.area else truth

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        if self.season and self.season > len(unit.seasons):
            yield "season", f"should be at most {len(unit.seasons)}, the number of seasons"
        if self.area and self.area not in unit.stock_areas:
            yield "area", f"is not one of the stock's own areas; {suggest(self.area, unit.stock_areas)}"

    def faults(self) -> Faults:
        yield from super().faults()
        if self.timing != "spawning" and not 0 <= self.timing <= 1:
            yield "timing", f"should be from 0 to 1, not {self.timing:g}"
        if self.timing == "spawning" and self.season:
            yield "season", "cannot be given with a timing of `spawning`"
        if self.timing == "spawning" and "ssb_at_spawning" not in self.reads():
            yield "timing", "can be `spawning` only for an index of ssb; give a share of the year"


class _Index(AreaSurvey, _Timed):
    catchability: NonNegative = setting(1.0, "The index for each unit of the stock")
    reported_cv: float | None = setting(None, "The CV that the manager is told; by default the true one", ge=0, le=10)
    seasons: list[Annotated[int, Field(ge=1)]] | None = setting(
        None, "In place of `season`: it is the mean over these, at `timing` in each", min_length=1
    )
    last_residual: float | None = setting(
        None, "`log(value / median)` of the last real value, from which autocorrelated errors go on", ge=-20, le=20
    )
    selectivity: ByPart | None = setting(None, "Its own, by age; it may be split by sex, area and its `seasons`")
    weight: ByPart | None = setting(None, "With `selectivity`: the weights that it sees; by default the stock's", "kg")

    def faults(self) -> Faults:
        yield from super().faults()
        if self.weight and not self.selectivity:
            yield "weight", "needs `selectivity`, which may be 1"
        if self.seasons and (self.season or self.timing == "spawning"):
            yield "seasons", "cannot be given with `season`, or a timing of `spawning`"
        if self.last_residual is not None and self.distribution == "normal":
            yield "last_residual", "is for lognormal errors"

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        if max(self.seasons or [1]) > len(unit.seasons):
            yield "seasons", f"should be at most {len(unit.seasons)}, the number of seasons"
        for key, given in (("selectivity", self.selectivity), ("weight", self.weight)):
            if given and unit.ages and given.rows.shape[1] not in (1, unit.ages.count):
                yield key, f"has {given.rows.shape[1]} values for {unit.ages.count} ages"
            elif given and not (self.season or self.seasons) and any(part.season is not None for part in given.parts):
                yield key, "is split by season, so the index needs its `season` or `seasons`"
            elif given:
                yield from ((key, text) for text in given.misfits(unit.sexes, len(unit.seasons), unit.stock_areas))

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not (self.autocorrelation and np.any(self.cv)):
            yield "last_residual", "the errors are not autocorrelated"

    def after_fishing(self) -> bool:
        return super().after_fishing() or max(self.seasons or [1]) > 1

    def schedule(self, frame: Frame) -> list[int]:
        """Errors that go on from a real residual need no simulated past."""
        known = self.history and self.last_residual is not None
        after = self.history.first_year + len(self.history.values) if self.history and known else frame.start_year
        return [year for year in super().schedule(frame) if year >= after]

    def _its_seasons(self) -> Sequence[int | None]:
        return (self.season,) if self.seasons is None else self.seasons

    def mean_timing(self, unit: Unit) -> float:
        return float(np.mean([self.share_of_year(unit, season) for season in self._its_seasons()]))

    def selected(
        self, truth: Truth, unit: Unit, year: int, block: Block, season: int | None, in_numbers: bool = False
    ) -> Floats:
        """The numbers or biomass that its own selectivity sees."""
        timing = self.share_of_year(unit, season)
        name = "numbers" if in_numbers or self.weight else "biomass"
        given = {key: own for key, own in (("selectivity", self.selectivity), ("weight", self.weight)) if own}
        by_area = not self.area and any(part.area for own in given.values() for part in own.parts)
        seen = []
        for area in unit.stock_areas if by_area else [self.area]:
            if f"{name}_by_sex" in unit.quantities:
                fish = peek(truth.area(area) if by_area and area else truth, f"{name}_by_sex", timing)
            else:
                fish = (truth.get("numbers", timing) * (truth.get("weight") if name == "biomass" else 1.0))[:, None]
            each = np.ones((1, *fish.shape[1:]))
            for key, own in given.items():
                each = each * own.by_sex(block, key, year, (season or 1) - 1, area)
            seen.append(total(*(np.ascontiguousarray(own.reshape(len(own), -1).T) for own in (fish, each))))
        return added(seen)

    def log_variance(self) -> float:
        return float(np.log1p(np.square(self.cv if self.reported_cv is None else self.reported_cv)))

    def with_extras(self, values: Floats) -> Mapping[str, Any]:
        return {"values": values, "log_variance": self.log_variance()}

    @abstractmethod
    def followed(self, truth: Truth, unit: Unit, year: int, block: Block, season: int | None) -> Floats: ...

    def estimate(self, truth: Truth, unit: Unit, year: int, block: Block, name: str) -> tuple[Floats, Floats]:
        each = [self.followed(self.covered(truth), unit, year, block, own) for own in self._its_seasons()]
        followed = each[0] if len(each) == 1 else added(each) / len(each)
        expected = followed * self.catchability.at(block, "catchability", year)[:, 0]
        if self.last_residual is not None and np.any(self.cv):
            self._go_on_from_real_data(block, name, self.last_residual)
        return self.seen(expected, year, block, name), np.full(block.size, self.log_variance())

    def _go_on_from_real_data(self, block: Block, name: str, residual: float) -> None:
        """The series of errors starts from the last real residual."""
        if name not in block.memory:
            block.memory[name] = np.full(block.random.once().size, residual / np.sqrt(np.log1p(np.square(self.cv))))


class BiomassIndex(_Index):
    """A survey of biomass. With a catchability of 1, the manager takes it as absolute."""

    type: ClassVar[str] = "biomass_index"

    of: Literal["biomass", "ssb", "exploitable_biomass", "numbers"] = setting("biomass", "What it follows")
    absolute: bool | None = setting(None, "Whether the manager takes it as absolute, if not as said above")

    def faults(self) -> Faults:
        yield from super().faults()
        if self.selectivity and self.of not in ("biomass", "numbers"):
            yield "selectivity", "is for an index of biomass or numbers"
        if self.weight and self.of == "numbers":
            yield "weight", "is for an index of biomass"

    def reads(self) -> set[str]:
        if self.selectivity:
            return {"numbers", "weight"}
        return {"ssb_at_spawning" if (self.of, self.timing) == ("ssb", "spawning") else self.of}

    def doubts_in(self, setup: Setup) -> Faults:
        meant = "timing" in self.model_fields_set and self.catchability.nominal()[0] != 1
        units = setup.frame.layout.units if setup.frame.layout and self.of == "ssb" and not meant else {}
        for name, unit in units.items():
            if name in (self.units or units) and abs(self.share_of_year(unit) - unit.spawning_time) > 0.02:
                when = f"after {self.timing:g} of the year, but '{name}' spawns after {unit.spawning_time:.2g}"
                yield "timing", f'the index counts the ssb {when}, so it differs from the results\'; try "spawning"'

    def info(self, unit: Unit) -> dict[str, Any]:
        plain = self.catchability.nominal()[0] == 1 and not any_drawn(self.catchability)
        plain = plain and not (self.selectivity or self.area or self.of == "numbers")
        return {"absolute": bool(plain) if self.absolute is None else self.absolute, "timing": self.mean_timing(unit)}

    def followed(self, truth: Truth, unit: Unit, year: int, block: Block, season: int | None) -> Floats:
        if self.selectivity or self.of == "numbers":
            return self.selected(truth, unit, year, block, season, self.of == "numbers")
        if self.timing == "spawning":
            return truth.get("ssb_at_spawning")
        return truth.get(self.of, self.share_of_year(unit, season))


class Cpue(_Index):
    """Catch per unit of effort: `q B0 (B / B0) ^ hyperstability`, for exploitable biomass B and unfished biomass B0.

    A year without a catch has no value. Nor has the year after it, if the index is observed before the advice.
    """

    type: ClassVar[str] = "cpue"
    is_survey: ClassVar[bool] = False
    by_area: ClassVar[bool] = False

    timing: float = setting(0.5, "Share of the year that has passed; above 0 needs a lag", ge=0, le=1)
    hyperstability: float = setting(1.0, "Below 1, the catch rate falls more slowly than the stock", gt=0, le=10)
    when_closed: bool = setting(False, "Whether it is seen in a closed year too, as by a trial fishery")
    fleet: str | None = setting(None, "Follow what this fleet could land; by default the whole fishery")

    def faults(self) -> Faults:
        yield from super().faults()
        if self.fleet and self.selectivity:
            yield "selectivity", "cannot be given with fleet"

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        if self.fleet and self.fleet not in unit.fleets:
            yield "fleet", f"is no fleet of this stock; {suggest(self.fleet, unit.fleets)}"

    def after_fishing(self) -> bool:
        return super().after_fishing() or self.lag > 0

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        seen = super().observe(truth, unit, year, block)
        if self.when_closed or (year == block.frame.start_year and not self.lag):
            return seen
        return {**seen, "values": np.where(was_fished(truth, unit), seen["values"], np.nan)}

    def reads(self) -> set[str]:
        own = {"numbers", "weight"} if self.selectivity else {"fleet_biomass" if self.fleet else "exploitable_biomass"}
        return own | {"biomass0"}

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"absolute": False, "timing": self.mean_timing(unit), "needs_fishing": not self.when_closed}

    def followed(self, truth: Truth, unit: Unit, year: int, block: Block, season: int | None) -> Floats:
        timing = self.share_of_year(unit, season)
        if self.selectivity:
            biomass = self.selected(truth, unit, year, block, season)
        elif self.fleet:
            biomass = truth.get("fleet_biomass", timing)[:, unit.fleets.index(self.fleet)]
        else:
            biomass = truth.get("exploitable_biomass", timing)
        if self.hyperstability == 1:
            return biomass
        unfished = truth.get("biomass0")
        scale = np.where(unfished > 0, unfished, 1.0)
        return scale * (biomass / scale) ** self.hyperstability


class IndexAtAge(_Timed, NoisyByAge):
    """A survey of numbers at age. Ages with a catchability of 0 are not observed, and are NaN."""

    type: ClassVar[str] = "index_at_age"
    gives: ClassVar[str] = "index_at_age"
    is_survey: ClassVar[bool] = True

    catchability: AtAge = setting(1.0, "The index for each fish, by age")
    plus_group: int | None = setting(None, "An age at which it counts all older fish too", "years", ge=0)
    year_cv: float = setting(0.0, "CV of a further lognormal error that all ages share", ge=0, le=10)

    def reads(self) -> set[str]:
        return {"numbers"}

    def shape(self, unit: Unit) -> tuple[int, ...]:
        return (unit.ages.count if unit.ages else 0,)

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"ages": unit.ages, "timing": self.share_of_year(unit)}

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        if self.plus_group is not None and unit.ages and self.plus_group not in unit.ages.values:
            yield "plus_group", f"should be one of the ages {unit.ages.first} to {unit.ages.values[-1]}"
        if self.catchability.rows.shape[1] not in (1, *self.shape(unit)):
            yield "catchability", f"has {self.catchability.rows.shape[1]} values for {self.shape(unit)[0]} ages"

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        q = self.catchability.at(block, "catchability", year)
        numbers = np.array(self.covered(truth).get("numbers", self.share_of_year(unit)))
        if self.plus_group is not None and unit.ages:
            oldest = self.plus_group - unit.ages.first
            numbers[:, oldest], numbers[:, oldest + 1 :] = added(numbers.T[oldest:]), np.nan
        seen = self.seen(numbers * np.where(q > 0, q, np.nan), year, block)
        return {"values": seen * block.random.lognormal("year", year, self.year_cv, 1) if self.year_cv else seen}


class RecruitmentForecast(Noisy):
    """An absolute estimate of the recruits at the start of the year."""

    type: ClassVar[str] = "recruitment_forecast"
    gives: ClassVar[str] = "recruitment"

    lag: int = setting(0, "Wait before advice can use it", "years", ge=0, le=100)

    def reads(self) -> set[str]:
        return {"recruitment"}

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        return {"values": self.seen(dense(truth.get("recruitment")), year, block)}
