"""`mse monitor`, against closed forms and plain counts."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm

import mse_core
from mse_core import figures
from mse_core.base.errors import InputError, RunError
from mse_core.performance.alarms import Alarms, Spread, tails_among_others
from mse_core.results.derived import listed
from mse_core.workflows import foreseen
from mse_core.workflows.export import export_advice
from tests.support import FISH, STOCK, written

SIGMA = np.sqrt(np.log1p(0.2**2))
INDEX = {"type": "biomass_index", "cv": 0.2}
YEARS = range(2000, 2005)


def finished(folder, changes):
    mse_core.run(written(folder, {"years": 6} | changes), folder / "out", workers=1, report=False)
    return folder / "out"


def monitored(out, text, name="new.csv", **options):
    (out.parent / name).write_text(text, "utf-8")
    return mse_core.monitor(out, out.parent / name, **options)


def wide(**columns):
    return pd.DataFrame({"year": YEARS, **columns}).to_csv(index=False)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The stock has no noise, and the rule reads nothing. So the indices are lognormal, and `a` and `b` independent."""
    streams = {"a": INDEX, "b": INDEX | {"lag": 3, "catchability": 0.001}, "slow": INDEX | {"autocorrelation": 0.9}}
    streams["rare"] = INDEX | {"every": 2}
    return finished(tmp_path_factory.mktemp("plain"), {"replicates": 8000, "observations": streams})


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    streams = {
        "North": INDEX | {"history": {"first_year": 1980, "values": [1000.0] * 18}},
        "south": INDEX,
        "c": {"type": "reported_catch", "bias": 0.5, "cv": 0.1},
        "trawl": {"type": "index_at_age", "cv": 0.2},
    }
    changes = {f"{FISH}.history": {"years": 5, "f": 0.3}, f"{FISH}.recruitment.sigma": 0.4, "replicates": 40}
    rule = {"type": "cpue_buffer", "indices": {"North": 1, "south": 1}}
    return finished(tmp_path_factory.mktemp("small"), changes | {"observations": streams, "algorithms.rule": rule})


def test_independent_indices_against_closed_forms(plain):
    biomass = mse_core.open_results(plain).biomass.values[0, 0, 0, :5, 0]
    z = np.array([0, 1.5, -1.8, 1.8, -1.5])
    found = monitored(plain, wide(a=biomass * np.exp(SIGMA * z - SIGMA**2 / 2), b=biomass / 1000), interval=0.9)
    a = found.table[found.table.series == "a"]
    for column, share in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
        np.testing.assert_allclose(a[column], biomass * np.exp(SIGMA * norm.ppf(share) - SIGMA**2 / 2), rtol=0.015)
    np.testing.assert_allclose(a.percentile, 100 * norm.cdf(z), atol=1.7)
    assert found.table.flag.tolist() == ["", "", "low", "high", "", *[""] * 5] and found.exceptional
    expected = 1 - 0.9**10
    assert found.false_alarm_se == pytest.approx(np.sqrt(expected * (1 - expected) / 8000), rel=0.02)
    assert found.false_alarm == pytest.approx(expected, abs=3 * found.false_alarm_se)
    assert found.offered_interval == pytest.approx(0.95**0.1, abs=5e-4)


def test_correlated_years_raise_fewer_alarms(plain):
    errors, edge = 0.9 ** np.abs(np.subtract.outer(YEARS, YEARS)), np.full(5, norm.ppf(0.95))
    expected = 1 - multivariate_normal(cov=errors, seed=1).cdf(edge, lower_limit=-edge)
    found = monitored(plain, wide(slow=1500), interval=0.9)
    assert found.false_alarm == pytest.approx(expected, abs=3 * found.false_alarm_se) and expected < 0.25
    held = monitored(plain, wide(slow=1500), false_alarm=0.1)
    assert held.interval == held.offered_interval and 0.099 < held.false_alarm <= 0.1 + 1e-9


def test_with_few_replicates_the_chance_is_that_of_a_new_future():
    """A new value is beyond the second of 39 others, at either end, with a chance of 4 in 40."""
    draws, weights = np.random.default_rng(1).normal(size=(300, 5, 1, 40)), np.ones((1, 40))
    chances = [Alarms.of(own, weights).chance(0.9)[0] for own in draws]
    assert np.mean(chances) == pytest.approx(1 - 0.9**5, abs=0.005)
    twins = Alarms.of(draws[0].repeat(7, axis=1), np.ones((7, 40)))
    assert twins.chance(0.9) == pytest.approx(Alarms.of(draws[0], weights).chance(0.9))


