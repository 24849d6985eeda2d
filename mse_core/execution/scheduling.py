"""Hand out the missing replicates in parts, and try again those whose worker is lost."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import takewhile

from mse_core.base.errors import RunError
from mse_core.base.machine import KEPT
from mse_core.contracts.simulated import joined
from mse_core.execution.jobs import Task, Work
from mse_core.execution.parts import Piece, Store, write_part
from mse_core.execution.pools import Pool, WorkerHung, WorkerLost, WorkerNotStarted, WorkerOutOfMemory

log = logging.getLogger("mse_core")

PART_SECONDS = 2.0
PART_BYTES = 48_000_000
#: The results that a task holds, where it has the parts of several jobs.
TASK_BYTES = 200_000_000
#: How often a run may lose a worker while its lost parts are tried again and narrowed to single replicates. Hangs take
#: long, and a run that has finished nothing is unlikely to, so their limit is lower.
CRASHES_PER_RUN, HANGS_PER_RUN = 500, 16
_FALSE_STARTS = 4


def largest_part(job: Work) -> int:
    return max(PART_BYTES // job.bytes(), 1)


def usual_part(job: Work) -> int:
    return max(min(int(PART_SECONDS / job.seconds()), largest_part(job)), 1)


class Scheduler:
    """Parts are sized to take a few seconds, by the speed of the parts before them."""

    def __init__(self, pool: Pool, store: Store, gaps: Iterable[tuple[Work, range]]) -> None:
        self._pool, self._store, self._gaps = pool, store, deque(gaps)
        self._left = sum(len(gap) for _, gap in self._gaps)
        self._again: deque[Task] = deque()
        self._sizes: dict[str, int] = {}
        self._crashes: Counter[str] = Counter()
        self._hangs: Counter[str] = Counter()
        self._working: set[str] = set()
        self._false_starts = 0
        self._tried: set[tuple[str, int, int]] = set()

    def _given_up(self, key: str) -> bool:
        crashes = CRASHES_PER_RUN if key in self._working else HANGS_PER_RUN
        return self._crashes[key] >= crashes or self._hangs[key] >= HANGS_PER_RUN

    def _size(self, job: Work, workers: int) -> int:
        most = largest_part(job)
        if self._given_up(job.key):
            return most
        expected = int(PART_SECONDS / job.seconds())
        if job.untimed_kind is not None:  # start small
            expected = self._sizes.get(job.untimed_kind, min(expected, 8))
        share = max(self._left // workers, expected // 16) if workers > 1 else most  # so that all end together
        return max(min(expected, most, share), 1)

    def _next(self, workers: int) -> Task:
        if self._again:
            return self._again.popleft()
        job, gap = self._gaps.popleft()
        size = -(-len(gap) // -(-len(gap) // self._size(job, workers)))
        others = self._company(job, gap, size, workers)
        if size < len(gap):
            self._gaps.extendleft((own, gap[size:]) for own in (*others[::-1], job))
        self._left -= size * (1 + len(others))
        return job.task(gap[:size], self._store.folder if self._pool.local else None, others)

    def _company(self, job: Work, gap: range, size: int, workers: int) -> list[Work]:
        """Take the next jobs that lack the same replicates, and can run side by side with this one."""
        # In this process, results that stay in memory are written straight into their place.
        held = job.block_size() if workers == 1 and not self._store.folder else TASK_BYTES // job.bytes()
        room = min(job.block_size(), held, int(PART_SECONDS / job.seconds()))
        most = min(room, -(-self._left // workers)) // size
        if job.company is None or most < 2:
            return []
        alike = 1 + sum(1 for _ in takewhile(lambda own: (own[0].company, own[1]) == (job.company, gap), self._gaps))
        return [self._gaps.popleft()[0] for _ in range(-(-alike // -(-alike // most)) - 1)]

    def _try_again(self, task: Task, reason: WorkerLost) -> bool:
        (job, *others), replicates = task.jobs, task.replicates
        key = job.key
        self._false_starts = self._false_starts + 1 if isinstance(reason, WorkerNotStarted) else 0
        if self._false_starts > _FALSE_STARTS + self._pool.size():
            raise RunError(f"workers cannot start on this machine. {reason} {KEPT}")
        if isinstance(reason, WorkerNotStarted):  # through no fault of these replicates
            self._again.appendleft(task)
            return True
        if others:
            self._again.extendleft(own.task(replicates, task.folder) for own in task.jobs)
            return True
        (self._hangs if isinstance(reason, WorkerHung) else self._crashes)[key] += 1
        identity = key, replicates.start, replicates.stop
        first_time = identity not in self._tried
        self._tried.add(identity)
        if self._given_up(key) or (len(replicates) == 1 and not first_time):
            if isinstance(reason, WorkerOutOfMemory):
                raise RunError(f"the run was stopped, since the machine is out of memory. {reason} {KEPT}")
            whole = " Too many workers were lost, so its whole part was given up." if len(replicates) > 1 else ""
            self._store.hold(key, Piece(replicates, f"{reason}{whole} Running the study again will retry it."))
            return False
        half = len(replicates) // 2
        ranges = [replicates[:half], replicates[half:]] if half else [replicates]
        self._again.extendleft(job.task(part, task.folder) for part in ranges)
        return True

    def _collect(self, task: Task, future: Future) -> bool:
        job, replicates = task.jobs[0], task.replicates
        try:
            done, seconds = future.result()
        except WorkerLost as reason:
            again = self._try_again(task, reason)
            where = f"{job.label}, replicates {replicates.start} to {replicates.stop - 1}"
            log.warning(f"{where}: {reason} {'Trying again.' if again else 'Marked as failed.'}")
            return not again
        self._working.update(own.key for own in task.jobs)
        self._false_starts = 0
        if job.untimed_kind is not None:
            self._sizes[job.untimed_kind] = int(len(replicates) * min(PART_SECONDS / 2 / max(seconds, 1e-6), 8))
        for own, blocks in zip(task.jobs, done, strict=True):
            if blocks and (folder := self._store.folder_for(own.key)):
                write_part(folder, joined(blocks))
            else:
                for block in blocks:
                    self._store.hold(own.key, Piece(block.replicates, block))
            own.finished(replicates)
        return True

    def run(self, advance: Callable[[Work | None, int], None]) -> None:
        """Simulate all gaps. `advance` is told of finished replicates, and is also called while waiting."""
        running: dict[Future, Task] = {}
        while running or self._gaps or self._again:
            workers = self._pool.size()
            while (self._gaps or self._again) and len(running) < workers + (workers > 1) * (1 + workers // 4):
                task = self._next(workers)
                running[self._pool.submit(task)] = task
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                for job in task.jobs if self._collect(task, future) else ():
                    advance(job, len(task.replicates))
            advance(None, 0)
