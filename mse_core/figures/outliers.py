"""Keep a few outlying algorithms from squashing the rest. They are marked at the edge, and named with their values."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mse_core.base.arrays import Flags, Floats
from mse_core.base.text import figure as digits
from mse_core.figures.style import wrapped

_MOST_NAMED = 8
_LINE_INCHES = 0.125
#: An F above this, per year, is taken for a collapse.
_RUNAWAY_F = 2


def cap_f(panels: Sequence[Axes], paths: Iterable[Floats]) -> None:
    """Give panels of F the scale of the paths that do not collapse. Each path is (replicate, year)."""
    peaks = [np.median(own, axis=0).max() for own in paths]
    top = 2.5 * max((peak for peak in peaks if peak <= _RUNAWAY_F), default=0)
    cut = [axes for axes in panels if axes.dataLim.ymax > max(_RUNAWAY_F, top) and top > 0]
    for axes in panels if cut else ():
        axes.set_ylim(0, top)
    for axes in cut:
        axes.text(0.02, 0.98, "runs off the top", transform=axes.transAxes, va="top", fontsize=7.5, color="#444444")


class Points(NamedTuple):
    """One coordinate of each algorithm, with the half-width of its bar."""

    values: Floats
    errors: Floats

    def reach(self, chosen: Flags) -> tuple[float, float]:
        return float((self.values - self.errors)[chosen].min()), float((self.values + self.errors)[chosen].max())

    def outlying(self) -> Flags:
        """Up to a quarter of the distinct values, if a wide gap parts them from the rest and the rest are squashed."""
        known = np.isfinite(self.values)
        levels = np.unique(self.values[known])
        for count in range(max(len(levels) // 4, 1) if len(levels) > 2 else 0, 0, -1):
            for below in range(count + 1):
                first, last = below, len(levels) - 1 - (count - below)
                rest = (self.values >= levels[first]) & (self.values <= levels[last])
                low, high = self.reach(rest)
                gaps = [levels[at] - levels[at - 1] for at in (first, last + 1) if 0 < at < len(levels)]
                # Among a few points, some are close by chance. And an axis from zero, as of a yield curve, is no fault.
                squashing = 10 if last - first < 4 or (below == count and levels[0] >= 0) else 3
                distinct = high - low > 1e-9 * abs(high)
                if distinct and min(gaps) > (high - low) / 2 and np.ptp(self.reach(known)) > squashing * (high - low):
                    return known & ~rest
        return np.zeros(len(known), bool)


class Focus:
    """The scales of one panel. With `across`, x is a measure too, and may have outliers of its own."""

    def __init__(self, names: Sequence[str], x: Points, y: Points, across: bool = True) -> None:
        self._x, self._y = x, y
        drawn = np.isfinite(x.values + y.values)
        x, y = (own._replace(values=np.where(drawn, own.values, np.nan)) for own in (x, y))
        self._off_x, self._off_y = x.outlying() & across, y.outlying()
        self._drawn = drawn
        off = self._off = np.flatnonzero(self._off_x | self._off_y).tolist()
        places = [f"{digits(x.values[at])}; {digits(y.values[at])}" if across else digits(y.values[at]) for at in off]
        self._lines = [f"{names[at]}: {place}" for at, place in zip(off, places, strict=True)][:_MOST_NAMED]
        self._lines += [f"and {len(off) - _MOST_NAMED} more"] * (len(off) > _MOST_NAMED)

    @property
    def note(self) -> str:
        return "\n".join(["Off the scale:", *(wrapped(line, 42) for line in self._lines)]) if self._lines else ""

    @property
    def room(self) -> float:
        """The inches that the note needs above the panel's title."""
        return _LINE_INCHES * len(self.note.splitlines())

    def apply(self, axes: Any, colours: Sequence[str], bounds: Sequence[float] = ()) -> None:
        """Narrow the scales of a drawn panel. Any `bounds` on y stay in sight."""
        if not self._lines:
            return
        for points, off, more, set_limits in (
            (self._x, self._off_x, (), axes.set_xlim),
            (self._y, self._off_y, bounds, axes.set_ylim),
        ):
            if off.any():
                ends = [*points.reach(self._drawn & ~off), *more]
                set_limits(min(ends) - 0.15 * np.ptp(ends), max(ends) + 0.15 * np.ptp(ends))
        for at in self._off:
            x, y = self._x.values[at], self._y.values[at]
            edge_x, edge_y = np.clip(x, *axes.get_xlim()), np.clip(y, *axes.get_ylim())
            if (edge_x, edge_y) != (x, y):
                arrow = "^" if y > edge_y else "v" if y < edge_y else ">" if x > edge_x else "<"
                look = {"color": colours[at], "markerfacecolor": "white", "clip_on": False, "zorder": 4}
                axes.plot(edge_x, edge_y, arrow, scalex=False, scaley=False, **look)
        place = {"xycoords": "axes fraction", "xytext": (0, 20), "textcoords": "offset points"}
        axes.annotate(self.note, (0, 1), va="bottom", fontsize=7.5, color="#444444", **place)