def test_tails_with_ties_gaps_and_weights_against_a_plain_count():
    rng = np.random.default_rng(2)
    samples, weights = rng.integers(0, 6, (3, 20)).astype(float), rng.uniform(size=(3, 1)).repeat(20, axis=1)
    samples[rng.uniform(size=samples.shape) < 0.2] = np.nan
    tails = tails_among_others(samples, weights)
    for (row, column), value in np.ndenumerate(samples):
        others = weights * ~np.isnan(samples) * (np.arange(20) != column)
        expected = min(others[samples <= value].sum(), others[samples >= value].sum()) / others.sum()
        assert tails[row, column] == pytest.approx(1 if np.isnan(value) else expected)
    assert Spread(np.arange(1.0, 101)[None], np.ones((1, 100))).bounds(0.9) == (5, 96)


def test_the_reference_set_is_pooled_by_its_weights(tmp_path):
    scenarios = {
        "usual": {"weight": 3},
        "high": {"observations": {"a": {"bias": 1.5}}},
        "unweighted": {"weight": 0, "observations": {"a": {"bias": 9}}},
        "trial": {"role": "robustness", "observations": {"a": {"bias": 0.1}}},
    }
    out = finished(tmp_path, {"replicates": 4000, "years": 1, "observations.a": INDEX, "scenarios": scenarios})
    start = np.log(np.dot(STOCK["numbers"], STOCK["weight"])) - SIGMA**2 / 2

    def quantile(share):
        return np.exp(brentq(lambda x: norm.cdf(x, start + np.log([1, 1.5]), SIGMA) @ [0.75, 0.25] - share, 0, 20))

    found = monitored(out, "year,a\n2000,170", interval=0.8)
    assert found.table[["low", "high"]].values[0] == pytest.approx([quantile(0.1), quantile(0.9)], rel=0.015)
    assert found.scenarios == ["usual", "high"] and found.exceptional
    assert not monitored(out, "year,a\n2000,170", scenarios=["trial"]).exceptional


def test_streams_that_the_rule_does_not_read_change_nothing(small):
    """The reported catch is half the true one. Had the rule seen it, its first TAC would have been halved."""
    found = monitored(small, wide(catch=100))
    true = mse_core.open_results(small).catch.median("replicate").values[0, 0, :5, 0]
    np.testing.assert_allclose(found.table["median"], true / 2, rtol=0.1)
    assert "there are no data of 'North', which the algorithm reads" in found.warnings


def test_the_true_catch_stands_in_for_a_stream(plain):
    true = mse_core.open_results(plain).catch.values[0, 0, 0, :5, 0]
    found = monitored(plain, wide(catch=true * [1, 1, 1, 1, 1.01]))
    assert found.table.flag.tolist() == ["", "", "", "", "high"] and found.false_alarm == 0
    assert found.warnings == ["'catch' has no spread in 2000 to 2004, so any other value is outside"]


def test_years_without_a_simulated_value_and_gaps(plain):
    found = monitored(plain, wide(rare=1500, a=[1500, np.nan, -9, 0, np.nan]))
    tested = [("a", 2000), ("a", 2003), ("rare", 2000), ("rare", 2002), ("rare", 2004)]
    assert list(zip(found.table.series, found.table.year, strict=True)) == tested and found.table.flag[1] == "low"
    assert found.warnings == [
        "'a' has no value for 2001, 2002, 2004, though the simulations have",
        "'rare' is not tested in 2001, 2003, since the simulations have no value then",
    ]


def test_a_series_that_stops_is_named_unless_its_lag_explains_it(plain):
    """`b` comes two years later than `a`."""
    assert not monitored(plain, wide(a=1500, b=[1.5, 1.5, 1.5, np.nan, np.nan])).warnings
    assert not monitored(plain, wide(a=1500, b=1.5)).warnings
    found = monitored(plain, wide(a=1500, b=[1.5, 1.5, np.nan, np.nan, np.nan]))
    assert found.warnings == ["'b' has no value for 2002, though the simulations have"]


