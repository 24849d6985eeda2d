"""Standard trials for any fish stock: the six problems of Cooke (1999), Table 1. The sizes of the changes are ours.

Each function takes a study's base scenario and returns its changes, or raises LookupError with why it cannot apply.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse_core.plugin import Scenario, Typical, first_block
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.age_structured.model import AgeStructured
from mse_plugins.operating.age_structured.stock_settings import AgeStock
from mse_plugins.operating.fishery.fleets import fishing_on

Changes = dict[str, Any]


def _model(base: Scenario) -> AgeStructured:
    model = base.operating_model
    if not (isinstance(model, AgeStructured) and any(isinstance(stock, AgeStock) for stock in model.stocks.values())):
        raise LookupError("needs an age_structured operating model")
    return model


def _stocks(base: Scenario) -> Iterator[tuple[str, AgeStock]]:
    return ((name, stock) for name, stock in _model(base).stocks.items() if isinstance(stock, AgeStock))


def _streams(base: Scenario, *types: str) -> dict[str, Any]:
    return {name: model for name, model in base.observations.items() if model.type in types}


def _doubled(raw: Any) -> Any:
    """Settings in which each area's values also hold for its remote half."""
    if isinstance(raw, list):
        return [_doubled(item) for item in raw]
    if not isinstance(raw, dict):
        return raw
    out = {key: _doubled(value) for key, value in raw.items()}
    if "by_area" in raw:
        out["by_area"] |= {f"{area}_remote": own for area, own in out["by_area"].items()}
    return out


def _halves(stock: AgeStock, raw: Changes) -> Changes:
    """A stock with each area cut in two, which exchange no fish and of which one is fished a third as hard."""
    areas = raw.get("areas") or {"near": {}}
    out = _doubled(raw) | {"areas": _doubled(areas)}
    for name, own in list(out["areas"].items()):
        fishing = own.get("fishing", 1.0)
        fishing = fishing if isinstance(fishing, dict) else {"value": fishing}
        out["areas"][f"{name}_remote"] = own | {
            "moves_to": {f"{to}_remote": shares for to, shares in own.get("moves_to", {}).items()},
            "fishing": fishing | {"factor": fishing.get("factor", 1.0) / 3},
        }
    if stock.numbers and any(part.area for part in stock.numbers.parts):
        out["numbers"] = out["numbers"] | {"factor": stock.numbers.factor / 2}
    if stock.assessed:
        out["assessed"] = {}
        if stock.assessed.covariance:  # both halves have the same errors
            rows = np.arange(len(stock.assessed.covariance)).reshape(2, -1)
            twice = np.hstack([rows, rows]).ravel()
            out["assessed"]["covariance"] = np.array(stock.assessed.covariance)[np.ix_(twice, twice)].tolist()
        for key, values in stock.assessed.arrays.items():
            both = (np.concatenate([values, values], axis=2) / (2 if key == "numbers" else 1)).tolist()
            out["assessed"][key] = {"draws": both} if isinstance(raw["assessed"][key], dict) else both[0]
    return out


def _remote_areas(base: Scenario) -> Changes:
    """Fleets and predators name their stocks, so the halves are made areas of one stock."""
    raw = base.tables["operating_model"]
    stocks = {name: _halves(stock, raw["stocks"][name]) for name, stock in _stocks(base)}
    fleets = _doubled(raw.get("fleets", {}))
    for fleet in fleets.values():
        if "areas" in fleet:
            fleet["areas"] += [f"{area}_remote" for area in fleet["areas"]]
    text = (
        "The stock is really two halves that share only recruits, and one is fished three times as hard as the other."
    )
    return {"description": text, "operating_model": {"stocks": stocks, "fleets": fleets}}


def stock_boundaries(base: Scenario) -> Changes:
    model = _model(base)
    raw = base.tables["operating_model"]["stocks"]
    if model.areas:
        raise LookupError("cannot split stocks that have management areas; include the other five by name")
    if model.fleets or any(stock.predation for _, stock in _stocks(base)):
        return _remote_areas(base)
    stocks: Changes = {}
    areas: Changes = {name: {"stocks": {name: 1.0}, "unit": name} for name in model.stocks}
    for name, stock in _stocks(base):
        stocks[name] = {"share": stock.share / 2}
        stocks[f"{name}_remote"] = raw[name] | stocks[name] | {"same_draws_as": stock.same_draws_as or name}
        areas[f"{name}_remote"] = {"stocks": {f"{name}_remote": 1.0}, "unit": name, "fishing": 1 / 3}
    text = "The stock is really two halves that do not mix, and one is fished three times as hard as the other."
    return {"description": text, "operating_model": {"stocks": stocks, "areas": areas}}


