"""ADAPT's search, NOAA's rules for the oldest age and the last year, and the standard errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import mse_core
from mse_core.base.errors import InputError
from mse_core.data.tables import read_table
from mse_plugins.assessment.adapt import Survey, adapt
from mse_plugins.assessment.vpa import vpa
from mse_plugins.risk.analysis import quota_risk
from tests.plugins.exact_stocks import SHAPES, random_stock
from tests.plugins.noaa_vpa import NoaaRun
from tests.support import FISH, baranov, older, simulated, written

NOAA = {"oldest_method": "heincke", "terminal_method": "full_f"}


def fished(selectivity, effort=None, m=0.2):
    rng = np.random.default_rng(1)
    f = np.outer(np.linspace(0.6, 0.1, 15) if effort is None else effort, selectivity)
    n = [np.array([900.0, 600, 300, 200, 100, 80])]
    for row in f:
        n.append(older(n[-1] * np.exp(-row - m), rng.lognormal(7, 0.5)))
    return np.array(n), f, baranov(np.array(n[:-1]), f, m)


def noisy(values, seed=2):
    return values * np.random.default_rng(seed).lognormal(0, 0.3, values.shape)


@pytest.mark.parametrize("stated", [None, [0, 0.3, 1, 1, 1, 1]])
@pytest.mark.parametrize("youngest", [1e-2, 1e-3, 1e-4, 3e-5, 1e-9])
def test_a_barely_fished_first_age(youngest, stated):
    n, _, catch = fished([youngest, 0.3, 1, 1, 1, 1])
    options = {"terminal_selectivity": stated} if stated else {}
    fit = adapt(catch, 0.2, [Survey(0.01 * n[:, :5])], oldest_ages=[2, 3], **options)
    assert fit.converged[0] and fit.diagnostics["sum_of_squares"][0] < 1e-12
    np.testing.assert_allclose(fit.numbers[0, 1:], n[-1, 1:], rtol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_exact_data_are_recovered_whatever_the_selectivity(shape):
    for seed in range(60):
        n, arguments, options = random_stock(np.random.default_rng([SHAPES.index(shape), seed]), shape)
        fit = adapt(*arguments, **options)
        assert fit.converged[0], seed
        np.testing.assert_allclose(fit.numbers[0, 1:], n[-1, 1:], rtol=1e-3, err_msg=f"seed {seed}")


@pytest.mark.parametrize(
    ("selectivity", "f"), [([0.1, 1, 0.5, 0.01, 1e-4, 1e-4], 0.3), ([1, 1, 1e-3, 1e-3, 1e-3, 1e-3], 0.005)]
)
def test_a_steady_f_that_barely_touches_the_old_ages(selectivity, f):
    """The catches then say very little about the size of the stock."""
    n, _, catch = fished(selectivity, [f] * 15)
    fit = adapt(catch, 0.2, [Survey(0.01 * n[:, :5])])
    assert fit.converged[0]
    np.testing.assert_allclose(fit.numbers[0, 1:], n[-1, 1:], rtol=1e-3)


def test_a_fit_that_runs_away_is_not_converged():
    """An index that shows no trace of fishing is fitted ever better by an ever larger stock."""
    catch = fished([0.2, 0.7, 1, 1, 1, 1])[2]
    for last_f, converged in ((1e-2, True), (1e-12, False)):
        index = vpa(catch, 0.2, terminal_f=last_f).past_numbers[0, :, :5]
        assert adapt(catch, 0.2, [Survey(index)]).converged[0] == converged


def test_a_catch_at_an_age_said_to_be_unselected_is_not_converged():
    n, _, catch = fished([0.1, 0.3, 1, 1, 1, 1])
    for first, converged in ((0.1, True), (0.0, False)):
        options = {"survivor_ages": [2, 5], "terminal_selectivity": [first, 0.3, 1, 1, 1, 1]}
        assert adapt(catch, 0.2, [Survey(n[:, 1:5], first_age=1)], **options).converged[0] == converged


@pytest.mark.parametrize("oldest_ages", [[4, 5], [4, 6]])
def test_winter_flounder(shared, oldest_ages):
    run = NoaaRun(shared / "data/known_answers/adapt_winter_flounder/GBWINTER_VPA.RDAT")
    surveys = [Survey(own) for own in np.split(run.table("surveyobs"), 3, axis=1)]
    options = {"survivor_ages": [3, 6], "terminal_selectivity": [0.01, 0.08, 0.55, 1, 1, 1, 1], "first_age": 1}
    fit = adapt(run.table("catchnumbers"), run.table("natmort"), surveys, oldest_ages=oldest_ages, **NOAA, **options)
    assert fit.converged[0] and fit.diagnostics["sum_of_squares"][0] == pytest.approx(768.615, abs=0.002)
    np.testing.assert_allclose(fit.past_numbers[0], run.table("stocknumbers")[:-1], rtol=1e-4)
    np.testing.assert_allclose(fit.numbers[0, 1:], run.table("stocknumbers")[-1, 1:], rtol=1e-4)
    printed = np.maximum(fit.past_f[0], 1e-4)  # NOAA prints no lower F
    np.testing.assert_allclose(printed, run.table("fcalc"), rtol=1e-4, atol=5e-6)
    np.testing.assert_allclose(fit.diagnostics["catchability"][0], run.vector("qcalc"), rtol=1e-4)
    # NOAA's degrees of freedom allow for the 4 survivors, and ours for the 21 catchabilities too.
    freedom = np.isfinite(run.table("surveyresids")).sum() - 4
    expected = run.vector("se") * np.sqrt(freedom / (freedom - 21))
    np.testing.assert_allclose(fit.diagnostics["survivor_se"][0, 2:6], expected, rtol=1e-3)


def test_the_standard_errors_of_iceland_herring(shared):
    folder = shared / "data/known_answers/adapt_iceland_herring"
    index, weights = (pd.read_csv(folder / f"survey_{name}.csv", index_col=0).values for name in ("obs", "weights"))
    catch, m = read_table(folder / "catage.csv"), read_table(folder / "natmort.csv")
    fit = adapt(catch, m, [Survey(index, 0.0, weights, first_age=4)], plus_method="forward", oldest_ages=[8, 11])
    freedom = ((index > 0) & (weights > 0)).sum() - 9
    expected = pd.read_csv(folder / "expected_survivors.csv").stderr * np.sqrt(freedom / (freedom - 8))
    np.testing.assert_allclose(fit.diagnostics["survivor_se"][0, 1:10], expected, rtol=2e-3)


def test_standard_errors_are_those_of_a_plain_regression():
    n, _, catch = fished([0.2, 0.7, 1, 1, 1, 1], np.linspace(0.9, 0.4, 15))
    catch, index = catch[:, :5], noisy(0.01 * n[:, :4])
    index[-1, 0], index[3, 2] = np.nan, np.nan

    def numbers(survivors):
        """Pope's VPA with F = 0.5 at the last age."""
        table = np.ones((16, 5))
        table[-1, 1:], table[:-1, -1] = survivors, catch[:, -1] / baranov(1, 0.5, 0.2)
        for y in range(14, -1, -1):
            table[y, :-1] = table[y + 1, 1:] * np.exp(0.2) + catch[y, :-1] * np.exp(0.1)
        return table

    def residuals(x):
        return (np.log(index / numbers(x[:4])[:, :4]) - x[4:])[np.isfinite(index)]

    plain = optimize.least_squares(residuals, [*n[-1, 1:5], *[-4.6] * 4], x_scale="jac", ftol=1e-14, xtol=1e-14)
    covariance = np.linalg.inv(plain.jac.T @ plain.jac) * 2 * plain.cost / (len(plain.fun) - 8)
    fit = adapt(catch, 0.2, [Survey(index)], plus_group=False, equation="pope", oldest_f=0.5)
    np.testing.assert_allclose(fit.numbers[0, 1:], plain.x[:4], rtol=1e-4)
    np.testing.assert_allclose(fit.diagnostics["survivor_se"][0], [np.nan, *np.sqrt(np.diag(covariance)[:4])], 1e-3)


