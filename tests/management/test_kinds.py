"""Other inputs of the kinds in tests/cases/management."""

import json
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, strategies as st

import mse_core
from mse_core.contracts.functions import harvest_rule
from mse_core.loop.engine import simulate
from mse_core.plugin import Advice, Layout, OperatingModel, Population, Unit
from mse_core.workflows.export import export_advice
from tests.plugins.test_super_individual import MODEL
from tests.support import FISH, STOCK, baranov, component, data, series, simulated, study, written

W, M, SEL = (np.array(STOCK[key]) for key in ("weight", "natural_mortality", "selectivity"))
HISTORY = {f"{FISH}.history": {"years": 12, "f": [0.6] * 7 + [0.2] * 5}}
SETTLED = {key: value for key, value in STOCK.items() if key != "numbers"} | {"initial_f": 0.3}
INDEX_RULES = [
    {"type": "two_over_three"},
    {"type": "rb"},
    {"type": "chr", "harvest_rate": 0.3},
    {"type": "index_slope"},
    {"type": "index_target", "target": 2000},
    {"type": "cpue_buffer"},
    {"type": "harvest_rate", "rate": 0.1},
]
BY_AGE = {"c": {"type": "catch_at_age"}, "w": {"type": "weight_at_age"}}
ICES = {"type": "ices_advice_rule", "f_target": 0.3, "trigger": 0}
PRODUCTION = {"type": "surplus_production", "r": 0.5, "capacity": 3000}


def warnings(results):
    return "\n".join(json.loads(results.attrs["warnings"]))


@pytest.mark.parametrize("rule", INDEX_RULES, ids=lambda rule: rule["type"])
@given(values=st.lists(st.sampled_from([0, 0.01, 5, 10, 2000]), min_size=4, max_size=4))
def test_advice_never_rises_as_the_last_index_falls(rule, values):
    algorithm = component("harvest_algorithm", **rule)
    tacs = [
        algorithm.advise(data(2020, 100, i=series("index", 2019, [*values, last]))).value[0]
        for last in (0, 1e-9, 1e-3, 4)
    ]
    assert np.isfinite(tacs).all() and tacs[0] <= min(tacs) * (1 + 1e-9)


@pytest.mark.parametrize(
    ("rule", "streams"),
    [
        *((rule, {"s": {"type": "biomass_index"}}) for rule in INDEX_RULES),
        (ICES, {"s": {"type": "stock_estimate"}}),
        (ICES | {"assessment": {"type": "adapt"}}, BY_AGE | {"s": {"type": "index_at_age"}}),
        (
            {"type": "indicator_rule", "rows": [{"change": 0.1, "when": {"s": ["good"]}}]},
            {"s": {"type": "indicator", "of": "biomass", "poor": 0, "good": 0}},
        ),
    ],
)
def test_a_survey_that_ends_never_raises_advice(rule, streams):
    changes = HISTORY | {"observations": streams, "algorithms.rule": rule | {"max_increase": 0.05, "initial_tac": 20}}
    results = simulated(changes | {"observations.s.last_year": 2001})
    assert (np.diff(results.tac[0, 2:]) <= 0).all() and "no new data from 's'" in warnings(results)
    assert np.array_equal(results.tac[0, :3], simulated(changes).tac[0, :3])


@pytest.mark.parametrize("count", ["years", "observations"])
def test_a_trend_counts_years_and_is_applied_once(count):
    rule = {"type": "two_over_three", "lower": 0, "upper": 9, "initial_tac": 100, "count": count}
    changes = {"years": 30, "observations.s": {"type": "biomass_index", "every": 2}, "algorithms.rule": rule}
    results = simulated(HISTORY | changes).isel(replicate=0)
    b, tac = (results[name].to_pandas() for name in ("biomass", "tac"))
    r = b[2009] / b[[2005, 2007]].mean() if count == "years" else b[[2007, 2009]].mean() / b[[2001, 2003, 2005]].mean()
    assert tac[2010] == pytest.approx(tac[2009] * r) and tac[2011] == tac[2010]


