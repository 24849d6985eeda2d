"""`mse run`, `check`, `status`, `clean` and `replay`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from mse_core.base.machine import duration, free_disk, size
from mse_core.cli import options
from mse_core.cli.console import print_frame, print_json, print_table, warn


def run(
    file: options.StudyFile,
    output: options.Output = None,
    workers: options.Workers = None,
    changes: options.Changes = None,
    scheduler: options.Scheduler = None,
    time_limit: options.TimeLimit = 1800.0,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Simulate failed replicates again.")] = False,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    as_json: options.AsJson = False,
) -> None:
    """Run or resume a study."""
    from mse_core.reports.verbs import run as run_study
    from mse_core.study.loader import load_study

    directory = options.default_output(output, file)
    with redirect_stdout(sys.stderr):  # plugins may print
        study = load_study(file, changes or ())
        results = run_study(
            study,
            directory,
            workers=workers,
            scheduler=scheduler,
            time_limit=time_limit,
            retry_failed=retry_failed,
            report=report,
            progress=True,
        )
        results.close()
    print(f"Wrote results.nc, performance.csv{' and report.html' * report} to {directory}", file=sys.stderr)
    show_performance(directory, as_json)


def show_performance(directory: Path, as_json: bool) -> None:
    """Print the verdict and the ranking, or all measures as JSON, and exit with 1 if anything failed."""
    from mse_core.cli.summary import print_verdict
    from mse_core.results.reading import open_performance
    from mse_core.results.tables import performance_rows

    with open_performance(directory) as performance:
        failed = int(performance.attrs["failed_replicates"])
        warnings = json.loads(performance.attrs["warnings"])
        if as_json:
            header, *rows = performance_rows(performance)
            records = [dict(zip(header, row, strict=True)) for row in rows]
            print_json({"directory": directory, "failed": failed, "warnings": warnings, "performance": records})
        else:
            print_verdict(performance)
        warn(warnings)
        if failed:
            first = json.loads(performance.attrs["failures"])[0]
            where = f"{first['scenario']}, {first['algorithm']}, replicate {first['replicates'][0]}"
            print(
                f"error: {failed:,} replicates failed. The first ({where}): {first['reason'].strip().splitlines()[-1]}",
                file=sys.stderr,
            )
            print(f"See {directory / 'failures.txt'}, or trace it with: mse replay {directory}", file=sys.stderr)
        raise typer.Exit(1 if failed or performance.attrs["failed_measures"] else 0)


def check(
    file: options.StudyFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Leave out the work stored here.")
    ] = None,
    changes: options.Changes = None,
    pilot: Annotated[bool, typer.Option(help="Estimate the time from a short pilot.")] = True,
    algorithms: Annotated[
        bool, typer.Option("--algorithms", help="Also run the checks of mse_core.testing on each algorithm.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Validate a study, and say what would run."""
    from mse_core.study.loader import load_study
    from mse_core.workflows.check import check as check_study

    with redirect_stdout(sys.stderr):
        study = load_study(file, changes or ())
        found = check_study(study, output, pilot=pilot)
        if algorithms:
            from mse_core import testing

            found["checks"] = [finding._asdict() for finding in testing.check_study(study)]
    warn(f"{name} failed in the pilot: {reason}" for name, reason in found["pilot_failures"].items())
    warn(found["hints"])
    if found["disk_bytes"] > (free := free_disk(output or Path())):
        warn([f"the study needs {size(found['disk_bytes'])} of disk, and only {size(free)} are free here"])
    if as_json:
        print_json(found)
    else:
        _print_plan(file, output, found)
        _print_checks(found.get("checks", []))
    raise typer.Exit(int(any(finding["outcome"] == "failed" for finding in found.get("checks", []))))


def _print_plan(file: Path, output: Path | None, found: dict[str, Any]) -> None:
    failed = ", ".join(found["pilot_failures"])
    print(f"{file} can be read, but {failed} failed in the pilot." if failed else f"{file} is valid.")
    for axis in ("scenarios", "algorithms"):
        print(f"{len(found[axis]):,} {axis}: {', '.join(found[axis][:20])}{', ...' * (len(found[axis]) > 20)}")
    work = "{runs:,} runs of {replicates:,} replicates and {years:,} years: {replicate_years:,} replicate-years"
    print(work.format(**found))
    if output:
        print(f"{found['missing_replicates']:,} replicates are missing from {output}")
    seconds = found["cpu_seconds"]
    time = "" if seconds is None else f"{duration(seconds)} on one core, and "
    print(f"Estimated: {time}{size(found['disk_bytes'])} of disk")


