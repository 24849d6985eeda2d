"""Say what a study would run, and estimate its time and disk space from a short pilot."""

import time
from os import PathLike
from pathlib import Path
from typing import Any

from mse_core.execution.parts import Store
from mse_core.execution.runner import jobs_of, missing
from mse_core.execution.running import as_study
from mse_core.execution.scheduling import values_per_replicate
from mse_core.execution.tasks import Job, SimulateTask
from mse_core.results.files import PARTS
from mse_core.study.model import Study

PILOT_SECONDS = 5.0


def _pilot(job: Job, most: int, failures: dict[str, str]) -> float:
    """Seconds per replicate. The first call may compile, so it is not timed."""
    size, each = 1, None
    while True:
        done, seconds = SimulateTask(job, range(size), None)()
        if done[0].failures:
            failures[job.run.tuning.name] = next(iter(done[0].failures.values())).strip().splitlines()[-1]
        if each is not None and (size >= min(most, 1000) or seconds > 0.1):
            return seconds / size
        size = 1 if each is None else min(8 * size, most, 1000)
        each = seconds


def check(
    study: Study | str | PathLike[str], output: str | PathLike[str] | None = None, *, pilot: bool = True
) -> dict[str, Any]:
    """Validate a study and describe its runs. With `output`, the work already stored there is left out.

    `cpu_seconds` comes from a pilot of each algorithm; `disk_bytes` covers the parts and the results.
    """
    study = as_study(study)
    jobs = jobs_of(study)
    gaps = missing(Store(None if output is None else Path(output) / PARTS), jobs, range(study.replicates))
    summary: dict[str, Any] = {
        "name": study.name,
        "scenarios": list(study.scenarios),
        "algorithms": list(study.tunings),
        "runs": len(jobs),
        "replicates": study.replicates,
        "years": len(study.years),
        "replicate_years": len(jobs) * study.replicates * len(study.years),
        "missing_replicates": sum(len(gap) for _, gap in gaps),
        "disk_bytes": 2 * 8 * study.replicates * sum(map(values_per_replicate, jobs)),
        "cpu_seconds": None,
        "pilot_failures": {},
    }
    if pilot:
        slowness: dict[str, float] = {}  # measured over expected time, by algorithm
        deadline = None
        for job, _ in gaps:
            if job.run.tuning.family not in slowness and (deadline is None or time.monotonic() < deadline):
                slowness[job.run.tuning.family] = (
                    _pilot(job, study.replicates, summary["pilot_failures"]) / job.run.work()
                )
                deadline = deadline or time.monotonic() + PILOT_SECONDS
        summary["cpu_seconds"] = sum(
            len(gap) * j.run.work() * slowness.get(j.run.tuning.family, 1.0) for j, gap in gaps
        )
    return summary
