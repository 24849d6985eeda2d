"""The rebuilding optimiser in the closed loop."""

import tomllib

import numpy as np
import pytest

import mse_core
from mse_core.base.errors import InputError
from tests.plugins.plan_reference import CURVES, projected, random_stock
from tests.support import CASES, FISH, LIBRARY, simulated, study

RULE = "algorithms.rebuilding"
STRATEGIES = ("constant", "flexible")


def case(name):
    return tomllib.loads((CASES / "planning" / f"{name}.toml").read_text("utf-8"))


def managed(stock, target, strategy, years, **keys):
    """The SSB under perfect knowledge, without noise. The horizon is 8 years."""
    rule = {"type": "rebuilding", "strategy": strategy, "horizon": 8, "curves": {"fish": stock["recruitment"]}}
    rule |= {"targets": {"fish": {"ssb": float(target), "max_f": 0.6}}, "starts": 1} | keys
    perfect = {"type": "stock_estimate", "lag": 0}
    changes = {FISH: stock, "observations.e": perfect, "algorithms.rule": rule, "replicates": 1, "years": years}
    return simulated(changes).ssb.values[0]


def unfished(stock, years):
    return projected(stock, np.zeros((years, 1)))[1][:, 0]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_target_is_not_put_off(strategy):
    ssb = simulated({f"{RULE}.strategy": strategy}, case("rolling_horizon")).ssb.values[0, 10:]
    assert ssb.min() >= 4000 and ssb.max() < 4040


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_fallback_does_not_compound(strategy):
    ssb = simulated({f"{RULE}.strategy": strategy, "years": 20}, case("fallback_ratchet")).ssb.values[0]
    assert ssb[10] == pytest.approx(5983, abs=0.5)
    # The target then comes within reach, and is met by its new deadline.
    assert (np.diff(ssb[10:16]) > 0).all() and ssb[15:].min() >= 6400


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("kind", CURVES)
def test_a_reached_target_is_kept(kind, strategy):
    random = np.random.default_rng([1, CURVES.index(kind), STRATEGIES.index(strategy)])
    stock = random_stock(random, kind)
    target = unfished(stock, 60)[8:].min() * random.uniform(0.4, 0.9)
    assert managed(stock, target, strategy, 20, rolling_years=int(random.integers(1, 7)))[8:].min() >= target


def test_a_plan_does_not_spend_the_young_fish_that_must_keep_its_target():
    late = {"maturity": [0, 0, 0, 0, 1, 1], "selectivity": [1, 1, 1, 0, 0, 0], "weight": [1, 1, 1, 1, 1, 1]}
    stock = case("rolling_horizon")["operating_model"]["stocks"]["fish"] | late
    assert managed(stock, 1500, "flexible", 18, rolling_years=1)[8:].min() >= 1500


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("seed", range(3))
def test_raising_a_target_never_lowers_the_stock(seed, strategy):
    stock = random_stock(np.random.default_rng([2, seed]), ("constant", "beverton_holt", "hockey_stick")[seed])
    best = unfished(stock, 8)[-1]
    ssb = [managed(stock, share * best, strategy, 9)[8] for share in (0.3, 0.6, 0.94, 1.02, 3)]
    assert (np.diff(ssb) >= -1e-5 * best).all()
    # A target that can just be reached is met, so only a share of 1 leaves no step down beyond it.
    ssb = [managed(stock, share * best, strategy, 9, fallback_share=1)[8] for share in (0.99, 1.01)]
    assert ssb == pytest.approx([0.99 * best, best], rel=1e-5)


