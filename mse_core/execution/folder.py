"""The output folder: its lock, its log and its status."""

import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mse_core.base.errors import InputError
from mse_core.base.machine import has_locks, stop_if_lacking
from mse_core.results.files import OUTPUTS, PARTS, RESULTS, TEMPORARY, replacing

STATUS, LOG, LOCK = "mse-status.json", "mse.log", ".mse.lock"
#: Without locks, a run whose status is older than this is taken to have ended.
_QUIET_SECONDS = 120


def _stored_status(directory: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        stored = json.loads((directory / STATUS).read_text("utf-8"))
        return stored if isinstance(stored, dict) and stored.get("program") == "mse-core" else None
    return None


def write_status(directory: Path, **fields: Any) -> None:
    with replacing(directory / STATUS, durable=False) as temporary:
        temporary.write_text(json.dumps({"program": "mse-core", "updated": time.time(), **fields}), "utf-8")


def _check_ownership(directory: Path) -> None:
    from mse_core.results.reading import attributes_of

    stored = attributes_of(directory / RESULTS)
    ours = stored is not None or _stored_status(directory) is not None
    taken = [name for name in (*OUTPUTS, STATUS, LOG) if not ours and os.path.lexists(directory / name)]
    if ours and stored is None and attributes_of(directory / RESULTS, any_program=True) is not None:
        taken = [RESULTS]
    if taken:
        text = f"holds {', '.join(taken)} from another program, which a run would replace; choose another folder"
        raise InputError(directory, text)


class _Log(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        pass  # a full disk is reported where results are written


@contextmanager
def claimed(directory: Path) -> Iterator[None]:
    """Hold the folder for one run. The operating system frees the lock if the process dies."""
    log = logging.getLogger("mse_core")
    lock = FileLock(directory / LOCK)
    try:
        directory.mkdir(parents=True, exist_ok=True)
        _check_ownership(directory)
        if has_locks(directory):
            lock.acquire(timeout=0.5)
        else:
            os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
            log.warning(f"{directory} is on a file system without locks, so a second run in it cannot be refused.")
    except Timeout:
        raise InputError(directory, f"is in use by another run; see `mse status {directory}`") from None
    except OSError as error:
        stop_if_lacking(error)
        raise InputError(directory, f"cannot be used as the output folder: {error.strerror}") from None
    handler = _Log(directory / LOG, encoding="utf-8", delay=True)
    level = log.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    try:
        for leftover in (*directory.glob(TEMPORARY), *directory.glob(f"{PARTS}/*/{TEMPORARY}")):
            leftover.unlink(missing_ok=True)
        if _stored_status(directory) is None:
            write_status(directory, state="idle")
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        with suppress(OSError):
            handler.close()
        lock.release()


def status(directory: str | PathLike[str]) -> dict[str, Any]:
    """How far the run in a folder has come. `state` is simulating, writing, finished, interrupted or idle."""
    folder = Path(directory)
    stored = _stored_status(folder)
    if stored is None:
        raise InputError(folder, "holds no run")
    if stored["state"] in ("simulating", "writing") and not has_locks(folder):
        quiet = stored["state"] == "simulating" and time.time() - stored["updated"] > _QUIET_SECONDS
        return stored | ({"state": "interrupted", "seconds_left": None} if quiet else {})
    if stored["state"] in ("simulating", "writing"):
        with suppress(Timeout, OSError), FileLock(folder / LOCK, timeout=0):
            stored = _stored_status(folder) or stored
            if stored["state"] != "finished":
                stored |= {"state": "interrupted", "seconds_left": None}
    return stored
