"""Compute measures from results, without simulating."""

import json
import logging
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from mse_core.base.errors import InputError
from mse_core.contracts.simulated import Simulated
from mse_core.contracts.variables import PAST
from mse_core.execution.folder import claimed
from mse_core.execution.keys import code_of, digest, own_code
from mse_core.performance.scoring import score_run
from mse_core.results.derived import make_way
from mse_core.results.files import REPORT
from mse_core.results.performance_file import ScoresWriter, write_table
from mse_core.results.reading import open_performance, open_results
from mse_core.results.schema import own_axes
from mse_core.study.loader import as_study
from mse_core.study.model import Run
from mse_core.study.study import Study, build_study
from mse_core.workflows.run import Reporter
from mse_core.workflows.stored import stored_study

log = logging.getLogger("mse_core")
_VALUES = 250_000


def stored_parts(results: xr.Dataset, run: Run) -> Iterator[Simulated]:
    axes = own_axes(run.scenario)
    own = results.sel(scenario=run.scenario.name, algorithm=run.tuning.name)
    own = own.sel(stock=list(axes["stock"]), unit=list(axes["unit"]))
    names = [str(name) for name, array in own.items() if array.dims[-1] in ("stock", "unit") and name not in PAST]
    size = max(_VALUES // (len(axes["year"]) * len(axes["stock"])), 1)
    for first in range(0, own.sizes["replicate"], size):
        part = own.isel(replicate=slice(first, first + size))
        failures = dict.fromkeys((first + np.flatnonzero(part.failed.values)).tolist(), "")
        yield Simulated(range(first, first + part.sizes["replicate"]), {n: part[n].values for n in names}, failures)


def _write(results: xr.Dataset, study: Study, writer: ScoresWriter) -> str:
    """Returns the fingerprint of the measures."""
    source = results.attrs.get("fingerprint", "")
    asked = [study.document.get(key) for key in ("measures", "periods", "goals", "name", "description")]
    mark = digest([source, asked, code_of(dict(study.measures), study.plugins), own_code()])
    replicates = range(results.sizes["replicate"])
    for run in study.runs():
        writer.add(run, score_run(stored_parts(results, run), run.scenario, study.measures, study.periods, replicates))
    about = {name: value for name, value in results.attrs.items() if name not in ("parts", "code")}
    writer.finish(about | {"fingerprint": mark, "results_fingerprint": source, "replicates": np.int32(len(replicates))})
    return mark


def _rescored(results: xr.Dataset, directory: Path, study: Study | str | PathLike[str] | None) -> Study:
    """The stored study, with the measures, periods and goals of another."""
    if study is None:
        return stored_study(results, directory)
    new = as_study(study)
    stored = json.loads(results.attrs["study"])
    free = ("measures", "periods", "goals", "plugins", "name", "description")
    if changed := [
        key for key in {**stored, **new.document} if key not in free and stored.get(key) != new.document.get(key)
    ]:
        kept = {key: value for key, value in stored.items() if key not in free}
        if {"first_year", "years"} & set(changed):
            raise InputError(new.path, "covers other years than the results")
        document = kept | {key: new.document[key] for key in free if key in new.document}
        new = build_study(document, new.path, new.plugins)
    return new


def score_results(
    results: xr.Dataset | str | PathLike[str], study: Study | str | PathLike[str] | None, write_report: Reporter
) -> xr.Dataset:
    """Score results in memory or in a folder. `write_report` is called for a folder that had a report."""
    if isinstance(results, xr.Dataset):
        chosen = _rescored(results, Path.cwd(), study)
        writer = ScoresWriter(chosen, None)
        _write(results, chosen, writer)
        return writer.sink.dataset()
    directory = Path(results)
    with open_results(directory, load=False) as stored, claimed(directory):
        chosen = _rescored(stored, directory, study)
        reported = (directory / REPORT).exists()
        with ScoresWriter(chosen, directory) as writer:
            if shelf := make_way(directory, _write(stored, chosen, writer), results="stay"):
                log.info(f"Figures and tables of the earlier measures are kept in {shelf}")
        write_table(directory)
        if reported:
            write_report(directory)
    return open_performance(directory)
