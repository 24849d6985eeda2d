"""The files in tests/cases/management. Their right values come from separate NumPy calculations."""

import json

import numpy as np
import pytest

import mse_core
from tests.support import CASES, baranov, older

FOLDER = CASES / "management"
WEIGHT, MATURITY = np.array([0.3, 0.9, 2.0, 3.6, 5.2, 7.5]), np.array([0, 0.2, 0.6, 0.9, 1, 1])
SELECTIVITY = np.array([0.1, 0.6, 1, 1, 1, 1])


def case(name, output=None, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    results = mse_core.run(mse_core.load_study(FOLDER / f"{name}.toml", changes), output, workers=1, report=False)
    assert not results.failed.any(), results.attrs["failures"]
    return results.squeeze()


def warnings(results):
    return "\n".join(json.loads(results.attrs["warnings"]))


def per_recruit(f):
    alive = np.exp(-np.cumsum([0, *(0.25 + f * SELECTIVITY[:-1])]))
    return alive / [1, 1, 1, 1, 1, 1 - np.exp(-0.25 - f)]


@pytest.mark.parametrize("window", [None, 6])
def test_a_closed_fishery_reopens(window):
    years = {f"algorithms__{name}__assessment__years": window for name in ("vpa", "adapt") if window}
    results = case("closed_for_ever", **years)
    for name in ("shortcut", "adapt"):
        assert results.tac.sel(algorithm=name, year=slice(None, 2035)).values == pytest.approx(
            [0] * 5 + [5500], rel=0.01
        )
    # A VPA has no sight of the larger year classes born in the closure, so it carries the old ones forward.
    spr0, spr = (per_recruit(f) @ (WEIGHT * MATURITY) for f in (0, 0.7))
    recruits = 50000 * (3 * spr - 0.25 * spr0) / (2.75 * spr)
    n = recruits * per_recruit(0.7)
    for _ in range(6):
        n = older(n * np.exp(-0.25), recruits)
    first = baranov(n, 0.2 * (n @ (WEIGHT * MATURITY) - 150000) / 50000 * SELECTIVITY, 0.25) @ WEIGHT
    assert results.tac.sel(algorithm="vpa", year=[2035, 2036]).values == pytest.approx([0, first], rel=1e-3)
    assert results.fishing_mortality.sel(year=slice(2045, None)).values == pytest.approx(0.2, abs=0.01)


def test_each_intermediate_year_takes_its_own_tac():
    results = case("intermediate_tac")
    assert results.fishing_mortality.values == pytest.approx(0.2)
    assert results.tac.sel(year=2031).values == pytest.approx(23861, abs=0.5)


def test_each_intermediate_year_takes_its_own_tac_on_real_data():
    file = FOLDER / "intermediate_tac_advice.toml"
    assert mse_core.advise(file)["advice"] == pytest.approx(26893, abs=0.5)
    assert "their own are not known" in str(mse_core.advise(file, {"past_tacs": []})["warnings"])


def test_an_index_of_zero():
    results = case("zero_index")
    tac = results.tac.to_pandas()
    assert tac.loc["last_0"].tolist() == pytest.approx([0, 1382, 8000], abs=0.5)
    assert tac.loc["from_0", "two_over_three"] == 12000
    assert (tac.loc[["last_7", "last_tiny", "last_0", "all_0"]].diff().iloc[1:] <= 0).all(axis=None)
    assert results.unconverged.any("algorithm").values.tolist() == [False, False, False, True, False]
    assert "only zeros" in warnings(results) and "(in all_0)" in warnings(results)


def test_a_limit_on_one_stock_leaves_the_other_alone():
    results = case("limit_on_other_stock")
    for name in ("tac", "catch", "fishing_mortality"):
        assert np.array_equal(*results[name].transpose("algorithm", ...))
    capped = case("limit_on_other_stock", algorithms__cap_on_cod__by_unit__cod__max_tac=20000).sel(
        algorithm="cap_on_cod"
    )
    assert capped.fishing_mortality.sel(stock="haddock").values == pytest.approx(np.outer([0.6, 0.78], np.ones(6)))
    assert capped.catch.sel(stock="cod").values == pytest.approx(np.outer([20000, 26000], np.ones(6)))


def test_limits_hold_while_a_rule_waits():
    assert case("max_tac_while_waiting").tac.values.tolist() == [20000] * 6


def test_reference_points_follow_the_m_that_the_manager_believes():
    assert case("shortcut_knows_ssb0").tac.sel(scenario="natural_mortality") == pytest.approx(8649, abs=0.5)
    told = case("shortcut_knows_ssb0", observations__est__reference_points="true")
    assert told.tac.sel(scenario="natural_mortality") == pytest.approx(19097, abs=0.5)


def test_f_years_counts_years():
    assert case("f_years_counts_estimates").tac.values == pytest.approx(47098, abs=0.5)


def test_status_quo_f_under_a_new_gear(tmp_path):
    case("status_quo_f_new_gear", tmp_path)
    assert mse_core.replay(tmp_path).table["estimate.f_status_quo"].tolist() == pytest.approx([0.4] * 3)


def test_a_fit_that_runs_away(mse, tmp_path, page):
    results = case("runaway_fit", tmp_path / "out").sel(algorithm="p")
    failed, tac = results.unconverged.values, results.tac.values
    assert failed[:, 1:].any() and np.array_equal(tac[:, 1:][failed[:, 1:]], tac[:, :-1][failed[:, 1:]])
    assert tac.max() < 1e6
    text = f"failed (did not converge) in {failed.mean():.0%} of the years"
    assert text in mse("compare", "out").stderr
    assert mse_core.compare(tmp_path / "out").summary.set_index("algorithm").failed_fits["p"] == failed.mean()
    page.goto(mse_core.report(tmp_path / "out").as_uri())
    assert f"failed in {failed.mean():.0%} of the years" in page.inner_text("#verdict")
    assert case("runaway_fit", algorithms__p__after_failed_fit="advice").tac.max() > 1e8
    closing = case("runaway_fit", algorithms__p__after_failed_fit="closure").sel(algorithm="p")
    assert closing.unconverged.any() and not closing.tac.values[closing.unconverged.values].any()


@pytest.mark.parametrize("stop", [{"on_request": True}, {"last_year": 2029}])
def test_an_old_trend_is_not_repeated(stop):
    results = case("stale_trend", scenarios__survey_stops__observations__s=stop)
    tac = results.tac.sel(scenario="survey_stops").values
    assert tac.tolist() == [results.tac.sel(scenario="annual", year=2030).item()] * 9
    assert "no new data from 's'" in warnings(results)


def test_a_closure_closes_in_spite_of_banking():
    results = case("banking")
    rule = results.sel(algorithm="forty_ten")
    assert rule.tac.values[2:4].tolist() == rule.catch.values[2:4].tolist() == [0, 0]
    assert rule.catch[4] == pytest.approx(0.9 * rule.tac[4].item())
    assert "implementation.banking: has no effect on the algorithm 'f'" in warnings(results)


def test_a_past_catch_that_cannot_be_taken():
    n = 50000 * per_recruit(0.3)
    text = warnings(case("history_catch_not_taken"))
    assert "a catch of 400,000 in 2027" in text and "a catch of 4,000,000 in 2027" in text
    taken = float(text.split("as little as ")[1].split()[0].replace(",", ""))
    assert 0.6 * n @ WEIGHT < taken < n @ WEIGHT


def test_reference_points_include_drivers():
    results = case("driver_not_in_ssb0")
    assert (results.ssb0[0], results.f_msy[0]) == (pytest.approx(280001, abs=0.5), pytest.approx(0.158, abs=5e-4))
    assert results.ssb_end.sel(algorithm="none") == pytest.approx(280001, abs=0.5)
    assert np.ptp(results.ssb.sel(algorithm="same_f").values) < 1e-6


def test_the_twin_was_never_fished():
    results = case("twin_was_fished")
    assert results.ssb_end / results.ssb_unfished_end == pytest.approx(0.099, abs=5e-4)


def test_the_last_deviation_is_from_the_curve():
    next_year = case("last_deviation").recruitment.sel(year=2031).values / 50000
    assert next_year.mean() == pytest.approx(1.083, abs=3 * next_year.std() / np.sqrt(next_year.size))


def test_recruits_that_depend_on_the_advice_are_warned_of():
    results = case("age0_estimate")
    assert results.fishing_mortality.sel(scenario="january") == pytest.approx(0.2)
    assert "recruits depend on the advice" in warnings(results)
    exact = case("age0_estimate", operating_model__stocks__cod__selectivity=[0, 1, 1, 1, 1, 1])
    assert exact.fishing_mortality.values == pytest.approx(0.2)


def test_both_kinds_of_msy():
    results = case("msy_is_landings")
    assert (results.msy, results.msy_catch) == (pytest.approx(43018, abs=0.5), pytest.approx(47041, abs=0.5))
    assert "landings" in results.msy.long_name and "discards" in results.msy_catch.long_name
    heavy = case("msy_is_landings", operating_model__stocks__cod__landings_weight=(1.2 * WEIGHT).tolist())
    assert "landings weigh more than the whole catch, at ages 4, 5, 6" in warnings(heavy)


def test_an_index_of_ssb_at_spawning():
    assert "spawns after 0.67" in warnings(case("ssb_index_in_january"))
    timed = case("ssb_index_in_january", observations__s__timing="spawning")
    assert timed.tac.sel(algorithm="tenth") == pytest.approx(0.1 * timed.ssb.sel(algorithm="same_f").item())
    assert not warnings(timed)
