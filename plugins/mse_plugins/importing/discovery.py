"""Find out which file of a folder holds what."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.data import (
    check_thousands,
    kind_of,
    read_index,
    read_lowestoft,
    read_sheet,
    read_table,
    read_tuning,
    selected,
    slots_of,
)
from mse_core.plugin import Problem, Survey, suggest
from mse_plugins.importing.source import ROLES, Source

_BY_NAME = {name: role for role, (_, _, names) in ROLES.items() for name in names.split()}
_BY_CODE = dict(
    enumerate(
        ("catch", "catch_weight", "weight", "natural_mortality", "maturity", "f_before_spawning", "m_before_spawning"),
        2,
    )
)
_PARTS = {"l": ("landed", "landings_weight"), "d": ("discarded", "discards_weight")}
_TABLES, MOST_FILES = (".csv", ".tsv", ".xlsx"), 2000
_OTHERS = (
    ".json",
    ".md",
    ".pdf",
    ".png",
    ".r",
    ".rdata",
    ".rds",
    ".rda",
    ".rdat",
    ".py",
    ".toml",
    ".nc",
    ".zip",
    ".docx",
    ".html",
    ".exe",
)


class _Candidate(NamedTuple):
    #: Lower is better: listed in an index file, no copy for a report, near the top of the folder, and plainly named.
    rank: tuple[int, ...]
    path: Path
    slot: str | None = None

    @property
    def is_certain(self) -> bool:
        """Whether it was named by the user or has the role's usual name, so that a fault in it is an error."""
        is_usual = self.rank[-1:] == (0,) and self.path.suffix.lower() in (*_TABLES, ".dat", ".txt", "")
        return self.slot is not None or not self.rank or is_usual


def _named_role(path: Path, is_lowestoft: bool) -> tuple[str | None, int]:
    """The role that a file's name suggests, and how loosely."""
    words = re.findall(r"[a-z]+", path.stem.lower())
    role, looseness = _BY_NAME.get("".join(words)), int(len("".join(words)) < 3 and path.stem[-1:].isdigit())
    if role is None:
        named = [word for at, word in enumerate(words) if word in _BY_NAME and (len(word) > 1 or at == len(words) - 1)]
        if is_lowestoft and not named:
            named = [word[-2:] for word in words if word[-2:] in _BY_NAME and len(word) > 4]
        role, looseness = _BY_NAME[named[-1]] if named else None, 1
    part = {".lan": "l", ".dis": "d"}.get(path.suffix.lower(), words[-1] if words else "")
    return (
        _PARTS[part][role == "catch_weight"] if part in _PARTS and role in ("catch", "catch_weight") else role
    ), looseness


def _slots(path: Path, thousands: str | None) -> dict[str, xr.DataArray] | None:
    """Those of an FLStock that was saved as a long table, with an axis for its iters if it has several."""
    sheet = read_sheet(path, thousands=thousands)
    if "slot" not in sheet.header:
        return None
    at = sheet.position("iter") if "iter" in sheet.header else None
    iters = [] if at is None else list(dict.fromkeys(cells[at] for _, cells in sheet.rows))
    if len(iters) < 2:
        return slots_of(sheet)
    each = [slots_of(selected(sheet, {"iter": one})) for one in iters]
    joined = {slot: [own[slot] for own in each if slot in own] for slot in each[0]}
    return {
        slot: own[0] if len(own) < len(each) else xr.concat(own, "iter", join="outer") for slot, own in joined.items()
    }


