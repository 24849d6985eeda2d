"""The commands that work on real data: `mse advise` and `mse monitor`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mse_core.base.errors import InputError
from mse_core.cli import options
from mse_core.cli.console import print_frame, print_json, print_table, warn

if TYPE_CHECKING:
    from mse_core.workflows.monitor import Monitoring

#: The exit status when an observation is outside the interval. 1 is a failure, and 2 is bad input.
EXCEPTIONAL = 3


def advise(file: options.InputFile, changes: options.Changes = None, as_json: options.AsJson = False) -> None:
    """Give this year's advice from real data."""
    from mse_core.workflows.advise import advise as give_advice

    with redirect_stdout(sys.stderr):
        found = give_advice(file, changes or ())
    if as_json:
        print_json(found)
    for unit, own in () if as_json else found["units"].items():
        facts = own["details"] | {
            key: own[key] for key in ("before_limits", "area_shares", "converged", "survey_wanted") if key in own
        }
        rows = [(key, f"{value:g}" if "year" in key or key.endswith("_for") else value) for key, value in facts.items()]
        rows += [(f"last year of {name}", str(year)) for name, year in own["last_data"].items()]
        kind = {"tac": "TAC", "f": "F"}.get(found["kind"], found["kind"])
        print_table(
            [("quantity", "value"), *rows],
            f"{kind} for {unit} in {found['year']}, by {found['algorithm']}: {own['advice']:,.6g}",
        )
    warn(found["warnings"])
    raise typer.Exit(0 if all(own["converged"] for own in found["units"].values()) else 1)


def _show(found: "Monitoring") -> None:
    from mse_core.base.text import percent

    scenarios = f"{len(found.scenarios):,} scenarios" if len(found.scenarios) > 1 else found.scenarios[0]
    title = f"New data against the simulations of {found.algorithm}: {scenarios}, {found.replicates:,} replicates"
    print_frame(found.table.drop(columns="outside"), title)
    print(f"Outside the {100 * found.interval:.4g}% interval: {found.table.outside.sum()} of {len(found.table)}.")
    chance = f"{100 * found.false_alarm:.1f}% ± {100 * found.false_alarm_se:.1f}"
    print(f"The chance of a false alarm, that at least one is outside though the simulations are right, is {chance}.")
    wanted = percent(found.wanted_false_alarm)
    if found.offered_interval is None:
        print(f"There are too few replicates to find the interval that holds it to {wanted}.")
    elif found.offered_interval != found.interval:
        option = f"--false-alarm {found.wanted_false_alarm:g}"
        print(f"An interval of {100 * found.offered_interval:.4g}% would hold it to {wanted}; {option} uses that.")


def monitor(
    directory: options.Folder,
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="New indices and catches: a table, or a file for `mse advise`.")
    ],
    algorithm: Annotated[
        str | None, typer.Option(metavar="NAME", help="The adopted one; by default the only one, or the verdict's.")
    ] = None,
    interval: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Flag what is outside this central share; by default 0.95.")
    ] = None,
    false_alarm: Annotated[
        float | None, typer.Option(metavar="CHANCE", help="Or take the interval with this chance of any false alarm.")
    ] = None,
    scenarios: options.Scenarios = None,
    since: Annotated[int | None, typer.Option("--from", metavar="YEAR", help="The first year to test.")] = None,
    rescale: Annotated[
        bool, typer.Option("--rescale", help="Scale each index to the real values that the study had.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of values.")] = None,
    thousands: Annotated[str | None, typer.Option(metavar="MARK", help="What groups thousands, or none.")] = None,
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", help="A .png, .svg, .pdf or .csv file; by default DIR/monitor.png."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Set new data against those that a run foresaw. Exits with 3 if any is outside. This runs the study's plugins."""
    from mse_core import figures
    from mse_core.workflows.monitor import monitor as monitor_data

    targets = output or [(directory.parent if directory.is_file() else directory) / "monitor.png"]
    for target in targets:
        if target.suffix.lower() not in (".png", ".svg", ".pdf", ".csv"):
            raise InputError(target, "should end in .png, .svg, .pdf or .csv")
        if target.exists() and data.exists() and target.samefile(data):
            raise InputError(target, "holds the data; choose another name")
    with redirect_stdout(sys.stderr):
        found = monitor_data(
            directory,
            data,
            algorithm=algorithm,
            interval=interval,
            false_alarm=false_alarm,
            scenarios=scenarios,
            since=since,
            rescale=rescale,
            sheet=sheet,
            column=column,
            thousands=thousands,
        )
    if as_json:
        facts = {name: value for name, value in vars(found).items() if name not in ("table", "bands")}
        print_json({"exceptional": found.exceptional, **facts, "observations": found.table, "files": targets})
    else:
        _show(found)
    warn(found.warnings)
    for target in targets:
        written = (
            found.save(target) if target.suffix.lower() == ".csv" else figures.save(figures.foreseen(found), target)
        )
        print(f"Wrote {written}", file=sys.stderr)
    raise typer.Exit(EXCEPTIONAL if found.exceptional else 0)


COMMANDS = {"advise": advise, "monitor": monitor}
