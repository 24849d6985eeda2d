import json

import numpy as np
import pandas as pd
import pytest

import mse_core
from mse_plugins.harvest.cla import catch_limit, catch_limit_reduced
from mse_plugins.harvest.cla_data import Index, reduce_indices
from tests.plugins.cla_reference import fine_limit, invented_history
from tests.support import LIBRARY, component, data, series

CASE = [100.0] * 30, [19, 24, 29], [9000.0, 8000, 8600], np.diag([0.04, 0.09, 0.05])
STATISTICS = [
    "total_catch_median",
    "total_catch_p5",
    "final_depletion_median",
    "final_depletion_p5",
    "lowest_depletion_p5",
    "aav",
]


def test_the_iwcs_limits(shared):
    cases = json.loads((shared / "reference/cla_limits.json").read_text())
    assert len(cases) == 40
    for case in cases:
        expected = case.pop("catch_limit")
        assert abs(catch_limit(**case) - expected) <= 0.005 * expected + 1e-5 * np.mean(case["estimate"])


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 120))])
def test_against_a_fine_grid(seed):
    catch, years, estimate, covariance, percentile, slope = history = invented_history(seed)
    expected = fine_limit(catch, years, np.log(estimate), np.linalg.inv(covariance), percentile, slope, rates=48)
    assert abs(catch_limit(*history) - expected) <= 0.005 * expected + 1e-5 * estimate.mean()


def test_other_priors_and_a_singular_information_matrix():
    priors = {
        "productivity_prior": [0.01, 0.08],
        "depletion_prior": [0.3, 0.9],
        "bias_prior": [0.5, 1.5],
        "protection_level": 0.4,
        "likelihood_weight": 0.25,
    }
    expected = fine_limit(CASE[0], CASE[1], np.log(CASE[2]), np.linalg.inv(CASE[3]), **priors)
    assert catch_limit(*CASE, **priors) == pytest.approx(expected, rel=0.005)
    relative = reduce_indices([Index(*CASE[1:], log_q_sd=np.inf)])
    assert np.linalg.matrix_rank(relative.information) == 2
    assert catch_limit_reduced(CASE[0], relative, 0.7) == pytest.approx(fine_limit(CASE[0], *relative, 0.7), rel=0.005)


def test_data_reduction():
    with_prior = reduce_indices([Index(*CASE[1:], log_q=0.3, log_q_sd=0.5)])
    np.testing.assert_allclose(with_prior.information, np.linalg.inv(CASE[3] + 0.25))
    np.testing.assert_allclose(with_prior.log_estimate, np.log(CASE[2]) - 0.3)
    both = reduce_indices([Index([5], [100], [0.04]), Index([5, 9], [400, 50], [0.12, 0.1])])
    np.testing.assert_allclose(np.exp(both.log_estimate), [100**0.75 * 400**0.25, 50])


def test_scale_and_percentile():
    limits = [catch_limit(*CASE, percentile=level) for level in np.linspace(0.01, 0.99, 197)]
    assert (np.diff(limits) >= 0).all() and limits[-1] > 0
    assert catch_limit(np.multiply(CASE[0], 1e6), CASE[1], np.multiply(CASE[2], 1e6), CASE[3]) == pytest.approx(
        1e6 * catch_limit(*CASE), rel=1e-7
    )


def test_degenerate_input():
    assert catch_limit(CASE[0], [], [], []) == catch_limit(*CASE[:2], [9000, 0, 8600], CASE[3]) == 0
    assert catch_limit([], [-1], [1000], [[0.04]]) == pytest.approx(
        fine_limit([1e-3], [0], np.log([1000]), [[25.0]]), rel=0.005
    )
    with pytest.raises(ValueError, match="not positive semi-definite"):
        catch_limit(CASE[0], [1, 2], [5, 5], [[1, 2], [2, 1]])


def test_cycle_and_phase_out():
    survey = series("index", 29, [8600], log_variance=[0.05])
    algorithm = component("harvest_algorithm", type="cla")
    for year, calculated, kept in ((30, 30, 1), (34, 30, 1), (35, 35, 1), (38, 35, 0.8), (41, 40, 0.2), (42, 40, 0)):
        advice = algorithm.advise(
            data(year, first_year=30, catch=series("catch", year - 1, [100] * year), survey=survey)
        )
        assert advice.value[0] == pytest.approx(kept * catch_limit([100] * calculated, [29], [8600], [0.05]))


@pytest.mark.parametrize("which", [slice(1), pytest.param(slice(1, None), marks=pytest.mark.slow)])
def test_the_iwcs_trials(shared, which):
    trials = pd.read_csv(shared / "reference/iwc_trials.csv", index_col=0)
    whole = mse_core.load_study(LIBRARY / "iwc_single_stock_trials.toml")
    for name, trial in trials.iterrows():
        model = whole.scenarios[name].operating_model
        biology = model.biology_of(model.stocks["whales"])
        k = model.mature_capacity(model.stocks["whales"])
        found = [*biology.density_dependence, k, k * biology.unfished[:, 1:].sum()]
        np.testing.assert_allclose(found, trial[["resilience", "compensation", "k_mature", "k_one_plus"]], rtol=1e-3)
    for name, trial in trials[which].iterrows():
        own = whole.with_values({"scenarios": {name: whole.document["scenarios"][name]}})
        scores = mse_core.score(mse_core.run(own, workers=1)).sel(measure=STATISTICS)
        allowed = 4 * np.hypot(scores.mc_se.values.ravel(), trial[[f"{s}_se" for s in STATISTICS]].values) + 0.003
        assert (np.abs(scores.value.values.ravel() - trial[STATISTICS].values) <= allowed).all(), name


@pytest.mark.slow
def test_tuning_returns_the_iwcs_percentile(mse):
    options = "--algorithm cla --parameter percentile --measure final_depletion_median --target 0.72 --between 0.3 0.5"
    found = json.loads(
        mse("tune", LIBRARY / "iwc_reference_trial.toml", *options.split(), "--set", "replicates=4000", "--json").stdout
    )
    # The IWC's program has a standard error of 0.0043 in this median from 400 replicates. The median falls by about
    # as much as the percentile rises, so the tuned percentile has nearly the same error.
    error = 0.0043 * np.sqrt(400 / 4000)
    allowed = 3 * error + 0.0005  # 0.402 is rounded
    assert found["mc_se"] == pytest.approx(error, rel=0.25)
    assert abs(found["value"] - 0.402) <= allowed < abs(found["value"] - 0.41)
    assert found["check"]["agrees"]
