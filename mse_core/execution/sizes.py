"""How much disk and memory a study's results take."""

from collections.abc import Sequence

from mse_core.errors import RunError
from mse_core.execution.tasks import Job
from mse_core.machine import free_memory, size
from mse_core.performance.resampling import RESAMPLES
from mse_core.study.model import Study

#: The variables that each detail adds.
_VARIABLES = {"age": 5, "length": 4, "season": 2, "fleet": 1, "unfished": 1, "reference_points": 4}
#: Less than this is taken to fit, without asking the system.
SMALL_BYTES = 2**20


def bytes_per_replicate(job: Job) -> int:
    frame, layout = job.run.frame, job.run.scenario.layout
    details = sum(_VARIABLES.get(name, 1) * max(len(layout.details.get(name, ())), 1) for name in frame.detail)
    return 8 * len(layout.stocks) * (frame.years * (5 + details) + 6) + 26 * len(layout.units) * frame.years


def results_bytes(study: Study, jobs: Sequence[Job]) -> int:
    return study.replicates * sum(map(bytes_per_replicate, jobs))


def output_bytes(study: Study, jobs: Sequence[Job]) -> int:
    """The results and their measures, with the resamples."""
    cells = len(study.measures) * len(study.periods) * sum(len(job.run.scenario.layout.stocks) for job in jobs)
    return results_bytes(study, jobs) + cells * (4 * RESAMPLES + 100)


def parts_bytes(gaps: Sequence[tuple[Job, range]]) -> int:
    return sum(bytes_per_replicate(job) * len(gap) for job, gap in gaps)


def check_memory(needed: int) -> None:
    if needed > 50 * SMALL_BYTES and needed > (free := free_memory()):
        raise RunError(
            f"the results need {size(needed)} of memory, and {size(free)} are free; "
            "give an output folder, so that they go to the disk"
        )
