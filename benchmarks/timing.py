"""Measure and report."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mse_core

LIBRARY = Path(__file__).parents[1] / "scenarios"
SHARED = Path(__file__).parents[2] / "shared"


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    def __str__(self) -> str:
        bound = (
            f">= {self.at_least:g}"
            if self.at_least is not None
            else f"<= {self.at_most:g}"
            if self.at_most is not None
            else ""
        )
        verdict = f"target {bound}: {'met' if self.met else 'MISSED'}" if bound else ""
        return f"{self.name:<62} {self.value:>10.4g} {self.unit:<22} {verdict}".rstrip()


def cpu_seconds(*works: Callable[[], Any], repeats: int = 5) -> list[float]:
    """The median CPU time of each, after a warm-up. They take turns, so that all meet the same noise."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, own in zip(works, times, strict=True):
            began = time.process_time()
            work()
            own.append(time.process_time() - began)
    return [statistics.median(own[1:]) for own in times]


def rate(path: Path, changes: dict[str, object], repeats: int = 7, **options: Any) -> float:
    """Millions of replicate-years a CPU second through `run()`. Each run has a fresh study, which has kept nothing."""
    studies = [mse_core.load_study(path, changes, **options) for _ in range(repeats + 1)]
    work = len(list(studies[0].runs())) * studies[0].replicates * len(studies[0].years)
    return work / 1e6 / cpu_seconds(lambda: mse_core.run(studies.pop(), workers=1), repeats=repeats)[0]


class Usage(NamedTuple):
    wall: float
    cpu: float
    #: The most that any one of its processes held.
    megabytes: float
    errors: str


#: A process's peak memory includes that of its parent, so a small one stands between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


def usage(command: Sequence[Any], folder: Path | None = None) -> Usage:
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *map(str, command)], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    wall, cpu, megabytes = map(float, done.stdout.split())
    return Usage(wall, cpu, megabytes, done.stderr)


def mse(*arguments: Any) -> Usage:
    return usage([sys.executable, "-m", "mse_core", *arguments])
