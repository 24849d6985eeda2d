"""Replay a newly written run, and set it against the source's own figures."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mse_core import Study
from mse_core.kernels import added, ratio
from mse_core.plugin import Block, Random, figure
from mse_plugins.operating.age_structured.dynamics import AgeDynamics
from mse_plugins.operating.age_structured.model import AgeStructured
from mse_plugins.operating.age_structured.references import equilibria
from mse_plugins.operating.fishery.fleets import Fleets
from mse_plugins.operating.fishery.population import Fishery

#: A larger gap from the source is a warning: in the assessed years or the forecast, and in a reference point.
MOST_GAP, MOST_POINT_GAP = 0.001, 0.005
#: A fleet's catch is compared where it is more than this share of the year's.
_LEAST_CATCH = 0.001
_POINTS = {"ssb0": "unfished SSB", "msy": "MSY"}


class Replay(NamedTuple):
    #: By year: `ssb`, `f`, each fleet's `catch` and `landings`, and by `index` what each one `followed`.
    years: xr.Dataset
    stock: AgeDynamics


def replay(study: Study) -> Replay:
    """One replicate's history, through the operating model itself."""
    scenario = next(iter(study.scenarios.values()))
    model, frame, (name,) = scenario.operating_model, scenario.frame, scenario.layout.stocks
    assert isinstance(model, AgeStructured)
    block = Block(frame, Random(0, range(1)), {})
    stocks = model.dynamics(block)
    fishery, stock = Fishery(stocks, Fleets(model.fleets, model.stop, stocks, block), block), stocks[name]
    assert isinstance(stock, AgeDynamics)
    indices = [(own, block.within(key)) for key, own in scenario.observations.items()]
    truth, unit, years = fishery.truth(name), scenario.layout.units[name], range(frame.start_year, frame.first_year)
    ssb, f, catch, landings, followed = [], [], [], [], []
    for year in years:
        fishery.begin_year(year)
        fishery.fish(None)
        ssb.append(stock.ssb()[0])
        f.append(stock.fished.level[0])
        catch.append(added(stock.fished.by_gear(lambda gears: gears.catch))[:, 0])
        landings.append(added(stock.fished.by_gear(lambda gears: gears.landings))[:, 0])
        followed.append([index.observe(truth, unit, year, own)["values"][0] for index, own in indices])
    by_fleet = {"catch": (("year", "fleet"), catch), "landings": (("year", "fleet"), landings)}
    variables = {"ssb": ("year", ssb), "f": ("year", f), "followed": (("year", "index"), followed), **by_fleet}
    return Replay(xr.Dataset(variables, {"year": list(years), "index": list(scenario.observations)}), stock)


def _largest_gap(ours: np.ndarray, theirs: np.ndarray, compared: np.ndarray) -> float:
    return float(np.abs(ratio(ours, theirs) - 1).max(where=compared, initial=0.0))


def gaps(ours: xr.Dataset, source: xr.Dataset) -> dict[str, float]:
    """The largest relative gaps in SSB, and in any fleet's catch or landings."""
    source = source.sel(year=ours.year)
    found = {"ssb": _largest_gap(ours.ssb.values, source.ssb.values, source.ssb.values > 0), "catch": 0.0}
    least = _LEAST_CATCH * source.catch.sum(["fleet", "season"]).values[:, None]
    for name in ("catch", "landings"):
        theirs = source[name].sum("season").values.T
        found["catch"] = max(found["catch"], _largest_gap(ours[name].values, theirs, theirs > least))
    return found


def yield_curve(stock: AgeDynamics) -> tuple[np.ndarray, np.ndarray]:
    """The equilibrium SSB and catch, from no fishing to four times Fmsy."""
    settled = equilibria(stock.biology, stock.block.expected_in(stock.block.frame.first_year), {})
    f = stock.references["f_msy"][:, None] * np.linspace(0, 4, 401)
    at_f = settled.per_recruit(landed=False).equilibrium(f, settled.recruits_at)  # type: ignore[union-attr]
    return at_f.ssb[0], at_f.catch[0]


def point_gaps(stock: AgeDynamics, source: xr.Dataset) -> dict[str, float]:
    """Ours over the source's, less 1; and as `msy_at_their_ssb`, our yield at its SSBmsy over its MSY, less 1."""
    theirs = source.points
    found = {name: float(stock.references[name][0] / theirs[name] - 1) for name in _POINTS if name in theirs}
    if {"msy", "ssb_msy"} <= theirs.keys():
        ssb, catch = yield_curve(stock)
        found["msy_at_their_ssb"] = float(np.interp(-theirs["ssb_msy"], -ssb, catch) / theirs["msy"] - 1)
    return found


def doubts_of(found: dict[str, float], source: xr.Dataset) -> list[str]:
    texts = {"ssb": "SSB", "catch": "catch by fleet", "forecast_ssb": "SSB under the forecast's catches"}
    doubts = [
        f"The study's {label} differs from the source's by up to {found[name]:.2%}."
        for name, label in texts.items()
        if not found.get(name, 0.0) <= MOST_GAP
    ]
    for name, label in _POINTS.items():
        if abs(gap := found.get(name, 0.0)) > MOST_POINT_GAP:
            text = f"The study's {label} is {gap:+.1%} from the source's {figure(source.points[name])}"
            if name == "msy" and gap > 0 and abs(found.get("msy_at_their_ssb", 1.0)) <= MOST_POINT_GAP:
                text += ", which is not the largest yield: at the source's SSBmsy the two agree"
            elif name == "msy" and source.curve["form"] == "survival":
                text += ". Older versions work it out on the survival curve by a formula that was later corrected"
            doubts.append(f"{text}.")
    return doubts


def summary(checks: list[dict[str, float]]) -> str:
    """The largest gaps of all runs, as one sentence."""
    labels = {"ssb": "SSB", "catch": "each fleet's catch", "forecast_ssb": "the forecast's SSB"} | _POINTS
    largest = {name: max((abs(own[name]) for own in checks if name in own), default=None) for name in labels}
    parts = [f"{100 * gap:.2g}% in {labels[name]}" for name, gap in largest.items() if gap is not None]
    return f"The largest gaps from the source's own figures are {', '.join(parts)}."
