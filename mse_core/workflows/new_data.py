"""Read new observations, from a table or from a file for `mse advise`, and match them to a study's series."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_core.base.errors import InputError, Problem, dotted, suggest
from mse_core.base.validation import parse
from mse_core.data.cells import MISSING_WORDS, fault, without_codes
from mse_core.data.sheets import AGE, YEAR, Sheet, read_sheet
from mse_core.data.tables import is_labelled, selected, table_of
from mse_core.study.document import read_document
from mse_core.study.scenarios import table_at
from mse_core.workflows.foreseen import CATCH, KINDS, Watched
from mse_core.workflows.real_streams import RealStream

_NAMING = re.compile(r"(stream|series|index|survey|fleet|name|qname|slot|variable)([ _.]?name)?")
_VALUES = re.compile(r"data|values?|obs|observed|observation")
_ERRORS = re.compile(r"(log[ _.]?)?(cv|se|sd|sigma)([ _.]?log)?")
_CATCHES = re.compile(r"catch(es)?|landings")


class Given(NamedTuple):
    """One named table of a file, by year and perhaps by age. `place` is its key or line."""

    name: str
    place: str
    table: xr.DataArray
    #: That of its values, in a table with the names in a column.
    heading: str = ""


def _plain(sheet: Sheet, columns: list[int]) -> Sheet:
    """With these columns as plain numbers, so that the whole file settles the decimal mark and not each series."""
    rows = []
    for (line, cells), numbers in zip(sheet.rows, sheet.numbers(columns).tolist(), strict=True):
        own = dict(zip(columns, map(repr, numbers), strict=True))
        rows.append((line, [own.get(at, cell) for at, cell in enumerate(cells)]))
    return replace(sheet, rows=rows, thousands="none")


def _only(sheet: Sheet, columns: Sequence[int]) -> Sheet:
    rows = [(line, [cells[at] for at in columns]) for line, cells in sheet.rows]
    return replace(sheet, header=[sheet.header[at] for at in columns], rows=rows)


def _value_columns(sheet: Sheet, numeric: list[int]) -> list[int]:
    """The one that holds the observations, or none. A CV or a standard error never does."""
    found = [at for at in numeric if not _ERRORS.fullmatch(sheet.header[at])]
    found = [at for at in found if _VALUES.fullmatch(sheet.header[at])] or found
    if len(found) > 1:
        choices = suggest("", [sheet.header[at] for at in found])
        raise fault(sheet.path, sheet.line, f"name the column of values with --column; {choices}")
    return found


def _by_name(sheet: Sheet, names: set[str], column: str | None) -> Iterator[Given]:
    """A table with the names in its first column, which may then have a `unit` column."""
    if "unit" in sheet.header[1:]:
        at = sheet.position("unit")
        joined = [(f"{cells[at]}.{cells[0]}", line, cells) for line, cells in sheet.rows]
        rows = [(line, [name if name.lower() in names else cells[0], *cells[1:]]) for name, line, cells in joined]
        sheet = _only(replace(sheet, rows=rows), [own for own in range(len(sheet.header)) if own != at])
    sheet, year = replace(sheet, header=["series", *sheet.header[1:]]), sheet.find(YEAR)
    axes = [at for at in (year, sheet.find(AGE)) if at]
    values = [at for at in range(1, len(sheet.header)) if at not in axes and sheet.header[at] and sheet.is_numeric(at)]
    if year and (column or not all(re.search(r"\d\+?$", sheet.header[at]) for at in values)):
        values = [sheet.position(column)] if column else _value_columns(sheet, values)
    if not values:
        raise fault(sheet.path, sheet.line, "the table has no column of values")
    sheet = _only(_plain(sheet, values), [0, *axes, *values])
    for line, name in {cells[0].lower(): (line, cells[0]) for line, cells in reversed(sheet.rows)}.values():
        if not name:
            raise fault(sheet.path, line, "the name of the series is missing")
        own = selected(sheet, {"series": name})
        if "age" in own.header and all(
            cells[own.position("age")].lower() in {*MISSING_WORDS, "all"} for _, cells in own.rows
        ):
            own = _only(own, [at for at, heading in enumerate(own.header) if heading != "age"])
        is_across = len(own.header) == len(values) + 1
        table = table_of(own, name, "age") if is_across else table_of(_only(own, range(1, len(own.header))))
        yield Given(name, f"line {line}", table, sheet.header[-1])


def _in_sheet(sheet: Sheet, names: set[str], column: str | None) -> Iterator[Given]:
    columns, year, place = range(len(sheet.header)), sheet.find(YEAR), f"line {sheet.line}"
    worded = [at for at in columns if not sheet.is_numeric(at) and at != year]
    ends = names | {name.partition(".")[2] for name in names} - {""}
    naming = [at for at in worded if any(cells[at].lower() in ends for _, cells in sheet.rows)]
    naming += [at for at in worded if _NAMING.fullmatch(sheet.header[at]) and sheet.header[at] not in names]
    if year is None and is_labelled(sheet) and 0 in worded:  # the years run across
        naming.append(0)
    if naming:
        yield from _by_name(_only(sheet, [naming[0], *(at for at in columns if at != naming[0])]), names, column)
    elif sheet.path.stem.lower() in names and not names & set(sheet.header):
        yield Given(sheet.path.stem, place, table_of(sheet, column))
    elif year is None and sheet.header[0]:
        raise fault(sheet.path, sheet.line, "the header should have a year column, or list the years")
    else:
        year = year or 0  # R writes years as row names, without a heading
        sheet = replace(sheet, header=["year" if at == year else name for at, name in enumerate(sheet.header)])
        axes = [at for at in (year, sheet.find(AGE)) if at is not None]
        values = [sheet.position(column)] if column else [at for at in columns if at not in axes and sheet.header[at]]
        values = [at for at in values if at not in worded or sheet.header[at] in names]
        sheet = _plain(sheet, values) if values else sheet
        for at in values:
            own = _only(sheet, [*axes, at])
            yield Given(sheet.header[at], place, table_of(replace(own, header=[*own.header[:-1], "value"])))


def _in_advice_file(path: Path, first_ages: Mapping[str, int]) -> Iterator[Given]:
    """Its indices and catches. Other streams, and the keys that are for the advice, are passed over."""
    document, problems = read_document(path), list[Problem]()
    units = table_at(document, "units", problems)
    for unit in units or [""]:
        holder = table_at(units, unit, problems) if units else document
        for name, raw in table_at(holder, "data", problems).items():
            key = dotted(*["units", unit] * bool(unit), "data", name)
            stream = parse(RealStream, raw, key, problems)
            if not stream or stream.kind not in KINDS or not stream.values:
                continue
            whole = f"{unit}.{name}" if len(units) > 1 or f"{unit}.{name}".lower() in first_ages else name
            values, axes = stream.arrays()["values"], {"year": stream.year_labels()}
            if values.ndim == 2:
                first = first_ages.get(whole.lower(), 0) if stream.first_age is None else stream.first_age
                axes["age"] = first + np.arange(values.shape[1])
            yield Given(whole, key, xr.DataArray(values, axes))
    if problems:
        raise InputError(path, problems)


def _names(watched: Sequence[Watched]) -> dict[str, list[Watched]]:
    """By name in lower case, since tables' headers are read so. `catch` also names a unit's only stream of catches."""
    names: dict[str, list[Watched]] = {}
    for own in watched:
        names.setdefault(own.name.lower(), []).append(own)
    for own in watched:
        catches = [other for other in watched if (other.unit, other.kind) == (own.unit, CATCH)]
        if catches == [own] and own.stream and not own.of_landings:
            names.setdefault(own.name.removesuffix(own.stream).lower() + CATCH, [own])
    return names


def _matched(given: Given, choices: Sequence[Watched]) -> Iterator[tuple[Watched, dict[int, float]]]:
    """Raises LookupError with the reason."""
    by_age = {own.age: own for own in choices}
    if len(by_age) < len(choices):
        raise LookupError(f"'{given.name}' could be any of {', '.join(own.name for own in choices)}")
    if _CATCHES.fullmatch(given.heading) and choices[0].kind != CATCH:
        raise LookupError(f"'{given.name}' is an index, but the column is '{given.heading}'; give catches as one total")
    if "year" not in given.table.dims:
        raise LookupError(f"'{given.name}' has no years")
    if ("age" in given.table.dims) == (None in by_age):
        raise LookupError(f"'{given.name}' should have {'one value a year' if None in by_age else 'ages and years'}")
    for age in given.table.age.values.tolist() if "age" in given.table.dims else [None]:
        column = (given.table if age is None else given.table.sel(age=age)).dropna("year")
        if column.size and age not in by_age:
            raise LookupError(f"'{given.name}' has the age {age}, which the stock has not")
        if column.size:
            yield by_age[age], dict(zip(column.year.values.tolist(), column.values.tolist(), strict=True))


def read_new_data(
    path: Path, watched: Sequence[Watched], sheet: str | None, column: str | None, thousands: str | None
) -> dict[Watched, dict[int, float]]:
    """The values of each series by year, without the missing ones, in the study's order."""
    names = _names(watched)
    if path.suffix.lower() == ".toml":
        tables = list(_in_advice_file(path, {name: own[0].age or 0 for name, own in names.items()}))
    else:
        read = _in_sheet(read_sheet(path, sheet, thousands), set(names), column)
        tables = [own._replace(table=own.table.copy(data=without_codes(own.table.values))) for own in read]
    found: dict[Watched, dict[int, float]] = {}
    problems = []
    for given in (given for given in tables if given.table.notnull().any()):
        try:
            if given.name.lower() not in names:
                hint = suggest(given.name, dict.fromkeys(own.name for own in watched))
                raise LookupError(f"the study has no index or catch '{given.name}'; {hint}")
            for own, values in _matched(given, names[given.name.lower()]):
                if found.setdefault(own, values) is not values:
                    raise LookupError(f"'{own.label}' appears twice")
        except LookupError as reason:
            problems.append(Problem(given.place, str(reason)))
    if problems or not found:
        raise InputError(path, problems or "has no value of any index or catch")
    return {own: found[own] for own in watched if own in found}