@pytest.mark.parametrize("keys", [{}, {"interval": 2}, {"rolling_years": 1}], ids=str)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_fallback_gives_its_share_in_every_year(strategy, keys):
    random = np.random.default_rng([3, len(str(keys)), STRATEGIES.index(strategy)])
    stock, share = random_stock(random, "beverton_holt"), random.uniform(0.7, 0.95)
    best = unfished(stock, 23)
    ratios = managed(stock, 10 * best.max(), strategy, 24, fallback_share=share, **keys)[8:] / best[8:]
    # A TAC that stands for two years is not what was planned for the second.
    assert ratios.min() == pytest.approx(share, rel=0.03 if "interval" in keys else 1e-4)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({}, "covariates"),
        ({"mean": {"value": 1000, "link": {"type": "log_linear", "driver": "warm", "slope": -0.5}}}, "mean.link"),
        ({"mean": {"value": 1000, "trend": {"factor": 0.5}}}, "mean.trend.end"),
    ],
)
def test_a_curve_that_the_manager_cannot_know_is_refused(change, key):
    changes = {f"{RULE}.curves.fish": {"type": "constant"} | change} if change else {}
    with pytest.raises(InputError, match=f"curves.fish.{key}"):
        study(changes, case("curve_covariates"))


def test_a_stated_change_in_the_curve_is_planned_for():
    poorer = {"type": "constant", "mean": 1000 * np.exp(-0.5)}
    f = simulated({f"{RULE}.curves.fish": poorer}, case("curve_covariates")).fishing_mortality.values[0, :10]
    assert f == pytest.approx(0.112, abs=5e-4)
    falling = {"type": "constant", "mean": {"value": 1000, "step": {"year": 2004, "factor": 0.5}}}
    changes = {f"{RULE}.curves.fish": falling, f"{FISH}.recruitment": falling, "drivers": {}}
    results = simulated(changes, case("curve_covariates"))
    assert np.ptp(results.fishing_mortality.values[0, :10]) < 1e-5 and results.ssb[0, 10] == pytest.approx(2500)


@pytest.mark.slow
@pytest.mark.parametrize(("probability", "cv"), [(0.75, 0), (0.5, 0.2), (0.75, 0.2), (0.9, 0.1)])
def test_a_target_is_met_with_its_probability(probability, cv):
    noisy = {"type": "constant", "mean": 1000, "sigma": 0.3}
    changes = {f"{RULE}.curves.fish": noisy, f"{FISH}.recruitment": noisy, "observations.estimate.cv": cv}
    changes |= {f"{RULE}.targets.fish": {"ssb": 2000, "max_f": 1, "probability": probability}}
    # Recruits that are mature at once leave a doubt even in the last year.
    changes |= {f"{FISH}.maturity": [0.5, 1, 1, 1, 1, 1], f"{RULE}.strategy": "constant", f"{RULE}.horizon": 5}
    ssb = simulated(changes | {"replicates": 400, "years": 6}, case("rolling_horizon")).ssb.values[:, 5]
    assert (ssb >= 2000).mean() == pytest.approx(probability, abs=3 * np.sqrt(probability * (1 - probability) / 400))


@pytest.mark.slow
def test_the_mixed_fishery_meets_its_constraint_with_a_margin():
    changes = {f"{RULE}.strategy": "constant", f"{RULE}.probability": 0.85, "years": 11}
    results = mse_core.run(mse_core.load_study(LIBRARY / "georges_bank_mixed_fishery.toml", changes), workers=1)
    assert (results.ssb.sel(year=2015) < results.ssb_limit).mean("replicate").max() <= 0.25


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_fishery_that_is_closed_for_the_whole_plan(strategy):
    changes = {f"{RULE}.fisheries.a": {"bycatch": {"fish": 1}, "closed": list(range(2000, 2012))}, "years": 13}
    catch = simulated(changes | {f"{RULE}.strategy": strategy}, case("rolling_horizon")).catch.values[0]
    assert not catch[:12].any() and catch[12] > 0


def test_a_target_that_is_not_the_ssb_at_spawning_is_warned_of():
    for time, warned in ((0, False), (0.5, True)):
        warnings = mse_core.run(
            study({f"{FISH}.spawning_time": time, "years": 1}, case("rolling_horizon")), workers=1
        ).attrs["warnings"]
        assert ("at spawning time" in warnings) == warned
