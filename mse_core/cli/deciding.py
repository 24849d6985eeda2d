"""`mse compare`, `score`, `tune`, `plot`, `report` and `advise`."""

import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from mse_core.cli import common
from mse_core.cli.common import print_frame, print_json, print_table, warn
from mse_core.errors import InputError, suggest

Constraints = Annotated[
    list[str] | None, typer.Option("--constraint", metavar="TEXT", help="Such as 'risk3 <= 0.05'. May be repeated.")
]
Measures = Annotated[
    list[str] | None, typer.Option("--measure", metavar="NAME", help="A measure to show. May be repeated.")
]
Scenarios = Annotated[
    list[str] | None, typer.Option("--scenario", metavar="NAME", help="Use only this scenario. May be repeated.")
]
Period = Annotated[str | None, typer.Option(metavar="NAME", help="By default that of the study's goals, or all.")]
Stock = Annotated[str | None, typer.Option(metavar="NAME", help="Use only this stock.")]
_TERMINAL_ROWS = 60


def _pairs(option: str, texts: Iterable[str] | None, count: int = 1) -> dict[str, Any]:
    pairs = {}
    for text in texts or ():
        name, _, values = text.rpartition("=")
        try:
            numbers = tuple(map(float, values.split(":")))
        except ValueError:
            numbers = ()
        if not name or len(numbers) != count:
            raise InputError(option, f"'{text}' should be NAME={'LOW:HIGH' if count == 2 else 'NUMBER'}")
        pairs[name] = numbers if count > 1 else numbers[0]
    return pairs


def compare(
    directory: common.Folder,
    constraints: Constraints = None,
    maximise: Annotated[str | None, typer.Option(metavar="NAME", help="The measure of utilisation.")] = None,
    measures: Measures = None,
    period: Period = None,
    stock: Stock = None,
    scenarios: Scenarios = None,
    weight: Annotated[list[str] | None, typer.Option(metavar="SCENARIO=W", help="A scenario's weight.")] = None,
    reference: Annotated[str | None, typer.Option(metavar="NAME", help="Take differences from this algorithm.")] = None,
    precision: Annotated[
        list[str] | None, typer.Option(metavar="MEASURE=SE", help="The standard error wanted.")
    ] = None,
    output: Annotated[
        list[Path] | None, typer.Option("--output", "-o", help="Export to FILE.md, FILE.csv, or a folder of CSV files.")
    ] = None,
    as_json: common.AsJson = False,
) -> None:
    """Compare the algorithms of a finished run."""
    import json

    from mse_core.performance.comparison import TABLES
    from mse_core.performance.comparison import compare as compare_results

    chosen = {
        "period": period,
        "stock": stock,
        "scenarios": scenarios,
        "weights": _pairs("--weight", weight),
        "reference": reference,
    }
    found = compare_results(
        directory,
        constraints=constraints,
        maximise=maximise,
        measures=measures,
        precision=_pairs("--precision", precision),
        **chosen,
    )  # type: ignore[arg-type]
    for target in output or ():
        print(f"Wrote {', '.join(map(str, found.save(target)))}", file=sys.stderr)
    warn(json.loads(found.selection.performance.attrs["warnings"]))
    if as_json:
        head = {
            "best": found.best,
            "reference": found.reference,
            "maximise": found.maximise,
            "period": found.selection.period,
        }
        return print_json(head | {"pareto": found.summary.algorithm[found.summary.pareto], **found.tables})
    notes = {
        "summary": f" by {found.maximise}; Pareto set on {', '.join(found.axes)}",
        "differences": f", {found.reference}",
    }
    for name, title in TABLES.items():
        table = found.readable(name)
        if name == "dominance":
            table = table[["scenario", "algorithm", "rival", "verdict"]].drop_duplicates()
        if len(table) and not (name in ("worst", "by_scenario") and len(found.selection.scenarios) == 1):
            more = f" (the first {_TERMINAL_ROWS} of {len(table):,} rows; -o exports all)" * (
                len(table) > _TERMINAL_ROWS
            )
            print_frame(table.head(_TERMINAL_ROWS), f"{title}{notes.get(name, '')}{more}")
    return print(
        f"Period: {found.selection.period}. "
        + (f"Best within the constraints: {found.best}" if found.best else "No algorithm meets the constraints.")
    )


def score(
    directory: common.Folder,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the measures, periods and goals of this study file.")
    ] = None,
    as_json: common.AsJson = False,
) -> None:
    """Compute the measures again, without simulating. This runs the study's plugins."""
    from mse_core.cli.running import show_performance
    from mse_core.performance.rescoring import score as score_results

    with redirect_stdout(sys.stderr):
        score_results(directory, study).close()
    show_performance(directory, as_json)


