"""Wide and long tables by year and age."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError, suggest
from mse_core.data.cells import doubt, fault, without_codes
from mse_core.data.grids import Grid
from mse_core.data.sheets import AGE, YEAR, Sheet, read_sheet

if TYPE_CHECKING:
    import xarray as xr

_LABEL = re.compile(r"(?:ages?|a|x|years?|y)?[ _.-]?(\d{1,6})(?:[.,]0+)?\s*(\+|\.|_?plus|\+?\s*gp)?")
_PLUS_WORDS = ("+gp", "+", "plus", "gp", "plusgroup", "plus group")
_DESCRIBING = ("slot", "unit", "units", "season", "area", "iter", "")


def _label(text: str) -> re.Match[str] | None:
    powered = re.fullmatch(r"\d(\.\d+)?e\+0[0-4]", text.lower())  # R may write a round number so
    return _LABEL.fullmatch(f"{float(text):g}" if powered else text.lower())


def _labels(sheet: Sheet, cells: Sequence[tuple[int, str]], axis: str) -> tuple[list[int], bool]:
    """Years or ages, and whether the oldest is marked as a plus group."""
    values, plus = list[int](), set[int]()
    for line, text in cells:
        found = _label(text)
        if axis == "year" and re.fullmatch(r"0\d", text):
            raise fault(sheet.path, line, f"'{text}' is ambiguous as a year; write years in full")
        if axis == "age" and values and text.lower() in _PLUS_WORDS:
            values.append(values[-1] + 1)
        elif found and not (axis == "year" and found[2]):
            values.append(int(found[1]) * (-1 if text.startswith("-") else 1))
        else:
            raise fault(sheet.path, line, f"'{text[:40]}' is not {'a year' if axis == 'year' else 'an age'}")
        plus |= {values[-1]} if not found or found[2] else set()
    if plus - {max(values)}:
        raise fault(
            sheet.path, cells[values.index(min(plus))][0], f"age {min(plus)} is a plus group, but is not the oldest"
        )
    if axis == "age" and max(values) >= 1000:
        raise fault(sheet.path, cells[0][0], f"{max(values)} is not an age; are the years and the ages swapped?")
    if max(values) - min(values) >= (most := limits.AGES if axis == "age" else 5 * limits.YEARS):
        raise fault(
            sheet.path, cells[0][0], f"the {axis}s run from {min(values)} to {max(values)}; the limit is {most} {axis}s"
        )
    return values, bool(plus)


def _gridded(sheet: Sheet, values: Floats, keys: Mapping[str, Sequence[tuple[int, str]]]) -> Grid:
    """Values with a label on each axis, on unbroken ranges of years and ages."""
    labels = {axis: _labels(sheet, cells, axis) for axis, cells in sorted(keys.items(), reverse=True)}
    axes = {axis: np.arange(min(own), max(own) + 1) for axis, (own, _) in labels.items()}
    index = tuple(np.subtract(own, min(own)) for own, _ in labels.values())
    seen: dict[tuple[int, ...], int] = {}
    for at, cell in enumerate(zip(*(own for own, _ in labels.values()), strict=True)):
        line = max(cells[at][0] for cells in keys.values())
        if cell in seen:
            rows = [dict(sheet.rows).get(number, []) for number in (seen[cell], line)]
            differing = [n for n, a, b in zip(sheet.header, *rows, strict=False) if a != b and n in _DESCRIBING and n]
            hint = f"; choose one {differing[0]} with `where`" if differing else ""
            raise fault(
                sheet.path,
                line,
                f"{', '.join(f'{a} {v}' for a, v in zip(axes, cell, strict=True))} appears twice{hint}",
            )
        seen[cell] = line
    grid = np.full([len(own) for own in axes.values()], np.nan)
    grid[index] = values.ravel()
    return Grid(grid, tuple(axes), axes, labels["age"][1] if "age" in labels else None)


def _value_column(sheet: Sheet, taken: Sequence[int], column: str | None) -> int:
    if column is not None:
        return sheet.position(column)
    named = [at for at, name in enumerate(sheet.header) if name in ("data", "value")]
    others = named or [
        at
        for at, name in enumerate(sheet.header)
        if at not in taken and name not in _DESCRIBING and sheet.is_numeric(at)
    ]
    if len(others) != 1:
        raise fault(
            sheet.path, sheet.line, f"name the values with `column`; {suggest('', [sheet.header[at] for at in others])}"
        )
    return others[0]


def _year_like(texts: Sequence[str]) -> bool:
    return all((found := _label(text)) and int(found[1]) >= 1000 for text in texts)


def selected(sheet: Sheet, where: Mapping[str, Any]) -> Sheet:
    for name, value in where.items():
        at = sheet.position(name)
        rows = [row for row in sheet.rows if row[1][at].lower() == str(value).lower()]
        if not rows:
            raise fault(
                sheet.path,
                sheet.line,
                f"no row has {name} = '{value}'; {suggest(value, dict.fromkeys(r[at] for _, r in sheet.rows))}",
            )
        sheet = replace(sheet, rows=rows)
    return sheet


def is_vector_by_year(sheet: Sheet) -> bool:
    """Whether it is one column with years for row names, as R writes a named vector."""
    named = len(sheet.header) == 2 and not sheet.header[0] and not _label(sheet.header[1])
    return named and not YEAR.fullmatch(sheet.header[1]) and _year_like([cells[0] for _, cells in sheet.rows])


def is_labelled(sheet: Sheet) -> bool:
    """Whether the table has years or ages, in a column or along its header."""
    named = sheet.find(YEAR) is not None or sheet.find(AGE) is not None or is_vector_by_year(sheet)
    return named or (len(sheet.header) > 1 and all(_label(name) or name in _PLUS_WORDS for name in sheet.header[1:]))


def _axis_across(sheet: Sheet, first: int, side: str | None, rows: str | None) -> str:
    """Which of year and age a wide table has along its header. `side` is what its first column is called.

    Labels that can only be years count for more than that name, since a corner such as Age/Year is written both ways.
    """
    if rows is not None:
        return "age" if rows == "year" else "year"
    if _year_like(sheet.header[first:]):
        return "year"
    corner = sheet.header[first - 1]
    if _year_like([cells[first - 1] for _, cells in sheet.rows]) and corner not in ("age", "ages"):
        return "age"
    if "age" in corner and ("year" in corner or "yr" in corner):
        doubt(sheet.path, sheet.line, f"'{corner}' is read as {side}s down the side; `rows` says which they are")
    return "year" if side == "age" else "age"


def grid_of(sheet: Sheet, column: str | None = None, rows: str | None = None) -> Grid:
    if rows not in (None, "year", "age"):
        raise InputError(sheet.path, f"`rows` should be 'year' or 'age', not {rows!r}")
    if is_vector_by_year(sheet):
        sheet = replace(sheet, header=["year", sheet.header[1]])
    columns = {axis: at for axis, pattern in (("year", YEAR), ("age", AGE)) if (at := sheet.find(pattern)) is not None}
    if len(columns) == 2 and all(cells[columns["age"]].lower() == "all" for _, cells in sheet.rows):
        column = sheet.header[_value_column(sheet, list(columns.values()), column)]
        del columns["age"]
    first = max(columns.values(), default=0) + 1
    across = list(range(first, len(sheet.header)))
    wide = (
        len(columns) < 2
        and across
        and all(_label(sheet.header[at]) or sheet.header[at] in _PLUS_WORDS for at in across)
    )
    if (
        len(columns) < 2
        and not wide
        and column is None
        and sum(bool(_LABEL.fullmatch(sheet.header[at])) for at in across) > 1
    ):
        _labels(sheet, [(sheet.line, sheet.header[at]) for at in across], "age")  # names the heading at fault
    if not wide:
        if not columns:
            raise fault(sheet.path, sheet.line, "the header should name a year or an age column, or list the ages")
        keys = {axis: [(line, cells[at]) for line, cells in sheet.rows] for axis, at in columns.items()}
        return _gridded(sheet, sheet.numbers([_value_column(sheet, list(columns.values()), column)]), keys)
    top = _axis_across(sheet, first, next(iter(columns), None), rows)
    if not columns and _LABEL.fullmatch(sheet.header[0]):
        raise fault(sheet.path, sheet.line, "the table needs a header, and a first column of years")
    if not columns and column is not None:  # rows with names
        sheet = selected(sheet, {sheet.header[0]: column})
        return _gridded(
            sheet, sheet.numbers(across), {top: [(line, sheet.header[at]) for line, _ in sheet.rows for at in across]}
        )
    keys = {
        top: [(sheet.line, sheet.header[at]) for _ in sheet.rows for at in across],
        "age" if top == "year" else "year": [(line, cells[first - 1]) for line, cells in sheet.rows for _ in across],
    }
    for axis, cells in keys.items():  # a bare + follows the age before it, so it is spelt out once
        own = list(dict.fromkeys(cells))
        values, plus = _labels(sheet, own, axis)
        spelt = {
            cell: f"{value}{'+' * (plus and value == max(values))}" for cell, value in zip(own, values, strict=True)
        }
        keys[axis] = [(cell[0], spelt[cell]) for cell in cells]
    table = _gridded(sheet, sheet.numbers(across), keys)
    if column is None:
        return table
    [label], _ = _labels(sheet, [(sheet.line, sheet.header[sheet.position(column)])], top)
    return table.between(top, label, label).mean(top)


def table_of(sheet: Sheet, column: str | None = None, rows: str | None = None) -> "xr.DataArray":
    return grid_of(sheet, column, rows).to_xarray()


def read_table(
    path: str | PathLike[str],
    column: str | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    missing: Sequence[float] | None = None,
    thousands: str | None = None,
    rows: str | None = None,
) -> "xr.DataArray":
    """A CSV, TSV or xlsx table, wide or long, by `year` and `age` or by one of them. Missing values are NaN.

    `column` names the values where there are several, and `where` keeps the rows with these values in these columns.
    `missing` lists the numbers that stand for a missing value; by default -1, -9, -99, -999 and -9999. The attribute
    `plus_group` is 1 if the oldest age is written like `6+`.

    Two keys settle what could be read in two ways. `thousands` is what groups them: ".", ",", " " or "none". `rows`
    is what the rows of a wide table are: "year" or "age".
    """
    table = table_of(selected(read_sheet(Path(path), sheet, thousands), where or {}), column, rows)
    return table.copy(data=without_codes(table.values, missing))


def slots_of(sheet: Sheet) -> dict[str, "xr.DataArray"]:
    slots = dict.fromkeys(cells[sheet.position("slot")].lower() for _, cells in sheet.rows)
    tables = {slot: table_of(selected(sheet, {"slot": slot})) for slot in slots}
    return {slot: table.copy(data=without_codes(table.values)) for slot, table in tables.items()}


def read_flstock(path: str | PathLike[str], *, thousands: str | None = None) -> dict[str, "xr.DataArray"]:
    """Each slot of an FLStock that was saved as a long table by `as.data.frame`."""
    return slots_of(read_sheet(Path(path), thousands=thousands))
