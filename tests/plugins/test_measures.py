import numpy as np
import pytest

from mse_core.discovery.registry import installed
from mse_core.plugin import Outcome, Resamples
from tests.support import component

CATCH = np.array([[10.0, 20, 10], [40, 0, 20]])
ARRAYS = {
    "ssb": np.array([[40.0, 60, 30], [45, 20, 80]]),
    "ssb_end": np.array([20.0, 90]),
    "ssb0": np.array([100.0, 100]),
    "ssb_limit": np.array([42.0, 42]),
    "ssb_msy": np.array([45.0, 45]),
    "f_msy": np.array([0.3, 0.3]),
    "ssb_msy_by_year": np.array([[40.0, 70, 30], [45, 45, 45]]),
    "f_msy_by_year": np.array([[0.3, 0.3, 0.3], [0.5, 0.3, 0.3]]),
    "catch": CATCH,
    "unit_catch": CATCH,
    "tac": CATCH,
    "landings": CATCH / 2,
    "shortfall": np.array([[0.0, 0, 0], [0, 0, 3]]),
    "fishing_mortality": np.array([[0.1, 0.2, 0.1], [0.4, 0, 0.2]]),
    "unconverged": np.array([[1, 1, 0], [0, 0, 1]]),
    "surveys": np.array([[1, 0, 0], [1, 1, 1]]),
    "ssb_unfished": np.full((2, 3), 200.0),
    "ssb_unfished_end": np.array([50.0, 100]),
}
#: Worked out by hand from the arrays above.
ERRORS = ARRAYS["ssb_error"] = np.array([[1.2, 1.1, 1.4], [0.7, 0.9, 0.8]])
EXPECTED = {
    "risk1": 0.5,
    "risk2": 1,
    "risk3": 0.5,
    "depletion_risk": 1,
    "expected_loss": 12,
    "loss_risk": 6,
    "time_to_rebuild": 0.5,
    "kobe_green": 1 / 3,
    "kobe_green_by_year": 2 / 3,
    "mean_ssb": 275 / 6,
    "final_depletion_median": 0.55,
    "final_depletion_p5": 0.235,
    "lowest_depletion_median": 0.2,
    "lowest_depletion_p5": 0.2,
    "final_twin_depletion_median": 0.65,
    "lowest_twin_depletion_p5": 0.1025,
    "mean_catch": 100 / 6,
    "mean_landings": 50 / 6,
    "discounted_catch": 25 + 10 / 1.05 + 15 / 1.05**2,
    "total_catch_median": 0.5,
    "total_catch_mean": 0.5,
    "total_catch_p5": 0.41,
    "total_catch_sd": 0.02**0.5,
    "mean_f": 1 / 6,
    "aav": 80 / 70,
    "change_over_earlier_catch": 2.5 / 3,
    "change_over_later_catch": 2.5 / 3,
    "mean_tac_cut": 0.5,
    "years_closed": 0.5,
    "yield_variability": 550**0.5,
    "f_variability": 0.75**0.5,
    "shortfall_years": 0.5,
    "unconverged_years": 1.5,
    "surveys": 2,
    "assessment_bias": np.mean(ERRORS),
    "assessment_cv": np.std(ERRORS) / np.mean(ERRORS),
    "assessment_autocorrelation": np.corrcoef(np.log(ERRORS[:, :-1]).ravel(), np.log(ERRORS[:, 1:]).ravel())[0, 1],
}


def value(period=slice(0, 3), **table):
    measure = component("measure", **table)
    return measure.combine(measure.per_replicate(Outcome(ARRAYS, np.arange(3), period)), Resamples(2, np.arange(2)))[0]


@pytest.mark.parametrize(
    "name", [n for n, kind in installed().components["measure"].items() if kind.__module__.startswith("mse_plugins")]
)
def test_each_measure(name):
    assert value(type=name) == pytest.approx(EXPECTED[name])


def test_thresholds_and_periods():
    assert value(type="risk3", limit=50) == 1 and value(type="risk1", limit=50) == pytest.approx(4 / 6)
    assert value(type="risk2", limit_depletion=0.25) == value(type="depletion_risk", limit=0) == 0.5
    assert value(slice(0, 1), type="final_depletion_median") == pytest.approx(0.4)
    assert value(slice(2, 3), type="yield_variability") == pytest.approx(250**0.5)