def _print_checks(findings: list[dict[str, str]]) -> None:
    rows: dict[str, dict[str, str]] = {}
    for finding in findings:
        rows.setdefault(finding["algorithm"], {})[finding["check"]] = finding["outcome"]
    if rows:
        print()
        print_table([("algorithm", *next(iter(rows.values()))), *((name, *own.values()) for name, own in rows.items())])
    alike: dict[tuple[str, str, str], list[str]] = {}  # one fault often fails every check
    for finding in findings:
        if finding["reason"]:
            alike.setdefault((finding["algorithm"], finding["outcome"], finding["reason"]), []).append(finding["check"])
    for (algorithm, outcome, reason), checks in alike.items():
        print(f"{algorithm}, {', '.join(checks)}, {outcome}: {reason}")


def status(directory: options.Folder, as_json: options.AsJson = False) -> None:
    """Show how far a run has come."""
    from mse_core.execution.folder import status as status_of

    found = status_of(directory)
    if as_json:
        return print_json(found)
    counts = f": {found['done']:,} of {found['total']:,} replicates" if "done" in found else ""
    left = f", {duration(found['seconds_left'])} remaining" if found["state"] == "simulating" else ""
    failed = f", {found['failed']:,} failed" if found.get("failed") else ""
    resume = ". Run it again to resume" if found["state"] == "interrupted" else ""
    return print(f"{found.get('study', directory)} is {found['state']}{counts}{left}{failed}{resume}.")


def clean(
    directory: options.Folder,
    all_parts: Annotated[
        bool, typer.Option("--all-parts", help="Also remove the parts that a run could reuse.")
    ] = False,
    kept: Annotated[bool, typer.Option(help="Remove the earlier results under DIR/kept.")] = True,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be removed.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Remove stale parts and kept results."""
    from mse_core.workflows.keeping import clean as clean_folder

    found = clean_folder(directory, all_parts=all_parts, kept=kept, dry_run=dry_run)
    if as_json:
        return print_json(found)
    counts = f"{found['parts']:,} parts and {len(found['kept']):,} kept results"
    return print(
        f"{'Would remove' if dry_run else 'Removed'} {counts}, {size(found['bytes'])}", *found["kept"], sep="\n  "
    )


def replay(
    directory: options.Folder,
    scenario: Annotated[str | None, typer.Option(help="By default that of the first failure, or the first.")] = None,
    algorithm: Annotated[str | None, typer.Option(help="Likewise.")] = None,
    replicate: Annotated[int | None, typer.Option(help="Likewise; counted from 0.")] = None,
    debug: Annotated[bool, typer.Option("--debug", "--pdb", help="Open the debugger where it fails.")] = False,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write its data as a file for `mse advise`.")
    ] = None,
    year: Annotated[int | None, typer.Option(help="The year of advice to export; by default the last.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Trace one replicate year by year. This runs the study's plugins."""
    from mse_core.workflows.replay import replay as trace_replicate

    with redirect_stdout(sys.stderr):
        trace = trace_replicate(directory, scenario, algorithm, replicate)
    names = {"scenario": trace.run.scenario.name, "algorithm": trace.run.tuning.name, "replicate": trace.replicate}
    if as_json:
        print_json(names | {"years": trace.rows, "failure": trace.failure, "matches": trace.matches})
    elif trace.rows:
        print_frame(trace.table, ", ".join(f"{key} {value}" for key, value in names.items()))
    if not trace.matches:
        warn(["this differs from the stored results: the code has changed since the run"])
    if export:
        from mse_core.workflows.export import export_advice

        print(f"Wrote {export_advice(trace, export, year)}", file=sys.stderr)
    if trace.failure:
        print(trace.failure, file=sys.stderr)
        if debug and trace.error:
            import pdb

            pdb.post_mortem(trace.error.__traceback__)
        elif debug:
            warn(["no exception was raised, so there is nothing for the debugger to open"])
        raise typer.Exit(1)


COMMANDS = {"run": run, "check": check, "status": status, "clean": clean, "replay": replay}
