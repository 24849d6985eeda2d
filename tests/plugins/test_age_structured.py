import numpy as np
import pytest
import xarray as xr

import mse_core
from mse_core.loop.engine import simulate
from tests.support import FISH, STOCK, baranov, older, simulated, study

N, W, MAT, M, SEL = (
    np.array(STOCK[key], float) for key in ("numbers", "weight", "maturity", "natural_mortality", "selectivity")
)
CURVES = {
    "beverton_holt": ({"a": 1200, "b": 300}, lambda s: 1200 * s / (300 + s)),
    "ricker": ({"a": 2, "b": 5e-4}, lambda s: 2 * s * np.exp(-5e-4 * s)),
    "hockey_stick": ({"plateau": 900, "breakpoint": 1100}, lambda s: 900 * min(s / 1100, 1)),
    "step": ({"threshold": 1100, "below": 500, "above": 900}, lambda s: 500 if s < 1100 else 900),
    "constant": ({"mean": 800}, lambda s: 800),
}
TWO = {"operating_model.stocks.other": STOCK | {"numbers": (N / 2).tolist()}}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("first_age", "spawning"), [(0, 0.0), (0, 0.4), (1, 0.0), (3, 0.25)])
def test_against_a_plain_projection(curve, first_age, spawning):
    parameters, recruits = CURVES[curve]
    changes = {
        "first_age": first_age,
        "spawning_time": spawning,
        "catch_weight": (1.2 * W).tolist(),
        "recruitment": {"type": curve, **parameters},
    }
    results = simulated({FISH: STOCK | changes})
    n, z, ssb, catch = N.copy(), M + 0.3 * SEL, [], []
    for year in range(12):
        ssb.append((n * W * MAT * np.exp(-spawning * z)).sum())
        n[0] = recruits(ssb[max(year - first_age, 0)]) if year else n[0]
        catch.append(baranov(n, 0.3 * SEL, M) @ (1.2 * W))
        n = older(n * np.exp(-z), 0)
    np.testing.assert_allclose([results.ssb[0], results.catch[0]], [ssb, catch], rtol=1e-9)
    assert results.ssb_end[0] == pytest.approx(n @ (W * MAT), rel=1e-9)


@pytest.mark.parametrize("plus_group", [True, False, "caught_out"])
@pytest.mark.parametrize(
    "recruitment", [{"type": "beverton_holt", "steepness": 0.7, "r0": 900}, {"type": "ricker", "a": 2, "b": 5e-4}]
)
def test_the_stock_settles_at_its_reference_points(plus_group, recruitment):
    changes = {
        FISH: STOCK | {"plus_group": plus_group, "recruitment": recruitment, "spawning_time": 0.3, "fbar_ages": [2, 4]},
        "years": 400,
        "replicates": 1,
    }
    unfished = simulated(changes | {"algorithms.rule.f": 0})
    np.testing.assert_allclose([unfished.ssb[:, -1], unfished.ssb_end], [unfished.ssb0, unfished.ssb0_end], rtol=1e-8)
    assert "r0" not in recruitment or unfished.recruitment[0, -1] == pytest.approx(900)
    low, best, high = (
        simulated(changes | {"algorithms.rule.f": unfished.f_msy.item() * share}) for share in (0.99, 1, 1.01)
    )
    np.testing.assert_allclose([best.catch[:, -1], best.ssb[:, -1]], [best.msy, best.ssb_msy], rtol=1e-7)
    assert low.catch[0, -1] < best.catch[0, -1] > high.catch[0, -1]


@pytest.mark.parametrize("corrected", [True, False])
def test_recruitment_noise(corrected):
    noise = {"type": "constant", "mean": 100, "sigma": 0.5, "autocorrelation": 0.6, "bias_correct": corrected}
    logs = np.log(
        simulated({f"{FISH}.recruitment": noise, "replicates": 20_000, "years": 3}).recruitment.values[:, 1:] / 100
    )
    assert logs.std(axis=0) == pytest.approx([0.625] * 2, rel=0.02) and np.corrcoef(logs.T)[0, 1] == pytest.approx(
        0.6, abs=0.02
    )
    assert logs.mean() == pytest.approx(-(0.625**2) / 2 * corrected, abs=0.015)


