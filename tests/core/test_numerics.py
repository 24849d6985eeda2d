import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import special, stats
from scipy.optimize import brentq

from mse_core.numerics import catch, draws, elementary, quota
from mse_core.numerics.least_squares import damped_step
from mse_core.plugin import Ages, PerRecruit, Production, Random
from tests.support import baranov


def test_elementary_functions():
    for x in np.linspace(-700, 700, 301):
        assert elementary.exp(x) == pytest.approx(np.exp(x), rel=1e-15)
    for x in np.geomspace(1e-290, 1e290, 301):
        assert elementary.log(x) == pytest.approx(np.log(x), abs=2e-12)
    for z in np.linspace(0, 40, 200):
        assert elementary.scaled_normal_tail(z) == pytest.approx(special.erfcx(z / np.sqrt(2)) / 2, rel=1e-6)


def test_philox_is_numpys():
    key = np.array([5, 2**63 + 7], np.uint64)
    expected = np.random.Generator(np.random.Philox(key=key, counter=[0, 9, 0, 0])).random(40)
    assert np.array_equal(draws.philox(key, 9, 7, 33), expected[7:])


def test_normal_quantiles():
    uniform = np.concatenate([np.geomspace(2.0**-54, 0.5, 500), np.linspace(0.01, 0.999999, 500)])
    normal = uniform.copy()
    draws.to_normal(normal)
    assert np.abs(normal - special.ndtri(uniform)).max() < 1e-6


def test_draws_depend_on_seed_name_replicate_and_year_alone():
    whole = Random(1, range(50)).normal("a", 2000, 3)
    assert np.array_equal(whole[17:31], Random(1, range(17, 31)).normal("a", 2000, 3))
    others = Random(2, range(50)).normal("a", 2000, 3), Random(1, range(50)).normal("b", 2000, 3)
    for other in (*others, Random(1, range(50)).normal("a", 2001, 3)):
        assert not np.isin(other, whole).any()
    assert stats.kstest(Random(1, range(50_000)).normal("a", 0), "norm").pvalue > 1e-3
    factors = Random(1, range(200_000)).lognormal("a", 0, 0.5)
    assert (factors.mean(), factors.std()) == pytest.approx((1, 0.5), abs=0.006)


@given(st.integers(0, 10**6), st.floats(1e-9, 1.5))
def test_solver_takes_the_catch_or_stops_at_its_bound(seed, share):
    rng = np.random.default_rng(seed)
    biomass, selectivity, m = rng.lognormal(0, 2, (3, 7, 1)) * np.array([1e3, 0.3, 0.05])[:, None, None]

    def gap(f):
        return baranov(biomass, f * selectivity, m).sum() - share * biomass.sum()

    (f,) = quota.solve_f(np.array([share * biomass.sum()]), biomass, selectivity, 0 * m, m, np.ones(7), np.array([5.0]))
    assert f == pytest.approx(5.0 if gap(5.0) < 0 else brentq(gap, 0, 5, xtol=1e-30, rtol=1e-14), rel=1e-7)
    caught, survivors = np.empty((2, 7, 1))
    catch.baranov(biomass, f * selectivity, m, np.ones(7), caught, survivors)
    np.testing.assert_allclose(caught, baranov(biomass, f * selectivity, m), rtol=1e-9)
    np.testing.assert_allclose(survivors, biomass * np.exp(-f * selectivity - m), rtol=1e-11, atol=1e-280)


def test_damped_step_solves_its_normal_equations():
    jacobian, residuals = np.split(np.random.default_rng(0).normal(size=(5, 20)), [4])
    normal = jacobian @ jacobian.T
    expected = np.linalg.solve(normal + 0.3 * np.diag(1e-3 + np.diag(normal)), -jacobian @ residuals[0])
    np.testing.assert_allclose(damped_step(jacobian, residuals[0], 0.3), expected)


def test_schaefer_reference_points():
    curve = Production(0.4, 1000.0, 1.0)
    assert (curve.biomass_msy(), curve.growth(500.0)) == pytest.approx((500, 100))
    assert 1 - np.exp(-np.array([curve.f_msy(), curve.f01()])) == pytest.approx([0.2, 0.18])


def test_plaice_reference_points(shared):
    folder = shared / "data/known_answers/reference_points_plaice"
    t = pd.read_csv(folder / "inputs.csv")
    expected = pd.read_csv(folder / "expected_refpts.csv", index_col=0)
    a, b = pd.read_csv(folder / "stock_recruit.csv").loc[0, ["a", "b"]]
    selectivity = t["landings.sel"] + t["discards.sel"]
    stock = PerRecruit(
        Ages(1, 10, True, (2, 6)), selectivity=selectivity, natural_mortality=t["m"], weight=t["stock.wt"],
        maturity=t["mat"], yield_weight=t["landings.wt"] * t["landings.sel"] / selectivity,
    )  # fmt: skip

    def ricker(spr):
        return np.maximum(np.log(a * spr) / (b * spr), 0)

    best = stock.msy(ricker)
    found = [stock.f01(), stock.fmax(), stock.f_spr(0.3), best.f, best.catch, stock.equilibrium(0.0, ricker).ssb]
    known = [*expected.harvest[["f0.1", "fmax", "spr.30", "msy"]], expected["yield"]["msy"], expected.ssb["virgin"]]
    np.testing.assert_allclose(np.ravel(found), known, rtol=1e-4)


