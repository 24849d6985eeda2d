"""The verdict and the ranking that end `mse run`, within 100 columns."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

import xarray as xr

from mse_core.base.errors import InputError
from mse_core.cli.console import warn
from mse_core.performance.comparison import Standings, compared
from mse_core.performance.ranking import ranking
from mse_core.performance.selection import Selection
from mse_core.performance.verdict import verdict
from mse_core.performance.wording import years

WIDTH = 100
_MOST_ROWS, _NAME_WIDTH, _GAP = 60, 40, "  "


def _say(text: str, indent: str = "") -> None:
    print(textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=" " * len(indent)))


def _fitted(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, with as many of its columns as fit. Headings and long names are folded."""
    widths: list[int] = []
    for title, *cells in zip(*rows, strict=True):
        longest = max(map(len, [*cells, *title.split()]))
        width = max(longest, min(len(title), 12)) if widths else min(longest, _NAME_WIDTH)
        if sum(widths) + len(_GAP) * len(widths) + width > WIDTH:
            break
        widths.append(width)
    lines = []
    for number, row in enumerate(rows):
        folded = [textwrap.wrap(cell, width) for cell, width in zip(row, widths, strict=False)]
        if number == 0:  # headings sit on the rule
            folded = [[""] * (max(map(len, folded)) - len(own)) + own for own in folded]
        for name, *cells in zip_longest(*folded, fillvalue=""):
            numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
            lines.append(_GAP.join([name.ljust(widths[0]), *numbers]).rstrip())
        if number == 0:
            lines.append(_GAP.join("-" * width for width in widths))
    return lines


def _print(comparison: Standings) -> None:
    selection, words = comparison.selection, verdict(comparison)
    _say(f"{selection.performance.attrs['title']}, {years(selection)}")
    _say(words.headline)
    for condition in words.conditions:
        _say(condition, "  ")
    for label, sentence in (words.passing or words.failing)[:1]:
        _say(f"{label} {sentence} {words.price}")
    for note in (*selection.about.cautions, *words.notes):
        _say(note, "Note: ")
    header, *rows = ranking(comparison).as_text()
    print("", *_fitted([header, *rows[:_MOST_ROWS]]), "", sep="\n")
    more = f" The first {_MOST_ROWS} of {len(rows):,} algorithms are shown." * (len(rows) > _MOST_ROWS)
    _say(f"± is one Monte Carlo standard error.{more} `mse compare` has more measures, and each scenario.")


def print_verdict(performance: xr.Dataset) -> None:
    try:
        comparison = compared(Selection.of(performance))
    except InputError as error:  # the results are sound, and `mse compare` can judge them by other goals
        warn([f"there is no verdict, since the study's goals cannot be applied: {error}"])
    else:
        _print(comparison)
