"""From a folder or file to an assessed stock, with its uncertainty and its future."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from mse_core import InputError, RunError
from mse_plugins.importing import fitting
from mse_plugins.importing.assumptions import Fitting, Span, fit_recruitment, future_of, limit_of
from mse_plugins.importing.finding import find_source
from mse_plugins.importing.source import Source
from mse_plugins.importing.tidying import History, central, history_of, total_catch
from mse_plugins.importing.writing import Imported

MOST_ITERS = 500
#: Our fit stands for a source's if their SSBs are this close in every year.
_SAME_FIT = 0.02


@dataclass(frozen=True)
class Choices:
    """The options of `mse import` that concern each source."""

    object_name: str | None = None
    use: Mapping[str, str] = field(default_factory=dict)
    thousands: str | None = None
    method: str = "sam"
    plus_group: int | None = None
    spawning_time: float | None = None
    exact: bool = False
    in_loop: bool = False
    years: Span | None = None
    resample: bool = False
    fbar: Span | None = None
    blim: float | None = None
    recruitment: Fitting = field(default_factory=Fitting)


def _limit_iters(source: Source) -> None:
    count = max(own.sizes.get("iter", 1) for own in source.tables.values())
    if count > MOST_ITERS:
        source.assumed.append(f"The first {MOST_ITERS} of its {count:,} iters are used.")
    for role, own in source.tables.items():
        if "iter" in own.dims:
            alike = bool(((own == own.isel(iter=0)) | own.isnull()).all())
            source.tables[role] = own.isel(iter=0, drop=True) if alike else own.isel(iter=slice(MOST_ITERS))


def _point_estimates(history: History) -> History:
    """The medians over iters, with each year's numbers scaled to give the median SSB."""
    medians = replace(
        history, tables=history.tables.map(central), start=None if history.start is None else central(history.start)
    )
    scale = (central(history.ssb) / medians.ssb.where(medians.ssb > 0)).fillna(1.0)
    return replace(medians, tables=medians.tables.assign(numbers=medians.tables.numbers * scale))


def _refit(source: Source, history: History, in_loop: bool) -> None:
    """Fit the source's SAM ourselves: for the uncertainty that its tables lack, or to run it in the loop."""
    try:
        fit = fitting.refit(source, history.years, history.tables.age.values)
    except (InputError, RunError) as error:
        if in_loop:
            raise
        source.assumed.append(f"The folder's SAM could not be fitted for its uncertainty: {error}")
        return
    ssb = fit.summary().ssb.reindex(history.years)
    gap = float(np.abs(ssb.values / central(history.ssb).values - 1).max())
    same_shape = list(fit.data.ages) == history.tables.age.values.tolist() and fit.data.years[-1] == history.years[-1]
    if in_loop and not (fit.converged and same_shape):
        raise RunError(f"{source.folder}: our fit of SAM to its data is unusable, so it cannot run in the loop")
    if fit.converged and same_shape and gap < _SAME_FIT:
        source.assumed.append(f"Our fit of its SAM gives its SSB to {gap:.2%}, and supplies the errors.")
        fitting.take_errors(source, fit)
    elif in_loop:
        source.doubts.append(
            f"The SAM in the loop is not the source's assessment: their SSBs differ by up to {gap:.0%}."
        )
        covariance, spread = source.covariance, source.tables.get("log_ssb_se")
        fitting.take_errors(source, fit)
        source.covariance = covariance
        source.tables = {role: own for role, own in (source.tables | {"log_ssb_se": spread}).items() if own is not None}


def _note_uncertainty(source: Source, history: History, exact: bool) -> None:
    iters = history.tables.sizes.get("iter", 1)
    if exact:
        medians = f" They are the medians of its {iters} iters, scaled to the median SSB." * (iters > 1)
        source.assumed.append(f"Every replicate starts from the point estimates.{medians}")
    elif iters > 1:
        source.assumed.append(f"Each replicate takes one of the {iters} iters, in turn.")
    elif source.covariance is not None:
        source.assumed.append(
            f"Each replicate draws the numbers and F of {history.years[-1]} from the fit's covariance."
        )


def prepared(origin: Path, choices: Choices) -> Imported:
    source = find_source(origin, choices.use, choices.thousands, choices.object_name)
    _limit_iters(source)
    total_catch(source)
    if choices.spawning_time is not None:
        like = central(source.tables["natural_mortality"])
        source.tables |= dict.fromkeys(
            ("f_before_spawning", "m_before_spawning"), xr.full_like(like, choices.spawning_time)
        )
    if not source.is_assessed:
        fitting.fit_inputs(source, choices.method, choices.plus_group)
    elif choices.plus_group not in (None, oldest := int(source.tables["numbers"].age[-1])):
        raise InputError(source.folder, f"the numbers end at age {oldest}, and any --plus-group must too")
    history = history_of(source)
    if source.fit is None and (choices.in_loop or (source.config_file and not source.is_ours)):
        _refit(source, history, choices.in_loop)
    if source.covariance is not None and history.years[-1] < source.tables["numbers"].year[-1]:
        source.covariance = None  # it is that of a later year, which has no F
    _note_uncertainty(source, history, choices.exact)
    if choices.exact:
        source.covariance, history = None, _point_estimates(history)
    if source.kg_per_weight is None and (heaviest := float(history.tables.weight.isel(age=-1).median())) > 100:
        source.doubts.append(f"The oldest fish weigh {heaviest:,.0f}, which is taken as kg. Are the weights in grams?")
    if None in (source.fish_per_number, source.kg_per_weight):
        source.assumed.append("Where the source states no units, numbers are taken as thousands and weights as kg.")
    future = future_of(source, history, choices.years, choices.fbar, choices.resample)
    limit = limit_of(source, history, choices.blim)
    return Imported(source, history, future, fit_recruitment(source, history, choices.recruitment, limit))
