"""The Poisson likelihood for estimates of zero in the Catch Limit Algorithm."""

import json
import tomllib

import numpy as np
import pytest

import mse_core
from mse_core.base.errors import InputError
from mse_core.contracts.functions import harvest_rule
from mse_core.testing import check_algorithm, check_study
from mse_plugins.harvest.cla import catch_limit, catch_limit_reduced
from mse_plugins.harvest.cla_data import Index, reduce_indices
from mse_plugins.harvest.cla_zeros import integrate_bias_with_zeros
from tests.plugins.cla_reference import invented_history
from tests.plugins.cla_zeros_reference import summed_limit
from tests.support import LIBRARY, component, data, series

CATCH, YEARS, VARIANCES = [250.0] * 12, [1, 6, 11], [0.04, 0.09, 0.05]
CORRELATED = np.diag(VARIANCES) + 0.02
ESTIMATES = [9000.0, 0, 8600]
POISSON = {"zeros": "poisson"}
ADVICE = LIBRARY / "cla_advice.toml"
A_ZERO = {"data.survey.values": [21400, 0, 22100, 26300], "algorithm.zeros": "poisson"}
OTHER_PRIORS = {
    "productivity_prior": [0.01, 0.08],
    "depletion_prior": [0.3, 0.9],
    "bias_prior": [0.5, 1.5],
    "protection_level": 0.4,
    "likelihood_weight": 0.25,
}


def poor_surveys(changes=None, **options):
    """T1-D1 with surveys of which about one in twenty sees nothing."""
    usual = {"observations.survey.cv": 1.0, "algorithms.cla.zeros": "poisson", "replicates": 12, "years": 60}
    return mse_core.load_study(LIBRARY / "iwc_reference_trial.toml", usual | (changes or {}), **options)


