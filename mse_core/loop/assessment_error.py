"""Set what each year's assessment believed against the truth, which only the engine can see."""

import numpy as np

from mse_core.base.arrays import Floats, ratio
from mse_core.contracts.estimate import Assessment
from mse_core.contracts.operating import Population
from mse_core.contracts.settings import parts_of
from mse_core.loop.manager import Manager
from mse_core.study.model import Run


def is_recorded(run: Run) -> bool:
    """Always for an assessment that fits a model. For the shortcut, whose error the study states, only on request."""
    used = [part for own in run.algorithms.values() for part in parts_of(own) if isinstance(part, Assessment)]
    return any(assessment.fits or "assessment" in run.frame.detail for assessment in used)


class AssessmentError:
    def __init__(self, run: Run, population: Population, size: int) -> None:
        self._units, self._size = run.scenario.layout.units if is_recorded(run) else {}, size
        self._truths = {name: population.truth(name) for name in self._units}
        #: By unit and year, since estimates are often of an earlier year than the advice.
        self._true: dict[tuple[str, int], dict[str, Floats]] = {}

    def see(self, year: int) -> None:
        """Note the truth at the start of a year."""
        for name, unit in self._units.items():
            truth = self._truths[name]
            true: dict[str, Floats] = {
                of: np.array(truth.get(of)) for of in ("ssb", "biomass") if of in unit.quantities
            }
            if "last_f" in unit.quantities:
                true["f"] = unit.ages.fbar(truth.get("last_f")) if unit.ages else np.array(truth.get("last_f")[:, 0])
            self._true[name, year] = true

    def outcome(self, manager: Manager) -> dict[str, Floats]:
        """Estimated over true, as (replicate, unit). NaN without a new estimate, a converged fit, or a true value."""
        if not self._units:
            return {}
        counts: dict[str, Floats] = {}
        stock, f = np.full((2, self._size, len(self._units)), np.nan)
        for column, (name, unit) in enumerate(self._units.items()):
            if name not in manager.advice or not manager.units[name].beliefs:
                continue
            belief = manager.units[name].beliefs[0]()
            true, used = self._true.get((name, belief.year), {}), np.where(belief.converged, 1.0, np.nan)
            stock[:, column] = used * ratio(belief.stock, true.get(belief.of, np.nan), np.nan)
            if belief.collapsed is not None:
                counts.setdefault("collapsed_variances", np.zeros_like(stock))[:, column] = belief.collapsed
            if (belief.of == "ssb") == bool(unit.ages):  # a production model's F is not that of some ages
                f[:, column] = used * ratio(belief.f, true.get("f", np.nan), np.nan)
        return {"ssb_error": stock, "f_error": f} | counts
