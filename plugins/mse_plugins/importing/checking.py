"""Run a newly written study, to set it against its source and to see how its future begins."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mse_core
from mse_core import Study
from mse_core.plugin import figure
from mse_plugins.importing.tidying import central, ssb_of
from mse_plugins.importing.writing import Imported, last_yield

#: A larger gap from the source's own figures is a warning, and so is a larger step in SSB that the model itself causes.
MOST_GAP, MOST_STEP = 0.02, 0.1
_FIGURES = {"ssb": ("past_ssb", "SSB"), "fbar": ("past_fishing_mortality", "F"), "yield": ("past_catch", "catch")}
_CAUSES = {"weight": "weights", "maturity": "maturities"}
_F_GRID = np.geomspace(0.02, 1.5, 16)


@contextmanager
def _quietly() -> Iterator[None]:
    """Trial runs would repeat the study's warnings."""
    log = logging.getLogger("mse_core")

    def is_news(record: logging.LogRecord) -> bool:
        return record.getMessage().startswith("Compiling")

    log.addFilter(is_news)
    try:
        yield
    finally:
        log.removeFilter(is_news)


def loaded(path: Path) -> Study:
    with _quietly():
        return mse_core.load_study(path)


def _trial(study: Study, run: Imported, changes: dict[str, object]) -> xr.Dataset:
    """One run's results, without the study's own periods and rules."""
    alone = {"scenarios": {run.scenario: study.document["scenarios"][run.scenario]}} if run.scenario else {}
    with _quietly():
        variant = study.with_values({"periods": {}, "goals": {}, "measures": ["mean_catch"], **alone})
        return mse_core.run(variant.with_values(changes), workers=1).isel(scenario=0, stock=0)


def _fixed_f(f: object) -> dict[str, object]:
    return {"algorithms": {"fixed": {"type": "constant_f", "f": f}}}


def against_source(study: Study, run: Imported, stock: str) -> pd.DataFrame:
    """By year, the study's SSB, F and catch at the point estimates, beside any that the source states."""
    assessed = study.scenarios[run.scenario or "base"].tables["operating_model"]["stocks"][stock]["assessed"]
    exact = {key: own for key, own in assessed.items() if key not in ("covariance", "last_catch")}
    changes = {run.path(f"operating_model.stocks.{stock}.assessed"): exact, "years": 1}
    results = _trial(study, run, changes | _fixed_f(0) | {"replicates": run.history.tables.sizes.get("iter", 1)})
    columns = {}
    for role, (name, _) in _FIGURES.items():
        columns[role] = results[name].median("replicate").to_series()
        if role in run.source.tables:
            columns[f"source_{role}"] = central(run.source.tables[role]).to_series().reindex(run.history.years)
    table = pd.DataFrame(columns).rename_axis("year")
    return table.rename(columns=lambda name: name.replace("yield", "catch")).dropna(axis=1, how="all")


def _why_ssb_differs(run: Imported, usual: float) -> str:
    source, t = run.source, run.history.tables.map(central)
    if not 0.1 < usual < 10:
        return f"It is about {usual:.3g} times the source's, so their units differ: scale the numbers."
    if source.is_ours:
        return "The numbers are those of our own fit."
    times = np.linspace(0, 1, 101)
    ours = (ssb_of(t.assign(f_before_spawning=time, m_before_spawning=time)) for time in times)
    gaps = [float(abs(own / central(source.tables["ssb"]) - 1).max()) for own in ours]
    if min(gaps) < MOST_GAP:
        return f"With --spawning-time {times[np.argmin(gaps)]:g} they agree."
    maturity = source.files.get("maturity", "")
    raw = f": {maturity} holds raw values, which assessments smooth." if "raw" in maturity.lower() else "."
    return f"The numbers are the source's own, so its SSB uses other maturities, weights or spawning times{raw}"


