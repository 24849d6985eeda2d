"""Say what a study would run, and estimate its time and disk space from a short pilot."""

import time
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from statistics import median
from typing import Any

from mse_core.execution.parts import Store
from mse_core.results.files import PARTS
from mse_core.study.loader import as_study
from mse_core.study.study import Study
from mse_core.workflows.hints import LONG_SECONDS, compile_hints
from mse_core.workflows.pilot import Pilot
from mse_core.workflows.simulator import jobs_of, missing
from mse_core.workflows.sizes import output_bytes, parts_bytes
from mse_core.workflows.tasks import Job

PILOT_SECONDS = 15.0


def _seconds(study: Study, gaps: Sequence[tuple[Job, range]], failures: dict[str, str]) -> float:
    """Each algorithm is tried once, for as long as time allows. Its other runs follow by their expected work."""
    slowness: dict[str, float] = {}  # measured over expected time
    scoring, began = [], time.monotonic()
    for job, _ in gaps:
        if job.run.tuning.family not in slowness and (len(slowness) < 2 or time.monotonic() < began + PILOT_SECONDS):
            pilot = Pilot(study, job)
            simulating, storing = pilot.seconds()
            slowness[job.run.tuning.family] = simulating / job.run.work()
            scoring.append(storing)
            failures |= {job.run.tuning.name: pilot.failure} if pilot.failure else {}
    return sum(
        len(gap) * (job.run.work() * slowness.get(job.run.tuning.family, median(slowness.values())) + min(scoring))
        for job, gap in gaps
    )


def check(
    study: Study | str | PathLike[str], output: str | PathLike[str] | None = None, *, pilot: bool = True
) -> dict[str, Any]:
    """Validate a study and describe its runs. With `output`, the work already stored there is left out.

    `cpu_seconds` is for simulating and scoring, by a pilot of each algorithm; `disk_bytes` is for parts and results.
    `hints` name the function rules that are worth compiling.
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
        "disk_bytes": parts_bytes(gaps) + output_bytes(study, jobs),
        "cpu_seconds": None,
        "pilot_failures": {},
        "hints": [],
    }
    if pilot:
        summary["cpu_seconds"] = _seconds(study, gaps, summary["pilot_failures"])
        summary["hints"] = compile_hints(study, gaps) if summary["cpu_seconds"] >= LONG_SECONDS else []
    return summary
