"""Write an assessed stock, and the rules to try on it, as the tables of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_plugins.importing.assumptions import CUT_OFF, Future, Recruitment, mean_f
from mse_plugins.importing.document import Document, comment
from mse_plugins.importing.recruitment_fit import Fit
from mse_plugins.importing.source import Source
from mse_plugins.importing.streams import Streams, Table
from mse_plugins.importing.tidying import History, central, total

YEARS = 30
_KEYS = {"landed_share": "landed"}
#: Resampled, these share a past year that is drawn apart from that of the biology.
_FISHERY = ("selectivity", "landed_share")
_SPAWNING = ("f_before_spawning", "m_before_spawning")
_NUMBERS = {1.0: "fish", 1e3: "thousands", 1e6: "millions"}
_WEIGHTS = {1e-3: "g", 1.0: "kg", 1e3: "t", 1e6: "thousand t", 1e9: "million t"}


@dataclass
class Imported:
    """One run of an assessment, ready to be written."""

    source: Source
    history: History
    future: Future
    recruitment: Recruitment
    #: The name of its scenario, where there are several runs.
    scenario: str | None = None

    @property
    def first_year(self) -> int:
        return int(self.history.years[-1]) + 1

    def path(self, table: str) -> str:
        return f"scenarios.{self.scenario}.{table}" if self.scenario else table

    def file(self, name: str) -> str:
        return f"{self.scenario}/{name}" if self.scenario else name

    def units(self) -> Table:
        fish, kg = self.source.fish_per_number or 1e3, self.source.kg_per_weight or 1.0
        return {"numbers_unit": _NUMBERS[fish], "biomass_unit": _WEIGHTS[float(f"{fish * kg:.0e}")]}


def _parameter(run: Imported, document: Document, name: str, table: xr.DataArray) -> object:
    """A vector by age, with its draws if it is by iter, or resampled if it is by year."""
    if "sex" in table.dims:
        return {
            sex: _parameter(run, document, f"{name}_{sex}", table.isel(sex=at))
            for at, sex in enumerate(("female", "male"))
        }
    if "year" in table.dims:
        group = {"group": "fishery"} if name.startswith(_FISHERY) else {}
        return {"resample": document.stored(run.file(f"resampled_{name}"), central(table))} | group
    if "iter" in table.dims and float(abs(table - table.isel(iter=0)).max()) > 1e-9 * float(table.max()):
        return {"draws": document.stored(run.file(f"drawn_{name}"), table)}
    return central(table).values


def _by_row(run: Imported, document: Document, name: str, table: xr.DataArray) -> object:
    rows = table.stack(row=("sex", "age"), create_index=False) if "sex" in table.dims else table
    stored = document.stored(run.file(name), rows)
    return {"draws": stored} if "iter" in table.dims else stored


def add_stock(
    document: Document, run: Imported, name: str, limit: float, extra: Table, last_catch: float | None
) -> None:
    """`extra` has further keys of the stock."""
    t, start, future = run.history.tables, run.history.start, run.future
    path = run.path(f"operating_model.stocks.{name}")
    stock: Table = {"first_age": int(t.age[0]), "plus_group": run.source.plus_group, "fbar_ages": future.fbar}
    if "sex" in t.dims:
        recruits = central(t.numbers.isel(age=0, year=slice(-10, None)))
        stock |= {"sexes": 2, "female_share": float(recruits.isel(sex=0).sum() / recruits.sum())}
    if start is not None and run.source.covariance is None and last_catch is None:
        stock["numbers"] = _parameter(run, document, "numbers", start.fillna(0))
        stock["first_recruits"] = "drawn" if start.isnull().any() else None
    for role, table in future.tables.items():
        if role not in _SPAWNING:
            values = table if future.resample else table.mean("year")
            stock[_KEYS.get(str(role), str(role))] = _parameter(run, document, str(role), values)
        elif table.any():
            stock[str(role)] = table.mean([axis for axis in table.dims if axis != "age"]).values
    document.add(path, stock | extra | {"ssb_limit": limit})

    roles = [str(role) for role in t if role != "catch" and (role not in _SPAWNING or t[role].any())]
    assessed: Table = {_KEYS.get(role, role): _by_row(run, document, role, t[role]) for role in roles}
    if run.source.covariance is not None:
        covariance = xr.DataArray(run.source.covariance, dims=("state", "other_state"))
        assessed["covariance"] = document.stored(run.file("covariance"), covariance)
    assessed |= {"last_catch": last_catch, "last_residual": True}
    document.add(f"{path}.assessed", assessed, "The assessed years come first, so that the algorithms start with data.")

    fits = document.sheet(
        run.file("recruitment_fits"), [[*Fit._fields[:5]], *([*fit[:5]] for fit in run.recruitment.drawn)]
    )
    columns = {"models": "model", "a": "a", "b": "b", "sigmas": "sigma", "autocorrelations": "autocorrelation"}
    curve: Table = {
        "type": "bootstrap",
        **{key: fits | {"column": column, "missing": []} for key, column in columns.items()},
    }
    curve |= {"in_turn": "iter" in t.numbers.dims or None, "bias_correct": False, "cut_off": CUT_OFF}
    about = "Each replicate has one of the bootstrap fits. They are fitted on logs, so each curve is a median."
    document.add(f"{path}.recruitment", curve, about)


def add_streams(document: Document, run: Imported, in_loop: bool) -> Streams:
    streams = Streams(run.source, run.history, document, run.file(""), in_loop)
    streams.add_all(mean_f(run.history.tables.f, run.future.fbar))
    about = {
        "estimate": "The shortcut in place of an assessment. Take its error from a full run, or a retrospective.",
        "catch_at_age": 'With these and the indices at age, a rule can assess: assessment = { type = "sam" }',
    }
    for name, table in streams.tables.items():
        document.add(run.path(f"observations.{name}"), table, about.get(name, ""))
    return streams


def last_yield(run: Imported) -> float:
    """The last observed catch in weight."""
    t = run.history.tables
    catches = total((t.catch * central(t.catch_weight)).fillna(0))
    return float(catches[-1 - run.history.is_interim])


def check_tacs(tacs: Mapping[int, float], first_year: int) -> None:
    years = sorted(tacs)
    if years and (np.diff(years) != 1).any():
        raise InputError("--tac", "the years should follow each other")
    if years and not (years[0] <= first_year <= years[-1] + 1 < first_year + YEARS):
        raise InputError(
            "--tac", f"the years should reach {first_year - 1} or start by {first_year}, the first of management"
        )


def known_tacs(tacs: Mapping[int, float], first_year: int) -> Table:
    """A rule's keys for the TACs already set: of the years just before management, and of its first."""
    set_tacs = [tacs[year] for year in sorted(tacs) if year >= first_year] or None
    past = [tacs[year] for year in sorted(tacs) if year < first_year] or None
    return {"history_tacs": past, "set_tacs": set_tacs}


