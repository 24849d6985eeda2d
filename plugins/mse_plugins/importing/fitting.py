"""Estimate numbers and F for a source that has only an assessment's inputs."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mse_core import InputError, RunError
from mse_core.kernels import Ints
from mse_core.plugin import Survey
from mse_plugins.assessment import adapt as adapting, sam
from mse_plugins.assessment.vpa import vpa
from mse_plugins.importing.formats.assessed import by_age_of_f, by_year
from mse_plugins.importing.source import Source
from mse_plugins.importing.tidying import biology_on, central, check_length, pooled, total

#: A fit is unusable if its F falls below this where there are catches, or the stock spans more than this factor.
_LEAST_F, _MOST_RANGE = 1e-3, 1000.0
_SAM_KINDS = {"ssb": 0, "exploitable_biomass": 2}


def _ages(source: Source, plus_group: int | None) -> Ints:
    """By default, ages that hold under 0.3% of the catch are pooled."""
    catch = central(source.tables["catch"])
    ages = catch.age.values[(catch > 0).any("year").values]
    if not len(ages):
        raise InputError(source.folder, "has no catch above zero")
    share = (catch.sum("year")[::-1].cumsum() / catch.sum())[::-1]
    oldest = plus_group or max(int(share.age[share >= 0.003].max()), min(ages[0] + 4, ages[-1]))
    if not ages[0] + 2 <= oldest <= catch.age[-1]:
        raise InputError(source.folder, f"the plus group should be from age {ages[0] + 2} to {int(catch.age[-1])}")
    return np.arange(ages[0], oldest + 1)


def _within(survey: Survey, years: Ints, ages: Ints) -> Survey | None:
    """A survey on the stock's ages, and up to a year after its last catch."""
    values = survey.values.sel(year=slice(years[0], years[-1] + 1))
    if "age" in values.dims:
        reaches = bool(values.age[-1] > ages[-1] or (values.age[-1] == ages[-1] and survey.plus_group))
        values = pooled(values, ages[-1]).sel(age=slice(ages[0], None))
        values = (
            values.sel(age=slice(*ages_seen[[0, -1]]))
            if len(ages_seen := values.age[(values > 0).any("year")])
            else values
        )
        survey = survey._replace(plus_group=reaches)
    seen = values.where(values > 0).dropna("year", how="all").year
    return survey._replace(values=values.sel(year=slice(seen[0], seen[-1]))) if len(seen) >= 3 else None


def sam_data(source: Source, years: Ints, ages: Ints) -> sam.SamData:
    def fleet(name: str, values: xr.DataArray, timing: float, weights: xr.DataArray | None) -> sam.Fleet:
        span = range(int(values.age[0]), int(values.age[-1]) + 1) if "age" in values.dims else None
        shape = len(values), -1
        weighted = None if weights is None else weights.reindex_like(values).values.reshape(shape)
        return sam.Fleet(name, values.year.values, span, values.values.reshape(shape), timing, weighted)

    catch = pooled(central(source.tables["catch"]), ages[-1]).sel(age=slice(ages[0], None), year=slice(years[0], None))
    catch = catch.dropna("age", how="all")
    fleets = [fleet("catch", catch, 0.0, source.tables.get("catch_observation_weights"))]
    fleets += [fleet(own.name, own.values, own.timing, own.weights) for own in source.surveys]
    biology = biology_on(replace(source, assumed=[]), years, ages).map(central)
    tables = (np.ascontiguousarray(biology[name].values) for name in sam.Biology._fields)
    return sam.SamData(years, range(ages[0], ages[-1] + 1), tuple(fleets), sam.Biology(*tables))


def _surveys_of(fit: sam.SamFit) -> list[Survey]:
    surveys = []
    for number, fleet in list(enumerate(fit.data.fleets))[1:]:
        values = np.where(fleet.values > 0, fleet.values, np.nan)
        errors, columns = sam.observation_errors(fit, number), fit.data.columns(fleet)
        sd = np.sqrt(np.log1p(np.square(np.atleast_1d(errors["cv"])[columns])))
        if fleet.ages is None:
            of = "exploitable_biomass" if fit.config.keyBiomassTreat[number] == 2 else "ssb"
            survey = Survey(fleet.name, by_year(values[:, 0], fleet.years), fleet.timing, of, sd=sd)  # type: ignore[arg-type]
        else:
            correlation = np.array(errors.get("age_correlation", np.eye(len(fit.data.ages))))[columns, columns]
            proportional = (fit.config.keyQpow[number] < 0).all()
            survey = Survey(
                fleet.name,
                by_year(values, fleet.years, fleet.ages),
                fleet.timing,
                plus_group=bool(fit.config.maxAgePlusGroup[number]),
                catchability=np.nan_to_num(fit.catchability[number, columns], nan=1.0) if proportional else None,
                sd=sd,
                correlation=correlation,
            )
        weights = None if fleet.weights is None else survey.values.copy(data=fleet.weights.reshape(survey.values.shape))
        surveys.append(survey._replace(weights=weights))
    return surveys


