"""The cells of a CSV, TSV or xlsx file, under their header."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from mse_core import limits
from mse_core.arrays import Floats
from mse_core.data.cells import MISSING_WORDS, SPREADSHEET_ERROR, check_cells, fault, is_numeric, numbers
from mse_core.data.text import read_bytes, read_text
from mse_core.errors import InputError, suggest

Row = tuple[int, list[str]]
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
        return numbers(cells + hints[:200], self.path, self.separator)[: len(cells)].reshape(len(self.rows), -1)


def _workbook_rows(path: Path, raw: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > 4 * limits.FILE_BYTES:
                raise InputError(path, f"unpacks to more than the limit of {4 * limits.FILE_BYTES // 2**20} MB")
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            pages = {page.title.lower(): page for page in book.worksheets}
            if sheet is not None and sheet.lower() not in pages:
                raise InputError(path, f"has no sheet '{sheet}'; {suggest(sheet, pages)}")
            filled: dict[str, list[Row]] = {}
            cells = 0
            for name in pages if sheet is None else [sheet.lower()]:
                pages[name].reset_dimensions()
                for line, row in enumerate(pages[name].iter_rows(values_only=True), 1):
                    cells += len(row) + 1
                    check_cells(path, cells)
                    if any(value is not None for value in row):
                        filled.setdefault(name, []).append(
                            (line, ["" if value is None else str(value).strip() for value in row])
                        )
    except InputError:
        raise
    except Exception as error:  # the library raises many kinds on a damaged file
        raise InputError(path, f"is not a readable xlsx workbook ({type(error).__name__})") from None
    if len(filled) > 1:
        raise InputError(path, f"has several sheets; name one with `sheet`: {', '.join(filled)}")
    rows = next(iter(filled.values()), [])
    width = max((len(row) for _, row in rows), default=0)
    return [(line, row + [""] * (width - len(row))) for line, row in rows]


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


def _text_rows(path: Path) -> tuple[list[Row], str]:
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
    return rows, separator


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
    return next(at for at, (_, cells) in enumerate(rows) if _filled(cells) >= max(width - 1, 2))


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    """Titles above the header, notes below the table, and blank rows and columns are left out."""
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(path, "is an old Excel workbook; save it as xlsx or CSV")
    rows, separator = (_workbook_rows(path, raw, sheet), "xlsx") if raw.startswith(b"PK\x03\x04") else _text_rows(path)
    rows = [row for row in rows if any(row[1]) and not row[1][0].lower().startswith("sep=")]
    if len(rows) < 2:
        raise InputError(path, "has no table: it needs a header and at least one row")
    (line, header), *rows = rows[_header_position(rows) :]
    while rows and _filled(header) > 1 and _filled(rows[-1][1]) == 1 and not any(map(is_numeric, rows[-1][1])):
        rows.pop()
    if not rows:
        raise fault(path, line, "the header has no rows below it")
    if header[0] and all(len(cells) == len(header) + 1 for _, cells in rows) and any(cells[-1] for _, cells in rows):
        numbered = all(cells[0] == str(at) for at, (_, cells) in enumerate(rows, 1))
        if (numbered and separator != ",") or (
            len(header) > 1 and not (YEAR.fullmatch(header[0].lower()) or AGE.fullmatch(header[0].lower()))
        ):
            header = ["", *header]  # R leaves the row names without a heading
    width = max(at for at, name in enumerate(header) if name) + 1
    for number, cells in rows:
        if len(cells) < width or any(cells[width:]):
            hint = (
                "; are commas used both between cells and for decimals?"
                if separator == "," and len(cells) > width
                else ""
            )
            raise fault(path, number, f"has {len(cells)} cells, but the header has {width}{hint}")
    used = [at for at in range(width) if header[at] or any(cells[at] for _, cells in rows)]
    return Sheet(
        path,
        line,
        [header[at].lower() for at in used],
        [(n, [cells[at] for at in used]) for n, cells in rows],
        separator,
    )
