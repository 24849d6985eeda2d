"""Run or resume a study."""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from mse_core.execution.keeping import note_wanted, origins, replace_earlier
from mse_core.execution.keys import code_of, fingerprint
from mse_core.execution.parts import DamagedPart, Piece, Store
from mse_core.execution.runner import TIME_LIMIT, Runner, jobs_of
from mse_core.execution.sizes import check_memory, output_bytes, results_bytes
from mse_core.execution.tasks import Job
from mse_core.machine import check_disk
from mse_core.results.derived import fingerprint_of
from mse_core.results.files import FAILURES, PERFORMANCE, REPORT, RESULTS
from mse_core.results.reading import attributes_of, open_results
from mse_core.results.scores import ScoresWriter, write_table
from mse_core.results.writing import ResultsWriter
from mse_core.study.loader import load_study
from mse_core.study.model import Run, Study

log = logging.getLogger("mse_core")


def as_study(study: Study | str | PathLike[str]) -> Study:
    return study if isinstance(study, Study) else load_study(study)


class _Forwarding(Store):
    """Puts each part straight into the results, so that its memory is free for the next."""

    def __init__(self, writer: ResultsWriter, jobs: Sequence[Job]) -> None:
        super().__init__(None)
        self._writer, self._runs = writer, dict[str, list[Run]]()
        for job in jobs:
            self._runs.setdefault(job.key, []).append(job.run)

    def hold(self, key: str, piece: Piece) -> None:
        for own in self._runs[key]:
            self._writer.add(own, [piece.load()])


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
    jobs = jobs_of(study)
    replicates = range(study.replicates)
    hooks = study.plugins.registry.hooks
    with Runner(output, workers, scheduler, time_limit, progress) as runner:
        hooks.mse_run_started(study=study, directory=runner.directory)
        if runner.directory:
            for job in jobs if retry_failed else ():
                runner.store.forget_failures(job.key)
            _run_into(runner.directory, runner, study, jobs, report)
            results = open_results(runner.directory)
        else:
            check_memory(results_bytes(study, jobs))
            writer = ResultsWriter(study, None)
            runner.store = _Forwarding(writer, jobs)
            runner.simulate(study, jobs, replicates)
            results = writer.dataset()
            for warning in writer.warnings():  # those about its settings came when the study was read
                log.warning(warning)
        hooks.mse_run_finished(study=study, directory=runner.directory, failed=int(results.attrs["failed_replicates"]))
    return results


def _run_into(directory: Path, runner: Runner, study: Study, jobs: Sequence[Job], report: bool) -> None:
    mark = fingerprint((job.key for job in jobs), study.document, code_of(dict(study.measures), study.plugins))
    log.debug(f"Running {study.path}: {len(jobs):,} runs of {study.replicates:,} replicates")
    note_wanted(directory, jobs)
    while True:
        progress = runner.simulate(study, jobs, range(study.replicates), output_bytes(study, jobs))
        log.info(progress.summary())
        progress.save("writing")
        try:
            if progress.simulated or not _is_current(directory, mark):
                _merge(directory, runner, study, jobs, mark)
            break
        except DamagedPart as part:
            log.warning(f"{part} was damaged, and is run again.")
    write_table(directory)
    if not _is_report_of(directory / REPORT, fingerprint_of(directory / PERFORMANCE)):
        (directory / REPORT).unlink(missing_ok=True)
        if report:
            from mse_core.reports.page import report as write_report

            write_report(directory)
    failed = int((attributes_of(directory / RESULTS) or {})["failed_replicates"])
    progress.save("finished", failed=failed)
    log.debug(f"Finished, with {failed:,} failed replicates")


def _is_report_of(page: Path, mark: str) -> bool:
    content = page.read_bytes() if page.is_file() else b""
    return f'name="fingerprint" content="{mark}"'.encode() in content and content.rstrip().endswith(b"</html>")


def _is_current(directory: Path, mark: str) -> bool:
    stored = [attributes_of(directory / name) or {} for name in (RESULTS, PERFORMANCE)]
    return all(own.get("fingerprint") == mark and not own["failed_replicates"] for own in stored)


def _merge(directory: Path, runner: Runner, study: Study, jobs: Sequence[Job], mark: str) -> None:
    check_disk(directory, output_bytes(study, jobs))
    with ScoresWriter(study, directory) as scores, ResultsWriter(study, directory) as results:
        for job, (pieces, scored) in zip(jobs, runner.scores(study, jobs, range(study.replicates)), strict=True):
            results.add(job.run, (piece.load() for piece in pieces))
            scores.add(job.run, scored)
        attributes = results.attributes()
        if attributes["failed_replicates"]:  # another try may give other results from the same study
            mark = fingerprint([mark], attributes["failed_replicates"], attributes["failures"])
        attributes["fingerprint"] = mark
        results.finish(attributes | origins(jobs))
        scores.finish(attributes | {"results_fingerprint": mark})
        replace_earlier(directory, attributes | origins(jobs))
    results.write_failures(directory / FAILURES, mark)
