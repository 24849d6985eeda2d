"""The machine's own faults and limits, which are never a result."""

import errno
import shutil
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from mse_core.base.errors import RunError

KEPT = "Nothing finished is lost: fix this, and run the same command again."
_LACKS = {
    errno.ENOSPC: "the disk is full (no space left)",
    errno.EDQUOT: "the disk is full (its quota is used up)",
    errno.EFBIG: "a file has passed the size that the system allows",
    errno.ENOMEM: "the machine is out of memory",
    errno.EMFILE: "too many files are open",
    errno.ENFILE: "too many files are open",
    errno.EIO: "the disk gave an input/output error",
}


def lack_behind(error: BaseException | None) -> str | None:
    """What the machine lacked, if that caused this error."""
    for _ in range(20):
        if isinstance(error, MemoryError) or (isinstance(error, ImportError) and "failed to map" in str(error)):
            return _LACKS[errno.ENOMEM] + (f" ({error})" if str(error) else "")
        if isinstance(error, OSError) and error.errno in _LACKS:
            return _LACKS[error.errno] + (f" at {error.filename}" if error.filename else "")
        error = error and error.__cause__
    return None


def stop_if_lacking(error: BaseException) -> None:
    if lack := lack_behind(error):
        raise RunError(f"the run was stopped, since {lack}. {KEPT}") from None


def size(count: float) -> str:
    if count < 1e6:
        return f"{count / 1e3:,.0f} kB"
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "an unknown time"
    if seconds < 90:
        return f"{seconds:.2g} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def free_disk(directory: Path) -> int:
    """At a folder, which need not exist yet."""
    place = directory.absolute()
    return shutil.disk_usage(next(folder for folder in (place, *place.parents) if folder.exists())).free


def check_disk(directory: Path, needed: int) -> None:
    if (free := free_disk(directory)) < needed:
        sizes = f"{size(needed)} are needed and {size(free)} are free"
        raise RunError(f"cannot write to {directory}: the disk is full, or too small ({sizes}). {KEPT}")


def free_memory() -> int:
    """In bytes, within any limit on this process or its container."""
    import psutil

    process = psutil.Process()
    free = [psutil.virtual_memory().available + psutil.swap_memory().free]
    if hasattr(process, "rlimit") and (most := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free.append(most - process.memory_info().vms)
    with suppress(OSError, ValueError):
        free.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - process.memory_info().rss)
    return max(min(free), 0)


def killed_for_memory() -> int:
    """How many processes Linux has killed for want of memory; 0 elsewhere."""
    with suppress(OSError, ValueError, IndexError):
        return int(Path("/proc/vmstat").read_text().split("oom_kill ")[1].split()[0])
    return 0


def has_locks(directory: Path) -> bool:
    """False on file systems that refuse to lock files, as some network drives do."""
    try:
        import fcntl
    except ImportError:
        return True
    import tempfile

    try:
        with tempfile.TemporaryFile(dir=directory) as probe:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)  # the last is NFS's own
    return True


@cache
def versions() -> dict[str, str]:
    return {name: version(name) for name in ("mse-core", "numpy", "numba", "scipy")}
