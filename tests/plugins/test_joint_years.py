"""Resampled years in groups, and the cut-off of recruitment deviations."""

import numpy as np
import pytest

from mse_core import load_study
from mse_plugins.importing.importer import import_stock
from tests.support import CASES, FISH, STOCK, simulated

CURVE = {"type": "constant", "mean": 1000, "sigma": 0.8, "autocorrelation": 0.6}
SD = 0.8 / np.sqrt(1 - 0.6**2)


@pytest.mark.parametrize(("weights", "selectivity", "agree"), [("", "", 1), ("", "fishery", 0.5), ("a", "a", 1)])
def test_parameters_share_their_year_within_a_group(weights, selectivity, agree):
    def two_years(key, group):
        return {"resample": [STOCK[key], [STOCK[key][0] * 2, *STOCK[key][1:]]], "group": group}

    changes = {
        f"{FISH}.weight": two_years("weight", weights),
        f"{FISH}.selectivity": two_years("selectivity", selectivity),
    }
    youngest = simulated(changes | {"replicates": 200, "detail": ["age"]}).isel(age=0)
    heavy, exposed = youngest.weight_at_age > 0.15, youngest.f_at_age > 0.045
    assert [float(heavy.mean()), float(exposed.mean())] == pytest.approx([0.5, 0.5], abs=0.04)
    assert float((heavy == exposed).mean()) == pytest.approx(agree, abs=0.04 * (agree < 1))


def deviations(**keys):
    recruits = simulated({f"{FISH}.recruitment": CURVE | keys, "replicates": 4000, "years": 30}).recruitment
    return np.log(recruits.values[:, 1:] / 1000)


def test_the_cut_off_clips_each_deviation_and_leaves_the_series_as_it_was():
    free, cut = deviations(bias_correct=False), deviations(bias_correct=False, cut_off=1.5)
    assert np.abs(free).max() > 3 * SD
    np.testing.assert_allclose(cut, np.clip(free, -1.5 * SD, 1.5 * SD), atol=1e-5)


def test_the_curve_stays_the_mean_of_recruitment_that_is_cut_off():
    assert np.exp(deviations(cut_off=1)).mean() == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_the_importer_draws_the_fishery_apart_and_cuts_deviations_off(tmp_path):
    import_stock(CASES / "import/biology_jump", tmp_path / "stock.toml", name="fish", resample=True, fits=5)
    stock = load_study(tmp_path / "stock.toml").scenarios["base"].operating_model.stocks["fish"]
    assert stock.weight.group == stock.maturity.group == stock.natural_mortality.group != stock.selectivity.group
    assert stock.recruitment.cut_off == 3
