"""A SAM configuration: its defaults, and its checks against the data."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from mse_core import InputError
from mse_core.kernels import Flags, Floats, Ints
from mse_core.plugin import Problem
from mse_plugins.assessment.sam.entries import Entries, checked_entries
from mse_plugins.assessment.sam.stock import SamData


@dataclass(frozen=True)
class SamConfig:
    """The entries of `model.cfg`, by SAM's own names. Equal keys share a parameter, and -1 is none.

    Make one with `configure`, which checks it.
    """

    #: By age. These are the catch's rows of SAM's matrices.
    keyLogFsta: Ints
    keyVarF: Ints
    #: By age.
    keyVarLogN: Ints
    #: By (fleet, age). An index of biomass uses the first column.
    keyLogFpar: Ints
    keyQpow: Ints
    keyVarObs: Ints
    predVarObsLink: Ints
    #: By (fleet, gap between two ages).
    keyCorObs: Ints
    #: By fleet.
    maxAgePlusGroup: Ints
    obsCorStruct: tuple[str, ...]
    keyBiomassTreat: Ints
    fixVarToWeight: Ints
    corFlag: int
    stockRecruitmentModelCode: int
    constRecBreaks: Floats
    keyScaledYears: Ints
    #: By (scaled year, age).
    keyParScaledYA: Ints
    fbarRange: tuple[int, int]

    def entries(self) -> Entries:
        """As plain numbers and lists in SAM's shapes, for `configure`, a study file or `model.cfg`."""
        plain = {field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)}
        surveys = [[-1] * len(self.keyLogFsta)] * (len(self.obsCorStruct) - 1)
        rows = {name: [plain[name], *surveys] for name in ("keyLogFsta", "keyVarF")}
        return plain | rows | {"noScaledYears": len(self.keyScaledYears)}

    def f_at_age(self, log_f: Floats) -> Floats:
        """F by age, from the states of log F on the last axis."""
        return np.where(self.keyLogFsta >= 0, np.exp(log_f[..., self.keyLogFsta]), 0.0)


def _last_two_shared(count: int) -> Ints:
    return np.minimum(np.arange(count), max(count - 2, 0))


def _default_fbar_range(data: SamData) -> tuple[int, int]:
    """The ages that hold the middle half of (summed log catch) times (summed catch weight), as in SAM."""
    catch = data.fleets[0]
    ages = data.ages[data.columns(catch)]
    weights = data.biology.catch_weight[catch.years - data.years[0], data.columns(catch)]
    scores = np.nansum(catch.logs(), axis=0) * np.nansum(weights, axis=0)
    shares = scores / scores.sum() if scores.sum() else np.full(len(ages), 1 / len(ages))
    first, last = ages[np.argmax(shares.cumsum() >= 0.25)], ages[::-1][np.argmax(shares[::-1].cumsum() >= 0.25)]
    return min(first, last), max(first, last)


def default_config(data: SamData) -> SamConfig:
    fleets, ages = len(data.fleets), len(data.ages)
    none = np.full((fleets, ages), -1)
    f_state, catchability, variance = none[0].copy(), none.copy(), none.copy()
    caught = data.observed_ages()[0]
    f_state[caught] = _last_two_shared(caught.sum())
    for number, fleet in enumerate(data.fleets):
        own = data.columns(fleet)
        variance[number, own] = number
        if number:
            catchability[number, own] = catchability.max() + 1 + _last_two_shared(own.stop - own.start)
    return SamConfig(
        keyLogFsta=f_state,
        keyVarF=variance[0].copy(),
        keyVarLogN=np.minimum(np.arange(ages), 1),
        keyLogFpar=catchability,
        keyQpow=none,
        keyVarObs=variance,
        predVarObsLink=none,
        keyCorObs=none[:, 1:],
        maxAgePlusGroup=np.array([int(data.columns(fleet).stop == ages) for fleet in data.fleets]),
        obsCorStruct=("ID",) * fleets,
        keyBiomassTreat=np.array([0 if fleet.ages is None else -1 for fleet in data.fleets]),
        fixVarToWeight=np.zeros(fleets, np.int64),
        corFlag=2,
        stockRecruitmentModelCode=0,
        constRecBreaks=np.zeros(0),
        keyScaledYears=np.zeros(0, np.int64),
        keyParScaledYA=none[:0],
        fbarRange=_default_fbar_range(data),
    )


