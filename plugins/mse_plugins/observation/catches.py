"""Data from the fishery."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from mse_core.kernels import Floats, ratio
from mse_core.plugin import Block, Faults, ObservationModel, Setup, Truth, Unit, setting
from mse_plugins.observation.age_errors import NoisyByAge
from mse_plugins.observation.errors import Noisy, sampled

LARGEST_SAMPLE = 20_000


class _AfterFishing(ObservationModel):
    def after_fishing(self) -> bool:
        return True


class ReportedCatch(_AfterFishing, Noisy):
    """The year's catch in weight, or in numbers for whales."""

    type: ClassVar[str] = "reported_catch"
    gives: ClassVar[str] = "catch"

    of: Literal["catch", "landings"] = setting("catch", "With or without the discards")

    def reads(self) -> set[str]:
        return {"declared_catch" if self.of == "catch" else "landings"}

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"of": self.of}

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if not any("discards" in unit.quantities for unit in setup.units):
            yield "of", "nothing is discarded"

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        return {"values": self.seen(truth.get(self.reads().pop()), year, block)}


class CatchAtAge(_AfterFishing, NoisyByAge):
    """The catch in numbers by age. With `by_fleet`, it is the sum of the extra of that name, which is (fleet, age)."""

    type: ClassVar[str] = "catch_at_age"
    gives: ClassVar[str] = "catch_at_age"

    by_fleet: bool = setting(False, "Observe each fleet's catch, with its own errors")
    sample_size: int | None = setting(
        None, "Fish aged each year, for multinomial errors in the ages", ge=1, le=LARGEST_SAMPLE
    )

    def reads(self) -> set[str]:
        return {"fleet_catch_at_age" if self.by_fleet else "catch_at_age"}

    def shape(self, unit: Unit) -> tuple[int, ...]:
        return (unit.ages.count if unit.ages else 0,)

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"ages": unit.ages, "fleets": unit.fleets if self.by_fleet else ()}

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        true = truth.get(self.reads().pop())
        if self.sample_size:
            flat = true.reshape(block.size, -1)
            true = (
                sampled(flat, self.sample_size, year, block) * flat.sum(axis=1, keepdims=True) / self.sample_size
            ).reshape(true.shape)
        seen = self.seen(true, year, block)
        return {"values": seen.sum(axis=1), "by_fleet": seen} if self.by_fleet else {"values": seen}


class Effort(_AfterFishing, Noisy):
    """The effort of each fleet."""

    type: ClassVar[str] = "effort"
    gives: ClassVar[str] = "effort"

    def reads(self) -> set[str]:
        return {"effort"}

    def shape(self, unit: Unit) -> tuple[int, ...]:
        return (len(unit.fleets),)

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"fleets": unit.fleets}

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        return {"values": self.seen(truth.get("effort"), year, block)}


class LengthSample(_AfterFishing):
    """A random sample of the catch, counted by length class. The extra `mean_length` is the sample's mean."""

    type: ClassVar[str] = "length_sample"
    gives: ClassVar[str] = "lengths"

    sample_size: int = setting(200, "Fish measured each year", ge=1, le=LARGEST_SAMPLE)

    def reads(self) -> set[str]:
        return {"catch_at_length"}

    def shape(self, unit: Unit) -> tuple[int, ...]:
        return (len(unit.lengths),)

    def info(self, unit: Unit) -> dict[str, Any]:
        return {"lengths": unit.lengths}

    def observe(self, truth: Truth, unit: Unit, year: int, block: Block) -> Mapping[str, Floats]:
        counts = sampled(truth.get("catch_at_length"), self.sample_size, year, block)
        return {
            "values": counts,
            "mean_length": ratio((counts * unit.lengths).sum(axis=1), counts.sum(axis=1), float("nan")),
        }
