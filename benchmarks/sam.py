"""SAM: a refit beside the R package's, North Sea cod through the whole loop, and the coverage of its intervals."""

import json
import shutil
import statistics
import subprocess
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomlkit

import mse_core
from benchmarks.timing import LIBRARY, Figure, cpu_seconds, mse
from mse_plugins.assessment.sam.estimates import SamFit
from mse_plugins.assessment.sam.fit import QUANTITIES, fit_sam
from mse_plugins.assessment.sam.folder import read_folder
from mse_plugins.assessment.sam.simulation import observation_errors, simulate
from mse_plugins.assessment.sam.yearly import YearlyFits

STOCKS = LIBRARY.parents[1] / "shared/data/sam"
NO_DATA = "SAM's stocks are not in ../shared, so that benchmark is left out."


def _has_sam() -> bool:
    command = ["Rscript", "-e", "library(stockassessment)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def _their_refit(stock: Path) -> tuple[float, float]:
    command = ["Rscript", Path(__file__).with_name("sam_refit.R"), stock]
    seconds, nll = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-2:]
    return float(seconds), float(nll)


def _our_refit(stock: Path) -> tuple[float, float, float]:
    """The CPU seconds of a whole fit and of a refit as the loop does it, and the refit's likelihood."""
    data, config, _ = read_folder(stock)
    fits, count, refits = YearlyFits(config.entries(), {}, 0.01), 16, []
    for replicate in range(count):
        fits.fit(replicate, data.peeled(1))
    (refit,) = cpu_seconds(lambda: refits.append(fits.fit(len(refits), data)), repeats=count - 1)
    return cpu_seconds(lambda: fit_sam(data, config), repeats=1)[0], refit, refits[-1].nll


def sam_refits(options: Namespace, folder: Path) -> Iterator[Figure]:
    if not STOCKS.is_dir():
        print(NO_DATA)
        return
    if not (beside := _has_sam()):
        print("R cannot load the package stockassessment, so our times are not compared with SAM's.")
    ratios, gaps = [], []
    for stock in sorted(STOCKS.iterdir()):
        whole, ours, nll = _our_refit(stock)
        answer = json.loads((stock / "answers/fit.json").read_text("utf-8"))["nll"]
        gaps.append(abs(nll - answer))
        yield Figure(f"{stock.name}: three starts, with standard errors", whole, "CPU s")
        yield Figure(f"{stock.name}: a refit with one more year", 1e3 * ours, "CPU ms")
        if beside:
            theirs, nll = _their_refit(stock)
            gaps.append(abs(nll - answer))
            ratios.append(theirs / ours)
            yield Figure(f"{stock.name}: SAM's refit, {theirs:.2f} s, over ours", ratios[-1], "times", at_least=50)
    if ratios:
        yield Figure("SAM's refit over ours, the median", statistics.median(ratios), "times", at_least=100)
    yield Figure("The worst refit's distance from the optimum", max(gaps), "log likelihood", at_most=1e-3)


def _stream(fit: SamFit, number: int) -> dict[str, object]:
    """An observation model that starts with a fleet's real data, and goes on with its errors."""
    data, fleet = fit.data, fit.data.fleets[number]
    rows = np.nan_to_num(data.on_grid(fleet, fleet.values)[fleet.years[0] - data.years[0] : -1], nan=-1.0)
    table = {"history": {"first_year": int(fleet.years[0]), "values": rows.tolist()}, **observation_errors(fit, number)}
    if number == 0:
        return table | {"type": "catch_at_age"}
    catchability = np.nan_to_num(fit.catchability[number]).tolist()
    return table | {"type": "index_at_age", "timing": fleet.timing, "catchability": catchability}


