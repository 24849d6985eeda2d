"""Runs of Stock Synthesis, against the figures that they print."""

import gzip
import json
import re
import shutil
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

import mse_core
from mse_core import InputError
from mse_core.cli import build_app
from mse_plugins.importing.by_fleet.checking import replay
from mse_plugins.importing.formats.stock_synthesis.reader import read_run
from mse_plugins.importing.importer import import_stock

HAKE, ALBACORE = "pacific_hake_2018", "io_albacore_grid_001"
OTHERS = (
    *("widow_rockfish_2015", "anglerfish", "io_swordfish", "shortfin_mako", "petrale_one_sex"),
    *(ALBACORE, "io_albacore_grid_003", "io_albacore_grid_008"),
)
#: Ours over the printed MSY: one is by an old formula, and the other is not the maximum.
MSY_OVER_PRINTED = {"shortfin_mako": 0.84, "io_albacore_grid_008": 1.15}


@pytest.fixture
def runs(shared):
    return shared / "data/ss3"


def text_of(folder):
    return gzip.decompress((folder / "Report.sso.gz").read_bytes()).decode("latin-1")


def placed(folder, text):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "Report.sso").write_bytes(text.encode("latin-1"))
    return folder


def results_of(path, changes):
    plain = {"replicates": 2, "years": 1, "periods": {}, "goals": {}, "measures": ["mean_catch"]}
    plain["algorithms"] = {"rule": {"type": "constant_f", "f": 0.1}}
    results = mse_core.run(mse_core.load_study(path).with_values(plain | changes), workers=1)
    assert not results.failed.any()
    return results.isel(algorithm=0, stock=0, unit=0)


@pytest.mark.parametrize(
    "name", [HAKE, *(pytest.param(own, marks=pytest.mark.slow) for own in ("vermilion_snapper", *OTHERS))]
)
def test_the_study_gives_the_history_forecast_and_msy_of_its_run(runs, tmp_path, name):
    answers = json.loads((runs / name / "answers.json").read_text())
    found = import_stock(runs / name, path := tmp_path / "stock.toml", name="fish")
    assert len(path.read_text().splitlines()) < 400
    results = results_of(path, {}).isel(scenario=0, replicate=1)
    np.testing.assert_allclose(results.past_ssb, [answers["ssb"][str(y)] for y in results.past_year.values], 1e-4)
    assert results.past_year[0] == answers["first_year"] and results.year[0] == answers["last_year"] + 1
    assert float(results.ssb0) == pytest.approx(answers["ssb_unfished"], rel=0.005)
    expected, tolerance = MSY_OVER_PRINTED.get(name, 1), 0.01 if name in MSY_OVER_PRINTED else 0.005
    assert float(results.msy) / answers["msy_dead"] == pytest.approx(expected, abs=tolerance)
    assert ["MSY" in text for text in found["warnings"]] == [True] * (name in MSY_OVER_PRINTED)

    study = mse_core.load_study(path).with_values(
        {"observations": {}, "algorithms": {"a": {"type": "constant_f", "f": 0}}}
    )
    ours = replay(study).years
    for year, fleets in answers["catch_last_years"].items():
        for ours_is, theirs_is in (("catch", "dead_biomass"), ("landings", "retained_biomass")):
            theirs = [own[theirs_is] for own in fleets.values()]
            np.testing.assert_allclose(ours[ours_is].sel(year=int(year)), theirs, 1e-4, 1e-7 * sum(theirs))
    (gaps,) = found["gaps"].values()
    assert max(gaps["ssb"], gaps["catch"]) < 1e-4 and gaps["forecast_ssb"] < 1e-3
    if name == "io_albacore_grid_008":
        assert abs(gaps["msy_at_their_ssb"]) < 1e-3 and "not the largest yield" in found["warnings"][0]


@pytest.mark.slow
def test_without_noise_the_future_settles_at_the_printed_msy(runs, tmp_path):
    answers = json.loads((runs / "vermilion_snapper/answers.json").read_text())
    import_stock(runs / "vermilion_snapper", path := tmp_path / "stock.toml", name="fish")
    calm = {f"operating_model.stocks.fish.recruitment.{key}": 0 for key in ("sigma", "autocorrelation")}
    f_msy = float(results_of(path, {}).f_msy[0, 0])
    last = results_of(path, calm | {"years": 300, "algorithms.rule.f": f_msy}).isel(scenario=0, replicate=0, year=-1)
    assert float(last.ssb) == pytest.approx(answers["ssb_msy"], rel=1e-3)
    assert float(last.catch) == pytest.approx(answers["msy_dead"], rel=1e-3)


@pytest.mark.slow
def test_a_wrong_f_in_the_report_is_a_warning(runs, tmp_path):
    """The check replays the study, and does not copy the source's figures."""
    lines = text_of(runs / HAKE).splitlines()
    header = next(at for at, line in enumerate(lines) if line.startswith("Area Yr Era"))
    column, row = lines[header].split().index("F:_1"), header + 30
    words = lines[row].split()
    lines[row] = " ".join([*words[:column], "0.9", *words[column + 1 :]])
    found = import_stock(placed(tmp_path / "run", "\n".join(lines) + "\n"), tmp_path / "stock.toml")
    assert any("SSB differs" in text for text in found["warnings"])
    assert any("SSB differs" in text for text in mse_core.load_study(tmp_path / "stock.toml").document["cautions"])


