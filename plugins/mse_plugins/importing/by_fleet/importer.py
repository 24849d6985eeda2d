"""Write a study from one run, or from a grid of them."""

import logging
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.figures import save
from mse_core.plugin import figure, replacing
from mse_plugins.importing import writing
from mse_plugins.importing.by_fleet import checking
from mse_plugins.importing.by_fleet.converting import Converted, convert
from mse_plugins.importing.by_fleet.figure import runs_figure
from mse_plugins.importing.by_fleet.model import LIMIT_SHARE, Choices, most_fished_ages
from mse_plugins.importing.by_fleet.runs import Run, mark_robustness, name_runs, read_weights
from mse_plugins.importing.checking import loaded
from mse_plugins.importing.document import Document, key_for
from mse_plugins.importing.streams import Table

#: By default, a run whose final gradient is larger has not converged.
MAX_GRADIENT = 0.01
_MEASURES = ["mean_catch", "kobe_green", "risk3", "mean_ssb", "aav"]


@dataclass(frozen=True)
class Options:
    """Those of `mse import`."""

    name: str | None
    fbar: tuple[int, int] | None
    blim: float | None
    btrigger: float | None
    tacs: Mapping[int, float]
    cv: Sequence[float] | None
    exact: bool
    weights: Path | None
    robustness: Sequence[str]
    max_gradient: float | None
    recent_shares: int | None
    shares: Mapping[str, float]

    def check(self) -> None:
        if self.shares and self.recent_shares is not None:
            raise InputError("--share", "cannot be given with --recent-shares")
        if self.shares and abs(sum(self.shares.values()) - 1) > 1e-6:
            raise InputError("--share", f"the shares add up to {sum(self.shares.values()):g}, not 1")
        if self.recent_shares is not None and self.recent_shares < 1:
            raise InputError("--recent-shares", "should be 1 or more years")

    def choices(self, stock: str, first: xr.Dataset) -> Choices:
        cv = None if self.cv is None else self.cv[0] if len(self.cv) == 1 else list(self.cv)
        youngest, oldest = first.age.values[[0, -1]].tolist()
        if self.cv is not None and len(self.cv) not in (1, first.sizes["age"]):
            raise InputError("--cv", f"has {len(self.cv)} values for {first.sizes['age']} ages")
        if self.fbar and not youngest <= self.fbar[0] <= self.fbar[1] <= oldest:
            raise InputError("--fbar", f"should run forward within ages {youngest} to {oldest}")
        low, high = self.fbar or first.fbar_ages or most_fished_ages(first)
        fbar = min(max(low, youngest), oldest), max(min(high, oldest), youngest)
        return Choices(stock, fbar, self.blim, cv, self.recent_shares, self.shares)


def _converged(runs: Sequence[Run], most: float, left_out: dict[str, str]) -> Iterator[tuple[Run, xr.Dataset]]:
    """The runs one at a time, since a grid's would not fit in memory. A run alone is never left out."""
    for number, run in enumerate(runs, 1):
        if len(runs) >= 20 and number % 10 == 0:
            logging.getLogger("mse_core").info(f"Run {number} of {len(runs)}")
        if run.file is None and len(runs) == 1:
            raise InputError(run.origin, f"holds a run of {run.format.name} that left no report; run it to its end")
        if run.file is None:
            left_out[run.given_name] = "it left no report"
            continue
        source = run.read()
        why = f"its final gradient, {source.gradient:.3g}, is above {most:g}"
        why = "it gives no final gradient" if np.isnan(source.gradient) else why
        if not source.gradient <= most and len(runs) > 1:
            left_out[run.given_name] = why
            continue
        if not source.gradient <= most:
            source.doubts.append(f"The run may not have converged: {why}.")
        yield run, source


def _scenario(run: Run, source: xr.Dataset, tables: str) -> Table:
    stated = {name.lower() for name in run.factors}
    ours = {name: own for name, own in source.factors.items() if name.lower() not in stated or run.weight is None}
    return {"tables": tables, "weight": run.weight, "role": run.role, "factors": run.factors | ours}


