"""The observations that a stored run foresaw. Results hold none, so they are simulated again from the stored study."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_core.base import limits
from mse_core.base.arrays import Flags, Floats
from mse_core.contracts.data import Series
from mse_core.contracts.harvest import HarvestAlgorithm
from mse_core.contracts.observation import ObservationModel
from mse_core.contracts.operating import Order
from mse_core.loop.engine import simulate
from mse_core.loop.manager import Decision, Known, Manager
from mse_core.numerics.random import Random
from mse_core.study.model import Run

KINDS = ("index", "index_at_age", "catch")
CATCH = "catch"
_UNREAD = "unread"
#: The most simulated values that are held at once. Beyond it, only each scenario's first replicates are used.
MOST_VALUES = 40_000_000


@dataclass(frozen=True)
class Watched:
    """One series that can be monitored. Without a `stream`, it is the true catch."""

    name: str
    unit: str
    stream: str | None
    kind: str
    age: int | None = None
    #: The position of that age in the stream's rows.
    column: int = 0
    is_read: bool = field(default=False, compare=False)
    of_landings: bool = field(default=False, compare=False)
    lag: int = field(default=1, compare=False)
    #: The real values that the study was given, by year.
    real: Mapping[int, float] = field(default_factory=dict, compare=False)

    @property
    def label(self) -> str:
        return self.name if self.age is None else f"{self.name}, age {self.age}"


def _series_of(run: Run, unit: str, prefix: str) -> Iterator[Watched]:
    models = {name: model for name, model in run.scenario.observed_in(unit).items() if model.gives in KINDS}
    layout = run.scenario.layout.units[unit]
    for stream, model in models.items():
        rows = model.history.rows() if model.history else {}
        by_age = layout.ages.values.tolist() if layout.ages and model.gives == "index_at_age" else [None]
        facts = stream in run.streams(unit), model.info(layout).get("of") == "landings", model.lag
        for column, age in enumerate(by_age):
            real = {year: value for year, row in rows.items() if not np.isnan(value := float(np.ravel(row)[column]))}
            yield Watched(prefix + stream, unit, stream, model.gives, age, column, *facts, real)
    if not any(model.gives == CATCH or stream == CATCH for stream, model in models.items()):
        yield Watched(prefix + CATCH, unit, None, CATCH)


def watched_in(runs: Sequence[Run]) -> list[Watched]:
    """The indices and catches of any of these runs. With several management units, names are `unit.stream`."""
    units = {unit for run in runs for unit in run.algorithms}
    found: dict[str, Watched] = {}
    for run in runs:
        for unit in run.algorithms:
            for own in _series_of(run, unit, f"{unit}." * (len(units) > 1)):
                found.setdefault(own.label, own)
    return list(found.values())


@dataclass(frozen=True)
class _Observed(Run):
    """A run that also makes observations that its algorithm does not read."""

    wanted: frozenset[str | None] = frozenset()

    def streams(self, unit: str) -> dict[str, ObservationModel]:
        # Under its own kind, an unread stream of catches would stand for the TACs of the history.
        offered = self.scenario.observed_in(unit).items()
        unread = {name: model.model_copy(update={"gives": _UNREAD}) for name, model in offered if name in self.wanted}
        read = super().streams(unit)
        return read | {name: model for name, model in unread.items() if name not in read}


class _Hiding(Manager):
    """Keeps the unread streams from the algorithm, and keeps the way to all of them."""

    known: Known

    def decide(self, year: int, known: Known, catch_under: Callable[[Order], Floats] | None = None) -> Decision:
        def read(unit: str, by: int) -> dict[str, Series]:
            return {name: series for name, series in known(unit, by).items() if series.kind != _UNREAD}

        self.known = known
        return super().decide(year, read, catch_under)


def _simulated(run: Run, replicates: range, years: Mapping[Watched, range]) -> tuple[dict[Watched, Floats], Floats]:
    """Each series as (replicate, year), and the catches and SSB by which to know these replicates."""
    managers: list[_Hiding] = []

    def managed_by(algorithms: Mapping[str, HarvestAlgorithm], span: range, first: int, random: Random) -> Manager:
        managers.append(_Hiding(algorithms, span, first, random))
        return managers[0]

    arrays, found = simulate(run, replicates, managed_by=managed_by).arrays, {}
    managed = np.arange(run.frame.first_year, run.frame.last_year + 1)
    for column, unit in enumerate(run.algorithms):
        streams = managers[0].known(unit, run.frame.last_year + limits.YEARS)
        for own in (own for own in years if own.unit == unit):
            if own.stream is None:
                found[own] = Series(CATCH, managed, arrays["unit_catch"][..., column]).on(np.array(years[own]))
            elif own.stream in streams:
                values = streams[own.stream].on(np.array(years[own]))
                found[own] = values if own.age is None else values[..., own.column]
    return found, np.stack([arrays["catch"], arrays["ssb"]], axis=1)


def _blocks(sound: Flags, size: int) -> Iterator[range]:
    """Unbroken stretches of the replicates that did not fail."""
    edges = np.flatnonzero(np.diff(sound, prepend=False, append=False)).tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        yield from (range(first, min(first + size, stop)) for first in range(start, stop, size))


class Foreseen(NamedTuple):
    #: By series, as (year, scenario, replicate). Single precision makes values equal that differ by rounding alone.
    samples: dict[Watched, Floats]
    #: As (scenario, replicate): those that failed in the stored run, and those that did not come out as stored.
    failed: Flags
    differing: Flags


def foresee(results: xr.Dataset, runs: Sequence[Run], years: Mapping[Watched, range]) -> Foreseen:
    """Simulate these years of each series, one block at a time, and hold each replicate to the stored one."""
    each = len(runs) * sum(map(len, years.values()))
    shape = len(runs), min(results.sizes["replicate"], max(MOST_VALUES // each, 2))
    samples = {own: np.full((len(span), *shape), np.nan, np.float32) for own, span in years.items()}
    failed, differing = np.zeros(shape, bool), np.zeros(shape, bool)
    for row, run in enumerate(runs):
        observed = _Observed(run.scenario, run.tuning, run.seed, frozenset(own.stream for own in years))
        stored = results[["catch", "ssb", "failed"]].sel(scenario=run.scenario.name, algorithm=run.tuning.name)
        stored = stored.sel(stock=list(run.scenario.layout.stocks))
        failed[row] = stored.failed.values[: shape[1]]
        for block in _blocks(~failed[row], observed.block_size()):
            found, marks = _simulated(observed, block, years)
            place = slice(block.start, block.stop)
            expected = np.stack([stored[name].isel(replicate=place).values for name in ("catch", "ssb")], axis=1)
            same = np.isclose(marks, expected, 1e-6, 1e-9 * np.abs(expected).max())
            differing[row, place] = ~same.all(axis=(1, 2, 3))
            for own, values in found.items():
                samples[own][:, row, place] = values.T
        run.scenario.facts.clear()  # a grid's would add up
    return Foreseen(dict(samples), failed, differing)
