import json
import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import mse_core
from mse_core.base.errors import InputError
from mse_core.contracts.functions import harvest_rule
from mse_core.study.tables import leaves
from tests.support import FISH, HERRING, LIBRARY, document, study, written


def test_all_faults_are_listed_at_once(mse, herring_file):
    text = herring_file.read_text("utf-8")
    for old, new in {
        "maturity = [0, 0,": "maturity = [0,",
        "[0.010,": "[-0.010,",
        "sigma =": "sigmma =",
        "cv = 0.2": "cv = nan",
        '"constant_f"': '"constnt_f"',
        'data = "survey"': 'data = "survy"',
    }.items():
        text = text.replace(old, new)
    herring_file.write_text(text, "utf-8")
    errors = mse("run", herring_file, "-o", "out", status=2).stderr
    for expected in (
        "herring.maturity: has 9 values",
        r"weight\[0\]: should be >= 0",
        "sigmma: unknown key; did you mean 'sigma'",
        "survey.cv",
        "did you mean 'constant_f'",
        "ramp.data: .* did you mean 'survey'",
    ):
        assert re.search(f"herring.toml: .*{expected}", errors), errors
    assert "Traceback" not in errors and not (herring_file.parent / "out").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"algorithms.rule": {"type": "harvest_rate", "rate": 0.1}},
            "needs index data, which no observation model gives",
        ),
        ({"replicates": 10**7}, "replicates: should be less than or equal to 1000000"),
        ({"years": 10**4}, "years: should be less"),
        ({f"{FISH}.weight": [1.0] * 400}, "should have 1 to 300 values"),
        ({"grid": {"seed": [1, 2]}}, "grid.seed: is the same in all scenarios"),
        (
            {"grid": {f"{FISH}.{key}": list(range(1, 40)) for key in ("weight", "numbers", "selectivity")}},
            "the limit is 10,000",
        ),
        ({"periods.late": [2010, 2030]}, "periods.late: should run forward within 2000 to 2011"),
        ({f"scenarios.odd.{FISH}.wieght": 1}, f"scenarios.odd.{FISH}.wieght: unknown key; did you mean 'weight'"),
        ({"algorithms.rule.f": {"sweep": [0.1, 0.1]}}, "lists a value twice"),
        ({"algorithms.rule.f": "0.1"}, "should be a valid number"),
        ({"observations.c": {"type": "reported_catch", "lag": 0}}, "lag: must be at least 1"),
        (
            {f"{FISH}.weight.link": {"type": "log_linear", "driver": "tmp", "slope": 1}, "drivers.temp.mean": 0},
            "did you mean 'temp'",
        ),
        ({"drivers.temp.values": [1, 2]}, "too short"),
        ({"goals.constraints": ["risk9 < 1"]}, "the study has no 'risk9'"),
        ({"plugins": 3, "include": ["robust"]}, "did you mean 'robustness'"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study(changes)


def test_sweeps_grids_and_set(tmp_path):
    changes = {
        "algorithms.rule.f": {"sweep": [0.1, 0.2]},
        "scenarios": {"a": {}, "b": {"weight": 2}},
        "grid": {f"{FISH}.recruitment.a": [900, 1000]},
    }
    loaded = mse_core.load_study(written(tmp_path, changes), ["replicates=2", "implementation.type=quota"])
    results = mse_core.run(loaded, workers=1)
    assert results.scenario.values.tolist() == ["a[a=900]", "a[a=1000]", "b[a=900]", "b[a=1000]"]
    assert results.algorithm.values.tolist() == ["rule[f=0.1]", "rule[f=0.2]"]
    assert results.f.values.tolist() == [0.1, 0.2] and results.weight.values.tolist() == [1, 1, 2, 2]
    assert (
        results.ssb.dims == ("scenario", "algorithm", "replicate", "year", "stock") and results.sizes["replicate"] == 2
    )
    assert json.loads(results.attrs["study"])["implementation"] == {"type": "quota"}


def test_function_parameters_and_streams_are_validated():
    @harvest_rule
    def mine(data, share: float = 0.2):
        return share * data["acoustic"].values[-1]

    with pytest.raises(InputError, match="did you mean 'share'"):
        study({"algorithms.rule": {"type": "mine", "shar": 1}}, plugins=[mine])
    with pytest.raises(InputError, match="no observation model gives 'acoustic'"):
        study({"algorithms.rule": {"type": "mine"}}, plugins=[mine])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_from_windows_editors(herring_file, encoding):
    herring_file.write_bytes(herring_file.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert mse_core.load_study(herring_file).document == HERRING


def test_references(tmp_path):
    (tmp_path / "w.csv").write_text("year,1,2,3,4,5,6+\n1998,1,2,3,4,5,6\n1999,3,4,5,6,7,NA\n")
    (tmp_path / "t.csv").write_text("year,temp\n" + "".join(f"{year},{year - 2003}\n" for year in range(1995, 2012)))
    changes = {f"{FISH}.weight": {"file": "w.csv", "year": 1998}, "drivers.t.values": {"file": "t.csv"}}
    scenario = mse_core.load_study(written(tmp_path, changes)).scenarios["base"]
    assert scenario.operating_model.stocks["fish"].weight.value == [1, 2, 3, 4, 5, 6]
    assert (scenario.drivers["t"].first_year, scenario.drivers["t"].values) == (1995, list(range(-8, 9)))
    for more, message in (
        ({f"{FISH}.weight": {"file": "w.csv", "mean": True}}, "no value for year 1999, age 6"),
        ({f"{FISH}.first_age": 0}, "starts at age 1"),
    ):
        with pytest.raises(InputError, match=message):
            mse_core.load_study(written(tmp_path, changes | more))


@pytest.fixture
def dated_files(tmp_path):
    (tmp_path / "m.csv").write_text("year,m\n" + "".join(f"{y},{(y - 1990) / 100}\n" for y in range(1995, 2012)))
    (tmp_path / "w.csv").write_text("age,w\n" + "".join(f"{age},1\n" for age in range(2, 8)))
    return tmp_path


def test_a_series_from_a_file_keeps_its_years(dated_files):
    changes = {f"{FISH}.natural_mortality": {"by_year": {"file": "m.csv"}}, "algorithms.rule.f": 0, "detail": ["age"]}
    n = mse_core.run(written(dated_files, changes), workers=1).numbers_at_age.values[0, 0, 0, :, 0]
    assert n[1:4, 1] / n[:3, 0] == pytest.approx(np.exp([-0.10, -0.11, -0.12]))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("natural_mortality", {"by_year": {"file": "m.csv", "years": [2003, 2011]}}, "leaves out the first year"),
        ("natural_mortality", {"file": "m.csv", "years": [2000, 2005]}, "values by age are wanted"),
        ("history", {"years": 5, "f": {"file": "m.csv", "years": [1996, 2000]}}, "the history ends in 1999"),
        ("weight", {"value": {"file": "w.csv"}, "cv": 0.1}, "starts at age 2, but first_age is 1"),
    ],
)
def test_values_for_other_years_or_ages_are_refused(dated_files, key, value, message):
    with pytest.raises(InputError, match=message):
        mse_core.load_study(written(dated_files, {f"{FISH}.{key}": value}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{FISH}.weight": {"value": 1, "step": {"year": 5, "factor": 2}}}, "5 is outside the simulated years"),
        ({"algorithms.rule.max_increase": 15}, "write 15% as 0.15"),
        ({f"scenarios.a.{FISH}.weight": 3, "grid": {f"{FISH}.weight": [1, 2]}}, "the grid sets this value too"),
    ],
)
def test_likely_slips_get_a_warning(mse, tmp_path, changes, message):
    assert message in mse("check", written(tmp_path, changes), "--no-pilot").stderr


