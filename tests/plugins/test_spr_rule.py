"""F at a share of SPR in the hockey-stick rule."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import mse_core
from mse_core.base.errors import InputError
from mse_core.plugin import Ages
from mse_core.testing import check_algorithm
from tests.support import STOCK, baranov, component, data, series, simulated, study, written

RULE = {"type": "hockey_stick_rule", "spr_target": 0.4}
ALWAYS = {"limit": 0, "trigger": 0}
N, W, MAT, M, SEL = (
    np.array(STOCK[key], float) for key in ("numbers", "weight", "maturity", "natural_mortality", "selectivity")
)


def per_recruit(z, spawners):
    """With a plus group, and spawning at the start of the year."""
    alive = np.exp(z - z.cumsum())
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive @ spawners


def f_at(share, selectivity, m, spawners):
    return brentq(lambda f: per_recruit(m + f * selectivity, spawners) / per_recruit(m, spawners) - share, 0, 10)


def advice(ages, selectivity=SEL, m=M, weight=W, maturity=MAT, **table):
    told = {"weight": weight, "maturity": maturity, "natural_mortality": m, "last_f": 0.2 * selectivity}
    extras = {name: [values] for name, values in told.items()}
    estimate = series("stock_estimate", 2020, [np.full(ages.count, 100.0)], {"ages": ages}, **extras)
    return component("harvest_algorithm", **RULE | table).advise(data(2020, 50, e=estimate))


def test_witch_flounder(shared):
    folder = shared / "data/known_answers/spr_witch"
    t = pd.read_csv(folder / "AGEPRO_ave_params_y2010c10m10.csv", index_col=0).T
    for share, expected in pd.read_csv(folder / "SPR.Target.Table_y2010c10m10.csv").values[:, :2]:
        biology = (t[name].values for name in ("sel.age", "M.age", "SSB.waa", "mat.age"))
        given = advice(Ages(1, 11, True, None, 0.1667, 0.1667), *biology, spr_target=float(share), **ALWAYS)
        assert given.details["f"][0] == pytest.approx(expected, rel=1e-4)


def test_plaice(shared):
    folder = shared / "data/known_answers/reference_points_plaice"
    t, expected = pd.read_csv(folder / "inputs.csv"), pd.read_csv(folder / "expected_refpts.csv", index_col=0)
    biology = (own.values for own in (t["landings.sel"] + t["discards.sel"], t["m"], t["stock.wt"], t["mat"]))
    given = advice(Ages(1, 10, True, (2, 6)), *biology, spr_target=0.3, **ALWAYS)
    assert given.details["f"][0] == pytest.approx(expected.harvest["spr.30"], rel=1e-4)


def test_the_line_ends_at_that_f():
    ssb = 100 * W @ MAT
    f = 0.02 + (f_at(0.4, SEL, M, W * MAT) - 0.02) / 3
    given = advice(Ages(1, 6), f_min=0.02, relative=False, limit=ssb / 2, trigger=2 * ssb)
    assert given.value[0] == pytest.approx(baranov(100, f * SEL, M) @ W)
    assert component("harvest_algorithm", **RULE).rule_curve()[1:] == (
        "Fishing mortality advised, over F at 40% SPR",
        [0, 0.1, 0.4, 0.8],
        [0, 0, 1, 1],
    )


def test_it_follows_the_m_that_the_manager_assumes():
    stream = {"type": "stock_estimate", "lag": 0, "natural_mortality": 0.15}
    results = simulated({"observations.e": stream, "algorithms.rule": RULE | ALWAYS, "years": 1})
    m = np.full(6, 0.15)
    assert results.tac[0, 0] == pytest.approx(baranov(N, f_at(0.4, SEL, m, W * MAT) * SEL, m) @ W)


def test_where_no_f_leaves_so_little_f01_stands_in():
    old = np.array([0, 0, 0, 0, 0, 1.0])
    assert per_recruit(M + 1e3 * old, W * MAT) / per_recruit(M, W * MAT) > 0.4
    given = advice(Ages(1, 6), old, **ALWAYS)
    # Only the plus group is fished, so yield goes as F / (F + M), whose slope is a tenth at this F.
    assert given.details["f"][0] == pytest.approx(0.25 * (np.sqrt(10) - 1))
    assert [text for text, where in given.warnings.items() if np.any(where) and "F0.1" in text]
    never_fished = advice(Ages(1, 6), 0 * SEL)
    assert never_fished.stands.all() and not never_fished.converged.any()


@pytest.mark.parametrize("table", [{"f_target": 0.2, "spr_target": 0.4}, {}, {"spr_target": 40}])
def test_one_target_is_needed(table):
    with pytest.raises(InputError, match="spr_target"):
        study({"observations.e.type": "stock_estimate", "algorithms.rule": {"type": "hockey_stick_rule"} | table})


def test_it_meets_the_checks():
    assert {own.outcome for own in check_algorithm("hockey_stick_rule", spr_target=0.4)} == {"passed"}


OLD, YOUNG = np.array([0, 0.1, 0.5, 1, 1, 1]), np.array([0.5, 1, 0.6, 0.2, 0, 0])


def true_spr(folder, male_m=0.25, male_selected=1.0, spawning_season=1):
    """The females' SPR at the F that the manager takes for F40%, with two sexes, two seasons and two fleets."""
    stock = {key: value for key, value in STOCK.items() if key not in ("numbers", "selectivity")} | {
        "sexes": 2,
        "initial_f": 0.2,
        "fbar_ages": [2, 5],
        "natural_mortality": {"female": 0.25, "male": male_m},
        "weight": {"female": W.tolist(), "male": (1.2 * W).tolist()},
        "maturity": {"female": MAT.tolist(), "male": 0},
        "spawning_season": spawning_season,
        "recruitment": {"type": "constant", "mean": 1000},
    }
    by_sex = {"female": OLD.tolist(), "male": (male_selected * OLD).tolist()}
    fleets = {
        "line": {"catchability": {"fish": 1}, "selectivity": {"fish": by_sex}},
        "seine": {"catchability": {"fish": 1}, "selectivity": {"fish": YOUNG.tolist()}, "seasons": [1, 0]},
    }
    model = {"type": "age_structured", "seasons": 2, "stocks": {"fish": stock}, "fleets": fleets}
    changes = {"observations.e": {"type": "stock_estimate", "lag": 0}, "algorithms.rule": RULE | ALWAYS}
    file = written(folder, changes | {"operating_model": model, "years": 60, "replicates": 1})
    results = mse_core.run(file, folder / "out", workers=1, report=False).squeeze()
    believed = mse_core.replay(folder / "out").rows[-1]["estimate.f"]
    mean_f = (OLD * (1 + male_selected) / 2 + YOUNG / 2)[1:5].mean()

    def spr(f):
        effort = f / mean_f
        first_half = np.exp(-(0.25 + effort * (OLD + YOUNG)) / 2) if spawning_season == 2 else 1
        return per_recruit(0.25 + effort * (OLD + YOUNG / 2), W * MAT * first_half)

    assert results.ssb[-1] / results.ssb0 == pytest.approx(spr(results.fishing_mortality[-1].item()) / spr(0), rel=1e-5)
    return spr(believed) / spr(0)


def test_seasons_and_fleets_lose_nothing_where_the_sexes_die_alike(tmp_path):
    assert true_spr(tmp_path) == pytest.approx(0.4, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "documented"),
    [
        ({"spawning_season": 2}, 0.397),
        ({"male_m": 0.35}, 0.384),
        ({"male_m": 0.18}, 0.424),
        ({"male_selected": 0.5}, 0.315),
        ({"male_selected": 1.5}, 0.458),
    ],
)
def test_how_close_the_view_by_age_comes(tmp_path, changes, documented):
    assert true_spr(tmp_path, **changes) == pytest.approx(documented, abs=5e-4)
