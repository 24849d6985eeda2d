"""Put a run's sections together as a stock by fleet."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.kernels import Floats
from mse_core.plugin import Found, Problem, SourceFile, SourceFormat
from mse_plugins.importing.formats.stock_synthesis import recruitment
from mse_plugins.importing.formats.stock_synthesis.biology import Biology
from mse_plugins.importing.formats.stock_synthesis.gears import Gear, Gears
from mse_plugins.importing.formats.stock_synthesis.layout import Layout
from mse_plugins.importing.formats.stock_synthesis.sections import Report, unpacked
from mse_plugins.importing.formats.stock_synthesis.surveys import indices

_BY_ROW = "year", "season", "area", "sex", "age"
_RECENT_YEARS = 3


def _forecast_report(path: Path) -> Path | None:
    beside = sorted(
        own for own in path.parent.iterdir() if re.fullmatch(r"forecast-report\.sso(\.gz)?", own.name.lower())
    )
    return beside[0] if beside and path.name.lower() in StockSynthesis.run_files else None


def _relative_f(layout: Layout, path: Path) -> Floats | None:
    """The benchmark's shares of F, as (fleet, season); None if the run worked out no benchmarks."""
    text, whole = unpacked(path)
    lines = text.splitlines()
    start = next((at for at, line in enumerate(lines) if line.startswith("Bmark_relF")), None)
    if start is None and whole:
        return None
    try:
        rows = np.array([line.split() for line in lines[(start or len(lines)) + 1 :][: len(layout.lengths)]], float)
        shares = rows[:, [fleet.number - 1 for fleet in layout.fisheries]].T
    except (ValueError, IndexError):
        shares = np.zeros(0)
    if shares.shape != (len(layout.fisheries), len(layout.lengths)) or not (np.isfinite(shares) & (shares >= 0)).all():
        raise InputError(
            path, [Problem("Bmark_relF", "should have an F for each season and fleet; it is cut off or damaged")]
        )
    return shares if shares.any() else None


