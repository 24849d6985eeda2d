"""A compiled rule is held to the same function in plain Python."""

import json
import logging
import math
import os
import subprocess
import sys

import numpy as np
import pytest

import mse_core
from mse_core import InputError
from mse_core.contracts.function_rule import FunctionRule
from mse_core.numerics.pairwise import pairwise_sum
from mse_core.plugin import Advice, NoDataYet
from mse_core.testing import check_algorithm
from tests.support import FISH, marked, study, written

slow = pytest.mark.slow
BASE = {
    "replicates": 12,
    f"{FISH}.history": {"years": 10, "f": 0.2},
    "observations.survey": {"type": "biomass_index", "cv": 0.3},
}
SHARE = 0.2
WEIGHTS = np.array([0.2, 0.3, 0.5])


def run(rule, changes=None, **settings):
    table = {"algorithms.rule": {"type": rule.__name__, **settings}}
    return mse_core.run(study(BASE | table | (changes or {}), plugins=[rule]), workers=1)


def same(function, changes=None, options=None, rtol=0.0, **settings):
    plain, compiled = (
        run(marked(function, compile=flag, **options or {}), changes, **settings) for flag in (False, True)
    )
    np.testing.assert_array_equal(compiled.failed.sum("replicate"), plain.failed.sum("replicate"))
    for name in plain.data_vars:
        np.testing.assert_allclose(compiled[name], plain[name], rtol=rtol, err_msg=name)
    assert compiled.attrs["warnings"] == plain.attrs["warnings"]
    assert compiled.attrs["failures"] == plain.attrs["failures"]
    return compiled


@pytest.fixture
def plain_calls(monkeypatch):
    """The numbers of replicates that compiled rules hand to Python."""
    counts, ask = [], FunctionRule._ask

    def counting(self, data, own, answers):
        counts.extend([len(own)] * self.compiled)
        ask(self, data, own, answers)

    monkeypatch.setattr(FunctionRule, "_ask", counting)
    return counts


def follow_index(data, share: float = 0.2, years: int = 3) -> float:
    return share * data["survey"].values[-years:].mean()


def test_same_numbers_from_one_compilation(plain_calls):
    from mse_core.contracts.compiling.program import _loops

    before = len(_loops)
    results = same(follow_index, share={"sweep": [0.1, 0.2]}, years={"sweep": [3, 20]}, max_increase=0.25)
    assert not results.failed.any() and plain_calls == [1] * 4 * 4
    alone = run(marked(follow_index, compile=True), {"replicates": 1}, share=0.1, max_increase=0.25)
    np.testing.assert_array_equal(alone.tac[0, 0, 0], results.tac[0, 0, 0])
    assert len(_loops) <= before + 1


@slow
def test_sums_have_the_order_of_numpy():
    values = np.random.default_rng(1).lognormal(0, 3, 1400)
    for count in (0, 1, 7, 8, 9, 31, 128, 129, 700):
        for own in (values[:count], values[: 2 * count : 2], values[:count][::-1]):
            assert pairwise_sum(own) == own.sum()


def ramp(x, top=1.0):
    return np.clip(x, 0.2, top)


def everything(data, index: str = "survey", weights: list[float] = [1.0, 2.0], *, gain=0.5, cautious=True):  # noqa: B006
    survey = data[index]
    if not data.is_new(survey):
        return Advice(0.0, stands=True, survey=data.random.uniform("ask", data.year)[0] < 0.5)
    data.memory["calls"] = data.memory.get("calls", 0) + 1
    first = data.memory.setdefault("first", survey.values[-1])
    level = (survey.values[-1] / first) ** gain * weights[1] + survey.values.std(ddof=1) / np.mean(survey.values)
    level += 0.01 * (len(survey) + survey.years[-1] - data.first_year + data.memory["calls"] + survey.info["lag"])
    level += survey.extras["log_variance"][-1] + data["ages"].values[-1, 2:].sum() / 1e4
    level += 0.1 * data.random.normal("own", None)[0] + data.is_overdue(survey) + ("absent" in data)
    tac = max(data.tac_in(data.year - 2), data.last_open_tac(), 50) * ramp(level / 2, top=1.2)
    if cautious and level < 2.3:
        return Advice(0.9 * tac, below_trigger=True, details={"level": level, "why": "low"})
    return round(tac)