def test_an_index_goes_on_with_the_errors_of_its_residuals(runs, tmp_path):
    section = text_of(runs / HAKE).split("\nINDEX_2 ")[1].split("\n\n")[0].splitlines()[1:]
    header, *rows = (line.split() for line in section if line.strip())
    used = [dict(zip(header, row, strict=False)) for row in rows if row[0] == "2" and row[-1] != "-1"]
    residuals = np.log([float(row["Obs"]) / float(row["Exp"]) for row in used])
    import_stock(runs / HAKE, path := tmp_path / "stock.toml")
    index = mse_core.load_study(path).scenarios["base"].observations["Acoustic_Survey"]
    assert index.cv == pytest.approx(np.sqrt(np.exp(np.mean(residuals**2)) - 1), rel=1e-4)
    assert index.last_residual == pytest.approx(residuals[-1], abs=1e-5)
    assert index.catchability.nominal()[0] / np.sqrt(1 + index.cv**2) == pytest.approx(float(used[-1]["Eff_Q"]), 1e-4)
    assert (index.every, index.first_year) == (2, 2019)
    assert {year: float(value) for year, value in index.history.rows().items()} == {
        int(row["Yr"]): float(row["Obs"]) for row in used
    }


@pytest.mark.slow
def test_a_tac_is_shared_as_stated_or_as_the_recent_catch_was(runs, tmp_path):
    recent = list(json.loads((runs / ALBACORE / "answers.json").read_text())["catch_last_years"].values())[-3:]
    catches = np.sum([[own["dead_biomass"] for own in year.values()] for year in recent], axis=0)
    stated = np.zeros(11)
    stated[[0, 2, 4]] = 0.5, 0.3, 0.2  # the last of them has not fished for years
    options = ({"recent_shares": 3}, {"shares": {"F1_LL1": 0.5, "F3_LL3": 0.3, "F5_DN3": 0.2}})
    for option, shares in zip(options, (catches / catches.sum(), stated), strict=True):
        import_stock(runs / ALBACORE, path := tmp_path / "stock.toml", force=True, **option)
        rule = {"algorithms.rule": {"type": "constant_catch", "catch": 20000}, "detail": ["fleet"], "years": 3}
        taken = results_of(path, rule).catch_by_fleet.values.reshape(-1, 11)
        np.testing.assert_allclose(taken, np.tile(20000 * shares, (6, 1)), 1e-4, 1e-6)


@pytest.fixture
def grid(runs, tmp_path):
    text = text_of(runs / HAKE)
    for name in ("1-q0.5", "2-q0.5", "10-q2"):
        placed(tmp_path / "grid" / name, text)
    placed(tmp_path / "grid/1-q0.5/retro", text)
    placed(tmp_path / "grid/3-q2", re.sub(r"Convergence_Level: \S+", "Convergence_Level: 2.5", text))
    (tmp_path / "grid/4-q2").mkdir()
    (tmp_path / "grid/4-q2/starter.ss").write_text("")
    return tmp_path / "grid"


