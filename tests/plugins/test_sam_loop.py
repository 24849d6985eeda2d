"""SAM within a harvest algorithm, and the observation errors that go with it."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomlkit

import mse_core
from mse_core import InputError, harvest_rule
from mse_core.contracts.data import DataError
from mse_core.loop.engine import simulate
from mse_core.numerics.reference_points import Ages
from mse_plugins.assessment import sam
from mse_plugins.assessment.sam.yearly import YearlyFits
from tests import support
from tests.management.sites import LIVELY
from tests.plugins.sam_reference import small_stock
from tests.support import FISH, component, document, series, simulated, study

slow = pytest.mark.slow
SAM = "algorithms.rule.assessment"
BASE = document(
    {
        "years": 8,
        FISH: LIVELY,
        "observations.c": {"type": "catch_at_age", "cv": 0.15},
        "observations.s": {"type": "index_at_age", "cv": 0.3},
        "observations.w": {"type": "weight_at_age"},
        "algorithms.rule": {"type": "ices_advice_rule", "f_target": 0.3, "trigger": 1, "assessment": {"type": "sam"}},
    }
)
EXACT = {"observations.c.cv": 0.0, "observations.s.cv": 0.0}
CV, GAPS = [0.6, 0.4, 0.2, 0.2, 0.3, 0.5], [0.8, 0.5, -0.4, 0.0, 0.9]
MATRIX = [[np.prod(GAPS[min(i, j) : max(i, j)]).item() for j in range(6)] for i in range(6)]


def observed(stream):
    """Last year's values of a stream on a stock that is the same in all replicates."""
    seen = []

    @harvest_rule
    def records(data):
        seen.append(data["s"].values[-1])
        return 0.0

    changes = {
        "observations.s": stream,
        "algorithms.rule": {"type": "records"},
        f"{FISH}.history": {"years": 1, "f": 0.2},
    }
    simulated(changes | {"replicates": 4000 if "cv" in stream else 1, "years": 1}, plugins=[records])
    return np.array(seen)


@pytest.mark.parametrize(
    ("kind", "correlation", "expected", "unbiased"),
    [
        ("index_at_age", GAPS, MATRIX, "median"),
        pytest.param("catch_at_age", MATRIX, MATRIX, "mean", marks=slow),
        pytest.param("catch_at_age", 0.7, 0.7 ** np.abs(np.subtract.outer(range(6), range(6))), "median", marks=slow),
    ],
)
def test_errors_have_their_correlation_and_their_cv_by_age(kind, correlation, expected, unbiased):
    noisy = {"type": kind, "cv": CV, "age_correlation": correlation, "unbiased": unbiased}
    errors, sd = np.log(observed(noisy) / observed({"type": kind})), np.sqrt(np.log1p(np.square(CV)))
    margin = 4 / np.sqrt(len(errors))
    assert np.corrcoef(errors.T) == pytest.approx(np.array(expected), abs=margin)
    assert errors.std(axis=0) == pytest.approx(sd, rel=margin)
    assert errors.mean(axis=0) / sd == pytest.approx(-sd / 2 * (unbiased == "mean"), abs=margin)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations.s.age_correlation": 1.0}, "s.age_correlation: should be above -1 and below 1"),
        ({"observations.s.age_correlation": [0.5] * 6}, "should be a number, 5 numbers, or 6 rows of 6"),
        ({"observations.s.age_correlation": [[1, 0.5], [0.5]]}, "should be square"),
        ({"observations.s.age_correlation": [[1, 0.5], [0.4, 1]]}, "should be symmetric"),
        ({"observations.s.age_correlation": (1.5 * np.eye(6) - 0.5).tolist()}, "not positive definite"),
        ({f"{SAM}.config": {"corFlag": 3}}, "assessment.config.corFlag: 3 is not offered"),
        ({f"{SAM}.config": {"keyVarLogN": [0, 1]}}, "config.keyVarLogN: has 2 values, but should have 6"),
        ({f"{SAM}.config": {"obsCorStruct": ["ID", "US"]}}, "indices: is required with config.obsCorStruct"),
        ({f"{SAM}.config": {"fbarRange": [2, 4]}}, "differs from the stock's fbar_ages"),
        ({f"{SAM}.fixed": {"logSdLogN": -3}}, "fixed.logSdLogN: should be a group, _ and a key"),
        ({f"{FISH}.plus_group": "caught_out"}, "not one that is caught out"),
    ],
)
def test_bad_settings_are_refused_before_the_run(changes, message):
    with pytest.raises(InputError, match=message):
        study(changes, BASE)


