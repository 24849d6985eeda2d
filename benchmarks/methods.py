"""The speed of each method, once compiled."""

import tomllib
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import mse_core
from benchmarks import plain
from benchmarks.timing import LIBRARY, Figure, cpu_seconds, mse, rate, usage
from mse_core.loop.engine import simulate
from mse_plugins.planning.plan import plan
from mse_plugins.risk.analysis import quota_risk

ONE_RULE = {"scenarios": {}, "algorithms": {"ramp": {"type": "harvest_rate", "rate": 0.2, "trigger": 1.3e6}}}


def herring(options: Namespace, folder: Path) -> Iterator[Figure]:
    study = mse_core.load_study(LIBRARY / "north_sea_herring.toml", ONE_RULE | {"replicates": 100_000})
    small = study.with_values({"replicates": 1000})
    stock = study.document["operating_model"]["stocks"]["herring"]
    run = next(study.runs())
    works = [
        lambda: simulate(run, range(run.block_size())),
        *(lambda s=s: mse_core.run(s, workers=1) for s in (study, small)),
    ]
    loop, whole, few, numpy = cpu_seconds(*works, lambda: plain.herring(stock, 10_000, 30), repeats=7)
    yield Figure("Herring: the year loop", run.block_size() * 30e-6 / loop, "M replicate-years/s", at_least=3)
    yield Figure("Herring: run(), 100,000 replicates", 3 / whole, "M replicate-years/s", at_least=3)
    yield Figure("Herring: run(), 1,000 replicates", 0.03 / few, "M replicate-years/s", at_least=1)
    yield Figure("Herring: vectorised NumPy", 0.3 / numpy, "M replicate-years/s")


def follow_index(data: Any, share: float = 0.2) -> float:
    """The tutorial's rule."""
    return share * data["survey"].values[-3:].mean()


def function_rule(options: Namespace, folder: Path) -> Iterator[Figure]:
    changes = {"scenarios": {}, "algorithms": {"mine": {"type": "follow_index"}}, "replicates": 1000}
    for compiled in (False, True):
        rule = mse_core.harvest_rule(FunctionType(follow_index.__code__, globals(), None, (0.2,)), compile=compiled)
        speed = rate(LIBRARY / "north_sea_herring.toml", changes, 25 if compiled else 5, plugins=[rule])
        name = "The same with compile=True" if compiled else "Herring: the tutorial's rule, 1,000 replicates"
        yield Figure(name, speed, "M replicate-years/s", at_least=2 if compiled else None)
    changes["algorithms"] = {"mine": {"type": "follow_index", "share": {"sweep": [0.1, 0.15, 0.2, 0.25, 0.3, 0.35]}}}
    speed = rate(LIBRARY / "north_sea_herring.toml", changes, plugins=[rule])
    yield Figure("The same, 6 tunings", speed, "M replicate-years/s", at_least=2)


def cla(options: Namespace, folder: Path) -> Iterator[Figure]:
    study = mse_core.load_study(LIBRARY / "iwc_reference_trial.toml")
    (seconds,) = cpu_seconds(lambda: mse_core.run(study, workers=1), repeats=9)
    yield Figure("T1-D1, 400 replicates", seconds, "CPU s", at_most=0.3)
    if options.iwc:
        theirs = usage([options.iwc.absolute()], options.iwc.parent).cpu
        yield Figure("T1-D1: the IWC's program", theirs, "CPU s")
        yield Figure("T1-D1: its time over ours", theirs / seconds, "times", at_least=200)


def compromise(options: Namespace, folder: Path) -> Iterator[Figure]:
    file = LIBRARY / "north_sea_cod_compromise.toml"
    sample = mse_core.load_study(file, {f"algorithms.{name}.lambda.sweep": [0.1, 0.5, 0.9] for name in ("fmax", "f01")})
    (seconds,) = cpu_seconds(lambda: mse_core.run(sample, workers=1), repeats=1)
    yield Figure(
        "Cod: an assessment with advice, and its simulated year",
        seconds / (18 * 5000) * 1e6,
        "CPU microseconds",
        at_most=200,
    )
    yield Figure(
        "Cod: the whole study, two workers",
        mse("run", file, "-o", folder / "cod", "--workers", 2).wall,
        "s",
        at_most=90,
    )


def rebuilding(options: Namespace, folder: Path) -> Iterator[Figure]:
    file = LIBRARY / "georges_bank_rebuilding.toml"
    tables = tomllib.loads(file.read_text("utf-8"))
    ours, theirs = cpu_seconds(lambda: plan(file, strategy="flexible"), lambda: plain.flexible_plan(tables), repeats=3)
    yield Figure("Six stocks by ten years, flexible F, with the profile", ours, "CPU s", at_most=1)
    yield Figure("The same by finite differences on NumPy, one start", theirs, "CPU s")
    (seconds,) = cpu_seconds(
        lambda: plan(LIBRARY / "north_sea_herring_plan.toml", case="autocorrelation_and_overshoot"), repeats=1
    )
    yield Figure("1,000 stochastic herring plans", seconds, "CPU s", at_most=30)
    mixed = mse("run", LIBRARY / "georges_bank_mixed_fishery.toml", "-o", folder / "mixed", "--workers", 2)
    yield Figure("The mixed fishery in the loop, two workers", mixed.wall, "s", at_most=180)


def super_individuals(options: Namespace, folder: Path) -> Iterator[Figure]:
    file = LIBRARY / "environmental_indicators.toml"
    base = mse_core.load_study(file, {"replicates": 32, "operating_model.priming.years": 1})
    base = base.with_values({"algorithms": {"rate": base.document["algorithms"]["harvest_rate"]}})
    large = base.with_values({"operating_model.individuals": 200})
    seasons = 32 * 1000 * 22 * 4
    works = (lambda s=s: mse_core.run(s, workers=1) for s in (base, large))
    usual, fourfold, numpy = cpu_seconds(*works, lambda: plain.super_individuals(1000, 32, 88))
    yield Figure("Super-individuals, with links and quotas", seasons / usual / 1e6, "M seasons/s", at_least=10)
    yield Figure("Super-individuals: NumPy, without links or recruitment", seasons / numpy / 1e6, "M seasons/s")
    yield Figure("Four times the super-individuals", fourfold / usual, "times the time", at_most=5)
    yield Figure(
        "The worked example, with its report", mse("run", file, "-o", folder / "indicators").wall, "s", at_most=10
    )


def risk(options: Namespace, folder: Path) -> Iterator[Figure]:
    if (LIBRARY.parents[1] / "shared/data/northern_cod").is_dir():
        (seconds,) = cpu_seconds(
            lambda: quota_risk(LIBRARY.parent / "tests/reference/northern_cod_risk.toml"), repeats=3
        )
        yield Figure("1,000 northern cod fits with projections", seconds, "CPU s", at_most=5)
    else:
        print("The northern cod data are not in ../shared, so that benchmark is left out.")
