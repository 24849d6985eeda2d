"""SAM's likelihood and fit, against plain NumPy and against the R package's answers."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mse_core import InputError
from mse_plugins.assessment import sam
from mse_plugins.assessment.sam import banded
from mse_plugins.assessment.sam.laplace import Laplace
from mse_plugins.assessment.sam.parameters import Parameters
from mse_plugins.assessment.sam.quasi_newton import bounded_step, update_hessian, variances
from mse_plugins.assessment.sam.scale import Scale
from mse_plugins.assessment.sam.start import rough_parameters, rough_states
from tests.plugins.sam_reference import Plain, by_name, laplace, small_stock, write_folder

slow = pytest.mark.slow
STOCKS = "codin3 mackerel neahaddock nscod nsher nssherring saithe snemayt wbssherring".split()  # noqa: SIM905
NONE = [-1] * 4
MIXED = {
    "maxAgePlusGroup": [1, 1, 0, 0],
    "obsCorStruct": ["AR", "US", "AR", "ID"],
    "keyCorObs": [[0, 0, 1], NONE[1:], [-1, 2, 2], NONE[1:]],
    "keyQpow": [NONE, [0, 0, -1, -1], NONE, [1, -1, -1, -1]],
    "predVarObsLink": [[0, 0, 0, -1], [1, 1, 1, -1], NONE, NONE],
    "keyScaledYears": [2001, 2003],
    "keyParScaledYA": [[-1, 0, 0, 1], [1, 1, 1, 1]],
    "keyVarF": [0, 1, 1, 1],
    "keyBiomassTreat": [-1, -1, -1, 2],
    "fixVarToWeight": [0, 0, 1, 0],
    "stockRecruitmentModelCode": 2,
}


def with_gaps(data, closed):
    """Missing, zero and negative values, weights on some observations, and perhaps a closed year."""
    fleets = []
    for fleet in data.fleets:
        values, weights = fleet.values.copy(), np.full(fleet.values.shape, np.nan)
        values[1, -1], values[2, 0], values[-1, len(values[0]) // 2] = np.nan, 0.0, -1.0
        weights[:2, 0] = 0.3, 2.0
        if closed and fleet.name == "catch":
            values[3] = 0.0
        fleets.append(fleet._replace(values=values, weights=weights))
    return replace(data, fleets=tuple(fleets), closed=(data.years == 2003) & closed)


@pytest.mark.parametrize(
    ("entries", "first_age", "closed"),
    [
        (MIXED, 2, True),
        pytest.param({}, 1, False, marks=slow),
        pytest.param(
            MIXED | {"stockRecruitmentModelCode": 1, "corFlag": 1, "keyBiomassTreat": [0] * 4}, 0, False, marks=slow
        ),
        pytest.param({"stockRecruitmentModelCode": 3, "constRecBreaks": [2002], "corFlag": 0}, 1, True, marks=slow),
        pytest.param(
            {"keyLogFsta": [-1, 0, 1, 1], "maxAgePlusGroup": 0, "stockRecruitmentModelCode": 1}, 3, False, marks=slow
        ),
        pytest.param({"obsCorStruct": ["US", "ID", "US", "ID"], "keyLogFsta": [0, 0, 0, 0]}, 1, False, marks=slow),
    ],
)
def test_the_likelihood_and_its_gradient_are_those_of_the_definition(entries, first_age, closed):
    data = with_gaps(small_stock(7, first_age=first_age)[0], closed)
    config = sam.configure(data, entries)
    parameters = Parameters(data, config)
    model, states = Laplace(data, parameters), rough_states(data, config, 0.4)
    theta = rough_parameters(data, parameters, model, states, 0.2)
    theta += np.random.default_rng(1).normal(0, 0.05, len(theta))
    point = model.at(theta, states, 1e-20)
    yearly, last = model.yearly_covariances(), model.last_covariance(2)

    nll, gradient, hessian = laplace(data, config, by_name(parameters, theta), point.states)
    assert np.abs(gradient).max() < 1e-7
    assert point.nll == pytest.approx(nll, abs=1e-6)
    inverse, count = np.linalg.inv(hessian), states.shape[1]
    assert last == pytest.approx(inverse[-2 * count :, -2 * count :], abs=1e-6)
    assert yearly[0] == pytest.approx(inverse[:count, :count], abs=1e-6)
    slopes = [
        (model.at(theta + nudge, point.states, 1e-20).nll - model.at(theta - nudge, point.states, 1e-20).nll) / 2e-5
        for nudge in 1e-5 * np.eye(len(theta))
    ]
    assert point.gradient == pytest.approx(slopes, abs=1e-5)


def test_band_matrices_agree_with_dense_ones():
    size, width, random = 12, 3, np.random.default_rng(1)
    apart = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    matrix = random.random((size, size)) * (apart <= width)
    matrix += matrix.T + 8 * np.eye(size)
    band, inverse = np.zeros((size + width + 1, width + 1)), np.zeros((size + width + 1, 2 * width + 1))
    for k in range(width + 1):
        band[: size - k, k] = matrix.diagonal(k)
    assert np.isnan(banded.factorise(-band, size))
    assert banded.factorise(band, size) == pytest.approx(np.linalg.slogdet(matrix)[1])
    vector = np.append(np.arange(size), np.zeros(width + 1))
    banded.solve(band, size, vector)
    assert vector[:size] == pytest.approx(np.linalg.solve(matrix, np.arange(size)))
    banded.invert(band, size, inverse)
    assert inverse[: size - 2, width + 2] == pytest.approx(np.linalg.inv(matrix).diagonal(2))


@slow
def test_the_steps_of_the_search_agree_with_numpy():
    root = np.random.default_rng(1).normal(size=(4, 4))
    hessian, gradient, step = root @ root.T + np.eye(4), np.array([1.0, -2.0, 3.0, 0.5]), np.empty(4)
    moves, low, free = np.arange(4) < 3, np.arange(4) == 2, np.arange(4) < 2
    decrement = bounded_step(hessian, gradient, moves, low, np.zeros(4, bool), step)
    assert step == pytest.approx([*np.linalg.solve(hessian[:2, :2], -gradient[:2]), 0, 0])
    assert decrement == pytest.approx(-step @ gradient)
    assert variances(hessian, free) == pytest.approx([*np.linalg.inv(hessian[:2, :2]).diagonal(), 0, 0])
    change, pushed = 2 * hessian @ step + 0.1, hessian @ step
    expected = hessian + np.outer(change, change) / (change @ step) - np.outer(pushed, pushed) / (pushed @ step)
    update_hessian(hessian, step, change.copy())
    assert hessian == pytest.approx(expected)
    update_hessian(hessian, step, -change)
    assert np.linalg.eigvalsh(hessian).min() > 0

    data = small_stock(7)[0]
    parameters = Parameters(data, sam.configure(data, MIXED))
    scale, theta = Scale(parameters, 0.01), parameters.default_start()
    back, slopes = scale.parameters(position := scale.position(theta))
    assert back == pytest.approx(theta)
    assert slopes == pytest.approx((scale.parameters(position + 1e-7)[0] - back) / 1e-7, rel=1e-5)


@slow
@pytest.mark.parametrize("name", STOCKS)
def test_it_gives_the_answers_of_the_r_package(shared, name):
    fit, answers = sam.assess(shared / "data/sam" / name).fit, shared / "data/sam" / name / "answers"
    assert fit.converged and not fit.notes
    assert fit.nll == pytest.approx(json.loads((answers / "fit.json").read_text())["nll"], abs=1e-6)
    # R takes its differences over 0.001, which leaves errors of up to 0.04% in the standard errors of haddock.
    pd.testing.assert_frame_equal(fit.summary(), pd.read_csv(answers / "summary.csv", index_col=0), rtol=1e-3)
    assert fit.numbers == pytest.approx(pd.read_csv(answers / "n.csv", index_col=0).values, rel=1e-4)
    assert fit.f == pytest.approx(pd.read_csv(answers / "f.csv", index_col=0).values, rel=1e-4)
    ours, theirs = fit.parameter_table().reset_index(drop=True), pd.read_csv(answers / "parameters.csv")
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3, atol=1e-4)
    terminal = pd.read_csv(answers / "terminal_cov.csv", index_col=0).values
    assert fit.last_year.mean == pytest.approx(terminal[:, 0], abs=1e-4)
    sd = np.sqrt(terminal[:, 1:].diagonal())
    assert np.abs((fit.last_year.covariance - terminal[:, 1:]) / np.outer(sd, sd)).max() < 1e-3
    count, both = len(terminal), fit.last_two_years.covariance
    assert both[count:, count:] == pytest.approx(fit.last_year.covariance, abs=1e-9)
    assert both[:count, :count] == pytest.approx(fit.states_in(fit.data.years[-2]).covariance, abs=1e-9)


@slow
@pytest.mark.parametrize(
    ("name", "changes", "fixed", "nll"),
    [
        # The negative log likelihoods are those of stockassessment 0.12.0. None is its default configuration.
        ("nscod", {"obsCorStruct": ["ID", "US", "US"]}, {}, 136.580793),
        ("nscod", {}, {"logSdLogN_1": -3, "itrans_rho_0": 1}, 152.177540),
        ("nscod", {"stockRecruitmentModelCode": 3, "constRecBreaks": [1987, 1997]}, {}, 119.426556),
        ("nscod", {"maxAgePlusGroup": [0, 0, 0], "corFlag": 1}, {}, 167.611999),
        ("codin3", None, {}, 743.168137),
        ("saithe", None, {}, 369.166499),
    ],
)
def test_other_configurations_agree_with_the_r_package(shared, name, changes, fixed, nll):
    data, config, _ = sam.read_folder(shared / "data/sam" / name)
    fit = sam.fit_sam(data, None if changes is None else sam.configure(data, config.entries() | changes), fixed)
    assert fit.converged and fit.nll == pytest.approx(nll, abs=1e-5)
    table = fit.parameter_table()
    assert table.estimate[list(fixed)].to_dict() == fixed and list(table.index[table.se.isna()]) == list(fixed)


@slow
def test_the_command_gives_the_retrospective_of_cod(shared, mse, tmp_path):
    folder = shared / "data/sam/nscod"
    told = json.loads(mse("assess", folder, "-o", "out", "--retro", 5, "--json").stdout)
    assert told["converged"] and told["nll"] == pytest.approx(145.516678, abs=1e-5)
    assert told["mohns_rho"] == pytest.approx(json.loads((folder / "answers/mohn.json").read_text())["rho"], abs=1e-5)
    for name in ("summary.csv", "retro.csv", "n.csv", "f.csv"):
        ours, theirs = pd.read_csv(tmp_path / "out" / name), pd.read_csv(folder / "answers" / name)
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-3)
    with xr.open_dataset(tmp_path / "out/sam.nc") as stored:
        assert float(stored.ssb.sel(year=2015)) == pytest.approx(147242.9, rel=1e-5)
        assert stored.retro_fbar.mohns_rho == told["mohns_rho"]["fbar"]
    assert all((tmp_path / "out" / f"{name}.png").stat().st_size > 10_000 for name in ("summary", "residuals", "retro"))
    mse("assess", folder, "-o", "out")
    assert not list((tmp_path / "out").glob("retro*"))


@slow
def test_the_command_says_what_it_assumed_and_what_failed(mse, tmp_path):
    data = small_stock()[0]
    folder = write_folder(tmp_path / "stock", data)
    done = mse("assess", folder, "--fix", "logSdLogN_1=-2", "--json")
    assert "no model.cfg, so SAM's defaults are used" in done.stderr
    (folder / "model.cfg").write_text((tmp_path / "results/stock/model_used.cfg").read_text())
    again = sam.assess(folder, fixed={"logSdLogN_1": -2})
    assert again.fit.nll == pytest.approx(json.loads(done.stdout)["nll"], abs=1e-8) and not again.notes
    assert "choose from logSdLogN_0, logSdLogN_1" in mse("assess", folder, "--fix", "logSdLogN_2=0", status=2).stderr
    assert "should be from 1 to 24" in mse("assess", folder, "--retro", 25, status=2).stderr
    # These catchabilities make the stock far too large for its catches to matter.
    held = [f"--fix=logFpar_{key}=-16" for key in range(5)]
    assert "ran away" in mse("assess", folder, *held, status=1).stderr


@slow
def test_a_collapsed_variance_is_named_and_the_estimates_are_still_right():
    data, n, f = small_stock()
    z = f + data.biology.natural_mortality
    exact = data.fleets[1]._replace(values=(0.1 * n * np.exp(-0.25 * z))[:, :3])
    twin = exact._replace(name="twin", values=2 * exact.values)
    fit = sam.fit_sam(replace(data, fleets=(data.fleets[0], exact, twin)))
    assert fit.converged and fit.collapsed == ("logSdLogObs_1", "logSdLogObs_2") and "collapsed" in fit.notes[-1]
    assert np.ptp(np.log(fit.numbers / n)[:, 0]) < 0.2 and np.isfinite(fit.summary()).all(axis=None)


@slow
@pytest.mark.parametrize("replicate", [6, 45, 64])
def test_a_correlation_that_goes_to_one_is_held_there(shared, replicate):
    """These once stopped a hair short of the bound, where rounding made the Hessian look like that of a saddle."""
    real = sam.assess(shared / "data/sam/mackerel").fit
    fit = sam.fit_sam(sam.simulate(real, replicate).data, real.config)
    assert fit.converged and "itrans_rho_0 is at the limit of its correlation" in fit.notes[-1]
    held = sam.fit_sam(fit.data, real.config, {"itrans_rho_0": 7.0})
    assert fit.summary().values == pytest.approx(held.summary().values, rel=1e-3)


@slow
def test_a_peel_may_lose_a_whole_survey_and_a_scaled_year():
    data = small_stock()[0]
    eggs = data.fleets[3]
    data = replace(data, fleets=(*data.fleets[:3], eggs._replace(years=eggs.years[-4:], values=eggs.values[-4:])))
    config = sam.configure(data, {"keyScaledYears": [2027], "keyParScaledYA": [[0] * 4]})
    last = sam.retrospective(sam.fit_sam(data, config), 4).peels[-1]
    assert "each of logFpar_4, logSdLogObs_3, logScale_0 acts on no data" in last.notes[-1]
    without = sam.fit_sam(replace(last.data, fleets=last.data.fleets[:3]))
    assert last.converged and last.nll == pytest.approx(without.nll, abs=1e-6)
    assert last.summary().se_log_ssb.values == pytest.approx(without.summary().se_log_ssb.values, rel=1e-4)


@slow
def test_data_that_cannot_be_fitted_are_refused():
    data = small_stock()[0]
    barren = replace(data, biology=data.biology._replace(maturity=0 * data.biology.maturity))
    with pytest.raises(InputError, match="maturity or weights are zero at every age"):
        sam.fit_sam(barren)


@slow
def test_simulated_data_have_the_density_of_the_definition():
    """For a normal density, the quadratic form at its own draws is chi-squared."""
    data = small_stock()[0]
    fit = sam.fit_sam(data, sam.configure(data, MIXED | {"predVarObsLink": [NONE] * 4}), {"logSdLogN_1": -2})
    par, totals = by_name(fit.parameters, fit.theta), []
    wider = {name: own + np.log(2) / 2 * name.startswith("logSd") for name, own in par.items()}
    counts = np.array([fit.states[1:].size, sum(fleet.values.size for fleet in data.fleets)])
    for replicate in range(100):
        drawn, truth = sam.simulate(fit, replicate)
        models = [Plain(drawn, fit.config, own, truth.states) for own in (par, wider)]
        narrow, wide = (np.array([own.processes(), own.observations()[0]]) for own in models)
        totals.append(4 * (narrow - wide + counts * np.log(2) / 2))  # doubling the variances halves the form
    assert (np.abs(np.mean(totals, axis=0) - counts) < 4 * np.sqrt(2 * counts / 100)).all()


@slow
@pytest.mark.parametrize(
    "name", ["saithe", pytest.param("nscod", marks=pytest.mark.xfail(reason="SAM covers cod's SSB 90% of the time"))]
)
def test_intervals_cover_the_truth_and_residuals_are_standard_normal(shared, name):
    real = sam.assess(shared / "data/sam" / name).fit
    covered, residuals, names = [], [], ["ssb", "fbar", "recruitment"]
    for replicate in range(100):
        data, truth = sam.simulate(real, replicate)
        fit = sam.fit_sam(data, real.config)
        assert fit.converged
        table = fit.summary()
        errors = np.log(table[names] / truth.summary()[names]).values
        covered.append(np.abs(errors) < 1.96 * table[[f"se_log_{name}" for name in names]].values)
        residuals.append(sam.one_step_residuals(fit))
    assert np.mean(covered, axis=(0, 1)) == pytest.approx([0.95] * 3, abs=0.025)
    residuals = np.array(residuals)
    assert (np.nanmean(residuals), np.nanstd(residuals)) == pytest.approx((0, 1), abs=0.03)
    for neighbours in (residuals[:, :, 1:] * residuals[:, :, :-1], residuals[..., 1:] * residuals[..., :-1]):
        assert abs(np.nanmean(neighbours)) < 0.03
