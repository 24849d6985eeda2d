import numpy as np
import pytest
from scipy.special import expit

import mse_core
from tests.support import LIBRARY, baranov, component, simulated

MODEL = {
    "type": "super_individual",
    "individuals": 3,
    "ages": 40,
    "linf": 100,
    "k": 0.2,
    "condition": 8e-6,
    "maturity_l50": 50,
    "maturity_slope": 0.03,
    "natural_mortality": 0.2,
    "selection_l50": 40,
    "selection_slope": 0.04,
    "recruitment": {"type": "constant", "mean": 1000},
    "priming": {"f": 0.3, "observed_years": 1},
}


def test_against_a_plain_cohort():
    results = simulated({"operating_model": MODEL, "detail": ["age"], "years": 2}).isel(replicate=0, year=-1)
    length = 100 * (1 - np.exp(-0.2 * (1 + np.arange(400) / 4)))
    f, weight = 0.3 * expit(0.16 * (length - 40)), 8e-6 * length**3
    n = 1000 * np.exp(-np.append(0, (f + 0.2).cumsum()[:-1]) / 4)
    np.testing.assert_allclose(results.numbers_at_age[:39], n[:156:4], rtol=1e-9)
    np.testing.assert_allclose(
        [results.catch, results.biomass], [baranov(n, f / 4, 0.05) @ weight, n[::4] @ weight[::4]], rtol=1e-6
    )


def test_maturity_follows_the_logistic():
    results = simulated(
        {"operating_model": MODEL | {"individuals": 500, "ages": 8}, "detail": ["age"], "years": 1, "replicates": 20}
    )
    length = 100 * (1 - np.exp(-0.2 * np.arange(1, 8)))
    np.testing.assert_allclose(results.maturity_at_age.mean("replicate")[0, :7], expit(0.12 * (length - 50)), atol=0.02)
    starved = simulated({"operating_model": MODEL | {"critical_condition": 1e-5}, "years": 1})
    assert not starved.ssb.any()


def test_seasonal_quotas_and_closure():
    quota = {"type": "seasonal_quota", "shares": [0.4, 0.3, 0.2, 0.1]}
    results = simulated(
        {
            "operating_model": MODEL,
            "implementation": quota,
            "algorithms.rule": {"type": "constant_catch", "catch": 1200},
            "detail": ["season"],
        }
    )
    taken = results.catch_by_season.values[0] / (1200 * np.array(quota["shares"]))
    assert np.isin(taken.round(9), [0, 1]).all() and (np.diff(taken.round(), axis=1) <= 0).all()
    assert taken[0].all() and not taken.all() and (results.f_by_season < 2).all()
    np.testing.assert_allclose(results.catch + results.shortfall, 1200)


def test_links():
    x = np.array([[-7.0], [0], [5]])
    bell = component(
        "link_function",
        type="asymmetric_bell",
        driver="x",
        width_below=7,
        width_above=5,
        power=3,
        optimum_per_length=0.1,
    )
    np.testing.assert_allclose(
        bell.multiplier(lambda _: x, np.array([[0.0, 50]])),
        np.exp(-np.array([[1, (12 / 7) ** 3], [0, (5 / 7) ** 3], [1, 0]])),
    )
    logistic = component("link_function", type="scaled_logistic", driver="x", midpoint=0, slope=0.1, low=0.5, high=1.5)
    np.testing.assert_allclose(logistic.multiplier(lambda _: x, None), 0.5 + 1 / (1 + np.exp(-0.4 * x)))
    link = {"type": "threshold", "driver": "t", "at": 0, "above": 2}
    results = simulated(
        {
            "operating_model": MODEL | {"natural_mortality": {"value": 0.2, "link": link}},
            "drivers.t.mean": 1,
            "algorithms.rule.f": 0,
            "detail": ["age"],
        }
    )
    assert results.numbers_at_age[0, 1, 1] == pytest.approx(1000 * np.exp(-0.4))


@pytest.mark.slow
def test_the_yield_curve():
    study = mse_core.load_study(
        LIBRARY / "environmental_yield_curve.toml",
        {"replicates": 20, "algorithms.constant_f.f.sweep": [0.0, 0.125, 0.15, 0.2, 0.225, 0.25]},
    )
    late = mse_core.run(study, workers=1).isel(scenario=0, stock=0, year=slice(40, None)).mean(["replicate", "year"])
    assert 0.15 <= late.f[late.catch.values.argmax()] <= 0.22 and 0.15 <= late.f_msy[0] <= 0.22
    assert 10_000 < late.ssb[0] < 16_000 and 10_000 < late.ssb0[0] < 16_000


@pytest.mark.slow
def test_the_papers_outcome():
    risk = (
        mse_core.score(mse_core.run(LIBRARY / "environmental_indicators.toml", workers=1))
        .value.sel(measure="depletion_risk")
        .values.ravel()
    )
    assert risk[0] > 0.85 and 0.15 < risk[1] < risk[0] - 0.15 and risk[2] < 0.05


@pytest.mark.parametrize("first_age", [1, 5])
def test_mature_recruits_count_in_the_ssb(first_age):
    model = MODEL | {"first_age": first_age, "maturity_l50": 1, "maturity_slope": 5, "priming": {"years": 200}}
    results = simulated({"operating_model": model, "algorithms.rule.f": 0, "years": 1}).isel(replicate=0, year=0)
    age = np.arange(100)
    expected = 1000 * np.exp(-0.2 * age) @ (8e-6 * (100 * (1 - np.exp(-0.2 * (first_age + age)))) ** 3)
    np.testing.assert_allclose([results.ssb, results.ssb0], expected, rtol=1e-5)
