"""The settings of an age-structured stock."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.special import expit

from mse_core.kernels import Floats
from mse_core.plugin import (
    Ages,
    AtAge,
    Faults,
    NonNegative,
    Positive,
    Settings,
    Setup,
    ShareAtAge,
    StockRecruit,
    Unit,
    all_idle,
    limits,
    offer_states,
    setting,
    states_read,
    vector_lengths,
)
from mse_plugins.operating.fishery.stock import AT_AGE, History, fixed_at_start

VECTORS = (
    *("numbers", "weight", "maturity", "natural_mortality", "selectivity", "catch_weight", "landed", "landings_weight"),
    *("f_before_spawning", "m_before_spawning", "length"),
)


class Gear(Settings):
    """Selectivity `1 / (1 + exp(s1 - s2 length))` (Gröger et al. 2007, eq. 2), given directly or by mesh size."""

    s1: float | None = setting(None, "Intercept")
    s2: float | None = setting(None, "Slope", "1/length", gt=0)
    mesh_size: float | None = setting(None, "Mesh size", "length", gt=0)
    selection_factor: float | None = setting(None, "Length at half selection, over the mesh size", gt=0)
    selection_range: float | None = setting(None, "Lengths between 25% and 75% selection", "length", gt=0)

    def faults(self) -> Faults:
        given = {name for name in self.keys() if getattr(self, name) is not None}
        if given not in ({"s1", "s2"}, {"mesh_size", "selection_factor", "selection_range"}):
            yield "", "needs either s1 and s2, or mesh_size, selection_factor and selection_range"

    def selection(self, length: Floats) -> Floats:
        if self.mesh_size and self.selection_factor and self.selection_range:
            return expit(2 * np.log(3) / self.selection_range * (length - self.selection_factor * self.mesh_size))
        return expit((self.s2 or 0.0) * length - (self.s1 or 0.0))


class Assessed(Settings):
    """An assessment's years, one row by age for each. They are replayed before the simulated years."""

    numbers: list[list[float]] = setting(
        ..., "Numbers at the start of each year", "numbers", min_length=1, max_length=limits.YEARS
    )
    f: list[list[float]] = setting(..., "Fishing mortality", "1/year")
    weight: list[list[float]] | None = setting(None, "Stock weights; by default the stock's own", "kg")
    catch_weight: list[list[float]] | None = setting(None, "Catch weights", "kg")
    maturity: list[list[float]] | None = setting(None, "Share mature")
    natural_mortality: list[list[float]] | None = setting(None, "Natural mortality", "1/year")

    def faults(self) -> Faults:
        for name in self.keys():
            rows = getattr(self, name)
            if rows is not None and (
                len(rows) != len(self.numbers) or {len(r) for r in rows} != {len(self.numbers[0])}
            ):
                yield name, f"should have {len(self.numbers)} rows of {len(self.numbers[0])} ages"
            elif rows is not None and np.any(np.less(rows, 0)):
                yield name, "should not be negative"


