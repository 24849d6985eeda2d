"""Find the sections of a report, and read their tables. Every fault names its section."""

import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mse_core import InputError
from mse_core.kernels import Floats, Ints
from mse_core.plugin import Problem, limits

#: The names that columns have in other versions, in lower case.
_ALIASES = {
    **{"gender": "sex", "year": "yr", "submorph": "platoon", "gp": "bio_pattern", "gpattern": "bio_pattern"},
    **{"g_pattern": "bio_pattern", "name": "fleet_name", "yr.s": "time", "biasadj": "biasadjuster"},
    **{"with_env": "with_regime", "wt_len_f": "wt_f", "wt_len": "wt_f", "wt_len_m": "wt_m", "wt": "wt_f"},
}
_LISTED = re.compile(r"[XYN] (\S+)")
_OURS = (
    *("DEFINITIONS", "PARAMETERS", "DERIVED_QUANTITIES", "MOVEMENT", "TIME_SERIES", "SPAWN_RECRUIT", "INDEX_2"),
    *("LEN_SELEX", "AGE_SELEX", "NUMBERS_AT_AGE", "BIOLOGY", "Natural_Mortality", "MEAN_BODY_WT(Begin)"),
    *("AGE_LENGTH_KEY", "Natural_Mortality_Bmark", "Z_AT_AGE_Annual_1", "RECRUITMENT_DIST_Bmark", "BIOMASS_AT_AGE"),
)
_SPELLINGS = {
    "MEAN_BODY_WT(begin)": "MEAN_BODY_WT(Begin)",
    "RECRUITMENT_DIST_BENCHMARK_from_years:": "RECRUITMENT_DIST_Bmark",
}
_NO_VALUE = ("_", "NA", "-")
#: A table's header comes within this many lines of its heading.
_PREAMBLE = 120


def unpacked(path: Path) -> tuple[str, bool]:
    """A file's text, and whether all of it could be read. A gzip file is known by its content."""
    try:
        with path.open("rb") as file:
            content, whole = file.read(limits.REPORT_BYTES + 1), True
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    if content.startswith(b"\x1f\x8b"):
        stream, pieces, size = zlib.decompressobj(31), [], 0
        try:
            for start in range(0, len(content), 2**14):
                pieces.append(stream.decompress(content[start : start + 2**14]))
                if (size := size + len(pieces[-1])) > limits.REPORT_BYTES:
                    break
            whole = stream.eof
        except zlib.error:
            whole = False
        content = b"".join(pieces)
    if len(content) > limits.REPORT_BYTES:
        raise InputError(path, f"is larger than the limit of {limits.REPORT_BYTES // 2**20} MB")
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if wide else "utf-8-sig", "replace"), whole


@dataclass(frozen=True)
class Table:
    path: Path
    section: str
    #: In lower case.
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def fault(self, text: str, row: int | None = None) -> InputError:
        place = self.section if row is None else f"{self.section}, line {self.lines[row]}"
        return InputError(self.path, [Problem(place, text)])

    def _position(self, name: str) -> int:
        if name not in self.header:
            raise self.fault(f"has no column '{name}'")
        return self.header.index(name)

    def words(self, name: str) -> list[str]:
        at = self._position(name)
        if short := [row for row, own in enumerate(self.rows) if len(own) <= at]:
            raise self.fault(f"ends before its column '{name}'", short[0])
        return [own[at] for own in self.rows]

    def _numbers(self, cells: Sequence[Sequence[str]], signed: bool) -> Floats:
        try:
            values = np.array(cells, float)
        except ValueError:
            values = np.array([[self._number(word, row) for word in own] for row, own in enumerate(cells)])
        if (wrong := np.argwhere((np.abs(values) > limits.MAGNITUDE) | ((values < -1e-9) & (not signed)))).size:
            raise self.fault(f"'{cells[wrong[0, 0]][wrong[0, 1]]}' is out of range", wrong[0, 0])
        return values if signed else np.maximum(values, 0.0)

    def _number(self, word: str, row: int) -> float:
        try:
            return np.nan if word in _NO_VALUE or "nan" in word.lower() or "#IND" in word else float(word)
        except ValueError:
            raise self.fault(f"'{word[:30]}' is not a number", row) from None

    def column(self, name: str, signed: bool = False) -> Floats:
        """NaN where it has no value."""
        return self._numbers([[word] for word in self.words(name)], signed).reshape(-1)

    def integers(self, name: str) -> Ints:
        values = self.column(name, signed=True)
        if (wrong := np.flatnonzero(~((values == np.round(values)) & (np.abs(values) < 1e6)))).size:
            raise self.fault(f"its {name} should be a whole number", wrong[0])
        return values.astype(int)

    def check_widths(self) -> None:
        if ragged := [row for row, own in enumerate(self.rows) if len(own) != len(self.header)]:
            raise self.fault(f"has {len(self.rows[ragged[0]])} values for {len(self.header)} columns", ragged[0])

    def last_columns(self, count: int) -> Floats:
        """The values by age or length, as (row, count)."""
        self.check_widths()
        if len(self.header) <= count or not self.header[-count][0].isdigit() or self.header[-count - 1][0].isdigit():
            raise self.fault(f"should end in {count} columns by age or length")
        return self._numbers([own[-count:] for own in self.rows], False).reshape(-1, count)

    def kept(self, wanted: Iterable[bool]) -> "Table":
        return self.taken([row for row, own in enumerate(wanted) if own])

    def taken(self, rows: Sequence[int]) -> "Table":
        return Table(self.path, self.section, self.header, [self.rows[r] for r in rows], [self.lines[r] for r in rows])

    def where(self, name: str, *words: str) -> "Table":
        return self.kept(word in words for word in self.words(name))