def test_a_grid_has_a_scenario_for_each_run_that_converged(grid, tmp_path):
    table = "run,weight,role,growth\n1-q0.5,1,,slow\n2-q0.5,3,,fast\n3-q2,1,,fast\n10-q2,1,robustness,slow\n"
    (tmp_path / "weights.csv").write_text(table + "Total,6,,\n")
    found = import_stock(grid, path := tmp_path / "study.toml", weights=tmp_path / "weights.csv")
    assert list(found["left_out"]) == ["3-q2", "4-q2"]
    assert "gradient, 2.5," in found["warnings"][0] and "no report" in found["warnings"][1]
    assert "The weights have a row that names no run here: 'Total'." in found["warnings"]
    (moved := tmp_path / "moved").mkdir()
    for own in (path, tmp_path / "study_data"):
        shutil.move(own, moved)
    scenarios = mse_core.load_study(moved / "study.toml").scenarios
    assert [(name, own.weight, own.role) for name, own in scenarios.items()] == [
        ("1_q0_5", 1, "reference"),
        ("2_q0_5", 3, "reference"),
        ("10_q2", 1, "robustness"),
    ]
    checked = CliRunner().invoke(build_app(), ["check", str(moved / "study.toml"), "--no-pilot"])
    assert checked.exit_code == 0 and "has no effect" not in checked.output
    assert tomllib.loads((moved / "study.toml").read_text())["goals"]["constraints"] == ["risk3 <= 0.1"]
    factors = scenarios["10_q2"].factors
    assert (factors["q"], factors["growth"], factors["sigmaR"]) == (2, "slow", 1.4) and {"M", "steepness"} <= set(
        factors
    )
    changed = {"scenarios.2_q0_5.operating_model.stocks.study.natural_mortality": 0.3}
    ssb = results_of(moved / "study.toml", changed).past_ssb.isel(replicate=0, past_year=-1).values
    assert ssb[0] == ssb[2] > 1.05 * ssb[1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("run,weight\n1-q0.5,1\n", "has no row for the run '2-q0.5'"),
        ("run,weight\n1-q0.5,1\n1-q0.5,2\n", "line 3.*a second time"),
        ("run,weight\n1-q0.5,-1\n", "line 2.*zero or more"),
        ("run,weight\n2-q0.5,1\n1-q0.5,\n3-q2,1\n", "line 3.*zero or more"),
        ("run,role\n1-q0.5,robust\n", "line 2.*robustness"),
        ("name,weight\n1-q0.5,1\n", "column 'run'"),
    ],
)
def test_a_bad_table_of_weights_is_named_and_nothing_is_written(grid, tmp_path, table, message):
    (tmp_path / "weights.csv").write_text(table)
    with pytest.raises(InputError, match=f"weights.csv.*{message}"):
        import_stock(grid, tmp_path / "out/study.toml", weights=tmp_path / "weights.csv")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resample": True}, "--resample: does not apply to Stock Synthesis"),
        ({"shares": {"Fishery": 0.5}}, "--share: the shares add up to 0.5"),
        ({"shares": {"Fishry": 1}}, "--share: there is no fleet 'Fishry'.*Fishery"),
        ({"fbar": (3, 40)}, "--fbar: should run forward within ages 0 to 20"),
        ({"robustness": ["other"]}, "--robustness: there is no run 'other'"),
    ],
)
def test_an_option_that_cannot_hold_is_refused(runs, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        import_stock(runs / HAKE, tmp_path / "stock.toml", **options)


def test_what_the_model_cannot_hold_is_refused_by_name(runs, tmp_path):
    text = text_of(runs / HAKE)
    with pytest.raises(InputError, match="PARAMETERS: has hermaphrodites"):
        read_run(placed(tmp_path, text.replace("CohortGrowDev", "Herm_Infl_age")) / "Report.sso")
    before, heading, after = text.partition("\nNUMBERS_AT_AGE ")
    platoons = before + heading + re.sub(r"(?m)^1 1 1 1 1 1 1 1970", "1 1 1 1 1 2 1 1970", after)
    with pytest.raises(InputError, match="NUMBERS_AT_AGE: has platoons"):
        read_run(placed(tmp_path, platoons) / "Report.sso")


@pytest.mark.parametrize("section", ["PARAMETERS", "TIME_SERIES", "INDEX_2", "AGE_SELEX", "NUMBERS_AT_AGE"])
def test_a_file_that_is_cut_off_names_the_section(runs, tmp_path, section):
    text = text_of(runs / HAKE)
    cut = text[: text.index(f"\n{section} ") + 700]
    with pytest.raises(InputError, match=rf"Report.sso: .*{section}"):
        import_stock(placed(tmp_path / "run", cut), tmp_path / "stock.toml")
    packed = gzip.compress(cut.encode("latin-1"))[:-12]
    (tmp_path / "Report.sso.gz").write_bytes(packed)
    with pytest.raises(InputError, match=rf"Report.sso.gz: {section}: .*cut off"):
        import_stock(tmp_path / "Report.sso.gz", tmp_path / "stock.toml")


def damaged(lines, random):
    """One fault, in a line of a section that is read."""
    read = "DEFINITIONS PARAMETERS DERIVED_QUANTITIES TIME_SERIES SPAWN_RECRUIT INDEX_2 LEN_SELEX AGE_SELEX"
    read += " NUMBERS_AT_AGE BIOLOGY Natural_Mortality MEAN_BODY_WT(Begin) AGE_LENGTH_KEY MOVEMENT"
    starts = [at for at, line in enumerate(lines) if line.strip().split(" ")[0] in read.split()]
    at = min(random.choice(starts) + int(random.exponential(random.choice([3, 60]))), len(lines) - 1)
    words = lines[at].split() or [""]
    words[random.integers(len(words))] = random.choice(["", "x", "-1", "0", "1e308", "nan", "_", "99999", "1 1", "\0"])
    middle = [[" ".join(words)], [" ".join(words)], [], [lines[at]] * 2, [""]][random.integers(5)]
    return "\n".join([*lines[:at], *middle, *lines[at + 1 :], ""])


@pytest.mark.parametrize(
    ("name", "count"),
    [(HAKE, 4), *(pytest.param(own, 10, marks=pytest.mark.slow) for own in (HAKE, "vermilion_snapper", OTHERS[0]))],
)
def test_a_damaged_file_is_refused_or_else_checked(runs, tmp_path, name, count):
    answers = json.loads((runs / name / "answers.json").read_text())
    lines, random = text_of(runs / name).splitlines(), np.random.default_rng(count)
    for _ in range(count):
        try:
            found = import_stock(placed(tmp_path / "run", damaged(lines, random)), tmp_path / "a.toml", force=True)
        except InputError as error:
            assert "Report.sso" in str(error)
        else:
            theirs = [answers["ssb"][str(year)] for year in found["check"].year]
            assert found["warnings"] or np.allclose(found["check"].ssb, theirs, 2e-3)
