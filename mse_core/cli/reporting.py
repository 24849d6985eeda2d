"""The commands that work on stored results: `mse compare`, `score`, `plot` and `report`."""

import json
import sys
from contextlib import redirect_stdout
from inspect import signature
from pathlib import Path
from typing import Annotated

import typer

from mse_core.base.errors import InputError, suggest
from mse_core.cli import options
from mse_core.cli.console import print_frame, print_json, warn
from mse_core.cli.options import Constraints, Measures, Period, Scenarios, Stock, named_numbers

_TERMINAL_ROWS = 60


def _factors(texts: list[str]) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (name and equals):
            raise InputError("--factor", f"'{text}' should be NAME=VALUE")
        wanted.setdefault(name, []).append(value)
    return wanted


def compare(
    directory: options.Folder,
    constraints: Constraints = None,
    maximise: Annotated[str | None, typer.Option(metavar="NAME", help="The measure of utilisation.")] = None,
    measures: Measures = None,
    period: Period = None,
    stock: Stock = None,
    scenarios: Scenarios = None,
    factor: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Use only the scenarios with this value. May be repeated."),
    ] = None,
    algorithms: Annotated[
        list[str] | None, typer.Option("--algorithm", metavar="NAME", help="Use only this algorithm. May be repeated.")
    ] = None,
    no_constraints: Annotated[bool, typer.Option("--no-constraints", help="Set the study's own aside.")] = False,
    weight: Annotated[list[str] | None, typer.Option(metavar="SCENARIO=W", help="A scenario's weight.")] = None,
    reference: Annotated[str | None, typer.Option(metavar="NAME", help="Take differences from this algorithm.")] = None,
    precision: Annotated[
        list[str] | None, typer.Option(metavar="MEASURE=SE", help="The standard error wanted.")
    ] = None,
    output: Annotated[
        list[Path] | None, typer.Option("--output", "-o", help="Export to FILE.md, FILE.csv, or a folder of CSV files.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Compare the algorithms of a finished run."""
    from mse_core.performance.comparison import TABLES
    from mse_core.workflows.compare import compare as compare_results

    if constraints and no_constraints:
        raise InputError("mse compare", "give --constraint or --no-constraints, not both")
    found = compare_results(
        directory,
        constraints=[] if no_constraints else constraints,
        factors=_factors(factor or []),
        algorithms=algorithms,
        maximise=maximise,
        measures=measures,
        precision=named_numbers("--precision", precision),
        period=period,
        stock=stock,
        scenarios=scenarios,
        weights=named_numbers("--weight", weight),
        reference=reference,
    )
    for target in output or ():
        print(f"Wrote {', '.join(map(str, found.save(target)))}", file=sys.stderr)
    warn(json.loads(found.selection.performance.attrs["warnings"]))
    warn(found.fit_warnings()[:_TERMINAL_ROWS])
    if unjudged := [
        n for n, sound in zip(found.selection.algorithms, found.selection.reliable(), strict=True) if not sound
    ]:
        warn([f"{', '.join(unjudged)}: not judged, since over 1% of the replicates failed in some scenario"])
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
            more = (
                f" (the first {_TERMINAL_ROWS} of {len(table):,} rows; -o exports all)"
                if len(table) > _TERMINAL_ROWS
                else ""
            )
            print_frame(table.head(_TERMINAL_ROWS), f"{title}{notes.get(name, '')}{more}")
    if found.constraints_used:
        outcome = f"Best within the constraints: {found.best}" if found.best else "No algorithm meets the constraints."
    else:
        outcome = "No constraint was set. "
        outcome += f"Best by {found.maximise} alone: {found.best}" if found.best else "No algorithm could be ranked."
    return print(f"Period: {found.selection.period}. {outcome}")


def score(
    directory: options.Folder,
    study: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the measures, periods and goals of this study file.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute the measures again, without simulating. This runs the study's plugins."""
    from mse_core.cli.running import show_performance
    from mse_core.reports.verbs import score as score_results

    with redirect_stdout(sys.stderr):
        score_results(directory, study).close()
    show_performance(directory, as_json)


def plot(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of results; for drivers and links, a study file will do.")
    ],
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="trajectories, overview, transitions, paths, risk_by_year, kobe, zeh, convergence, trade_off, "
            "across_scenarios, difference, measure_table, drivers or links.",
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
    periods: Annotated[
        list[str] | None,
        typer.Option("--period", metavar="NAME", help="By default that of the goals. difference takes several."),
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option(
            "--variable",
            metavar="NAME",
            help="A row of trajectories, transitions or paths: ssb, catch, fishing_mortality, tac, biomass or "
            "recruitment. May be repeated.",
        ),
    ] = None,
    cumulated: Annotated[
        bool, typer.Option("--cumulated", help="For risk_by_year: the risk of depletion up to each year.")
    ] = False,
    replicate: Annotated[
        int | None, typer.Option(metavar="N", help="For transitions: this replicate, in place of the mean.")
    ] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="For difference: the scenario to subtract; by default the first.")
    ] = None,
) -> None:
    """Draw a figure of the results, or of a study's drivers and links."""
    from mse_core import figures

    kinds = [*(name for name in figures.__all__ if name != "save"), "drivers", "links"]
    kind = kind.replace("-", "_")
    if kind not in kinds:
        raise InputError("mse plot", f"there is no figure '{kind}'; {suggest(kind, kinds)}")
    draw = getattr(figures, kind)
    flags = {
        "--algorithm": ("algorithms", algorithms or None),
        "--measure": ("measures", measures or None),
        "--stock": ("stock", stock),
        "--period": ("period", (periods if kind == "difference" else periods[-1]) if periods else None),
        "--variable": ("variables", list(dict.fromkeys(variables or ())) or None),
        "--cumulated": ("cumulated", cumulated or None),
        "--replicate": ("replicate", replicate),
        "--baseline": ("baseline", baseline),
    }
    given = {flag: (name, value) for flag, (name, value) in flags.items() if value is not None}
    if refused := [flag for flag, (name, _) in given.items() if name not in signature(draw).parameters]:
        raise InputError("mse plot", f"{kind} does not take {' or '.join(refused)}")
    figure = draw(directory, scenario, **dict(given.values()))
    folder = directory.parent if directory.is_file() else directory
    print(f"Wrote {figures.save(figure, output or folder / f'{kind}.png')}")


def report(
    directory: options.Folder,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="By default DIR/report.html.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write the report: one HTML file for managers."""
    from mse_core.reports.page import report as write_report

    written = write_report(directory, output)
    return print_json({"report": written}) if as_json else print(f"Wrote {written}")


COMMANDS = {"compare": compare, "score": score, "plot": plot, "report": report}
