"""Sexes, seasons, areas, fleets and draws, in any combination."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import mse_core
from mse_core import InputError
from mse_core.loop.engine import simulate
from tests.plugins.general_stock import Projection, RandomStock
from tests.support import FISH, STOCK, baranov, document, simulated, study

MODEL = "operating_model"
RESULTS = ("ssb", "biomass", "recruitment", "catch", "fishing_mortality")
LENGTH = [20.0, 30, 40, 50, 55, 60]


def assert_projected(seed):
    stock = RandomStock(seed)
    level = 0.2 if stock.advice == "f" else 40.0 if stock.tac_in == "numbers" else 120.0
    results = simulated(base=stock.study(level))
    for replicate in range(3 if stock.drawn else 1):
        expected = Projection(stock, replicate).run(level)
        for name, own in zip((*RESULTS, "landings", "unit_catch"), (*RESULTS, "landings", "tac"), strict=True):
            found = results[name if name in results else "catch"][replicate]
            np.testing.assert_allclose(found, expected[own], rtol=1e-9, err_msg=name)


def seeds(quick, all_):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(all_)]


@pytest.mark.parametrize("seed", range(10))
def test_any_combination_equals_a_plain_projection(seed):
    assert_projected(seed)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(10, 210, 50))
def test_many_more_combinations(first):
    for seed in range(first, first + 50):
        assert_projected(seed)


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_fmsy_settles_at_msy_and_no_fishing_at_the_unfished_ssb(seed):
    stock = RandomStock(seed)
    stock.advice = "f"
    table = stock.study(0.1) | {"replicates": 1, "years": 1}
    points = simulated(base=table).isel(replicate=0)

    def settled(f, detail=()):
        return simulated({"years": 150, "algorithms.rule.f": f, "detail": list(detail)}, table).isel(
            replicate=0, year=-1
        )

    def landed(results):
        return results.get("landings", results.catch).item()

    best = settled(points.f_msy.item(), ["unfished"])
    assert (landed(best), best.ssb.item()) == pytest.approx((points.msy.item(), points.ssb_msy.item()), rel=1e-6)
    assert best.ssb_unfished.item() == pytest.approx(points.ssb0.item(), rel=1e-6)
    assert landed(settled(points.f_msy.item() * 0.95)) <= landed(best) * (1 + 1e-9)
    assert points.f_msy > 9.9 or landed(settled(points.f_msy.item() * 1.05)) <= landed(best) * (1 + 1e-9)


MANAGED = {
    f"{FISH}.recruitment.sigma": 0.5,
    f"{FISH}.history": {"years": 4, "catch": 250},
    f"{FISH}.weight.annual_cv": 0.1,
    f"{FISH}.fbar_ages": [2, 5],
    "observations.estimate": {"type": "stock_estimate", "cv": 0.2},
    "algorithms.rule": {"type": "ices_advice_rule", "f_target": 0.3, "trigger": 900},
    "detail": ["age"],
}
HALVES = {"east": {"moves_to": {"west": 0.2}}, "west": {"moves_to": {"east": 0.2}}}


@pytest.mark.parametrize(
    "parts",
    [
        {f"{FISH}.sexes": 2, f"{FISH}.female_share": 0.3},
        {f"{FISH}.areas": HALVES},
        {f"{MODEL}.seasons": [0.2, 0.5, 0.3]},
        {f"{FISH}.sexes": 2, f"{FISH}.areas": HALVES, f"{MODEL}.seasons": 4},
    ],
)
def test_identical_parts_give_the_results_of_one(parts):
    whole, split = simulated(MANAGED), simulated(MANAGED | parts)
    for name in whole.data_vars:
        flat_top = name in ("f_msy", "ssb_msy")  # the yield hardly changes within 1e-7 of Fmsy
        np.testing.assert_allclose(split[name], whole[name], rtol=1e-6 if flat_top else 1e-9, atol=1e-9, err_msg=name)


def test_replicates_keep_their_draws_and_do_not_depend_on_their_block():
    numbers = [[level * n for n in STOCK["numbers"]] for level in (1, 2, 3)]
    drawn = {
        f"{FISH}.numbers": {"draws": numbers},
        f"{FISH}.ssb_limit": {"draws": [100, 200, 300]},
        f"{FISH}.history": {"years": 2, "f": {"draws": [[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]]}},
        f"{FISH}.recruitment": {"type": "constant", "mean": 100, "autocorrelation": 0.5},
        f"{FISH}.recruitment.last_deviation": {"draws": [0.0, 1.0, -1.0]},
    }
    results = simulated(drawn | {"replicates": 5})
    assert results.ssb_limit.values.tolist() == [100, 200, 300, 100, 200]
    np.testing.assert_allclose(results.past_recruitment[:, 0], [1000, 2000, 3000, 1000, 2000])
    np.testing.assert_allclose(results.past_recruitment[:3, 1], 100 * np.exp([0, 0.5, -0.5]))
    np.testing.assert_allclose(results.past_fishing_mortality[:, 1], [0.2, 0.4, 0.6, 0.2, 0.4])
    assert np.array_equal(simulated(drawn | {"replicates": 2}).ssb, results.ssb[:2])
    for seed in range(6):
        stock = RandomStock(seed)
        run = next(study({f"{FISH}.recruitment.sigma": 0.5}, stock.study(0.2 if stock.advice == "f" else 400)).runs())
        whole, part = (simulate(run, replicates).arrays for replicates in (range(5), range(3, 4)))
        assert all(np.array_equal(whole[name][3:4], part[name]) for name in whole), seed


def test_an_assessment_of_two_sexes_is_replayed_from_its_draws():
    random = np.random.default_rng(1)
    numbers, f = random.uniform(100, 500, (2, 3, 12)), random.uniform(0.1, 0.5, (2, 3, 12))
    assessed = {"numbers": {"draws": numbers.tolist()}, "f": {"draws": f.tolist()}}
    fleets = {"a": {"catchability": {"fish": 1}, "selectivity": {"fish": [0, 1, 1, 1, 1, 1]}, "seasons": [1, 1]}}
    changes = {f"{FISH}.sexes": 2, f"{FISH}.assessed": assessed, f"{MODEL}.fleets": fleets, f"{MODEL}.seasons": 2}
    results = simulated(changes | {f"{FISH}.fbar_ages": [2, 3], "replicates": 2})
    weight, m, maturity = (np.tile(STOCK[key], 2) for key in ("weight", "natural_mortality", "maturity"))
    np.testing.assert_allclose(results.past_catch, baranov(numbers, f, m) @ weight, rtol=1e-12)
    np.testing.assert_allclose(results.past_ssb, numbers @ (weight * maturity), rtol=1e-12)
    np.testing.assert_allclose(results.past_fishing_mortality, f[..., [1, 2, 7, 8]].mean(axis=-1), rtol=1e-12)


def test_each_fleet_has_its_own_past():
    fleets = {name: {"catchability": {"fish": 1}} for name in ("net", "line", "pots")}
    past = {"net": {"f": [[0.4, 0.0]]}, "line": {"catch": [100]}, "pots": {"catch": [[0, 30]], "catch_in": "numbers"}}
    changes = {f"{MODEL}.fleets": fleets, f"{MODEL}.seasons": 2, f"{FISH}.history": {"years": 1, "by_fleet": past}}
    seen = {}
    watching = {"observations.c": {"type": "catch_at_age", "by_fleet": True}, "algorithms.rule": {"type": "watch"}}

    @mse_core.harvest_rule
    def watch(data):
        seen.setdefault("first", data["c"].extras["by_fleet"][0])
        return 0.0

    simulated(changes | watching, plugins=[watch])
    net, line, pots = seen["first"]
    assert (line @ STOCK["weight"], pots.sum()) == pytest.approx((100, 30), rel=1e-9)
    m, selectivity = np.array(STOCK["natural_mortality"]), np.array(STOCK["selectivity"])
    line_f = 0.4 * 50 / (net @ STOCK["weight"])  # in the first season the two differ only in their F
    total = (0.4 + line_f) * selectivity
    np.testing.assert_allclose(net, baranov(np.array(STOCK["numbers"]), total / 2, m / 2) * 0.4 / (0.4 + line_f))


def test_a_minimum_size_against_integrals():
    fleet = {"catchability": {"fish": 1}, "length_selectivity": {"fish": {"l50": 30, "l95": 45}}}
    fleet |= {"minimum_size": {"fish": 37}, "discard_mortality": {"fish": 0.3}}
    first = simulated({f"{FISH}.length": LENGTH, f"{MODEL}.fleets.net": fleet}).isel(replicate=0, year=0)

    def integral(mean, power, below, above):
        def density(length):
            return norm.pdf(length, mean, 0.1 * mean) * length**power / (1 + 19 ** (-(length - 30) / 15))

        return (below * quad(density, 0, 37)[0] + above * quad(density, 37, 120)[0]) / (mean**3 * 1.03) ** (power / 3)

    dead, dead_weight, landed = (
        np.array([integral(mean, *how) for mean in LENGTH]) for how in ((0, 0.3, 1), (3, 0.3, 1), (3, 0, 1))
    )
    caught = baranov(np.array(STOCK["numbers"]), 0.3 * dead, np.array(STOCK["natural_mortality"])) / dead
    expected = caught * STOCK["weight"] @ np.transpose([dead_weight, landed])
    np.testing.assert_allclose([first.catch, first.landings], expected, rtol=3e-4)


TWO_FLEETS = {
    "net": {"catchability": {"fish": 1, "other": 0.5}, "share": {"fish": 0.7, "other": 0.2}},
    "line": {"catchability": {"fish": 0.2, "other": 1}, "share": {"fish": 0.3, "other": 0.8}},
}


@pytest.mark.parametrize("stop", ["first", "last", "target"])
def test_fleets_with_shares_of_two_stocks_stop_by_their_rule(stop):
    changes = {f"{MODEL}.stocks.other": STOCK, f"{MODEL}.fleets": TWO_FLEETS, f"{MODEL}.stop": stop, "years": 2}
    changes |= {"algorithms.rule": {"type": "constant_catch", "catch": 100}, "detail": ["fleet"]}
    used = simulated(changes).catch_by_fleet.values[0] / [[70, 30], [20, 80]]  # year, stock, fleet
    stopped_by = {"first": used.max(axis=1), "last": used.min(axis=1), "target": used[:, [0, 1], [0, 1]]}
    np.testing.assert_allclose(stopped_by[stop], 1, rtol=1e-9)
    assert np.abs(used - 1).max() > 0.3


def test_a_share_that_is_out_of_reach_is_a_shortfall_and_spares_the_other_fleet():
    fleets = {name: {"catchability": {"fish": 1}, "areas": [name], "share": {"fish": 0.5}} for name in ("bay", "sea")}
    areas = {"bay": {"recruits": 0.01}, "sea": {"fishing": {"value": 1, "step": {"year": 2001, "factor": 0}}}}
    changes = {f"{MODEL}.fleets": fleets, f"{FISH}.areas": areas, "implementation": {"type": "quota", "max_f": 2}}
    changes |= {"algorithms.rule": {"type": "constant_catch", "catch": 200}, "detail": ["area"], "years": 2}
    results = simulated(changes).isel(replicate=0)
    at_the_cap = baranov(
        np.array(STOCK["numbers"]) / 101, 2 * np.array(STOCK["selectivity"]), STOCK["natural_mortality"]
    )
    np.testing.assert_allclose(results.catch_by_area[0], [at_the_cap @ STOCK["weight"], 100], rtol=1e-9)
    assert results.catch_by_area[1, 1] == 0
    np.testing.assert_allclose(results.shortfall + results.catch, 200)


def test_a_limit_on_f_advice_is_allocated_too():
    fleets = {name: {"catchability": {"fish": 1}, "share": {"fish": share}} for name, share in (("a", 0.9), ("b", 0.1))}
    changes = {f"{MODEL}.fleets": fleets, "algorithms.rule.max_tac": 400, "detail": ["fleet"], "years": 1}
    capped = simulated(changes | {f"{FISH}.numbers": {"draws": [STOCK["numbers"], [5000] * 6]}, "replicates": 2})
    free, held = capped.catch_by_fleet.values[:, 0]
    assert free[0] == pytest.approx(free[1]) and free.sum() < 400
    assert held == pytest.approx([360, 40])


def test_management_areas_with_fleets_and_seasons():
    fleets = {
        "net": {"catchability": {"fish": 1, "other": 1}, "seasons": [2, 0]},
        "line": {"catchability": {"fish": 1}},
    }
    areas = {"a": {"stocks": {"fish": 0.8, "other": 0.3}}, "b": {"stocks": {"fish": 0.2, "other": 0.7}}}
    changes = {
        f"{MODEL}.stocks.other": STOCK,
        f"{MODEL}.fleets": fleets,
        f"{MODEL}.areas": areas,
        f"{MODEL}.seasons": 2,
    }
    results = simulated(changes | {"algorithms.rule": {"type": "constant_catch", "catch": 150}, "detail": ["season"]})
    np.testing.assert_allclose(results.unit_catch, 150, rtol=1e-9)
    np.testing.assert_allclose(results.catch.sum("stock"), 300, rtol=1e-9)
    assert (results.catch_by_season.sel(stock="other", season=2) == 0).all()


def test_an_index_has_its_own_selectivity_season_and_area():
    selectivity = {"female": [1, 1, 0.5, 0, 0, 0], "male": 0.2}
    index = {"type": "biomass_index", "selectivity": selectivity, "season": 2, "timing": 0.5, "area": "b"}
    changes = {f"{FISH}.sexes": 2, f"{FISH}.areas": {"a": {"recruits": 3}, "b": {}}, f"{MODEL}.seasons": [0.2, 0.8]}
    changes |= {"observations.weighed": index, "observations.counted": index | {"of": "numbers"}}
    changes |= {"observations.cpue": {"type": "cpue", "fleet": "fish", "area": "a", "timing": 0.0}}
    seen = {}

    @mse_core.harvest_rule(advises="f")
    def watch(data):
        seen.update({name: data[name].values[0] for name in ("weighed", "counted", "cpue") if len(data[name])})
        return 0.3

    simulated(changes | {"algorithms.rule": {"type": "watch"}}, plugins=[watch])
    z = np.array(STOCK["natural_mortality"]) + 0.3 * np.array(STOCK["selectivity"])
    counted = np.array(STOCK["numbers"]) * np.exp(-0.6 * z) / 8 * (np.array(selectivity["female"]) + 0.2)
    exploitable = 0.75 * np.multiply(STOCK["numbers"], STOCK["selectivity"]) @ STOCK["weight"]
    assert seen == pytest.approx({"weighed": counted @ STOCK["weight"], "counted": counted.sum(), "cpue": exploitable})


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_the_robustness_set_runs_on_any_stock(seed):
    stock = RandomStock(seed)
    stock.advice = "f"
    results = mse_core.run(study({"include": ["robustness"], "replicates": 2}, stock.study(0.3)), workers=1)
    assert results.sizes["scenario"] == 7 and not results.failed.any()
    halves, base = (results.sel(scenario=name).sum("stock") for name in ("stock_boundaries", "base"))
    np.testing.assert_allclose(halves.ssb0, base.ssb0, rtol=1e-9)
    np.testing.assert_allclose(halves.biomass[..., 0], base.biomass[..., 0], rtol=1e-9)
    assert (results.ssb0.sel(scenario="natural_mortality", stock="fish") < base.ssb0).all()


NET = {"catchability": {"fish": 1}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{FISH}.weight": {"female": 1, "male": 2}}, "fish.weight: is given by sex, but the stock has one"),
        ({f"{FISH}.sexes": 2, f"{FISH}.weight": {"male": 2}}, "fish.weight: needs both female and male"),
        ({f"{FISH}.sexes": 2, f"{FISH}.maturity": {"female": 1.5, "male": 0}}, "maturity.female: should be >= 0 and"),
        ({f"{FISH}.weight": {"by_season": [1, 2]}}, "has 2 values by season, but there are 1 seasons"),
        ({f"{FISH}.weight": {"by_area": {"x": 1}}}, "is given for the areas x, but the stock has none"),
        ({f"{MODEL}.seasons": [0.5, 0.4]}, "seasons: add up to 0.9, not 1"),
        ({f"{FISH}.spawning_season": 2}, "spawning_season: should be at most 1"),
        ({f"{FISH}.areas": {"a": {"moves_to": {"c": 0.1}}, "b": {}}}, "moves_to.c: is not another of the stock's"),
        ({f"{FISH}.areas": {"a": {"moves_to": {"b": 0.6, "c": 0.6}}, "b": {}, "c": {}}}, "adds up to more than 1"),
        ({f"{MODEL}.fleets.net": NET | {"share": {"fish": 0.9}}}, "their shares of 'fish' add up to 0.9"),
        ({f"{MODEL}.fleets": {"a": NET | {"share": {"fish": 1}}, "b": NET}}, "fleets.b.share.fish: is required"),
        ({f"{MODEL}.fleets.net": NET | {"in_quota": False}}, "none could take its TAC"),
        ({f"{MODEL}.fleets.net": NET | {"minimum_size": {"fish": 30}}}, "minimum_size.fish: needs the stock's"),
        ({f"{MODEL}.fleets.net": NET | {"areas": ["bay"]}}, "'bay' is no area of its stocks"),
        ({f"{FISH}.ssb_limit": {"draws": [1, 2]}, f"{FISH}.weight": {"draws": [1, 2, 3]}}, "sets of 2 and 3"),
        ({f"{FISH}.recruitment.sigma": {"draws": [0.1, -1]}}, r"sigma.draws\[1\]: should be greater than or equal"),
        ({f"{FISH}.history": {"years": 2, "f": {"draws": [[1, 2], [1]]}}}, "should all have the same shape"),
        ({"observations.s": {"type": "cpue", "area": "bay"}}, "s.area: is not one of the stock's own areas"),
    ],
)
def test_parts_that_disagree_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        study(changes)


def test_a_scenario_changes_one_part_and_keeps_the_other():
    base = document({f"{FISH}.sexes": 2, f"{FISH}.natural_mortality": {"female": 0.2, "male": 0.3}})
    changes = {f"scenarios.a.{FISH}.natural_mortality.male": 0.5, f"scenarios.b.{FISH}.natural_mortality.value": 0.4}
    a, b = (own.operating_model.stocks["fish"].natural_mortality for own in study(changes, base).scenarios.values())
    assert (a.rows.tolist(), b.rows.tolist()) == ([[0.2], [0.5]], [[0.4]])
