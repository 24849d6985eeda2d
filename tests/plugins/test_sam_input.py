"""SAM's files and configuration. Nothing here compiles a kernel."""

from dataclasses import replace

import numpy as np
import pytest

from mse_core import InputError
from mse_plugins.assessment.sam.cfg_file import cfg_text, read_cfg
from mse_plugins.assessment.sam.config import configure
from mse_plugins.assessment.sam.folder import read_folder
from tests.plugins.sam_reference import small_stock, write_folder

DATA = small_stock(8)[0]


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "stock", DATA)


def test_the_defaults_are_sams():
    entries = configure(DATA).entries()
    assert entries["keyLogFsta"] == [[0, 1, 2, 2]] + [[-1] * 4] * 3
    assert entries["keyLogFpar"] == [[-1] * 4, [0, 1, 1, -1], [-1, 2, 3, 3], [4, -1, -1, -1]]
    assert entries["keyVarObs"] == [[0] * 4, [1, 1, 1, -1], [-1, 2, 2, 2], [3, -1, -1, -1]]
    assert (entries["maxAgePlusGroup"], entries["keyBiomassTreat"]) == ([1, 0, 1, 0], [-1, -1, -1, 0])
    assert (entries["corFlag"], entries["keyVarLogN"]) == (2, [0, 1, 1, 1])
    assert configure(DATA, {"maxAgePlusGroup": 0}).maxAgePlusGroup.tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("uncaught", "states", "fbar"),
    [([], [0, 1, 2, 3, 4, 4], (4, 6)), ([2], [0, 1, -1, 2, 3, 3], (4, 6)), ([4, 5], [0, 1, 2, 2, -1, -1], (3, 4))],
)
def test_defaults_that_follow_the_catches_are_those_of_the_r_package(shared, uncaught, states, fbar):
    data = read_folder(shared / "data/sam/nscod").data
    data.fleets[0].values[:, uncaught] = 0
    config = configure(data)
    assert (config.keyLogFsta.tolist(), config.fbarRange) == (states, fbar)


def test_a_folder_is_read_as_it_was_written(folder):
    (folder / "weights.csv").write_text("fleet,year,age,weight\n3,2003,2,0.5\n4,2001,-1,7\n")
    (folder / "pf.dat").rename(folder / "tag.dat")
    (folder / "cn.dat").rename(folder / "COD_CN.DAT")
    data, _, notes = read_folder(folder)
    for ours, theirs in zip(data.fleets, DATA.fleets, strict=True):
        assert (ours.name, ours.ages, ours.timing) == (theirs.name, theirs.ages, theirs.timing)
        assert (ours.years == theirs.years).all() and ours.values == pytest.approx(theirs.values)
    assert data.biology.catch_weight == pytest.approx(DATA.biology.catch_weight)
    assert (data.fleets[2].weights[1, 0], data.fleets[3].weights[0, 0], data.fleets[1].weights) == (0.5, 7, None)
    assert not data.biology.f_before_spawning.any() and "no model.cfg" in notes[0] and "no pf.dat" in notes[1]
    assert "leaves out tag.dat" in notes[2]


