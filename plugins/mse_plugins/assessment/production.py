"""A surplus-production assessment."""

from typing import ClassVar

import numpy as np

from mse_core.kernels import Flags, Floats, dense
from mse_core.plugin import Ages, Assessment, Data, Faults, Need, Production, Setup, StockEstimate, setting
from mse_plugins.assessment.production_fit import fitted


def biomass_estimate(year: int, biomass: Floats, f: Floats, curve: Production, converged: Flags) -> StockEstimate:
    """A production model's estimate, from biomass up to the start of `year` and F before it, as (replicate, year)."""
    one = np.ones((len(biomass), 1))
    references = {"ssb0": curve.capacity, "ssb_msy": curve.biomass_msy(), "f_msy": curve.f_msy()}
    state = biomass[:, -1:], biomass[:, :-1, None], f[..., None]
    return StockEstimate(year, Ages(0, 1, False), *state, one, one, one, 0 * one, converged, one, curve, references)


class ProductionFit(Assessment):
    """Fits r and K of a Pella-Tomlinson model to catches and indices, by least squares on logs with weights from their
    CVs. Relative indices have their catchability solved in closed form. A K that runs away counts as not converged.
    """

    type: ClassVar[str] = "production_model"
    cost: ClassVar[float] = 60.0

    catch: str | None = setting(None, "The stream of catches, if there are several")
    indices: list[str] | None = setting(None, "The indices to fit; by default all", min_length=1)
    least_observations: int = setting(3, "How many values of an index it needs to start", ge=1)
    shape: float = setting(1.0, "Pella-Tomlinson shape p; 1 is Schaefer's model", gt=0, le=20)
    initial_depletion: float = setting(1.0, "Biomass over K in the first year of the catches", ge=0.01, le=1.5)
    r_bounds: list[float] = setting([0.02, 1.5], "Bounds on r", "1/year", min_length=2, max_length=2)
    r_prior: list[float] | None = setting(
        None, "The median of a lognormal prior on r, and the s.d. of its log", min_length=2, max_length=2
    )

    def faults(self) -> Faults:
        if not 0 < self.r_bounds[0] <= self.r_bounds[1] <= 2:
            yield "r_bounds", "should be a lower and a higher bound, above 0 and at most 2"
        if self.r_prior and min(self.r_prior) <= 0:
            yield "r_prior", "should be two numbers above 0"

    def is_by_age(self, setup: Setup) -> bool:
        return False

    def idle_keys(self, setup: Setup) -> Faults:
        if self.r_bounds[0] == self.r_bounds[1]:
            yield "r_prior", "r_bounds fix r"

    def needs(self) -> list[Need]:
        names: list[str | None] = [*(self.indices or ())] or [None]
        indices = [Need("indices", ("index",), name, self.least_observations, many=True) for name in names]
        return [Need("catch", ("catch",), self.catch, annual=True), *indices]

    def assess(self, data: Data) -> StockEstimate:
        catch_need, *index_needs = self.needs()
        years, catch = data.one(catch_need).unbroken()
        catch = dense(np.maximum(catch, 0.0))
        spanned = np.append(years, years[-1] + 1)
        indices = [series for need in index_needs for series in data.all(need)]
        values = np.stack([series.on(spanned) for series in indices], axis=1)
        variance = np.stack(
            [
                dense(s.on(spanned, "log_variance") if "log_variance" in s.extras else 0.04, *values[:, 0].shape)
                for s in indices
            ],
            axis=1,
        )
        used = values > 0
        seen = np.stack(
            [np.log(np.where(used, values, 1.0)), np.where(used, np.maximum(variance, 1e-4) ** -0.5, 0.0)], axis=1
        )
        timings = [0.5 if s.info.get("timing") == "mean" else s.info.get("timing", 0.0) for s in indices]
        about = dense(np.transpose([timings, [series.info.get("absolute", False) for series in indices]]))
        median, sd = self.r_prior or (1.0, np.inf)
        settings = np.array([self.shape, self.initial_depletion, *self.r_bounds, median, 1 / sd])
        found, biomass, converged = fitted(catch, dense(seen), about, settings)
        curve = Production(dense(found[:, 0]), dense(found[:, 1]), np.full(data.size, self.shape))
        f = -np.log1p(-np.minimum(catch / biomass[:, :-1], 1 - 1e-9))
        return biomass_estimate(int(spanned[-1]), biomass, f, curve, converged & used.any(axis=(1, 2)))
