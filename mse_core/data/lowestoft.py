"""The Lowestoft VPA formats: tables by year and age, tuning files and index files."""

import re
from collections import Counter
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError
from mse_core.data.cells import (
    MISSING_WORDS,
    SPREADSHEET_ERROR,
    check_cells,
    check_thousands,
    doubt,
    fault,
    is_numeric,
    numbers,
    without_codes,
)
from mse_core.data.spaces import is_surely_grouped, readings, regrouped
from mse_core.data.text import read_text

#: What an index file lists, in order.
INDEX_ROLES = (
    *("landings", "catch", "catch_weight", "weight", "natural_mortality", "maturity"),
    *("f_before_spawning", "m_before_spawning", "oldest_f", "terminal_f", "tuning"),
)
_FORMATS = {1: "a row for each year", 2: "one row by age", 3: "one value", 5: "one value for each year"}


class Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    #: The cells if spaces do not separate them, but group thousands.
    fields: list[str]

    @property
    def numeric(self) -> bool:
        """Whether it holds data, as against a title or a fleet's name."""
        leading = [_is_value(cell) for cell in self.cells[:3]]
        return (
            any(map(is_numeric, self.cells)) and leading[0] and sum(leading) >= min(len(leading), 2)
            if self.cells
            else False
        )


def _is_value(cell: str) -> bool:
    return is_numeric(cell) or cell.lower() in MISSING_WORDS


def _error_word(error: re.Match[str]) -> str:
    return "NA" if error[0].upper() == "#N/A" else error[0].strip("#!")


