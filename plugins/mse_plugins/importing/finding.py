"""Find the accepted assessment in a folder or a file."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mse_core import InputError
from mse_core.hookspecs import plugin_manager
from mse_core.plugin import Found, Problem, SourceFile, SourceFormat, suggest
from mse_plugins.importing.discovery import MOST_FILES, discover, tuning_in
from mse_plugins.importing.source import Source

#: Words in the name of a file or object that mark an accepted fit, and those that mark any other run.
_LIKELY = re.compile(r"fit|final|model|assess|stock|result")
_UNLIKELY = re.compile(r"retro|leave|trial|test|sensitiv|archiv|forecast|peel|jitter|previous|bench|\bold|base.?run")
#: Where stockassessment.org and ICES's TAF keep the fit.
_USUAL = re.compile(r"(.*/)?((run|model|output)/)?(model|fit)\.(rdata|rds)")
#: Saved fits are looked for, the likeliest first, until this much has been read.
_MOST_BYTES = 60 * 2**20


class _Candidate(NamedTuple):
    path: Path
    format: str
    found: Found

    def shown(self, base: Path) -> str:
        return f"{self.path.relative_to(base).as_posix()} ({self.format}: {self.found.name})"


def formats() -> list[SourceFormat]:
    return [kind() for offered in plugin_manager().hook.mse_source_formats() for kind in offered]


def _unlikeliness(text: str) -> tuple[bool, bool]:
    return bool(_UNLIKELY.search(text.lower())), not _LIKELY.search(text.lower())


def _saved_files(origin: Path, kinds: list[SourceFormat]) -> list[Path]:
    endings = tuple(ending for own in kinds if not own.run_files for ending in own.endings)
    files = [origin] if origin.is_file() else [*islice((p for p in origin.rglob("*") if p.is_file()), MOST_FILES + 1)]
    if len(files) > MOST_FILES:
        raise InputError(origin, f"holds more than the limit of {MOST_FILES:,} files; name the assessment's own folder")

    def order(path: Path) -> tuple[object, ...]:
        within = path.relative_to(origin)
        is_usual = bool(_USUAL.fullmatch(within.as_posix().lower())) or path.stem.lower() == origin.name.lower()
        unlikely, not_likely = _unlikeliness(within.as_posix())
        return unlikely, not is_usual, not_likely, len(within.parts), path

    hidden = (".git", "renv", "library")
    saved = [
        p for p in files if p.name.lower().endswith(endings) and not set(hidden) & set(p.relative_to(origin).parts)
    ]
    return sorted(saved, key=order)


def _candidates(origin: Path, doubts: list[str]) -> Iterator[_Candidate]:
    kinds, read = formats(), 0
    files = _saved_files(origin, kinds)
    for at, path in enumerate(files):
        if read > _MOST_BYTES:
            doubts.append(
                f"{len(files) - at} more saved files were not opened, such as {path.name}; name one to use it."
            )
            return
        file, read = SourceFile(path), read + path.stat().st_size
        try:
            fitting = [own for own in kinds if path.name.lower().endswith(own.endings)]
            within = [_Candidate(path, own.name, found) for own in fitting for found in own.find(file)]
            if not within and path != origin and _USUAL.fullmatch(path.name.lower()):
                raise InputError(path, "holds no assessment of a kind that can be imported")
            yield from within
        except InputError as error:
            if path == origin:
                raise
            doubts.append(f"A file that may hold the accepted fit was passed over: {error}")


def _read(chosen: _Candidate) -> Source:
    try:
        return Source.of(chosen.found.read(), chosen.path)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, TypeError) as error:
        reason = str(error) if str(error).startswith("it") else f"a part of it is missing or misshapen ({error})"
        raise InputError(
            chosen.path, f"the {chosen.format} object '{chosen.found.name}' cannot be imported: {reason}"
        ) from None


def _named(candidates: list[_Candidate], name: str, origin: Path) -> list[_Candidate]:
    """By its whole name, or else by that of an element of a list."""
    for matches in (
        lambda own: own == name,
        lambda own: own.rpartition("$")[2] == name,
        lambda own: own.startswith(f"{name}$"),
    ):
        if named := [own for own in candidates if matches(own.found.name)]:
            return named
    raise InputError(
        origin, f"has no assessment named '{name}'; {suggest(name, [own.found.name for own in candidates])}"
    )


def find_source(origin: Path, use: Mapping[str, str], thousands: str | None, name: str | None) -> Source:
    """A saved fit comes first, then tables of numbers and F, and then inputs. `use` asks for the tables."""
    if not origin.exists():
        raise InputError(origin, "no such folder")
    doubts: list[str] = []
    candidates = [] if use and origin.is_dir() else list(_candidates(origin, doubts))
    candidates = _named(candidates, name, origin) if name else candidates
    candidates.sort(
        key=lambda own: (
            own.found.rank > 1,
            _unlikeliness(f"{own.path.relative_to(origin)} {own.found.name}")[0],
            own.found.rank,
        )
    )
    if origin.is_file() and not candidates and _saved_files(origin, formats()):
        raise InputError(origin, " ".join(["holds no SAM, FLStock, FLSAM, FLom, WHAM or ASAP assessment.", *doubts]))
    if not candidates or (candidates[0].found.rank > 1 and origin.is_dir() and not name):
        try:
            source = discover(origin, use, thousands)
        except InputError as error:
            if not candidates:
                raise InputError(origin, [*(Problem("", text) for text in doubts), *error.problems]) from None
        else:
            if source.is_assessed or source.surveys or not candidates:
                source.doubts[:0] = doubts
                return source
    base = origin if origin.is_dir() else origin.parent
    chosen, *others = candidates
    source = _read(chosen)
    source.files["assessment"] = chosen.shown(base)
    source.doubts[:0] = doubts
    if not (source.is_assessed or source.surveys):
        tuning_in(base, source)
    if rivals := [own.shown(base) for own in others if own.found.rank == chosen.found.rank]:
        listed = ", ".join(rivals[:4]) + (f" and {len(rivals) - 4} more" if len(rivals) > 4 else "")
        is_doubtful = any(
            own.found.rank == chosen.found.rank and _unlikeliness(own.shown(base)) == _unlikeliness(chosen.shown(base))
            for own in others
        )
        text = f"It took {chosen.shown(base)}, and not {listed}. Name the file, and --object, to take another."
        (source.doubts if is_doubtful and chosen.path.stem != origin.name else source.assumed).append(text)
    return source


def holds_a_source(folder: Path) -> bool:
    try:
        find_source(folder, {}, None, None)
    except InputError:
        return False
    return True
