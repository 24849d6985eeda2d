"""A closed loop in plain NumPy, one replicate and stock at a time. It shares no code with the product."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from tests.support import baranov, older


@dataclass
class Stock:
    weight: np.ndarray
    maturity: np.ndarray
    m: np.ndarray
    selectivity: np.ndarray
    #: The weight that counts against the TAC.
    counted: np.ndarray
    f_before: float = 0.0
    m_before: float = 0.0

    def catch(self, n, f):
        return baranov(n, f * self.selectivity, self.m) @ self.counted

    def f_for(self, n, catch, most=20.0):
        if catch <= 0 or self.catch(n, most) <= catch:
            return most * (catch > 0)
        return brentq(lambda f: self.catch(n, f) - catch, 0, most, xtol=1e-14, rtol=1e-14)

    def ssb(self, n, f):
        return (
            n * np.exp(-f * self.selectivity * self.f_before - self.m * self.m_before) @ (self.weight * self.maturity)
        )

    def later(self, n, f, recruits):
        return older(n * np.exp(-self.m - f * self.selectivity), recruits)


def within(rule, tac, last, lapsed=False):
    if last > 0 and not lapsed:
        tac = min(max(tac, last * (1 - rule.get("max_decrease", 1))), last * (1 + rule.get("max_increase", np.inf)))
    return min(max(tac, rule.get("min_tac", 0)), rule.get("max_tac", np.inf))


def ices_advice(rule, stock, year, numbers, f, tac, seen, error):
    """The TAC and whether SSB is below the trigger, from the estimates of the years `seen`. The rest are by year."""
    n, first = numbers[seen[-1]] * error, seen[-1]
    recent = [f[y - 1] / error for y in seen if y > first - rule.get("f_years", 3) and y - 1 in f]
    status_quo = np.mean(recent) if recent else None
    recruits = np.exp(np.mean([np.log(numbers[y][0] * error) for y in seen]))
    for y in range(first, year):
        by_tac = rule["intermediate"] == "tac" or status_quo is None
        n = stock.later(n, stock.f_for(n, tac[y]) if by_tac else status_quo, recruits)
    ssb = stock.ssb(n, status_quo or 0.0)
    return stock.catch(n, rule["f_target"] * min(1, ssb / rule["trigger"])), ssb < rule["trigger"]


def closed_loop(rule, stock, start, curve, history, years, stream, bias, max_f):
    """F, TAC and SSB in each year of management, which starts in year 0. `history` is F in the years before."""
    numbers, f, tac, ssb = {-len(history): start}, {}, {}, {}
    due, advised, limited = 0, None, False
    for year in range(-len(history), years):
        n = numbers[year]
        if year < 0:
            f[year] = history[year]
            tac[year] = stock.catch(n, f[year])
        elif rule["type"] == "constant_f":
            wanted, last = stock.catch(n, rule["f"]), tac[year - 1] if advised is None else advised
            advised = within(rule, wanted, last)
            f[year] = min(rule["f"] * bias, max_f) if advised == wanted else stock.f_for(n, advised * bias, max_f)
            caught = stock.catch(n, f[year])
            limited |= advised != wanted or within(rule, caught, last) != caught
            tac[year] = advised if limited else caught
        else:
            newest = year - stream["lag"] - rule["management_lag"]
            seen = [
                y for y in numbers if y <= newest and (y - max(-stream["lag"], -len(history))) % stream["every"] == 0
            ]
            tac[year] = within(rule, tac[year - 1], 0)
            if year >= due and seen:
                wanted, below = ices_advice(rule, stock, year, numbers, f, tac, seen, stream["bias"])
                tac[year], due = within(rule, wanted, tac[year - 1], below), year + rule["interval"]
            f[year] = stock.f_for(n, tac[year] * bias, max_f)
        ssb[year] = stock.ssb(n, f[year])
        numbers[year + 1] = stock.later(n, f[year], curve(ssb[year]))
    return np.array([[own[year] for year in range(years)] for own in (f, tac, ssb)])
