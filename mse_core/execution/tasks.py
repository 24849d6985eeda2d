"""The pieces of work that are sent to workers."""

import pickle
import time
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from mse_core.contracts.operating import Frame
from mse_core.errors import InputError, Problem, RunError
from mse_core.execution.keys import outside_code, run_key
from mse_core.execution.parts import Piece, write_part
from mse_core.loop.engine import Simulated, merged_warnings, simulate
from mse_core.machine import stop_if_lacking
from mse_core.performance.scoring import Scores, score_run
from mse_core.study.loader import choose_measures
from mse_core.study.model import Run
from mse_core.study.plugins import Plugins
from mse_core.study.scenarios import Builder


@dataclass(frozen=True)
class Job:
    """A run that can travel. It is sent as its tables, and validated again where it arrives."""

    run: Run
    plugins: Plugins

    @cached_property
    def outside_code(self) -> dict[str, str]:
        return outside_code(self.run, self.plugins)

    @cached_property
    def key(self) -> str:
        return run_key(self.run, self.outside_code)

    def __reduce__(self) -> tuple[Any, ...]:
        run = self.run
        tables = {**run.scenario.tables, "algorithms": {run.tuning.family: run.tuning.table}}
        frame = Frame(run.frame.first_year, run.frame.years, detail=run.frame.detail)
        return _arrive, (self.plugins.packed, cloudpickle.dumps((tables, frame, run.seed)), self.key)


_unpack = lru_cache(maxsize=1)(pickle.loads)


@lru_cache(maxsize=4)
def _arrive(packed_plugins: bytes, settings: bytes, key: str) -> Job:
    plugins = _unpack(packed_plugins)
    tables, frame, seed = pickle.loads(settings)
    problems: list[Problem] = []
    scenario = Builder(frame, plugins.registry).scenario("", tables, problems)
    if scenario is None:
        raise RunError(f"a worker lacks what the study needs:\n{InputError('study', problems)}")
    job = Job(Run(scenario, next(iter(scenario.tunings.values())), seed), plugins)
    if job.key != key:
        raise RunError("a worker has other code or package versions than this process; install the same ones on both")
    return job


def _contained(run: Run, replicates: range) -> list[Simulated]:
    """Simulate, halving a block that raises until the fault is pinned on single replicates."""
    try:
        return [simulate(run, replicates)]
    except (Exception, SystemExit) as error:
        if len(replicates) == 1 or not isinstance(error, MemoryError):  # a smaller block may fit
            stop_if_lacking(error)
        if len(replicates) == 1:
            return [Simulated(replicates, {}, {replicates.start: traceback.format_exc()})]
    half = len(replicates) // 2
    return _contained(run, replicates[:half]) + _contained(run, replicates[half:])


def joined(blocks: list[Simulated]) -> Simulated:
    if len(blocks) == 1:
        return blocks[0]
    whole = Simulated(range(blocks[0].replicates.start, blocks[-1].replicates.stop), {})
    for block in blocks:
        first = block.replicates.start - whole.replicates.start
        for name, array in block.arrays.items():
            if name not in whole.arrays:
                missing = np.nan if array.dtype.kind == "f" else 0
                whole.arrays[name] = np.full((len(whole.replicates), *array.shape[1:]), missing, array.dtype)
            whole.arrays[name][first : first + len(array)] = array
        whole.failures |= block.failures
        whole.warnings = merged_warnings(whole.warnings, block.warnings)
    return whole


@dataclass(frozen=True)
class SimulateTask:
    """Simulate some replicates, and store them in `folder` or hand them back. Also returns the seconds taken."""

    job: Job
    replicates: range
    folder: Path | None

    def __call__(self) -> tuple[list[Simulated], float]:
        began, run = time.perf_counter(), self.job.run
        blocks = -(-len(self.replicates) // run.block_size())
        size = -(-len(self.replicates) // blocks)
        ranges = [self.replicates[first : first + size] for first in range(0, len(self.replicates), size)]
        done = [joined(_contained(run, replicates)) for replicates in ranges]
        if self.folder:
            write_part(self.folder, joined(done))
        return [] if self.folder else done, time.perf_counter() - began


@dataclass(frozen=True)
class ScoreTask:
    job: Job
    pieces: Sequence[Piece]
    measures: Any
    periods: Mapping[str, tuple[int, int]]
    replicates: range

    def __call__(self) -> Scores:
        measures = choose_measures(self.measures, self.periods, self.job.plugins.registry, [])
        parts = (piece.load() for piece in self.pieces)
        return score_run(parts, self.job.run.scenario, measures, self.periods, self.replicates)
