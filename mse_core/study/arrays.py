"""The arrays of a netCDF file. One with an axis such as `by_sex` stands for a parameter that is split."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from mse_core.base import limits
from mse_core.base.arrays import Floats
from mse_core.base.errors import InputError, suggest
from mse_core.contracts.parted import SEXES
from mse_core.data.grids import Grid

#: The axes that split a parameter, from the outermost table to the innermost.
SPLITS = ("by_area", "by_season", "by_sex", "by_year")


class _File(dict[str, Grid | None]):
    """Its arrays by name. None stands for one that is not numbers, or is too large."""


@lru_cache(maxsize=1)
def _read(content: bytes) -> _File:
    """A study may refer to a file a hundred times, and opening it takes far longer than reading its bytes."""
    import netCDF4

    arrays = _File()
    with netCDF4.Dataset("arrays", memory=content) as file:
        labels = {axis: np.asarray(file[axis][:]) for axis in file.dimensions if axis in file.variables}
        for name, own in file.variables.items():
            if name not in labels:
                arrays[name] = None
                if np.dtype(own.dtype).kind in "if" and own.size <= limits.TABLE_CELLS:
                    values = np.ma.filled(np.ma.asarray(own[...]).astype(float), np.nan)
                    arrays[name] = Grid(values, own.dimensions, {a: labels[a] for a in own.dimensions if a in labels})
    return arrays


def read_array(path: Path, name: str | None) -> Grid:
    try:
        if path.stat().st_size > limits.ARRAY_FILE_BYTES:
            raise InputError(path, f"is larger than the limit of {limits.ARRAY_FILE_BYTES // 2**20} MB")
        arrays = _read(path.read_bytes())
    except (OSError, RuntimeError) as error:
        raise InputError(path, f"cannot be read as netCDF: {getattr(error, 'strerror', None) or error}") from None
    if name not in arrays:
        raise InputError(path, f"name one of its arrays with `variable`; {suggest(name, arrays)}")
    if (array := arrays[name or ""]) is None:
        raise InputError(path, f"'{name}' should be numbers, and at most {limits.TABLE_CELLS:,} of them")
    return array


def as_parameter(array: Grid, path: Path) -> object:
    """The tables that split a parameter, as they would be written by hand."""
    for axis, size in zip(array.axes, array.values.shape, strict=True):
        labels = array.labels.get(axis)
        if axis in ("by_area", "by_year") and labels is None:
            raise InputError(path, f"its axis {axis} needs labels")
        if axis == "by_year" and labels is not None and (labels.dtype.kind != "i" or (np.diff(labels) != 1).any()):
            raise InputError(path, "the labels of by_year should be years that follow each other")
        if not size or (axis == "by_sex" and size > 2):
            raise InputError(path, f"its axis {axis} has {size} values")
    if np.isnan(array.values).any():
        raise InputError(path, "has missing values in a parameter")
    splits = [axis for axis in SPLITS if axis in array.axes]

    def table(values: Floats, axes: list[str]) -> object:
        if not axes:
            return values.tolist()
        if axes[0] == "by_year" and (values == values[0]).all():
            return table(values[0], axes[1:])
        if axes[0] == "by_year":
            changes = 1 + np.flatnonzero((values[1:] != values[:-1]).reshape(len(values) - 1, -1).any(axis=1))
            return {
                "by_year": values[changes[0] - 1 : changes[-1] + 1].tolist(),
                "start": int(array.labels["by_year"][changes[0] - 1]),
            }
        parts = [table(own, axes[1:]) for own in values]
        if axes[0] == "by_area":
            return {"by_area": dict(zip(map(str, array.labels["by_area"]), parts, strict=True))}
        return {"by_season": parts} if axes[0] == "by_season" else dict(zip(SEXES, parts, strict=True))

    return table(np.moveaxis(array.values, [array.axes.index(axis) for axis in splits], range(len(splits))), splits)
