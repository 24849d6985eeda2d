"""Numbers as people write them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mse_core import limits
from mse_core.arrays import Floats
from mse_core.errors import InputError, Problem

MISSING_WORDS = {"", "na", "n/a", "nan", "#n/a", "null", "none", ".", "-", "--", "\u2013", "\u2014"}
#: These start like comments, but are cells.
SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)", re.IGNORECASE)
MISSING_CODES = (-1.0, -9.0, -99.0, -999.0, -9999.0)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
_MARKED = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eEdD][-+]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile("[-+]?\\d{1,3}([ \xa0\u202f\u2009'\u2019]\\d{3})+([.,]\\d+)?")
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
    if len(decimal) == 2 or ("," in decimal and "." in doubtful and "." not in grouping):
        line, text = max((decimal | doubtful | decimal).values())
        raise fault(path, line, f"'{text}': the file mixes decimal points and decimal commas")
    if decimal or grouping:
        return next(iter(decimal)) if decimal else ".,".replace(grouping.pop(), "")
    whole = [abs(int(text)) for _, text in cells if re.fullmatch(r"\d{1,18}", text)]
    european = separator == ";" and "." in doubtful and any(whole) and max(whole) < 1000
    if len(doubtful) == 2 or ("," in doubtful and separator != ";") or european:
        line, text = min(doubtful.values())
        raise fault(
            path,
            line,
            f"'{text}' is ambiguous: its mark could be for decimals or for thousands; save it without thousands marks",
        )
    return next(iter(doubtful), ".")


def numbers(cells: Iterable[Cell], path: Path, separator: str = " ") -> Floats:
    """The cells, each given with its line, as numbers. Words for a missing value give NaN."""
    texts = [(line, tidy(text)) for line, text in cells]
    mark = (
        _decimal_mark(texts, path, separator)
        if separator == ";" or any("," in t or t.count(".") > 1 for _, t in texts)
        else "."
    )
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
