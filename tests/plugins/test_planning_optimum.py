"""`mse plan` against searches and projections that share no code with it."""

import numpy as np
import pytest
import tomlkit

from mse_core.base.errors import InputError
from mse_plugins.planning.plan import plan
from tests.plugins.plan_reference import CURVES, catch_and_breach, evolved, projected, random_problem
from tests.support import CASES


@pytest.fixture
def solved(tmp_path):
    def solve(problem, changes=()):
        (tmp_path / "plan.toml").write_text(tomlkit.dumps(problem))
        return plan(tmp_path / "plan.toml", changes)["base"]

    return solve


def test_a_closure_that_earns_the_higher_recruitment_is_found():
    summary = plan(CASES / "planning/step_recruitment.toml")["base"].summary
    assert summary["total_catch"] >= 6327 and summary["converged"] and summary["stocks"]["fish"]["reached"]


@pytest.mark.parametrize("kind", CURVES)
@pytest.mark.parametrize(
    ("seed", "stocks", "strategy"),
    [
        (0, 2, "constant"),
        *(pytest.param(seed, 1, "flexible", marks=pytest.mark.slow) for seed in range(6)),
        pytest.param(0, 2, "flexible", marks=pytest.mark.slow),
    ],
)
def test_as_good_as_differential_evolution(solved, kind, seed, stocks, strategy):
    problem = random_problem(seed, kind, stocks, strategy)
    found = solved(problem).summary
    catch, breach = catch_and_breach(problem, np.array([own["f"] for own in found["fisheries"].values()])[..., None])
    assert breach[0] < 1e-12 and catch[0] == pytest.approx(found["total_catch"], rel=1e-9)
    assert catch[0] >= 0.995 * evolved(problem)


def with_juvenile_bycatch():
    problem = random_problem(1, "beverton_holt", 2)
    by_age = np.zeros(len(problem["stocks"]["s0"]["numbers"]))
    by_age[:2] = 3.0, 1.0
    problem["fisheries"]["s1"]["bycatch"]["s0"] = by_age.tolist()
    return problem, by_age


