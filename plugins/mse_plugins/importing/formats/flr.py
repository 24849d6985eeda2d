"""Objects of the FLR packages: FLStock, FLSAM and FLom."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr

from mse_core import InputError
from mse_core.data import RObject
from mse_core.plugin import Found, SourceFile, SourceFormat, Survey
from mse_plugins.importing.formats.assessed import assessed_stock, by_age_of_f
from mse_plugins.importing.formats.sam_fit import BIOMASS_KINDS
from mse_plugins.importing.source import ROLES

#: By FLSAM's slot, SAM's own name for the entry.
_CONTROL = {
    "states": "keyLogFsta",
    "logN.vars": "keyVarLogN",
    "catchabilities": "keyLogFpar",
    "power.law.exps": "keyQpow",
    "f.vars": "keyVarF",
    "obs.vars": "keyVarObs",
    "cor.F": "corFlag",
    "cor.obs": "keyCorObs",
    "biomassTreat": "keyBiomassTreat",
    "srr": "stockRecruitmentModelCode",
    "fixVarToWeight": "fixVarToWeight",
}
_THOUSANDS = {"1": 1, "numbers": 1, "1000": 1e3, "thousands": 1e3, "1e3": 1e3, "1e03": 1e3, "10^3": 1e3}
_NUMBERS = _THOUSANDS | {"1e6": 1e6, "1e06": 1e6, "1e+06": 1e6, "millions": 1e6, "10^6": 1e6, "1000000": 1e6}
_KILOGRAMS = {"kg": 1.0, "g": 1e-3, "t": 1e3, "tonnes": 1e3}


def _quant(quant: RObject) -> xr.DataArray:
    """An FLQuant by iter, year, sex and age, without the axes on which it has one value."""
    values, (ages, years, units, seasons, areas, _) = quant.numbers(), quant.labels()
    sexes = [unit[:1].lower() for unit in units]
    for what, names in (("seasons", seasons), ("areas", areas), ("units", [] if set(sexes) == {"f", "m"} else units)):
        if len(names) > 1:
            raise ValueError(
                f"it has the {what} {', '.join(names)}, which are not imported; combine them with simplify()"
            )
    array = xr.DataArray(
        values[:, :, :, 0, 0], dims=("age", "year", "sex", "iter"), coords={"year": [*map(int, years)]}
    )
    array = array.isel(sex=np.argsort(sexes)).assign_coords(iter=np.arange(1, values.shape[5] + 1))
    by_age = ages[0].isdigit()
    array = array.assign_coords(age=[*map(int, ages)]) if by_age else array.isel(age=0)
    array = array.squeeze([axis for axis in ("sex", "iter") if array.sizes[axis] == 1], drop=True)
    return array.transpose("iter", "year", "sex", "age", missing_dims="ignore")


def _is_assessed(stock: RObject) -> bool:
    return all((stock[slot].numbers() > 0).any() for slot in ("stock.n", "harvest"))


def _surveys(indices: RObject, control: RObject) -> list[Survey]:
    fleets, treatments = list(control["fleets"].named_numbers()), control["biomassTreat"].numbers()
    surveys = []
    for name, index in indices.items():
        span, values = index["range"].named_numbers(), _quant(index["index"])
        values = values.median("iter") if "iter" in values.dims else values
        timing = float(np.nan_to_num((span.get("startf", 0.0) + span.get("endf", 0.0)) / 2))
        if "biomass" in index["type"].texts() or "age" not in values.dims:
            known = name in fleets and len(treatments) == len(fleets)
            of = BIOMASS_KINDS.get(int(treatments[fleets.index(name)]) if known else 0)
            values = values.sum("age", min_count=1) if "age" in values.dims else values
            surveys += [Survey(name, values.where(values > 0), timing, of)] if of else []  # type: ignore[arg-type]
        elif "partial" not in index["type"].texts():
            surveys.append(
                Survey(name, values.where(values >= 0), timing, plus_group=span.get("plusgroup") == span["max"])
            )
    return surveys


def _stock(stock: RObject, fit: RObject, indices: RObject, **facts: object) -> xr.Dataset:
    """An FLStock, with the estimates of an FLSAM if there is one."""
    tables = {role: _quant(stock[slot]) for role, (_, slot, _) in ROLES.items() if slot and stock[slot]}
    if fit:
        harvest = fit["harvest"]  # by fleet, FLSAM keeps them as areas
        f = RObject(harvest.numbers().sum(axis=4).ravel(order="F"), fit["stock.n"].attributes)
        tables |= {"numbers": _quant(fit["stock.n"]), "f": _quant(f)}
        names, values = np.array(fit["params$name"].texts()), fit["params$value"].numbers()
        years = tables["numbers"].year.values
        for role, name in {"ssb": "logssb", "fbar": "logfbar", "yield": "logCatch"}.items():
            own = np.exp(values[names == name])
            tables[role] = xr.DataArray(own, {"year": years[: len(own)]})
    elif "hr" in stock["harvest$units"].texts():
        raise ValueError("its harvest is a rate ('hr'), and only F is imported")
    span = stock["range"].named_numbers()
    fbar = span.get("minfbar", np.nan), span.get("maxfbar", np.nan)
    numbers, weight = ("".join(stock[slot]["units"].texts()).lower().strip() for slot in ("catch.n", "stock.wt"))
    surveys = _surveys(indices, fit["control"])
    return assessed_stock(
        tables,
        _covariance(fit),
        fbar_ages=tuple(map(int, fbar)) if np.isfinite(fbar).all() else None,
        plus_group=bool(span.get("plusgroup") == span["max"]) if fit or _is_assessed(stock) else None,
        fish_per_number=_NUMBERS.get(numbers),
        kg_per_weight=_KILOGRAMS.get(weight),
        surveys=surveys,
        sam_config=_config(fit["control"], surveys),
        **facts,
    )


def _covariance(fit: RObject) -> np.ndarray | None:
    states = fit["states"].numbers()
    if not fit or (states.reshape(len(states), -1) >= 0).any(axis=1).sum() != 1:
        return None
    last = [at for at, name in enumerate((fit["rescov"].labels() or [[]])[0]) if name in ("lastLogN", "lastLogF")]
    return (
        by_age_of_f(fit["rescov"].numbers()[np.ix_(last, last)], np.nan_to_num(states[0], nan=-1))
        if len(last)
        else None
    )


def _config(control: RObject, surveys: list[Survey]) -> dict[str, object] | None:
    """SAM's entries, where the fleets are one catch and these surveys."""
    if list(control["fleets"].named_numbers())[1:] != [survey.name for survey in surveys] or not control["cor.obs"]:
        return None
    entries: dict[str, object] = {
        key: control[slot].numbers().tolist() for slot, key in _CONTROL.items() if control[slot]
    }
    plus = control["plus.group"].numbers()
    years = control["scaleYears"].numbers()
    entries |= {"obsCorStruct": control["cor.obs.Flag"].texts(), "obsLikelihoodFlag": control["likFlag"].texts()}
    entries["maxAgePlusGroup"] = plus.tolist()
    if np.isfinite(years).any():
        entries |= {"keyScaledYears": years.tolist(), "keyParScaledYA": control["scalePars"].numbers().tolist()}
    return entries


