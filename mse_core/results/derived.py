"""Files made from a folder's results. Each is noted with their fingerprint, and leaves when they do."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from mse_core.base.errors import RunError
from mse_core.base.machine import KEPT
from mse_core.results.files import FAILURES, KEPT_RESULTS, PERFORMANCE, REPORT, RESULTS, TABLE, replacing
from mse_core.results.reading import attributes_of

#: Lists the derived files in a results folder: on each line a path, its source, and the source's fingerprint.
LISTING = "mse-derived.tsv"
#: What a run makes again by itself, with the first to go first.
_REMADE = (REPORT, TABLE, FAILURES, PERFORMANCE)


def fingerprint_of(path: Path) -> str:
    return str((attributes_of(path) or {}).get("fingerprint", ""))


def listed(directory: Path) -> dict[str, tuple[str, str]]:
    """Each derived file's source and that source's fingerprint, by its path within the folder."""
    try:
        rows = [line.split("\t") for line in (directory / LISTING).read_text("utf-8", "replace").splitlines()]
    except OSError:
        return {}
    inside = directory.resolve()
    return {row[0]: (row[1], row[2]) for row in rows if len(row) == 3 and inside in (inside / row[0]).resolve().parents}


def _append(directory: Path, name: str, source: tuple[str, str]) -> None:
    with (directory / LISTING).open("a", encoding="utf-8") as listing:
        listing.write("\t".join((name, *source)) + "\n")


def note(path: Path, fingerprint: str, of_measures: bool = True) -> None:
    """Call this before writing a derived file. Nothing is noted unless it is in the folder of its source."""
    path, source = path.absolute(), PERFORMANCE if of_measures else RESULTS
    for directory in path.parents[:3]:
        if (directory / source).is_file() and fingerprint_of(directory / source) == fingerprint:
            name = path.relative_to(directory).as_posix()
            if listed(directory).get(name) != (source, fingerprint):
                with suppress(OSError):
                    _append(directory, name, (source, fingerprint))
            return


def _shelf(directory: Path) -> Path:
    """The subfolder for the results that are there now. Its name is the same after an interruption."""
    results = directory / RESULTS
    written = time.localtime(results.stat().st_mtime if results.exists() else None)
    return (
        directory
        / KEPT_RESULTS
        / f"{time.strftime('%Y-%m-%d_%H%M%S', written)}_{fingerprint_of(results)[:8] or 'unknown'}"
    )


def make_way(directory: Path, fingerprint: str, results: Literal["stay", "go", "are_kept"]) -> Path | None:
    """Clear the folder for measures with this fingerprint, and unless the `results` stay, for their results.

    What a run makes again is deleted, unless the results are kept. The rest moves to a subfolder, which is returned.
    """
    shelf, noted, moved = _shelf(directory), listed(directory), False
    noted.setdefault(FAILURES, (RESULTS, ""))
    staying = {
        name: own for name, own in noted.items() if own[1] == fingerprint or (own[0], results) == (RESULTS, "stay")
    }
    leaving = [name for name in dict.fromkeys([*_REMADE, *noted]) if name not in (*staying, RESULTS)]
    try:
        for name in filter(lambda name: (directory / name).is_file(), leaving + [RESULTS] * (results == "are_kept")):
            if name in _REMADE and results != "are_kept":
                (directory / name).unlink()
                continue
            (shelf / name).parent.mkdir(parents=True, exist_ok=True)
            if name in noted:
                _append(shelf, name, noted[name])
            os.replace(directory / name, shelf / name)
            moved = True
    except OSError as error:
        hint = "; is it open in another program?" if isinstance(error, PermissionError) else "."
        raise RunError(f"cannot move or remove {error.filename}: {error.strerror}{hint} {KEPT}") from None
    with replacing(directory / LISTING, durable=False) as temporary:
        rows = ("\t".join((name, *own)) + "\n" for name, own in staying.items() if (directory / name).is_file())
        temporary.write_text("".join(rows), "utf-8")
    return shelf if moved else None
