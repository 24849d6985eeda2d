"""Find out which file of a folder holds what."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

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
    slots_of,
)
from mse_core.plugin import Problem, suggest

#: By role: what it is, its FLStock slot, and the usual names of its file.
ROLES = {
    "numbers": ("numbers at age", "stock.n", "natage n stockn numbers stocknumbers naa"),
    "f": ("F at age", "harvest", "fatage f harvest fishingmortality faa"),
    "catch": ("catch in numbers at age", "catch.n", "catage canum cn catchn catchnumbers caa"),
    "catch_weight": ("catch weights", "catch.wt", "wcatch weca cw catchwt catchweight catchweights"),
    "weight": ("stock weights", "stock.wt", "wstock west sw stockwt stockweight stockweights"),
    "ssb_weight": ("weights at spawning", "", "wssb"),
    "natural_mortality": ("natural mortality", "m", "natmort natmor nm m massumption naturalmortality"),
    "maturity": ("maturity", "mat", "maturity matprop mo mat"),
    "f_before_spawning": ("F before spawning", "harvest.spwn", "propf fprop pf harvestspwn"),
    "m_before_spawning": ("M before spawning", "m.spwn", "propm mprop pm mspwn"),
    "landed": ("landings at age, or their share", "landings.n", "latage lanum lf ln landingsn"),
    "landings_weight": ("landings weights", "landings.wt", "wlandings weland lw landingswt"),
    "discarded": ("discards at age", "discards.n", "datage disnum dn discardsn"),
    "discards_weight": ("discard weights", "discards.wt", "wdiscards wedis dw discardswt"),
    "summary": ("SSB by year", "", "summary ssb"),
    "tuning": ("a tuning file", "", ""),
}
_BY_NAME = {name: role for role, (_, _, names) in ROLES.items() for name in names.split()}
_BY_CODE = dict(
    enumerate(
        ("catch", "catch_weight", "weight", "natural_mortality", "maturity", "f_before_spawning", "m_before_spawning"),
        2,
    )
)
_PARTS = {"l": ("landed", "landings_weight"), "d": ("discarded", "discards_weight")}
_TABLES, _MOST_FILES = (".csv", ".tsv", ".xlsx"), 2000
_OTHERS = (
    ".json",
    ".md",
    ".pdf",
    ".png",
    ".r",
    ".rdata",
    ".rds",
    ".py",
    ".toml",
    ".nc",
    ".zip",
    ".docx",
    ".html",
    ".exe",
)


class _Candidate(NamedTuple):
    #: Lower is better: listed in an index file, near the top of the folder, and plainly named.
    rank: tuple[int, ...]
    path: Path
    slot: str | None = None


@dataclass
class Source:
    """The tables of an assessment, by role."""

    folder: Path
    #: What groups thousands in its files, if that was stated.
    thousands: str | None = None
    tables: dict[str, xr.DataArray] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    fleets: dict[str, xr.Dataset] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    #: What looks wrong.
    doubts: list[str] = field(default_factory=list)

    @property
    def is_assessed(self) -> bool:
        """Whether it gives numbers and F, so that our own VPA is not needed."""
        return "numbers" in self.tables and "f" in self.tables


def _named_role(path: Path, is_lowestoft: bool) -> tuple[str | None, int]:
    """The role that a file's name suggests, and how loosely."""
    words = re.findall(r"[a-z]+", path.stem.lower())
    role, looseness = _BY_NAME.get("".join(words)), 0
    if role is None:
        named = [word for at, word in enumerate(words) if word in _BY_NAME and (len(word) > 1 or at == len(words) - 1)]
        if is_lowestoft and not named:
            named = [word[-2:] for word in words if word[-2:] in _BY_NAME and len(word) > 4]
        role, looseness = _BY_NAME[named[-1]] if named else None, 1
    part = {".lan": "l", ".dis": "d"}.get(path.suffix.lower(), words[-1] if words else "")
    return (
        _PARTS[part][role == "catch_weight"] if part in _PARTS and role in ("catch", "catch_weight") else role
    ), looseness


