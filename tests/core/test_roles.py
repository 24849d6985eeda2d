"""The reference set and robustness trials, factors, labels and cautions."""

import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import mse_core
from mse_core import figures
from mse_core.base.errors import InputError
from mse_core.cli import build_app
from mse_core.contracts.functions import harvest_rule
from mse_core.contracts.settings import offered
from mse_core.performance.about import About, rule_curves
from mse_core.performance.colours import colours_of
from mse_core.performance.verdict import verdict
from tests.support import FISH, ROOT, data, series, study, written


def biased(bias, **more):
    return {"implementation": {"type": "quota", "bias": bias}, **more}


#: The catch is the TAC times the bias, so every mean is known beforehand.
STUDY = {
    "years": 3,
    "measures": ["mean_catch", "risk3"],
    "goals.constraints": ["mean_catch <= 130"],
    "algorithms": {"rule": {"type": "constant_catch", "catch": {"sweep": [50, 100]}, "label": "Fixed"}},
    "scenarios": {
        "low": biased(0.8, factors={"M": 0.2, "curve": "ricker"}, label="Low"),
        "high": biased(1.2, factors={"M": 0.3, "curve": "ricker"}, weight=3),
        "other": biased(1.0, factors={"M": 0.3, "curve": "flat"}),
        "wild": biased(2.0, factors={"M": 0.3}, role="robustness"),
    },
}


@pytest.fixture(scope="module")
def scores():
    return mse_core.score(mse_core.run(study(STUDY), workers=1))


def command(*words):
    done = CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0
    return done.stdout


def test_the_reference_set_decides_and_trials_stand_beside_it(scores):
    found = mse_core.compare(scores)
    assert found.best == "rule[catch=100]" and found.summary.value[0] == pytest.approx((80 + 3 * 120 + 100) / 5)
    trials = found.robustness.query("measure == 'mean_catch'")
    assert trials.value.tolist() == pytest.approx([100, 200]) and trials.meets_constraints.tolist() == [True, False]
    assert "in 0 of 1 robustness trial" in verdict(found).notes[0] and "“wild”" in verdict(found).notes[0]
    named = mse_core.compare(scores, scenarios=["low", "wild"])
    assert named.best == "rule[catch=50]" and named.summary.value[0] == pytest.approx(70) and named.robustness.empty
    np.testing.assert_allclose(figures.across_scenarios(scores).axes[0].lines[0].get_xdata(), [40, 60, 50, 100])


def test_a_trial_without_a_limit_is_not_said_to_pass():
    trial = {"role": "robustness", "operating_model": {"stocks": {"fish": {"ssb_limit": None}}}}
    results = mse_core.run(study({"scenarios": {"base": {}, "bare": trial}, "algorithms.rule.f": 0.1}), workers=1)
    found = mse_core.compare(mse_core.score(results))
    assert found.best == "rule" and set(found.robustness.meets_constraints) == {None}
    assert verdict(found).notes[0].endswith("In 1, a constraint could not be tested.")


def test_without_constraints_nothing_is_said_to_meet_them(tmp_path):
    mse_core.run(study(STUDY), tmp_path, workers=1, report=False).close()
    assert command("compare", tmp_path).count("meets_constraints") == 2
    printed = command("compare", tmp_path, "--no-constraints", "-o", tmp_path / "tables.md")
    assert "meets" not in printed + (tmp_path / "tables.md").read_text() and "Robustness trials" in printed
    assert printed.endswith("No constraint was set. Best by mean_catch alone: rule[catch=100]\n")


@pytest.mark.parametrize(("replicates", "is_doubted"), [(58, True), (59, False)])
def test_a_verdict_on_too_few_replicates_says_so(replicates, is_doubted):
    assert (0.95**replicates > 0.05) == is_doubted
    changes = {"replicates": replicates, "years": 2, "algorithms.rule.f": 0.01}
    found = mse_core.compare(mse_core.score(mse_core.run(study(changes), workers=1)), constraints=["risk3 <= 0.05"])
    note = (
        "With only 58 simulated futures, a chance of 5% could go unseen. Use at least 59 before trusting this verdict."
    )
    assert found.best == "rule" and verdict(found).notes == [note] * is_doubted


def test_a_target_out_of_reach_says_which_way_to_look(tmp_path):
    file = written(tmp_path, STUDY | {"algorithms.rule.catch": 50})
    words = "--algorithm rule --parameter catch --between 20 40 --measure mean_catch --target 100 --workers 1"
    done = CliRunner().invoke(build_app(), ["tune", str(file), "-o", str(tmp_path / "out"), *words.split()])
    assert done.exit_code == 1 and done.stdout.endswith("It is nearest at catch = 40. Widen --between on that side.\n")


