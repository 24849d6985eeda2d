"""The pieces of work that are sent to workers."""

import pickle
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from mse_core.base.errors import InputError, NotCompiled, Problem, RunError
from mse_core.base.machine import stop_if_lacking
from mse_core.contracts.block import kept
from mse_core.contracts.frame import Frame
from mse_core.contracts.function_rule import is_compiled_rule
from mse_core.contracts.settings import plain
from mse_core.contracts.simulated import Simulated, joined
from mse_core.discovery.local import Plugins
from mse_core.execution.keys import code_of, digest, own_code
from mse_core.execution.parts import Piece, write_part
from mse_core.loop.engine import simulate_together
from mse_core.loop.record import Room
from mse_core.loop.side_by_side import company
from mse_core.performance.scoring import Scores, score_run
from mse_core.study.model import Run
from mse_core.study.scenarios import Builder
from mse_core.study.sections import choose_measures

#: The variables that each detail adds.
_VARIABLES = {"age": 5, "length": 4, "season": 2, "area": 2, "fleet": 1, "unfished": 1, "reference_points": 4}


def _components(run: Run) -> dict[str, Any]:
    return {
        "algorithms": run.algorithms,
        "streams": {unit: dict(sorted(run.streams(unit).items())) for unit in run.algorithms},
    }


@dataclass
class _Truth:
    """What all the jobs of a scenario need of it, each worked out when first asked for."""

    digest: str = ""
    outside_code: dict[str, str] | None = None
    packed: bytes = b""


def outside_code(run: Run, plugins: Plugins) -> dict[str, str]:
    scenario, truth = run.scenario, kept(run.scenario.facts, _Truth)
    if truth.outside_code is None:
        truth.outside_code = code_of({"truth": scenario.operating_model, "fleets": scenario.implementation}, plugins)
    return dict(sorted((truth.outside_code | code_of(_components(run), plugins)).items()))


def run_key(run: Run, outside: dict[str, str]) -> str:
    """Data files count by their contents, which are part of the settings. Names of scenarios and tunings do not."""
    frame, truth = run.frame, kept(run.scenario.facts, _Truth)
    truth.digest = truth.digest or digest(run.scenario.truth_settings)
    timing = [run.seed, frame.first_year, frame.years, frame.detail]
    return digest([timing, truth.digest, plain(_components(run)), outside, own_code()])


@dataclass(frozen=True)
class Job:
    """A run that can travel. It is sent as its tables, and validated again where it arrives."""

    run: Run
    plugins: Plugins
    #: Where results in memory have room for some runs' replicates of a variable. It does not travel.
    room: Callable[[Sequence[Run], range, str], np.ndarray | None] | None = None

    @cached_property
    def outside_code(self) -> dict[str, str]:
        return outside_code(self.run, self.plugins)

    @cached_property
    def key(self) -> str:
        return run_key(self.run, self.outside_code)

    @property
    def label(self) -> str:
        return ", ".join(self.run.names)

    @property
    def untimed_kind(self) -> str | None:
        quick = {f"{own.kind}/{own.type}" for own in self.run.algorithms.values() if is_compiled_rule(own)}
        return self.run.tuning.family if self.outside_code.keys() - quick else None

    @cached_property
    def company(self) -> tuple[str, str] | None:
        """Outside code is never given copies of its replicates, but a compiled rule sees only one at a time."""
        is_alone = len(self.outside_code) > is_compiled_rule(self.run.tuning.algorithm)
        shared = None if is_alone else company(self.run)
        return None if shared is None else (self.run.scenario.name, shared)

    def block_size(self) -> int:
        return self.run.block_size()

    def seconds(self) -> float:
        return self._seconds

    def bytes(self) -> int:
        return self._bytes

    @cached_property
    def _seconds(self) -> float:
        return self.run.work()

    @cached_property
    def _bytes(self) -> int:
        frame, layout = self.run.frame, self.run.scenario.layout
        details = sum(_VARIABLES.get(name, 1) * max(len(layout.details.get(name, ())), 1) for name in frame.detail)
        by_stock = frame.years * (5 + details) + 4 * layout.history_years + 6
        return 8 * len(layout.stocks) * by_stock + 26 * len(layout.units) * frame.years

    def task(self, replicates: range, folder: Path | None, others: Sequence["Job"] = ()) -> "SimulateTask":
        return SimulateTask((self, *others), replicates, folder)

    def finished(self, replicates: range) -> None:
        scenario, algorithm = self.run.names
        self.plugins.registry.hooks.mse_part_finished(scenario=scenario, algorithm=algorithm, replicates=replicates)

    def __reduce__(self) -> tuple[Any, ...]:
        run, truth = self.run, kept(self.run.scenario.facts, _Truth)
        if not truth.packed:
            tables = {key: own for key, own in run.scenario.tables.items() if key != "algorithms"}
            frame = Frame(run.frame.first_year, run.frame.years, detail=run.frame.detail)
            truth.packed = cloudpickle.dumps((tables, frame))
        rule = cloudpickle.dumps({run.tuning.family: run.tuning.table})
        return _arrive, (self.plugins.packed, truth.packed, rule, run.seed, self.key)


