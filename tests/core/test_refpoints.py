"""Reference points by simulation, against closed forms and a plain separate simulation."""

import json
import tomllib

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

from mse_core import InputError, load_study, refpoints
from mse_core.workflows.refpoints.writing import write_points
from mse_plugins.operating.age_structured.model import AgeStructured
from tests.support import FISH, LIBRARY, STOCK, baranov, older, study, written

slow = pytest.mark.slow
EXACT = {"f_cv": 0, "replicates": 2, "years": 60, "pooled_years": 2, "f_values": 16}
SMALL = {"replicates": 20, "years": 30, "pooled_years": 10, "f_grid": [0, 0.15, 0.3, 0.5, 0.8, 1.3]}
NOISY = {f"{FISH}.recruitment.sigma": 0.4}
WEIGHT, MATURITY, M, SELECTIVITY = (
    np.array(STOCK[key]) for key in ("weight", "maturity", "natural_mortality", "selectivity")
)


def production(drivers=None, **keys):
    model = {"type": "surplus_production", "r": 0.5, "capacity": 1000, "depletion": 0.5, "ssb_limit": 300}
    return study({"operating_model": model | keys, "drivers": drivers or {}})


def equilibrium(f, landed=1.0, spawning_time=0.0):
    """The SSB and landings of the test stock."""
    z = f * SELECTIVITY + M
    numbers = np.exp(-np.append(0, np.cumsum(z[:-1])))
    numbers[-1] /= 1 - np.exp(-z[-1])
    spr = numbers * np.exp(-spawning_time * z) @ (WEIGHT * MATURITY)
    recruits = max(1200 - 300 / spr, 0)
    return recruits * spr, recruits * baranov(numbers, f * SELECTIVITY, M) @ (WEIGHT * landed)


def test_a_production_model_has_its_closed_form():
    # The harvest rate u leaves K (1 - u / r). Yield is a parabola in u, with its top at r / 2.
    found = refpoints(production(), btrigger=600, **EXACT | {"f_values": 26, "years": 100})
    rates = {"f_msy": 0.25, "f_msy_lower": 0.25 * (1 - 0.05**0.5), "f_msy_upper": 0.25 * (1 + 0.05**0.5), "f_lim": 0.35}
    expected = {key: -np.log(1 - rate) for key, rate in rates.items()}
    expected |= {"f_p05_without_trigger": expected["f_lim"], "f_p05": expected["f_lim"] * 600 / 300}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.005)
    assert found["ssb_p05_at_f_msy"] == pytest.approx(500, rel=0.005)
    assert [len(own["f"]) for own in found["curves"].values()] == [26] * 3
    assert not found["warnings"]


LANDED = [0, 0.1, 0.6, 1, 1, 1]
FLEETS = {"operating_model.fleets": {name: {"catchability": {"fish": q}} for name, q in (("a", 1), ("b", 2))}}


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({f"{FISH}.landed": LANDED, f"{FISH}.spawning_time": 0.5}, {"landed": LANDED, "spawning_time": 0.5}),
        pytest.param({f"{FISH}.sexes": 2, "operating_model.seasons": 2} | FLEETS, {}, marks=slow),
        pytest.param({"operating_model.stocks.other": STOCK | {"natural_mortality": 0.6}}, {}, marks=slow),
    ],
)
def test_a_stock_without_noise_has_the_points_of_its_equilibrium(changes, keys):
    found = refpoints(study(changes), stock="fish", btrigger=700, **EXACT)
    best = minimize_scalar(lambda f: -equilibrium(f, **keys)[1], bounds=(0, 1)).x
    ends = [
        brentq(lambda f: equilibrium(f, **keys)[1] / equilibrium(best, **keys)[1] - 0.95, best, end) for end in (0, 2)
    ]
    f_lim = brentq(lambda f: equilibrium(f, **keys)[0] - 500, 0, 2)
    names = "f_msy", "f_msy_lower", "f_msy_upper", "f_lim", "f_p05"
    assert [found[name] for name in names] == pytest.approx([best, *ends, f_lim, f_lim * 700 / 500], rel=0.015)
    assert not found["warnings"]


def test_the_risk_of_a_lognormal_stock_and_its_monte_carlo_error():
    # Only the second age spawns, so SSB is 1000 exp(e - M - F), and independent from year to year.
    stock = {"first_age": 1, "numbers": [1000, 500], "weight": 1, "maturity": [0, 1], "plus_group": False}
    stock |= {"natural_mortality": 0.2, "selectivity": 1, "ssb_limit": 200}
    stock["recruitment"] = {"type": "constant", "mean": 1000, "sigma": 0.5, "bias_correct": False}
    size = {"replicates": 1000, "years": 23, "pooled_years": 20, "f_grid": [0.5, 0.55, 0.6, 0.65, 1.35, 1.45]}
    found, f_lim = refpoints(study({FISH: stock}), f_cv=0, **size), np.log(1000 / 200) - 0.2
    for key, risk in (("f_lim", 0.5), ("f_p05_without_trigger", 0.05)):
        error = 0.5 * np.sqrt(risk * (1 - risk) / 20_000) / norm.pdf(norm.ppf(risk))  # of a normal's percentile
        assert found[key] == pytest.approx(f_lim + 0.5 * norm.ppf(risk), abs=3 * error)
        assert found["mc_se"][key] == pytest.approx(error, rel=0.3)


