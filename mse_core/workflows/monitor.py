"""Exceptional circumstances: set new observations against those that a stored run foresaw."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse_core.base.arrays import Floats, ratio
from mse_core.base.errors import InputError, Problem, RunError
from mse_core.base.text import frame_rows, percent
from mse_core.execution.keys import digest
from mse_core.performance.alarms import Alarms, Spread, tail_of
from mse_core.performance.selection import MOST_FAILED, known
from mse_core.results.derived import note
from mse_core.results.files import check_export
from mse_core.results.reading import open_results
from mse_core.results.tables import write_csv
from mse_core.study.model import Run
from mse_core.study.study import Study
from mse_core.workflows.compare import compare
from mse_core.workflows.foreseen import CATCH, Foreseen, Watched, foresee, watched_in
from mse_core.workflows.new_data import read_new_data
from mse_core.workflows.stored import stored_study

INTERVAL, FALSE_ALARM = 0.95, 0.05
#: The years that are drawn before the first that is tested, and after the last.
_BEFORE, _AHEAD = 10, 5
#: Old values whose mean has moved by a larger share since the study are warned of.
_REVISED = 0.02
NewData = dict[Watched, dict[int, float]]


@dataclass(frozen=True)
class Monitoring:
    """New observations against the adopted algorithm's simulations.

    `table` has a row for each observation that was tested. Its `percentile` is the share of the simulated values below
    it, with ties counted as half, and its `flag` is `low`, `high` or empty. `bands` has every year that is drawn.
    """

    algorithm: str
    scenarios: list[str]
    #: Those used of each scenario.
    replicates: int
    interval: float
    table: pd.DataFrame
    bands: pd.DataFrame
    #: The chance that some of these observations is outside though the simulations are right, and its standard error.
    false_alarm: float
    false_alarm_se: float
    #: The interval that holds that chance to `wanted_false_alarm`; None if there are too few replicates to find it.
    offered_interval: float | None
    wanted_false_alarm: float
    #: Those of the results and of the observations.
    fingerprint: str
    data_fingerprint: str
    warnings: list[str]

    @property
    def exceptional(self) -> bool:
        """Whether any observation is outside the interval."""
        return bool(self.table.outside.any())

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the table as CSV."""
        target = Path(path)
        check_export(target)
        note(target, self.fingerprint, of_measures=False)
        about = {name: getattr(self, name) for name in ("algorithm", "interval", "fingerprint", "data_fingerprint")}
        write_csv(target, frame_rows(self.table.assign(**about)))
        return target


def _adopted(study: Study, directory: Path, algorithm: str | None, scenarios: Sequence[str] | None) -> list[Run]:
    if algorithm is None:
        algorithm = next(iter(study.tunings)) if len(study.tunings) == 1 else compare(directory).best
    if algorithm is None:
        choices = ", ".join(list(study.tunings)[:30])
        raise InputError(
            directory, f"no algorithm meets the constraints; name the adopted one with --algorithm: {choices}"
        )
    named = [study.scenarios[known(name, study.scenarios, "scenario")] for name in dict.fromkeys(scenarios or ())]
    chosen = named or [own for own in study.scenarios.values() if own.role == "reference"]
    known(algorithm, study.tunings, "algorithm")
    return [Run(own, own.tunings[algorithm], study.header.seed) for own in [c for c in chosen if c.weight] or chosen]


def _listed(years: Sequence[int]) -> str:
    if len(years) > 2 and max(years) - min(years) < len(years):
        return f"{min(years)} to {max(years)}"
    return ", ".join(map(str, sorted(years)[:12])) + ", ..." * (len(years) > 12)


def _check_years(path: Path, data: NewData, runs: Sequence[Run], since: int | None) -> None:
    start, last = min(run.frame.start_year for run in runs), runs[0].frame.last_year
    problems = []
    for own, values in data.items():
        wanted = [year for year in values if year not in own.real and (since is None or year >= since)]
        if outside := [year for year in wanted if not min([start, *own.real]) <= year <= last]:
            hint = f"; --from {runs[0].frame.first_year} passes over the early ones" * (min(outside) < start)
            text = f"has values for {_listed(outside)}, but the simulation runs from {start} to {last}{hint}"
            problems.append(Problem(own.label, text))
    if problems:
        raise InputError(path, problems)


