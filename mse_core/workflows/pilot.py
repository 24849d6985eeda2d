"""Foresee the time that a run takes, from short pilots.

A block costs something whatever its size, and more for each replicate; and later years may cost more than early ones.
So a pilot tries two sizes, and one that is cut short carries its own trend on.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numba.core import event

from mse_core.base.arrays import Floats
from mse_core.base.errors import NotCompiled
from mse_core.contracts.simulated import Simulated
from mse_core.execution.scheduling import usual_part
from mse_core.loop.engine import simulate
from mse_core.loop.manager import Decision, Manager
from mse_core.performance.scoring import score_run
from mse_core.study.study import Study
from mse_core.workflows.tasks import Job

#: A pilot is cut short after this long.
_SECONDS = 0.45
#: To write a byte of results to a part, read it twice and merge it.
_SECONDS_PER_BYTE = 4e-9
_SCORED_VALUES = 200_000


class _Clock(event.Listener):
    """CPU time, without that spent on compiling or loading kernels."""

    def __init__(self) -> None:
        self._start, self._depth, self._paused = time.process_time(), 0, 0.0

    def on_start(self, compiling: Any) -> None:
        self._paused, self._depth = self._paused if self._depth else time.process_time(), self._depth + 1

    def on_end(self, compiling: Any) -> None:
        self._depth -= 1
        self._start += 0.0 if self._depth else time.process_time() - self._paused

    def seconds(self) -> float:
        return time.process_time() - self._start


@contextmanager
def _clock() -> Iterator[_Clock]:
    with event.install_listener("numba:compiler_lock", clock := _Clock()):
        yield clock


class _Enough(Exception):
    pass


def _carried_on(ends: list[float], years: int) -> float:
    """The time for all years, from that at the end of each of the first."""
    half, done = len(ends) // 2, len(ends) - 1
    early, late = (ends[half] - ends[0]) / half, (ends[-1] - ends[half]) / (done - half)
    growth = (late - early) / (done / 2) if late > 1.5 * early else 0.0  # less than that may be noise
    left = years - len(ends)
    return ends[-1] + left * (late + growth * (done / 4 + left / 2))


class Pilot:
    def __init__(self, study: Study, job: Job) -> None:
        self._study, self._job = study, job
        #: Why it failed, if it did.
        self.failure: str | None = None
        #: The share of the time that goes to advice.
        self.advising = 0.0

    def _block_seconds(self, size: int) -> float:
        ends: list[float] = []
        advising, pilot = list[float](), self

        class Timed(Manager):
            def decide(self, *arguments: Any, **keywords: Any) -> Decision:
                began = clock.seconds()
                decision = super().decide(*arguments, **keywords)
                advising.append(clock.seconds() - began)
                return decision

            def close_year(self, year: int, decision: Decision, catch: Floats) -> Floats:
                ends.append(clock.seconds())
                pilot.advising = sum(advising) / max(ends[-1], 1e-9)
                if ends[-1] > _SECONDS and len(ends) > 10:
                    raise _Enough
                return super().close_year(year, decision, catch)

        with _clock() as clock:
            try:
                for text in simulate(self._job.run, range(size), managed_by=Timed).failures.values():
                    self.failure = text.strip().splitlines()[-1]
            except _Enough:
                return _carried_on(ends, self._job.run.frame.years)
            except NotCompiled:
                raise
            except (Exception, SystemExit) as error:
                self.failure = f"{type(error).__name__}: {error}"
            return clock.seconds()

    def simulating(self) -> float:
        """Seconds per replicate, in blocks of the size that the run will use."""
        job = self._job
        block = min(self._study.replicates, usual_part(job), job.run.block_size())
        one = min(self._block_seconds(1) for _ in range(2))  # the first includes imports
        size, seconds, advising = 1, one, one * self.advising
        while size < block and seconds < 3 * one + 0.02:
            size = min(8 * size, block)
            seconds = self._block_seconds(size)
        each = max(seconds - one, 0.0) / max(size - 1, 1)
        whole = min(one, seconds) + each * (block - 1)
        advising += max(seconds * self.advising - advising, 0.0) / max(size - 1, 1) * (block - 1)
        self.advising = min(advising / max(whole, 1e-9), 1.0)
        return whole / block

    def _scoring(self) -> float:
        """Seconds per replicate, on made-up results of the right size."""
        study, run = self._study, self._job.run
        size = max(min(study.replicates, _SCORED_VALUES // run.frame.years), 1)
        stocks, units = len(run.scenario.layout.stocks), len(run.scenario.layout.units)
        shapes: dict[str, Any] = dict.fromkeys(("ssb", "catch", "fishing_mortality"), (run.frame.years, stocks))
        shapes |= dict.fromkeys(("tac", "unit_catch", "shortfall", "unconverged", "surveys"), (run.frame.years, units))
        shapes |= dict.fromkeys(("ssb_end", "ssb0", "ssb_limit", "ssb_msy", "f_msy"), (stocks,))
        part = Simulated(range(size), {name: np.ones((size, *shape)) for name, shape in shapes.items()})
        with _clock() as clock, suppress(Exception):
            score_run([part], run.scenario, study.measures, study.periods, part.replicates)
        return clock.seconds() / size

    def seconds(self) -> tuple[float, float]:
        """Per replicate: to simulate it, and to store and score it."""
        return self.simulating(), self._scoring() + _SECONDS_PER_BYTE * self._job.bytes()
