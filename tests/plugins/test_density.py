"""Links that follow the stock's own state, against plain loops."""

from typing import ClassVar

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit

from mse_core.base.errors import InputError
from mse_core.contracts.block import State
from mse_core.contracts.drivers import first_block
from mse_core.loop.engine import simulate
from mse_core.numerics.random import Random
from mse_core.plugin import Link
from tests.plugins.test_super_individual import MODEL
from tests.support import FISH, STOCK, baranov, older, simulated, study

WEIGHT, MATURITY, M, SELECTIVITY = (
    np.array(STOCK[name], float) for name in ("weight", "maturity", "natural_mortality", "selectivity")
)
CROWDING = {"type": "scaled_logistic", "state": "biomass", "midpoint": 3000, "slope": -2e-4, "low": 0.6, "high": 1.3}
DYING = {"type": "log_linear", "state": "numbers", "slope": 1e-4, "reference": 3000}
EATEN = {"type": "log_linear", "state": "ssb", "slope": -5e-5}
GROWTH = {f"{FISH}.weight": {"value": STOCK["weight"], "link": CROWDING}}
MORTALITY = {f"{FISH}.natural_mortality": {"value": STOCK["natural_mortality"], "link": DYING}}
IN_BALANCE = {f"{FISH}.numbers": None, f"{FISH}.initial_f": 0.3}


def crowding(biomass):
    return 0.6 + 0.7 / (1 + np.exp(8e-4 * (biomass - 3000)))


def by_age(f, years, dying=False, eaten=False, spawning=0.0):
    """Biomass, SSB and catch by year."""
    n, biomass, ssb, rows = np.array(STOCK["numbers"]), 0.0, 0.0, []
    count = n.sum()
    for _ in range(200):
        biomass = crowding(biomass) * n @ WEIGHT
    for _ in range(years):
        weight, m = WEIGHT * crowding(biomass), M * np.exp(dying * 1e-4 * (count - 3000))
        z = m + f * SELECTIVITY
        biomass, ssb, count = n @ weight, n * np.exp(-spawning * z) @ (weight * MATURITY), n.sum()
        rows.append([biomass, ssb, baranov(n, f * SELECTIVITY, m) @ weight])
        n = older(n * np.exp(-z), 1200 * ssb / (300 + ssb) * np.exp(eaten * -5e-5 * ssb))
    return np.array(rows).T


def test_a_stock_by_age_and_its_twin_follow_last_years_states():
    eaten = {f"{FISH}.recruitment_multiplier": {"value": 1, "link": EATEN}, f"{FISH}.spawning_time": 0.4}
    results = simulated(GROWTH | eaten | {"detail": ["unfished"]}).isel(replicate=0)
    expected = by_age(0.3, 12, eaten=True, spawning=0.4)
    np.testing.assert_allclose([results.biomass, results.ssb, results.catch], expected, rtol=1e-9)
    np.testing.assert_allclose(results.ssb_unfished, by_age(0, 12, eaten=True, spawning=0.4)[1], rtol=1e-9)
    assert results.ssb0 == pytest.approx(by_age(0, 400, eaten=True, spawning=0.4)[1, -1], rel=1e-8)


