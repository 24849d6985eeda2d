"""What tunings and replicates share must not change any result."""

import numpy as np
import pytest

import mse_core
from mse_core.loop import engine
from mse_core.numerics.means import geometric_mean, known_mean
from mse_core.numerics.survival import exposures
from mse_core.workflows import tasks
from mse_core.workflows.simulator import jobs_of
from mse_plugins.operating.age_structured import biology, model
from tests.support import FISH, STOCK, marked, study

YEARS = 8
_SCALES = np.linspace(0.7, 1.4, YEARS)[:, None]
ASSESSED = {"numbers": (_SCALES * STOCK["numbers"]).tolist(), "f": (0.3 / _SCALES * STOCK["selectivity"]).tolist()}
WEIGHTS = dict.fromkeys(("weight", "catch_weight"), (_SCALES * STOCK["weight"]).tolist())
NOISY = {f"{FISH}.recruitment.sigma": 0.5, f"{FISH}.recruitment.autocorrelation": 0.4, "replicates": 5}
NOISY |= {"observations.i": {"type": "biomass_index", "cv": 0.3, "autocorrelation": 0.5}}
NOISY |= {"observations.e": {"type": "stock_estimate", "cv": 0.3, "age_cv": 0.1}}
RESAMPLED = {
    f"{FISH}.weight": {"resample": (_SCALES[:3] * STOCK["weight"]).tolist()},
    f"{FISH}.selectivity": {"resample": [STOCK["selectivity"], [0.5] * 6], "group": "gear"},
}
FITS = {"type": "bootstrap", "models": ["ricker", "hockey_stick"], "a": [2, 900], "b": [7e-4, 800], "sigma": 0.3}
FLEETS = {
    "operating_model.seasons": 2,
    "operating_model.recent_shares": 3,
    "operating_model.fleets": {name: {"catchability": {"fish": q}} for name, q in (("a", 1), ("b", 0.4))},
    f"{FISH}.sexes": 2,
    f"{FISH}.areas": {"bay": {"moves_to": {"sea": 0.3}}, "sea": {}},
    f"{FISH}.history": {"years": YEARS, "recruits": [900] * (YEARS - 1), "survivors_cv": 0.2},
    f"{FISH}.history.by_fleet": {"a": {"f": [0.2] * YEARS}, "b": {"catch": [90] * YEARS}},
}
TRUTHS = {
    "assessed": {f"{FISH}.assessed": ASSESSED | {"covariance": (0.05 * np.eye(12)).tolist(), "last_residual": True}},
    "resampled": RESAMPLED | {f"{FISH}.assessed": ASSESSED | WEIGHTS, f"{FISH}.recruitment": FITS},
    "late": {
        f"{FISH}.assessed": ASSESSED | WEIGHTS | {"last_catch": 150, "last_residual": True},
        f"{FISH}.history": {"years": 2, "f": 0.2},
        f"{FISH}.recruitment": FITS | {"lag": 3},
        f"{FISH}.f_before_spawning": 0.4,
        "observations.i.timing": 0.5,
    },
    "fleets": FLEETS | {"detail": ["age", "fleet", "area", "unfished"]},
    "drawn": {
        f"{FISH}.history": {"years": 4, "f": 0.2},
        f"{FISH}.natural_mortality": {"value": 0.3, "cv": 0.2, "annual_cv": 0.1},
        f"{FISH}.recruitment.covariates": {"x": 0.2},
        "drivers.x": {"sd": 1},
        "implementation": {"type": "quota", "cv": 0.1, "banking": 0.1},
    },
    "production": {FISH: {"type": "surplus_production", "r": 0.5, "capacity": 3000, "sigma": 0.2}},
}
RULES = {
    "f": {"type": "constant_f", "f": {"sweep": [0, 0.3, 2]}, "max_increase": 0.2},
    "catch": {"type": "constant_catch", "catch": {"sweep": [100, 5000]}},
    "ramp": {"type": "harvest_rate", "rate": {"sweep": [0.1, 0.3]}, "trigger": {"sweep": [0, 2000]}},
    "ices": {"type": "ices_advice_rule", "f_target": {"sweep": [0.2, 6]}, "trigger": 900, "intermediate": "tac"},
    "stick": {"type": "hockey_stick_rule", "f_target": 0.3, "trigger": {"sweep": [0.3, 0.6]}, "management_lag": 1},
    "buffer": {"type": "cpue_buffer", "target": {"sweep": [0.8, 1.5]}, "initial_tac": 300},
}


def built(truth):
    return study(NOISY | TRUTHS[truth] | {"algorithms": RULES, "years": 6})


