"""Run a harvest algorithm on real data, through the code that runs it in the loop."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse_core.base import limits
from mse_core.base.errors import InputError, Problem, RunError, dotted, suggest
from mse_core.base.validation import Faults, parse, setting
from mse_core.contracts.data import DataError, Need, Series
from mse_core.contracts.frame import Frame, Layout
from mse_core.contracts.harvest import TRUE_CATCH, WAITED, HarvestAlgorithm
from mse_core.contracts.setup import Setup
from mse_core.loop.manager import Manager
from mse_core.numerics.random import Random
from mse_core.study.document import Edits, read_document
from mse_core.study.doubts import doubts_of
from mse_core.study.loader import plugins_of
from mse_core.study.model import Tuning
from mse_core.study.scenarios import Builder, check_in
from mse_core.workflows.real_streams import RealUnit


class AdvisedUnit(RealUnit):
    """A management unit's data and TACs."""

    past_tacs: list[Annotated[float, Field(ge=0)]] = setting(
        [], "The TACs before `last_tac`, oldest first; by default the algorithm's own advice", "catch"
    )


class AdviceFile(AdvisedUnit):
    """The keys of a file for `mse advise`."""

    name: str = setting("", "A label")
    year: int = setting(..., "The year that the advice is for", ge=-(10**6), le=10**6)
    first_year: int | None = setting(
        None,
        "When the algorithm was first used; by default `year`. The years since are run first, to rebuild its memory",
        ge=-(10**6),
    )
    algorithm: dict[str, Any] = setting(..., "A harvest algorithm, as in a study")
    plugins: list[str] = setting([], "Python files with your own components")
    units: dict[str, AdvisedUnit] = setting(
        {}, "For several management units: each one's `last_tac`, `stock` and `data`"
    )
    seed: int = setting(1, "For algorithms that draw random numbers", ge=0)
    replicate: int = setting(0, "Likewise", ge=0, le=10**6)

    @property
    def since(self) -> int:
        return self.year if self.first_year is None else self.first_year

    def faults(self) -> Faults:
        yield from super().faults()
        if not 0 <= self.year - self.since <= limits.YEARS:
            yield "first_year", f"should be `year`, or up to {limits.YEARS:,} years before it"
        if self.units and (self.data or self.last_tac is not None):
            yield "units", "cannot be given with data or last_tac at the top"


def _has_last_tac(unit: RealUnit, algorithm: HarvestAlgorithm) -> bool:
    stated = algorithm.history_tacs not in (None, TRUE_CATCH, [])
    return stated or unit.last_tac is not None or algorithm.initial_tac is not None


def unmet(needs: Iterable[Need], streams: Mapping[str, Series], key: str) -> list[Problem]:
    """What real data lack."""
    problems = []
    for need in needs:
        try:
            names = need.among({name: series.kind for name, series in streams.items()})
        except LookupError as reason:
            text = str(reason).replace("observation model", "stream under `data`")
            kinds = ", ".join(f"data.{name}.kind is '{series.kind}'" for name, series in streams.items())
            problems.append(Problem(dotted(key, need.key), f"{text} ({kinds})" if kinds else text))
            continue
        if names and not need.optional and not any(need.is_met_by(streams[name].years) for name in names):
            most = max(len(streams[name]) for name in names)
            problems.append(Problem(dotted(key, need.key), f"{need.wanted(names[0])}, but there are {most}"))
    return problems


def _frame(file: AdviceFile, units: Mapping[str, RealUnit]) -> Frame:
    layout = Layout((), {name: own.unit() for name, own in units.items()}, 1)
    return Frame(file.since, file.year + 1 - file.since, layout)


def _tuning(file: AdviceFile, units: Mapping[str, RealUnit], registry: Any, problems: list[Problem]) -> Tuning | None:
    frame = _frame(file, units)
    found: list[Problem] = []
    tunings = Builder(frame, registry).tunings("", file.algorithm, found)
    problems += [Problem(p.key.replace("algorithms", "algorithm", 1), p.message) for p in found]
    if len(tunings) > 1:
        problems.append(Problem("algorithm", "must have one value for each parameter, not a sweep"))
    for name, own in units.items() if len(tunings) == 1 else ():
        algorithm = tunings[0].by_unit.get(name, tunings[0].algorithm)
        check_in(frame, algorithm, "algorithm", problems)
        problems += [Problem(dotted("algorithm", key), text) for key, text in algorithm.faults_for(own.unit(), frame)]
        problems += unmet(algorithm.all_needs(), own.streams(file.year - algorithm.management_lag), "algorithm")
        if (algorithm.builds_on_past() or algorithm.limits_change()) and not _has_last_tac(own, algorithm):
            problems.append(
                Problem(dotted(*(("units", name) if file.units else ()), "last_tac"), "is required by this algorithm")
            )
        problems += [
            Problem(f"algorithm.by_unit.{u}", f"unknown unit; {suggest(u, units)}")
            for u in tunings[0].by_unit
            if u not in units
        ]
    return tunings[0] if tunings else None


