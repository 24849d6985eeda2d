"""`mse advise`."""

import sys
from contextlib import redirect_stdout

import typer

from mse_core.cli import options
from mse_core.cli.console import print_json, print_table, warn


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


COMMANDS = {"advise": advise}
