import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import mse_core
from mse_core.data.tables import read_table
from mse_plugins.importing.importer import import_stock
from tests.management.oracle import Stock, closed_loop, within
from tests.support import STOCK, study

LIMITS = st.fixed_dictionaries(
    {},
    optional={
        "max_increase": st.sampled_from([0.05, 0.2, 3.0]),
        "max_decrease": st.sampled_from([0.05, 0.3, 0.9]),
        "min_tac": st.sampled_from([1.0, 150.0]),
        "max_tac": st.sampled_from([200.0, 350.0, 1e9]),
    },
)
STOCKS = st.fixed_dictionaries(
    {
        "size": st.sampled_from([0.6, 1.0, 1.7]),
        "spawning_time": st.sampled_from([0.0, 0.3, 1.0]),
        "tac_on": st.sampled_from(["catch", "landings"]),
        "limits": LIMITS,
    }
)
RULES = st.one_of(
    st.fixed_dictionaries({"type": st.just("constant_f"), "f": st.sampled_from([0.1, 0.45])}),
    *[
        st.fixed_dictionaries(
            {
                "type": st.just("ices_advice_rule"),
                "f_target": st.sampled_from([0.15, 0.4]),
                "trigger": st.sampled_from([300.0, 1300.0]),
                "intermediate": st.sampled_from(["tac", "status_quo"]),
                "management_lag": st.integers(0, 2),
                "f_years": st.integers(1, 4),
            }
        )
    ]
    * 2,
)
STREAMS = st.fixed_dictionaries(
    {"lag": st.integers(0, 2), "every": st.integers(1, 3), "bias": st.sampled_from([0.8, 1.0, 1.25])}
)
LANDED = np.array([0.2, 0.6, 0.9, 1, 1, 1])


@settings(max_examples=150)
@given(
    RULES,
    st.integers(1, 3),
    st.lists(STOCKS, min_size=1, max_size=3),
    STREAMS,
    st.sampled_from([0.9, 1.0, 1.3]),
    st.lists(st.sampled_from([0.0, 0.2, 0.35, 0.6]), min_size=1, max_size=6),
)
def test_the_loop_against_plain_numpy(rule, interval, stocks, stream, bias, history):
    rule, named = rule | {"interval": interval}, {f"s{at}": own for at, own in enumerate(stocks)}
    tables = {
        name: STOCK
        | {"numbers": [n * own["size"] for n in STOCK["numbers"]], "history": {"years": len(history), "f": history}}
        | {"spawning_time": own["spawning_time"], "tac_on": own["tac_on"], "landed": LANDED.tolist()}
        for name, own in named.items()
    }
    changes = {
        "replicates": 2,
        "operating_model.stocks": tables,
        "observations.e": {"type": "stock_estimate", **stream},
        "implementation": {"type": "quota", "bias": bias},
        "algorithms.rule": rule | {"by_unit": {name: own["limits"] for name, own in named.items()}},
    }
    results = mse_core.run(study(changes), workers=1).isel(scenario=0, algorithm=0, replicate=1)
    weight, *biology = (np.array(STOCK[key]) for key in ("weight", "maturity", "natural_mortality", "selectivity"))
    for name, own in named.items():
        counted = weight * LANDED if own["tac_on"] == "landings" else weight
        stock = Stock(weight, *biology, counted, own["spawning_time"], own["spawning_time"])
        start = np.array(tables[name]["numbers"])
        expected = closed_loop(
            rule | own["limits"], stock, start, lambda s: 1200 * s / (300 + s), history, 12, stream, bias, 3.0
        )
        found = results.sel(stock=name, unit=name)
        np.testing.assert_allclose([found.fishing_mortality, found.tac, found.ssb], expected, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
def test_imported_saithe_under_a_lag_and_closures(shared, tmp_path):
    import_stock(shared / "data/eqsim/north_sea_saithe/stock.csv", tmp_path / "saithe.toml", name="saithe")
    rule = {"type": "hockey_stick_rule", "relative": False, "f_target": 0.35, "limit": 90_000, "trigger": 110_000}
    rule |= {"intermediate": "tac", "management_lag": 1, "max_increase": 0.25, "max_decrease": 0.25}
    changes = {"replicates": 30, "algorithms": {"rule": rule}, "detail": ["age"]}
    loaded = mse_core.load_study(tmp_path / "saithe.toml", changes)
    results = mse_core.run(loaded, tmp_path / "out", workers=1, report=False).squeeze()
    closed = (results.tac == 0).values
    reopened = (closed[:, :-1] & ~closed[:, 1:]).any(axis=1)
    assert reopened.any() and not closed.any(axis=1).all() and not results.failed.any()

    table = loaded.document["operating_model"]["stocks"]["saithe"]
    assert not table.get("f_before_spawning") and not table.get("m_before_spawning")
    biology = (
        np.array(table[key]) for key in ("weight", "maturity", "natural_mortality", "selectivity", "catch_weight")
    )
    stock, first = Stock(*biology), loaded.years[0]
    ages = slice(table["fbar_ages"][0] - table["first_age"], table["fbar_ages"][1] - table["first_age"] + 1)
    stock.selectivity /= stock.selectivity[ages].mean()
    past = read_table(tmp_path / "saithe_data/numbers.csv")
    for replicate in (*np.flatnonzero(reopened)[:2], np.flatnonzero(~closed.any(axis=1))[0]):
        trace, own = mse_core.replay(tmp_path / "out", replicate=int(replicate)), results.sel(replicate=replicate)
        assert trace.matches
        tac = dict(zip(own.year.values.tolist(), own.tac.values, strict=True))
        for year in range(first + 2, first + 30):
            seen = trace.data[year]["saithe"]["estimate"]
            assert seen.years[0] == past.year[0] and seen.years[-1] == year - 2
            error = seen.values[0, -1] / own.numbers_at_age.sel(year=year - 2).values
            assert error == pytest.approx(error[0])
            n, recruits = seen.values[0, -1], np.exp(np.log(seen.values[0, :, 0]).mean())
            for between in (year - 2, year - 1):
                n = stock.later(n, stock.f_for(n, tac[between]), recruits)
            ssb = stock.ssb(n, 0)
            wanted = stock.catch(n, 0.35 * np.clip((ssb - 90_000) / 20_000, 0, 1))
            assert tac[year] == pytest.approx(within(rule, wanted, tac[year - 1], ssb < 110_000), rel=1e-6)
            true = own.numbers_at_age.sel(year=year).values
            assert own.fishing_mortality.sel(year=year) == pytest.approx(stock.f_for(true, tac[year], 3), abs=1e-8)
