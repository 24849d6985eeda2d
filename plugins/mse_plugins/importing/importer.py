"""Write a study from an assessment's files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from mse_core import InputError
from mse_core.figures import save
from mse_core.plugin import figure, replacing, suggest
from mse_plugins.importing import checking, writing
from mse_plugins.importing.assumptions import Fitting, Span, limit_of, mean_f
from mse_plugins.importing.by_fleet.importer import Options, import_runs
from mse_plugins.importing.by_fleet.runs import Run, runs_in
from mse_plugins.importing.document import Document, key_for
from mse_plugins.importing.figure import import_figure
from mse_plugins.importing.finding import holds_a_source
from mse_plugins.importing.preparing import Choices, prepared
from mse_plugins.importing.tidying import central
from mse_plugins.importing.writing import Imported

__all__ = ["import_stock"]

Origin = str | PathLike[str]
_METHODS = ("sam", "adapt")


def _check_options(numbers: Mapping[str, object], choices: Choices, several: bool) -> None:
    for option, given in numbers.items():
        if given is not None and not np.all((np.asarray(given) >= 0) & np.isfinite(given)):  # type: ignore[call-overload]
            raise InputError(option, "should be zero or more")
    if choices.spawning_time is not None and not 0 <= choices.spawning_time <= 1:
        raise InputError("--spawning-time", "should be a share of the year, from 0 to 1")
    if choices.method not in _METHODS:
        raise InputError("--method", f"there is no method '{choices.method}'; {suggest(choices.method, _METHODS)}")
    if choices.exact and numbers["--cv"] is not None:
        raise InputError("--cv", "cannot be given with --exact")
    if choices.in_loop and several:
        raise InputError("--in-loop", "takes one source, since a rule has one assessment")


def _runs(origins: Sequence[Path], choices: Choices) -> list[Imported]:
    first, names = prepared(origins[0], choices), dict[str, object]()
    same_limit = replace(choices, blim=limit_of(first.source, first.history, choices.blim))
    runs = [first, *(prepared(origin, same_limit) for origin in origins[1:])]
    for origin, run in zip(origins, runs, strict=True) if len(runs) > 1 else ():
        if run.first_year != runs[0].first_year:
            ends = f"ends in {run.first_year - 1}, but {origins[0]} ends in {runs[0].first_year - 1}"
            raise InputError(origin, f"{ends}; the runs of one study must end together")
        stems = [own.resolve().stem for own in origins]
        name = origin.resolve().stem if len(set(stems)) == len(stems) else origin.resolve().parent.name
        run.scenario = key_for(name, names, "run")
        names[run.scenario] = run
    return runs


def _limits(run: Imported, blim: float | None, btrigger: float | None) -> tuple[float, float, list[str]]:
    """The limit and the trigger, and a caution for each that we made up."""
    made_up, limit = [], limit_of(run.source, run.history, blim)
    if blim is None and run.source.blim is None:
        made_up.append(
            f"The SSB limit, {figure(limit)}, is made up: it is the lowest on record, not an agreed Blim (--blim)."
        )
    trigger = run.source.btrigger if btrigger is None else btrigger
    if trigger is None:
        trigger = 1.4 * limit
        made_up.append(f"The trigger, {figure(trigger)}, is made up: it is 1.4 times the limit (--btrigger).")
    return limit, trigger, made_up


def _starting_cv(run: Imported, cv: Sequence[float] | None, exact: bool) -> dict[str, object]:
    ages = run.history.tables.sizes["age"]
    if cv is not None and len(cv) not in (1, ages):
        raise InputError("--cv", f"has {len(cv)} values for {ages} ages")
    if cv is None and not exact and run.source.covariance is None and "iter" not in run.history.tables.dims:
        run.source.assumed.append(
            "The source gives no uncertainty, so all replicates start from the same numbers, and the risk in the "
            "first years is too low. Give a CV with --cv 0.2, or one for each age with --cv 0.5,0.3,0.2 and so on."
        )
    return {} if cv is None else {"numbers_cv": cv[0] if len(cv) == 1 else list(cv)}


def _centre(run: Imported, simulated: float | None) -> float:
    """The F that the sweep is centred on."""
    recent = float(central(mean_f(run.history.tables.f, run.future.fbar))[-5:].mean())
    centre, kind = next(
        (f, kind)
        for f, kind in (
            (run.source.f_msy, "the source's Fmsy"),
            (simulated, "the stock's Fmsy: the constant F of the largest median landings, by simulation"),
            (recent or 0.2, "the recent F, since the stock's yield has no maximum"),
        )
        if f
    )
    run.source.assumed.append(f"F is swept around {centre:.3g}, {kind}.")
    return centre


def _runs_by_fleet(origins: Sequence[Path], named: bool) -> list[Run]:
    """The runs of a program that keeps fleets apart; empty if the sources are of another kind.

    One such run in a folder of a larger tree is taken only if nothing else there can be imported.
    """
    found = [[] if named and own.is_dir() else runs_in(own) for own in origins]
    if len(origins) == 1 and origins[0].is_dir() and not named and sum(bool(run.file) for run in found[0]) < 2:
        deeper = runs_in(origins[0], 3)
        is_whole = bool(deeper and deeper[0].origin == origins[0] and deeper[0].file)
        return deeper if deeper and (is_whole or not holds_a_source(origins[0])) else []
    if any(found) and not all(found):
        other = origins[found.index([])]
        kind = next(filter(None, found))[0].format.name
        raise InputError(
            other, f"holds no run of {kind}, as the other sources do" if other.exists() else "no such folder"
        )
    return [run for own in found for run in own]


def _stock_name(origin: Path, study: Path) -> str:
    """Most fits are saved under a name that says nothing of the stock, and the name heads every figure."""
    stem = origin.resolve().stem
    return study.stem if stem.lower() in ("fit", "model", "run", "output", "data") else stem


def _refuse(given: Mapping[str, object], why: str) -> None:
    for option, value in given.items():
        if value is not None and value is not False and value not in ({}, [], ()):
            raise InputError(option, why)


def import_stock(
    folder: Origin | Sequence[Origin],
    output: Origin,
    *,
    name: str | None = None,
    years: Span | None = None,
    resample: bool = False,
    fbar: Span | None = None,
    plus_group: int | None = None,
    recruitment_years: Span | None = None,
    use: Mapping[str, str] | None = None,
    force: bool = False,
    thousands: str | None = None,
    object_name: str | None = None,
    blim: float | None = None,
    btrigger: float | None = None,
    tacs: Mapping[int, float] | None = None,
    exact: bool = False,
    in_loop: bool = False,
    cv: Sequence[float] | None = None,
    spawning_time: float | None = None,
    method: str = "sam",
    fits: int | None = None,
    curves: Sequence[str] | None = None,
    breakpoint_at_blim: bool = False,
    weights: Origin | None = None,
    robustness: Sequence[str] = (),
    max_gradient: float | None = None,
    recent_shares: int | None = None,
    shares: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """Write the study, a folder of its tables, and a figure. Several sources become a scenario each.

    Returns the `files` read, what was `assumed`, the `warnings`, and the `check` against the source by year.
    """
    study, tacs = Path(output), dict(tacs or {})
    origins = [Path(folder)] if isinstance(folder, str | PathLike) else [Path(own) for own in folder]
    reading = object_name, use or {}, thousands, method, plus_group, spawning_time
    fitting = Fitting.checked(recruitment_years, fits, curves, breakpoint_at_blim)
    choices = Choices(*reading, exact, in_loop, years, resample, fbar, blim, fitting)
    numbers = {"--blim": blim, "--btrigger": btrigger, "--tac": [*tacs.values()], "--cv": cv}
    numbers |= {"--max-gradient": max_gradient, "--share": [*(shares or {}).values()]}
    _check_options(numbers, choices, len(origins) > 1)
    document, picture = Document(f"{study.stem}_data"), study.with_name(f"{study.stem}_fit.png")
    for path in (study, study.with_name(document.folder), picture):
        if path.exists() and (not force or study.is_dir()):
            raise InputError(
                path, "is a folder; name a study file" if study.is_dir() else "exists already; --force replaces it"
            )

    if by_fleet := _runs_by_fleet(origins, bool(object_name or use)):
        unused: dict[str, object] = {
            "--object": object_name,
            "--use": use,
            "--thousands": thousands,
            "--in-loop": in_loop,
        }
        unused |= {"--years": years, "--resample": resample, "--plus-group": plus_group, "--method": method != "sam"}
        unused |= {"--spawning-time": spawning_time, "--recruitment-years": recruitment_years, "--fits": fits}
        unused |= {"--curves": curves, "--breakpoint-at-blim": breakpoint_at_blim}
        _refuse(unused, f"does not apply to {by_fleet[0].format.name}, whose own model is kept whole")
        grid = Path(weights) if weights else None, robustness, max_gradient
        options = Options(name, fbar, blim, btrigger, tacs, cv, exact, *grid, recent_shares, shares or {})
        return import_runs(by_fleet, study, picture, document.folder, options)
    unused = {"--weights": weights, "--robustness": robustness, "--max-gradient": max_gradient}
    _refuse(unused | {"--recent-shares": recent_shares, "--share": shares}, "is for runs of Stock Synthesis")

    runs = _runs(origins, choices)
    first, stock = runs[0], key_for(name or _stock_name(origins[0], study))
    writing.check_tacs(tacs, first.first_year)
    limit, trigger, made_up = _limits(first, blim, btrigger)
    top = {"name": stock, "seed": 1, "replicates": 100 if in_loop else 500, "first_year": first.first_year}
    document.add("", top | {"years": writing.YEARS})
    document.add("operating_model", {"type": "age_structured"} | first.units())
    for run in runs:
        last_catch = tacs.get(run.first_year - 1) if run.history.is_interim else None
        writing.add_stock(document, run, stock, limit, _starting_cv(run, cv, exact), last_catch)
        streams = writing.add_streams(document, run, in_loop)

    # The study is tried in a folder of its own, so that an import that fails leaves nothing, and replaces nothing.
    with TemporaryDirectory() as temporary:
        trial = Path(temporary) / study.name
        document.write_tables(trial.parent)
        trial.write_text(document.text("") + '[algorithms.none]\ntype = "constant_f"\nf = 0\n', "utf-8")
        try:
            draft = checking.loaded(trial)
        except InputError as error:
            raise InputError(origins[0], error.problems) from None
        checks = [checking.against_source(draft, run, stock) for run in runs]
        ssb_checks = [checking.report_gaps(run, table) for run, table in zip(runs, checks, strict=True)]
        centre = _centre(first, None if first.source.f_msy else checking.simulated_f_msy(draft, first))
        writing.add_rules(document, first.first_year, centre, trigger, tacs)
        for run in runs:
            checking.report_steps(draft, run, document.tables["algorithms.ices"][1] | {"f_target": centre})
    if in_loop:
        writing.add_sam(document, first.source, streams)
    else:
        first.source.assumed.append("The stock estimate has a CV of 0.2 and an autocorrelation of 0.5.")

    files = {
        f"{run.scenario}: {role}" if run.scenario else role: own
        for run in runs
        for role, own in run.source.files.items()
    }
    assumed = [*writing.noted({run.scenario or "": run.source.assumed for run in runs}), *made_up]
    doubts = writing.noted({run.scenario or "": run.source.doubts for run in runs})
    document.add("", document.tables[""][1] | {"cautions": [*doubts, *made_up] or None})
    for run, table in zip(runs, checks, strict=True):
        document.sheet(run.file("check"), [["year", *table.columns], *map(list, table.itertuples())])
    for path in (study, picture):  # they describe the tables that are about to be replaced
        path.unlink(missing_ok=True)
    document.write_tables(study.parent)
    with replacing(study) as temporary_study:
        temporary_study.write_text(document.text(writing.heading(stock, files, assumed)), "utf-8")
    save(import_figure(stock, first, checks[0]), picture)
    checking.loaded(study)
    found = {"study": study, "figure": picture, "files": files, "assumed": assumed, "warnings": doubts}
    return found | {"ssb_check": ssb_checks[0], "check": checks[0].reset_index()}