class AgeStock(Settings):
    """A stock by age. Any vector may also be one number for all ages."""

    first_age: int = setting(0, "The age at recruitment", "years", ge=0, le=100)
    plus_group: bool | Literal["caught_out"] = setting(
        True, "Whether the oldest age accumulates; `caught_out` if it is fished until none is left"
    )
    numbers: AtAge | None = setting(
        None, "At the start of the first simulated year, which is that of any history", "numbers"
    )
    initial_f: NonNegative | None = setting(None, "In place of `numbers`: start in equilibrium under this F", "1/year")
    weight: AtAge = setting(..., "Weight in the stock", "kg")
    catch_weight: AtAge | None = setting(None, "Weight in the catch; by default that in the stock", "kg")
    maturity: ShareAtAge = setting(..., "Share mature")
    natural_mortality: AtAge = setting(..., "Natural mortality, apart from `predation`", "1/year")
    selectivity: AtAge | None = setting(None, "F at age is F times this")
    gear: Gear | None = setting(None, "In place of `selectivity`: selection by `length`")
    length: AtAge | None = setting(None, "Mean length, for `gear` and for length samples", "length")
    length_cv: float = setting(0.1, "CV of length at age", gt=0, le=1)
    fbar_ages: list[int] | None = setting(
        None, "F is the mean over these first and last ages", min_length=2, max_length=2
    )
    catchability: Positive = setting(1.0, "F for each unit of effort, where no fleet is named")
    landed: ShareAtAge | None = setting(None, "Share of the catch in numbers that is landed; the rest is discarded")
    landings_weight: AtAge | None = setting(None, "Weight in the landings; by default that in the catch", "kg")
    tac_on: Literal["catch", "landings"] = setting("catch", "Whether the TAC covers the discards too, or not")
    spawning_time: float = setting(0.0, "Share of the year, and of its F and M, before spawning", ge=0, le=1)
    f_before_spawning: float | list[float] | None = setting(None, "Share of F before spawning, if it differs")
    m_before_spawning: float | list[float] | None = setting(None, "Share of M before spawning, if it differs")
    recruitment: StockRecruit = setting(..., "A stock-recruit function")
    recruitment_multiplier: NonNegative = setting(
        1.0, "Multiplies the recruits of any function, for regime shifts and links"
    )
    share: float = setting(1.0, "Simulate only this share of the stock as described, as a stock of its own", gt=0, le=1)
    same_draws_as: str | None = setting(None, "Take another stock's random numbers, and so its good and bad years")
    past_ssb: list[float] | None = setting(
        None,
        "SSB in the years before the first, oldest first, for lagged recruitment; by default the first year's",
        "biomass",
    )
    predation: dict[str, AtAge] = setting({}, "By predator stock: added M for each unit of its biomass (eq. 15)")
    ssb_limit: float | None = setting(None, "The limit for risk measures", "biomass", ge=0)
    history: History | None = setting(None, "Simulated fishing before management")
    assessed: Assessed | None = setting(None, "Estimated years before the simulated ones")

    @classmethod
    def raw_faults(cls, raw: Mapping[str, Any]) -> Faults:
        lengths = {name: size for name in VECTORS for size in vector_lengths(raw.get(name))}
        if isinstance(raw.get("predation"), dict):
            lengths |= {
                f"predation.{name}": n for name, value in raw["predation"].items() for n in vector_lengths(value)
            }
        sizes = list(lengths.values())
        usual = max(sizes, key=sizes.count, default=0)
        for name, size in lengths.items():
            if size != usual:
                yield name, f"has {size} values, but the stock has {usual} ages"

    def model_post_init(self, context: Any) -> None:
        offer_states(self)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Those that its parameters follow."""
        return states_read(self)

    @cached_property
    def ages(self) -> Ages:
        def before(share: float | list[float] | None) -> Any:
            return self.spawning_time if share is None else tuple(share) if isinstance(share, list) else share

        count = max(np.size(value.nominal() if hasattr(value, "nominal") else value) for value in self._vectors())
        fbar = (self.fbar_ages[0], self.fbar_ages[1]) if self.fbar_ages else None
        return Ages(
            self.first_age, count, self.plus_group, fbar, *map(before, (self.f_before_spawning, self.m_before_spawning))
        )

    def _vectors(self) -> list[Any]:
        return [getattr(self, name) for name in VECTORS] + list(self.predation.values())

    @property
    def lag(self) -> int:
        return self.first_age if self.recruitment.lag is None else self.recruitment.lag

    @property
    def discards(self) -> bool:
        return bool(self.landed or self.landings_weight)

    @property
    def history_years(self) -> int:
        return (self.history.years if self.history else 0) + (len(self.assessed.numbers) if self.assessed else 0)

    @cached_property
    def lengths(self) -> tuple[float, ...]:
        """The middles of 40 to 100 length classes of a round width."""
        if self.length is None or not self.length.rows.max():
            return ()
        top = self.length.rows.max() * (1 + 3 * self.length_cv)
        width = next(w for w in 10 ** np.floor(np.log10(top / 100)) * np.array([1, 2, 5, 10]) if top / w <= 100)
        return tuple(np.arange(width / 2, top + width, width).tolist())

    def unit(self, fleets: tuple[str, ...]) -> Unit:
        quantities = AT_AGE | {"tac_weight"} | ({"catch_at_length", "mean_length"} if self.lengths else set())
        quantities |= {"discards"} if self.discards else set()
        spawning = float(np.mean([np.mean(self.ages.f_before_spawning), np.mean(self.ages.m_before_spawning)]))
        return Unit(quantities, self.ages, fleets, self.lengths, spawning_time=spawning, tac_on=self.tac_on)

    def idle_keys(self, setup: Setup) -> Faults:
        yield from fixed_at_start(self, "numbers")
        yield from fixed_at_start(self, "initial_f")
        sampled = any({"catch_at_length", "mean_length"} & model.reads() for model in setup.observations.values())
        if not sampled:
            yield from all_idle("no lengths are sampled", "length_cv", *([] if self.gear else ["length"]))
        if not self.discards:
            yield "tac_on", "nothing is discarded"
        if self.f_before_spawning is not None and self.m_before_spawning is not None:
            yield "spawning_time", "f_before_spawning and m_before_spawning are given"
        assessed = len(self.assessed.numbers) if self.assessed else 0
        if self.lag < assessed + 2:
            yield "past_ssb", "no recruits come from the years before the first"

    def doubts_in(self, setup: Setup) -> Faults:
        if self.landings_weight:
            landed = (self.landed.nominal() if self.landed else 1.0) * self.landings_weight.nominal()
            over = np.broadcast_to(landed > (self.catch_weight or self.weight).nominal() * 1.01, self.ages.count)
            if over.any():
                ages = ", ".join(map(str, self.ages.values[over]))
                yield "landings_weight", f"makes the landings weigh more than the whole catch, at ages {ages}"
        if "unfished" in setup.frame.detail and self.numbers and not self.assessed:
            yield "numbers", "the unfished twin starts from them too, so it bears any fishing that shaped them"
        at_once = any(model.gives == "stock_estimate" and not model.lag for model in setup.observations.values())
        if self.lag == 0 and np.any(self.ages.f_before_spawning) and at_once:
            text = "recruits depend on the advice; an estimate without a lag has those that last year's F would give"
            yield "recruitment.lag", f"is 0 and the stock spawns after fishing, so {text}"

    def faults(self) -> Faults:
        ages = self.ages
        if ages.count < 2:
            yield "weight", "should list at least two ages"
            return
        for first, second in (("numbers", "initial_f"), ("selectivity", "gear")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                yield first, f"is required, or else {second}, but not both"
        for name in ("numbers", "initial_f"):
            if states_read(getattr(self, name)):
                yield f"{name}.link", "cannot follow a state, since this is where the stock starts"
        if self.gear and self.length is None:
            yield "length", "is required with gear"
        if self.fbar_ages and not ages.first <= self.fbar_ages[0] <= self.fbar_ages[1] <= ages.values[-1]:
            yield "fbar_ages", f"should run forward within ages {ages.first} to {ages.values[-1]}"
        elif (
            self.selectivity
            and not ages.fbar(np.broadcast_to(self.selectivity.rows, (len(self.selectivity.rows), ages.count))).all()
        ):
            yield "selectivity", "is zero at all the ages that define F"
        for name in ("f_before_spawning", "m_before_spawning"):
            if not np.all(np.abs(np.subtract(getattr(ages, name), 0.5)) <= 0.5):
                yield name, "should be from 0 to 1"
        if self.plus_group and not self.natural_mortality.rows[:, -1].all():
            yield "natural_mortality", "must be above 0 in the plus group"
        if not (self.maturity.nominal() * self.weight.nominal()).any():
            yield (
                "maturity" if self.weight.nominal().any() else "weight",
                "leaves no age both mature and of some weight",
            )
        if self.lag == 0 and self.maturity.rows[:, 0].any():
            yield (
                "maturity",
                "must be 0 at the first age when recruitment has no lag, or recruits would spawn themselves",
            )
        if self.past_ssb is not None and (len(self.past_ssb) < self.lag - 1 or min(self.past_ssb, default=0) < 0):
            yield "past_ssb", f"should be {self.lag - 1} or more values, none negative"
        if self.assessed and len(self.assessed.numbers[0]) != ages.count:
            yield "assessed.numbers", f"has {len(self.assessed.numbers[0])} ages, but the stock has {ages.count}"
