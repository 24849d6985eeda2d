"""Simulate and score studies on one set of workers and one store of parts."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any

from mse_core.base.errors import InputError, RunError
from mse_core.base.machine import check_disk, stop_if_lacking
from mse_core.execution.folder import claimed
from mse_core.execution.keys import code_of
from mse_core.execution.parts import Piece, Store
from mse_core.execution.pools import DaskPool, Pool, ProcessPool, WorkerLost, available_cores
from mse_core.execution.progress import Progress
from mse_core.execution.scheduling import Scheduler
from mse_core.performance.scoring import Scores
from mse_core.results.files import PARTS
from mse_core.study.study import Study
from mse_core.workflows.sizes import SMALL_BYTES, check_memory, parts_bytes
from mse_core.workflows.tasks import Job, ScoreTask

log = logging.getLogger("mse_core")

TIME_LIMIT = 1800.0
#: Work that takes less than this runs in-process, since starting workers would take longer.
SMALL_SECONDS = 3.0


def jobs_of(study: Study) -> list[Job]:
    return [Job(run, study.plugins) for run in study.runs()]


def missing(store: Store, jobs: Sequence[Job], replicates: range) -> list[tuple[Job, range]]:
    """The gaps in the store. Runs with the same key are the same run, and count once."""
    distinct = {job.key: job for job in reversed(jobs)}
    return [(job, gap) for job in jobs if distinct[job.key] is job for gap in store.survey(job.key, replicates)[1]]


class Simulator(ExitStack):
    """A context that holds the output folder, if there is one, and the workers."""

    def __init__(
        self,
        output: str | PathLike[str] | None,
        workers: int | None = None,
        scheduler: Any = None,
        time_limit: float = TIME_LIMIT,
        progress: bool = False,
    ) -> None:
        super().__init__()
        if workers is not None and not 1 <= workers <= 4096:
            raise InputError("--workers", f"should be from 1 to 4096, not {workers}")
        if not 0 < time_limit < 1e9:
            raise InputError("--time-limit", f"should be a positive number of seconds, not {time_limit}")
        self.directory = None if output is None else Path(output)
        self.store = Store(self.directory.absolute() / PARTS if self.directory else None)
        self._workers, self._scheduler, self._time_limit, self._show = workers, scheduler, time_limit, progress
        self._pool: Pool | None = None
        self._spent = 0.0
        if self.directory:
            self.enter_context(claimed(self.directory))

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        super().__exit__(kind, error, traceback)
        if error:
            stop_if_lacking(error)

    def _pool_for(self, gaps: Sequence[tuple[Job, range]]) -> Pool:
        self._spent += sum(job.run.work() * len(gap) for job, gap in gaps)
        workers = self._workers or available_cores()
        if self._pool is None and gaps:
            # Outside code may crash or hang, so a run that is meant to last keeps it in a process of its own.
            guarded = self.directory and any(job.outside_code for job, _ in gaps)
            if self._scheduler is not None:
                self._pool = self.enter_context(closing(DaskPool(self._scheduler, self._time_limit)))
            elif guarded or (workers > 1 and (self._workers or self._spent > SMALL_SECONDS)):
                self._pool = self.enter_context(closing(ProcessPool(workers, self._time_limit)))
        return self._pool or Pool()

    def simulate(self, study: Study, jobs: Sequence[Job], replicates: range, then_bytes: int = 0) -> Progress:
        """Run whatever the store lacks, if there is room for that and for `then_bytes` more."""
        gaps = missing(self.store, jobs, replicates)
        if self.directory and (needed := parts_bytes(gaps)) > SMALL_BYTES:
            check_disk(self.directory, needed + then_bytes)
        elif not self.directory:
            check_memory(parts_bytes(gaps))
        total = len({job.key for job in jobs}) * len(replicates)
        with closing(Progress(study.name, total, gaps, self.directory, self._show)) as progress:
            Scheduler(self._pool_for(gaps), self.store, gaps).run(progress.advance)
        return progress

    def pieces(self, job: Job, replicates: range) -> list[Piece]:
        pieces, gaps = self.store.survey(job.key, replicates)
        if gaps:
            raise RunError(f"parts were removed from {self.directory} during the run; run it again")
        return pieces

    def scores(self, study: Study, jobs: Sequence[Job], replicates: range) -> Iterator[tuple[list[Piece], Scores]]:
        """Each job's pieces and scores in turn. Workers that can read the parts score a few jobs ahead."""
        shared = self._pool and self._pool.local and self.directory and not code_of(dict(study.measures), study.plugins)
        pool = self._pool if self._pool and shared else Pool()
        ahead: deque[tuple[ScoreTask, Any]] = deque()

        def collected() -> tuple[list[Piece], Scores]:
            task, future = ahead.popleft()
            try:
                return list(task.pieces), future.result()
            except WorkerLost:
                return list(task.pieces), task()

        for job in jobs:
            task = ScoreTask(
                job, self.pieces(job, replicates), study.document.get("measures"), study.periods, replicates
            )
            ahead.append((task, pool.submit(task)))
            if len(ahead) >= 2 * pool.size():
                yield collected()
        while ahead:
            yield collected()
