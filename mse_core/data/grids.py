"""Numbers with named axes. A study is read without xarray, since importing it takes longer than many commands do."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mse_core.base.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr


class Grid(NamedTuple):
    values: Floats
    axes: tuple[str, ...]
    #: By axis, for those that have labels.
    labels: dict[str, np.ndarray]
    #: Whether the oldest age is marked as a plus group, where a table could mark it.
    plus_group: bool | None = None

    @classmethod
    def of(cls, table: "xr.DataArray") -> "Grid":
        axes = tuple(map(str, table.dims))
        return cls(table.values, axes, {axis: table[axis].values for axis in axes})

    def along(self, axis: str) -> np.ndarray:
        """An axis's labels, or else its positions."""
        return self.labels.get(axis, np.arange(self.values.shape[self.axes.index(axis)]))

    def between(self, axis: str, first: int, last: int) -> "Grid":
        kept = (first <= self.along(axis)) & (self.along(axis) <= last)
        values = self.values.compress(kept, self.axes.index(axis))
        return self._replace(values=values, labels=self.labels | {axis: self.along(axis)[kept]})

    def mean(self, axis: str) -> "Grid":
        """Without the axis, and leaving out NaN."""
        at, labels = self.axes.index(axis), {name: own for name, own in self.labels.items() if name != axis}
        with np.errstate(invalid="ignore"):
            values = np.asarray(np.nansum(self.values, at) / (~np.isnan(self.values)).sum(at))
        return self._replace(values=values, axes=self.axes[:at] + self.axes[at + 1 :], labels=labels)

    def to_xarray(self) -> "xr.DataArray":
        import xarray as xr

        attributes = {} if self.plus_group is None else {"plus_group": int(self.plus_group)}
        return xr.DataArray(self.values, self.labels, self.axes, attrs=attributes)
