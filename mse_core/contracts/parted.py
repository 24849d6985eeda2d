"""Parameters that may differ by sex, season and area."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.base.validation import Faults, setting
from mse_core.contracts.block import Block
from mse_core.contracts.frame import Frame
from mse_core.contracts.settings import Settings, parts_of
from mse_core.contracts.varying import BASES, Location, Varying, Within

SEXES = ("female", "male")


class Part(NamedTuple):
    """Where and when a value holds. None is all of them. Seasons and sexes count from 0."""

    season: int | None = None
    area: str | None = None
    sex: int | None = None


class Parted(Varying):
    """A varying parameter whose base may be split. Each part is one itself, and multipliers here apply to all parts."""

    bases: ClassVar[tuple[str, ...]] = (*BASES, "female", "by_season", "by_area")

    female: "ByPart | None" = setting(None, "Base: that of females, given with `male`")
    male: "ByPart | None" = setting(None, "That of males")
    by_season: "list[ByPart] | None" = setting(None, "Base: one for each season", min_length=1)
    by_area: "dict[str, ByPart] | None" = setting(None, "Base: one for each of the stock's areas", min_length=1)

    @classmethod
    def written(cls, raw: Any) -> Iterator[tuple[Location, Any]]:
        yield from super().written(raw)
        if not isinstance(raw, dict):
            return
        inner: list[tuple[Location, Any]] = [((sex,), raw[sex]) for sex in SEXES if sex in raw]
        if isinstance(raw.get("by_season"), list):
            inner += [(("by_season", season), own) for season, own in enumerate(raw["by_season"])]
        if isinstance(raw.get("by_area"), dict):
            inner += [(("by_area", area), own) for area, own in raw["by_area"].items()]
        for key, own in inner:
            yield from (((*key, *where), row) for where, row in cls.written(own))

    def faults(self) -> Faults:
        if (self.female is None) != (self.male is None):
            yield "", "needs both female and male"
            return
        yield from super().faults()
        for _, split, own in self._splits:
            if any(getattr(part, axis) is not None for part in own.parts for axis in split):
                yield "", f"is split by {', '.join(split)} twice"

    @cached_property
    def _splits(self) -> list[tuple[str, dict[str, Any], "Parted"]]:
        """The name of each part, where it holds, and its value."""
        sexes = [(name, {"sex": sex}, own) for sex, name in enumerate(SEXES) if (own := getattr(self, name))]
        seasons = [(f"season_{at + 1}", {"season": at}, own) for at, own in enumerate(self.by_season or ())]
        return [*sexes, *seasons, *((area, {"area": area}, own) for area, own in (self.by_area or {}).items())]

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return tuple(part._replace(**split) for _, split, own in self._splits for part in own.parts) or (Part(),)

    def hold_within(self, low: float, high: float) -> None:
        super().hold_within(low, high)
        for _, _, own in self._splits:
            own.hold_within(low, high)

    @cached_property
    def rows(self) -> Floats:
        if not self._splits:
            return super().rows
        width = max(own.rows.shape[1] for _, _, own in self._splits)
        return np.vstack([own.rows * np.ones(width) for _, _, own in self._splits]) * self.factor

    @property
    def drawn(self) -> bool:
        return super().drawn or any(own.drawn for _, _, own in self._splits)

    @cached_property
    def steady(self) -> bool:
        return not self.changes() and all(own.steady for _, _, own in self._splits)

    def _base(self, block: Block, name: str, year: int | None) -> Floats:
        """The parts lie side by side."""
        if not self._splits:
            return super()._base(block, name, year)
        each = [own.by_part(block, f"{name}.{key}", year) for key, _, own in self._splits]
        size, width = max(map(len, each)), self.rows.shape[1]
        whole = np.concatenate([np.broadcast_to(own, (size, own.shape[1], width)) for own in each], axis=1)
        return whole.reshape(size, -1) * self.factor

    def by_part(self, block: Block, name: str, year: int | None) -> Floats:
        """The values as (replicate or 1, part, age or 1), for each of `parts`."""
        values = self.at(block, name, year)
        return values.reshape(len(values), len(self.parts), -1)

    def by_sex(self, block: Block, name: str, year: int | None, season: int, area: str | None) -> Floats:
        """The values in one season and area, as (replicate or 1, sex or 1, age or 1)."""
        there = [at for at, own in enumerate(self.parts) if own.season in (None, season) and own.area in (None, area)]
        return self.by_part(block, name, year)[:, there]

    def misfits(self, sexes: int, seasons: int, areas: tuple[str, ...]) -> Iterator[str]:
        """How its parts differ from those of a stock."""
        if self.female and sexes == 1:
            yield "is given by sex, but the stock has one; set its `sexes = 2`"
        if self.by_season and len(self.by_season) != seasons:
            yield f"has {len(self.by_season)} values by season, but there are {seasons} seasons"
        if self.by_area and set(self.by_area) != set(areas):
            yield f"is given for the areas {', '.join(self.by_area)}, but the stock has {', '.join(areas) or 'none'}"
        for _, _, own in self._splits:
            yield from own.misfits(sexes, seasons, areas)


def change_years(settings: Sequence[Settings], frame: Frame) -> list[int] | None:
    """The years in which parameters within these settings take new values; None if that may be any year."""
    years: set[int] = set()
    for part in (part for own in settings for part in parts_of(own) if isinstance(part, Varying)):
        if set(part.changes()) - {"by_year", "step"} or (part.step and part.step.alternate):
            return None
        if part.step:
            years.add(part.step.year)
        if part.by_year:
            differs = (part.rows[1:] != part.rows[:-1]).any(axis=1)
            years.update(
                ((frame.first_year if part.start is None else part.start) + 1 + np.flatnonzero(differs)).tolist()
            )
    return sorted(years)


ByPart = Annotated[Parted, Within(by_age=True)]
ShareByPart = Annotated[Parted, Within(high=1.0, by_age=True)]
