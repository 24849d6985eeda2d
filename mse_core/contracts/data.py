"""The read-only data that an algorithm is given, whether simulated or real."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mse_core.base.arrays import Flags, Floats, Ints
from mse_core.base.errors import suggest
from mse_core.numerics.random import Random


class DataError(ValueError):
    """Data that an algorithm cannot use. On real data, it is reported as bad input."""


@dataclass(frozen=True)
class Series:
    """One data stream, oldest year first.

    `values` and each of `extras` are (replicate, year, ...), and NaN where a replicate made no observation. A
    `@harvest_rule` function gets them without the replicate axis. `info` holds fixed facts, such as `ages`.
    """

    kind: str
    years: Ints
    values: Floats
    extras: Mapping[str, Floats] = field(default_factory=dict)
    info: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.years)

    def before(self, year: int) -> "Series":
        """Only the years before this one."""
        count = int(np.searchsorted(self.years, year))
        extras = {name: values[:, :count] for name, values in self.extras.items()}
        return replace(self, years=self.years[:count], values=self.values[:, :count], extras=extras)

    def on(self, years: Ints, extra: str | None = None) -> Floats:
        """The values, or one of the extras, in these years, with NaN for years not observed."""
        source = self.values if extra is None else self.extras[extra]
        out = np.full((len(source), len(years), *source.shape[2:]), np.nan)
        _, wanted, held = np.intersect1d(years, self.years, assume_unique=True, return_indices=True)
        out[:, wanted] = source[:, held]
        return out

    def by_year(self, extra: str | None = None) -> Floats:
        """The values, or one of the extras, in every year from the first to the last; NaN where there are none."""
        if self.years[-1] - self.years[0] < len(self):
            return self.values if extra is None else self.extras[extra]
        return self.on(np.arange(self.years[0], self.years[-1] + 1), extra)

    def newest(self, above_zero: bool = False) -> Floats:
        """The year of each replicate's last observation, or its last above zero; -inf if there is none."""

        def made(values: Floats) -> Any:
            seen = values > 0 if above_zero else ~np.isnan(values)
            return seen if seen.ndim == 2 else seen.reshape(*seen.shape[:2], -1).any(axis=2)

        if not len(self):
            return np.full(len(self.values), -np.inf)
        last = self.values[:, -1:]
        if made(last[:, :, :1] if last.ndim > 2 else last).all():  # the first age is enough to look at
            return np.full(len(self.values), float(self.years[-1]))
        return np.where(made(self.values), self.years, -np.inf).max(axis=1)

    def window(self, years: int, extra: str | None = None) -> Floats:
        """The values in the `years` years up to each replicate's newest observation; NaN where none was made."""
        source = self.values if extra is None else self.extras[extra]
        newest = self.newest()
        if not len(self) or (newest == self.years[-1]).all():
            return self.on((self.years[-1] if len(self) else 0) + np.arange(1 - years, 1), extra)
        wanted = newest[:, None] + np.arange(1 - years, 1)
        rows = np.minimum(np.searchsorted(self.years, wanted), len(self) - 1)
        out = source[np.arange(len(source))[:, None], rows]
        out[self.years[rows] != wanted] = np.nan
        return out

    def unbroken(self, first: int | None = None) -> tuple[Ints, Floats]:
        """The years from `first` on, and their values. Raises DataError if any is missing."""
        start = 0 if first is None else int(np.searchsorted(self.years, first))
        years, values = self.years[start:], self.values[:, start:]
        if len(years) and (years[-1] - years[0] >= len(years) or np.isnan(values).any()):
            whole = years[~np.isnan(values).reshape(len(values), len(years), -1).any(axis=(0, 2))]
            gaps = ", ".join(map(str, np.setdiff1d(np.arange(years[0], years[-1] + 1), whole)[:10]))
            raise DataError(
                f"the {self.kind.replace('_', ' ')} data are missing in {gaps}; write 0 where there was none"
            )
        return years, values

    def latest(self, count: int = 1) -> tuple[Floats, Floats]:
        """The years and values of each replicate's last `count` observations of an index, padded in front with NaN."""
        recent = self.values[:, -count:]
        if recent.shape[1] == count and not np.isnan(recent).any():
            return self.years[None, -count:].astype(float).repeat(len(recent), axis=0), recent
        padding = np.full((len(self.values), count), np.nan)
        values = np.hstack([padding, self.values])
        years = np.where(np.isnan(values), np.nan, np.append(padding[0], self.years))
        order = np.argsort(~np.isnan(values), axis=1, kind="stable")[:, -count:]
        return np.take_along_axis(years, order, 1), np.take_along_axis(values, order, 1)