class _File:
    def __init__(self, path: str | PathLike[str], thousands: str | None = None) -> None:
        self.path, self.thousands = Path(path), thousands
        check_thousands(thousands, self.path)
        texts = [
            (number, text) for number, text in enumerate(read_text(self.path).split("\n"), 1) if text.strip(' \t,;"')
        ]
        check_cells(self.path, sum(len(text) for _, text in texts) / 10)  # about ten characters to a cell
        bare = [re.split("[#!]", SPREADSHEET_ERROR.sub(_error_word, text))[0].replace('"', " ") for _, text in texts]
        data = [text for text in bare[1:] if re.fullmatch(r"[-+\d\s.,;eEnNaA]+", text)]
        self.separator = ";" if any(";" in text for text in data) else " "
        # Commas separate cells if they do so in the line of years, or stand where no number could hold one.
        commas = (
            self.separator == " "
            and thousands != ","
            and (
                any(re.fullmatch(r"\s*\d{4},\s*\d{4}[\s,]*", text) for text in data[:3])
                or any(re.search(r",(\s|,|$)|,[^\s,]*,[^\s,]{1,2}\b|\.\d*,", text) for text in data)
            )
        )
        mark = ";" if self.separator == ";" else "," if commas else "\t"
        blank = " *" if mark == "\t" else r"\s*"
        self.lines = [
            Line(number, text.strip(' \t,;"'), re.split(f"{blank}{mark}{blank}|[ \t]+", cells), cells.split(mark))
            for (number, text), own in zip(texts, bare, strict=True)
            if own.strip(" \t,;") and (cells := own.strip(" \t;\xa0" + mark))
        ]
        if not self.lines:
            raise InputError(path, "is empty")

    def line(self, at: int, what: str) -> Line:
        if at >= len(self.lines):
            raise fault(self.path, self.lines[-1].number, f"the file ends before {what}")
        return self.lines[at]

    def whole(self, at: int, count: int, what: str) -> list[int]:
        line = self.line(at, what)
        found = [re.fullmatch(r"(-?\d{1,6})(\.0*)?\+?", cell) for cell in line.cells if cell][:count]
        if len(found) < count or not all(found):
            raise fault(self.path, line.number, f"should give {what}, not '{line.text[:40]}'")
        return [int(match[1]) for match in found if match]

    def span(self, at: int, axis: str) -> np.ndarray:
        first, last = self.whole(at, 2, f"the first and last {axis}")
        most = limits.AGES if axis == "age" else limits.YEARS
        if not 0 <= last - first < most:
            raise fault(
                self.path,
                self.lines[at].number,
                f"the {axis}s {first} to {last} should run forward, and be at most {most}",
            )
        return np.arange(first, last + 1)

    def after_titles(self) -> int:
        """The position of the line of codes. The first line is a title, as is any before it that starts with a year."""
        for at, line in enumerate(self.lines[:10]):
            if line.numeric and line.number > 1 and not re.fullmatch(r"\d{4}", line.cells[0]):
                return at
        return 1

    def _check_rows(self, lines: list[Line], rows: list[list[str]], width: int) -> None:
        """Surplus columns are ignored only if every row has them. Otherwise some row's cells may have shifted."""
        counts = [max(sum(1 for _ in takewhile(_is_value, row)), min(len(row), width)) for row in rows]
        usual = max(Counter(counts).most_common(1)[0][0], width)
        for line, row, count in zip(lines, rows, counts, strict=True):
            if count != usual:
                hint = '; if spaces group thousands, set `thousands` to " "' * (
                    len(row) > width and bool(readings(row, width))
                )
                raise fault(self.path, line.number, f"has {count} values, but needs {usual}{hint}")
            if len(row) > width and "" in line.cells[:width]:
                raise fault(self.path, line.number, "has an empty cell; write NA for a missing value")

    def _check_surplus(self, lines: list[Line], rows: list[list[str]], width: int) -> None:
        """What looks like surplus columns may be thousands that spaces group."""
        if self.thousands or not all(len(row) > width and readings(row, width) for row in rows):
            return
        if any(re.match(r"\d{4}", cell) for row in rows for cell in row):  # that number would have had a space too
            return
        remedy = 'set `thousands` to " " if they do, or else to "none"'
        text = f"has {len(rows[0])} values for {width} columns, so spaces may group thousands; {remedy}"
        if all(is_surely_grouped(row, width) for row in rows):
            raise fault(self.path, lines[0].number, f"is ambiguous: it {text}")
        doubt(self.path, lines[0].number, f"its last values are left out. It {text}")

    def values(self, lines: list[Line], labels: np.ndarray, width: int, wanted: str) -> Floats:
        """One row for each label. A row may wrap over several lines, start with its year, or have surplus columns."""
        spaced = len(lines) == len(labels) and all(len(line.fields) >= width for line in lines)
        if spaced and all(_is_value(field.strip()) for line in lines for field in line.fields):
            lines = [line._replace(cells=[field.strip() for field in line.fields]) for line in lines]
        rows = [line.cells if len(line.cells) == width else [cell for cell in line.cells if cell] for line in lines]
        if self.thousands == " " and len(lines) == len(labels):
            rows = [
                regrouped(row, width + (row[0] == str(label) and len(row) > width), self.path, line.number)
                for line, row, label in zip(lines, rows, labels, strict=True)
            ]
        cells = [(line.number, cell) for line, row in zip(lines, rows, strict=True) for cell in row]
        if len(lines) == len(labels):
            self._check_rows(lines, rows, width)
            dated = [len(row) > width and row[0] == str(label) for row, label in zip(rows, labels, strict=True)]
            labelled = 2 * sum(dated) > len(dated)
            if labelled and not all(dated):
                at = dated.index(False)
                raise fault(self.path, lines[at].number, f"should start with the year {labels[at]}, as the others do")
            self._check_surplus(lines, [row[labelled:] for row in rows], width)
            cells = [
                (line.number, cell)
                for line, row in zip(lines, rows, strict=True)
                for cell in row[labelled : labelled + width]
            ]
        elif len(cells) != len(labels) * width or (width > 1 and len(labels) > 1 and len(lines) % len(labels)):
            number = lines[min(len(labels), len(lines) - 1)].number if lines else self.lines[-1].number
            raise fault(
                self.path,
                number,
                f"there are {len(lines)} rows of data, but the header calls for {len(labels)} ({wanted})",
            )
        return numbers(cells, self.path, self.separator, self.thousands).reshape(len(labels), width)


def read_lowestoft(path: str | PathLike[str], *, repair: bool = False, thousands: str | None = None) -> xr.DataArray:
    """A data file as a table by `year` and `age`. Formats 2, 3 and 5 are expanded to that shape.

    NA, -1 and -9 give NaN. Columns past the declared ages are ignored. With `repair`, a wrong number of rows is
    accepted if all of them are the same. The attributes are the `title`, the data `code` and the `format`.
    `thousands` is as for `read_table`.
    """
    file = _File(path, thousands)
    start = file.after_titles()
    code = file.whole(start, 2, "the sex and data codes")[1]
    years = file.span(start + 1, "year")
    ages = file.span(start + 2, "age")
    (form,) = file.whole(start + 3, 1, "the format code")
    if form not in _FORMATS:
        raise fault(file.path, file.lines[start + 3].number, f"the format code {form} is not one of 1, 2, 3 and 5")
    lines = file.lines[start + 4 :]
    labels = years if form in (1, 5) else years[:1]
    while lines and not any(map(is_numeric, lines[-1].cells[:2])) and len(lines) > len(labels):
        lines.pop()  # notes below the table
    repaired = repair and len(lines) != len(labels) and len({tuple(line.cells) for line in lines}) == 1
    wanted = f"format {form}, {_FORMATS[form]}" + (f" from {years[0]} to {years[-1]}" if form in (1, 5) else "")
    values = file.values(lines[:1] * len(labels) if repaired else lines, labels, len(ages) if form < 3 else 1, wanted)
    if form > 2 and len(ages) > 1 and len(lines[0].cells) == len(ages) > 2 and len(set(lines[0].cells)) > 1:
        raise fault(file.path, lines[0].number, f"has a value for each age, but the header says {wanted}")
    about = {"title": file.lines[0].text if start else "", "code": code, "format": form, "repaired": int(repaired)}
    return xr.DataArray(
        without_codes(values) + np.zeros((len(years), len(ages))), {"year": years, "age": ages}, attrs=about
    )


