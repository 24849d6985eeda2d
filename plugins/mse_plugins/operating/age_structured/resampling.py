"""Where resampling is all that changes a stock's parameters, each set of years that can be drawn is built only once."""

from collections.abc import Callable
from math import prod

import numpy as np

from mse_core.kernels import Floats, Ints
from mse_core.plugin import Random

#: With more sets than this, building each year's own is no slower.
_MOST_SETS = 2500
#: The name of a draw, and the number of years that it picks from.
_Draw = tuple[str, int]


class EverySet(Random):
    """Its replicates are all the sets of years. Without `draws`, it has one, and notes the draws that are asked for."""

    def __init__(self, draws: list[_Draw] | None = None) -> None:
        counts = [count for _, count in draws or ()]
        super().__init__(0, range(prod(counts)))
        self._positions = dict(zip(draws or (), np.indices(counts).reshape(len(counts), self.size), strict=True))
        self.asked: dict[_Draw, None] = {}

    def within(self, name: str) -> Random:
        return Random(self.seed, self.replicates)

    def pick(self, name: str, year: int | None, count: int) -> Ints:
        self.asked[name, count] = None
        return self._positions.get((name, count), np.zeros(1, np.int64))

    def is_small(self) -> bool:
        return prod(count for _, count in self.asked) <= _MOST_SETS


def picker(draws: list[_Draw], random: Random, year: int) -> Callable[[Floats], Floats]:
    """Turns an array by set of years into this year's, for one copy of the replicates."""
    once = random.once()
    sets = np.ravel_multi_index([once.pick(name, year, count) for name, count in draws], [count for _, count in draws])
    return lambda by_set: by_set if by_set.shape[-1] == 1 else by_set.take(sets, -1)


def narrowed(by_set: Floats) -> Floats:
    """One value for all, if the sets do not differ, as is usual for M and maturity."""
    return by_set[..., :1].copy() if (by_set == by_set[..., :1]).all() else by_set