def _tuned(found: dict[str, Any]) -> None:
    if not found["reached"]:
        low, high = found["reachable"]
        return print(
            f"The target of {found['target']:g} is out of reach: within these bounds, {found['measure']} runs from {low:.4g} to {high:.4g}."
        )
    check = found["check"]
    print(f"{found['parameter']} = {found['value']:.4g} ± {found['mc_se']:.2g} (one standard error)")
    print(
        f"There, {found['measure']} is {found['achieved']:.4g} ± {found['achieved_se']:.2g}; the target is {found['target']:g}."
    )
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
                with_error(own[name]["value"], own[name]["mc_se"]) + " (not met)" * (not own[name].get("met", True))
                for own in both
            ),
        )
        for name in both[0]
    ]
    print_table([("", "in the search", "on fresh random numbers"), *rows])
    for name, (low, high) in () if found["feasible"] else found["reachable"].items():
        print(f"{name}: the trials ran from {low:.4g} to {high:.4g}")


def tune(
    file: common.StudyFile,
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
    output: common.Output = None,
    workers: common.Workers = None,
    changes: common.Changes = None,
    scheduler: common.Scheduler = None,
    time_limit: common.TimeLimit = 1800.0,
    as_json: common.AsJson = False,
) -> None:
    """Tune an algorithm to a target, or maximise a measure under constraints."""
    from mse_core.performance.optimising import optimise
    from mse_core.performance.tuning import tune as tune_to_target
    from mse_core.study.loader import load_study

    options: dict[str, Any] = {"scenarios": scenarios, "worst": worst, "period": period, "stock": stock}
    options |= {
        "output": common.default_output(output, file),
        "workers": workers,
        "scheduler": scheduler,
        "time_limit": time_limit,
    }
    with redirect_stdout(sys.stderr):
        if maximise and target is None and not measure and bool(parameter) == bool(between):
            ranges = ({parameter: between} if parameter and between else {}) | _pairs("--vary", vary, 2)
            found = optimise(load_study(file, changes or ()), algorithm, ranges, maximise, constraints or (), **options)
        elif parameter and between and measure and target is not None and not (maximise or vary or constraints):
            found = tune_to_target(
                load_study(file, changes or ()), algorithm, parameter, measure, target, between, **options
            )
        else:
            raise InputError(
                "mse tune",
                "give --parameter, --between, --measure and --target; or --maximise with --vary and any --constraint",
            )
    (print_json if as_json else _optimised if maximise else _tuned)(found)
    warn([f"{found['failed']:,} replicates failed in the trials, and were left out"] * (found["failed"] > 0))
    raise typer.Exit(0 if found["feasible" if maximise else "reached"] and not found["failed"] else 1)


def plot(
    directory: common.Folder,
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="trajectories, risk_by_year, kobe, zeh, convergence, trade_off, across_scenarios or measure_table.",
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .png, .svg or .pdf file; by default DIR/KIND.png.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the first, or for measures the weighted mean.")
    ] = None,
    algorithms: Annotated[
        list[str] | None, typer.Option("--algorithm", metavar="NAME", help="An algorithm to draw. May be repeated.")
    ] = None,
    measures: Measures = None,
    stock: Stock = None,
    period: Period = None,
) -> None:
    """Draw a figure of the results."""
    from mse_core import figures

    kinds, kind = [name for name in figures.__all__ if name != "save"], kind.replace("-", "_")
    if kind not in kinds:
        raise InputError("mse plot", f"there is no figure '{kind}'; {suggest(kind, kinds)}")
    of_measures = kind in ("trade_off", "measure_table", "across_scenarios")
    if algorithms if of_measures else measures or period:
        raise InputError(
            "mse plot", f"{kind} does not take {'--algorithm' if of_measures else '--measure or --period'}"
        )
    options = {"measures": measures, "period": period} if of_measures else {"algorithms": algorithms}
    figure = getattr(figures, kind)(directory, scenario, stock=stock, **options)
    print(f"Wrote {figures.save(figure, output or directory / f'{kind}.png')}")


def report(
    directory: common.Folder,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="By default DIR/report.html.")] = None,
    as_json: common.AsJson = False,
) -> None:
    """Write the report: one HTML file for managers."""
    from mse_core.reports.page import report as write_report

    written = write_report(directory, output)
    return print_json({"report": written}) if as_json else print(f"Wrote {written}")


def advise(file: common.InputFile, changes: common.Changes = None, as_json: common.AsJson = False) -> None:
    """Give this year's advice from real data."""
    from mse_core.advice.advising import advise as give_advice

    with redirect_stdout(sys.stderr):
        found = give_advice(file, changes or ())
    if as_json:
        print_json(found)
    for unit, own in () if as_json else found["units"].items():
        facts = own["details"] | {
            key: own[key] for key in ("before_limits", "area_shares", "converged", "survey_wanted") if key in own
        }
        rows = [(key, f"{value:g}" if "year" in key or key.endswith("_for") else value) for key, value in facts.items()]
        kind = {"tac": "TAC", "f": "F"}.get(found["kind"], found["kind"])
        print_table(
            [("quantity", "value"), *rows],
            f"{kind} for {unit} in {found['year']}, by {found['algorithm']}: {own['advice']:,.6g}",
        )
    warn(found["warnings"])
    raise typer.Exit(0 if all(own["converged"] for own in found["units"].values()) else 1)


COMMANDS = {"compare": compare, "score": score, "tune": tune, "plot": plot, "report": report, "advise": advise}