@slow
def test_all_that_data_offers_with_missing_values(plain_calls):
    changes = {"observations.survey.on_request": True, "observations.ages": {"type": "catch_at_age", "cv": 0.1}}
    results = same(everything, changes)
    assert not results.failed.any() and 0.2 < results.surveys.mean() < 0.8 and set(plain_calls) == {1}


def fragile(data, fault: int = 0):
    data.memory["years"] = data.memory.get("years", 0) + 1
    values = data["survey"].values
    high = values[-1] > 2.0 * values[-2]
    tac = 100.0 + data.memory["years"]
    if not high:
        return tac
    elif fault == 0:
        return values[len(values)]
    elif fault == 1:
        return min(tac, 1 / (data.last_tac - data.last_tac))
    elif fault == 2:
        return min(tac, values[-1] / 0.0)  # NumPy's numbers give infinity
    elif fault == 3:
        return max(tac, math.log(-tac))
    elif fault == 4:
        return values[np.array([0, 99])][0]
    elif fault == 5:
        return values[values[1:] > 0][0]
    elif fault == 6:
        return tac * 2 ** (-fault)
    elif fault == 7:
        return max(tac, int(np.nan * tac))
    elif fault == 8:
        raise NoDataYet
    elif fault == 9:
        raise ValueError("too high")
    elif fault == 10:
        return max(tac, np.nan)
    elif fault == 11:
        return max(np.nan, tac)
    elif fault == 12:
        return max(tac, (-data.last_tac) ** 0.5)


@slow
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_single_replicates_fail_as_in_python():
    failed = same(fragile, fault={"sweep": list(range(14))}).failed.sum(["scenario", "replicate"]).values
    assert [fault for fault, count in enumerate(failed) if not count] == [2, 6, 8, 10]
    assert failed.max() < 12


def latest(data):
    return 0.2 * data["survey"].values[-1] * np.exp(-data["survey"].extras["log_variance"][-1])


@slow
@pytest.mark.parametrize("needs", [None, {"survey": 3}])
def test_it_waits_for_data(needs):
    changes = {f"{FISH}.history": {"years": 1, "f": 0.1}, "observations.survey.first_year": 2002}
    results = same(latest, changes, {"needs": needs}, rtol=1e-13, initial_tac=70)
    assert (results.tac[0, 0, :, 0] == 70).all() and (results.tac[0, 0, :, -1] != 70).all()


def fitted(data):
    values = data["survey"].values
    return np.polyfit(np.arange(len(values)), values, 1)[1]


def unassigned(data):
    if data.year > 2003:
        tac = 10.0
    return tac


def catching(data):
    tac = 1.0
    try:
        return tac / data.year
    except Exception:
        return 0.0


def listing(data):
    data.memory["all"] = [1.0]
    return 1.0


def misspelt(data):
    series = data["survey"]
    return series.extras["log_varience"][-1]


def through_helper(data):
    return 2 * fitted(data)


@pytest.mark.parametrize(
    ("function", "holder", "offset", "reason"),
    [
        (unassigned, unassigned, 3, "`tac` may have no value"),
        (catching, catching, 4, "`try`"),
        pytest.param(fitted, fitted, 2, "polyfit", marks=slow),
        pytest.param(through_helper, fitted, 2, "polyfit", marks=slow),
        pytest.param(listing, listing, 1, "only numbers", marks=slow),
        pytest.param(misspelt, misspelt, 2, "no 'log_varience'", marks=slow),
    ],
)
def test_a_refusal_names_the_file_and_line(function, holder, offset, reason):
    with pytest.raises(InputError, match=reason) as caught:
        run(marked(function, compile=True))
    assert str(caught.value).startswith(f"{__file__}: line {holder.__code__.co_firstlineno + offset}: ")
    assert len(str(caught.value).splitlines()) == 3


@slow
def test_a_difference_from_python_stops_the_run():
    def votes(data):
        values = data["survey"].values
        return 10.0 * ((values[-1] > 0) + (values[-2] > 0))  # NumPy's True + True is True

    with pytest.raises(InputError, match=r"gives 20.0 for the advice of replicate \d+ in 2000, but Python gives 10.0"):
        run(marked(votes, compile=True))


