"""Indices of abundance."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from mse_core.arrays import Floats, dense, ratio
from mse_core.contracts.block import Block
from mse_core.contracts.observation import ObservationModel
from mse_core.contracts.operating import Truth, Unit
from mse_core.contracts.setup import Setup
from mse_core.settings import Faults, setting
from mse_core.varying import AtAge, NonNegative, any_drawn
from mse_plugins.observation.age_errors import NoisyByAge
from mse_plugins.observation.errors import Noisy, was_fished


class AreaSurvey(ObservationModel):
    """An index with the extra `log_variance`. Each area of a unit is surveyed on its own, and they are added up."""

    gives: ClassVar[str] = "index"
    is_survey: ClassVar[bool] = True
    by_area: ClassVar[bool] = True

    @abstractmethod
    def estimate(self, truth: Truth, year: int, block: Block, name: str) -> tuple[Floats, Floats]:
        """The estimate and the variance reported for its log. `name` sets the area's random streams apart."""

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        if not (unit.areas and self.by_area):
            return dict(zip(("values", "log_variance"), self.estimate(truth, year, block, "error"), strict=True))
        estimates, variances = zip(*(self.estimate(truth.area(a), year, block, a) for a in unit.areas), strict=True)
        whole = np.asarray(sum(estimates))
        spread = sum(
            ratio(estimate, whole) ** 2 * np.expm1(v) for estimate, v in zip(estimates, variances, strict=True)
        )
        return {"values": whole, "log_variance": np.log1p(spread), "by_area": np.stack(estimates, axis=1)}


class _Timed(Noisy):
    timing: float | Literal["spawning"] = setting(
        0.0, "Share of the year that has passed; above 0 needs a lag. For an index of `ssb`, it may be `spawning`"
    )

    def after_fishing(self) -> bool:
        return self.timing != 0

    def share_of_year(self, unit: Unit) -> float:
        return unit.spawning_time if self.timing == "spawning" else self.timing

    def faults(self) -> Faults:
        yield from super().faults()
        if self.timing != "spawning" and not 0 <= self.timing <= 1:
            yield "timing", f"should be from 0 to 1, not {self.timing:g}"
        if self.timing == "spawning" and "ssb_at_spawning" not in self.reads():
            yield "timing", "can be `spawning` only for an index of ssb; give a share of the year"


class _Index(AreaSurvey, _Timed):
    catchability: NonNegative = setting(1.0, "The index for each unit of the stock")
    reported_cv: float | None = setting(None, "The CV that the manager is told; by default the true one", ge=0, le=10)

    def log_variance(self) -> float:
        return float(np.log1p(np.square(self.cv if self.reported_cv is None else self.reported_cv)))

    def with_extras(self, values: Floats) -> Mapping[str, Any]:
        return {"values": values, "log_variance": self.log_variance()}

    @abstractmethod
    def followed(self, truth: Truth) -> Floats: ...

    def estimate(self, truth: Truth, year: int, block: Block, name: str) -> tuple[Floats, Floats]:
        expected = self.followed(truth) * self.catchability.at(block, "catchability", year)[:, 0]
        return self.seen(expected, year, block, name), np.full(block.size, self.log_variance())


class BiomassIndex(_Index):
    """A survey of biomass. With a catchability of 1, the manager takes it as absolute."""

    type: ClassVar[str] = "biomass_index"

    of: Literal["biomass", "ssb", "exploitable_biomass"] = setting("biomass", "What it follows")
    absolute: bool | None = setting(None, "Whether the manager takes it as absolute, if not as said above")

    def reads(self) -> set[str]:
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
        return {"absolute": bool(plain) if self.absolute is None else self.absolute, "timing": self.share_of_year(unit)}

    def followed(self, truth: Truth) -> Floats:
        return truth.get("ssb_at_spawning") if self.timing == "spawning" else truth.get(self.of, self.timing)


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

    def after_fishing(self) -> bool:
        return self.timing > 0 or self.lag > 0

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        seen = super().observe(truth, unit, year, block)
        if self.when_closed or (year == block.frame.start_year and not self.lag):
            return seen
        return {**seen, "values": np.where(was_fished(truth, unit), seen["values"], np.nan)}

    def reads(self) -> set[str]:
        return {"exploitable_biomass", "biomass0"}

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"absolute": False, "timing": self.timing, "needs_fishing": not self.when_closed}

    def followed(self, truth: Truth) -> Floats:
        biomass = truth.get("exploitable_biomass", self.timing)
        unfished = truth.get("biomass0")
        scale = np.where(unfished > 0, unfished, 1.0)
        return scale * (biomass / scale) ** self.hyperstability


class IndexAtAge(_Timed, NoisyByAge):
    """A survey of numbers at age. Ages with a catchability of 0 are not observed, and are NaN."""

    type: ClassVar[str] = "index_at_age"
    gives: ClassVar[str] = "index_at_age"
    is_survey: ClassVar[bool] = True

    catchability: AtAge = setting(1.0, "The index for each fish, by age")
    year_cv: float = setting(0.0, "CV of a further lognormal error that all ages share", ge=0, le=10)

    def reads(self) -> set[str]:
        return {"numbers"}

    def shape(self, unit: Unit) -> tuple[int, ...]:
        return (unit.ages.count if unit.ages else 0,)

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"ages": unit.ages, "timing": self.timing}

    def faults_for(self, unit: Unit) -> Faults:
        yield from super().faults_for(unit)
        if self.catchability.rows.shape[1] not in (1, *self.shape(unit)):
            yield "catchability", f"has {self.catchability.rows.shape[1]} values for {self.shape(unit)[0]} ages"

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        q = self.catchability.at(block, "catchability", year)
        seen = self.seen(truth.get("numbers", self.share_of_year(unit)) * np.where(q > 0, q, np.nan), year, block)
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
