"""Read data that is written as R source, as by `dput` and ADMB2R. It is parsed, never run."""

import re
from os import PathLike
from pathlib import Path

import numpy as np

from mse_core.base import limits
from mse_core.base.errors import InputError
from mse_core.data.r_objects import RObject
from mse_core.data.text import read_text

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?|Inf\b)"
_TOKEN = re.compile(rf"""\s+|\#.*|("(?:[^"\\]|\\.)*"|'[^']*'|`[^`]*`|{_NUMBER}|[A-Za-z.][\w.]*|.)""")
_WORDS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0}
_WORDS |= dict.fromkeys(("NA", "NaN", "nan", "NA_real_", "NA_integer_"), np.nan)
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_EMPTY = ("numeric", "integer", "character", "logical")


class _Parser:
    def __init__(self, text: str, path: Path) -> None:
        found = [(match[1], match.start()) for match in _TOKEN.finditer(text) if match[1]]
        self._tokens, self._places = [*(token for token, _ in found), "", ""], [place for _, place in found]
        self._text, self._path, self._at, self._cells = text, path, 0, 0

    def fault(self, message: str) -> InputError:
        if self._at >= len(self._places):
            return InputError(self._path, "ends too soon; was it cut off?")
        return InputError(self._path, f"line {self._text.count(chr(10), 0, self._places[self._at]) + 1}: {message}")

    def _skip(self, token: str) -> bool:
        found = self._tokens[self._at] == token
        self._at += found
        return found

    def _arguments(self, depth: int) -> tuple[list[str | None], list[RObject]]:
        names, values = list[str | None](), list[RObject]()
        while not self._skip(")"):
            named = self._tokens[self._at + 1] == "="
            names.append(self._tokens[self._at].strip("\"'`") if named else "")
            self._at += 2 * named
            values.append(self.value(depth + 1))
            if not self._skip(",") and self._tokens[self._at] != ")":
                raise self.fault(f"a comma was expected, not '{self._tokens[self._at][:20]}'")
        return names, values

    def _call(self, function: str, depth: int) -> RObject:
        if function not in ("structure", "list", "c", *_EMPTY):
            raise self.fault(f"calls '{function}', but only data can be read")
        names, values = self._arguments(depth)
        named = {"names": RObject(names)} if any(names) else {}
        if function == "list":
            return RObject(values, named)
        if function in _EMPTY or not values:
            return RObject()
        if function == "structure":
            given = {
                _ATTRIBUTES.get(name or "", name or ""): own for name, own in zip(names[1:], values[1:], strict=True)
            }
            return RObject(values[0].value, values[0].attributes | given)
        if all(isinstance(own.value, np.ndarray) for own in values):
            return RObject(np.concatenate([own.numbers().ravel() for own in values]), named)
        return RObject([text for own in values for text in own.texts()], named)

    def _number(self) -> float:
        token = self._tokens[self._at]
        if token not in _WORDS and not re.fullmatch(_NUMBER, token):
            raise self.fault(f"a value was expected, not '{token[:20]}'")
        self._at += 1
        return _WORDS[token] if token in _WORDS else float(token.rstrip("L"))

    def value(self, depth: int = 0) -> RObject:
        token = self._tokens[self._at]
        if depth > limits.NESTING:
            raise self.fault("is nested too deeply")
        if token and self._tokens[self._at + 1] == "(":
            self._at += 2
            return self._call(token, depth)
        if token == "NULL" or (len(token) > 1 and token[0] in "\"'"):
            self._at += 1
            return RObject() if token == "NULL" else RObject([token[1:-1]])
        first = self._number()
        if not self._skip(":"):
            return RObject(np.array([first]))
        last = self._number()
        if not abs(last - first) + self._cells < limits.TABLE_CELLS:
            raise self.fault("a sequence is too long")
        self._cells += int(abs(last - first))
        return RObject(first + np.copysign(np.arange(int(abs(last - first)) + 1), last - first))


def read_r_text(path: str | PathLike[str]) -> RObject:
    """The one value in a file such as ASAP's `.RDAT`."""
    return _Parser(read_text(Path(path)), Path(path)).value()
