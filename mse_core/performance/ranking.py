"""The table that goes with a verdict, as text: for the terminal, a notebook, and the report without scripts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse_core.base.arrays import Floats
from mse_core.base.text import figure
from mse_core.numerics.resampling import standard_error
from mse_core.performance.comparison import Standings
from mse_core.performance.selection import Selection
from mse_core.performance.views import COUNTS
from mse_core.performance.wording import heading, limit, merit, presented, years


class Cell(NamedTuple):
    text: str
    error: str = ""
    #: From 0 for the worst in its column to 1 for the best.
    merit: float = 0.0
    #: Whether it breaks a constraint.
    broken: bool = False


class Column(NamedTuple):
    heading: str
    #: How to read it, such as "lower is better".
    note: str
    cells: list[Cell]


class Ranking(NamedTuple):
    algorithms: list[str]
    columns: list[Column]

    def as_text(self) -> list[Sequence[str]]:
        """The header, and a row for each algorithm."""
        columns = [
            [f"{own.heading}, {own.note}" if own.note else own.heading]
            + [f"{cell.text} ± {cell.error}" if cell.error else cell.text for cell in own.cells]
            for own in self.columns
        ]
        return list(zip(["Algorithm", *self.algorithms], *columns, strict=True))


def measure_column(selection: Selection, measure: str, samples: Floats, note: str = "") -> Column:
    """From (algorithm, sample). What is negligible beside the largest value is shown as zero, not as a power of ten."""
    samples = samples * presented(selection, measure)[2]
    values, errors = samples[:, 0], standard_error(samples[:, 1:])
    negligible = 1e-4 * np.abs(values[np.isfinite(values)]).max(initial=0)
    cells = [
        Cell(
            figure(0.0 if abs(value) < negligible else value),
            figure(float(f"{error:.2g}")) if error > negligible else "",
            float(shade),
        )
        for value, error, shade in zip(values, errors, merit(values, selection.sign(measure)), strict=True)
    ]
    return Column(heading(selection, measure), note, cells)


def meets_column(passes: Sequence[float]) -> Column:
    """NaN is for a constraint that could not be tested."""
    cells = [Cell("not tested" if np.isnan(own) else "yes" if own else "no", broken=own == 0) for own in passes]
    return Column("Meets the constraints", "", cells)


def best_first(comparison: Standings, columns: Sequence[Column]) -> Ranking:
    """From columns in the order of the study."""
    names = comparison.summary.algorithm.tolist()
    order = [comparison.selection.algorithms.index(name) for name in names]
    return Ranking(names, [own._replace(cells=[own.cells[at] for at in order]) for own in columns])


def ranking(comparison: Standings) -> Ranking:
    """Each constraint in the worst scenario, since that decides it; then the measures, weighted over scenarios."""
    selection = comparison.selection
    several = len(selection.scenarios) > 1
    summary = comparison.summary.set_index("algorithm").loc[selection.algorithms]
    columns = [meets_column(summary.meets_constraints.tolist())] if comparison.constraints_used else []
    for bound in comparison.constraints_used:
        span = f" {years(selection, bound.period)}" if bound.period not in (None, selection.period) else ""
        note = f"{limit(selection, bound)}{span}{' in the worst scenario' * several}"
        own = measure_column(selection, bound.measure, selection.against(bound)[0], note)
        cells = [cell._replace(broken=not met) for cell, met in zip(own.cells, selection.meets(bound), strict=True)]
        columns.append(own._replace(cells=cells))
    constrained = {bound.measure for bound in comparison.constraints_used if bound.period in (None, selection.period)}
    counts = [name for name in COUNTS if name in selection.performance.measure and selection.has(name)]
    troubles = [name for name in counts if (selection.weighted(name)[:, 0] > 0).any()]
    # The mean of a constrained measure goes last, since beside its worst case it would be taken for it.
    for name in sorted(
        dict.fromkeys([*comparison.measures, *troubles]), key=(constrained - {comparison.maximise}).__contains__
    ):
        if several or name not in constrained:
            columns.append(measure_column(selection, name, selection.weighted(name), "mean of scenarios" * several))
    if summary.failed.any():
        columns.append(Column("Failed replicates", "", [Cell(str(count)) for count in summary.failed]))
    return best_first(comparison, columns)
