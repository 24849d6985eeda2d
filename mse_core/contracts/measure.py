"""Performance measures turn results into one number for each stock and period."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from mse_core.base.arrays import Floats, Ints
from mse_core.base.validation import setting
from mse_core.contracts.settings import Component

if TYPE_CHECKING:
    from mse_core.numerics.resampling import Resamples


class NotApplicable(AttributeError):
    """The results lack what a measure needs. The message says what."""


@dataclass(frozen=True)
class Outcome:
    """The results of one stock over one period, for replicates that did not fail.

    Result variables are attributes: `ssb` and `catch` are (replicate, year), and `ssb0` is by replicate. `tac` and the
    other variables of management units are summed over the units that fish the stock. A `@measure` function gets them
    without the replicate axis.
    """

    arrays: Mapping[str, np.ndarray]
    all_years: Ints
    period: slice
    replicates: Any = ...  # all of them, or the position of one

    @property
    def size(self) -> int:
        return len(self.arrays["ssb"])

    @property
    def years(self) -> Ints:
        return self.all_years[self.period]

    def whole(self, name: str) -> Any:
        """A variable over all years of the study."""
        if name not in self.arrays:
            raise NotApplicable(f"the results have no {name}")
        return self.arrays[name][self.replicates]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "arrays":
            raise AttributeError(name)
        values = self.whole(name)
        return values[..., self.period] if self.arrays[name].ndim == 2 else values

    def after(self, name: str = "ssb") -> Floats:
        """`ssb` or `ssb_unfished` in the year after the period."""
        ends = self.period.stop == len(self.all_years)
        return self.whole(f"{name}_end") if ends else self.whole(name)[..., self.period.stop]

    def changes(self, name: str) -> tuple[Floats, Floats]:
        """A variable's earlier and later values, for each pair of adjacent years within the period."""
        values = getattr(self, name)
        if values.shape[-1] < 2:
            raise NotApplicable("the period has only one year")
        return values[..., :-1], values[..., 1:]


class Measure(Component):
    """A statistic of performance. Its docstring is its definition in reports."""

    kind: ClassVar[str] = "measure"
    #: A few plain words for reports.
    title: ClassVar[str] = ""
    better: ClassVar[Literal["higher", "lower"]] = "higher"
    #: Conservation, utilisation, stability or reliability (Cooke 1999).
    axis: ClassVar[str] = "other"
    #: `{biomass}` stands for the operating model's unit.
    unit: ClassVar[str] = ""
    #: Whether the values of several stocks add up.
    additive: ClassVar[bool] = False
    #: Scored if the study names no measures (`default`), only when named (`named`), or in any case (`always`).
    scored: ClassVar[Literal["default", "named", "always"]] = "default"
    #: The optional results that it reads, which the run then records.
    details: ClassVar[tuple[str, ...]] = ()

    periods: list[str] | None = setting(None, "The periods to score; by default all of them", min_length=1)

    @abstractmethod
    def per_replicate(self, outcome: Outcome) -> np.ndarray:
        """What each replicate contributes, with the replicate first."""

    def combine(self, values: np.ndarray, resamples: "Resamples") -> Floats:
        """The statistic in each resample of the replicates."""
        return resamples.mean(values)
