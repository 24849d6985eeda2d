"""The cells of a CSV, TSV or xlsx file, under their header."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError, suggest
from mse_core.data.cells import (
    MISSING_WORDS,
    SPREADSHEET_ERROR,
    check_cells,
    check_thousands,
    fault,
    is_numeric,
    numbers,
)
from mse_core.data.spaces import readings, regrouped
from mse_core.data.text import read_bytes, read_text
from mse_core.data.workbooks import Row, workbook_rows

YEAR = re.compile(r"(years?|yr)(\s*[/\\_]\s*ages?)?")
AGE = re.compile(r"ages?(\s*[/\\_]\s*years?)?")


#: A quoted heading with a line break in it.
_BROKEN_CELL = re.compile(r'(?<![^\n\t;,|])"[^"\n\t;,|]{1,100}(\n[^"\n\t;,|]{1,100}){1,3}"(?![^\n\t;,|])')


@dataclass(frozen=True)
class Sheet:
    """`header` is in lower case. Each row has its line number, and as many cells as the header."""

    path: Path
    line: int
    header: list[str]
    rows: list[Row]
    separator: str
    thousands: str | None = None

    def find(self, pattern: re.Pattern[str]) -> int | None:
        return next((at for at, name in enumerate(self.header) if pattern.fullmatch(name)), None)

    def position(self, name: str) -> int:
        if self.header.count(name.lower()) != 1:
            problem = (
                "appears twice"
                if name.lower() in self.header
                else f"is not there; {suggest(name, filter(None, self.header))}"
            )
            raise fault(self.path, self.line, f"the column '{name}' {problem}")
        return self.header.index(name.lower())

    def is_numeric(self, column: int) -> bool:
        return any(is_numeric(cells[column]) for _, cells in self.rows) or all(
            cells[column].lower() in MISSING_WORDS for _, cells in self.rows
        )

    def numbers(self, columns: list[int]) -> Floats:
        """As (row, column). All numeric columns help to settle the decimal mark."""
        others = [at for at in range(len(self.header)) if at not in columns]
        hints = [
            (line, row[at])
            for line, row in self.rows
            for at in others
            if ("," in row[at] or "." in row[at]) and is_numeric(row[at])
        ]
        cells = [(line, row[at]) for line, row in self.rows for at in columns]
        return numbers(cells + hints[:200], self.path, self.separator, self.thousands)[: len(cells)].reshape(
            len(self.rows), -1
        )


def _separator(lines: list[str]) -> str:
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        return stated[1]
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines[-200:]]
    for separator in "\t;,|":
        if 2 * sum(separator in line.strip(" ") for line in unquoted) > len(unquoted):
            spaced = separator == "," and all(
                re.fullmatch(r"\s*[^\s,]+(,\d+)?(\s+[^\s,]+(,\d+)?)+\s*", line) for line in unquoted[-3:]
            )
            return " " if spaced else separator
    return " "


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not SPREADSHEET_ERROR.match(line)


def _text_rows(path: Path) -> tuple[list[Row], str, set[int]]:
    """The rows, their separator, and the lines whose first cell is quoted."""
    text = read_text(path)
    check_cells(path, sum(map(text.count, "\n\t;,|")))
    text = _BROKEN_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    lines = ["" if _is_comment(line.lstrip()) else line for line in text.split("\n")]
    lines = ["NA" if line.strip() == '""' else line for line in lines]  # an empty cell in a lone column
    separator = _separator([line for line in lines if line.strip()])
    rows = []
    for number, line in enumerate(lines, 1):
        try:
            own = line.replace("\t", " ").strip() if separator == " " else line
            rows.append(
                (
                    number,
                    [cell.strip() for cell in next(csv.reader([own], delimiter=separator, skipinitialspace=True), [])],
                )
            )
        except (csv.Error, ValueError) as error:
            raise fault(path, number, f"cannot be split into cells: {error}") from None
    check_cells(path, sum(len(cells) for _, cells in rows))
    return rows, separator, {number for number, line in enumerate(lines, 1) if line.lstrip().startswith('"')}


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _header_position(rows: list[Row]) -> int:
    """The row above the data: one that names the years or ages, or else the first that is about as full as the rest."""
    width = Counter(_filled(cells) for _, cells in rows[-50:]).most_common(1)[0][0]
    for at, (_, cells) in enumerate(rows[:30]):
        if _filled(cells) >= max(2, width // 2 + 1) and any(
            YEAR.fullmatch(c.lower()) or AGE.fullmatch(c.lower()) for c in cells
        ):
            return at
    if width == 1:
        return max(next((at for at, (_, cells) in enumerate(rows) if any(map(is_numeric, cells))), 1) - 1, 0)
    first = next(at for at, (_, cells) in enumerate(rows) if _filled(cells) >= max(width - 1, 2))
    lone = first == 1 and width == 2 and " " not in "".join(rows[0][1])  # R's heading over row names and one column
    return 0 if lone and all(is_numeric(cell) or cell.lower() in MISSING_WORDS for cell in rows[1][1]) else first


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 2 and cells[0].isdecimal() and cells == [str(int(cells[0]) + at) for at in range(len(cells))]


def _has_row_names(header: list[str], rows: list[Row], quoted: set[int], separator: str) -> bool:
    """Whether each row starts with a name that has no heading, as R's `write.table` leaves it."""
    if not header[0] or any(len(cells) != len(header) + 1 for _, cells in rows):
        return False
    if all(line in quoted for line, _ in rows) and any(cells[-1] for _, cells in rows):
        return True
    if not any(cells[-1] for _, cells in rows) or len({cells[0] for _, cells in rows}) < len(rows):
        return False
    if YEAR.fullmatch(header[0].lower()) and all(re.fullmatch(r"[12]\d{3}", cells[1]) for _, cells in rows):
        return True
    years_across = len(header) > 1 and all(re.fullmatch(r"[xX]?[12]\d{3}", name) for name in header[1:])
    if AGE.fullmatch(header[0].lower()) and years_across and _counts_up([cells[1] for _, cells in rows]):
        return True
    numbered = all(cells[0] == str(at) for at, (_, cells) in enumerate(rows, 1))
    if len(header) == 1:  # one vector; or else decimal commas that were taken for separators
        years = all(re.fullmatch(r"[12]\d{3}", cells[0]) for _, cells in rows)
        return (numbered or years) if separator != "," else years and _counts_up([cells[0] for _, cells in rows])
    return (numbered and separator != ",") or not (
        YEAR.fullmatch(header[0].lower()) or AGE.fullmatch(header[0].lower())
    )


