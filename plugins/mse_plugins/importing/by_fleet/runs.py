"""Find the runs of a grid, and read the table of their weights."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from mse_core import InputError
from mse_core.data import fault, read_sheet
from mse_core.plugin import SourceFile, SourceFormat, limits, suggest
from mse_plugins.importing.document import key_for
from mse_plugins.importing.finding import formats

#: A part of a run's name such as `sigmaR0.4`.
_TOKEN = re.compile(r"([A-Za-z]+)(\d+(?:\.\d+)?)")
_ROLES = ("reference", "robustness")


@dataclass
class Run:
    #: Its folder, or its file.
    origin: Path
    #: None if the run left no report.
    file: Path | None
    format: SourceFormat
    name: str = ""
    weight: float | None = None
    role: str | None = None
    factors: dict[str, float | str] = field(default_factory=dict)

    @property
    def given_name(self) -> str:
        """That of its folder, or of a report that has been renamed."""
        path = (self.file or self.origin / "_").resolve()
        is_usual = self.file is None or path.name.lower() in self.format.run_files
        return path.parent.name if is_usual else re.sub(r"(\.\w{2,3}){1,2}$", "", path.name)

    def read(self) -> xr.Dataset:
        assert self.file
        return next(self.format.find(SourceFile(self.file))).read()


def _natural(path: Path) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def _run_in(origin: Path, kinds: list[SourceFormat]) -> Run | None:
    if origin.is_file():
        return next((Run(origin, origin, own) for own in kinds if origin.name.lower().endswith(own.endings)), None)
    files = {own.name.lower(): own for own in origin.iterdir() if own.is_file()} if origin.is_dir() else {}
    for kind in kinds:
        report = next((files[name] for name in kind.run_files if name in files), None)
        if report or set(kind.run_inputs) & set(files):
            return Run(origin, report, kind)
    return None


def _runs_below(folder: Path, kinds: list[SourceFormat], depth: int) -> list[Run]:
    """A run's own folders, such as its retrospectives, are not looked into."""
    inner = sorted((own for own in folder.iterdir() if own.is_dir() and own.name[0] != "."), key=_natural)
    found = [run for own in inner if (run := _run_in(own, kinds))]
    if any(run.file for run in found) or depth == 1:
        return found
    return [run for own in inner for run in _runs_below(own, kinds, depth - 1)]


def runs_in(origin: Path, depth: int = 1) -> list[Run]:
    """The run that a file or folder is, or else those in its folders. Empty if none has a report."""
    kinds = [own for own in formats() if own.run_files]
    try:
        own = _run_in(origin, kinds)
        if (own and own.file) or not origin.is_dir():
            return [own] if own else []
        below = _runs_below(origin, kinds, depth)
    except OSError as error:
        raise InputError(error.filename or origin, f"cannot be read: {error.strerror}") from None
    return below if any(run.file for run in below) else [own] if own else []


def _factors_in(name: str) -> dict[str, float]:
    found = (_TOKEN.fullmatch(part) for part in re.split("[_-]", name))
    return {own[1]: float(own[2]) for own in found if own}


def name_runs(runs: Sequence[Run]) -> None:
    """Give each a scenario's name, and the factors that all their names state."""
    if len(runs) > limits.SCENARIOS:
        raise InputError(runs[0].origin.parent, f"has {len(runs):,} runs; the limit is {limits.SCENARIOS:,}")
    given, taken = [run.given_name for run in runs], dict[str, Run]()
    counts, by_file = Counter(given), dict[tuple[int, int], Run]()
    for run, name in zip(runs, given, strict=True):
        found = run.file.stat() if run.file else None
        if found and (same := by_file.setdefault((found.st_dev, found.st_ino), run)) is not run:
            raise InputError(run.origin, f"is the same run as {same.origin}")
        above = run.origin.resolve().parents[1 if run.origin.is_file() else 0].name
        run.name = key_for(name if counts[name] == 1 else f"{above}_{name}", taken, "run")
        taken[run.name] = run
    tokens = [_factors_in(name) for name in given]
    for factor in tokens[0]:
        if all(factor in own for own in tokens) and 1 < len({own[factor] for own in tokens}) < len(runs):
            for run, own in zip(runs, tokens, strict=True):
                run.factors[factor] = own[factor]


def _called(runs: Sequence[Run], name: str) -> Run | None:
    named = [run for run in runs if run.name == name] or [run for run in runs if run.given_name == name]
    return named[0] if len(named) == 1 else None


def mark_robustness(runs: Sequence[Run], names: Sequence[str]) -> None:
    for name in names:
        if (run := _called(runs, name) or _called(runs, Path(name).name)) is None:
            raise InputError("--robustness", f"there is no run '{name}'; {suggest(name, [own.name for own in runs])}")
        run.role = "robustness"


def read_weights(runs: Sequence[Run], path: Path) -> list[str]:
    """Take each run's `weight`, `role` and further factors from a table. Returns the rows that name no run."""
    sheet = read_sheet(path, None, None)
    at, others, seen = sheet.position("run"), [], set()
    if not {"weight", "role"} & set(sheet.header):
        raise fault(path, sheet.line, "needs a column `weight`, or `role`")
    numeric = [column for column in range(len(sheet.header)) if column != at and sheet.is_numeric(column)]
    numbers = sheet.numbers(numeric) if numeric else None
    for row, (line, cells) in enumerate(sheet.rows):
        if (run := _called(runs, cells[at])) is None:
            others.append(cells[at])
            continue
        if run.name in seen:
            raise fault(path, line, f"has the run '{cells[at]}' a second time")
        seen.add(run.name)
        values: dict[str, float | str] = dict(zip(sheet.header, cells, strict=True))
        values |= {sheet.header[own]: float(numbers[row, k]) for k, own in enumerate(numeric) if numbers is not None}
        weight, role = values.pop("weight", 1.0), str(values.pop("role", "")).lower()
        if isinstance(weight, str) or not 0 <= weight < limits.MAGNITUDE:
            raise fault(path, line, "its weight should be a number, zero or more")
        if role and role not in _ROLES:
            raise fault(path, line, f"has no role '{role}'; {suggest(role, _ROLES)}")
        run.weight, run.role = weight, role or None
        stated = {name: own for name, own in values.items() if name not in ("", "run") and own == own and own != ""}
        run.factors |= {key_for(name, None, "factor"): own for name, own in stated.items()}
    if missing := [run.given_name for run in runs if run.name not in seen and run.file]:
        hint = f"; it has '{others[0]}', which is no run" if others else ""
        raise InputError(path, f"has no row for the run '{missing[0]}'{hint}")
    return others