def _operating_model(model: RObject) -> xr.Dataset:
    labels, values = (model["refpts"].labels() or [[]])[0], model["refpts"].numbers()
    points = {name.lower(): float(np.median(own)) for name, own in zip(labels, values, strict=False)}
    known = {"blim": points.get("blim"), "btrigger": points.get("btrigger"), "f_msy": points.get("fmsy")}
    return _stock(model["stock"], RObject(), RObject(), **{key: own for key, own in known.items() if own and own > 0})


def _partner(objects: Mapping[str, RObject], kind: str, name: str) -> RObject:
    """Of the objects of a class, that whose name starts most like this one, as `TUR.tun` goes with `TUR.sam`."""

    def likeness(other: str) -> tuple[int, int]:
        mine, theirs = (re.split(r"[._$]", own.lower()) for own in (name, other))
        return sum(a == b for a, b in zip(mine, theirs, strict=False)), -len(other)

    names = [other for other, own in objects.items() if kind in own.classes]
    return objects[max(names, key=likeness)] if names else RObject()


def _with_neighbours(stock: RObject, file: SourceFile, name: str) -> xr.Dataset:
    """A stock of inputs needs its indices, which are often saved in a file of their own beside it."""
    others = [] if _is_assessed(stock) else sorted(file.path.parent.iterdir())
    for path in others:
        if path.suffix.lower() in Flr.endings and re.search("idx|ind|tun", path.stem.lower()):
            indices = _partner(SourceFile(path).r_objects, "FLIndices", name)
            if indices:
                return _stock(stock, RObject(), indices, assumed=[f"The indices are those of {path.name}."])
    return _stock(stock, RObject(), RObject())


class Flr(SourceFormat):
    name: ClassVar[str] = "FLR"

    def find(self, file: SourceFile) -> Iterator[Found]:
        objects = file.r_objects
        for name, own in objects.items():
            if "FLSAM" in own.classes and (stock := _partner(objects, "FLStock", name)):
                yield Found(name, 0, partial(_stock, stock, own, _partner(objects, "FLIndices", name)))
            elif "FLSAM" in own.classes and "$" not in name:
                raise InputError(file.path, f"has the FLSAM fit {name}, but not its FLStock; save the two together")
            elif "FLom" in own.classes:
                yield Found(name, 0, partial(_operating_model, own))
            elif "FLStock" in own.classes:
                indices = _partner(objects, "FLIndices", name)
                read = (
                    partial(_stock, own, RObject(), indices) if indices else partial(_with_neighbours, own, file, name)
                )
                yield Found(name, 1 if _is_assessed(own) else 2, read)
