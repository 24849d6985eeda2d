"""The read-only data that an algorithm is given, whether simulated or real."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse_core.arrays import Floats, Ints
from mse_core.errors import suggest
from mse_core.random import Random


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
        return len(self.random.replicates)

    def or_last_tac(self, tac: Floats) -> Floats:
        """The TAC, with the last one standing (or zero) in replicates where it is NaN for want of data."""
        return np.where(np.isnan(tac), np.nan_to_num(self.last_tac), tac) if np.isnan(tac).any() else tac

    def all(self, need: Need) -> list[Series]:
        return [self.streams[name] for name in need.among({name: s.kind for name, s in self.streams.items()})]

    def one(self, need: Need) -> Series:
        return self.all(need)[0]
