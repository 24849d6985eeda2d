import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings, strategies as st

import mse_core
from mse_core.contracts.functions import harvest_rule
from mse_core.loop.engine import simulate
from mse_core.plugin import Advice
from tests.support import FISH, HERRING, STOCK, simulated, study

NOISY = {f"{FISH}.recruitment.sigma": 0.5, "observations.survey": {"type": "biomass_index", "cv": 0.3, "lag": 0}}
RATE = NOISY | {"algorithms.rule": {"type": "harvest_rate", "rate": 0.2}}


def test_herring_starts_at_the_published_ssb():
    assert simulated({"replicates": 2}, HERRING).ssb[0, 0] == pytest.approx(2_497_853, abs=0.5)


def test_additions_leave_existing_numbers_unchanged():
    before = simulated(RATE | {"replicates": 5})
    more = RATE | {"replicates": 40, "observations.another": {"type": "reported_catch", "cv": 0.2}}
    after = mse_core.run(
        study(
            more
            | {
                "algorithms": {
                    "first": {"type": "constant_f", "f": 0.1},
                    "a": RATE["algorithms.rule"],
                    "b": RATE["algorithms.rule"],
                }
            }
        ),
        workers=1,
    )
    for copy in "ab":
        assert np.array_equal(after.catch.sel(algorithm=copy).values[0, :5, :, 0], before.catch)


def test_a_function_rule_matches_the_block_rule():
    @harvest_rule
    def follow_index(data, share: float = 0.2) -> float:
        return share * data["survey"].values[-1]

    own = simulated(NOISY | {"algorithms.rule": {"type": "follow_index"}}, plugins=[follow_index])
    np.testing.assert_allclose(own.catch, simulated(RATE).catch, rtol=1e-12)


def test_rules_see_lagged_read_only_data():
    seen = {}

    @harvest_rule
    def spy(data):
        seen[data.year] = data["survey"].years.tolist(), data.last_tac
        with pytest.raises(ValueError, match="read-only"):
            data["survey"].values[:] = 0
        return 100.0

    changes = {
        "observations.survey": {"type": "biomass_index", "every": 2},
        f"{FISH}.history": {"years": 6, "catch": 80},
    }
    simulated(changes | {"algorithms.rule": {"type": "spy", "management_lag": 1, "interval": 3}}, plugins=[spy])
    assert list(seen) == [2000, 2003, 2006, 2009]
    assert seen[2000] == ([1995, 1997], pytest.approx(80))
    assert seen[2003] == ([1995, 1997, 1999, 2001], 100)


def test_limits_on_the_tac():
    limits = {"type": "constant_catch", "initial_tac": 100, "max_increase": 0.1, "max_decrease": 0.5}
    rising = simulated({"algorithms.rule": limits | {"catch": 200, "max_tac": 130}})
    falling = simulated({"algorithms.rule": limits | {"catch": 0, "min_tac": 20}})
    assert rising.tac[0, :4].values == pytest.approx([110, 121, 130, 130])
    assert falling.tac[0, :4].values == pytest.approx([50, 25, 20, 20])
    by_f = simulated({"algorithms.rule": {"type": "constant_f", "f": 2.0, "initial_tac": 100, "max_increase": 0.1}})
    assert by_f.catch[0, :2].values == pytest.approx([110, 121])


@pytest.mark.parametrize(
    "changes", [{"algorithms.rule.catch": 0}, {"algorithms.rule.catch": 1e9}, {f"{FISH}.numbers": 0}]
)
def test_extremes_stay_finite(changes):
    results = simulated(
        {"algorithms.rule": {"type": "constant_catch", "catch": 50}, "implementation.type": "quota", "years": 300}
        | changes
    )
    assert all(np.isfinite(values).all() for values in results.values())
    assert (results.fishing_mortality <= 3).all()
    np.testing.assert_allclose(results.catch + results.shortfall, results.tac, rtol=1e-6)


def test_failures_stay_in_their_replicates():
    @harvest_rule
    def fragile(data):
        replicate = data.random.replicates[0]
        if data.year == 2005 and replicate < 3:
            return [lambda: 1 / 0, lambda: float("nan"), lambda: -1.0][replicate]()
        return 50.0

    results = mse_core.run(
        study({"replicates": 5, "algorithms.rule": {"type": "fragile"}}, plugins=[fragile]), workers=1
    )
    assert results.failed.values.ravel().tolist() == [True, True, True, False, False]
    assert np.isnan(results.catch[0, 0, :3, 5:]).all() and np.isfinite(results.catch[0, 0, 3:]).all()
    assert "ZeroDivisionError" in results.attrs["failures"]


def test_surveys_on_request():
    @harvest_rule
    def asks(data):
        return Advice(float(data["survey"].years[-1]) / 100, survey=data.year in (2002, 2007))

    changes = {
        "observations.survey": {"type": "biomass_index", "on_request": True},
        f"{FISH}.history": {"years": 1, "f": 0},
    }
    results = simulated(changes | {"algorithms.rule": {"type": "asks"}}, plugins=[asks])
    assert results.year[results.surveys[0]].values.tolist() == [2002, 2007]
    assert (100 * results.tac[0].values).round().tolist() == [1999] * 3 + [2002] * 5 + [2007] * 4


def test_waiting_for_data_is_reported(caplog):
    results = simulated(
        {"observations.survey.type": "biomass_index", "algorithms.rule": {"type": "harvest_rate", "rate": 0.1}}
    )
    assert results.tac[0, 0] == 0 and results.tac[0, 1] == pytest.approx(0.1 * results.biomass[0, 0].item())
    assert "no data yet" in caplog.text


@settings(max_examples=25)
@given(st.floats(0, 3), st.floats(0, 1.2), st.integers(0, 1000), st.integers(1, 8), st.floats(1e-3, 1e4))
def test_properties(rate, sigma, seed, cut, scale):
    changes = RATE | {
        "algorithms.rule.rate": rate,
        f"{FISH}.recruitment.sigma": sigma,
        "seed": seed,
        "replicates": 9,
        "detail": ["age"],
    }
    whole = simulated(changes)
    assert all((values >= 0).all() for values in whole.values())
    assert (whole.catch <= whole.biomass).all() and (whole.catch <= whole.tac * (1 + 1e-9)).all()
    run = next(study(changes).runs())
    parts = [simulate(run, replicates).arrays["ssb"][..., 0] for replicates in (range(cut), range(cut, 9))]
    assert np.array_equal(np.vstack(parts), whole.ssb)
    sized = {
        f"{FISH}.numbers": [n * scale for n in STOCK["numbers"]],
        f"{FISH}.recruitment.a": 1200 * scale,
        f"{FISH}.recruitment.b": 300 * scale,
    }
    xr.testing.assert_allclose(simulated(changes | sized).catch / scale, whole.catch, rtol=1e-5, atol=1e-6)
