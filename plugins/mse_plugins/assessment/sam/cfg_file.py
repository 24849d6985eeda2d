"""SAM's `model.cfg`, read and written."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from mse_core import InputError
from mse_core.data import fault, read_text
from mse_plugins.assessment.sam.entries import Entries

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
#: R's quotes, and those that a word processor puts in their place.
_QUOTES = "\"'\u2018\u2019\u201c\u201d"
_WORDED = ("obsCorStruct", "obsLikelihoodFlag")


def _number(cell: str, name: str, path: Path, line: int) -> float:
    if cell.upper() in ("NA", "NAN"):
        return np.nan
    if not _NUMBER.fullmatch(cell):
        raise fault(path, line, f"{name}: '{cell[:30]}' should be a number or NA; separate values with spaces")
    return float(cell)


def read_cfg(path: str | PathLike[str]) -> Entries:
    """The entries of a file, each as the rows of values under its `$name`. `configure` checks what they say."""
    file = Path(path)
    rows: dict[str, list[tuple[int, list[str]]]] = {}
    name = ""
    for line, text in enumerate(read_text(file).replace("\u2212", "-").split("\n"), 1):
        cells = [cell.strip(_QUOTES) for cell in text.partition("#")[0].split()]
        if cells and cells[0].startswith("$"):
            name = cells.pop(0)[1:]
            if name in rows or not name:
                raise fault(file, line, f"{name}: is given twice" if name else "a name should follow the $ at once")
            rows[name] = []
        if cells and not name:
            raise fault(file, line, f"'{text.strip()[:40]}' comes before any $name; start a comment with #")
        if cells:
            rows[name].append((line, cells))
    if not rows:
        raise InputError(file, "has no entries; each starts with $ and its name, such as $keyLogFsta")

    entries: dict[str, list[str] | list[list[float]]] = {}
    for name, own in rows.items():
        if name in _WORDED:
            entries[name] = [cell for _, cells in own for cell in cells]
            continue
        entries[name] = [[_number(cell, name, file, line) for cell in cells] for line, cells in own]
        for line, cells in own:
            if len(cells) != len(own[0][1]):
                raise fault(file, line, f"{name}: has {len(cells)} values, but its first row has {len(own[0][1])}")
    return entries


def cfg_text(entries: Entries) -> str:
    """The entries as a file that SAM and `read_cfg` can read."""
    lines = []
    for name, values in entries.items():
        rows = np.atleast_2d(np.asarray(values)).tolist()
        cells = ([f'"{value}"' if name in _WORDED else f"{value:3g}" for value in row] for row in rows if row)
        lines += [f"${name}", *(" ".join(row) for row in cells), ""]
    return "\n".join(lines)
