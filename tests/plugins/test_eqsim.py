"""Reference points beside EqSim's, on its own two stocks."""

import pandas as pd
import pytest

import mse_core
from tests.plugins import eqsim

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["north_sea_cod", "north_sea_saithe"])
def test_the_points_are_eqsims_given_its_fits_and_values_of_f(shared, tmp_path, name):
    source = shared / "data/eqsim" / name
    study, answers = eqsim.imported(source, tmp_path)
    study = eqsim.with_their_landings_weights(eqsim.with_their_fits(study, source), source, answers["years"])
    found = mse_core.refpoints(study, f_grid=pd.read_csv(source / "curves.csv").f.unique())
    for key in ("f_p05_without_trigger", "f_p05", "f_lim"):
        assert found[key] == pytest.approx(answers[key], rel=0.02), key
    for key in ("f_msy_lower", "f_msy_upper"):
        assert found[key] == pytest.approx(answers[key], rel=0.05), key
    assert eqsim.share_of_largest_yield(source, found["f_msy"]) >= 0.99
    assert not found["warnings"]
