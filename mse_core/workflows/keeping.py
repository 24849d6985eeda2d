"""What becomes of earlier results when a run replaces them, and `mse clean`."""

import json
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from mse_core.execution.folder import claimed, status
from mse_core.execution.keys import digest, own_code
from mse_core.execution.parts import Store
from mse_core.results.derived import LISTING, listed, make_way
from mse_core.results.files import KEPT_RESULTS, OUTPUTS, PARTS, RESULTS, replacing
from mse_core.results.reading import attributes_of
from mse_core.workflows.tasks import Job

log = logging.getLogger("mse_core")
#: The keys of the study that was last run, finished or not.
_WANTED = ".mse-wanted.json"
_SHELF = re.compile(r"\d{4}-\d\d-\d\d_\d{6}_([0-9a-f]{8}|unknown)")


def origins(jobs: Sequence[Job]) -> dict[str, str]:
    """Attributes of the results that say which parts and code they came from."""
    code = {digest(own_code()), *(digest(item) for job in jobs for item in job.outside_code.items())}
    return {"parts": json.dumps(sorted({job.key for job in jobs})), "code": json.dumps(sorted(code))}


def note_wanted(directory: Path, jobs: Sequence[Job]) -> None:
    with replacing(directory / _WANTED, durable=False) as temporary:
        temporary.write_text(origins(jobs)["parts"], "utf-8")


def _within(old: Mapping[str, Any], new: Mapping[str, Any], name: str) -> bool:
    return name in old and set(json.loads(old[name])) <= set(json.loads(new[name]))


def replace_earlier(directory: Path, new: Mapping[str, Any]) -> None:
    """Make way for results with these attributes. Earlier ones that could not be rebuilt move to a subfolder."""
    old = attributes_of(directory / RESULTS) or {}
    store, replicates = Store(directory / PARTS), range(int(old.get("replicates", 0)))
    lost = (directory / RESULTS).exists() and not (_within(old, new, "parts") and len(replicates) <= new["replicates"])
    in_parts = (
        lost and _within(old, new, "code") and not any(store.survey(k, replicates)[1] for k in json.loads(old["parts"]))
    )
    shelf = make_way(directory, new["fingerprint"], results="are_kept" if lost and not in_parts else "go")
    earlier = f"The earlier results of '{old['title']}'" if old else "The earlier results"
    if in_parts:
        log.info(f"{earlier} are replaced. Until `mse clean`, running that study again rebuilds them from its parts.")
    elif lost:
        log.warning(f"{earlier} could not be rebuilt from stored parts, so they are kept in {shelf}")
    if shelf and (in_parts or not lost):
        log.info(f"Figures and tables made from the earlier results are kept in {shelf}")


def _stale_parts(directory: Path, every: bool) -> Iterator[Path]:
    wanted = set(json.loads((attributes_of(directory / RESULTS) or {}).get("parts", "[]")))
    with suppress(OSError, ValueError):
        wanted |= set(json.loads((directory / _WANTED).read_text("utf-8")))
    for file in sorted(directory.glob(f"{PARTS}/*/*.npz")):
        ours = re.fullmatch(r"[0-9a-f]{32}/\d+-\d+\.npz", f"{file.parent.name}/{file.name}")
        if ours and not file.parent.is_symlink() and (every or file.parent.name not in wanted):
            yield file


def clean(
    directory: str | PathLike[str], *, all_parts: bool = False, kept: bool = True, dry_run: bool = False
) -> dict[str, Any]:
    """Remove the parts that neither the results nor an unfinished run need, and the `kept` earlier results.

    Returns the number of `parts`, the `kept` folders and the `bytes` that they took. Other files are left alone.
    """
    folder = Path(directory)
    if attributes_of(folder / RESULTS) is None:
        status(folder)  # refuses a folder that is not ours
    with claimed(folder):
        parts = list(_stale_parts(folder, all_parts))
        shelves = sorted(folder.glob(f"{KEPT_RESULTS}/*")) if kept else []
        shelves = [shelf for shelf in shelves if _SHELF.fullmatch(shelf.name) and not shelf.is_symlink()]
        named = {shelf / name for shelf in shelves for name in (*OUTPUTS, *listed(shelf), LISTING)}
        files = parts + [file for file in named if file.is_file()]
        found = {"parts": len(parts), "kept": shelves, "bytes": sum(file.stat().st_size for file in files)}
        for file in () if dry_run else files:
            file.unlink()
            for parent in file.relative_to(folder).parents[:-1]:
                with suppress(OSError):
                    (folder / parent).rmdir()
    return found
