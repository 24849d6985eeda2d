"""`mse import`, `mse plan` and `mse risk`."""

import math
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from mse_core import InputError
from mse_core.plugin import (
    AsJson,
    Changes,
    InputFile,
    Output,
    default_output,
    named_numbers,
    print_json,
    print_table,
    warn,
)


def _store(directory: Path, name: str, dataset: Any, figures: dict[str, Any]) -> None:
    from mse_core.figures import marked, save
    from mse_core.plugin import replacing

    with replacing(directory / f"{name}.nc") as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4")
        for stem in figures:  # they show what is about to be replaced
            (directory / f"{stem}.png").unlink(missing_ok=True)
    written = [
        f"{name}.nc",
        *(
            save(marked(figure, dataset.fingerprint), directory / f"{stem}.png").name
            for stem, figure in figures.items()
        ),
    ]
    print(f"Wrote {', '.join(written)} to {directory}", file=sys.stderr)


def _print_plan(title: str, summary: dict[str, Any]) -> None:
    stocks = summary["stocks"]
    years = summary["years"]
    risk = summary.get("risk", {"stocks": {}})["stocks"]
    print(f"{title}, {summary['strategy']} F: a total catch of {summary['total_catch']:,.0f}\n")
    for name, own in stocks.items():
        columns = {"F": [*own["f"], None], "TAC": [*own["tac"], None], "SSB": own["ssb"]}
        columns |= {key: risk[name][key] for key in ("probability", "expected_loss", "risk") if name in risk}
        print_table([("year", *columns), *zip(range(years[0], years[-1] + 2), *columns.values(), strict=True)], name)
    keys = ("total_catch", "final_ssb", "target", "target_year", "reached")
    print_table([("stock", *keys), *((name, *(own[key] for key in keys)) for name, own in stocks.items())])
    print(*summary["notes"], "", sep="\n")


