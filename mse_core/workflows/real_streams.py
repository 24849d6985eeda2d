"""Real data, in the form in which algorithms get simulated data."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from mse_core.base import limits
from mse_core.base.arrays import Floats, dense
from mse_core.base.validation import Faults, setting
from mse_core.contracts.data import Series
from mse_core.contracts.frame import Unit
from mse_core.contracts.settings import Settings
from mse_core.data.cells import MISSING_CODES
from mse_core.numerics.reference_points import Ages

BY_AGE = ("catch_at_age", "index_at_age", "weights", "stock_estimate")
_RANKS = dict.fromkeys(BY_AGE, 2) | dict.fromkeys(("catch", "index", "recruitment", "indicator"), 1)
LARGEST_CV = 10.0
#: What a forecast needs at every age.
_BIOLOGY = {
    "weights": ("values", "catch_weight", "tac_weight", "maturity", "natural_mortality"),
    "stock_estimate": ("weight", "catch_weight", "tac_weight", "maturity", "natural_mortality", "selectivity"),
}
_AFTER_FISHING = ("catch", "catch_at_age", "effort", "lengths")
_LIKE_VALUES = (
    "cv",
    "log_variance",
    "one_sighting",
    "weight",
    "catch_weight",
    "tac_weight",
    "maturity",
    "natural_mortality",
    "selectivity",
    "last_f",
)


class StockAges(Settings):
    """The ages of a real stock, and their timing."""

    first_age: int | None = setting(None, "By default that of the data", ge=0, le=100)
    plus_group: bool | Literal["caught_out"] = setting(True, "As in `age_structured`")
    fbar_ages: list[int] | None = setting(
        None, "F is the mean over these first and last ages", min_length=2, max_length=2
    )
    f_before_spawning: float | list[float] = setting(0.0, "Share of F before spawning")
    m_before_spawning: float | list[float] = setting(0.0, "Share of M before spawning")


def _array(values: Any) -> Floats | None:
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    return array.astype(float) if array.dtype.kind in "if" and not np.isinf(array).any() else None


class RealStream(Settings):
    """One stream of real data. `nan`, -1 and -9 are missing values."""

    kind: str = setting(
        ..., "What algorithms ask for: catch, index, catch_at_age, index_at_age, effort, weights, lengths and so on"
    )
    values: list[Any] = setting(..., "One value or one row for each year", max_length=5 * limits.YEARS)
    first_year: int | None = setting(None, "The year of the first; by default from the file", ge=-(10**6), le=10**6)
    years: list[int] | None = setting(None, "Or each one's year")
    first_age: int | None = setting(
        None, "The age of the first column; by default from the file, or the stock's", ge=0, le=100
    )
    lag: int | None = setting(
        None, "The least age of data that are used; by default 1 for the fishery's, otherwise 0", "years", ge=0
    )
    absolute: bool = setting(True, "Whether an index is absolute")
    timing: float | Literal["mean"] = setting(0.0, "Share of the year passed when an index is observed")
    cv: Any = setting(None, "CV: one, one for each age or year, or one for each value")
    log_variance: Any = setting(None, "Or the variance of the logs")
    log_covariance: list[list[float]] | None = setting(None, "Or their covariance matrix, for `cla`")
    one_sighting: Any = setting(
        None, "For `cla` with Poisson zeros: the estimate that one sighting would give; one, or one for each year"
    )
    weight: Any = setting(None, "For an index, weights on its residuals; for a stock estimate, weights at age")
    catch_weight: Any = setting(None, "With weights or a stock estimate; by default the stock weights")
    tac_weight: Any = setting(None, "Likewise, for a TAC on landings: the weight landed for each fish caught")
    maturity: Any = setting(None, "With weights or a stock estimate")
    natural_mortality: Any = setting(None, "Likewise")
    selectivity: Any = setting(None, "With a stock estimate")
    last_f: Any = setting(None, "With a stock estimate: F at age in the year before")
    by_fleet: list[Any] | None = setting(None, "With catch at age: one such table for each fleet")
    lengths: list[float] | None = setting(None, "With lengths: the middles of the classes")
    extras: dict[str, Any] = setting({}, "Other arrays, with one entry for each year")
    info: dict[str, Any] = setting({}, "Other fixed facts")
    signed: bool = setting(False, "Take negative values as they are")

    def year_labels(self) -> np.ndarray:
        return np.array(
            self.years if self.years is not None else (self.first_year or 0) + np.arange(len(self.values)), np.int64
        )

    def arrays(self) -> dict[str, Floats]:
        """The values and extras, each with the year first. Raises ValueError(key, message)."""
        out: dict[str, Floats] = {}
        for name, given in self._given().items():
            array = _array(given)
            key = f"extras.{name}" if name in self.extras else name
            if array is None:
                raise ValueError(key, "should be numbers, in rows of equal length")
            array = array if self.signed else np.where(np.isin(array, MISSING_CODES), np.nan, array)
            if not self.signed and (array < 0).any():
                raise ValueError(key, "should not be negative")
            most = {"maturity": 1.0, "cv": LARGEST_CV}.get(key, np.inf)
            if (array > most + 1e-6).any():
                raise ValueError(key, f"should be at most {most:g}; write 20% as 0.2")
            shape = out["values"].shape if out else array.shape
            try:
                if key == "by_fleet":
                    array = np.stack([dense(own, *shape) for own in array], axis=1)
                out[name] = dense(array, *shape) if key in _LIKE_VALUES else array
            except (ValueError, TypeError):
                raise ValueError(key, f"has shape {array.shape}, which does not fit the values' {shape}") from None
            if out[name].shape[:1] != shape[:1]:
                raise ValueError(key, f"should have {shape[0]} entries, one for each year")
        for key in _BIOLOGY.get(self.kind, ()):
            if key in out and np.isnan(out[key][-1:]).any():
                raise ValueError(key, "has a missing value in its last year")
        if "cv" in out:
            out.setdefault("log_variance", np.log1p(out["cv"] ** 2))
        return out

    def _given(self) -> dict[str, Any]:
        named = {name: getattr(self, name) for name in ("values", *_LIKE_VALUES, "by_fleet")}
        return {name: value for name, value in named.items() if value is not None} | self.extras

    def faults(self) -> Faults:
        years = self.year_labels()
        if (self.years is None) == (self.first_year is None):
            yield "first_year", "is required, or else years, but not both"
        elif len(years) != len(self.values) or (np.diff(years) <= 0).any() or (np.abs(years) > 10**6).any():
            yield "years", f"should be {len(self.values)} years in rising order, one for each value"
        if self.timing != "mean" and not 0 <= self.timing <= 1:
            yield "timing", "should be from 0 to 1"
        if self.log_covariance is not None and [len(row) for row in self.log_covariance] != [len(years)] * len(years):
            yield "log_covariance", f"should be {len(years)} rows of {len(years)}"
        try:
            values = self.arrays()["values"]
        except ValueError as error:
            yield error.args
            return
        rank = _RANKS.get(self.kind, values.ndim)
        if values.ndim != rank and len(values):
            yield "values", f"should be {'a row by age' if rank == 2 else 'one number'} for each year"
        if self.kind == "lengths" and values.ndim == 2 and len(self.lengths or ()) != values.shape[1]:
            yield "lengths", f"should give the middles of the {values.shape[1]} length classes"


def _longest_wait(observed: np.ndarray, listed: np.ndarray) -> int:
    """The years after which a real stream is overdue. Data may come two years late, unless listed as missing."""
    spacing = int(np.median(np.diff(observed))) if len(observed) > 1 else 5
    return spacing if len(observed) and listed[-1] - observed[-1] >= spacing else spacing + 2


class RealUnit(Settings):
    """A management unit's data."""

    last_tac: float | None = setting(None, "The TAC of the year before", "catch", ge=0)
    stock: StockAges = setting({}, "The ages of the stock")
    data: dict[str, RealStream] = setting({}, "The streams, by name")

    def ages(self) -> Ages | None:
        tables = [s for s in self.data.values() if s.kind in BY_AGE and s.values and "production" not in s.extras]
        if not tables:
            return None
        stock = self.stock
        main = min(tables, key=lambda stream: BY_AGE.index(stream.kind) + 9 * (stream.kind == "index_at_age"))
        first = next((age for age in (stock.first_age, main.first_age) if age is not None), 0)
        before = (
            tuple(own) if isinstance(own, list) else own for own in (stock.f_before_spawning, stock.m_before_spawning)
        )
        fbar = (stock.fbar_ages[0], stock.fbar_ages[1]) if stock.fbar_ages else None
        return Ages(first, len(main.values[0]), stock.plus_group, fbar, *before)

    def unit(self) -> Unit:
        return Unit(frozenset({"catchability"}), self.ages())

    def faults(self) -> Faults:
        if not (ages := self.ages()):
            return
        last = ages.first + ages.count - 1
        if ages.count < 2 or (ages.fbar_ages and not ages.first <= ages.fbar_ages[0] <= ages.fbar_ages[1] <= last):
            yield (
                "stock.fbar_ages",
                f"should run forward within ages {ages.first} to {last}, of which there must be two or more",
            )
        for name in ("f_before_spawning", "m_before_spawning"):
            shares = np.array(getattr(ages, name))
            if shares.shape not in ((), (ages.count,)) or (np.abs(shares - 0.5) > 0.5).any():
                yield f"stock.{name}", f"should be one share from 0 to 1, or {ages.count} of them"
        for name, stream in self.data.items():
            if stream.kind in BY_AGE and stream.values:
                first = ages.first if stream.first_age is None else stream.first_age
                own = first, first + len(stream.values[0]) - 1
                within = (
                    stream.kind == "index_at_age"
                    and (stream.first_age is not None)
                    and ages.first <= first
                    and own[1] <= last
                )
                if own != (ages.first, last) and not within:
                    text = f"has ages {own[0]} to {own[1]}, but the stock has {ages.first} to {last}"
                    yield f"data.{name}.values", f"{text}; set `ages` or `first_age`"

    def streams(self, year: int, size: int = 1) -> dict[str, Series]:
        """The data that can inform this year, the same for each of `size` replicates."""
        out, ages = {}, self.ages()
        for name, stream in self.data.items():
            arrays, years = stream.arrays(), stream.year_labels()
            lag = int(stream.kind in _AFTER_FISHING) if stream.lag is None else stream.lag
            kept = years <= year - lag
            if not stream.signed and len(years):
                kept &= ~np.isnan(arrays["values"]).reshape(len(years), -1).all(axis=1)
            if stream.kind == "index_at_age" and ages and stream.first_age is not None and len(years):
                younger = stream.first_age - ages.first
                padding = (0, 0), (younger, ages.count - younger - arrays["values"].shape[1])
                arrays = {key: np.pad(array, padding, constant_values=np.nan) for key, array in arrays.items()}
            extras = {key: np.broadcast_to(array[kept], (size, *array[kept].shape)) for key, array in arrays.items()}
            info: Mapping[str, Any] = {
                "ages": ages,
                "absolute": stream.absolute,
                "timing": stream.timing,
                "lengths": stream.lengths,
                "lag": lag,
                "every": _longest_wait(years[kept], years[years <= year - lag]),
                "may_stop": True,
            }
            if stream.log_covariance is not None:
                info = {**info, "log_covariance": np.array(stream.log_covariance)[np.ix_(kept, kept)]}
            out[name] = Series(stream.kind, years[kept], extras.pop("values"), extras, {**info, **stream.info})
        return out