@pytest.mark.parametrize("dying", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_reference_points_by_age_are_where_a_long_run_ends(dying):
    results = simulated(GROWTH | (MORTALITY if dying else {})).isel(replicate=0)
    np.testing.assert_allclose(results.catch, by_age(0.3, 12, dying)[2], rtol=1e-9)
    best = minimize_scalar(lambda f: -by_age(f, 300, dying)[2, -1], bounds=(0.05, 2), options={"xatol": 1e-7})
    np.testing.assert_allclose([results.ssb0, results.msy], [by_age(0, 300, dying)[1, -1], -best.fun], rtol=1e-8)
    np.testing.assert_allclose([results.f_msy, results.ssb_msy], [best.x, by_age(best.x, 300, dying)[1, -1]], rtol=1e-4)


@pytest.mark.slow
def test_a_start_in_equilibrium_stays_there_through_its_history():
    changes = {f"{FISH}.history": {"years": 3, "f": 0.3}, "detail": ["unfished", "reference_points"], "years": 2}
    results = simulated(GROWTH | IN_BALANCE | changes)
    np.testing.assert_allclose(results.ssb, by_age(0.3, 300)[1, -1], rtol=1e-9)
    np.testing.assert_allclose([results.ssb_unfished, results.ssb0_by_year], by_age(0, 300)[1, -1], rtol=1e-9)


def test_steepness_keeps_its_meaning():
    curve = {f"{FISH}.recruitment": {"type": "beverton_holt", "steepness": 0.7, "r0": 900, "a": None, "b": None}}
    results = simulated(GROWTH | curve | {"algorithms.rule.f": 0, "years": 200}).isel(year=-1)
    np.testing.assert_allclose(results.recruitment, 900, rtol=1e-9)
    np.testing.assert_allclose(results.ssb, results.ssb0, rtol=1e-9)


def test_a_share_of_a_stock_feels_the_whole():
    results = simulated(GROWTH | {f"{FISH}.share": 0.25}).isel(replicate=0)
    np.testing.assert_allclose(4 * results.ssb, by_age(0.3, 12)[1], rtol=1e-9)
    assert 4 * results.ssb0 == pytest.approx(by_age(0, 300)[1, -1], rel=1e-9)


def test_each_stock_follows_its_own_state_over_all_areas():
    linked = STOCK | {"weight": GROWTH[f"{FISH}.weight"]}
    larger = linked | {"numbers": [5 * n for n in STOCK["numbers"]]}
    areas = {name: {"stocks": {"fish": share, "other": 1 - share}} for name, share in (("north", 0.3), ("south", 0.7))}
    results = simulated(GROWTH | {"operating_model.stocks.other": larger, "operating_model.areas": areas})
    np.testing.assert_allclose(results.ssb.sel(stock="fish")[0], by_age(0.3, 12)[1], rtol=1e-9)


def test_a_driver_may_have_the_name_of_a_state():
    warm = {"type": "log_linear", "driver": "biomass", "slope": 1}
    weight = {"value": (WEIGHT / np.e).tolist(), "link": {"type": "product", "of": [CROWDING, warm]}}
    results = simulated({f"{FISH}.weight": weight, "drivers.biomass.mean": 1}).isel(replicate=0)
    np.testing.assert_allclose(results.ssb, by_age(0.3, 12)[1], rtol=1e-9)
    assert results.ssb0 == pytest.approx(by_age(0, 300)[1, -1], rel=1e-9)


def test_at_a_threshold_the_unfished_stock_is_where_it_hovers():
    link = {"type": "threshold", "state": "ssb", "at": 4000, "below": 1, "above": 0.5}
    unlinked = float(simulated().ssb0[0])
    assert unlinked / 2 < 4000 < unlinked
    np.testing.assert_allclose(simulated({f"{FISH}.weight": {"value": STOCK["weight"], "link": link}}).ssb0, 4000)


@pytest.mark.slow
def test_a_stock_without_bound_has_no_reference_points():
    weight = {"value": STOCK["weight"], "link": {"type": "log_linear", "state": "biomass", "slope": 1e-4}}
    results = simulated({f"{FISH}.weight": weight, "years": 2})
    assert results.ssb0.isnull().all() and results.f_msy.isnull().all()
    assert "grow without bound" in results.attrs["warnings"]


def test_a_plugins_link_can_read_a_state():
    class Crowded(Link):
        type: ClassVar[str] = "crowded"

        def states(self):
            return frozenset({"biomass"})

        def multiplier(self, driver, length):
            return crowding(driver(State("biomass")))

    own = {"value": STOCK["weight"], "link": {"type": "crowded"}}
    results = simulated({f"{FISH}.weight": own}, plugins=[Crowded])
    np.testing.assert_allclose(results.ssb[0], by_age(0.3, 12)[1], rtol=1e-9)


LINKED = {"value": 0.5, "link": CROWDING}
INDICATOR = {"type": "indicator", "of": "recruitment", "poor": 0.5, "good": 2}
PRODUCTION = {"type": "surplus_production", "r": LINKED, "capacity": 1000}


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"observations.x": {"type": "biomass_index", "catchability": LINKED}}, "x.catchability.link.state: no state"),
        ({"observations.x": INDICATOR | {"link": {"type": "product", "of": [CROWDING]}}}, "of[0].state: no state"),
        ({"operating_model.fleets.a.catchability.fish": LINKED}, "a.catchability.fish.link.state: no state"),
        ({"operating_model": PRODUCTION}, "operating_model.r.link.state: no state"),
        ({f"{FISH}.numbers": LINKED}, "numbers.link: cannot follow a state"),
        (GROWTH | {f"{FISH}.weight.link.driver": "x"}, "link.driver: is required, or else state, but not both"),
        ({f"{FISH}.weight": {"value": 1, "link": DYING | {"state": "number"}}}, "did you mean 'numbers'"),
        (
            {f"{FISH}.weight": {"value": 1, "link": {"type": "log_linear", "driver": "ssb", "slope": 1}}},
            'state = "ssb"',
        ),
    ],
)
def test_refusals_name_the_key(changes, text):
    with pytest.raises(InputError) as error:
        study(changes)
    assert text in str(error.value)


