"""Random numbers as a function of (seed, stream name, replicate, year)."""

from hashlib import blake2b
from math import prod

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.numerics.draws import exponentials, philox, to_normal

_YEAR_ZERO = 2**32


class Random:
    """Draws for a range of replicates. Asking twice for the same name and year gives the same numbers.

    The key of the Philox generator comes from the seed and name, and its counter from the year and replicate, so
    a draw does not depend on the block that asks for it. `year=None` draws once per replicate.

    Where tunings run side by side, the block holds that many `copies` of the replicates, one after another.
    """

    #: Whether its draws are not random, but all at their medians.
    typical = False

    def __init__(self, seed: int, replicates: range, prefix: str = "", copies: int = 1) -> None:
        self.seed = seed
        self.replicates = replicates
        self.copies, self.size = copies, copies * len(replicates)
        self._prefix = prefix
        self._keys: dict[str, np.ndarray] = {}
        self._once: Random | None = None

    def within(self, name: str) -> "Random":
        """The same draws under a longer name, so that two components never share a stream."""
        return type(self)(self.seed, self.replicates, f"{self._prefix}{name}/", self.copies)

    def once(self) -> "Random":
        """The draws of one copy of the replicates."""
        if self.copies > 1 and self._once is None:
            self._once = type(self)(self.seed, self.replicates, self._prefix)
        return self._once or self

    def first_copy(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `copied`, for values that are the same in every copy."""
        return values[: len(self.replicates)]

    def copied(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        """The values of one copy of the replicates, for the whole block. One value for all stays one."""
        if self.copies == 1 or values.shape[axis] != len(self.replicates):
            return values
        return np.concatenate([values] * self.copies, axis)

    def only(self, position: int) -> "Random":
        """The draws of one replicate of the block."""
        position %= len(self.replicates)
        return Random(self.seed, self.replicates[position : position + 1], self._prefix)

    def uniform(self, name: str, year: int | None, *shape: int) -> Floats:
        """Uniform on the open interval (0, 1), with shape (replicate, *shape)."""
        if self.copies > 1:
            return self.copied(self.once().uniform(name, year, *shape))
        if name not in self._keys:
            self._keys[name] = np.frombuffer(
                blake2b(f"{self.seed}/{self._prefix}{name}".encode(), digest_size=16).digest(), "<u8"
            )
        size = len(self.replicates)
        width = prod(shape)
        counter = 0 if year is None else _YEAR_ZERO + year
        return philox(self._keys[name], counter, self.replicates.start * width, size * width).reshape(size, *shape)

    def normal(self, name: str, year: int | None, *shape: int) -> Floats:
        """Standard normal, by inversion so that each draw uses exactly one word."""
        if self.copies > 1:
            return self.copied(self.once().normal(name, year, *shape))
        draws = self.uniform(name, year, *shape)
        to_normal(draws.ravel())
        return draws

    def lognormal(self, name: str, year: int | None, cv: float | Floats, *shape: int) -> Floats:
        """Lognormal with mean 1."""
        return lognormal_factor(self.normal(name, year, *shape), cv)

    def pick(self, name: str, year: int | None, count: int) -> np.ndarray:
        """One of `count` positions for each replicate."""
        return (self.uniform(name, year) * count).astype(np.int64)

    def turns(self, count: int) -> np.ndarray:
        """The position of each replicate among `count` values that are taken in turn; one position if there is one."""
        if count == 1:
            return np.zeros(1, np.int64)
        return self.copied(np.arange(self.replicates.start, self.replicates.stop) % count)


class Typical(Random):
    """The middle of every distribution, for a plan's one expected future."""

    typical = True

    def uniform(self, name: str, year: int | None, *shape: int) -> Floats:
        return np.full((len(self.replicates), *shape), 0.5)


def lognormal_factor(deviates: Floats, cv: float | Floats) -> Floats:
    """Turn standard normal deviates into lognormal factors with mean 1."""
    variance = np.log1p(np.square(cv))
    return exponentials(deviates * np.sqrt(variance) - variance / 2)


def autoregress(previous: Floats | None, deviates: Floats, correlation: float | Floats) -> Floats:
    """The next value of an AR(1) series of variance 1, which starts from its stationary distribution."""
    return deviates if previous is None else correlation * previous + np.sqrt(1 - np.square(correlation)) * deviates
