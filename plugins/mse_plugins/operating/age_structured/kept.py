"""Build a year's parameters only in the years when they change."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from mse_core.plugin import Frame, Settings, change_years

T = TypeVar("T")


class Kept(Generic[T]):
    """A value that is built from some parameters, and kept until one of them changes."""

    def __init__(self, parameters: Sequence[Settings | None], frame: Frame) -> None:
        self._changes = change_years([own for own in parameters if own], frame)
        self._latest: tuple[int, T] | None = None

    def get(self, build: Callable[[], T], year: int | None, afresh: bool) -> T:
        if afresh or self._changes is None or (year is None and self._changes):
            return build()
        period = 0 if year is None else bisect_right(self._changes, year)
        if self._latest is None or self._latest[0] != period:
            self._latest = period, build()
        return self._latest[1]