def read_tuning(path: str | PathLike[str], *, thousands: str | None = None) -> dict[str, xr.Dataset]:
    """Each fleet of a tuning file: its `catch` by year and age, its `effort`, and their ratio, the `index`.

    Negative values give NaN. The attribute `timing` is the start and end of its fishing, as shares of the year, and
    `declared` is 0 for fleets beyond the number that the file's header gives.
    """
    file = _File(path, thousands)
    at = file.after_titles()
    declared = file.whole(at, 1, "the number of fleets plus 100")[0] - 100
    fleets = dict[str, xr.Dataset]()
    at += 1
    while at < len(file.lines):
        while at + 1 < len(file.lines) and not file.lines[at + 1].numeric:
            at += 1  # remarks before a fleet's name
        if at + 1 == len(file.lines) and fleets and not file.lines[at].numeric:
            break
        name, years = file.lines[at].text, file.span(at + 1, "year")
        codes = file.line(at + 2, "the timing")
        timing = numbers([(codes.number, cell) for cell in codes.cells if cell][2:4], file.path, ";", "none")
        if len(timing) < 2 or not ((timing >= 0) & (timing <= 1)).all():
            raise fault(
                file.path, codes.number, "should give the sex and effort codes, then a start and an end from 0 to 1"
            )
        ages, stop = file.span(at + 3, "age"), at + 4
        while stop < len(file.lines) and (
            file.lines[stop].numeric or (len(file.lines[stop].cells) > len(ages) > 3 and stop < at + 4 + len(years))
        ):
            stop += 1
        values = file.values(
            file.lines[at + 4 : stop], years, len(ages) + 1, f"fleet '{name}', {years[0]} to {years[-1]}"
        )
        effort = np.where(values[:, 0] > 0, values[:, 0], np.nan)
        catch = np.where(values[:, 1:] >= 0, values[:, 1:], np.nan)
        variables = {
            "catch": (("year", "age"), catch),
            "effort": ("year", effort),
            "index": (("year", "age"), catch / effort[:, None]),
        }
        about = {"timing": timing.tolist(), "declared": int(len(fleets) < declared or declared < 1)}
        fleets[name if name not in fleets else f"{name} ({len(fleets) + 1})"] = xr.Dataset(
            variables, {"year": years, "age": ages}, about
        )
        at = stop
    if not fleets:
        raise fault(file.path, file.lines[-1].number, "the file ends before its first fleet")
    return fleets


def read_index(path: str | PathLike[str]) -> dict[str, Path]:
    """The files that an index file lists, by their role. Those beyond the standard ones are `extra_1` and so on.

    Names are matched in any letter case. An index that begins with the catch at age, not the landings, is recognised.
    """
    file = _File(path)
    start = file.after_titles()
    file.whole(start, 1, "the sex code")
    beside = {other.name.lower(): other for other in file.path.parent.iterdir()}
    listed = []
    for line in file.lines[start + 1 :]:
        if line.numeric:
            raise fault(file.path, line.number, f"should name a file, not '{line.text[:40]}'")
        name = line.text.replace("\\", "/")
        listed.append(beside.get(name.split("/")[-1].lower(), file.path.parent / name) if name.strip("*") else None)
    if not any(listed):
        raise fault(file.path, file.lines[-1].number, "lists no files")
    try:
        skipped = int(listed[0] is not None and read_lowestoft(listed[0]).attrs["code"] == 2)
    except InputError:
        skipped = 0
    roles = [*INDEX_ROLES[skipped:], *(f"extra_{number}" for number in range(1, len(listed) + 1))]
    return {role: own for role, own in zip(roles, listed, strict=False) if own}


def kind_of(path: Path) -> str | None:
    """`table`, `tuning` or `index`, by the shape of a file's header; None if it is no Lowestoft file."""
    try:
        file = _File(path)
        start = file.after_titles()
        first = file.whole(start, 1, "")[0]
        following = file.line(start + 1, "")
    except InputError:
        return None
    if sum(map(is_numeric, file.lines[start].cells)) > 2 and len(file.lines[start].cells) == len(
        file.line(len(file.lines) - 1, "").cells
    ):
        return None
    return "table" if following.numeric else "tuning" if first > 100 else "index"
