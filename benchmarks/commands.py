"""Start-up, and large batteries, as a user runs them."""

import shutil
import statistics
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mse_core
from benchmarks.timing import LIBRARY, Figure, Usage, cpu_seconds, mse

HERRING = LIBRARY / "north_sea_herring.toml"


def _fresh(folder: Path, *arguments: Any) -> Usage:
    shutil.rmtree(folder / "run", ignore_errors=True)
    return mse("run", *arguments, "-o", folder / "run")


def start_up(options: Namespace, folder: Path) -> Iterator[Figure]:
    yield Figure("mse --help", statistics.median(mse("--help").wall for _ in range(7)), "s", at_most=0.5)
    _fresh(folder, HERRING)
    for name, more in (
        ("One scenario of 100 replicates", ["--set", "scenarios={}", "--set", "replicates=100"]),
        ("The herring study", []),
    ):
        for report in ("--no-report", "--report"):
            runs = [_fresh(folder, HERRING, *more, report) for _ in range(3)]
            yield Figure(
                f"{name}, {report}", statistics.median(run.wall for run in runs), "s", at_most=4 if more else None
            )
    yield Figure("Later runs that compiled", sum("Compiling" in run.errors for run in runs), "runs", at_most=0)
    yield Figure(
        "Herring: scoring and the report",
        *cpu_seconds(lambda: mse_core.score(folder / "run"), repeats=3),
        "CPU s",
        at_most=5,
    )


def _battery(scenarios: int) -> list[Any]:
    grid = f"grid.implementation.bias={[1 + step / 100 for step in range(scenarios)]}"
    sweep = f"algorithms.ramp.rate.sweep={[step / 100 for step in range(8, 36)]}"
    return [HERRING, "--set", "scenarios={}", "--set", grid, "--set", sweep, "--set", "replicates=2223"]


def battery(options: Namespace, folder: Path) -> Iterator[Figure]:
    tenth = _fresh(folder, *_battery(5))
    whole = _fresh(folder, *_battery(50))
    yield Figure("100 million replicate-years: 50 scenarios by 30 tunings", whole.wall, "s")
    yield Figure("Its largest process", whole.megabytes, "MB", at_most=1000)
    yield Figure("Its time over that of a tenth of the work", whole.wall / tenth.wall, "times", at_most=11)
    yield Figure(
        "Checking it for missing parts", mse("check", *_battery(50), "-o", folder / "run").wall, "s", at_most=10
    )


def workers(options: Namespace, folder: Path) -> Iterator[Figure]:
    study = [LIBRARY / "iwc_reference_trial.toml", "--set", "replicates=100000", "--no-report", "--workers"]
    one, two = (_fresh(folder, *study, count).wall for count in (1, 2))
    yield Figure("Two workers against one, on 100,000 replicates of T1-D1", one / two, "times as fast", at_least=1.7)
