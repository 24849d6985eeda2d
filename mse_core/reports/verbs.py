"""`run` and `score` as users call them: each workflow, with the report that ends it."""

from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from mse_core.study.loader import as_study
from mse_core.study.study import Study
from mse_core.workflows.run import run_study
from mse_core.workflows.score import score_results
from mse_core.workflows.simulator import TIME_LIMIT, Simulator


def _write_report(directory: Path) -> None:
    from mse_core.reports.page import report  # its libraries are slow to load, and many runs have no report

    report(directory)


def run(
    study: Study | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    time_limit: float = TIME_LIMIT,
    retry_failed: bool = False,
    report: bool = True,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate a study and return its results. Replicates that fail are marked in `failed`.

    With an `output` folder, finished work is kept there and reused, and the results, measures and report are written
    to it. `scheduler` is a Dask Client or a scheduler's address. `time_limit` is in seconds, for one part.
    """
    study = as_study(study)
    with Simulator(output, workers, scheduler, time_limit, progress) as simulator:
        return run_study(study, simulator, retry_failed, _write_report if report else None)


def score(results: xr.Dataset | str | PathLike[str], study: Study | str | PathLike[str] | None = None) -> xr.Dataset:
    """The measures of some results, as `open_performance` gives them. Those in a folder replace its stored ones.

    `study` gives other measures, periods and goals; the rest of it is not used.
    """
    return score_results(results, study, _write_report)