#: All mature at recruitment, so that nothing is random.
INDIVIDUALS = MODEL | {
    "individuals": 1,
    "ages": 80,
    "maturity_l50": 1,
    "maturity_slope": 5,
    "k": {"value": 0.2, "link": CROWDING},
    "recruitment": {"type": "beverton_holt", "a": 1000, "b": 500},
}


def by_length(fs, primed=0):
    """Biomass and catch by year, from an empty sea. Recruits are at the top of the curve in the `primed` years."""
    n, length, biomass, rows = np.zeros(0), np.zeros(0), 0.0, []
    for year, f in enumerate(fs):
        k, catch = 0.2 * crowding(biomass), 0.0
        recruits = 1000 if year < primed else 1000 * biomass / (500 + biomass)
        for season in range(4):
            length = length + (100 - length) * (1 - np.exp(-k / 4))
            if season == 0:
                n, length = np.append(n, recruits), np.append(length, 100 * (1 - np.exp(-k)))
                biomass = n @ (8e-6 * length**3)
            own = f * expit(0.16 * (length - 40))
            catch += baranov(n, own / 4, 0.05) @ (8e-6 * length**3)
            n = n * np.exp(-(own + 0.2) / 4)
        rows.append([biomass, catch])
    return np.array(rows).T


@pytest.mark.slow
def test_super_individuals_follow_their_biomass():
    model = INDIVIDUALS | {"priming": {"f": 0.5, "years": 19, "observed_years": 1}}
    results = simulated({"operating_model": model, "detail": ["unfished"]}).isel(replicate=0)
    np.testing.assert_allclose([results.biomass, results.catch], by_length([0.5] * 20 + [0.3] * 12, 20)[:, 20:])
    np.testing.assert_allclose(results.ssb_unfished, by_length([0] * 32, 20)[0, 20:])
    best = minimize_scalar(lambda f: -by_length([f] * 200, 5)[1, -1], bounds=(0.05, 1))
    np.testing.assert_allclose([results.ssb0, results.msy], [by_length([0] * 300, 5)[0, -1], -best.fun], rtol=1e-4)
    np.testing.assert_allclose([results.f_msy, results.ssb_msy], [best.x, by_length([best.x] * 200, 5)[0, -1]], 0.01)


