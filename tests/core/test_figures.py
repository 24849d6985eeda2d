"""What the figures draw, against the results or a closed form."""

import numpy as np
import pytest

import mse_core
from mse_core import figures
from mse_core.base.errors import InputError
from mse_core.figures.outliers import Points
from tests.support import FISH, STOCK, study, written

BELL = {"type": "asymmetric_bell", "driver": "heat", "width_below": 7, "width_above": 5, "power": 3}
CROWDING = {"type": "log_linear", "state": "biomass", "slope": -2e-5}
STUDY = {
    "replicates": 30,
    "measures": ["mean_catch", "mean_ssb", "depletion_risk"],
    "algorithms.rule": {"type": "constant_catch", "catch": {"sweep": [200, 420]}},
    "drivers.heat": {"trend": 0.2, "sd": 0.5},
    f"{FISH}.recruitment.sigma": 0.6,
    f"{FISH}.recruitment_multiplier": {"value": 1, "link": BELL},
    "scenarios": {"base": {}, "poor": {"operating_model": {"stocks": {"fish": {"recruitment": {"a": 900}}}}}},
    "periods": {"early": [2000, 2005]},
}
HIGH = "rule[catch=420]"


@pytest.fixture(scope="module")
def results():
    return mse_core.run(study(STUDY), workers=1)


def drawn(axes, line=0):
    return axes.lines[line].get_ydata()


def test_a_collapse_squashes_no_axis_of_f():
    results = mse_core.run(study({"algorithms.rule.f": {"sweep": [0.1, 4]}}), workers=1)
    ratios = (results.fishing_mortality / results.f_msy).median("replicate").max("year").values.ravel()
    [axes] = figures.kobe(results).axes
    assert ratios[0] < 3 and ratios[1] > 6 and axes.get_ylim() == pytest.approx((0, 3.45))
    np.testing.assert_allclose(drawn(axes), ratios[0])
    assert [set(line.get_ydata()) for line in axes.lines if line.get_marker() == "^"] == [{3}]
    key = axes.figure.legends[0].get_texts()[-1].get_text()
    assert float(key.removeprefix("above 3, up to ")) == pytest.approx(ratios[1], rel=0.01)
    by_year = figures.trajectories(results, variables=["fishing_mortality"])
    for figure in (figures.overview(results), figures.transitions(results), by_year):
        assert figure.axes[0].get_ylim() == pytest.approx((0, 0.25))
        assert [text.get_text() for own in figure.axes for text in own.texts] == ["runs off the top"]


def test_overview_has_the_percentiles_and_the_cumulated_risk(results):
    figure = figures.overview(results, "poor", [HIGH])
    own = results.sel(scenario="poor", algorithm=HIGH, stock="fish", unit="fish")
    for axes, name in zip(figure.axes, ("fishing_mortality", "ssb", "catch"), strict=False):
        np.testing.assert_allclose(
            [drawn(axes), drawn(axes, 1)], [own[name].mean("replicate"), own[name].median("replicate")]
        )
        band = axes.collections[0].get_paths()[0].vertices
        np.testing.assert_allclose(
            np.unique(band[band[:, 0] == 2005, 1]), np.unique(own[name][:, 5].quantile([0.1, 0.9]))
        )
    bad = ((own.ssb < 500) | (own.catch < 419.99)).values
    risk = [100 * bad[:, : year + 1].any(axis=1).mean() for year in range(12)]
    assert 0 == risk[0] < risk[8] < risk[-1]
    np.testing.assert_allclose(drawn(figure.axes[3]), risk)
    np.testing.assert_allclose(drawn(figures.risk_by_year(results, "poor", [HIGH], cumulated=True).axes[0]), risk)


@pytest.mark.parametrize("areas", [False, True])
def test_the_cumulated_risk_counts_only_the_units_that_fish_the_stock(areas):
    changes = {"operating_model.stocks.small": STOCK | {"share": 0.05, "ssb_limit": 0}, "measures": ["depletion_risk"]}
    changes["algorithms.rule"] = {"type": "constant_catch", "catch": 100}
    if areas:
        changes["operating_model.areas"] = {"small": {"stocks": {"fish": 1}}, "fish": {"stocks": {"small": 1}}}
    both = mse_core.run(study(changes), workers=1)
    ends = [drawn(figures.overview(both, stock=name).axes[3])[-1] for name in ("fish", "small")]
    assert ends == [0, 100]
    np.testing.assert_allclose(100 * mse_core.score(both).value.sel(measure="depletion_risk").values.ravel(), ends)


def test_one_collapse_squashes_no_other_path():
    results = mse_core.run(study(), workers=1)
    results.fishing_mortality[0, 0, 1, -1] = 20.0
    axes = figures.paths(results).axes[0]
    assert axes.get_ylim() == pytest.approx((0, 0.75)) and axes.texts[0].get_text() == "runs off the top"


def test_transitions_and_paths(results):
    own = results.sel(scenario="base", algorithm=HIGH, stock="fish", unit="fish")
    f, tac = figures.transitions(results).axes
    np.testing.assert_allclose([drawn(f, 1), drawn(tac, 1)], [own.fishing_mortality.mean("replicate"), [420] * 12])
    np.testing.assert_allclose(drawn(figures.transitions(results, replicate=4).axes[0], 1), own.fishing_mortality[4])
    lines = figures.paths(results, algorithms=[HIGH], variables=["recruitment"]).axes[0].lines
    np.testing.assert_allclose([line.get_ydata() for line in lines], own.recruitment[:10])
    with pytest.raises(InputError, match="no finished replicate 30"):
        figures.transitions(results, replicate=30)
    with pytest.raises(InputError, match="did you mean 'tac'"):
        figures.paths(results, variables=["tacs"])