def take_errors(source: Source, fit: sam.SamFit) -> None:
    """Give a source the uncertainty, surveys and configuration of our fit to its data."""
    source.surveys, source.sam_config, source.fit = _surveys_of(fit), dict(fit.config.entries()), fit
    if source.covariance is None:
        source.covariance = by_age_of_f(fit.last_year.covariance, fit.config.keyLogFsta)
        source.tables["log_ssb_se"] = by_year(fit.summary().se_log_ssb.values, fit.data.years)
    source.fbar_ages = source.fbar_ages or fit.config.fbarRange


def _inputs(source: Source, plus_group: int | None) -> tuple[sam.SamData, sam.SamConfig, str]:
    if config := source.config_file:
        if plus_group is not None:
            raise InputError("--plus-group", f"cannot be given with {config}, which fixes the ages")
        data, configured, notes = sam.read_folder(source.folder)
        source.files["config"] = config.relative_to(source.folder).as_posix()
        source.assumed += [f"{note[0].upper()}{note[1:]}." for note in notes]
        return data, configured, f"with {source.files['config']}"
    ages, catch = _ages(source, plus_group), central(source.tables["catch"])
    years = catch.year.values[(catch > 0).any("age").values]
    source.surveys = [
        own
        for survey in source.surveys
        if (own := _within(survey, years, ages)) and own.of in (*_SAM_KINDS, "numbers_at_age")
    ]
    if not source.surveys:
        raise InputError(source.folder, "has no survey of three years or more within the years and ages of the catch")
    years = np.arange(years[0], max(years[-1], *(int(own.values.year[-1]) for own in source.surveys)) + 1)
    check_length(source, years, ages)
    data = sam_data(source, years, ages)
    entries: dict[str, ArrayLike] = {"keyBiomassTreat": [-1, *(_SAM_KINDS.get(own.of, -1) for own in source.surveys)]}
    entries |= {"fbarRange": source.fbar_ages} if source.fbar_ages and source.fbar_ages[1] <= ages[-1] else {}
    return (
        data,
        sam.configure(data, entries, source.folder),
        f"with its default settings and a plus group at {ages[-1]}",
    )


def _by_sam(source: Source, plus_group: int | None) -> str:
    data, config, how = _inputs(source, plus_group)
    fit = sam.fit_sam(data, config)
    if not fit.converged:
        raise RunError(
            f"{source.folder}: our fit of SAM, {how}, is unusable: {fit.notes[0]}. "
            "Import the accepted fit, or try --plus-group or --method adapt"
        )
    source.tables |= {
        role: by_year(own, data.years, data.ages) for role, own in (("numbers", fit.numbers), ("f", fit.f))
    }
    source.assumed += [f"In our fit, {note}." for note in fit.notes]
    source.plus_group = bool(config.maxAgePlusGroup[0]) or data.fleets[0].ages != data.ages
    take_errors(source, fit)
    return f"SAM, {how}, tuned to {', '.join(own.name for own in source.surveys)}"


