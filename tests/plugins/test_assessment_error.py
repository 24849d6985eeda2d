"""The error of an assessment, as a result."""

import numpy as np
import pytest

import mse_core
from tests.support import FISH, simulated, study

RULE = {"algorithms.rule": {"type": "ices_advice_rule", "f_target": 0.3, "trigger": 800}}
LIVED = RULE | {f"{FISH}.history": {"years": 12, "f": 0.3}, f"{FISH}.recruitment.sigma": 0.5}
MEASURES = {"measures": ["assessment_bias", "assessment_cv", "assessment_autocorrelation"]}


def scores(results):
    return mse_core.score(results).sel(measure=MEASURES["measures"], period="all", stock="fish", scenario="base")


@pytest.mark.parametrize(("lag", "interval"), [(0, 1), (1, 1), (2, 3)])
def test_the_measures_give_back_the_shortcut(lag, interval):
    estimate = {"type": "stock_estimate", "bias": 1.2, "cv": 0.3, "autocorrelation": 0.7, "lag": lag}
    changes = {"observations.estimate": estimate, "replicates": 2000, "algorithms.rule.interval": interval}
    results = mse_core.run(study(LIVED | MEASURES | changes), workers=1)
    assessed = results.isel(year=slice(0, None, interval))
    np.testing.assert_allclose(assessed.ssb_error * assessed.f_error, 1, rtol=1e-12)
    assert results.ssb_error.count() == assessed.ssb_error.size
    found = scores(results).isel(algorithm=0)
    assert (np.abs(found.value - [1.2, 0.3, 0.7**interval]) < 4 * found.mc_se).all()
    assert (found.mc_se < 0.02).all()


def test_a_fitted_assessment_is_always_recorded_and_exact_data_leave_no_error():
    streams = {"c": {"type": "catch_at_age"}, "w": {"type": "weight_at_age"}, "s": {"type": "index_at_age"}}
    changes = {"observations": streams, "algorithms.rule.assessment": {"type": "adapt"}, f"{FISH}.fbar_ages": [3, 5]}
    results = simulated(LIVED | changes | {"years": 3})
    np.testing.assert_allclose([results.ssb_error, results.f_error], 1, rtol=1e-4)


def test_rules_without_an_assessment_have_none():
    changes = {
        "observations.estimate": {"type": "stock_estimate"},
        "algorithms.fixed": {"type": "constant_f", "f": 0.1},
    }
    assert "ssb_error" not in simulated(LIVED | changes)
    found = scores(mse_core.run(study(LIVED | MEASURES | changes), workers=1))
    assert found.value.sel(algorithm="rule").values == pytest.approx([1, 0, 0], abs=1e-7)
    assert not found.scored.sel(algorithm="fixed").any()
