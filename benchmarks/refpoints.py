"""`mse refpoints` on EqSim's North Sea saithe, at EqSim's size, and beside it."""

import json
import statistics
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import LIBRARY, Figure, mse, usage
from mse_plugins.importing.importer import import_stock

SAITHE = LIBRARY.parents[1] / "shared/data/eqsim/north_sea_saithe"
#: Three runs of 26 values of F, 1,000 replicates and 200 years: the command's default.
REPLICATE_YEARS = 3 * 26 * 1000 * 200


def refpoints(options: Namespace, folder: Path) -> Iterator[Figure]:
    if not SAITHE.is_dir():
        print("EqSim's saithe is not in ../shared, so that benchmark is left out.")
        return
    answers, study = json.loads((SAITHE / "answers.json").read_text("utf-8")), folder / "saithe.toml"
    stated = {key: answers[key] for key in ("years", "blim", "btrigger")}
    import_stock(SAITHE / "stock.csv", study, resample=True, fits=1000, fbar=answers["fbar_ages"], **stated)

    def seconds(*size: object) -> float:
        return statistics.median(mse("refpoints", study, "-o", folder, *size).cpu for _ in range(3))

    fixed = seconds("--replicates", 2, "--years", 1, "--pooled-years", 1, "--f-grid", "0,0.2,0.4")
    ours = seconds()
    yield Figure("Saithe: mse refpoints, with its figure", ours, "CPU s")
    yield Figure("Of that, starting and drawing", fixed, "CPU s")
    yield Figure("The rest", REPLICATE_YEARS / (ours - fixed) / 1e6, "M replicate-years/s")
    if options.eqsim_refpoints:
        script = options.eqsim_refpoints.absolute()
        theirs = usage([script], script.parent).cpu
        yield Figure("Saithe: EqSim's three runs", theirs, "CPU s")
        yield Figure("Saithe: EqSim's time over ours", theirs / ours, "times", at_least=40)
