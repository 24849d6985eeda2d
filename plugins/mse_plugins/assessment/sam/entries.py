"""The entries of a SAM configuration, as far as they can be checked without the data."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mse_core.plugin import Problem

#: SAM's names, each with a number, a word, a vector or a matrix. NaN, None and -1 stand for NA.
Entries = Mapping[str, ArrayLike]
Entry = NDArray[np.int64 | np.float64 | np.str_]

_OF_THE_CATCH = ("keyLogFsta", "keyVarF")
_BY_FLEET_AND_AGE = ("keyLogFpar", "keyQpow", "keyVarObs", "predVarObsLink")
_BY_FLEET = ("maxAgePlusGroup", "obsCorStruct", "keyBiomassTreat", "fixVarToWeight")
_SINGLE = ("minAge", "maxAge", "corFlag", "stockRecruitmentModelCode", "noScaledYears")
_OTHERS = ("keyCorObs", "keyVarLogN", "constRecBreaks", "keyScaledYears", "keyParScaledYA", "fbarRange")
_OFFERED = (*_OF_THE_CATCH, *_BY_FLEET_AND_AGE, *_BY_FLEET, *_SINGLE, *_OTHERS)
#: The entries that depend on the order of the fleets.
IN_FLEET_ORDER = (*_BY_FLEET_AND_AGE, *_BY_FLEET, "keyCorObs")

_CHOICES: dict[str, tuple[int | str, ...]] = {
    "maxAgePlusGroup": (0, 1),
    "corFlag": (0, 1, 2),
    "obsCorStruct": ("ID", "AR", "US"),
    "stockRecruitmentModelCode": (0, 1, 2, 3),
    "keyBiomassTreat": (-1, 0, 2),
    "fixVarToWeight": (0, 1),
}
#: Parts of SAM that we lack, with the value that turns each off. None means that the entry must be empty.
_LACKING: dict[str, tuple[str, int | str | None]] = {
    "obsLikelihoodFlag": ("likelihoods other than the lognormal", "LN"),
    "keyXtraSd": ("extra standard deviations", None),
    "keyVarLogP": ("surveys of stock components", None),
    "fracMixF": ("mixtures with a t distribution", 0),
    "fracMixN": ("mixtures with a t distribution", 0),
    "fracMixObs": ("mixtures with a t distribution", 0),
    "stockWeightModel": ("process models for weights", 0),
    "catchWeightModel": ("process models for weights", 0),
    "matureModel": ("process models for maturity", 0),
    "mortalityModel": ("process models for M", 0),
    "logNMeanAssumption": ("bias corrections of log N", 0),
    "initState": ("parameters for the first year's states", 0),
}
#: SAM reads these only with one of the process models above.
_DORMANT = (
    *("keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean", "keyCatchWeightObsVar"),
    *("keyMatureMean", "keyMortalityMean", "keyMortalityObsVar"),
)
_LARGEST_KEY = 9999


def _as_array(name: str, given: ArrayLike) -> Entry:
    """Raises ValueError with the fault."""
    try:
        values = np.asarray(given)
    except ValueError:
        raise ValueError("its rows should all have the same number of values") from None
    if name in ("obsCorStruct", "obsLikelihoodFlag"):
        return values.astype(str)
    try:
        numbers = values.astype(float)
    except (ValueError, TypeError):
        raise ValueError("should hold only numbers and NA") from None
    if name in _LACKING or (name == "constRecBreaks" and np.isfinite(numbers).all()):
        return numbers
    numbers = np.where(np.isnan(numbers), -1, numbers)
    if name == "constRecBreaks" or ((numbers != numbers.round()) | (numbers < -1) | (numbers > _LARGEST_KEY)).any():
        raise ValueError(f"should hold whole numbers from -1 to {_LARGEST_KEY}")
    return numbers.astype(np.int64)


def _check_offered(name: str, values: Entry) -> None:
    """Raises ValueError if the entry asks for what we lack."""
    if name in _LACKING:
        part, off = _LACKING[name]
        if any(value != off for value in values.ravel().tolist()):
            raise ValueError(f"{part} are not offered; it should be {'empty' if off is None else off}")
    for value in values.ravel().tolist() if name in _CHOICES else ():
        if value not in _CHOICES[name]:
            raise ValueError(f"{value} is not offered; choose from {', '.join(map(str, _CHOICES[name]))}")


def _unknown(name: str) -> str:
    known = {own.lower(): own for own in (*_OFFERED, *_LACKING, *_DORMANT)}
    near = get_close_matches(name.lower(), known, n=1, cutoff=0.85)
    return "is not a setting that we have" + (f"; did you mean '{known[near[0]]}'?" if near else "")


def _shaped(name: str, values: Entry, fleets: int, ages: int) -> Entry:
    """The entry in the shape that `SamConfig` holds, or shorter for `maxAgePlusGroup`. Raises ValueError."""
    if name in _OF_THE_CATCH:
        rows = np.atleast_2d(values)
        if (rows[1:] != -1).any():
            raise ValueError("only one catch fleet is offered, so the rows after the first should be -1")
        if rows.shape[1:] != (ages,) or not len(rows):
            raise ValueError(f"should have rows of {ages}, one value for each age, but has shape {rows.shape}")
        return rows[0]
    if name in (*_BY_FLEET_AND_AGE, "keyCorObs"):
        columns, rows = ages - (name == "keyCorObs"), np.atleast_2d(values)
        if rows.shape != (fleets, columns):
            raise ValueError(f"should have {fleets} rows of {columns}, one for each fleet, but has shape {rows.shape}")
        return rows
    if name == "keyParScaledYA":
        if values.size and np.atleast_2d(values).shape[1:] != (ages,):
            raise ValueError(f"should have rows of {ages}, one value for each age")
        return values.reshape(-1, ages)
    flat = values.ravel()
    if len(flat) == 1 and name in ("maxAgePlusGroup", "fixVarToWeight"):
        return flat if name == "maxAgePlusGroup" else flat.repeat(fleets)
    counts = dict.fromkeys(_BY_FLEET, fleets) | dict.fromkeys(_SINGLE, 1) | {"keyVarLogN": ages, "fbarRange": 2}
    if len(flat) != counts.get(name, len(flat)):
        each = ", one for each fleet" if name in _BY_FLEET else ", one for each age" if name == "keyVarLogN" else ""
        raise ValueError(f"has {len(flat)} values, but should have {counts[name]}{each}")
    return flat


def checked_entries(entries: Entries, fleets: int, ages: range, problems: list[Problem]) -> dict[str, Entry]:
    """The entries that shape the model, as arrays. What is wrong with any entry is added to `problems`."""
    checked = {}
    for name, given in entries.items():
        try:
            if name in _DORMANT:
                continue
            if name not in (*_OFFERED, *_LACKING):
                raise ValueError(_unknown(name))
            values = _as_array(name, given)
            _check_offered(name, values)
            if name in _OFFERED:
                checked[name] = _shaped(name, values, fleets, len(ages))
        except ValueError as error:
            problems.append(Problem(name, str(error)))
    for name, age in (("minAge", ages[0]), ("maxAge", ages[-1])):
        if name in checked and (stated := checked.pop(name)[0]) != age:
            problems.append(Problem(name, f"is {stated}, but the data have ages {ages[0]} to {ages[-1]}"))
    return checked