def _add_rules(document: Document, first: Converted, outside_quota: bool, options: Options) -> None:
    year = int(first.years.year[-1]) + 1
    known = writing.known_tacs(options.tacs, year)
    recent = float(first.counted[-3:].mean()) or float(first.yield_curve[1].max())
    cpue: Table = {
        "type": "cpue_buffer",
        "reference_catch": float(f"{recent:.3g}"),
        "target": {"sweep": [1, 1.25, 1.5]},
    }
    cpue |= {"reference_years": [year - 5, year - 1], "max_increase": 0.15, "max_decrease": 0.15} | known
    cpue["history_tacs"] = known["history_tacs"] or ("true_catch" if outside_quota else None)
    catches = list(dict.fromkeys(float(f"{recent * share:.3g}") for share in (0.75, 1, 1.25)))
    spr: Table = {"type": "hockey_stick_rule", "spr_target": {"sweep": [0.3, 0.4, 0.5]}, "recruitment_years": 10}
    if options.btrigger is not None:
        spr |= {"relative": False, "limit": min(options.blim or 0.0, options.btrigger), "trigger": options.btrigger}
    document.add("observations.catch", {"type": "reported_catch"})
    document.add("implementation", {"type": "quota"})
    document.add("algorithms.cpue", cpue)
    document.add("algorithms.spr", spr | known)
    document.add("algorithms.constant", {"type": "constant_catch", "catch": {"sweep": catches}} | known)
    document.add("periods", writing.periods(year))


def _add_goals(document: Document, is_grid: bool) -> None:
    """A constraint must hold in every run, so one on `kobe_green` would rule out a rule tuned to a grid's mean."""
    green = [] if is_grid else ["kobe_green >= 0.6"]
    about = "A constraint must hold in every run. To bring the mean kobe_green of the runs to 0.6, use `mse tune`."
    document.add("goals", {"period": "long", "constraints": [*green, "risk3 <= 0.1"]}, about if is_grid else "")


def _assumed(first: Converted, choices: Choices, options: Options) -> list[str]:
    shared = f"as the catch of the last {options.recent_shares} years was" if options.recent_shares else "as you state"
    notes = [
        f"The TAC is shared among fleets {shared}; reference points keep the benchmark's shares of F."
        if options.shares or options.recent_shares
        else "Fleets keep the benchmark's shares of F. To allocate the TAC, give --recent-shares or --share.",
        "F is the mean over ages {} to {}, and so may not be the F that the source reports.".format(*choices.fbar),
        "Numbers are taken as thousands, and weights as kg. SSB is in the source's unit, which may be eggs.",
        "The rules and goals are examples of ours. The stock estimate has a CV of 0.2 and an autocorrelation of 0.5.",
    ]
    if options.cv is None and not options.exact:
        cv = first.points.get("ssb_cv")
        notes.append(
            "The replicates of a run all start from its point estimates, so the risk in the first years is too low. "
            + ("Give a CV with --cv." if cv is None else f"Give a CV with --cv; that of its last SSB is {cv:.2g}.")
        )
    return notes


def _stock_name(runs: Sequence[Run], study: Path) -> str:
    return key_for(runs[0].given_name if len(runs) == 1 else study.stem)


