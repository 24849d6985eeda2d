"""The library's tuna study: its tuning, its allocation, and `mse monitor` on it."""

import numpy as np
import pandas as pd
import pytest

import mse_core
from mse_core.study.model import Run
from mse_core.workflows.foreseen import foresee, watched_in
from tests.support import LIBRARY

TUNA = LIBRARY / "tuna_cpue_buffer.toml"
LEVELS = {"low": 0.25, "mid": 0.5, "high": 0.25}
WEIGHTS = {f"{m}_m_{h}_h": LEVELS[m] * LEVELS[h] for m in LEVELS for h in LEVELS}

pytestmark = pytest.mark.slow


def tuna(algorithm=None, scenarios=WEIGHTS, **changes):
    whole = mse_core.load_study(TUNA, changes)
    kept = {"scenarios": scenarios, "algorithms": [algorithm] if algorithm else whole.document["algorithms"]}
    return whole.with_values({key: {name: whole.document[key][name] for name in kept[key]} for key in kept})


def green(results):
    """By algorithm and replicate: the share of 2040 to 2049 in the green zone, over the reference set."""
    late = results.sel(year=slice(2040, 2049)).squeeze("stock")
    inside = ((late.ssb >= late.ssb_msy) & (late.fishing_mortality <= late.f_msy)).mean("year")
    return sum(weight * inside.sel(scenario=name) for name, weight in WEIGHTS.items())


def test_each_algorithm_is_tuned_to_60_percent_green():
    shares = green(mse_core.run(tuna(), workers=1))
    assert shares.sizes["algorithm"] == 3
    np.testing.assert_allclose(shares.mean("replicate"), 0.6, atol=0.002)  # the file's values are rounded


def test_the_robustness_trials_have_no_part_in_the_tuning():
    def tuned(study, **options):
        return mse_core.tune(study, "constant", "catch", "kobe_green", 0.6, (2e4, 4e4), workers=1, **options)["value"]

    whole = mse_core.load_study(TUNA, {"replicates": 20})
    value = tuned(whole)
    at_value = tuna("constant", replicates=20).with_values({"algorithms.constant.catch": value})
    assert green(mse_core.run(at_value, workers=1)).mean() == pytest.approx(0.6, abs=0.002)
    assert tuned(whole.with_values({"scenarios.poor_recruitment.role": "reference"})) < value - 100


def test_each_fleet_takes_its_share_of_the_tac():
    results = mse_core.run(tuna("anchored", ["high_m_high_h"], replicates=5, detail=["fleet"]), workers=1).squeeze()
    for fleet, share in {"longline_north": 0.4, "longline_south": 0.35, "surface": 0.25}.items():
        np.testing.assert_allclose(results.catch_by_fleet.sel(fleet=fleet), share * results.tac, rtol=1e-6)


def test_false_alarms_come_as_often_as_stated_in_fresh_futures(tmp_path):
    mse_core.run(tuna("anchored"), tmp_path / "out", workers=1, report=False)
    years, names = range(2030, 2034), ["north", "south", "juveniles", "catch"]
    pd.DataFrame({"year": years} | dict.fromkeys(names, 1.0)).to_csv(tmp_path / "new.csv", index=False)

    other = tuna("anchored", seed=2)
    runs = [Run(own, own.tunings["anchored"], 2) for own in other.scenarios.values()]
    samples = foresee(mse_core.run(other, workers=1), runs, dict.fromkeys(watched_in(runs), years)).samples
    fresh = np.concatenate([values for name in names for own, values in samples.items() if own.name == name])

    for options in ({"interval": 0.95}, {"false_alarm": 0.05}):
        found = mse_core.monitor(tmp_path / "out", tmp_path / "new.csv", **options)
        low, high = (found.table[end].values[:, None, None] for end in ("low", "high"))
        alarms = np.array(list(WEIGHTS.values())) @ ((fresh < low) | (fresh > high)).any(axis=0)
        error = np.hypot(found.false_alarm_se, alarms.std() / np.sqrt(len(alarms)))
        assert found.false_alarm == pytest.approx(alarms.mean(), abs=3 * error)
