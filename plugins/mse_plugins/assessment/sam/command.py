"""The command `mse assess`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mse_core.plugin import AsJson, Output, named_numbers, print_json, print_table, warn

_YEARS_SHOWN = 10


def assess(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="SAM's Lowestoft files, and any model.cfg.")],
    output: Output = None,
    retro: Annotated[int, typer.Option(metavar="N", help="Also fit without the last 1 to N years.")] = 0,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a parameter, such as logSdLogN_1=-3. May be repeated."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Assess a stock with the state-space model SAM."""
    from mse_plugins.assessment.sam.assessing import assess as assess_folder

    found = assess_folder(folder, retro=retro, fixed=named_numbers("--fix", fix))
    warn(found.notes)
    directory = output or Path("results") / folder.resolve().name
    written = found.save(directory)
    print(f"Wrote {', '.join(path.name for path in written)} to {directory}", file=sys.stderr)
    fit, summary = found.fit, found.fit.summary().reset_index()
    rho = found.retrospective.mohns_rho if found.retrospective else None
    if as_json:
        about = {"nll": fit.nll, "converged": fit.converged, "collapsed": fit.collapsed, "warnings": found.notes}
        tables = {"summary": summary, "parameters": fit.parameter_table()}
        print_json(about | {"fbar_ages": fit.config.fbarRange, "mohns_rho": rho} | tables)
    else:
        rows = [(str(year), *values) for year, *values in summary.tail(_YEARS_SHOWN).itertuples(index=False)]
        print_table([list(summary.columns), *rows], f"Negative log likelihood {fit.nll:.4f}. The last years:")
        if rho:
            print_table([list(rho), [f"{value:.3f}" for value in rho.values()]], f"Mohn's rho, over {retro} peels")
    peels = found.retrospective.peels if found.retrospective else ()
    raise typer.Exit(int(not all(own.converged for own in (fit, *peels))))