@pytest.mark.parametrize(
    ("estimate", "m", "settings"),
    [
        (ESTIMATES, 1000, {}),
        ([9000, 0, 0], [np.nan, 500, 3000], {"percentile": 0.7}),
        ([0, 0, 0], 4000, {"percentile": 0.8}),
        ([0, 0, 0], [30, 100, 60], {"percentile": 0.95}),
        (ESTIMATES, 2000, OTHER_PRIORS),
        ([0, 0, 0], 6000, OTHER_PRIORS),
        ([9000, 8000, 8600], 1000, {}),
    ],
)
def test_against_plain_sums(estimate, m, settings):
    expected = summed_limit(CATCH, YEARS, estimate, CORRELATED, m, **settings)
    found = catch_limit(CATCH, YEARS, estimate, CORRELATED, one_sighting=m, **POISSON, **settings)
    assert expected > 0 and found == pytest.approx(expected, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_invented_histories_against_plain_sums(seed):
    catch, years, estimate, covariance, percentile, slope = invented_history(seed)
    rng = np.random.default_rng([seed, 1])
    m = estimate * 10 ** rng.uniform(-2, 0.5) * rng.uniform(0.5, 2, len(years))
    zero = rng.uniform(size=len(years)) < rng.choice([0.1, 0.3, 0.6, 1])
    zero[rng.integers(len(years))] = True
    case, percentile = (catch, years, estimate * ~zero, covariance), 0.9 if zero.all() else percentile
    expected = summed_limit(*case, m, percentile, slope)
    found = catch_limit(*case, percentile, slope, one_sighting=m, **POISSON)
    assert abs(found - expected) <= 0.005 * expected + 1e-5 * estimate.mean()


@pytest.mark.parametrize("low", [0.0, 0.5])
@pytest.mark.parametrize("precision", [0.0, 0.03, 1.0, 40.0])
def test_the_integral_over_bias(precision, low):
    for mean in (-6.0, -1.0, 0.4, 3.0):
        for sightings in (1e-4, 0.3, 5.0, 200.0):
            u = np.linspace(np.log(low) if low else -40, np.log(1.6667), 100_001)
            logs = u - mean - precision * (u - mean) ** 2 / 2 - sightings * np.exp(u)
            expected = logs.max() + np.log(np.trapezoid(np.exp(logs - logs.max()), u))
            factor, exponent = np.array([mean]), np.zeros(1)
            integrate_bias_with_zeros(factor, exponent, np.log([sightings]), precision, low, 1.6667)
            assert np.log(factor[0]) + exponent[0] == pytest.approx(expected, abs=2e-4)


def test_without_zeros_it_is_the_default():
    for seed in range(10):
        history = invented_history(seed)
        assert catch_limit(*history, **POISSON) == catch_limit(*history)


def test_a_zero_says_more_the_harder_the_survey_looked():
    limits = [catch_limit(CATCH, YEARS, ESTIMATES, VARIANCES, one_sighting=m, **POISSON) for m in (300, 3000, 1e12)]
    assert 0 < limits[0] < limits[1] < limits[2]
    assert limits[2] == pytest.approx(catch_limit(CATCH, [1, 11], [9000, 8600], [0.04, 0.05]), rel=1e-4)
    assert catch_limit(CATCH, YEARS, ESTIMATES, VARIANCES, one_sighting=3000) == 0


def test_forms_of_the_same_data():
    limit = catch_limit(CATCH, YEARS, ESTIMATES, VARIANCES, one_sighting=1000, **POISSON)
    reduced = reduce_indices([Index([1, 11], [9000, 8600], [0.04, 0.05])])
    same = [
        catch_limit(CATCH, YEARS, ESTIMATES, [0.04, np.nan, 0.05], one_sighting=[None, 1000, None], **POISSON),
        catch_limit(CATCH, [6, 11, 6, 1], [0, 8600, 0, 9000], [0, 0.05, 0, 0.04], one_sighting=2000, **POISSON),
        catch_limit(np.multiply(CATCH, 1e6), YEARS, [9e9, 0, 8.6e9], VARIANCES, one_sighting=1e9, **POISSON) / 1e6,
        catch_limit_reduced(CATCH, reduced, zero_year=[6], one_sighting=1000, **POISSON),
    ]
    assert same == pytest.approx([limit] * 4, rel=1e-7)
    early = [catch_limit(CATCH, [year, 11], [0, 8600], [0, 0.05], one_sighting=1000, **POISSON) for year in (-7, 0)]
    assert early[0] == early[1] > 0
    assert catch_limit([], [0], [0], [0.04], 0.9, one_sighting=1000, **POISSON) == 0


@pytest.mark.parametrize("m", [None, 0, -5, np.inf, [1000, np.nan, 1000], [1000, 1000], "many"])
def test_a_zero_needs_its_m(m):
    with pytest.raises(ValueError, match="one_sighting"):
        catch_limit(CATCH, YEARS, ESTIMATES, VARIANCES, one_sighting=m, **POISSON)


def advice_on(survey, others=None, **settings):
    algorithm = component("harvest_algorithm", type="cla", **POISSON, **settings)
    return algorithm.advise(data(12, catch=series("catch", 11, CATCH), survey=survey, **others or {})).value[0]


def test_zeros_and_catchability():
    expected = catch_limit(CATCH, [10, 11], [9000, 0], [0.04, 0], one_sighting=1000, **POISSON)
    survey = series("index", 11, [9000, 0], log_variance=[0.04, np.nan], one_sighting=[np.nan, 1000])
    halved = series("index", 11, [4500, 0], log_variance=[0.04, np.nan])
    cpue = series("index", 11, [0.0], {"absolute": False}, log_variance=[0.1])
    found = [
        advice_on(survey, one_sighting=5.0),
        advice_on(survey, {"cpue": cpue}),
        advice_on(halved, one_sighting=500.0, catchability={"survey": {"median": 0.5, "log_sd": 0.0}}),
    ]
    assert found == pytest.approx([expected] * 3)
    with pytest.raises(ValueError, match=r"'survey' is zero in 11.*known catchability"):
        advice_on(survey, catchability={"survey": {"log_sd": 0.3}})


@pytest.mark.slow
def test_advice_on_real_data(mse):
    catch = tomllib.loads(ADVICE.read_text("utf-8"))["data"]["catch"]["values"]
    covariance = np.diag(np.log1p(np.square([0.28, 0.22, 0.25, 0.18])))
    case = catch, [7, 13, 18, 23], A_ZERO["data.survey.values"], covariance
    changes = [f"--set={key}={json.dumps(value)}" for key, value in A_ZERO.items()]
    found = json.loads(mse("advise", ADVICE, *changes, "--set", "data.survey.one_sighting=3000", "--json").stdout)
    assert found["advice"] == pytest.approx(summed_limit(*case, 3000), rel=0.005)
    for other in (
        {"data.survey.one_sighting": [-1, 3000, -1, -1], "data.survey.cv": [0.28, -1, 0.25, 0.18]},
        {"algorithm.one_sighting": 3000, "data.survey.log_covariance": covariance.tolist()},
    ):
        assert mse_core.advise(ADVICE, A_ZERO | other)["advice"] == pytest.approx(found["advice"])
    assert mse_core.advise(ADVICE, A_ZERO | {"algorithm.zeros": "close"})["advice"] == 0
    only = {"data.survey": {"kind": "index", "years": [2025], "values": [0], "one_sighting": 3000}}
    assert mse_core.advise(ADVICE, only | {"algorithm.zeros": "poisson", "algorithm.percentile": 0.9})[
        "advice"
    ] == pytest.approx(catch_limit(catch, [23], [0], [0], 0.9, one_sighting=3000, **POISSON))


@pytest.mark.parametrize("other", [{}, {"data.survey.one_sighting": [3000, -1, 3000, 3000]}, {"first_year": 2010}])
def test_real_data_without_m_are_refused(other):
    with pytest.raises(InputError, match=r"(?s)cla_advice.toml.*'survey' is zero in 2015.*one_sighting"):
        mse_core.advise(ADVICE, A_ZERO | other)


@pytest.mark.parametrize("shares", [None, (0.8, 0.2)])
def test_the_surveys_m_gives_its_chance_of_a_zero(shares):
    seen = []

    @harvest_rule
    def looks(data):
        seen.append((data["survey"].values[0], data["survey"].extras["one_sighting"][0]))
        return 0.0

    changes = {"algorithms": {"looks": {"type": "looks"}}, "replicates": 3000, "years": 1}
    changes |= {"observations.survey.cv": 2.0, "observations.survey.bias": 1.5}
    if shares:
        changes["operating_model.areas"] = {
            name: {"stocks": {"whales": share}, "unit": "whole"} for name, share in zip("ab", shares, strict=True)
        }
    mse_core.run(poor_surveys(changes, plugins=[looks]), workers=1)
    estimate, m = np.transpose(seen)
    k = 2365.4  # of the 1+ animals, from the IWC's program; the stock is at 0.99 of it
    assert m == pytest.approx(1.5 * k * (0.012 * 100 + 0.013) / len(shares or [1]), rel=1e-3)
    chance = np.exp(-1.5 * 0.99 * k / m[0])
    assert abs((estimate == 0).mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / len(seen))


def test_the_closed_loop(mse, tmp_path):
    both = {"algorithms.closes": {"type": "cla"}}
    results = mse_core.run(poor_surveys(both), tmp_path / "out", workers=1)
    assert not results.failed.any() and not results.unconverged.any()
    poisson, closes = (results.tac.sel(algorithm=name).values.squeeze() for name in ("cla", "closes"))
    closed = closes[:, -1] == 0
    assert closed.any() and (poisson[closed, -1] > 0).any()
    np.testing.assert_array_equal(poisson[closes > 0], closes[closes > 0])
    replicate = int(np.argmax(poisson[:, -1] * closed))
    file = tmp_path / "advice.toml"
    mse("replay", tmp_path / "out", "--algorithm", "cla", "--replicate", replicate, "--export", file, "--year", 55)
    (streams,) = (unit["data"] for unit in tomllib.loads(file.read_text("utf-8"))["units"].values())
    survey, start = streams["survey"], streams["catch"]["years"][0]
    assert 0 in survey["values"]
    case = streams["catch"]["values"], np.subtract(survey["years"], start), survey["values"]
    expected = catch_limit(
        *case, survey["extras"]["log_variance"], one_sighting=survey["extras"]["one_sighting"], **POISSON
    )
    assert [poisson[replicate, 55], mse_core.advise(file)["advice"]] == pytest.approx([expected] * 2, rel=1e-6)


def test_it_recovers_after_a_zero():
    findings = [
        *check_algorithm("cla", one_sighting=20000, **POISSON),
        *check_study(poor_surveys({"observations.survey.cv": 0.5})),
    ]
    assert {finding.outcome for finding in findings} == {"passed"}
    assert not component("harvest_algorithm", type="cla", **POISSON).unmet_checks()
