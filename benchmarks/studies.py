"""The studies that people run most, through `run()` at 1,000 replicates."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mse_core
from benchmarks.timing import LIBRARY, SHARED, Figure, rate, usage
from mse_plugins.importing.importer import import_stock

HERRING, SAITHE = LIBRARY / "north_sea_herring.toml", SHARED / "data/eqsim/north_sea_saithe"
UNIT = "M replicate-years/s"


def _rule(table: dict[str, object]) -> dict[str, object]:
    return {"replicates": 1000, "scenarios": {}, "algorithms": {"rule": table}}


def tunings(options: Namespace, folder: Path) -> Iterator[Figure]:
    rates = {"sweep": np.linspace(0.05, 0.4, 100).tolist()}
    speeds = {"Herring": rate(HERRING, _rule({"type": "harvest_rate", "rate": rates, "trigger": 1.3e6}))}
    yield Figure("Herring: harvest_rate, 100 tunings", speeds["Herring"], UNIT, at_least=7)
    if SAITHE.is_dir():
        import_stock(SAITHE, saithe := folder / "saithe.toml", resample=True)
        grid = {"type": "constant_f", "f": {"sweep": np.linspace(0, 1, 26).tolist()}}
        speeds["Saithe"] = rate(saithe, _rule(grid) | {"years": 200})
        yield Figure("Saithe, resampled: 26 values of F, 200 years", speeds["Saithe"], UNIT, at_least=10)
        ices = _rule(mse_core.load_study(saithe).document["algorithms"]["ices"])
        yield Figure("Saithe: the ICES rule with the shortcut, 6 tunings", rate(saithe, ices), UNIT, at_least=2)
    else:
        print("EqSim's saithe is not in ../shared, so those benchmarks are left out.")
    if options.eqsim:
        path, replicate_years = options.eqsim
        theirs = float(replicate_years) / usage([Path(path).absolute()], Path(path).parent).cpu / 1e6
        yield Figure("EqSim on saithe", theirs, UNIT)
        yield from (Figure(f"{name}: ours over EqSim's", ours / theirs, "times") for name, ours in speeds.items())