def streams_of(data):
    """The small stock as an algorithm's streams."""
    ages, known = Ages(1, 4, True, (2, 3), 0.2, 0.3), data.biology
    extras = {"catch_weight": known.catch_weight, "maturity": known.maturity}
    streams = {
        "w": series("weights", data.years[-1], known.weight, natural_mortality=known.natural_mortality, **extras)
    }
    for fleet, kind in zip(data.fleets, ("catch_at_age", "index_at_age", "index_at_age", "index"), strict=True):
        values = data.on_grid(fleet, fleet.values)[fleet.years - data.years[0], slice(None) if fleet.ages else 0]
        streams[fleet.name] = series(kind, fleet.years[-1], values, {"ages": ages, "timing": fleet.timing})
    return streams


@slow
def test_the_assessment_gives_the_fit_of_the_same_data_with_their_weights():
    data = small_stock()[0]
    weights = np.where(data.years[:, None] >= 2010, [4.0, np.nan, 0.5], np.nan)
    fleets = data.fleets[0], data.fleets[1]._replace(weights=weights), *data.fleets[2:]
    fit = sam.fit_sam(sam.SamData(data.years, data.ages, fleets, data.biology))
    stated = {"spring": {"first_year": 2010, "values": [[4.0, -1, 0.5, -1]]}}
    model = component("assessment", type="sam", indices=["spring", "autumn", "eggs"], observation_weights=stated)
    estimate = model.assess(support.data(2029, **streams_of(data)))
    assert estimate.year == 2029 and estimate.converged[0]
    assert estimate.diagnostics["nll"][0] == pytest.approx(fit.nll, abs=1e-5)
    assert estimate.numbers[0] == pytest.approx(fit.numbers[-1], rel=1e-3)
    assert estimate.past_f[0] == pytest.approx(fit.f[:-1], rel=1e-3)

    data.fleets[1].values[-1, 0] = 0.0
    unseen = model.assess(support.data(2029, **streams_of(data))).numbers[0]
    assert np.isnan(unseen).tolist() == [True, False, False, False]
    with pytest.raises(DataError, match="logFpar_9: is not a parameter"):
        component("assessment", type="sam", fixed={"logFpar_9": 0.0}).assess(support.data(2029, **streams_of(data)))


@slow
def test_with_exact_data_it_finds_the_stock_and_says_that_variances_collapsed():
    closed = {
        f"{FISH}.history.f": [0.0, 0.2, 0.3, 0.5, 0.6, 0.0, 0.0, 0.3, 0.3, 0.2, 0.35, 0.3],
        "observations.s.lag": 0,
    }
    results = simulated(EXACT | closed, BASE)
    assert results.fishing_mortality.values == pytest.approx(0.3, rel=0.01) and not results.unconverged.any()
    assert "a variance collapsed" in results.attrs["warnings"] and (results.collapsed_variances >= 1).all()
    refused = simulated(EXACT | {f"{SAM}.after_collapse": "fail", "algorithms.rule.initial_tac": 100}, BASE)
    assert refused.unconverged.all() and (refused.tac == 100).all()


@slow
@pytest.mark.parametrize("changes", [{f"{FISH}.history.f": 0.0}, {"observations.s.bias": 0.0}])
def test_without_any_catch_or_index_the_fit_fails_and_is_counted(changes):
    results = simulated(changes | {"algorithms.rule.initial_tac": 0}, BASE)
    assert results.unconverged.all() and (results.tac == 0).all()