def _manager(file: AdviceFile, units: Mapping[str, AdvisedUnit], algorithms: Mapping[str, HarvestAlgorithm]) -> Manager:
    """A manager that has lived through the years since `first_year`, with the TACs that were really set, if stated."""
    stated = {
        name: {file.year - back: tac for back, tac in enumerate([own.last_tac, *own.past_tacs[::-1]], 1)}
        for name, own in units.items()
    }
    years = range(min(file.since, *(min(own) for own in stated.values())), file.year + 1)
    random = Random(file.seed, range(file.replicate, file.replicate + 1), "algorithm/")
    manager = Manager(algorithms, years, file.since, random)
    for name, unit in manager.units.items():
        if (stream := unit.algorithm.history_tacs) in list(units[name].data):
            unit.tacs.fill_history(units[name].streams(file.year)[str(stream)])
    for year in years[:-1]:
        with suppress(DataError):  # these years only rebuild the algorithm's memory
            decision = manager.decide(year, lambda unit, by: units[unit].streams(by)) if year >= file.since else None
            if decision and decision.advice.kind == "tac":
                manager.close_year(year, decision, decision.advice.value)
        for name, unit in manager.units.items():
            if (tac := stated[name].get(year)) is not None:
                unit.tacs.put(year, tac)
                unit.tacs.last = np.full(1, tac) if year >= file.since - 1 else unit.tacs.last
    manager.start_afresh(file.year)
    return manager


def _last_data(unit: RealUnit, algorithm: HarvestAlgorithm, year: int, warnings: list[str]) -> dict[str, int]:
    """The last year used of each stream that the algorithm reads. Data that are too new or too old get a warning."""
    used, last = unit.streams(year - algorithm.management_lag), {}
    kinds = {name: series.kind for name, series in used.items()}
    for name in dict.fromkeys(name for need in algorithm.all_needs() for name in need.among(kinds)):
        years, given = used[name].years, unit.data[name].year_labels()
        due = year - algorithm.management_lag - used[name].info["lag"]
        if len(given) and given[-1] > due:
            warnings.append(f"the latest data of '{name}' are too recent for advice in {year}, and were not used")
        if len(years):
            last[name] = int(years[-1])
            if due - years[-1] >= used[name].info["every"]:
                warnings.append(f"the data of '{name}' end in {years[-1]}, long before the advice for {year}")
    return last


def advise(path: str | PathLike[str], changes: Edits = (), *, plugins: Iterable[Any] = ()) -> dict[str, Any]:
    """This year's advice from a file of real data: its `kind`, and by unit the `advice` and the `details` behind it.

    With one unit, those are also at the top.
    """
    source, problems = Path(path), list[Problem]()
    document = read_document(source, changes)
    registry = plugins_of(document, source, plugins).registry
    file = parse(AdviceFile, document, "", problems, registry)
    units: Mapping[str, AdvisedUnit] = (
        file.units or {next(iter(file.algorithm.get("targets", ["stock"])), "stock"): file} if file else {}
    )
    tuning = _tuning(file, units, registry, problems) if file else None
    if problems or not (file and tuning):
        raise InputError(source, problems)
    algorithms = {name: tuning.by_unit.get(name, tuning.algorithm) for name in units}
    warnings = doubts_of(({"algorithm": own}, Setup(_frame(file, units))) for own in algorithms.values())
    for name, own in algorithms.items():
        if own.after_failed_fit == "last_tac" and not _has_last_tac(units[name], own):  # none could stand
            algorithms[name] = own.model_copy(update={"after_failed_fit": "advice"})
    manager = _manager(file, units, algorithms)
    try:
        order = manager.decide(file.year, lambda unit, by: units[unit].streams(by)).advice
    except DataError as error:
        raise InputError(source, str(error)) from None
    if manager.failures:
        raise RunError(f"{source}: the algorithm failed. {manager.failures[0][1]}")
    if WAITED in manager.warnings():
        raise InputError(source, "the algorithm has too few data to give advice")
    results = {}
    for at, (name, advice) in enumerate(manager.advice.items()):
        details = {key: np.asarray(value).squeeze().tolist() for key, value in advice.details.items()}
        flags = {"converged": bool(np.all(advice.converged)), "survey_wanted": bool(np.any(advice.survey))}
        results[name] = {
            "advice": float(order.value[0, at]),
            "before_limits": np.asarray(advice.value, float).item(),
            **flags,
            "details": details,
        }
        if order.area_shares and name in order.area_shares:
            results[name]["area_shares"] = order.area_shares[name][0].tolist()
        if not flags["converged"]:
            warnings.append(f"{name}: the fit did not converge, so this advice is not sound")
        results[name]["last_data"] = _last_data(units[name], algorithms[name], file.year, warnings)
        if np.isnan(manager.units[name].wanted[0]):
            cause = "there are no new data" if flags["converged"] else "the fit failed"
            warnings.append(f"{name}: the last TAC stands, since {cause}")
    if order.kind != "tac" and tuning.algorithm.limits_tac():
        warnings.append("the limits on the TAC were not applied, since the advice is not a TAC")
    if file.first_year is None and manager.remembers():
        warnings.append("the algorithm keeps a memory, which starts empty; set first_year to rebuild it")
    warnings += [f"the algorithm {text}" for text in manager.warnings()]
    alone = next(iter(results.values())) if len(results) == 1 else {}
    return {
        "year": file.year,
        "algorithm": tuning.algorithm.type,
        "kind": order.kind,
        **alone,
        "units": results,
        "warnings": warnings,
    }
