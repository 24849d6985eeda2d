import numpy as np
import pandas as pd
import pytest

import mse_core
from mse_core.data.tables import read_table
from mse_core.loop.engine import simulate
from mse_plugins.assessment.adapt import Survey, adapt
from mse_plugins.assessment.vpa import vpa
from tests.support import LIBRARY, baranov, component, data, older, series

COD = LIBRARY / "north_sea_cod_compromise.toml"
M = np.array([0.4, 0.3, 0.2, 0.2, 0.2, 0.2])
SELECTIVITY = np.array([0.2, 0.7, 1, 1, 1, 1])


def fished_stock(effort):
    rng = np.random.default_rng(1)
    n = [np.array([900.0, 600, 300, 200, 100, 80])]
    f = np.outer(effort, SELECTIVITY)
    for row in f:
        n.append(older(n[-1] * np.exp(-row - M), rng.lognormal(7, 0.5)))
    return np.array(n), f, baranov(np.array(n[:-1]), f, M)


def test_known_vpas(shared):
    folder = shared / "data/known_answers"
    pope = vpa(
        read_table(folder / "pope_vpa_cod/cod_catch.csv"),
        [0.1, 0.1] + [0.3] * 8,
        terminal_f=0.1,
        plus_group=False,
        equation="pope",
    )
    np.testing.assert_allclose(pope.past_f[0], read_table(folder / "pope_vpa_cod/expected_F.csv"), atol=5.01e-4)
    exact = vpa(
        read_table(folder / "vpa_plaice/catch_n.csv"), read_table(folder / "vpa_plaice/m.csv"), terminal_f=1.0
    ).to_dataset()
    for name, file in (("f", "F"), ("numbers", "N")):
        expected = read_table(folder / f"vpa_plaice/expected_untuned_{file}.csv")
        np.testing.assert_allclose(exact[name].sel(year=expected.year), expected, rtol=1e-4)


def test_iceland_herring(shared):
    folder = shared / "data/known_answers/adapt_iceland_herring"
    survey = Survey(
        *(
            pd.read_csv(folder / "survey_obs.csv", index_col=0).values,
            0.0,
            pd.read_csv(folder / "survey_weights.csv", index_col=0).values,
        ),
        first_age=4,
    )
    fit = adapt(
        read_table(folder / "catage.csv"),
        read_table(folder / "natmort.csv"),
        [survey],
        plus_method="forward",
        oldest_ages=[8, 11],
    )
    assert fit.converged[0] and fit.diagnostics["sum_of_squares"][0] == pytest.approx(52.01, abs=0.005)
    np.testing.assert_allclose(fit.numbers[0, 1:], read_table(folder / "natage.csv")[-1, 1:], rtol=4e-4)
    np.testing.assert_allclose(
        fit.diagnostics["catchability"][0, 1:9], pd.read_csv(folder / "expected_q.csv").qcalc, rtol=1e-3
    )


@pytest.mark.parametrize("method", ["combined", "from_catch", "forward"])
def test_exact_data_are_recovered(method):
    effort = np.linspace(0.8, 0.3, 15)
    (n, f, catch) = fished_stock(effort)
    rules = {"plus_method": method, "oldest_ages": [2, 3]}
    tuned = vpa(catch, M, fleet_catch=[0.3 * catch, 0.7 * catch], effort=[effort, 5 * effort], **rules)
    midyear = n[:-1] * np.exp(-(f + M) / 2)
    total = Survey((n[:-1] * (1 - np.exp(-f - M)) / (f + M))[:, 1:4].sum(axis=1), "mean", age_range=(1, 3))
    for fit in (tuned, adapt(catch, M, [Survey(0.01 * midyear[:, :4], 0.5), total], **rules)):
        assert fit.converged[0]
        np.testing.assert_allclose(fit.past_f[0], f, rtol=1e-4)
        np.testing.assert_allclose(fit.numbers[0, 1:], n[-1, 1:], rtol=1e-4)


def test_zero_and_negative_catches():
    effort = np.array([0.6] * 7 + [0.5] * 7 + [0])
    n, _, catch = fished_stock(effort)
    closed = vpa(catch, M, effort=effort)
    np.testing.assert_allclose(closed.numbers[0, 2:], n[-1, 2:], rtol=1e-4)
    catch[3, 4], catch[13, 2], catch[9, 0], catch[6] = 0, -5, 0, 0
    holed = vpa(catch, M, effort=effort)
    assert np.isfinite(holed.past_f).all() and (holed.numbers[0, 1:] > 0).all()