def _process_problems(config: SamConfig, data: SamData) -> Iterator[Problem]:
    states, fished = np.unique(config.keyLogFsta[config.keyLogFsta >= 0]), config.keyLogFsta >= 0
    if not len(states) or states[-1] != len(states) - 1:
        yield Problem("keyLogFsta", "the states of F should be numbered 0, 1, 2 and so on, with none left out")
    if any(config.keyVarF[np.argmax(config.keyLogFsta == state)] < 0 for state in states):
        yield Problem("keyVarF", "needs a key at the youngest age of each state of F")
    if (config.keyVarLogN < 0).any():
        yield Problem("keyVarLogN", "needs a key at every age")
    if config.maxAgePlusGroup[0] and data.columns(data.fleets[0]).stop < len(data.ages):
        yield Problem("maxAgePlusGroup", f"the catch can have a plus group only at the oldest age, {data.ages[-1]}")
    first, last = (age - data.ages[0] for age in config.fbarRange)
    if not 0 <= first <= last < len(data.ages):
        yield Problem("fbarRange", f"should run forward within ages {data.ages[0]} to {data.ages[-1]}")
    elif not fished[first : last + 1].any():
        yield Problem("fbarRange", "none of these ages has a state of F")
    if config.stockRecruitmentModelCode == 3 and (np.diff(config.constRecBreaks) <= 0).any():
        yield Problem("constRecBreaks", "should be years in rising order")
    if len(np.unique(config.keyScaledYears)) < len(config.keyScaledYears):
        yield Problem("keyScaledYears", "the years should all differ")
    if len(config.keyParScaledYA) != len(config.keyScaledYears):
        yield Problem("keyParScaledYA", "should have one row for each year of keyScaledYears")


def _fleet_problems(config: SamConfig, data: SamData, number: int, observed: Flags) -> Iterator[Problem]:
    fleet = data.fleets[number]
    name, seen = f"fleet {number + 1} ('{fleet.name}')", np.flatnonzero(observed)
    for column in seen[config.keyVarObs[number, seen] < 0][:1]:
        yield Problem("keyVarObs", f"needs a key in column {column + 1} for {name}, which has data there")
    if config.obsCorStruct[number] == "AR" and len(seen) and (config.keyCorObs[number, seen[0] : seen[-1]] < 0).any():
        yield Problem("keyCorObs", f"needs a key for each gap between the ages of {name}, which is AR")
    if number == 0 and config.obsCorStruct[0] == "US" and (config.keyLogFsta[data.columns(fleet)] < 0).any():
        yield Problem("obsCorStruct", "US is not offered for a catch that has ages without a state of F")
    for entry in ("keyLogFpar", "keyQpow") if number == 0 else ():
        if (getattr(config, entry)[0] >= 0).any():
            yield Problem(entry, "the first row is the catch's, and should be -1")
    if fleet.ages is None:
        if config.keyBiomassTreat[number] < 0:
            yield Problem("keyBiomassTreat", f"should be 0 or 2 for {name}, which is an index of biomass")
        if config.predVarObsLink[number, 0] >= 0:
            yield Problem("predVarObsLink", f"is not offered for {name}, which is an index of biomass")
        weights = data.biology.catch_weight[fleet.years[fleet.values[:, 0] > 0] - data.years[0]]
        if config.keyBiomassTreat[number] == 2 and np.isnan(weights).any():
            yield Problem("keyBiomassTreat", f"is 2 for {name}, which needs catch weights in all of its years")


def configure(data: SamData, entries: Entries | None = None, source: object = "the configuration") -> SamConfig:
    """A configuration for these data from SAM's entries, such as a saved fit's `conf`. Absent ones take the defaults.

    Raises InputError, with `source` and the name of each entry that is wrong or asks for what we lack.
    """
    if problems := list(data.problems()):
        raise InputError("the data", problems)
    given = checked_entries(entries or {}, len(data.fleets), data.ages, problems)
    if problems:
        raise InputError(source, problems)
    default = default_config(data)
    scaled = len(given.get("keyScaledYears", ()))
    if given.pop("noScaledYears", [scaled])[0] != scaled:
        problems.append(Problem("noScaledYears", f"should be {scaled}, the number of years in keyScaledYears"))
    if "maxAgePlusGroup" in given:  # a single value sets only the catch's
        stated = given["maxAgePlusGroup"]
        given["maxAgePlusGroup"] = np.append(stated, default.maxAgePlusGroup[len(stated) :])
    singles = {name: given[name].item() for name in ("corFlag", "stockRecruitmentModelCode") if name in given}
    tuples = {name: tuple(given[name].tolist()) for name in ("obsCorStruct", "fbarRange") if name in given}
    config = replace(default, **(given | singles | tuples))  # type: ignore[arg-type]
    problems += _process_problems(config, data)
    observed = data.observed_ages()
    observed[0] &= config.keyLogFsta >= 0
    for number, own in enumerate(observed):
        problems += _fleet_problems(config, data, number, own)
    if problems:
        raise InputError(source, problems)
    return config
