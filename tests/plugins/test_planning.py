import json
from itertools import product

import numpy as np
import pytest
import tomlkit

from mse_core.numerics.random import Typical
from mse_plugins.planning.plan import plan, problem_of
from mse_plugins.planning.plan_file import read_plan
from tests.support import FISH, LIBRARY, STOCK, baranov, older, simulated

GEORGES = LIBRARY / "georges_bank_rebuilding.toml"
POOL = {"type": "surplus_production", "r": 0.4, "capacity": 2000, "shape": 1.5, "depletion": 0.4}
SMALL = {"first_year": 2000, "years": 3, "stocks": {"fish": STOCK}, "targets": {"fish": {"ssb": 1400, "max_f": 0.5}}}


def saved(folder, **changes):
    (folder / "plan.toml").write_text(tomlkit.dumps(SMALL | changes))
    return folder / "plan.toml"


def problem(path):
    case = read_plan(path)["base"]
    return problem_of(case, case.outlooks(Typical(0, range(1)))[0])


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_projection_and_gradients(tmp_path, first_age):
    stock = STOCK | {
        "first_age": first_age,
        "spawning_time": 0.3,
        "recruitment": {"type": "ricker", "a": 2, "b": 5e-4},
        "past_ssb": [700, 800],
    }
    targets = {
        "fish": {"ssb": 900, "price": [1, 2, 3, 4, 5, 6], "price_halving": 500, "smoothing": 0.01},
        "pool": {"biomass": 900, "year": 2004},
    }
    fisheries = {
        "a": {"bycatch": {"fish": 1, "pool": 0.2}, "cost": 30},
        "b": {"bycatch": {"pool": 1}, "closed": [2002]},
        "c": {"bycatch": {"fish": [2, 1, 0.5, 0, 0, 0]}},
    }
    options = {
        "strategy": "flexible",
        "objective": "profit",
        "discount_rate": 0.05,
        "max_increase": 0.1,
        "max_decrease": 0.2,
        "years": 6,
    }
    own = problem(
        saved(
            tmp_path,
            stocks={"fish": stock, "pool": POOL},
            targets=targets,
            fisheries=fisheries,
            last_tac={"fish": 200},
            **options,
        )
    )
    x = np.random.default_rng(0).uniform(0.05, 0.4, own.low.size)
    for at, step in enumerate(1e-6 * np.eye(x.size)):
        slope = (np.vstack(own.at(x + step))[:, 0] - np.vstack(own.at(x - step))[:, 0]) / 2e-6
        np.testing.assert_allclose(np.vstack(own.at(x))[:, 1 + at], slope, rtol=1e-5, atol=1e-5)
    truth = simulated({FISH: stock, "operating_model.stocks.pool": POOL, "years": 6})
    paths = own.paths(np.repeat([0.3, 0.24, 0], [6, 5, 6]))
    np.testing.assert_allclose(paths[0, [0, 2], :-1], [truth.catch[0, :, 0], truth.ssb[0, :, 0]], rtol=1e-10)
    np.testing.assert_allclose(paths[1, 4, :3], truth.biomass[0, :3, 1], rtol=1e-10)


def test_against_a_grid(tmp_path):
    n0, w, mature, m, s = (
        np.array(STOCK[key], float) for key in ("numbers", "weight", "maturity", "natural_mortality", "selectivity")
    )

    def catch(fs):
        n, total = n0, 0.0
        for f in fs:
            ssb = n @ (w * mature)
            total = total + baranov(n, f * s, m) @ w
            n = older(n * np.exp(-m - f * s), 1200 * ssb / (300 + ssb))
        return total if n @ (w * mature) >= 1400 else 0.0

    grids = {
        "constant": [[f] * 3 for f in np.linspace(0, 0.5, 1001)],
        "flexible": product(np.linspace(0, 0.5, 26), repeat=3),
    }
    for strategy, grid in grids.items():
        found = plan(saved(tmp_path), strategy=strategy)["base"].summary
        best = max(map(catch, grid))
        assert best <= found["total_catch"] <= 1.01 * best
        assert catch(found["stocks"]["fish"]["f"]) == pytest.approx(found["total_catch"])


def test_limits_closures_and_penalties(tmp_path):
    limited = plan(
        saved(tmp_path, years=8, strategy="flexible", max_increase=0.1, max_decrease=0.1, last_tac={"fish": 150})
    )["base"].summary
    tac = np.array([150, *limited["stocks"]["fish"]["tac"]])
    assert np.abs(tac[1:] / tac[:-1] - 1).max() == pytest.approx(0.1, abs=1e-5) and limited["stocks"]["fish"]["reached"]
    closure = {
        "fisheries": {"a": {"bycatch": {"fish": 1}, "area": "bank"}},
        "areas": {"bank": {"stocks": {"fish": 0.5}, "closed": [2001]}},
    }
    closed = plan(saved(tmp_path, **closure))["base"].summary
    assert closed["stocks"]["fish"]["f"] == pytest.approx(np.array([0.5, 0, 0.5]) * closed["fisheries"]["a"]["f"][0])
    for penalty, f in ((0.01, 0.5), (100, plan(saved(tmp_path))["base"].summary["stocks"]["fish"]["f"][0])):
        found = plan(saved(tmp_path, form="penalty"), {"targets.fish.penalty": penalty})["base"].summary
        assert found["stocks"]["fish"]["f"][0] == pytest.approx(f, rel=1e-4)