def test_varying_parameters_and_drivers():
    years = np.arange(12)
    link = {
        "type": "product",
        "of": [
            {"type": "log_linear", "driver": "t", "slope": 0.1},
            {"type": "threshold", "driver": "t", "at": 3, "below": 1, "above": 2},
        ],
    }
    mean = {
        "value": 100,
        "trend": {"factor": 2},
        "step": {"year": 2005, "factor": 0.5},
        "cycle": {"period": 4, "amplitude": 0.2},
        "link": link,
    }
    results = simulated(
        {f"{FISH}.recruitment": {"type": "constant", "mean": mean, "covariates": {"t": -0.05}}, "drivers.t.trend": 1}
    )
    expected = 100 * (1 + years / 11) * np.where(years >= 5, 0.5, 1) * (1 + 0.2 * np.sin(np.pi * years / 2))
    np.testing.assert_allclose(
        results.recruitment[0, 1:], (expected * np.exp(0.1 * years - 0.05 * (years - 1)) * (1 + (years >= 3)))[1:]
    )
    drawn = simulated(
        {f"{FISH}.recruitment": {"type": "constant", "mean": {"uniform": [100, 200]}}, "replicates": 2000}
    ).recruitment
    assert (drawn[:, 1] == drawn[:, 9]).all() and np.quantile(drawn[:, 1], [0, 0.25, 1]) == pytest.approx(
        [100, 125, 200], abs=4
    )
    resampled = simulated({f"{FISH}.recruitment": {"type": "resampled", "values": [10, 30]}, "replicates": 20})
    assert set(resampled.recruitment.values[:, 1:].ravel()) == {10, 30}


def test_predation():
    results = simulated(
        TWO | {f"{FISH}.predation.other": 1e-4, f"{FISH}.recruitment.covariates.other": -1e-4, "detail": ["age"]}
    )
    predator = N @ W / 2
    expected = N * np.exp(-M - 0.3 * SEL - 1e-4 * N @ W / 2)
    recruits = CURVES["beverton_holt"][1](N @ (W * MAT)) * np.exp(-1e-4 * predator)
    np.testing.assert_allclose(results.numbers_at_age[0, 1, 0], older(expected, recruits))


def test_surplus_production():
    model = {"type": "surplus_production", "r": 0.4, "capacity": 1000, "shape": 2, "depletion": 0.5}
    results = simulated({"operating_model": model, "algorithms.rule": {"type": "constant_catch", "catch": 60}})
    biomass = [500.0]
    for _ in range(11):
        biomass.append(biomass[-1] + 0.2 * biomass[-1] * (1 - (biomass[-1] / 1000) ** 2) - 60)
    np.testing.assert_allclose(results.biomass[0], biomass, rtol=1e-9)
    assert results.msy[0] == pytest.approx(0.2 * 1000 / 3**0.5 * 2 / 3)


@pytest.mark.parametrize("stop", ["first", "last", "target"])
def test_mixed_fishery(stop):
    fleets = {"a": {"catchability": {"fish": 1, "other": 0.3}}, "b": {"catchability": {"fish": 0.2, "other": 1}}}
    rule = {"type": "constant_catch", "catch": 200, "by_unit": {"other": {"catch": 60}}}
    results = simulated(
        TWO
        | {"operating_model.fleets": fleets, "operating_model.stop": stop, "algorithms.rule": rule, "detail": ["fleet"]}
    )
    first = results.isel(replicate=0, year=0)
    taken = first.catch.values / [200, 60]
    f = np.array([[1, 0.2], [0.3, 1]]) @ first.effort.values
    assert {"first": taken.max(), "last": taken.min(), "target": taken.prod()}[stop] == pytest.approx(1)
    assert (np.ptp(taken) < 1e-9) == (stop == "target")
    np.testing.assert_allclose(first.catch, [baranov(N, f[0] * SEL, M) @ W, baranov(N / 2, f[1] * SEL, M) @ W])
    np.testing.assert_allclose(results.catch_by_fleet.sum("fleet"), results.catch)


@pytest.mark.parametrize("whales", [False, True])
def test_identity_mixing_changes_nothing(whales):
    changes = TWO | {f"{FISH}.recruitment.sigma": 0.4, "observations.s": {"type": "biomass_index", "cv": 0.2, "lag": 0}}
    changes |= {"algorithms.rule": {"type": "harvest_rate", "rate": 0.02}}
    model = {"type": "baleen_whale", "die_off_chance": 0.1, "stocks": {"fish": {}, "other": {"depletion": 0.5}}}
    changes |= {"operating_model": model} if whales else {}
    mixed = simulated(changes | {"operating_model.areas": {name: {"stocks": {name: 1}} for name in ("fish", "other")}})
    alone = simulated(
        changes
        | {
            "operating_model.stocks": {
                "fish": {} if whales else STOCK | {"recruitment": STOCK["recruitment"] | {"sigma": 0.4}}
            }
        }
    )
    np.testing.assert_allclose(mixed.ssb.sel(stock="fish"), alone.ssb, rtol=1e-9)


