"""Run a harvest algorithm on real data, through the code that runs it in the loop."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mse_core.advice.streams import RealUnit
from mse_core.contracts.data import DataError, Need, Series
from mse_core.contracts.operating import Frame, Layout
from mse_core.errors import InputError, Problem, RunError, dotted, suggest
from mse_core.loop.manager import Manager
from mse_core.random import Random
from mse_core.settings import Faults, parse, setting
from mse_core.study.document import Changes, read_document
from mse_core.study.loader import plugins_of
from mse_core.study.model import Tuning
from mse_core.study.scenarios import Builder, check_in


class AdviceFile(RealUnit):
    """The keys of a file for `mse advise`."""

    name: str = setting("", "A label")
    year: int = setting(..., "The year that the advice is for", ge=-(10**6), le=10**6)
    first_year: int | None = setting(
        None, "The year in which the algorithm was first used; by default `year`", ge=-(10**6)
    )
    algorithm: dict[str, Any] = setting(..., "A harvest algorithm, as in a study")
    plugins: list[str] = setting([], "Python files with your own components")
    units: dict[str, RealUnit] = setting({}, "For several management units: each one's `last_tac`, `stock` and `data`")
    seed: int = setting(1, "For algorithms that draw random numbers", ge=0)
    replicate: int = setting(0, "Likewise", ge=0, le=10**6)

    def faults(self) -> Faults:
        yield from super().faults()
        if self.first_year is not None and self.first_year > self.year:
            yield "first_year", "is after year"
        if self.units and (self.data or self.last_tac is not None):
            yield "units", "cannot be given with data or last_tac at the top"


def unmet(needs: Iterable[Need], streams: Mapping[str, Series], key: str) -> list[Problem]:
    """What real data lack."""
    problems = []
    for need in needs:
        try:
            names = need.among({name: series.kind for name, series in streams.items()})
        except LookupError as reason:
            problems.append(
                Problem(dotted(key, need.key), str(reason).replace("observation model", "stream under `data`"))
            )
            continue
        if names and not need.optional and (most := max(len(streams[name]) for name in names)) < need.years:
            problems.append(
                Problem(dotted(key, need.key), f"needs {need.years} observations of '{names[0]}', but there are {most}")
            )
    return problems


def _tuning(file: AdviceFile, units: Mapping[str, RealUnit], registry: Any, problems: list[Problem]) -> Tuning | None:
    first_year = file.year if file.first_year is None else file.first_year
    frame = Frame(
        first_year, file.year + 1 - first_year, Layout((), {name: own.unit() for name, own in units.items()}, 1)
    )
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
        limited = algorithm.max_increase is not None or algorithm.max_decrease is not None
        if (algorithm.builds_on_past() or limited) and own.last_tac is None and algorithm.initial_tac is None:
            problems.append(
                Problem(dotted(*(("units", name) if file.units else ()), "last_tac"), "is required by this algorithm")
            )
        problems += [
            Problem(f"algorithm.by_unit.{u}", f"unknown unit; {suggest(u, units)}")
            for u in tunings[0].by_unit
            if u not in units
        ]
    return tunings[0] if tunings else None


def advise(path: str | PathLike[str], changes: Changes = (), *, plugins: Iterable[Any] = ()) -> dict[str, Any]:
    """This year's advice from a file of real data: its `kind`, and by unit the `advice` and the `details` behind it.

    With one unit, those are also at the top.
    """
    source, problems = Path(path), list[Problem]()
    document = read_document(source, changes)
    registry = plugins_of(document, source, plugins).registry
    file = parse(AdviceFile, document, "", problems, registry)
    units: Mapping[str, RealUnit] = (
        file.units or {next(iter(file.algorithm.get("targets", ["stock"])), "stock"): file} if file else {}
    )
    tuning = _tuning(file, units, registry, problems) if file else None
    if problems or not (file and tuning):
        raise InputError(source, problems)
    algorithms = {name: tuning.by_unit.get(name, tuning.algorithm) for name in units}
    random = Random(file.seed, range(file.replicate, file.replicate + 1), "algorithm/")
    manager = Manager(algorithms, file.year if file.first_year is None else file.first_year, random)
    stated = np.array([[own.last_tac for own in units.values()]], float)
    manager.last_tac = np.where(np.isnan(stated), manager.last_tac, stated)
    try:
        order = manager.decide(file.year, lambda unit, by: units[unit].streams(by))
    except DataError as error:
        raise InputError(source, str(error)) from None
    if manager.failures:
        raise RunError(f"{source}: the algorithm failed. {manager.failures[0][1]}")
    if manager.waited:
        raise InputError(source, "the algorithm has too few data to give advice")
    results, warnings = {}, []
    for at, (name, advice) in enumerate(manager.advice.items()):
        details = {key: np.asarray(value).squeeze().tolist() for key, value in advice.details.items()}
        flags = {"converged": bool(np.all(advice.converged)), "survey_wanted": bool(np.any(advice.survey))}
        results[name] = {
            "advice": float(order.value[0, at]),
            "before_limits": np.asarray(advice.value, float).item(),
            **flags,
            "details": details,
        }
        if shares := {unit: own[0].tolist() for unit, own in (order.area_shares or {}).items() if unit == name}:
            results[name]["area_shares"] = shares[name]
        if not flags["converged"]:
            warnings.append(f"{name}: the fit did not converge, so this advice is not sound")
        used = units[name].streams(file.year - algorithms[name].management_lag)
        late = [
            key
            for key, own in units[name].data.items()
            if len(own.values)
            and own.year_labels()[-1] + used[key].info["lag"] + algorithms[name].management_lag > file.year
        ]
        warnings += [
            f"the latest data of '{key}' are too recent for advice in {file.year}, and were not used" for key in late
        ]
    if order.kind != "tac" and tuning.algorithm.limits_tac():
        warnings.append("the limits on the TAC were not applied, since the advice is not a TAC")
    alone = next(iter(results.values())) if len(results) == 1 else {}
    return {
        "year": file.year,
        "algorithm": tuning.algorithm.type,
        "kind": order.kind,
        **alone,
        "units": results,
        "warnings": warnings,
    }
