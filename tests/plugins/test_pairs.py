"""Every harvest algorithm on every operating model. Run this file to print the table in docs/compatibility.md."""

import numpy as np
import pytest

import mse_core
from mse_core.base.errors import InputError
from mse_core.contracts.drivers import first_block
from mse_core.discovery.registry import installed
from mse_core.loop.engine import simulate
from mse_core.plugin import Order, Random
from tests.plugins.test_super_individual import MODEL
from tests.support import ROOT, STOCK, study

HISTORY = {"years": 10, "f": 0.2}
MODELS = {
    "age_structured": {
        "stocks": {
            "fish": STOCK
            | {
                "history": HISTORY,
                "length": [20, 30, 40, 50, 55, 60],
                "recruitment": STOCK["recruitment"] | {"sigma": 0.3},
            }
        }
    },
    "super_individual": MODEL | {"stock": "fish", "ages": 10, "variation": {"k": 0.1}, "priming": {"f": 0.2}},
    "surplus_production": {"stock": "fish", "r": 0.5, "capacity": 3000, "sigma": 0.05, "history": HISTORY},
    "baleen_whale": {"stocks": {"fish": {}}},
}
CATCH, INDEX = {"type": "reported_catch"}, {"type": "biomass_index", "cv": 0.1}
BY_AGE = {"c": {"type": "catch_at_age", "cv": 0.1}, "w": {"type": "weight_at_age"}}
ASSESSMENTS = {
    "shortcut": {"e": {"type": "stock_estimate", "cv": 0.1}},
    "production_model": {"c": CATCH, "i": INDEX},
    "vpa": BY_AGE | {"e": {"type": "effort", "cv": 0.1}},
    "adapt": BY_AGE | {"i": {"type": "index_at_age", "cv": 0.1}},
    "sam": BY_AGE | {"i": {"type": "index_at_age", "cv": 0.1}},
}
RULES = {
    "constant_f": {"f": 0.02},
    "constant_effort": {"effort": 0.02},
    "constant_catch": {"catch": 5},
    "harvest_rate": {"rate": 0.02},
    "two_over_three": {},
    "rb": {},
    "rfb": {"lc": 20, "linf": 70, "k": 0.1},
    "chr": {"harvest_rate": 0.1},
    "index_slope": {},
    "index_target": {"target": 2000},
    "cpue_buffer": {},
    "indicator_rule": {"rows": [{"change": -0.1, "when": {"b": ["poor"]}}]},
    "cla": {},
    "nmp": {},
}
ASSESSED = {
    "compromise": {"lambda": 0.5},
    "ices_advice_rule": {"f_target": 0.1, "trigger": 100},
    "hockey_stick_rule": {"f_target": 0.1},
    "fifty_percent": {},
    "stable_quota": {"draws": 2, "uncertainty": {}},
    "rebuilding": {"targets": {"fish": {"ssb": 1000, "max_f": 0.2}}},
}
ROWS = [*((name, None) for name in RULES), *((name, assessment) for name in ASSESSED for assessment in ASSESSMENTS)]


def outcome(rule, assessment, model, **other_keys):
    streams = {"c": CATCH, "i": INDEX, "b": {"type": "indicator", "of": "biomass", "poor": 0.9, "good": 1.1}}
    streams |= {"l": {"type": "length_sample"}} if rule == "rfb" else {}
    table = ASSESSED[rule] | {"assessment": {"type": assessment}} if assessment else RULES[rule]
    table = {key: value for key, value in (table | other_keys).items() if value is not None}
    changes = {
        "operating_model": MODELS[model] | {"type": model},
        "observations": ASSESSMENTS.get(assessment, streams),
        "years": 4,
    }
    try:
        built = study(changes | {"algorithms.rule": table | {"type": rule}})
    except InputError as refusal:
        assert "needs" in str(refusal)
        return "refused"
    results = mse_core.run(built, workers=1)
    assert not results.failed.any(), results.attrs["failures"]
    assert np.isfinite(results.catch).all() and (results.tac >= 0).all()
    assert np.array_equal(simulate(next(built.runs()), range(1, 2)).arrays["catch"][0], results.catch[0, 0, 1])
    return "yes"


def row(rule, assessment):
    label = f"`{rule}`" + (f" with `{assessment}`" if assessment else "")
    return f"| {label} | {' | '.join(outcome(rule, assessment, model) for model in MODELS)} |"


def test_nothing_is_left_out():
    built_in = {
        kind: {n for n, c in own.items() if c.__module__.startswith("mse_plugins")}
        for kind, own in installed().components.items()
    }
    assert ({*RULES, *ASSESSED}, set(MODELS), set(ASSESSMENTS)) == tuple(
        built_in[k] for k in ("harvest_algorithm", "operating_model", "assessment")
    )


@pytest.mark.parametrize(
    ("rule", "assessment"), [pytest.param(*pair, marks=[pytest.mark.slow] * (pair[1] == "sam")) for pair in ROWS]
)
def test_each_pair_works_or_is_refused_as_documented(rule, assessment):
    assert row(rule, assessment) in (ROOT / "docs/compatibility.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("assessment", ASSESSMENTS)
def test_an_spr_target_works_wherever_an_f_target_does(assessment):
    found = [outcome("hockey_stick_rule", assessment, model, f_target=None, spr_target=0.4) for model in MODELS]
    documented = f"| `hockey_stick_rule` with `{assessment}` | {' | '.join(found)} |"
    assert documented in (ROOT / "docs/compatibility.md").read_text("utf-8")


@pytest.mark.slow
def test_a_compiled_rule_advises_as_in_python_on_every_model():
    def marked(compiled):
        @mse_core.harvest_rule(compile=compiled)
        def mine(data, share: float = 0.1) -> float:
            return share * data["i"].values[-1]

        return mine

    rules = marked(False), marked(True)
    for name, model in MODELS.items():
        changes = {"operating_model": model | {"type": name}, "observations.i": INDEX, "years": 4}
        changes["algorithms.rule"] = {"type": "mine", "share": {"sweep": [0.01, 0.05]}}
        plain, compiled = (mse_core.run(study(changes, plugins=[rule]), workers=1) for rule in rules)
        assert compiled.equals(plain) and (plain.catch > 0).all(), name


def _fished(model):
    [scenario] = study({"operating_model": model}).scenarios.values()
    population = scenario.operating_model.start(first_block({}, scenario.frame, Random(1, range(2))))
    for year in range(scenario.frame.start_year, 2001):
        population.begin_year(year)
        population.fish(Order("f", np.full((2, 1), 0.1)) if year == 2000 else None)
    return population.truth("fish"), scenario.layout.units["fish"]


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_every_quantity_that_it_lists(name):
    truth, unit = _fished({"type": name} | MODELS[name])
    assert {len(truth.get(quantity)) for quantity in unit.quantities} == {2}
    assert truth.get("catchability").tolist() == [1, 1]


def test_the_catchability_and_discards_of_fleets():
    fleets = {"a": {"catchability": {"fish": 0.02}, "effort": 3}, "b": {"catchability": {"fish": 0.1}}}
    truth, _ = _fished({"type": "age_structured", "stocks": {"fish": STOCK | {"landed": 0.75}}, "fleets": fleets})
    assert truth.get("catchability") == pytest.approx([0.04, 0.04])
    assert truth.get("discards") == pytest.approx(truth.get("catch") / 4)


if __name__ == "__main__":
    print(*(row(*pair) for pair in ROWS), sep="\n")
