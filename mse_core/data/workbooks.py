"""The cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from mse_core.base import limits
from mse_core.base.errors import InputError, suggest
from mse_core.data.cells import check_cells, fault

Row = tuple[int, list[str]]


def _check_formulas(path: Path, values: Any, formulas: Any, recalculates: bool) -> None:
    """A program that writes a formula without working it out stores no value for it, or 0 for every one."""
    formulas.reset_dimensions()
    rows = zip(values.iter_rows(), formulas.iter_rows(), strict=False)
    cells = [pair for both in rows for pair in zip(*both, strict=False) if pair[1].data_type == "f"]
    all_zero = recalculates and all(stored.value == 0 for stored, _ in cells)
    for stored, formula in cells:
        if all_zero or (stored.value is None and stored.data_type == "n"):
            text = f"cell {formula.coordinate} is a formula with no stored value; open the workbook, and save it again"
            raise fault(path, formula.row, text)


def _rows(path: Path, page: Any, cells: int) -> list[Row]:
    page.reset_dimensions()
    rows = []
    for line, row in enumerate(page.iter_rows(values_only=True), 1):
        cells += len(row) + 1
        check_cells(path, cells)
        if any(value is not None for value in row):
            rows.append((line, ["" if value is None else str(value).strip() for value in row]))
    return rows


def _sheet_rows(path: Path, raw: bytes, archive: zipfile.ZipFile, sheet: str | None) -> list[Row]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    pages = {page.title.lower(): page for page in book.worksheets}
    if sheet is not None and sheet.lower() not in pages:
        raise InputError(path, f"has no sheet '{sheet}'; {suggest(sheet, pages)}")
    filled: dict[str, list[Row]] = {}
    for name in pages if sheet is None else [sheet.lower()]:
        if rows := _rows(path, pages[name], sum(len(row) for own in filled.values() for _, row in own)):
            filled[name] = rows
    if len(filled) > 1:
        raise InputError(path, f"has several sheets; name one with `sheet`: {', '.join(filled)}")
    parts = {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}
    if any(re.search(rb"<(\w+:)?f[ >/]", content) for content in parts.values()):
        formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
        recalculates = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
        for name in filled:
            _check_formulas(path, pages[name], formulas[pages[name].title], recalculates)
    return next(iter(filled.values()), [])


def workbook_rows(path: Path, raw: bytes, sheet: str | None) -> list[Row]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > 4 * limits.FILE_BYTES:
                raise InputError(path, f"unpacks to more than the limit of {4 * limits.FILE_BYTES // 2**20} MB")
            warnings.simplefilter("ignore")
            rows = _sheet_rows(path, raw, archive, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the library raises many kinds on a damaged file
        raise InputError(path, f"is not a readable xlsx workbook ({type(error).__name__})") from None
    width = max((len(row) for _, row in rows), default=0)
    return [(line, row + [""] * (width - len(row))) for line, row in rows]
