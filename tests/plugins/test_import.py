"""From an assessment's files to a study. The made-up folders of `tests/cases/import` come first, then public fits."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import mse_core
from mse_core import InputError, RunError
from mse_core.data import read_table
from mse_plugins.assessment import sam
from mse_plugins.assessment.sam.streams import Streams
from mse_plugins.importing.importer import import_stock
from tests.support import CASES, baranov

FOLDERS = CASES / "import"
FIXED = {"algorithms": {"fixed": {"type": "constant_f", "f": 0.2}}}
slow = pytest.mark.slow


class Import:
    def __init__(self, source, folder, **options):
        self.path = folder / "stock.toml"
        self.found = import_stock(source if not isinstance(source, str) else FOLDERS / source, self.path, **options)
        self.warnings, self.assumed = (" ".join(self.found[key]) for key in ("warnings", "assumed"))
        self.study = mse_core.load_study(self.path)
        self.base = next(iter(self.study.scenarios.values()))
        self.stock = next(iter(self.base.operating_model.stocks.values()))

    def run(self, replicates=2, years=1, **changes):
        changes |= {"replicates": replicates, "years": years, "periods": {}, "goals": {}}
        results = mse_core.run(self.study.with_values(changes), workers=1)
        assert not results.failed.any(), results.attrs["failures"]
        return results.isel(scenario=0, stock=0, unit=0)

    def real(self, stream):
        return self.base.observations[stream].history.rows()


@pytest.fixture
def imported(tmp_path):
    return lambda source, **options: Import(source, tmp_path, **options)


def table(case, name):
    return read_table(FOLDERS / case / f"{name}.csv")


@slow
def test_a_fit_that_runs_away_is_unusable_and_leaves_nothing(tmp_path):
    for method in ("sam", "adapt"):
        with pytest.raises(RunError, match="is unusable"):
            import_stock(FOLDERS / "adapt_runaway", tmp_path / "stock.toml", method=method)
    assert not list(tmp_path.iterdir())


@slow
def test_exact_inputs_give_the_true_ssb_and_adapt_states_its_rule(imported):
    assert imported("adapt_oldest_f").found["ssb_check"]["largest_gap"] < 1e-3
    by_adapt = imported("adapt_oldest_f", method="adapt", force=True).warnings
    assert "takes F at ages 5 and 6+" in by_adapt and "differs from the source's" in by_adapt


@slow
def test_a_gap_in_ssb_is_a_warning_that_follows_the_study_and_has_a_remedy(imported):
    gap = imported("ssb_gap")
    assert "37.3%" in gap.warnings and "--spawning-time 0.5" in gap.warnings
    cautions = " ".join(json.loads(gap.run(**FIXED).attrs["warnings"]))
    assert "37.3%" in cautions and "is made up" in cautions
    mended = imported("ssb_gap", spawning_time=0.5, blim=9000, btrigger=12000, force=True)
    assert not mended.warnings and "cautions" not in mended.study.document
    assert (mended.stock.ssb_limit, next(iter(mended.study.tunings.values())).algorithm.trigger) == (9000, 12000)


@slow
@pytest.mark.parametrize(
    ("case", "folder", "name"), [("taf_tab_names", "output", "tab_numbers"), ("taf_report_copy", "output", "natage")]
)
def test_the_outputs_of_a_taf_folder_are_found(imported, case, folder, name):
    np.testing.assert_allclose(imported(case).stock.assessed.numbers, table(f"{case}/{folder}", name))


@slow
@pytest.mark.parametrize(("folder", "name"), [("model", "stock"), ("haddock", "haddock")])
def test_a_source_with_a_general_name_takes_the_studys(imported, tmp_path, folder, name):
    found = imported(shutil.copytree(FOLDERS / "taf_tab_names", tmp_path / folder), fits=5)
    assert found.study.name == name and list(found.base.operating_model.stocks) == [name]


@slow
def test_codes_for_missing_catches_stay_missing(imported):
    catches = imported("negative_catch").real("catch")
    assert 2006 not in catches and min(catches.values()) > 3000


@slow
@pytest.mark.parametrize("case", ["catch_proportions", "catch_units"])
def test_a_catch_that_numbers_and_f_do_not_imply(imported, case):
    own = imported(case)
    assert "against 3,865 in 2020" in own.warnings
    assert own.real("catch")[2020] == pytest.approx(3865, abs=1)


@slow
def test_recruits_of_zero_are_unknown_and_so_drawn(imported):
    first = imported("zero_recruits").run(20, detail=["age"], **FIXED).numbers_at_age.isel(algorithm=0, year=0)
    assert first[:, 0].min() > 3000 and first[:, 0].std() > 100
    np.testing.assert_allclose(first[:, 1:], np.tile(table("zero_recruits", "natage")[-1, 1:], (20, 1)), rtol=1e-5)


@slow
def test_the_ages_of_f_come_from_the_summary(imported):
    own = imported("fbar_header")
    assert own.stock.fbar_ages == [2, 4] and "F is within" in own.assumed


@slow
def test_an_index_of_biomass_tunes_the_fit_and_goes_on(imported):
    own = imported("biomass_index")
    assert "tuned to AGED, SSBINDEX" in own.assumed and "ended" not in own.assumed
    assert own.base.observations["index_ssbindex"].of == "ssb"


@slow
def test_surveys_with_names_in_any_script_are_all_kept(imported):
    assert sum(own.type == "index_at_age" for own in imported("cyrillic_names").base.observations.values()) == 3


def test_a_last_year_without_a_catch_is_the_intermediate_year(imported):
    own = imported("interim_year", tacs={2020: 1000, 2021: 2000})
    assert "2020 has no catch yet" in own.assumed and max(own.real("catch")) == 2019
    results = own.run(years=2)
    np.testing.assert_allclose(results.past_catch[:, -1], 1000)
    np.testing.assert_allclose([results.tac[..., 0], results.catch[..., 0]], 2000)
    assert (results.tac[..., 1] != 2000).all()


@slow
def test_a_step_to_the_first_tac_is_reported_unless_that_is_set(imported):
    assert "The catch steps from 710" in imported("first_year").assumed
    own = imported("first_year", tacs={2021: 750}, force=True)
    assert "catch steps" not in own.assumed
    np.testing.assert_allclose(own.run().catch, 750)


@slow
def test_a_step_in_biology_is_a_warning_with_its_cause(imported):
    assert "+33% from the future's weights" in imported("biology_jump").warnings


def test_the_first_recruits_go_on_from_each_fits_last_residual(imported):
    own = imported("recruit_start", cv=[0.1, 0.3, 0, 0, 0, 0])
    numbers, weight, maturity, f, m = (
        table("recruit_start", name).values for name in ("natage", "wstock", "maturity", "fatage", "natmort")
    )
    ssb, key = (numbers * weight * maturity).sum(axis=1), "operating_model.stocks.recruit_start.recruitment"
    fits = {"type": "bootstrap", "models": ["ricker"] * 2, "a": [1, 2], "b": [5e-5] * 2, "in_turn": True}
    results = own.run(2000, detail=["age"], **FIXED, **{key: fits | {"autocorrelations": [0.8, 0.4]}})
    first = results.numbers_at_age.isel(algorithm=0, year=0).values
    curve = np.outer([1, 2], ssb * np.exp(-5e-5 * ssb))
    np.testing.assert_allclose(first[:2, 0], curve[:, -1] * (numbers[-1, 0] / curve[:, -2]) ** [0.8, 0.4], rtol=1e-9)
    survivors = (numbers * np.exp(-f - m))[-1]
    np.testing.assert_allclose(first[0, 2:5], survivors[1:4], rtol=1e-9)
    assert (first[:, 1].mean() / survivors[0], first[:, 1].std() / survivors[0]) == pytest.approx((1, 0.3), abs=0.03)


@slow
def test_the_bootstrap_takes_a_number_of_fits_a_choice_of_curves_and_a_fixed_breakpoint(mse, tmp_path):
    options = "--fits", 37, "--curves", "hockey_stick", "--breakpoint-at-blim", "--blim", 9000
    mse("import", FOLDERS / "fbar_header", FOLDERS / "recruit_start", "-o", "stock.toml", *options)
    for case in ("fbar_header", "recruit_start"):
        fits = pd.read_csv(tmp_path / "stock_data" / case / "recruitment_fits.csv")
        assert (len(fits), set(fits.model), set(fits.b)) == (37, {"hockey_stick"}, {9000})
        numbers, weight, maturity = (table(case, name).values for name in ("natage", "wstock", "maturity"))
        share = np.minimum((numbers * weight * maturity).sum(axis=1)[:-1] / 9000, 1)
        assert fits.a.median() == pytest.approx(np.exp(np.log(numbers[1:, 0] / share).mean()), rel=0.05)


@slow
def test_each_replicate_takes_an_iter(imported):
    rows = pd.read_csv(FOLDERS / "flstock_iters/stock.csv").pivot(
        index=["iter", "year", "age"], columns="slot", values="data"
    )
    ssb = (rows["stock.n"] * rows["stock.wt"] * rows["mat"]).groupby(["iter", "year"]).sum().unstack().values
    np.testing.assert_allclose(imported("flstock_iters").run(3, **FIXED).past_ssb, ssb[[0, 1, 0]], rtol=1e-9)


@slow
@pytest.mark.parametrize("case", ["flstock_inputs_only", "stray_f"])
def test_inputs_without_a_survey_get_a_vpa_with_a_warning(imported, case):
    own = imported(case)
    assert "are a guess" in own.warnings and ("F24.csv was skipped" in own.assumed) == (case == "stray_f")
    replayed = own.stock.assessed.arrays
    catch = baranov(replayed["numbers"], replayed["f"], replayed["natural_mortality"])[0]
    np.testing.assert_allclose(catch, list(own.real("catch_at_age").values()), rtol=1e-6)


@slow
def test_a_stray_summary_is_skipped_and_a_damaged_fit_is_not(imported, tmp_path):
    folder = shutil.copytree(FOLDERS / "stray_summary", tmp_path / "source")
    (folder / "fit.RData").write_bytes(b"RDX3\nX\n\0\0")
    own = imported(folder)
    assert "log_R_SSB_Catch_F_SE.csv was skipped" in own.assumed and "fit.RData: cannot be read" in own.warnings
    with pytest.raises(InputError, match="cut off"):
        imported(folder / "fit.RData", force=True)


@slow
def test_several_runs_become_a_scenario_each(imported):
    own = imported([FOLDERS / "fbar_header", FOLDERS / "recruit_start"])
    results = mse_core.run(own.study.with_values({"replicates": 2}), workers=1)
    for case in ("fbar_header", "recruit_start"):
        np.testing.assert_allclose(results.past_recruitment.sel(scenario=case)[0, :, 0], table(case, "natage")[:, 0])


@slow
def test_years_with_gaps_are_kept(imported, tmp_path):
    folder = shutil.copytree(FOLDERS / "adapt_oldest_f", tmp_path / "source")
    lines = (folder / "cn.dat").read_text().splitlines()
    lines[12] = " ".join(["-1"] * 6)
    (folder / "cn.dat").write_text("\n".join(lines))
    own = imported(folder)
    assert own.stock.assessed.years == 20 and len(own.real("catch")) == 19
    assert own.found["ssb_check"]["largest_gap"] < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blim": -1}, "--blim: should be zero or more"),
        ({"method": "xsa"}, "there is no method 'xsa'"),
        ({"tacs": {2021: 1, 2023: 1}}, "should follow each other"),
        ({"tacs": {2025: 1}}, "start by 2021"),
        ({"cv": [0.1, 0.2]}, "has 2 values for 6 ages"),
        ({"fits": 0}, "--fits: should be from 1"),
        ({"curves": ["riker"]}, "did you mean 'ricker'"),
        ({"curves": ["ricker"], "breakpoint_at_blim": True}, "needs hockey_stick"),
        ({"blim": 0, "breakpoint_at_blim": True}, "above zero"),
        ({"object_name": "fit"}, "has no assessment named 'fit'"),
        ({"in_loop": True}, "SAM needs the catch at age and a survey"),
    ],
)
def test_bad_options_are_refused(imported, options, message):
    with pytest.raises(InputError, match=message):
        imported("recruit_start", **options)


SAM_STOCKS = ["codin3", "mackerel", "neahaddock", "nscod", "nsher", "nssherring", "saithe", "snemayt", "wbssherring"]


@slow
@pytest.mark.parametrize("name", SAM_STOCKS)
def test_a_sam_folder_gives_its_ssb_and_its_standard_error(shared, imported, tmp_path, name):
    folder = shutil.copytree(shared / "data/sam" / name, tmp_path / name, ignore=shutil.ignore_patterns("answers"))
    answers = pd.read_csv(shared / "data/sam" / name / "answers/summary.csv")
    drawn = imported(folder).run(2000, **FIXED).past_ssb
    np.testing.assert_allclose(drawn[0, :-1], answers.ssb[:-1], rtol=1e-3)
    assert float(np.log(drawn[:, -1]).std()) == pytest.approx(answers.se_log_ssb.iloc[-1], rel=0.1)
    exact = imported(folder, exact=True, force=True).run(years=3).past_ssb
    np.testing.assert_allclose(exact, np.tile(answers.ssb, (2, 1)), rtol=1e-3)


@slow
@pytest.mark.parametrize("name", SAM_STOCKS)
def test_in_the_loop_sam_starts_from_the_real_data(shared, imported, monkeypatch, name):
    real, given, stream_data = sam.read_folder(shared / "data/sam" / name).data, [], Streams.of
    own = imported(shared / "data/sam" / name, in_loop=True, exact=True)
    monkeypatch.setattr(Streams, "of", lambda *arguments: given.append(stream_data(*arguments)) or given[-1])
    results = own.run(years=3, **{"algorithms.ices.f_target": 0.2}).sel(algorithm="ices")
    assert not results.unconverged.any() and np.abs(np.log(results.ssb_error)).max() < 1
    first = next(data for data in given if data.fleets[0].years[-1] >= real.fleets[0].years[-1])
    for theirs, ours in zip(real.fleets, first.fleets, strict=True):
        known = slice(real.fleets[0].years[-1] + 1 - real.years[0])
        np.testing.assert_allclose(first.on_grid(ours, ours.logs())[known], real.on_grid(theirs, theirs.logs())[known])
        if theirs.weights is not None:
            weights = (
                data.on_grid(f, np.where(f.values > 0, f.weights, np.nan))
                for data, f in ((first, ours), (real, theirs))
            )
            np.testing.assert_allclose(*(rows[known] for rows in weights))


@slow
@pytest.mark.parametrize(
    ("source", "key"),
    [
        ("asap/gb_haddock", "ssb"),
        ("asap/pollock", "ssb"),
        ("wham/snema_yellowtail", "ssb"),
        ("flr/ple4", "computed_ssb_iter1"),
        ("flr/plaice_om_iters", "computed_ssb_median"),
    ],
)
def test_saved_fits_give_their_own_ssb(shared, imported, source, key):
    answers = json.loads((shared / "data" / source / "answers.json").read_text())
    results = imported(shared / "data" / source, exact=True).run(years=3)
    expected = {int(year): value for year, value in answers[key].items() if value is not None}
    assert results.past_year.values.tolist() == list(expected)
    np.testing.assert_allclose(results.past_ssb[1], list(expected.values()), rtol=1e-3)


@slow
def test_iters_and_sexes_of_an_flstock(shared, imported):
    answers = json.loads((shared / "data/flr/plaice_om_iters/answers.json").read_text())
    results = imported(shared / "data/flr/plaice_om_iters").run(25, **FIXED)
    np.testing.assert_allclose(results.past_ssb[:, -1], answers["computed_last_ssb_by_iter"], rtol=1e-8)
    sexes = imported(shared / "data/flr/ple4", object_name="ple4sex", force=True)
    assert sexes.stock.sexes == 2 and (sexes.run(years=3, include=["robustness"]).catch > 0).all()