def _candidates(
    root: Path, slots: dict[Path, dict[str, xr.DataArray]], thousands: str | None
) -> dict[str, list[_Candidate]]:
    files = [root] if root.is_file() else sorted(islice((p for p in root.rglob("*") if p.is_file()), _MOST_FILES + 1))
    if len(files) > _MOST_FILES:
        raise InputError(root, f"holds more than the limit of {_MOST_FILES:,} files; name the assessment's own folder")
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
                if "slot" in (sheet := read_sheet(path, thousands=thousands)).header:
                    slots[path] = {}
            except InputError:
                if path == root:  # a folder may hold any other files, but one named on its own must be readable
                    raise
            if path in slots:
                slots[path], role = slots_of(sheet), None
                for own, (_, slot, _) in ROLES.items():
                    if slot in slots[path]:
                        found.setdefault(own, []).extend([_Candidate((0, -len(slots[path]), 0), path, slot)])
        if role in ROLES:
            found.setdefault(role, []).append(_Candidate((path not in listed, len(path.parts), looseness), path))
    return found


def _read(path: Path, role: str, source: Source) -> Any:
    if role == "tuning":
        return read_tuning(path, thousands=source.thousands)
    if role == "summary":
        sheet = read_sheet(path, thousands=source.thousands)
        columns = {"ssb": ("ssb", "data", "value"), "fbar": ("fbar", "f")}
        chosen = {key: next((name for name in names if name in sheet.header), None) for key, names in columns.items()}
        return xr.Dataset(
            {key: read_table(path, column, thousands=source.thousands) for key, column in chosen.items() if column}
        )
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
    for role, name in use.items():
        if role not in ROLES:
            raise InputError("--use", f"there is no role '{role}'; {suggest(role, ROLES)}")
        found[role] = [_Candidate((), base / name if (base / name).exists() else Path(name))] if name else []
    for role in (role for role in ROLES if found.get(role)):
        best = min(found[role])
        tied = [other.path for other in found[role] if other.rank == best.rank]
        try:
            table, *rivals = (
                slots[path][best.slot] if best.slot else _read(path, role, source)
                for path in tied[: 1 if role == "tuning" else None]
            )
        except InputError as error:
            problems += [Problem(role, line) for line in str(error).splitlines()]
            continue
        if any(not table.equals(rival) for rival in rivals) or (role == "tuning" and len(tied) > 1):
            problems.append(
                Problem(
                    role, f"{', '.join(path.name for path in tied)} could each hold this; choose with --use {role}=FILE"
                )
            )
        elif role == "tuning":
            source.fleets = {name: fleet for name, fleet in table.items() if fleet.declared}
        elif role == "summary":
            source.tables |= {str(name): values for name, values in table.items()}
        elif "age" not in table.dims or ("year" not in table.dims and role in ("numbers", "f", "catch")):
            problems.append(Problem(role, f"{best.path.name} should be a table by year and age"))
        else:
            source.tables[role] = table
        shown = best.path.relative_to(base) if best.path.is_relative_to(base) else best.path
        source.files[role] = shown.as_posix() + (f" ({best.slot})" if best.slot else "")
    if problems := problems + _missing(source):
        raise InputError(folder, problems)
    return source


def _missing(source: Source) -> list[Problem]:
    have = {*source.tables, *source.files}
    needed = {"maturity": "", "natural_mortality": ""} | (
        {} if have & {"weight", "ssb_weight", "catch_weight"} else {"weight": ""}
    )
    if not (have >= {"numbers", "f"} or "catch" in have or have >= {"landed", "discarded"}):
        needed |= {"numbers": "", "f": "", "catch": ", from which our VPA could estimate numbers and F"}
    problems = []
    for role, why in needed.items():
        if role not in have:
            what, _, names = ROLES[role]
            remedy = f"Name its file like {' or '.join(names.split()[:3])}, or pass --use {role}=FILE"
            problems.append(Problem(role, f"missing: {what}{why}. {remedy}"))
    return problems
