"""Run the checks on an algorithm, or on those of a study."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, Literal, NamedTuple

from mse_core.base.errors import InputError, suggest
from mse_core.study.loader import as_study
from mse_core.study.model import Run
from mse_core.study.study import Study
from mse_core.testing import checks
from mse_core.testing.scaling import scaling
from mse_core.testing.standard import standard_study
from mse_core.testing.trial import CheckFailed, Trial

#: The checks, by name. Each one's docstring says what it asks.
CHECKS: Mapping[str, Callable[[Trial], None]] = {
    "blocks": checks.blocks,
    "scaling": scaling,
    "finite_advice": checks.finite_advice,
    "recovery": checks.recovery,
    "idle_limits": checks.idle_limits,
}
_YEARS = 20


class Finding(NamedTuple):
    """One check of one algorithm. It is `declared` if it is not met, and the algorithm says why it cannot be."""

    algorithm: str
    check: str
    outcome: Literal["passed", "failed", "declared"]
    reason: str = ""


def _findings(run: Run, study: Study) -> list[Finding]:
    name = run.tuning.name
    unmet = {check: why for own in run.algorithms.values() for check, why in own.unmet_checks().items()}
    for check in unmet:
        if check not in CHECKS:
            raise InputError(
                name, f"declares that it cannot meet '{check}', which is no check; {suggest(check, CHECKS)}"
            )
    lasting = {name: model.model_copy(update={"last_year": None}) for name, model in run.scenario.observations.items()}
    scenario = replace(run.scenario, frame=replace(run.frame, years=_YEARS), observations=lasting)
    trial, findings = Trial(replace(run, scenario=scenario), study.plugins.registry), []
    for check, function in CHECKS.items():
        try:
            function(trial)
            findings.append(Finding(name, check, "passed"))
        except CheckFailed as reason:
            declared = Finding(name, check, "declared", unmet.get(check, ""))
            findings.append(declared if declared.reason else Finding(name, check, "failed", str(reason)))
    return findings


def check_study(study: Study | str | PathLike[str]) -> list[Finding]:
    """Check each algorithm in the study's first scenario. Of a sweep, the first and last tunings are checked."""
    study = as_study(study)
    scenario = next(iter(study.scenarios.values()))
    first = {tuning.family: tuning.name for tuning in reversed(list(scenario.tunings.values()))}
    last = {tuning.family: tuning.name for tuning in scenario.tunings.values()}
    chosen = [tuning for name, tuning in scenario.tunings.items() if name in (*first.values(), *last.values())]
    return [finding for tuning in chosen for finding in _findings(Run(scenario, tuning, study.header.seed), study)]


def check_algorithm(algorithm: Any, /, **parameters: Any) -> list[Finding]:
    """Check a marked function, a class, or the `type` of an installed algorithm, with these parameters.

    It manages a stock named `stock`, with an SSB of about 40,000, and is given each stream that it needs.
    """
    findings = check_study(standard_study(algorithm, parameters))
    if failed := [f"{finding.check}: {finding.reason}" for finding in findings if finding.outcome == "failed"]:
        raise AssertionError("\n".join([f"{findings[0].algorithm} fails {len(failed)} of the checks", *failed]))
    return findings