@slow
def test_a_changed_global_is_not_missed(monkeypatch):
    def weighted(data):
        return SHARE * (data["survey"].values[-3:] * WEIGHTS).sum()

    first = same(weighted).tac[0, 0, :, 0]
    monkeypatch.setitem(globals(), "SHARE", 0.1)
    np.testing.assert_allclose(same(weighted).tac[0, 0, :, 0], first / 2)


@slow
def test_advice_and_the_checks(tmp_path):
    def running_total(data):
        data.memory["total"] = data.memory.get("total", 0.0) + data["survey"].values[-1]
        return Advice(data.memory["total"], details={"last": data["survey"].values[-1]})

    survey = {"kind": "index", "first_year": 2021, "values": [1, 2, 4, 8, 16]}
    file = written(tmp_path, {"data.survey": survey}, {"year": 2025, "algorithm": {"type": "running_total"}})
    plugins = [marked(running_total, compile=True)]
    advice = mse_core.advise(file, {"first_year": 2023}, plugins=plugins)
    assert (advice["advice"], advice["details"]) == (4 + 8 + 16, {"last": 16})
    assert "set first_year" in mse_core.advise(file, plugins=plugins)["warnings"][0]
    assert {finding.outcome for finding in check_algorithm(marked(follow_index, compile=True))} == {"passed"}


RULE = """import mse_core
@mse_core.harvest_rule(compile=True)
def mine(data, share=0.2):
    return share * data["survey"].values[-3:].mean()
"""


@slow
def test_in_workers_from_a_file_and_from_a_notebook(mse, tmp_path):
    expected = run(marked(follow_index)).tac.values
    changes = BASE | {"algorithms.rule": {"type": "mine"}, "observations.unread": {"type": "biomass_index"}}
    (tmp_path / "mine.py").write_text(RULE)
    file = written(tmp_path, changes | {"plugins": ["mine.py"]})
    mse("run", file, "-o", tmp_path / "out", "--workers", 2)
    np.testing.assert_array_equal(mse_core.open_results(tmp_path / "out").tac, expected)

    (tmp_path / "mine.py").write_text(RULE.replace(".mean()", ".middle()"))
    for command in (["run", file, "-o", tmp_path / "out"], ["check", file]):
        assert "mine.py: line 4: 'mine' cannot be compiled" in mse(*command, status=2).stderr

    written(tmp_path, changes)
    cell = f"import linecache; linecache.cache['cell'] = 0, None, {RULE.splitlines(True)}, 'cell'\n"
    cell += f"exec(compile({RULE!r}, 'cell', 'exec'))\n"
    cell += "print(mse_core.run('study.toml', workers=2).tac.values.tolist())"
    done = subprocess.run([sys.executable, "-c", cell], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == expected.tolist()


@slow
def test_another_process_compiles_nothing(tmp_path):
    written(tmp_path, BASE | {"algorithms.rule": {"type": "mine"}})
    # A rule that no earlier run has cached. Python would fold `0 * number` away before the rule is hashed.
    script = RULE.replace("share *", f"share * 0 * {int.from_bytes(os.urandom(6))} + share *")
    script += "from numba.core import event\nwith event.install_recorder('numba:compile') as seen:\n"
    script += "    mse_core.run('study.toml', workers=1)\nprint(len(seen.buffer))"
    first, second = (int(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)) for _ in range(2))
    assert first > 0 and second == 0


def test_the_hint_is_for_a_plain_rule_that_takes_most_of_a_long_run(monkeypatch, caplog):
    def heavy(data):
        return 100.0 + 0 * sum(range(20_000))

    def hints(rule, replicates):
        return mse_core.check(study({"algorithms.rule": {"type": "heavy"}, "replicates": replicates}, plugins=[rule]))[
            "hints"
        ]

    rule = marked(heavy)
    assert not hints(rule, 3) and "compile=True" in hints(rule, 100_000)[0]
    with caplog.at_level(logging.WARNING, "mse_core"):
        run(rule)
        assert "compile=True" not in caplog.text
        monkeypatch.setattr("mse_core.workflows.hints.LONG_SECONDS", 0.0)
        run(rule, {"replicates": 50})
    assert "'heavy' takes" in caplog.text and "compile=True" in caplog.text