class Report:
    def __init__(self, path: Path) -> None:
        self.path = path
        text, whole = unpacked(path)
        self.lines = text.splitlines()
        version = re.search(r"V(\d\.\d\d)[\w.]*", text[:300])
        if version is None:
            reason = "is empty, as when a run was stopped" if not text.strip() else "does not begin with its version"
            raise self.fault("DEFINITIONS", f"is missing: the file {reason if whole else 'cannot be unpacked'}")
        self.version = version[0][1:]
        if version[1] not in ("3.24", "3.30"):
            raise InputError(path, f"is from Stock Synthesis {self.version}; versions 3.24 and 3.30 can be read")
        if not whole or (not text.endswith(("\n", "\r")) and self.last_section in _OURS):
            cause = "is cut off" if whole else "is cut off, or its compression is damaged,"
            raise self.fault(self.last_section, f"the file {cause} in this section, at line {len(self.lines)}")

    @cached_property
    def _starts(self) -> dict[str, int]:
        """The line of each heading. The list of keywords at the top names most of them."""
        known = {*_OURS, *(found[1] for line in self.lines[:1000] if (found := _LISTED.match(line)))}
        starts: dict[str, int] = {}
        for at, line in enumerate(self.lines):
            if line.lstrip()[:1].isupper() and (word := line.split(None, 1)[0]):  # noqa: SIM102
                if (name := _SPELLINGS.get(word, word)) in known:
                    starts.setdefault(name, at)
        return starts

    @property
    def last_section(self) -> str:
        return max(self._starts, key=self._starts.__getitem__, default="DEFINITIONS")

    def __contains__(self, section: str) -> bool:
        return section in self._starts

    def fault(self, section: str, text: str) -> InputError:
        return InputError(self.path, [Problem(section, text)])

    def span(self, section: str) -> range:
        """The lines from its heading to the next."""
        if section not in self._starts:
            advice = "It may be cut off, or its starter file may ask for less than the full report"
            raise self.fault(section, f"is missing; the file ends in {self.last_section}. {advice}")
        start = self._starts[section]
        return range(start, min((own for own in self._starts.values() if own > start), default=len(self.lines)))

    def stated(self, pattern: str, section: str | None = None) -> list[str] | None:
        """The words after a pattern, in the first line of a section, or of the file's top, that has it."""
        lines = self.span(section)[:1000] if section else range(self.span("DEFINITIONS").start)
        found = (re.search(pattern, self.lines[at]) for at in lines)
        return next((own.string[own.end() :].split() for own in found if own), None)

    def numbers(self, pattern: str, section: str) -> Floats | None:
        if (words := self.stated(pattern, section)) is None:
            return None
        try:
            values = np.array(words[: words.index("#")] if "#" in words else words, float)
        except ValueError:
            values = np.array([])
        if not (values.size and np.isfinite(values).all()):
            raise self.fault(section, f"'{' '.join(words)[:40]}' should be numbers")
        return values

    def table(self, section: str, *first_columns: str) -> Table:
        """The table whose header starts with one of these names. It ends at a blank line or a comment."""
        span = self.span(section)
        for at in span[1:_PREAMBLE]:
            header = [_ALIASES.get(word, word) for word in self.lines[at].lower().split()]
            if len(header) > 1 and (header[0] in first_columns or " ".join(header[:2]) in first_columns):
                break
        else:
            raise self.fault(section, "has no table" + "; the file is cut off" * (section == self.last_section))
        rows = []
        for line in self.lines[at + 1 : span.stop]:
            if not (words := line.split()) or words[0].startswith("#"):
                break
            rows.append(words)
        return Table(self.path, section, header, rows, list(range(at + 2, at + 2 + len(rows))))
