"""A SAM user's folder: the Lowestoft files, `model.cfg`, and any `weights.csv`."""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse_core import InputError
from mse_core.data import fault, read_lowestoft, read_sheet, read_tuning
from mse_core.kernels import Floats, Ints
from mse_core.plugin import Problem
from mse_plugins.assessment.sam.cfg_file import read_cfg
from mse_plugins.assessment.sam.config import SamConfig, configure
from mse_plugins.assessment.sam.stock import Biology, Fleet, SamData

_BIOLOGY_FILES = dict(zip(Biology._fields, ("nm.dat", "mo.dat", "sw.dat", "cw.dat", "pf.dat", "pm.dat"), strict=True))


class SamInputs(NamedTuple):
    data: SamData
    config: SamConfig
    #: What was assumed, or left out.
    notes: tuple[str, ...]


class _Folder:
    """Files are found in any letter case, with a prefix such as `cod_cn.dat`, and also under `data` and `conf`."""

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise InputError(path, "is a file, not a folder" if path.exists() else "no such folder")
        places = [place for place in (path, path / "data", path / "conf") if place.is_dir()]
        self.path, self.files = path, [file for place in places for file in sorted(place.iterdir()) if file.is_file()]

    def find(self, name: str) -> Path | None:
        exact = [file for file in self.files if file.name.lower() == name]
        prefixed = [file for file in self.files if re.fullmatch(rf"[^.].*[-_]{re.escape(name)}", file.name.lower())]
        found = exact or (prefixed if name.endswith(".dat") else [])
        if len(found) > 1:
            names = ", ".join(str(file.relative_to(self.path)) for file in found)
            raise InputError(self.path, f"several files could be {name}: {names}; keep only one")
        return found[0] if found else None

    def need(self, name: str) -> Path:
        if found := self.find(name):
            return found
        raise InputError(self.path, f"has no {name}; SAM needs cn.dat, survey.dat, nm.dat, mo.dat and sw.dat")


def _fleets(catch_file: Path, survey_file: Path) -> list[Fleet]:
    catch = read_lowestoft(catch_file)
    fleets = [Fleet("catch", catch.year.values, range(int(catch.age[0]), int(catch.age[-1]) + 1), catch.values)]
    for name, survey in read_tuning(survey_file).items():
        ages = range(int(survey.age[0]), int(survey.age[-1]) + 1)
        if ages[0] < 0 and len(ages) > 1:
            raise InputError(survey_file, [Problem(name, "an index of biomass should give its ages as -1 -1")])
        timing = float(np.mean(survey.attrs["timing"]))
        fleets.append(Fleet(name, survey.year.values, None if ages[0] < 0 else ages, survey["index"].values, timing))
    return fleets


def _table(path: Path, years: Ints, ages: range, last_catch: int, notes: list[str]) -> Floats:
    """A file's values on the model's years and ages. Years after the last catch may repeat its last row."""
    table = read_lowestoft(path)
    last, optional = int(table.year[-1]), path.name.lower().endswith("cw.dat")
    if last_catch <= last < years[-1] and not optional:
        notes.append(f"{path.name} ends in {last}, so its last row stands for the years to {years[-1]}")
    rows = np.minimum(years, last) if last >= last_catch else years
    return table.reindex(year=np.unique(rows), age=list(ages)).sel(year=rows).values


def _with_weights(path: Path, fleets: list[Fleet]) -> list[Fleet]:
    sheet = read_sheet(path, None, "none")
    rows = sheet.numbers([sheet.position(name) for name in ("fleet", "year", "age", "weight")])
    weights = [np.full(fleet.values.shape, np.nan) for fleet in fleets]
    for (line, _), (number, year, age, weight) in zip(sheet.rows, rows.tolist(), strict=True):
        if number not in range(1, len(fleets) + 1):
            raise fault(path, line, f"the fleet should be from 1 (the catch) to {len(fleets)}, not {number:g}")
        fleet = fleets[int(number) - 1]
        ages = fleet.ages or range(-1, 0)
        if year not in fleet.years or age not in ages:
            spans = f"years {fleet.years[0]} to {fleet.years[-1]} and ages {ages[0]} to {ages[-1]}"
            raise fault(path, line, f"'{fleet.name}' has {spans}, not age {age:g} in {year:g}")
        own, cell = weights[int(number) - 1], (int(year) - fleet.years[0], int(age) - ages[0])
        if weight <= 0 or not np.isnan(own[cell]):
            raise fault(path, line, "the weight should be above 0" if weight <= 0 else "this cell has a weight already")
        own[cell] = weight
    return [
        fleet._replace(weights=None if np.isnan(own).all() else own) for fleet, own in zip(fleets, weights, strict=True)
    ]


def read_folder(path: str | PathLike[str]) -> SamInputs:
    """The data and the configuration in a folder. Without a `model.cfg`, it takes SAM's defaults, with a note."""
    folder, notes = _Folder(Path(path)), list[str]()
    files = {"catch": folder.need("cn.dat"), "surveys": folder.need("survey.dat")}
    fleets = _fleets(files["catch"], files["surveys"])
    if weights := folder.find("weights.csv"):
        fleets = _with_weights(weights, fleets)
    years = np.arange(min(fleet.years[0] for fleet in fleets), max(fleet.years[-1] for fleet in fleets) + 1)
    spans = [fleet.ages for fleet in fleets if fleet.ages]
    ages = range(min(span.start for span in spans), max(span.stop for span in spans))

    tables = {}
    for role, name in _BIOLOGY_FILES.items():
        if name in ("nm.dat", "mo.dat", "sw.dat") or folder.find(name):
            files[role] = folder.need(name)
            tables[role] = _table(files[role], years, ages, fleets[0].years[-1], notes)
        elif role == "catch_weight":
            tables[role] = tables["weight"]
            notes.append(f"there is no {name}, so the catch has the stock's weights")
        else:
            tables[role] = np.zeros((len(years), len(ages)))
            notes.append(f"there is no {name}, so {role} is 0")
    data = SamData(years, ages, tuple(fleets), Biology(**tables))
    for problem in data.problems():
        raise InputError(files.get(problem.key, folder.path), [problem])
    if len(empty := fleets[0].years[(fleets[0].values == 0).all(axis=1)]):
        notes.append(f"the catch is zero in {', '.join(map(str, empty))}; as in SAM, that is taken as not observed")

    if tags := [file.name for file in folder.files if re.fullmatch(r"(tag|recap).*\.dat", file.name.lower())]:
        notes.append(f"tagging data are not offered, so the fit leaves out {', '.join(tags)}")

    cfg = folder.find("model.cfg")
    config = configure(data, read_cfg(cfg) if cfg else {}, cfg or folder.path)
    if not cfg:
        others = [file.name for file in folder.files if file.suffix.lower() == ".cfg" or ".cfg." in file.name.lower()]
        unread = f"; {', '.join(others)} was not read" if others else ""
        first, last = config.fbarRange
        notes.insert(
            0, f"there is no model.cfg, so SAM's defaults are used, with Fbar over ages {first}-{last}{unread}"
        )
    return SamInputs(data, config, tuple(notes))
