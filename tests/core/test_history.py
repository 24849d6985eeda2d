"""The years before management, in the results."""

from typing import ClassVar

import numpy as np
import pytest

import mse_core
from mse_core.plugin import Advice, HarvestAlgorithm
from tests.support import FISH, STOCK, baranov, older, study

F = [0.1, 0.5, 0.3]
TWO_RULES = {"algorithms.other": {"type": "constant_f", "f": 0.1}}


def by_hand():
    n, weight, m = (np.array(STOCK[key], float) for key in ("numbers", "weight", "natural_mortality"))
    rows = []
    for level in F:
        f = level * np.array(STOCK["selectivity"])
        ssb = n @ (weight * STOCK["maturity"])
        rows.append((ssb, baranov(n, f, m) @ weight, n[0], level))
        n = older(n * np.exp(-f - m), 1200 * ssb / (300 + ssb))
    return dict(zip(("ssb", "catch", "recruitment", "fishing_mortality"), np.transpose(rows), strict=True))


@pytest.mark.parametrize("stored", [False, True])
def test_the_past_is_by_scenario_and_joins_their_years(tmp_path, stored):
    scenarios = {"scenarios.long": {}, f"scenarios.short.{FISH}.history": {"years": 1, "f": 0.1}}
    built = study({f"{FISH}.history": {"years": 3, "f": F}} | TWO_RULES | scenarios)
    results = mse_core.run(built, tmp_path if stored else None, workers=1, report=False)
    assert results.past_year.values.tolist() == [1997, 1998, 1999]
    for name, expected in by_hand().items():
        past = results[f"past_{name}"]
        assert past.dims == ("scenario", "replicate", "past_year", "stock")
        np.testing.assert_allclose(past[0, :, :, 0], np.tile(expected, (3, 1)), rtol=1e-12)
        np.testing.assert_allclose(past[1, 2, :, 0], [np.nan, np.nan, expected[0]], rtol=1e-12)
    assert mse_core.score(results).value.sel(measure="mean_catch").notnull().all()


def test_a_rule_that_fails_does_not_lose_the_past():
    class Broken(HarvestAlgorithm):
        type: ClassVar[str] = "broken"

        def advise(self, data):
            if 1 in data.random.replicates:
                raise ValueError("no advice")
            return Advice(0.0)

    changes = {f"{FISH}.history": {"years": 3, "f": F}, "algorithms.rule": {"type": "broken"}} | TWO_RULES
    results = mse_core.run(study(changes, plugins=[Broken]), workers=1)
    assert results.failed.values.sum() == 1
    np.testing.assert_allclose(results.past_ssb[0, :, :, 0], np.tile(by_hand()["ssb"], (3, 1)), rtol=1e-12)


def test_a_study_without_a_history_has_no_past():
    assert "past_year" not in mse_core.run(study(), workers=1).dims


def test_risk_against_a_share_of_the_ssb_at_msy():
    measures = {"measures": {"low": {"type": "risk1", "limit_msy": 0.8}}}
    results = mse_core.run(study({f"{FISH}.recruitment.sigma": 0.6, "algorithms.rule.f": 0.3} | measures), workers=1)
    expected = float((results.ssb < 0.8 * results.ssb_msy).mean())
    assert 0 < expected < 1
    assert mse_core.score(results).value.sel(measure="low").item() == pytest.approx(expected)