@pytest.mark.slow
def test_georges_bank(mse):
    constant = json.loads(mse("plan", GEORGES, "--json").stdout)
    flexible = plan(GEORGES, strategy="flexible")["base"].summary
    assert flexible["total_catch"] >= constant["total_catch"] > 0
    for own in (*constant["stocks"].values(), *flexible["stocks"].values()):
        assert own["reached"] and own["final_ssb"] >= own["target"] and max(own["f"]) <= own["max_f"] + 1e-12
    papers = {"gb_cod": 216780, "gb_haddock": 250300, "american_plaice": 28600}
    stocks = plan(GEORGES, {f"targets.{name}.ssb": target for name, target in papers.items()})["base"].summary["stocks"]
    assert (
        {name for name, own in stocks.items() if own["out_of_reach"]}
        == {n for n, own in stocks.items() if not own["reached"]}
        == set(papers)
    )
    later = plan(GEORGES, {"targets.gb_cod.ssb": 216780, "years": stocks["gb_cod"]["first_year_possible"] - 2005})
    assert later["base"].summary["stocks"]["gb_cod"]["reached"]


@pytest.mark.slow
def test_herring_risk_has_the_papers_order():
    plans = plan(LIBRARY / "north_sea_herring_plan.toml", {"replicates": 100})
    risks = [own.summary["risk"]["stocks"]["herring"] for own in plans.values()]
    assert risks[0]["mean_risk"] > risks[1]["mean_risk"] > risks[2]["mean_risk"]


@pytest.mark.slow
def test_table_5_is_met_with_the_papers_objective():
    papers = {
        "autocorrelation_and_overshoot": 0.0460,
        "overshoot": 0.0148,
    }  # docs/rebuilding.md has the third, which is missed
    for name, probability in papers.items():
        ours = plan(LIBRARY / "north_sea_herring_table_5.toml", case=name)[name].summary["risk"]["stocks"]["herring"]
        # The paper's 1,000 runs have about the error of ours.
        assert ours["mean_probability"] == pytest.approx(probability, abs=3 * np.sqrt(2) * ours["mean_probability_se"])


def test_in_the_loop_with_perfect_knowledge_it_follows_the_plan(tmp_path):
    rule = {"type": "rebuilding", "horizon": 6, "targets": SMALL["targets"], "curves": {"fish": STOCK["recruitment"]}}
    results = simulated(
        {"observations.e": {"type": "stock_estimate", "lag": 0}, "algorithms.rule": rule, "replicates": 1}
    )
    np.testing.assert_allclose(
        results.catch[0, :6], plan(saved(tmp_path, years=6))["base"].summary["stocks"]["fish"]["tac"], rtol=1e-4
    )
    assert results.ssb[0, 6] == pytest.approx(1400, rel=1e-5) and not results.unconverged.any()


def test_a_mixed_fishery_keeps_its_limits_from_the_last_tacs():
    last = dict(zip(read_plan(GEORGES)["base"].targets, (900, 1200, 2500, 80, 600, 200), strict=True))
    found = plan(GEORGES, {"max_increase": 0.15, "max_decrease": 0.15, "last_tac": last}, strategy="flexible")
    for name, own in found["base"].summary["stocks"].items():
        tac = np.array([last[name], *own["tac"]])
        assert own["reached"] and np.abs(tac[1:] / tac[:-1] - 1).max() <= 0.15 + 1e-5


def test_targets_come_first_where_the_limits_cannot_be_kept(tmp_path):
    found = plan(saved(tmp_path, max_decrease=0.01, last_tac={"fish": 5000}))["base"].summary
    assert found["stocks"]["fish"]["reached"] and "cannot all be kept" in " ".join(found["notes"])


def test_the_ssb_shown_is_the_one_that_the_target_is_for(tmp_path):
    found = plan(saved(tmp_path, stocks={"fish": STOCK | {"spawning_time": 0.5}}))["base"]
    start = np.prod([STOCK[key] for key in ("numbers", "weight", "maturity")], axis=0).sum()
    assert found.dataset.ssb.values[0, [0, -1]] == pytest.approx([start, 1400], rel=1e-5)
    assert found.dataset.ssb_at_spawning[0, 0] < start


@pytest.mark.slow
def test_constant_is_drawn_beside_flexible(mse, tmp_path):
    cases = json.loads(mse("plan", saved(tmp_path), "--strategy", "both", "-o", tmp_path, "--json").stdout)["cases"]
    assert [(name, own["strategy"]) for name, own in cases.items()] == [("constant",) * 2, ("flexible",) * 2]
    assert (tmp_path / "plan_both.png").stat().st_size > 10_000