def _candidates(
    root: Path, slots: dict[Path, dict[str, xr.DataArray]], thousands: str | None
) -> dict[str, list[_Candidate]]:
    files = [root] if root.is_file() else sorted(islice((p for p in root.rglob("*") if p.is_file()), MOST_FILES + 1))
    if len(files) > MOST_FILES:
        raise InputError(root, f"holds more than the limit of {MOST_FILES:,} files; name the assessment's own folder")
    files = [
        p
        for p in files
        if p.suffix.lower() not in _OTHERS and not any(part[0] in ".~" for part in p.relative_to(root).parts)
    ]
    kinds = {path: None if path.suffix.lower() in _TABLES else kind_of(path) for path in files}
    listed: dict[Path, str] = {}
    for path in (
        path
        for path, kind in kinds.items()
        if kind == "index" and path.parent == min(kinds, key=lambda p: len(p.parts)).parent
    ):
        with suppress(InputError):
            listed |= {file: role for role, file in read_index(path).items() if role != "tuning"}
    found: dict[str, list[_Candidate]] = {}
    for path, kind in kinds.items():
        role, looseness = (
            ("tuning", 0) if kind == "tuning" else (None, 0) if kind == "index" else _named_role(path, kind == "table")
        )
        if role is None and kind == "table":
            with suppress(InputError):
                table = read_lowestoft(path, repair=True, thousands=thousands or "none")
                role = listed.get(path, _BY_CODE.get(table.attrs["code"]) if table.attrs["format"] != 5 else None)
                looseness = 2
        if kind is None and (role is None or path == root or looseness):
            try:
                if own_slots := _slots(path, thousands):
                    slots[path] = own_slots
            except InputError:
                if path == root:  # a folder may hold any other files, but one named on its own must be readable
                    raise
            if path in slots:
                role = None
                for own, (_, slot, _) in ROLES.items():
                    if slot in slots[path]:
                        found.setdefault(own, []).extend([_Candidate((0, 0, -len(slots[path]), 0), path, slot)])
        if role in ROLES:
            for_report = "report" in path.relative_to(root).parts[:-1]
            rank = path not in listed, for_report, len(path.parts), looseness
            found.setdefault(role, []).append(_Candidate(rank, path))
    return found


def _summary(path: Path, source: Source) -> xr.Dataset:
    sheet = read_sheet(path, thousands=source.thousands)
    fbar = next(filter(None, (re.fullmatch(r"fbar\W*(\d+)\D+(\d+)\W*", name) for name in sheet.header)), None)
    columns = {"ssb": ("ssb", "data", "value"), "fbar": ("fbar", "f", fbar and fbar[0])}
    chosen = {key: next((name for name in names if name in sheet.header), None) for key, names in columns.items()}
    summary = xr.Dataset(
        {key: read_table(path, name, thousands=source.thousands) for key, name in chosen.items() if name}
    )
    if set(summary.dims) != {"year"}:
        raise InputError(path, "should have SSB by year")
    return summary.assign_attrs(fbar_ages=fbar and (int(fbar[1]), int(fbar[2])))


def _surveys(fleets: Mapping[str, xr.Dataset]) -> list[Survey]:
    """By custom, ages of -1 mark an index of SSB."""
    surveys = []
    for name, fleet in ((name, fleet) for name, fleet in fleets.items() if fleet.declared):
        survey = Survey(name, fleet["index"], float(np.mean(fleet.timing)))
        surveys.append(
            survey._replace(values=survey.values.isel(age=0, drop=True), of="ssb") if fleet.age[0] < 0 else survey
        )
    return surveys


def tuning_in(folder: Path, source: Source) -> None:
    """Give a source the surveys of the one tuning file in a folder, if it has just one."""
    tuning = _candidates(folder, {}, source.thousands).get("tuning", [])
    if len(tuning) == 1:
        source.surveys = _surveys(read_tuning(tuning[0].path, thousands=source.thousands))
        source.files["tuning"] = tuning[0].path.relative_to(folder).as_posix()


def _read(path: Path, role: str, source: Source) -> Any:
    if role == "tuning":
        return read_tuning(path, thousands=source.thousands)
    if role == "summary":
        return _summary(path, source)
    table = _table(path, source)
    if "age" not in table.dims or ("year" not in table.dims and role in ("numbers", "f", "catch")):
        raise InputError(path, "should be a table by year and age")
    return table