FORMS = {
    "errors.csv": "year,fleet,cpue,se_log\n2000,north,1200.5,0.2\n2001,north,900,0.2\n2001,south,7,0.3",
    "long.csv": "year,index,value,cv\n2000,north,1200.5,0.2\n2001,north,900,0.2\n2001,south,7,0.3\n2000,south,NA,0.3",
    "wide.csv": "New data\n\nYear;NORTH;south;note\n2001;900;7;late\n2000;1200,5;;\n",
    "across.tsv": "series\t2000\t2001\nsouth\t-9\t7\nNorth\t1200.5\t900",
    "r.csv": '"","North","south"\n"2000",1200.5,NA\n"2001",900,7',
    "flr.csv": "age,year,unit,season,data,qname\nall,2000,unique,all,1200.5,North\nall,2001,unique,all,900,North\n"
    "all,2001,unique,all,7,south",
    "advice.toml": "year = 2002\ndata.south = { kind = 'index', years = [2001], values = [7] }\n"
    "data.North = { kind = 'index', first_year = 2000, values = [1200.5, 900, nan] }",
}
EXPECTED = [["North", 2000, 1200.5], ["North", 2001, 900], ["south", 2001, 7]]


@pytest.mark.parametrize("name", FORMS)
def test_forms_of_data(small, name):
    assert monitored(small, FORMS[name], name).table[["series", "year", "observed"]].values.tolist() == EXPECTED


def test_a_workbook(small):
    table = pd.DataFrame(EXPECTED, columns=["survey", "year", "cpue"])
    table.to_excel(small.parent / "new.xlsx", index=False)
    assert mse_core.monitor(small, small.parent / "new.xlsx").table.iloc[:, :3].values.tolist() == EXPECTED


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("trawl.csv", "year,2,3\n2000,500,9000"),
        ("mixed.csv", "stream,year,age,value\ntrawl,2000,2,500\ntrawl,2000,3,9000\nsouth,1999,,5"),
        ("a.toml", "data.trawl = { kind = 'index_at_age', first_year = 2000, first_age = 2, values = [[500, 9000]] }"),
    ],
)
def test_an_index_by_age(small, name, text):
    table = monitored(small, text, name).table
    assert table[["series", "flag"]].values.tolist() == [["trawl, age 2", ""], ["trawl, age 3", "high"]]


def test_real_history_is_not_tested_but_shows_a_change_of_scale(small):
    text = "year,North\n1980,2000\n1997,2000\n1998,3000\n2000,3400"
    found, rescaled = monitored(small, text), monitored(small, text, rescale=True)
    assert found.table.year.tolist() == [1998, 2000] and "'North' is 2 times what the study had" in found.warnings[0]
    assert rescaled.table.observed.tolist() == [1500, 1700]
    assert monitored(small, "year,south\n1950,1\n1998,1\n1999,1", since=1999).table.year.tolist() == [1999]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("year,suoth\n2000,1", {}, "line 1: the study has no index or catch 'suoth'; did you mean 'south'"),
        ("year,name,value\n2000,south,1\n2000,west,1", {}, "line 3: the study has no index or catch 'west'"),
        ("year,south\n2006,1", {}, "south: has values for 2006, but the simulation runs from 1995 to 2005"),
        ("year,south\n1990,1\n2000,1", {}, "--from 2000"),
        ("year,south\n1999,1", {}, "no new observations"),
        ("year,south\n2000,1\n2000,2", {}, "year 2000 appears twice"),
        ("year,c,catch\n2000,1,2", {}, "'c' appears twice"),
        ("year,south\n2000,high", {}, "line 2: 'high' is not a number"),
        ("year,south\n2000,NA", {}, "has no value of any"),
        ("year,trawl\n2000,1", {}, "should have ages"),
        ("north,south\n1,2", {}, "year column"),
        ("year,name,x,z\n2000,south,1,2", {}, "--column"),
        ("year,name,cv\n2000,south,0.2", {}, "no column of values"),
        ("year,fleet,catch\n2000,south,100", {}, "line 2: 'south' is an index, but the column is 'catch'"),
        ("year,south\n2000,1", {"rescale": True}, "cannot be rescaled"),
        ("year,south\n2000,1", {"interval": 90}, "write 90% as 0.9"),
        ("year,south\n2000,1", {"algorithm": "rul"}, "did you mean 'rule'"),
        (wide(south=1, North=1), {"false_alarm": 0.01}, "too few replicates"),
    ],
)
def test_bad_input(small, text, options, message):
    with pytest.raises(InputError, match=message):
        monitored(small, text, **options)