def plain_risk(f, trigger, f_cv, f_phi, ssb_cv, size=4000):
    random, below = np.random.default_rng(0), []
    numbers, error = np.tile(STOCK["numbers"], (size, 1)), np.zeros(size)
    for _ in range(40):
        ssb, error = numbers @ (WEIGHT * MATURITY), f_phi * error + random.normal(0, f_cv, size)
        borne = f * np.minimum(ssb * random.lognormal(0, ssb_cv, size) / trigger, 1) * np.exp(error)
        numbers = older((numbers * np.exp(-borne[:, None] * SELECTIVITY - M)).T, 1200 * ssb / (300 + ssb)).T
        below.append(ssb < 500)
    return np.mean(below[-20:])


def test_the_errors_of_advice_are_those_of_a_plain_simulation():
    errors = {"f_cv": 0.3, "f_phi": 0.6, "ssb_cv": 0.5}
    size = {"replicates": 2000, "years": 40, "pooled_years": 20, "f_grid": [0.5, 0.7, 0.9]}
    curves = refpoints(study(), btrigger=800, **errors, **size)["curves"]
    for run, trigger in (("with_error", 1e-9), ("with_error_and_trigger", 800)):
        expected = [plain_risk(f, trigger, **errors) for f in size["f_grid"]]
        assert curves[run]["below_blim"] == pytest.approx(expected, abs=0.02)
        assert 0.1 < expected[1] < 0.9


def test_blocks_do_not_change_the_points(monkeypatch):
    whole = refpoints(study(NOISY), **SMALL)
    monkeypatch.setattr(AgeStructured, "block_size", lambda _: 13)
    assert refpoints(study(NOISY), **SMALL) == whole


@pytest.mark.parametrize(
    "capacity",
    [
        {"value": 2000, "trend": {"factor": 0.5}},
        {"value": 1000, "step": {"year": 2030, "factor": 2}},
        {"value": 2000, "link": {"type": "log_linear", "driver": "x", "slope": np.log(0.5) / 11}},
    ],
)
def test_planned_changes_stop_with_the_study(capacity):
    changed = production({"x": {"trend": 1}} if "link" in capacity else {}, capacity=capacity)
    found = refpoints(changed, **EXACT | {"f_grid": [0, 0.1, 0.2]})
    assert found["curves"]["exact"]["ssb_p50"][0] == pytest.approx(1000)
    assert "stay as they are in 2011" in found["notes"][0]


