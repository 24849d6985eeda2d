"""Options and output that commands share."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from mse_core.errors import InputError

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


def jsonable(value: Any) -> Any:
    """Plain data, with null for NaN and infinity."""
    if hasattr(value, "to_dict") and hasattr(value, "columns"):
        value = value.to_dict("records")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def print_json(value: Any) -> None:
    print(json.dumps(jsonable(value), indent=2))


def print_table(rows: Iterable[Sequence[Any]], title: str = "", wrap: bool = False) -> None:
    """Print rows under their header. Names and figures are never cut short; only with `wrap` are cells folded."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from mse_core.results.tables import figure

    header, *body = rows
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, name in enumerate(header):
        worded = all(isinstance(row[column], str) and not row[column][:1].isdigit() for row in body)
        table.add_column(
            Text(str(name)), justify="left" if worded or wrap else "right", overflow="fold", no_wrap=column == 0
        )
    for row in body:
        table.add_row(*(Text(figure(cell)) for cell in row))
    console = Console() if wrap and sys.stdout.isatty() else Console(width=120 if wrap else 10_000)
    with console.capture() as captured:
        console.print(table)
    print(*filter(None, [title, *(line.rstrip() for line in captured.get().splitlines())]), "", sep="\n")


def print_frame(table: Any, title: str = "") -> None:
    from mse_core.results.tables import frame_rows

    print_table(frame_rows(table), title)


_warned: list[str] = []


def warn(texts: Iterable[str]) -> None:
    """Print each warning once, though a study's come both when it is read and with its results."""
    for text in texts:
        if not any(earlier == text or earlier.endswith(f".toml: {text}") for earlier in _warned):
            _warned.append(text)
            print(f"warning: {text}", file=sys.stderr, flush=True)
