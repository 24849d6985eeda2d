"""The look that all figures share."""

import logging
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mse_core.base.errors import InputError
from mse_core.performance.colours import COLOURS as COLOURS
from mse_core.results.files import replacing

F = TypeVar("F", bound=Callable[..., Any])

#: For limits and risks, which belong to no algorithm.
LIMIT_COLOUR = "#8c3500"
_sources: "WeakKeyDictionary[Figure, tuple[str, bool]]" = WeakKeyDictionary()
_MARKERS, _DASHES = "osD^vPX*", ("-", "--", "-.", ":")
_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a name stays a $
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # a fixed place spares measuring the axes
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ececec",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mse",
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Attempting to set identical")
        yield


def styled(function: F) -> F:
    @wraps(function)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        with house_style():
            return function(*arguments, **options)

    return cast(F, wrapper)


def marked(figure: Figure, fingerprint: str | None, of_measures: bool = False) -> Figure:
    """The figure, with the fingerprint of what it shows, which `save` writes into its file."""
    _sources[figure] = fingerprint or "", of_measures
    return figure


def look(number: int) -> dict[str, Any]:
    return {
        "color": COLOURS[number % 7],
        "marker": _MARKERS[number % 8],
        "linestyle": _DASHES[(number + number // 7) % 4],
    }


def key_line(width: float) -> Line2D:
    """For a legend, where each panel has this line in its own algorithm's colour."""
    return Line2D([], [], color="#555555", linewidth=width)


def key_band(opacity: float) -> Patch:
    return Patch(color="#555555", alpha=opacity, linewidth=0)


def _short(value: float, _: Any) -> str:
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= (1e4 if letter == "k" else size):
            return f"{value / size:.5g}{letter}"
    return f"{value:.5g}"


def panels(
    rows: int,
    columns: int,
    size: tuple[float, float],
    title: str,
    left: float = 0.85,
    top: float = 0.4,
    key: float = 1.9,
    gaps: tuple[float, float] = (0.85, 0.7),
    years: bool = False,
    **options: Any,
) -> tuple[Figure, Any]:
    """A figure and its grid of axes, each of this size, with room for a legend. Lengths are in inches.

    The margins are fixed, since a layout engine would triple the time that a report takes.
    """
    width = left + columns * (size[0] + gaps[0]) - gaps[0] + key
    height = top + rows * (size[1] + gaps[1]) - gaps[1] + 0.62
    figure = Figure((width, height))
    spacing = {"left": left / width, "right": 1 - key / width, "top": 1 - top / height, "bottom": 0.62 / height}
    spacing |= {"wspace": gaps[0] / size[0], "hspace": gaps[1] / size[1]}
    grid = figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing, **options)
    figure.text(0.1 / width, 1 - 0.08 / height, textwrap.shorten(title, int(13 * width)), va="top", weight="bold")
    for axes in grid.flat:
        axes.xaxis.set_major_locator(MaxNLocator(4 if columns > 2 else 6, integer=years, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(_short))
        axes.xaxis.set_major_formatter(FuncFormatter((lambda year, _: f"{year:g}") if years else _short))
    return figure, grid


def wrapped(name: str, width: int = 26) -> str:
    """A name on up to about four lines. A tab marks each underscore as a place to break."""
    if len(name) <= width:
        return name
    text = textwrap.shorten(name.replace("[", " ["), 4 * width).replace("_", "_\t")
    return textwrap.fill(text, width, expand_tabs=False, replace_whitespace=False).replace("\t", "")


def legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    shown = dict(list(handles.items())[:14])
    corner = figure.axes[-1].get_position()
    place = corner.x1, figure.axes[0].get_position().y1 + 0.02
    key = figure.legend(
        list(shown.values()),
        [" "] * len(shown),
        loc="upper left",
        bbox_to_anchor=place,
        fontsize=8.5,
        handlelength=1.8,
        handletextpad=0.5,
    )
    for text, name in zip(key.get_texts(), shown, strict=True):  # set afterwards, since a leading _ would hide a name
        text.set_text(wrapped(name, 21))


def legend_beside(figure: Figure, handles: Mapping[str, Any], axes: Any, gap: float = 0.0) -> None:
    """The legend, `gap` inches to the right of these axes, for figures whose last axes are not at the right."""
    legend(figure, handles)
    corner = axes.get_position()
    figure.legends[-1].set_bbox_to_anchor((corner.x1 + gap / figure.get_figwidth(), corner.y1 + 0.02))


def save(figure: Figure, path: str | PathLike[str]) -> Path:
    """Write a figure as PNG, SVG or PDF, by the file's ending."""
    target = Path(path)
    if target.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(target, "should end in .png, .svg or .pdf")
    kind, (fingerprint, of_measures) = target.suffix[1:].lower(), _sources.get(figure, ("", False))
    about = {"Subject" if kind == "pdf" else "Description": f"mse-core fingerprint: {fingerprint}"}
    if fingerprint:
        from mse_core.results.derived import note

        note(target, fingerprint, of_measures)
    with house_style(), warnings.catch_warnings(record=True) as caught, replacing(target) as temporary:
        warnings.filterwarnings("always", "Glyph .* missing")
        # Left to find the box itself, matplotlib draws the figure twice, which only a layout engine needs.
        box = "tight" if figure.get_layout_engine() else figure.get_tightbbox().padded(0.1)
        figure.savefig(temporary, format=kind, dpi=130, bbox_inches=box, metadata=about if fingerprint else None)
    lacking = (re.match(r"Glyph (\d+) ", str(warning.message)) for warning in caught)
    if kind != "svg" and (letters := "".join(dict.fromkeys(chr(int(found[1])) for found in lacking if found))):
        logging.getLogger("mse_core").warning(
            f"{target}: the font lacks the letters {letters[:30]}, which show as boxes. "
            "Save the figure as .svg, or name a font that has them as font.family in matplotlibrc"
        )
    return target