def plan(
    file: InputFile,
    strategy: Annotated[
        str | None, typer.Option(metavar="constant|flexible|both", help="By default the file's.")
    ] = None,
    case: Annotated[str | None, typer.Option(metavar="NAME", help="Solve only this case.")] = None,
    output: Output = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Find a rebuilding plan."""
    from mse_plugins.planning.figure import plan_figure, strategies_figure
    from mse_plugins.planning.plan import plan as solve

    with redirect_stdout(sys.stderr):
        plans = solve(file, changes or (), strategy=strategy, case=case)
    for name, own in plans.items():
        stem = "plan" if name == "base" else "plan_" + re.sub(r"[^\w-]", "_", name)
        title = file.stem if name == "base" else f"{file.stem}, {name}"
        figures = {stem: plan_figure(own.dataset, title)}
        if strategy == "both" and name.endswith("flexible"):
            pair = {"constant": plans[name.removesuffix("flexible") + "constant"].dataset, "flexible": own.dataset}
            shared = title.removesuffix("flexible").rstrip("_, ")
            figures[stem.removesuffix("flexible") + "both"] = strategies_figure(pair, shared)
        _store(default_output(output, file), stem, own.dataset, figures)
        if not as_json:
            _print_plan(title, own.summary)
    summaries = {name: own.summary for name, own in plans.items()}
    risks = [
        (name, stock, r["mean_probability"], r["probability"][-1], r["mean_risk"], r["mean_risk_se"], r["risk"][-1])
        for name, s in summaries.items()
        for stock, r in s.get("risk", {}).get("stocks", {}).items()
    ]
    if as_json:
        print_json(next(iter(summaries.values())) | {"cases": summaries})
    elif risks:
        headings = ("case", "stock", "mean probability", "in last year", "mean risk", "mc_se", "in last year")
        print_table([headings, *risks], "The probability of SSB below the target, and the mean of max(0, target - SSB)")
    elif len(plans) > 1:
        print_table([("case", "total_catch"), *((name, own["total_catch"]) for name, own in summaries.items())])
    raise typer.Exit(0 if all(own["converged"] for own in summaries.values()) else 1)


def risk(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Several files are pooled.")],
    output: Output = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Give the risk and cost of each TAC, from a Monte Carlo assessment."""
    from mse_plugins.risk.analysis import quota_risk
    from mse_plugins.risk.figure import consequences_figure, objectives_figure

    with redirect_stdout(sys.stderr):
        found = quota_risk(files, changes or ())
    summary, objectives = found.summary, found.summary["objectives"]
    figures = {"risk": objectives_figure(found.dataset), "consequences": consequences_figure(found.dataset)}
    _store(default_output(output, files[0]), "risk", found.dataset, figures)
    if summary["failed"] > 0:
        warn([f"{summary['failed']:,} of {summary['fits']:,} fits failed, and are left out"])
    warn(
        f"{name} has no F in {own['without_target']:,} fits, which are left out"
        for name, own in objectives.items()
        if own["without_target"]
    )
    (print_json if as_json else _print_risk)(summary)
    raise typer.Exit(int(summary["failed"] > 0.1 * summary["fits"]))


def _print_risk(summary: dict[str, Any]) -> None:
    objectives = summary["objectives"]
    levels = next(iter(objectives.values()))["tac_at_risk"]
    rows = [(name, own["point_estimate"], *own["tac_at_risk"].values()) for name, own in objectives.items()]
    counts = f"{summary['fits']:,} fits, {summary['failed']:,} failed"
    title = f"The TAC for {summary['year']} at each risk of exceeding the objective ({counts})"
    print_table([("objective", "point estimate", *(f"{float(level):.0%}" for level in levels)), *rows], title)
    tables = {
        title: {name: own[key] for name, own in objectives.items()}
        for title, key in (("Risk", "risk"), ("Expected yield foregone", "yield_foregone"))
    }
    tables["Percentiles of the consequences"] = {
        f"{label} {at}%": summary[key][at]
        for key, label in (("f", "F"), ("biomass_change", "biomass change"))
        for at in ("2.5", "50", "97.5")
    }
    if not all(math.isnan(value) for value in summary["spr"]["50"]):
        tables["Percentiles of the spawning potential ratio"] = {f"{at}%": own for at, own in summary["spr"].items()}
    for title, columns in tables.items():
        print_table(
            [
                ("TAC", *columns),
                *list(zip(summary["tac"], *columns.values(), strict=True))[:: max(len(summary["tac"]) // 10, 1)],
            ],
            title,
        )
    low, middle, high = (summary["growth"][percentile] for percentile in ("2.5", "50", "97.5"))
    print(f"Biomass left in the water grows by {middle:.1%} a year (95% of fits: {low:.1%} to {high:.1%}).")


def import_stock(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE...", help="An assessment's folder, or a saved fit. Several become a scenario each."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="STUDY", help="The study file to write.")],
    name: Annotated[str | None, typer.Option(help="The stock's name; by default the source's or the study's.")] = None,
    object_name: Annotated[
        str | None, typer.Option("--object", metavar="NAME", help="Which object of an R file, or element of a list.")
    ] = None,
    blim: Annotated[float | None, typer.Option(metavar="B", help="The agreed limit of SSB.")] = None,
    btrigger: Annotated[float | None, typer.Option(metavar="B", help="The agreed trigger.")] = None,
    tac: Annotated[
        list[str] | None, typer.Option(metavar="YEAR=T", help="A TAC that is already set. May be repeated.")
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Start every replicate from the point estimates.")] = False,
    in_loop: Annotated[
        bool, typer.Option("--in-loop", help="Run the stock's own SAM each year, in place of the shortcut.")
    ] = False,
    cv: Annotated[
        str | None, typer.Option(metavar="CV[,CV...]", help="The CV of the starting numbers: one, or one for each age.")
    ] = None,
    spawning_time: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of the year before spawning.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="sam|adapt", help="What to fit to a source of inputs only.")] = "sam",
    years: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="FIRST LAST", help="Years for biology and selectivity; by default the last five."),
    ] = None,
    resample: Annotated[
        bool, typer.Option("--resample", help="Draw one of those years each year, instead of their mean.")
    ] = False,
    fbar: Annotated[
        tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="The ages whose mean is F.")
    ] = None,
    plus_group: Annotated[int | None, typer.Option(metavar="AGE", help="The plus group, where we fit a model.")] = None,
    recruitment_years: Annotated[
        tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="Years of recruits to fit.")
    ] = None,
    fits: Annotated[int | None, typer.Option(metavar="N", help="The number of bootstrap fits of recruitment.")] = None,
    curves: Annotated[
        str | None,
        typer.Option(metavar="NAME[,NAME...]", help="Which to fit, of beverton_holt, ricker and hockey_stick."),
    ] = None,
    breakpoint_at_blim: Annotated[
        bool, typer.Option("--breakpoint-at-blim", help="Fix the hockey stick's breakpoint at the limit of SSB.")
    ] = False,
    use: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=FILE", help="Say which file holds what. May be repeated.")
    ] = None,
    thousands: Annotated[
        str | None, typer.Option(metavar="MARK", help="What groups thousands in the files: '.', ',', ' ' or none.")
    ] = None,
    weights: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a grid: a table of each `run`, its `weight` and `role`.")
    ] = None,
    robustness: Annotated[
        list[str] | None, typer.Option(metavar="RUN", help="A run that is a robustness trial. May be repeated.")
    ] = None,
    max_gradient: Annotated[
        float | None, typer.Option(metavar="G", help="Leave out runs with a larger final gradient; by default 0.01.")
    ] = None,
    recent_shares: Annotated[
        int | None, typer.Option(metavar="YEARS", help="Share the TAC among fleets as the last years' catch was.")
    ] = None,
    share: Annotated[
        list[str] | None, typer.Option(metavar="FLEET=SHARE", help="Or a fleet's share of the TAC. May be repeated.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier import.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a study from an assessment's files."""
    from mse_plugins.importing.importer import import_stock as write_study

    options: dict[str, Any] = {
        "name": name,
        "years": years,
        "resample": resample,
        "fbar": fbar,
        "plus_group": plus_group,
        "thousands": thousands,
    }
    tacs = named_numbers("--tac", tac)
    try:
        options["tacs"] = {int(year): value for year, value in tacs.items()}
    except ValueError:
        raise InputError("--tac", "should be YEAR=NUMBER") from None
    try:
        options["cv"] = None if cv is None else [float(own) for own in cv.split(",")]
    except ValueError:
        raise InputError("--cv", f"'{cv}' should be numbers with commas between them") from None
    options |= {"object_name": object_name, "blim": blim, "btrigger": btrigger, "exact": exact, "in_loop": in_loop}
    options |= {
        "spawning_time": spawning_time,
        "method": method,
        "fits": fits,
        "breakpoint_at_blim": breakpoint_at_blim,
    }
    options["curves"] = None if curves is None else [own.strip() for own in curves.split(",")]
    options |= {"weights": weights, "robustness": robustness or (), "max_gradient": max_gradient}
    options |= {"recent_shares": recent_shares, "shares": named_numbers("--share", share)}
    files = {role.strip(): file for role, _, file in (text.partition("=") for text in use or ())}
    found = write_study(sources, output, recruitment_years=recruitment_years, use=files, force=force, **options)
    warn(found["warnings"])
    if as_json:
        return print_json(found)
    print_table([("role", "file"), *found["files"].items()], "Read")
    last = found["check"].tail(5)
    print_table(
        [list(last.columns), *([str(year), *row] for year, *row in last.itertuples(index=False))], "The last years"
    )
    print("Assumed", *(f"- {text}" for text in found["assumed"]), sep="\n")
    return print(f"\nWrote {found['study']}, its tables, and {found['figure']}. Next: mse run {found['study']}")


def add_to(app: typer.Typer) -> None:
    app.command("import")(import_stock)
    app.command("plan")(plan)
    app.command("risk")(risk)