def import_runs(runs: Sequence[Run], study: Path, picture: Path, folder: str, options: Options) -> dict[str, Any]:
    """One run is written into the study itself. Each of several has a file of its own, and is a scenario."""
    options.check()
    name_runs(runs)
    unknown = read_weights(runs, options.weights) if options.weights else []
    mark_robustness(runs, options.robustness)
    stock = key_for(options.name) if options.name else _stock_name(runs, study)
    document, done, files, left_out = Document(folder), dict[str, Converted](), dict[str, str](), dict[str, str]()
    document.add("", {})
    most = MAX_GRADIENT if options.max_gradient is None else options.max_gradient
    # All is written in a folder of its own, so that an import that fails leaves nothing, and replaces nothing.
    with TemporaryDirectory() as temporary:
        trial = Path(temporary) / study.name
        for run, source in _converged(runs, most, left_out):
            if not done:
                choices, first_year, first_run = options.choices(stock, source), source.last_year + 1, run
                outside_quota = not source.in_quota.all()
                writing.check_tacs(options.tacs, first_year)
            if source.last_year + 1 != first_year:
                ends = f"ends in {source.last_year}, but {first_run.origin} ends in {first_year - 1}"
                raise InputError(run.origin, f"{ends}; the runs of one study must end together")
            own = document if len(runs) == 1 else Document(run.name)
            done[run.name] = converted = convert(own, source, choices)
            table = converted.years.to_dataframe()
            own.sheet("check", [["year", *table.columns], *map(list, table.itertuples())])
            files[run.name] = f"{', '.join(map(str, source.files))} ({source.program})"
            if own is not document:
                own.write_tables(trial.parent / folder)
                (trial.parent / folder / f"{run.name}.toml").write_text(own.text(""), "utf-8")
                document.add(f"scenarios.{run.name}", _scenario(run, source, f"{folder}/{run.name}.toml"))
        if not done:
            reasons = "; ".join(f"{name}: {why}" for name, why in left_out.items())
            raise InputError(runs[0].origin.parent, f"has no run that converged (see --max-gradient). {reasons}")

        first = next(iter(done.values()))
        _add_rules(document, first, outside_quota, options)
        _add_goals(document, len(done) > 1)
        doubts = [f"The run {name} is left out: {why}." for name, why in left_out.items()]
        doubts += writing.noted({name: own.doubts for name, own in done.items()})
        if unknown:
            rows = (
                f"{len(unknown)} rows that name no run here, such as"
                if unknown[1:]
                else "a row that names no run here:"
            )
            doubts.append(f"The weights have {rows} '{unknown[0]}'.")
        made_up = [] if options.blim is not None else [_made_up(done)]
        assumed = [checking.summary([own.gaps for own in done.values()]), *_assumed(first, choices, options)]
        assumed += [*writing.noted({name: own.assumed for name, own in done.items()}), *made_up]
        top = {"name": stock, "seed": 1, "replicates": 500 if len(done) < 5 else 100, "first_year": first_year}
        document.add("", top | {"years": writing.YEARS, "measures": _MEASURES, "cautions": doubts + made_up or None})
        document.write_tables(trial.parent)
        trial.write_text(document.text(writing.heading(stock, files, assumed)), "utf-8")
        try:
            loaded(trial)
        except InputError as error:
            raise InputError(first_run.origin, error.problems) from None
        for path in (study, picture):  # they describe the tables that are about to be replaced
            path.unlink(missing_ok=True)
        shutil.copytree(trial.parent / folder, study.parent / folder, dirs_exist_ok=True)
        with replacing(study) as written:
            shutil.copyfile(trial, written)
    save(runs_figure(stock, list(done.values())), picture)
    check = first.years.to_dataframe()
    ssb_check = {"largest_gap": first.gaps["ssb"], "median_ratio": float((check.ssb / check.source_ssb).median())}
    found = {"study": study, "figure": picture, "files": files, "assumed": assumed, "warnings": doubts}
    found |= {"gaps": {name: own.gaps for name, own in done.items()}, "left_out": left_out}
    return found | {"ssb_check": ssb_check, "check": check.reset_index()}


def _made_up(done: Mapping[str, Converted]) -> str:
    points = next(iter(done.values())).points
    value = f", {figure(LIMIT_SHARE * points.get('ssb0', points['ssb_at_r0']))}," if len(done) == 1 else ""
    return f"The SSB limit{value} is made up: it is {LIMIT_SHARE:.0%} of the unfished SSB, not an agreed one (--blim)."