def _on_the_old_scale(path: Path, data: NewData, rescale: bool, warnings: list[str]) -> NewData:
    """An index that is standardised again changes its scale. The years that the study had show by how much."""
    scaled = dict(data)
    for own, values in data.items():
        both = [year for year in values if year in own.real]
        factor = float(ratio(sum(values[year] for year in both), sum(own.real[year] for year in both), np.nan))
        change = f"'{own.label}' is {factor:.3g} times what the study had for {_listed(both)}"
        if rescale and own.kind != CATCH:
            if not factor > 0:
                text = "cannot be rescaled, since it shares no year above zero with the study's real data (`history`)"
                raise InputError(path, [Problem(own.label, text)])
            scaled[own] = {year: value / factor for year, value in values.items()}
            warnings += [f"{change}, and was divided by that"] * (abs(factor - 1) > _REVISED)
        elif abs(factor - 1) > _REVISED:
            warnings.append(change + "; if only its scale has changed, use --rescale" * (own.kind != CATCH))
    return scaled


def _first_tested(own: Watched, first_year: int, since: int | None) -> int:
    """Real values that the study had are never tested. Nor, unless asked for, is a history that it made up."""
    after_real = max(own.real) + 1 if own.real else None
    if since is None:
        return first_year if after_real is None else after_real
    return since if after_real is None else max(since, after_real)


def _weights(runs: Sequence[Run], foreseen: Foreseen, stored: int, warnings: list[str]) -> Floats:
    """As (scenario, replicate). Raises RunError if the simulations are not those that were stored."""
    sound, differing = ~foreseen.failed, int(foreseen.differing.sum())
    if differing:
        first = runs[int(foreseen.differing.any(axis=1).argmax())].scenario.name
        text = f"{differing:,} of {sound.sum():,} replicates do not come out as stored, the first in '{first}'"
        if differing > MOST_FAILED * sound.sum():
            raise RunError(
                f"{text}. The program or a plugin has changed since the run; go back to those, or run the study again."
            )
        warnings.append(text)
    if not sound.any():
        raise RunError("all the replicates of this algorithm failed; `mse replay` shows why")
    if not sound.all():
        warnings.append(f"{(~sound).sum():,} replicates that failed are left out; they may be the worst futures")
    if sound.shape[1] < stored:
        warnings.append(f"only the first {sound.shape[1]:,} replicates of each scenario are used, to bound the memory")
    stated = np.array([[run.scenario.weight or 1.0] for run in runs])
    return ratio(stated * sound, sound.sum(axis=1, keepdims=True))


def _rows(
    samples: Mapping[tuple[Watched, int], Floats], weights: Floats, data: NewData, interval: float
) -> Iterator[dict[str, str | float]]:
    for (own, year), values in samples.items():
        row: dict[str, str | float] = {"series": own.label, "year": year, "observed": data[own].get(year, np.nan)}
        if spread := Spread(values, weights):
            (low, high), (up_to, from_on) = spread.bounds(interval), spread.shares(data[own].get(year, np.nan))
            flag = "low" if up_to < tail_of(interval) else "high" if from_on < tail_of(interval) else ""
            row |= {"low": low, "median": spread.median(), "high": high, "percentile": 50 * (up_to + 1 - from_on)}
            row |= {"outside": bool(flag), "flag": flag}
        yield row


def _gaps(
    watched: Sequence[Watched], data: NewData, bands: pd.DataFrame, first: Mapping[Watched, int]
) -> Iterator[str]:
    """What could not be tested. A lack of data may be an exceptional circumstance in itself."""
    given = {own.name for own in data}
    for name in dict.fromkeys(own.name for own in watched if own.is_read and own.name not in given):
        yield f"there are no data of '{name}', which the algorithm reads"
    newest = max(max(values) for values in data.values())
    today = max(max(values) + own.lag for own, values in data.items())
    for own in data:
        due = min(today - own.lag, newest)  # a series with a longer lag may end earlier
        rows = bands[(bands.series == own.label) & (bands.year >= first[own])]
        seen, foreseen = rows.observed.notna(), rows["median"].notna()
        if not seen.any():
            yield f"'{own.label}' has no value from {first[own]} on"
            continue
        for text, where in {
            "has no value for {}, though the simulations have": foreseen & ~seen & (rows.year <= due),
            "is not tested in {}, since the simulations have no value then": seen & ~foreseen,
            "has no spread in {}, so any other value is outside": seen & (rows.low == rows.high),
        }.items():
            if where.any():
                yield f"'{own.label}' {text.format(_listed(rows.year[where].tolist()))}"


