"""Tables as CSV and Markdown, in which names stay text."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse_core.results.files import replacing

COLUMNS = ("scenario", "algorithm", "stock", "measure", "period", "value", "mc_se", "failed")


def performance_rows(performance: xr.Dataset) -> Iterator[Sequence[Any]]:
    yield COLUMNS
    names = [performance[axis].values.tolist() for axis in COLUMNS[:5]]
    for at, scenario in enumerate(names[0]):
        own = performance.isel(scenario=at)
        value, error, failed = own.value.values, own.mc_se.values, own.failed.values
        for index in map(tuple, np.argwhere(own.scored.values).tolist()):
            labels = (axis[position] for axis, position in zip(names[1:], index, strict=True))
            yield scenario, *labels, float(value[index]), float(error[index]), int(failed[index[0]])


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would take these for formulas
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if value is None or value != value else value


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