@slow
def test_results_do_not_depend_on_blocks_or_workers():
    real = {"first_year": 1988, "values": (np.random.default_rng(1).lognormal(4, 0.2, (12, 6))).tolist()}
    same_start = {f"{FISH}.recruitment.sigma": 0.0, "observations.c.history": real, "observations.s.history": real}
    for changes in ({"observations.c.sample_size": 25, "observations.s.age_correlation": 0.5}, same_start):
        built = study(changes | {"replicates": 6}, BASE)
        whole = simulate(next(built.runs()), range(6)).arrays["catch"]
        assert np.array_equal(simulate(next(built.runs()), range(4, 5)).arrays["catch"][0], whole[4])
        assert np.array_equal(mse_core.run(built, workers=2).catch[0, 0], whole)
        assert len(np.unique(whole[:, -1])) == 6


@slow
def test_a_refit_is_not_trapped_by_years_of_constant_f(monkeypatch):
    gaps, refit = [], YearlyFits.fit

    def beside_a_full_fit(self, replicate, data):
        found = refit(self, replicate, data)
        gaps.append(found.nll - sam.fit_sam(data).nll)
        return found

    monkeypatch.setattr(YearlyFits, "fit", beside_a_full_fit)
    rule = {"type": "hockey_stick_rule", "f_target": 0.8, "assessment": {"type": "sam"}}
    simulated({"algorithms.rule": rule, f"{FISH}.history.f": 0.9, "replicates": 10, "years": 4}, BASE)
    assert len(gaps) == 40 and max(gaps) < 1.92  # the 95% limit for one parameter


@slow
def test_advice_on_cod_rests_on_the_r_packages_estimates(shared, tmp_path):
    folder = shared / "data/sam/nscod"
    sam.assess(folder, tmp_path)
    assessment = tomllib.loads((tmp_path / "assessment.toml").read_text())["algorithms"]["ices"]["assessment"]

    def file(name, **keys):
        return {"file": str(folder / f"{name}.dat"), **keys}

    surveys = {"q1": ("IBTS_Q1_gam", 0.125), "q3": ("IBTS_Q3_gam", 0.625)}
    streams = {
        name: {"kind": "index_at_age", "values": file("survey", column=column), "timing": timing}
        for name, (column, timing) in surveys.items()
    }
    streams["catch"] = {"kind": "catch_at_age", "values": file("cn")}
    streams["w"] = {"kind": "weights", "values": file("sw"), "maturity": file("mo"), "natural_mortality": file("nm")}
    rule = {"type": "ices_advice_rule", "f_target": 0.3, "trigger": 1, "f_years": 1}
    rule["assessment"] = assessment | {"indices": list(surveys)}
    table = {"year": 2015, "last_tac": 1.0, "stock": {"fbar_ages": [2, 4]}, "data": streams, "algorithm": rule}
    (tmp_path / "advice.toml").write_text(tomlkit.dumps(table))
    told, theirs = mse_core.advise(tmp_path / "advice.toml"), pd.read_csv(folder / "answers/summary.csv", index_col=0)
    assert told["converged"] and told["details"]["collapsed_variances"] == 0, json.dumps(told)
    assert told["details"]["ssb"] == pytest.approx(theirs.ssb[2015], rel=1e-4)
    assert told["details"]["f_status_quo"] == pytest.approx(theirs.fbar[2014], rel=1e-4)


@slow
def test_a_fleets_errors_become_those_of_an_observation_model(shared):
    folder = shared / "data/sam/saithe"
    fit, theirs = sam.assess(folder).fit, pd.read_csv(folder / "answers/parameters.csv", index_col=[0, 1]).estimate
    model = component("observation_model", type="index_at_age", **sam.observation_errors(fit, 1))
    cv = np.sqrt(np.expm1(np.exp(2 * theirs["logSdLogObs"])))
    assert model.cv == pytest.approx([cv[1]] * 6 + [0, 0], rel=1e-4) and model.unbiased == "median"
    assert model.age_correlation[0][2] == pytest.approx(0.5 ** np.exp(theirs["transfIRARdist"]).sum(), rel=1e-4)
    assert sam.observation_errors(fit, 2) == pytest.approx({"cv": cv[2]}, rel=1e-4)
