"""Suggest `compile=True` where a function rule takes most of a long run."""

import logging
import time
from collections import defaultdict
from collections.abc import Sequence

from mse_core.base.machine import duration
from mse_core.contracts.function_rule import is_plain_rule
from mse_core.execution.parts import Store
from mse_core.study.study import Study
from mse_core.workflows.pilot import Pilot
from mse_core.workflows.simulator import missing
from mse_core.workflows.tasks import Job

#: A run is long from this many seconds on one core.
LONG_SECONDS = 5.0


def _plain_rules(job: Job) -> list[str]:
    return sorted({own.type for own in job.run.algorithms.values() if is_plain_rule(own)})


def compile_hints(study: Study, gaps: Sequence[tuple[Job, range]]) -> list[str]:
    """A short pilot times each algorithm that is a plain function. The others count by their expected work."""
    timed: dict[str, tuple[float, float]] = {}
    spent, total = defaultdict[str, float](float), 0.0
    for job, gap in gaps:
        rules, family = _plain_rules(job), job.run.tuning.family
        if rules and family not in timed:
            pilot = Pilot(study, job)
            timed[family] = pilot.simulating(), pilot.advising
        seconds, share = timed[family] if rules else (job.run.work(), 0.0)
        total += len(gap) * seconds
        for name in rules:
            spent[name] += len(gap) * seconds * share / len(rules)
    if total < LONG_SECONDS or sum(spent.values()) < total / 2:
        return []
    return [
        f"the rule '{name}' takes {own / total:.0%} of the simulation's time, about {duration(own)} on one core; "
        "mark it @harvest_rule(compile=True) to make it faster"
        for name, own in spent.items()
        if own >= 0.1 * total
    ]


class RunHints:
    """Notes what a run has to do when it begins, and gives the hints when it ends."""

    def __init__(self, study: Study, jobs: Sequence[Job], store: Store) -> None:
        self._study, self._began = study, time.monotonic()
        self._gaps = missing(store, jobs, range(study.replicates)) if any(map(_plain_rules, jobs)) else []

    def give(self, failed: int) -> None:
        """Not after failures, since a rule that ended a worker would end this process in the pilot."""
        if not failed and time.monotonic() - self._began >= LONG_SECONDS / 2:
            for hint in compile_hints(self._study, self._gaps):
                logging.getLogger("mse_core").warning(hint)
