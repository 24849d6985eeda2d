import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from mse_core.plugin import Ages
from tests.support import STOCK, baranov, component, data, older, series

N, W, MAT, M, SEL = (
    np.array(STOCK[key], float) for key in ("numbers", "weight", "maturity", "natural_mortality", "selectivity")
)
INDEX = series("index", 2019, [10, 12, 14, 13, 15.8])
R = 14.4 / 12


def estimate(year, weight=W):
    biology = {"weight": weight, "catch_weight": weight, "maturity": MAT, "natural_mortality": M, "last_f": 0.6 * SEL}
    return series(
        "stock_estimate",
        year,
        [N * [0.25, 1, 1, 1, 1, 1], N],
        {"ages": Ages(1, 6)},
        ssb0=[5000] * 2,
        **{k: [v, v] for k, v in biology.items()},
    )


def advice(known, **table):
    return component("harvest_algorithm", **table).advise(known)


def yield_per_recruit(f):
    z = np.append(M + f * SEL, [M[-1] + f] * 400)
    return (np.exp(z - z.cumsum()) * (1 - np.exp(-z)) / z * f * np.append(SEL * W, [W[-1]] * 400)).sum()


def f01():
    return brentq(
        lambda f: (yield_per_recruit(f + 1e-6) - yield_per_recruit(f - 1e-6)) / 2 - 0.1 * yield_per_recruit(1e-6),
        0.01,
        2,
    )


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"type": "harvest_rate", "rate": 2, "trigger": 20}, 2 * 15.8 * 15.8 / 20),
        ({"type": "two_over_three", "upper": 1.5}, 100 * R),
        ({"type": "two_over_three", "upper": 1.1, "apply_buffer": True}, 88),
        ({"type": "rb"}, 100 * R * 0.5),
        ({"type": "rb", "index_loss": 20}, 100 * R * 15.8 / 28 * 0.5),
        ({"type": "rfb", "lc": 20, "linf": 80, "k": 0.1}, 100 * R * 32.5 / 35 * 0.95),
        ({"type": "rfb", "lc": 20, "linf": 80, "k": 0.3}, 100 * R * 32.5 / 35 * 0.9),
        ({"type": "chr", "harvest_rate": 3}, 15.8 * 3 * 0.5),
        ({"type": "index_slope"}, 100 * (1 + 0.4 * np.polyfit(range(5), np.log(INDEX.values[0]), 1)[0])),
        ({"type": "index_target", "target": 13.2}, 100 * 12.96 / 13.2),
        ({"type": "index_target", "target": 5}, 105),
    ],
)
def test_index_rules(table, expected):
    given = advice(
        data(2020, 100, index=INDEX, lengths=series("lengths", 2019, [[9, 3, 1]], {"lengths": (10, 30, 40)})), **table
    )
    assert given.value[0] == pytest.approx(expected)
    assert np.any(given.unlimited) == ("index_loss" in table)


@pytest.mark.parametrize("intermediate", ["status_quo", "tac"])
def test_ices_rule_with_its_forecast(intermediate):
    f = 0.6 if intermediate == "status_quo" else brentq(lambda f: baranov(N, f * SEL, M) @ W - 300, 0, 3)
    n = older(N * np.exp(-M - f * SEL), np.sqrt(250 * 1000))
    given = advice(
        data(2020, 300, e=estimate(2019)),
        type="ices_advice_rule",
        f_target=0.4,
        trigger=2000,
        intermediate=intermediate,
    )
    assert given.value[0] == pytest.approx(baranov(n, 0.4 * (n @ (W * MAT)) / 2000 * SEL, M) @ W) and given.unlimited[0]


def test_rules_on_an_estimate():
    known = data(2020, 300, e=estimate(2020))
    fmax = minimize_scalar(lambda f: -yield_per_recruit(f), (0.1, 0.3), tol=1e-10).x

    def catch(f):
        return baranov(N, f * SEL, M) @ W

    cases = [
        ({"type": "hockey_stick_rule", "f_target": 0.3}, catch(0.3 * (N @ (W * MAT) - 500) / 1500)),
        ({"type": "compromise", "lambda": 0.6}, 0.6 * catch(0.6) + 0.4 * catch(fmax)),
        ({"type": "compromise", "lambda": 0, "target": "f01"}, catch(f01())),
        ({"type": "fifty_percent"}, catch(min((f01() + 0.6) / 2, 2 * f01()))),
    ]
    for table, expected in cases:
        assert advice(known, **table).value[0] == pytest.approx(expected, rel=1e-5)
    flat = advice(
        data(2020, 300, e=estimate(2020, np.ones(6))), **{"type": "compromise", "lambda": 0, "no_maximum": "status_quo"}
    )
    assert any("no maximum" in text and where[0] for text, where in flat.warnings.items())
    assert flat.converged[0] and flat.value[0] == pytest.approx(baranov(N, 0.6 * SEL, M).sum())


def test_stable_quota():
    table = {
        "type": "stable_quota",
        "objective": {"type": "fixed_f", "f": 0.3},
        "uncertainty": {"streams": {"e": {"cv": 0.2}}},
        "draws": 1000,
    }
    median = baranov(N, 0.3 * SEL, M) @ W / np.sqrt(1.04)
    assert advice(data(2020, 0.95 * median, e=estimate(2020)), **table).value[0] == 0.95 * median
    for last in (0.7, 1.2):  # reset to a risk of 0.4
        assert advice(data(2020, last * median, e=estimate(2020)), **table).value[0] == pytest.approx(
            median * np.exp(-0.2533 * 0.198), rel=0.03
        )


@pytest.mark.parametrize(("depletion", "share"), [(0.5, 0), (0.57, 0.45), (0.8, 0.9)])
def test_nmp(depletion, share):
    streams = {
        "catch": series("catch", 0, [1000 * (1 - depletion)]),
        "s": series("index", 1, [1000 * depletion], {"absolute": True}),
    }
    assert advice(data(1, **streams), type="nmp").value[0] == pytest.approx(share * 0.04 * 600, abs=0.01)


def test_indicator_rule():
    rows = [{"change": 0.2, "when": {"a": ["good"]}}, {"change": -0.3, "when": {"a": ["poor", "fair"], "b": ["low"]}}]
    for a, b, last, expected in ((2, 0, 100, 120), (1, 0, 100, 70), (1, 1, 100, 100), (0, 0, 0, 0), (2, 1, 0, 8)):
        known = data(2020, last, 2000, a=series("indicator", 2020, [a]), b=series("indicator", 2020, [b]))
        known.memory["first_tac"] = 80
        assert advice(known, type="indicator_rule", rows=rows).value[0] == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"contradicts rows\[0\]: both fit when a is good, b is poor"):
        component("harvest_algorithm", type="indicator_rule", rows=[rows[0], {"change": -0.3, "when": {"b": ["poor"]}}])
