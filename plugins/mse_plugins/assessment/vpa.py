"""Virtual population analysis."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from mse_core.kernels import dense
from mse_core.plugin import Data, DataError, Faults, Need, Setup, StockEstimate, all_idle, setting
from mse_plugins.assessment.laurec_shepherd import tuned, untuned
from mse_plugins.assessment.sequential import Sequential
from mse_plugins.assessment.tables import Tables

__all__ = ["Vpa", "vpa"]


class Vpa(Sequential):
    """A VPA whose terminal F is tuned to each fleet's catch and effort by the method of Laurec and Shepherd.

    Negative catches count as zero. Zero catches are left out of the tuning, and their cohorts are carried through them.
    If no fleet has catch and effort in the last fished year and in two others, the fit counts as not converged.
    """

    type: ClassVar[str] = "vpa"
    cost: ClassVar[float] = 120.0

    effort: str | None = setting(None, "The stream of effort, if there are several")
    tuning_years: int | None = setting(None, "Tune on only this many recent years; by default all", ge=3)
    terminal_f: float | list[float] | None = setting(None, "A fixed F in the last year, in place of tuning", "1/year")

    def needs(self) -> list[Need]:
        return super().needs() + (
            [Need("effort", ("effort",), self.effort, years=3)] if self.terminal_f is None else []
        )

    def by_age(self) -> dict[str, Any]:
        return super().by_age() | {"terminal_f": self.terminal_f}

    def faults(self) -> Faults:
        if self.terminal_f is not None and not np.all(np.greater(self.terminal_f, 0)):
            yield "terminal_f", "should be above 0"

    def idle_keys(self, setup: Setup) -> Faults:
        yield from super().idle_keys(setup)
        if self.terminal_f is not None:
            yield from all_idle("terminal_f is given", "effort", "tuning_years")

    def fit(self, data: Data, since: int | None) -> StockEstimate:
        ages, years, catch, m = self.inputs(data, since)
        if self.terminal_f is not None:
            return self.estimate(
                data, ages, years, m, untuned(catch, m, dense(self.terminal_f, ages.count), self.rules(ages))
            )
        catches, _, efforts = (data.one(need) for need in self.needs())
        effort = efforts.on(years).reshape(data.size, len(years), -1)
        if "by_fleet" in catches.extras:
            by_fleet = catches.extras["by_fleet"][:, -len(years) :]
        else:  # with only the total catch, the fleets count as one
            by_fleet = catch[:, :, None]
            effort = effort.sum(axis=2, keepdims=True)
        if by_fleet.shape[2] != effort.shape[2]:
            raise DataError(f"there are catches for {by_fleet.shape[2]} fleets, but efforts for {effort.shape[2]}")
        n, f, converged = tuned(catch, m, dense(by_fleet), effort, self.tuning_years or len(years), self.rules(ages))
        return self.estimate(data, ages, years, m, (n, f, converged))


def vpa(
    catch: Any, natural_mortality: Any, *, fleet_catch: Any = None, effort: Any = None, **options: Any
) -> StockEstimate:
    """Run a VPA on tables by year and age. The estimate has one replicate; `to_dataset()` gives its N and F.

    To tune it, give a list of `fleet_catch` tables and a list of `effort` series, one for each fleet; otherwise give
    `terminal_f`. `options` are the parameters of `vpa`, and `plus_group`, `first_age`, `first_year`, `fbar_ages`,
    `weight`, `catch_weight` and `maturity`.
    """
    tables = Tables(catch, natural_mortality, options)
    if (effort is None) == (options.get("terminal_f") is None):
        raise DataError("give either terminal_f or effort")
    if effort is not None:
        series = [
            e.reindex(year=tables.years) if hasattr(e, "coords") else e
            for e in ([effort] if np.ndim(effort[0]) == 0 else effort)
        ]
        if any(np.shape(own) != tables.years.shape for own in series):
            raise DataError(f"each fleet's effort should have {len(tables.years)} years")
        tables.add("effort", dense(np.transpose(series))[None])
    if fleet_catch is not None:
        by_fleet = np.stack([tables.table("fleet_catch", own) for own in fleet_catch], axis=2)
        tables.streams["catch_at_age"] = replace(tables.streams["catch_at_age"], extras={"by_fleet": by_fleet})
    return tables.assessed(Vpa)
