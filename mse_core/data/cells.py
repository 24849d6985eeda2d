"""Numbers as people write them."""

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError, Problem

MISSING_WORDS = {"", "na", "n/a", "nan", "#n/a", "null", "none", ".", "-", "--", "\u2013", "\u2014"}
#: These start like comments, but are cells.
SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)", re.IGNORECASE)
MISSING_CODES = (-1.0, -9.0, -99.0, -999.0, -9999.0)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
_MARKED = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eEdD][-+]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile("[-+]?\\d{1,3}([ \xa0\u202f\u2009'\u2019]\\d{3})+([.,]\\d+)?")
#: What may group thousands.
THOUSANDS = (".", ",", " ", "none")
Cell = tuple[int, str]


def fault(path: Path, line: int, message: str) -> InputError:
    return InputError(path, [Problem(f"line {line}", message)])


def check_cells(path: Path, count: float) -> None:
    if count > limits.TABLE_CELLS:
        raise InputError(path, f"has more than the limit of {limits.TABLE_CELLS:,} cells")


def tidy(text: str) -> str:
    text = text.strip().replace("\u2212", "-")
    return re.sub("[^-+\\d.,]", "", text) if len(text) > 4 and _SPACED.fullmatch(text) else text


def is_numeric(text: str) -> bool:
    return len(text) < 60 and bool(_MARKED.fullmatch(tidy(text)))


def check_thousands(thousands: str | None, path: Path) -> None:
    if thousands not in (None, *THOUSANDS):
        raise InputError(path, f"`thousands` should be '.', ',', ' ' or 'none', not {thousands!r}")


def doubt(path: Path, line: int, message: str) -> None:
    """Say how something that could be read in two ways was read."""
    logging.getLogger("mse_core").warning(f"{path}: line {line}: {message}")


def _in_doubt(mark: str, cells: Sequence[Cell], path: Path, separator: str) -> str:
    """The decimal mark, where every number that has this mark has three digits after it."""
    marked = [(line, text) for line, text in cells if mark in text and _GROUPED[mark].fullmatch(text)]
    whole = [abs(int(text)) for _, text in cells if re.fullmatch(r"[-+]?\d{1,18}", text)]
    whole = [number for number in whole if number and -number not in MISSING_CODES[1:]]
    line, text = marked[0]
    remedy = f'set `thousands` to "{mark}" if it groups thousands, or else to "none"'
    unusual = mark == "," and separator != ";"
    if max(whole, default=0) >= 1000 and not unusual:  # that number would have had the mark too
        return mark
    largest = max(abs(float(own.replace(mark, "."))) for _, own in marked)
    padded = any(own.endswith("0") for _, own in marked)
    # Where commas separate the cells, and in a workbook's own numbers, a point is nearly always a decimal point.
    possible = padded or separator not in (",", "xlsx")
    likely = max(whole, default=0) >= max(100, largest) or (whole and (separator, mark) == (";", "."))
    if unusual or (possible and likely):
        raise fault(path, line, f"'{text}' is ambiguous: its mark could be for decimals or for thousands; {remedy}")
    if possible and (whole or separator not in (",", "xlsx")):
        doubt(path, line, f"'{text}' is read as a decimal, but its mark could be for thousands; {remedy}")
    return mark


def _decimal_mark(cells: Sequence[Cell], path: Path, separator: str) -> str:
    """Which of point and comma marks decimals here. The other may group thousands, if that is beyond doubt."""
    decimal: dict[str, Cell] = {}
    doubtful: dict[str, Cell] = {}
    grouping = set()
    for line, text in cells:
        marks = [mark for mark in ".," if mark in text] if _MARKED.fullmatch(text) else []
        if len(marks) == 2:
            last = max(marks, key=text.rindex)
            decimal.setdefault(last, (line, text))
            grouping.add(".,".replace(last, ""))
        elif marks and _GROUPED[marks[0]].fullmatch(text):
            doubtful.setdefault(marks[0], (line, text))
            grouping |= {marks[0]} if text.count(marks[0]) > 1 else set()
        elif marks:
            decimal.setdefault(marks[0], (line, text))
    settled = decimal or grouping
    if (
        len(decimal) == 2
        or ("," in decimal and "." in doubtful and "." not in grouping)
        or (len(doubtful) == 2 and not settled)
    ):
        line, text = max((decimal | doubtful | decimal).values())
        hint = "; if one groups thousands, name it as `thousands`" * (len(decimal) < 2)
        raise fault(path, line, f"'{text}' is ambiguous: the file mixes decimal points and decimal commas{hint}")
    if settled:
        return next(iter(decimal)) if decimal else ".,".replace(grouping.pop(), "")
    return _in_doubt(next(iter(doubtful)), cells, path, separator) if doubtful else "."


def numbers(cells: Iterable[Cell], path: Path, separator: str = " ", thousands: str | None = None) -> Floats:
    """The cells, each given with its line, as numbers. Words for a missing value give NaN."""
    texts = [(line, tidy(text)) for line, text in cells]
    if thousands is None:
        mark = _decimal_mark([cell for cell in texts if cell[1]], path, separator)
    elif thousands in ".,":
        mark = ".,".replace(thousands, "")
    else:
        texts, mark = [(line, text.replace(",", ".")) for line, text in texts], "."
    group, out = ".,".replace(mark, ""), np.full(len(texts), np.nan)
    for at, (line, text) in enumerate(texts):
        if text.lower() not in MISSING_WORDS:
            whole = text.split(mark)[0]
            plain = (text.replace(group, "", whole.count(group)) if _GROUPED[group].fullmatch(whole) else text).replace(
                mark, "."
            )
            if len(plain) > 400 or group in text.replace(whole, "", 1) or not _PLAIN.fullmatch(plain):
                raise fault(path, line, f"'{text[:40]}' is not a number")
            out[at] = float(plain.lower().replace("d", "e"))
            if abs(out[at]) > limits.MAGNITUDE:
                raise fault(path, line, f"'{text[:40]}' is too large a number")
    return out


def without_codes(values: Floats, codes: Sequence[float] | None = None) -> Floats:
    """NaN in place of the codes for a missing value. By default -1 is one, unless other values are negative too."""
    if codes is None:
        signed = (values[~np.isin(values, MISSING_CODES)] < 0).any()
        codes = MISSING_CODES[1:] if signed else MISSING_CODES
    return np.where(np.isin(values, codes), np.nan, values)
