"""How much disk and memory a study's results take."""

from collections.abc import Sequence

from mse_core.base.errors import RunError
from mse_core.base.machine import free_memory, size
from mse_core.numerics.resampling import RESAMPLES
from mse_core.study.study import Study
from mse_core.workflows.tasks import Job

#: Less than this is taken to fit, without asking the system.
SMALL_BYTES = 2**20


def results_bytes(study: Study, jobs: Sequence[Job]) -> int:
    return study.replicates * sum(job.bytes() for job in jobs)


def output_bytes(study: Study, jobs: Sequence[Job]) -> int:
    """The results and their measures, with the resamples."""
    cells = len(study.measures) * len(study.periods) * sum(len(job.run.scenario.layout.stocks) for job in jobs)
    return results_bytes(study, jobs) + cells * (4 * RESAMPLES + 100)


def parts_bytes(gaps: Sequence[tuple[Job, range]]) -> int:
    return sum(job.bytes() * len(gap) for job, gap in gaps)


def check_memory(needed: int) -> None:
    if needed > 50 * SMALL_BYTES and needed > (free := free_memory()):
        raise RunError(
            f"the results need {size(needed)} of memory, and {size(free)} are free; "
            "give an output folder, so that they go to the disk"
        )