def test_recent_weights_and_recruits_count_years():
    rule = component("harvest_algorithm", **ICES, recruitment_years=3, assessment={"type": "shortcut"})
    seen = {}

    @harvest_rule(needs={"e": 1, "w": 1})
    def spy(data):
        seen[data.year] = data
        return 100.0

    streams = {"e": {"type": "stock_estimate", "every": 2}, "w": {"type": "weight_at_age", "every": 3, "cv": 0.2}}
    simulated(HISTORY | {"replicates": 1, "observations": streams, "algorithms.rule": {"type": "spy"}}, plugins=[spy])
    e, w = (seen[2000][name] for name in "ew")
    block = {
        name: type(s)(s.kind, s.years, s.values[None], {k: v[None] for k, v in s.extras.items()}, s.info)
        for name, s in (("e", e), ("w", w))
    }
    estimate = rule.assessment.assess(data(2000, e=block["e"]))
    assert rule.mean_recruits(estimate)[0] == pytest.approx(np.sqrt(e.values[-2:, 0].prod()))
    assert np.nanmean(block["w"].window(4), axis=1)[0] == pytest.approx(w.values[-2:].mean(axis=0))


def test_a_closed_fishery_gives_no_catch_rate():
    @harvest_rule
    def shuts(data):
        return Advice(0.0 if data.year in (2003, 2004) else 50.0, details={"last": data["c"].years[-1]})

    for when_closed, expected in ((False, [2002, 2005]), (True, [2004, 2005])):
        run = next(
            study(
                HISTORY
                | {
                    "observations.c": {"type": "cpue", "when_closed": when_closed},
                    "algorithms.rule": {"type": "shuts"},
                },
                plugins=[shuts],
            ).runs()
        )
        last = {}
        simulate(
            run,
            range(1),
            lambda year, known, manager, _, last=last: last.update({year: manager.advice["fish"].details["last"]}),
        )
        assert [last[2005], last[2006]] == expected


def test_a_closed_index_rule_reopens_at_a_share_of_its_last_tac():
    rule = {"type": "rb", "interval": 1, "history_tacs": [300, 0], "reopen_share": 0.2}
    results = simulated(HISTORY | {"observations.s.type": "biomass_index", "algorithms.rule": rule})
    assert results.tac[0, 0] == pytest.approx(60)


def test_the_last_tac_is_the_catch_that_the_manager_knows():
    streams = {"c": {"type": "reported_catch", "bias": 0.5}, "s": {"type": "biomass_index"}}

    def first(**rule):
        results = simulated(
            {f"{FISH}.history": {"years": 6, "catch": 80}, "observations": streams, "algorithms.rule": rule}
        )
        return results.tac[0, 0].item(), warnings(results)

    flat = {"type": "two_over_three", "lower": 1, "upper": 1}
    assert first(**flat)[0] == pytest.approx(80) and "set this to 'c'" in first(**flat)[1]
    assert first(**flat, history_tacs="c") == (pytest.approx(40), "")
    held = {"type": "cla", "max_increase": 0, "max_decrease": 0}
    assert (first(**held)[0], first(**held, history_tacs="true_catch")[0]) == pytest.approx((40, 80))


def test_an_f_becomes_the_catch_that_the_manager_expects():
    changes = {"observations.e": {"type": "stock_estimate", "lag": 0, "bias": 1.5}, "algorithms.rule.as_tac": {}}
    assert simulated(changes).tac[0, 0] == pytest.approx(1.5 * baranov(np.array(STOCK["numbers"]), 0.3 * SEL, M) @ W)


def test_a_rule_for_f_that_waits_keeps_the_tac():
    @harvest_rule(advises="f")
    def late(data):
        return 0.2 + 0 * data["s"].values[-1]

    rule = {"type": "late", "initial_tac": 70}
    results = simulated(
        {"observations.s": {"type": "biomass_index", "lag": 2}, "algorithms.rule": rule}, plugins=[late]
    )
    assert results.catch[0, :2].values == pytest.approx(70) and results.fishing_mortality[0, 2] == 0.2


@pytest.mark.parametrize("selectivity", ["recent", [1.0] * 6])
def test_the_selectivity_that_the_manager_assumes(selectivity):
    gear = {f"{FISH}.selectivity": {"by_year": [[1] * 6, SEL.tolist()]}, "detail": ["age"], "algorithms.rule": ICES}
    stream = {"type": "stock_estimate", "lag": 0, "selectivity": selectivity}
    results = simulated(HISTORY | gear | {"observations.e": stream}).isel(replicate=0, year=1)
    assert results.tac == pytest.approx(baranov(results.numbers_at_age.values, 0.3, M) @ W)


