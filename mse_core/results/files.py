"""The names of the output files, and writing files so that a reader never sees half of one."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse_core.errors import InputError, RunError

FORMAT_VERSION = 1
RESULTS, PERFORMANCE, TABLE, REPORT, FAILURES = OUTPUTS = (
    "results.nc",
    "performance.nc",
    "performance.csv",
    "report.html",
    "failures.txt",
)
PARTS = "parts"
TEMPORARY = ".mse-*.tmp"
_KEPT = "Nothing finished is lost: fix this, and run the same command again."


def check_export(path: Path) -> None:
    """Refuse to write an export over a run's own files."""
    if path.name in (RESULTS, PERFORMANCE, TABLE, FAILURES) and path.with_name(RESULTS).exists():
        raise InputError(path, "belongs to the results; choose another name")


def check_space(directory: Path, needed: int) -> None:
    if (free := shutil.disk_usage(directory).free) < needed:
        sizes = f"{needed / 1e6:,.1f} MB are needed and {free / 1e6:,.1f} MB are free"
        raise RunError(f"cannot write to {directory}: the disk is full ({sizes}). {_KEPT}")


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
        reason = "the disk is full (no space left)" if error.errno in (errno.ENOSPC, errno.EDQUOT) else error.strerror
        hint = "; is it open in another program?" if error.errno == errno.EACCES else "."
        raise RunError(f"cannot write {path}: {reason or error}{hint} {_KEPT}") from None
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise RunError(f"cannot write {path}: the disk may be full ({error}). {_KEPT}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()
