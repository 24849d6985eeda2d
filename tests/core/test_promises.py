"""What was released keeps working: its names, arguments, flags and keys, and what was stored with it."""

import shutil

import pytest
import xarray as xr

import mse_core
from tests import interface
from tests.support import ROOT

FIXTURES = ROOT / "tests/fixtures"


def breaks(released, now):
    lost = {line for line in released - now if interface.NEEDS not in line}
    demands = {line for line in now - released if line.partition(interface.NEEDS)[0] in released}
    return sorted(lost | {line for line in demands if interface.NEEDS in line})


@pytest.mark.parametrize("release", sorted(FIXTURES.glob("interface_*.txt")), ids=lambda path: path.stem)
def test_the_interface_of_each_release_stands(release):
    released, now = set(release.read_text("utf-8").splitlines()), interface.lines()
    assert len(released) > 3000 and not breaks(released, now)
    changed = now - {"mse run takes --workers"} | {"mse_core.run needs licence"}
    assert breaks(released, changed) == ["mse run takes --workers", "mse_core.run needs licence"]


def test_results_with_a_past_and_roles_open_compare_and_replay(tmp_path):
    folder = shutil.copytree(FIXTURES / "format_1_with_past", tmp_path / "copy")
    stored = mse_core.open_results(folder / "out")
    assert stored.past_ssb.values.flat[0] == pytest.approx(72 + 273.6 + 300 + 252 + 450)
    comparison = mse_core.compare(folder / "out", measures=["mean_catch"], period="all")
    assert comparison.weighted.value[0] == pytest.approx(stored.catch[0, 0].mean().item())  # the reference set alone
    assert mse_core.replay(folder / "out", "poor").matches
    xr.testing.assert_allclose(mse_core.run(folder / "study.toml")[list(stored)], stored, rtol=1e-9)