def _table(path: Path, source: Source) -> xr.DataArray:
    if path.suffix.lower() in _TABLES or (kind_of(path) is None and path.suffix.lower() != ".dat"):
        return read_table(path, thousands=source.thousands)
    table = read_lowestoft(path, repair=True, thousands=source.thousands)
    if table.attrs["repaired"]:
        source.assumed.append(f"{path.name} has the wrong number of rows. They are all the same, so that row is used.")
    return table


def discover(folder: Path, use: Mapping[str, str], thousands: str | None = None) -> Source:
    """Read a folder's files. `use` names the file for any role, or with an empty name leaves the role out."""
    if not folder.exists():
        raise InputError(folder, "no such folder")
    slots: dict[Path, dict[str, xr.DataArray]] = {}
    check_thousands(thousands, folder)
    source = Source(folder, thousands)
    found = _candidates(folder, slots, thousands)
    problems = []
    base = folder if folder.is_dir() else folder.parent

    def shown(own: _Candidate) -> str:
        path = own.path.relative_to(base) if own.path.is_relative_to(base) else own.path
        return path.as_posix() + (f" ({own.slot})" if own.slot else "")

    for role, name in use.items():
        if role not in ROLES:
            raise InputError("--use", f"there is no role '{role}'; {suggest(role, ROLES)}")
        found[role] = [_Candidate((), base / name if (base / name).exists() else Path(name))] if name else []
    for role in (role for role in ROLES if found.get(role)):
        readable: list[tuple[_Candidate, Any]] = []
        for own in sorted(found[role]):
            if readable and own.rank != readable[0][0].rank:
                break
            try:
                readable.append((own, slots[own.path][own.slot] if own.slot else _read(own.path, role, source)))
            except InputError as error:
                if own.is_certain and (role != "summary" or not own.rank):
                    problems += [Problem(role, line) for line in str(error).splitlines()]
                    source.files[role] = own.path.name
                    break
                reason = error.problems[0]
                source.assumed.append(f"{shown(own)} was skipped. It might hold {ROLES[role][0]}, but: {reason}")
        if not readable or role in source.files:
            continue
        (best, table), *rivals = readable
        source.files[role] = shown(best)
        if rivals and (role == "tuning" or any(not table.equals(rival) for _, rival in rivals)):
            names = ", ".join(shown(own) for own, _ in readable)
            if not best.is_certain and role in ("landed", "discarded", "landings_weight", "discards_weight"):
                source.assumed.append(f"{names} were skipped, since each might hold {ROLES[role][0]}.")
                del source.files[role]
                continue
            if role == "summary":
                source.assumed.append(f"Of {names}, the first is taken as the source's summary.")
            else:
                problems.append(Problem(role, f"{names} could each hold this; choose with --use {role}=FILE"))
        if role == "tuning":
            source.surveys = _surveys(table)
        elif role == "summary":
            source.tables |= {str(name): values for name, values in table.items()}
            source.fbar_ages = table.attrs["fbar_ages"]
        elif table.notnull().any():
            source.tables[role] = table
        else:
            del source.files[role]
    if problems := problems + _missing(source):
        raise InputError(folder, problems)
    return source


def _missing(source: Source) -> list[Problem]:
    have = {*source.tables, *source.files}
    needed = {"maturity": "", "natural_mortality": ""} | (
        {} if have & {"weight", "ssb_weight", "catch_weight"} else {"weight": ""}
    )
    if not (have >= {"numbers", "f"} or "catch" in have or have >= {"landed", "discarded"}):
        needed |= {"numbers": "", "f": "", "catch": ", from which numbers and F could be estimated"}
    problems = []
    for role, why in needed.items():
        if role not in have:
            what, _, names = ROLES[role]
            remedy = f"Name its file like {' or '.join(names.split()[:3])}, or pass --use {role}=FILE"
            problems.append(Problem(role, f"missing: {what}{why}. {remedy}"))
    return problems
