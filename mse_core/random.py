"""Random numbers as a function of (seed, stream name, replicate, year)."""

from hashlib import blake2b
from math import prod

import numpy as np
from scipy.special import ndtri

from mse_core.arrays import Floats

_WORDS = 4  # Philox gives four 64-bit words for each value of its counter
_YEAR_ZERO = 2**32


class Random:
    """Draws for a range of replicates. Asking twice for the same name and year gives the same numbers.

    The key of NumPy's Philox generator comes from the seed and name, and its counter from the year and replicate, so
    a draw does not depend on the block that asks for it. `year=None` draws once per replicate.
    """

    #: Whether its draws are not random, but all at their medians.
    typical = False

    def __init__(self, seed: int, replicates: range, prefix: str = "") -> None:
        self.seed = seed
        self.replicates = replicates
        self._prefix = prefix
        self._streams: dict[str, tuple[np.random.Generator, dict]] = {}

    def within(self, name: str) -> "Random":
        """The same draws under a longer name, so that two components never share a stream."""
        return type(self)(self.seed, self.replicates, f"{self._prefix}{name}/")

    def only(self, position: int) -> "Random":
        """The draws of one replicate of the block."""
        return Random(self.seed, self.replicates[position : position + 1], self._prefix)

    def uniform(self, name: str, year: int | None, *shape: int) -> Floats:
        """Uniform on the open interval (0, 1), with shape (replicate, *shape)."""
        if name not in self._streams:
            digest = blake2b(f"{self.seed}/{self._prefix}{name}".encode(), digest_size=16).digest()
            philox = np.random.Philox(key=int.from_bytes(digest, "little"))
            self._streams[name] = np.random.Generator(philox), dict(philox.state)
        generator, state = self._streams[name]
        size, width = len(self.replicates), prod(shape)
        position, skip = divmod(self.replicates.start * width, _WORDS)
        state["state"]["counter"][:2] = position, 0 if year is None else _YEAR_ZERO + year
        generator.bit_generator.state = state
        draws = generator.random(skip + size * width)[skip:]
        return np.maximum(draws, 2.0**-54, out=draws).reshape(size, *shape)

    def normal(self, name: str, year: int | None, *shape: int) -> Floats:
        """Standard normal, by inversion so that each draw uses exactly one word."""
        draws = self.uniform(name, year, *shape)
        return ndtri(draws, out=draws)

    def lognormal(self, name: str, year: int | None, cv: float | Floats, *shape: int) -> Floats:
        """Lognormal with mean 1."""
        return lognormal_factor(self.normal(name, year, *shape), cv)

    def pick(self, name: str, year: int | None, count: int) -> np.ndarray:
        """One of `count` positions for each replicate."""
        return (self.uniform(name, year) * count).astype(np.int64)


class Typical(Random):
    """The middle of every distribution, for a plan's one expected future."""

    typical = True

    def uniform(self, name: str, year: int | None, *shape: int) -> Floats:
        return np.full((len(self.replicates), *shape), 0.5)


def lognormal_factor(deviates: Floats, cv: float | Floats) -> Floats:
    """Turn standard normal deviates into lognormal factors with mean 1."""
    variance = np.log1p(np.square(cv))
    return np.exp(deviates * np.sqrt(variance) - variance / 2)


def autoregress(previous: Floats | None, deviates: Floats, correlation: float | Floats) -> Floats:
    """The next value of an AR(1) series of variance 1, which starts from its stationary distribution."""
    return deviates if previous is None else correlation * previous + np.sqrt(1 - np.square(correlation)) * deviates
