"""Progress: a bar on a terminal, plain lines elsewhere, and the status file."""

import logging
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mse_core.base.machine import duration
from mse_core.execution.folder import write_status
from mse_core.execution.jobs import Work

log = logging.getLogger("mse_core")


class Progress:
    """Counts replicates. Time remaining weighs them by the expected cost of their runs."""

    def __init__(self, name: str, total: int, gaps: Iterable[tuple[Work, range]], directory: Path | None, show: bool):
        self._name, self._total, self._directory, self._show = name, total, directory, show

        self._done, self._left, self._spent = total, 0.0, 0.0
        for job, gap in gaps:
            self._done -= len(gap)
            self._left += len(gap) * job.seconds()
        self.reused = self._done
        self._began = self._saved = time.monotonic()
        self._told, self._first = self._began - 9, (self._began, 0.0)
        self._bar: Any = None
        self.save("simulating")
        if show and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            columns = [progress.BarColumn(), progress.TaskProgressColumn(), progress.TextColumn("{task.description}")]
            self._bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task("starting", total=total, completed=self._done)
            self._bar.start()

    def _seconds_left(self) -> float | None:
        since, spent = self._first  # the first part includes starting up, so it is left out
        return self._left * (time.monotonic() - since) / (self._spent - spent) if self._spent > spent else None

    def _line(self) -> str:
        left = self._seconds_left()
        counts = f"{self._done:,} of {self._total:,} replicates"
        return f"{counts}, {duration(max(left, 1))} remaining" if left and self._done < self._total else counts

    def save(self, state: str, **more: Any) -> None:
        if self._directory:
            counts = {"done": self._done, "total": self._total, "reused": self.reused}
            times = {"seconds": time.monotonic() - self._began, "seconds_left": self._seconds_left()}
            write_status(self._directory, study=self._name, state=state, **counts, **times, **more)

    def advance(self, job: Work | None, replicates: int) -> None:
        now = time.monotonic()
        if job:
            work = replicates * job.seconds()
            self._first = self._first if self._spent else (now, work)
            self._done, self._left, self._spent = self._done + replicates, self._left - work, self._spent + work
        if self._bar:
            self._bar.update(self._task, completed=self._done, description=self._line())
        if now - self._saved > 0.5:
            self._saved = now
            self.save("simulating")
        if now - self._told > max(10, (now - self._began) / 20):
            self._told = now
            log.log(
                logging.INFO if self._show and not self._bar else logging.DEBUG,
                f"{self._done / self._total:4.0%}  {self._line()}",
            )

    @property
    def simulated(self) -> int:
        return self._done - self.reused

    def summary(self) -> str:
        reused = f"; reused {self.reused:,}" if self.reused else ""
        return f"100%  Simulated {self.simulated:,} replicates in {duration(time.monotonic() - self._began)}{reused}."

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