@pytest.mark.slow
def test_priming_follows_the_state_but_not_the_drivers():
    cold = {"type": "threshold", "driver": "t", "at": 0, "above": 0.5}
    curve = {"type": "beverton_holt", "steepness": 1, "r0": 1000}
    model = INDIVIDUALS | {"k": {"value": 0.2, "link": {"type": "product", "of": [CROWDING, cold]}}}
    changes = {"operating_model": model | {"recruitment": curve}, "drivers.t.mean": 1, "detail": ["age"], "years": 1}
    results = simulated(changes).isel(replicate=0, year=0)
    k = 0.2 * crowding(by_length([0.3] * 200, 200)[0, -1])
    last_season = 100 * (1 - np.exp(-k * 1.75))  # of last year's recruits, who then grow for a season in the cold
    length = 100 - (100 - last_season) * np.exp(-0.5 * k / 4)
    assert results.weight_at_age[1] == pytest.approx(8e-6 * length**3, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("individuals", [False, True])
def test_blocks_do_not_matter(individuals):
    curve = {"type": "beverton_holt", "a": {"value": 1000, "cv": 0.3, "link": EATEN}, "b": 500, "sigma": 0.5}
    changes = GROWTH | IN_BALANCE | {f"{FISH}.recruitment": curve}
    if individuals:
        changes = {"operating_model": INDIVIDUALS | {"ages": 10, "natural_mortality": 0.6, "recruitment": curve}}
        changes["operating_model"] |= {"k": {"value": 0.2, "link": CROWDING | {"state": "ssb"}}}
    else:
        changes[f"{FISH}.weight"] = {"value": STOCK["weight"], "cv": 0.2, "link": CROWDING | {"state": "ssb"}}
    whole, last = (simulate(next(study(changes).runs()), own).arrays for own in (range(3), range(2, 3)))
    assert len(set(whole["ssb0"].ravel())) == 3
    for name, values in last.items():
        np.testing.assert_array_equal(whole[name][2:], values, name)


LENGTH = {"value": [20, 30, 40, 48, 54, 60], "link": CROWDING}
SEAL = {key: value for key, value in STOCK.items() if key != "numbers"} | {"initial_f": 0.0, "selectivity": 1e-12}
COMPANY = {
    "gear": {f"{FISH}.length": LENGTH, f"{FISH}.selectivity": None, f"{FISH}.gear": {"s1": 6, "s2": 0.2}},
    "fleets": {"operating_model.fleets": {"a": {"catchability": {"fish": 1}}, "b": {"catchability": {"fish": 2}}}},
    "discards": {f"{FISH}.landed": [0, 0.5, 1, 1, 1, 1], f"{FISH}.plus_group": "caught_out"},
    "hockey_stick": {f"{FISH}.recruitment": {"type": "hockey_stick", "plateau": 1000, "breakpoint": 1500}},
    "no_lag": {f"{FISH}.first_age": 0, f"{FISH}.spawning_time": 0.3, f"{FISH}.fbar_ages": [1, 3]},
    "assessed": {f"{FISH}.assessed": {"numbers": [STOCK["numbers"]] * 2, "f": [[0.2] * 6] * 2}},
    "prey": IN_BALANCE | {"operating_model.stocks.seal": SEAL, f"{FISH}.predation.seal": 1e-5},
    "individuals": {
        "operating_model": INDIVIDUALS
        | {"spawning_season": 2, "recruiting_season": 3, "condition": {"value": 8e-6, "link": EATEN}, "k": 0.2}
    },
    "individuals_by_number": {
        "operating_model": INDIVIDUALS
        | {"recruiting_season": 2, "natural_mortality": {"value": 0.2, "link": DYING}, "k": 0.2}
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", COMPANY)
def test_fishing_at_f_msy_leads_to_msy(name):
    changes = (COMPANY[name] if name.startswith("individuals") else GROWTH | COMPANY[name]) | {"replicates": 1}
    f_msy = float(simulated(changes).f_msy.values.flat[0])
    late = simulated(changes | {"years": 400, "algorithms.rule.f": f_msy, "detail": ["unfished"]})
    late = late.isel(replicate=0, year=-1).isel(stock=0, missing_dims="ignore")
    found = [late.get("landings", late.catch), late.ssb, late.ssb_unfished]
    np.testing.assert_allclose(found, [late.msy, late.ssb_msy, late.ssb0], rtol=1e-4)


@pytest.mark.slow
def test_a_manager_who_assumes_another_m_gets_the_reference_points_of_that_stock():
    curve = GROWTH | {f"{FISH}.recruitment": {"type": "ricker", "steepness": 0.7, "r0": 900}}
    run = next(study(curve).runs())
    population = run.scenario.operating_model.start(first_block({}, run.frame, Random(1, range(3))))
    population.begin_year(2000)
    other = simulated(curve | {f"{FISH}.natural_mortality": 0.4})
    for name in ("ssb0", "f_msy"):
        np.testing.assert_allclose(population.truth("fish").under_mortality(name, 0.4), other[name], rtol=1e-9)