_unpack = lru_cache(maxsize=1)(pickle.loads)


@lru_cache(maxsize=2)
def _scenario(packed_plugins: bytes, packed_truth: bytes) -> tuple[Builder, dict[str, Any], dict[Any, Any]]:
    """A worker validates a scenario's own tables once, and keeps its facts, for all its algorithms."""
    tables, frame = pickle.loads(packed_truth)
    return Builder(frame, _unpack(packed_plugins).registry), tables, {}


@lru_cache(maxsize=4)
def _arrive(packed_plugins: bytes, packed_truth: bytes, rule: bytes, seed: int, key: str) -> Job:
    plugins, (builder, tables, facts) = _unpack(packed_plugins), _scenario(packed_plugins, packed_truth)
    problems: list[Problem] = []
    scenario = builder.scenario("", tables | {"algorithms": pickle.loads(rule)}, problems)
    if scenario is None:
        raise RunError(f"a worker lacks what the study needs:\n{InputError('study', problems)}")
    scenario.share_facts(facts)
    job = Job(Run(scenario, next(iter(scenario.tunings.values())), seed), plugins)
    if job.key != key:
        raise RunError("a worker has other code or package versions than this process; install the same ones on both")
    return job


def _contained(run: Run, replicates: range, room: Room | None = None) -> list[Simulated]:
    """Simulate, halving a block that raises until the fault is pinned on single replicates."""
    try:
        return simulate_together([run], replicates, room=room)
    except NotCompiled:
        raise
    except (Exception, SystemExit) as error:
        if len(replicates) == 1 or not isinstance(error, MemoryError):  # a smaller block may fit
            stop_if_lacking(error)
        if len(replicates) == 1:
            return [Simulated(replicates, {}, {replicates.start: traceback.format_exc()})]
    half = len(replicates) // 2
    return _contained(run, replicates[:half]) + _contained(run, replicates[half:])


def _together(jobs: Sequence[Job], replicates: range) -> list[Simulated]:
    """Each job's results. If anything raises while they run side by side, each is run alone."""
    runs = [job.run for job in jobs]
    room = partial(jobs[0].room, runs, replicates) if jobs[0].room else None
    if len(runs) == 1:
        return [joined(_contained(runs[0], replicates, room))]
    with suppress(Exception):
        return simulate_together(runs, replicates, room=room)
    return [joined(_contained(run, replicates)) for run in runs]


@dataclass(frozen=True)
class SimulateTask:
    """Simulate some replicates, and store them under `folder` or hand them back. Also returns the seconds taken."""

    jobs: Sequence[Job]
    replicates: range
    folder: Path | None

    def __call__(self) -> tuple[list[list[Simulated]], float]:
        began = time.perf_counter()
        blocks = -(-len(self.replicates) // self.jobs[0].block_size())
        size = -(-len(self.replicates) // blocks)
        ranges = [self.replicates[first : first + size] for first in range(0, len(self.replicates), size)]
        done = [list(own) for own in zip(*(_together(self.jobs, replicates) for replicates in ranges), strict=True)]
        for job, own in zip(self.jobs, done, strict=True):
            if self.folder:
                write_part(self.folder / job.key, joined(own))
                own.clear()
        return done, time.perf_counter() - began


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