def report_gaps(run: Imported, table: pd.DataFrame) -> dict[str, float] | None:
    """Adds each figure's gap to the notes or the doubts, and returns that of SSB."""
    source, check = run.source, None
    for column, label in (("ssb", "SSB"), ("fbar", "F"), ("catch", "catch")):
        if f"source_{column}" not in table or (column == "fbar" and source.fbar_ages not in (None, run.future.fbar)):
            continue
        theirs = table[f"source_{column}"]
        relative = (table[column] / theirs.where(theirs > 0)).dropna()
        if relative.empty:
            continue
        gaps = (relative - 1).abs()
        text = f"The study's {label} is within {gaps.max():.2%} of the source's in all {len(gaps)} years."
        if gaps.max() > MOST_GAP:
            text = f"The study's {label} differs from the source's by more than {MOST_GAP:.0%} in "
            text += f"{(gaps > MOST_GAP).sum()} of {len(gaps)} years; "
            text += f"the largest gap is {gaps.max():.1%}, in {gaps.idxmax()}."
            text += f" {_why_ssb_differs(run, relative.median())}" if column == "ssb" else ""
        (source.doubts if gaps.max() > MOST_GAP else source.assumed).append(text)
        if column == "ssb":
            check = {"largest_gap": float(gaps.max()), "median_ratio": float(relative.median())}
    if check is None:
        source.assumed.append("The source gives no SSB to check ours against.")
    return check


def simulated_f_msy(study: Study, run: Imported) -> float | None:
    """The constant F of the largest median landings in years 41 to 70; None if they still rise at an F of 1.5."""
    results = _trial(study, run, _fixed_f({"sweep": _F_GRID.tolist()}) | {"replicates": 200, "years": 70})
    landed = results.get("landings", results.catch).isel(year=slice(40, None)).mean("year").median("replicate").values
    best = int(landed.argmax())
    if not 0 < best < len(landed) - 1:
        return None
    curve, slope, _ = np.polyfit(np.log(_F_GRID[best - 1 : best + 2]), landed[best - 1 : best + 2], 2)
    return float(np.exp(-slope / (2 * curve)))


def report_steps(study: Study, run: Imported, rule: dict[str, object]) -> None:
    """Say how far the first simulated year is from the last assessed one, and why."""
    results = _trial(study, run, {"algorithms": {"rule": rule}, "replicates": 100, "years": 1, "detail": ["age"]})
    first, t = results.isel(algorithm=0, year=0).median("replicate"), run.history.tables.map(central)
    last, future = t.isel(year=-1), run.future.tables.map(central).mean("year")
    change = float(first.ssb / first.past_ssb[-1]) - 1 if first.past_ssb[-1] > 0 else 0.0
    effects = {
        word: float(ssb_of(last.assign({role: future[role]})) / ssb_of(last)) - 1 for role, word in _CAUSES.items()
    }
    of_biology = float(np.prod([1 + effect for effect in effects.values()]))
    if max(abs(change), abs(of_biology - 1)) > MOST_STEP:
        parts = {f"the future's {word}, which --years sets": effect for word, effect in effects.items()}
        parts["the numbers at age"] = (1 + change) / of_biology - 1
        causes = "; ".join(f"{effect:+.0%} from {cause}" for cause, effect in parts.items() if abs(effect) > 0.02)
        text = f"SSB steps by {change:+.0%} in {run.first_year}: {causes}."
        (run.source.doubts if abs(of_biology - 1) > MOST_STEP else run.source.assumed).append(text)
    before, after = last_yield(run), float(first.catch)
    if not rule.get("set_tacs") and abs(after - before) > 0.2 * before:
        f = float(first.past_fishing_mortality[-1])
        run.source.assumed.append(
            f"The catch steps from {figure(before)} to about {figure(after)} in {run.first_year}, since the rule then "
            f"takes F from {f:.2g} to {float(first.fishing_mortality):.2g}. If that TAC is already set, give it with "
            f"--tac {run.first_year}=TAC."
        )
