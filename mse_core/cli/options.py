"""Options and output that commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from mse_core.base.errors import InputError

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
InputFile = Annotated[Path, typer.Argument(metavar="FILE", help="The input file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="The output folder; by default results/NAME.")
]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a value, by dotted key. May be repeated.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Worker processes; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="Replace a worker that spends longer on one part.")]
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


def named_numbers(option: str, texts: Iterable[str] | None, count: int = 1) -> dict[str, Any]:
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


def default_output(output: Path | None, file: Path) -> Path:
    return output or Path("results") / file.stem