def test_witch_spr(shared):
    t = pd.read_csv(shared / "data/known_answers/spr_witch/AGEPRO_ave_params_y2010c10m10.csv", index_col=0).T
    ages = Ages(1, 11, True, None, 0.1667, 0.1667)
    stock = PerRecruit(
        ages, selectivity=t["sel.age"], natural_mortality=t["M.age"], weight=t["SSB.waa"], maturity=t["mat.age"]
    )
    assert stock.f_spr(0.4) == pytest.approx(0.192434, rel=1e-4)


@pytest.mark.parametrize("size", [1, 7, 256, 600])
def test_shared_rows_give_the_same_bits_as_full_ones(size):
    rng = np.random.default_rng(size)
    numbers, columns = rng.lognormal(5, 1, (6, size)), rng.uniform(0.05, 1, (3, 6, 1))
    target = rng.uniform(0.55, 0.8, size) * numbers.sum(axis=0)
    found = []
    for spread in (catch.shared, lambda rows, size: rows.repeat(size, axis=1)):
        selectivity, fixed_f, m = (spread(rows, size) for rows in columns * [[[1]], [[0.1]], [[1]]])
        f = quota.solve_f(target, numbers, selectivity, fixed_f, m, np.ones(6), np.full(size, 1e3))
        caught, survivors = np.empty((2, 6, size))
        catch.baranov(numbers, fixed_f + f * selectivity, m, np.ones(6), caught, survivors)
        np.testing.assert_allclose(baranov(numbers, fixed_f + f * selectivity, m).sum(axis=0), target, rtol=1e-10)
        found.append([f, caught.sum(axis=0), catch.total(survivors, m)])
    np.testing.assert_array_equal(*found)


def _hard_cases(size, width):
    """From no F to far past the cap, with a row of high M, and parameters that repeat after `width` columns."""
    rng = np.random.default_rng(size)
    numbers, f = rng.lognormal(5, 2, (5, size)), np.append([0, 1e-40], np.geomspace(1e-6, 9, size - 2))
    selectivity, fixed_f, m, weight = rng.uniform(0.05, 1.3, (4, 5, width)) * np.reshape([1, 0.01, 1, 1], (4, 1, 1))
    m[0] += 2
    return numbers, rng.permutation(f), selectivity, fixed_f, m, weight


@pytest.mark.parametrize("oldest", [1.0, catch.CAUGHT_OUT])
@pytest.mark.parametrize("width", [1, 7, 300, 600])
def test_taking_a_catch_leaves_the_survivors_of_its_f(width, oldest):
    numbers, f, *rows = _hard_cases(600, width)
    selectivity, fixed_f, m, weight = (np.tile(own, 600)[:, :600] for own in rows)
    duration, most = np.append(np.ones(4), oldest), np.full(600, 6.0)

    def plainly(f):
        rate, z = (own * duration[:, None] for own in (fixed_f + f * selectivity, fixed_f + f * selectivity + m))
        return (weight * numbers * rate / z * -np.expm1(-z)).sum(axis=0), numbers * np.exp(-z)

    found, caught, survivors = quota.take_catch(plainly(f)[0], numbers, *rows[:3], duration, most, rows[3])
    np.testing.assert_allclose(found, np.minimum(f, 6), rtol=1e-9, atol=1e-12)
    for ours, expected in zip((caught, survivors), plainly(found), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-11, atol=1e-280)
    for i in range(0, 600, 23):  # no replicate's neighbours change its bits
        own = [np.array(one[..., i : i + 1]) for one in (plainly(f)[0], numbers, selectivity, fixed_f, m, most, weight)]
        alone = quota.take_catch(*own[:5], duration, *own[5:])
        assert [one[..., 0].tolist() for one in alone] == [one[..., i].tolist() for one in (found, caught, survivors)]


@pytest.mark.parametrize("stock, target, f", [(0, 5, 3), (1e-200, 5, 3), (1e200, 1e199, -np.log(0.9)), (9, 0, 0)])
def test_the_solver_at_any_scale(stock, target, f):
    none, one = np.zeros((1, 1)), np.ones((1, 1))
    found = quota.solve_f(one[0] * target, one * stock, one, none, none, one[0], one[0] * 3)
    assert found == pytest.approx([f], rel=1e-12)


@pytest.mark.parametrize("ages", [1, 2, 5])
@pytest.mark.parametrize("plus_group", [False, True])
def test_ageing_in_place_is_ageing(ages, plus_group):
    survivors = catch.room_for_survivors(numbers := np.arange(1.0, 3 * ages + 1).reshape(ages, 3))
    survivors[:] = numbers
    expected = np.vstack([np.zeros(3), numbers[:-1]])
    expected[-1] += numbers[-1] * plus_group
    for own in (survivors, numbers):
        np.testing.assert_array_equal(older := catch.age_in_place(own, plus_group), expected)
        twice = catch.grow_older(older, plus_group)  # its spare row is now at the other end
        np.testing.assert_array_equal(catch.age_in_place(older, plus_group), twice)