def _future_f(layout: Layout, gears: Gears, f: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    """By fleet and season, the usual F from now on; and by fleet, whether it is scaled to meet the advice."""
    last = layout.last_year - layout.first_year
    recent = f[:, max(last + 1 - _RECENT_YEARS, 0) : last + 1].mean(axis=1)
    each = [gears.benchmark_f(fleet) for fleet in layout.fisheries]
    printed = None if any(own is None for own in each) or not np.array(each).any() else np.array(each)
    scaled = np.array([not fleet.is_bycatch for fleet in layout.fisheries])
    beside = _forecast_report(layout.report.path)
    if beside and (shares := _relative_f(layout, beside)) is not None:
        scaled |= shares.any(axis=1)
        usual = recent if printed is None else printed
        return np.where(scaled[:, None], shares * (usual[scaled].sum() or 1.0) / shares.sum(), usual), scaled
    if printed is not None:
        return printed, scaled
    notes.append(f"The run gives no benchmark shares of F, so they are those of its last {_RECENT_YEARS} years.")
    if not recent.any():
        recent = f[:, : last + 1].mean(axis=1)
    return recent, scaled


def _gradient(report: Report) -> float:
    try:
        return abs(float((report.stated(r"^Convergence_Level:") or ["nan"])[0]))
    except ValueError:
        return np.nan


def _fbar_ages(report: Report) -> tuple[int, int] | None:
    basis = " ".join(report.stated(r"^F_report_basis:", "DERIVED_QUANTITIES") or ())
    found = re.search(r"for_ages_(?:unweighted_)?(\d{1,3})_(\d{1,3})", basis)
    return (int(found[1]), int(found[2])) if found else None


def read_run(path: Path) -> xr.Dataset:
    report = Report(path)
    layout, age_selex = Layout(report), report.table("AGE_SELEX", "factor")
    biology, gears, fleets = Biology(layout, age_selex), Gears(layout, age_selex), layout.fisheries
    notes, doubts = biology.notes, []
    is_pope = f"hrate:_{fleets[0].number}" in layout.series.header
    f = np.array([layout.of_fleet("hrate" if is_pope else "f", fleet) for fleet in fleets])
    f[:, -1], in_quota = _future_f(layout, gears, f, notes)
    each = [gears.gear(fleet) for fleet in fleets]
    points = recruitment.derived(layout)
    curve = recruitment.curve(layout, points)
    residuals, autocorrelation, regime = recruitment.deviations(layout)
    if abs(regime - 1) > 1e-3:
        doubts.append(
            f"The run ends in a regime of {regime:.3g} times the curve's recruits. The future is on the curve."
        )
    variables = {
        "season_length": ("season", layout.lengths),
        "recruitment_season": ("area", [group.season for group in layout.groups]),
        "numbers": (("year", "area", "sex", "age"), biology.numbers[:, 0]),
        "recruits": (("year", "area", "sex"), biology.recruits),
        "residual": ("year", residuals),
        "natural_mortality": (_BY_ROW, biology.natural_mortality),
        "weight": (_BY_ROW, biology.weight),
        "fecundity": (("year", "area", "sex", "age"), biology.fecundity),
        "movement": (("season", "area", "to_area", "age"), biology.movement),
        "fishes": (("fleet", "area"), [[group.area == fleet.area for group in layout.groups] for fleet in fleets]),
        "in_quota": ("fleet", in_quota),
        # A harvest rate is for the season, and every F in a study is for a year.
        "f": (("fleet", "year", "season"), f / layout.lengths if is_pope else f),
        **{key: (("fleet", *_BY_ROW), np.array([getattr(own, key) for own in each])) for key in Gear._fields},
        "ssb": ("year", biology.ssb),
        "catch": (("fleet", "year", "season"), [layout.of_fleet("dead(b)", fleet) for fleet in fleets]),
        "landings": (("fleet", "year", "season"), [layout.of_fleet("retain(b)", fleet) for fleet in fleets]),
    }
    labels = {"year": [*layout.years, layout.years[-1] + 1], "age": np.arange(layout.ages), "area": layout.group_names}
    stock = xr.Dataset(variables, labels | {"fleet": [fleet.name for fleet in fleets]})
    surveys = indices(layout, gears, notes)
    for name, index in surveys.items():
        surveys[name] = index = index.isel(age=slice(biology.first_age, None), missing_dims="ignore")
        if index.attrs["of"] == "recruits":
            index.selectivity[..., 0], index.attrs["of"] = 1.0, "numbers"
    if len(layout.groups) > len({group.area for group in layout.groups}):
        notes.append("Each growth pattern and time of settlement is kept apart, as one of the stock's `areas`.")
    spawners = biology.fecundity[-1].any(axis=(0, 1))
    factors = {"M": biology.natural_mortality[-1, :, :, 0][..., spawners].mean() if spawners.any() else None}
    factors |= {"steepness": curve["steepness"], "sigmaR": layout.parameters["SR_sigmaR"]}
    return stock.isel(age=slice(biology.first_age, None)).assign_attrs(
        program=f"Stock Synthesis {report.version}",
        files=[own for own in (path, _forecast_report(path)) if own],
        last_year=layout.last_year,
        spawning=biology.spawning,
        catch_equation="pope" if is_pope else "baranov",
        fbar_ages=_fbar_ages(report),
        curve=curve,
        sigma=layout.parameters["SR_sigmaR"],
        autocorrelation=autocorrelation,
        points=points,
        factors={name: float(f"{own:.3g}") for name, own in factors.items() if own is not None},
        gradient=_gradient(report),
        indices=surveys,
        assumed=notes,
        doubts=doubts,
    )


class StockSynthesis(SourceFormat):
    name: ClassVar[str] = "Stock Synthesis"
    endings: ClassVar[tuple[str, ...]] = (".sso", ".sso.gz")
    run_files: ClassVar[tuple[str, ...]] = ("report.sso", "report.sso.gz")
    run_inputs: ClassVar[tuple[str, ...]] = (
        "starter.ss",
        "warning.sso",
        "forecast-report.sso",
        "forecast-report.sso.gz",
    )

    def find(self, file: SourceFile) -> Iterator[Found]:
        yield Found("run", 0, partial(read_run, file.path))
