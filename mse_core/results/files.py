"""The names of the output files, and writing files so that a reader never sees half of one."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse_core.base.errors import InputError, RunError
from mse_core.base.machine import KEPT, free_disk, has_locks, lack_behind

FORMAT_VERSION = 1
RESULTS, PERFORMANCE, TABLE, REPORT, FAILURES = OUTPUTS = (
    "results.nc",
    "performance.nc",
    "performance.csv",
    "report.html",
    "failures.txt",
)
PARTS, KEPT_RESULTS = "parts", "kept"
TEMPORARY = ".mse-*.tmp"


def check_export(path: Path) -> None:
    """Refuse to write an export over a run's own files."""
    if path.name in (RESULTS, PERFORMANCE, TABLE, FAILURES) and path.with_name(RESULTS).exists():
        raise InputError(path, "belongs to the results; choose another name")


def _cause(error: OSError, path: Path) -> str:
    if lack := lack_behind(error):
        return f"{lack.partition(' at ')[0]}."
    if path.suffix == ".nc" and not has_locks(path.parent):
        return "its file system has no locks; set HDF5_USE_FILE_LOCKING=FALSE before Python starts."
    if path.suffix == ".nc" and free_disk(path.parent) < 2**20:  # netCDF calls this a lack of permission
        return "the disk is full (no space left)."
    return f"{error.strerror or error}{'; is it open in another program?' if error.errno == errno.EACCES else '.'}"


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once it has been written."""
    temporary = path.with_name(TEMPORARY.replace("*", secrets.token_hex(8)))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if durable:
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {_cause(error, path)} {KEPT}") from None
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise RunError(f"cannot write {path}: the disk may be full ({error}). {KEPT}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()