@pytest.mark.parametrize("recruitment", [STOCK["recruitment"], {"type": "ricker", "steepness": 0.8, "r0": 900}])
def test_believed_reference_points_are_those_of_the_believed_stock(recruitment):
    @harvest_rule(needs={"e": 1})
    def tells(data, name: str):
        return data["e"].extras[name][-1] / 100

    base = {f"{FISH}.recruitment": recruitment, "years": 1}
    believed = simulated(base | {f"{FISH}.natural_mortality": 0.2})
    for name in ("ssb0", "ssb_msy", "f_msy"):
        told = {"observations.e": {"type": "stock_estimate", "lag": 0, "natural_mortality": 0.2}}
        results = simulated(base | told | {"algorithms.rule": {"type": "tells", "name": name}}, plugins=[tells])
        assert 100 * results.tac[0, 0] == pytest.approx(believed[name][0].item())


class Pond(Population):
    """A model from outside, which knows nothing of mixed orders."""

    def __init__(self, size):
        self.left = np.full((size, 1), 1000.0)

    def begin_year(self, year):
        self.biomass = self.left + 200

    def fish(self, order):
        self.catch = order.value if order.kind == "tac" else self.biomass * order.value
        self.left = self.biomass - self.catch
        return self.catch

    def truth(self, unit):
        return None

    def outcome(self):
        return dict.fromkeys(("ssb", "biomass", "recruitment"), self.biomass) | {
            "catch": self.catch,
            "fishing_mortality": self.catch / self.biomass,
        }

    def summary(self):
        return {"ssb_end": self.biomass, "ssb0": self.biomass}


class PondModel(OperatingModel):
    type: ClassVar[str] = "pond"

    def layout(self):
        return Layout(("fish",), {"fish": Unit(frozenset())})

    def start(self, block):
        return Pond(block.size)


