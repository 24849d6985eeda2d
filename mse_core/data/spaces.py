"""Rows in which spaces both separate the numbers and group their thousands, as in `12 500 8 300`."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from mse_core.data.cells import fault

_HEAD = re.compile(r"[-+]?[1-9]\d{0,2}")
_GROUP = re.compile(r"\d{3}([.,]\d+)?")
#: No number that stands alone looks like this.
_ONLY_A_GROUP = re.compile(r"0\d\d([.,]\d+)?")


def readings(cells: Sequence[str], width: int) -> list[list[str]]:
    """Up to two ways of joining the cells into `width` numbers."""

    @cache
    def rest(start: int, wanted: int) -> list[list[str]]:
        if start == len(cells) or not wanted or _ONLY_A_GROUP.fullmatch(cells[start]):
            return [[]] * (start == len(cells) and not wanted)
        found, stop = [], start + 1
        while True:
            found += [["".join(cells[start:stop]), *later] for later in rest(stop, wanted - 1)]
            joins = stop < len(cells) and _HEAD.fullmatch(cells[start]) and _GROUP.fullmatch(cells[stop])
            if not joins or not cells[stop - 1].lstrip("+-").isdigit() or stop - start > 4:
                return found[:2]
            stop += 1

    return rest(0, width) if width <= len(cells) <= 5 * width <= 1600 else []


def is_surely_grouped(cells: Sequence[str], width: int) -> bool:
    """Whether a cell can only be a group, or every cell that could be one must be for the row to fit."""
    return any(map(_ONLY_A_GROUP.fullmatch, cells)) or (bool(readings(cells, width)) and not readings(cells, width - 1))


def regrouped(cells: list[str], width: int, path: Path, line: int) -> list[str]:
    found = readings(cells, width)
    if len(found) > 1:
        options = " or as ".join(f"'{' '.join(own)}'" for own in found)
        raise fault(path, line, f"could be read as {options}; put tabs between its numbers")
    return found[0] if found else cells
