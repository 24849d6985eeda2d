"""Measures as readers meet them: titles, units and amounts. `reports/scripts/text.js` does the same on the page."""

import numpy as np

from mse_core.base.arrays import Floats, ratio
from mse_core.base.text import figure
from mse_core.performance.selection import Selection
from mse_core.study.constraints import Constraint

_PERCENT = {"probability": "%", "share": "%", "share of unfished": "% of unfished"}
_SIGNS = {"<=": "at most", "<": "below", ">=": "at least", ">": "above"}


def presented(selection: Selection, measure: str) -> tuple[str, str, float]:
    """A measure's title and unit for readers, and the factor that puts its values in that unit."""
    unit = str(selection.fact(measure, "measure_unit"))
    return str(selection.fact(measure, "measure_title")), _PERCENT.get(unit, unit), 100.0 if unit in _PERCENT else 1.0


def heading(selection: Selection, measure: str) -> str:
    title, unit, _ = presented(selection, measure)
    return f"{title} ({unit})" if unit else title


def in_sentence(selection: Selection, measure: str) -> str:
    title = presented(selection, measure)[0]
    return title[:1].lower() + title[1:] if title[1:2].islower() else title


def _with_unit(number: str, unit: str) -> str:
    return f"{number}{'' if unit.startswith('%') else ' '}{unit}".strip()


def amount(selection: Selection, measure: str, value: float) -> str:
    _, unit, factor = presented(selection, measure)
    return _with_unit(figure(float(f"{value * factor:.3g}")), unit) if np.isfinite(value) else "unknown"


def limit(selection: Selection, constraint: Constraint) -> str:
    """Such as "at most 5%". A bound is not rounded as a result is."""
    _, unit, factor = presented(selection, constraint.measure)
    return f"{_SIGNS[constraint.sign]} {_with_unit(f'{constraint.bound * factor:,.12g}', unit)}"


def years(selection: Selection, period: str | None = None) -> str:
    own = selection.performance.period.sel(period=period or selection.period)
    first, last = own.first_year.item(), own.last_year.item()
    start = f"year {first}" if first < 1000 else first  # a bare small number would not be read as a year
    return f"in {start}" if first == last else f"from {start} to {last}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def merit(values: Floats, sign: float) -> Floats:
    """From 0 for the worst of these values to 1 for the best."""
    low = np.fmin.reduce(sign * values)
    high = np.fmax.reduce(sign * values)
    return np.nan_to_num(ratio(sign * values - low, high - low))