TWO = {"fish": STOCK, "other": STOCK}
SHARED_FLEETS = {name: {"catchability": {"fish": q, "other": 1.2 - q}} for name, q in (("a", 1.0), ("b", 0.2))}
MODELS = {
    "pond": {"type": "pond"},
    "production": PRODUCTION | {"stock": "fish"},
    "individuals": MODEL | {"stock": "fish", "ages": 10},
    "fleets": {"type": "age_structured", "stocks": TWO, "fleets": SHARED_FLEETS},
    "areas": {
        "type": "age_structured",
        "stocks": TWO,
        "areas": {name: {"stocks": {"fish": s, "other": 1 - s}} for name, s in (("fish", 0.7), ("other", 0.3))},
    },
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("rule", [{"type": "constant_f", "f": 0.3}, {"type": "constant_effort", "effort": 0.3}])
def test_a_cap_on_an_f_acts_only_where_it_binds(model, rule):
    if model == "pond" and "effort" in rule:
        return pytest.skip("this model has no effort")

    def catches(**cap):
        changes = {"operating_model": MODELS[model], "algorithms.rule": rule | {"by_unit": {"fish": cap}}}
        results = mse_core.run(
            study(changes | {"implementation": {"type": "quota", "bias": 1.1}}, plugins=[PondModel]), workers=1
        )
        return results.unit_catch.values[0, 0, 0]

    free = catches()
    np.testing.assert_allclose(catches(max_tac=1e9), free, rtol=1e-12)
    assert catches(max_tac=free[0, 0] / 2)[0, 0] == pytest.approx(1.1 * free[0, 0] / 2, rel=1e-6)


def test_banking_is_suspended_below_the_trigger():
    rule = {"type": "harvest_rate", "rate": 0.3, "trigger": 1900}
    quota = {"type": "quota", "borrowing": 0.1, "behaviour": "borrow", "suspend_below_trigger": True}
    results = simulated(
        {
            "observations.s": {"type": "biomass_index", "lag": 0},
            "algorithms.rule": rule,
            "implementation": quota,
            f"{FISH}.numbers": [1.3 * n for n in STOCK["numbers"]],
        }
    )
    below, tac = (results.biomass[0] < 1900).values, results.tac[0].values
    borrowed = 0.1 * tac * ~below
    assert below.any() and not below.all()
    assert results.catch[0].values == pytest.approx(tac + borrowed - np.append(0, borrowed[:-1]))


LINK = {"type": "log_linear", "driver": "x", "slope": 0.1}
DRIVER = {"drivers.x": {"mean": 1, "shifts": [{"year": 1990, "by": 2}]}}
LINKED = [
    {FISH: SETTLED, f"{FISH}.natural_mortality": {"value": 0.2, "link": LINK}},
    {FISH: SETTLED, f"{FISH}.recruitment_multiplier": {"value": 0.5, "link": LINK}},
    {FISH: SETTLED, f"{FISH}.recruitment.a": {"value": 1200, "link": LINK}, f"{FISH}.history": {"years": 3, "f": 0.3}},
    {FISH: SETTLED, f"{FISH}.weight.step": {"year": 1995, "factor": 0.8}},
    {FISH: SETTLED, "operating_model.fleets.a": {"catchability": {"fish": 1}, "selectivity": {"fish": [1.0] * 6}}},
]


@pytest.mark.parametrize("changes", LINKED)
def test_the_simulated_stock_settles_at_its_reference_points(changes):
    def at(f):
        return simulated(DRIVER | changes | {"years": 250, "replicates": 1, "algorithms.rule.f": f}).isel(replicate=0)

    start = at(0.3)
    assert np.ptp(start.ssb.values) < 1e-9 * start.ssb[0]
    assert at(0.0).ssb[-1] == pytest.approx(start.ssb0.item())
    assert at(start.f_msy.item()).catch[-1] == pytest.approx(start.msy.item())


def test_other_models_settle_at_theirs():
    for model in (
        PRODUCTION | {"capacity": {"value": 3000, "link": LINK}},
        MODEL | {"k": {"value": 0.2, "link": LINK}},
    ):
        results = simulated(
            DRIVER
            | {
                "operating_model": model,
                "years": 80,
                "replicates": 1,
                "algorithms.rule.f": 0.0,
                **({"operating_model.individuals": 400} if "k" in model else {}),
            }
        )
        assert results.ssb[0, -1] == pytest.approx(results.ssb0.item(), rel=0.01)


def test_prey_start_in_equilibrium_with_their_predators():
    stocks = {"fish": SETTLED | {"predation": {"other": 1e-4}}, "other": SETTLED | {"predation": {"other": 2e-5}}}
    ssb = simulated({"operating_model.stocks": stocks}).ssb[0]
    np.testing.assert_allclose(ssb, ssb[[0] * 12], rtol=1e-8)


def test_a_noisy_driver_counts_at_its_expected_value():
    linked = {
        FISH: SETTLED,
        f"{FISH}.natural_mortality": {"value": 0.2, "link": LINK},
        f"{FISH}.history": {"years": 2, "f": 0.3},
    }
    noisy = simulated(linked | {"drivers.x": {"mean": 1, "sd": 2, "regimes": {"levels": [0, 4], "duration": 4}}})
    # After two chances of a quarter to switch, the second regime holds with probability 3/8.
    assert noisy.ssb0.values == pytest.approx(simulated(linked | {"drivers.x.mean": 2.5}).ssb0.values)


@pytest.mark.parametrize(
    ("base", "key"), [({}, f"{FISH}.weight"), ({"operating_model": PRODUCTION}, "operating_model.capacity")]
)
def test_reference_points_by_year(base, key):
    changing = simulated(base | {f"{key}.step": {"year": 2005, "factor": 0.7}, "detail": ["reference_points"]})
    before, after = simulated(base), simulated(base | {f"{key}.factor": 0.7})
    for name in ("ssb0", "ssb_msy", "f_msy", "msy"):
        expected = [before[name][0]] * 5 + [after[name][0]] * 7
        np.testing.assert_allclose(changing[f"{name}_by_year"][0], expected, rtol=1e-6)


@pytest.mark.parametrize("model", [PRODUCTION | {"depletion": 0.3}, MODEL | {"individuals": 400}])
def test_every_twin_starts_unfished(model):
    results = simulated({"operating_model": model, "replicates": 1, "detail": ["unfished"]})
    assert results.ssb_unfished[0, 0] == pytest.approx(results.ssb0.item(), rel=0.01)


@pytest.mark.parametrize("assessment", ["shortcut", "adapt"])
def test_a_tac_on_landings(assessment, tmp_path):
    landed = {f"{FISH}.landed": [0, 0.3, 0.8, 1, 1, 1], f"{FISH}.tac_on": "landings"}
    streams = BY_AGE | {"i": {"type": "index_at_age"}, "e": {"type": "stock_estimate"}}
    rule = ICES | {"intermediate": "tac", "management_lag": 1, "assessment": {"type": assessment}}
    steady = {
        f"{FISH}.recruitment": {"type": "constant", "mean": 1000},
        "observations": streams,
        "algorithms.rule": rule,
    }
    results = mse_core.run(written(tmp_path, HISTORY | landed | steady), tmp_path / "out", report=False).squeeze()
    assert results.fishing_mortality.values == pytest.approx(0.3, rel=1e-4)
    np.testing.assert_allclose(results.landings, results.tac)
    assert (results.catch > results.tac).all() and not results.shortfall.any()
    export_advice(mse_core.replay(tmp_path / "out"), tmp_path / "advice.toml", 2001)
    assert mse_core.advise(tmp_path / "advice.toml")["advice"] == pytest.approx(results.tac[0, 1].item(), rel=1e-9)


def test_a_tac_that_cannot_be_caught_does_not_stand():
    rule = ICES | {"intermediate": "tac", "history_tacs": [1e5]}
    results = simulated(HISTORY | {"observations.e.type": "stock_estimate", "algorithms.rule": rule})
    assert results.unconverged[0, 0] and results.tac[0, 0] < 50 and "too small for the TACs" in warnings(results)


def test_a_fit_that_keeps_failing_does_not_keep_a_fishery_closed():
    @harvest_rule
    def failing(data):
        return Advice(1e9, converged=False)

    rule = {"type": "failing", "history_tacs": [300, 0]}
    tac = simulated({"algorithms.rule": rule}, plugins=[failing]).tac[0]
    assert tac.values.tolist() == [0] * 5 + [30] * 7


@pytest.mark.parametrize("together", [True, False])
def test_a_good_fit_starts_the_count_of_failures_again(together):
    @harvest_rule
    def failing(data):
        good_year = 2003 if together else 2001 + data.random.replicates[0]
        return 0.0 if data.year == good_year else Advice(1e9, converged=False)

    rule = {"type": "failing", "history_tacs": [300, 0]}
    tacs = simulated({"algorithms.rule": rule}, plugins=[failing]).tac.values.tolist()
    assert tacs == [[0] * closed + [30] * (12 - closed) for closed in ([9, 9, 9] if together else [7, 8, 9])]


def test_a_catch_stream_of_the_wrong_kind_is_warned_of():
    streams = {"c": {"type": "reported_catch"}, "s": {"type": "biomass_index"}}
    changes = HISTORY | {f"{FISH}.landed": 0.5, f"{FISH}.tac_on": "landings", "observations": streams}
    changes |= {"algorithms.rule": ICES | {"assessment": {"type": "production_model"}}}
    assert "takes it for the landings" in warnings(simulated(changes))
    assert "takes it for" not in warnings(simulated(changes | {"observations.c.of": "landings"}))


def test_a_real_survey_that_has_stopped(tmp_path):
    def advice(year, values):
        lines = f"year = {year}\nlast_tac = 1000\nalgorithm.type = 'two_over_three'\n"
        (tmp_path / "a.toml").write_text(f"{lines}data.s = {{ kind = 'index', first_year = 2020, values = {values} }}")
        found = mse_core.advise(tmp_path / "a.toml")
        return found["advice"], bool(found["warnings"])

    assert advice(2025, "[1, 1, 1, 2, 2]") == advice(2026, "[1, 1, 1, 2, 2]") == (1200, False)
    assert advice(2026, "[1, 1, 1, 2, 2, nan]") == advice(2028, "[1, 1, 1, 2, 2]") == (1000, True)


def test_a_gap_in_the_reported_catches_is_not_filled_from_the_truth():
    streams = {"c": {"type": "reported_catch", "bias": 0.5, "last_year": 1997}, "s": {"type": "biomass_index"}}
    rule = {"type": "two_over_three", "lower": 1, "upper": 1, "history_tacs": "c"}
    changes = {f"{FISH}.history": {"years": 6, "catch": 80}, "observations": streams, "algorithms.rule": rule}
    assert simulated(changes).tac[0, 0] == pytest.approx(40)


def test_a_debt_outlasts_a_year_without_a_quota():
    @harvest_rule(advises="f")
    def pauses(data):
        return 0.0 if data.year == 2001 else 2.0

    quota = {"type": "quota", "borrowing": 0.2, "behaviour": "borrow"}
    results = simulated(
        {"algorithms.rule": {"type": "pauses", "max_tac": 100}, "implementation": quota}, plugins=[pauses]
    )
    assert results.catch[0, :3].values == pytest.approx([120, 0, 100])


def test_stating_the_true_m_changes_nothing():
    curve = {"type": "beverton_holt", "steepness": 0.7, "r0": 1000}
    changes = HISTORY | {f"{FISH}.recruitment": curve, f"{FISH}.weight.step": {"year": 1995, "factor": 0.7}}
    changes |= {
        "observations.e.type": "stock_estimate",
        "algorithms.rule": {"type": "hockey_stick_rule", "f_target": 0.3},
    }
    stated = simulated(changes | {"observations.e.natural_mortality": STOCK["natural_mortality"]})
    np.testing.assert_allclose(stated.tac, simulated(changes).tac, rtol=1e-9)
