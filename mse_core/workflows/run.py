"""Run or resume a study."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from mse_core.base.machine import check_disk
from mse_core.execution.keys import code_of, fingerprint
from mse_core.execution.parts import DamagedPart, Piece, Store
from mse_core.results.derived import fingerprint_of
from mse_core.results.files import FAILURES, PERFORMANCE, REPORT, RESULTS
from mse_core.results.performance_file import ScoresWriter, write_table
from mse_core.results.reading import attributes_of, open_results
from mse_core.results.results_file import ResultsWriter
from mse_core.study.model import Run
from mse_core.study.study import Study
from mse_core.workflows.hints import RunHints
from mse_core.workflows.keeping import note_wanted, origins, replace_earlier
from mse_core.workflows.simulator import Simulator, jobs_of
from mse_core.workflows.sizes import check_memory, output_bytes, results_bytes
from mse_core.workflows.tasks import Job

log = logging.getLogger("mse_core")
Reporter = Callable[[Path], None]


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


def run_study(study: Study, simulator: Simulator, retry_failed: bool, write_report: Reporter | None) -> xr.Dataset:
    """Simulate what is missing. In a folder, `write_report` is called if the report is stale."""
    jobs = jobs_of(study)
    hooks = study.plugins.registry.hooks
    hooks.mse_run_started(study=study, directory=simulator.directory)
    hints = RunHints(study, jobs, simulator.store)
    if simulator.directory:
        for job in jobs if retry_failed else ():
            simulator.store.forget_failures(job.key)
        _run_into(simulator.directory, simulator, study, jobs, write_report)
        results = open_results(simulator.directory)
    else:
        check_memory(results_bytes(study, jobs))
        writer = ResultsWriter(study, None)
        jobs = [replace(job, room=writer.room) for job in jobs]
        simulator.store = _Forwarding(writer, jobs)
        simulator.simulate(study, jobs, range(study.replicates))
        results = writer.dataset()
        for warning in writer.warnings():  # those about its settings came when the study was read
            log.warning(warning)
    hints.give(failed=int(results.attrs["failed_replicates"]))
    hooks.mse_run_finished(study=study, directory=simulator.directory, failed=int(results.attrs["failed_replicates"]))
    return results


def _run_into(
    directory: Path, simulator: Simulator, study: Study, jobs: Sequence[Job], write_report: Reporter | None
) -> None:
    mark = fingerprint((job.key for job in jobs), study.document, code_of(dict(study.measures), study.plugins))
    log.debug(f"Running {study.path}: {len(jobs):,} runs of {study.replicates:,} replicates")
    note_wanted(directory, jobs)
    while True:
        progress = simulator.simulate(study, jobs, range(study.replicates), output_bytes(study, jobs))
        log.info(progress.summary())
        progress.save("writing")
        try:
            if progress.simulated or not _is_current(directory, mark):
                _merge(directory, simulator, study, jobs, mark)
            break
        except DamagedPart as part:
            log.warning(f"{part} was damaged, and is run again.")
    write_table(directory)
    if not _is_report_of(directory / REPORT, fingerprint_of(directory / PERFORMANCE)):
        (directory / REPORT).unlink(missing_ok=True)
        if write_report:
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


def _merge(directory: Path, simulator: Simulator, study: Study, jobs: Sequence[Job], mark: str) -> None:
    check_disk(directory, output_bytes(study, jobs))
    with ScoresWriter(study, directory) as scores, ResultsWriter(study, directory) as results:
        for job, (pieces, scored) in zip(jobs, simulator.scores(study, jobs, range(study.replicates)), strict=True):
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
