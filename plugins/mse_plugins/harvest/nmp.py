"""The IWC's New Management Procedure, which the Catch Limit Algorithm replaced."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from mse_core.plugin import Advice, Data, Faults, HarvestAlgorithm, Need, setting, without_rise
from mse_plugins.assessment.production import ProductionFit

#: The Pella-Tomlinson shape that puts the MSY level at 0.6 K.
_SHAPE = 2.3898


class Nmp(HarvestAlgorithm):
    """The IWC's New Management Procedure: no catch below 0.54 of the unfished stock K, rising to 0.9 MSY at 0.6 K.

    How it was fitted is not on record, so this is a reconstruction: K and the MSY rate are point estimates from a
    production model fitted to all catches and estimates. Until there are `estimates_for_rate` estimates, the rate is
    assumed. The stock is protected until there is one.
    """

    type: ClassVar[str] = "nmp"
    cost: ClassVar[float] = 30.0
    has_trigger: ClassVar[bool] = False

    msy_share: float = setting(0.9, "The share of MSY taken above the MSY level", ge=0)
    protection_level: float = setting(0.54, "Depletion below which there is no catch", ge=0, lt=0.6)
    assumed_msy_rate: float = setting(0.04, "The MSY rate until it can be estimated", gt=0, le=0.5)
    msy_rate_bounds: list[float] = setting(
        [0.001, 0.05], "Bounds on the estimated MSY rate", min_length=2, max_length=2
    )
    estimates_for_rate: int = setting(3, "The number of estimates from which the rate is estimated", ge=2)
    data: str | None = setting(None, "The index to use; by default all")
    catch: str | None = setting(None, "The stream of catches, if there are several")

    def faults(self) -> Faults:
        yield from super().faults()
        if not 0 < self.msy_rate_bounds[0] <= self.msy_rate_bounds[1] <= 0.5:
            yield "msy_rate_bounds", "should be a lower and a higher bound, above 0 and at most 0.5"

    def needs(self) -> list[Need]:
        return [Need("catch", ("catch",), self.catch, annual=True), Need("data", ("index",), self.data, many=True)]

    @cached_property
    def _fits(self) -> list[ProductionFit]:
        shared = {"catch": self.catch, "indices": self.data and [self.data], "shape": _SHAPE, "least_observations": 1}
        bounds = [self.assumed_msy_rate] * 2, self.msy_rate_bounds
        return [
            ProductionFit.model_validate(shared | {"r_bounds": [rate * (1 + _SHAPE) for rate in own]}) for own in bounds
        ]

    def advise(self, data: Data) -> Advice:
        count = np.asarray(sum((series.values > 0).sum(axis=1) for series in data.all(self.needs()[1])))
        out = {name: np.zeros(data.size) for name in ("depletion", "msy", "converged")}
        for fit, rows in zip(
            self._fits, (count < self.estimates_for_rate, count >= self.estimates_for_rate), strict=True
        ):
            if rows.any():
                estimate = fit.assess(data)
                assert estimate.production
                curve = estimate.production
                found = estimate.numbers[:, 0] / curve.capacity, curve.growth(curve.biomass_msy()), estimate.converged
                for name, values in zip(out, found, strict=True):
                    out[name][rows] = values[rows]
        share = np.clip((out["depletion"] - self.protection_level) / (0.6 - self.protection_level), 0.0, 1.0)
        converged = (out.pop("converged") > 0) | (count == 0)
        tac = without_rise(data, self.needs(), np.where(count > 0, self.msy_share * out["msy"] * share, 0.0))
        return Advice(tac, converged, details=out)
