"""The buffer rule, against values worked by hand."""

import json

import numpy as np
import pytest

import mse_core
from mse_core.base.errors import InputError
from mse_core.testing import check_algorithm
from tests.support import FISH, component, data, series, simulated, study

NAN = np.nan
RULE = {"type": "cpue_buffer", "reference_years": [2010, 2011], "years": 1}
HISTORY = {f"{FISH}.history": {"years": 12, "f": [0.6] * 7 + [0.2] * 5}}


def index(*recent, lag=1, unit=10.0):
    """Its reference level is `unit`, and its last value is the one that is due in 2020."""
    values = [0.5, 1.5, *[NAN] * (9 - lag - len(recent)), *recent]
    return series("index", 2020 - lag, unit * np.array(values), {"lag": lag, "every": 1})


def advice(streams, last_tac=100, **table):
    return component("harvest_algorithm", **RULE | table).advise(data(2020, last_tac, **streams))


def tac(streams, last_tac=100, **table):
    return advice(streams, last_tac, **table).value[0]


@pytest.mark.parametrize("target", [1.0, 0.5])
@pytest.mark.parametrize(
    ("share", "factor"), [(0, 0), (0.2, 0.125), (0.4, 0.5), (0.6, 0.75), (0.8, 1), (1.2, 1), (2, 1.15), (10, 2.65)]
)
def test_the_four_zones_and_their_curve(target, share, factor):
    given = advice({"a": index(share * target)}, target=target)
    assert given.value[0] == pytest.approx(100 * factor) and given.unlimited[0] == (share < 0.4)
    assert tac({"a": index(share * target)}, target=target, reference_catch=40) == pytest.approx(40 * factor)
    curve = component("harvest_algorithm", **RULE, target=target).rule_curve()
    beyond = max(share * target - curve.x[-1], 0) * np.diff(curve.y)[-1] / np.diff(curve.x)[-1]
    assert np.interp(share * target, curve.x, curve.y) + beyond == pytest.approx(factor)


def test_weights_units_lags_and_gaps():
    streams = {"a": index(9, 0.3, NAN, 0.5), "b": index(9, 0.7, 0.8, 0.9, lag=3, unit=1e6), "c": index(5)}
    given = advice(streams, years=3, indices={"a": 3, "b": 1, "c": 0})
    assert given.details["mean_index"][0] == pytest.approx((3 * 0.4 + 0.8) / 4)
    assert given.value[0] == pytest.approx(62.5)
    assert advice(streams, years=3).details["mean_index"][0] == pytest.approx((0.4 + 0.8 + 5) / 3)


def test_a_zero_counts_and_does_not_close_the_fishery_alone():
    assert tac({"a": index(0), "b": index(1.2)}) == pytest.approx(75)
    assert advice({"a": index(0), "b": index(0)}).converged.tolist() == [False]


@pytest.mark.parametrize(
    ("ended", "live", "expected"),
    [(0.1, 2.0, 100), (0.1, 1.0, 100), (5.0, 1.0, 100), (5.0, 0.6, 75), (5.0, 2.0, 115), (1.2, 2.0, 107.5)],
)
def test_an_index_that_has_ended_moves_nothing_by_itself(ended, live, expected):
    assert tac({"a": index(ended, NAN, NAN, NAN), "b": index(live)}, years=3) == pytest.approx(expected)


def test_a_short_gap_neither_lifts_a_cut_nor_gives_a_rise():
    assert tac({"a": index(0.2, NAN), "b": index(1.0)}, years=3) == pytest.approx(75)
    assert tac({"a": index(5.0, NAN), "b": index(1.0)}, years=3) == 100


def test_an_index_that_starts_late_is_left_out():
    late = series("index", 2019, [7.0, 7.0], {"lag": 1, "every": 1})
    given = advice({"a": index(0.6), "late": late, "later": late.before(2000)})
    assert given.value[0] == pytest.approx(75)
    assert [text.split(",")[0] for text, where in given.warnings.items() if where.any()] == ["left out 'late'"]
    assert advice({"late": late}).stands.all()


def test_a_closed_fishery_reopens_only_on_a_rise():
    assert [tac({"a": index(0.5, last)}, 0) for last in (0.4, 0.5)] == [0, 0]
    rule = {"type": "cpue_buffer", "history_tacs": [300, 0]}
    changes = HISTORY | {"observations.s.type": "biomass_index", "algorithms.rule": rule}
    assert simulated(changes).tac[0, 0] == pytest.approx(30)


def test_in_the_loop_each_value_is_acted_on_once():
    streams = {
        "a": {"type": "biomass_index", "every": 2, "catchability": 0.01},
        "b": {"type": "biomass_index", "last_year": 2000, "lag": 2},
        "c": {"type": "biomass_index", "first_year": 2003},
    }
    rule = {"type": "cpue_buffer", "target": 9, "years": 1, "initial_tac": 100, "indices": dict.fromkeys(streams, 1)}
    results = simulated(HISTORY | {"observations": streams, "algorithms.rule": rule}).isel(replicate=0)
    tacs = results.tac.to_pandas()
    first = simulated(HISTORY | {"observations": streams, "algorithms.rule": rule | {"reference_years": [2001, 2001]}})
    assert (tacs[2007], tacs[2009]) == (tacs[2006], tacs[2008]) and tacs[2008] < tacs[2007]
    assert "left out 'c'" in results.attrs["warnings"]
    own = first.isel(replicate=0)
    share = (own.biomass.sel(year=2007) / own.biomass.sel(year=2001)).item() / 9
    assert own.tac.sel(year=2008) / own.tac.sel(year=2007) == pytest.approx(0.5 * (share / 0.4) ** 2)
    assert any("reach into the years of management" in text for text in json.loads(first.attrs["warnings"]))


@pytest.mark.parametrize("table", [{"indices": {"a": 2, "b": 1}}, {"reference_catch": 4000, "max_increase": 0.15}])
def test_it_meets_the_checks(table):
    assert {finding.outcome for finding in check_algorithm("cpue_buffer", **table)} == {"passed"}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"indices": {"s": 0}}, "weight above zero"),
        ({"indices": {"ss": 1}}, "did you mean 's'"),
        ({"reference_years": [1999, 1990]}, "first year and then the last"),
        ({"limit": 0.8}, "below the buffer zone"),
    ],
)
def test_bad_settings(table, message):
    with pytest.raises(InputError, match=message):
        study(HISTORY | {"observations.s.type": "cpue", "algorithms.rule": {"type": "cpue_buffer"} | table})


def test_on_real_data(tmp_path):
    (tmp_path / "a.toml").write_text(
        "year = 2025\nlast_tac = 1000\nalgorithm = { type = 'cpue_buffer', years = 2 }\n"
        "data.a = { kind = 'index', first_year = 2019, values = [9, 16, 16, 12, 4, 2] }\n"
        "data.b = { kind = 'index', first_year = 2020, values = [1.2, nan, 0.9, 0.9] }"
    )
    found = mse_core.advise(tmp_path / "a.toml")
    assert found["advice"] == pytest.approx(750) and "taken as 2020 to 2024" in found["warnings"][0]
    stated = mse_core.advise(tmp_path / "a.toml", ["algorithm.reference_years=[2020, 2024]"])
    assert (stated["advice"], stated["warnings"]) == (found["advice"], [])
