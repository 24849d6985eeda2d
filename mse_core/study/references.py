"""References to data files, which may stand for any vector, series or table of a study."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from mse_core.base.errors import InputError, Problem, suggest
from mse_core.base.validation import Faults, parse, setting
from mse_core.contracts.settings import Settings
from mse_core.data.grids import Grid
from mse_core.data.text import backslash_slip
from mse_core.study.arrays import SPLITS, as_parameter, read_array
from mse_core.study.labels import STREAM, Labelled


class Reference(Settings):
    """A table that names a `file` is replaced by the values in it."""

    file: str = setting(..., "A CSV, TSV, xlsx, netCDF or Lowestoft file, relative to this one")
    variable: str | None = setting(None, "The variable of a netCDF file")
    column: str | int | None = setting(None, "The column of values, where there are several; or a tuning file's fleet")
    where: dict[str, str | int] = setting({}, 'Keep the rows with these values, such as `{ slot = "m" }`')
    sheet: str | None = setting(None, "The sheet of a workbook")
    year: int | None = setting(None, "Take this one year")
    years: list[int] | None = setting(None, "Or these first and last years", min_length=2, max_length=2)
    ages: list[int] | None = setting(None, "Take these first and last ages", min_length=2, max_length=2)
    mean: bool = setting(False, "Average over the years")
    scale: float = setting(1.0, "Multiplies the values")
    missing: list[float] | None = setting(
        None, "The numbers that stand for a missing value; by default -1, -9, -99 and so on"
    )

    thousands: Literal[".", ",", " ", "none"] | None = setting(
        None, "What groups thousands, where a number such as 12.500 could be read in two ways"
    )
    rows: Literal["year", "age"] | None = setting(
        None, "What the rows of a wide table are, where its labels do not say"
    )

    def faults(self) -> Faults:
        if slip := backslash_slip(self.file):
            yield "file", slip
        if self.year is not None and self.years:
            yield "year", "cannot be given with years"


def _from_lowestoft(reference: Reference, path: Path, column: str | None) -> Grid | None:
    from mse_core.data import lowestoft

    kind = lowestoft.kind_of(path)
    if kind == "table":
        table = lowestoft.read_lowestoft(path, thousands=reference.thousands)
        return Grid.of(table.isel(age=0, drop=True) if table.attrs["format"] == 5 else table)
    if kind == "tuning":
        fleets = lowestoft.read_tuning(path, thousands=reference.thousands)
        if column not in fleets and (column or len(fleets) > 1):
            raise InputError(path, f"name a fleet with `column`; {suggest(column or '', fleets)}")
        return Grid.of(fleets[column or next(iter(fleets))]["index"])
    return None


def _read(reference: Reference, path: Path) -> Grid | list[str]:
    from mse_core.data import tables
    from mse_core.data.cells import fault, is_numeric, without_codes
    from mse_core.data.sheets import read_sheet

    if path.suffix.lower() == ".nc":
        return read_array(path, reference.variable)
    column = None if reference.column is None else str(reference.column)
    if path.suffix.lower() not in (".csv", ".tsv", ".xlsx") and (table := _from_lowestoft(reference, path, column)):
        return table
    sheet = tables.selected(read_sheet(path, reference.sheet, reference.thousands), reference.where)
    if tables.is_labelled(sheet):
        table = tables.grid_of(sheet, column, reference.rows)
        return table._replace(values=without_codes(table.values, reference.missing))
    if column is None and len(sheet.header) == 2 and not sheet.header[0]:  # a vector, with R's row names
        column = sheet.header[1]
    if column is None and (len(sheet.header) > 1 or is_numeric(sheet.header[0])):
        raise fault(path, sheet.line, f"needs a header, and `column` to name the values; {suggest('', sheet.header)}")
    at = sheet.position(column) if column else 0
    if not sheet.is_numeric(at):
        return [cells[at] for _, cells in sheet.rows]
    return Grid(without_codes(sheet.numbers([at])[:, 0], reference.missing), ("row",), {})


def _chosen(reference: Reference, table: Grid, path: Path) -> Grid:
    years = reference.years if reference.year is None else [reference.year] * 2
    for axis, span in (("year", years), ("age", reference.ages)):
        if not span:
            continue
        if axis not in table.axes:
            raise InputError(path, f"has no {axis}s to choose from")
        first, last = table.along(axis)[[0, -1]]
        if not first <= span[0] <= span[1] <= last:
            raise InputError(path, f"has {axis}s {int(first)} to {int(last)}, not {span[0]} to {span[1]}")
        table = table.between(axis, *span)
    if reference.mean and "year" not in table.axes:
        raise InputError(path, "has no years to average over")
    return table._replace(values=table.values * reference.scale)


def _parameter(reference: Reference, path: Path) -> object:
    """The value of a netCDF array that has no labels to choose by; None for any other reference."""
    if path.suffix.lower() != ".nc":
        return None
    array = read_array(path, reference.variable)
    chooses = reference.model_fields_set & {"year", "years", "ages", "mean"}
    if set(array.axes) & set(SPLITS) and chooses:
        raise InputError(path, f"'{reference.variable}' is split into parts, so `{min(chooses)}` does not apply")
    if not set(array.axes) & set(SPLITS) and (
        chooses or {"year", "age"} & set(array.axes) or np.isnan(array.values).any()
    ):
        return None
    return as_parameter(array._replace(values=array.values * reference.scale), path)


def resolve(raw: dict[str, Any], key: str, folder: Path, problems: list[Problem]) -> Any:
    if not (reference := parse(Reference, raw, key, problems)):
        return None
    path = folder / reference.file.replace("\\", "/")
    try:
        if (parameter := _parameter(reference, path)) is not None:
            return Labelled(parameter) if isinstance(parameter, list) else parameter
        table = _read(reference, path)
        if isinstance(table, list):
            return table
        table = _chosen(reference, table, path)
        gaps_allowed = STREAM.match(key.rpartition(".")[0]) or key.endswith("history.values")
        if not gaps_allowed and np.isnan(table.values).any():
            where = zip(table.axes, np.argwhere(np.isnan(table.values))[0], strict=True)
            place = ", ".join(f"{axis} {int(table.along(axis)[at]) + (axis == 'row')}" for axis, at in where)
            raise InputError(path, f"has no value for {place}; if -1 or -9 is a real value there, set `missing = []`")
    except InputError as error:
        problems.extend(Problem(key, line) for line in str(error).splitlines())
        return None
    table = table.mean("year") if "year" in table.axes and (reference.mean or reference.year is not None) else table
    if not table.axes:
        return float(table.values)
    gap = -1.0 if key.endswith("history.values") else np.nan
    values = Labelled(np.where(np.isnan(table.values), gap, table.values).tolist())
    values.years, values.ages = (
        range(int(table.along(a)[0]), int(table.along(a)[-1]) + 1) if a in table.axes else None for a in ("year", "age")
    )
    return values
