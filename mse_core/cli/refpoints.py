"""`mse refpoints`."""

import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from mse_core.base.errors import InputError
from mse_core.cli import options
from mse_core.cli.console import print_json, print_table, warn


def _grid(text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(own) for own in text.split(",")]
        low, high, step = map(float, text.split(":"))
        return [round(low + at * step, 12) for at in range(min(int((high - low) / step + 1e-9) + 1, 10_000))]
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError("--f-grid", f"'{text}' should be LOW:HIGH:STEP, or numbers with commas between them") from None


def _print(found: dict[str, Any]) -> None:
    from mse_core.base.text import figure
    from mse_core.workflows.refpoints.points import POINTS

    rows = [
        (key, None, None, f"None, since {found['missing'][key]}")
        if found[key] is None
        else (key, found[key], float(f"{found['mc_se'][key]:.2g}"), meaning)
        for key, meaning in POINTS.items()
    ]
    blim, trigger = (figure(found[key]) or "none" for key in ("blim", "btrigger"))
    title = f"{found['stock']}, scenario {found['scenario']}: Blim {blim}, trigger {trigger}"
    print_table([("point", "value", "mc_se", "meaning"), *rows], title)
    size = f"{found['replicates']:,} replicates, the last {found['pooled_years']} of {found['years']} years"
    errors = ", ".join(f"{key} {found[key]:g}" for key in ("f_cv", "f_phi", "ssb_cv"))
    print(f"{size}; {errors}.", *found["notes"], "", sep="\n")


def _draw(results: list[dict[str, Any]], folder: Path, by: list[str]) -> None:
    """`by` is what tells the results from the others that the study could give."""
    from mse_core.figures.refpoints import reference_points
    from mse_core.figures.style import save

    for found in results:
        name = re.sub(r"[^\w.=-]+", "_", "_".join(["refpoints", *(found[key] for key in by)]))
        found["figure"] = save(reference_points(found), folder / f"{name}.png")
        print(f"Wrote {found['figure']}", file=sys.stderr)


def refpoints(
    file: options.StudyFile,
    blim: Annotated[float | None, typer.Option(metavar="B", help="By default the stock's ssb_limit.")] = None,
    btrigger: Annotated[float | None, typer.Option(metavar="B", help="By default that of the ICES rule.")] = None,
    f_cv: Annotated[float, typer.Option(metavar="SD", help="S.d. of the innovations in the error of log F.")] = 0.212,
    f_phi: Annotated[float, typer.Option(metavar="R", help="Autocorrelation of that error.")] = 0.423,
    ssb_cv: Annotated[float, typer.Option(metavar="SD", help="S.d. of the error in the trigger's log SSB.")] = 0.0,
    replicates: Annotated[int, typer.Option(metavar="N", help="Replicates at each F.")] = 1000,
    years: Annotated[int, typer.Option(metavar="N", help="Years at each F.")] = 200,
    pooled_years: Annotated[int, typer.Option(metavar="N", help="How many of the last years count.")] = 50,
    f_values: Annotated[int, typer.Option(metavar="N", help="Values of F in each run, which finds its range.")] = 26,
    f_grid: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH:STEP", help="Use these values of F instead; or list them: F,F,...")
    ] = None,
    scenarios: Annotated[
        list[str] | None, typer.Option("--scenario", metavar="NAME", help="By default the first. May be repeated.")
    ] = None,
    stock: options.Stock = None,
    write: Annotated[
        bool, typer.Option("--write", help="Put the points into the study, and set its ICES rules to them.")
    ] = False,
    draw: Annotated[bool, typer.Option("--figure/--no-figure", help="Draw yield, SSB and risk against F.")] = True,
    output: options.Output = None,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Find Fmsy, its range, Fp05 and Flim by simulation."""
    from mse_core.study.loader import load_study
    from mse_core.workflows.refpoints import points

    shared: dict[str, Any] = {"blim": blim, "btrigger": btrigger, "f_cv": f_cv, "f_phi": f_phi, "ssb_cv": ssb_cv}
    shared |= {"replicates": replicates, "years": years, "pooled_years": pooled_years, "f_values": f_values}
    shared["f_grid"] = None if f_grid is None else _grid(f_grid)
    names = list(dict.fromkeys(scenarios or ()))
    if write and (len(names) > 1 or changes):
        raise InputError("--write", "takes one scenario of the study as it is in its file, without --set")
    if keys := sorted({text.partition("=")[0].strip() for text in changes or ()} & {"replicates", "years"}):
        warn(f"--set {key} changes the study; the size of this simulation is --{key}" for key in keys)
    with redirect_stdout(sys.stderr):
        study = load_study(file, changes or ())
        chosen = [points.scenario_of(study, name) for name in names] or [points.scenario_of(study, None)]
        several = any(len(own.layout.stocks) > 1 for own in chosen)
        if several and stock is None and (blim, btrigger) != (None, None):
            raise InputError("--stock", f"is needed with --blim or --btrigger, since {file} has several stocks")
        results = [
            points.refpoints(study, scenario=own.name, stock=name, **shared)
            for own in chosen
            for name in (own.layout.stocks if stock is None else [stock])
        ]
    for found in results:
        warn(f"'{found['stock']}', scenario {found['scenario']}: {text}" for text in found["warnings"])
        if as_json:
            warn(f"'{found['stock']}' has no {key}, since {why}" for key, why in found["missing"].items())
        else:
            _print(found)
    if len(study.scenarios) > 1 and not names:
        print(f"The study has {len(study.scenarios)} scenarios; --scenario chooses others.", file=sys.stderr)
    if draw:
        by = ["scenario"] * (len(study.scenarios) > 1) + ["stock"] * several
        _draw(results, options.default_output(output, file), by)
    if as_json:
        print_json(results[0] | ({"all": results} if len(results) > 1 else {}))
    if write:
        from mse_core.workflows.refpoints.writing import write_points

        print(f"Wrote the points into {file}", *write_points(study, results), sep="\n  ", file=sys.stderr)
