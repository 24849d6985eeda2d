"""Keep each year's outcome of a block."""

from collections.abc import Callable, Mapping

import numpy as np

from mse_core.contracts.variables import MOSTLY_ZERO

#: Gives the place in the results for a variable of a block, as (year, copy, replicate, ...); None if it has none.
Room = Callable[[str], np.ndarray | None]

_MUST_BE_FINITE = ("ssb", "biomass", "recruitment", "catch", "fishing_mortality")


class Record:
    """With `room`, it writes straight into results that are in memory, since a copy takes as long as the fishing."""

    def __init__(self, years: int, copies: int = 1, room: Room | None = None) -> None:
        self._years, self._copies, self._room = years, copies, room
        self._arrays: dict[str, np.ndarray] = {}
        self._not_finite: set[str] = set()

    def _start(self, name: str, value: np.ndarray) -> np.ndarray:
        shape = self._years, self._copies, len(value) // self._copies, *value.shape[1:]
        if name in MOSTLY_ZERO:  # one zero stands for all, until there is another value
            return np.broadcast_to(np.zeros((), value.dtype), shape)
        place = self._room(name) if self._room else None
        if place is not None and (place.shape, place.dtype) == (shape, value.dtype):
            return place
        return np.empty(shape, value.dtype)

    def add(self, row: int, values: Mapping[str, np.ndarray]) -> None:
        for name, value in values.items():
            if name not in self._arrays:
                self._arrays[name] = self._start(name, value)
            array = self._arrays[name]
            if name in MOSTLY_ZERO and not np.count_nonzero(value != 0):
                continue
            if not array.flags.writeable:
                array = self._arrays[name] = np.zeros(array.shape, array.dtype)
            array[row] = value.reshape(array.shape[1:])
            if name in _MUST_BE_FINITE and np.count_nonzero(np.isfinite(value)) < value.size:
                self._not_finite.add(name)

    def not_finite(self) -> list[str]:
        """The stock's main variables that were not finite in some replicate."""
        return [name for name in _MUST_BE_FINITE if name in self._not_finite]

    def of_copy(self, copy: int = 0) -> dict[str, np.ndarray]:
        """As (replicate, year, ...)."""
        return {name: array[:, copy].swapaxes(0, 1) for name, array in self._arrays.items()}