def test_tuning_uses_the_reference_set_unless_scenarios_are_named():
    loaded = study(STUDY | {"algorithms.rule.catch": 50})
    for scenarios, bias in ((None, 5.4 / 5), (["wild"], 2), (["low", "wild"], 1.4)):
        found = mse_core.tune(loaded, "rule", "catch", "mean_catch", 100, (20, 120), scenarios=scenarios, workers=1)
        assert found["value"] == pytest.approx(100 / bias, rel=1e-5)


@pytest.mark.parametrize(
    ("factors", "judged", "beside"),
    [
        ({"M": 0.3}, ["high", "other"], {"wild"}),
        ({"M": "0.30", "curve": "flat"}, ["other"], set()),
        ({"M": [0.2, 0.3], "curve": "ricker"}, ["low", "high"], set()),
    ],
)
def test_factors_choose_scenarios(scores, factors, judged, beside):
    found = mse_core.compare(scores, factors=factors)
    assert found.by_scenario.scenario.unique().tolist() == judged and set(found.robustness.scenario) == beside


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"factors": {"curv": "flat"}}, "did you mean 'curve'"),
        ({"factors": {"M": 0.4}}, "no scenario has M = 0.4; choose from 0.2, 0.3"),
        ({"factors": {"M": 0.2, "curve": "flat"}}, "no scenario of the reference set has these factors"),
        ({"weights": {"wild": 2}}, "'wild' is a robustness trial"),
        ({"algorithms": ["rule"]}, "there is no algorithm 'rule'"),
    ],
)
def test_slips_in_choosing_are_refused(scores, choice, message):
    with pytest.raises(InputError, match=message):
        mse_core.compare(scores, **choice)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenarios.a.role": "robust"}, r"scenarios\.a\.role: .*did you mean 'robustness'"),
        ({"scenarios.a.role": "robustness"}, "scenarios: all are robustness trials"),
        ({"scenarios": {"a": {"weight": 0}, "b": {"role": "robustness"}}}, "all zero in the reference set"),
        ({"scenarios.a.factors": {"M": [1]}}, r"scenarios\.a\.factors\.M: should be"),
        ({"scenarios.a.factors": {"M": True}}, r"scenarios\.a\.factors\.M: should be"),
        ({"scenarios.a.factors": {"M=1": 1}}, r"scenarios\.a\.factors: 'M=1' cannot name a factor"),
        ({"scenarios.a.factors.f": 1, "grid.algorithms.rule.f": [0.1]}, r"factors\.f: is a factor of the grid"),
        ({"algorithms.rule.label": 3}, r"algorithms\.rule\.label: should be"),
        ({"cautions": "one"}, "cautions: should be"),
    ],
)
def test_bad_keys_are_named(changes, message):
    with pytest.raises(InputError, match=rf"study\.toml: .*{message}"):
        study(changes)


def test_labels_and_the_grid_also_in_results_that_do_not_store_them():
    grid = {"scenarios": {"a": {"label": "Same"}, "b": {"label": "Same"}}, "grid.algorithms.rule.f": [0.1, 1]}
    scores = mse_core.score(mse_core.run(study(grid | {"years": 2}), workers=1))
    assert About.of(scores).scenarios["b[f=1]"].label == "Same (f 1): b[f=1]"
    del scores.attrs["about"]
    assert mse_core.compare(scores, factors={"f": 1.0}).selection.scenarios == ["a[f=1]", "b[f=1]"]


def test_a_rule_keeps_a_parameter_called_label():
    @harvest_rule
    def worded(data, label: str = ""):
        return len(label)

    rule = {"algorithms.rule": {"type": "worded", "label": "four", "description": "For readers"}, "years": 1}
    loaded = study(rule, plugins=[worded])
    assert mse_core.run(loaded, workers=1).tac.values.flat[0] == 4
    assert loaded.tunings["rule"].naming.description == "For readers"


