"""Score one algorithm at chosen values of its parameters, on a simulator's workers and stored parts."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mse_core.base.errors import InputError, Problem, RunError
from mse_core.execution.parts import DamagedPart
from mse_core.performance.selection import Selection, known
from mse_core.results.performance_file import ScoresWriter
from mse_core.study.study import Study, build_study
from mse_core.study.tables import with_values
from mse_core.workflows.simulator import Simulator, jobs_of

log = logging.getLogger("mse_core")
#: Added to the seed for the check on fresh random numbers.
_FRESH = 1_000_003


@dataclass
class Trials:
    simulator: Simulator
    study: Study
    algorithm: str
    measures: Iterable[str]
    scenarios: Sequence[str] | None
    period: str | None
    stock: str | None
    #: The replicates that failed, over all trials.
    failed: int = 0
    #: Why the first of them failed.
    reason: str = ""
    _done: dict[Any, Selection] = field(default_factory=dict)

    def __post_init__(self) -> None:
        tunings = self.study.tunings
        known(self.algorithm, dict.fromkeys([*(tuning.family for tuning in tunings.values()), *tunings]), "algorithm")
        for name in self.scenarios or ():
            known(name, self.study.scenarios, "scenario")
        self.scenarios = self.scenarios or [n for n, own in self.study.scenarios.items() if own.role == "reference"]
        self.period = known(self.period or self.study.goals.period, self.study.periods, "period")

    def variant(self, values: Mapping[str, float], fresh: bool = False) -> Study:
        """The study with only this algorithm, these scenarios and these measures."""
        study = self.study
        tuning = self.study.tunings.get(self.algorithm)
        family = tuning.family if tuning else self.algorithm
        table = with_values(tuning.table if tuning else study.document["algorithms"][family], values, study.path)
        stated = study.document.get("measures")
        measures: dict[str, Any] = {
            name: stated.get(name, {}) if isinstance(stated, dict) else {} for name in self.measures
        }

        def narrowed(changes: Any) -> Any:
            own = changes.get("algorithms", {}).get(family) if isinstance(changes, dict) else None
            if own and any(key.split(".")[0] in own for key in values):
                raise InputError(
                    study.path, [Problem("scenarios", "a scenario sets the parameter that is to be tuned")]
                )
            return {key: value for key, value in changes.items() if key != "algorithms"} | (
                {"algorithms": {family: own}} if own else {}
            )

        document = {key: value for key, value in study.document.items() if key != "goals"}
        document |= {"algorithms": {family: table}, "measures": measures, "seed": study.header.seed + _FRESH * fresh}
        document["scenarios"] = {name: narrowed(changes) for name, changes in document.get("scenarios", {}).items()}
        built = build_study(document, study.path, study.plugins)
        if len(built.tunings) > 1:
            raise InputError(
                "algorithm",
                f"'{family}' sweeps other parameters too; name one tuning, such as '{next(iter(study.tunings))}'",
            )
        return replace(built, scenarios={name: built.scenarios[name] for name in self.scenarios or built.scenarios})

    def is_whole(self, parameter: str, low: float, high: float, others: Mapping[str, float]) -> bool:
        """Whether the parameter takes only whole numbers. Raises InputError if it cannot take these bounds."""
        if not -1e50 < low < high < 1e50:
            raise InputError("--between", f"should be a lower and a higher value, not {low:g} and {high:g}")
        try:
            self.variant({**others, parameter: float(low)})
            whole = False
        except InputError as error:
            whole = (
                any("integer" in p.message and p.key.endswith(parameter) for p in error.problems)
                and low % 1 == high % 1 == 0
            )
        for bound in (low, high):
            self.variant({**others, parameter: int(bound) if whole else float(bound)})
        return whole

    def at(self, values: Mapping[str, float], fresh: bool = False) -> Selection:
        key = tuple(values.items()), fresh
        while key not in self._done:
            study = self.variant(values, fresh)
            jobs = jobs_of(study)
            replicates = range(study.replicates)
            writer = ScoresWriter(study, None)
            self.simulator.simulate(study, jobs, replicates).save("finished")
            try:
                for job, (pieces, scores) in zip(jobs, self.simulator.scores(study, jobs, replicates), strict=True):
                    if scores.errors:
                        reason = next(iter(scores.errors.values()))
                        raise RunError(f"the trial at {dict(values)} could not be scored: {reason}")
                    if scores.failed and not self.reason:
                        texts = (text for piece in pieces for text in piece.load().failures.values())
                        self.reason = f"at {dict(values)}: {next(texts).strip().splitlines()[-1]}"
                    writer.add(job.run, scores)
                    self.failed += scores.failed
            except DamagedPart:
                continue
            writer.finish({"replicates": study.replicates})
            self._done[key] = Selection.of(writer.sink.dataset(), self.period, self.stock, self.scenarios)
            settings = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            log.info(f"{'Checked' if fresh else 'Tried'} {settings}")
        return self._done[key]


def rounded(value: float, whole: bool) -> float:
    """Short values make tidy settings, and let a repeated search find its stored parts."""
    return round(value) if whole else float(f"{value:.6g}")
