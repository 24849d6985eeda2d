"""Features in combination give the same results with and without what runs and replicates share."""

import pickle
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

import mse_core
from mse_core.contracts.drivers import first_block
from mse_core.loop.engine import simulate
from mse_core.numerics.random import Random
from mse_core.workflows.refpoints.simulation import Case, Design, simulate_cases
from mse_core.workflows.simulator import jobs_of
from mse_plugins.operating.age_structured.shared_past import WithSharedPast
from tests.core.combinations import FEATURES, ON_AN_ESTIMATE, PASTS, TIMINGS, check, combination, fish
from tests.core.test_side_by_side import ASSESSED
from tests.plugins.test_pairs import ASSESSED as ON_AN_ASSESSMENT, ASSESSMENTS
from tests.support import FISH, STOCK, study

GEAR = FEATURES["resampled_gear"]
NOISY = {f"{FISH}.recruitment.sigma": 0.4}
OF_THE_CATCH = {"catch", "declared_catch", "landings", "effort", "catch_at_age", "fleet_catch_at_age"}
OF_THE_CATCH |= {"catch_at_length", "mean_length"}
TWO_SEXES = fish(
    sexes=2,
    length=[20, 30, 40, 50, 55, 60],
    assessed={name: np.tile(rows, 2).tolist() for name, rows in ASSESSED.items()},
    weight={"female": STOCK["weight"], "male": [0.5] * 6},
)


@pytest.mark.parametrize(
    "changes",
    [
        PASTS["assessed"] | GEAR,
        PASTS["covariance"] | GEAR | FEATURES["late"] | FEATURES["discards"] | FEATURES["resampled_weight"],
        TWO_SEXES | GEAR | {"operating_model.seasons": 2},
        TWO_SEXES | FEATURES["seasons"],
        PASTS["by_f"] | FEATURES["fleets"] | FEATURES["by_year"] | FEATURES["share"] | FEATURES["lag_3"],
        PASTS["bare"] | FEATURES["fits"] | FEATURES["caught_out"],
    ],
)
def test_all_that_can_be_observed_of_a_shared_past_is_each_replicates_own(changes):
    scenario = study(changes).scenarios["base"]
    frame, model = scenario.frame, scenario.operating_model
    block = first_block({}, frame, Random(1, range(6)))
    shared, own = model.start(block), model._fishery(replace(block, memory={}, facts={}))
    assert isinstance(shared, WithSharedPast)
    # These two only say what the unit offers.
    names = scenario.layout.units["fish"].quantities - {"catchability", "discards"}

    def compare(names, timing):
        for name in sorted(names):
            found, expected = (population.truth("fish").get(name, timing) for population in (shared, own))
            np.testing.assert_allclose(found, expected, 1e-9, 1e-9, err_msg=name)

    for year in range(frame.start_year, frame.first_year):
        shared.begin_year(year), own.begin_year(year)
        compare(names - OF_THE_CATCH, 0.0)
        np.testing.assert_allclose(shared.fish(None), own.fish(None), 1e-9)
        compare(names, 0.4)


def test_a_past_with_a_resampled_gear_is_not_shared_if_spawning_is_in_a_later_season():
    scenario = study(PASTS["assessed"] | GEAR | FEATURES["seasons"]).scenarios["base"]
    population = scenario.operating_model.start(first_block({}, scenario.frame, Random(1, range(6))))
    assert not isinstance(population, WithSharedPast)


def test_a_worker_keeps_no_reference_points_from_another_seed():
    for seed in (1, 2):
        (job,) = jobs_of(study(FEATURES["drawn_m"] | {"seed": seed}))
        arrived = pickle.loads(pickle.dumps(job))
        np.testing.assert_array_equal(*(simulate(own.run, range(3)).arrays["ssb0"] for own in (arrived, job)))


def test_a_cpue_of_a_shared_past_meets_each_replicates_gear():
    rule = {"type": "cpue_buffer", "target": {"sweep": [0.8, 1.2]}}
    check(PASTS["assessed"] | GEAR | {"observations.i": {"type": "cpue"}, "algorithms.rule": rule}, range(4))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_features_drawn_at_random(seed):
    check(combination(seed)[1], range(1, 4) if seed % 4 else range(1))


@pytest.mark.slow
@pytest.mark.parametrize("assessment", [name for name in ASSESSMENTS if name != "shortcut"])
def test_assessments_in_the_loop(assessment):
    rule = ON_AN_ESTIMATE[0] | {"assessment": {"type": assessment}}
    changes = {"observations": ASSESSMENTS[assessment], "algorithms.rule": rule, "years": 3}
    check(NOISY | PASTS["covariance"] | GEAR | changes, range(2))


@pytest.mark.slow
@pytest.mark.parametrize("rule", ON_AN_ASSESSMENT)
def test_no_rule_reads_more_of_the_shortcut_than_is_kept(rule):
    for timing, lag in zip(TIMINGS[1:], cycle((0, 1, 2)), strict=False):
        table = ON_AN_ASSESSMENT[rule] | {"type": rule, "management_lag": lag}
        changes = {"observations.e": {"type": "stock_estimate", "cv": 0.2} | timing, "algorithms.rule": table}
        check(NOISY | PASTS["assessed"] | GEAR | FEATURES["resampled_weight"] | changes | {"years": 5}, range(2))


@pytest.mark.slow
@pytest.mark.parametrize("feature", ["resampled_gear", "late", "drawn_m", "driver", "density", "fleets"])
def test_the_cases_of_refpoints_side_by_side(feature):
    def scenario():
        return study(NOISY | PASTS["assessed"] | FEATURES[feature]).scenarios["base"]

    design = Design("fish", 1, 20, 5, 0.2, 0.4, 0.1, (0.0,))
    cases = [Case(0.0, 0.0, False), Case(0.3, 2000.0, True), Case(1.5, 0.0, True)]
    for case, together in zip(cases, simulate_cases(scenario(), design, range(3), cases), strict=True):
        np.testing.assert_array_equal(together, simulate_cases(scenario(), design, range(3), [case])[0])


@pytest.mark.slow
def test_a_sweep_that_is_resumed_with_more_tunings_replicates_and_workers(tmp_path):
    def built(replicates, rates):
        rule = {"type": "harvest_rate", "rate": {"sweep": rates}}
        rules = {"all": rule, "own": rule | {"by_unit": {"other": {"trigger": 5000}}}}
        changes = {"replicates": replicates, "algorithms": rules, "observations.i": {"type": "cpue", "cv": 0.2}}
        other = {"operating_model.stocks.other": STOCK | {"assessed": ASSESSED}}
        return study(NOISY | PASTS["assessed"] | GEAR | other | changes)

    mse_core.run(built(1, [0.1, 0.3]), output=tmp_path, workers=1)
    resumed = mse_core.run(built(5, [0.1, 0.2, 0.3, 0.4]), output=tmp_path, workers=2)
    assert resumed.equals(mse_core.run(built(5, [0.1, 0.2, 0.3, 0.4]), workers=1))
