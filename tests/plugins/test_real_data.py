import shutil

import numpy as np
import pytest
from scipy import stats

import mse_core
from mse_core.base.errors import InputError, RunError
from mse_core.data.tables import read_table
from mse_core.workflows.export import export_advice
from mse_plugins.harvest.cla import catch_limit
from mse_plugins.importing.importer import import_stock
from mse_plugins.importing.recruitment_fit import fit_curve
from mse_plugins.risk.analysis import quota_risk
from tests.support import FISH, LIBRARY, baranov, study, written

RISK = LIBRARY / "simulated_cod_risk.toml"
STREAMS = {
    "catch": {"type": "reported_catch", "cv": 0.1},
    "ages": {"type": "catch_at_age", "cv": 0.5, "distribution": "normal", "by_fleet": True},
    "effort": {"type": "effort", "cv": 0.1},
    "weights": {"type": "weight_at_age", "cv": 0.1},
    "survey": {"type": "biomass_index", "cv": 0.2, "every": 2},
    "index": {"type": "index_at_age", "cv": 0.2, "lag": 0},
    "estimate": {"type": "stock_estimate", "cv": 0.2},
}


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "compromise", "lambda": 0.5, "assessment": {"type": "vpa"}, "max_decrease": 0.05},
        {
            "type": "ices_advice_rule",
            "f_target": 0.3,
            "trigger": 900,
            "assessment": {"type": "adapt"},
            "management_lag": 1,
        },
        {"type": "stable_quota", "draws": 5, "uncertainty": {"streams": {"estimate": {"cv": 0.2}}}},
        {"type": "cla", "percentile": 0.7},
        {"type": "rb"},
    ],
    ids=lambda rule: rule["type"],
)
def test_advice_on_exported_data_is_the_loops(tmp_path, rule):
    changes = {
        "observations": STREAMS,
        f"{FISH}.history": {"years": 12, "f": 0.3},
        f"{FISH}.recruitment.sigma": 0.4,
        "algorithms.rule": rule,
    }
    results = mse_core.run(study(changes), tmp_path, report=False)
    trace = mse_core.replay(tmp_path, replicate=2)
    assert trace.matches
    for year in (2000, 2008):
        found = mse_core.advise(export_advice(trace, tmp_path / f"{year}.toml", year))
        assert found["advice"] == pytest.approx(results.tac.sel(replicate=2, year=year).item(), rel=1e-9)


ESTIMATE = {
    "kind": "stock_estimate",
    "first_year": 2025,
    "values": [[500.0, 300, 150]],
    "weight": [0.3, 0.9, 2.0],
    "maturity": [0, 0.5, 1],
    "natural_mortality": 0.2,
    "selectivity": [0.1, 0.6, 1],
    "last_f": [0.04, 0.24, 0.4],
}
ADVICE = {
    "year": 2025,
    "stock": {"first_age": 1, "fbar_ages": [2, 3]},
    "algorithm": {"type": "ices_advice_rule", "f_target": 0.4, "trigger": 100},
    "data": {"estimate": ESTIMATE},
}


def test_the_advised_f_is_the_mean_over_the_fbar_ages(tmp_path):
    expected = baranov(np.array([500, 300, 150]), np.array([0.05, 0.3, 0.5]), 0.2) @ [0.3, 0.9, 2.0]
    assert mse_core.advise(written(tmp_path, base=ADVICE))["advice"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("maturity", [0, 50, 100], "maturity: should be at most 1"), ("weight", [0.3, -1, 2], "weight: has a missing")],
)
def test_impossible_biology_is_refused(tmp_path, key, value, message):
    with pytest.raises(InputError, match=message):
        mse_core.advise(written(tmp_path, {f"data.estimate.{key}": value}, ADVICE))


def test_old_data_get_a_warning(tmp_path):
    survey = {"kind": "index", "first_year": 2010, "values": [1, 2, 3, 4, 5]}
    file = written(tmp_path, base={"year": 2025, "last_tac": 1, "algorithm": {"type": "two_over_three"}})
    assert "end in 2014, long before" in mse_core.advise(file, {"data.survey": survey})["warnings"][0]
    assert not mse_core.advise(file, {"data.survey": survey, "year": 2015})["warnings"]


def test_a_rules_memory_is_rebuilt(tmp_path):
    @mse_core.harvest_rule
    def running_total(data):
        data.memory["total"] = data.memory.get("total", 0.0) + data["survey"].values[-1]
        return data.memory["total"]

    survey = {"kind": "index", "first_year": 2021, "values": [1, 2, 4, 8, 16]}
    file = written(tmp_path, {"data.survey": survey}, {"year": 2025, "algorithm": {"type": "running_total"}})
    assert mse_core.advise(file, {"first_year": 2023}, plugins=[running_total])["advice"] == 4 + 8 + 16
    assert "set first_year" in mse_core.advise(file, plugins=[running_total])["warnings"][0]


