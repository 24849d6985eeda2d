"""Answer questions about a past that is the same in every replicate. Each is worked out once for the scenario."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mse_core.kernels import Floats
from mse_core.plugin import Block, Typical, kept
from mse_plugins.operating.age_structured.biology import Staggered
from mse_plugins.operating.fishery.population import Fishery
from mse_plugins.operating.fishery.stock import State


class Moment(NamedTuple):
    year: int
    is_fished: bool


class Living:
    """A fishery that is run through its history as far as it is asked to."""

    def __init__(self, fishery: Fishery, start_year: int) -> None:
        self.fishery, self.reached = fishery, Moment(start_year - 1, True)
        #: What counted against each unit's TAC in the year last fished.
        self.counted: Floats = np.zeros(0)

    def at(self, moment: Moment) -> "Living":
        while self.reached < moment:
            year, is_fished = self.reached
            if is_fished:
                self.fishery.begin_year(year + 1)
            else:
                self.counted = self.fishery.fish(None)
            self.reached = Moment(year + is_fished, not is_fished)
        return self


#: Its answer is an array with the replicate first, or several by name.
Question = Callable[[Living], Any]


class _Known(dict[Hashable, Any]):
    """A scenario's answers, by moment and question."""


class PastAnswers:
    """One replicate lives through the past, up to the year `last`.

    If an assessment gives each year in full and nothing else changes, a year depends only on the `memory` years before
    it. All years are then worked out at once, each in a replicate of its own.
    """

    def __init__(self, start: Callable[[Block], Fishery], block: Block, last: int, memory: int | None) -> None:
        self._start, self._first, self._last, self._memory = start, block.frame.start_year, last, memory
        self._block = replace(block, drivers=dict(block.expected_drivers))
        self._known = kept(block.facts, _Known)
        self._living: dict[bool | None, Living] = {}

    def _started(self, key: bool | None, random: Typical) -> Living:
        if key not in self._living:
            self._living[key] = Living(self._start(replace(self._block, random=random, memory={})), self._first)
        return self._living[key]

    def _of_one(self, now: Moment, name: Hashable, question: Question) -> Any:
        if (now, name) not in self._known:
            one = self._started(None, Typical(0, range(1)))
            if self._memory is not None and now.year - self._memory > self._first:
                one.reached = max(one.at(Moment(self._first, True)).reached, Moment(now.year - self._memory - 1, True))
            self._known[now, name] = question(one.at(now))
        return self._known[now, name]

    def _of_all_years(self, is_fished: bool, name: Hashable, question: Question) -> Any:
        """By year, but for the first, which has none before it, and the last, whose catch may be stated."""
        if (is_fished, name) not in self._known:
            years = self._started(is_fished, Staggered(0, range(self._last - self._first - 1)))
            self._known[is_fished, name] = question(years.at(Moment(self._first + 1, is_fished)))
        return self._known[is_fished, name]

    def answer(self, now: Moment, name: Hashable, question: Question) -> Any:
        """As one replicate's."""
        if self._memory is None or now.year in (self._first, self._last):
            return self._of_one(now, name, question)
        whole, row = self._of_all_years(now.is_fished, name, question), now.year - self._first - 1
        if isinstance(whole, dict):
            return {key: values[row : row + 1] for key, values in whole.items()}
        return whole[row : row + 1]

    def state(self, year: int) -> dict[str, State]:
        return self._of_one(Moment(year, False), "state", lambda one: one.fishery.state())

    def cautions(self) -> dict[str, float]:
        return self._of_one(Moment(self._last, True), "cautions", lambda one: one.fishery.history_cautions())