def test_the_library_ships_the_reference_studies(shared):
    for file in (shared / "studies").glob("*.toml"):
        assert mse_core.load_study(file).document == mse_core.load_study(LIBRARY / file.name).document


_SCALARS = st.one_of(
    st.booleans(),
    st.integers(-3, 30),
    st.integers(),
    st.floats(),
    st.sampled_from(["", "survey", "ssb", "quota", "cla", "vpa"]),
)
_WORDS = st.sampled_from(["sweep", "type", "value", "uniform", "file", "cv", "trend", "link", "years", "f", "x"])
_VALUES = st.recursive(
    _SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_WORDS, inner, max_size=2), max_leaves=5
)
_EXTRA = [
    "grid",
    "measures",
    "goals",
    "detail",
    "include",
    "drivers.t",
    "algorithms.ramp.by_unit",
    "operating_model.fleets",
    "operating_model.areas",
]
_KEYS = sorted({".".join(keys[:depth]) for keys, _ in leaves(HERRING) for depth in range(1, 6)} | set(_EXTRA))


@settings(max_examples=400)
@given(st.dictionaries(st.sampled_from(_KEYS), _VALUES, min_size=1, max_size=2))
def test_any_study_loads_or_is_refused(changes):
    try:
        assert study(changes, document(base=HERRING)).scenarios
    except InputError as error:
        assert error.problems
