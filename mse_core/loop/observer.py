"""Collect a management unit's data as the years pass."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from mse_core.base.arrays import Flags, Floats
from mse_core.contracts.block import Block
from mse_core.contracts.data import Series
from mse_core.contracts.frame import Unit
from mse_core.contracts.observation import ObservationModel
from mse_core.contracts.operating import Truth
from mse_core.study.model import Reading


def read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


class Stream:
    """What one observation model has seen of one unit."""

    def __init__(self, model: ObservationModel, truth: Truth, unit: Unit, block: Block) -> None:
        self.model, self._truth, self._unit, self._block = model, truth, unit, block
        self.after_fishing = model.after_fishing()
        self._real = model.history.rows() if model.history else {}
        self._simulated = set(model.schedule(block.frame))
        self._years = read_only(np.array(model.years(block.frame), dtype=np.int64))
        self._rows = {year: row for row, year in enumerate(self._years.tolist())}
        info = model.info(unit)
        may_stop = model.on_request or model.last_year is not None or info.get("needs_fishing", False)
        self._info = info | {"lag": model.lag, "every": model.every, "may_stop": may_stop}
        self._stores: dict[str, Floats] = {}
        self._views: dict[str, Floats] = {}
        self._store("values", model.shape(unit))
        for year, values in self._real.items():
            for name, value in model.with_extras(values).items():
                self._store(name, np.shape(value))[self._rows[year]] = value

    def _empty(self, shape: tuple[int, ...]) -> Floats:
        return np.full((len(self._years), self._block.size, *shape), np.nan)

    def _seen(self, year: int) -> Mapping[str, Floats]:
        return self.model.observe(self._truth, self._unit, year, self._block)

    def _store(self, name: str, shape: tuple[int, ...]) -> Floats:
        if name not in self._stores:
            self._stores[name] = self._empty(shape)
            self._views[name] = read_only(self._stores[name].swapaxes(0, 1))
        return self._stores[name]

    def observe(self, year: int, requested: Flags) -> Flags | bool:
        """Make the year's observation, if one is due, and say in which replicates it was made."""
        if year not in self._simulated or year not in self._rows:
            return False
        made = requested if self.model.awaits_request(year, self._block.frame) else True
        for name, values in self._seen(year).items():
            store = self._store(name, np.shape(values)[1:])
            if year not in self._real or np.isnan(store[self._rows[year]]).all():
                store[self._rows[year]] = values
            if made is not True:
                store[self._rows[year], ~requested] = np.nan
        return made

    def known_in(self, year: int) -> Series:
        """The observations that can inform this year's advice."""
        count = int(self._years.searchsorted(year - self.model.lag, "right"))
        extras = {name: view[:, :count] for name, view in self._views.items()}
        return Series(self.model.gives, self._years[:count], extras.pop("values"), extras, self._info)


class BriefStream(Stream):
    """A stream of which the algorithm reads most extras only in the newest year that it may use.

    Those are not copied or kept for longer. What is kept has the replicate last in memory, as the kernels want it.
    """

    def __init__(self, model: ObservationModel, truth: Truth, unit: Unit, block: Block, reading: Reading) -> None:
        super().__init__(model, truth, unit, block)
        self._kept, self._last_seen = reading.past_extras, block.frame.start_year - 1
        wait = model.lag + reading.management_lag
        self._newest: deque[tuple[int, dict[str, Floats]]] = deque(maxlen=wait + 1)
        self._first_read = max((own for own in self._rows if own <= block.frame.first_year - wait), default=-np.inf)

    def _empty(self, shape: tuple[int, ...]) -> Floats:
        store = np.empty((len(self._years), *shape, self._block.size))
        if self._real:
            store.fill(np.nan)
        return np.moveaxis(store, -1, 1)

    def _seen(self, year: int) -> Mapping[str, Floats]:
        self._last_seen = year
        if year < self._first_read:
            seen = self.model.observe_some(self._truth, self._unit, year, self._block, self._kept)
        else:
            seen = super()._seen(year)
            self._newest.append((year, {name: own[:, None] for name, own in seen.items() if name != "values"}))
        return {name: own for name, own in seen.items() if name == "values" or name in self._kept}

    def known_in(self, year: int) -> Series:
        # Without real data, the rows of years to come have not been filled.
        series = super().known_in(year if self._real else min(year, self._last_seen + self.model.lag))
        newest = next((extras for own, extras in self._newest if len(series) and own == series.years[-1]), {})
        return Series(series.kind, series.years, series.values, {**newest, **series.extras}, series.info)


class Observer:
    """The streams of one unit, and the calls for surveys that are still open."""

    def __init__(
        self,
        models: Mapping[str, ObservationModel],
        truth: Truth,
        unit: Unit,
        block: Block,
        brief: Mapping[str, Reading],
    ) -> None:
        self._streams: dict[str, Stream] = {}
        for name, model in models.items():
            given = model, truth, unit, block.within(name)
            self._streams[name] = BriefStream(*given, brief[name]) if name in brief else Stream(*given)
        self._open = {name: np.zeros(block.size, bool) for name in models}
        self._size = block.size

    def request(self, wanted: Flags) -> None:
        for calls in self._open.values():
            calls |= wanted

    def observe(self, year: int, after_advice: bool, after_fishing: bool) -> Flags | bool:
        """Make the observations of one moment in the year, and say in which replicates there was a survey."""
        surveyed: Any = False
        for name, stream in self._streams.items():
            if (stream.model.lag > 0, stream.after_fishing) == (after_advice, after_fishing):
                made = stream.observe(year, self._open[name])
                if stream.model.is_survey:
                    surveyed = surveyed | made
                if stream.model.on_request and made is not False:
                    self._open[name] = np.zeros(self._size, bool)
        return surveyed

    def known_in(self, year: int) -> dict[str, Series]:
        return {name: stream.known_in(year) for name, stream in self._streams.items()}