def test_the_advice_examples():
    found = mse_core.advise(LIBRARY / "cla_advice.toml", {"data.catch.values": [300.0] * 25})
    variances = np.log1p(np.square([0.28, 0.22, 0.25, 0.18]))
    assert found["advice"] == pytest.approx(
        catch_limit([300] * 25, [7, 13, 18, 23], [21400, 24800, 22100, 26300], variances)
    )
    details = (found := mse_core.advise(LIBRARY / "compromise_advice.toml"))["details"]
    assert found["converged"] and found["advice"] == pytest.approx(
        0.6 * details["tac_status_quo"] + 0.4 * details["tac_target"]
    )
    with pytest.raises(InputError, match="missing in 2003"):
        mse_core.advise(LIBRARY / "cla_advice.toml", {"data.catch.values": [300, -1, 300]})


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "north_sea_cod/taf_2016",
        "north_sea_cod/lowestoft_2012",
        "groundfish/gom_cod",
        "assessment_outputs/flstock_ple4/ple4_all_slots_rebuilt.csv",
    ],
)
def test_imports_run(shared, tmp_path, source):
    import_stock(shared / "data" / source, tmp_path / "stock.toml", resample="gom" in source)
    results = mse_core.run(
        mse_core.load_study(
            tmp_path / "stock.toml", {"replicates": 4, "include": ["robustness"], "algorithms.ices.f_target": 0.2}
        ),
        workers=1,
    )
    base = results.sel(scenario="base").isel(stock=0)
    assert not results.failed.any() and (base.catch > 0).all()
    assert ("landings" in base and (base.landings < base.catch).all()) != ("gom" in source)
    with pytest.raises(InputError, match="exists already"):
        import_stock(shared / "data" / source, tmp_path / "stock.toml")


def test_imported_ssb_agrees_given_the_maturity_that_the_source_used(shared, tmp_path):
    smoothed = shared / "data/assessment_outputs/taf_wide_cod347d/maturity.csv"
    found = import_stock(shared / "data/north_sea_cod/taf_2016", tmp_path / "cod.toml", use={"maturity": str(smoothed)})
    assert found["ssb_check"]["largest_gap"] < 0.005
    stock = mse_core.load_study(tmp_path / "cod.toml").scenarios["base"].operating_model.stocks["taf_2016"]
    np.testing.assert_allclose(
        stock.numbers.value, read_table(shared / "data/north_sea_cod/taf_2016/output/natage.csv")[-1], rtol=1e-5
    )


def test_what_is_missing_is_listed(shared, tmp_path):
    shutil.copy(shared / "data/groundfish/gom_cod/natage.csv", tmp_path)
    with pytest.raises(InputError) as refusal:
        import_stock(tmp_path, tmp_path / "out.toml")
    assert {problem.key for problem in refusal.value.problems} == {
        "maturity",
        "natural_mortality",
        "weight",
        "f",
        "catch",
    }


def test_stock_recruit_fit():
    rng = np.random.default_rng(0)
    ssb = rng.uniform(100, 3000, 60)
    recruits = 2 * ssb * np.exp(-8e-4 * ssb + rng.normal(0, 0.3, 60))
    line = stats.linregress(ssb, np.log(recruits / ssb))
    fit = fit_curve("ricker", ssb, recruits, np.ones(60))
    assert (fit.a, fit.b) == pytest.approx((np.exp(line.intercept), -line.slope), rel=0.01)


def test_risk_curves():
    curves = quota_risk(RISK, {"replicates": 200}).dataset
    assert (curves.risk.diff("tac") >= 0).all() and (curves.risk.diff("margin") <= 0).all()
    slope = curves.yield_foregone.diff("tac").values / np.diff(curves.tac)
    risk = curves.risk.values[:, 0]
    assert (slope >= risk[:, :-1] - 1 - 1e-9).all() and (slope <= risk[:, 1:] - 1 + 1e-9).all()
    steady = curves.objective_tac.sel(objective="steady_biomass").median().item()
    assert np.interp(steady, curves.tac, curves.biomass_change.sel(percentile=50)) == pytest.approx(0, abs=0.002)


def test_without_uncertainty_risk_is_a_step():
    found = quota_risk(RISK, {"replicates": 5, "uncertainty": {"recruitment": "mean"}}).summary
    for own in found["objectives"].values():
        assert own["risk"] == [float(tac > own["point_estimate"]) for tac in found["tac"]]


def test_pooling_counts_failed_fits():
    cases = {"usual": {}, "wild": {"assessment": {"survivor_ages": [2, 13]}}}
    found = quota_risk(RISK, {"replicates": 40, "cases": cases})
    assert found.summary["fits"] == 80 and found.summary["runs"][1]["failed"] == found.summary["failed"] > 0
    assert found.dataset.objective_tac[0].isnull().sum() == found.summary["failed"]


def test_a_last_tac_that_no_fit_could_take_is_refused():
    with pytest.raises(RunError, match="too few fish to take last_tac"):
        quota_risk(RISK, {"replicates": 10, "last_tac": 3.9e8})


def test_errors_in_weights_reach_the_tac():
    uncertainty = {"recruitment": "mean", "streams": {"weights": {"cv": 0.2}}}
    weights = {"file": "simulated_cod_risk/weights.csv"}
    changes = {"replicates": 50, "uncertainty": uncertainty, "data.weights.catch_weight": weights}
    tacs = quota_risk(RISK, changes).dataset.objective_tac.sel(objective="status_quo")
    assert 0.05 < tacs.std() / tacs.mean() < 0.2
