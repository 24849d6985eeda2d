"""Reference points beside EqSim's, on its own two stocks."""

import pytest

import mse_core
from tests.plugins import eqsim

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["north_sea_cod", "north_sea_saithe"])
def test_the_points_are_eqsims_given_its_fits(shared, tmp_path, name):
    source = shared / "data/eqsim" / name
    study, answers = eqsim.imported(source, tmp_path)
    found = mse_core.refpoints(eqsim.with_their_fits(study, source))
    for key in ("f_p05_without_trigger", "f_p05", "f_lim"):
        assert found[key] == pytest.approx(answers[key], rel=0.02), key
    for key in ("f_msy_lower", "f_msy_upper"):
        assert found[key] == pytest.approx(answers[key], rel=0.05), key
    assert eqsim.share_of_largest_yield(source, found["f_msy"]) >= 0.99
    assert not found["warnings"]