def _check_shares(interval: float | None, false_alarm: float | None) -> None:
    for option, share in (("--interval", interval), ("--false-alarm", false_alarm)):
        if share is not None and not 0 < share < 1:
            raise InputError(option, f"should be above 0 and below 1, not {share:g}; write 90% as 0.9")


def _monitored(
    results: xr.Dataset, runs: Sequence[Run], data: NewData, first: Mapping[Watched, int], warnings: list[str]
) -> tuple[dict[tuple[Watched, int], Floats], Floats]:
    """The samples of each series in each year that is drawn, and their weights."""
    frame, years = runs[0].frame, {}
    end = min(max(max(values) for values in data.values()) + _AHEAD, frame.last_year)
    for own, values in data.items():
        oldest_shown = max(min(values), first[own] - _BEFORE)
        years[own] = range(min(oldest_shown, max(first[own], frame.start_year), end), end + 1)
    foreseen = foresee(results, runs, years)
    samples = {(own, year): row for own in data for year, row in zip(years[own], foreseen.samples[own], strict=True)}
    return samples, _weights(runs, foreseen, results.sizes["replicate"], warnings)


def monitor(
    directory: str | PathLike[str],
    data: str | PathLike[str],
    *,
    algorithm: str | None = None,
    interval: float | None = None,
    false_alarm: float | None = None,
    scenarios: Sequence[str] | None = None,
    since: int | None = None,
    rescale: bool = False,
    sheet: str | None = None,
    column: str | None = None,
    thousands: str | None = None,
) -> Monitoring:
    """Flag the observations in the file `data` that lie outside the central `interval` of the simulated ones.

    The `algorithm` is by default the only one, or the verdict's. The `scenarios`, by default the reference set, are
    pooled by their weights. Without an `interval`, it is the one whose chance of any false alarm is `false_alarm`; with
    neither, it is 0.95. `since` is the first year to test, and `rescale` puts indices on the scale that the study had.
    This loads the study's plugins, and so runs their code.
    """
    _check_shares(interval, false_alarm)
    folder, path, warnings = Path(directory), Path(data), list[str]()
    with open_results(folder, load=False) as results:
        runs = _adopted(stored_study(results, folder), folder, algorithm, scenarios)
        watched = watched_in(runs)
        given = read_new_data(path, watched, sheet, column, thousands)
        _check_years(path, given, runs, since)
        new = _on_the_old_scale(path, given, rescale, warnings)
        first = {own: _first_tested(own, runs[0].frame.first_year, since) for own in new}
        cells = [(own, year) for own, values in new.items() for year in values if year >= first[own]]
        if not cells:
            raise InputError(path, f"has no new observations; those from {min(first.values())} on would be tested")
        samples, weights = _monitored(results, runs, new, first, warnings)
        fingerprint = str(results.attrs.get("fingerprint", ""))
    tested = {cell for cell in cells if not np.isnan(samples[cell]).all()}
    if not tested:
        raise InputError(path, "has values only for years in which the simulations observed nothing")

    alarms, wanted = Alarms.of((samples[cell] for cell in tested), weights), false_alarm or FALSE_ALARM
    offered = alarms.interval_for(wanted)
    if interval is None:
        interval = offered if false_alarm else INTERVAL
    if interval is None:
        least = f"even their whole range gives {percent(alarms.least_chance())}"
        raise InputError("--false-alarm", f"there are too few replicates for {percent(wanted)}: {least}; run more")
    if weights.shape[1] * (1 - interval) / 2 < 5:
        warnings.append(f"the ends of the interval are unsure, since they rest on {weights.shape[1]:,} replicates")

    rows = pd.DataFrame(_rows(samples, weights, new, interval)).assign(tested=[cell in tested for cell in samples])
    bands = rows.drop(columns=["percentile", "flag"]).assign(outside=rows.tested & rows.outside.eq(True))
    return Monitoring(
        runs[0].tuning.name,
        [run.scenario.name for run in runs],
        weights.shape[1],
        interval,
        rows[rows.tested].drop(columns="tested").astype({"outside": bool}).reset_index(drop=True),
        bands,
        *alarms.chance(interval),
        offered,
        wanted,
        fingerprint,
        digest({own.label: sorted(values.items()) for own, values in given.items()}),
        [*warnings, *_gaps(watched, new, bands, first)],
    )
