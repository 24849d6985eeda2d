"""Small studies, and plain statements of the equations to test against."""

import copy
import tomllib
from pathlib import Path
from types import FunctionType

import numpy as np
import tomlkit

import mse_core
from mse_core.contracts.data import Data, Series
from mse_core.discovery.local import Plugins
from mse_core.discovery.registry import installed
from mse_core.numerics.random import Random
from mse_core.study.study import build_study
from mse_core.study.tables import with_values

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
LIBRARY = ROOT / "scenarios"
HERRING = tomllib.loads((LIBRARY / "north_sea_herring.toml").read_text("utf-8"))
STOCK = {
    "first_age": 1,
    "numbers": [1000.0, 600, 380, 200, 120, 150],
    "weight": [0.1, 0.4, 0.9, 1.5, 2.1, 3.0],
    "maturity": [0, 0.3, 0.8, 1, 1, 1],
    "natural_mortality": [0.5, 0.3, 0.25, 0.25, 0.25, 0.25],
    "selectivity": [0.1, 0.5, 1, 1, 1, 1],
    "ssb_limit": 500,
    "recruitment": {"type": "beverton_holt", "a": 1200, "b": 300},
}
FISH = "operating_model.stocks.fish"
CASES = ROOT / "tests/cases"


def document(changes=None, base=None):
    plain = {
        "replicates": 3,
        "first_year": 2000,
        "years": 12,
        "operating_model": {"type": "age_structured", "stocks": {"fish": copy.deepcopy(STOCK)}},
        "algorithms": {"rule": {"type": "constant_f", "f": 0.3}},
    }
    return with_values(base or plain, changes or {}, "test")


def study(changes=None, base=None, plugins=()):
    return build_study(document(changes, base), Path("study.toml"), Plugins(objects=tuple(plugins)))


def simulated(changes=None, base=None, plugins=()):
    """The results of the first scenario and algorithm, with a lone stock and unit dropped."""
    results = mse_core.run(study(changes, base, plugins), workers=1)
    assert not results.failed.any(), results.attrs["failures"]
    first = results.isel(scenario=0, algorithm=0)
    return first.isel({axis: 0 for axis in ("stock", "unit") if first.sizes[axis] == 1})


def written(folder, changes=None, base=None, name="study.toml"):
    (folder / name).write_text(tomlkit.dumps(document(changes, base)), "utf-8")
    return folder / name


def marked(function, **options):
    """A copy of a function as a harvest rule, so that one can be tried both plain and compiled."""
    own = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    own.__kwdefaults__, own.__annotations__ = function.__kwdefaults__, function.__annotations__
    return mse_core.harvest_rule(own, **options)


def component(kind, **table):
    return installed().components[kind][table.pop("type")].model_validate(table)


def series(kind, last_year, values, info=None, **extras):
    """One replicate's stream, ending in this year."""
    values = np.array([values], float)
    years = np.arange(last_year + 1 - values.shape[1], last_year + 1)
    return Series(kind, years, values, {name: np.array([own], float) for name, own in extras.items()}, info or {})


def data(year, last_tac=np.nan, first_year=None, **streams):
    return Data(
        streams, year, year if first_year is None else first_year, np.array([float(last_tac)]), Random(1, range(1))
    )


def baranov(n, f, m):
    return n * f / (f + m) * (1 - np.exp(-f - m))


def older(survivors, recruits):
    return np.array([recruits, *survivors[:-2], survivors[-2] + survivors[-1]])
