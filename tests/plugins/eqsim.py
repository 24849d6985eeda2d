"""EqSim's stocks as studies, with its own recruitment fits or with ours."""

import json

import numpy as np
import pandas as pd

import mse_core
from mse_plugins.importing.importer import import_stock

CURVE = "operating_model.stocks.fish.recruitment"


def imported(source, folder):
    """The study, and EqSim's answers."""
    answers = json.loads((source / "answers.json").read_text("utf-8"))
    options = {key: answers[key] for key in ("years", "blim", "btrigger")} | {"fbar": answers["fbar_ages"]}
    import_stock(source / "stock.csv", folder / "stock.toml", name="fish", resample=True, fits=1000, **options)
    return mse_core.load_study(folder / "stock.toml"), answers


def with_their_fits(study, source):
    """EqSim has `a S / (1 + b S)` and `a min(S, b)`, and states the stationary s.d."""
    fits = pd.read_csv(source / "recruitment_fits.csv")
    is_holt, is_stick = fits.model == "Bevholt", fits.model == "Segreg"
    columns = {
        "models": fits.model.map({"Bevholt": "beverton_holt", "Ricker": "ricker", "Segreg": "hockey_stick"}),
        "a": np.select([is_holt, is_stick], [fits.a / fits.b, fits.a * fits.b], fits.a),
        "b": np.where(is_holt, 1 / fits.b, fits.b),
        "sigmas": fits.cv * np.sqrt(1 - fits.rho**2),
        "autocorrelations": fits.rho,
    }
    return study.with_values(
        {f"{CURVE}.{key}": own.tolist() for key, own in columns.items()} | {f"{CURVE}.in_turn": True}
    )


def with_their_landings_weights(study, source, years):
    """Cod's oldest age has a weight of 0 in two years. The importer fills those gaps, but EqSim lands nothing then."""
    rows = pd.read_csv(source / "stock.csv").query(f"slot == 'landings.wt' and {years[0]} <= year <= {years[1]}")
    weights = rows.astype({"age": int}).pivot(index="year", columns="age", values="data").values
    key = "operating_model.stocks.fish.landings_weight.resample"
    return study if weights.all() else study.with_values({key: weights.tolist()})


def share_of_largest_yield(source, f):
    curve = pd.read_csv(source / "curves.csv").query("run == 'with_error'")
    return np.interp(f, curve.f, curve.landings_p50) / curve.landings_p50.max()