@slow
def test_a_slow_stock_is_warned_of_and_needs_no_guess_at_its_scale():
    assert (
        "has not settled" in refpoints(production(r=0.02, depletion=1), **EXACT | {"pooled_years": 30})["warnings"][0]
    )
    found = refpoints(production(r=0.1, ssb_limit=950), **EXACT | {"years": 200})
    assert found["f_lim"] == pytest.approx(-np.log(1 - 0.1 * 0.05), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "options", "point", "why"),
    [
        ({"ssb_limit": None}, {}, "f_lim", "give --blim"),
        ({}, {}, "f_p05", "give --btrigger"),
        ({}, {"blim": 2000}, "f_lim", "100.0% of years are below Blim even at F = 0"),
        ({}, {"f_grid": [0, 0.1, 0.2]}, "f_msy", "still rise at F = 0.2"),
        ({"depletion": 0}, {}, "f_msy", "zero at every F"),
    ],
)
def test_a_point_that_does_not_exist_is_none_with_its_reason(keys, options, point, why):
    found = refpoints(production(**keys), **EXACT | options)
    assert (found[point], found["mc_se"][point]) == (None, None)
    assert why in found["missing"][point]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stock": None}, "--stock: study.toml has several stocks"),
        ({"stock": "fsh"}, "did you mean 'fish'"),
        ({"scenario": "low"}, "--scenario: study.toml has no scenario"),
        ({"blim": float("nan")}, "--blim"),
        ({"f_phi": 1}, "--f-phi"),
        ({"years": 30}, "--pooled-years: should be from 1 to 30"),
        ({"f_grid": [0, 0.1, -1]}, "--f-grid"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        refpoints(study({"operating_model.stocks.other": STOCK}), **{"stock": "fish"} | options)


ICES = "{ type = 'ices_advice_rule', f_target = 1, trigger = 700 }"
RULES = """
# Réglé à la main
[observations.estimate]
type = "stock_estimate"

[algorithms.ices]
type = "ices_advice_rule"
f_target = { sweep = [0.1, 0.2] }  # from the last benchmark
trigger = 700

[algorithms.single]
type = "ices_advice_rule"
f_target = 0.123
trigger = 700
"""


def with_rules(folder, changes=None, more="", encoding="utf-8", newline="\n"):
    file = written(folder, NOISY | (changes or {}))
    file.write_text(file.read_text("utf-8") + RULES + more, encoding, newline=newline)
    return file


def write(file, **options):
    found = refpoints(file, **SMALL | options)
    return found, write_points(load_study(file), [found])


def test_writing_sets_the_ices_rules_and_loses_nothing(tmp_path):
    file = with_rules(
        tmp_path, more="[scenarios.base]\n[scenarios.own]\nalgorithms.single.f_target = 0.5", newline="\r\n"
    )
    before = file.read_bytes()
    found, said = write(file, blim=900, btrigger=750)
    after, rules = file.read_bytes(), tomllib.loads(file.read_text("utf-8"))["algorithms"]
    assert found["f_msy_lower"] < found["f_p05"] < found["f_msy_upper"]
    capped = [min(found[key], found["f_p05"]) for key in ("f_msy_lower", "f_msy", "f_msy_upper")]
    assert rules["ices"]["f_target"]["sweep"] == pytest.approx(sorted(set(capped)), rel=0.005)
    assert (rules["single"]["f_target"], rules["single"]["trigger"]) == (pytest.approx(capped[1], rel=0.005), 750)
    assert sum(line.endswith("but not in the scenarios own") for line in said) == 1
    gone = set(before.split(b"\r\n")) - set(after.split(b"\r\n"))
    assert {line.split()[0] for line in gone} == {b"f_target", b"trigger"}
    for kept in (
        b"# from the last benchmark",
        b"single.f_target = 0.123",
        b"[0.1, 0.2]",
        b"trigger = 700",
        b"f_lim = ",
    ):
        assert kept in after
    write(file, blim=900)
    assert file.read_bytes().split() == after.split()


def test_writing_for_one_of_two_stocks_leaves_the_other_its_rule(tmp_path):
    file = with_rules(tmp_path, {"operating_model.stocks.other": STOCK})
    found, _ = write(file, stock="other")
    tuning = load_study(file).tunings["single"]
    assert tuning.algorithm.f_target == 0.123
    assert tuning.by_unit["other"].f_target == pytest.approx(min(found["f_msy"], found["f_p05"]), rel=0.005)


def test_no_rule_is_set_where_no_f_is_precautionary(tmp_path):
    file = with_rules(tmp_path)
    before = file.read_text("utf-8")
    assert "No rule is set" in write(file, blim=1e6)[1][0]
    assert file.read_text("utf-8").startswith(before)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"encoding": "cp1252"}, "save the file as UTF-8"),
        (
            {"more": f"[scenarios.a]\nalgorithms.rule = {ICES}\n[scenarios.b]"},
            "by hand",
        ),
    ],
)
def test_a_file_that_writing_would_harm_is_left_alone(tmp_path, keys, message):
    file = with_rules(tmp_path, **keys)
    before = file.read_bytes()
    with pytest.raises(InputError, match=message):
        write(file)
    assert file.read_bytes() == before


@slow
def test_the_command_gives_each_stock_and_scenario(mse, tmp_path):
    more = "[scenarios.base]\n[scenarios.poor]\noperating_model.stocks.fish.recruitment.a = 900"
    file = with_rules(tmp_path, {"operating_model.stocks.other": STOCK}, more)
    size = "--replicates", 20, "--years", 30, "--pooled-years", 10, "--f-grid", "0:1.2:0.2"
    found = json.loads(mse("refpoints", file, *size, "--scenario", "poor", "--scenario", "base", "--json").stdout)
    by_name = {(own["scenario"], own["stock"]): own for own in found["all"]}
    assert found["f_lim"] == by_name["poor", "fish"]["f_lim"] < by_name["base", "fish"]["f_lim"]
    assert len(list(tmp_path.glob("results/study/refpoints_*.png"))) == len(by_name) == 4
    done = mse("refpoints", file, *size, "--write", "--no-figure")
    assert f"{by_name['base', 'other']['f_lim']:.3g}" in done.stdout
    assert set(load_study(file).tunings["single"].by_unit) == {"fish", "other"}
    assert "--stock" in mse("refpoints", file, "--blim", 100, status=2).stderr


@slow
@pytest.mark.parametrize("name", ["coastal_two_fleets", "environmental_indicators", "iwc_reference_trial"])
def test_each_kind_of_model_has_its_points(name):
    found = refpoints(LIBRARY / f"{name}.toml", replicates=4, years=40, pooled_years=10, f_values=10)
    assert 0 < found["f_msy_lower"] < found["f_msy"] < found["f_msy_upper"]
    assert 0 < found["f_p05_without_trigger"] < found["f_lim"]