def test_the_commands(tmp_path):
    long = {f"algorithms.{'a_long_name_' * 9}": {"type": "constant_catch", "catch": 10}}
    file = written(tmp_path, STUDY | long | {"cautions": ["The limit is made up."]})
    printed = command("run", file, "-o", tmp_path / "out", "--workers", 1)
    assert "3 of the 3 algorithms meet the constraints in all 3 reference scenarios." in printed
    assert "Fixed (catch 100) has the best mean yearly catch: 108 t." in printed
    assert "Note: The limit is made up." in printed and max(map(len, printed.splitlines())) <= 100
    assert json.loads(mse_core.open_results(tmp_path / "out").attrs["warnings"]) == ["The limit is made up."]
    assert "The limit is made up." in (tmp_path / "out/report.html").read_text("utf-8").split("<aside")[0]
    words = ["--factor", "M=0.3", "--factor", "curve=ricker", "--algorithm", "rule[catch=50]", "--no-constraints"]
    found = json.loads(command("compare", tmp_path / "out", *words, "--json"))
    assert [own["value"] for own in found["summary"]] == pytest.approx([60]) and not found["constraints"]
    assert "Robustness trials" in command("compare", tmp_path / "out")


def test_a_run_whose_goals_cannot_be_applied_says_so(tmp_path):
    file = written(tmp_path, {"goals.constraints": ["risk3 <= 0.05"]})
    file.write_text(file.read_text().replace("ssb_limit = 500", ""))
    done = CliRunner().invoke(build_app(), ["run", str(file), "-o", str(tmp_path / "out"), "--no-report"])
    assert done.exit_code == 0 and "there is no verdict" in done.output and "ssb_limit?" in done.output


def test_stored_results_of_format_1_are_all_reference_and_have_their_curves(tmp_path):
    scores = mse_core.open_performance(shutil.copytree(ROOT / "tests/fixtures/format_1/out", tmp_path / "out"))
    assert "about" not in scores.attrs and About.of(scores).reference_set == ["base"]
    curve = rule_curves(scores)["rate[rate=0.2]"]
    assert np.array(curve.y) == pytest.approx(0.2 * np.array(curve.x)) and max(curve.x) > 0


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "harvest_rate", "rate": 0.2, "trigger": 800},
        {"type": "chr", "harvest_rate": 0.3, "index_loss": 500},
        {"type": "index_target", "target": 700, "years": 1},
    ],
)
def test_the_curve_of_an_index_rule_is_its_advice(rule):
    algorithm = offered("harvest_algorithm")[rule["type"]].model_validate(rule)
    curve = algorithm.rule_curve()
    advised = [algorithm.advise(data(2001, 1, survey=series("index", 2000, [1, x]))).value[0] for x in curve.x]
    assert list(curve.y) == pytest.approx(advised)


@pytest.mark.parametrize(
    "rule",
    [{"type": "ices_advice_rule"}, {"type": "hockey_stick_rule", "limit": 900, "f_min": 0.05, "relative": False}],
)
def test_the_curve_of_an_ssb_rule_is_the_f_that_follows(rule):
    changes = {"observations.s": {"type": "stock_estimate", "cv": 0, "lag": 0}, "years": 6}
    results = mse_core.run(study(changes | {"algorithms.rule": rule | {"f_target": 0.5, "trigger": 1500}}), workers=1)
    curve = rule_curves(results)["rule"]
    assert results.ssb.min() < 1500
    np.testing.assert_allclose(results.fishing_mortality, np.interp(results.ssb, curve.x, curve.y), rtol=1e-6)


def test_printed_figures_keep_each_colour_and_join_the_past():
    past = {f"{FISH}.history": {"years": 3, "f": [0.1, 0.5, 0.3]}, "algorithms.rule.f": {"sweep": [0.1, 0.2, 0.3]}}
    results = mse_core.run(study(past), workers=1)
    green, last = "#009E73", ["rule[f=0.3]"]  # the third of Okabe and Ito's
    for kind in (figures.risk_by_year, figures.kobe, figures.transitions, figures.convergence):
        assert kind(results, algorithms=last).axes[0].lines[0].get_color() == green
    chosen = mse_core.compare(mse_core.score(results), algorithms=last)
    assert green in [line.get_color() for line in figures.trade_off(chosen).axes[0].lines]
    lines = figures.trajectories(results, algorithms=last, variables=["fishing_mortality"], singles=0).axes[0].lines
    assert lines[0].get_color() == green
    np.testing.assert_allclose(lines[-1].get_xydata().T, [[1997, 1998, 1999, 2000], [0.1, 0.5, 0.3, 0.3]])


@pytest.mark.parametrize("families", [["a"] * 48 + ["b", "c"], list("abcdefghijklmnopqrstu"), list("aabbccddeeffgg")])
def test_no_two_algorithms_share_a_colour(families):
    assert len(set(colours_of(families))) == len(families)
