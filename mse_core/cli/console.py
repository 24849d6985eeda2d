"""What commands print."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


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

    from mse_core.base.text import figure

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
    from mse_core.base.text import frame_rows

    print_table(frame_rows(table), title)


_warned: list[str] = []


def warn(texts: Iterable[str]) -> None:
    """Print each warning once, though a study's come both when it is read and with its results."""
    for text in texts:
        if not any(earlier == text or earlier.endswith(f".toml: {text}") for earlier in _warned):
            _warned.append(text)
            print(f"warning: {text}", file=sys.stderr, flush=True)
