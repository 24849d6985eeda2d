import csv

import numpy as np
import pytest

import mse_core
from mse_core import figures
from mse_core.base.errors import InputError
from mse_core.contracts.functions import harvest_rule, measure
from mse_core.numerics.resampling import Resamples, standard_error
from mse_core.performance.dominance import pareto
from tests.support import FISH, study

NOISY = {f"{FISH}.recruitment.sigma": 0.6, f"{FISH}.ssb_limit": 700, "replicates": 200}
THREE = NOISY | {
    "algorithms": {
        "f": {"type": "constant_f", "f": {"sweep": [0.1, 0.3, 0.8]}},
        "c": {"type": "constant_catch", "catch": 330},
    },
    "scenarios": {
        "base": {"weight": 3},
        "poor": {"operating_model": {"stocks": {"fish": {"recruitment": {"a": 900}}}}},
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    mse_core.run(study(THREE), path := tmp_path_factory.mktemp("three"), workers=1)
    return path


def test_resampled_statistics():
    values = np.random.default_rng(0).normal(size=5001)
    resamples = Resamples(5003, np.arange(2, 5003))
    assert resamples.mean(values)[0] == pytest.approx(values.mean())
    assert resamples.quantile(values, 0.123)[0] == pytest.approx(np.quantile(values, 0.123))
    assert resamples.sd(values)[0] == pytest.approx(values.std(ddof=1))
    assert standard_error(resamples.mean(values)[1:]) == pytest.approx(5001**-0.5, rel=0.15)


def test_standard_errors_match_the_spread_over_seeds():
    names = ["mean_catch", "risk1", "risk3", "final_depletion_median", "lowest_depletion_p5", "aav", "total_catch_sd"]
    studies = [study(NOISY | {"seed": seed, "measures": names, "algorithms.rule.f": 0.45}) for seed in range(60)]
    scores = [mse_core.score(mse_core.run(own, workers=1), own).sel(measure=names) for own in studies]
    stated = np.sqrt(np.mean([own.mc_se.values.ravel() ** 2 for own in scores], axis=0))
    # An s.d. from 60 seeds is itself uncertain by 9%.
    np.testing.assert_allclose(stated, np.std([own.value.values.ravel() for own in scores], axis=0, ddof=1), rtol=0.3)


def test_comparison(folder):
    results = mse_core.open_results(folder)
    found = mse_core.compare(folder, constraints=["risk1 <= 0.3"], reference="f[f=0.1]")
    catch = results.catch.mean(["year", "stock"])
    weighted = 0.75 * catch.sel(scenario="base") + 0.25 * catch.sel(scenario="poor")
    np.testing.assert_allclose(found.weighted.query("measure == 'mean_catch'").value, weighted.mean("replicate"))
    np.testing.assert_allclose(
        found.worst.query("measure == 'mean_catch'").value, catch.mean("replicate").min("scenario")
    )
    safe = (results.ssb < 700).mean(["replicate", "year", "stock"]).max("scenario") <= 0.3
    assert found.constraints.met.tolist() == safe.values.tolist() and not safe.all()
    assert found.best == weighted.mean("replicate").where(safe).idxmax().item()
    paired = weighted[1] - weighted[0]
    (row,) = found.differences.query("measure == 'mean_catch' and algorithm == 'f[f=0.3]'").itertuples()
    assert (row.value, row.mc_se) == (
        pytest.approx(float(paired.mean())),
        pytest.approx(float(paired.std()) / 200**0.5, rel=0.2),
    )
    need = mse_core.compare(folder, precision={"mean_catch": 1.0}).precision.iloc[0]
    assert need.replicates_needed == np.ceil(200 * need.largest_mc_se**2)


def test_pareto_and_dominance(folder):
    assert pareto(np.array([[1, 3], [2, 2], [1, 2], [np.nan, 9], [2, 2]])).tolist() == [True, True, False, False, True]
    found = mse_core.compare(folder, measures=["mean_ssb"], scenarios=["base"])
    values = found.weighted.pivot(index="algorithm", columns="measure", values="value")
    (row,) = found.dominance.itertuples()
    expected = np.interp(
        values.mean_catch["c"], *values.loc[["f[f=0.1]", "f[f=0.3]", "f[f=0.8]"], ["mean_catch", "mean_ssb"]].values.T
    )
    assert row.value == pytest.approx(expected)
    assert row.verdict == ("dominates" if expected > values.mean_ssb["c"] else "is dominated")


def test_own_measure_from_stored_results(tmp_path):
    @measure(better="lower")
    def peak(outcome, times: float = 1.0):
        return times * outcome.catch.max()

    results = mse_core.run(study(NOISY), tmp_path, report=False)
    changed = study(
        NOISY | {"measures.twice": {"type": "peak", "times": 2}, "periods.early": [2000, 2003]}, plugins=[peak]
    )
    value = mse_core.score(tmp_path, changed).value.sel(measure="twice", period="early")
    assert value.item() == pytest.approx(2 * results.catch[..., :4, :].max("year").mean().item())


@harvest_rule
def fragile(data, catch: float = 100.0, failing: int = 0, above: float = 0.0):
    if data.random.replicates[0] < failing and catch > above:
        raise RuntimeError("too hard")
    return catch


def test_failed_replicates_count_against_an_algorithm(tmp_path):
    rules = {f"loses_{n}": {"type": "fragile", "catch": 50.0 + n, "failing": n} for n in (0, 1, 2, 3)}
    mse_core.run(study({"replicates": 200, "algorithms": rules}, plugins=[fragile]), tmp_path)
    found = mse_core.compare(tmp_path, constraints=["risk2 <= 0.007"])
    assert not found.constraints.value.any() and found.constraints.met.tolist() == [True, True, False, False]
    assert found.best == "loses_1"
    assert mse_core.compare(tmp_path, constraints=["risk2 <= 0.05"]).best == "loses_2"
    assert "<strong>loses_3</strong> cannot be judged" in (tmp_path / "report.html").read_text("utf-8")


def test_tuning_does_not_use_trials_that_lost_many_replicates():
    base = study({"algorithms.rule": {"type": "fragile", "failing": 1, "above": 120.0}}, plugins=[fragile])
    assert mse_core.tune(base, "rule", "catch", "mean_catch", 70, (10, 200))["value"] == pytest.approx(70, abs=0.1)
    missed = mse_core.tune(base, "rule", "catch", "mean_catch", 150, (10, 200))
    assert not missed["reached"] and "too hard" in missed["failure"]


def test_a_measure_that_is_nan_is_reported():
    @measure(better="lower")
    def undefined(outcome):
        return np.nan

    loaded = study({"measures": ["undefined"]}, plugins=[undefined])
    assert "NaN in 3 of 3 replicates" in mse_core.score(mse_core.run(loaded, workers=1), loaded).attrs["warnings"]


def test_slips_in_comparing_are_refused(folder):
    with pytest.raises(InputError, match=r"write 5% as 0\.05"):
        mse_core.compare(folder, constraints=["risk3 <= 5"])
    with pytest.raises(InputError, match="belongs to the results"):
        mse_core.compare(folder).save(folder / "performance.csv")
    with pytest.raises(InputError, match="belongs to the results"):
        mse_core.report(folder, folder / "results.nc")


def test_tuning_finds_a_known_root(tmp_path):
    base = study(NOISY | {"implementation": {"type": "quota", "bias": 2, "cv": 0.3}})
    found = mse_core.tune(base, "rule", "f", "mean_f", 0.5, (0.05, 0.6), output=tmp_path)
    assert found["value"] == pytest.approx(0.25, abs=4 * found["mc_se"]) and found["check"]["agrees"]
    assert found["mc_se"] == pytest.approx(0.25 * 0.3 / (200 * 12) ** 0.5, rel=0.25)
    missed = mse_core.tune(base, "rule", "f", "mean_f", 5, (0.05, 0.6))
    assert not missed["reached"] and missed["reachable"] == pytest.approx([0.1, 1.2], rel=0.03)


def test_optimising_stops_at_the_constraint():
    rule = {"type": "harvest_rate", "rate": 0.1}
    base = study({"observations.s": {"type": "biomass_index", "lag": 0}, "algorithms.rule": rule, "replicates": 2})
    found = mse_core.optimise(
        base, "rule", {"rate": (0.01, 0.5), "trigger": (0, 4000)}, "mean_catch", ["mean_ssb >= 1500"]
    )
    grid = study(
        {
            "algorithms.rule": rule
            | {"rate": {"sweep": np.linspace(0.05, 0.3, 11).tolist()}, "trigger": {"sweep": [0, 2000, 3000, 4000]}}
        },
        base.document,
    )
    results = mse_core.run(grid, workers=1).mean(["year", "replicate"])
    assert found["feasible"] and found["objective"]["value"] >= 0.99 * results.catch.where(results.ssb >= 1500).max()


@pytest.mark.parametrize("kind", [name for name in figures.__all__ if name != "save"])
def test_figures_have_labelled_axes(folder, tmp_path, kind):
    figure = getattr(figures, kind)(folder)
    assert kind == "measure_table" or any("(" in axes.get_ylabel() + axes.get_xlabel() for axes in figure.axes)
    ending, start = [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")][len(kind) % 3]
    assert figures.save(figure, tmp_path / f"figure.{ending}").read_bytes().startswith(start)


def test_long_names_keep_their_numbers_and_words():
    @harvest_rule
    def steady(data, catch_in_an_ordinary_year: int = 1):
        return catch_in_an_ordinary_year

    rule = {"type": "steady", "catch_in_an_ordinary_year": {"sweep": [50, 200]}}
    loaded = study({"algorithms": {"indicators_and_biomass": rule}}, plugins=[steady])
    figure = figures.trade_off(mse_core.score(mse_core.run(loaded, workers=1), loaded))
    assert [text.get_text().split("=")[1] for text in figure.axes[0].texts] == ["50", "200"]
    assert figure.legends[0].get_texts()[0].get_text() == "indicators_and_\nbiomass"


def test_hostile_names_stay_text(tmp_path):
    names = ["</script><script>alert(1)</script>", "$\\frac{a$ \"'", "=1+1", "_x"]
    rules = {name: {"type": "constant_f", "f": 0.1 * (1 + at)} for at, name in enumerate(names)}
    mse_core.run(
        study({"name": names[0], "algorithms": rules, "scenarios": {name: {} for name in names[:3]}}),
        tmp_path,
        workers=1,
    )
    for shown in (mse_core.compare(tmp_path)._repr_html_(), study({"algorithms": rules})._repr_html_()):
        assert "<script" not in shown and "<td>&lt;/script&gt;&lt;script&gt;alert(1)&lt;/script&gt;</td>" in shown
    assert "$\\frac{a$" in figures.save(figures.risk_by_year(tmp_path), tmp_path / "risk.svg").read_text()
    for file in (tmp_path / "performance.csv", *mse_core.compare(tmp_path).save(tmp_path / "compared.csv")):
        cells = {cell for row in csv.reader(file.read_text().splitlines()) for cell in row}
        assert {"'=1+1", names[0], names[1]} <= cells and "=1+1" not in cells