def test_bycatch_by_age_and_a_limit_on_juvenile_f(solved):
    problem, by_age = with_juvenile_bycatch()
    stock, first = problem["stocks"]["s0"], problem["stocks"]["s0"]["first_age"]
    catches = []
    for limit in (20, 0.02):
        found = solved(problem, {"targets.s0.max_juvenile_f": limit, "targets.s0.juvenile_ages": [first, first + 1]})
        own, other = found.dataset.fishery_f.values[:, :-1, None]
        rates = own + other * by_age
        caught, ssb = projected(stock, rates[:, None])
        np.testing.assert_allclose(found.dataset.tac[0, :-1], caught.sum(axis=(1, 2)), rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(found.dataset.ssb[0], ssb[:, 0], rtol=1e-9)
        f = rates * stock["selectivity"]
        np.testing.assert_allclose(found.dataset.juvenile_f[0, :-1], f[:, :2].mean(axis=1), atol=1e-12)
        assert f.max() <= problem["targets"]["s0"]["max_f"] * max(stock["selectivity"]) + 1e-9
        catches.append(found.summary["total_catch"])
    assert f[:, :2].mean(axis=1).max() == pytest.approx(0.02) and catches[1] < catches[0]


def test_prices_by_year(solved):
    problem = random_problem(2, "constant") | {"objective": "revenue", "years": 6}
    prices = [0.01, 0.01, 5, 0.01]
    found = solved(problem, {"targets.s0.price_by_year": prices, "targets.s0.ssb": 1}).summary
    own = found["stocks"]["s0"]
    assert found["objective"] == pytest.approx(np.dot(own["tac"], [*prices, 0.01, 0.01]))
    assert own["f"][:3] == pytest.approx([0, 0, own["max_f"]], abs=1e-6)


def test_scaled_bycatch_is_a_scaled_matrix(solved):
    problem = random_problem(3, "beverton_holt", 2, "constant")
    usual = problem["fisheries"]["s1"]["bycatch"]["s0"]
    none = {"fisheries.s1.bycatch.s0": 0, "fisheries.s0.bycatch.s1": 0}
    for factor, same in (({"s0": 2}, {"fisheries.s1.bycatch.s0": 2 * usual}), (0, none)):
        np.testing.assert_allclose(
            *(solved(problem, own).dataset.fishery_f for own in ({"bycatch_factor": factor}, same))
        )


def test_an_early_target_can_be_kept(solved):
    problem = random_problem(4, "beverton_holt") | {"years": 10}
    target = 0.8 * projected(problem["stocks"]["s0"], np.zeros((4, 1)))[1][-1, 0]
    early = {"targets.s0": {"ssb": target, "year": 2004, "max_f": 1}}
    assert solved(problem, early).dataset.ssb[0, -1] < target
    assert solved(problem, early | {"keep_targets": True}).dataset.ssb[0, 4:].min() >= target


def noisy_futures(stock, f, sigma, count=20_000):
    """The final SSB under constant recruitment with noise, each year class followed on its own."""
    random, base = np.random.default_rng(0), projected(stock, f[:, None])[1][-1, 0]
    for year in range(1, len(f) + 1):
        recruits = stock | {"numbers": [stock["recruitment"]["mean"]] + [0] * (len(stock["numbers"]) - 1)}
        recruits["recruitment"] = {"type": "constant", "mean": 0}
        share = projected(recruits, f[year:, None])[1][-1, 0]
        base = base + share * (random.lognormal(-(sigma**2) / 2, sigma, count) - 1)
    return base


@pytest.mark.parametrize("probability", [0.75, 0.9])
def test_the_margin_gives_the_probability_and_the_risk_is_the_mean_shortfall(solved, probability):
    problem = random_problem(5, "constant", strategy="constant") | {"replicates": 2000}
    stock = problem["stocks"]["s0"]
    target = 0.5 * projected(stock, np.zeros((problem["years"], 1)))[1][-1, 0]
    changes = {"stocks.s0.recruitment.sigma": 0.5, "targets.s0": {"ssb": target, "probability": probability}}
    found = solved(problem, changes).summary
    short = target - noisy_futures(stock, np.array(found["stocks"]["s0"]["f"]), 0.5)
    risk, errors = found["risk"]["stocks"]["s0"], 3 / np.sqrt(2000)
    assert risk["probability"][-1] == pytest.approx(1 - probability - 0.002, abs=0.0021)
    assert (short > 0).mean() == pytest.approx(1 - probability, abs=errors * (short > 0).std())
    assert risk["risk"][-1] == pytest.approx(short.clip(0).mean(), abs=errors * short.clip(0).std())
    losses = short[short > 0]
    assert risk["expected_loss"][-1] == pytest.approx(
        losses.mean(), abs=errors * losses.std() / np.sqrt(1 - probability)
    )


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("fisheries.s1.bycatch.s0", [1, 2]),
        ("targets.s0.juvenile_ages", [3, 40]),
        ("targets.s0.probability", 1),
        ("bycatch_factor.cod", 2),
    ],
)
def test_bad_aims_are_named(solved, key, value):
    with pytest.raises(InputError, match=key):
        solved(random_problem(0, "constant", 2), {key: value})


def test_a_link_to_the_stock_is_refused(solved):
    crowded = {"value": 0.2, "link": {"type": "log_linear", "state": "ssb", "slope": 1e-4}}
    with pytest.raises(InputError, match=r"natural_mortality\.link"):
        solved(random_problem(0, "constant"), {"stocks.s0.natural_mortality": crowded})


def test_a_probability_that_cannot_be_had_is_named(solved):
    problem = random_problem(5, "constant", strategy="constant") | {"replicates": 200, "probability": 0.99}
    best = projected(problem["stocks"]["s0"], np.zeros((problem["years"], 1)))[1][-1, 0]
    found = solved(problem, {"stocks.s0.recruitment.sigma": 0.5, "targets.s0.ssb": 0.95 * best}).summary
    assert "short of its probability" in " ".join(found["notes"])


@pytest.mark.parametrize("strategy", ["constant", "flexible"])
def test_a_plan_with_no_open_year(solved, strategy):
    problem = random_problem(0, "step", strategy=strategy)
    assert solved(problem, {"fisheries.s0.closed": list(range(2000, 2020))}).summary["total_catch"] == 0