def read_sheet(path: Path, sheet: str | None = None, thousands: str | None = None) -> Sheet:
    """Titles above the header, notes below the table, and blank rows and columns are left out."""
    check_thousands(thousands, path)
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(path, "is an old Excel workbook; save it as xlsx or CSV")
    zipped = raw.startswith(b"PK\x03\x04")
    rows, separator, quoted = (workbook_rows(path, raw, sheet), "xlsx", set[int]()) if zipped else _text_rows(path)
    rows = [row for row in rows if any(row[1]) and not row[1][0].lower().startswith("sep=")]
    if len(rows) < 2:
        raise InputError(path, "has no table: it needs a header and at least one row")
    (line, header), *rows = rows[_header_position(rows) :]
    while rows and _filled(header) > 1 and _filled(rows[-1][1]) == 1 and not any(map(is_numeric, rows[-1][1])):
        rows.pop()
    if not rows:
        raise fault(path, line, "the header has no rows below it")
    if thousands == " " == separator:
        rows = [(number, regrouped(cells, len(header), path, number)) for number, cells in rows]
    if _has_row_names(header, rows, quoted, separator):
        header = ["", *header]
    width = max(at for at, name in enumerate(header) if name) + 1
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            hints = {
                ",": "; are commas used both between cells and for decimals?",
                " ": '; if spaces group thousands, set `thousands` to " "' * bool(readings(cells, width)),
            }
            hint = hints.get(separator, "") * (len(cells) > width)
            raise fault(path, number, f"has {len(cells)} cells, but the header has {width}{hint}")
    used = [at for at in range(width) if header[at] or any(cells[at] for _, cells in rows)]
    return Sheet(
        path,
        line,
        [header[at].lower() for at in used],
        [(n, [cells[at] for at in used]) for n, cells in rows],
        separator,
        thousands,
    )
