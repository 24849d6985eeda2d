"""Fill a dataset piece by piece, in a netCDF file or in memory."""

from collections.abc import Mapping, Sequence
from math import prod
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from mse_core.contracts.variables import MOSTLY_ZERO

_CHUNK_VALUES = 2**16
_YEARS = ("year", "past_year")


class MemorySink:
    def __init__(self) -> None:
        self.sizes: dict[str, int] = {}
        self.attributes: dict[str, Any] = {}
        self._coordinates: dict[str, Any] = {}
        self._variables: dict[str, Any] = {}
        #: The variables that start as zeros.
        self._zeros: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def coordinate(self, name: str, axis: str, values: Sequence[Any], **attributes: Any) -> None:
        self.sizes[axis] = len(values)
        self._coordinates[name] = axis, np.array(values), attributes

    def create(self, name: str, axes: Sequence[str], dtype: Any, whole: bool = False, **attributes: Any) -> None:
        """Add a variable. What is never put is NaN or zero, unless all of it will be put, and so it is `whole`."""
        # In memory each year lies whole, as the simulation made it, so that filling it is a plain copy.
        order = sorted(
            range(len(axes)), key=lambda at: at if axes[at] not in _YEARS else at - 1.5 * ("replicate" in axes)
        )
        is_float = np.dtype(dtype).kind == "f"
        if not is_float or (whole and name in MOSTLY_ZERO):
            self._zeros.add(name)
        start = np.zeros if name in self._zeros else np.empty
        array = start([self.sizes[axes[at]] for at in order], dtype).transpose(np.argsort(order))
        if is_float and not whole:
            array.fill(np.nan)
        self._variables[name] = tuple(axes), array, attributes

    def put(self, name: str, index: tuple[Any, ...], values: Any) -> None:
        array = np.asarray(values)
        is_one_zero = array.size and not any(array.strides) and not array.flat[0]
        if not (is_one_zero and name in self._zeros):
            self._variables[name][1][index] = values

    def place(self, name: str, index: tuple[int | slice, ...]) -> np.ndarray:
        """A part of a variable that does not start as zeros, for another to fill. Putting it then costs nothing."""
        return self._variables[name][1][index]

    def close(self, attributes: Mapping[str, Any]) -> None:
        self.attributes = dict(attributes)

    def dataset(self) -> xr.Dataset:
        return xr.Dataset(self._variables, self._coordinates, self.attributes)


class FileSink(MemorySink):
    """Each chunk belongs to one scenario and algorithm, so that writing and reading a run touch nothing else."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._file = netCDF4.Dataset(path, "w")

    def coordinate(self, name: str, axis: str, values: Sequence[Any], **attributes: Any) -> None:
        if axis not in self.sizes:
            self.sizes[axis] = len(values)
            self._file.createDimension(axis, len(values))
        array = np.array(values)
        text = array.dtype.kind == "U"
        stored = self._file.createVariable(name, str if text else "i4" if array.dtype.kind in "ib" else "f8", (axis,))
        stored[:] = array.astype(object) if text else array
        stored.setncatts(attributes)
        self._coordinates[name] = axis

    def create(self, name: str, axes: Sequence[str], dtype: Any, whole: bool = False, **attributes: Any) -> None:
        sizes = [self.sizes[axis] for axis in axes]
        kind = np.dtype(dtype).kind
        chunk = [1 if axis in ("scenario", "algorithm") else size for axis, size in zip(axes, sizes, strict=True)]
        if "replicate" in axes:
            at = axes.index("replicate")
            pieces = -(-sizes[at] // max(_CHUNK_VALUES // prod(sizes[at + 1 :]), 1))
            chunk[at] = -(-sizes[at] // pieces)
        stored: Any = self._file.createVariable(
            name,
            "i1" if kind == "b" else dtype,
            axes,
            chunksizes=chunk if len(axes) > 2 else None,
            fill_value=np.nan if kind == "f" else False,
        )
        if len(axes) > 2:
            stored.set_var_chunk_cache(2**21)
        stored.set_auto_maskandscale(False)
        extra = [other for other, axis in self._coordinates.items() if other != axis and axis in axes]
        stored.setncatts(attributes | {"coordinates": " ".join(extra)} | ({"dtype": "bool"} if kind == "b" else {}))
        self._variables[name] = stored

    def put(self, name: str, index: tuple[Any, ...], values: Any) -> None:
        self._variables[name][index] = values

    def close(self, attributes: Mapping[str, Any]) -> None:
        if self._file.isopen():
            try:
                self._file.setncatts(dict(attributes))
            finally:
                self._file.close()