def cod_study(replicates: int, years: int = 20) -> dict[str, object]:
    """North Sea cod as SAM estimates it in 2015, with its 52 years of real data, under the ICES rule."""
    fit = fit_sam(*read_folder(STOCKS / "nscod")[:2])
    names = ("weight", "catch_weight", "maturity", "natural_mortality")
    past = {"numbers": fit.numbers, "f": fit.f} | {name: getattr(fit.data.biology, name) for name in names}
    recent = np.log(fit.numbers[-18:, 0])
    stock = {name: past[name][-4:-1].mean(axis=0).tolist() for name in names} | {
        "first_age": 1,
        "fbar_ages": [2, 4],
        "numbers": fit.numbers[-1].tolist(),
        "selectivity": fit.f[-4:-1].mean(axis=0).tolist(),
        "ssb_limit": 107_000,
        "assessed": {name: table[:-1].tolist() for name, table in past.items()},
        "recruitment": {
            "type": "hockey_stick",
            "plateau": float(np.exp(recent).mean()),
            "breakpoint": 44_000,
            "sigma": float(recent.std()),
        },
    }
    streams = {name: _stream(fit, number) for number, name in enumerate(("catch", "q1", "q3"))}
    assessment = {"type": "sam", "indices": ["q1", "q3"], "config": fit.config.entries()}
    rule = {"type": "ices_advice_rule", "f_target": 0.31, "trigger": 150_000, "assessment": assessment}
    return {
        "replicates": replicates,
        "first_year": 2015,
        "years": years,
        "operating_model": {"type": "age_structured", "stocks": {"cod": stock}},
        "observations": streams | {"weights": {"type": "weight_at_age"}},
        "algorithms": {"ices": rule},
    }


def sam_loop(options: Namespace, folder: Path) -> Iterator[Figure]:
    if not STOCKS.is_dir():
        print(NO_DATA)
        return
    file = folder / "cod.toml"
    file.write_text(tomlkit.dumps(cod_study(40)), "utf-8")
    study, results = mse_core.load_study(file), []
    (seconds,) = cpu_seconds(lambda: results.append(mse_core.run(study, workers=1)), repeats=3)
    yield Figure("North Sea cod with SAM in the loop", 1e3 * seconds / (40 * 20), "CPU ms/replicate-year", at_most=6)
    yield Figure("Its fits that failed", 100 * float(results[-1].unconverged.mean()), "%")
    few, many = (
        mse("run", file, "-o", folder / str(count), "--set", f"replicates={count}", "--workers", 2, "--no-report")
        for count in (100, 1000)
    )
    yield Figure("1,000 replicates of 20 years, two workers", many.wall, "s")
    yield Figure("Their CPU time", 1e3 * many.cpu / (1000 * 20), "CPU ms/replicate-year", at_most=6)
    yield Figure("Their largest process", many.megabytes, "MB")
    yield Figure("Its memory over that with 100 replicates", many.megabytes / few.megabytes, "times", at_most=1.1)


def _coverage(real: SamFit, replicate: int) -> np.ndarray:
    """By quantity, the share of years whose 95% interval holds the truth; NaN if the fit fails."""
    data, truth = simulate(real, replicate)
    try:
        fit = fit_sam(data, real.config)
    except (mse_core.RunError, mse_core.InputError):
        return np.full(len(QUANTITIES), np.nan)
    ours, true = fit.summary(), truth.summary()
    covered = [np.abs(np.log(ours[name] / true[name])) < 1.96 * ours[f"se_log_{name}"] for name in QUANTITIES]
    return np.mean(covered, axis=1) * (1 if fit.converged else np.nan)


def sam_coverage(options: Namespace, folder: Path) -> Iterator[Figure]:
    if not STOCKS.is_dir():
        print(NO_DATA)
        return
    for stock in sorted(STOCKS.iterdir()):
        real = fit_sam(*read_folder(stock)[:2])
        shares = np.array([_coverage(real, replicate) for replicate in range(100)])
        for name, share in zip(QUANTITIES, np.nanmean(shares, axis=0), strict=True):
            yield Figure(f"{stock.name}: 95% intervals that hold the true {name}", 100 * share, "%")
        yield Figure(f"{stock.name}: fits that failed, of 100", np.isnan(shares[:, 0]).sum(), "fits")
