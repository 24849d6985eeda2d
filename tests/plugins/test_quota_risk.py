"""F0.1 and the spawning potential ratio in `mse risk`, and the northern cod of Hoenig et al. (1991)."""

import json

import numpy as np
import pytest
from scipy import optimize

import mse_core
from mse_core.base.errors import InputError
from mse_core.data.tables import read_table
from mse_plugins.risk.analysis import quota_risk
from mse_plugins.risk.figure import consequences_figure
from tests.support import ROOT, baranov, written

COD = ROOT / "tests/reference/northern_cod_risk.toml"
NUMBERS, WEIGHT, MATURITY, SELECTIVITY = np.array([[500.0, 300, 150], [0.3, 0.9, 2.0], [0, 0.5, 1], [0.1, 0.8, 1.2]])
ESTIMATE = {
    "kind": "stock_estimate",
    "first_year": 2025,
    "values": [NUMBERS.tolist()],
    "weight": WEIGHT.tolist(),
    "maturity": MATURITY.tolist(),
    "natural_mortality": 0.2,
    "selectivity": SELECTIVITY.tolist(),
    "last_f": (0.3 * SELECTIVITY).tolist(),
}
STOCK = {"year": 2025, "stock": {"first_age": 1, "fbar_ages": [2, 3]}, "data": {"estimate": ESTIMATE}}
RISK = STOCK | {"replicates": 2, "objectives": {"aim": {"type": "status_quo"}}}


def tac_at(f):
    return baranov(NUMBERS, f * SELECTIVITY, 0.2) @ WEIGHT


def per_recruit(f, oldest_age=300, older_weights=None, spawning=0.0):
    """Yield and SSB, age by age."""
    alive, harvest, ssb = 1.0, 0.0, 0.0
    for a in range(oldest_age):
        like = min(a, 2)
        weight = older_weights[a - 3] if older_weights and a > 2 else WEIGHT[like]
        z = f * SELECTIVITY[like] + 0.2
        harvest += weight * baranov(alive, z - 0.2, 0.2)
        ssb += weight * MATURITY[like] * alive * np.exp(-spawning * z)
        alive *= np.exp(-z)
    return harvest, ssb


def plain_f01(**ages):
    def slope(f):
        return per_recruit(f + 1e-6, **ages)[0] - per_recruit(f - 1e-6, **ages)[0]

    return optimize.brentq(lambda f: slope(f) - 0.1 * slope(0), 0.01, 3)


LIFESPANS = [{}, {"oldest_age": 3}, {"oldest_age": 9}, {"oldest_age": 6, "older_weights": [3.0, 4.0, 4.5]}]


@pytest.mark.parametrize("choice", [*LIFESPANS, {"f01": 0.21}, {"f01": 0.05}], ids=str)
def test_the_choice_of_f01(tmp_path, choice):
    f01 = choice.get("f01") or plain_f01(**choice)
    expected = {"f01": tac_at(f01), "fifty_percent": tac_at(min((f01 + 0.3) / 2, 2 * f01))}
    objectives = {name: {"type": name, **choice} for name in expected}
    found = quota_risk(written(tmp_path, {"objectives": objectives}, RISK)).summary["objectives"]
    assert {name: own["point_estimate"] for name, own in found.items()} == pytest.approx(expected)
    stable = {"type": "stable_quota", "objective": objectives["f01"], "uncertainty": {}, "draws": 2}
    for name, rule in (("fifty_percent", objectives["fifty_percent"]), ("f01", stable)):
        file = written(tmp_path, {"algorithm": rule, "last_tac": 1}, STOCK)
        assert mse_core.advise(file)["advice"] == pytest.approx(expected[name])


@pytest.mark.parametrize("spawning", [0.0, 0.25])
@pytest.mark.parametrize("ages", LIFESPANS, ids=str)
def test_the_spawning_potential_ratio(tmp_path, ages, spawning):
    rates = [0.0, 0.1, 0.4, 1.0]
    expected = [
        per_recruit(f, **ages, spawning=spawning)[1] / per_recruit(0, **ages, spawning=spawning)[1] for f in rates
    ]
    changes = {"tacs": [float(tac_at(f)) for f in rates], "spr": ages}
    changes |= {f"stock.{rate}_before_spawning": spawning for rate in "fm"}
    changes["objectives.aim"] = {"type": "f_spr", "share": float(expected[2]), **ages}
    found = quota_risk(written(tmp_path, changes, RISK))
    np.testing.assert_allclose(found.dataset.spr.sel(percentile=50), expected, rtol=1e-6)
    assert found.summary["objectives"]["aim"]["point_estimate"] == pytest.approx(tac_at(0.4))