@dataclass(frozen=True)
class Need:
    """A stream that an algorithm reads.

    `key` is the setting that may name it, and `name` that setting's value. Without a name, the one stream of these
    `kinds` is taken, or all of them if `many`. `years` is how many observations the algorithm needs to start.
    """

    key: str
    kinds: tuple[str, ...]
    name: str | None = None
    years: int = 1
    optional: bool = False
    many: bool = False
    #: Whether it needs an observation in every year.
    annual: bool = False
    #: Whether `years` counts the years that the observations span, however many there are.
    spans: bool = False
    #: The only extras that it reads of years before the newest; None for all. The engine need not keep the others.
    past_extras: tuple[str, ...] | None = None

    def is_met_by(self, years: Sequence[int] | Ints) -> bool:
        """Whether observations in these years are enough to start."""
        return (years[-1] + 1 - years[0] if self.spans and len(years) else len(years)) >= self.years

    def wanted(self, name: str) -> str:
        """What it needs, for messages."""
        return f"needs {self.years} observations of '{name}'" + f", or fewer that span {self.years} years" * self.spans

    def among(self, kinds: Mapping[str, str]) -> list[str]:
        """The names that meet this need, given each stream's kind. Raises LookupError with the reason."""
        fitting = [name for name, kind in kinds.items() if not self.kinds or kind in self.kinds]
        wanted = " or ".join(self.kinds).replace("_", " ") or "observed"
        if self.name is not None and self.name not in kinds:
            raise LookupError(f"no observation model gives '{self.name}'; {suggest(self.name, kinds)}")
        if self.name is not None and self.name not in fitting:
            raise LookupError(f"needs {wanted} data, but '{self.name}' gives {kinds[self.name].replace('_', ' ')}")
        if self.name is not None:
            return [self.name]
        if not fitting and not self.optional:
            raise LookupError(f"needs {wanted} data, which no observation model gives")
        if len(fitting) > 1 and not self.many:
            raise LookupError(f"several streams give {wanted} data; name one of {', '.join(fitting)}")
        return fitting


class Belief(NamedTuple):
    """What an assessment holds true: a stock at the start of `year`, and its F in the year before."""

    year: int
    #: `ssb`, or `biomass` for a production model.
    of: str
    stock: Floats
    f: Floats
    converged: Flags
    #: How many of its variances went to zero, if it estimates any.
    collapsed: Floats | None = None


@dataclass(frozen=True)
class Data(Mapping[str, Series]):
    """The streams of one management unit, by name, as known when advice is given for `year`.

    `last_tac` is NaN until there is one. `memory` is kept from year to year for the algorithm's own use.
    """

    streams: Mapping[str, Series]
    year: int
    first_year: int
    last_tac: Any
    random: Random
    unit: str = ""
    memory: dict[Any, Any] = field(default_factory=dict)
    #: The TAC of every past year; NaN where it is not known.
    tacs: Series | None = None
    #: The year of the advice before this one.
    last_advised: int | None = None
    management_lag: int = 0
    #: Each forecast from these data leaves its belief here, to be worked out if the results record its error.
    beliefs: list[Callable[[], Belief]] = field(default_factory=list, init=False, compare=False, repr=False)

    def __getitem__(self, name: str) -> Series:
        if name not in self.streams:
            raise KeyError(f"no data stream '{name}'; {suggest(name, self.streams)}")
        return self.streams[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.streams)

    def __len__(self) -> int:
        return len(self.streams)

    @property
    def size(self) -> int:
        return self.random.size

    def or_last_tac(self, tac: Floats) -> Floats:
        """The TAC, with the last one standing (or zero) in replicates where it is NaN for want of data."""
        return np.where(np.isnan(tac), np.nan_to_num(self.last_tac), tac) if np.isnan(tac).any() else tac

    def tac_in(self, year: int) -> Any:
        """The TAC of a past year; NaN where it is not known."""
        if self.tacs is None:
            return self.last_tac
        row = year - int(self.tacs.years[0])
        return self.tacs.values[..., row] if 0 <= row < len(self.tacs) else self.last_tac * np.nan

    def last_open_tac(self) -> Any:
        """The last TAC above zero; NaN if there has been none."""
        tacs = np.asarray(self.last_tac)[..., None] if self.tacs is None else self.tacs.values
        last = np.where(tacs > 0, np.arange(tacs.shape[-1]), 0).max(axis=-1, keepdims=True)
        found = np.take_along_axis(tacs, last, -1)[..., 0]
        return np.where(found > 0, found, np.nan)[()]

    def _arrived(self, series: Series, above_zero: bool = False) -> Any:
        """The first year whose advice could use the newest observation."""
        return series.newest(above_zero) + series.info.get("lag", 0) + self.management_lag

    def is_new(self, series: Series) -> Any:
        """Whether a stream has an observation that the last advice could not use; at first, one that is not overdue."""
        if self.last_advised is None:
            return (self._arrived(series) > -np.inf) & np.logical_not(self.is_overdue(series))
        return self._arrived(series) > self.last_advised

    def is_overdue(self, series: Series, above_zero: bool = False) -> Any:
        """Whether a stream that has begun lacks the observation that was last due, or has only zeros for it."""
        arrived = self._arrived(series, above_zero)
        begun = self._arrived(series) > -np.inf if above_zero else arrived > -np.inf
        return begun & (arrived <= self.year - series.info.get("every", 10**9))

    def all(self, need: Need) -> list[Series]:
        return [self.streams[name] for name in need.among({name: s.kind for name, s in self.streams.items()})]

    def one(self, need: Need) -> Series:
        return self.all(need)[0]
