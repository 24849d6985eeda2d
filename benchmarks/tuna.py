"""Indian Ocean albacore from Stock Synthesis: one run's speed, and a grid's memory."""

import shutil
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import tomlkit

from benchmarks.timing import SHARED, Figure, mse, rate
from mse_plugins.importing.importer import import_stock

RUNS = sorted(SHARED.glob("data/ss3/io_albacore_*"))
GRID = 216


def albacore(options: Namespace, folder: Path) -> Iterator[Figure]:
    if not RUNS:
        print("The albacore runs are not in ../shared, so that benchmark is left out.")
        return
    study = folder / "albacore.toml"
    import_stock(RUNS[0], folder / "first.toml")  # compiles the kernels
    yield Figure(
        "Albacore: mse import", mse("import", RUNS[0], "-o", study, "--recent-shares", 3).cpu, "CPU s", at_most=10
    )
    rules = {
        "a constant TAC": {"type": "constant_catch", "catch": {"sweep": [20_000, 22_500, 25_000, 27_500]}},
        "the CPUE rule on four indices": {
            "type": "cpue_buffer",
            "reference_catch": 27_500,
            "target": {"sweep": [0.8, 1, 1.25, 1.5]},
        },
    }
    for name, rule in rules.items():
        speed = 1e3 * rate(study, {"replicates": 1000, "algorithms": {"rule": rule}})
        yield Figure(f"Albacore, allocated: {name}", speed, "k replicate-years/s", at_least=150)


def albacore_grid(options: Namespace, folder: Path) -> Iterator[Figure]:
    """Three runs are imported, and copied with other values of steepness, so that no two scenarios are the same."""
    if not RUNS:
        print("The albacore runs are not in ../shared, so that benchmark is left out.")
        return
    import_stock(RUNS, study := folder / "grid.toml", name="albacore", recent_shares=3)
    document = tomlkit.parse(study.read_text("utf-8")).unwrap()
    imported, document["scenarios"] = list(document["scenarios"].values()), {}
    for number in range(GRID):
        scenario, own = imported[number % len(imported)], folder / f"copy_{number}"
        tables = folder / scenario["tables"]
        shutil.copytree(tables.with_suffix(""), own / tables.stem)
        shutil.copy(tables, own)
        steepness = {"stocks": {"albacore": {"recruitment": {"steepness": 0.65 + number / 1000}}}}
        changes = {"tables": f"{own.name}/{tables.name}", "operating_model": steepness}
        document["scenarios"][own.name] = scenario | changes
    document |= {"replicates": 100, "algorithms": {"cpue": document["algorithms"]["cpue"]}}
    study.write_text(tomlkit.dumps(document), "utf-8")
    used = mse("run", study, "-o", folder / "results", "--workers", 1)
    yield Figure(f"A grid of {GRID} runs, 100 replicates and 3 tunings", used.megabytes, "MB", at_most=1000)
    yield Figure("Its time, with the report, on one core", used.cpu, "CPU s")