def _by_vpa(source: Source, plus_group: int | None) -> str:
    ages = _ages(source, plus_group)
    catch, top = pooled(central(source.tables["catch"]), ages[-1]).sel(age=ages), int(ages[-1])
    catch = catch.sel(year=slice(*catch.dropna("year").year.values[[0, -1]])) if catch.dropna("year").size else catch
    check_length(source, catch.dropna("year").year.values, ages)
    if len(gaps := catch.year.values[catch.isnull().any("age")]):
        source.doubts.append(f"The catch is missing in {', '.join(map(str, gaps))}, and is interpolated for the VPA.")
        catch = catch.interpolate_na("year")
    m = central(biology_on(replace(source, assumed=[]), catch.year.values, ages).natural_mortality)
    oldest = [max(top - 4, int(ages[0])), top - 2]
    options = {"plus_method": "from_catch", "oldest_ages": oldest}
    tuned = [own for own in source.surveys if "age" in own.values.dims and own.values.age[0] < top]
    surveys = [adapting.Survey(own.values.sel(age=slice(None, top - 1)), own.timing) for own in tuned]
    # Poorly seen survivors can run away, so the youngest and oldest are given up until the fit converges.
    spans = sorted(combinations(range(int(ages[0]) + 1, top), 2), key=lambda span: span[0] - span[1])[:15]
    for first, last in spans if surveys else ():
        estimate = adapting.adapt(catch, m, surveys, survivor_ages=[first, last], **options)
        method = f"ADAPT, with the survivors of ages {first} to {last} tuned to {', '.join(own.name for own in tuned)}"
        if estimate.converged[0]:
            break
    else:
        if surveys:
            raise RunError(f"{source.folder}: our fit, by ADAPT, is unusable: it converges for no choice of survivors")
        last_f = np.full(len(ages), 0.3)
        for _ in range(200):
            estimate = vpa(catch, m, terminal_f=last_f, **options)
            last_f = np.clip(estimate.past_f[0, -4:-1].mean(axis=0), 1e-6, 3)
        method = "an untuned VPA whose last F is the mean of the three years before"
        source.doubts.append("There is no index to fit, so the numbers of the recent years are a guess.")
    source.tables |= {str(role): own for role, own in estimate.to_dataset().items()}
    source.doubts.append(
        f"The VPA takes F at ages {top - 1} and {top}+ as the mean of ages {oldest[0]} to {oldest[1]}. "
        "If older fish are fished harder or less than those, the whole stock is misjudged."
    )
    return f"{method}, with a plus group at {top}"


def _refuse_if_absurd(source: Source, method: str) -> None:
    numbers, f = xr.align(source.tables["numbers"], source.tables["f"], join="inner")
    fished = (central(source.tables["catch"]) > 0).any("age").reindex(year=f.year, fill_value=False)
    highest, fish = f.max("age").where(fished).dropna("year"), total(numbers.fillna(0))
    span = float(fish.max() / fish.where(fish > 0).min())
    has_swollen = highest[-5:].median() < 10 * _LEAST_F and fish[-1] > 10 * fish.min()
    if highest[-5:].median() < _LEAST_F or span > _MOST_RANGE or has_swollen:
        found = f"the highest F in {int(highest.year[-1])} is {float(highest[-1]):.2g}"
        found += f", and the stock varies {span:,.0f}-fold"
        raise RunError(f"{source.folder}: our fit, by {method}, is unusable: {found}. Import the accepted fit instead")
    if highest[-5:].median() < 0.02 or highest.max() > 4:
        span_of_f = f"{float(highest.min()):.2g} to {float(highest.max()):.2g}"
        source.doubts.append(f"Our fit is hard to believe: the highest F at age runs from {span_of_f} over the years.")


def fit_inputs(source: Source, method: str, plus_group: int | None) -> None:
    """Give a source numbers and F. Without any survey, neither method can tell the size of the stock."""
    if "catch" not in source.tables:
        raise InputError(source.folder, "has neither numbers and F, nor the catch at age from which to estimate them")
    if "sex" in source.tables["catch"].dims:
        raise InputError(source.folder, "has two sexes but no numbers and F, and our fits are for one")
    used = (_by_sam if method == "sam" and source.surveys else _by_vpa)(source, plus_group)
    _refuse_if_absurd(source, used)
    source.is_ours = True
    source.assumed.append(f"The source has no numbers and F, so they are ours, from {used}.")


def refit(source: Source, years: Ints, ages: Ints) -> sam.SamFit:
    """Our fit of the SAM that a source used, or of the default one to its data."""
    if source.config_file:
        data, config, _ = sam.read_folder(source.folder)
        return sam.fit_sam(data, config)
    if "catch" not in source.tables or "sex" in source.tables["numbers"].dims or not source.surveys:
        raise InputError(
            source.folder, "SAM needs the catch at age and a survey, of one sex, and the source lacks them"
        )
    if source.sam_config is None:
        data, config, _ = _inputs(source, int(ages[-1]))
        return sam.fit_sam(data, config)
    data = sam_data(source, years, ages)
    return sam.fit_sam(data, sam.configure(data, source.sam_config, source.folder))  # type: ignore[arg-type]
