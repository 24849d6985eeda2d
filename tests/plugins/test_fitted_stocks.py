"""What a stock from a fitted model needs of the operating model, against closed forms."""

import numpy as np
import pytest
import tomlkit
import xarray as xr

import mse_core
from mse_core import InputError
from tests.support import FISH, STOCK, document, simulated, written

R0, SSB0, H, SHAPE = 1000.0, 3000.0, 0.7, 1.5
_RISE = 0.2 + (H - 0.2) / 0.8 * (0.2 / 0.2**SHAPE - 0.2)
#: As the manual of Stock Synthesis gives them.
CURVES = {
    "beverton_holt": lambda s: 4 * H * R0 * s / (SSB0 * (1 - H) + s * (5 * H - 1)),
    "capped_beverton_holt": lambda s: np.minimum(4 * H * R0 * s / (SSB0 * (1 - H) + s * (5 * H - 1)), R0),
    "ricker": lambda s: R0 * s / SSB0 * np.exp(H * (1 - s / SSB0)),
    "survival": lambda s: s * np.exp(-np.log(SSB0 / R0) * (1 - H * (1 - (s / SSB0) ** SHAPE))),
    "shepherd": lambda s: (
        s
        / SSB0
        * 5
        * _RISE
        * R0
        * (1 - 0.2**SHAPE)
        / (1 - 5 * _RISE * 0.2**SHAPE + (5 * _RISE - 1) * (s / SSB0) ** SHAPE)
    ),
    "ricker_power": lambda s: R0 * s / SSB0 * np.exp(np.log(5 * H) * (1 - s / SSB0) ** SHAPE / 0.8**SHAPE),
}


@pytest.mark.parametrize("form", CURVES)
def test_each_curve_gives_its_recruits_and_settles_at_its_equilibrium(form):
    curve = {"type": "stock_synthesis", "form": form, "r0": R0, "ssb0": SSB0, "steepness": H, "offset": 0}
    curve |= {"shape": SHAPE} if form in ("survival", "shepherd", "ricker_power") else {}
    first = simulated({f"{FISH}.recruitment": curve}).isel(replicate=0)
    np.testing.assert_allclose(first.recruitment[1:], CURVES[form](first.ssb.values[:-1]), 1e-12)
    long = {f"{FISH}.recruitment": curve, "years": 500, "algorithms.rule.f": float(first.f_msy), "replicates": 1}
    assert float(simulated(long).ssb[0, -1]) == pytest.approx(float(first.ssb_msy), rel=1e-5)


def test_the_survivors_of_a_history_have_the_stated_cv_and_its_years_have_none():
    past = {"years": 3, "f": 0.3, "recruits": [900, 800]}
    exact = simulated({f"{FISH}.history": past, "detail": ["age"], "years": 1})
    drawn = simulated(
        {f"{FISH}.history": past | {"survivors_cv": 0.3}, "detail": ["age"], "years": 1, "replicates": 4000}
    )
    errors = (drawn.numbers_at_age / exact.numbers_at_age[0]).values[:, 0, 1:]
    np.testing.assert_allclose(errors.mean(axis=0), 1, atol=0.02)
    np.testing.assert_allclose(errors.std(axis=0), 0.3, atol=0.02)
    assert (drawn.past_ssb == exact.past_ssb[0]).all()


def test_an_area_whose_recruits_enter_later_loses_fewer_of_them():
    areas = {"early": {}, "late": {"recruitment_season": 2}}
    changes = {f"{FISH}.areas": areas, "operating_model.seasons": 2, "algorithms.rule.f": 0, "detail": ["age"]}
    numbers = simulated(changes).numbers_at_age[0]
    assert float(numbers[3, 1] / numbers[2, 0]) == pytest.approx((np.exp(-0.5) + np.exp(-0.25)) / 2)


def seen_by_the_rule(changes, index):
    seen = []

    @mse_core.harvest_rule
    def looks(data):
        seen.extend(data["s"].values[-1:] if data.year == 2001 else ())
        return 0.0

    rule = {"algorithms.rule": {"type": "looks"}, "observations.s": {"type": "biomass_index"} | index, "years": 2}
    results = simulated(changes | rule, plugins=[looks])
    return results, np.array(seen)


def test_an_index_over_seasons_is_their_mean():
    index = {"of": "numbers", "seasons": [1, 4], "timing": 0.5, "selectivity": {"by_season": [1, 0, 0, 3]}}
    _, seen = seen_by_the_rule({"operating_model.seasons": 4}, index)
    numbers, m = np.array(STOCK["numbers"]), np.array(STOCK["natural_mortality"])
    np.testing.assert_allclose(seen, (numbers @ np.exp(-m / 8) + 3 * numbers @ np.exp(-m * 7 / 8)) / 2)


def test_an_index_goes_on_from_its_last_residual():
    index = {"cv": 0.3, "autocorrelation": 0.8, "last_residual": 0.5, "history": {"first_year": 1998, "values": [1, 1]}}
    results, seen = seen_by_the_rule({f"{FISH}.history": {"years": 5, "f": 0.2}, "replicates": 2000}, index)
    variance = np.log(1.09)
    residuals = np.log(seen / results.biomass[:, 0].values) + variance / 2
    assert residuals.mean() == pytest.approx(0.8 * 0.5, abs=0.015)
    assert residuals.std() == pytest.approx(np.sqrt(variance * (1 - 0.8**2)), rel=0.05)


def test_an_array_with_split_axes_is_the_table_written_by_hand(tmp_path):
    m = np.array([[[0.2] * 6, [0.2] * 6, [0.4] * 6], [[0.3] * 6] * 3])
    same = np.array([STOCK["numbers"]] * 2)  # equal parts must stay apart, or the sexes would share one
    arrays = {"m": (("by_sex", "by_year", "age"), m), "n": (("by_sex", "age"), same)}
    xr.Dataset(arrays, {"by_year": [2001, 2002, 2003]}).to_netcdf(tmp_path / "a.nc")
    by_hand = {"natural_mortality": {"female": {"by_year": [0.2, 0.4], "start": 2002}, "male": 0.3}}
    by_hand["numbers"] = dict.fromkeys(("female", "male"), STOCK["numbers"])
    by_file = {key: {"file": "a.nc", "variable": key[0] if key == "numbers" else "m"} for key in by_hand}
    read = mse_core.run(written(tmp_path, {FISH: STOCK | by_file | {"sexes": 2}}), workers=1)
    np.testing.assert_array_equal(read.ssb.squeeze(), simulated({FISH: STOCK | by_hand | {"sexes": 2}}).ssb)


def test_a_scenario_may_keep_its_tables_in_a_file_of_its_own(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs/m.csv").write_text("m\n" + "0.4\n" * 6)
    own = {"natural_mortality": {"file": "m.csv"}, "ssb_limit": 1}
    (tmp_path / "runs/a.toml").write_text(tomlkit.dumps({"operating_model": {"stocks": {"fish": own}}}))
    scenario = {"tables": "runs/a.toml", "operating_model": {"stocks": {"fish": {"ssb_limit": 2}}}}
    stock = (
        mse_core.load_study(written(tmp_path, {"scenarios.a": scenario})).scenarios["a"].operating_model.stocks["fish"]
    )
    assert (stock.natural_mortality.nominal() == 0.4).all() and stock.ssb_limit == 2
    (tmp_path / "study.toml").write_text(tomlkit.dumps(document({"scenarios.a.tables": "runs/b.toml"})))
    with pytest.raises(InputError, match=r"study.toml: scenarios.a.tables: .*b.toml"):
        mse_core.load_study(tmp_path / "study.toml")