def test_standard_errors_are_carried_through_a_closure():
    n, _, catch = fished([0.2, 0.7, 1, 1, 1, 1], [*np.linspace(0.9, 0.4, 13), 0, 0])
    index = noisy(0.01 * n[:13, :5])
    before, after = (adapt(catch[:years], 0.2, [Survey(index)]).diagnostics["survivor_se"][0] for years in (13, 15))
    assert np.isnan(after[:3]).all() and after[5] > 0
    np.testing.assert_allclose(after[3:5], before[1:3] * np.exp(-0.4), rtol=1e-3)


@pytest.mark.parametrize("equation", ["exact", "pope"])
def test_heinckes_rule_in_a_vpa(equation):
    catch = noisy(fished([0.2, 0.7, 1, 1, 1, 1])[2])
    options = {"oldest_method": "heincke", "oldest_ages": [1, 3], "plus_ratio": 0.8, "equation": equation}
    fit = vpa(catch, 0.2, terminal_f=0.3, **options)
    n, f = fit.past_numbers[0], fit.past_f[0]
    expected = np.log(n[:-1, 1:4].sum(axis=1) / n[1:, 2:5].sum(axis=1)) - 0.2
    np.testing.assert_allclose(f[:-1, 4:], np.outer(expected, [1, 0.8]), rtol=1e-8)
    np.testing.assert_allclose(baranov(n, f, 0.2)[:, 4:], catch[:, 4:], rtol=1e-8)