def test_the_tuned_vpa_recovers_the_operating_model():
    study = mse_core.load_study(COD, {"detail": ["age"], "years": 20, "algorithms.fmax.lambda": 0.6})
    seen = {}
    run = next(study.runs())
    truth = simulate(
        run,
        range(1),
        lambda year, known, manager, _: seen.update({year: (known["cod"], manager.advice["cod"].details)}),
    ).arrays
    fit = run.tuning.algorithm.assessment.assess(data(2008, **seen[2008][0]))
    np.testing.assert_allclose(fit.past_numbers[0, 10:], truth["numbers_at_age"][0, :-1, 0], rtol=1e-4)
    np.testing.assert_allclose(fit.past_f[0, 10:], truth["f_at_age"][0, :-1, 0], rtol=1e-4)
    first, last = ((seen[year][1]["f_target"] / seen[year][1]["f_status_quo"]).item() for year in (1989, 2008))
    assert (first, last) == pytest.approx((0.23, 0.975), abs=0.01)


def test_the_papers_yield_differences():
    sweeps = {"algorithms.fmax.lambda.sweep": [0.0, 0.4, 0.6, 1.0], "algorithms.f01.lambda.sweep": [0.0]}
    study = mse_core.load_study(
        COD, sweeps | {"years": 20, "scenarios": {"exact": {"observations": {"r": {"type": "recruitment_forecast"}}}}}
    )
    results = mse_core.run(study, workers=1).isel(scenario=0, stock=0)
    np.testing.assert_allclose(results.fishing_mortality[3], 0.870143, rtol=1e-4)
    gains = (results.catch - results.catch[3]).mean("replicate").drop_isel(algorithm=3) / 1000
    for years, paper in ((slice(1989, 1993), [-50, -36, -24, -80]), (slice(1998, 2008), [100, 86, 73, 81.5])):
        ours = gains.sel(year=years).mean("year").values
        np.testing.assert_allclose(ours, paper, atol=20)
        assert ours.argsort().tolist() == np.argsort(paper).tolist()


@pytest.mark.parametrize("absolute", [True, False])
def test_the_production_model_recovers_its_parameters(absolute):
    catch = np.concatenate([np.linspace(50, 160, 12), np.full(10, 30.0)])
    biomass = [1000.0]
    for taken in catch:
        biomass.append(biomass[-1] + 0.35 * biomass[-1] * (1 - biomass[-1] / 1000) - taken)
    index = series("index", 2022, np.array(biomass) * (1 if absolute else 0.01), {"absolute": absolute})
    fit = component("assessment", type="production_model").assess(
        data(2022, catch=series("catch", 2021, catch), index=index)
    )
    assert fit.converged[0] and np.ravel([*fit.production[:2], fit.numbers[0]]) == pytest.approx(
        [0.35, 1000, biomass[-1]], rel=1e-4
    )


@pytest.mark.parametrize("closed", [1, 3, 6])
def test_adapt_follows_its_survey_through_a_closure(closed):
    n, _, catch = fished_stock(np.array([*np.linspace(0.7, 0.4, 12), *[0] * closed]))
    fit = adapt(catch, M, [Survey(0.01 * n[:, :5])], oldest_ages=[2, 3])
    assert fit.converged[0] and fit.diagnostics["sum_of_squares"][0] < 1e-8
    np.testing.assert_allclose(fit.past_numbers[0], n[:-1], rtol=1e-4)
    np.testing.assert_allclose(fit.numbers[0, 1:], n[-1, 1:], rtol=1e-4)


@pytest.mark.parametrize("weighted", [False, True])
def test_adapts_catchability_is_a_mean_of_logs(weighted):
    n, _, catch = fished_stock(np.linspace(0.8, 0.3, 15))
    rng = np.random.default_rng(2)
    index, weights = 0.01 * n[:-1, :4] * rng.lognormal(0, 0.3, (15, 4)), rng.uniform(0.2, 3, (15, 4))
    fit = adapt(catch, M, [Survey(index, 0.0, weights)], weighted_catchability=weighted)
    logs = np.log(index / fit.past_numbers[0, :, :4])
    expected = np.average(logs, axis=0, weights=weights**2 if weighted else None)
    np.testing.assert_allclose(np.log(fit.diagnostics["catchability"][0, :4]), expected, rtol=1e-6)


def test_a_vpa_that_no_fleet_tunes_says_so():
    effort = np.linspace(0.8, 0.3, 15)
    catch = fished_stock(effort)[2]
    assert not vpa(catch, M, effort=np.where(np.arange(15) < 13, np.nan, effort)).converged[0]


def test_an_age_that_no_fleet_informs_moves_with_the_others():
    effort = np.array([0.8] * 14 + [0.2])
    _, f, catch = fished_stock(effort)
    fit = vpa(catch, M, fleet_catch=[catch * [0, 1, 1, 1, 1, 1]], effort=[effort], oldest_ages=[2, 3])
    np.testing.assert_allclose(fit.past_f[0, -1], f[-1], rtol=1e-3)