def test_difference_is_paired_and_against_the_swept_value(results):
    figure = figures.difference(mse_core.score(results), measures=["mean_ssb"], period=["early", "all"])
    for axes, years in zip(figure.axes, (6, 12), strict=True):
        ssb = results.ssb.isel(stock=0, year=slice(years)).mean("year")
        gap = ssb.sel(scenario="poor") - ssb.sel(scenario="base")
        np.testing.assert_allclose(axes.lines[0].get_xydata().T, [[200, 420], gap.mean("replicate")])
        bars = [np.ptp(bar[:, 1]) / 4 for bar in axes.collections[0].get_segments()]
        np.testing.assert_allclose(bars, gap.std("replicate") / 30**0.5, rtol=0.15)  # 200 resamples give 5%
    with pytest.raises(InputError, match="two scenarios"):
        figures.difference(mse_core.score(results), "base", baseline="base")


def test_a_yield_curve_keeps_its_origin():
    catch = np.array([0, 448, 641, 688, 716, 728, 731, 725, 714, 680, 586, 480.0])
    assert not Points(catch, 0.02 * catch).outlying().any()


@pytest.mark.parametrize(
    ("values", "outlying"),
    [
        ([15, 17, 20, 22, 25, 29, 108], [6]),
        ([-90, 15, 17, 20, 22, 25, 27, 29, 108, 108], [0, 8, 9]),
        ([10, 11, 500, np.nan], [2]),
        (list(range(12)), []),
        ([0.97, 0.5, 0.4], []),
        ([0, 0, 0, 0.9], []),
        ([1, 1000], []),
    ],
)
def test_outliers(values, outlying):
    assert np.flatnonzero(Points(np.array(values, float), np.zeros(len(values))).outlying()).tolist() == outlying


@pytest.mark.parametrize("measures", [["mean_f", "mean_catch"], ["mean_catch", "mean_f"]])
def test_an_outlier_is_named_and_marked_and_squashes_nothing(measures):
    rules = {"rule.f": {"sweep": [0.1, 0.15, 0.2, 0.25, 0.3]}, "wild": {"type": "constant_f", "f": 5}}
    loaded = study({f"algorithms.{key}": value for key, value in rules.items()} | {"measures": measures})
    [axes] = figures.trade_off(mse_core.score(mse_core.run(loaded, workers=1)), measures=measures).axes
    across = measures[0] == "mean_f"
    low, high = axes.get_xlim() if across else axes.get_ylim()
    assert 0 < low < 0.1 and 0.3 < high < 0.4
    assert axes.texts[-1].get_text().startswith("Off the scale:\nwild: ")
    assert axes.lines[-1].get_xydata()[0, 0 if across else 1] == high


def test_drivers_are_those_that_the_replicates_met():
    link = {"type": "log_linear", "driver": "heat", "slope": 1}
    changes = {f"{FISH}.recruitment": {"type": "constant", "mean": {"value": 1, "link": link}}}
    own = mse_core.run(study(changes | {"drivers.heat": STUDY["drivers.heat"]}), workers=1)
    met = np.log(own.recruitment.values[0, 0, :, 1:, 0])
    lines = figures.drivers(own).axes[0].lines
    np.testing.assert_allclose([line.get_ydata()[1:] for line in lines], [*met, np.median(met, axis=0)], atol=1e-12)


def test_links_are_drawn_against_drivers_and_states():
    weight = {"value": STOCK["weight"], "link": {"type": "product", "of": [BELL, CROWDING]}}
    figure = figures.links(study({f"{FISH}.weight": weight, "drivers.heat.mean": 5}))
    (heat, by_heat), (biomass, by_biomass) = (axes.lines[0].get_xydata().T for axes in figure.axes[:2])
    bell = np.exp(-(np.abs(heat / np.where(heat < 0, 7, 5)) ** 3))
    np.testing.assert_allclose(by_heat / by_heat.max(), bell / bell.max())
    np.testing.assert_allclose(by_biomass, np.exp(-1 - 2e-5 * biomass))
    assert heat[0] < 0 and biomass[-1] > 1000 and figure.axes[2].get_ylabel() == "the stock's biomass, last year"


@pytest.mark.parametrize("kind", ["drivers", "links"])
def test_a_study_without_an_environment_says_so(kind):
    with pytest.raises(InputError, match=f"has no {kind}"):
        getattr(figures, kind)(study())


@pytest.mark.slow
def test_plot_from_the_command_line(mse, tmp_path):
    file = written(tmp_path, STUDY)
    mse("plot", file, "links", "--scenario", "poor")
    assert (tmp_path / "links.png").read_bytes().startswith(b"\x89PNG")
    fingerprint = mse_core.run(file, out := tmp_path / "out", workers=1, report=False).attrs["fingerprint"]
    for words, text in (
        (["drivers"], fingerprint),
        (["trajectories", "--variable", "fishing_mortality"], "Fishing mortality"),
        (["risk_by_year", "--cumulated"], "Cumulated risk"),
        (["difference", "--baseline", "poor", "--period", "early", "--period", "all"], "base less poor"),
    ):
        mse("plot", out, *words, "-o", tmp_path / "figure.svg")
        assert text in (tmp_path / "figure.svg").read_text("utf-8")
    assert "kobe does not take --cumulated" in mse("plot", out, "kobe", "--cumulated", status=2).stderr


def test_reference_points_draw_no_line_to_a_far_value_of_f():
    found = mse_core.refpoints(study(), replicates=2, years=5, pooled_years=2, f_grid=[0, 0.1, 0.2, 0.3, 2])
    assert figures.reference_points(found).axes[0].lines[0].get_xdata().tolist() == [0, 0.1, 0.2, 0.3]