def test_areas_share_catches_and_cascade():
    areas = {
        "w": {"stocks": {"fish": 0.8, "other": 0.1}, "final_stocks": {"fish": 0.5}},
        "e": {"stocks": {"fish": 0.2, "other": 0.9}, "final_stocks": {"fish": 0.5, "other": 1}},
    }
    quota = TWO | {
        "algorithms.rule": {"type": "constant_catch", "catch": 90},
        "observations.s": {"type": "biomass_index", "lag": 0},
    }
    overlapping = simulated(quota | {"operating_model.areas": areas})
    np.testing.assert_allclose(overlapping.unit_catch, 90)
    np.testing.assert_allclose(overlapping.catch.sum("stock"), 180)
    pooled = quota | {
        "operating_model.areas": {
            "w": {"stocks": {"fish": 1}, "unit": "u"},
            "e": {"stocks": {"other": 1}, "unit": "u", "fishing": 0},
        }
    }
    assert simulated(pooled).catch[0, 0].values == pytest.approx([90, 0])
    assert simulated(pooled | {"algorithms.rule.cascade": True}).catch[0, 0].values == pytest.approx([60, 30])


def test_quota_errors_and_banking():
    fixed = {"algorithms.rule": {"type": "constant_catch", "catch": 100}}
    noisy = simulated(fixed | {"implementation": {"type": "quota", "bias": 1.2, "cv": 0.2}, "replicates": 2000}).catch
    assert (float(noisy.mean()), float(noisy.std())) == pytest.approx((120, 24), abs=0.6)
    flexible = {"type": "quota", "banking": 0.1, "borrowing": 0.2, "behaviour": "alternate"}
    assert simulated(fixed | {"implementation": flexible}).catch[0, :4].values == pytest.approx([90, 130, 70, 130])


def test_observations():
    streams = {
        "index": {
            "type": "biomass_index",
            "of": "ssb",
            "catchability": 0.5,
            "bias": 1.2,
            "bias_trend": 0.1,
            "timing": 0.5,
        },
        "cpue": {"type": "cpue", "hyperstability": 0.5, "timing": 0.0},
        "ages": {"type": "catch_at_age", "sample_size": 100},
        "survey": {"type": "index_at_age", "cv": 0.3},
        "estimate": {"type": "stock_estimate", "cv": 0.2, "autocorrelation": 0.7},
    }
    spy = mse_core.harvest_rule(needs=dict.fromkeys(streams, 0))(lambda data: 0.3)
    seen = {}
    spy.component.keywords["advises"] = "f"
    run = next(
        study(
            {"observations": streams, "algorithms.rule": {"type": "<lambda>"}, "detail": ["age"], "years": 3},
            plugins=[spy],
        ).runs()
    )
    truth = simulate(run, range(4000), lambda year, known, *_: seen.update(known["fish"])).arrays
    n, caught = truth["numbers_at_age"][0, :2, 0], truth["catch_at_age"][0, 0, 0]
    np.testing.assert_allclose(
        seen["index"].values[0], 0.6 * np.array([1, 1.1]) * (n * np.exp(-(M + 0.3 * SEL) / 2) @ (W * MAT))
    )
    assert np.divide(*seen["cpue"].values[0]) == pytest.approx(np.sqrt(np.divide(*(n @ (W * SEL)))))
    shares = caught / caught.sum()
    np.testing.assert_allclose(
        seen["ages"].values[:, 0].std(axis=0) / caught.sum(), np.sqrt(shares * (1 - shares) / 100), rtol=0.05
    )
    np.testing.assert_allclose((seen["survey"].values / n).std(axis=0), 0.3, rtol=0.06)
    assert np.corrcoef(np.log(seen["estimate"].values[..., 2]).T)[0, 1] == pytest.approx(0.7, abs=0.03)


def test_robustness_set():
    rule = {
        "observations.e": {"type": "stock_estimate", "lag": 0},
        "algorithms.rule": {"type": "ices_advice_rule", "f_target": 0.3, "trigger": 0},
    }
    results = mse_core.run(study(rule | {"include": ["robustness"]}), workers=1).isel(algorithm=0, replicate=0)
    base = results.sel(scenario="base", stock="fish", drop=True)
    fish = results.sel(stock="fish")
    assert not results.failed.any() and results.sizes["scenario"] == 7
    halves = results.sel(scenario="stock_boundaries", drop=True)
    xr.testing.assert_allclose(halves.ssb0.sum("stock"), base.ssb0)
    np.testing.assert_allclose(halves.fishing_mortality[:, 0], 3 * halves.fishing_mortality[:, 1])
    assert fish.ssb0.sel(scenario="recruitment_shape") == pytest.approx(base.ssb0.item())
    assert (fish.recruitment.sel(scenario="regime_shift") / base.recruitment)[2:4].values == pytest.approx([1, 0.6])
    assert fish.fishing_mortality.sel(scenario="natural_mortality")[0] > 0.305
    for name in ("catch_sampling", "index_variance"):
        assert not np.allclose(fish.tac.sel(scenario=name), base.tac)