def natural_mortality(base: Scenario) -> Changes:
    stocks = {
        name: {"natural_mortality": {"factor": 1.3 * stock.natural_mortality.factor}} for name, stock in _stocks(base)
    }
    observations = {}
    for name, stream in _streams(base, "weight_at_age", "stock_estimate").items():
        seen = [stock for unit, stock in _stocks(base) if stream.units is None or unit in stream.units]
        believed = {
            tuple(np.broadcast_to(stock.natural_mortality.nominal(), stock.ages.count).tolist()) for stock in seen
        }
        if len(believed) > 1 and stream.natural_mortality is None:
            raise LookupError(f"needs a stream like '{name}' for each stock, to hold the M that the manager assumes")
        observations[name] = {"natural_mortality": stream.natural_mortality or list(believed.pop())} if believed else {}
    text = "Natural mortality is 30% higher than the manager assumes."
    return {"description": text, "operating_model": {"stocks": stocks}, "observations": observations}


def catch_sampling(base: Scenario) -> Changes:
    _model(base)
    observations: Changes = {name: {"sample_size": 50} for name in _streams(base, "catch_at_age")}
    observations |= {
        name: {"age_cv": float(np.hypot(s.age_cv, 0.3))} for name, s in _streams(base, "stock_estimate").items()
    }
    text = "Only 50 fish of the catch are aged each year; a shortcut estimate has a further CV of 0.3 at each age."
    return {"description": f"{text} Algorithms that use no ages are not affected.", "observations": observations}


def regime_shift(base: Scenario) -> Changes:
    year = base.frame.first_year + base.frame.years // 4
    stocks = {
        name: {
            "recruitment_multiplier": {
                "value": float(s.recruitment_multiplier.nominal()[0]),
                "factor": 1.0,
                "step": {"year": year, "factor": 0.6},
            }
        }
        for name, s in _stocks(base)
    }
    return {
        "description": f"From {year} on, recruitment is 40% lower, and the manager is not told.",
        "operating_model": {"stocks": stocks},
    }


def recruitment_shape(base: Scenario) -> Changes:
    stocks = {}
    for name, stock in _stocks(base):
        block = first_block(base.drivers, base.frame, Typical(0, range(1)))
        fleets = fishing_on(name, _model(base).fleets, block)
        biology = AgeDynamics(name, stock, block, fleets, _model(base).season_lengths).biology
        r0 = stock.recruitment.equilibrium(biology.recruiting.spr0[:, None], biology.recruiting).item()
        sigma, autocorrelation = (float(np.mean(value)) for value in stock.recruitment.noise(biology.recruiting))
        shape = "ricker" if stock.recruitment.type == "beverton_holt" else "beverton_holt"
        curve = {"type": shape, "steepness": 0.6, "r0": r0, "a": None, "b": None}
        stocks[name] = {"recruitment": curve | {"sigma": sigma, "autocorrelation": autocorrelation}}
    text = "Recruitment follows a curve of another shape, with the same unfished level and a steepness of 0.6."
    return {"description": text, "operating_model": {"stocks": stocks}}


def index_variance(base: Scenario) -> Changes:
    observations = {}
    for name, stream in _streams(base, "biomass_index", "cpue", "index_at_age", "stock_estimate").items():
        told = {"reported_cv": stream.cv} if getattr(stream, "reported_cv", 0) is None else {}
        observations[name] = {"cv": np.clip(np.multiply(stream.cv, 2), 0.2, 10).tolist(), **told}
    return {
        "description": "The indices have twice the CV that the manager is told, and at least 0.2.",
        "observations": observations,
    }


SCENARIOS = {
    f"robustness.{trial.__name__}": trial
    for trial in (stock_boundaries, natural_mortality, catch_sampling, regime_shift, recruitment_shape, index_variance)
}