def test_a_configuration_is_the_same_from_a_file_and_from_arrays(folder):
    text = (
        '# Cod\r\n$corFlag 1 # was 2\r\n$obsCorStruct\r\n ID\t"AR" \u201cID\u201d "ID"\r\n$keyVarLogP\r\n$keyCorObs\r\n'
    )
    (folder / "model.cfg").write_bytes((text + "NA NA NA\r\n0 1 -1\r\n" + "NA NA NA\r\n" * 2).encode("utf-16"))
    gaps = np.full((4, 3), np.nan)
    gaps[1, :2] = 0, 1
    arrays = {"corFlag": np.array([1]), "obsCorStruct": np.array(["ID", "AR", "ID", "ID"]), "keyCorObs": gaps}
    entries = configure(DATA, arrays | {"keyXtraSd": np.zeros((0, 4)), "keyMatureMean": [None] * 4}).entries()
    assert entries["keyCorObs"][1] == [0, 1, -1] and read_folder(folder).config.entries() == entries
    (folder / "model.cfg").write_text(cfg_text(entries))
    assert configure(DATA, read_cfg(folder / "model.cfg")).entries() == entries


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$corFlag\n3", "corFlag: 3 is not offered"),
        ("$corFlag\n2 2", "corFlag: has 2 values"),
        ("$corFlag\n", "corFlag: has 0 values"),
        ("$corFlag\n2\n$corFlag\n1", "line 3: corFlag: is given twice"),
        ("$corflag\n2", "did you mean 'corFlag'"),
        ("$seasonTimes\n0 1", "seasonTimes: is not a setting that we have"),
        ("$stockRecruitmentModelCode\n61", "61 is not offered"),
        ('$obsLikelihoodFlag\n"LN" "ALN" "LN" "LN"', "obsLikelihoodFlag: likelihoods other than"),
        ("$keyXtraSd\n1 2003 2 0", "keyXtraSd: extra standard deviations are not offered"),
        ("$fracMixN\n0 0.1 0 0", "fracMixN: mixtures"),
        ("$stockWeightModel\n1", "stockWeightModel: process models"),
        ("$initState\n1", "initState: parameters for"),
        ("$keyBiomassTreat\n-1 -1 -1 5", "keyBiomassTreat: 5 is not offered"),
        ("$keyBiomassTreat\n-1 -1 -1 -1", "should be 0 or 2 for fleet 4"),
        ("$maxAge\n5", "maxAge: is 5, but the data have ages 1 to 4"),
        ("$keyLogFsta\n0 1 2 2\n3 3 3 3", "only one catch fleet"),
        ("$keyLogFsta\n0 1 3 3", "with none left out"),
        ("$keyLogFsta\n0 1 2 2\n-1 -1 -1", "line 3: keyLogFsta: has 3 values"),
        ("$keyVarLogN\n0,1,1,1", "line 2: keyVarLogN: '0,1,1,1' should be a number"),
        ("$keyVarLogN\n0 1.5 1 1", "should hold whole numbers"),
        ("$keyVarLogN\n0 1 1 NA", "needs a key at every age"),
        ("$keyVarObs\n0 0 0 0\n1 1 1 1", "keyVarObs: should have 4 rows of 4"),
        ("$keyVarObs\n" + "0 0 -1 0\n" * 4, "needs a key in column 3 for fleet 1"),
        ('$obsCorStruct\n"AR" "ID" "ID" "ID"', "keyCorObs: needs a key for each gap"),
        ("$fbarRange\n2 5", "fbarRange: should run forward within ages 1 to 4"),
        ("$noScaledYears\n0\n$keyScaledYears\n2001\n$keyParScaledYA\n0 0 0 0", "noScaledYears: should be 1"),
        ("$keyScaledYears\n2001 2001\n$keyParScaledYA\n0 0 0 0", "should all differ"),
        ("corFlag = 2", "line 1: 'corFlag = 2' comes before any"),
        ("# nothing", "has no entries"),
    ],
)
def test_a_wrong_or_lacking_setting_is_refused_by_name(tmp_path, text, message):
    (file := tmp_path / "model.cfg").write_text(text)
    with pytest.raises(InputError, match=message) as refusal:
        configure(DATA, read_cfg(file), file)
    assert str(refusal.value).startswith(str(file))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("nm.dat", None, "has no nm.dat"),
        ("nm.dat", "M\n1 5\n2001 2007\n1 4\n3\n0.2", "nm.dat: natural_mortality: is missing in 2000 at age 1"),
        ("mo.dat", "M\n1 6\n2000 2007\n1 4\n2\n0 40 90 100", "mo.dat: maturity: should be from 0 to 1, not 40"),
        ("cn.dat", "C\n1 2\n2000 2006\n1 4\n3\n0", "cn.dat: catch: has no value above zero"),
        ("weights.csv", "fleet,year,age,weight\n2,2003,4,1", "weights.csv: line 2: 'spring' has years"),
        ("weights.csv", "fleet,year,age,weight\n0,2003,1,1", "line 2: the fleet should be from 1"),
        ("weights.csv", "fleet,year,age,weight\n1,2003,1,0", "line 2: the weight should be above 0"),
    ],
)
def test_bad_files_are_refused(folder, name, text, message):
    (folder / name).unlink() if text is None else (folder / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_folder(folder)


def test_arrays_of_the_wrong_shape_never_reach_a_kernel():
    wide = DATA.fleets[1]._replace(ages=range(3, 6), years=DATA.years + 1)
    with pytest.raises(InputError, match="spring: its ages should lie within 1 to 4\n.*spring: its years"):  # noqa: RUF043
        configure(replace(DATA, fleets=(DATA.fleets[0], wide)))
    with pytest.raises(InputError, match="weight: has shape"):
        configure(replace(DATA, biology=DATA.biology._replace(weight=np.ones((7, 4)))))