@pytest.mark.parametrize(
    "truth", [own if own == "resampled" else pytest.param(own, marks=pytest.mark.slow) for own in TRUTHS]
)
def test_tunings_side_by_side_give_what_each_gives_alone(truth):
    runs = list(built(truth).runs())
    alone = {run.tuning.name: run for run in built(truth).runs()}
    for family in RULES:
        own = [run for run in runs if run.tuning.family == family]
        for run, together in zip(own, engine.simulate_together(own, range(2, 5)), strict=True):
            # With a trace, every stream is kept whole.
            single = engine.simulate(alone[run.tuning.name], range(2, 5), trace=lambda *_: None)
            assert (together.warnings, together.failures) == (single.warnings, {}), run.tuning.name
            assert together.arrays.keys() == single.arrays.keys()
            for name, values in single.arrays.items():
                np.testing.assert_array_equal(together.arrays[name], values, f"{run.tuning.name}: {name}")


@pytest.mark.slow
def test_the_tunings_of_a_compiled_rule_keep_their_own_settings_memory_and_failures():
    def rule(data, share: float = 0.2, most: float = 1e9, years: int = 2) -> float:
        data.memory["taken"] = data.memory.get("taken", 0.0) + share
        if data.memory["taken"] > most:
            raise ValueError("too much")
        return share * data["i"].values[-years:].mean()

    swept = {"type": "rule", "share": {"sweep": [0.1, 0.3]}, "most": {"sweep": [1, 9]}, "years": {"sweep": [1, 3]}}
    changes = NOISY | TRUTHS["assessed"] | {"algorithms": {"mine": swept}, "years": 6}
    plain, compiled = (study(changes, plugins=[marked(rule, compile=own)]) for own in (False, True))
    assert len({job.company for job in jobs_of(compiled)}) == 2 and {job.company for job in jobs_of(plain)} == {None}
    expected = mse_core.run(plain, workers=1)
    assert int(expected.failed.sum()) == 2 * 5 and mse_core.run(compiled, workers=1).equals(expected)


def test_a_warning_stays_with_the_tuning_that_gave_it():
    runs = [run for run in built("assessed").runs() if run.tuning.family == "ices"]
    mild, greedy = engine.simulate_together(runs, range(5))
    assert not mild.warnings and any("too small for the TACs" in text for text in greedy.warnings)


def test_a_study_groups_its_tunings_and_runs_them_alone_after_a_fault(monkeypatch):
    sizes, expected = [], mse_core.run(built("assessed"), workers=1)

    def faulty(runs, replicates, room):
        done = engine.simulate_together(runs, replicates, room=room)
        if len(runs) == 1:
            return done
        sizes.append(len(runs))
        room("catch")[:] = -1.0  # what it had written must not stay
        raise ValueError

    monkeypatch.setattr(tasks, "simulate_together", faulty)
    assert mse_core.run(built("assessed"), workers=1).equals(expected)
    assert sizes == [3, 2, 4, 2, 2, 2]


@pytest.mark.parametrize("truth", ["assessed", "resampled", "late", "fleets"])
def test_a_shared_past_and_sets_of_years_give_what_each_replicate_works_out(truth, monkeypatch):
    rules = {"algorithms": {name: RULES[name] for name in ("ramp", "ices")}}
    shared = built(truth).with_values(rules)
    found = mse_core.run(shared, workers=1)
    assert any(kind.__module__.endswith("past_answers") for kind in shared.scenarios["base"].facts)
    monkeypatch.setattr(model, "years_alike", lambda *_: 0)
    monkeypatch.setattr(biology.Biology, "_by_set", None)
    for name, values in mse_core.run(built(truth).with_values(rules), workers=1).items():
        np.testing.assert_allclose(found[name], values, 1e-9, 1e-9, err_msg=name)


def test_a_past_whose_catch_has_resampled_weights_is_not_shared():
    changes = RESAMPLED | {f"{FISH}.assessed": ASSESSED | {"weight": WEIGHTS["weight"]}, "replicates": 20}
    results = mse_core.run(study(changes), workers=1).isel(past_year=0)
    assert len(np.unique(results.past_ssb)) == 1 and len(np.unique(results.past_catch.round(6))) == 3


def test_survival_and_its_mean_are_right_to_rounding():
    z = np.concatenate([np.geomspace(1e-12, 50, 2000), np.linspace(0.01, 2.01, 2000)])
    survival, mean = np.empty((2, len(z)))
    exposures(z, len(z), survival, mean)
    np.testing.assert_allclose(survival, np.exp(-z), 4e-15)
    np.testing.assert_allclose(mean, -np.expm1(-z) / z, 1e-15)


def test_means_over_years_leave_out_what_is_not_known():
    years = np.array([[1e200, np.nan, np.nan, 0.0], [1e250, 4.0, np.nan, 1.0], [1e300, 9.0, np.nan, 1.0]])
    np.testing.assert_allclose(geometric_mean(years), [1e250, 6, np.nan, 1e-100], 1e-12)
    np.testing.assert_allclose(known_mean(years[:, 1:], 0), [6.5, np.nan, 2 / 3])
    np.testing.assert_allclose(known_mean(years[:, 1:]), [0, 2.5, 5])
    np.testing.assert_array_equal(known_mean(years[:, :0]), [np.nan] * 3)
