"""Tables as CSV and Markdown, in which names stay text."""

import csv
import re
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


def frame_rows(table: Any) -> list[Sequence[Any]]:
    return [list(table.columns), *table.astype(object).itertuples(index=False)]


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would take these for formulas
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if value is None or value != value else value


def write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)


def figure(value: Any) -> str:
    """A value to about three significant digits, or more where it is a large whole number."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return "" if value is None else str(value)
    if not np.isfinite(value):
        return "" if np.isnan(value) else str(value)
    size = abs(float(value))
    return f"{value:,.0f}" if 1000 <= size < 1e13 else f"{value:.4g}" if size >= 100 else f"{value:.3g}"


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%"


#: What Markdown would act on. An underscore within a word is plain text, and so are brackets that start no link.
_MARKUP = re.compile(r"[\\|<>$*`~]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|:(?=//)|(?<=www)\.|(?<=\w)@")


def _escaped(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", re.sub(r"[\r\n]", " ", text))
    return re.sub(r"[][]", r"\\\g<0>", text) if re.search(r"\][(\[:]|\[\^", text) else text


def markdown(rows: Iterable[Sequence[Any]]) -> str:
    lines = [" | ".join(_escaped(figure(cell)) for cell in row) for row in rows]
    rule = "|".join(["---"] * (lines[0].count(" | ") + 1))
    return "".join([f"| {lines[0]} |\n|{rule}|\n", *(f"| {line} |\n" for line in lines[1:])])
