"""What one recruit comes to under a lasting F, by the steps of the model itself."""

from dataclasses import dataclass, replace

import numpy as np

from mse_core.kernels import Floats, added, dense, total
from mse_core.plugin import Lifetime
from mse_plugins.operating.age_structured.biology import Life, Spawning
from mse_plugins.operating.age_structured.rows import Rows
from mse_plugins.operating.fishery.schedule import Schedule
from mse_plugins.operating.fishery.year import Year


def _times(matrix: Floats, by_area: Floats) -> Floats:
    """(to, from, ...) times (from, ...)."""
    return added(matrix[:, source] * own for source, own in enumerate(by_area))


@dataclass(frozen=True)
class SteppedLifetime(Lifetime):
    rows: Rows
    life: Life
    schedule: Schedule
    size: int
    #: Whether the yield is the landings, or all that dies.
    landed: bool = True

    def numbers(self, f: Floats) -> Floats:
        """The numbers at the start of a year, as (row, F), for one recruit a year."""
        areas, sexes, ages = self.rows.shape
        shape = areas, sexes, ages, len(f)
        scale = self.schedule.scale_for(f)
        surviving = np.empty((areas, *shape))  # to, from, sex, age, F
        for source in range(areas):
            one_each = np.zeros(shape)
            one_each[source] = 1.0
            fished = Year(one_each.reshape(-1, len(f)), self.schedule).at_effort(scale)
            surviving[:, source] = fished.survivors.reshape(shape)
        moving = self.schedule.seasons[-1].movement
        moving = np.eye(areas)[..., None, None] * np.ones((sexes * ages, 1)) if moving is None else moving
        moving = moving.reshape(areas, areas, sexes, ages, -1)
        numbers = np.empty(shape)
        numbers[:, :, 0] = self.life.recruit_shares.reshape(areas, sexes, -1)
        for age in range(1, ages):
            numbers[:, :, age] = _times(moving[..., age, :], _times(surviving[..., age - 1, :], numbers[:, :, age - 1]))
        if self.rows.ages.plus_group is True:  # n = arrivals + staying @ n
            staying = np.stack([_times(moving[..., -1, :], surviving[:, at, :, -1]) for at in range(areas)], axis=1)
            arrivals = numbers[:, :, -1].transpose(1, 2, 0)[..., None]
            plus = np.linalg.solve(np.eye(areas) - staying.transpose(2, 3, 0, 1), arrivals)
            numbers[:, :, -1] = plus[..., 0].transpose(2, 0, 1)
        return numbers.reshape(-1, len(f))

    def _sums(self, f: Floats) -> Floats:
        fished = Year(self.numbers(f), self.schedule).at_effort(self.schedule.scale_for(f))
        season = self.life.spawns.season
        ssb = self.life.ssb(fished.starts[season], lambda: fished.rates[season], self.schedule)
        harvest = fished.total(lambda gears: gears.landings) if self.landed else fished.catch
        return np.array([harvest, ssb, total(fished.starts[0], self.life.biomass[0])])

    def on_grid(self, f: Floats) -> Floats:
        if self.size == 1:  # then the values of F can stand in for replicates
            return self._sums(f[0])[:, None]
        return np.stack([self._sums(dense(own)) for own in f.T], axis=2)

    def at_start_of_year(self) -> "SteppedLifetime":
        return replace(self, life=self.life._replace(spawns=Spawning(0, np.zeros(1), np.zeros(1))))