@pytest.mark.parametrize("closed", [0, 2])
@pytest.mark.parametrize("stated", [True, False])
def test_noaas_rules_recover_exact_data_with_m_by_age(stated, closed):
    m, selectivity = np.array([0.6, 0.4, 0.3, 0.2, 0.15, 0.15]), [0.2, 0.7, 1, 1, 1, 1]
    effort = np.array([*np.linspace(0.8, 0.3, 15), *[0] * closed])
    n, f, catch = fished(selectivity, effort, m)
    options = {"oldest_ages": [2, 3], "survivor_ages": [2, 3]} | (
        {"terminal_selectivity": selectivity} if stated else {}
    )
    tuned = vpa(catch, m, effort=effort, oldest_method="heincke", oldest_ages=[2, 3])
    for fit in (tuned, adapt(catch, m, [Survey(0.01 * n[:, :4])], **NOAA, **options)):
        assert fit.converged[0]
        np.testing.assert_allclose(fit.past_f[0], f, rtol=1e-3)


@pytest.mark.parametrize(
    ("selectivity", "full"), [([0.1, 1, 1, 0.7, 0.4, 0.4], [1, 2]), ([0.1, 0.3, 0.5, 0.8, 1, 1], [3])]
)
def test_the_full_f_is_that_of_the_fully_recruited_ages(selectivity, full):
    n, _, catch = fished(selectivity, np.linspace(0.9, 0.4, 15))
    options = {"terminal_selectivity": selectivity, "survivor_ages": [2, 4], "plus_ratio": 0.9}
    fit = adapt(catch, 0.2, [Survey(noisy(n[:, :5]))], **NOAA, **options)
    f = fit.past_f[0, -1]
    level = f[full].mean() / selectivity[full[0]]
    np.testing.assert_allclose(f[[0, 4, 5]], level * np.array([0.1, selectivity[4], 0.9 * selectivity[4]]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"oldest_ages": [3, 4]}, "oldest_ages: should run forward"),
        ({"oldest_ages": [4, 4], "oldest_method": "heincke"}, "oldest_ages: should run forward"),
        ({"oldest_ages": [3, 5], "oldest_method": "heincke"}, "oldest_ages: should run forward"),
        ({"terminal_selectivity": [0] * 6}, "terminal_selectivity: should be above 0"),
    ],
)
def test_impossible_rules_are_refused(options, message):
    n, _, catch = fished([0.2, 0.7, 1, 1, 1, 1])
    with pytest.raises(InputError, match=message):
        adapt(catch, 0.2, [Survey(n[:, :5])], **options)


def test_noaas_rules_in_advice_and_risk_files(tmp_path):
    selectivity, weight = [0.2, 0.7, 1, 1, 1, 1], [0.1, 0.4, 0.9, 1.5, 2.1, 3.0]
    n, _, catch = fished(selectivity, np.linspace(0.9, 0.4, 15))
    index = noisy(0.01 * n[:-1])
    rules = NOAA | {"oldest_ages": [2, 3], "survivor_ages": [2, 4], "terminal_selectivity": selectivity}
    fit = adapt(catch, 0.2, [Survey(index)], **rules)
    numbers = np.append(fit.past_numbers[0, :, 0].mean(), fit.numbers[0, 1:])
    expected = baranov(numbers, 0.3 * fit.past_f[0, -1] / fit.past_f[0, -1, 2:5].mean(), 0.2) @ weight

    biology = {"values": [weight], "first_year": 2014, "maturity": [0, 0.5, 1, 1, 1, 1], "natural_mortality": 0.2}
    streams = {
        "catch": {"kind": "catch_at_age", "first_year": 2000, "values": catch.tolist()},
        "survey": {"kind": "index_at_age", "first_year": 2000, "values": index.tolist(), "timing": 0.0},
        "weights": {"kind": "weights", **biology},
    }
    file = {"year": 2015, "stock": {"first_age": 0, "fbar_ages": [2, 4]}, "data": streams}
    forecast = {"assessment": {"type": "adapt", **rules}, "f_years": 1, "recruitment": "arithmetic"}
    rule = {"type": "ices_advice_rule", "f_target": 0.3, "trigger": 1, **forecast}
    assert mse_core.advise(written(tmp_path, base=file | {"algorithm": rule}))["advice"] == pytest.approx(expected)
    asked = {"replicates": 2, "objectives": {"f": {"type": "fixed_f", "f": 0.3}}, **forecast}
    found = quota_risk(written(tmp_path, base=file | asked)).summary
    assert found["objectives"]["f"]["point_estimate"] == pytest.approx(expected)


def test_noaas_rules_hit_the_target_f_in_the_loop():
    assessment = {"type": "adapt", "oldest_ages": [3, 4], "terminal_selectivity": [0.1, 0.5, 1, 1, 1, 1], **NOAA}
    streams = {"c": "catch_at_age", "w": "weight_at_age", "s": "index_at_age"}
    changes = {
        "observations": {name: {"type": kind} for name, kind in streams.items()},
        f"{FISH}.history": {"years": 12, "f": np.linspace(0.7, 0.3, 12).tolist()},
        f"{FISH}.recruitment": {"type": "constant", "mean": 1000},
        "algorithms.rule": {"type": "ices_advice_rule", "f_target": 0.2, "trigger": 1, "assessment": assessment},
    }
    np.testing.assert_allclose(simulated(changes).fishing_mortality, 0.2, rtol=0.01)
