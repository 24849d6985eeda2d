"""Open a netCDF file without sharing it with the rest of the process.

HDF5 shares one open file among all who open it, and crashes on its strings once one of them has closed it. A file that
is mapped into memory is not shared. It needs no file locks either, and is still read only as it is used.
"""

import mmap
import weakref
from pathlib import Path
from typing import Any, Literal

import netCDF4
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

_maps: "weakref.WeakSet[mmap.mmap]" = weakref.WeakSet()


def open_file(path: Path, mode: Literal["r"] = "r") -> netCDF4.Dataset:
    content: Any
    with path.open("rb") as file:
        try:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            _maps.add(content)
        except (ValueError, OSError):  # it is empty, or its file system cannot map files
            content = file.read()
    return netCDF4.Dataset(path.name, mode, memory=content or b"\0")


class _Reading:
    """The lock around each read. Afterwards it hands back the pages that were read, so that memory stays bounded."""

    def acquire(self, blocking: bool = True) -> bool:
        return NETCDF4_PYTHON_LOCK.acquire(blocking)

    def release(self) -> None:
        for content in list(_maps) if hasattr(mmap, "MADV_DONTNEED") else ():
            content.madvise(mmap.MADV_DONTNEED)
        NETCDF4_PYTHON_LOCK.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *error: Any) -> None:
        self.release()


def open_dataset(path: Path) -> xr.Dataset:
    store = NetCDF4DataStore(CachingFileManager(open_file, path.absolute(), mode="r"), mode="r", lock=_Reading())
    dataset = xr.open_dataset(store, engine="store", cache=False, decode_times=False, decode_timedelta=False)
    dataset.encoding["source"] = str(path.absolute())
    return dataset