@pytest.mark.slow
def test_the_spawning_potential_ratio_is_shown(tmp_path, mse):
    changes = {"replicates": 201, "tacs": [float(tac_at(0.4))], "uncertainty.streams.estimate.cv": 0.2}
    file = written(tmp_path, changes, RISK)
    found = json.loads(mse("risk", file, "--json").stdout)
    for percentile, opposite in (("2.5", "97.5"), ("50", "50")):  # the highest F gives the lowest ratio
        expected = per_recruit(found["f"][opposite][0])[1] / per_recruit(0)[1]
        assert found["spr"][percentile] == pytest.approx([expected])
    table = mse("risk", file).stdout.partition("spawning potential ratio")[2]
    assert f"{found['spr']['50'][0]:.3g}" in table
    [axes] = [own for own in consequences_figure(quota_risk(file).dataset).axes if "Spawning" in own.get_ylabel()]
    assert axes.lines[0].get_ydata() == pytest.approx([100 * expected])


def test_a_production_model_has_no_ages_to_count(tmp_path, mse):
    catch = np.concatenate([np.linspace(50, 160, 12), np.full(10, 30.0)])
    biomass = [1000.0]
    for taken in catch:
        biomass.append(biomass[-1] + 0.35 * biomass[-1] * (1 - biomass[-1] / 1000) - taken)
    streams = {
        "catch": {"kind": "catch", "first_year": 2003, "values": catch.tolist()},
        "survey": {"kind": "index", "first_year": 2003, "values": np.array(biomass).tolist()},
    }
    base = RISK | {"data": streams, "assessment": {"type": "production_model"}}
    assert "spawning" not in mse("risk", written(tmp_path, base=base)).stdout
    for changes in ({"spr.oldest_age": 9}, {"objectives.aim": {"type": "f01", "oldest_age": 9}}):
        with pytest.raises(InputError, match="needs a stock and an assessment with ages"):
            quota_risk(written(tmp_path, changes, base))


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ({"type": "fmax", "f01": 0.2}, "aim.f01: does not apply to fmax"),
        ({"type": "status_quo", "oldest_age": 9}, "aim.oldest_age: does not apply to status_quo"),
        ({"type": "fifty_percent", "f01": 0.2, "oldest_age": 9}, "oldest_age: does not apply when f01 is given"),
        ({"type": "fifty_percent", "oldest_age": 2}, "oldest_age: should be at least 3"),
        ({"type": "fifty_percent", "older_weights": [3]}, "older_weights: needs oldest_age"),
        ({"type": "fifty_percent", "oldest_age": 5, "older_weights": [3]}, "has 1 values for 2 ages past 3"),
    ],
)
def test_choices_that_make_no_sense_are_refused(tmp_path, objective, message):
    with pytest.raises(InputError, match=message):
        quota_risk(written(tmp_path, {"objectives.aim": objective}, RISK))
    if objective["type"] == "fifty_percent":
        with pytest.raises(InputError, match=message):
            mse_core.advise(written(tmp_path, {"algorithm": objective, "last_tac": 1}, STOCK))


def tacs(summary, level="0.5"):
    return {name: own["tac_at_risk"][level] for name, own in summary["objectives"].items()}


@pytest.mark.slow
def test_northern_cod(shared, mse):
    """Against the paper's figures. Between seeds, ours have a standard deviation of about 0.4%."""
    found = json.loads(mse("risk", COD, "--json").stdout)
    assert (found["fits"], found["failed"]) == (1000, 0)
    median = tacs(found)
    assert median["status_quo"] == pytest.approx(208_000, rel=0.01)
    assert tacs(found, "0.25")["status_quo"] == pytest.approx(200_000, rel=0.02)
    assert median["growing_to_20"] == pytest.approx(159_000, rel=0.01)
    assert median["f01_of_0_2"] == pytest.approx(159_000, rel=0.01)
    assert median["fifty_percent"] > 1.05 * median["to_20"] > 1.05 * 1.03 * median["growing_to_20"]


@pytest.mark.slow
def test_a_smaller_northern_cod_stock_does_not_explain_the_paper(shared):
    """A survey that falls faster brings the 50% rule to the paper's TAC, but takes status quo away from it."""
    file = shared / "data/northern_cod/ncam_inputs/rv_autumn_index.csv"
    index = read_table(file).sel(year=slice(1983, 1989), age=slice(3, 12))
    falling = np.pad((index * np.exp(-0.03 * (index.year - 1983))).values, [(0, 0), (0, 1)])
    median = tacs(quota_risk(COD, {"data.survey.values": falling.tolist(), "data.survey.first_year": 1983}).summary)
    assert median["fifty_percent"] == pytest.approx(159_000, rel=0.01)
    assert median["status_quo"] < 0.96 * 208_000
