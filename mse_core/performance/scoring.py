"""Score one run, a part at a time."""

import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np

from mse_core.base.arrays import Flags, Floats
from mse_core.base.machine import stop_if_lacking
from mse_core.contracts.frame import Layout
from mse_core.contracts.measure import Measure, NotApplicable, Outcome
from mse_core.contracts.simulated import Simulated
from mse_core.contracts.variables import variable
from mse_core.numerics.resampling import RESAMPLES, Resamples, standard_error
from mse_core.study.model import Scenario

Cell = tuple[int, int, int]
#: Smaller values, such as the variability of a constant catch, are what is left of rounding.
_ROUNDING = 1e-12


@dataclass
class Scores:
    """By (stock, measure, period). `samples` has the value and then its resamples on a last axis."""

    samples: Floats
    mc_se: Floats
    scored: Flags
    failed: int = 0
    errors: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def guarding(self, cell: Cell, measure: str) -> Iterator[None]:
        """Keep a fault in one measure from costing the others."""
        try:
            yield
        except NotApplicable as reason:
            self.scored[cell], self.skipped[measure] = False, str(reason)
        except Exception as error:
            stop_if_lacking(error)
            place = traceback.extract_tb(error.__traceback__)[-1]
            self.errors[measure] = f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"


def _of_stock(
    arrays: Mapping[str, np.ndarray], rows: slice | Flags, layout: Layout, stock: str
) -> dict[str, np.ndarray]:
    units = [at for at, unit in enumerate(layout.units) if unit in layout.units_of(stock)]
    own = {}
    for name, array in arrays.items():
        axes = variable(name, array.ndim).axes
        if "past_year" in axes:
            continue
        if axes[-1] == "unit":
            own[name] = array[rows, :, units[0]] if len(units) == 1 else array[rows][:, :, units].sum(axis=-1)
            own[name] = own[name] / len(units) if name in ("ssb_error", "f_error") else own[name]
        elif axes[-1] == "stock" and not np.isnan(array[rows, ..., layout.stocks.index(stock)][:1]).all():
            own[name] = array[rows, ..., layout.stocks.index(stock)]
    return {name: np.ascontiguousarray(array) for name, array in own.items()}


def score_run(
    parts: Iterable[Simulated],
    scenario: Scenario,
    measures: Mapping[str, Measure],
    periods: Mapping[str, tuple[int, int]],
    replicates: range,
) -> Scores:
    """Every measure, over the replicates that did not fail."""
    layout, first = scenario.layout, scenario.frame.first_year
    years = np.arange(first, scenario.frame.last_year + 1)
    names = list(measures)
    spans = [slice(start - first, stop - first + 1) for start, stop in periods.values()]
    wanted = [[m.periods is None or period in m.periods for period in periods] for m in measures.values()]
    scored = np.tile(wanted, (len(layout.stocks), 1, 1))
    scores = Scores(np.full((*scored.shape, 1 + RESAMPLES), np.nan), np.full(scored.shape, np.nan), scored)
    values: dict[Cell, list[np.ndarray]] = {}
    kept = []
    for part in parts:
        good = np.ones(len(part.replicates), bool)
        good[[replicate - part.replicates.start for replicate in part.failures]] = False
        kept.append(np.flatnonzero(good) + part.replicates.start - replicates.start)
        scores.failed += len(part.failures)
        for s, stock in enumerate(layout.stocks if good.any() else ()):
            arrays = _of_stock(part.arrays, good if part.failures else slice(None), layout, stock)
            outcomes = [Outcome(arrays, years, span) for span in spans]
            for m, p in product(range(len(names)), range(len(spans))):
                if scored[s, m, p] and names[m] not in scores.errors:
                    with scores.guarding((s, m, p), names[m]):
                        values.setdefault((s, m, p), []).append(np.array(measures[names[m]].per_replicate(outcomes[p])))
    resamples = Resamples(len(replicates), np.concatenate(kept))
    for cell, pieces in values.items():
        if scored[cell] and names[cell[1]] not in scores.errors:
            with scores.guarding(cell, names[cell[1]]):
                own = np.concatenate(pieces)
                if undefined := int(np.isnan(own).reshape(len(own), -1).any(axis=1).sum()):
                    scores.errors[names[cell[1]]] = f"it is NaN in {undefined:,} of {len(own):,} replicates"
                scores.samples[cell] = measures[names[cell[1]]].combine(own, resamples)
    scores.samples[np.abs(scores.samples) < _ROUNDING] = 0.0
    scores.skipped = {name: reason for name, reason in scores.skipped.items() if not scored[:, names.index(name)].any()}
    if len(replicates) - scores.failed > 1:
        scores.mc_se = standard_error(scores.samples[..., 1:])
    return scores