def periods(first_year: int) -> Table:
    return {"short": [first_year, first_year + 4], "long": [first_year + 15, first_year + YEARS - 1]}


def noted(by_run: Mapping[str, Sequence[str]]) -> list[str]:
    """The runs' notes or doubts. Those that not all share are named by scenario."""
    shared = set.intersection(*map(set, by_run.values()))
    return list(
        dict.fromkeys(text if text in shared else f"{run}: {text}" for run, own in by_run.items() for text in own)
    )


def heading(stock: str, files: Mapping[str, str], assumed: Sequence[str]) -> str:
    lines = [
        comment(f"{stock}, written by `mse import` from:"),
        *(comment(f"  {role}: {own}") for role, own in files.items()),
    ]
    return "\n".join([*lines, "#", "# Check what it assumed:", *(comment(f"- {text}", "  ") for text in assumed)])


def add_rules(document: Document, first_year: int, centre: float, trigger: float, tacs: Mapping[int, float]) -> None:
    known = known_tacs(tacs, first_year)
    sweep = list(dict.fromkeys(float(f"{centre * share:.3g}") for share in (0.5, 0.75, 1, 1.25, 1.5, 2)))
    ices: Table = {"type": "ices_advice_rule", "f_target": {"sweep": sweep}, "trigger": trigger, "intermediate": "tac"}
    document.add("implementation", {"type": "quota"})
    document.add("algorithms.ices", ices | {"recruitment_years": 20} | known)
    document.add("algorithms.two_over_three", {"type": "two_over_three", "data": "survey"} | known)
    document.add("periods", periods(first_year))
    document.add("goals", {"period": "long", "constraints": ["risk3 <= 0.05"]})


def add_sam(document: Document, source: Source, streams: Streams) -> None:
    config = {key: own for key, own in (source.sam_config or {}).items() if np.size(own) and key != "fbarRange"}  # type: ignore[arg-type]
    table: Table = {"type": "sam", "indices": streams.indices, "weight_years": 3}
    document.add(
        "algorithms.ices.assessment", table, "The stock's own SAM, fitted again in every year of every replicate."
    )
    document.add("algorithms.ices.assessment.config", config)
    for name, weights in streams.weights.items():
        document.add(f"algorithms.ices.assessment.observation_weights.{name}", weights)