@pytest.mark.slow
def test_a_simulated_future_has_its_own_rank_in_each_unit(tmp_path):
    changes = {"operating_model.stocks.other": STOCK | {"weight": [1.0] * 6}, "observations.s": INDEX, "replicates": 3}
    out = finished(tmp_path, changes | {"algorithms.rule": {"type": "harvest_rate", "rate": 0.1}})
    tables = []
    for replicate in range(3):
        file = export_advice(mse_core.replay(out, replicate=replicate), tmp_path / f"{replicate}.toml")
        tables.append(mse_core.monitor(out, file).table)
    assert set(tables[0].series) == {"fish.s", "other.s"}
    ranks = np.sort([table.percentile for table in tables], axis=0)
    np.testing.assert_allclose(ranks.T, np.tile([100 / 6, 50, 500 / 6], (10, 1)))
    assert monitored(out, "unit,name,year,value\nother,s,2000,5").table.series.tolist() == ["other.s"]


@pytest.mark.slow
def test_the_stored_study_counts_and_changed_code_is_refused(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    rule = "from mse_core import harvest_rule\n@harvest_rule\ndef own(data):\n    value = data['a'].values[-1]\n"
    (home / "own.py").write_text(f"{rule}    assert value < 2300\n    return 0.1 * value\n")
    changes = {"plugins": ["own.py"], "observations.a": INDEX | {"lag": 0}, "algorithms.rule": {"type": "own"}}
    before = monitored(finished(home, changes | {"replicates": 30, "years": 2}), "year,a\n2001,1500")
    failed = int(mse_core.open_results(home / "out").failed.sum())
    assert failed and f"{failed} replicates that failed are left out" in before.warnings[0]
    moved = shutil.move(home, tmp_path / "moved")
    written(moved, changes | {"observations.a.bias": 5})
    assert monitored(moved / "out", "year,a\n2001,1500").table.equals(before.table)
    (moved / "own.py").write_text(f"{rule}    return 0.11 * value\n")
    with pytest.raises(RunError, match="do not come out as stored"):
        monitored(moved / "out", "year,a\n2001,1500")


def test_the_verdict_chooses_the_algorithm(tmp_path):
    out = finished(tmp_path, {"observations.a": INDEX, "algorithms.rule.f": {"sweep": [0.05, 0.1, 3]}})
    assert monitored(out, wide(a=1500)).algorithm == "rule[f=0.1]"


def test_memory_is_bounded(plain, monkeypatch):
    monkeypatch.setattr(foreseen, "MOST_VALUES", 6000)
    found = monitored(plain, wide(a=1500))
    assert found.replicates == 1000 and "only the first 1,000 replicates" in found.warnings[0]


def test_the_figure_and_the_table_carry_the_fingerprint(small):
    found = monitored(small, FORMS["long.csv"])
    figure = figures.foreseen(found)
    assert [axes.get_title() for axes in figure.axes] == ["North", "south"]
    assert [line.get_xydata().tolist() for line in figure.axes[1].lines] == [[[2001, 7]]]
    mark = mse_core.open_results(small).attrs["fingerprint"]
    for file in (figures.save(figure, small / "monitor.svg"), found.save(small / "monitor.csv")):
        assert mark in file.read_text("utf-8") and listed(small)[file.name] == ("results.nc", mark)


@pytest.mark.slow
def test_the_command(mse, small, tmp_path):
    (tmp_path / "new.csv").write_text(FORMS["long.csv"])
    found = json.loads(mse("monitor", small, "new.csv", "--json", "--interval", 0.8, status=3).stdout)
    assert found["exceptional"] and found["observations"][2]["flag"] == "low" and (small / "monitor.png").is_file()
    assert "holds the data" in mse("monitor", small, "new.csv", "-o", "new.csv", status=2).stderr
    (tmp_path / "new.csv").write_text("year,south\n2000,1700")
    assert "Outside the 95% interval: 0 of 1." in mse("monitor", small, "new.csv").stdout
