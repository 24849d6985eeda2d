"""`mse tune`."""

import math
import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

from mse_core.base.errors import InputError
from mse_core.cli import options
from mse_core.cli.console import print_json, print_table, warn
from mse_core.cli.options import Constraints, Period, Scenarios, Stock, default_output, named_numbers
from mse_core.cli.refpoints import refpoints


def _tuned(found: dict[str, Any]) -> None:
    if not found["reached"]:
        low, high = found["reachable"]
        reach = f"within these bounds, {found['measure']} runs from {low:.4g} to {high:.4g}"
        print(f"The target of {found['target']:g} is out of reach: {reach}.")
        if scored := [own for own in found["tried"] if not math.isnan(own["measure"])]:
            nearest = min(scored, key=lambda own: abs(own["measure"] - found["target"]))
            is_at_end = nearest in (found["tried"][0], found["tried"][-1]) and low < high
            advice = " Widen --between on that side." if is_at_end else ""
            print(f"It is nearest at {found['parameter']} = {nearest['value']:.4g}.{advice}")
        return None
    check = found["check"]
    print(f"{found['parameter']} = {found['value']:.4g} ± {found['mc_se']:.2g} (one standard error)")
    achieved = f"{found['achieved']:.4g} ± {found['achieved_se']:.2g}"
    print(f"There, {found['measure']} is {achieved}; the target is {found['target']:g}.")
    agreement = "which agrees" if check["agrees"] else "which does NOT agree; the measure may jump here"
    return print(f"On fresh random numbers it is {check['value']:.4g} ± {check['mc_se']:.2g}, {agreement}.")


def _optimised(found: dict[str, Any]) -> None:
    from mse_core.performance.views import with_error

    values = ", ".join(f"{name} = {value:.4g}" for name, value in found["values"].items())
    print(
        f"Best of {found['trials']} trials: {values}"
        if found["feasible"]
        else f"No trial meets the constraints. The nearest: {values}"
    )
    both = [{found["measure"]: own["objective"], **own["constraints"]} for own in (found, found["check"])]
    rows = [
        (
            name,
            *(
                with_error(own[name]["value"], own[name]["mc_se"])
                + (" (not met)" if not own[name].get("met", True) else "")
                for own in both
            ),
        )
        for name in both[0]
    ]
    print_table([("", "in the search", "on fresh random numbers"), *rows])
    for name, (low, high) in () if found["feasible"] else found["reachable"].items():
        print(f"{name}: the trials ran from {low:.4g} to {high:.4g}")


def tune(
    file: options.StudyFile,
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="The algorithm to tune.")],
    parameter: Annotated[str | None, typer.Option(metavar="KEY", help="Its parameter.")] = None,
    between: Annotated[tuple[float, float] | None, typer.Option(metavar="LO HI", help="The parameter's range.")] = None,
    measure: Annotated[str | None, typer.Option(metavar="NAME", help="The measure to bring to the target.")] = None,
    target: Annotated[float | None, typer.Option(help="Its target.")] = None,
    maximise: Annotated[
        str | None, typer.Option(metavar="NAME", help="Or the measure to make as good as possible.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LO:HI", help="With --maximise: a parameter and its range. May be repeated."),
    ] = None,
    constraints: Constraints = None,
    scenarios: Scenarios = None,
    worst: Annotated[bool, typer.Option("--worst", help="Judge the worst scenario, not the weighted mean.")] = False,
    period: Period = None,
    stock: Stock = None,
    output: options.Output = None,
    workers: options.Workers = None,
    changes: options.Changes = None,
    scheduler: options.Scheduler = None,
    time_limit: options.TimeLimit = 1800.0,
    as_json: options.AsJson = False,
) -> None:
    """Tune an algorithm to a target, or maximise a measure under constraints."""
    from mse_core.study.loader import load_study
    from mse_core.workflows.optimise import optimise
    from mse_core.workflows.tune import tune as tune_to_target

    shared: dict[str, Any] = {"scenarios": scenarios, "worst": worst, "period": period, "stock": stock}
    shared |= {
        "output": default_output(output, file),
        "workers": workers,
        "scheduler": scheduler,
        "time_limit": time_limit,
    }
    with redirect_stdout(sys.stderr):
        if maximise and target is None and not measure and bool(parameter) == bool(between):
            ranges = ({parameter: between} if parameter and between else {}) | named_numbers("--vary", vary, 2)
            found = optimise(load_study(file, changes or ()), algorithm, ranges, maximise, constraints or (), **shared)
        elif parameter and between and measure and target is not None and not (maximise or vary or constraints):
            found = tune_to_target(
                load_study(file, changes or ()), algorithm, parameter, measure, target, between, **shared
            )
        else:
            raise InputError(
                "mse tune",
                "give --parameter, --between, --measure and --target; or --maximise with --vary and any --constraint",
            )
    (print_json if as_json else _optimised if maximise else _tuned)(found)
    if found["failed"] > 0:
        text = f"{found['failed']:,} replicates failed, and trials that lost over 1% were not used"
        warn([f"{text}. The first, {found['failure']}"])
    raise typer.Exit(0 if found["feasible" if maximise else "reached"] and not found["failed"] else 1)


COMMANDS = {"tune": tune, "refpoints": refpoints}
